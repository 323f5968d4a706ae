"""What reading gives and assembling takes: a network's tables, with columns named by role and all in one unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from bagehot.analytics.network import Floats, Indices, Network
from bagehot.analytics.own_columns import estimate_columns
from bagehot.ingest.conventions import Conventions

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
        return {role: self.banks[role].to_numpy() for role, kind in self.banks.schema.items() if kind.is_float()}


def tables_of(network: Network, file: str) -> TypedTables:
    """Those that assemble into a network that was not read from files. `file` says where it is from."""
    names = pl.Series(network.names, dtype=pl.String)
    positions = {"external_assets": network.external_assets, "external_liabilities": network.external_liabilities}
    debts = {end: getattr(network, end) for end in ("borrower", "lender", "amount")}
    holdings = None
    if held := network.holdings:
        assets = pl.Series(held.assets, dtype=pl.String).gather(held.asset)
        holdings = typed_table({"bank": names.gather(held.bank), "asset": assets, "amount": held.amount}, file)
    return TypedTables(
        typed_table({"bank": names, **positions, **network.stated}, file),
        typed_table(debts | {"reconstructed": network.estimated}, file),
        holdings,
        {**network.properties, **estimate_columns(network)},
        Conventions.of_network(network),
    )


def typed_table(columns: Mapping[str, Any], file: str, lines: Indices | None = None) -> pl.DataFrame:
    """These columns, whose values stand on those `lines` of a file, if that is known."""
    line = pl.lit(None, pl.Int64) if lines is None else pl.Series(lines, dtype=pl.Int64)
    table = pl.DataFrame(columns).with_columns(file=pl.lit(file), line=line)
    return table.cast({end: pl.Int32 for end in ("borrower", "lender") if end in columns})
