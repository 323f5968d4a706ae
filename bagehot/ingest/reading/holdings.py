"""The banks' holdings: a row for each bank and asset, or a row a bank and a column an asset."""

from typing import NamedTuple

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.notation.names import name_column, some
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.declarations import HOLDINGS, Kind
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.tables import further, layout, totals
from bagehot.ingest.tables.cells import holds_numbers, is_blank
from bagehot.ingest.tables.measures import describes_rows
from bagehot.ingest.tables.numbering import number, positions
from bagehot.ingest.tables.roles import UNNAMED, could_be, matches, simplify
from bagehot.ingest.tables.saved import Use
from bagehot.ingest.tables.table import Table, columns_for
from bagehot.ingest.typed_tables import typed_table
from bagehot.ingest.units import without_unit
from bagehot.periods import periods_among

LEAST_ALIKE = 4  # banks, each of whose amounts differ by less than the next factor
HARDLY_DIFFERENT = 1.1
_KINDS_OF_ASSET = ("bond", "security", "instrument", "market")  # may head the assets' ids, or one asset's amounts


class _Entries(NamedTuple):
    """By holding."""

    bank: pl.Series
    asset: pl.Series
    amount: Floats
    row: Indices

    def take(self, keep: Mask) -> "_Entries":
        return _Entries(self.bank.filter(keep), self.asset.filter(keep), self.amount[keep], self.row[keep])


def _has_column_of_assets(grid: Grid, audit: Audit) -> bool:
    given = columns_for(HOLDINGS, grid, audit)
    return (
        "asset" in given
        or "holdings.asset" in audit.options.fixed
        or any(
            simplify(row[at]) not in _KINDS_OF_ASSET or not holds_numbers(grid.column(at).tail(-1), share=0)
            for row in layout.possible_headers(grid)
            if sum(map(bool, row)) > 1
            for at in matches(row, ["asset"], {}).get("asset", [])
        )
    )


def _long(table: Table) -> _Entries:
    table.require(*HOLDINGS.roles)
    bank, asset, amount = table.ids("bank"), table.ids("asset"), table.figures(["amount"])["amount"]
    if table.others or table.ignored:
        totals.in_layers(table, [number(bank)[0], number(asset)[0]], amount)
    return _Entries(bank, asset, amount, np.arange(len(amount))).take(table.live)


def _wide(table: Table) -> _Entries:
    grid, header = table.grid, table.header
    if "bank" not in table.roles and UNNAMED.fullmatch(header[0]):
        table.roles["bank"] = 0
    table.require("bank")
    others = [at for at in table.others if header[at] and not describes_rows(header[at])]
    columns = [at for at in others if holds_numbers(grid.column(at), share=0) and at not in table.filtered.values()]
    texts = [at for at in others if at not in columns and not name_column([header[at]])]
    texts = [at for at in texts if at not in table.filtered.values() and at not in table.unit_columns]
    naming = layout.column_option(HOLDINGS, "asset", header[texts[0]] if texts else "HEADER")
    given = columns_for(HOLDINGS, grid, table.audit)
    is_one_amount = len(columns) == 1 and texts and could_be("amount", header[columns[0]])
    if not columns or is_one_amount or "amount" in given or "amount" in (simplify(header[at]) for at in columns):
        raise InputError(
            f"{grid.name} needs the header {','.join(HOLDINGS.roles)}, or bank and then a column for each asset. "
            f"{layout.columns_of(grid)} Name the column of assets with {naming}."
        )
    assets = [without_unit(header[at]) or header[at] for at in columns]
    assets = assets if len(set(assets)) == len(assets) else [header[at] for at in columns]
    table.audit.notes.append(f"{grid.name}: took as assets the columns {some(assets)}.")
    if texts:
        table.audit.doubt(
            f"{grid.name}: took as assets the columns {some(assets)}, and not the cells of {grid.heading(texts[0])}. "
            f"If those are the assets, add {naming}; if not, {table.column_option('ignore-column', texts[0])}.",
            cure=table.ignoring(texts),
        )
    table.used.update(columns)
    table.uses |= dict.fromkeys(columns, Use.HOLDING)
    amounts = np.array(table.columns(dict.fromkeys(columns, Kind.AMOUNT)))
    for values, at in zip(amounts, columns, strict=True):
        values[is_blank(grid.column(at))] = 0.0
    _question_periods(table, columns, amounts)
    row = np.repeat(np.arange(len(grid)), len(columns))
    asset = pl.Series(assets).gather(np.tile(np.arange(len(columns)), len(grid)))
    return _Entries(table.ids("bank").gather(row), asset, amounts.T.ravel(), row)


