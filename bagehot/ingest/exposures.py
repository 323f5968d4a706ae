"""Bilateral debts, from a list."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats, Indices
from bagehot.errors import InputError
from bagehot.ingest import layout
from bagehot.ingest.audit import Audit
from bagehot.ingest.cells import MISSING, as_ids, as_numbers, looks_numeric, refuse_bad_amounts
from bagehot.ingest.grid import Grid
from bagehot.ingest.numbering import number, positions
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
    ends = [grid.cells.to_series(column) for column in columns]
    with ThreadPoolExecutor() as pool:
        codes, firsts = zip(*pool.map(number, ends), strict=True)
    cleaned = [as_ids(cells.gather(first), grid.name, audit) for cells, first in zip(ends, firsts, strict=True)]
    seen = [2 * first + side for side, first in enumerate(firsts)]
    ordered = pl.concat(cleaned).gather(np.argsort(np.concatenate(seen), kind="stable")).drop_nulls()
    names = ordered.gather(number(ordered)[1])
    return names, [positions(ids, names)[code] for ids, code in zip(cleaned, codes, strict=True)]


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
    return without_loops(
        Debts(grid, names, borrower, lender, amount, np.arange(len(grid))).take(fine & ~unnamed), audit
    )


def without_loops(debts: Debts, audit: Audit) -> Debts:
    loops = (debts.borrower == debts.lender) & (debts.amount > 0)
    fix = "Remove the entry, or correct one of the two ids."
    audit.refuse(debts.grid.name, "a bank owes itself", fix, debts.rows[loops], debts.grid.quote)
    return debts.take(~loops)
