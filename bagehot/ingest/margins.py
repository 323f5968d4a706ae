"""What lies around a table: blank rows, comments and footnotes."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.cells import are_numeric, trimmed
from bagehot.ingest.grid import Grid

_FOOTNOTE = re.compile(r"(?i)(sources?|notes?|generated|exported|printed|end of)\b|[#*©]|\(?\d+ rows|[^:]+: ")
_COMMENT = re.compile(r"[#%]+(\s+|$)")
_HEADING = re.compile(r"(?i)lend|borrow|bank")
SURELY_FULL = 10_000  # rows; if the last column of so many has no gap, none is blank
BODY = 20  # rows that show how wide the table is
MOST_MARGIN = 1_000  # comments or footnotes


def extent(row: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def counts_rows(column: pl.Series) -> bool:
    """Whether it holds 0, 1, 2... or 1, 2, 3..., as row names do."""
    numbers = trimmed(column).cast(pl.Float64, strict=False).to_numpy()
    return len(numbers) > 0 and any((numbers == np.arange(len(numbers)) + first).all() for first in (0, 1))


def _uncommented(row: list[str]) -> list[str]:
    first = _COMMENT.sub("", row[0], 1)
    return [first, *row[1:]] if first else row[1:]


def _without_comments(grid: Grid, audit: Audit, headed_by_ids: bool) -> Grid:
    """The last of the leading comments is the header if it fits the table, as numpy writes it."""
    count = 0
    while count < min(len(grid) - 1, MOST_MARGIN) and _COMMENT.match(grid.row(count)[0]):
        count += 1
    if not count:
        return grid
    width = max(extent(grid.row(row)) for row in range(count, min(len(grid), count + BODY)))
    last = grid.row(count - 1)
    names = _uncommented(last)
    if not are_numeric(grid.row(count)).any():  # a header of its own follows
        pass
    elif extent(names) == width or (extent(names) == width - 1 and last[0] != "#" and grid.delimiter != " "):
        is_data = are_numeric(names).any() and not _HEADING.search(" ".join(names))
        if headed_by_ids or not is_data:
            grid = grid.with_row(count - 1, names)
            count -= 1
    elif last[0] == "#" and extent(last) == width:
        if grid.delimiter != " " or counts_rows(grid.column(0)[count:]):  # a column that is named #
            count -= 1
        else:
            audit.notes.append(
                f"{grid.name}: took as a comment, since it does not fit the columns, {grid.quote(count - 1)}"
            )
    comments = " ".join(" ".join(grid.row(row)) for row in range(count))
    return replace(grid.without(range(count), "comments"), titles=comments)


def without_margins(grid: Grid, audit: Audit, *, headed_by_ids: bool = False) -> Grid:
    """Without blank rows, empty columns at the right, comment lines and footnotes.

    Only a table that is `headed_by_ids` is likely to have numbers in its header.
    """
    if grid.header is not None:
        return grid
    if grid.width and (grid.column(-1).has_nulls() or len(grid) < SURELY_FULL):
        blank = grid.cells.select(pl.all_horizontal(pl.all().str.strip_chars().fill_null("") == "")).to_series()
        grid = grid.without(blank.to_numpy(), "blank")
    if not len(grid):
        raise InputError(f"{grid.name} is empty. It needs a header and at least one row.")
    grid = _without_comments(grid, audit, headed_by_ids)
    stop = len(grid)
    while stop > max(len(grid) - MOST_MARGIN, 1) and extent(row := grid.row(stop - 1)) == 1 and _FOOTNOTE.match(row[0]):
        stop -= 1
        audit.notes.append(f"{grid.name}: skipped a footnote, {grid.quote(stop)}")
    footnotes = " ".join(grid.row(row)[0] for row in range(stop, len(grid)))
    grid = replace(grid.without(range(stop, len(grid)), "footnotes"), titles=f"{grid.titles} {footnotes}")
    used = [at for at, column in enumerate(grid.cells) if column.null_count() < len(grid)]
    return replace(grid, cells=grid.cells[:, : used[-1] + 1])
