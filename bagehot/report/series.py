"""A series for a committee: the trend of each main figure, why it last changed, and who moved most."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bagehot.analyses.result import Result
from bagehot.queries.over_time import COVERAGE_MOVES
from bagehot.report import charts
from bagehot.report.by_analysis import change
from bagehot.report.sections import Rows, Section
from bagehot.report.wording import money

OF_THE_PRESENT = ("Who fails", "Capital", "How sure")  # the questions that the last period answers
MOST_TICKS = 4
BRIEFLY_LISTED = 5
FURTHER_FIGURES = ("capital_shortfall", "below_hurdle", "injected", "gain", "expected_loss", "core_size", "breaches")


class OverTime(NamedTuple):
    """`trend` has a row a period. `last_change` is against the period before the last, if that can be said."""

    trend: Rows
    last_change: Result | None
    reservations: list[str]


@charts.chart
def _trends(axes: Axes, rows: Rows) -> None:
    titles = change.TITLES | {"coverage_share": "Coverage of the data"}
    shown = [key for key in titles if any(row.get(key) is not None for row in rows)]
    ticks = np.unique(np.linspace(0, len(rows) - 1, 2 if len(rows) > MOST_TICKS else MOST_TICKS).round().astype(int))
    for panel, key in zip(charts.panels(axes, len(shown), 1.9), shown, strict=True):
        values = np.array([row.get(key) for row in rows], float)
        panel.plot(
            values,
            "o-" if key in change.TITLES else "s--",
            color=charts.BLUE if key in change.TITLES else charts.GREY,
            markersize=4,
            clip_on=False,
        )
        panel.set_xticks(
            range(len(rows)), [row["period"] if at in ticks else "" for at, row in enumerate(rows)], fontsize=8
        )
        panel.set_title(titles[key], loc="left", fontsize=9, weight="bold")
        panel.set_ylim(0, max(1.1 * np.nanmax(values), 0 if key in change.TITLES else 1) or 1)
        if key in change.TITLES:
            charts.amounts_on(panel.yaxis)
        else:
            panel.yaxis.set_major_formatter(PercentFormatter(1, 0))


def _since_the_start(rows: Rows) -> Iterator[str]:
    known = [row for row in rows if row.get("defaults") is not None]
    if len(known) < 3:
        return
    first, last = known[0], known[-1]
    moves = (
        f"{title.lower()} from {money(first[key])} to {money(last[key])}"
        for key, title in change.TITLES.items()
        if None not in (first.get(key), last.get(key))
    )
    yield f"From {first['period']} to {last['period']}, the figures went as follows: {'; '.join(moves)}."
    shares = first["coverage_share"], last["coverage_share"]
    if None not in shares and max(shares) > COVERAGE_MOVES * min(shares):
        yield (
            f"Meanwhile the data went from covering {shares[0]:.0%} of banks' stated lending to {shares[1]:.0%}. "
            "A loss on a debt that is not in the data is not counted, so this trend is no measure of the risk."
        )


def answer(over_time: OverTime) -> dict[str, list[str]]:
    rows = over_time.trend
    found = {"Over time": list(_since_the_start(rows))}
    if over_time.last_change:
        found[f"Since {rows[-2]['period']}"] = list(change.in_words(over_time.last_change))
    return {question: sentences for question, sentences in found.items() if sentences}


def sections(over_time: OverTime, is_brief: bool) -> list[Section]:
    rows, last = over_time.trend, over_time.last_change
    found = [Section("The trend", "The same crisis, in each period.", [_trends(rows)], {} if is_brief else {"": rows})]
    if last:
        title = f"Why it changed from {rows[-2]['period']} to {rows[-1]['period']}"
        found.append(Section(title, change.LEGEND, [change.waterfalls(last.summary["changes"])]))
        if any((tables := change.movers(last, BRIEFLY_LISTED) if is_brief else change.movers(last)).values()):
            found.append(Section("The banks that moved most", tables=tables))
    return found
