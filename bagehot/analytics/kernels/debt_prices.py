"""How much each bank would be forgiven if receipts had prices. `solvers/forgiveness_bound.py` has the argument."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.cascade import Debts
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE, Rule, means, passed_on


class Market(NamedTuple):
    """A stack of layers alike. All but `assets`, `required` and `order` describe one layer."""

    debts: Debts
    claims: Array
    first_free: Array  # bank i's free debts are `order[layer, first_free[i] : first_free[i + 1]]`
    order: Array  # each bank's cheapest first, as of the last prices
    first_stretch: Array  # what bank i may be forgiven is cut into the stretches from `first_stretch[i]` on
    width: Array  # by bank: that of its stretches
    assets: Array  # a row a layer
    required: Array  # a row a layer: the banks that must be solvent


class Prices(NamedTuple):
    """Those of one layer."""

    weight: float  # what a unit paid is worth
    receipts: Array  # by bank
    forgiving: Array  # by debt: what a unit forgiven costs its borrower
    failing: Array  # by bank: what it earns by failing


class Demand(NamedTuple):
    """What the banks do in one layer."""

    surplus: Array  # by bank: its receipts, less those that it buys
    fails: Array
    forgiven: Array  # by debt, as a share


class Stance(NamedTuple):
    """What a bank does in one layer."""

    value: float
    rate: float
    used: float  # the receipts that it buys
    fails: bool


@compiled
def _sort_by_price(order: Array, start: int, stop: int, price: Array) -> None:
    """By insertion, since prices change little from one step to the next."""
    for at in range(start + 1, stop):
        debt = order[at]
        while at > start and price[order[at - 1]] > price[debt]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = debt


@compiled
def _if_solvent(owed: float, assets: float, earned: float, price: float, buys: bool) -> Stance:
    used = owed * (1.0 - SOLVENCY_TOLERANCE) - assets if buys else 0.0
    return Stance(earned - price * used, 1.0, used, False)


@compiled
def _if_failing(
    rule: Rule, owed: float, assets: float, claims: float, worth: float, price: float, prize: float
) -> Stance:
    """`worth` is the most that a unit paid earns."""
    used = min(claims, owed - assets) if worth * passed_on(rule) > price else 0.0
    paid = means(rule, assets, used)
    return Stance(prize + worth * paid - price * used, paid / owed, used, True)


@compiled
def _book(market: Market, order: Array, i: int, stance: Stance, forgiven: float, demand: Demand) -> None:
    first_debt, lender, amount, _, _ = market.debts
    surplus, fails, share_forgiven = demand
    surplus[i] -= stance.used
    fails[i] = stance.fails
    for k in range(first_debt[i], first_debt[i + 1]):
        surplus[lender[k]] += stance.rate * amount[k]
    for place in range(market.first_free[i], market.first_free[i + 1]):
        if forgiven <= 0.0:
            break
        k = order[place]
        part = min(amount[k], forgiven)
        surplus[lender[k]] -= stance.rate * part
        share_forgiven[k] = part / amount[k]
        forgiven -= part


@compiled
def appraise_layer(
    market: Market, rule: Rule, layer: int, prices: Prices, totals: Array, chosen: Array, demand: Demand
) -> None:
    """Add to `totals` what each bank makes in this layer at either end of each of its stretches.

    If `chosen` is not empty, it gives one such end for each bank, and this adds up their `demand` instead.
    """
    weight, price, forgiving, prize = prices
    first_debt, lender, amount, all_owed, _ = market.debts
    order = market.order[layer]
    assets = market.assets[layer]
    required = market.required[layer]
    first_free, first_stretch, claims = market.first_free, market.first_stretch, market.claims
    for i in range(len(all_owed)):
        owed, width = all_owed[i], market.width[i]
        at, stop = first_free[i], first_free[i + 1]
        if not len(chosen):
            _sort_by_price(order, at, stop, forgiving)
        from_lenders = dearest = 0.0
        for k in range(first_debt[i], first_debt[i + 1]):
            from_lenders += amount[k] * price[lender[k]]
            dearest = max(dearest, price[lender[k]])
        first, last = first_stretch[i], first_stretch[i + 1]
        if len(chosen):
            first = chosen[i] // 2
            last = first + 1
        passed = passed_cost = 0.0  # of the cheapest free debts, before `at`
        for stretch in range(first, last):
            low = (stretch - first_stretch[i]) * width
            middle = low + width / 2
            while at < stop - 1 and passed + amount[order[at]] < middle:
                passed += amount[order[at]]
                passed_cost += amount[order[at]] * forgiving[order[at]]
                at += 1
            slope = forgiving[order[at]] if at < stop else 0.0
            at_low = from_lenders - passed_cost - slope * (low - passed)
            at_high = at_low - slope * width
            may_stand = required[i] or assets[i] + claims[i] >= (owed - low - width) * (1.0 - SOLVENCY_TOLERANCE)
            failing = Stance(-np.inf, 0.0, 0.0, True)
            if not required[i] and assets[i] < owed - low:
                per_unit = max(at_low / (owed - low), at_high / max(owed - low - width, 1e-300))
                failing = _if_failing(
                    rule, owed - low, assets[i], claims[i], weight + min(per_unit, dearest), price[i], prize[i]
                )
            for end in range(2):
                stance = failing
                if may_stand:
                    left = owed - low - end * width
                    earned = weight * left + (at_high if end else at_low)
                    solvent = _if_solvent(left, assets[i], earned, price[i], owed - middle > assets[i])
                    stance = solvent if solvent.value > failing.value else failing
                if not len(chosen):
                    totals[2 * stretch + end] += stance.value
                elif chosen[i] == 2 * stretch + end:
                    _book(market, order, i, stance, low + end * width, demand)


@compiled
def best_ends(totals: Array, first_stretch: Array) -> Array:
    """For each bank, the place in `totals` of the highest of its own."""
    chosen = np.empty(len(first_stretch) - 1, np.int64)
    for i in range(len(chosen)):
        chosen[i] = 2 * first_stretch[i] + np.argmax(totals[2 * first_stretch[i] : 2 * first_stretch[i + 1]])
    return chosen
