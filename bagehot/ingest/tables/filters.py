"""Choosing rows by the value in a column, for --filter and --reversed."""

import numpy as np
import polars as pl

from bagehot.analytics.network import Mask
from bagehot.analytics.notation.names import some
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.tables.cells import trimmed

_OTHER_COMPARISONS = tuple("<>~^$*")


def as_typed(column: pl.Series) -> pl.Series:
    """Without what a workbook adds to a whole number or a date."""
    return trimmed(column).str.replace(r"^(\d+)\.0+$|^([\d-]{10}) 00:00:00$", "$1$2").fill_null("")


def rows_with(column: pl.Series, value: str) -> Mask:
    return (as_typed(column) == as_typed(pl.Series([value]))[0]).to_numpy()


def values_in(column: pl.Series) -> str:
    return some(as_typed(column).unique(maintain_order=True).replace("", None).drop_nulls().to_list())


def filtered(grid: Grid, at: int, name: str, value: str, audit: Audit) -> Grid:
    """`name` is what was typed before the equals sign. It may end in a sign that the header has not."""
    sign = "" if grid.header_of(at).rstrip().endswith(name.rstrip()[-1:]) else name.rstrip()[-1:]
    if sign in _OTHER_COMPARISONS:
        raise InputError(f"--filter takes HEADER=VALUE or HEADER!=VALUE, and cannot carry out {name}={value}.")
    column = grid.column(at)
    keep = rows_with(column, value) ^ (sign == "!")
    if not keep.any():
        raise InputError(
            f"No row of {grid.name} has {name}={value}. Give --filter one of: {values_in(column)}. "
            f"To filter one table alone, write its name and a point before {name}."
        )
    if sign == "!" and keep.all() and not audit.options.layout and not audit.is_amendment:
        finding = f"{grid.name}: --filter {name}={value} leaves out no row. The column has {values_in(column)}."
        audit.doubt(finding, accept="gaps")
    if value.strip() and (blank := np.flatnonzero(rows_with(column, "") & ~keep)).size:
        audit.doubt(
            f"{grid.name}: {len(blank):,} row(s) have no {name}, so --filter left them out, from "
            f"{grid.quote(blank[0])}. If they share the value above them, fill it in.",
            accept="gaps",
        )
    audit.notes.append(f"{grid.name}: kept the {keep.sum():,} of {len(grid):,} rows with {name}={value}.")
    audit.entries[grid.name] = int(keep.sum())
    return grid.without(~keep, "filtered out")
