"""`load`: reading the files, assembling the network, and reporting on both."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bagehot.analyses.options import Options
from bagehot.analyses.study import Run
from bagehot.analytics.network import Network
from bagehot.errors import InputError
from bagehot.ingest.assembly.balance import check_stated
from bagehot.ingest.assembly.holdings import with_holdings
from bagehot.ingest.assembly.network import assemble
from bagehot.ingest.audit import Audit
from bagehot.ingest.conventions import Conventions, with_units
from bagehot.ingest.declarations import OF_THE_NETWORK, TABLES
from bagehot.ingest.options import InputOptions, table_in
from bagehot.ingest.reading.network import read_holdings_of, read_tables
from bagehot.ingest.reading.parameters import check_early, in_bank_order, read_parameters
from bagehot.ingest.tables import measures

_OF_OPTIONS = [name for name, table in TABLES.items() if table not in OF_THE_NETWORK]


@dataclass(frozen=True)
class Loaded:
    """A checked `network`, and the reconciliation `report` of how it was read."""

    network: Network
    report: dict[str, Any]


def _read_network(exposures: Any, banks: Any, holdings: Any, audit: Audit) -> Network:
    options = audit.options
    if not isinstance(exposures, Network):
        network = assemble(read_tables(exposures, banks, holdings, audit), audit)
    elif banks is not None or options.rows or options.reconstruct or options.items or options.bank_sheet:
        raise InputError("A Network already has its banks and its direction. Leave out banks and their options.")
    else:
        Conventions.of_network(exposures).start(audit)
        network = with_holdings(exposures, read_holdings_of(exposures, holdings, audit), audit)
        check_stated(network, audit)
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
) -> tuple[Loaded, list[Options]]:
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
) -> tuple[Options, list[str]]:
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
