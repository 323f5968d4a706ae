"""Delimited text, in whatever encoding and dialect it was saved."""

import codecs
import csv
import io
import re
from collections import Counter

import numpy as np
import polars as pl

from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.formats.budget import CELLS_AN_OBJECT, Budget
from bagehot.ingest.formats.grid import Grid

QUICK_FROM = 50_000  # bytes
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Unlike Western European names: rare signs, a run of accents, or a sign or capital inside a word.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7fÀ-ÖØ-öø-ÿŒœ€£¥§°·«»‘’“”„–—…®©™\xa0]|[À-ÿ]{4}|[£¥§°«»][a-zÀ-ÿ]|[a-z][À-Þ„…™][a-z]"
)


def to_utf8(raw: bytes, name: str, encoding: str | None, audit: Audit) -> bytes:
    """The text as UTF-8 without a byte-order mark."""
    marked = next((codec for mark, codec in _MARKS if raw.startswith(mark)), None)
    if not marked and b"\0" in raw[:400]:
        even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
        if min(even, odd) > max(even, odd) / 8 or max(even, odd) < min(len(raw), 400) / 8:
            raise InputError(f"{name} holds NUL bytes, so it is not plain text. Save it as CSV, xlsx or Parquet.")
        marked = "utf-16-be" if even > odd else "utf-16-le"
    if not marked and raw.isascii():
        return raw
    codec = marked or ("utf-8" if raw.startswith(codecs.BOM_UTF8) else encoding or "utf-8")
    try:
        text = raw.decode(codec)
    except LookupError:
        raise InputError(f"--encoding {encoding} is not a known encoding. Try cp1252, cp1250 or cp1251.") from None
    except UnicodeError as error:
        if marked or encoding:
            raise InputError(f"{name} is not valid {codec}: {error}. Save it again as UTF-8.") from None
        text = _legacy(raw, name, audit)
    return text.replace("\ufeff", "").encode(errors="replace")


def _legacy(raw: bytes, name: str, audit: Audit) -> str:
    text = raw.decode("cp1252", errors="replace")
    if odd := _NOT_WESTERN.search(text):
        import charset_normalizer

        guess = charset_normalizer.from_bytes(raw[:200_000]).best()
        raise InputError(
            f"{name}, line {text.count(chr(10), 0, odd.start()) + 1}: the text is not UTF-8, and its encoding is "
            f"unclear. Name it, perhaps with --encoding {guess.encoding if guess else 'cp1250'}, or save as UTF-8."
        )
    example = re.findall(r"\w*[^\x00-\x7f]\w*", text[:1_000_000]) or [""]
    audit.doubt(
        f"{name} is not UTF-8, and was read as Windows-1252, giving {example[0]!r}. "
        "If that is right, add --encoding cp1252, and otherwise name its code page.",
        cure={"encoding": "cp1252"},
    )
    return text


def _fields(lines: list[str], delimiter: str) -> list[int]:
    return [len(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))) for line in lines]


def _sniff(lines: list[str]) -> tuple[str, int]:
    """The delimiter that splits most lines alike, and into how many fields."""
    best = 0, ",", 1
    for delimiter in "\t;|, ":
        if delimiter == " " and best[0] >= len(lines) / 2:
            break
        counts = _fields([line.strip() for line in lines] if delimiter == " " else lines, delimiter)
        for width, agreeing in Counter(count for count in counts if count > 1).most_common(1):
            best = max(best, (agreeing, delimiter, width), key=lambda choice: choice[0])
    return best[1:]


