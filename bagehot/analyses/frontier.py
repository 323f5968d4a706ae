"""What each further step of budget buys, under the optimal and the greedy policy."""

import numpy as np
from pydantic import Field

from bagehot.analyses.base import (
    CHANGE_COLUMNS,
    Amount,
    Analysis,
    Findings,
    Part,
    SearchParameters,
    Split,
    plan_findings,
)
from bagehot.analytics.bailout import optimal_bailout
from bagehot.analytics.clearing import clear
from bagehot.analytics.greedy import greedy_bailout
from bagehot.analytics.network import Network
from bagehot.analytics.plans import Intervention, gain


class FrontierParameters(SearchParameters):
    budget: Amount = Field(description="the largest budget")
    steps: int = Field(
        10, ge=1, le=200, description="into how many equal steps to divide it; they share the time limit"
    )

    @property
    def long(self) -> bool:
        return True


def _chunk(network: Network, given: FrontierParameters, number: int, count: int) -> Part:
    budget = given.budget * ((number + 1) / count)
    best = optimal_bailout(network, budget, *given.costs, given.time_limit / count)
    greedy = greedy_bailout(network, budget, *given.costs)
    return {"optimal": best.injection, "greedy": greedy.injection, "proof": np.array([budget, best.bound, best.gap])}


def _frontier(network: Network, given: FrontierParameters, chunks: list[Part]) -> Findings:
    before = best = clear(network, *given.costs)
    nothing = cash = np.zeros(network.size)
    points = []
    for chunk in [{"optimal": nothing, "greedy": nothing, "proof": np.array([0.0, before.liquidity, 0.0])}, *chunks]:
        budget, bound, gap = chunk["proof"].tolist()
        optimal, greedy = (clear(network.injected(chunk[policy]), *given.costs) for policy in ("optimal", "greedy"))
        for state, plan in ((optimal, chunk["optimal"]), (greedy, chunk["greedy"])):
            if gain(best, state) > 0:  # a smaller budget's plan stands if time ran out on this one
                best, cash = state, plan
        larger = [other["proof"][1] for other in chunks if other["proof"][0] > budget]  # these bound it too
        bound = max(float(min([bound, *larger])), best.liquidity)
        gap = gap and bound > best.liquidity
        points.append(
            {
                "budget": budget,
                "optimal_liquidity": best.liquidity,
                "optimal_defaults": best.defaults,
                "greedy_liquidity": greedy.liquidity,
                "greedy_defaults": greedy.defaults,
                "greedy_ratio": gain(before, greedy) / gain(before, best) if gain(before, best) > 0 else None,
                "status": "feasible" if gap else "optimal",
                "bound": bound,
                "gap": (bound - best.liquidity) / (bound - before.liquidity) if gap else 0.0,
            }
        )
    unproven = ["Some plans are not proven best: see each point's gap. A longer --time-limit may close it."]
    warnings = unproven * any(point["gap"] for point in points)
    summary = {"injected": float(cash.sum()), "frontier": points}
    return plan_findings(Intervention(before, best), summary, warnings=warnings, banks={"injection": cash})


FRONTIER = Analysis(
    "frontier",
    "liquidity and defaults by budget and policy",
    FrontierParameters,
    _frontier,
    (*CHANGE_COLUMNS, "injection"),
    split=Split(lambda given, banks: given.steps, _chunk),
)
