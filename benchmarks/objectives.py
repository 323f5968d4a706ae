"""Bailouts for outside creditors, banks' losses and defaults. Every search has the default time limit."""

import os
from functools import partial
from pathlib import Path

import numpy as np

import bagehot
from bagehot.analytics.progress import clock
from benchmarks import simple_rules
from benchmarks.measure import ai4risk, peak_memory, row, timed

OBJECTIVES = ("outside-losses", "bank-losses", "defaults")
COSTS = {"alpha": 0.9, "beta": 0.9}
# The defaults that saving the cheapest bank first leaves, with one bank saved between two clearings.
CHEAPEST_FIRST = {2e6: 43, 5e6: 33, 10e6: 27, 20e6: 20}
# The losses that trying which sales to stop leaves. The last budget can stop them all.
STOPPING_SALES = {5_000: 7_710.70, 10_000: 5_141.77, 20_000: 0.0}


def _outcome(plan: bagehot.Bailout, seconds: float) -> str:
    proof = "proven optimal" if plan.status == "optimal" else f"gap {100 * plan.gap:.2g}%"
    return f"from {plan.objective_before:,.0f} to {plan.objective_value:,.0f}; {proof} in {seconds:.0f} s"


def _best_rule(network: bagehot.Network, budget: float, objective: str) -> float:
    plans = simple_rules.bailouts(lambda cash: bagehot.clear(network.injected(cash), **COSTS), network, budget, None)
    judge = partial(bagehot.evaluate, network, objective=objective, **COSTS)
    return min(judge(injection=cash).objective_value for _, cash in plans)


def real() -> None:
    if (network := ai4risk("Objectives on AI4Risk")) is None:
        return
    network = network.after_loss(0.08)
    search = partial(bagehot.optimal_bailout, network, **COSTS)
    plans = [search(budget, objective="defaults") for budget in CHEAPEST_FIRST]
    left, by_rule = [plan.after.defaults for plan in plans], list(CHEAPEST_FIRST.values())
    work = "Defaults left on AI4Risk by 2, 5, 10 and 20 million, against saving the cheapest first"
    row(work, ", ".join(map(str, left)), ", ".join(map(str, by_rule)), bool(np.all(np.less_equal(left, by_rule))))
    for objective in OBJECTIVES:
        for budget in (5e6, 50e6):
            seconds, plan = timed(partial(search, budget, objective=objective), clock=clock)
            rule = _best_rule(network, budget, objective)
            measured = f"{_outcome(plan, seconds)}; the best simple rule leaves {rule:,.0f}"
            met = plan.gap <= 0.05 and plan.objective_value <= rule
            row(f"`{objective}`, AI4Risk, {budget / 1e6:.0f} million", measured, "gap of 5%", met)
    peak_memory("objectives on AI4Risk", 2)


def sales() -> None:
    if not (folder := os.environ.get("EBA_2016")):
        row("Banks' losses on EBA 2016", "not run: set EBA_2016 to the folder of its banks, holdings and markets")
        return
    debts, banks, holdings, markets = (
        Path(folder, f"{name}.csv") for name in ("exposures", "banks", "holdings", "markets")
    )
    options = {"markets": markets, "kappa": 1.5, "leverage_limit": 33, "objective": "bank-losses"}
    for budget, by_rule in STOPPING_SALES.items():
        search = partial(bagehot.run, "bailout", debts, banks, holdings=holdings, budget=budget, **options)
        seconds, result = timed(search, clock=clock)
        summary = result.summary
        measured = (
            f"from {summary['objective_before']:,.2f} to {summary['objective_value']:,.2f}, for "
            f"{summary['injected']:,.2f}; gap {summary['gap']:.0%} in {seconds:.0f} s"
        )
        met = round(summary["objective_value"], 2) <= by_rule
        row(f"`bank-losses` under fire sales, EBA 2016, a budget of {budget:,}", measured, f"{by_rule:,.2f}", met)


def large() -> None:
    network = bagehot.generate(100_000)
    for objective, target in zip(OBJECTIVES, (0.05, 0.05, 0.15), strict=True):
        search = partial(bagehot.optimal_bailout, network, 0.3 * network.shortfall.sum(), objective=objective, **COSTS)
        seconds, plan = timed(search, clock=clock)
        row(f"`{objective}`, 100,000 banks", _outcome(plan, seconds), f"gap of {target:.0%}", plan.gap <= target)
    peak_memory("objectives on 100,000 banks", 2)
