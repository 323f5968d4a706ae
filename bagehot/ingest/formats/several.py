"""Several files for one table, as one grid with parts.

Text files that start with the same line are parsed together, since parsing has a cost for each call.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bagehot.analytics.notation.names import some
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.formats.graphs import Grids
from bagehot.ingest.formats.grid import LINES_A_FILE, Grid

_STARTS_AS_A_TABLE = re.compile(rb'(?!"?sep=)["\w\x80-\xff,;][^\n\0]*[,;\t|][^\n\0]*\n')

Parse = Callable[[bytes, str], Grids]


def _as_plain_text(raw: bytes) -> bytes | None:
    """With one kind of line end. None unless it is Unicode text whose quotes close, and whose first line has cells."""
    text = raw.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n").rstrip(b"\n") + b"\n"
    first_line = _STARTS_AS_A_TABLE.match(text)
    if not first_line or first_line[0].count(b'"') % 2 or text.count(b'"') % 2 or re.search(rb"[\0\r\x1a]", text):
        return None
    try:
        text.decode()
    except UnicodeError:
        return None
    return text


def _as_part(grid: Grid, paths: list[str], lines: np.ndarray) -> Grid:
    """With each of its lines counted on from the start of its own file."""
    formats = {
        key: {shown: own + lines[0] - grid.lines[0] for shown, own in by_format.items()}
        for key, by_format in grid.formats.items()
    }
    return replace(grid, files=tuple(paths), lines=lines, formats=formats)


def _together(texts: dict[int, bytes], paths: list[str], name: str, parse: Parse) -> Grid:
    """The files at these places in `paths`, under one copy of their first line."""
    first, *_ = texts.values()
    heading = first[: first.index(b"\n") + 1]
    joined = b"".join([heading, *(memoryview(text)[len(heading) :] for text in texts.values())])
    (grid,) = parse(joined, name if len(texts) > 1 else paths[next(iter(texts))]).values()
    lines_before = np.cumsum([0, *(text.count(b"\n") - 1 for text in texts.values())])
    which = np.maximum(np.searchsorted(lines_before, grid.lines - 2, side="right") - 1, 0) * (grid.lines > 1)
    return _as_part(grid, paths, np.array(list(texts))[which] * LINES_A_FILE + grid.lines - lines_before[which])


def _parsed(paths: list[str], name: str, read: Callable[[str], bytes], parse: Parse) -> Iterator[Grids]:
    by_first_line: dict[bytes, dict[int, bytes]] = {}
    for at, path in enumerate(paths):
        if (text := _as_plain_text(raw := read(path))) is not None:
            by_first_line.setdefault(text[: text.index(b"\n")], {})[at] = text
            continue
        grids = parse(raw, path)
        yield {sheet: _as_part(grid, paths, grid.lines + at * LINES_A_FILE) for sheet, grid in grids.items()}
    while by_first_line:
        yield {"": _together(by_first_line.popitem()[1], paths, name, parse)}


def read_several(paths: list[str], name: str, read: Callable[[str], bytes], parse: Parse, audit: Audit) -> Grids:
    """If some files have several sheets, there is a grid for each sheet that all of those have."""
    files = sorted(_parsed(paths, name, read, parse), key=lambda grids: next(iter(grids.values())).lines[:1].tolist())
    books = [grids for grids in files if len(grids) > 1]
    sheets = [sheet for sheet in books[0] if all(sheet in book for book in books)] if books else [""]
    if not sheets:
        raise InputError(f"The workbooks of {name} have no sheet's name in common. Give that of the table one name.")
    if others := [book[sheet].name for book in books for sheet in book if sheet not in sheets]:
        audit.doubt(f"Did not read {some(others)}, since not every file has that sheet.", accept="gaps")
    stacks = {}
    for sheet in sheets:
        parts = tuple(grids[sheet] if len(grids) > 1 else next(iter(grids.values())) for grids in files)
        stacks[sheet] = replace(parts[0], name=f"{name} [{sheet}]" if sheet else name, parts=parts)
    return stacks
