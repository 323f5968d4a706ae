"""Bilateral debts from a matrix, with or without labels, margins and balance sheets."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats
from bagehot.analytics.notation.names import some
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit, option
from bagehot.ingest.declarations import BALANCE_ROLES, BANKS, DEBTS
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.options import addressed
from bagehot.ingest.reading.debts import Debts, without_loops, without_totals
from bagehot.ingest.tables import sums
from bagehot.ingest.tables.cells import is_blank, is_missing
from bagehot.ingest.tables.margins import without_margins
from bagehot.ingest.tables.matrix_header import PIVOT_CORNER, with_header
from bagehot.ingest.tables.matrix_labels import Labels, labels_of
from bagehot.ingest.tables.roles import Given, matches
from bagehot.ingest.tables.saved import Layout
from bagehot.ingest.tables.table import Table, columns_for


def _items(names: list[str], counterparts: list[str], given: Given) -> list[int]:
    """The places of the names that lack a counterpart, and are those of balance-sheet items."""
    banks = set(counterparts)
    found = matches(["" if name in banks else name for name in names], BALANCE_ROLES, given)
    return sorted({at for places in found.values() for at in places if names[at] not in banks})


def _split_off_balance_sheets(table: Table, labels: Labels) -> tuple[Labels, Grid | None]:
    """Set aside the columns and rows that hold balance-sheet items, and make a bank file of those."""
    grid = table.grid
    given = columns_for(BANKS, grid, table.audit)
    in_columns = _items(labels.across, labels.down, given)
    in_rows = _items(labels.down, labels.across, given)
    if not in_columns and not in_rows:
        return labels, None
    banks = [(row, name) for row, name in enumerate(labels.down) if row not in in_rows and not sums.is_total(name)]
    column_of = dict(zip(labels.across, labels.columns, strict=True))
    header = ["bank", *(labels.across[at] for at in in_columns), *(labels.down[row] for row in in_rows)]
    item_rows = [grid.row(row) for row in in_rows]
    rows = []
    for row, name in banks:
        cells = grid.row(row)
        beneath = [items[column_of[name]] if name in column_of else "" for items in item_rows]
        rows.append([name, *(cells[labels.columns[at]] for at in in_columns), *beneath])
    known = {key: getattr(grid, key) for key in ("counted_in", "delimiter", "titles", "footnotes", "has_plain_points")}
    lines = grid.lines[[row for row, _ in banks]]
    table.set_aside(np.isin(np.arange(len(grid)), in_rows), "read as balance sheets")
    rest = labels._replace(
        down=np.delete(np.array(labels.down, object), in_rows).tolist(),
        across=np.delete(np.array(labels.across, object), in_columns).tolist(),
        columns=np.delete(labels.columns, in_columns).tolist(),
    )
    sheets = Grid.of_rows(f"{grid.name} [its balance sheets]", rows, lines, header=header, **known)
    return rest, sheets.with_formats_of(grid, labels.columns)


def _without_stated_margins(table: Table, labels: Labels, values: Floats) -> Labels:
    """Without a last row and column that say Total, and a row that only names the rows, as pandas writes one."""
    down, across, columns = list(labels.down), list(labels.across), list(labels.columns)
    every_row = np.arange(len(table.grid))
    first, last = np.flatnonzero(table.live)[[0, -1]]
    names_the_rows = bool(matches(down[:1], ("borrower", "lender", "bank"), {})) and down[0] not in across
    if names_the_rows and sum(map(bool, table.grid.row(first))) == 1:
        table.set_aside(every_row == first, "titles")
        del down[0]
    values = values[table.live]
    has_row, has_column = (
        len(names) > 1 and sums.is_total(names[-1]) and names[-1] not in table.audit.options.not_totals
        for names in (down, across)
    )
    inner = values[: -1 if has_row else None, : -1 if has_column else None]
    agree = []
    if has_row:
        agree.append(sums.adds_up(values[-1, : inner.shape[1]], inner.T))
        table.set_aside(every_row == last, "totals")
        del down[-1]
    if has_column:
        agree.append(sums.adds_up(values[: len(inner), -1], inner))
        del across[-1], columns[-1]
    if agree and all(agree):
        table.audit.notes.append(f"{table.name}: skipped its totals.")
    elif agree:
        finding = f"{table.name}: its totals were skipped, but are not the sums of its amounts. Banks may be missing."
        table.audit.doubt(finding, accept="gaps")
    return labels._replace(down=down, across=across, columns=columns)


def _checked(grid: Grid, labels: Labels, values: Floats, audit: Audit) -> Floats:
    """NaN where a cell is missing or no number. A blank cell is no debt, and so is a missing one on the diagonal."""
    down = np.array(labels.down, object)
    blanks = 0
    for at in np.flatnonzero(np.isnan(values).any(axis=0)):
        cells = grid.column(labels.columns[at])
        blank = is_blank(cells) | (is_missing(cells) & (down == labels.across[at]))
        values[blank, at] = 0.0
        blanks += blank.sum()
    if blanks:
        audit.notes.append(f"{grid.name}: {blanks:,} blank cells were read as no debt.")

    def describe(cell: np.ndarray) -> str:
        row, at = cell.tolist()
        return f"{grid.place(row)}, column {labels.across[at]}: {grid.cells[row, labels.columns[at]]}"

    for problem, bad in (("amount is missing or not a number", np.isnan(values)), ("negative amount", values < 0)):
        audit.refuse(grid.name, problem, "Enter a number of 0 or more.", np.argwhere(bad), describe)
    audit.entries[grid.name] = int(np.count_nonzero(values))
    return values


def _check_same_banks(debts: Debts, labels: Labels, is_pivot: bool, audit: Audit) -> None:
    """A pivot table has no row for a bank that only lends. In any other matrix, that is more likely a slip."""
    banks = set(debts.names)
    without_row, without_column = banks - set(labels.down), banks - set(labels.across)
    no_row = [name for name in labels.across if name in without_row]
    no_column = [name for name in labels.down if name in without_column]
    lacking = "; ".join(
        f"{some(list(map(repr, names)))} has no {what}"
        for names, what in ((no_row, "row"), (no_column, "column"))
        if names
    )
    if lacking and not is_pivot:
        odd = (no_row or no_column)[0]
        raise InputError(
            f"The rows and columns of {debts.grid.name} must name the same banks, once each: {lacking}. Add what is "
            f"missing or correct the id. Leave out a column with {option('ignore-column', f'debts.{odd}')}, "
            f"and a total with {option('total', odd)}."
        )
    if lacking:
        audit.doubt(f"{debts.grid.name} was read as a pivot table of banks, in which {lacking}.", accept="layout")


def _check_labelled_once(grid: Grid, labels: Labels) -> None:
    for side in (labels.down, labels.across):
        names = pl.Series(side, dtype=pl.String)
        odd = names.filter(names.is_duplicated() | (names == "")).unique(maintain_order=True)
        if len(odd):
            listed = some([repr(name) if name else "a row or column with no label" for name in odd])
            raise InputError(
                f"The rows and columns of {grid.name} must name the same banks, once each. Check {listed}."
            )


def _note_direction(grid: Grid, corner: str, audit: Audit) -> bool:
    """Say who owes whom, and warn if the corner cell says otherwise. Returns whether it says anything."""
    rows = audit.options.rows
    direction = "lends to" if rows == "lend" else "owes"
    audit.notes.append(f"{grid.name}: a matrix in which each row {direction} each column.")
    of_rows = re.split(r"[\\/]", corner)[0]
    stated_role = next(iter(matches([of_rows], ("borrower", "lender"), {})), None)
    if stated_role and (stated_role == "lender") != (rows == "lend"):
        finding = f"{grid.name} heads its rows {corner!r}, but was read with --rows {rows}. Check who owes whom."
        audit.doubt(finding, accept="direction")
    return stated_role is not None


def _as_debts(grid: Grid, labels: Labels, values: Floats, rows_owe: bool) -> Debts:
    place = {name: at for at, name in enumerate(dict.fromkeys([*labels.down, *labels.across]))}
    names = pl.Series(list(place), dtype=pl.String)
    rows, cells = np.nonzero(values > 0)
    others = np.array([place[name] for name in labels.across])[cells]
    borrower, lender = (rows, others) if rows_owe else (others, rows)
    return Debts(grid, names, borrower, lender, values[rows, cells], rows, labels.numbered)


def _refuse_options_of_a_list(audit: Audit) -> None:
    options = audit.options
    given = {
        "--reversed": options.reversed,
        "--layer": options.layer,
        "--identity": options.identities,
        "--set": addressed(options.fixed, DEBTS.name)[len(options.fixed) :],
        "--column": {"collateral", "reporter"} & {entry.name for entry in addressed(options.columns, DEBTS.name)},
        "--layout": Layout.of(DEBTS.name, options).uses,
    }
    for flag in (flag for flag, value in given.items() if value):
        raise InputError(f"This {flag} is for a list of debts, and --rows reads a matrix. Leave out one of them.")


def read_matrix(grid: Grid, audit: Audit) -> Debts:
    _refuse_options_of_a_list(audit)
    grid, labelled = with_header(without_margins(grid.opened(audit), audit, headed_by_ids=True), audit)
    table = Table(DEBTS, grid, {}, audit)
    passed_over = {*table.ignored, *table.filtered.values()}
    labels = labels_of(table.grid, [at for at in range(grid.width) if at not in passed_over], labelled, audit)
    table.used.update(at for at in (*labels.columns, labels.side) if at is not None)
    labels, balance_sheets = _split_off_balance_sheets(table, labels)
    with_margins = len(labels.down) + len(labels.across)
    if not labels.down or not labels.columns:
        raise InputError(f"{grid.name} holds no debts. A matrix needs a row and a column for each bank.")
    values = table.numbers(labels.columns).values.T
    labels = _without_stated_margins(table, labels, values)
    _check_labelled_once(grid, labels)

    corner = "" if labels.side is None else grid.header_of(labels.side)
    values *= np.reshape(table.units.of_amounts(labels.columns, corner, grid.name), (-1, 1))
    grid = table.grid.take(table.live)
    values = _checked(grid, labels, values[table.live, : len(labels.columns)], audit)
    table.close()
    states_a_role = _note_direction(grid, corner, audit)

    debts = _as_debts(grid, labels, values, rows_owe=audit.options.rows == "owe")
    names = debts.names
    on_both_sides = names.is_in(labels.down) & names.is_in(labels.across)
    debts = without_totals(debts, audit, odd=~on_both_sides.to_numpy())
    lost_stated_margins = len(labels.down) + len(labels.across) < with_margins - 1
    lost_found_margins = not set(names.filter(on_both_sides)) <= set(debts.names)
    is_pivot = lost_stated_margins or lost_found_margins or states_a_role or bool(PIVOT_CORNER.fullmatch(corner))
    _check_same_banks(debts, labels, is_pivot, audit)
    return without_loops(replace(debts, balance_sheets=balance_sheets), audit)
