"""Binary Excel workbooks. Read here, since fastexcel takes an error for an empty cell and gives no formats.

The names and layouts of the records are those of Microsoft's specification MS-XLSB.
"""

import posixpath
import struct
from collections.abc import Iterator
from enum import IntEnum

import xlrd
from defusedxml import ElementTree

from bagehot.ingest.formats.budget import Budget
from bagehot.ingest.formats.markup import Markup, Range, Style
from bagehot.ingest.formats.number_formats import BUILT_IN, is_date


class Record(IntEnum):
    ROW = 0
    BLANK = 1
    RK = 2  # a number in 30 bits
    ERROR = 3
    BOOLEAN = 4
    REAL = 5
    STRING = 6
    SHARED_STRING = 7
    STRING_FORMULA = 8
    NUMBER_FORMULA = 9
    BOOLEAN_FORMULA = 10
    ERROR_FORMULA = 11
    FIRST_SHORT = 12  # these are the first seven kinds of cell again, each in the column after the one before
    LAST_SHORT = 18
    SHARED_ITEM = 19
    FORMAT = 44
    STYLE = 47
    RICH_STRING = 62
    PROPERTIES = 153
    SHEET = 156
    MERGE = 176
    BEGIN_CELL_STYLES = 617


MOST_ROWS = 2**20
LAST_DAY = 2_957_000  # near the end of the year 9999
_STYLE_BITS = 0xFFFFFF
_IS_HUNDREDTHS, _IS_INTEGER = 1, 2  # the flags of an RK number


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record's kind and content. Its kind and its size are written seven bits a byte."""
    at = 0
    while at < len(part):
        header = []
        for _ in ("kind", "size"):
            number = shift = 0
            while part[at] & 0x80:
                number |= (part[at] & 0x7F) << shift
                shift += 7
                at += 1
            header.append(number | part[at] << shift)
            at += 1
        kind, size = header
        if at + size > len(part):
            raise ValueError("a record is cut short")
        yield kind, part[at : at + size]
        at += size


def _string(content: bytes, at: int) -> tuple[str, int]:
    """With where it ends."""
    (length,) = struct.unpack_from("<I", content, at)
    end = at + 4 + 2 * length
    return content[at + 4 : end].decode("utf-16-le", errors="replace"), end


def _number(kind: int, value: bytes) -> float:
    if kind != Record.RK:
        return struct.unpack_from("<d", value)[0]
    (packed,) = struct.unpack_from("<i", value)
    number = packed >> 2 if packed & _IS_INTEGER else struct.unpack("<d", struct.pack("<ii", 0, packed & ~3))[0]
    return number / 100 if packed & _IS_HUNDREDTHS else float(number)


def _format_codes(styles: bytes) -> list[str]:
    """By cell style."""
    codes = dict(BUILT_IN)
    found: list[str] = []
    for kind, content in _records(styles):
        if kind == Record.FORMAT:
            codes[int.from_bytes(content[:2], "little")] = _string(content, 2)[0]
        elif kind == Record.BEGIN_CELL_STYLES:  # those before it are the named styles
            found = []
        elif kind == Record.STYLE:
            found.append(codes.get(int.from_bytes(content[2:4], "little"), ""))
    return found or [""]


class _Book:
    """What all the sheets of a workbook share."""

    def __init__(self, parts: dict[str, bytes]) -> None:
        strings = _records(parts.get("xl/sharedStrings.bin", b""))
        self._strings = [_string(content, 1)[0] for kind, content in strings if kind == Record.SHARED_ITEM]
        codes = _format_codes(parts.get("xl/styles.bin", b""))
        self._styles = list(map(Style.of, codes))
        self._are_dates = list(map(is_date, codes))
        self._counts_from_1904 = 0
        relations = ElementTree.fromstring(parts["xl/_rels/workbook.bin.rels"])
        targets = {one.get("Id"): posixpath.join("xl", one.get("Target")) for one in relations}
        self.sheets: dict[str, bytes] = {}
        for kind, content in _records(parts["xl/workbook.bin"]):
            if kind == Record.PROPERTIES:
                self._counts_from_1904 = content[0] & 1
            elif kind == Record.SHEET:
                relation, end = _string(content, 8)
                self.sheets[_string(content, end)[0]] = parts[posixpath.normpath(targets[relation]).lstrip("/")]

    def _cell(self, kind: int, content: bytes, row: int, column: int, markup: Markup) -> str:
        """`content` starts at the cell's style."""
        value = content[4:]
        if kind in (Record.RK, Record.REAL, Record.NUMBER_FORMULA):
            number, style = _number(kind, value), int.from_bytes(content[:4], "little") & _STYLE_BITS
            if self._are_dates[style] and 0 <= number < LAST_DAY:
                return str(xlrd.xldate_as_datetime(number, self._counts_from_1904))
            return markup.number(row, column, number, self._styles[style])
        if kind in (Record.ERROR, Record.ERROR_FORMULA):
            return xlrd.error_text_from_code.get(value[0], "#N/A")
        if kind in (Record.BOOLEAN, Record.BOOLEAN_FORMULA):
            return "true" if value[0] else "false"
        if kind == Record.SHARED_STRING:
            return markup.text(self._strings[int.from_bytes(value[:4], "little")])
        return "" if kind == Record.BLANK else markup.text(_string(value, int(kind == Record.RICH_STRING))[0])

    def read(self, sheet: bytes, name: str, budget: Budget) -> tuple[list[list[str]], Markup]:
        rows: list[list[str]] = []
        markup = Markup()
        row = column = width = 0
        for kind, content in _records(sheet):
            if kind == Record.MERGE:
                top, bottom, left, right = struct.unpack("<4I", content)
                markup.merges.append(Range(top, left, bottom + 1, right + 1))
                continue
            if kind == Record.ROW:
                row, column = int.from_bytes(content[:4], "little"), -1
                if row >= MOST_ROWS:
                    raise ValueError("a row is beyond the end of its sheet")
                continue
            if Record.FIRST_SHORT <= kind <= Record.LAST_SHORT:
                kind, column = kind - Record.FIRST_SHORT + Record.BLANK, column + 1
            elif kind <= Record.ERROR_FORMULA or kind == Record.RICH_STRING:
                column, content = int.from_bytes(content[:4], "little"), content[4:]
            else:
                continue
            if cell := self._cell(kind, content, row, column, markup):
                if row >= len(rows) or column >= width:
                    width = max(width, column + 1)
                    budget.check(name, cells=max(row + 1, len(rows)) * width)
                    rows += [[] for _ in range(row + 1 - len(rows))]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = cell
        return rows, markup


def sheets(parts: dict[str, bytes], name: str, budget: Budget) -> Iterator[tuple[str, list[list[str]], Markup]]:
    """Each sheet's name, rows and markup."""
    book = _Book(parts)
    for title, sheet in book.sheets.items():
        yield title, *book.read(sheet, name, budget)
