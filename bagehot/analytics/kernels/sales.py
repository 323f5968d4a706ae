"""The compiled loop behind fire sales. Rates and prices only fall, so both stay above the greatest solution."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.cascade import SETTLED, Debts, State, pass_on
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.ordering import nonzero
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE, Rule, fails, rate_in_default, rule_of
from bagehot.analytics.kernels.sums import total_of

REPRICINGS = 32  # in a sweep, so that later banks see what earlier ones have sold
PRICE_SETTLED = 1e-13  # a price fall that would grow by less than this share of itself is at rest
FURTHER_FALL = 1.05  # a guess at who is active allows for this factor on the steepest fall,
FURTHER_LOSS = 0.998  # and for this on receipts


class Held(NamedTuple):
    """Bank i's holdings are those from `first[i]` up to `first[i + 1]`."""

    first: Array
    asset: Array
    amount: Array
    total: Array  # by bank


class Impact(NamedTuple):
    linear: Array
    root: Array
    leverage_limit: float


class Sales(NamedTuple):
    share: Array  # by bank: how much of each holding it sells
    sold: Array  # by asset
    fall: Array  # by asset


class Progress(NamedTuple):
    rates_rest: bool
    prices_rest: bool  # in the last sweep
    prices_moved: bool  # in any


@compiled
def excess_assets(assets: float, owed: float, limit: float) -> float:
    """By how much a bank's assets pass `limit` times its equity. A tie is within the limit."""
    if limit == np.inf:
        return 0.0
    excess = assets - limit * (assets - owed)
    return excess if excess > SOLVENCY_TOLERANCE * limit * owed else 0.0


@compiled
def shares_sold(assets: Array, owed: Array, worth: Array, failed: Array, limit: float) -> Array:
    """The share that each bank sells of holdings that are now `worth` so much."""
    share = np.zeros(len(owed))
    for i in range(len(owed)):
        share[i] = 1.0 if failed[i] else share_to_sell(assets[i], owed[i], worth[i], limit)
    return share


@compiled
def share_to_sell(assets: float, owed: float, worth: float, limit: float) -> float:
    excess = excess_assets(assets, owed, limit)
    if excess == 0.0:
        return 0.0
    return 1.0 if excess >= worth else excess / worth


@compiled
def _may_change(rule: Rule, external: float, received: float, owed: float, share: float, limit: float) -> bool:
    """Whether a solvent bank that sells this `share` would fail or sell more, on these books."""
    external = max(external, 0.0)
    may_sell = share < 1.0 and excess_assets(external + received, owed, limit) > 0.0
    return may_sell or fails(rule, external, received, owed)


@compiled
def likely_active(
    debts: Debts, held: Held, assets: Array, rules: Array, limit: float, state: State, sales: Sales
) -> Array:
    """A guess at the banks whose state can still change. No result depends on it."""
    steepest = sales.fall.max() * FURTHER_FALL
    is_active = state.wave > 0
    for i in range(len(assets)):
        external, income = assets[i] - steepest * held.total[i], total_of(state.received, i) * FURTHER_LOSS
        is_active[i] |= _may_change(rule_of(rules, i), external, income, debts.owed[i], sales.share[i], limit)
    return nonzero(is_active, 0, len(is_active))


@compiled
def _sweep(
    debts: Debts,
    held: Held,
    assets: Array,
    rules: Array,
    limit: float,
    state: State,
    sales: Sales,
    start: int,
    stop: int,
) -> int:
    """Go through these banks at the present prices, and count those that fail or lower their rates."""
    first_debt, lender, amount, owed, _ = debts
    first, asset, holding, total = held
    rate, received, wave = state
    share, sold, fall = sales
    steepest = fall.max()
    moved = 0
    for i in range(start, stop):
        rule = rule_of(rules, i)
        income = total_of(received, i)
        if wave[i] == 0 and not _may_change(rule, assets[i] - steepest * total[i], income, owed[i], share[i], limit):
            continue
        loss = 0.0
        for k in range(first[i], first[i + 1]):
            loss += holding[k] * fall[asset[k]]
        external = max(assets[i] - loss, 0.0)
        if wave[i] == 0 and fails(rule, external, income, owed[i]):
            wave[i] = 1
            moved += 1
        selling = 1.0 if wave[i] else share_to_sell(external + income, owed[i], total[i] - loss, limit)
        if selling > share[i]:
            more = selling - share[i]
            share[i] = selling
            for k in range(first[i], first[i + 1]):
                sold[asset[k]] += more * holding[k]
        if wave[i]:
            old = rate[i]
            new = rate_in_default(rule, external, income, owed[i])
            if new < old * (1.0 - SETTLED):
                rate[i] = new
                moved += 1
                pass_on(lender, amount, first_debt[i], first_debt[i + 1], received, old, new)
    return moved


@compiled
def _reprice(impact: Impact, sales: Sales) -> bool:
    """Whether any price has fallen further."""
    moved = False
    for a in range(len(sales.fall)):
        fall = min(impact.linear[a] * sales.sold[a] + impact.root[a] * np.sqrt(sales.sold[a]), 1.0)
        if fall > sales.fall[a] * (1.0 + PRICE_SETTLED):
            sales.fall[a] = fall
            moved = True
    return moved


@compiled
def iterate(
    debts: Debts, held: Held, assets: Array, rules: Array, impact: Impact, state: State, sales: Sales, sweeps: int
) -> Progress:
    """Sweep and reprice in turn, until both rest or the `sweeps` are made. `assets` are before any price fall."""
    rates_rest = prices_rest = prices_moved = False
    size = len(assets)
    block = max(size // REPRICINGS, len(sales.fall))
    for _ in range(sweeps):
        rates_rest = prices_rest = True
        for start in range(0, size, block):
            if _sweep(debts, held, assets, rules, impact.leverage_limit, state, sales, start, min(start + block, size)):
                rates_rest = False
            if _reprice(impact, sales):
                prices_rest = False
        prices_moved = prices_moved or not prices_rest
        if rates_rest and prices_rest:
            break
    return Progress(rates_rest, prices_rest, prices_moved)
