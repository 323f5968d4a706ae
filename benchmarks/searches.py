"""The NP-hard problems, beside plain HiGHS: the same model and time, but no heuristic and no start."""

from functools import partial
from typing import Any

import numpy as np
from numpy.testing import assert_allclose

import bagehot
from bagehot.analytics.solvers.bailout_search import BailoutSearch
from bagehot.analytics.solvers.forgiveness_model import ForgivenessModel, Goal
from bagehot.analytics.solvers.forgiveness_search import ForgivenessSearch
from bagehot.analytics.solvers.profiles import clear_profiles, removal
from bagehot.analytics.solvers.structure import restrict
from benchmarks.measure import ai4risk, faster, peak_memory, row, timed


def _plain_gain(search: Any, seconds: float) -> float:
    if (values := search.model.program.solve(bagehot.Deadline(seconds)).values) is not None:
        search.offer(search.decode(values))
    return search.value


def _outcome(plan: Any, seconds: float) -> str:
    return f"{'proven optimal' if plan.status == 'optimal' else f'gap {100 * plan.gap:.2g}%'} in {seconds:.0f} s"


def _beside(plan: Any, seconds: float, plain: float) -> str:
    assert plan.liquidity_before + plain <= plan.bound * (1 + 1e-9), "a real plan passes the bound"
    return (
        f"{_outcome(plan, seconds)}; plain HiGHS gains {plain / (plan.liquidity - plan.liquidity_before):.1%} as much"
    )


def bailouts() -> None:
    bagehot.optimal_bailout(bagehot.generate(1000), 1000, 0.9, 0.9, 2)  # loads the compiled loops
    for size, costs, limit in ((1000, 0.9, 60), (5000, 0.9, 20), (5000, 0.6, 20)):
        network = bagehot.generate(size)
        budget = 0.3 * network.shortfall.sum()
        seconds, plan = timed(partial(bagehot.optimal_bailout, network, budget, costs, costs, limit))
        start = bagehot.clear(restrict(network, plan.before.defaulted).network, costs, costs)
        plain = _plain_gain(BailoutSearch(start, budget, start.defaulted, None), seconds)
        target, met = (
            ("proven optimal", plan.status == "optimal")
            if size == 1000
            else ("gap of 5% at a 20 s limit", plan.gap <= 0.05)
        )
        row(f"Bailout, {size:,} banks, costs {costs}", _beside(plan, seconds, plain), target, met)
    peak_memory("bailouts with costs", 2)


def forgiveness() -> None:
    bagehot.optimal_forgiveness(bagehot.generate(1000), 0.9, 0.9, 1)
    for size, limit in ((50, 60), (200, 20), (1000, 20)):
        for costs in (1.0, 0.9):
            network = bagehot.generate(size)
            seconds, plan = timed(partial(bagehot.optimal_forgiveness, network, costs, costs, limit))
            goal = Goal(network.amount > 0, np.zeros(size, bool), np.zeros(size), liquidity=1.0)
            search = ForgivenessSearch(plan.before, goal)
            search.model = ForgivenessModel(plan.before, goal)
            plain = _plain_gain(search, seconds)
            ahead = plan.liquidity - plan.liquidity_before >= plain * (1 - 1e-7)
            target, met = ("proven optimal", plan.status == "optimal") if size == 50 else ("not behind", ahead)
            row(f"Forgiveness, {size:,} banks, costs {costs:g}", _beside(plan, seconds, plain), target, met)
    peak_memory("forgiveness", 2)


def real() -> None:
    if (network := ai4risk("Searches on AI4Risk")) is None:
        return
    network, where = network.with_assets(0.92 * network.external_assets), "AI4Risk, shock 0.08, costs 0.9"
    for name, search in (
        ("Bailout", partial(bagehot.optimal_bailout, network, 0.3 * network.shortfall.sum())),
        ("Forgiveness", partial(bagehot.optimal_forgiveness, network)),
    ):
        seconds, plan = timed(partial(search, 0.9, 0.9))
        row(f"{name}, {where}", f"{_outcome(plan, seconds)}, gaining {plan.liquidity - plan.liquidity_before:,.0f}")
    seconds, result = timed(lambda: bagehot.run("dynamics", network, alpha=0.9, beta=0.9))
    outcome, moves = result.summary["outcome"], len(result.summary["moves"])
    row(
        f"Dynamics, {where}",
        f"{outcome} after {moves} moves in {seconds:.0f} s",
        "ends within 60 s",
        outcome != "time-limit",
    )
    peak_memory("searches on AI4Risk", 2)


def games() -> None:
    """Eight banks on a ring with chords, so that every debt has a detour and pruning has little to take."""
    random, ring = np.random.default_rng(0), np.arange(8)
    borrower, lender = (np.concatenate([ring, ring, ring[:4]]), np.concatenate([ring + 1, ring + 3, ring[:4] + 6]) % 8)
    network = bagehot.Network.from_debts(
        borrower, lender, random.uniform(1, 6, 20), random.uniform(0, 2, 8), random.uniform(0, 2, 8)
    )
    ours, result = timed(lambda: bagehot.run("equilibria", network, alpha=0.5, beta=0.5), 3)
    codes, choices = random.integers(0, 2**20, 5000), np.arange(20)
    masks = [removal(network, choices, code) for code in codes]
    sample, liquidity = timed(lambda: [bagehot.clear(network.forgiving(mask), 0.5, 0.5).liquidity for mask in masks], 2)
    assert result.summary["complete"] and result.summary["optimal_liquidity"] >= max(liquidity) * (1 - 1e-12)
    assert_allclose(
        clear_profiles(network, bagehot.Terms(0.5, 0.5), choices, codes, ring).liquidity, liquidity, rtol=1e-11
    )
    faster(
        "All equilibria of 20 debts with costs, against `clear` on each profile (5,000 timed)",
        ours,
        sample / 5000 * 2**20,
        50,
    )
    peak_memory("that game", 1)
