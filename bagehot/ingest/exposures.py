"""Bilateral debts, from a list or a matrix."""

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats, Indices
from bagehot.errors import InputError
from bagehot.ingest import layout
from bagehot.ingest.audit import Audit, some
from bagehot.ingest.cells import MISSING, as_ids, as_numbers, is_missing, looks_numeric, refuse_bad_amounts, trimmed
from bagehot.ingest.grid import Grid
from bagehot.ingest.options import EXPOSURE_ROLES, InputOptions

_END = re.compile("(source|src|from|origin|target|dst|to|destination)(bank|node)?(id)?")


@dataclass(frozen=True)
class Debts:
    """`borrower` and `lender` are positions in `names`, which is in order of first appearance.

    Debt k stands on row `rows[k]` of `grid`. The banks of an unlabelled matrix are `numbered`.
    """

    grid: Grid
    names: pl.Series
    borrower: Indices
    lender: Indices
    amount: Floats
    rows: Indices
    numbered: bool = False

    def take(self, keep: np.ndarray) -> "Debts":
        if keep.all():
            return self
        return replace(self, **{key: getattr(self, key)[keep] for key in ("borrower", "lender", "amount", "rows")})


def _roles(grid: Grid, roles: layout.Roles) -> layout.Roles:
    """Fill in what follows from the roles known, but never the direction."""
    header = grid.header or []

    def unused() -> list[int]:
        return [at for at, name in enumerate(header) if name and at not in roles.values()]

    ends = [at for at, name in enumerate(header) if _END.fullmatch(layout.simplify(name))]
    for known, other in (("borrower", "lender"), ("lender", "borrower")):
        if other not in roles and roles.get(known) in ends and len(ends) == 2:
            roles[other] = sum(ends) - roles[known]
    if "borrower" not in roles or "lender" not in roles:
        first, second = [header[at] for at in ends] if len(ends) == 2 else ("1", "2")
        raise InputError(
            f"{grid.name} does not say who owes whom, and the direction is never guessed. {layout.columns_of(grid)} "
            f"If {first} owes {second}, add --column borrower={first} --column lender={second}; if {first} lends, "
            f"--column lender={first} --column borrower={second}. For a matrix, add --rows owe or --rows lend; "
            "for banks' totals alone, --reconstruct max-entropy or min-density."
        )
    if "amount" not in roles:
        if len(unused()) != 1 or not header[unused()[0]].startswith("column "):
            raise InputError(f"{grid.name} has no amount column. {layout.columns_of(grid)} Add --column amount=HEADER.")
        roles["amount"] = unused()[0]
    return roles


def _encode(grid: Grid, columns: list[int], audit: Audit) -> tuple[pl.Series, list[Indices]]:
    """The distinct ids, and each cell's position among them, or -1. Only distinct cells are cleaned."""
    cleaned, codes = [], list[Indices]()
    for column in columns:
        cells = grid.cells.to_series(column)
        coded = (cells.fill_nan(None) if cells.dtype.is_float() else cells).cast(pl.String).fill_null("")
        kinds = pl.Categories.random()
        code = coded.cast(pl.Categorical(kinds))
        first = np.full(len(code), -1)
        first[code.to_physical().to_numpy()[::-1]] = np.arange(len(code))[::-1]
        first = first[: np.flatnonzero(first >= 0).max(initial=-1) + 1]
        ids = as_ids(coded.gather(np.maximum(first, 0)), grid.name, audit)
        cleaned.append(pl.DataFrame({"id": ids, "seen": np.where(first < 0, 2 * len(code), first) * 2 + len(codes)}))
        codes.append(code.to_physical().to_numpy())
    names = pl.concat(cleaned).sort("seen")["id"].drop_nulls().unique(maintain_order=True)
    return names, [positions(part["id"], names)[code] for part, code in zip(cleaned, codes, strict=True)]


