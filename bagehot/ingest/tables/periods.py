"""Keeping one period of a long table."""

import numpy as np

from bagehot.analytics.network import Mask
from bagehot.errors import InputError
from bagehot.ingest.audit import PeriodChoice
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.tables.cells import trimmed
from bagehot.ingest.tables.numbering import number
from bagehot.periods import Period, period_of


def rows_of_period(grid: Grid, at: int, choice: PeriodChoice) -> Mask:
    """Every cell of the column must be a period of the series. The `choice` learns which there are."""
    codes, first = number(cells := grid.column(at))
    stated: dict[Period, Period] = {}  # by the series' period
    periods = []
    for row, text in zip(first.tolist(), trimmed(cells.gather(first)).fill_null(""), strict=True):
        try:
            own = period_of(text)
            choice.frequency = own.frequency if choice.frequency is None else choice.frequency
            periods.append(period := own.of_frequency(choice.frequency))
            if (other := stated.setdefault(period, own)) != own and other.frequency is own.frequency:
                raise InputError(f"Both {other} and {own} would be the period {period}. Keep one of them.")
        except InputError as error:
            raise InputError(f"{grid.name}, {grid.place(row)}, {grid.heading(at)}: {error}") from None
    choice.found[grid.name] = set(periods)
    choice.period = choice.period or min(periods, default=None)
    if choice.period not in periods:
        raise InputError(f"{grid.name} has no row of this period. Add its rows, or leave it out of the other files.")
    return np.array([period == choice.period for period in periods])[codes]
