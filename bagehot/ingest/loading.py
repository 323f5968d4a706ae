"""`load`: choosing the tables, and joining debts to balance sheets."""

from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from bagehot.analytics.network import Network
from bagehot.errors import InputError
from bagehot.ingest import graphs, layout, measures, sums
from bagehot.ingest.audit import Audit
from bagehot.ingest.balance import with_balance_sheets
from bagehot.ingest.banks import BANK_ROLES, Banks, Setting, read_banks
from bagehot.ingest.cells import warn_of_twins
from bagehot.ingest.exposures import read_list
from bagehot.ingest.graphs import Grids
from bagehot.ingest.grid import Grid
from bagehot.ingest.holdings import from_properties, with_holdings
from bagehot.ingest.joining import join
from bagehot.ingest.matrix import read_matrix
from bagehot.ingest.options import EXPOSURE_ROLES, InputOptions
from bagehot.ingest.sources import open_source
from bagehot.ingest.totals import reconstruct


@dataclass(frozen=True)
class Loaded:
    """A checked `network`, and the reconciliation `report` of how it was read."""

    network: Network
    report: dict[str, Any]


def _choose(grids: dict[str, Grid], kind: str, sheet: str | None, options: InputOptions) -> Grid:
    """The sheet asked for, or the only one that can hold the `kind` of table wanted."""
    by_name = {name.strip().casefold(): grid for name, grid in grids.items()}
    if sheet is not None and "" not in grids:
        if sheet.strip().casefold() not in by_name:
            raise InputError(f"There is no sheet {sheet!r} that holds anything. Choose from: {', '.join(grids)}.")
        return by_name[sheet.strip().casefold()]
    if len(grids) == 1 or kind in by_name:
        return by_name.get(kind, next(iter(grids.values())))
    roles = EXPOSURE_ROLES if kind == "exposures" else BANK_ROLES
    fitting = [grid for grid in grids.values() if layout.recognised(grid, roles, options.columns) > 1]
    if len(fitting) != 1:
        option = "--sheet" if kind == "exposures" or options.reconstruct else "--bank-sheet"
        raise InputError(f"It is unclear which sheet holds the {kind}. Name one with {option}: {', '.join(grids)}.")
    return fitting[0]


def _bank_file(exposures: Any, banks: Any, options: InputOptions, audit: Audit) -> Grid:
    own = open_source(banks, options.encoding, audit)
    same_file = banks is exposures or str(banks) == str(exposures)
    shared = options.sheet if not same_file and options.sheet in own else None
    return _choose(own, "banks", options.bank_sheet or shared, options)


def _banks_inside(grids: Grids, options: InputOptions) -> Grid | None:
    """The balance sheets that a workbook, an archive or a graph brings with its debts."""
    if options.bank_sheet:
        return _choose(grids, "banks", options.bank_sheet, options)
    inside = next((grid for name, grid in grids.items() if name.casefold() == "banks"), None)
    if inside is None or len(grids) == 1:
        return None
    has_figures = layout.recognised(inside, BANK_ROLES[1:], options.columns) or options.items
    return inside if has_figures else None


def _ids_in(grid: Grid | None, options: InputOptions) -> pl.Series | None:
    return None if grid is None else read_banks(grid, options, Setting(), Audit()).names


def _read_debts(grids: Grids, bank_file: Grid | None, options: InputOptions, audit: Audit) -> tuple[Network, Banks]:
    """The links, without balance sheets, and the banks that they join."""
    if any(grid.name.endswith(graphs.NODES) for grid in grids.values()):
        grids = graphs.by_names(grids, options.columns.get("bank"), _ids_in(bank_file, options), audit)
    chosen = _choose(grids, "exposures", options.sheet, options)
    debts = (read_matrix if options.rows else read_list)(chosen, options, audit)
    inside = _banks_inside(grids, options) if bank_file is None else None
    grid = next((one for one in (bank_file, inside, debts.balance_sheets) if one is not None), None)
    if debts.balance_sheets is not None:
        items = ", ".join(map(repr, (debts.balance_sheets.header or [])[1:]))
        if grid is debts.balance_sheets:
            audit.notes.append(f"{chosen.name}: took {items} as the banks' balance sheets.")
        else:
            audit.warnings.append(f"{chosen.name}: did not use {items}, since the bank file gives the balance sheets.")
    if unread := [repr(name) for name, one in grids.items() if one is not chosen and one is not grid]:
        audit.notes.append(f"Did not read {', '.join(unread)}, beside {chosen.name}.")
    if grid is None:
        sums.question(debts.suspects, audit)
        measures.conversions([debts.measure], audit)
        warn_of_twins(debts.names, audit)  # a bank file would catch a mistyped id
        table = Banks(debts.names, {}, {})
    else:
        doubted = tuple(suspect.name for suspect in debts.suspects)
        sure = debts.names.filter(~debts.names.is_in(list(doubted)))
        beside = grid is debts.balance_sheets
        own_options = replace(options, items=None, filters={}) if beside else options
        setting = Setting(sure, debts.numbered, [debts.measure], equity_will_do=beside, doubted=doubted)
        table = read_banks(grid, own_options, setting, audit)
        # One with a balance sheet of its own is most likely a bank.
        sums.question([suspect for suspect in debts.suspects if suspect.name not in table.names or beside], audit)
    return join(debts, table, audit), table


