"""What reading gives and assembling takes: a network's tables, with columns named by role and all in one unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from bagehot.analytics.network import Floats, Indices
from bagehot.ingest.conventions import Conventions
from bagehot.ingest.declarations import BANKS
from bagehot.ingest.formats.grid import Grid

REST_OF_WORLD = "REST_OF_WORLD"  # the counterparty that a reconstruction adds if the totals do not balance


@dataclass(frozen=True, eq=False)
class TypedTables:
    """Every row also has its source, as `file` and `line`. Nothing is summed, estimated or derived yet.

    Attributes:
        banks: `bank`, and each role that the bank file gives. A figure that only serves as a check may be NaN.
        debts: `borrower` and `lender`, which are rows of `banks`; `amount`; and `reconstructed`. None if only totals
            were given.
        holdings: `bank`, which is an id; `asset`; and `amount`. None if there was no such table.
        properties: The bank file's further columns, as it has them.
        conventions: How those are to be read, if an option names one.
    """

    banks: pl.DataFrame
    debts: pl.DataFrame | None
    holdings: pl.DataFrame | None
    properties: Mapping[str, Sequence[Any]]
    conventions: Conventions

    @property
    def names(self) -> pl.Series:
        return self.banks["bank"]

    @property
    def figures(self) -> dict[str, Floats]:
        """The banks' amounts, by role."""
        return {role: self.banks[role].to_numpy() for role in self.banks.columns if role in BANKS.roles[1:]}


def typed_table(columns: Mapping[str, Any], grid: Grid, rows: Indices | None = None) -> pl.DataFrame:
    """These columns, whose values stand on those `rows` of a grid. Without any, their lines are not known."""
    lines = pl.lit(None, pl.Int64) if rows is None else pl.Series(grid.lines[rows], dtype=pl.Int64)
    return pl.DataFrame(columns).with_columns(file=pl.lit(grid.name), line=lines)
