"""What each further step of budget buys, under the optimal and the greedy policy."""

from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from bagehot.analyses.base import CHANGE_COLUMNS, Analysis, Findings, Part, Split, why_unproven
from bagehot.analyses.judging import JUDGED_COLUMNS, Judge
from bagehot.analyses.parameters import Amount, SearchParameters
from bagehot.analytics.bailout import best_bailout
from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.greedy import GreedyBailout, is_defined_under, place_greedily
from bagehot.analytics.network import Floats, Network
from bagehot.analytics.optimization.heuristics.threat_greedy import LEAST_SECONDS
from bagehot.analytics.optimization.reductions.extensive_form import Instance
from bagehot.analytics.plans import Bailout, Evaluation, Plan, Status, gain
from bagehot.analytics.progress import Deadline

CLEARINGS_A_STEP = 6  # that follow its search
NOTICEABLE_SECONDS = 0.15
GREEDY_SHARE = 0.5  # of a step's time, at most
_CUT_SHORT = "Greedy was cut short at some budgets, where it then seems worse than it is. Raise --time-limit."
_UNPROVEN = "Some plans are not proven best: see each point's gap. A longer --time-limit may close it."


class FrontierParameters(SearchParameters):
    budget: Amount = Field(description="the largest budget")
    steps: int = Field(
        10, ge=1, le=200, description="into how many equal steps to divide it; they share the time limit"
    )

    @property
    def long(self) -> bool:
        return True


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
    if is_defined_under(parameters.terms.beyond_plain):
        greedy = place_greedily(before, budget, everybody, deadline.share(GREEDY_SHARE).at_least(LEAST_SECONDS))
    if deadline.passed and clearings > NOTICEABLE_SECONDS:  # no time even to set the search up
        best = Bailout(before, greedy.after, Status.FEASIBLE, float(network.owed.sum()), 1.0, greedy.injection)
    else:
        best = best_bailout(Instance(before), budget, everybody, deadline, greedy=greedy)
    return {
        "optimal": best.injection,
        "greedy": greedy.injection,
        "proof": np.array([budget, best.bound, best.gap]),
        "greedy_cut_short": np.array(greedy.cut_short),
        "solver_crashes": np.array(best.solver_crashes, str),
    }


def _point(step: _Step, bound: float, before: Clearing, best: Clearing, greedy: Clearing) -> dict[str, Any]:
    bound = max(bound, best.liquidity)
    proven = not step.gap or bound == best.liquidity
    return {
        "budget": step.budget,
        "optimal_liquidity": best.liquidity,
        "optimal_defaults": best.defaults,
        "greedy_liquidity": greedy.liquidity,
        "greedy_defaults": greedy.defaults,
        "greedy_ratio": gain(before, greedy) / gain(before, best) if gain(before, best) > 0 else None,
        "status": "optimal" if proven else "feasible",
        "bound": bound,
        "gap": 0.0 if proven else (bound - best.liquidity) / (bound - before.liquidity),
    }


def _frontier(network: Network, parameters: FrontierParameters, chunks: list[Part]) -> Findings:
    before = best = clear_under(network, parameters.terms)
    cash = np.zeros(network.size)
    steps = [_Step(cash, cash, budget=0.0, bound=before.liquidity, gap=0.0)]
    steps += [_Step(chunk["optimal"], chunk["greedy"], *chunk["proof"].tolist()) for chunk in chunks]
    points = []
    for step in steps:
        optimal = greedy = (
            clear_under(network.injected(step.optimal), parameters.terms) if step.optimal.any() else before
        )
        if not np.array_equal(step.greedy, step.optimal):
            greedy = clear_under(network.injected(step.greedy), parameters.terms)
        for state, plan in ((optimal, step.optimal), (greedy, step.greedy)):
            if gain(best, state) > 0:  # a smaller budget's plan stands if time ran out on this one
                best = state
                cash = plan
        larger_bounds = [other.bound for other in steps if other.budget > step.budget]  # these bound it too
        points.append(_point(step, min([step.bound, *larger_bounds]), before, best, greedy))
    crashes = [str(crash) for chunk in chunks for crash in chunk.get("solver_crashes", ())]
    warnings = [why_unproven(None, crashes) if crashes else _UNPROVEN] if any(point["gap"] for point in points) else []
    if any(chunk.get("greedy_cut_short", False) for chunk in chunks):
        warnings.append(_CUT_SHORT)
    if not is_defined_under(parameters.terms.beyond_plain):
        points = [point | dict.fromkeys(("greedy_liquidity", "greedy_defaults", "greedy_ratio")) for point in points]
    summary = {"injected": float(cash.sum()), "frontier": points}
    largest_plan = Evaluation(before, best, *Plan.of(network, cash))
    return Judge("frontier", dict(parameters), before).findings(largest_plan, summary, warnings)


FRONTIER = Analysis(
    "frontier",
    "liquidity and defaults by budget and policy",
    FrontierParameters,
    _frontier,
    (*CHANGE_COLUMNS, "injection", *JUDGED_COLUMNS),
    split=Split(lambda parameters, banks: parameters.steps, _chunk),
)
