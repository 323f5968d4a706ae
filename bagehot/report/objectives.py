"""A plan's objective in words, and plans side by side."""

from typing import Any, NamedTuple

from bagehot.analyses.base import Plans
from bagehot.analyses.plan_result import PlanResult
from bagehot.analyses.result import Result
from bagehot.analytics.criteria import Figure
from bagehot.analytics.notation.names import some
from bagehot.analytics.stated_terms import column_named
from bagehot.report.wording import PlanResults, Results, counted, plans_among


class Words(NamedTuple):
    purpose: str  # what a plan is "for"
    figure: str
    gain: str


WORDS = {
    Figure.LIQUIDITY: Words("the most liquidity", "liquidity", "liquidity gained"),
    Figure.OUTSIDE_LOSSES: Words(
        "the least loss to outside creditors", "outside creditors' losses", "outside losses saved"
    ),
    Figure.BANK_LOSSES: Words("the least loss to banks", "banks' losses", "banks' losses saved"),
    Figure.DEFAULTS: Words("the fewest defaults", "defaults", "defaults averted"),
}


def weighting(result: Result) -> str:
    weight = result.parameters.get("weight")
    return "" if weight is None else f", weighted by {column_named(weight) or 'bank'}"


def gain_in_words(result: PlanResult) -> str:
    return WORDS[result.figure].gain + weighting(result)


def banks_in_words(banks: list[str]) -> str:
    return "every bank" if "all" in banks else some(banks)


def at_confidence(plan: PlanResult) -> str:
    return f" in {100 * plan.confidence:.4g}% of the scenarios" if plan.confidence < 1 else ""


def purpose(result: PlanResult) -> str:
    condition = f" that keeps {banks_in_words(banks)} solvent" if (banks := result.kept_solvent) else ""
    condition += at_confidence(result)
    if most := result.parameters.get("max_banks"):
        condition += f", with cash for at most {counted(most, 'bank')}"
    if result.spends_least:
        return ("the least cash" if result.analysis == "rescue" else "the least forgiveness") + condition
    worst = ", in the worst scenario" if result.aims_at_worst else ""
    return WORDS[result.figure].purpose + condition + weighting(result) + worst


def stated_objectives(results: Results) -> str:
    """One sentence, or nothing if no plan was searched for."""
    searched = plans_among(results, (Plans.BEST, Plans.BY_BUDGET))
    labels: dict[str, list[str]] = {}
    for label, result in searched.items():
        labels.setdefault(purpose(result), []).append(f"“{label}”")
    if len(labels) <= 1:
        return "".join(f"The objective is {only}." for only in labels)
    return "The objectives are " + "; ".join(f"{one} ({', '.join(own)})" for one, own in labels.items()) + "."


def side_by_side(plans: PlanResults) -> list[dict[str, Any]]:
    """A row for no plan, and one for each of these, which all have a plan for the same crisis."""

    def figures(result: Result, suffix: str = "") -> dict[str, Any]:
        return {figure.key: result.summary.get(figure.key + suffix) for figure in Figure}

    fullest = max(plans.values(), key=lambda plan: "bank_losses" in plan.summary)
    rows = [{"plan": "no plan", "for": "", "injected": 0.0, "forgiven": 0.0} | figures(fullest, "_before")]
    for label, plan in plans.items():
        cost = {"injected": plan.injected, "forgiven": plan.forgiven}
        rows.append({"plan": label, "for": "" if plan.is_given else purpose(plan)} | cost | figures(plan))
    return rows
