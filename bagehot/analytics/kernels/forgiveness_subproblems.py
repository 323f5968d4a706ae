"""The outcomes that each bank would choose for its debts and claims. See `optimization/bounds/forgiveness.py`."""

from typing import Any, NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.cascade import Debts
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.knapsack import PART, WHOLE, Items, cheapest_cover
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE, Rule, lack, means, passed_on, rule_of

PAID, DEFAULTED, FORGIVEN = range(3)  # the outcomes of a debt

_PAYOFF_FIELDS = [  # on a debt, to one of its sides
    ("if_paid", float),  # what each outcome earns that side, or minus infinity if it cannot be
    ("if_defaulted", float),
    ("if_forgiven", float),
    ("amount", float),
    ("least_loss", float),  # if the borrower fails
    ("loss_range", float),  # how much more that loss may be
    ("loss_price", float),  # the lender's
]
PAYOFF = np.dtype((np.record, _PAYOFF_FIELDS))  # as records, so that plain Python too has the fields as attributes


class Data(NamedTuple):
    """In the order of the lenders, debt k has `place[k]`, and bank j's claims start at `first_claim[j]`."""

    debts: Debts
    borrower: Array
    free: Array  # by debt: it may be forgiven
    first_claim: Array
    place: Array
    claims: Array  # this and those below are by bank
    assets: Array
    rules: Array
    weights: Array  # a row a bank, with the columns of the objective's `Weights`
    may_stand: Array
    may_fail: Array
    best_rate: Array  # if it fails
    worst_rate: Array


class Prices(NamedTuple):
    """Each is for a unit of money. A `surplus` has the same shape, and says by how much each condition is met."""

    loss: Array  # by bank: what it is paid for bearing a loss on its claims
    equity: Array  # by bank: what its equity earns it, if it is solvent
    means: Array  # by bank: what the means that it does not pay out earn it, if it fails
    defaulted: Array  # by debt: what its borrower further pays its lender for this outcome
    forgiven: Array


class Incentives(NamedTuple):
    borrower: Array  # by debt: what else a unit forgiven is worth to its borrower,
    lender: Array  # and to its lender


class Choices(NamedTuple):
    value: Array  # by bank
    fails: Array
    of_borrower: Array  # by debt: the outcome that its borrower chooses


class _Bank(NamedTuple):
    rule: Rule
    assets: float
    claims: float
    owed: float
    paid_weight: float
    senior_weight: float
    rate_weight: float
    loss_weight: float
    solvent_weight: float


@compiled
def _payoffs(data: Data, prices: Prices, incentives: Incentives) -> tuple[Array, Array]:
    """To the borrowers in the order of the debts, and to the lenders in that of the claims."""
    _, lender, amount, _, _ = data.debts
    to_borrower = np.empty(len(amount), PAYOFF)
    to_lender = np.empty(len(amount), PAYOFF)
    for k in range(len(amount)):
        i = data.borrower[k]
        debt = to_borrower[k]
        claim = to_lender[data.place[k]]
        claim.amount = debt.amount = amount[k]
        claim.loss_price = debt.loss_price = prices.loss[lender[k]]
        claim.least_loss = amount[k] * (1.0 - data.best_rate[i])
        claim.loss_range = amount[k] * (data.best_rate[i] - data.worst_rate[i])
        if_defaulted = claim.loss_price * claim.least_loss + prices.defaulted[k] * amount[k]
        if_forgiven = (claim.loss_price + prices.forgiven[k]) * amount[k]
        debt.if_defaulted = -if_defaulted
        debt.if_forgiven = incentives.borrower[k] * amount[k] - if_forgiven if data.free[k] else -np.inf
        claim.if_paid = 0.0 if data.may_stand[i] else -np.inf
        claim.if_defaulted = if_defaulted if data.may_fail[i] else -np.inf
        claim.if_forgiven = incentives.lender[k] * amount[k] + if_forgiven if data.free[k] else -np.inf
    return to_borrower, to_lender


@compiled
def _earnings(claim: Any, loss_cost: float) -> tuple[float, float, float]:
    """What each outcome of a claim earns a lender to which a unit lost costs `loss_cost`."""
    further = max(claim.loss_price - loss_cost, 0.0) * claim.loss_range
    if_defaulted = claim.if_defaulted - loss_cost * claim.least_loss + further
    return claim.if_paid, if_defaulted, claim.if_forgiven - loss_cost * claim.amount


