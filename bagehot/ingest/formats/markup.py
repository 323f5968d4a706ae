"""What every kind of workbook says of its cells beside their values: merges and percentages."""

import re
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import polars as pl

from bagehot.errors import InputError
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.options import MAX_SHEET_CELLS

CORNER = "\ue000"  # stands in an empty A1, so that rows and columns are read where they are


class Range(NamedTuple):
    """Counted from 0, and without its ends."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Markup:
    merges: list[Range] = field(default_factory=list)
    percentages: set[int] = field(default_factory=set)  # columns
    has_plain_points: bool = True

    def percentage(self, column: int, value: str, factor: int) -> str:
        """A number in a format with a percent sign, as the sheet shows it, but with all its digits."""
        self.percentages.add(column)
        return f"{(Decimal(value) * factor).normalize():f}%" if abs(Decimal(value).adjusted()) < 100 else value


def percent_factor(number_format: str) -> int | None:
    """By what a format with a percent sign multiplies: a bare sign by 100, and a quoted or escaped one by 1."""
    if "%" not in number_format:
        return None
    return 100 if "%" in re.sub(r'"[^"]*"|[\\_*].|\[.*?\]', "", number_format) else 1


def check_extent(name: str, height: int, width: int) -> None:
    """Refuse a sheet whose far corner would be filled in."""
    if height * width > MAX_SHEET_CELLS:
        raise InputError(
            f"{name} has a sheet of {height:,} rows by {width:,} columns, over the limit of "
            f"{MAX_SHEET_CELLS:,} cells. Delete stray cells far from the table, or save it as CSV."
        )


def with_markup(grid: Grid, markup: Markup) -> Grid:
    """The grid with each merged cell's value in its whole range. A title that spans its row stays one cell."""
    columns = [column.to_numpy(writable=True) for column in grid.cells]
    if columns[0][0] == CORNER:
        columns[0][0] = None
    filled = np.sum([np.not_equal(column, None) for column in columns], axis=0)  # type: ignore[call-overload]
    merges = [merge for merge in markup.merges if 0 <= merge.top < len(grid) and merge.left < grid.width]
    values = [columns[merge.left][merge.top] for merge in merges]
    merged = set()
    for merge, value in zip(merges, values, strict=True):
        if filled[merge.top] > 1 or merge.right == merge.left + 1:
            for at in range(merge.left, min(merge.right, grid.width)):
                columns[at][merge.top : merge.bottom] = value
                if re.search(r"\d", value or "") and merge.bottom > merge.top + 1:
                    merged.add(grid.cells.columns[at])
    series = [
        pl.Series(name, column.tolist(), pl.String) for name, column in zip(grid.cells.columns, columns, strict=True)
    ]
    return replace(
        grid,
        cells=pl.DataFrame([column for column in series if column.null_count() < len(grid)] or series),
        percentages=frozenset(grid.cells.columns[at] for at in markup.percentages if at < grid.width),
        merged=frozenset(merged),
    )
