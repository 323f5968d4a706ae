"""Clearing under each valuation, and bailouts for banks' losses under them."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.testing import assert_allclose
from scipy.special import ndtr

import bagehot
from bagehot.analytics.clearing import clear_under
from bagehot.analytics.debtrank import debtrank
from bagehot.analytics.network import Floats, Network
from bagehot.analytics.progress import clock
from bagehot.analytics.stated_terms import terms_for
from benchmarks.measure import faster, in_turn, peak_memory, row, timed

SHOCK = 0.005  # on all banks, besides the losses of those that `generate` stresses
VOLATILITY = 0.02
LGD = 0.1
COSTS = 0.9
RULES = {
    "DebtRank": {"valuation": "debtrank", "lgd": LGD},
    "Merton with a loss given default": {"valuation": "merton", "lgd": LGD, "asset_volatility": VOLATILITY},
    "Merton with costs": {"valuation": "merton", "alpha": COSTS, "beta": COSTS, "asset_volatility": VOLATILITY},
    "Black-Cox": {"valuation": "black-cox", "lgd": LGD, "asset_volatility": VOLATILITY},
}


def _plain_iteration(network: Network, rule: dict) -> Callable[[], Floats]:
    """Like Bagehot's own, its matrices and sums are made before the clock starts."""
    claims, owed, assets = network.matrix.T.tocsr(), network.owed, (1 - SHOCK) * network.external_assets
    book_equity = np.maximum(network.external_assets + network.claims - owed, 1e-300)

    def value_of(received: Floats) -> Floats:
        if rule["valuation"] == "debtrank":
            return 1 - LGD * (1 - np.clip(assets + received - owed, 0, book_equity) / book_equity)
        strike = np.maximum(owed - received, 1e-30)
        distance = np.log(strike / assets) / VOLATILITY
        fails = ndtr(distance + VOLATILITY / 2)
        if rule["valuation"] == "black-cox":
            return 1 - LGD * np.where(assets <= strike, 1, fails + assets / strike * ndtr(distance - VOLATILITY / 2))
        if "lgd" in rule:
            return 1 - LGD * fails
        return 1 - fails + COSTS * (received * fails + assets * ndtr(distance - VOLATILITY / 2)) / owed

    def iterate() -> Floats:
        value = np.ones(network.size)
        while abs(value - (value := value_of(claims @ value))).max() > 1e-12:
            pass
        return value

    return iterate


def clearing() -> None:
    network = bagehot.generate(100_000)
    for name, rule in RULES.items():
        ours = partial(clear_under, network.after_loss(SHOCK), terms_for(network, **rule))
        plain = _plain_iteration(network, rule)
        state = ours()
        assert_allclose(state.recovery_rate, plain(), atol=1e-9)
        seconds = in_turn(*(lambda work=work: timed(work)[0] for work in (ours, plain)), 7)
        faster(
            f"Clearing 100,000 banks under {name} ({state.defaults:,} defaults), against plain sparse iteration",
            *seconds,
            2,
        )
    peak_memory("clearing under valuations", 1)


def bailouts() -> None:
    network = bagehot.generate(1000)
    shocked = network.after_loss(SHOCK)
    budget = 0.3 * shocked.shortfall.sum()
    shares = {
        "size": network.external_assets + network.claims,
        "shortfall": shocked.shortfall,
        "DebtRank": debtrank(shocked, np.arange(network.size)),
    }
    for name, rule in RULES.items():
        run = partial(bagehot.run, exposures=network, shock=SHOCK, objective="bank-losses", **rule)
        seconds, result = timed(partial(run, "bailout", budget=budget), clock=clock)
        rivals = {
            by: run("evaluate", inject=dict(zip(network.names, budget * share / share.sum(), strict=True))).summary[
                "gain"
            ]
            for by, share in shares.items()
        }
        summary = result.summary
        beside = ", ".join(f"{gain:,.0f} by {by}" for by, gain in rivals.items())
        measured = f"saves {summary['gain']:,.0f}, against {beside}; gap {summary['gap']:.0%} in {seconds:.0f} s"
        row(
            f"Bailout for banks' losses, 1,000 banks, under {name}",
            measured,
            "above all three",
            summary["gain"] > max(rivals.values()),
        )