def read_text(data: bytes, name: str, budget: Budget) -> Grid:
    """Split UTF-8 text into cells, keeping every row's line number."""
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if data.endswith((b"\x1a", b"\x1a\n")):  # the end-of-file mark of old exporters
        data = data.rstrip(b"\x1a\n")
    sample = data[:300_000].decode(errors="ignore").split("\n", 100)[:100]
    filled = [line for line in sample if line.strip() and not line.startswith(("#", "% "))] or [
        line for line in sample if line
    ]
    if not filled:
        raise InputError(f"{name} is empty. It needs a header and at least one row.")
    try:
        delimiter, width = _sniff(filled)
        if re.fullmatch(r'"?sep=."?', sample[0]):
            delimiter = sample[0].strip('"')[4]
            data = data[len(sample[0]) :]
        short_header = sample[0].startswith('"') and _fields(sample[:1], delimiter) == [width - 1]
        lines = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))) + (not data.endswith(b"\n"))
        if delimiter != " " and len(data) > QUICK_FROM and not short_header and _has_plain_quotes(data, delimiter):
            budget.check(name, cells=lines * width, text=len(data))
            if (cells := _read_quickly(data, delimiter, width)) is not None and cells.height == lines:
                budget.spend(name, cells=lines * width, text=len(data))
                return Grid(name, cells, np.arange(1, lines + 1), delimiter=delimiter)
        separators = data.count(delimiter.encode()) - (data.count(b"  ") if delimiter == " " else 0)
        budget.check(name, cells=CELLS_AN_OBJECT * (lines + separators))
        return _read_patiently(data.decode(), name, delimiter, budget)
    except csv.Error as error:
        raise InputError(
            f"{name} cannot be split into cells: {error}. Look for a quote that is never closed."
        ) from None


def _has_plain_quotes(data: bytes, delimiter: str) -> bool:
    """Whether every quote opens a cell, closes one or is doubled. On any other, the two readers would differ."""
    if b'"' not in data:
        return True
    characters = np.frombuffer(b"\n" + data + b"\n", np.uint8)
    quotes = np.flatnonzero(characters == ord('"'))
    beside = np.concatenate([characters[quotes[::2] - 1], characters[quotes[1::2] + 1]])
    return len(quotes) % 2 == 0 and bool(np.isin(beside, list(f'{delimiter}\n"'.encode())).all())


def _read_quickly(data: bytes, delimiter: str, width: int) -> pl.DataFrame | None:
    """None unless each row has `width` cells at most."""
    schema = {str(column): pl.String for column in range(width)}
    try:
        return pl.read_csv(data, has_header=False, separator=delimiter, schema=schema, missing_columns="insert")
    except pl.exceptions.PolarsError:
        return None


def _is_from_r(text: str, rows: list[list[str]]) -> bool:
    """R's write.table quotes each name, and each row's name, and has no name for the column of those."""
    first, second, *_ = [*text.split("\n", 2), ""]
    if len(rows) < 2 or first.count('"') != 2 * len(rows[0]) or not second.startswith('"'):
        return False
    if any(len(row) != len(rows[0]) + 1 for row in rows[1:] if row):
        return False
    names = [row[0] for row in rows[1:] if row]
    return len(set(names)) == len(names) and all(name.isdecimal() for name in names) and not second.endswith('"')


def _are_whole_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether, but for their quotes, the first line and a later one are rows with a number in the same column."""

    def numbers(line: str) -> set[int]:
        cells = line.split(delimiter)
        is_number = (re.fullmatch(r"-?\d[\d.,]*", cell.strip(' "')) for cell in cells)
        return {at for at, found in enumerate(is_number) if found and len(cells) >= width}

    return any(numbers(lines[0]) & numbers(line) for line in lines[1:])


def _read_patiently(text: str, name: str, delimiter: str, budget: Budget) -> Grid:
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    lines = []
    line = 1
    physical: list[str] = []
    for row in reader:
        if reader.line_num > line and row[-1].endswith("\n") and not text.rstrip().endswith('"'):
            raise InputError(f"{name}, line {line}: a quote is never closed. Close it, or remove it.")
        if reader.line_num > line:
            physical = physical or text.split("\n")
            if _are_whole_rows(physical[line - 1 : reader.line_num], delimiter, len(row)):
                raise InputError(
                    f"{name}, lines {line} to {reader.line_num}: one quoted cell holds whole rows, so its quotes are "
                    "most likely stray ones. Remove them, or close each on its own line."
                )
        rows.append(row)
        lines.append(line)
        line = reader.line_num + 1
    budget.spend(name, cells=len(rows) * max(map(len, rows)), text=len(text))
    if _is_from_r(text, rows):
        rows[0].insert(0, "")
    return Grid.of_rows(name, rows, lines, delimiter=delimiter)
