"""Clearing, cost-free bailouts and stress scenarios."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.testing import assert_allclose
from scipy import optimize, sparse

import bagehot
from bagehot.analyses import stress as declared
from bagehot.analytics.network import Floats, Network
from bagehot.analytics.scenarios import one_factor
from benchmarks.measure import ai4risk, at_most, faster, in_turn, peak_memory, timed


def plain_iteration(claims: sparse.csr_array, owed: Floats, assets: Floats, costs: float = 1.0) -> Floats:
    rate = np.ones(len(owed))
    while True:
        means = (assets + claims @ rate) / owed
        rate, last = np.minimum(means, 1.0) if costs == 1 else np.where(means < 1, costs * means, 1.0), rate
        if abs(rate - last).max() < 1e-12:
            return rate


def million() -> None:
    network = bagehot.generate(1_000_000)
    claims, owed = network.matrix.T.tocsr(), network.owed  # both sides start from their sums and matrix
    ours, state = timed(lambda: bagehot.clear(network), 5)
    baseline, rate = timed(lambda: plain_iteration(claims, owed, network.external_assets), 3)
    assert_allclose(state.recovery_rate, rate, atol=1e-10)
    faster("Clearing 1,000,000 banks, against plain sparse iteration", ours, baseline, 4)
    at_most("Numbering their waves, against the clearing", timed(lambda: replace(state).wave, 5)[0], ours, 3)
    peak_memory("generating and clearing them", 2)


def _chain(size: int) -> tuple[Network, Floats]:
    order, buffer = np.random.default_rng(0).permutation(size), 0.25 / size
    assets, rate = np.full(size, buffer), np.ones(size)
    assets[order[0]], rate[order[:-1]] = 0.5, 0.5 + buffer * np.arange(size - 1)
    return Network.from_debts(order[:-1], order[1:], np.ones(size - 1), assets), rate


def _cycle(size: int) -> tuple[Network, Floats]:
    ring = np.random.default_rng(0).permutation(size)
    first = np.arange(size) == ring[0]
    return Network.from_debts(ring, np.roll(ring, 1), np.full(size, 1e6), 0.25 * first, 1.0 * first), np.full(
        size, 0.25
    )


def cascades() -> None:
    def seconds(network: Network, rate: Floats) -> float:
        """A network keeps its banks' sums, so each turn clears a copy."""
        copy = replace(network)
        took, state = timed(lambda: bagehot.clear(copy))
        assert_allclose(state.recovery_rate, rate, rtol=1e-9)
        return took

    for work, build, rounds in (
        ("A cascade down a shuffled chain of 200,000 banks, against 20,000", _chain, 41),
        ("A shuffled cycle of 200,000 banks that leaks a millionth, against 20,000", _cycle, 9),
    ):
        at_most(work, *in_turn(*(partial(seconds, *build(size)) for size in (200_000, 20_000)), rounds), 15)


def papers_program(network: Network, budget: float) -> float:
    """Theorem 1 as printed: a variable and a row for every debt, outside creditors' too."""
    size, debts = network.size, len(network.amount)
    borrower = np.concatenate([network.borrower, np.arange(size)])
    amount = np.concatenate([network.amount, network.external_liabilities])
    share = sparse.csr_array((amount / network.owed[borrower], (np.arange(len(amount)), borrower)))
    receipts = sparse.csr_array((np.ones(debts), (network.lender, np.arange(debts))), shape=(size, len(amount)))
    rows = sparse.block_array([[sparse.eye_array(len(amount)) - share @ receipts, -share], [None, np.ones((1, size))]])
    bounds = np.column_stack([np.zeros(len(amount) + size), np.append(amount, np.full(size, np.inf))])
    cost = np.append(-np.ones(len(amount)), np.zeros(size))
    return -optimize.linprog(cost, rows, np.append(share @ network.external_assets, budget), bounds=bounds).fun


def bailouts() -> None:
    networks = {size: bagehot.generate(size) for size in (3000, 10_000, 100_000)}
    budgets = {size: 0.3 * network.shortfall.sum() for size, network in networks.items()}
    ours, plan = timed(lambda: bagehot.optimal_bailout(networks[3000], budgets[3000]), 5)
    baseline, liquidity = timed(lambda: papers_program(networks[3000], budgets[3000]))
    assert_allclose(plan.liquidity - plan.liquidity_before, liquidity - plan.liquidity_before, rtol=1e-6)
    faster("Optimal bailout, 3,000 banks, against the paper's program on HiGHS", ours, baseline, 50)
    plans = {}
    for name, method in (("Optimal", bagehot.optimal_bailout), ("Greedy", bagehot.greedy_bailout)):
        (small, _), (large, plans[name]) = (
            timed(partial(method, networks[size], budgets[size]), 2) for size in (10_000, 100_000)
        )
        at_most(f"{name} bailout, 100,000 banks, against 10,000", large, small, 40)
    assert plans["Optimal"].status == "optimal" and plans["Optimal"].liquidity >= plans["Greedy"].liquidity


def stress() -> None:
    if (network := ai4risk("10,000 scenarios")) is None:
        return
    claims, owed = network.matrix.T.tocsr(), np.maximum(network.owed, 1e-9)
    chunks = declared.STRESS.split.count(declared.STRESS.validate({"scenarios": 10_000}), network.size)

    def loop(costs: float) -> float:
        """Over the same scenarios, whose drawing both sides pay for."""
        unpaid = 0.0
        for chunk in range(chunks):
            count = 10_000 * (chunk + 1) // chunks - 10_000 * chunk // chunks
            for batch in one_factor(network, count, [0, chunk], 0.05, 0.5):
                unpaid += sum(
                    (owed * (1 - plain_iteration(claims, owed, assets, costs))).sum() for assets in batch.T.copy()
                )
        return unpaid / 10_000

    for costs in (1.0, 0.9):
        ours, result = timed(partial(bagehot.run, "stress", network, scenarios=10_000, alpha=costs, beta=costs), 3)
        baseline, loss = timed(partial(loop, costs))
        assert_allclose(result.summary["expected_loss"], loss, rtol=1e-8)
        faster(f"10,000 scenarios on AI4Risk, costs {costs:g}, against a loop of plain iteration", ours, baseline, 3)
