"""Cells as a source holds them, before any is understood."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

QUOTED = 90  # characters of a row in a message


def filled_cells(cells: pl.DataFrame) -> int:
    return cells.height * cells.width - sum(column.null_count() for column in cells)


@dataclass
class Account:
    """What has become of the cells of one table that hold something."""

    filled: int
    used: int = 0
    kept: int = 0
    set_aside: Counter[str] = field(default_factory=Counter)  # by reason


@dataclass(frozen=True)
class Grid:
    """`lines` has each row's place in the source. `header` is None until the header row is known.

    `titles` is the text above the header. `percentages` and `merged` name those of the frame's
    columns in which a workbook formats numbers as percentages, or has merged them.
    """

    name: str
    cells: pl.DataFrame
    lines: np.ndarray
    header: list[str] | None = None
    unit: str = "line"
    delimiter: str = ""
    titles: str = ""
    percentages: frozenset[str] = frozenset()
    merged: frozenset[str] = frozenset()
    account: Account = field(default_factory=lambda: Account(0))

    @classmethod
    def of_frame(cls, name: str, frame: pl.DataFrame, unit: str = "row") -> "Grid":
        return cls(name, frame, np.arange(1, frame.height + 1), frame.columns, unit)

    @classmethod
    def of_rows(cls, name: str, rows: list[list[str]], lines: Any, **fields: Any) -> "Grid":
        """From rows of text, of any lengths."""
        width = max(map(len, rows), default=0)
        columns = {str(at): [row[at] or None if at < len(row) else None for row in rows] for at in range(width)}
        return cls(name, pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String)), np.array(lines), **fields)

    def __len__(self) -> int:
        return self.cells.height

    @property
    def width(self) -> int:
        return self.cells.width

    def column(self, at: int) -> pl.Series:
        return self.cells.to_series(at)

    def take(self, keep: np.ndarray) -> "Grid":
        return self if keep.all() else replace(self, cells=self.cells.filter(keep), lines=self.lines[keep])

    def rows(self, start: int, stop: int | None = None) -> "Grid":
        return replace(self, cells=self.cells[start:stop], lines=self.lines[start:stop])

    def without(self, rows: Any, reason: str) -> "Grid":
        """The grid with these rows, given by position or by mask, set aside for a reason."""
        dropped = np.zeros(len(self), bool)
        dropped[rows if len(rows) else []] = True
        count = int(dropped.sum())
        if not count:
            return self
        leading = dropped[:count].all()
        self.account.set_aside[reason] += filled_cells(self.cells[:count] if leading else self.cells.filter(dropped))
        return self.rows(count) if leading else self.take(~dropped)

    def with_row(self, row: int, cells: list[str]) -> "Grid":
        """The grid with other text in one row."""
        padded = [*cells, *[""] * self.width][: self.width]
        columns = [column.clone().scatter(row, cell or None) for column, cell in zip(self.cells, padded, strict=True)]
        changed = replace(self, cells=pl.DataFrame(columns))
        self.account.set_aside["marks"] += filled_cells(self.cells) - filled_cells(changed.cells)
        return changed

    def row(self, row: int) -> list[str]:
        return ["" if cell is None else str(cell).strip() for cell in self.cells.row(int(row))]

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def quote(self, row: Any) -> str:
        """A row as messages show it."""
        text = ", ".join(self.row(row)).rstrip(", ")
        return f"{self.place(row)}: {text if len(text) < QUOTED else text[: QUOTED - 3] + '...'}"

    def heading(self, at: int) -> str:
        """A column as messages name it."""
        return repr(self.header[at]) if self.header and self.header[at] else f"column {at + 1}"
