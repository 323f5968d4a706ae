"""Which of a matrix's rows and columns hold labels, and which bank each row and column stands for."""

import re
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from bagehot.analytics.names import some
from bagehot.errors import InputError
from bagehot.ingest import layout
from bagehot.ingest.audit import Audit
from bagehot.ingest.cells import MISSING, as_ids, holds_numbers, is_missing, trimmed
from bagehot.ingest.grid import Grid
from bagehot.ingest.margins import counts_rows, extent

PIVOT_CORNER = re.compile(r"(?i)row labels|zeilenbeschriftungen|étiquettes de lignes")
_PLACEHOLDER = re.compile(r"(?:V|X|Var|column_?|\[,)?(\d+)\]?")  # as R, MATLAB and pandas number columns
LOOKED_AT = 6  # cells of a row or column


class Labels(NamedTuple):
    """The ids of a matrix's rows, and of its `columns` of amounts. `numbered` ones are mere positions."""

    down: list[str]
    across: list[str]
    columns: list[int]
    side: int | None  # the column that holds the rows' labels
    numbered: bool = False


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
    audit.warnings.append(
        f"{grid.name} has one {where} too many to be square, so its first ({some(cells)}) was read as ids."
    )


def with_header(grid: Grid, audit: Audit) -> tuple[Grid, bool]:
    """The matrix with its column labels, if any, as the header; and whether its first column may hold labels."""
    if grid.header is not None:
        return grid, grid.width > len(grid) or grid.cells.dtypes[0] == pl.String
    top = layout.Top(grid)
    at = _first_row(grid, top)
    first = top.rows[at]
    height = len(grid) - at
    side = trimmed(grid.column(0))[at + 1 :].fill_null("").to_list()
    distinct = len(set(side)) == len(side) > 1
    same_ids = distinct and set(first[1:]) == set(side)
    if same_ids and top.numeric[at, 0]:
        if counts_rows(pl.Series(side)) and len(side) > 2:
            audit.warnings.append(
                f"{grid.name}: its first row and column count up like ids, but were read as amounts. "
                "If they are ids, empty the corner cell."
            )
        same_ids = False
    side_has_labels = any(_is_label(top, row, 0) for row in range(at + 1, min(at + LOOKED_AT, len(top.rows))))
    top_has_labels = any(_is_label(top, at, column) for column in range(1, min(LOOKED_AT, grid.width)))
    shorter = not first[-1] and bool(first[0]) and distinct and top.filled[at + 1 :, -1].any()
    starts_with_an_id = set(first[:-1]) == set(side) or (_is_label(top, at, 0) and top_has_labels)
    if shorter and starts_with_an_id:  # R writes no corner cell
        first = ["", *first[:-1]]
        same_ids = True
    corner_only = (
        not top.numeric[at, 0]
        and distinct
        and bool(top.filled[at, 1:].all())
        and (not first[0] or bool(PIVOT_CORNER.fullmatch(first[0])))
    )
    headed = same_ids or top_has_labels or (corner_only and (side_has_labels or counts_rows(pl.Series(side))))
    labelled = same_ids or side_has_labels or (headed and not first[0])
    columns_of_amounts = grid.width - 1 if labelled else grid.width
    if not headed and height == columns_of_amounts + 1:
        if height > 2 or not labelled:
            _warn_of_numbers_as_ids(grid, "row", first[-columns_of_amounts:], audit)
            headed = True
    elif not headed and not labelled and grid.width == height + 1:
        _warn_of_numbers_as_ids(grid, "column", [first[0], *side], audit)
        labelled = True
    return replace(layout.below_header(grid, at, first, headed, audit), header=first if headed else None), labelled


def _as_r_writes(name: str) -> str:
    """A name as R's make.names spoils it, in any case."""
    return re.sub(r"^x(?=[\d_.])", "", re.sub(r"[^\w.]", ".", name.casefold()))


def _respelt(across: list[str], down: list[str]) -> list[str]:
    """The columns' ids as the rows spell them, where that is plain."""
    known = set(down)
    by_spelling: dict[str, str | None] = {}
    for name in known - set(across):
        by_spelling[_as_r_writes(name)] = None if _as_r_writes(name) in by_spelling else name
    return [name if name in known else by_spelling.get(_as_r_writes(name)) or name for name in across]


