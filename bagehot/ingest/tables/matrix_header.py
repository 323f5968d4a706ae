"""Whether a matrix's first row and first column hold labels."""

import re
from dataclasses import replace

import polars as pl

from bagehot.analytics.notation.names import some
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.tables import layout
from bagehot.ingest.tables.cells import MISSING, trimmed
from bagehot.ingest.tables.margins import counts_rows, extent

PIVOT_CORNER = re.compile(r"(?i)row labels|zeilenbeschriftungen|étiquettes de lignes")
LOOKED_AT = 6  # cells of a row or column


def _is_label(top: layout.Top, row: int, column: int) -> bool:
    return not top.numeric[row, column] and not re.match(MISSING, top.rows[row][column])


def _first_row(grid: Grid, top: layout.Top) -> int:
    """The first row below any titles."""
    for row, cells in enumerate(top.rows):
        if any(map(PIVOT_CORNER.fullmatch, cells[:2])):
            return row
    if grid.width <= 2:
        return 0
    labels = [sum(_is_label(top, row, column) for column in range(grid.width)) for row in range(len(top.rows))]
    for at in range(len(top.rows) - 1):
        short = extent(top.rows[at]) < grid.width - 1
        header_is_next = labels[at + 1] >= grid.width - 1
        header_is_later = max(labels[at + 1 :]) >= grid.width - 1
        is_lone_text = top.filled[at].sum() == 1 and top.filled[at, 0] and _is_label(top, at, 0)
        is_spare = is_lone_text and len(grid) - at >= grid.width
        is_title = (
            header_is_next or (short and header_is_later) or (is_spare and (short or top.filled[at + 1].sum() > 1))
        )
        if not is_title:
            return at
    return len(top.rows) - 1


def _warn_of_numbers_as_ids(grid: Grid, where: str, cells: list[str], audit: Audit) -> None:
    ids = pl.Series(cells)
    if ids.is_duplicated().any() or not ids.str.contains(r"^\d+(\.0*)?(e\+\d+)?$").all():
        raise InputError(
            f"{grid.name} is not a square matrix: it has one {where} too many, and its first {where} "
            f"({some(cells)}) does not look like ids. Give each bank one row and one column, and label them."
        )
    audit.skipping_misleads = True  # a bad row would then tell against the guess
    finding = f"{grid.name} has one {where} too many to be square, so its first ({some(cells)}) was read as ids."
    audit.doubt(finding, accept="layout")


class _Edges:
    """The first row below any titles, and the `side`: the first column below that row."""

    def __init__(self, grid: Grid) -> None:
        self._top = top = layout.Top(grid)
        self.at = at = _first_row(grid, top)
        self.first = top.rows[at]
        self.side = trimmed(grid.column(0))[at + 1 :].fill_null("").to_list()
        self._side_is_distinct = len(set(self.side)) == len(self.side) > 1
        next_rows = range(at + 1, min(at + LOOKED_AT, len(top.rows)))
        self.side_has_labels = any(_is_label(top, row, 0) for row in next_rows)
        self.first_has_labels = any(_is_label(top, at, column) for column in range(1, min(LOOKED_AT, grid.width)))
        self.corner_is_a_number = bool(top.numeric[at, 0])

    @property
    def are_alike(self) -> bool:
        return self._side_is_distinct and set(self.first[1:]) == set(self.side)

    @property
    def side_counts_up(self) -> bool:
        return counts_rows(pl.Series(self.side))

    @property
    def lack_a_corner(self) -> bool:
        """R writes no corner cell, so its header is one short."""
        top, at, first = self._top, self.at, self.first
        is_one_short = bool(first[0]) and not first[-1] and top.filled[at + 1 :, -1].any()
        starts_with_an_id = set(first[:-1]) == set(self.side) or (_is_label(top, at, 0) and self.first_has_labels)
        return bool(is_one_short and self._side_is_distinct and starts_with_an_id)

    @property
    def corner_shows_a_header(self) -> bool:
        """An empty corner, or a pivot table's, between a full row and a column of ids."""
        is_corner = not self.first[0] or bool(PIVOT_CORNER.fullmatch(self.first[0]))
        if not is_corner or not self._side_is_distinct or not self._top.filled[self.at, 1:].all():
            return False
        return self.side_has_labels or self.side_counts_up


def with_header(grid: Grid, audit: Audit) -> tuple[Grid, bool]:
    """The matrix with its column labels, if any, as the header; and whether its first column may hold labels."""
    if grid.header is not None:
        return grid, grid.width > len(grid) or grid.cells.dtypes[0] == pl.String
    edges = _Edges(grid)
    first = edges.first
    if edges.are_alike and edges.corner_is_a_number and edges.side_counts_up and len(edges.side) > 2:
        audit.doubt(
            f"{grid.name}: its first row and column count up like ids, but were read as amounts. "
            "If they are ids, empty the corner cell.",
            accept="layout",
        )
    same_ids = edges.are_alike and not edges.corner_is_a_number
    if edges.lack_a_corner:
        first = ["", *first[:-1]]
        same_ids = True
    headed = same_ids or edges.first_has_labels or edges.corner_shows_a_header
    labelled = same_ids or edges.side_has_labels or (headed and not first[0])

    # Ids that are numbers show only by the shape.
    height = len(grid) - edges.at
    columns_of_amounts = grid.width - 1 if labelled else grid.width
    if not headed and height == columns_of_amounts + 1:
        if height > 2 or not labelled:
            _warn_of_numbers_as_ids(grid, "row", first[-columns_of_amounts:], audit)
            headed = True
    elif not headed and not labelled and grid.width == height + 1:
        _warn_of_numbers_as_ids(grid, "column", [first[0], *edges.side], audit)
        labelled = True
    below = layout.below_header(grid, edges.at, first, headed, audit)
    return replace(below, header=first if headed else None), labelled
