"""What each step of a budget buys."""

import polars as pl
from matplotlib.axes import Axes

from bagehot.analyses.plan_result import PlanResult
from bagehot.analyses.result import Result
from bagehot.report.charts import BLUE, GREY, ORANGE, RED, amounts_on, chart, wrapped
from bagehot.report.objectives import gain_in_words
from bagehot.report.sections import Section
from bagehot.report.wording import Results, money


@chart
def _curve(axes: Axes, result: PlanResult) -> None:
    summary = result.summary
    points = pl.DataFrame(summary["frontier"])
    key = "objective" if "objective_before" in summary else "liquidity"
    start, sign = summary[f"{key}_before"], result.figure.sign
    lines = [(f"optimal_{key}", BLUE, "o-", "best plan")]
    if not points[f"greedy_{key}"].has_nulls():
        lines.append((f"greedy_{key}", ORANGE, "s--", "greedy"))
    if points["gap"].sum():
        lines.append(("bound", GREY, ":", "proven bound"))
    for column, colour, style, label in lines:
        axes.plot(points["budget"], sign * (points[column] - start), style, color=colour, label=label)
    if (break_even := summary.get("break_even_budget")) is not None:
        axes.axvline(break_even, color=RED, linestyle="-.", label="past this, a unit saves less than a unit")
    amounts_on(axes.xaxis)
    amounts_on(axes.yaxis)
    axes.set(xlabel="budget", ylabel=wrapped(gain_in_words(result)))
    axes.legend()


def _break_even(frontier: Result) -> str:
    """For the two kinds of loss, and otherwise nothing."""
    if "break_even_budget" not in frontier.summary:
        return ""
    if (budget := frontier.summary["break_even_budget"]) is None:
        return "Up to the largest budget, further cash saves more than it costs."
    if not budget:
        return "No budget saves more than it costs."
    return f"Past {money(budget)}, further cash saves less than it costs."


def section(result: Result, results: Results) -> Section:
    plan, points = PlanResult.of(result), result.summary["frontier"]
    own = dict.fromkeys((f"optimal_{plan.figure.key}", "optimal_defaults"))
    keys = ("budget", "injected", *own, "greedy_defaults", "greedy_ratio", "status", "gap")
    filled = [key for key in keys if any(point.get(key) is not None for point in points)]
    text = _break_even(result)
    if any(other.parameters.get("eligible") or other.parameters.get("round") for other in results.values()):
        text = f"Here any bank may get cash, in any amount: --eligible and --round do not apply. {text}"
    rows = [{key: point[key] for key in filled} for point in points]
    return Section(text=text, charts=[_curve(plan)], tables={"By budget": rows})
