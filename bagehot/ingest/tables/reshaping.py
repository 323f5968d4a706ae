"""Balance sheets in other shapes than a row a bank: banks across, or a row for each bank and item."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.errors import InputError
from bagehot.ingest.audit import Audit, option
from bagehot.ingest.declarations import BALANCE_ROLES, BANKS
from bagehot.ingest.formats.budget import Budget
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.tables import layout
from bagehot.ingest.tables.cells import are_numeric, holds_numbers, is_missing, trimmed
from bagehot.ingest.tables.margins import without_margins
from bagehot.ingest.tables.measures import OWN_UNITS, describes_rows
from bagehot.ingest.tables.numbering import number
from bagehot.ingest.tables.roles import Given, is_position, matches, simplify
from bagehot.ingest.tables.table import Table
from bagehot.ingest.units import of_header

MOST_ITEMS = 5_000  # rows of a table that has banks across; and distinct cells looked at for items
SIDE_SEARCH = 4  # leading columns, among which the items are looked for
_HEADS_BANKS = re.compile(r"(bank|institution)(id|name|code)?|lei(code)?|name")
_ABOUT_ITEMS = re.compile(r"(item|row|line)?(code|id|no|nr|number)?|row|line|notes?|ref(erence)?")


def _named(given: Given) -> Given:
    return {role: name for role, name in given.items() if not is_position(name, 999)}


def _items_in(cells: Sequence[str], given: Given) -> int:
    return len(matches([cell for cell in cells if not cell.isdecimal() or len(cell) > 3], BALANCE_ROLES, _named(given)))


def _distinct(column: pl.Series) -> list[str]:
    return trimmed(column.head(MOST_ITEMS)).drop_nulls().unique(maintain_order=True).to_list()


def column_of_items(grid: Grid, given: Given) -> int | None:
    """The column that names balance-sheet items, each once, if none of the rows does."""
    if not 0 < len(grid) <= MOST_ITEMS or grid.width < 2:
        return None
    rows = layout.possible_headers(grid)
    for side in sorted({*range(min(grid.width, SIDE_SEARCH)), grid.width - 1}):
        found = matches(trimmed(grid.column(side)).drop_nulls().to_list(), BALANCE_ROLES, _named(given))
        if not found or any(len(places) > 1 for places in found.values()) or holds_numbers(grid.column(side), share=0):
            continue
        beside = [cell for row in rows for at, cell in enumerate(row) if at != side]
        if not _items_in(beside, given) and not any(_HEADS_BANKS.fullmatch(simplify(cell)) for cell in beside):
            return side
    return None


def _below_the_banks(grid: Grid, side: int, given: Given, audit: Audit) -> tuple[Grid, bool]:
    """The rows of items, and whether a row of banks heads them."""
    if grid.header is not None:
        return grid, True
    top = layout.Top(grid)
    first_item = next((row for row, cells in enumerate(top.rows) if _items_in(cells[side : side + 1], given)), 0)
    at = min(top.first_full_row(), first_item)
    if at > 0 and at == first_item and top.filled[at - 1, side + 1 :].any():
        at -= 1
    headed = at < first_item
    return layout.below_header(grid, at, top.rows[at], headed, audit), headed


def _describes_the_items(grid: Grid, at: int, headed: bool) -> bool:
    """Whether a column holds the items' codes, or remarks on them, and not a bank's figures."""
    name = (grid.header or [])[at]
    if headed and (_ABOUT_ITEMS.fullmatch(simplify(name)) or describes_rows(name)):
        return True
    return not holds_numbers(grid.column(at), share=0) and not (name and is_missing(grid.column(at)).all())


def _reshaped(grid: Grid, new: Grid, heading: str, figures: list[int]) -> Grid:
    """The `new` cells with all that is known of the grid, in which `heading` stood over the columns of `figures`."""
    unit = of_header(heading)
    in_percent = [column.name for column in new.cells if grid.percentages and trimmed(column).str.ends_with("%").any()]
    return replace(
        grid,
        cells=new.cells,
        lines=new.lines,
        header=new.header,
        counted_in=new.counted_in,
        titles=(str(unit) if any(unit) else heading, *grid.titles),
        percentages=frozenset(in_percent),
        merged=frozenset(),
        parts=(),
    ).with_formats_of(grid, figures)


def turned(grid: Grid, side: int, given: Given, audit: Audit) -> Grid:
    """A table with a column a bank, and its items in the column `side`, as one with a row a bank."""
    grid, headed = _below_the_banks(without_margins(grid.opened(audit), audit, headed_by_ids=True), side, given, audit)
    table = Table(BANKS, grid, {"item": side}, audit, is_raw=False)
    grid, names = table.grid, table.header
    stating = table.unit_columns if headed else []
    candidates = table.others if headed else range(side + 1, grid.width)
    columns = [at for at in candidates if at not in stating and not _describes_the_items(grid, at, headed)]
    if not columns:
        raise InputError(f"{grid.name} gives no figures for its items. Add a column of figures for each bank.")
    rows = [["bank", *(names[at] for at in columns)]] if headed else []
    for cells in map(grid.row, range(len(grid))):
        rows.append([cells[side], *(cells[at] for at in columns)])
        rows += [[f"{cells[side]}{OWN_UNITS}{names[at]}", *[cells[at]] * len(columns)] for at in stating]
    table.used.update(columns)
    table.close()
    audit.notes.append(f"{grid.name} has a column for each bank, and a row for each item.")
    header, *banks = (list(column) for column in zip(*rows, strict=True))
    down = Grid.of_rows(grid.name, banks, np.array(columns, np.int64) + 1, header=header, counted_in="column")
    across = _reshaped(grid, down, names[side] if headed else "", columns)
    return across.take(np.array([any(cells) for cells in banks], bool))


def long_form_advice(grid: Grid, given: Given) -> str | None:
    """The option for a table, already headed, in which some column's cells name balance-sheet items."""
    header = grid.header or []
    with_figures = grid if not len(grid) or are_numeric(grid.row(0)).any() else grid.rows(1)  # without any labels
    for at in range(grid.width):
        if _items_in(_distinct(with_figures.column(at)), given):
            values = [column for column in range(grid.width) if column != at and holds_numbers(grid.column(column))]
            likeliest = matches(header, ("amount",), {}).get("amount", values[-1:])
            if likeliest:
                items = option("items", f"{header[at]}={header[likeliest[0]]}")
                return f"It has a row for each bank and item: add {items}."
    return None


