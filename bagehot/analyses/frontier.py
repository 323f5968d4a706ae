"""What each further step of budget buys, under the optimal and the greedy policy."""

from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from bagehot.analyses.base import (
    CHANGE_COLUMNS,
    COSTS,
    Analysis,
    Findings,
    Help,
    Part,
    Plans,
    Reported,
    Split,
    given_any,
    why_unproven,
)
from bagehot.analyses.interventions import rejudge
from bagehot.analyses.judging import JUDGED_COLUMNS, Judge
from bagehot.analyses.objective_options import ObjectiveParameters, RecipientParameters
from bagehot.analyses.option_types import Amount
from bagehot.analytics.bailout import best_bailout
from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.criteria import Criterion, Figure
from bagehot.analytics.greedy import GreedyBailout, is_defined_under, place_greedily
from bagehot.analytics.network import Floats, Network
from bagehot.analytics.optimization.heuristics.threat_greedy import LEAST_SECONDS
from bagehot.analytics.optimization.reductions.extensive_form import Instance
from bagehot.analytics.plans import Bailout, Evaluation, Plan, Status
from bagehot.analytics.progress import Deadline

CLEARINGS_A_STEP = 6  # that follow its search
NOTICEABLE_SECONDS = 1.5  # over all the steps
GREEDY_SHARE = 0.5  # of a step's time, at most
_CUT_SHORT = "Greedy was cut short at some budgets, where it then seems worse than it is. Raise --time-limit."
_UNPROVEN = "Some plans are not proven best: see each point's gap. A longer --time-limit may close it."


class FrontierParameters(ObjectiveParameters, RecipientParameters):
    budget: Amount = Field(description="the largest budget")
    steps: int = Field(
        10, ge=1, le=200, description="into how many equal steps to divide it; they share the time limit"
    )

    @property
    def long(self) -> bool:
        return True

    @property
    def has_greedy(self) -> bool:
        """Whether the greedy rule is defined, and keeps to the same conditions."""
        return is_defined_under(self.terms.beyond_plain) and self.max_banks is None


class _Step(NamedTuple):
    """Both policies' cash at one budget, and the optimal policy's proof."""

    optimal: Floats
    greedy: Floats
    budget: float
    bound: float
    gap: float


def _chunk(network: Network, parameters: FrontierParameters, number: int, count: int) -> Part:
    deadline = Deadline.one_of(count, parameters.time_limit)
    budget = parameters.budget * ((number + 1) / count)
    before = clear_under(network, parameters.terms)
    clearings = CLEARINGS_A_STEP * deadline.used
    deadline = deadline.within(deadline.left - clearings)
    everybody = network.bank_mask(None)
    greedy = GreedyBailout(before, before, np.zeros(network.size), ())
    if parameters.has_greedy:
        greedy = place_greedily(before, budget, everybody, deadline.share(GREEDY_SHARE).at_least(LEAST_SECONDS))
    if deadline.passed and count * clearings > NOTICEABLE_SECONDS:  # no time even to set the search up
        best = Bailout(
            before, greedy.after, Status.FEASIBLE, parameters.criterion.ideal(network), 1.0, greedy.injection
        )
    else:
        instance = Instance(before, criterion=parameters.criterion)
        best = best_bailout(instance, budget, everybody, deadline, greedy=greedy, max_banks=parameters.max_banks)
    return {
        "optimal": best.injection,
        "greedy": greedy.injection,
        "proof": np.array([budget, best.bound, best.gap]),
        "greedy_cut_short": np.array(greedy.cut_short),
        "solver_crashes": np.array(best.solver_crashes, str),
    }


def _figures(policy: str, state: Clearing, criterion: Criterion) -> dict[str, Any]:
    figures = {f"{policy}_{figure.key}": getattr(state, figure.key) for figure in Figure}
    return figures | {f"{policy}_objective": criterion.value(state)}