def _ids(cells: pl.Series, grid: Grid, audit: Audit) -> list[str]:
    return as_ids(cells, grid.name, audit).fill_null("").to_list()


def _holds_text(cells: pl.Series) -> bool:
    first = cells.head(layout.HEADER_SEARCH)
    return not is_missing(first).all() and not holds_numbers(first, share=0)


def _has_amounts(grid: Grid, at: int, name: str) -> bool:
    if _holds_text(grid.column(at)):
        return False
    return bool(name) or (bool(layout.is_filled(grid, at).any()) and not counts_rows(grid.column(at)))


def _count_up(names: list[str]) -> bool:
    numbers = [found[1] if (found := _PLACEHOLDER.fullmatch(name)) else "" for name in names]
    return counts_rows(pl.Series(numbers, dtype=pl.String))


def _side(grid: Grid, columns: list[int], labelled: bool) -> int | None:
    """The column whose cells are most like the header's, or else the first if that has labels."""
    named = set(map(_as_r_writes, grid.header or []))
    overlaps = {}
    for at in columns:
        if _as_r_writes(grid.row(0)[at]) in named or at == columns[0]:
            cells = trimmed(grid.column(at)).drop_nulls()
            if cells.is_unique().all() and (grid.width > len(grid) or _holds_text(cells)):
                overlaps[at] = sum(_as_r_writes(cell) in named for cell in cells)
    best = max(overlaps, key=lambda at: overlaps[at], default=None)
    if best is not None and 2 * overlaps[best] > len(grid):
        return best
    return columns[0] if labelled else None


def labels_of(grid: Grid, columns: list[int], labelled: bool, audit: Audit) -> Labels:
    """`columns` are those that are not ignored. Any of them that holds text is passed over."""
    if not len(grid) or not columns:
        raise InputError(f"{grid.name} holds no amounts. A matrix needs a row and a column for each bank.")
    side = _side(grid, columns, labelled) if grid.header else columns[0] if labelled else None
    columns = [at for at in columns if at != side]
    positions = [str(row + 1) for row in range(len(grid))]
    down = None if side is None else _ids(grid.column(side), grid, audit)
    if grid.header is None:
        if len(columns) != len(grid):
            raise InputError(
                f"{grid.name} is not a square matrix: it has {len(grid)} rows and {len(columns)} columns of amounts. "
                "Give each bank one row and one column, or leave out --rows if this is a list of debts."
            )
        return Labels(down or positions, down or positions, columns, side, numbered=down is None)

    across = _ids(pl.Series([grid.header[at] for at in columns], dtype=pl.String), grid, audit)
    across = _respelt(across, down or [])
    known = set(down or ())
    kept = [
        (at, name) for at, name in zip(columns, across, strict=True) if name in known or _has_amounts(grid, at, name)
    ]
    columns = [at for at, _ in kept]
    across = [name for _, name in kept]
    square = across[: len(grid)]
    if down is None and len(square) == len(grid):
        if _count_up(square) and not square[0].isdecimal():
            return Labels(positions, positions + across[len(grid) :], columns, side, numbered=True)
        return Labels(square, across, columns, side)
    if down is None:
        raise InputError(
            f"{grid.name} is not a square matrix: it has {len(grid)} rows and {len(columns)} columns of amounts, "
            "and no labels for its rows. Label them, or leave out --rows if this is a list of debts."
        )
    if len(square) == len(grid) and set(square) != known:
        rows_count, columns_count = _count_up([name.strip("[,]") for name in down]), _count_up(square)
        if rows_count and columns_count:
            return Labels(positions, positions + across[len(grid) :], columns, side, numbered=True)
        if (rows_count or columns_count) and not known & set(square):
            audit.notes.append(f"{grid.name}: its rows and columns were taken to be the same banks, in order.")
            names = square if rows_count else down
            return Labels(names, names + across[len(grid) :], columns, side)
    elif _count_up(down) and _count_up([grid.header[at] for at in columns]) and grid.header[columns[0]].startswith("V"):
        return Labels(positions, positions, columns, side, numbered=True)
    return Labels(down, across, columns, side)
