"""What a list of debts has if it holds returns: the reporting party, layers, collateral, and a form's identities."""

import re

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.analytics.notation.names import some
from bagehot.analytics.own_columns import LAYER
from bagehot.errors import InputError
from bagehot.ingest.audit import option
from bagehot.ingest.tables import filters, sums
from bagehot.ingest.tables.cells import GUARDED, is_blank
from bagehot.ingest.tables.numbering import positions
from bagehot.ingest.tables.roles import Name, find_columns
from bagehot.ingest.tables.saved import Use
from bagehot.ingest.tables.table import Table
from bagehot.ingest.typed_tables import UNSPECIFIED

MOST_LAYERS = 20


def turned_rows(table: Table) -> Mask:
    """Those that --reversed names. If the other rows differ in that column too, it is still questioned."""
    audit, turned = table.audit, np.zeros(len(table.grid), bool)
    columns = []
    for header, _, value in (entry.partition("=") for entry in audit.options.reversed):
        at = table.column_named(header, "--reversed", lambda at: option("reversed", f"{at}=VALUE"))
        if header.endswith(tuple("!<>")) and not table.header[at].endswith(header[-1]):
            raise InputError(f"--reversed takes HEADER=VALUE, and cannot carry out {header}={value}.")
        rows = filters.rows_with(table.grid.column(at), value)
        if not rows.any() and not audit.is_amendment and not audit.period:
            seen = filters.values_in(table.grid.column(at))
            raise InputError(f"No row of {table.name} has {header}={value}. Give --reversed one of: {seen}.")
        audit.notes.append(
            f"{table.name}: borrower and lender change places in {rows.sum():,} rows with {header}={value}."
        )
        turned |= rows
        columns.append(at)
    for at in (at for at in columns if at not in table.roles.values()):
        if filters.as_typed(table.grid.column(at).filter(~turned)).n_unique() <= 1:
            table.uses[at] = Use.REVERSED
            table.used.add(at)
    return turned


def layer_column(table: Table) -> int | None:
    """It counts as a further column until the totals among its values have been set aside."""
    if (header := table.audit.options.layer or LAYER * (LAYER in table.header)) == "":
        return None
    at = table.column_named(header, "--layer", lambda at: option("layer", at))
    if at in table.roles.values():
        raise InputError(f"--layer {header} is a column of {table.name} that has a role. Name another.")
    table.uses[at] = Use.LAYER
    return at


def layers(table: Table, at: int) -> pl.Series:
    table.used.add(at)
    names = filters.as_typed(table.grid.column(at)).str.replace(GUARDED, "$1").replace("", UNSPECIFIED)
    found = names.filter(table.live).unique(maintain_order=True).to_list()
    if len(found) > MOST_LAYERS:
        raise InputError(
            f"--layer takes a column of at most {MOST_LAYERS} values, and {table.grid.heading(at)} in {table.name} has "
            f"{len(found):,}: {some(found)}. Name a coarser column, or add {table.column_option('ignore-column', at)} "
            "in its place."
        )
    table.audit.notes.append(f"{table.name}: the layers are {', '.join(found)}.")
    return names


def by_borrower(table: Table, names: pl.Series, ends: list[Indices], turned: Mask) -> Mask | None:
    """The rows that the borrower reported; None if nothing says so. `ends` are as the file has them."""
    if "reporter" in table.roles:
        reporter = positions(table.ids("reporter"), names)
        is_first, is_second = ((reporter == end) & (reporter >= 0) for end in ends)
        table.refuse("the reporter is neither party", "Enter the borrower or the lender.", ~is_first & ~is_second)
        return is_first ^ turned
    ranks = [
        (role in table.fixed, "report" in table.header[table.roles[role]].casefold()) for role in ("borrower", "lender")
    ]
    if not table.audit.options.reversed:
        return np.ones(len(turned), bool) if ranks[0][0] > ranks[1][0] else None
    role = "borrower" if ranks[0] > ranks[1] else "lender"
    if role not in table.fixed:
        table.audit.notes.append(
            f"{table.name}: the reporting bank is taken to be {table.grid.heading(table.roles[role])}. "
            "If it is not, add --column debts.reporter=HEADER."
        )
    return turned ^ (role == "borrower")


def collateral(table: Table) -> Floats:
    """A blank cell is none."""
    amounts = np.where(
        is_blank(table.grid.column(table.roles["collateral"])), 0.0, table.figures(["collateral"])["collateral"]
    )
    fix = "Enter 0 or more, or leave the cell empty."
    table.refuse("collateral is negative or not a number", fix, ~(amounts >= 0))
    return amounts


def _terms_of(identity: str) -> tuple[list[str], list[int]]:
    """Each header, and its sign once all stand on one side."""
    left, is_equation, right = identity.partition("=")
    first, *rest = re.split(r"\s+([+-])\s+", right.strip())
    if not (is_equation and left.strip() and first):
        raise InputError(f"--identity takes 'A = B + C', with spaces round each sign, but got {identity!r}.")
    return [left.strip(), first, *rest[1::2]], [-1, 1, *(1 if sign == "+" else -1 for sign in rest[::2])]


def check_identities(table: Table) -> None:
    """Under a saved reading, or in an amendment, a column may be missing. It then counts as 0."""
    audit = table.audit
    for identity in audit.options.identities:
        headers, signs = _terms_of(identity)
        found = [find_columns(table.header, Name(header)) for header in headers]
        if (lacking := [one for one, own in zip(headers, found, strict=True) if not own]) and not (
            table.layout.uses or audit.is_amendment
        ):
            raise InputError(f"{table.name} has no column {lacking[0]!r} for --identity {identity!r}.")
        if not all(found[:2]):
            audit.notes.append(f"{table.name}: could not check that {identity}, for lack of {some(lacking)}.")
            continue
        columns, factors = zip(*((own[0], sign) for own, sign in zip(found, signs, strict=True) if own), strict=True)
        table.questioned.update(columns)
        terms = np.nan_to_num(table.numbers(list(columns)).values) * np.array(factors)[:, None]
        rounding = sums.Steps.of(terms.ravel()).last_digit * np.count_nonzero(terms, axis=0) / 2
        fails = table.live & (abs(terms.sum(axis=0)) > rounding + 1e-9 * abs(terms).sum(axis=0))
        if (rows := np.flatnonzero(fails)).size:
            absent = f" It has no {some(lacking)}, which count as 0." if lacking else ""
            finding = (
                f"{table.name}: {identity} does not hold in {len(rows):,} row(s), from {table.grid.quote(rows[0])}."
            )
            audit.doubt(f"{finding}{absent} Check the figures, their signs and the form.", accept="gaps")
        else:
            audit.notes.append(f"{table.name}: {identity} holds in every row.")
