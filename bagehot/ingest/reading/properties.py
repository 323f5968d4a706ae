"""The bank file's further columns, which are kept as the file has them."""

import re
from typing import Any

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats
from bagehot.analytics.own_columns import STATED
from bagehot.errors import InputError
from bagehot.ingest.conventions import EXPORTED, Conventions
from bagehot.ingest.declarations import BANKS, Kind
from bagehot.ingest.formats.grid import THOUSAND
from bagehot.ingest.tables.cells import GUARDED, as_numbers, is_missing, trimmed
from bagehot.ingest.tables.measures import OWN_UNITS, Declared
from bagehot.ingest.tables.numbering import number
from bagehot.ingest.tables.table import Table, stated_columns

_RESERVED = ("id", "bank", "network", "row", "external_assets", "external_liabilities")
_PLAIN_NUMBER = r"^-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][+-]?[0-9][0-9]?)?$"


def _typed(column: pl.Series) -> list[Any]:
    """A property's values: numbers or truth values if all are plainly so, and otherwise text."""
    if column.dtype != pl.String:
        return (column.set(~column.is_finite().fill_null(True), None) if column.dtype.is_float() else column).to_list()
    text = trimmed(column).replace("", None).str.replace(GUARDED, "$1")
    stated = text.filter(~is_missing(text))
    if len(stated) and stated.str.contains(_PLAIN_NUMBER).all():
        whole = not stated.str.contains("[.eE]").any()
        return text.set(pl.Series(is_missing(text)), None).cast(pl.Int64 if whole else pl.Float64).to_list()
    if len(stated) and text.drop_nulls().is_in(["true", "false"]).all():
        return (text == "true").to_list()
    return text.to_list()


def _numbers(table: Table, at: int) -> Floats | None:
    """Of a column whose numbers are not what they look like: a workbook's percentages, or 7.000 for 7000."""
    column = table.grid.column(at)
    if column.name in table.grid.percentages:
        (values,) = table.columns({at: Kind.SHARE})
        return values if (np.isnan(values) == is_missing(column)).all() else None
    if table.decimal == "point" or (table.decimal is None and table.grid.delimiter != ";"):
        return None
    stated = trimmed(column).filter(~is_missing(column))
    if stated.str.contains(_PLAIN_NUMBER).all() and stated.str.contains(f"^{THOUSAND}$").any():
        return as_numbers(table.grid, [at], None, table.decimal).values[0]
    return None


def _objection_to_formats(table: Table, at: int) -> str | None:
    """Why the column cannot be read as amounts, if its number formats say other than its unit does."""
    if not table.grid.shown_in([at]):
        return None
    trial = table.audit.scratch()
    try:
        units = Declared(BANKS.name, table.grid, table.unit_columns, trial)
        units.of_amounts([at], table.header[at], f"{table.name}, {table.grid.heading(at)}")
    except InputError as error:
        return str(error)
    return next((doubt for doubt in trial.doubts if "number format" in doubt), None)


def exported_conventions(table: Table) -> Conventions | None:
    """Those that Bagehot wrote beside the banks, if this is its export."""
    if EXPORTED not in table.header:
        return None
    table.used.add(at := table.header.index(EXPORTED))
    return Conventions.of_text(table.grid.column(at).drop_nulls().cast(pl.String).first(), table.name)


def take_own_columns(table: Table) -> list[str]:
    """Give their roles to the columns in which an export keeps stated totals, and return those roles.

    --column outranks them, unless the export's further columns are in another unit.
    """
    given = () if EXPORTED in table.header else stated_columns(BANKS, table.grid, table.audit)
    own = {role: table.header.index(key) for role, key in STATED.items() if key in table.header}
    table.used.update(own.values())
    table.roles |= {role: at for role, at in own.items() if role not in given}
    return list(own)


def _units_by_bank(table: Table, names: pl.Series) -> dict[str, Any]:
    """By the header of a column of units: its one cell, or else each bank's."""
    found: dict[str, Any] = {f"{name}{OWN_UNITS}unit": unit for name, unit in table.grid.units.items() if unit}
    for at in table.unit_columns:
        cells = trimmed(table.grid.column(at)).filter(table.live).fill_null("")
        found[table.header[at]] = cells[0] if cells.n_unique() == 1 else dict(zip(names, cells, strict=True))
    return found


def further_columns(
    table: Table, names: pl.Series, written: dict[str, Floats]
) -> tuple[dict[str, list[Any]], Conventions]:
    """Every column that has a name, and what an option must know to read one. This closes the table.

    `written` has the figures of the roles, which are read already.
    """
    grid = table.grid
    taken = {table.roles.get(role) for role in ("bank", "external_assets", "external_liabilities", *table.fixed)}
    taken |= table.used
    kept = [at for at, name in enumerate(table.header) if name and at not in taken and OWN_UNITS not in name]
    known = {table.roles[role]: values for role, values in written.items()}
    properties: dict[str, list[Any]] = {}
    shares, unclear = [], {}
    for at in kept:
        key = re.sub(r"[\x00-\x1f]", " ", re.sub(GUARDED, r"\1", table.header[at]))
        while key in _RESERVED or key in properties:
            key = f"file_{key}"
            table.audit.notes.append(f"{table.name}: column {grid.heading(at)} is kept as the property {key}.")
        try:
            values = known[at] if at in known else _numbers(table, at)
        except InputError as error:  # which matters only if an option names the column
            values, unclear[key] = None, str(error)
        if at not in known and (objection := _objection_to_formats(table, at)):
            unclear[key] = objection
        if values is not None and grid.column(at).name in grid.percentages:
            shares.append(key)
        column = (grid.column(at) if values is None else pl.Series(values)).filter(table.live)
        codes, first = number(column)
        properties[key] = np.array(_typed(column.gather(first)), dtype=object)[codes].tolist()
    conventions = Conventions(
        given=table.audit.options.units.get(BANKS.name),
        titles=tuple(map(str, table.units.in_margins)),
        unit_cells=_units_by_bank(table, names),
        shares=tuple(shares),
        unclear=unclear,
        decimal=table.decimal,
        delimiter=grid.delimiter,
        has_plain_points=grid.has_plain_points,
    )
    table.used.update(at for at, name in enumerate(table.header) if OWN_UNITS in name)
    table.close(kept)
    return properties, conventions