def _point(step: _Step, bounds: list[float], best: Evaluation, greedy: Clearing | None) -> dict[str, Any]:
    """`bounds` are all that hold at this step's budget."""
    criterion, before, reached = best.criterion, best.before, best.objective_value
    bound = criterion.sign * max(min(criterion.sign * bound for bound in bounds), criterion.sign * reached)
    proven = not step.gap or bound == reached
    of_greedy = _figures("greedy", greedy or before, criterion)
    return {
        "budget": step.budget,
        "injected": float(best.injection.sum()),
        **_figures("optimal", best.after, criterion),
        **(of_greedy if greedy else dict.fromkeys(of_greedy)),
        "greedy_ratio": criterion.gain(before, greedy) / best.gain + 0.0 if greedy and best.gain > 0 else None,
        "status": "optimal" if proven else "feasible",
        "bound": bound,
        "gap": 0.0 if proven else (bound - reached) / (bound - best.objective_before),
    }


def _break_even(points: list[dict[str, Any]]) -> float | None:
    """The cash that saves most beyond its own cost. No larger sum saves as much more as it costs more.

    None if that is the cash of the last step, since a larger budget may then pay too.
    """
    best = min(points, key=lambda point: point["optimal_objective"] + point["injected"])
    return None if best is points[-1] and best["optimal_objective"] > 0 else best["injected"]


def _is_better(plan: Evaluation, other: Evaluation) -> bool:
    gain = plan.criterion.gain(other.after, plan.after)
    return gain > 0 or (gain == 0 and plan.criterion.figure is Figure.DEFAULTS and plan.liquidity > other.liquidity)


def _frontier(network: Network, parameters: FrontierParameters, chunks: list[Part]) -> Findings:
    before, criterion = clear_under(network, parameters.terms), parameters.criterion

    def with_cash(cash: Floats) -> Evaluation:
        after = clear_under(network.injected(cash), parameters.terms) if cash.any() else before
        return Evaluation(before, after, *Plan.of(network, cash), criterion=criterion)

    best = with_cash(nothing := np.zeros(network.size))
    steps = [_Step(nothing, nothing, budget=0.0, bound=best.objective_before, gap=0.0)]
    steps += [_Step(chunk["optimal"], chunk["greedy"], *chunk["proof"].tolist()) for chunk in chunks]
    points = []
    for step in steps:
        optimal = with_cash(step.optimal)
        greedy = optimal if np.array_equal(step.greedy, step.optimal) else with_cash(step.greedy)
        for plan in (optimal, greedy):
            if _is_better(plan, best):  # a smaller budget's plan stands if time ran out on this one
                best = plan
        bounds = [other.bound for other in steps if other.budget >= step.budget]  # a larger budget's bounds it too
        points.append(_point(step, bounds, best, greedy.after if parameters.has_greedy else None))
    crashes = [str(crash) for chunk in chunks for crash in chunk.get("solver_crashes", ())]
    warnings = [why_unproven(None, crashes) if crashes else _UNPROVEN] if any(point["gap"] for point in points) else []
    if any(chunk.get("greedy_cut_short", False) for chunk in chunks):
        warnings.append(_CUT_SHORT)
    summary: dict[str, Any] = {"injected": float(best.injection.sum()), "frontier": points}
    if criterion.figure.is_loss:
        summary["break_even_budget"] = _break_even(points)
    return Judge(parameters, before).findings(best, summary, warnings)


FRONTIER = Analysis(
    "frontier",
    "what each step of a budget buys",
    FrontierParameters,
    _frontier,
    (*CHANGE_COLUMNS, "injection", *JUDGED_COLUMNS),
    split=Split(lambda parameters, banks: parameters.steps, _chunk),
    plans=Plans.BY_BUDGET,
    rejudge=rejudge,
    help=Help(f"--budget 100m {COSTS}", ("budget", "steps", "objective", "weight", "max-banks")),
    section=Reported("What a budget buys", "bagehot.report.by_analysis.frontier:section"),
    called_for=given_any("budget"),
    sweeps_in_report=False,
)