@compiled
def _best_outcome(earnings: tuple[float, float, float]) -> int:
    if earnings[FORGIVEN] > max(earnings[PAID], earnings[DEFAULTED]):
        return FORGIVEN
    return DEFAULTED if earnings[DEFAULTED] > earnings[PAID] else PAID


@compiled
def _if_failing(
    bank: _Bank,
    claims: Array,
    debts: Array,
    price: float,
    to_seniors: float,
    rate: float,
    shortfall: float,
    outcome: Array,
) -> float:
    """What it makes by paying `to_seniors`, and a `rate` that is `shortfall` below its best. Means have this `price`.

    Sets the `outcome` of its claims, and after them of its debts.
    """
    rule = bank.rule
    of_payment = bank.paid_weight - price
    value = of_payment * (to_seniors + rate * (bank.owed - rule.senior))
    value += price * (rule.fixed * bank.owed + means(rule, bank.assets, bank.claims))
    value += bank.senior_weight * to_seniors + bank.rate_weight * rate + bank.loss_weight * bank.claims
    for a in range(len(claims)):
        earnings = _earnings(claims[a], bank.loss_weight + price * passed_on(rule))
        outcome[a] = _best_outcome(earnings)
        value += earnings[outcome[a]]
    for a in range(len(debts)):
        if_kept = debts[a].if_defaulted - debts[a].loss_price * shortfall * debts[a].amount
        if_forgiven = debts[a].if_forgiven - (of_payment * rate + price * rule.fixed) * debts[a].amount
        outcome[len(claims) + a] = FORGIVEN if if_forgiven > if_kept else DEFAULTED
        value += max(if_kept, if_forgiven)
    return value


@compiled
def _equity(bank: _Bank) -> float:
    """Over its minimum, if paid in full, and with all that rounding could add."""
    noise = 2 * SOLVENCY_TOLERANCE * (bank.owed + bank.rule.minimum + bank.claims)
    return noise - lack(bank.rule, bank.assets, bank.claims, bank.owed)


@compiled
def _if_solvent(
    bank: _Bank,
    claims: Array,
    debts: Array,
    price: float,
    to_beat: float,
    as_heuristic: bool,
    outcome: Array,
    items: Items,
) -> float:
    """What it makes by staying solvent, exactly only if that is above `to_beat`. Equity has this `price`.

    It picks the outcomes that earn most, and then gives up the least that makes up for what it lacks.
    """
    size, cost, taken = items
    lacking = -_equity(bank)
    value = bank.paid_weight * bank.owed + bank.senior_weight * bank.rule.senior + bank.rate_weight
    value += bank.loss_weight * bank.claims + bank.solvent_weight - price * lacking
    count = len(claims) + len(debts)
    size[:count] = 0.0
    cost[:count] = np.inf
    for a in range(len(claims)):
        earnings = _earnings(claims[a], bank.loss_weight + price)
        outcome[a] = _best_outcome(earnings)
        value += earnings[outcome[a]]
        if outcome[a] != PAID:
            size[a, WHOLE] = claims[a].amount if outcome[a] == FORGIVEN else claims[a].least_loss
            cost[a, WHOLE] = earnings[outcome[a]] - earnings[PAID]
            lacking += size[a, WHOLE]
        if outcome[a] == FORGIVEN:
            size[a, PART] = claims[a].amount - claims[a].least_loss
            cost[a, PART] = earnings[outcome[a]] - earnings[DEFAULTED]
    for a in range(len(claims), count):
        amount = debts[a - len(claims)].amount
        if_forgiven = debts[a - len(claims)].if_forgiven + (price - bank.paid_weight) * amount
        outcome[a] = FORGIVEN if if_forgiven > 0.0 else PAID
        if outcome[a] == FORGIVEN:
            value += if_forgiven
            lacking -= amount
        else:
            size[a, WHOLE] = amount
            cost[a, WHOLE] = -if_forgiven
    if lacking <= 0.0 or value <= to_beat:
        return value
    value -= cheapest_cover(items, count, lacking, as_heuristic)
    for a in range(count):
        if taken[a] == PART:
            outcome[a] = DEFAULTED
        elif taken[a] == WHOLE:
            outcome[a] = PAID if a < len(claims) else FORGIVEN
    return value


