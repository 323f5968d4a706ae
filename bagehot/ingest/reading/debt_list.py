"""Bilateral debts, from a list."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.analytics.network import Indices, Mask
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit, option
from bagehot.ingest.declarations import BALANCE_ROLES, DEBTS
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.options import FILE
from bagehot.ingest.reading import returns
from bagehot.ingest.reading.debts import Debts, without_loops, without_totals
from bagehot.ingest.tables import further, layout, totals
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
    if len(lacking := [role for role in ("borrower", "lender") if role not in roles]) == 1 and len(ends) != 2:
        raise InputError(
            f"{grid.name} has no column for the {lacking[0]}. {layout.columns_of(grid)} Name one with "
            f"--column {lacking[0]}=HEADER. If the file is one bank's own return, add --set debts.{lacking[0]}=BANK, "
            f"or {option('set', f'debts.{lacking[0]}={FILE}')} if it is named after that bank."
        )
    if lacking:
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


def _further(
    table: Table, names: pl.Series, ends: list[Indices], turned: Mask, layer: int | None
) -> dict[str, pl.Series]:
    """Those columns of the typed table that not every list has."""
    found = {}
    if "reconstructed" in table.roles:
        found["reconstructed"] = as_marks(table.grid.column(table.roles["reconstructed"])).is_in(YES).fill_null(False)
    if "collateral" in table.roles:
        found["collateral"] = pl.Series(returns.collateral(table))
    if (by_borrower := returns.by_borrower(table, names, ends, turned)) is not None:
        found["by_borrower"] = pl.Series(by_borrower)
    if layer is not None:
        found["layer"] = returns.layers(table, layer)
    return found


def _with_ends_turned(debts: Debts, turned: Mask) -> Debts:
    ends = debts.borrower, debts.lender
    borrower, lender = np.where(turned[debts.rows], ends[::-1], ends)
    return replace(debts, borrower=borrower, lender=lender)


def read_list(grid: Grid, audit: Audit) -> Debts:
    table = Table.open(DEBTS, grid, audit, _header_test(grid.name, columns_for(DEBTS, grid, audit), audit))
    grid, roles = table.grid, table.roles
    _complete(grid, roles)
    table.take_shared_roles()
    borrower, lender, amount = (table.fixed.get(role, grid.header_of(roles[role])) for role in _NEEDED)
    audit.notes.append(f"{grid.name}: '{borrower}' owes '{lender}' the '{amount}'.")
    turned, layer = returns.turned_rows(table), returns.layer_column(table)
    further.question_sides_and_periods(table)
    amounts = table.figures(["amount"])["amount"]
    names, ends = _encode(grid, [roles["borrower"], roles["lender"]], audit)
    totals.in_layers(table, ends, amounts)
    debts = Debts(grid, names, ends[0], ends[1], amounts, np.arange(len(grid))).take(table.live)
    debts = without_totals(_without_commented(debts, audit), audit)
    if len(debts.rows) < len(grid):
        table.set_aside(~np.isin(np.arange(len(grid)), debts.rows), "totals")
    table.refuse_unusable("amount", amounts)
    table.refuse("missing borrower or lender", "Enter both banks.", (ends[0] < 0) | (ends[1] < 0))
    debts = replace(debts, further=_further(table, names, ends, turned, layer))
    returns.check_identities(table)
    table.close(entries=further.Entries({"borrower": ends[0], "lender": ends[1]}, amounts))
    debts = debts if table.live.all() else debts.take(table.live[debts.rows])
    return without_loops(_with_ends_turned(debts, turned) if turned.any() else debts, audit)