def _refuse_unused_options(options: InputOptions, audit: Audit) -> None:
    for option, names, what in (
        ("--filter", options.filters, "column"),
        ("--ignore-column", options.ignored, "column"),
        ("--total", options.totals, "bank"),
    ):
        for name in names:
            if (option, name) not in audit.options_used:
                raise InputError(f"No input has a {what} {name!r} for {option}. Check its spelling.")


def load(exposures: Any, banks: Any = None, options: InputOptions | None = None, *, holdings: Any = None) -> Loaded:
    """Read and check a network, storing nothing.

    Args:
        exposures: The debts: a path, a pandas or polars data frame, a list of records, a networkx graph or a Network.
        banks: The balance sheets: a path, a data frame or a list of records.
        options: How to read them.
        holdings: What the banks hold of common assets, as for `banks`. A sheet named holdings is read by default.

    Returns:
        The network, with a report of what was read, assumed and doubted.

    Raises:
        InputError: One error that lists every bad row.
    """
    options = options or InputOptions()
    audit = Audit()
    if isinstance(exposures, Network):
        if banks is not None or options != InputOptions():
            raise InputError("A Network already has its banks and its direction. Leave out banks and input options.")
        return _finish(exposures, _holdings_file(holdings, options, audit), options, audit)
    grids = open_source(exposures, options.encoding, audit)
    sheet = next(
        (name for name in grids if name.casefold() == "holdings" and len(grids) > 1 and name != options.sheet), None
    )
    held = _holdings_file(holdings, options, audit)
    if held is None and sheet is not None:
        held = grids.pop(sheet)
    if options.reconstruct:
        if banks is not None:
            raise InputError("With --reconstruct, the one file given holds the banks' totals. Leave out --banks.")
        table = read_banks(_choose(grids, "banks", options.sheet, options), options, Setting(), audit)
    else:
        bank_file = None if banks is None else _bank_file(exposures, banks, options, audit)
        links, table = _read_debts(grids, bank_file, options, audit)
    if held is None:
        _refuse_unused_options(options, audit)
    if options.items and table.grid is None:
        raise InputError("--items describes the bank file, and there is none. Add --banks FILE.")
    audit.settle(options.skip_invalid)
    if audit.skipped and (not len(table.names) or not (options.reconstruct or len(links.amount))):
        raise InputError(f"--skip-invalid leaves no {'debts' if len(table.names) else 'banks'}:\n{audit.problems}")
    if not len(table.names):
        raise InputError("The input holds no banks. It needs a header and at least one usable row.")
    if options.reconstruct:
        links, table = reconstruct(table, options.reconstruct, audit)
    if not len(links.amount):
        audit.warnings.append("The input holds no debts between banks.")
    network = with_balance_sheets(replace(links, properties=table.properties), table.figures, audit)
    return _finish(from_properties(network), held, options, audit)


def _holdings_file(source: Any, options: InputOptions, audit: Audit) -> Grid | None:
    if source is None:
        return None
    grids = {name.casefold(): grid for name, grid in open_source(source, options.encoding, audit).items()}
    if len(grids) > 1 and "holdings" not in grids:
        raise InputError(f"It is unclear which sheet has the holdings. Name it holdings: there are {', '.join(grids)}.")
    return grids.get("holdings", next(iter(grids.values())))


def _finish(network: Network, holdings: Grid | None, options: InputOptions, audit: Audit) -> Loaded:
    if holdings is not None:
        network = with_holdings(network, holdings, options, audit)
        _refuse_unused_options(options, audit)
        audit.settle(options.skip_invalid)
    size = {"banks": network.size, "exposures": len(network.amount), "interbank_total": float(network.amount.sum())}
    if held := network.holdings:
        size |= {"assets": len(held.assets), "holdings": len(held.amount), "holdings_total": float(held.amount.sum())}
    audit.notes[:] = dict.fromkeys(audit.notes)
    audit.warnings[:] = dict.fromkeys(audit.warnings)
    return Loaded(network, size | {"reconstructed": network.reconstructed} | audit.to_dict())
