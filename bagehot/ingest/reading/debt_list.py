"""Bilateral debts, from a list."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.analytics.network import Indices
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit, option
from bagehot.ingest.declarations import BALANCE_ROLES, DEBTS
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.reading.debts import Debts, without_loops, without_totals
from bagehot.ingest.tables import layout, totals
from bagehot.ingest.tables.cells import MISSING, YES, as_ids, as_marks, holds_numbers
from bagehot.ingest.tables.numbering import number, positions
from bagehot.ingest.tables.roles import END, Given, Roles, find_column, matches, simplify
from bagehot.ingest.tables.table import Table, columns_for
from bagehot.ingest.units import is_percentage

_NEEDED = ("borrower", "lender", "amount")
_YEAR = re.compile(r"(19|20)\d\d")


def _no_direction(grid: Grid, ends: list[int]) -> InputError:
    """Advises only the readings that the table's shape allows."""
    header = grid.header or []
    opening = f"{grid.name} does not say who owes whom, and the direction is never guessed. {layout.columns_of(grid)}"
    figures = matches(header, BALANCE_ROLES, {})
    if "interbank_assets" in figures:
        return InputError(f"{opening} It holds banks' totals: add --reconstruct max-entropy, min-density or gravity.")
    if figures and len(ends) != 2:
        return InputError(f"{opening} It holds balance sheets: give it with --banks, beside a file of debts.")
    advice = []
    numeric = [at for at in range(grid.width) if holds_numbers(grid.column(at))]
    if grid.width >= len(_NEEDED) and numeric:
        texts = [at for at in range(grid.width) if at not in numeric]
        pair = texts if len(texts) == 2 else [0, 1]
        first, second = [header[at] for at in ends] if len(ends) == 2 else [str(at + 1) for at in pair]
        advice.append(
            f"If {first} owes {second}, add {option('column', f'borrower={first}')} "
            f"{option('column', f'lender={second}')}; if {first} lends, "
            f"{option('column', f'lender={first}')} {option('column', f'borrower={second}')}."
        )
    if len(numeric) >= max(grid.width - 2, 2) and abs(len(numeric) - len(grid)) <= max(3, len(grid) / 2):
        advice.append("For a matrix, add --rows owe or --rows lend.")
    return InputError(
        " ".join([opening, *(advice or ["A list of debts needs a borrower, a lender and an amount in each row."])])
    )


def _complete(grid: Grid, roles: Roles) -> None:
    """Fill in what follows from the roles known, but never the direction."""
    header = grid.header or []
    ends = [at for at, name in enumerate(header) if END.fullmatch(simplify(name))]
    for known, other in (("borrower", "lender"), ("lender", "borrower")):
        if other not in roles and roles.get(known) in ends and len(ends) == 2:
            roles[other] = sum(ends) - roles[known]
    if "borrower" not in roles or "lender" not in roles:
        raise _no_direction(grid, ends)
    if "amount" not in roles:
        unused = [at for at, name in enumerate(header) if name and at not in roles.values()]
        if len(unused) != 1 or not header[unused[0]].startswith("column "):
            usable = any(holds_numbers(grid.column(at)) and not is_percentage(header[at]) for at in unused)
            fix = "Add --column amount=HEADER." if usable else "Add a column with the amount of each debt."
            raise InputError(f"{grid.name} has no amount column. {layout.columns_of(grid, ['amount'])} {fix}")
        roles["amount"] = unused[0]


def _encode(grid: Grid, columns: list[int], audit: Audit) -> tuple[pl.Series, list[Indices]]:
    """The distinct ids, and each cell's position among them, or -1. Only distinct cells are cleaned."""
    ends = [grid.column(column) for column in columns]
    with ThreadPoolExecutor() as pool:
        codes, firsts = zip(*pool.map(number, ends), strict=True)
    cleaned = [as_ids(cells.gather(first), grid.name, audit) for cells, first in zip(ends, firsts, strict=True)]
    seen = [2 * first + side for side, first in enumerate(firsts)]
    ordered = pl.concat(cleaned).gather(np.argsort(np.concatenate(seen), kind="stable")).drop_nulls()
    names = ordered.gather(number(ordered)[1])
    return names, [positions(ids, names)[code] for ids, code in zip(cleaned, codes, strict=True)]


def _header_test(name: str, given: Given, audit: Audit) -> layout.IsHeader:
    def is_header(top: layout.Top, at: int) -> bool:
        """A row whose banks appear again is a debt, whatever its amount. One with a year for an amount may not be."""
        row = top.rows[at]
        ends = [
            column for role in ("borrower", "lender") if (column := find_column(row, given.get(role, ""))) is not None
        ]
        amount = find_column(row, given.get("amount", 3))
        if amount is None or sum(bool(END.fullmatch(simplify(cell))) for cell in row) == 2:
            return True
        if top.recurs(at, ends):
            return False
        if ends and _YEAR.fullmatch(row[amount]) and len(top.rows) > at + 1:
            audit.doubt(
                f"{name}: its first row ({', '.join(row)}) was read as a debt. If it is the header, name the columns "
                "in --column by their headers, and not by position.",
                accept="layout",
            )
        return not (top.numeric[at, amount] or re.match(MISSING, row[amount]))

    return is_header


def _without_commented(debts: Debts, audit: Audit) -> Debts:
    commented = debts.names.str.contains(r"^#(\s|$)").to_numpy()
    if not commented.any():
        return debts
    rows = debts.rows[np.append(commented, False)[debts.borrower] | np.append(commented, False)[debts.lender]]
    audit.refuse(debts.grid.name, "a row is commented out", "Remove the row, or its #.", rows, debts.grid.quote)
    return debts.without_names(commented)


def read_list(grid: Grid, audit: Audit) -> Debts:
    table = Table.open(DEBTS, grid, audit, _header_test(grid.name, columns_for(DEBTS, grid, audit), audit))
    grid, roles = table.grid, table.roles
    _complete(grid, roles)
    borrower, lender, amount = (grid.header_of(roles[role]) for role in _NEEDED)
    audit.notes.append(f"{grid.name}: '{borrower}' owes '{lender}' the '{amount}'.")
    table.question_others()
    amounts = table.figures(["amount"])["amount"]
    names, ends = _encode(grid, [roles["borrower"], roles["lender"]], audit)
    totals.in_layers(table, ends, amounts)

    debts = Debts(grid, names, ends[0], ends[1], amounts, np.arange(len(grid))).take(table.live)
    debts = without_totals(_without_commented(debts, audit), audit)
    if len(debts.rows) < len(grid):
        table.set_aside(~np.isin(np.arange(len(grid)), debts.rows), "totals")
    table.refuse_unusable("amount", amounts)
    table.refuse("missing borrower or lender", "Enter both banks.", (ends[0] < 0) | (ends[1] < 0))
    table.close()
    if "reconstructed" in roles:
        marks = as_marks(grid.column(roles["reconstructed"])).is_in(YES).fill_null(False)
        debts = replace(debts, estimated_rows=marks.to_numpy())
    return without_loops(debts if table.live.all() else debts.take(table.live[debts.rows]), audit)
