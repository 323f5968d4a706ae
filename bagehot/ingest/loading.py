"""`load`: reading the files, assembling the network, and reporting on both."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import polars as pl

from bagehot.analyses.options import Options
from bagehot.analyses.study import Run
from bagehot.analytics.network import Network
from bagehot.analytics.stated_terms import column_named
from bagehot.errors import InputError
from bagehot.ingest.assembly.balance import check_stated
from bagehot.ingest.assembly.holdings import with_holdings
from bagehot.ingest.assembly.network import assemble
from bagehot.ingest.audit import Audit
from bagehot.ingest.conventions import Conventions, with_units
from bagehot.ingest.declarations import OF_THE_NETWORK, TABLES
from bagehot.ingest.formats.paths import paths_of
from bagehot.ingest.options import InputOptions, table_in
from bagehot.ingest.policies.applying import SHOWN, apply_policies
from bagehot.ingest.reading.network import read_holdings_of, read_tables
from bagehot.ingest.reading.parameters import check_early, in_bank_order, read_groups, read_parameters
from bagehot.ingest.tables import further, measures
from bagehot.ingest.typed_tables import TypedTables, tables_of
from bagehot.options import Topic

_OF_OPTIONS = [name for name, table in TABLES.items() if table not in OF_THE_NETWORK]


@dataclass(frozen=True)
class Loaded:
    """A checked `network`, and the reconciliation `report` of how it was read."""

    network: Network
    report: dict[str, Any]


class Reading(NamedTuple):
    """How a network's tables were read. An amendment is read in the same way, and adds to what was said."""

    options: InputOptions
    headers: dict[str, str]  # by TABLE.ROLE
    converted: list[str]  # the tables whose amounts were in another unit than the network's
    said: dict[str, list[Any]]  # the report's notes, warnings, skipped rows and cells, but for those of assembling
    period: Sequence[str] | None = None  # if it is one period of long files: their header, and that period


class Contents(NamedTuple):
    """All that a revision keeps. Each of the `sources` has a `table`, a `file` and its `sha256`."""

    network: Network
    report: dict[str, Any]
    tables: TypedTables | None  # None if the network came assembled
    reading: Reading
    sources: list[dict[str, Any]]
    before_policies: Network | None = None  # if there were any; a revision does not keep this


def assembled(tables: TypedTables, audit: Audit) -> tuple[Network, set[str]]:
    """The network, and all that assembling said of it."""
    before = {*audit.notes, *audit.warnings}
    network = assemble(tables, audit)
    return network, {*audit.notes, *audit.warnings} - before


def under_policies(network: Network, groups: pl.DataFrame | None, audit: Audit, remarks: set[str]) -> Network:
    """All that is said of them joins the `remarks`."""
    before = {*audit.notes, *audit.warnings}
    network = apply_policies(network, groups, audit)
    remarks |= {*audit.notes, *audit.warnings} - before
    return network


def _given_network(network: Network, banks: Any, holdings: Any, audit: Audit) -> tuple[Network, set[str]]:
    options = audit.options
    if banks is not None or options.rows or options.reconstruct or options.items or options.bank_sheet:
        raise InputError("A Network already has its banks and its direction. Leave out banks and their options.")
    options.refuse_any(Topic.RETURNS, "is about reading a list of debts, and a Network has been read")
    Conventions.of_network(network).start(audit)
    check_stated(network := with_holdings(network, read_holdings_of(network, holdings, audit), audit), audit)
    return network, set(audit.warnings)


def report_of(network: Network, audit: Audit) -> dict[str, Any]:
    """The reconciliation report."""
    size: dict[str, Any] = {
        "banks": network.size,
        "exposures": len(network.amount),
        "interbank_total": float(network.amount.sum()),
    }
    if held := network.holdings:
        size |= {"assets": len(held.assets), "holdings": len(held.amount), "holdings_total": float(held.amount.sum())}
    if network.reconstructed:
        for kind, debts in (("known", ~network.estimated), ("estimated", network.estimated)):
            size |= {f"{kind}_exposures": int(debts.sum()), f"{kind}_total": float(network.amount[debts].sum())}
        size["known_share"] = network.known_share
    conventions = Conventions.of_network(network)
    if conventions.policies:
        size["policies"] = [{key: one[key] for key in SHOWN} for one in conventions.policies]
    unit = {"unit": str(conventions.unit)} if conventions.unit.scale else {}
    return (
        size | {"reconstructed": network.reconstructed, "conventions": conventions.to_dict()} | unit | audit.to_dict()
    )


