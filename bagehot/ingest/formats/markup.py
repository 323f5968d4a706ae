"""What every kind of workbook says of its cells beside their values: merges and number formats."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import polars as pl

from bagehot.ingest.formats.budget import Budget
from bagehot.ingest.formats.grid import THOUSAND, Grid
from bagehot.ingest.formats.number_formats import PLAIN, Shown, percent_factor, shown_by

CORNER = "\ue000"  # stands in an empty A1, so that rows and columns are read where they are


class Range(NamedTuple):
    """Counted from 0, and without its ends."""

    top: int
    left: int
    bottom: int
    right: int


class Style(NamedTuple):
    """What a cell's number format does."""

    percent_factor: int | None
    shown: Shown

    @classmethod
    def of(cls, code: str) -> "Style":
        return cls(percent_factor(code), shown_by(code))


@dataclass
class Markup:
    """`formats` has the rows, from 0, in which a column shows its numbers scaled or with a unit."""

    merges: list[Range] = field(default_factory=list)
    percentages: set[int] = field(default_factory=set)  # columns
    formats: dict[tuple[int, Shown], list[int]] = field(default_factory=lambda: defaultdict(list))
    has_plain_points: bool = True
    first_column: int = 0  # that holds anything

    def percentage(self, column: int, value: str, factor: int) -> str:
        """A number in a format with a percent sign, as the sheet shows it, but with all its digits."""
        self.percentages.add(column)
        return f"{(Decimal(value) * factor).normalize():f}%" if abs(Decimal(value).adjusted()) < 100 else value

    def number(self, row: int, column: int, value: float, style: Style) -> str:
        """The cell for a number, whose format is noted."""
        digits = repr(value).removesuffix(".0")
        if style.percent_factor:
            return self.percentage(column, digits, style.percent_factor)
        if style.shown != PLAIN and value:
            self.formats[column, style.shown].append(row)
        return digits

    def text(self, value: str) -> str:
        """The cell for a text, which is noted if it looks like a number with a point between its thousands."""
        self.has_plain_points &= not re.fullmatch(THOUSAND, value.strip())
        return value


def with_formats(grid: Grid, markup: Markup, first_column: int = 0) -> Grid:
    """`first_column` is the sheet's column at which the grid starts."""
    formats: dict[str, dict[Shown, np.ndarray]] = {}
    for (column, shown), rows in markup.formats.items():
        formats.setdefault(str(column - first_column), {})[shown] = np.array(rows) + 1
    return replace(grid, formats=formats, has_plain_points=markup.has_plain_points)


def with_markup(grid: Grid, markup: Markup, budget: Budget) -> Grid:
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
                covered = columns[at][merge.top : merge.bottom]
                budget.spend(grid.name, text=len(covered) * len(value or " "))
                covered[:] = value
                if re.search(r"\d", value or "") and merge.bottom > merge.top + 1:
                    merged.add(grid.cells.columns[at])
    series = [
        pl.Series(name, column.tolist(), pl.String) for name, column in zip(grid.cells.columns, columns, strict=True)
    ]
    return replace(
        with_formats(grid, markup),
        cells=pl.DataFrame([column for column in series if column.null_count() < len(grid)] or series),
        percentages=frozenset(grid.cells.columns[at] for at in markup.percentages if at < grid.width),
        merged=frozenset(merged),
    )