@compiled
def _borne(claims: Array, outcome: Array, loss_cost: float) -> float:
    """The loss that a lender takes on with these outcomes."""
    loss = 0.0
    for a in range(len(claims)):
        if outcome[a] == FORGIVEN:
            loss += claims[a].amount
        elif outcome[a] == DEFAULTED:
            loss += claims[a].least_loss + claims[a].loss_range * (claims[a].loss_price > loss_cost)
    return loss


@compiled
def solve(
    data: Data, prices: Prices, incentives: Incentives, as_heuristic: bool, choices: Choices, surplus: Prices
) -> None:
    """Fill in each bank's best `choices`, and the `surplus` they leave. See `cheapest_cover` for `as_heuristic`."""
    first_debt, lender, amount, owed, _ = data.debts
    first_claim = data.first_claim
    of_borrower = choices.of_borrower
    by_place = np.empty(len(amount), np.int8)
    loss_surplus = surplus.loss
    to_borrower, to_lender = _payoffs(data, prices, incentives)
    most = 0
    for i in range(len(owed)):
        most = max(most, first_debt[i + 1] - first_debt[i] + first_claim[i + 1] - first_claim[i])
    items = Items(np.empty((most, 2)), np.empty((most, 2)), np.empty(most, np.int64))
    outcome = np.empty(most, np.int8)
    tried = np.empty(most, np.int8)
    surplus.loss[:] = 0.0
    outcome[:] = tried[:] = PAID
    for i in range(len(owed)):
        rule = rule_of(data.rules, i)
        of_paid, of_senior, of_rate, of_loss, of_solvency = data.weights[i]
        bank = _Bank(rule, data.assets[i], data.claims[i], owed[i], of_paid, of_senior, of_rate, of_loss, of_solvency)
        claims = to_lender[first_claim[i] : first_claim[i + 1]]
        debts = to_borrower[first_debt[i] : first_debt[i + 1]]

        # What it makes by failing is convex in what it pays, so only the corners of that need be tried.
        best, worst = data.best_rate[i], data.worst_rate[i]
        value = -np.inf
        rate = 1.0
        paid_first = rule.senior
        for to_seniors, tried_rate, is_a_corner in (
            (rule.senior, best, True),
            (rule.senior, worst, worst < best),
            (0.0, 0.0, worst == 0.0 and rule.senior > 0.0),
        ):
            if is_a_corner and data.may_fail[i]:
                made = _if_failing(
                    bank, claims, debts, prices.means[i], to_seniors, tried_rate, best - tried_rate, tried
                )
                if made > value:
                    value, rate, paid_first = made, tried_rate, to_seniors
                    outcome, tried = tried, outcome
        fails = True
        if data.may_stand[i]:
            made = _if_solvent(bank, claims, debts, prices.equity[i], value, as_heuristic, tried, items)
            if made > value:
                value, rate, fails = made, 1.0, False
                outcome, tried = tried, outcome
        choices.value[i] = value
        choices.fails[i] = fails

        forgiven = 0.0
        for a in range(len(claims)):
            by_place[first_claim[i] + a] = outcome[a]
        for k in range(first_debt[i], first_debt[i + 1]):
            of_borrower[k] = outcome[len(claims) + k - first_debt[i]]
            is_forgiven = of_borrower[k] == FORGIVEN
            forgiven += amount[k] * is_forgiven
            loss_surplus[lender[k]] -= amount[k] * (1.0 if is_forgiven else 1.0 - rate)
        loss = _borne(claims, outcome, of_loss + (prices.means[i] * passed_on(rule) if fails else prices.equity[i]))
        surplus.loss[i] += loss
        paid = paid_first + rate * (owed[i] - forgiven - rule.senior)
        unspent = rule.fixed * (owed[i] - forgiven) + means(rule, bank.assets, bank.claims - loss) - paid
        surplus.means[i] = unspent if fails else 0.0
        surplus.equity[i] = 0.0 if fails else _equity(bank) + forgiven - loss
    for k in range(len(amount)):
        by_lender = by_place[data.place[k]]
        by_borrower = of_borrower[k]
        surplus.defaulted[k] = int(by_lender == DEFAULTED) - int(by_borrower == DEFAULTED)
        surplus.forgiven[k] = int(by_lender == FORGIVEN) - int(by_borrower == FORGIVEN)
