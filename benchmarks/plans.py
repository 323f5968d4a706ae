"""Plans for an uncertain crisis, beside plans for a single shock. Every search has the default time limit."""

from dataclasses import replace
from functools import partial

import numpy as np

import bagehot
from bagehot import Network, Scenarios
from benchmarks.measure import ai4risk, peak_memory, row, timed

SHOCK = 0.08
COSTS = {"alpha": 0.9, "beta": 0.9}
BUDGET = 50e6
VOLATILITY = 0.005
PADDINGS = (0.4, 1, 1.5, 2)  # deviations
FRESH = 4000
NAMED_LOSS = 0.02
SEARCHES = {
    "Bailout": partial(bagehot.optimal_bailout, budget=BUDGET, **COSTS),
    "Forgiveness": partial(bagehot.optimal_forgiveness, **COSTS),
}


def _crisis(work: str) -> Network | None:
    if (network := ai4risk(work)) is None:
        return None
    small = bagehot.generate(60)
    for search in SEARCHES.values():  # loads the compiled loops
        search(small, time_limit=1, scenarios=bagehot.RandomScenarios(20))
    return network.with_assets((1 - SHOCK) * network.external_assets)


def _gain_over(scenarios: Scenarios, network: Network, found: bagehot.Intervention) -> float:
    return bagehot.outlook(bagehot.evaluate(network, **COSTS, **found.plan._asdict()), scenarios).gain


def _beside(gain: float, rival: float, gap: float, seconds: float) -> str:
    return f"{gain / 1e6:.0f} against {rival / 1e6:.0f} million: {gain / rival:.1%}; gap {gap:.1%} in {seconds:.0f} s"


def random_scenarios() -> None:
    if (network := _crisis("Plans over random scenarios")) is None:
        return
    scenarios = bagehot.RandomScenarios(200, volatility=VOLATILITY)
    fresh = replace(scenarios.fresh(), count=FRESH)
    for name, search in SEARCHES.items():
        seconds, plan = timed(partial(search, network, scenarios=scenarios))
        gain = _gain_over(fresh, network, plan)
        padded = (network.with_assets((1 - padding * VOLATILITY) * network.external_assets) for padding in PADDINGS)
        rival = max(_gain_over(fresh, network, search(crisis)) for crisis in padded)
        row(
            f"{name} over 200 scenarios, on fresh ones, against the best padded plan",
            _beside(gain, rival, plan.gap, seconds),
            "98%, and a gap of 20%",
            gain >= 0.98 * rival and plan.gap <= 0.2,
        )
    peak_memory("plans over random scenarios", 2)


def named_scenarios() -> None:
    """Scenario k hits every tenth bank by size, from the k-th largest on."""
    if (network := _crisis("Plans over named scenarios")) is None:
        return
    by_size = [network.names[bank] for bank in np.argsort(-network.owed, kind="stable")]
    scenarios = bagehot.NamedScenarios({str(k): dict.fromkeys(by_size[k::10], NAMED_LOSS) for k in range(10)})
    for name, search in SEARCHES.items():
        seconds, plan = timed(partial(search, network, scenarios=scenarios))
        gain = _gain_over(scenarios, network, plan)
        rival = max(_gain_over(scenarios, network, search(crisis)) for crisis in scenarios.networks(network))
        row(
            f"{name} over ten named scenarios, against the best plan for one of them",
            _beside(gain, rival, plan.gap, seconds),
            "above 100%",
            gain > rival,
        )
    peak_memory("plans over named scenarios", 2)


def practical() -> None:
    if (network := _crisis("Plans that people can carry out")) is None:
        return
    for work, search, least in (
        ("Bailout with `--round 1000`", partial(SEARCHES["Bailout"], round=1000), 590e6),
        ("Forgiveness with `--no-new-defaults`", partial(SEARCHES["Forgiveness"], no_new_defaults=True), 540e6),
    ):
        seconds, plan = timed(partial(search, network))
        gain = plan.liquidity - plan.liquidity_before
        measured = f"gains {gain / 1e6:.1f} million; gap {plan.gap:.2%} in {seconds:.0f} s"
        row(work, measured, f"{least / 1e6:.0f} million", gain >= least and not plan.toppled.any())
