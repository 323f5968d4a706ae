"""Which of a report's plans to take, and why.

Plans can only be ranked for one crisis and one objective, within the budget. Of those, the ones count that were
tested hardest, and the best is the one with the most gain that holds. The reason names whatever was set aside.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from bagehot.analyses.flaws import Kind, flaws
from bagehot.analyses.plan_result import FRAGILE_SHOCK, NOISE, PlanResult
from bagehot.analyses.result import Result
from bagehot.analyses.scenario_options import SCENARIO_OPTIONS
from bagehot.analytics.criteria import Figure
from bagehot.analytics.notation.names import some
from bagehot.analytics.plans import Status
from bagehot.report import advice
from bagehot.report.objectives import (
    WORDS,
    at_confidence,
    banks_in_words,
    gain_in_words,
    purpose,
    weighting,
)
from bagehot.report.wording import (
    PlanResults,
    Results,
    counted,
    money,
    of_kind,
    percent_up,
    plans_among,
    runs_in_words,
    same_scenario,
)

OVER_BUDGET = 1 + 1e-9
SAME_GAIN = 1 - 1e-6  # a plan that keeps this share of the best gain is as good, so the cheaper one wins
WIDE_GAP = 0.05  # a narrower one is left to "How sure"


class Recommendation(NamedTuple):
    headline: str
    reasons: list[str]
    label: str | None = None  # of the plan, if there is one


def _cost(plan: PlanResult) -> tuple[float, float]:
    return plan.injected, plan.forgiven


def _trial(plan: PlanResult) -> dict[str, Any]:
    """The scenarios and draws that it was judged on."""
    return {key: plan.parameters.get(key) for key in SCENARIO_OPTIONS if plan.is_over_scenarios}


def _rigour(plan: PlanResult) -> tuple[bool, bool]:
    options = plan.parameters
    return bool(options.get("networks")), bool(options.get("scenarios") or options.get("shock_file"))


def _harm(plan: PlanResult) -> str | None:
    """What it does that another plan should be preferred for not doing."""
    harms = [flaw.finding for flaw in flaws(plan, money) if flaw.kind in (Kind.FORGIVES_ESTIMATES, Kind.TOPPLES)]
    if plan.harm_at_worst:
        harms.append(f"makes the worst scenario worse by {money(plan.harm_at_worst)}")
    return harms[0] if harms else None


def _less_tested(plan: PlanResult, hardest: PlanResult) -> str | None:
    if _trial(plan) == _trial(hardest):
        return None
    if plan.is_fragile and not plan.is_over_scenarios:
        return next(flaws(plan, money)).finding
    return f"not tested over the same {'networks' if hardest.is_over_draws else 'scenarios'}"


def _required_by(plan: PlanResult) -> list[str]:
    """The ids of the banks that it was to keep solvent."""
    return (plan.banks if "all" in plan.kept_solvent else plan.banks_named(plan.kept_solvent))["bank"].to_list()


def _left_to_fail(plan: PlanResult, required: list[str]) -> str | None:
    """Those of the banks that --solvent names which fail with this plan."""
    failed = plan.banks.filter("defaulted", pl.col("bank").is_in(required))["bank"].to_list()
    return f"lets {some(failed)} fail, against the condition on solvency" if failed else None


def _is_of_use(plan: PlanResult) -> bool:
    return any(_cost(plan)) and (plan.has_a_goal or max(plan.assumed_gain, plan.gain_that_holds) > 0)


def _best(plans: PlanResults) -> str:
    """Gains that hold decide, and if none does, those as assumed."""
    gains = {label: plan.gain_that_holds for label, plan in plans.items()}
    if max(gains.values()) <= 0:
        gains = {label: plan.assumed_gain for label, plan in plans.items()}
    most = max(gains.values())
    equals = [label for label, gain in gains.items() if gain >= min(most, SAME_GAIN * most)]
    return min(equals, key=lambda label: _cost(plans[label]))


class _Choice:
    """Narrows the plans down one condition at a time. A condition that no plan meets is passed over."""

    def __init__(self, plans: PlanResults) -> None:
        self.left = dict(plans)
        self.set_aside: dict[str, str] = {}  # by label: why

    def drop(self, reasons: dict[str, str | None]) -> None:
        found = {label: reason for label, reason in reasons.items() if reason}
        if len(found) < len(self.left):
            self.set_aside |= found
            self.left = {label: plan for label, plan in self.left.items() if label not in found}


def _is_over(plan: PlanResult, budget: float | None) -> bool:
    return budget is not None and plan.injected > OVER_BUDGET * budget


def _too_many_banks(plan: PlanResult, max_banks: int) -> str | None:
    is_over = 0 < max_banks < plan.funded_banks.height
    return f"gives cash to more than {counted(max_banks, 'bank')}" if is_over else None


def _choose(plans: PlanResults, budget: float | None, required: list[str]) -> tuple[str, _Choice]:
    choice = _Choice(plans)
    max_banks = max((plan.parameters.get("max_banks") or 0 for plan in plans.values()), default=0)
    choice.drop({label: "over the budget" if _is_over(plan, budget) else None for label, plan in plans.items()})
    choice.drop({label: _too_many_banks(plan, max_banks) for label, plan in choice.left.items()})
    choice.drop({label: _left_to_fail(plan, required) for label, plan in choice.left.items()})
    hardest = max(choice.left.values(), key=_rigour)
    choice.drop({label: _less_tested(plan, hardest) for label, plan in choice.left.items()})
    stated = [plan for plan in choice.left.values() if not plan.spends_least] or list(choice.left.values())
    choice.drop(
        {
            label: "for another objective" if gain_in_words(plan) != gain_in_words(stated[0]) else None
            for label, plan in choice.left.items()
        }
    )
    choice.drop({label: _harm(plan) for label, plan in choice.left.items()})
    return _best(choice.left), choice


def _where_it_holds(plan: PlanResult) -> str:
    if plan.fresh_gain is not None:
        return f"on average over fresh {'draws of the network' if plan.is_over_draws else 'scenarios'}"
    if plan.is_over_scenarios:
        return f"{'in the worst of' if plan.aims_at_worst else 'on average over'} " + runs_in_words(plan)
    if not plan.sensitivity:
        return "if the crisis is exactly as assumed"
    return f"even if banks lose a further {FRAGILE_SHOCK:.1%}"


def _why(label: str, choice: _Choice) -> Iterator[str]:
    plan = choice.left[label]
    figure = plan.figure
    gain = plan.gain_that_holds
    rivals = {other: one for other, one in choice.left.items() if other != label}
    if banks := plan.kept_solvent:
        yield f"It keeps {banks_in_words(banks)} solvent{at_confidence(plan)}, as was asked."
        if (price := -plan.assumed_gain) > 0:
            yield f"Against no plan, that costs {money(price)} in {WORDS[figure].figure}."
    if gain > 0 and (plan.is_over_scenarios or not plan.is_fragile):
        verb = "raises" if figure is Figure.LIQUIDITY else "lowers"
        subject = WORDS[figure].figure + (f"{weighting(plan)}," if weighting(plan) else "")
        said = f"It {verb} {subject} by {money(gain)} {_where_it_holds(plan)}"
        if rivals:
            runner_up = _best(rivals)
            said += f", against {money(rivals[runner_up].gain_that_holds)} for “{runner_up}”"
        yield said + "."
    by_reason: dict[str, list[str]] = {}
    for other, reason in choice.set_aside.items():
        by_reason.setdefault(reason, []).append(f"“{other}”")
    if by_reason:
        groups = (f"{', '.join(others)} ({reason})" for reason, others in by_reason.items())
        yield f"Set aside: {'; '.join(groups)}."


def _risk(plan: PlanResult) -> str | None:
    """The gravest that is not already a flaw."""
    if plan.harm_at_worst:
        return f"It makes the worst scenario worse by {money(plan.harm_at_worst)}."
    for row in () if plan.is_fragile else plan.sensitivity:
        further = f"If banks lose a further {100 * row.further_shock:g}%"
        if row.gain < -NOISE * abs(plan.gain_that_holds) and plan.assumed_gain >= 0:
            return f"{further}, it does more harm than good."
        if plan.has_a_goal and row.further_shock == FRAGILE_SHOCK and row.defaults > plan.summary["defaults"]:
            return f"{further}, defaults rise to {row.defaults:,} again. --scenarios N gives a margin."
    return None


def _cautions(plan: PlanResult) -> Iterator[str]:
    if risk := _risk(plan):
        yield risk
    if plan.figure.is_loss and not weighting(plan) and 0 < plan.gain_that_holds < plan.injected:
        yield "The cash is more than the loss that it saves."
    if plan.forgiven:
        yield "The lenders must agree to the write-offs, or be made to."
    if plan.gap > WIDE_GAP:
        yield f"A better plan may exist, since its gap to the proven bound is {percent_up(plan.gap)}."


def _without_a_plan(plans: PlanResults, main: Result) -> Recommendation:
    searched = {label: plan for label, plan in plans.items() if not plan.is_given}
    if unmet := [label for label, plan in searched.items() if not plan.has_plan]:
        reason = f"For “{unmet[0]}”, no plan was found that meets the conditions."
        return Recommendation("There is no plan to recommend.", [reason])
    if searched:
        aims = " or ".join(dict.fromkeys(purpose(plan) for plan in searched.values()))
        is_proven = all(plan.status is Status.OPTIMAL for plan in searched.values())
        reason = f"No plan within the limits given {'does' if is_proven else 'was found to do'} better than none"
        if any(plan.spends_least for plan in searched.values()):
            reason = "No cash or forgiveness is needed"
        reasons = [f"{reason}, when the objective is {aims}."]
        if main.summary.get("bank_losses", 0) > 0 and all(
            plan.figure is not Figure.BANK_LOSSES for plan in searched.values()
        ):
            reasons.append("Banks do lose money, so a plan for --objective bank-losses may act.")
        return Recommendation("Do nothing.", reasons)
    if plans:
        return Recommendation("Do not take the plan that was given.", ["It gains nothing in this crisis."])
    return Recommendation("No plan was computed.", ["Run a bailout, rescue or forgiveness analysis to get one."])


def recommend(results: Results, main: Result) -> Recommendation:
    """For the crisis of `main`."""
    plans = {label: plan for label, plan in plans_among(results).items() if same_scenario(plan, main)}
    useful = {label: plan for label, plan in plans.items() if plan.has_plan and _is_of_use(plan)}
    if not useful:
        return _without_a_plan(plans, main)
    budget = max((plan.parameters["budget"] for plan in of_kind(plans, "bailout").values()), default=None)
    required = [bank for plan in plans.values() for bank in _required_by(plan)]
    label, choice = _choose(useful, budget, required)
    plan = useful[label]
    objections = list(map(str, flaws(plan, money)))
    if unmet := _left_to_fail(plan, required):
        objections.append(f"It {unmet}. Run a rescue to see what that takes.")
    if budget is not None and _is_over(plan, budget):
        objections.append(f"It needs more than the budget of {money(budget)}, which buys nothing.")
    action = advice.action(plan, with_leaders=False)
    headline = f"Take plan “{label}”: {action}."
    if objections:
        headline = f"Do not act yet. The best plan here is “{label}”, to {action}."
    reasons = [
        f"In the crisis as assumed, {advice.direct_effect(plan)}",
        *objections,
        *_why(label, choice),
        *_cautions(plan),
    ]
    return Recommendation(headline, reasons, label)
