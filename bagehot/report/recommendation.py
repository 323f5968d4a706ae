"""Which of a report's plans to take, and why.

Plans can only be ranked for one crisis and one objective, within the budget. Of those, the ones count that were
tested hardest, and the best is the one with the most gain that holds. The reason names whatever was set aside.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from bagehot.analyses.judging import FRAGILE_SHOCK, assumed_gain, gain_left, mend_for_fragility, mend_for_toppling
from bagehot.analyses.result import Result
from bagehot.analyses.scenario_options import SCENARIO_OPTIONS
from bagehot.analytics.criteria import Figure
from bagehot.analytics.names import some
from bagehot.report import advice
from bagehot.report.objectives import (
    WORDS,
    banks_in_words,
    figure_of,
    gain_in_words,
    kept_solvent,
    purpose,
    spends_least,
    weighting,
)
from bagehot.report.wording import (
    PLANS,
    Results,
    counted,
    has_plan,
    money,
    of_kind,
    percent_up,
    runs_in_words,
    same_scenario,
)

NOISE = 1e-9  # of a total
OVER_BUDGET = 1 + 1e-9
SAME_GAIN = 1 - 1e-6  # a plan that keeps this share of the best gain is as good, so the cheaper one wins
WIDE_GAP = 0.05  # a narrower one is left to "How sure"


class Recommendation(NamedTuple):
    headline: str
    reasons: list[str]
    label: str | None = None  # of the plan, if there is one


def _cost(plan: Result) -> tuple[float, float]:
    return plan.summary.get("injected", 0.0), plan.summary.get("forgiven", 0.0)


def _trial(plan: Result) -> dict[str, Any]:
    """The scenarios and draws that it was judged on."""
    if "expected_liquidity" not in plan.summary:
        return {}
    return {key: plan.parameters.get(key) for key in SCENARIO_OPTIONS}


def _rigour(plan: Result) -> tuple[bool, bool]:
    options = plan.parameters
    return bool(options.get("networks")), bool(options.get("scenarios") or options.get("shock_file"))


def gain_that_holds(plan: Result) -> float:
    """On fresh scenarios, or else over the named ones, or else after a small further loss."""
    summary = plan.summary
    if "fresh_gain" in summary:
        return summary["fresh_gain"]
    if "expected_liquidity" not in summary:
        after_more = [row["gain"] for row in summary.get("sensitivity", ()) if row["further_shock"] == FRAGILE_SHOCK]
        return min([assumed_gain(summary), *after_more])
    if spends_least(plan) or "objective_value" not in summary:
        return summary["expected_liquidity"] - summary["expected_liquidity_before"]
    return figure_of(plan).sign * (summary["objective_value"] - summary["objective_before"])


def _forgives_estimates(plan: Result) -> bool:
    debts = plan.exposures
    return {"forgiven", "reconstructed"} <= set(debts.columns) and (debts["forgiven"] & debts["reconstructed"]).any()


def _harm_at_worst(plan: Result) -> float:
    """By how much a plan for liquidity lowers it in the worst scenario."""
    summary = plan.summary
    if "worst_liquidity" not in summary or figure_of(plan) is not Figure.LIQUIDITY:
        return 0.0
    fall = summary["worst_liquidity_before"] - summary["worst_liquidity"]
    return fall if fall > NOISE * summary["worst_liquidity_before"] else 0.0


def _flaw(plan: Result) -> str | None:
    if _forgives_estimates(plan):
        return "forgives estimated debts, which may not exist"
    if toppled := plan.summary.get("toppled"):
        return f"brings down {counted(toppled, 'bank')} that would otherwise stand"
    if harm := _harm_at_worst(plan):
        return f"makes the worst scenario worse by {money(harm)}"
    return None


def _less_tested(plan: Result, hardest: Result) -> str | None:
    if _trial(plan) == _trial(hardest):
        return None
    if not _trial(plan) and (left := gain_left(plan.summary)) is not None:
        gain = money(assumed_gain(plan.summary))
        return f"a further loss of {FRAGILE_SHOCK:.1%} cuts its gain from {gain} to {money(left)}"
    return f"not tested over the same {'networks' if _rigour(hardest)[0] else 'scenarios'}"


def _has_a_goal(plan: Result) -> bool:
    """Whether it is there to keep banks solvent, so that it need not gain."""
    return spends_least(plan) or bool(kept_solvent(plan))


def _left_to_fail(plan: Result, required: list[str]) -> str | None:
    """Those of the banks that --solvent names which fail with this plan."""
    names = [pl.col(key).is_in(required).fill_null(False) for key in ("bank", "name") if key in plan.banks.columns]
    failed = plan.banks.filter("defaulted", pl.any_horizontal(pl.lit("all" in required), *names))["bank"].to_list()
    return f"lets {some(failed)} fail, against --solvent" if failed else None


def _is_of_use(plan: Result) -> bool:
    return any(_cost(plan)) and (_has_a_goal(plan) or max(assumed_gain(plan.summary), gain_that_holds(plan)) > 0)


def _best(plans: Results) -> str:
    """Gains that hold decide, and if none does, those as assumed."""
    gains = {label: gain_that_holds(plan) for label, plan in plans.items()}
    if max(gains.values()) <= 0:
        gains = {label: assumed_gain(plan.summary) for label, plan in plans.items()}
    most = max(gains.values())
    equals = [label for label, gain in gains.items() if gain >= min(most, SAME_GAIN * most)]
    return min(equals, key=lambda label: _cost(plans[label]))


class _Choice:
    """Narrows the plans down one condition at a time. A condition that no plan meets is passed over."""

    def __init__(self, plans: Results) -> None:
        self.left = dict(plans)
        self.set_aside: dict[str, str] = {}  # by label: why

    def drop(self, reasons: dict[str, str | None]) -> None:
        found = {label: reason for label, reason in reasons.items() if reason}
        if len(found) < len(self.left):
            self.set_aside |= found
            self.left = {label: plan for label, plan in self.left.items() if label not in found}


def _is_over(plan: Result, budget: float | None) -> bool:
    return budget is not None and _cost(plan)[0] > OVER_BUDGET * budget


def _choose(plans: Results, budget: float | None, required: list[str]) -> tuple[str, _Choice]:
    choice = _Choice(plans)
    choice.drop({label: "over the budget" if _is_over(plan, budget) else None for label, plan in plans.items()})
    choice.drop({label: _left_to_fail(plan, required) for label, plan in choice.left.items()})
    hardest = max(choice.left.values(), key=_rigour)
    choice.drop({label: _less_tested(plan, hardest) for label, plan in choice.left.items()})
    stated = [plan for plan in choice.left.values() if not spends_least(plan)] or list(choice.left.values())
    choice.drop(
        {
            label: "for another objective" if gain_in_words(plan) != gain_in_words(stated[0]) else None
            for label, plan in choice.left.items()
        }
    )
    choice.drop({label: _flaw(plan) for label, plan in choice.left.items()})
    return _best(choice.left), choice


def _where_it_holds(plan: Result) -> str:
    if "fresh_gain" in plan.summary:
        return f"on average over fresh {'draws of the network' if 'networks' in plan.summary else 'scenarios'}"
    if "expected_liquidity" in plan.summary:
        return f"{'in the worst of' if plan.parameters.get('aim') == 'worst' else 'on average over'} " + runs_in_words(
            plan
        )
    if "sensitivity" not in plan.summary:
        return "if the crisis is exactly as assumed"
    return f"even if banks lose a further {FRAGILE_SHOCK:.1%}"


def _why(label: str, choice: _Choice) -> Iterator[str]:
    plan = choice.left[label]
    figure = figure_of(plan)
    gain = gain_that_holds(plan)
    rivals = {other: one for other, one in choice.left.items() if other != label}
    if banks := kept_solvent(plan):
        yield f"It keeps {banks_in_words(banks)} solvent, as --solvent asks."
        if (price := -assumed_gain(plan.summary)) > 0:
            yield f"Against no plan, that costs {money(price)} in {WORDS[figure].figure}."
    if gain > 0 and (_trial(plan) or gain_left(plan.summary) is None):
        verb = "raises" if figure is Figure.LIQUIDITY else "lowers"
        subject = WORDS[figure].figure + (f"{weighting(plan)}," if weighting(plan) else "")
        said = f"It {verb} {subject} by {money(gain)} {_where_it_holds(plan)}"
        if rivals:
            runner_up = _best(rivals)
            said += f", against {money(gain_that_holds(rivals[runner_up]))} for “{runner_up}”"
        yield said + "."
    by_reason: dict[str, list[str]] = {}
    for other, reason in choice.set_aside.items():
        by_reason.setdefault(reason, []).append(f"“{other}”")
    if by_reason:
        groups = (f"{', '.join(others)} ({reason})" for reason, others in by_reason.items())
        yield f"Set aside: {'; '.join(groups)}."


def _objections(plan: Result) -> Iterator[str]:
    """Each is a reason not to act on the plan as it stands."""
    summary = plan.summary
    if _forgives_estimates(plan):
        yield "It forgives estimated debts, which may not exist. Plan again with --networks N."
    elif "known_share" in summary and "networks" not in summary:
        yield (
            "It was made for one estimate of the network, and may do far less on the true one. "
            "Plan with --networks N, and with enough --time-limit."
        )
    if plan.parameters.get("policy") == "greedy":
        yield "It follows the greedy rule, which can be far from the best plan. Leave out --policy greedy."
    if summary.get("toppled"):
        yield (
            f"It brings down {counted(summary['toppled'], 'bank')} that would otherwise stand. "
            + mend_for_toppling(plan.analysis)
        )
    if (left := gain_left(summary)) is not None:
        yield (
            f"If banks lose a further {FRAGILE_SHOCK:.1%}, its gain falls from {money(assumed_gain(summary))} to "
            f"{money(left)}. {mend_for_fragility(plan.analysis, plan.parameters)}"
        )
    elif _trial(plan) and gain_that_holds(plan) <= 0 and not _has_a_goal(plan):
        yield f"It gains nothing {_where_it_holds(plan)}."


def _risk(plan: Result) -> str | None:
    """The gravest that is not already an objection."""
    summary = plan.summary
    if harm := _harm_at_worst(plan):
        return f"It makes the worst scenario worse by {money(harm)}."
    if gain_left(summary) is not None:
        return None
    for row in summary.get("sensitivity", ()):
        further = f"If banks lose a further {100 * row['further_shock']:g}%"
        if row["gain"] < -NOISE * abs(gain_that_holds(plan)) and assumed_gain(summary) >= 0:
            return f"{further}, it does more harm than good."
        if _has_a_goal(plan) and row["further_shock"] == FRAGILE_SHOCK and row["defaults"] > summary["defaults"]:
            return f"{further}, defaults rise to {row['defaults']:,} again. --scenarios N gives a margin."
    return None


def _cautions(plan: Result) -> Iterator[str]:
    injected, forgiven = _cost(plan)
    if risk := _risk(plan):
        yield risk
    if figure_of(plan).is_loss and not weighting(plan) and 0 < gain_that_holds(plan) < injected:
        yield "The cash is more than the loss that it saves."
    if forgiven:
        yield "The lenders must agree to the write-offs, or be made to."
    if (plan.summary.get("gap") or 0) > WIDE_GAP:
        yield f"A better plan may exist, since its gap to the proven bound is {percent_up(plan.summary['gap'])}."


def _without_a_plan(plans: Results, main: Result) -> Recommendation:
    searched = {label: plan for label, plan in plans.items() if plan.analysis != "evaluate"}
    if unmet := [label for label, plan in searched.items() if not has_plan(plan)]:
        reason = f"For “{unmet[0]}”, no plan was found that meets the conditions."
        return Recommendation("There is no plan to recommend.", [reason])
    if searched:
        aims = " or ".join(dict.fromkeys(purpose(plan) for plan in searched.values()))
        is_proven = all(plan.summary.get("status") == "optimal" for plan in searched.values())
        reason = f"No plan within the limits given {'does' if is_proven else 'was found to do'} better than none"
        if any(map(spends_least, searched.values())):
            reason = "No cash or forgiveness is needed"
        reasons = [f"{reason}, when the objective is {aims}."]
        if main.summary.get("bank_losses", 0) > 0 and Figure.BANK_LOSSES not in map(figure_of, searched.values()):
            reasons.append("Banks do lose money, so a plan for --objective bank-losses may act.")
        return Recommendation("Do nothing.", reasons)
    if plans:
        return Recommendation("Do not take the plan that was given.", ["It gains nothing in this crisis."])
    return Recommendation("No plan was computed.", ["Run a bailout, rescue or forgiveness analysis to get one."])


def recommend(results: Results, main: Result) -> Recommendation:
    """For the crisis of `main`."""
    plans = {label: plan for label, plan in of_kind(results, *PLANS).items() if same_scenario(plan, main)}
    useful = {label: plan for label, plan in plans.items() if has_plan(plan) and _is_of_use(plan)}
    if not useful:
        return _without_a_plan(plans, main)
    budget = max((plan.parameters["budget"] for plan in of_kind(plans, "bailout").values()), default=None)
    required = [bank for plan in plans.values() for bank in kept_solvent(plan)]
    label, choice = _choose(useful, budget, required)
    plan = useful[label]
    objections = list(_objections(plan))
    if unmet := _left_to_fail(plan, required):
        objections.append(f"It {unmet}. Run a rescue to see what that takes.")
    if budget is not None and _is_over(plan, budget):
        objections.append(f"It needs more than the budget of {money(budget)}, which buys nothing.")
    action = advice.action(plan, with_leaders=False)
    headline = f"Take plan “{label}”: {action}."
    if objections:
        headline = f"Do not act yet. The best plan here is “{label}”, to {action}."
    reasons = [advice.effect_as_assumed(plan), *objections, *_why(label, choice), *_cautions(plan)]
    return Recommendation(headline, reasons, label)
