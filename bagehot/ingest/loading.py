"""`load`: choosing the tables, and joining debts to balance sheets."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bagehot.analytics.network import Network
from bagehot.errors import InputError
from bagehot.ingest import layout
from bagehot.ingest.audit import Audit
from bagehot.ingest.balance import with_balance_sheets
from bagehot.ingest.banks import BANK_ROLES, Banks, read_banks
from bagehot.ingest.cells import warn_of_twins
from bagehot.ingest.exposures import Debts, read_list
from bagehot.ingest.grid import Grid
from bagehot.ingest.matrix import read_matrix
from bagehot.ingest.numbering import positions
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


def _bank_grid(grids: dict[str, Grid], exposures: Any, banks: Any, options: InputOptions, audit: Audit) -> Grid | None:
    if banks is not None:
        own = open_source(banks, options.encoding, audit)
        same_file = banks is exposures or str(banks) == str(exposures)
        shared = options.sheet if not same_file and options.sheet in own else None
        return _choose(own, "banks", options.bank_sheet or shared, options)
    if options.bank_sheet:
        return _choose(grids, "banks", options.bank_sheet, options)
    inside = next((grid for name, grid in grids.items() if name.casefold() == "banks"), None)
    return inside if inside is not None and layout.recognised(inside, BANK_ROLES[1:], options.columns) else None


def _join(debts: Debts, banks: Banks, audit: Audit) -> Network:
    """The debts among the listed banks, without balance sheets."""
    row = positions(debts.names, banks.names)
    if debts.numbered and (row < 0).any() or debts.numbered and "0" in banks.names:
        if len(banks.names) != len(debts.names):
            raise InputError(
                f"The matrix has no labels and {len(debts.names)} rows, but the bank file has {len(banks.names)} "
                "usable rows. Give one row a bank, in the order of the matrix."
            )
        audit.notes.append("The matrix has no labels, so its rows are the bank file's, in order.")
        row = np.arange(len(row))
    borrower, lender = row[debts.borrower], row[debts.lender]
    unknown = (borrower < 0) | (lender < 0)

    def describe(debt: int) -> str:
        bank = debts.names[int((debts.borrower if borrower[debt] < 0 else debts.lender)[debt])]
        return f"{debts.grid.quote(debts.rows[debt])} (no usable row for {bank!r})"

    fix = "Add it to the bank file, or correct the id."
    audit.refuse(debts.grid.name, "a bank is missing from the bank file", fix, np.flatnonzero(unknown), describe)
    used = ~unknown & (debts.amount > 0)
    columns = (borrower, lender, debts.amount) if used.all() else (borrower[used], lender[used], debts.amount[used])
    network = Network.from_debts(*columns, np.zeros(len(banks.names)), names=banks.names.to_list())
    if zeros := int((debts.amount == 0).sum()):
        audit.notes.append(f"{debts.grid.name}: {zeros:,} debt(s) of 0 were left out.")
    if repeats := int(used.sum()) - len(network.amount):
        audit.warnings.append(
            f"{debts.grid.name}: {repeats:,} row(s) repeat a pair of banks, and were summed. "
            "If the file holds several periods, choose one with --filter HEADER=VALUE."
        )
    marked = layout.find_column(debts.grid.header or [], "reconstructed")
    if marked is not None and len(debts.grid) and debts.grid.row(0)[marked].casefold() in ("true", "1"):
        audit.warnings.append("The debts are not observed: the file marks them as reconstructed.")
        return replace(network, reconstructed=True)
    return network


def load(exposures: Any, banks: Any = None, options: InputOptions | None = None) -> Loaded:
    """Read and check a network, storing nothing.

    Args:
        exposures: The debts: a path, a pandas or polars data frame, a list of records, a networkx graph or a Network.
        banks: The balance sheets: a path, a data frame or a list of records.
        options: How to read them.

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
        return _finish(exposures, audit)
    grids = open_source(exposures, options.encoding, audit)
    if options.reconstruct:
        if banks is not None:
            raise InputError("With --reconstruct, the one file given holds the banks' totals. Leave out --banks.")
        table = read_banks(_choose(grids, "banks", options.sheet, options), options, None, False, audit)
    else:
        reader = read_matrix if options.rows else read_list
        debts = reader(_choose(grids, "exposures", options.sheet, options), options, audit)
        grid = _bank_grid(grids, exposures, banks, options, audit)
        table = (
            Banks(debts.names, {}, {})
            if grid is None
            else read_banks(grid, options, debts.names, debts.numbered, audit)
        )
        if grid is None:  # a bank file would catch a mistyped id
            warn_of_twins(debts.names, audit)
        links = _join(debts, table, audit)
    if unused := set(options.filters) - audit.filters_used:
        raise InputError(f"No input has a column {unused.pop()!r} for --filter. Check the header's spelling.")
    audit.settle(options.skip_invalid)
    if not len(table.names):
        raise InputError("The input holds no banks. It needs a header and at least one usable row.")
    if options.reconstruct:
        links, table = reconstruct(table, options.reconstruct, audit)
    if not len(links.amount):
        audit.warnings.append("The input holds no debts between banks.")
    return _finish(with_balance_sheets(replace(links, properties=table.properties), table.figures, audit), audit)


def _finish(network: Network, audit: Audit) -> Loaded:
    size = {"banks": network.size, "exposures": len(network.amount), "interbank_total": float(network.amount.sum())}
    audit.notes[:] = dict.fromkeys(audit.notes)
    return Loaded(network, size | {"reconstructed": network.reconstructed} | audit.to_dict())
