"""Bilateral debts, from a list."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl

from bagehot.analytics.network import Indices
from bagehot.errors import InputError
from bagehot.ingest import accounting, layout, measures
from bagehot.ingest.audit import Audit
from bagehot.ingest.cells import MISSING, as_ids, as_numbers, holds_numbers, refuse_bad_amounts
from bagehot.ingest.debts import Debts, without_loops, without_totals
from bagehot.ingest.grid import Grid
from bagehot.ingest.numbering import number, positions
from bagehot.ingest.options import BALANCE_ROLES, EXPOSURE_ROLES, InputOptions
from bagehot.ingest.roles import END, Roles, find_column, matches, simplify

_YEAR = re.compile(r"(19|20)\d\d")


def _no_direction(grid: Grid, ends: list[int]) -> InputError:
    """Advises only the readings that the table's shape allows."""
    header = grid.header or []
    opening = f"{grid.name} does not say who owes whom, and the direction is never guessed. {layout.columns_of(grid)}"
    figures = matches(header, BALANCE_ROLES, {})
    if "interbank_assets" in figures:
        return InputError(f"{opening} It holds banks' totals: add --reconstruct max-entropy or min-density.")
    if figures and len(ends) != 2:
        return InputError(f"{opening} It holds balance sheets: give it with --banks, beside a file of debts.")
    advice = []
    numeric = [at for at in range(grid.width) if holds_numbers(grid.column(at))]
    if grid.width >= len(EXPOSURE_ROLES) and numeric:
        texts = [at for at in range(grid.width) if at not in numeric]
        pair = texts if len(texts) == 2 else [0, 1]
        first, second = [header[at] for at in ends] if len(ends) == 2 else [str(at + 1) for at in pair]
        advice.append(
            f"If {first} owes {second}, add --column borrower={first} --column lender={second}; if {first} lends, "
            f"--column lender={first} --column borrower={second}."
        )
    if len(numeric) >= max(grid.width - 2, 2) and abs(len(numeric) - len(grid)) <= max(3, len(grid) / 2):
        advice.append("For a matrix, add --rows owe or --rows lend.")
    return InputError(
        " ".join([opening, *(advice or ["A list of debts needs a borrower, a lender and an amount in each row."])])
    )


def _roles(grid: Grid, roles: Roles) -> Roles:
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
            usable = any(holds_numbers(grid.column(at)) and not measures.is_percentage(header[at]) for at in unused)
            fix = "Add --column amount=HEADER." if usable else "Add a column with the amount of each debt."
            raise InputError(f"{grid.name} has no amount column. {layout.columns_of(grid, ['amount'])} {fix}")
        roles["amount"] = unused[0]
    return roles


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


def _header_test(name: str, options: InputOptions, audit: Audit) -> layout.IsHeader:
    def is_header(top: layout.Top, at: int) -> bool:
        """A row whose banks appear again is a debt, whatever its amount. One with a year for an amount may not be."""
        row = top.rows[at]
        ends = [
            column
            for role in ("borrower", "lender")
            if (column := find_column(row, options.columns.get(role, ""))) is not None
        ]
        amount = find_column(row, options.columns.get("amount", 3))
        if amount is None or sum(bool(END.fullmatch(simplify(cell))) for cell in row) == 2:
            return True
        if top.recurs(at, ends):
            return False
        if ends and _YEAR.fullmatch(row[amount]) and len(top.rows) > at + 1:
            audit.warnings.append(
                f"{name}: its first row ({', '.join(row)}) was read as a debt. If it is the header, name the columns "
                "in --column by their headers, and not by position."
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


def read_list(grid: Grid, options: InputOptions, audit: Audit) -> Debts:
    is_header = _header_test(grid.name, options, audit)
    grid, roles = layout.locate(audit.open(grid), EXPOSURE_ROLES, options.columns, is_header, audit)
    roles = _roles(grid, roles)
    grid = layout.filtered(grid, options.filters, audit)
    borrower, lender, amount = (roles[role] for role in EXPOSURE_ROLES)
    header = grid.header or []
    audit.notes.append(f"{grid.name}: '{header[borrower]}' owes '{header[lender]}' the '{header[amount]}'.")

    others = accounting.other_columns(grid, roles.values(), options, audit)
    accounting.question_other_columns(grid, others, audit)
    stating = measures.unit_columns(grid, others)
    measure, factor = measures.measure(grid, amount, stating, audit)
    amounts = as_numbers(grid, [amount], options.decimal, audit)[0]
    names, (borrowers, lenders) = _encode(grid, [borrower, lender], audit)
    debts = Debts(grid, names, borrowers, lenders, amounts * factor, np.arange(len(grid)), measure)
    debts = without_totals(_without_commented(debts, audit), options, audit)

    rest = grid if len(debts.rows) == len(grid) else grid.without(~np.isin(np.arange(len(grid)), debts.rows), "totals")
    accounting.close(rest, audit, used=[*roles.values(), *stating])
    fine = refuse_bad_amounts(rest, amount, debts.amount, "amount", audit)
    unnamed = (debts.borrower < 0) | (debts.lender < 0)
    audit.refuse(grid.name, "missing borrower or lender", "Enter both banks.", debts.rows[unnamed], grid.quote)
    return without_loops(debts.take(fine & ~unnamed), audit)
