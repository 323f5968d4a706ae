"""Sweeps, plans for few banks, and rescues at a given confidence."""

import os
import subprocess
from functools import partial
from pathlib import Path

import numpy as np

import bagehot
from bagehot.analytics.progress import clock
from benchmarks.measure import ai4risk, at_most, in_turn, peak_memory, row, timed
from benchmarks.reading import COMMAND

COSTS = {"alpha": 0.9, "beta": 0.9}
SHOCK = 0.08
FEW = 10
SEEDS = 5


def sweep() -> None:
    if ai4risk("A sweep of 100 clearings") is None:
        return
    folder = Path(os.environ["AI4RISK"])
    words = [COMMAND, "run", "clearing", folder / "edge_2016Q1.csv", "--banks", folder / "2016Q1.csv", "--json"]
    words += ["--column", "lender=Sourceid", "--column", "borrower=Targetid", "--alpha", "0.9", "--beta", "0.9"]

    def seconds(*more: str) -> float:
        return timed(partial(subprocess.run, [*words, *more], check=True, capture_output=True))[0]

    sides = partial(seconds, "--vary", "shock=0.001..0.1:100"), partial(seconds, "--shock", str(SHOCK))
    at_most("A sweep of 100 clearings on AI4Risk, against one whole command", *in_turn(*sides, rounds=5), 3)


def _few_banks(where: str, network: bagehot.Network, budget: float, widest_gap: float) -> None:
    seconds, plan = timed(partial(bagehot.optimal_bailout, network, budget, max_banks=FEW, **COSTS), clock=clock)
    work = f"Bailout of at most {FEW} banks, {where}"
    row(work, f"gap {plan.gap:.2%} in {seconds:.0f} s", f"{widest_gap:.0%}", plan.gap <= widest_gap)
    free = bagehot.optimal_bailout(network, budget, **COSTS).injection
    largest = free * np.isin(np.arange(network.size), np.argsort(-free)[:FEW])
    rule = bagehot.evaluate(network, injection=largest, **COSTS).gain
    measured = f"gains {plan.gain:,.0f} against {rule:,.0f}"
    row(
        f"{work}, against the largest of the free plan's {np.count_nonzero(free):,}",
        measured,
        "no less",
        plan.gain >= rule,
    )


def few_banks() -> None:
    if (network := ai4risk("Bailout of few banks")) is not None:
        _few_banks("AI4Risk, 20 million", network.after_loss(SHOCK), 20e6, 0.02)
    large = bagehot.generate(100_000)
    _few_banks("100,000 banks", large, 0.3 * large.shortfall.sum(), 0.1)
    peak_memory("bailouts of few banks", 1)


def _confident(where: str, network: bagehot.Network, scenarios: int, **options: float) -> None:
    ask = partial(bagehot.run, "rescue", network, scenarios=scenarios, confidence=0.95, **COSTS, **options)
    runs = [timed(partial(ask, seed=seed), clock=clock) for seed in range(SEEDS)]
    amounts, fresh, gaps = (
        np.array([result.summary[key] for _, result in runs]) for key in ("injected", "fresh_confidence", "gap")
    )
    work = f"Rescue at 95% over {scenarios:,} scenarios, {where}"
    measured = f"holds in {fresh.min():.1%} to {fresh.max():.1%} of fresh ones; gap at most {gaps.max():.2%}"
    row(work, f"{measured}; at most {max(seconds for seconds, _ in runs):.0f} s", "92%", fresh.min() >= 0.92)
    spread = abs(amounts / amounts.mean() - 1).max()
    row(f"{work}: the amounts of {SEEDS} seeds", f"within {spread:.1%} of their mean", "10%", spread <= 0.1)


def confidence() -> None:
    _confident("100 banks", bagehot.generate(100), 5_000)
    if (network := ai4risk("Rescue at 95%")) is not None:
        largest = [network.names[bank] for bank in np.argsort(-network.owed)[:100]]
        _confident("the 100 largest of AI4Risk", network.subgraph(largest), 5_000, shock=SHOCK, volatility=0.005)
