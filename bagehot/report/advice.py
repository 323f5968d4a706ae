"""The plans in plain words: what each does, and how sure that is.

A result stored by an earlier release may lack a plan's sensitivity, and whom it topples.
"""

from collections.abc import Iterator

import polars as pl

from bagehot.analyses.judging import FRAGILE_SHOCK, assumed_gain, gain_left, mend_for_fragility, mend_for_toppling
from bagehot.analyses.result import Result
from bagehot.analytics.criteria import Figure
from bagehot.report.figures import cash_text
from bagehot.report.objectives import WORDS, figure_of, weighting
from bagehot.report.wording import (
    LEADERS,
    Results,
    counted,
    has_plan,
    largest,
    money,
    of_kind,
    percent_up,
    runs_in_words,
    same_scenario,
)


def action(result: Result, *, with_leaders: bool = True) -> str:
    summary = result.summary
    steps = []
    if summary.get("injected"):
        count = int((result.banks["injection"] > 0).sum())
        steps.append(f"inject {cash_text(summary['injected'])} into {counted(count, 'bank')}")
        if with_leaders or count <= LEADERS:
            joint = ", led by" if count > LEADERS else ":" if with_leaders else ", namely"
            steps[-1] += f"{joint} {largest(result.banks, pl.col('injection'), cash_text)}"
    if summary.get("forgiven"):
        steps.append(f"forgive {counted(summary['debts_forgiven'], 'debt')}, worth {money(summary['forgiven'])}")
    return "; and ".join(steps)


def _change(amount: float) -> str:
    if not amount:
        return "do not change"
    return f"{'rise' if amount >= 0 else 'fall'} by {money(abs(amount))}"


def _direct_effect(result: Result) -> str:
    summary = result.summary
    figure = figure_of(result)
    defaults = f"defaults go from {summary['defaults_before']:,} to {summary['defaults']:,}"
    if summary["defaults"] == summary["defaults_before"]:
        defaults = f"defaults stay at {summary['defaults']:,}"
    if figure is Figure.DEFAULTS:
        return f"{defaults}."
    subject = "payments" if figure is Figure.LIQUIDITY else WORDS[figure].figure
    return f"{subject} {_change(summary[figure.key] - summary[f'{figure.key}_before'])}, and {defaults}."


def effect_as_assumed(result: Result) -> str:
    return f"In the crisis as assumed, {_direct_effect(result)}"


def _effect(result: Result) -> Iterator[str]:
    summary = result.summary
    figure = figure_of(result)
    yield _direct_effect(result).capitalize()
    scenarios = f"Over {runs_in_words(result)}" if "scenarios" in summary else ""
    if figure is not Figure.LIQUIDITY or weighting(result):
        where = "in the worst" if result.parameters.get("aim") == "worst" else "on average"
        change = f"goes from {money(summary['objective_before'])} to {money(summary['objective_value'])}"
        if "scenarios" in summary:
            yield f"{scenarios}, the objective {change} {where}."
        elif weighting(result):
            yield f"With its weights, the objective {change}."
    elif "expected_liquidity" in summary:
        yield (
            f"{scenarios}, payments "
            f"{_change(summary['expected_liquidity'] - summary['expected_liquidity_before'])} on average. Those "
            f"of the worst case {_change(summary['worst_liquidity'] - summary['worst_liquidity_before'])}."
        )
    if summary.get("toppled"):
        yield (
            f"It topples {counted(summary['toppled'], 'bank')} that would not have failed without it. "
            + mend_for_toppling(result.analysis)
        )


def what_it_does(label: str, result: Result) -> str:
    status = result.summary.get("status")
    lead = f"Plan “{label}”: "
    if not has_plan(result):
        return lead + ("no plan can meet its conditions." if status == "infeasible" else "none was found in time.")
    if steps := action(result):
        return f"{lead}{steps}. {' '.join(_effect(result))}"
    if result.analysis == "evaluate":
        return lead + "it does nothing."
    return lead + ("doing nothing is best." if status == "optimal" else "nothing was found to help.")


def _proof(result: Result) -> str:
    status = result.summary.get("status")
    crisis = "over its scenarios" if "expected_liquidity" in result.summary else "if the crisis is exactly as assumed"
    if "known_share" in result.summary:
        crisis = "over its draws" if "networks" in result.summary else f"{crisis}, and on this one estimate"
    if status == "optimal":
        return f"is proven the best possible in the model, {crisis}."
    if status == "feasible":
        return f"is valid but not proven best: its gap to a proven bound is {percent_up(result.summary['gap'])}."
    if result.analysis == "evaluate":
        return "was given, and not searched for."
    return "follows the greedy rule, which carries no proof of being best."


def _mend(fragile: Result, plans: Results) -> str:
    """A like plan of this report that holds, or else how to get one."""
    for label, plan in of_kind(plans, fragile.analysis).items():
        holds = has_plan(plan) and "expected_liquidity" in plan.summary and gain_left(plan.summary) is None
        if holds and same_scenario(plan, fragile):
            return f"Compare plan “{label}”."
    return mend_for_fragility(fragile.analysis, fragile.parameters)


def _robustness(result: Result, plans: Results) -> Iterator[str]:
    summary = result.summary
    gain = assumed_gain(summary)
    further = f"a further loss of {FRAGILE_SHOCK:.1%} on external assets"
    if (left := gain_left(summary)) is not None:
        yield f"It is fragile: {further} cuts its gain from {money(gain)} to {money(left)}."
        yield _mend(result, plans)
    elif gain > 0:
        for row in summary.get("sensitivity", ()):
            if row["further_shock"] == FRAGILE_SHOCK:
                yield f"After {further} it still gains {money(row['gain'])}."
    if "fresh_gain" in summary:
        yield (
            f"On fresh {'draws' if 'networks' in summary else 'scenarios'}, which no search saw, "
            f"it gains {money(summary['fresh_gain'])} on average, "
            f"with a standard error of {money(summary['fresh_gain_error'])}."
        )


def how_sure(label: str, results: Results, *, is_recommended: bool = False) -> str:
    """Of a result that has a plan. The recommendation itself says if its plan is fragile."""
    result = results[label]
    is_said = is_recommended and gain_left(result.summary) is not None and "fresh_gain" not in result.summary
    return " ".join([f"Plan “{label}” {_proof(result)}", *(() if is_said else _robustness(result, results))])