def by_bank(grid: Grid, given: Given, audit: Audit) -> tuple[Grid, int]:
    """A table with a row for each bank and item, as one with a row a bank; and its column of ids.

    Of the other columns, those are kept that are the same in all of a bank's rows.
    """
    item_name, _, value_name = (audit.options.items or "").rpartition("=")
    named = {role: given[role] for role in given if role == "bank"} | {"item": item_name, "value": value_name}
    table = Table.open(BANKS._replace(roles=("bank", "item", "value")), grid, audit, given=named)
    table.require("bank")
    header = table.header
    bank_column, item_column, value_column = (table.roles[role] for role in table.declared.roles)
    ids = table.ids("bank")
    items = trimmed(table.grid.column(item_column)).str.replace(r"^(\d+)\.0+$", "$1").str.replace_all(r"\s+", " ")
    table.refuse("missing bank or item", "Enter both.", (ids.is_null() | (items.fill_null("") == "")).to_numpy())
    grid, ids, items = table.grid.take(table.live), ids.filter(table.live), items.filter(table.live)
    (bank, first_row), (item, first_item) = number(ids), number(items.str.to_lowercase())
    by_item = f"{grid.name}, with a column for each of the {len(first_item):,} items that --items names,"
    Budget.of_file(0, audit.options).check(by_item, cells=len(first_row) * len(first_item))
    names = items.gather(first_item).to_list()
    source = np.full((len(names), len(first_row)), -1)
    source[item, bank] = np.arange(len(grid))

    wanted = [at for places in matches(names, BALANCE_ROLES, given).values() for at in places]
    repeated = np.flatnonzero((source[item, bank] != np.arange(len(grid))) & np.isin(item, wanted))
    fix = "Keep one row, or choose one period or breakdown with --filter HEADER=VALUE."
    audit.refuse(grid.name, "a bank has an item twice", fix, repeated, grid.quote, misleads=True)
    unclear = set(item[source[item, bank] != np.arange(len(grid))].tolist()) - set(wanted)
    if unclear:
        audit.notes.append(f"{grid.name}: did not keep {len(unclear):,} item(s) that a bank has twice.")

    def spread(cells: pl.Series, at: int) -> pl.Series:
        return cells.gather(pl.Series(source[at]).replace(-1, None))

    stating = table.unit_columns
    steady = [
        at
        for at in table.others
        if at not in stating and grid.column(at).eq_missing(grid.column(at).gather(first_row[bank])).all()
    ]
    kept = [(at, name) for at, name in enumerate(names) if at not in unclear]
    # The items come first, so that a position means the same whatever else the file holds.
    columns = [(name, spread(grid.column(value_column), at)) for at, name in kept]
    columns += [(header[at], grid.column(at).gather(first_row)) for at in (bank_column, *steady)]
    for column in stating:
        columns += [(f"{name}{OWN_UNITS}{header[column]}", spread(grid.column(column), at)) for at, name in kept]
    table.close(kept=steady)
    wide = Grid.of_columns(grid.name, [name for name, _ in columns], [cells for _, cells in columns], grid.counted_in)
    return _reshaped(grid, replace(wide, lines=grid.lines[first_row]), header[value_column], [value_column]), len(kept)
