"""What reading gives and assembling takes: a network's tables, with columns named by role and all in one unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from bagehot.analytics.debt_changes import debt_rows
from bagehot.analytics.network import Floats, Indices, Network
from bagehot.analytics.own_columns import estimate_columns
from bagehot.ingest.conventions import Conventions
from bagehot.ingest.tables.numbering import positions

REPORTER = pl.when("by_borrower").then("borrower").otherwise("lender")  # of a row of the debts
UNSPECIFIED = "unspecified"  # the layer of a row that names none
REST_OF_WORLD = "REST_OF_WORLD"  # the counterparty that a reconstruction adds if the totals do not balance


@dataclass(frozen=True, eq=False)
class TypedTables:
    """Every row also has its source, as `file` and `line`. Nothing is summed, estimated or derived yet.

    Attributes:
        banks: `bank`, and each role that the bank file gives. A figure that only serves as a check may be NaN.
            If counterparties without a balance sheet are added, `assumed` marks them.
        debts: `borrower` and `lender`, which are rows of `banks`; `amount`; and `reconstructed`. None if only totals
            were given. Returns may add `layer`, `collateral`, and `by_borrower` if that party reported the row.
        holdings: `bank`, which is an id; `asset`; and `amount`. None if there was no such table.
        properties: The bank file's further columns, as it has them.
        conventions: How those are to be read, if an option names one.
        groups: `member` and `group`, if --groups gave a table.
    """

    banks: pl.DataFrame
    debts: pl.DataFrame | None
    holdings: pl.DataFrame | None
    properties: Mapping[str, Sequence[Any]]
    conventions: Conventions
    groups: pl.DataFrame | None = None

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
    outside = {"external_assets": network.external_assets, "external_liabilities": network.external_liabilities}
    rows = debt_rows(network)
    debts: dict[str, Any] = {
        "borrower": network.borrower[rows.debt],
        "lender": network.lender[rows.debt],
        "amount": rows.amount,
    }
    debts |= {"reconstructed": network.estimated[rows.debt]} | ({"layer": rows.layer} if rows.layer else {})
    holdings = None
    if held := network.holdings:
        assets = pl.Series(held.assets, dtype=pl.String).gather(held.asset)
        holdings = typed_table({"bank": names.gather(held.bank), "asset": assets, "amount": held.amount}, file)
    return TypedTables(
        typed_table({"bank": names, **outside, **network.stated}, file),
        typed_table(debts, file),
        holdings,
        {**network.properties, **estimate_columns(network)},
        Conventions.of_network(network),
    )


def with_new_banks(tables: TypedTables, names: pl.Series, *, assumed: bool = False) -> TypedTables:
    """Those that it lacks, at the end and with nothing stated yet."""
    new = pl.DataFrame({"bank": names.filter(positions(names, tables.names) < 0)})
    banks = pl.concat([tables.banks, new.with_columns(assumed=True) if assumed else new], how="diagonal")
    columns = {key: [*values, *[None] * new.height] for key, values in tables.properties.items()}
    return replace(tables, banks=banks.with_columns(pl.col("^assumed$").fill_null(False)), properties=columns)


def counted(debts: pl.DataFrame) -> pl.DataFrame:
    """The rows that count. Where both parties report a pair, those are the lender's."""
    if "by_borrower" not in debts.columns:
        return debts
    return debts.filter(~pl.col("by_borrower") | pl.col("by_borrower").all().over("borrower", "lender"))


def typed_table(columns: Mapping[str, Any], file: str | pl.Series, lines: Indices | None = None) -> pl.DataFrame:
    """These columns, whose values stand on those `lines` of a file or of one each, if that is known."""
    line = pl.lit(None, pl.Int64) if lines is None else pl.Series(lines, dtype=pl.Int64)
    table = pl.DataFrame(columns).with_columns(file=pl.lit(file) if isinstance(file, str) else file, line=line)
    return table.cast({end: pl.Int32 for end in ("borrower", "lender") if end in columns})


def files_of(table: pl.DataFrame) -> str:
    """What messages call the source of a table's rows."""
    first, last = str(table["file"].first()), str(table["file"].last())
    return first if first == last else f"{first} and other files"
