"""Cells as a source holds them, before any is understood."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl


@dataclass(frozen=True)
class Grid:
    """`lines` has each row's place in the source. `header` is None until the header row is known."""

    name: str
    cells: pl.DataFrame
    lines: np.ndarray
    header: list[str] | None = None
    unit: str = "line"
    delimiter: str = ""

    @classmethod
    def of_frame(cls, name: str, frame: pl.DataFrame, unit: str = "row") -> "Grid":
        return cls(name, frame, np.arange(1, frame.height + 1), frame.columns, unit)

    def __len__(self) -> int:
        return self.cells.height

    def take(self, keep: np.ndarray) -> "Grid":
        return self if keep.all() else replace(self, cells=self.cells.filter(keep), lines=self.lines[keep])

    def rows(self, start: int, stop: int | None = None) -> "Grid":
        return replace(self, cells=self.cells[start:stop], lines=self.lines[start:stop])

    def row(self, row: int) -> list[str]:
        return ["" if cell is None else str(cell).strip() for cell in self.cells.row(int(row))]

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def quote(self, row: Any) -> str:
        """A row as messages show it."""
        text = ", ".join(self.row(row)).rstrip(", ")
        return f"{self.place(row)}: {text if len(text) < 90 else text[:87] + '...'}"
