"""Balance sheets in other shapes than a row a bank: banks across, or a row for each bank and item."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.errors import InputError
from bagehot.ingest import accounting, layout, measures
from bagehot.ingest.audit import Audit
from bagehot.ingest.cells import as_ids, holds_numbers, trimmed
from bagehot.ingest.grid import Grid
from bagehot.ingest.margins import without_margins
from bagehot.ingest.numbering import number
from bagehot.ingest.options import BALANCE_ROLES, MAX_SHEET_CELLS, InputOptions
from bagehot.ingest.roles import Given, is_position, matches

MOST_ITEMS = 5_000  # rows of a table that has banks across; and distinct cells looked at for items


def unit_column_of(item: str) -> str:
    """The header under which `by_bank` keeps the units of an item's amounts."""
    return f"{item}\nunit"


def _named(given: Given) -> Given:
    return {role: name for role, name in given.items() if not is_position(name, 999)}


def _items_in(cells: Sequence[str], given: Given) -> int:
    return len(matches([cell for cell in cells if not cell.isdecimal() or len(cell) > 3], BALANCE_ROLES, _named(given)))


def _distinct(column: pl.Series) -> list[str]:
    return trimmed(column.head(MOST_ITEMS)).drop_nulls().unique(maintain_order=True).to_list()


def turned_if_across(grid: Grid, options: InputOptions, audit: Audit) -> Grid:
    """The table with a row a bank, if its first column names more balance-sheet items than any of its rows."""
    if not 0 < len(grid) <= MOST_ITEMS or grid.width < 2:
        return grid
    side = next((at for at in range(grid.width) if grid.column(at).null_count() < len(grid)), 0)
    labels = trimmed(grid.column(side)).drop_nulls()
    found = matches(labels.to_list(), BALANCE_ROLES, _named(options.columns))
    rows = [grid.header] if grid.header else layout.Top(grid).rows
    if (
        not found
        or any(len(places) > 1 for places in found.values())
        or any(_items_in(row[side + 1 :], options.columns) for row in rows)
    ):
        return grid
    grid = without_margins(grid, audit, headed_by_ids=True)
    if grid.header is None:
        top = layout.Top(grid)
        first_item = next(
            (row for row, cells in enumerate(top.rows) if _items_in(cells[side : side + 1], options.columns)), 0
        )
        at = min(top.first_full_row(), first_item)
        if at > 0 and at == first_item and top.filled[at - 1, side + 1 :].any():
            at -= 1
        grid = layout.below_header(grid, at, top.rows[at], at < first_item, audit)
        headed = at < first_item
    else:
        headed = True
    table = [grid.row(row)[side:] for row in range(len(grid))]
    if headed:
        table.insert(0, ["bank", *(grid.header or [])[side + 1 :]])
    titles = f"{(grid.header or [''])[side]} {grid.titles}" if headed else grid.titles
    accounting.close(grid, audit, used=range(side, grid.width))
    audit.notes.append(f"{grid.name} has a column for each bank, and a row for each item.")
    header, *banks = (list(column) for column in zip(*table, strict=True))
    turned = Grid.of_rows(
        grid.name,
        banks,
        np.arange(len(banks)) + side + 2,
        header=header,
        unit="column",
        delimiter=grid.delimiter,
        titles=titles,
    )
    return audit.open(turned.take(np.array([any(cells) for cells in banks], bool)))


def long_form_advice(grid: Grid, given: Given) -> str | None:
    """The option for a table, already headed, in which some column's cells name balance-sheet items."""
    header = grid.header or []
    for at in range(grid.width):
        if _items_in(_distinct(grid.column(at)), given):
            values = [column for column in range(grid.width) if column != at and holds_numbers(grid.column(column))]
            likeliest = matches(header, ("amount",), {}).get("amount", values[-1:])
            if likeliest:
                return f"It has a row for each bank and item: add --items '{header[at]}={header[likeliest[0]]}'."
    return None


