"""Amending the banks' rows, and removing banks."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats, Indices
from bagehot.analytics.notation.names import some
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.balance_rules import basis_of, impossible
from bagehot.ingest.loading import Reading
from bagehot.ingest.reading.amendments import BankRows
from bagehot.ingest.tables.numbering import positions
from bagehot.ingest.typed_tables import TypedTables, counted

_SIDES = {"assets": "lender", "liabilities": "borrower"}  # the end of a debt at which it is on each side


def _interbank(tables: TypedTables, side: str, reading: Reading) -> Floats:
    """What each bank has on one side of its balance sheet against other banks."""
    if reading.options.reconstruct:
        return tables.figures[f"interbank_{side}"]
    debts = (
        counted(tables.debts) if tables.debts is not None else pl.DataFrame(schema={_SIDES[side]: int, "amount": float})
    )
    return np.bincount(debts[_SIDES[side]].to_numpy(), debts["amount"].to_numpy(), len(tables.names)).astype(float)


def _in_stored_roles(
    tables: TypedTables, rows: Indices, given: dict[str, Floats], reading: Reading
) -> dict[str, Floats]:
    """The figures, in the roles that the bank file has. An equity moves the liabilities, unless they are given."""
    stored, found = tables.figures, dict(given)
    interbank = {
        side: given.get(f"interbank_{side}", _interbank(tables, side, reading)[rows])
        if reading.options.reconstruct
        else _interbank(tables, side, reading)[rows]
        for side in _SIDES
    }

    def total(side: str) -> Floats:
        for role, more in ((f"external_{side}", interbank[side]), (f"total_{side}", 0.0)):
            if role in stored:
                return found.get(role, stored[role][rows]) + more
        return interbank[side]

    if "equity" in stored and not {"external_liabilities", "total_liabilities"} & set(stored):
        found.pop("total_liabilities", None)  # they included the equity, and so were not used
    for side in _SIDES:
        external, whole = f"external_{side}", f"total_{side}"
        if whole in found and whole not in stored and external in stored:
            found.setdefault(external, found.pop(whole) - interbank[side])
        elif external in found and external not in stored and whole in stored:
            found.setdefault(whole, found.pop(external) + interbank[side])
    if "equity" in found and not {"external_liabilities", "total_liabilities"} & set(found):
        liabilities = total("assets") - found["equity"]
        if "total_liabilities" in stored:
            found["total_liabilities"] = liabilities
        if "external_liabilities" in stored or ("equity" not in stored and "total_liabilities" not in stored):
            found["external_liabilities"] = liabilities - interbank["liabilities"]
    if "equity" not in stored and stored:
        found.pop("equity", None)
    return found


def _as_written(figures: Floats, written: Floats | None, stored: Floats, cells: list[Any], rows: Indices) -> list[Any]:
    """A role's figures in the unit of its stored column, which is also a property. `written` is the amendment's."""
    old = np.array([cell if isinstance(cell, int | float) else np.nan for cell in cells], float)
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = 10.0 ** np.round(np.log10(stored / old))
    known = np.isfinite(factors) & (factors > 0)
    factor = np.where(known[rows], factors[rows], factors[known][0] if known.any() else 1.0)
    values = figures / factor if written is None else np.where(written * factor == figures, written, figures / factor)
    return [None if np.isnan(value) else value for value in values.tolist()]


def _stored_key(header: str, keys: list[str]) -> str:
    """The property that a header stands for, in any case and spacing. Its unit must be the same."""
    plain = [re.sub(r"[\W_]", "", text.casefold()) for text in (header, *keys)]
    return header if header in keys or plain[1:].count(plain[0]) != 1 else keys[plain.index(plain[0], 1) - 1]


def _amended_properties(
    tables: TypedTables, new: BankRows, rows: Indices, figures: dict[str, Floats], reading: Reading
) -> dict[str, Any]:
    changed: dict[str, list[Any]] = {}
    for header, values in new.properties.items():
        key = _stored_key(header, list(tables.properties))
        is_text = any(isinstance(cell, str) for cell in tables.properties.get(key, ()))
        changed[key] = (
            new.texts[header] if is_text and any(type(cell) in (int, float, bool) for cell in values) else values
        )
    in_roles = {role: reading.headers.get(f"banks.{role}", "") for role in figures if role in tables.figures}
    if new.conventions.titles not in ((), tuple(tables.conventions.titles)) and changed.keys() - in_roles.values():
        raise InputError(
            f"{new.grid.name} is in another unit than the bank file. Give its further columns in that unit."
        )
    for role, own in in_roles.items():
        if own in tables.properties:
            cells = list(tables.properties[own])
            changed[own] = _as_written(figures[role], new.written.get(role), tables.figures[role], cells, rows)
    columns = dict(tables.properties)
    for key, values in changed.items():
        columns[key] = cells = list(columns.get(key, [None] * len(tables.names)))
        for row, value in zip(rows.tolist(), values, strict=True):
            cells[row] = value
    return columns


def _refuse_faulty(tables: TypedTables, new: BankRows, rows: Indices, reading: Reading, audit: Audit) -> None:
    """The amended balance sheets must be ones that a load would take."""
    figures = {role: values[rows] for role, values in tables.figures.items()}
    needed = [role for roles in basis_of(figures, reading.options) for role in roles]
    faults = [(f"impossible balance sheet: {fault}", banks) for fault, banks in impossible(figures, needed)]
    for role in (role for role in figures if role in needed or role == "safe_assets"):
        faults.append((f"missing {role.replace('_', ' ')}, which a new bank must give too", np.isnan(figures[role])))
        faults.append((f"{role.replace('_', ' ')} would be negative", (figures[role] < 0) & (role != "equity")))
    for fault, banks in faults:
        audit.refuse(new.grid.name, fault, "Correct the row or the id.", np.flatnonzero(banks), new.grid.quote)


def with_bank_rows(tables: TypedTables, new: BankRows, mark: str, reading: Reading, audit: Audit) -> TypedTables:
    """The tables have each of these banks already, and their debts as amended. `mark` follows the file's name."""
    rows, size = positions(new.names, tables.names), len(tables.names)
    figures = _in_stored_roles(tables, rows, new.figures, reading)
    columns = _amended_properties(tables, new, rows, figures, reading)
    is_implied = {"external_liabilities"} if "external_assets" in tables.figures else set()  # as 0
    unknown = [*(figures.keys() - tables.figures.keys() - is_implied), *(columns.keys() - tables.properties.keys())]
    if unknown and len(rows) < size:
        raise InputError(
            f"{new.grid.name} has {some(list(map(repr, unknown)))}, which the stored bank file has not. It has: "
            f"{some([*tables.figures, *tables.properties])}. Correct the header, or give that column for every bank."
        )
    if not figures and not new.properties:
        raise InputError(f"{new.grid.name} has only ids. Add the columns that have changed.")
    amended = {role: np.array(tables.figures.get(role, np.zeros(size)), float) for role in figures}
    for role, values in figures.items():
        amended[role][rows] = values
    file, lines = new.grid.sources()
    cells = {"file": file + mark, "line": lines, "assumed": False}
    sources = {key: tables.banks[key].clone().scatter(rows, own) for key, own in cells.items() if key in tables.banks}
    tables = replace(tables, banks=tables.banks.with_columns(**amended, **sources), properties=columns)
    _refuse_faulty(tables, new, rows, reading, audit)
    return tables


