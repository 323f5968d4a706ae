"""Cells as a source holds them, before any is understood."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from bagehot.errors import InputError
from bagehot.ingest.audit import NO_VALUE, Account, Audit
from bagehot.ingest.formats.number_formats import Shown

LINES_A_FILE = 2**32
QUOTED = 90  # characters of a row in a message
THOUSAND = r"-?[1-9]\d{0,2}\.\d{3}"  # a number whose point may be a thousands separator


def filled_cells(cells: pl.DataFrame) -> int:
    return cells.height * cells.width - sum(column.null_count() for column in cells)


@dataclass(frozen=True)
class Grid:
    """`lines` has each row's place in the source. `header` is None until the header row is known.

    `titles` and `footnotes` are the lines above and below the table. `percentages` and `merged` name those of
    the frame's columns in which a workbook formats numbers as percentages, or has merged them. A grid
    `has_plain_points` if every cell like 1.234 is known to be a number, and not text. `formats` has, for the frame's
    columns, the lines on which a workbook shows their numbers scaled or with a unit.

    If the rows are from several `files`, each of those has `LINES_A_FILE` lines to itself. Until they are stacked,
    they are in the `parts`, and the grid's own cells are those of the first part.
    """

    name: str
    cells: pl.DataFrame
    lines: np.ndarray
    header: list[str] | None = None
    counted_in: str = "line"
    delimiter: str = ""
    titles: tuple[str, ...] = ()
    footnotes: tuple[str, ...] = ()
    percentages: frozenset[str] = frozenset()
    merged: frozenset[str] = frozenset()
    units: Mapping[str, str] = field(default_factory=dict)  # by header: what a row of units says of it
    has_plain_points: bool = False
    formats: Mapping[str, Mapping[Shown, np.ndarray]] = field(default_factory=dict)
    account: Account = field(default_factory=lambda: Account(0))
    files: tuple[str, ...] = ()
    parts: tuple["Grid", ...] = ()

    @classmethod
    def of_columns(
        cls, name: str, header: list[str], columns: list[pl.Series], counted_in: str = "row", **fields: Any
    ) -> "Grid":
        frame = pl.DataFrame([column.alias(str(at)) for at, column in enumerate(columns)])
        return cls(name, frame, np.arange(1, frame.height + 1), header, counted_in, **fields)

    @classmethod
    def of_rows(cls, name: str, rows: list[list[str]], lines: Any, **fields: Any) -> "Grid":
        """From rows of text, of any lengths."""
        width = max(map(len, rows), default=0)
        columns = {str(at): [row[at] or None if at < len(row) else None for row in rows] for at in range(width)}
        return cls(name, pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String)), np.array(lines), **fields)

    def opened(self, audit: Audit) -> "Grid":
        """With an account of its cells, which must balance when its table is closed."""
        if self.parts:
            raise InputError(f"{self.name}: only lists with a header can be stacked. Give this table as one file.")
        audit.accounts.append((self.name, account := Account(filled_cells(self.cells))))
        return replace(self, account=account)

    def __len__(self) -> int:
        return self.cells.height

    @property
    def width(self) -> int:
        return self.cells.width

    def column(self, at: int) -> pl.Series:
        return self.cells.to_series(at)

    def shown_in(self, columns: Iterable[int]) -> set[Shown]:
        """The number formats that scale a figure of these columns, or give it a unit."""
        by_column = (self.formats.get(self.cells.columns[at], {}) for at in columns) if self.formats else ()
        return {shown for own in by_column for shown, lines in own.items() if np.isin(lines, self.lines).any()}

    def with_formats_of(self, source: "Grid", columns: Iterable[int]) -> "Grid":
        """For figures that were moved here from those columns. Each may have had any of their formats."""
        formats = dict.fromkeys(source.shown_in(columns), self.lines)
        return replace(self, formats=dict.fromkeys(self.cells.columns, formats) if formats else {})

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

    def with_column(self, header: str, cells: pl.Series) -> "Grid":
        """The grid with one more column, which is entered in its account."""
        self.account.filled += len(cells) - cells.null_count()
        wider = self.cells.with_columns(cells.alias(f"added {self.width}"))
        return replace(self, cells=wider, header=[*(self.header or ()), header])

    def row(self, row: int) -> list[str]:
        return ["" if cell is None else str(cell).strip() for cell in self.cells.row(int(row))]

    def text(self, row: int) -> str:
        """A row that is prose, as it was written."""
        return (self.delimiter or ";").join(filter(None, self.row(row)))

    def place(self, row: int) -> str:
        file, line = divmod(int(self.lines[row]), LINES_A_FILE)
        return (f"{self.files[file]}, " if self.is_stack else "") + f"{self.counted_in} {line}"

    @property
    def is_stack(self) -> bool:
        return len(self.files) > 1

    def sources(self, rows: Any = slice(None)) -> tuple[str | pl.Series, np.ndarray]:
        """The file of these rows, or that of each; and their lines."""
        if not self.is_stack:
            return self.name, self.lines[rows]
        file, line = np.divmod(self.lines[rows], LINES_A_FILE)
        return pl.Series(self.files).gather(file), line

    def quote(self, row: Any) -> str:
        """A row as messages show it."""
        text = ", ".join(self.row(row)).rstrip(", ")
        if len(text) >= QUOTED:
            text = f"{text[: QUOTED - 3]}...{NO_VALUE if NO_VALUE in text else ''}"
        return f"{self.place(row)}: {text}"

    def header_of(self, at: int) -> str:
        return self.header[at] if self.header else ""

    def heading(self, at: int) -> str:
        """A column as messages name it."""
        return repr(self.header_of(at)) if self.header_of(at) else f"column {at + 1}"
