"""`load`: choosing the tables, and joining debts to balance sheets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bagehot.analyses.base import Analysis
from bagehot.analyses.parameters import Parameters
from bagehot.analytics.estimation import columns
from bagehot.analytics.network import Network
from bagehot.errors import InputError
from bagehot.ingest.assembly.balance import with_balance_sheets
from bagehot.ingest.assembly.banks import Banks, Setting, read_banks
from bagehot.ingest.assembly.conventions import Conventions, with_units
from bagehot.ingest.assembly.debt_list import read_list
from bagehot.ingest.assembly.holdings import from_properties, with_holdings
from bagehot.ingest.assembly.joining import graph_by_names, join
from bagehot.ingest.assembly.matrix import read_matrix
from bagehot.ingest.assembly.parameters import check_early, in_bank_order, read_parameters
from bagehot.ingest.assembly.reconstruction import reconstruct
from bagehot.ingest.audit import Audit
from bagehot.ingest.declarations import BALANCE_ROLES, BANKS, DEBTS, HOLDINGS, OF_THE_NETWORK, TABLES, Declaration
from bagehot.ingest.formats.graphs import NODES, Grids
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.formats.sources import open_source
from bagehot.ingest.options import InputOptions, table_in
from bagehot.ingest.tables import layout, measures, sheets, sums
from bagehot.ingest.tables.cells import warn_of_twins
from bagehot.ingest.tables.table import columns_for

Run = tuple[Analysis, Mapping[str, Any]]  # an analysis, and its options
_OF_OPTIONS = [name for name, table in TABLES.items() if table not in OF_THE_NETWORK]


@dataclass(frozen=True)
class Loaded:
    """A checked `network`, and the reconciliation `report` of how it was read."""

    network: Network
    report: dict[str, Any]


def _grid_of(table: Declaration, source: Any, grids: Grids, audit: Audit) -> Grid | None:
    """From its own `source`; or else from the `grids` that the debts come with, if one of them is for it."""
    if source is not None:
        grids = open_source(source, audit)
    elif sheets.asked_for(table, grids, audit)[0] is None:
        name = sheets.named_after(table, grids)
        if name is None or grids[name].name in audit.sheets_read:
            return None
        has_figures = layout.recognised(grids[name], BALANCE_ROLES, columns_for(BANKS, grids[name], audit))
        if table == BANKS and not has_figures and not audit.options.items:
            return None
    return grids[sheets.choose(table, grids, audit)] if grids else None


def _read_debts(grids: Grids, bank_source: Any, audit: Audit) -> tuple[Network, Banks]:
    """The links, without balance sheets, and the banks that they join."""
    sheet = sheets.choose(DEBTS, grids, audit, is_first=True)
    bank_file = _grid_of(BANKS, bank_source, grids, audit)
    if "banks" in grids and grids["banks"].name.endswith(NODES):
        is_outside = bank_source is not None and bank_file is not None
        known = read_banks(bank_file, Setting(), audit.scratch()).names if is_outside and bank_file else None
        grids = graph_by_names(grids, columns_for(BANKS, grids["banks"], audit).get("bank"), known, audit)
        bank_file = bank_file if is_outside or bank_file is None else grids["banks"]
    debts = (read_matrix if audit.options.rows else read_list)(grids[sheet], audit)
    is_beside = bank_file is None and debts.balance_sheets is not None
    if debts.balance_sheets is not None:
        items = ", ".join(map(repr, (debts.balance_sheets.header or [])[1:]))
        if is_beside:
            bank_file = debts.balance_sheets
            audit.notes.append(f"{debts.grid.name}: took {items} as the banks' balance sheets.")
        else:
            finding = f"{debts.grid.name}: did not use {items}, since the bank file gives the balance sheets."
            audit.doubt(finding, accept="layout")
    if bank_file is None:
        sums.question(debts.suspects, audit)
        warn_of_twins(debts.names, audit)  # a bank file would catch a mistyped id
        return join(debts, Banks(debts.names), audit), Banks(debts.names)
    doubted = tuple(suspect.name for suspect in debts.suspects)
    sure = debts.names.filter(~debts.names.is_in(list(doubted)))
    banks = read_banks(bank_file, Setting(sure, debts.numbered, is_beside, doubted), audit)
    # One with a balance sheet of its own is most likely a bank.
    sums.question([suspect for suspect in debts.suspects if suspect.name not in banks.names or is_beside], audit)
    for name in (name for name in debts.skipped if name in banks.names):
        audit.doubt(f"Rows of {name!r} were skipped as totals, but it has a balance sheet. {sums.choice(name)}")
    return join(debts, banks, audit), banks


def _read_files(grids: Grids, bank_source: Any, audit: Audit) -> Network:
    options = audit.options
    given = None
    if bank_source is not None or not options.reconstruct:
        given, banks = _read_debts(grids, bank_source, audit)
    elif options.rows:
        raise InputError(
            "--rows reads a matrix of known debts, and --reconstruct then needs the totals. Add --banks FILE."
        )
    else:
        banks = read_banks(grids[sheets.choose(BANKS, grids, audit, is_first=True)], Setting(), audit)
    if options.items and banks.grid is None:
        raise InputError("--items describes the bank file, and there is none. Add --banks FILE.")
    problems = audit.problems
    audit.settle()
    if problems and (not len(banks.names) or not (options.reconstruct or (given and len(given.amount)))):
        raise InputError(f"--skip-invalid leaves no {'debts' if len(banks.names) else 'banks'}:\n{problems}")
    if not len(banks.names):
        raise InputError("The input holds no banks. It needs a header and at least one usable row.")
    links, banks = reconstruct(given, banks, audit) if options.reconstruct or given is None else (given, banks)
    if not len(links.amount):
        audit.warnings.append("The input holds no debts between banks.")
    if banks.is_own_export:
        audit.measures[:] = [one._replace(unit=one.unit.otherwise(banks.conventions.unit)) for one in audit.measures]
    audit.options_used |= {("--column", role) for role in (*DEBTS.roles, *BANKS.roles)}
    links = replace(links, properties=banks.properties, conventions=banks.conventions)
    if not options.reconstruct:
        links = columns.with_estimate(links, links.estimated)
    elif stale := {columns.THRESHOLD, columns.LINKS} & set(links.properties):  # of an earlier estimate
        links = replace(links, properties={key: values for key, values in links.properties.items() if key not in stale})
    return from_properties(with_balance_sheets(links, banks.figures, audit))


def _read_network(exposures: Any, banks: Any, holdings: Any, audit: Audit) -> Network:
    options = audit.options
    grids: Grids = {}
    if not isinstance(exposures, Network):
        network = _read_files(grids := open_source(exposures, audit), banks, audit)
    elif banks is not None or options.rows or options.reconstruct or options.items or options.bank_sheet:
        raise InputError("A Network already has its banks and its direction. Leave out banks and their options.")
    else:
        network = exposures
        Conventions.of_network(network).start(audit)
    if (held := _grid_of(HOLDINGS, holdings, grids, audit)) is not None:
        network = with_holdings(network, held, audit)
        audit.settle()
    if (unit := measures.common_unit(audit.measures)).scale:
        audit.facts["unit"] = str(unit)
    return network.written_by(with_units(Conventions.of_network(network), audit))


def _refuse_unused_options(audit: Audit) -> None:
    """An entry for one table alone has been checked if that table was read, and is otherwise for another command."""
    options = audit.options
    for flag, names, what in (
        ("--column", options.columns, "role, with that header,"),
        ("--filter", options.filters, "column"),
        ("--ignore-column", options.ignored, "column"),
        ("--total", options.totals, "bank"),
    ):
        for name in names:
            if (flag, name) not in audit.options_used and not table_in(name):
                raise InputError(f"No input has a {what} {name!r} for {flag}. Check its spelling.")


def load_for(
    runs: Sequence[Run], exposures: Any, banks: Any, holdings: Any, options: InputOptions | None
) -> tuple[Loaded, list[Parameters]]:
    """`load`, and in the same reading the parameters of each run, with the tables that its options name."""
    for run in runs:
        check_early(*run)
    audit = Audit(options or InputOptions())
    network = _read_network(exposures, banks, holdings, audit)
    audit.is_bank = network.knows
    parameters = [read_parameters(analysis, in_bank_order(analysis, own, network), audit) for analysis, own in runs]
    _refuse_unused_options(audit)
    measures.question_units(audit, expects_none=_OF_OPTIONS)
    audit.finish()
    size = {"banks": network.size, "exposures": len(network.amount), "interbank_total": float(network.amount.sum())}
    if held := network.holdings:
        size |= {"assets": len(held.assets), "holdings": len(held.amount), "holdings_total": float(held.amount.sum())}
    if network.reconstructed:
        for kind, debts in (("known", ~network.estimated), ("estimated", network.estimated)):
            size |= {f"{kind}_exposures": int(debts.sum()), f"{kind}_total": float(network.amount[debts].sum())}
        size["known_share"] = network.known_share
    kept = {"reconstructed": network.reconstructed, "conventions": Conventions.of_network(network).to_dict()}
    return Loaded(network, size | kept | audit.to_dict()), parameters


def read_for_stored(
    run: Run, report: Mapping[str, Any], is_bank: Callable[[str], bool], options: InputOptions | None
) -> tuple[Parameters, list[str]]:
    """The parameters of a run on the stored network that has this `report`, and the warnings on their tables."""
    audit = Audit(options or InputOptions(), is_bank=is_bank)
    Conventions.of_report(report).start(audit)
    parameters = read_parameters(*run, audit)
    measures.question_units(audit, expects_none=_OF_OPTIONS)
    audit.finish()
    return parameters, audit.warnings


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
    return load_for((), exposures, banks, holdings, options)[0]