def positions(ids: pl.Series, names: pl.Series) -> Indices:
    """Where each id stands in `names`, or -1."""
    return ids.replace_strict(names, np.arange(len(names)), default=-1, return_dtype=pl.Int32).fill_null(-1).to_numpy()


def _without_totals(grid: Grid, roles: layout.Roles, options: InputOptions, audit: Audit) -> Grid:
    """Without the rows that name no pair of banks, and either say Total or hold the sum of the rest."""
    ends = [grid.cells.to_series(roles[role]) for role in ("borrower", "lender")]
    suspects = {
        *range(max(len(grid) - 3, 0), len(grid)),
        *(row for end in ends for row in end.is_null().arg_true()[:5000]),
    }
    totals = []
    for row in sorted(suspects):
        cells = grid.row(row)
        pair = [cells[roles[role]] for role in ("borrower", "lender")]
        if not all(not cell or re.match(layout.TOTAL, cell) for cell in pair):
            continue
        if not any(re.match(layout.TOTAL, cell) for cell in cells):
            amount = as_numbers(grid, [roles["amount"]], options.decimal, Audit())[0]
            if row < len(grid) - 1 or not layout.adds_up(amount[-1:], amount[None, :-1]):
                continue
        totals.append(row)
        audit.notes.append(f"{grid.name}: skipped a total, {grid.quote(row)}")
    return grid.take(~np.isin(np.arange(len(grid)), totals)) if totals else grid


def read_list(grid: Grid, options: InputOptions, audit: Audit) -> Debts:
    def is_header(row: list[str]) -> bool:
        at = layout.find_column(row, options.columns.get("amount", 3))
        return at is None or not (looks_numeric(row[at]) or re.match(MISSING, row[at]))

    grid, roles = layout.locate(grid, EXPOSURE_ROLES, options.columns, is_header, audit)
    roles = _roles(grid, roles)
    grid = _without_totals(layout.filtered(grid, options.filters, audit), roles, options, audit)
    header = grid.header or []
    audit.notes.append(
        f"{grid.name}: '{header[roles['borrower']]}' owes '{header[roles['lender']]}' the '{header[roles['amount']]}'."
    )
    amount = as_numbers(grid, [roles["amount"]], options.decimal, audit)[0]
    fine = refuse_bad_amounts(grid, roles["amount"], amount, "amount", audit)
    names, (borrower, lender) = _encode(grid, [roles["borrower"], roles["lender"]], audit)
    unnamed = (borrower < 0) | (lender < 0)
    audit.refuse(grid.name, "missing borrower or lender", "Enter both banks.", np.flatnonzero(unnamed), grid.quote)
    return _without_loops(
        Debts(grid, names, borrower, lender, amount, np.arange(len(grid))).take(fine & ~unnamed), audit
    )


def _without_loops(debts: Debts, audit: Audit) -> Debts:
    loops = (debts.borrower == debts.lender) & (debts.amount > 0)
    fix = "Remove the entry, or correct one of the two ids."
    audit.refuse(debts.grid.name, "a bank owes itself", fix, debts.rows[loops], debts.grid.quote)
    return debts.take(~loops)


def _matrix_labels(grid: Grid, audit: Audit) -> tuple[Grid, bool]:
    """The matrix with its column labels, if any, as the header; and whether its first column holds labels."""
    if grid.header is not None:
        return grid, grid.cells.width > len(grid) or grid.cells.dtypes[0] == pl.String
    at = 0
    while (
        at < len(grid) - 1 and grid.cells.width > 2 and not any(grid.row(at)[1:]) and len(grid) - at > grid.cells.width
    ):
        at += 1
    top, height, width = grid.row(at), len(grid) - at, grid.cells.width

    def is_label(cell: str) -> bool:
        return not looks_numeric(cell) and not re.match(MISSING, cell)

    side = [cell or "" for cell in trimmed(grid.cells.to_series(0))[at + 1 :]]
    same_ids = set(top[1:]) == set(side) and len(set(side)) == len(side) > 1 and not looks_numeric(top[0])
    if not top[-1] and (height == width + 1 or set(top[:-1]) == set(side)):  # R writes no corner cell
        top, same_ids = ["", *top[:-1]], True
    headed = same_ids or any(map(is_label, top[1:6])) or height == width + 1
    labelled = same_ids or any(map(is_label, side[:5])) or (width == height + 1 and not headed)
    return replace(layout.below_header(grid, at, top, headed, audit), header=top if headed else None), labelled


