"""The result of any analysis."""

import io
import json
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from bagehot.analytics.notation.notebook import SHOWN, html_table

GROUP_SEPARATOR = "; "  # in the column `groups`


@dataclass(frozen=True)
class Result:
    """What an analysis found. docs/model.md explains each key and column.

    Attributes:
        analysis: Its name.
        parameters: All its options, with their defaults filled in.
        warnings: What may make the figures mislead.
        summary: The figures for the whole network.
        banks: A polars data frame with a row a bank.
        exposures: A polars data frame with a row a debt.
        timings: The seconds of each phase.
        holdings: With fire sales, a polars data frame with a row a holding; else None.
        version: The release of Bagehot that computed it. None if that was one before 0.3.0.
        by_scenario: For a stress test or an evaluation of named scenarios, a row for each scenario and bank; else None.
        origin: Of a job's result: its `job`, `network`, `revision`, `digest`, `release` and `by`, and whether it is
            `stale` or `edited`. It is no part of `to_dict`.
    """

    analysis: str
    parameters: dict[str, Any]
    warnings: list[str]
    summary: dict[str, Any]
    banks: pl.DataFrame
    exposures: pl.DataFrame
    timings: dict[str, float] = field(default_factory=dict)
    holdings: pl.DataFrame | None = None
    version: str | None = None
    by_scenario: pl.DataFrame | None = None
    origin: dict[str, Any] | None = field(default=None, compare=False)

    def _repr_html_(self) -> str:
        facts = [(key, value) for key, value in self.summary.items() if not isinstance(value, list | dict)]
        facts += [("warning", warning) for warning in self.warnings]
        banks = self.banks
        if self.has_clearing:
            order = [pl.col("injection")] if "injection" in banks.columns else []
            banks = banks.sort(*order, pl.col("owed") - pl.col("paid"), descending=True, maintain_order=True)
            wanted = ("bank", "name", "injection", "cause", "owed", "paid", "equity")
            banks = banks.select(key for key in wanted if key in banks.columns)
        banks = banks.head(SHOWN)
        caption = f"{banks.height} of {self.banks.height:,} banks"
        return html_table(self.analysis, ["figure", "value"], facts) + html_table(caption, banks.columns, banks.rows())

    @property
    def stale(self) -> bool:
        """Whether a network that its job read had changed by the time that the result was fetched."""
        return bool(self.origin and self.origin["stale"])

    @property
    def has_clearing(self) -> bool:
        """Whether it has the figures and columns of a cleared network."""
        return "defaulted" in self.banks.columns

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        """The data frames that it has, by name."""
        names = "exposures", "banks", "holdings", "by_scenario"
        return {name: table for name in names if (table := getattr(self, name)) is not None}

    def banks_named(self, names: list[str]) -> pl.DataFrame:
        """The rows of the banks that an option names: by id, by name, or by group."""
        tests = [pl.col(key).is_in(names) for key in ("bank", "name") if key in self.banks.columns]
        if "groups" in self.banks.columns:
            tests.append(pl.col("groups").str.split(GROUP_SEPARATOR).list.eval(pl.element().is_in(names)).list.any())
        return self.banks.filter(pl.any_horizontal(tests))

    def head(self) -> dict[str, Any]:
        """All but the tables and timings."""
        head = {key: getattr(self, key) for key in ("analysis", "parameters", "warnings", "summary")}
        return head if self.version is None else head | {"version": self.version}

    def to_dict(self) -> dict[str, Any]:
        """All but the timings and the origin, with each table as a list of rows."""
        return self.head() | {name: table.to_dicts() for name, table in self.tables.items()}

    def to_json(self) -> str:
        """`to_dict` as JSON: what `--json` prints."""
        head = json.dumps(self.head(), allow_nan=False)[:-1]
        tables = "".join(f', "{name}": {table.write_json()}' for name, table in sorted(self.tables.items()))
        return head + tables + "}"

    def pack(self) -> dict[str, bytes]:
        """The stored form: JSON, and a Parquet file for each table. Every later release must read it."""
        packed = {"head": json.dumps(self.head(), allow_nan=False).encode()}
        for name, table in self.tables.items():
            table.write_parquet(buffer := io.BytesIO(), compression_level=1, statistics=False)
            packed[name] = buffer.getvalue()
        return packed

    @classmethod
    def unpack(cls, packed: dict[str, bytes], timings: dict[str, float]) -> "Result":
        """The result that `pack` stored."""
        tables = {name: pl.read_parquet(io.BytesIO(content)) for name, content in packed.items() if name != "head"}
        return cls(**json.loads(packed["head"]) | tables, timings=timings)
