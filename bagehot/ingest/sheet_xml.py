"""What an xlsx workbook's XML says and its reader passes over: errors, formulas never worked out, merges, formats."""

import io
import posixpath
import re
import zipfile
from typing import NamedTuple

from defusedxml import ElementTree

NO_VALUE = "#NO VALUE!"  # stands for a formula whose result is not stored
CORNER = "\ue000"  # stands in an empty A1, so that rows and columns are read where they are
_CELL = re.compile(rb"<((?:\w+:)?)c\b([^>]*?)(?<!/)>(.*?)</\1c>", re.DOTALL)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b")
_BUILT_IN_PERCENTAGES = ("9", "10")


class Range(NamedTuple):
    """Counted from 0, and without its ends."""

    top: int
    left: int
    bottom: int
    right: int


class Markup(NamedTuple):
    merges: list[Range]
    percentages: set[int]  # columns


def column_number(letters: bytes) -> int:
    """From 1."""
    return sum((code - ord("A") + 1) * 26**at for at, code in enumerate(letters[::-1]))


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's name, by the part that holds it."""
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {
        one.get("Id"): posixpath.normpath(posixpath.join("xl", one.get("Target"))).lstrip("/") for one in relations
    }
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall("{*}sheets/{*}sheet")
    return {
        targets[value]: sheet.get("name") for sheet in sheets for key, value in sheet.items() if key.endswith("}id")
    }


def _percentage_styles(archive: zipfile.ZipFile) -> list[bytes]:
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = [
        one.get("numFmtId") for one in styles.findall("{*}numFmts/{*}numFmt") if "%" in one.get("formatCode", "")
    ]
    cells = styles.findall("{*}cellXfs/{*}xf")
    return [
        str(at).encode()
        for at, style in enumerate(cells)
        if style.get("numFmtId") in (*_BUILT_IN_PERCENTAGES, *formats)
    ]


def _markup(sheet: bytes, percentage_styles: list[bytes]) -> Markup:
    merges = [
        Range(int(top) - 1, column_number(left) - 1, int(bottom), column_number(right))
        for left, top, right, bottom in re.findall(rb'mergeCell ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"', sheet)
    ]
    styled = rb'c r="([A-Z]+)\d+" s="(?:%b)"(?: t="n")?>' % b"|".join(percentage_styles)
    letters = set(re.findall(styled, sheet)) if percentage_styles else set()
    return Markup(merges, {column_number(column) - 1 for column in letters})


def _with_gaps_marked(sheet: bytes, never_worked_out: bool) -> bytes:
    """The sheet with text in each cell that holds an error, or a formula with no result."""

    def marked(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, content = cell.groups()
        value = _VALUE.search(content)
        is_error = b't="e"' in attributes
        if not is_error and (
            not _FORMULA.search(content) or b't="str"' in attributes or (value and not never_worked_out)
        ):
            return cell[0]
        text = value[1] if is_error and value else NO_VALUE.encode()
        place = re.sub(rb' t="\w+"', b"", attributes)
        return b'<%bc%b t="inlineStr"><%bis><%bt>%b</%bt></%bis></%bc>' % (
            prefix,
            place,
            prefix,
            prefix,
            text,
            *[prefix] * 3,
        )

    return _CELL.sub(marked, sheet) if b't="e"' in sheet or _FORMULA.search(sheet) else sheet


def _has_only_zeros(sheet: bytes) -> bool:
    """Programs that cannot work formulas out store 0 for each, and ask the next that opens the file to do so."""
    results = re.findall(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)<(?:\w+:)?v>([^<]+)<", sheet)
    return all(result == b"0" or result.startswith(b"#") for result in results)


def inspected(raw: bytes) -> tuple[bytes, dict[str, Markup]]:
    """The workbook with its gaps marked, and the markup of each sheet that has any."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if "xl/workbook.xml" not in archive.namelist():  # xlsb or ods
        return raw, {}
    styles = _percentage_styles(archive)
    asks_to_be_worked_out = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
    markups, changed = {}, {}
    for part, name in _sheet_parts(archive).items():
        sheet = archive.read(part)
        new = _with_gaps_marked(sheet, asks_to_be_worked_out and _has_only_zeros(sheet))
        if any(markup := _markup(sheet, styles)):
            markups[name] = markup
            corner = f'<row r="1"><c r="A1" t="inlineStr"><is><t>{CORNER}</t></is></c></row>'.encode()
            new = re.sub(rb"<(?:\w+:)?sheetData>", lambda opening: opening[0] + corner, new, count=1)  # noqa: B023
        if new != sheet:
            changed[part] = new
    if not changed:
        return raw, markups
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
        for part in dict.fromkeys(archive.namelist()):
            copy.writestr(part, changed.get(part) or archive.read(part))
    return packed.getvalue(), markups