def read_matrix(grid: Grid, options: InputOptions, audit: Audit) -> Debts:
    grid, labelled = _matrix_labels(layout.without_margins(grid, audit), audit)
    grid = layout.filtered(grid, options.filters, audit)
    header = grid.header
    keys = {layout.find_column(header or [], name) for name in options.filters}
    columns = [at for at in range(grid.cells.width) if at not in keys]
    side = columns.pop(0) if labelled else None
    if side is not None and len(grid) and re.match(layout.TOTAL, grid.row(len(grid) - 1)[side]):
        audit.notes.append(f"{grid.name}: skipped a total, {grid.place(len(grid) - 1)}.")
        grid = grid.rows(0, len(grid) - 1)
    if header and re.match(layout.TOTAL, header[columns[-1]]):
        audit.notes.append(f"{grid.name}: skipped the column of totals.")
        columns.pop()
    if len(columns) != len(grid):
        raise InputError(
            f"{grid.name} is not a square matrix: it has {len(grid)} rows and {len(columns)} columns of amounts. "
            "Give each bank one row and one column, or leave out --rows if this is a list of debts."
        )
    across = as_ids(pl.Series([header[at] for at in columns]), grid.name, audit) if header else None
    down = as_ids(grid.cells.to_series(side), grid.name, audit) if side is not None else across
    names = down if down is not None else pl.Series(np.arange(1, len(grid) + 1)).cast(pl.String)
    across = names if across is None else across
    if names.has_nulls() or names.is_duplicated().any() or set(across) != set(names):
        odd = sorted(map(repr, set(across) ^ set(names) or set(names.filter(names.is_duplicated() | names.is_null()))))
        raise InputError(f"The rows and columns of {grid.name} must name the same banks, once each. Check {some(odd)}.")

    values = as_numbers(grid, columns, options.decimal, audit).T
    other = positions(across, names)
    for row, column in zip(*np.nonzero(np.isnan(values)), strict=True) if np.isnan(values).any() else ():
        cell = grid.cells[int(row), columns[column]]
        blank = cell is None or str(cell).strip() in ("", "-", "–", "—", "nan")
        if blank or (other[column] == row and is_missing(pl.Series([cell]))[0]):
            values[row, column] = 0.0
            audit.facts["blank_cells"] = audit.facts.get("blank_cells", 0) + 1
    if "blank_cells" in audit.facts:
        audit.notes.append(f"{grid.name}: {audit.facts.pop('blank_cells'):,} blank cells were read as no debt.")

    def describe(cell: np.ndarray) -> str:
        return f"{grid.place(cell[0])}, column {across[int(cell[1])]}: {grid.cells[int(cell[0]), columns[cell[1]]]}"

    for problem, bad in (("amount is missing or not a number", np.isnan(values)), ("negative amount", values < 0)):
        audit.refuse(grid.name, problem, "Enter a number of 0 or more.", np.argwhere(bad), describe)
    rows, at = np.nonzero(values > 0)
    audit.notes.append(
        f"{grid.name}: a matrix in which each row {options.rows}s{' to' * (options.rows == 'lend')} each column."
    )
    borrower, lender = (rows, other[at]) if options.rows == "owe" else (other[at], rows)
    return _without_loops(Debts(grid, names, borrower, lender, values[rows, at], rows, down is None), audit)
