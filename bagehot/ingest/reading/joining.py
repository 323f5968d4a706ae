"""Joining the debts to the bank file."""

from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.analytics.network import Indices
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit, option
from bagehot.ingest.formats.graphs import ENDS, NAME_KEYS, Grids
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.reading.banks import Banks
from bagehot.ingest.reading.debts import Debts
from bagehot.ingest.tables.cells import as_ids, warn_of_twins
from bagehot.ingest.tables.numbering import positions
from bagehot.ingest.tables.roles import find_column
from bagehot.ingest.typed_tables import typed_table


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
            audit.doubt(
                "The matrix has no labels. Its rows were matched to the banks with the ids 1, 2 and so on, and not to "
                "the bank file's rows in order. If that is wrong, label the matrix.",
                accept="order",
            )
        return by_id
    if not same_count:
        raise InputError(
            f"The matrix has no labels and {len(debts.names)} rows, but the bank file has {len(banks.names)} "
            f"usable rows. Give one row a bank, in the order of the matrix.\n{audit.problems}".strip()
        )
    numbers = banks.names.cast(pl.Int64, strict=False)
    if not numbers.has_nulls() and not numbers.is_sorted():
        audit.doubt(
            "The matrix has no labels. Its rows were matched to the bank file's rows in order, though that file's ids "
            f"({', '.join(banks.names[:3])}...) are not in order. If that is wrong, sort it by id or label the matrix.",
            accept="order",
        )
    else:
        audit.notes.append("The matrix has no labels, so its rows are the bank file's, in order.")
    return in_order


def _refuse_unknown(debts: Debts, banks: Banks, row: Indices, unknown: np.ndarray, audit: Audit) -> None:
    def describe(debt: int) -> str:
        bank = debts.names[int((debts.borrower if row[debts.borrower[debt]] < 0 else debts.lender)[debt])]
        return f"{debts.grid.quote(debts.rows[debt])} (no usable row for {bank!r})"

    fix = "Add it to the bank file, or correct the id."
    if not audit.is_amendment and debts.names.filter(row < 0).is_in(banks.left_out).not_().any():
        fix += " If it has no balance sheet, add --unknown-banks add."
    other = column_with(banks.grid, debts.names.filter(row < 0))
    if other is not None:
        naming = option("column", f"bank={banks.grid.header_of(other) or other + 1}")
        fix = f"The bank file has these ids in {banks.grid.heading(other)}: add {naming}."
    problem = "a bank is missing from the bank file"
    audit.refuse(debts.grid.name, problem, fix, np.flatnonzero(unknown), describe, misleads=other is not None)


def with_counterparties(banks: Banks, debts: Debts, audit: Audit) -> Banks:
    """With those that the bank file has no row for, unless their ids stand in another of its columns."""
    unknown = debts.names.filter(
        (positions(debts.names, banks.names) < 0) & ~debts.names.is_in(banks.left_out).to_numpy()
    )
    if debts.numbered or not len(unknown) or column_with(banks.grid, unknown) is not None:
        return banks
    banks = replace(banks, counterparties=unknown.to_list())
    warn_of_twins(banks.all_names, audit)
    return banks


def join(debts: Debts, banks: Banks, audit: Audit) -> pl.DataFrame:
    """The typed table of the debts among the listed banks, and the counterparties that follow them."""
    row = positions(debts.names, banks.all_names)
    if debts.numbered:
        row = _by_position(debts, banks, row, audit)
    borrower, lender = row[debts.borrower], row[debts.lender]
    columns = {
        "borrower": borrower,
        "lender": lender,
        "amount": debts.amount,
        "reconstructed": np.zeros(len(lender), bool),
    }
    further = {key: column.gather(debts.rows) for key, column in debts.further.items()}
    table = typed_table(columns | further, *debts.grid.sources(debts.rows))
    if not (unknown := (borrower < 0) | (lender < 0)).any():
        return table
    _refuse_unknown(debts, banks, row, unknown, audit)
    return table.filter(~unknown)


def _name_column(nodes: Grid, ids: pl.Series, wanted: str | int | None, known: pl.Series | None) -> int | None:
    """The attribute that is asked for, or that holds the bank file's ids, or that names nodes such as n0 and n1."""
    header = nodes.header or []
    if known is not None and ids.is_in(known.implode()).any():
        return None
    cells = [as_ids(column, "", Audit()) for column in nodes.cells]
    candidates = [find_column(header, wanted)] if wanted is not None else []
    if known is not None:
        candidates += [at for at, names in enumerate(cells) if names.is_in(known.implode()).all()]
    if ids.str.contains(r"^n\d+$").all():
        candidates += [header.index(key) for key in NAME_KEYS if key in header]
    usable = (at for at in candidates if at is not None and cells[at].is_unique().all() and not cells[at].has_nulls())
    return next(usable, None)


def graph_by_names(grids: Grids, wanted: str | int | None, known: pl.Series | None, audit: Audit) -> Grids:
    """A graph with its nodes known by an attribute, where that holds the banks' names. `known` are the bank file's."""
    nodes, edges = grids["banks"], grids["exposures"]
    key = find_column(nodes.header or [], "bank")
    key = find_column(nodes.header or [], "id") if key is None else key
    if key is None or not (ids := nodes.column(key).cast(pl.String)).is_unique().all():
        return grids
    at = _name_column(nodes, ids, wanted, known)
    if at is None or at == key:
        return grids
    audit.notes.append(f"{nodes.name}: the banks are known by {nodes.heading(at)}.")
    names = nodes.column(at).cast(pl.String)
    ends = [edges.column(column).cast(pl.String) for column, name in enumerate(edges.header or []) if name in ENDS]
    return {
        "exposures": replace(edges, cells=edges.cells.with_columns(end.replace(ids, names) for end in ends)),
        "banks": replace(nodes, cells=nodes.cells.with_columns(names.alias(nodes.column(key).name))),
    }