def _with_external_positions(tables: TypedTables, gone: pl.DataFrame) -> pl.DataFrame:
    """The banks' table, in which these debts are external positions. Totals have them already."""
    stored, size = tables.figures, len(tables.names)
    has_totals = {"assets": {"total_assets", "equity"}, "liabilities": {"total_liabilities", "equity"}}
    changed = {
        f"external_{side}": stored.get(f"external_{side}", np.zeros(size))
        + np.bincount(gone[end].to_numpy(), gone["amount"].to_numpy(), size)
        for side, end in _SIDES.items()
        if f"external_{side}" in stored or not has_totals[side] & set(stored)
    }
    return tables.banks.with_columns(**changed)


def without_banks(tables: TypedTables, rows: list[int], reading: Reading) -> TypedTables:
    """Their debts become external positions of the others. Where debts are estimated, the totals stay as stated."""
    stays = ~np.isin(np.arange(len(tables.names)), rows)
    banks, debts, holdings = tables.banks, tables.debts, tables.holdings
    if debts is not None:
        is_kept = stays[debts["borrower"].to_numpy()] & stays[debts["lender"].to_numpy()]
        if not reading.options.reconstruct and not is_kept.all():
            banks = _with_external_positions(tables, counted(debts.filter(~is_kept)))
        place = pl.Series(np.cumsum(stays) - 1, dtype=pl.Int32)
        debts = debts.filter(is_kept)
        debts = debts.with_columns(place.gather(debts[end]).alias(end) for end in ("borrower", "lender"))
    if holdings is not None:
        holdings = holdings.filter(~pl.col("bank").is_in(tables.names.gather(rows).implode()))
    kept = np.flatnonzero(stays).tolist()
    columns = {key: [values[row] for row in kept] for key, values in tables.properties.items()}
    return replace(tables, banks=banks.filter(stays), debts=debts, holdings=holdings, properties=columns)
