"""Balance sheets in other shapes than a row a bank: banks across, or a row for each bank and item."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.errors import InputError
from bagehot.ingest import accounting, layout, measures
from bagehot.ingest.audit import Audit
from bagehot.ingest.cells import as_ids, holds_numbers, is_missing, trimmed
from bagehot.ingest.grid import Grid
from bagehot.ingest.margins import without_margins
from bagehot.ingest.numbering import number
from bagehot.ingest.options import BALANCE_ROLES, MAX_SHEET_CELLS, InputOptions
from bagehot.ingest.roles import Given, is_position, matches, simplify

MOST_ITEMS = 5_000  # rows of a table that has banks across; and distinct cells looked at for items


SIDE_SEARCH = 4  # leading columns, among which the items are looked for
_HEADS_BANKS = re.compile(r"(bank|institution)(id|name|code)?|lei(code)?|name")
_ABOUT_ITEMS = re.compile(r"(item|row|line)?(code|id|no|nr|number)?|row|line|notes?|ref(erence)?")


def unit_column_of(item: str) -> str:
    """How the header starts under which a reshaped table keeps the units of an item's amounts."""
    return f"{item}\nunit"


def _named(given: Given) -> Given:
    return {role: name for role, name in given.items() if not is_position(name, 999)}


def _items_in(cells: Sequence[str], given: Given) -> int:
    return len(matches([cell for cell in cells if not cell.isdecimal() or len(cell) > 3], BALANCE_ROLES, _named(given)))


def _distinct(column: pl.Series) -> list[str]:
    return trimmed(column.head(MOST_ITEMS)).drop_nulls().unique(maintain_order=True).to_list()


def _column_of_items(grid: Grid, given: Given) -> int | None:
    """The column that names balance-sheet items, each once, if none of the rows does."""
    if not 0 < len(grid) <= MOST_ITEMS or grid.width < 2:
        return None
    rows = [grid.header] if grid.header else layout.Top(grid).rows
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
    if headed and _ABOUT_ITEMS.fullmatch(simplify(name)):
        return True
    return not holds_numbers(grid.column(at), share=0) and not (name and is_missing(grid.column(at)).all())


def turned_if_across(grid: Grid, options: InputOptions, audit: Audit) -> Grid:
    """The table with a row a bank, if it has a column a bank."""
    side = _column_of_items(grid, options.columns)
    if side is None:
        return grid
    grid, headed = _below_the_banks(without_margins(grid, audit, headed_by_ids=True), side, options.columns, audit)
    names = grid.header or []
    others = accounting.other_columns(grid, [side], options, audit) if headed else []
    stating = measures.unit_columns(grid, others)
    candidates = others if headed else range(side + 1, grid.width)
    columns = [at for at in candidates if at not in stating and not _describes_the_items(grid, at, headed)]
    if not columns:
        raise InputError(f"{grid.name} gives no figures for its items. Add a column of figures for each bank.")
    table = [["bank", *(names[at] for at in columns)]] if headed else []
    for cells in map(grid.row, range(len(grid))):
        table.append([cells[side], *(cells[at] for at in columns)])
        table += [[f"{unit_column_of(cells[side])}\n{names[at]}", *[cells[at]] * len(columns)] for at in stating]
    titles = f"{names[side]} {grid.titles}" if headed else grid.titles
    accounting.close(grid, audit, used=[side, *stating, *columns])
    audit.notes.append(f"{grid.name} has a column for each bank, and a row for each item.")
    header, *banks = (list(column) for column in zip(*table, strict=True))
    turned = Grid.of_rows(
        grid.name,
        banks,
        np.array(columns, np.int64) + 1,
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
    items = trimmed(grid.column(item_column)).str.replace(r"^(\d+)\.0+$", "$1").str.replace_all(r"\s+", " ")
    unnamed = (ids.is_null() | (items.fill_null("") == "")).to_numpy()
    audit.refuse(grid.name, "missing bank or item", "Enter both.", np.flatnonzero(unnamed), grid.quote)
    grid, ids, items = grid.without(unnamed, "refused"), ids.filter(~unnamed), items.filter(~unnamed)
    (bank, first_row), (item, first_item) = number(ids), number(items.str.to_lowercase())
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
