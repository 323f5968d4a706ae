"""Bilateral debts from a matrix, with or without labels, margins and balance sheets."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.analytics.names import some
from bagehot.analytics.network import Floats
from bagehot.errors import InputError
from bagehot.ingest import accounting, layout, measures, sums
from bagehot.ingest.audit import Audit
from bagehot.ingest.cells import as_numbers, is_blank, is_missing
from bagehot.ingest.debts import Debts, without_loops, without_totals
from bagehot.ingest.grid import Grid
from bagehot.ingest.margins import without_margins
from bagehot.ingest.matrix_header import PIVOT_CORNER, with_header
from bagehot.ingest.matrix_labels import Labels, labels_of
from bagehot.ingest.options import BALANCE_ROLES, InputOptions
from bagehot.ingest.roles import find_column, matches
from bagehot.ingest.units import is_percentage, unit_of


def _items(names: list[str], counterparts: list[str], options: InputOptions) -> list[int]:
    """The places of the names that lack a counterpart, and are those of balance-sheet items."""
    banks = set(counterparts)
    found = matches(["" if name in banks else name for name in names], BALANCE_ROLES, options.columns)
    return sorted({at for places in found.values() for at in places if names[at] not in banks})


def _split_off_balance_sheets(grid: Grid, labels: Labels, options: InputOptions) -> tuple[Grid, Labels, Grid | None]:
    """The matrix without the columns and rows that hold balance-sheet items, and a bank file of those."""
    in_columns = _items(labels.across, labels.down, options)
    in_rows = _items(labels.down, labels.across, options)
    if not in_columns and not in_rows:
        return grid, labels, None
    banks = [(row, name) for row, name in enumerate(labels.down) if row not in in_rows and not sums.is_total(name)]
    column_of = dict(zip(labels.across, labels.columns, strict=True))
    table = [["bank", *(labels.across[at] for at in in_columns), *(labels.down[row] for row in in_rows)]]
    item_rows = [grid.row(row) for row in in_rows]
    for row, name in banks:
        cells = grid.row(row)
        beneath = [items[column_of[name]] if name in column_of else "" for items in item_rows]
        table.append([name, *(cells[labels.columns[at]] for at in in_columns), *beneath])
    lines = grid.lines[[row for row, _ in banks]]
    sheets = Grid.of_rows(
        f"{grid.name} [its balance sheets]",
        table[1:],
        lines,
        header=table[0],
        unit=grid.unit,
        delimiter=grid.delimiter,
        titles=grid.titles,
    )
    rest = labels._replace(
        down=np.delete(np.array(labels.down, object), in_rows).tolist(),
        across=np.delete(np.array(labels.across, object), in_columns).tolist(),
        columns=np.delete(labels.columns, in_columns).tolist(),
    )
    return grid.without(in_rows, "read as balance sheets"), rest, sheets


def _without_stated_margins(grid: Grid, labels: Labels, options: InputOptions, audit: Audit) -> tuple[Grid, Labels]:
    """Without a last row and column that say Total, and a row that only names the rows, as pandas writes one."""
    down, across, columns = list(labels.down), list(labels.across), list(labels.columns)
    names_the_rows = bool(matches(down[:1], ("borrower", "lender", "bank"), {})) and down[0] not in across
    if names_the_rows and sum(map(bool, grid.row(0))) == 1:
        grid = grid.without([0], "titles")
        del down[0]
    values = as_numbers(grid, columns, options.decimal, Audit()).T
    has_row, has_column = (
        len(names) > 1 and sums.is_total(names[-1]) and names[-1] not in options.not_totals for names in (down, across)
    )
    inner = values[: -1 if has_row else None, : -1 if has_column else None]
    agree = []
    if has_row:
        agree.append(sums.adds_up(values[-1, : inner.shape[1]], inner.T))
        grid = grid.without([len(down) - 1], "totals")
        del down[-1]
    if has_column:
        agree.append(sums.adds_up(values[: len(inner), -1], inner))
        del across[-1], columns[-1]
    if agree and all(agree):
        audit.notes.append(f"{grid.name}: skipped its totals.")
    elif agree:
        audit.warnings.append(
            f"{grid.name}: its totals were skipped, but are not the sums of its amounts. Banks may be missing."
        )
    return grid, labels._replace(down=down, across=across, columns=columns)


def _amounts(grid: Grid, labels: Labels, options: InputOptions, audit: Audit) -> Floats:
    """NaN where a cell is missing or no number. A blank cell is no debt, and so is a missing one on the diagonal."""
    values = as_numbers(grid, labels.columns, options.decimal, audit).T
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


def _measure(grid: Grid, labels: Labels, corner: str) -> measures.Measure:
    if is_percentage(corner) or any(grid.column(at).name in grid.percentages for at in labels.columns):
        raise InputError(f"{grid.name} holds percentages, and a percentage is not an amount. Work out the amounts.")
    unit = unit_of(corner).otherwise(unit_of(grid.titles)).otherwise(measures.in_cells(grid, labels.columns))
    return measures.Measure(grid.name, unit)


def _check_same_banks(debts: Debts, labels: Labels, is_pivot: bool, audit: Audit) -> None:
    """A pivot table has no row for a bank that only lends. In any other matrix, that is more likely a slip."""
    banks = set(debts.names)
    no_row = [repr(name) for name in labels.across if name in banks and name not in set(labels.down)]
    no_column = [repr(name) for name in labels.down if name in banks and name not in set(labels.across)]
    lacking = "; ".join(
        f"{some(names)} has no {what}" for names, what in ((no_row, "row"), (no_column, "column")) if names
    )
    if lacking and not is_pivot:
        raise InputError(
            f"The rows and columns of {debts.grid.name} must name the same banks, once each: {lacking}. Add what is "
            "missing or correct the id. Leave out a column with --ignore-column HEADER, and a total with --total NAME."
        )
    if lacking:
        audit.warnings.append(f"{debts.grid.name} was read as a pivot table of banks, in which {lacking}.")


def _check_labelled_once(grid: Grid, labels: Labels) -> None:
    for side in (labels.down, labels.across):
        names = pl.Series(side, dtype=pl.String)
        odd = names.filter(names.is_duplicated() | (names == "")).unique(maintain_order=True)
        if len(odd):
            listed = some([repr(name) if name else "a row or column with no label" for name in odd])
            raise InputError(
                f"The rows and columns of {grid.name} must name the same banks, once each. Check {listed}."
            )


def _note_direction(grid: Grid, corner: str, options: InputOptions, audit: Audit) -> bool:
    """Say who owes whom, and warn if the corner cell says otherwise. Returns whether it says anything."""
    direction = "lends to" if options.rows == "lend" else "owes"
    audit.notes.append(f"{grid.name}: a matrix in which each row {direction} each column.")
    of_rows = re.split(r"[\\/]", corner)[0]
    stated_role = next(iter(matches([of_rows], ("borrower", "lender"), {})), None)
    if stated_role and (stated_role == "lender") != (options.rows == "lend"):
        audit.warnings.append(
            f"{grid.name} heads its rows {corner!r}, but was read with --rows {options.rows}. Check who owes whom."
        )
    return stated_role is not None


def _as_debts(grid: Grid, labels: Labels, values: Floats, measure: measures.Measure, options: InputOptions) -> Debts:
    place = {name: at for at, name in enumerate(dict.fromkeys([*labels.down, *labels.across]))}
    names = pl.Series(list(place), dtype=pl.String)
    rows, cells = np.nonzero(values > 0)
    others = np.array([place[name] for name in labels.across])[cells]
    borrower, lender = (rows, others) if options.rows == "owe" else (others, rows)
    return Debts(grid, names, borrower, lender, values[rows, cells], rows, measure, labels.numbered)


def read_matrix(grid: Grid, options: InputOptions, audit: Audit) -> Debts:
    grid, labelled = with_header(without_margins(audit.open(grid), audit, headed_by_ids=True), audit)
    grid = layout.filtered(grid, options.filters, audit)
    header = grid.header or []
    ignored = {name: find_column(header, name) for name in (*options.filters, *options.ignored)}
    audit.options_used |= {("--ignore-column", name) for name, at in ignored.items() if at is not None}
    labels = labels_of(grid, [at for at in range(grid.width) if at not in ignored.values()], labelled, audit)
    used = [*labels.columns, labels.side]
    stating = measures.unit_columns(
        grid, [at for at in range(len(header)) if at not in used and at not in ignored.values()]
    )
    grid, labels, balance_sheets = _split_off_balance_sheets(grid, labels, options)
    with_margins = len(labels.down) + len(labels.across)
    if not len(grid) or not labels.columns:
        raise InputError(f"{grid.name} holds no debts. A matrix needs a row and a column for each bank.")
    grid, labels = _without_stated_margins(grid, labels, options, audit)
    _check_labelled_once(grid, labels)

    corner = header[labels.side] if header and labels.side is not None else ""
    measure = _measure(grid, labels, corner)
    values = _amounts(grid, labels, options, audit)
    for at in stating:
        unit, factor = measures.by_row(grid, at, measure.unit, audit)
        measure = measure._replace(unit=unit.otherwise(measure.unit))
        values *= np.reshape(factor, (-1, 1))
    accounting.close(grid, audit, used=[at for at in (*used, *stating) if at is not None])
    states_a_role = _note_direction(grid, corner, options, audit)

    debts = _as_debts(grid, labels, values, measure, options)
    names = debts.names
    on_both_sides = names.is_in(labels.down) & names.is_in(labels.across)
    debts = without_totals(debts, options, audit, odd=~on_both_sides.to_numpy())
    lost_stated_margins = len(labels.down) + len(labels.across) < with_margins - 1
    lost_found_margins = not set(names.filter(on_both_sides)) <= set(debts.names)
    is_pivot = lost_stated_margins or lost_found_margins or states_a_role or bool(PIVOT_CORNER.fullmatch(corner))
    _check_same_banks(debts, labels, is_pivot, audit)
    return without_loops(replace(debts, balance_sheets=balance_sheets), audit)
