"""The NP-hard problems, beside plain HiGHS: the same model and time, but no heuristic and no start."""

from functools import partial
from typing import Any

import numpy as np
from numpy.testing import assert_allclose

import bagehot
from bagehot.analytics.games.profiles import clear_profiles, removal
from bagehot.analytics.network import Network
from bagehot.analytics.optimization.reductions.extensive_form import ExtensiveForm, Instance
from bagehot.analytics.optimization.reductions.forgivable import Goal
from bagehot.analytics.optimization.searches.bailout import BailoutSearch
from bagehot.analytics.optimization.searches.forgiveness import ForgivenessSearch
from bagehot.analytics.progress import clock
from benchmarks.heavy_tailed import heavy_tailed
from benchmarks.measure import ai4risk, faster, peak_memory, row, timed


def _plain_gain(search: Any, seconds: float) -> float:
    if (values := search.build_program().solve(bagehot.Deadline(seconds)).values) is not None:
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
        plain = _plain_gain(BailoutSearch(Instance(plan.before), budget, plan.before.defaulted), seconds)
        target, met = (
            ("proven optimal", plan.status == "optimal")
            if size == 1000
            else ("gap of 5% at a 20 s limit", plan.gap <= 0.05)
        )
        row(f"Bailout, {size:,} banks, costs {costs}", _beside(plan, seconds, plain), target, met)
    peak_memory("bailouts with costs", 2)


def _gain(plan: Any, seconds: float) -> str:
    return f"{_outcome(plan, seconds)}, gaining {plan.liquidity - plan.liquidity_before:,.0f}"


def _large_bailout(size: int, costs: float, limit: float) -> tuple[float, Any]:
    network = bagehot.generate(size)
    search = partial(bagehot.optimal_bailout, network, 0.3 * network.shortfall.sum(), costs, costs, limit)
    return timed(search, clock=clock)


def large_bailouts() -> None:
    for costs in (0.9, 0.6):
        seconds, plan = _large_bailout(100_000, costs, 60)
        row(f"Bailout, 100,000 banks, costs {costs}", _gain(plan, seconds), "gap of 3%", plan.gap <= 0.03)
    peak_memory("those bailouts", 2)


def million_bailout() -> None:
    seconds, plan = _large_bailout(1_000_000, 0.9, 300)
    met = plan.gap <= 0.05 and seconds <= 300
    row("Bailout, 1,000,000 banks, costs 0.9, limit 300 s", _gain(plan, seconds), "gap of 5% in 5 minutes", met)
    peak_memory("that bailout", 4)


def _worst_forgiveness(work: str, networks: list[Network], target: float) -> None:
    runs = [timed(partial(bagehot.optimal_forgiveness, network, 0.9, 0.9), clock=clock) for network in networks]
    seconds, plan = max(runs, key=lambda run: run[1].gap)
    row(work, _gain(plan, seconds), f"gap of {target:.0%}", plan.gap <= target)


def uneven_forgiveness() -> None:
    for size, target in ((1000, 0.15), (5000, 0.2)):
        work = f"Forgiveness, {size:,} heavy-tailed banks, costs 0.9: the worst of three networks"
        _worst_forgiveness(work, [heavy_tailed(size, seed) for seed in range(3)], target)
    peak_memory("that forgiveness", 2)


def forgiveness() -> None:
    bagehot.optimal_forgiveness(bagehot.generate(1000), 0.9, 0.9, 1)
    for size, limit in ((50, 60), (200, 20), (1000, 20)):
        for costs in (1.0, 0.9):
            network = bagehot.generate(size)
            seconds, plan = timed(partial(bagehot.optimal_forgiveness, network, costs, costs, limit))
            goal = Goal(
                ExtensiveForm.of_network(plan.before),
                network.amount > 0,
                np.zeros(size, bool),
            )
            plain = _plain_gain(ForgivenessSearch(goal), seconds)
            ahead = plan.liquidity - plan.liquidity_before >= plain * (1 - 1e-7)
            target, met = ("proven optimal", plan.status == "optimal") if size == 50 else ("not behind", ahead)
            row(f"Forgiveness, {size:,} banks, costs {costs:g}", _beside(plan, seconds, plain), target, met)
    peak_memory("forgiveness", 2)


def real() -> None:
    if (network := ai4risk("Searches on AI4Risk")) is None:
        return
    network, where = network.with_assets(0.92 * network.external_assets), "AI4Risk, shock 0.08, costs 0.9"
    seconds, plan = timed(
        partial(bagehot.optimal_bailout, network, 0.3 * network.shortfall.sum(), 0.9, 0.9), clock=clock
    )
    row(f"Bailout, {where}", _gain(plan, seconds))
    _worst_forgiveness(f"Forgiveness, {where}: the worst of three runs", [network] * 3, 0.05)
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
