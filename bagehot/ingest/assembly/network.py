"""Assembling: sum the debts, estimate those that are missing, derive the external positions, and add the holdings."""

from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.analytics import own_columns
from bagehot.analytics.network import Estimate, Network
from bagehot.ingest.assembly import returns
from bagehot.ingest.assembly.balance import check_stated, with_balance_sheets
from bagehot.ingest.assembly.holdings import from_properties, with_holdings
from bagehot.ingest.assembly.reconstruction import reconstruct
from bagehot.ingest.audit import Audit
from bagehot.ingest.tables.sums import question_shares
from bagehot.ingest.typed_tables import TypedTables, counted, files_of


def _links(debts: pl.DataFrame, names: pl.Series, audit: Audit) -> Network:
    """The debts among these banks, without balance sheets."""
    if zeros := int((debts["amount"] == 0).sum()):
        audit.notes.append(f"{files_of(debts)}: {zeros:,} debt(s) of 0 were left out.")
        debts = debts.filter(pl.col("amount") > 0)
    borrower, lender, amount, marked = (
        debts[role].to_numpy() for role in ("borrower", "lender", "amount", "reconstructed")
    )
    network = Network.from_debts(borrower, lender, amount, np.zeros(len(names)), names=names.to_list())
    distinct = debts.n_unique(["borrower", "lender", "layer"]) if "layer" in debts.columns else len(network.amount)
    if repeats := debts.height - distinct:
        audit.doubt(
            f"{files_of(debts)}: {repeats:,} row(s) repeat a pair of banks, and were summed. "
            "If the file holds several periods, choose one with --filter HEADER=VALUE.",
            accept="repeats",
        )
    question_shares("debts", (network.borrower, network.lender), network.amount, audit)
    if not marked.any():
        return network
    estimated = np.zeros(len(network.amount), bool)
    estimated[network.debt_places(borrower[marked], lender[marked])] = True
    if not audit.options.reconstruct:
        which = "The debts" if estimated.all() else f"{estimated.sum():,} of {len(estimated):,} debts"
        audit.warnings.append(f"{which} are not observed: the file marks them as reconstructed.")
    return replace(network, reconstructed=True, estimate=Estimate(estimated))


def assemble(tables: TypedTables, audit: Audit) -> Network:
    given = rows = None
    if tables.debts is not None:
        returns.report_mismatches(tables.debts, tables.names, audit)
        given = _links(rows := counted(tables.debts), tables.names, audit)
        tables = returns.with_assumed_sheets(tables, given, audit)
    if audit.options.reconstruct or given is None:
        links, tables = reconstruct(given, tables, audit)
        links = replace(links, properties=own_columns.without_own(tables.properties))  # of an earlier estimate
    else:
        links = own_columns.with_own(replace(given, properties=tables.properties), given.estimated)
    if not len(links.amount):
        audit.warnings.append("The input holds no debts between banks.")
    figures, links = tables.figures, returns.with_layers(links, rows, audit)
    stated = {role: figures[role] for role in own_columns.STATED if role in figures}
    network = with_balance_sheets(replace(links, stated=stated, conventions=tables.conventions), figures, audit)
    network = with_holdings(from_properties(network), tables.holdings, audit)
    check_stated(network, audit)
    return returns.without_secured(network, rows, audit)