def _by_row(table: Table, entries: _Entries) -> further.Entries:
    """Of a long table. The rows of totals are set aside."""
    amount = np.zeros(len(table.grid))
    amount[entries.row] = entries.amount
    table.set_aside(~np.isin(np.arange(len(amount)), entries.row), "totals")
    return further.Entries({"bank": number(table.ids("bank"))[0]}, amount)


def _question_periods(table: Table, columns: list[int], amounts: Floats) -> None:
    """Columns may be one holding at several times: if their headers are periods, or their amounts hardly differ."""
    headers = [table.header[at] for at in columns]
    finding = (
        f"{table.name}: its columns {some(headers)} were added up as assets, but look like periods of one holding."
    )
    fix = "To keep one, leave out the others with --ignore-column holdings.HEADER."
    held = amounts[:, (amounts > 0).all(axis=0)]
    spread = held.max(axis=0, initial=0) / held.min(axis=0, initial=np.inf)
    if len(periods_among(headers)) > 1:
        table.audit.doubt(f"{finding} {fix}", accept="layout")
    elif held.shape[1] >= LEAST_ALIKE and held.shape == amounts.shape and 1 < spread.max() < HARDLY_DIFFERENT:
        table.audit.caution(f"{finding} {fix}", accept="layout")


def _bank_positions(banks: pl.Series, network: Network) -> Indices:
    """By id, or else by name; -1 if unknown."""
    found = positions(banks, pl.Series(network.names, dtype=pl.String)).copy()
    if network.full_names is not None:
        for at in np.flatnonzero(found < 0).tolist():
            if banks[at] is not None and network.knows(banks[at]):
                found[at] = network.position(banks[at])
    return found


def read_holdings(grid: Grid, network: Network, audit: Audit) -> pl.DataFrame:
    """The typed table. Of the network, only its banks' ids and names are looked at."""
    is_long = _has_column_of_assets(grid, audit)
    table = Table.open(HOLDINGS if is_long else HOLDINGS._replace(roles=("bank",)), grid, audit)
    further.question_sides_and_periods(table)
    entries = _long(table) if is_long else _wide(table)
    entries = entries.take(~totals.among_ids(table, entries.bank, entries.asset, entries.amount, network.knows))
    entries = entries.take(~totals.among_ids(table, entries.asset, entries.bank, entries.amount))
    totals.among_assets(table, entries.bank, entries.asset, entries.amount)
    table.close(entries=_by_row(table, entries) if is_long else None)
    bank = _bank_positions(entries.bank, network)
    fine = np.ones(len(bank), bool)

    def refuse(problem: str, fix: str, bad: Mask) -> None:
        audit.refuse(grid.name, problem, fix, np.unique(entries.row[bad & fine]), table.grid.quote)
        fine[bad] = False

    refuse("missing asset", "Enter its id.", entries.asset.is_null().to_numpy())
    refuse("a bank is not in the network", "Correct its id, or add it to the bank file.", bank < 0)
    refuse("a holding is missing, negative or not a number", "Enter an amount of 0 or more.", ~(entries.amount >= 0))
    entries = entries.take(fine)
    if not entries.amount.size:
        audit.warnings.append(f"{grid.name} has no holdings.")
    ids = pl.Series(network.names, dtype=pl.String).gather(bank[fine])
    return typed_table(
        {"bank": ids, "asset": entries.asset, "amount": entries.amount}, *table.grid.sources(entries.row)
    )