def _locate_long(grid: Grid, options: InputOptions, audit: Audit) -> tuple[Grid, int, int, int]:
    """The table, and its columns of banks, items and values."""
    item_name, _, value_name = (options.items or "").rpartition("=")
    given: dict[str, str | int] = {"scenario": item_name, "amount": value_name}  # any two roles will find the header
    given |= {"bank": options.columns["bank"]} if "bank" in options.columns else {}
    try:
        grid, roles = layout.locate(grid, ("bank", "scenario", "amount"), given, lambda top, at: True, audit)
    except InputError as error:
        raise InputError(
            str(error).replace("--column scenario", "--items").replace("--column amount", "--items")
        ) from None
    if "bank" not in roles:
        raise InputError(f"{grid.name} has no column of bank ids. {layout.columns_of(grid)} Add --column bank=HEADER.")
    return layout.filtered(grid, options.filters, audit), roles["bank"], roles["scenario"], roles["amount"]


def by_bank(grid: Grid, options: InputOptions, audit: Audit) -> tuple[Grid, int]:
    """A table with a row for each bank and item, as one with a row a bank; and its column of ids.

    Of the other columns, those are kept that are the same in all of a bank's rows.
    """
    grid, bank_column, item_column, value_column = _locate_long(grid, options, audit)
    header = grid.header or []
    ids = as_ids(grid.column(bank_column), grid.name, audit)
    items = trimmed(grid.column(item_column)).str.replace(r"^(\d+)\.0+$", "$1")
    unnamed = (ids.is_null() | (items.fill_null("") == "")).to_numpy()
    audit.refuse(grid.name, "missing bank or item", "Enter both.", np.flatnonzero(unnamed), grid.quote)
    grid, ids, items = grid.without(unnamed, "refused"), ids.filter(~unnamed), items.filter(~unnamed)
    (bank, first_row), (item, first_item) = number(ids), number(items)
    if len(first_row) * len(first_item) > MAX_SHEET_CELLS:
        raise InputError(
            f"{grid.name} has {len(first_item):,} different items. Check that --items names the items first."
        )
    names = items.gather(first_item).to_list()
    source = np.full((len(names), len(first_row)), -1)
    source[item, bank] = np.arange(len(grid))

    wanted = [
        at
        for places in matches(
            names, BALANCE_ROLES, {role: name for role, name in options.columns.items() if role in BALANCE_ROLES}
        ).values()
        for at in places
    ]
    repeated = np.flatnonzero((source[item, bank] != np.arange(len(grid))) & np.isin(item, wanted))
    fix = "Keep one row, or choose one period or breakdown with --filter HEADER=VALUE."
    audit.refuse(grid.name, "a bank has an item twice", fix, repeated, grid.quote, misleads=True)
    unclear = set(item[source[item, bank] != np.arange(len(grid))].tolist()) - set(wanted)
    if unclear:
        audit.notes.append(f"{grid.name}: did not keep {len(unclear):,} item(s) that a bank has twice.")

    def spread(cells: pl.Series, at: int) -> pl.Series:
        return cells.gather(pl.Series(source[at]).replace(-1, None))

    others = accounting.other_columns(grid, (bank_column, item_column, value_column), options, audit)
    stating = measures.unit_columns(grid, others)
    steady = [
        at
        for at in others
        if at not in stating and grid.column(at).eq_missing(grid.column(at).gather(first_row[bank])).all()
    ]
    # The items come first, so that a position means the same whatever else the file holds.
    columns = [(name, spread(grid.column(value_column), at)) for at, name in enumerate(names) if at not in unclear]
    columns += [(header[at], grid.column(at).gather(first_row)) for at in (bank_column, *steady)]
    for at in wanted:
        columns += [
            (f"{unit_column_of(names[at])}\n{header[column]}", spread(grid.column(column), at)) for column in stating
        ]
    accounting.close(grid, audit, used=[bank_column, item_column, value_column, *stating], kept=steady)
    cells = pl.DataFrame([cells.alias(str(at)) for at, (_, cells) in enumerate(columns)])
    wide = replace(
        grid,
        cells=cells,
        lines=grid.lines[first_row],
        header=[name for name, _ in columns],
        titles=f"{header[value_column]} {grid.titles}",
        percentages=frozenset(),
        merged=frozenset(),
    )
    return audit.open(wide), len(names) - len(unclear)
