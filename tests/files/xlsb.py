"""Writes small binary Excel workbooks, which no library does."""

import io
import struct
import zipfile

ERROR = object()  # a cell with #DIV/0!
_RELATIONS = (
    '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'
    '<Relationship Id="rId1" Target="worksheets/sheet1.bin" '
    'Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"/></Relationships>'
)
_FIRST_OWN_FORMAT = 164


def _seven_bits(number):
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + _seven_bits(number // 128)


def _record(kind, content=b""):
    return _seven_bits(kind) + _seven_bits(len(content)) + content


def _string(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def _cell(column, value, style, strings):
    place = struct.pack("<II", column, style)
    if value is ERROR:
        return _record(3, place + b"\x07")
    if isinstance(value, str):
        return _record(7, place + struct.pack("<I", strings.setdefault(value, len(strings))))
    if isinstance(value, int) and abs(value) < 2**29:
        return _record(2, place + struct.pack("<i", value << 2 | 2))
    return _record(5, place + struct.pack("<d", value))


def xlsb(rows, merges=()):
    """One sheet. A cell may be a pair of a number and its format, and a merge is (top, bottom, left, right)."""
    strings, codes, cells = {}, {"General": 0}, b""
    for number, row in enumerate(rows):
        cells += _record(0, struct.pack("<I", number) + bytes(13))
        for column, cell in enumerate(row):
            value, code = cell if isinstance(cell, tuple) else (cell, "General")
            if value is not None:
                cells += _cell(column, value, codes.setdefault(code, len(codes)), strings)
    extent = _record(148, struct.pack("<4I", 0, len(rows) - 1, 0, max(map(len, rows)) - 1))
    merged = b"".join(_record(176, struct.pack("<4I", *merge)) for merge in merges)
    count = struct.pack("<I", len(codes))
    styles = [_record(615, count)]
    styles += [_record(44, struct.pack("<H", _FIRST_OWN_FORMAT + at) + _string(code)) for code, at in codes.items()]
    styles += [_record(617, count)]
    styles += [_record(47, struct.pack("<HH", 0, _FIRST_OWN_FORMAT + at) + bytes(12)) for at in codes.values()]
    shared = [_record(159, struct.pack("<II", len(strings), len(strings)))]
    shared += [_record(19, b"\0" + _string(text)) for text in strings]
    sheet = _record(156, struct.pack("<II", 0, 1) + _string("rId1") + _string("debts"))
    parts = {
        "xl/workbook.bin": _record(131) + _record(143) + sheet + _record(144) + _record(157, bytes(26)) + _record(132),
        "xl/_rels/workbook.bin.rels": _RELATIONS,
        "xl/styles.bin": b"".join(styles),
        "xl/sharedStrings.bin": b"".join(shared),
        "xl/worksheets/sheet1.bin": _record(129) + extent + _record(145) + cells + _record(146) + merged + _record(130),
    }
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()
