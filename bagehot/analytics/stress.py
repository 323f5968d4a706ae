"""Clearing under many scenarios, and the statistics of the losses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from bagehot.analytics.cascade import SETTLED, falls_short
from bagehot.analytics.clearing import Clearing, clear
from bagehot.analytics.compiler import Array, compiled
from bagehot.analytics.network import Floats, Indices, Network
from bagehot.analytics.progress import checkpoint

LANES = 32  # scenarios iterated side by side, which the processor does in vector instructions
SWEEPS = 100
SIDE_BY_SIDE = 100_000  # banks; on larger networks, following the defaults alone is quicker


def batch_size(network: Network) -> int:
    return LANES if network.size <= SIDE_BY_SIDE else 1


@compiled
def _after_loss(assets: Array, order: Array, common: Array, random: np.random.Generator, weight: float) -> Array:
    left = np.empty((len(assets), len(common)))
    for i in order:
        for lane in range(len(common)):
            left[i, lane] = random.standard_normal()
    for i in range(len(assets)):
        whole = assets[i]
        for lane in range(len(common)):
            left[i, lane] = whole * (1.0 - min(max(common[lane] + weight * left[i, lane], 0.0), 1.0))
    return left


def one_factor(
    network: Network, count: int, seed: list[int], volatility: float, correlation: float
) -> Iterator[Floats]:
    """External assets in `count` scenarios, a column each, a batch at a time. Bank i loses the share

        clip(volatility * (sqrt(correlation) * Z + sqrt(1 - correlation) * E[i]), 0, 1)

    with Z and each E[i] independent standard normals, dealt in order of id so that row order is immaterial.
    """
    random = np.random.Generator(np.random.SFC64(seed))
    order = np.array(sorted(range(network.size), key=network.names.__getitem__))
    # Sorted, so that mild scenarios share a batch and do not wait for a severe one to settle.
    common = np.sort(random.standard_normal(count)) * volatility * correlation**0.5
    for batch in np.split(common, range(batch_size(network), count, batch_size(network))):
        yield _after_loss(network.external_assets, order, batch, random, volatility * (1 - correlation) ** 0.5)


@compiled
def _add_receipts(income: Array, rate: Array, borrower: Array, amount: Array, start: int, stop: int) -> None:
    """What these claims pay in each lane. Four at a time, since reading and writing `income` is half the work."""
    odd = start + (stop - start) % 4
    for k in range(start, odd):
        a, on_a = borrower[k], amount[k]
        for lane in range(LANES):
            income[lane] += on_a * rate[a, lane]
    for k in range(odd, stop, 4):
        a, b, c, d = borrower[k], borrower[k + 1], borrower[k + 2], borrower[k + 3]
        on_a, on_b, on_c, on_d = amount[k], amount[k + 1], amount[k + 2], amount[k + 3]
        for lane in range(LANES):
            income[lane] += on_a * rate[a, lane] + on_b * rate[b, lane] + (on_c * rate[c, lane] + on_d * rate[d, lane])


@compiled
def _iterate(links: tuple, books: tuple, assets: Array, costs: tuple, state: tuple, banks: Array) -> Array:
    """Lower the rates of `banks` in LANES scenarios, side by side. Returns which have not come to rest."""
    first_claim, borrower, amount, first_debt, lender = links
    claims, owed = books
    alpha, beta = costs
    rate, received, hit = state  # hit: a borrower's rate has fallen since the bank was last looked at
    income, moved, moving = np.empty(LANES), np.empty(LANES), np.empty(LANES)
    for sweep in range(SWEEPS):
        moving[:] = 0.0
        for i in banks:
            if sweep and not hit[i]:
                continue
            start = 0.0 if hit[i] else claims[i]
            for lane in range(LANES):
                income[lane] = start
            if hit[i]:
                _add_receipts(income, rate, borrower, amount, first_claim[i], first_claim[i + 1])
            hit[i], debts, scale, falls = False, owed[i], 1.0 / owed[i], 0
            for lane in range(LANES):
                received[i, lane] = income[lane]
            for lane in range(LANES):
                external, old = assets[i, lane], rate[i, lane]
                means = (alpha * external + beta * income[lane]) * scale
                new = means if falls_short(external + income[lane], debts) else 1.0
                moved[lane] = new if new < old * (1.0 - SETTLED) else old
                falls += new < old * (1.0 - SETTLED)
            if falls:
                for lane in range(LANES):
                    moving[lane] += rate[i, lane] - moved[lane]
                for lane in range(LANES):
                    rate[i, lane] = moved[lane]
                for k in range(first_debt[i], first_debt[i + 1]):
                    hit[lender[k]] = True
        if not moving.any():
            break
    return moving > 0.0


def _side_by_side(network: Network, alpha: float, beta: float) -> Callable[[Floats, Floats, Floats], Array]:
    """What fills in the rates and receipts of LANES scenarios, and returns which have not come to rest."""
    first, debts = network.by_lender
    links = first, network.borrower[debts].astype(np.uint32), network.amount[debts], network.first_debt, network.lender
    books = network.claims, network.owed
    # Those with most lenders go first. Those with none pass no loss on, so one look at the end does for them.
    lenders = np.diff(network.first_debt)
    borrowers, others = np.split(np.argsort(-lenders, kind="stable"), [np.count_nonzero(lenders)])

    def iterate(assets: Floats, rate: Floats, received: Floats) -> Array:
        rate[:] = 1.0
        given = links, books, assets, (alpha, beta), (rate, received, np.zeros(network.size, bool))
        unsettled = _iterate(*given, borrowers)
        _iterate(*given, others)
        return unsettled

    return iterate


@compiled
def _count(claims: Array, owed: Array, assets: Array, rate: Array, received: Array, used: int, by_bank: Array) -> Array:
    by_scenario = np.zeros((2, used))
    for i in range(len(owed)):
        face, debts, loss, failed, alone = claims[i], owed[i], 0.0, 0, 0
        for lane in range(used if face else 0):
            lost = face - received[i, lane]
            loss += lost if lost > 1e-14 * face else 0.0
        for lane in range(used):
            failed += rate[i, lane] < 1.0
        for lane in range(used if failed else 0):
            alone += (rate[i, lane] < 1.0) & falls_short(assets[i, lane] + face, debts)
            by_scenario[0, lane] += (1.0 - rate[i, lane]) * debts
            by_scenario[1, lane] += rate[i, lane] < 1.0
        by_bank[0, i] += alone
        by_bank[1, i] += failed - alone
        by_bank[2, i] += loss
    return by_scenario


def run_scenarios(network: Network, alpha: float, beta: float, scenarios: Iterator[Floats]) -> tuple[Floats, Floats]:
    """Clear with each scenario's external assets, given as columns in batches of `batch_size`.

    Returns, summed by bank, the rows: defaults by itself, defaults by contagion, loss on its claims.
    And by scenario, the rows: debts unpaid, defaults.
    """
    lanes = batch_size(network)
    iterate = _side_by_side(network, alpha, beta) if lanes > 1 else None
    rate, received = np.empty((2, network.size, lanes))
    by_bank, by_scenario = np.zeros((3, network.size)), []
    for batch in scenarios:
        checkpoint()
        used = batch.shape[1]
        assets = batch if used == lanes else np.pad(batch, ((0, 0), (0, lanes - used)), "edge")
        unsettled = iterate(assets, rate, received) if iterate else np.ones(1)
        for lane in np.flatnonzero(unsettled[:used]):
            state = clear(network.with_assets(assets[:, lane].copy()), alpha, beta)
            rate[:, lane], received[:, lane] = state.recovery_rate, state.received
        by_scenario.append(_count(network.claims, network.owed, assets, rate, received, used, by_bank))
    return by_bank, np.concatenate(by_scenario, axis=1)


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
    deviations = NormalDist().inv_cdf(0.975)
    reach = int(np.ceil(deviations * np.sqrt(count * level * (1 - level))))
    if rank - reach < 0 or rank + reach >= count:
        return Tail(float(ordered[rank]), None, shortfall, None)
    spread = float((ordered[rank + reach] - ordered[rank - reach]) / (2 * deviations))
    return Tail(float(ordered[rank]), spread, shortfall, float(excess.std(ddof=1) / np.sqrt(count)))
