"""What to say of a table's further columns: those that have no role, and may yet tell its rows apart."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats, Indices
from bagehot.analytics.notation.names import some
from bagehot.analytics.notation.numbers import in_figures
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit, Constant, option
from bagehot.ingest.declarations import BANKS, DEBTS
from bagehot.ingest.tables import cells, layout
from bagehot.ingest.tables.margins import counts_rows
from bagehot.ingest.tables.numbering import number
from bagehot.ingest.tables.roles import END, PERIOD, UNNAMED, simplify
from bagehot.ingest.tables.saved import Use
from bagehot.periods import Frequency, periods_among

if TYPE_CHECKING:
    from bagehot.ingest.tables.table import Table

FEW_VALUES = 10  # up to so many, each gets its sum
_SIDES = (r"(?i)^(lend(ing)?|lent|assets?|claims?)$", r"(?i)^(borrow(ing|ed)?|liabilit(y|ies))$")


class Entries(NamedTuple):
    """By row of a list of debts or of holdings: a number for the bank in each of its roles, and the amount."""

    banks: dict[str, Indices]
    amount: Floats


def question_sides_and_periods(table: Table) -> None:
    """Refuse a column whose words turn some rows round, and warn of one whose header says that it holds periods."""
    for at in (at for at in table.others if at not in table.uses):
        values = cells.trimmed(table.grid.column(at).head(1))
        is_period = PERIOD.fullmatch(simplify(table.grid.header_of(at)))
        if not is_period and not values.str.contains("|".join(_SIDES)).any():
            continue
        values = cells.trimmed(table.grid.column(at)).drop_nulls().unique(maintain_order=True)
        if len(values) < 2:
            continue
        cure = f"{table.column_option('filter', at, values[0])}, or add {table.column_option('ignore-column', at)}"
        if is_period:
            periods = some(values.head(6).to_list(), len(values))
            finding = f"{table.name} has several periods ({periods}), read as one. Choose one with {cure}."
            table.audit.doubt(finding, cure=table.ignoring([at]))
            table.questioned.add(at)
        elif "lender" in table.roles and all(values.str.contains(side).any() for side in _SIDES):
            borrowing = values.filter(values.str.contains(_SIDES[1]))[0]
            turn = option("reversed", f"{table.grid.header_of(at)}={borrowing}")
            turn = f" If the borrowing rows run the other way, add {turn}." if table.declared == DEBTS else ""
            raise InputError(
                f"{table.name}: {table.grid.heading(at)} marks some rows as lending and others as borrowing, so they "
                f"may not all run one way. Keep one kind with {cure}.{turn}"
            )


def _names_rows(header: str) -> bool:
    return header in ("id", "key")


def _may_matter(table: Table, at: int) -> bool:
    """Whether a column that is not used might have changed a figure. One that only names the rows cannot."""
    header, column = table.grid.header_of(at), table.grid.column(at)
    if _names_rows(header) or (UNNAMED.fullmatch(header) and counts_rows(column)) or END.fullmatch(header):
        return False
    if not table.is_of_the_network:
        return True
    return table.declared.name != BANKS.name and (cells.holds_numbers(column) or cells.holds_flags(column))


def _describes_the_bank(table: Table, at: int, value: Indices, role: str, bank: Indices) -> bool:
    """Whether some bank has several rows, and the column is constant within each bank.

    A debt has two banks, so that comes about by chance in a short list. There the column must also tell the banks
    with several rows apart, or all banks; or else its header must repeat that of the bank's column.
    """
    rows = np.bincount(bank)
    (own := np.zeros(len(rows), value.dtype))[bank] = value
    if rows.max() < 2 or (own[bank] != value).any():
        return False
    tells_apart = len(np.unique(own[rows > 1])) > 1 or value.max() + 1 == np.count_nonzero(rows)
    heading = simplify(table.grid.header_of(table.roles[role]))
    return role == "bank" or tells_apart or (bool(heading) and heading in simplify(table.grid.header_of(at)))


def _differences(table: Table, at: int, entries: Entries) -> str | None:
    """In words, unless the column holds one value, or says no more than which row or which bank it is."""
    header, texts = table.grid.header_of(at), cells.trimmed(table.grid.column(at).filter(table.live)).fill_null("")
    value, first = number(texts)
    are_distinct = len(first) == len(texts)
    if len(first) < 2 or (are_distinct and (_names_rows(header) or (UNNAMED.fullmatch(header) and counts_rows(texts)))):
        return None
    for role, bank in entries.banks.items():
        is_a_copy = table.grid.column(at).equals(table.grid.column(table.roles[role]))
        if is_a_copy or _describes_the_bank(table, at, value, role, bank[table.live] + 1):
            return None
    name = header or f"column {at + 1}"
    if len(first) > FEW_VALUES or (are_distinct and cells.holds_numbers(texts) and len(first) > 2):
        return f"{name}: {len(first):,} values"
    sums = (
        in_figures(total).removesuffix(".00") for total in np.bincount(value, np.nan_to_num(entries.amount[table.live]))
    )
    return f"{name}: " + ", ".join(
        f"{text or '(empty)'} {total}" for text, total in zip(texts.gather(first), sums, strict=True)
    )


def _of_unused(table: Table, doubted: list[int], remark: str) -> str:
    """With the column that was taken as the amount, if one of these might be meant."""
    said = f"did not use {', '.join(map(table.grid.heading, doubted))}. {remark}"
    amounts = [at for at in doubted if not cells.holds_flags(table.grid.column(at))]
    if amounts and "amount" in table.roles and "amount" not in table.given:
        other = layout.column_option(table.declared, "amount", table.grid.header_of(amounts[0]) or amounts[0] + 1)
        said += f"It took {table.grid.heading(table.roles['amount'])} as the amount: for another, give {other}. "
    return said


def _of_differences(table: Table, differences: dict[int, str]) -> str:
    turn = ", and if some are the other party's, add --reversed HEADER=VALUE" if table.declared == DEBTS else ""
    return (
        f"Rows were counted alike, though they differ in {'; '.join(differences.values())}. "
        f"If only some should count, add --filter HEADER=VALUE{turn}. "
    )


def question_unused(table: Table, unused: list[int], entries: Entries | None, remark: str) -> list[int]:
    """Give one warning of the columns that may matter, and return those. A saved reading has settled its own."""
    constant = table.layout.columns(table.grid, [Use.CONSTANT])
    settled = table.ignored | table.questioned | (table.layout.columns(table.grid) - constant)
    candidates = [at for at in unused if at not in settled]
    differences = {at: text for at in candidates if entries and (text := _differences(table, at, entries))}
    named = constant | set(table.filtered.values())
    doubted = [at for at in candidates if at not in named and _may_matter(table, at)]
    if not (columns := sorted({*doubted, *differences})):
        return []
    differences = {at: text for at, text in differences.items() if at not in doubted or not text.endswith(" values")}
    said = (_of_unused(table, doubted, remark) if doubted else "") + (
        _of_differences(table, differences) if differences else ""
    )
    cures = " ".join(table.column_option("ignore-column", at) for at in columns)
    warn = table.audit.doubt if doubted or constant & differences.keys() else table.audit.caution
    warn(f"{table.name}: {said}If that changes no figure, add {cures}.", cure=table.ignoring(columns))
    return columns


def constant_in(column: pl.Series) -> str | None:
    """The one value that a column holds in every row, if it does."""
    if not len(column) or column[0] != column[-1] or column.n_unique() > 1:
        return None
    return cells.trimmed(column.head(1))[0] or None


def _are_other_periods(one: Constant, other: Constant) -> bool:
    """A bare number is taken for a year only under a header that the two share."""
    periods = periods_among([one.value, other.value])
    if len(periods) < 2:
        return False
    first, second = periods.values()
    if Frequency.YEARS in (first.frequency, second.frequency):
        return first.end.year != second.end.year and simplify(one.header) == simplify(other.header)
    return (first.end.year, first.end.month) != (second.end.year, second.end.month) or (
        first.frequency is second.frequency and simplify(one.header) == simplify(other.header)
    )


def question_constants(audit: Audit) -> None:
    """Warn where two tables each hold one value of the same thing, such as the period, and those differ."""
    for one, other in combinations(audit.constants, 2):
        shares_header = simplify(one.header) == simplify(other.header)
        are_periods = len(periods_among([one.value, other.value])) == 2
        differ = _are_other_periods(one, other) if are_periods else shares_header and one.value != other.value
        if one.table != other.table and differ:
            column = f"{other.table}.{other.header}"
            warn = audit.doubt if are_periods and shares_header else audit.caution
            warn(
                f"{one.file} has {one.header} {one.value}, and {other.file} has {other.header} {other.value}. "
                f"Check that they belong together. If they do, add {option('ignore-column', column)}.",
                cure={"ignored": [column]},
            )
