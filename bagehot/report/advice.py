"""The plans in plain words: what each does, and how sure that is."""

from collections.abc import Iterator

import polars as pl

from bagehot.analyses.flaws import DRAWS_KNOW_THEIR_MODEL, Kind, flaws
from bagehot.analyses.plan_result import FRAGILE_SHOCK, PlanResult
from bagehot.analytics.criteria import Figure
from bagehot.analytics.plans import Status
from bagehot.report.figures import cash_text
from bagehot.report.objectives import WORDS, weighting
from bagehot.report.wording import (
    LEADERS,
    PlanResults,
    counted,
    largest,
    money,
    percent_up,
    runs_in_words,
    same_scenario,
)


def action(plan: PlanResult, *, with_leaders: bool = True) -> str:
    steps = []
    if count := plan.funded_banks.height:
        steps.append(f"inject {cash_text(plan.injected)} into {counted(count, 'bank')}")
        if with_leaders or count <= LEADERS:
            joint = ", led by" if count > LEADERS else ":" if with_leaders else ", namely"
            steps[-1] += f"{joint} {largest(plan.banks, pl.col('injection'), cash_text)}"
    if whole := plan.forgiven_debts.height:
        steps.append(f"forgive {counted(whole, 'debt')}, worth {money(float(plan.forgiven_debts['amount'].sum()))}")
    if cut := plan.debts_with_haircut.height:
        steps.append(f"write {money(float(plan.debts_with_haircut['haircut'].sum()))} off {counted(cut, 'debt')}")
    return "; and ".join(steps)


def _change(amount: float) -> str:
    if not amount:
        return "do not change"
    return f"{'rise' if amount >= 0 else 'fall'} by {money(abs(amount))}"


def direct_effect(plan: PlanResult) -> str:
    """In the crisis as assumed."""
    after, change = plan.summary["defaults"], plan.change("defaults")
    defaults = f"defaults go from {after - change:,} to {after:,}" if change else f"defaults stay at {after:,}"
    if plan.figure is Figure.DEFAULTS:
        return f"{defaults}."
    subject = "payments" if plan.figure is Figure.LIQUIDITY else WORDS[plan.figure].figure
    return f"{subject} {_change(plan.change(plan.figure.key))}, and {defaults}."


def _effect(plan: PlanResult) -> Iterator[str]:
    yield direct_effect(plan).capitalize()
    if plan.figure is not Figure.LIQUIDITY or weighting(plan):
        change = f"goes from {money(plan.summary['objective_before'])} to {money(plan.summary['objective_value'])}"
        if plan.is_over_scenarios:
            where = "in the worst" if plan.aims_at_worst else "on average"
            yield f"Over {runs_in_words(plan)}, the objective {change} {where}."
        elif weighting(plan):
            yield f"With its weights, the objective {change}."
    elif plan.is_over_scenarios:
        yield (
            f"Over {runs_in_words(plan)}, payments {_change(plan.change('expected_liquidity'))} on average. "
            f"Those of the worst case {_change(plan.change('worst_liquidity'))}."
        )
    yield from (str(flaw) for flaw in flaws(plan, money) if flaw.kind is Kind.TOPPLES)


def what_it_does(label: str, plan: PlanResult) -> str:
    lead = f"Plan “{label}”: "
    if plan.status is Status.INFEASIBLE:
        return lead + "no plan can meet its conditions."
    if plan.status is Status.UNKNOWN:
        return lead + "none was found in time."
    if steps := action(plan):
        return f"{lead}{steps}. {' '.join(_effect(plan))}"
    if plan.is_given:
        return lead + "it does nothing."
    return lead + ("doing nothing is best." if plan.status is Status.OPTIMAL else "nothing was found to help.")


def _proof(plan: PlanResult) -> str:
    crisis = "over its scenarios" if plan.is_over_scenarios else "if the crisis is exactly as assumed"
    if plan.is_over_draws:
        crisis = "over its draws"
    elif plan.is_on_one_estimate:
        crisis += ", and on this one estimate"
    if plan.status is Status.OPTIMAL:
        return f"is proven the best possible in the model, {crisis}."
    if plan.status is Status.FEASIBLE:
        return f"is valid but not proven best: its gap to a proven bound is {percent_up(plan.gap)}."
    if plan.is_given:
        return "was given, and not searched for."
    return "follows the greedy rule, which carries no proof of being best."


def _sturdier(fragile: PlanResult, plans: PlanResults) -> str | None:
    """The label of a like plan that holds."""
    for label, plan in plans.items():
        is_alike = plan.analysis == fragile.analysis and same_scenario(plan, fragile)
        if is_alike and plan.has_plan and plan.is_over_scenarios and not plan.is_fragile:
            return label
    return None


def how_sure(label: str, plans: PlanResults, *, is_recommended: bool = False) -> str:
    """Of a result that has a plan. The recommendation itself says if its plan is fragile."""
    plan = plans[label]
    said = [f"Plan “{label}” {_proof(plan)}"]
    for flaw in flaws(plan, money):
        if flaw.kind is Kind.FRAGILE and not is_recommended:
            other = _sturdier(plan, plans)
            said.append(f"It {flaw.finding}. {flaw.remedy if other is None else f'Compare plan “{other}”.'}")
    if plan.sensitivity and plan.assumed_gain > 0 and not plan.is_fragile:
        further = f"a further loss of {FRAGILE_SHOCK:.1%} on external assets"
        said.append(f"After {further} it still gains {money(plan.gain_after_further_loss)}.")
    if plan.fresh_gain is not None:
        said.append(
            f"On fresh {'draws' if plan.is_over_draws else 'scenarios'}, which no search saw, "
            f"it gains {money(plan.fresh_gain)} on average, "
            f"with a standard error of {money(plan.summary['fresh_gain_error'])}."
        )
    if plan.fresh_confidence is not None:
        said.append(f"The banks stay solvent in {plan.fresh_confidence:.1%} of those.")
    if plan.is_over_draws:
        said.append(DRAWS_KNOW_THEIR_MODEL)
    return " ".join(said)
