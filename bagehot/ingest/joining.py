"""Joining the debts to the bank file."""

from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.analytics.network import Indices, Network
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.banks import Banks
from bagehot.ingest.cells import as_ids
from bagehot.ingest.debts import Debts
from bagehot.ingest.grid import Grid
from bagehot.ingest.numbering import positions
from bagehot.ingest.roles import find_column


def column_with(grid: Grid, ids: pl.Series) -> int | None:
    """A column of different cells, among which are most of these ids."""
    for at in range(grid.width):
        cells = as_ids(grid.column(at), grid.name, Audit())
        if cells.is_unique().all() and 2 * ids.is_in(cells.implode()).sum() > len(ids):
            return at
    return None


def _by_position(debts: Debts, banks: Banks, by_id: Indices, audit: Audit) -> Indices:
    """The bank for each row of an unlabelled matrix: that with its number for an id, or that in its place."""
    in_order = np.arange(len(debts.names))
    same_count = len(banks.names) == len(debts.names)
    numbers_fit = (by_id >= 0).all() and "0" not in banks.names
    if numbers_fit and not (same_count and banks.row_names):
        if (by_id != in_order).any():
            audit.warnings.append(
                "The matrix has no labels. Its rows were matched to the banks with the ids 1, 2 and so on, and not to "
                "the bank file's rows in order. If that is wrong, label the matrix."
            )
        return by_id
    if not same_count:
        raise InputError(
            f"The matrix has no labels and {len(debts.names)} rows, but the bank file has {len(banks.names)} "
            f"usable rows. Give one row a bank, in the order of the matrix.\n{audit.problems}".strip()
        )
    numbers = banks.names.cast(pl.Int64, strict=False)
    if not numbers.has_nulls() and not numbers.is_sorted():
        audit.warnings.append(
            "The matrix has no labels. Its rows were matched to the bank file's rows in order, though that file's ids "
            f"({', '.join(banks.names[:3])}...) are not in order. If that is wrong, sort it by id or label the matrix."
        )
    else:
        audit.notes.append("The matrix has no labels, so its rows are the bank file's, in order.")
    return in_order


def _refuse_unknown(debts: Debts, banks: Banks, row: Indices, unknown: np.ndarray, audit: Audit) -> None:
    def describe(debt: int) -> str:
        bank = debts.names[int((debts.borrower if row[debts.borrower[debt]] < 0 else debts.lender)[debt])]
        return f"{debts.grid.quote(debts.rows[debt])} (no usable row for {bank!r})"

    fix = "Add it to the bank file, or correct the id."
    other = column_with(banks.grid, debts.names.filter(row < 0)) if banks.grid is not None else None
    if banks.grid is not None and other is not None:
        name = (banks.grid.header or [])[other] or other + 1
        fix = f"The bank file has these ids in {banks.grid.heading(other)}: add --column bank={name}."
    problem = "a bank is missing from the bank file"
    audit.refuse(debts.grid.name, problem, fix, np.flatnonzero(unknown), describe, misleads=other is not None)


def join(debts: Debts, banks: Banks, audit: Audit) -> Network:
    """The debts among the listed banks, without balance sheets."""
    row = positions(debts.names, banks.names)
    if debts.numbered:
        row = _by_position(debts, banks, row, audit)
    borrower, lender = row[debts.borrower], row[debts.lender]
    unknown = (borrower < 0) | (lender < 0)
    if unknown.any():
        _refuse_unknown(debts, banks, row, unknown, audit)
    used = ~unknown & (debts.amount > 0)
    amount = debts.amount if banks.factor == 1 else debts.amount * banks.factor
    columns = (borrower, lender, amount) if used.all() else (borrower[used], lender[used], amount[used])
    network = Network.from_debts(*columns, np.zeros(len(banks.names)), names=banks.names.to_list())
    if zeros := int((debts.amount == 0).sum()):
        audit.notes.append(f"{debts.grid.name}: {zeros:,} debt(s) of 0 were left out.")
    if repeats := int(used.sum()) - len(network.amount):
        audit.warnings.append(
            f"{debts.grid.name}: {repeats:,} row(s) repeat a pair of banks, and were summed. "
            "If the file holds several periods, choose one with --filter HEADER=VALUE."
        )
    marked = find_column(debts.grid.header or [], "reconstructed")
    if marked is not None and len(debts.grid) and debts.grid.row(0)[marked].casefold() in ("true", "1"):
        audit.warnings.append("The debts are not observed: the file marks them as reconstructed.")
        return replace(network, reconstructed=True)
    return network
