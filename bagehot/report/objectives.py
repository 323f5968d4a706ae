"""A plan's objective in words, and plans side by side. A result of an earlier release was planned for liquidity."""

from typing import Any, NamedTuple

from bagehot.analyses.result import Result
from bagehot.analytics.criteria import Figure
from bagehot.analytics.names import some
from bagehot.analytics.stated_terms import column_named
from bagehot.report.wording import Results, of_kind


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


def figure_of(result: Result) -> Figure:
    """What its gains are measured in."""
    objective = result.parameters.get("objective")
    return Figure(objective) if objective in list(Figure) else Figure.LIQUIDITY


def spends_least(result: Result) -> bool:
    """Whether its objective is the amount that it injects or forgives."""
    return result.analysis == "rescue" or result.parameters.get("objective") == "least-forgiven"


def weighting(result: Result) -> str:
    weight = result.parameters.get("weight")
    return "" if weight is None else f", weighted by {column_named(weight) or 'bank'}"


def gain_in_words(result: Result) -> str:
    return WORDS[figure_of(result)].gain + weighting(result)


def kept_solvent(result: Result) -> list[str]:
    """The banks that the user asked to keep solvent. "all" is only the default of a plan that spends least."""
    banks = result.parameters.get("solvent") or []
    return [] if spends_least(result) and "all" in banks else banks


def banks_in_words(banks: list[str]) -> str:
    return "every bank" if "all" in banks else some(banks)


def purpose(result: Result) -> str:
    condition = f" that keeps {banks_in_words(banks)} solvent" if (banks := kept_solvent(result)) else ""
    if spends_least(result):
        return ("the least cash" if result.analysis == "rescue" else "the least forgiveness") + condition
    worst = ", in the worst scenario" if result.parameters.get("aim") == "worst" else ""
    return WORDS[figure_of(result)].purpose + condition + weighting(result) + worst


def stated_objectives(results: Results) -> str:
    """One sentence, or nothing if no plan was searched for."""
    searched = of_kind(results, "bailout", "frontier", "forgiveness", "rescue")
    labels: dict[str, list[str]] = {}
    for label, result in searched.items():
        labels.setdefault(purpose(result), []).append(f"“{label}”")
    if len(labels) <= 1:
        return "".join(f"The objective is {only}." for only in labels)
    return "The objectives are " + "; ".join(f"{one} ({', '.join(own)})" for one, own in labels.items()) + "."


def side_by_side(plans: Results) -> list[dict[str, Any]]:
    """A row for no plan, and one for each of these, which all have a plan for the same crisis."""

    def figures(result: Result, suffix: str = "") -> dict[str, Any]:
        return {figure.key: result.summary.get(figure.key + suffix) for figure in Figure}

    fullest = max(plans.values(), key=lambda plan: "bank_losses" in plan.summary)
    rows = [{"plan": "no plan", "for": "", "injected": 0.0, "forgiven": 0.0} | figures(fullest, "_before")]
    for label, plan in plans.items():
        cost = {key: plan.summary.get(key, 0.0) for key in ("injected", "forgiven")}
        rows.append({"plan": label, "for": "" if plan.analysis == "evaluate" else purpose(plan)} | cost | figures(plan))
    return rows
