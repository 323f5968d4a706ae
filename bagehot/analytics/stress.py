"""Clearing under many scenarios, and the statistics of the losses."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from bagehot.analytics.cascade import Array, compiled, falls_short
from bagehot.analytics.clearing import Clearing, clear
from bagehot.analytics.network import Floats, Indices, Network
from bagehot.analytics.progress import checkpoint


@compiled
def _after_loss(assets: Array, place: Array, common: float, own: Array, weight: float) -> Array:
    left = np.empty(len(assets))
    for i in range(len(assets)):
        left[i] = assets[i] * (1.0 - min(max(common + weight * own[place[i]], 0.0), 1.0))
    return left


def one_factor(
    network: Network, count: int, seed: list[int], volatility: float, correlation: float
) -> Iterator[Floats]:
    """External assets in `count` scenarios. Bank i loses the share

        clip(volatility * (sqrt(correlation) * Z + sqrt(1 - correlation) * E[i]), 0, 1)

    with Z and each E[i] independent standard normals, dealt in order of id so that row order is immaterial.
    """
    random = np.random.Generator(np.random.SFC64(seed))
    place = np.empty(network.size, np.int32)
    place[sorted(range(network.size), key=network.names.__getitem__)] = np.arange(network.size)
    for _ in range(count):
        draws = random.standard_normal(network.size + 1)
        common = volatility * correlation**0.5 * draws[-1]
        yield _after_loss(
            network.external_assets, place, common, draws, volatility * (1 - correlation) ** 0.5
        )


@compiled
def _count(books: tuple, state: tuple, by_bank: Array) -> tuple:
    assets, claims, owed = books
    rate, received, defaulted = state
    unpaid, defaults = 0.0, 0
    for i in range(len(owed)):
        by_bank[2, i] += max(claims[i] - received[i], 0.0)
        if defaulted[i]:
            by_bank[0 if falls_short(assets[i] + claims[i], owed[i]) else 1, i] += 1.0
            unpaid += (1.0 - rate[i]) * owed[i]
            defaults += 1
    return unpaid, defaults


def run_scenarios(
    network: Network, alpha: float, beta: float, scenarios: Iterable[Floats]
) -> tuple[Floats, Floats]:
    """Clear with each scenario's external assets.

    Returns, summed by bank, the rows: defaults by itself, defaults by contagion, loss on its claims.
    And by scenario, the rows: debts unpaid, defaults.
    """
    by_bank, by_scenario = np.zeros((3, network.size)), []
    for assets in scenarios:
        checkpoint()
        state = clear(network.with_assets(assets), alpha, beta)
        books = assets, network.claims, network.owed
        by_scenario.append(_count(books, (state.recovery_rate, state.received, state.defaulted), by_bank))
    return by_bank, np.array(by_scenario).reshape(-1, 2).T


def fail_each(before: Clearing, banks: Indices) -> tuple[Floats, Floats]:
    """Let each of `banks` in turn lose all its external assets.

    Returns, for each, the rows: further defaults of others, further debts unpaid, other banks'
    further losses. And for every bank, how often it is such a further default.
    """
    network = before.network
    caused, victim = np.zeros((3, len(banks))), np.zeros(network.size)
    for at, bank in enumerate(banks):
        checkpoint()
        assets = network.external_assets.copy()
        assets[bank] = 0.0
        after = clear(network.with_assets(assets), before.alpha, before.beta)
        toppled, lost = after.defaulted & ~before.defaulted, before.received - after.received
        toppled[bank], lost[bank] = False, 0.0
        victim += toppled
        caused[:, at] = toppled.sum(), (before.paid - after.paid).sum(), lost.sum()
    return np.maximum(caused, 0.0), victim


@dataclass(frozen=True)
class Tail:
    """Each error is a standard error; None where too few scenarios lie beyond the level to tell."""

    value_at_risk: float
    value_at_risk_error: float | None
    expected_shortfall: float
    expected_shortfall_error: float | None


def tail(losses: Floats, level: float) -> Tail:
    """The `level` quantile of the losses, and their mean over the worst share 1 - level.

    The quantile's error is read off the order statistics two binomial deviations either side; the
    shortfall's comes from the spread of the excesses over the quantile.

    >>> tail(np.arange(1.0, 101.0), 0.95).value_at_risk
    95.0
    """
    ordered, count = np.sort(losses), len(losses)
    rank = max(int(np.ceil(level * count - 1e-9)) - 1, 0)
    excess = np.maximum(ordered - ordered[rank], 0.0) / (1 - level)
    shortfall = float(ordered[rank] + excess.mean())
    deviations = special.ndtri(0.975)
    reach = int(np.ceil(deviations * np.sqrt(count * level * (1 - level))))
    if rank - reach < 0 or rank + reach >= count:
        return Tail(float(ordered[rank]), None, shortfall, None)
    spread = float(ordered[rank + reach] - ordered[rank - reach]) / (2 * deviations)
    return Tail(float(ordered[rank]), spread, shortfall, float(excess.std(ddof=1) / np.sqrt(count)))
