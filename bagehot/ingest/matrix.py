"""Bilateral debts from a square matrix, with or without labels."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.analyses.names import some
from bagehot.errors import InputError
from bagehot.ingest import layout
from bagehot.ingest.audit import Audit
from bagehot.ingest.cells import MISSING, as_ids, as_numbers, is_missing, looks_numeric, trimmed
from bagehot.ingest.exposures import Debts, without_loops
from bagehot.ingest.grid import Grid
from bagehot.ingest.numbering import positions
from bagehot.ingest.options import InputOptions


def _matrix_labels(grid: Grid, audit: Audit) -> tuple[Grid, bool]:
    """The matrix with its column labels, if any, as the header; and whether its first column holds labels."""
    if grid.header is not None:
        return grid, grid.cells.width > len(grid) or grid.cells.dtypes[0] == pl.String
    at = 0
    while (
        at < len(grid) - 1 and grid.cells.width > 2 and not any(grid.row(at)[1:]) and len(grid) - at > grid.cells.width
    ):
        at += 1
    top = grid.row(at)
    height = len(grid) - at
    width = grid.cells.width

    def is_label(cell: str) -> bool:
        return not looks_numeric(cell) and not re.match(MISSING, cell)

    side = [cell or "" for cell in trimmed(grid.cells.to_series(0))[at + 1 :]]
    same_ids = set(top[1:]) == set(side) and len(set(side)) == len(side) > 1 and not looks_numeric(top[0])
    if not top[-1] and (height == width + 1 or set(top[:-1]) == set(side)):  # R writes no corner cell
        top = ["", *top[:-1]]
        same_ids = True
    headed = same_ids or any(map(is_label, top[1:6])) or height == width + 1
    labelled = same_ids or any(map(is_label, side[:5])) or (width == height + 1 and not headed)
    return replace(layout.below_header(grid, at, top, headed, audit), header=top if headed else None), labelled


def _by_names(grid: Grid, audit: Audit) -> tuple[int, list[int], pl.Series] | None:
    """The column of row labels, the columns that those name, in any case, and their ids; if there are such."""
    header = as_ids(pl.Series(grid.header, dtype=pl.String), grid.name, Audit()).fill_null("")
    named = {name.casefold() for name in grid.header or []}
    for side, cell in enumerate(grid.row(0) if 0 < len(grid) < grid.cells.width else []):
        if side and cell.casefold() not in named:
            continue
        down = as_ids(grid.cells.to_series(side), grid.name, Audit()).fill_null("")
        for spelling in (str, str.casefold):
            ids = {spelling(name): name for name in down}
            columns = [at for at, name in enumerate(header) if spelling(name) in ids and at != side]
            others = [at for at in range(grid.cells.width) if at != side and at not in columns]
            # A further column of numbers may be a lender with no row, so only one of text is passed over.
            if len(columns) == len(ids) == len(grid) and not any(looks_numeric(grid.row(0)[at]) for at in others):
                audit.notes += [f"{grid.name}: skipped the column '{header[at]}'." for at in others]
                return side, columns, pl.Series([ids[spelling(header[at])] for at in columns])
    return None


def _banks(
    grid: Grid, labelled: bool, options: InputOptions, audit: Audit
) -> tuple[Grid, list[int], pl.Series | None, pl.Series | None]:
    """The rows and columns of amounts, and the ids of each, where the matrix has any."""
    if grid.header:
        dropped = {layout.find_column(grid.header, name) for name in options.filters}
        dropped |= {len(grid.header) - 1} if re.match(layout.TOTAL, grid.header[-1]) else set()
        kept = [at for at in range(grid.cells.width) if at not in dropped]
        grid = replace(grid, cells=grid.cells[:, kept], header=[grid.header[at] for at in kept])
    if labelled and len(grid) and re.match(layout.TOTAL, grid.row(len(grid) - 1)[0]):
        audit.notes.append(f"{grid.name}: skipped the totals, {grid.place(len(grid) - 1)}.")
        grid = grid.rows(0, len(grid) - 1)
    if grid.header and (named := _by_names(grid, audit)):
        return grid, named[1], as_ids(grid.cells.to_series(named[0]), grid.name, audit), named[2]
    columns = list(range(labelled, grid.cells.width))
    if len(columns) != len(grid):
        raise InputError(
            f"{grid.name} is not a square matrix: it has {len(grid)} rows and {len(columns)} columns of amounts. "
            "Give each bank one row and one column, or leave out --rows if this is a list of debts."
        )
    across = as_ids(pl.Series([grid.header[at] for at in columns]), grid.name, audit) if grid.header else None
    return grid, columns, as_ids(grid.cells.to_series(0), grid.name, audit) if labelled else across, across


def read_matrix(grid: Grid, options: InputOptions, audit: Audit) -> Debts:
    grid, labelled = _matrix_labels(layout.without_margins(grid, audit), audit)
    grid, columns, down, across = _banks(layout.filtered(grid, options.filters, audit), labelled, options, audit)
    names = down if down is not None else pl.Series(np.arange(1, len(grid) + 1)).cast(pl.String)
    across = names if across is None else across
    if names.has_nulls() or names.is_duplicated().any() or set(across) != set(names):
        odd = sorted(map(repr, set(across) ^ set(names) or set(names.filter(names.is_duplicated() | names.is_null()))))
        raise InputError(f"The rows and columns of {grid.name} must name the same banks, once each. Check {some(odd)}.")

    values = as_numbers(grid, columns, options.decimal, audit).T
    other = positions(across, names)
    blanks = 0
    for at in np.flatnonzero(np.isnan(values).any(axis=0)):
        cells = grid.cells.to_series(columns[at])
        blank = trimmed(cells).fill_null("").is_in(["", "-", "–", "—"]).to_numpy().copy()
        blank[other[at]] |= is_missing(cells)[other[at]]
        values[blank, at] = 0.0
        blanks += blank.sum()
    if blanks:
        audit.notes.append(f"{grid.name}: {blanks:,} blank cells were read as no debt.")

    def describe(cell: np.ndarray) -> str:
        return f"{grid.place(cell[0])}, column {across[int(cell[1])]}: {grid.cells[int(cell[0]), columns[cell[1]]]}"

    for problem, bad in (("amount is missing or not a number", np.isnan(values)), ("negative amount", values < 0)):
        audit.refuse(grid.name, problem, "Enter a number of 0 or more.", np.argwhere(bad), describe)
    rows, cell = np.nonzero(values > 0)
    direction = "lends to" if options.rows == "lend" else "owes"
    audit.notes.append(f"{grid.name}: a matrix in which each row {direction} each column.")
    borrower, lender = (rows, other[cell]) if options.rows == "owe" else (other[cell], rows)
    return without_loops(Debts(grid, names, borrower, lender, values[rows, cell], rows, down is None), audit)
