"""The result of any analysis."""

import io
import json
from dataclasses import dataclass, field
from typing import Any

import polars as pl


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
