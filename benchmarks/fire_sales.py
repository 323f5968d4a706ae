"""Clearing with fire sales, and a bailout that counts them."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.testing import assert_allclose

import bagehot
from bagehot.analytics.network import Floats, Network
from benchmarks.measure import at_most, faster, in_turn, peak_memory, row, timed

ASSETS = 200
LEVERAGE_LIMIT = 33
DEPTH = 8  # times all that is held of an asset
COSTS = {"alpha": 0.9, "beta": 0.9}


def _depths(network: Network) -> Floats:
    return DEPTH * network.holdings.matrix.sum(axis=0)


def _sales(network: Network) -> dict:
    depths = zip(network.holdings.assets, _depths(network), strict=True)
    return {"markets": {asset: {"depth": depth} for asset, depth in depths}, "leverage_limit": LEVERAGE_LIMIT}


def _plain_iteration(network: Network) -> Callable[[], tuple[Floats, Floats]]:
    """Like Bagehot's own, its matrices and sums are made before the clock starts."""
    claims, owed, depth = network.matrix.T.tocsr(), network.owed, _depths(network)
    held, by_asset, total = network.holdings.matrix, network.holdings.matrix.T.tocsr(), network.holdings.total

    def iterate() -> tuple[Floats, Floats]:
        rate, fall = np.ones(network.size), np.zeros(len(depth))
        while True:
            loss = held @ fall
            assets = np.maximum(network.external_assets - loss, 0.0) + claims @ rate
            share = np.clip((assets - LEVERAGE_LIMIT * (assets - owed)) / (total - loss), 0.0, 1.0)
            last = rate, fall
            rate = np.minimum(assets / owed, 1.0)
            fall = np.minimum(by_asset @ np.where(rate < 1, 1.0, share) / depth, 1.0)
            if max(abs(rate - last[0]).max(), abs(fall - last[1]).max()) < 1e-12:
                return rate, fall

    return iterate


def clearing() -> None:
    large, small = (bagehot.generate(banks, assets=ASSETS) for banks in (100_000, 10_000))
    clear_large, clear_small = (partial(bagehot.clear, network, **_sales(network)) for network in (large, small))
    plain = _plain_iteration(large)
    state, (rate, fall) = clear_large(), plain()
    assert_allclose(state.recovery_rate, rate, atol=1e-9)
    assert_allclose(state.price_fall, fall, atol=1e-9)
    work = (
        f"Clearing 100,000 banks with 1,000,000 holdings ({state.defaults:,} defaults, prices down {fall.mean():.1%})"
    )
    ours, baseline = in_turn(lambda: timed(clear_large)[0], lambda: timed(plain)[0], 7)
    faster(f"{work}, against plain sparse iteration", ours, baseline, 3)
    at_most(
        "The same, against a tenth of the size",
        *in_turn(lambda: timed(clear_large)[0], lambda: timed(clear_small)[0], 7),
        15,
    )
    row("Numbering their waves", f"{timed(lambda: state.wave)[0]:.3g} s")
    peak_memory("clearing with fire sales", 1)


def bailout() -> None:
    network = bagehot.generate(1_000, assets=20)
    budget, sales = 0.3 * network.shortfall.sum(), _sales(network)
    blind = bagehot.optimal_bailout(network, budget, **COSTS)
    judged = bagehot.evaluate(network, **COSTS, injection=blind.injection, **sales)
    seconds, plan = timed(partial(bagehot.optimal_bailout, network, budget, **COSTS, **sales))
    with_sales, without = (one.liquidity - one.liquidity_before for one in (plan, judged))
    measured = f"gains {with_sales:,.0f} against {without:,.0f}; gap {plan.gap:.0%} in {seconds:.0f} s"
    row("Bailout, 1,000 banks, costs 0.9, planned with the sales, against one planned without", measured)
