"""What the report says of a reverse stress test."""

import polars as pl
from matplotlib.axes import Axes

from bagehot.analyses.result import Result
from bagehot.analytics.criteria import Figure
from bagehot.analytics.scenarios import ASSET
from bagehot.analytics.stated_terms import column_named
from bagehot.report import objectives
from bagehot.report.charts import BLUE, RED, amounts_on, chart
from bagehot.report.sections import Section, top
from bagehot.report.terminal import readable
from bagehot.report.wording import Results, aside, counted, largest, money, percent_up


def _harm(result: Result) -> str:
    options = result.parameters
    if options["until_fails"] is not None:
        return f"the failure of {options['until_fails']}"
    if options["until_defaults"] is not None:
        return counted(options["until_defaults"], "default")
    return f"unpaid debts of {money(options['until_unpaid'])}"


def _shocked(result: Result) -> str:
    along = result.parameters["along"]
    if isinstance(along, str) and along.startswith(ASSET):
        return along.removeprefix(ASSET)
    return "external assets" + ("" if along is None else f", scaled by {column_named(along) or 'bank'}")


def _shock(share: float | None) -> str:
    return (
        "more than any further loss"
        if share is None
        else f"a further loss of {100 * share:.4g}%"
        if share
        else "no further loss"
    )


def _in_draws(result: Result) -> str:
    if "networks" not in result.summary:
        return ""
    lead = f" That is in the stored estimate. In {counted(result.summary['networks'], 'drawn network')}, "
    if "chosen_probability" in result.banks.columns:
        leaders = largest(result.banks, pl.col("chosen_probability"), lambda share: f"{share:.0%}")
        return f"{lead}the banks most often among the worst are {leaders}."
    low, _, high = (_shock(row["breaking_shock"]) for row in result.summary["spread"])
    return f"{lead}nine tenths take from {low} to {high}{', with the plan' * ('spread_before' in result.summary)}."


def finding(result: Result, main: Result) -> str:
    summary = result.summary
    if "worst_banks" in summary:
        words = objectives.WORDS[Figure(summary["objective"])].figure + objectives.weighting(result)
        proof = "does most harm" if not summary["gap"] else "does most harm of those tried"
        doubt = f" The gap to a proven bound is {percent_up(summary['gap'])}." if summary["gap"] else ""
        return (
            f"The failure of {', '.join(summary['worst_banks'])} {proof}{aside(result, main)}: it takes {words} from "
            f"{money(summary['objective_before'])} to {money(summary['objective_value'])}.{doubt}"
        ) + _in_draws(result)
    unplanned = summary.get("breaking_shock_before", summary["breaking_shock"])
    said = f"To come to {_harm(result)}{aside(result, main)} takes {_shock(unplanned)} on {_shocked(result)}."
    if "breaking_shock_before" in summary:
        said += f" With the plan it takes {_shock(summary['breaking_shock'])}."
    if any(key.startswith("breaking_shock_bound") for key in summary):
        said += " A lower shock could not be ruled out: see the warnings."
    return said + _in_draws(result)


@chart
def _harm_curve(axes: Axes, result: Result, shocked: str) -> None:
    """Harm against the shock, without the plan and with it. Between two points, a line is only a guide."""
    summary = result.summary
    points = pl.DataFrame(summary["harm_curve"])
    key, meaning = (
        ("defaults", "banks that fail") if result.parameters["until_unpaid"] is None else ("unpaid", "debts unpaid")
    )
    lines = [("_before", RED, "s--", "without the plan"), ("", BLUE, "o-", "with the plan")]
    for suffix, colour, style, label in lines if "breaking_shock_before" in summary else [("", RED, "o-", meaning)]:
        axes.plot(100 * points["shock"], points[key + suffix], style, color=colour, label=label, markersize=3)
        if (shock := summary[f"breaking_shock{suffix}"]) is not None:
            axes.axvline(100 * shock, color=colour, linestyle=":", label=f"breaks at {100 * shock:.4g}%")
    amounts_on(axes.yaxis)
    axes.set(xlabel=f"further loss on {readable(shocked)}, in per cent", ylabel=meaning)
    axes.legend()


def section(result: Result, results: Results) -> Section:
    failed = result.banks.filter("defaulted").with_columns(unpaid=pl.col("owed") - pl.col("paid"))
    tables = top("Banks that then fail", failed, "unpaid", "bank", "declared", "cause", "wave", "unpaid")
    drawn: list[str] = [_harm_curve(result, _shocked(result))] if "harm_curve" in result.summary else []
    return Section(text=finding(result, result), charts=drawn, tables=tables)
