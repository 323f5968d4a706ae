"""Choosing a network's tables among the files and sheets, and reading them into `TypedTables`."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from bagehot.analytics.network import Network
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.declarations import BALANCE_ROLES, BANKS, DEBTS, HOLDINGS, Declaration
from bagehot.ingest.formats.graphs import NODES, Grids
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.formats.sources import open_source
from bagehot.ingest.reading.banks import Banks, Setting, read_banks
from bagehot.ingest.reading.debt_list import read_list
from bagehot.ingest.reading.holdings import read_holdings
from bagehot.ingest.reading.joining import graph_by_names, join, with_counterparties
from bagehot.ingest.reading.matrix import read_matrix
from bagehot.ingest.tables import layout, sheets, sums
from bagehot.ingest.tables.cells import warn_of_twins
from bagehot.ingest.tables.table import columns_for, stated_columns
from bagehot.ingest.typed_tables import REST_OF_WORLD, TypedTables, with_new_banks
from bagehot.options import Topic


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


def _read_debts(grids: Grids, bank_source: Any, audit: Audit) -> tuple[pl.DataFrame, Banks]:
    """The typed table of the debts, and the banks that they join."""
    sheet = sheets.choose(DEBTS, grids, audit, is_first=True)
    bank_file = _grid_of(BANKS, bank_source, grids, audit)
    if "banks" in grids and grids["banks"].name.endswith(NODES):
        is_outside = bank_source is not None and bank_file is not None
        known = read_banks(bank_file, Setting(), audit.scratch()).names if is_outside and bank_file else None
        grids = graph_by_names(grids, stated_columns(BANKS, grids["banks"], audit).get("bank"), known, audit)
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
        return join(debts, banks := Banks(debts.names, debts.grid), audit), banks
    doubted = tuple(suspect.name for suspect in debts.suspects)
    sure = debts.names.filter(~debts.names.is_in(list(doubted)))
    banks = read_banks(bank_file, Setting(sure, debts.numbered, is_beside, doubted), audit)
    # One with a balance sheet of its own is most likely a bank.
    sums.question([suspect for suspect in debts.suspects if suspect.name not in banks.names or is_beside], audit)
    for name in (name for name in debts.skipped if name in banks.names):
        audit.doubt(
            f"Rows of {name!r} were skipped as totals, but it has a balance sheet. {sums.choice(name)}",
            cure={"totals": [name]},
        )
    if audit.options.unknown_banks == "add":
        banks = with_counterparties(banks, debts, audit)
    return join(debts, banks, audit), banks


def _read_debts_and_banks(grids: Grids, bank_source: Any, audit: Audit) -> TypedTables:
    options = audit.options
    debts = None
    if bank_source is not None or not options.reconstruct:
        debts, banks = _read_debts(grids, bank_source, audit)
    elif options.rows:
        raise InputError(
            "--rows reads a matrix of known debts, and --reconstruct then needs the totals. Add --banks FILE."
        )
    else:
        banks = read_banks(grids[sheets.choose(BANKS, grids, audit, is_first=True)], Setting(), audit)
    if options.items and not banks.figures:
        raise InputError("--items describes the bank file, and there is none. Add --banks FILE.")
    if options.unknown_banks == "add" and not banks.figures:
        raise InputError(
            "--unknown-banks add is for banks that the bank file lacks, and there is none. Add --banks FILE."
        )
    if debts is None:
        options.refuse_any(Topic.RETURNS, "is about a list of debts, and only totals were given")
    problems = audit.problems
    audit.settle()
    had_none = len(audit.entries) > 1 and not min(audit.entries.values())
    has_debts = options.reconstruct or had_none or (debts is not None and (debts["amount"] > 0).any())
    if problems and not (len(banks.names) and has_debts):
        raise InputError(f"--skip-invalid leaves no {'debts' if len(banks.names) else 'banks'}:\n{problems}")
    if not len(banks.names):
        raise InputError("The input holds no banks. It needs a header and at least one usable row.")
    if banks.is_own_export:
        audit.measures[:] = [one._replace(unit=one.unit.otherwise(banks.conventions.unit)) for one in audit.measures]
    audit.options_used |= {("--column", role) for role in (*DEBTS.roles, *BANKS.roles)}
    tables = TypedTables(banks.typed, debts, None, banks.properties, banks.conventions)
    return with_new_banks(tables, banks.all_names, assumed=True) if banks.counterparties else tables


def read_tables(exposures: Any, banks: Any, holdings: Any, audit: Audit) -> TypedTables:
    tables = _read_debts_and_banks(grids := open_source(exposures, audit), banks, audit)
    if (held := _grid_of(HOLDINGS, holdings, grids, audit)) is None:
        return tables
    names = tables.names.to_list()
    if audit.options.reconstruct and REST_OF_WORLD not in names:
        names.append(REST_OF_WORLD)
    holders = replace(Network.from_debts([], [], [], np.zeros(len(names)), names=names), properties=tables.properties)
    return replace(tables, holdings=read_holdings(held, holders, audit))


def read_holdings_of(network: Network, holdings: Any, audit: Audit) -> pl.DataFrame | None:
    """For a network that is assembled already."""
    held = _grid_of(HOLDINGS, holdings, {}, audit)
    return None if held is None else read_holdings(held, network, audit)