def said_in_reading(report: Mapping[str, Any], in_assembling: set[str]) -> dict[str, list[Any]]:
    texts = {key: [text for text in report[key] if text not in in_assembling] for key in ("notes", "warnings")}
    return texts | {key: report.get(key, []) for key in ("skipped", "cells")}


def sources_of(given: Mapping[str, Any], audit: Audit) -> list[dict[str, Any]]:
    """`given` has each table's source. There is an entry for each file, and one without a hash for anything else."""
    hashes = audit.hashes or {}
    return [
        {"table": table, "file": file, "sha256": hashes.get(file)}
        for table, source in given.items()
        if source is not None
        for file in paths_of(source) or [f"a {type(source).__name__}"]
    ]


def refuse_unused_options(audit: Audit) -> None:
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
    runs: Sequence[Run],
    exposures: Any,
    banks: Any,
    holdings: Any,
    options: InputOptions | None,
    *,
    hashed: bool = False,
) -> tuple[Contents, list[Options]]:
    """`load`, and in the same reading the parameters of each run, with the tables that its options name."""
    for run in runs:
        check_early(*run)
    return load_under(Audit(options or InputOptions(), hashes={} if hashed else None), runs, exposures, banks, holdings)


def load_under(
    audit: Audit, runs: Sequence[Run], exposures: Any, banks: Any, holdings: Any
) -> tuple[Contents, list[Options]]:
    tables = None if isinstance(exposures, Network) else read_tables(exposures, banks, holdings, audit)
    network, remarks = assembled(tables, audit) if tables else _given_network(exposures, banks, holdings, audit)
    network = network.written_by(conventions := with_units(Conventions.of_network(network), audit))
    converted = {one.table for one in audit.measures if one.unit.scale not in (None, conventions.unit.scale)}
    source, named = network, audit.options.groups
    groups = read_groups(named, audit) if named and not column_named(named) else None
    network = under_policies(source, groups, audit, remarks)
    audit.is_bank = network.knows
    parameters = [read_parameters(analysis, in_bank_order(analysis, own, network), audit) for analysis, own in runs]
    refuse_unused_options(audit)
    further.question_constants(audit)
    measures.question_units(audit, expects_none=_OF_OPTIONS)
    audit.finish()
    report = report_of(network, audit)
    given = {"debts": exposures, "banks": banks, "holdings": holdings}
    if tables:  # one file may hold several tables
        has = {"debts": tables.debts is not None, "banks": tables.figures, "holdings": tables.holdings is not None}
        given = {table: exposures if source is None else source for table, source in given.items() if has[table]}
        tables = replace(tables, conventions=conventions, groups=groups)
    elif network is not source:  # an amendment applies the policies again
        tables = replace(tables_of(source, "a Network"), groups=groups)
    given["groups"] = None if groups is None else named
    period = audit.period and (audit.period.header, str(audit.period.period))
    reading = Reading(audit.options, audit.headers, sorted(converted), said_in_reading(report, remarks), period or None)
    return Contents(
        network, report, tables, reading, sources_of(given, audit), None if network is source else source
    ), parameters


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
            A list of paths, or a pattern, gives several files, which are stacked.
        banks: The balance sheets: likewise paths, a data frame or a list of records.
        options: How to read them.
        holdings: What the banks hold of common assets, as for `banks`. A sheet named holdings is read by default.

    Returns:
        The network, with a report of what was read, assumed and doubted.

    Raises:
        InputError: One error that lists every bad row.
    """
    contents, _ = load_for((), exposures, banks, holdings, options)
    return Loaded(contents.network, contents.report)
