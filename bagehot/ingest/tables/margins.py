"""What lies around a table: blank rows, comments, titles and footnotes."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.tables.cells import are_numeric, trimmed
from bagehot.ingest.units import SUM, of_line

_FOOTNOTE = re.compile(r"(?i)(sources?|notes?|generated|exported|printed|end of)\b|[#*©]|\(?\d+ rows|[^:]+: ")
_INTRODUCED = re.compile(r"(?i)(sources?|notes?):")
_SENTENCE = re.compile(
    r"(?:.*?(?<!\S)(?!(?:of|the|and|de[rs]?|et|und|di|la|van)\b)[a-z]{2,}\b){2}"
)  # with two words in lower case, other than those that names have
_COMMENT = re.compile(r"[#%]+(\s+|$)")
_HEADING = re.compile(r"(?i)lend|borrow|bank")
SURELY_FULL = 10_000  # rows; if the last column of so many has no gap, none is blank
BODY = 20  # rows that show how wide the table is
LONGEST_PROSE = 1_000  # characters of a line that are looked at
MOST_MARGIN = 1_000  # comments or footnotes


def extent(row: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def counts_rows(column: pl.Series) -> bool:
    """Whether it holds 0, 1, 2... or 1, 2, 3..., as row names do."""
    numbers = trimmed(column).cast(pl.Float64, strict=False).to_numpy()
    return len(numbers) > 0 and any((numbers == np.arange(len(numbers)) + first).all() for first in (0, 1))


def _is_prose(grid: Grid, row: int) -> bool:
    """Whether a row is a line of text. In a file, that may have been split at its commas."""
    first, *rest = [cell[:LONGEST_PROSE] for cell in grid.row(row) if cell] or [""]
    if grid.delimiter == "," and SUM.search(text := grid.text(row)[:LONGEST_PROSE]):
        first, *rest = SUM.sub(lambda found: found[0].replace(",", ""), text).split(",")
    is_sentence = grid.delimiter != " " and _SENTENCE.match(first) and len(first.split()) > 2
    if not rest:
        return bool(grid.row(row)[0]) and bool(is_sentence or _FOOTNOTE.match(first) or of_line(first))
    goes_on = is_sentence and re.match(r"[a-z]+ .* [^A-Z]\S*$", rest[-1])
    figures = [cell for cell in rest if not re.fullmatch(r"(19|20)\d\d", cell)]
    return bool(_INTRODUCED.match(first) or goes_on) and not are_numeric(figures).any()


def may_end_a_table(grid: Grid, row: int) -> bool:
    """Or else it is blank, or a footnote."""
    return any(grid.row(row)) and not _is_prose(grid, row)


def _without_prose_titles(grid: Grid, audit: Audit) -> Grid:
    """Without the first rows that commas have split, and that might pass for a header or for data."""
    count = 0
    while grid.delimiter == "," and count < min(len(grid) - 2, BODY) and _is_prose(grid, count):
        count += 1
    return without_titles(grid, count, audit) if any(extent(grid.row(row)) > 1 for row in range(count)) else grid


def without_titles(grid: Grid, count: int, audit: Audit) -> Grid:
    if count:
        audit.notes.append(f"{grid.name}: skipped {count} title row(s), from {grid.quote(0)}")
    return replace(grid.without(range(count), "titles"), titles=(*grid.titles, *map(grid.text, range(count))))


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
    return replace(
        grid.without(range(count), "comments"),
        titles=tuple(_COMMENT.sub("", grid.text(row), 1) for row in range(count)),
    )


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
    grid = _without_prose_titles(_without_comments(grid, audit, headed_by_ids), audit)
    stop = len(grid)
    while stop > max(len(grid) - MOST_MARGIN, 1) and _is_prose(grid, stop - 1):
        stop -= 1
        audit.notes.append(f"{grid.name}: skipped a footnote, {grid.quote(stop)}")
    footnotes = (*grid.footnotes, *map(grid.text, range(stop, len(grid))))
    grid = replace(grid.without(range(stop, len(grid)), "footnotes"), footnotes=footnotes)
    used = [at for at, column in enumerate(grid.cells) if column.null_count() < len(grid)]
    return replace(grid, cells=grid.cells[:, : used[-1] + 1])
