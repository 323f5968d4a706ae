"""The result of any analysis."""

import io
import json
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from bagehot.analytics.notebook import SHOWN, html_table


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
    """

    analysis: str
    parameters: dict[str, Any]
    warnings: list[str]
    summary: dict[str, Any]
    banks: pl.DataFrame
    exposures: pl.DataFrame
    timings: dict[str, float] = field(default_factory=dict)

    def _repr_html_(self) -> str:
        facts = [(key, value) for key, value in self.summary.items() if not isinstance(value, list | dict)]
        facts += [("warning", warning) for warning in self.warnings]
        order = [pl.col("injection")] if "injection" in self.banks.columns else []
        banks = self.banks.sort(*order, pl.col("owed") - pl.col("paid"), descending=True, maintain_order=True)
        wanted = ("bank", "name", "injection", "cause", "owed", "paid", "equity")
        banks = banks.select(key for key in wanted if key in banks.columns).head(SHOWN)
        caption = f"{banks.height} of {self.banks.height:,} banks"
        return html_table(self.analysis, ["figure", "value"], facts) + html_table(caption, banks.columns, banks.rows())

    def head(self) -> dict[str, Any]:
        """All but the tables and timings."""
        return {key: getattr(self, key) for key in ("analysis", "parameters", "warnings", "summary")}

    def to_dict(self) -> dict[str, Any]:
        """All but the timings, with each table as a list of rows."""
        return self.head() | {"banks": self.banks.to_dicts(), "exposures": self.exposures.to_dicts()}

    def to_json(self) -> str:
        """`to_dict` as JSON: what `--json` prints."""
        head = json.dumps(self.head(), allow_nan=False)[:-1]
        return f'{head}, "banks": {self.banks.write_json()}, "exposures": {self.exposures.write_json()}}}'

    def pack(self) -> dict[str, bytes]:
        """The stored form: JSON and two Parquet files. Every later release must read it."""
        packed = {"head": json.dumps(self.head(), allow_nan=False).encode()}
        for name, table in (("banks", self.banks), ("exposures", self.exposures)):
            table.write_parquet(buffer := io.BytesIO(), compression_level=1, statistics=False)
            packed[name] = buffer.getvalue()
        return packed

    @classmethod
    def unpack(cls, packed: dict[str, bytes], timings: dict[str, float]) -> "Result":
        """The result that `pack` stored."""
        banks, exposures = (pl.read_parquet(io.BytesIO(packed[name])) for name in ("banks", "exposures"))
        return cls(**json.loads(packed["head"]), banks=banks, exposures=exposures, timings=timings)
