"""What the report says of capital ratios."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from bagehot.analyses.result import Result
from bagehot.report.charts import BLUE, GREEN, GREY, RED, chart, short_names
from bagehot.report.sections import Section, top
from bagehot.report.wording import Results, counted, money, plans_among, same_scenario, scenario

DRAWN_BANKS = 60  # those with the lowest ratios
BRIEFLY_DRAWN_BANKS = 12
_AFTER = ((BLUE, "o"), (GREEN, "^"))


@chart
def _ratios(axes: Axes, banks: pl.DataFrame, afters: dict[str, str]) -> None:
    """`afters` has the columns with a later ratio, by what they are for. The first is the one without a plan."""
    place = -np.arange(banks.height)
    before, first = 100 * banks["capital_ratio_before"], 100 * banks[next(iter(afters.values()))]
    axes.figure.set_size_inches(9, 1.0 + 0.16 * banks.height)  # type: ignore[union-attr]
    axes.hlines(place, first, before, color=GREY, linewidth=0.8, zorder=1)
    axes.plot(before, place, "o", color=GREY, markerfacecolor="white", markersize=5, label="before any shock")
    for (meaning, column), (colour, marker) in zip(afters.items(), _AFTER, strict=False):
        axes.plot(100 * banks[column], place, marker, color=colour, markersize=5, label=meaning)
    if "hurdle" in banks.columns:
        axes.vlines(100 * banks["hurdle"], place - 0.5, place + 0.5, color=RED, linewidth=1.5, label="hurdle")
    axes.set_yticks(place, short_names(banks), fontsize=8)
    axes.set(xlabel="capital ratio, in per cent", ylim=(0.3 - banks.height, 0.7))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)


def _worst_scenario(results: Results, base: Result) -> tuple[str, pl.DataFrame] | None:
    """Of a stress test in the same crisis: the scenario with the least capital, and its rows."""
    for result in results.values():
        if result.analysis == "stress" and result.by_scenario is not None and same_scenario(result, base):
            totals = result.by_scenario.group_by("scenario", maintain_order=True).agg(pl.col("equity").sum())
            name = totals.sort("equity", maintain_order=True)["scenario"][0]
            return name, result.by_scenario.filter(pl.col("scenario") == name)
    return None


def findings(results: Results, shown: Result) -> Iterator[str]:
    """`shown` is the result for the main crisis."""
    for result in results.values():
        rows = [row for row in result.summary.get("named_scenarios", ()) if "below_hurdle" in row]
        if rows and result.analysis == "stress" and same_scenario(result, shown):
            worst = max(rows, key=lambda row: row["capital_shortfall"])
            yield f"In “{worst['scenario']}”, the hardest scenario on capital, {_below(worst)}"
            break
    if "below_hurdle" in shown.summary:
        when = "With the plan" if plans_among({"": shown}) else "In the crisis"
        yield f"{when}{', before any scenario' * _has_scenarios(results)}, {_below(shown.summary)}"


def _has_scenarios(results: Results) -> bool:
    return any("scenarios" in result.summary for result in results.values())


def _below(figures: dict) -> str:
    if not (count := figures["below_hurdle"]):
        return "every bank meets the hurdle."
    verbs = ("is", "lacks") if count == 1 else ("are", "together lack")
    lacking = money(figures["capital_shortfall"])
    return f"{counted(count, 'bank')} {verbs[0]} below the hurdle, and {verbs[1]} {lacking} of capital."


def section(results: Results, shown: Result, recommended: str | None, most: int = DRAWN_BANKS) -> Section | None:
    if "capital_ratio" not in shown.banks.columns or not shown.banks["capital_ratio"].count():
        return None
    banks, afters = shown.banks, {"with the plan" if plans_among({"": shown}) else "in the crisis": "capital_ratio"}
    if worst := _worst_scenario(results, shown):
        banks = banks.with_columns(worst[1].select(pl.selectors.starts_with("capital_", "hurdle")))
        afters = {f"in “{worst[0]}”": "capital_ratio"}
    elif recommended is not None and not plans_among({"": shown}):
        banks = banks.with_columns(planned=results[recommended].banks["capital_ratio"])
        afters[f"with plan “{recommended}”"] = "planned"
    margin = pl.col("capital_ratio") - (pl.col("hurdle") if "hurdle" in banks.columns else 0.0)
    banks = banks.drop_nulls("capital_ratio").with_columns(margin=margin).sort("margin", maintain_order=True)
    text = f"With {scenario(shown)}. Capital moves one for one with equity, and risk-weighted assets stay fixed."
    if banks.height > most:
        text += f" The chart has the {most} weakest of {banks.height:,} banks."
    columns = "bank", "capital_ratio_before", "capital_ratio", "hurdle", "capital_shortfall"
    table = top(f"The weakest banks {next(iter(afters))}", banks, "margin", *columns, descending=False)
    return Section("Capital ratios", text, [_ratios(banks.head(most), afters)], table)
