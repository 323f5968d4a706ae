"""What an xlsx workbook's XML says and its reader passes over: errors, formulas never worked out, merges, formats."""

import posixpath
import re

import polars as pl
from defusedxml import ElementTree

from bagehot.ingest.audit import NO_VALUE
from bagehot.ingest.formats.budget import Budget
from bagehot.ingest.formats.grid import THOUSAND
from bagehot.ingest.formats.markup import CORNER, Markup, Range, Style
from bagehot.ingest.formats.number_formats import BUILT_IN, PLAIN

Parts = dict[str, bytes]

_CELL = re.compile(rb'<((?:\w+:)?)c r="([A-Z]+)(\d+)"([^>]*?)(?<!/)>(.*?)</\1c>', re.DOTALL)
_ROW_OR_CELL = re.compile(rb"""<((?:\w+:)?)(row|c)((?:\s+[\w:]+\s*=\s*(?:"[^"]*"|'[^']*'))*)\s*(/?)>""")
_UNUSUAL = re.compile(rb"""<(?:\w+:)?(?:row(?! r="\d+")|c(?! r="[A-Z]+\d+"(?: \w+="\w+")*\s*/?>))[\s/>]""")
_ATTRIBUTE = re.compile(rb"""([\w:]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b")
_GROUPED_TEXT = re.compile(rf">\s*{THOUSAND}\s*</(?:\w+:)?t>".encode())
_SHARED = re.compile(rb' t="s"(?: s="\d+")?><(?:\w+:)?v>(\d{1,9})</(?:\w+:)?v></')
_END_OF_STRING = re.compile(rb"</(?:\w+:)?si\s*>|<(?:\w+:)?si\s*/>")
_NO_MARKUP = re.compile(rb"(?s)<!--.*?-->|<!\[CDATA\[.*?\]\]>|<\?.*?\?>")
LONGEST_PLACE = 12  # digits or letters. A cell that is further out is over any budget all the same.
AMPLE = 10
_LETTERS = 26


def _column_number(letters: bytes) -> int:
    """From 1."""
    return sum((code - ord("A") + 1) * _LETTERS**at for at, code in enumerate(letters[::-1]))


def _column_letters(number: int) -> bytes:
    before, last = divmod(number - 1, _LETTERS)
    return (_column_letters(before) if before else b"") + bytes([ord("A") + last])


def _in_usual_form(sheet: bytes) -> bytes:
    """With its place as the first attribute of each row and cell. A sheet may give that later, or leave it out."""
    row = column = 0

    def rewritten(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        prefix, kind, text, end = tag.groups()
        attributes = {key: double or single for key, double, single in _ATTRIBUTE.findall(text)}
        letters, digits = re.findall(rb"([A-Z]*)(\d*)", attributes.get(b"r", b"").upper().replace(b"$", b""))[0]
        if kind == b"row":
            row, column = int(digits or row + 1), 0
            return b'<%brow r="%d"%b>' % (prefix, row, end)
        column = _column_number(letters) or column + 1
        rest = b"".join(b' %b="%b"' % (key, attributes[key]) for key in (b"s", b"t") if key in attributes)
        return b'<%bc r="%b%d"%b%b>' % (prefix, _column_letters(column), int(digits or row), rest, end)

    if not _UNUSUAL.search(sheet):
        return sheet
    if _UNUSUAL.search(sheet := _ROW_OR_CELL.sub(rewritten, sheet)):
        raise ValueError("a row or a cell is malformed")
    return sheet


def _filled_cells(sheet: bytes) -> pl.DataFrame:
    """The row and the column, from 0, and the style of each cell that holds something."""
    tags = pl.Series([sheet.decode(errors="replace")]).str.extract_all(r'c r="[A-Z]+\d+"(?: \w+="\w+")*\s*>').explode()
    found = tags.drop_nulls().str.extract_groups(r'r="(?<letters>[A-Z]+)(?<row>\d+)"(?:.* s="(?<style>\d+)")?').struct
    letters = found["letters"]
    columns = {one: _column_number(one.encode()[:LONGEST_PLACE]) - 1 for one in letters.unique()}
    return pl.DataFrame(
        {
            "row": found["row"].str.head(LONGEST_PLACE).cast(pl.Int64) - 1,
            "column": letters.replace_strict(columns, return_dtype=pl.Int64),
            "style": found["style"].cast(pl.Int64, strict=False),
        }
    )


def _shared_lengths(parts: Parts) -> list[int]:
    """The bytes of each shared string, with its markup."""
    strings = next((content for part, content in parts.items() if part.lower() == "xl/sharedstrings.xml"), b"")
    plain = _NO_MARKUP.sub(lambda found: b" " * len(found[0]), strings)
    return list(map(len, _END_OF_STRING.split(plain[max(plain.find(b"si>"), 0) :])))


def _shared_text(sheet: bytes, lengths: list[int]) -> int:
    """The bytes that the sheet's cells take from the shared strings. A cell that is unclear may take the longest."""
    longest = max(lengths)
    used = [int(number) for number in _SHARED.findall(sheet)]
    unclear = sheet.count(b' t="s"') - len(used)
    return sum(lengths[number] for number in used if number < len(lengths)) + unclear * longest


def _sheet_parts(parts: Parts) -> dict[str, str]:
    """Each sheet's name, by the part that holds it."""
    relations = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
    targets = {
        one.get("Id"): posixpath.normpath(posixpath.join("xl", one.get("Target"))).lstrip("/") for one in relations
    }
    sheets = ElementTree.fromstring(parts["xl/workbook.xml"]).findall("{*}sheets/{*}sheet")
    return {
        targets[value]: sheet.get("name") for sheet in sheets for key, value in sheet.items() if key.endswith("}id")
    }


def _styles(parts: Parts) -> list[Style]:
    styles = ElementTree.fromstring(parts.get("xl/styles.xml", b"<styles/>"))
    codes = {str(number): code for number, code in BUILT_IN.items()}
    codes |= {one.get("numFmtId"): one.get("formatCode", "") for one in styles.findall("{*}numFmts/{*}numFmt")}
    return [Style.of(codes.get(style.get("numFmtId"), "")) for style in styles.findall("{*}cellXfs/{*}xf")]


def _note_formats(cells: pl.DataFrame, styles: list[Style], markup: Markup) -> None:
    notable = [at for at, style in enumerate(styles) if style.shown != PLAIN]
    by_style = cells.filter(pl.col("style").is_in(notable)).group_by("column", "style").agg("row")
    for column, style, rows in by_style.iter_rows():
        markup.formats[column, styles[style].shown] += rows


def _as_shown(sheet: bytes, markup: Markup, factors: dict[bytes, int], asks_to_be_worked_out: bool) -> bytes:
    """The sheet with text in each cell that holds an error, a percentage, or a formula with no result."""
    if b' t="e"' not in sheet and not any(style in sheet for style in factors) and not _FORMULA.search(sheet):
        return sheet
    never_worked_out = asks_to_be_worked_out and _has_only_zeros(sheet)

    def shown(cell: re.Match[bytes]) -> bytes:
        prefix, letters, row, attributes, content = cell.groups()
        value = _VALUE.search(content)
        style = re.search(rb' s="\d+"', attributes)
        is_number = b" t=" not in attributes or b' t="n"' in attributes
        is_error = b' t="e"' in attributes
        if is_error and value:
            text = value[1].decode()
        elif is_error or (
            _FORMULA.search(content) and b' t="str"' not in attributes and (never_worked_out or not value)
        ):
            text = NO_VALUE
        elif value and is_number and style and style[0] in factors:
            text = markup.percentage(_column_number(letters) - 1, value[1].decode(), factors[style[0]])
        else:
            return cell[0]
        inline = f'<@c r="{(letters + row).decode()}" t="inlineStr"><@is><@t>{text}</@t></@is></@c>'
        return inline.encode().replace(b"@", prefix)

    return _CELL.sub(shown, sheet)


def _has_only_zeros(sheet: bytes) -> bool:
    """Programs that cannot work formulas out store 0 for each, and ask the next that opens the file to do so."""
    results = re.findall(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)<(?:\w+:)?v>([^<]+)<", sheet)
    return all(result == b"0" or result.startswith(b"#") for result in results)


def inspected(parts: Parts, name: str, budget: Budget) -> tuple[Parts, dict[str, Markup]]:
    """The workbook's parts with its cells as they are shown, and the markup of each sheet."""
    for part in ("xl/styles.xml", "xl/workbook.xml", "xl/_rels/workbook.xml.rels"):
        budget.check_xml(name, parts.get(part, b""))
    styles = _styles(parts)
    factors = {b' s="%d"' % at: style.percent_factor for at, style in enumerate(styles) if style.percent_factor}
    asks_to_be_worked_out = bool(re.search(rb'fullCalcOnLoad="(1|true)"', parts["xl/workbook.xml"]))
    shares_grouped_text = _GROUPED_TEXT.search(parts.get("xl/sharedStrings.xml", b""))
    lengths = _shared_lengths(parts)
    markups, changed = {}, {}
    for part, sheet_name in _sheet_parts(parts).items():
        sheet = _in_usual_form(parts[part])
        cells = _filled_cells(sheet)
        last_row, last_column = cells.select(pl.col("row", "column").max().fill_null(0)).row(0)
        text = cells.height * max(lengths)  # at most. Counting is slow, so it is done only if this is not ample.
        text = text if budget.has_room(AMPLE * text) else _shared_text(sheet, lengths)
        budget.spend(name, cells=(last_row + 1) * (last_column + 1), text=text)
        merges = [
            Range(int(top) - 1, _column_number(left) - 1, int(bottom), _column_number(right))
            for left, top, right, bottom in re.findall(rb"""mergeCell ref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)""", sheet)
        ]
        has_grouped_text = shares_grouped_text or (b"inlineStr" in sheet and _GROUPED_TEXT.search(sheet))
        markups[sheet_name] = markup = Markup(merges, has_plain_points=not has_grouped_text)
        _note_formats(cells, styles, markup)
        markup.first_column = cells.select(pl.col("column").min().fill_null(0)).item()
        sheet = _as_shown(sheet, markup, factors, asks_to_be_worked_out)
        if markup.merges or markup.percentages:
            corner = f'<row r="1"><c r="A1" t="inlineStr"><is><t>{CORNER}</t></is></c></row>'.encode()
            sheet = re.sub(rb"<(?:\w+:)?sheetData>", rb"\g<0>" + corner, sheet, count=1)
        changed[part] = sheet
    return parts | changed, markups
