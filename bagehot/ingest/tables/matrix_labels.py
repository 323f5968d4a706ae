"""Which bank each row and each column of a matrix stands for."""

import re
from typing import NamedTuple

import polars as pl

from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.tables import layout
from bagehot.ingest.tables.cells import as_ids, holds_numbers, is_missing, trimmed
from bagehot.ingest.tables.margins import counts_rows
from bagehot.ingest.tables.measures import describes_rows

_PLACEHOLDER = re.compile(r"(?:V|X|Var|column_?|\[,)?(\d+)\]?")  # as R, MATLAB and pandas number columns


class Labels(NamedTuple):
    """The ids of a matrix's rows, and of its `columns` of amounts. `numbered` ones are mere positions."""

    down: list[str]
    across: list[str]
    columns: list[int]
    side: int | None  # the column that holds the rows' labels
    numbered: bool = False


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
    if _holds_text(grid.column(at)) or describes_rows(name):
        return False
    return bool(name) or (bool(layout.is_filled(grid, at).any()) and not counts_rows(grid.column(at)))


def _count_up(names: list[str]) -> bool:
    numbers = [found[1] if (found := _PLACEHOLDER.fullmatch(name)) else "" for name in names]
    return counts_rows(pl.Series(numbers, dtype=pl.String))


def _side(grid: Grid, columns: list[int]) -> int | None:
    """The column whose cells are most like the header's, if most of them are."""
    named = set(map(_as_r_writes, grid.header or []))
    overlaps = {}
    for at in columns:
        if _as_r_writes(grid.row(0)[at]) in named or at == columns[0]:
            cells = trimmed(grid.column(at)).drop_nulls()
            if cells.is_unique().all() and (grid.width > len(grid) or _holds_text(cells)):
                overlaps[at] = sum(_as_r_writes(cell) in named for cell in cells)
    best = max(overlaps, key=lambda at: overlaps[at], default=None)
    return best if best is not None and 2 * overlaps[best] > len(grid) else None


def _positions(grid: Grid) -> list[str]:
    return [str(row + 1) for row in range(len(grid))]


def _not_square(grid: Grid, columns: list[int], rest: str) -> InputError:
    return InputError(
        f"{grid.name} is not a square matrix: it has {len(grid)} rows and {len(columns)} columns of amounts{rest}, "
        "or leave out --rows if this is a list of debts."
    )


def _renamed(labels: Labels, names: list[str], numbered: bool = False) -> Labels:
    """With these names for the rows, and for as many of the first columns."""
    across = names[: len(labels.columns)] + labels.across[len(names) :]
    return labels._replace(down=names, across=across, numbered=numbered)


def _as_headed(grid: Grid, header: list[str], labels: Labels, audit: Audit) -> Labels:
    """With the header's ids for the columns, and only those columns that are a bank's or hold amounts."""
    cells = pl.Series([header[at] for at in labels.columns], dtype=pl.String)
    across = _respelt(_ids(cells, grid, audit), labels.down)
    known = set(labels.down)
    named = dict(zip(labels.columns, across, strict=True))
    kept = {at: name for at, name in named.items() if name in known or _has_amounts(grid, at, name)}
    return labels._replace(across=list(kept.values()), columns=list(kept))


def _by_header_alone(grid: Grid, labels: Labels) -> Labels:
    square = labels.across[: len(grid)]
    if len(square) < len(grid):
        raise _not_square(grid, labels.columns, ", and no labels for its rows. Label them")
    if _count_up(square) and not square[0].isdecimal():
        return _renamed(labels, _positions(grid), numbered=True)
    return _renamed(labels, square)


def _matched(grid: Grid, header: list[str], labels: Labels, audit: Audit) -> Labels:
    """Rows or columns that merely count up stand for the same banks as the others, in order."""
    down = labels.down
    square = labels.across[: len(grid)]
    if len(square) < len(grid) or set(square) == set(down):
        headings = [header[at] for at in labels.columns]
        if _count_up(down) and _count_up(headings) and headings[0].startswith("V"):  # as R numbers a matrix
            return _renamed(labels, _positions(grid), numbered=True)
        return labels
    rows_count = _count_up([name.strip("[,]") for name in down])
    columns_count = _count_up(square)
    if rows_count and columns_count:
        return _renamed(labels, _positions(grid), numbered=True)
    if (rows_count or columns_count) and set(down).isdisjoint(square):
        audit.notes.append(f"{grid.name}: its rows and columns were taken to be the same banks, in order.")
        return _renamed(labels, square if rows_count else down)
    return labels


def labels_of(grid: Grid, columns: list[int], labelled: bool, audit: Audit) -> Labels:
    """`columns` are those that are not ignored. Any of them that holds text is passed over."""
    if not len(grid) or not columns:
        raise InputError(f"{grid.name} holds no amounts. A matrix needs a row and a column for each bank.")
    side = _side(grid, columns) if grid.header else None
    if side is None and labelled:
        side = columns[0]
    down = [] if side is None else _ids(grid.column(side), grid, audit)
    labels = Labels(down, [], [at for at in columns if at != side], side)
    if grid.header is None:
        if len(labels.columns) != len(grid):
            raise _not_square(grid, labels.columns, ". Give each bank one row and one column")
        return _renamed(labels, down or _positions(grid), numbered=side is None)
    labels = _as_headed(grid, grid.header, labels, audit)
    return _by_header_alone(grid, labels) if side is None else _matched(grid, grid.header, labels, audit)
