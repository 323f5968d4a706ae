"""The moves of local search over cash."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE, means, rule_of
from bagehot.analytics.kernels.trials import (
    ASSETS,
    LACK,
    OWED,
    PAID,
    PROPPED,
    RATE,
    WORTH,
    Ledger,
    Log,
    change_in,
    close,
    follow,
    note,
)

REST = 1e-3  # a smaller change of a recovery rate is not passed on
APPRAISAL_REST = 1e-5  # what is not passed on can only make a bank seem to need more
FINE_REST = 1e-13  # where amounts are set, and not just chosen between


class Copies(NamedTuple):
    """The copies of bank b in a stack of scenarios are `copy[first[b] : first[b + 1]]`."""

    first: Array
    copy: Array


class Purse(NamedTuple):
    """A sweep spends at most `room` more cash, and stops once it has saved `excess`."""

    room: float = np.inf
    excess: float = np.inf


class CashPrices(NamedTuple):
    liquidity: float  # what a unit paid is worth
    cash: float  # what a unit of cash costs


@compiled
def sweep_props(ledger: Ledger, log: Log, banks: Array, luck: Array, prices: CashPrices, purse: Purse) -> Purse:
    """Try propping up, or letting go, each of `banks`. A move may lose the share `luck` of what it stirs."""
    room, excess = purse
    book = ledger.book
    for a in range(len(banks)):
        i = banks[a]
        if book[i, LACK] == 0.0 and book[i, RATE] == 1.0:  # sound for now: stand ready to prop it up
            book[i, PROPPED] = 1.0
            continue
        note(i, book, log)
        book[i, PROPPED] = 1.0 - book[i, PROPPED]
        effect = follow(ledger, log, REST)
        stirred = max(abs(change_in(PAID, i, book, log)) * prices.liquidity, abs(effect.lack) * prices.cash)
        score = prices.liquidity * effect.paid - prices.cash * effect.lack
        good = effect.lack <= room and score + luck[a] * stirred > 0.0
        close(book, log, good)
        if good:
            room -= effect.lack
            excess += effect.lack
            if excess <= 0.0:
                break
    return Purse(room, excess)


@compiled
def _whole(amount: float, unit: float, up: bool) -> float:
    if unit == 0.0:
        return amount
    return unit * (np.ceil(amount / unit) if up else np.floor(amount / unit))


@compiled
def _appraise(ledger: Ledger, log: Log, i: int, cash: float) -> tuple[float, float, float]:
    """For a copy that now has `cash`: what it needs to be solvent, what that is worth, and a unit short of it."""
    book = ledger.book
    note(i, book, log)
    book[i, ASSETS] -= cash
    book[i, PROPPED] = 1.0
    if_solvent = follow(ledger, log, APPRAISAL_REST).paid
    need = book[i, LACK]
    book[i, PROPPED] = 0.0
    worth = if_solvent - follow(ledger, log, REST).paid
    unpaid = book[i, OWED] - book[i, PAID]
    close(book, log, False)
    rule = rule_of(ledger.rules, i)
    if rule.minimum == np.inf:
        return np.inf, 0.0, means(rule, 1.0, 0.0) * book[i, WORTH] if unpaid > 0.0 else 0.0
    return need, worth, worth * means(rule, 1.0, 0.0) / unpaid if unpaid > 0.0 else 0.0


@compiled
def _best_amount(need: Array, worth: Array, slope: Array, price: float, most: float) -> float:
    """The cash, up to `most`, that does best for a bank whose copies are appraised so."""
    best = best_score = 0.0
    saved = 0.0
    short_slope = slope.sum()
    for c in np.argsort(need):
        amount = min(need[c], most)
        if amount == np.inf:
            break
        if need[c] <= most:
            saved += worth[c]
            short_slope -= slope[c]
        score = saved + (short_slope - price) * amount
        if score > best_score:
            best, best_score = amount, score
    return best


@compiled
def sweep_amounts(
    ledger: Ledger,
    log: Log,
    copies: Copies,
    cash: Array,
    banks: Array,
    prices: Array,
    unit: float,
    purse: Purse,
) -> Purse:
    """Set the `cash` of each of `banks` to what does best at its price, in whole units unless `unit` is 0."""
    room, excess = purse
    book = ledger.book
    for a in range(len(banks)):
        bank = banks[a]
        own = copies.copy[copies.first[bank] : copies.first[bank + 1]]
        need, worth, slope = np.empty(len(own)), np.empty(len(own)), np.empty(len(own))
        for c in range(len(own)):
            need[c], worth[c], slope[c] = _appraise(ledger, log, own[c], cash[bank])
            if unit > 0.0:
                need[c] = _whole(max(need[c] - SOLVENCY_TOLERANCE / 2 * book[own[c], OWED], 0.0), unit, True)
        most = _whole(cash[bank] + max(room, 0.0) + unit * SOLVENCY_TOLERANCE, unit, False)
        more = _best_amount(need, worth, slope, prices[a], most) - cash[bank]
        if more == 0.0:
            continue
        cash[bank] += more
        for c in range(len(own)):  # propped first, so that a cycle of debts can rise to its greatest payments
            note(own[c], book, log)
            book[own[c], ASSETS] += more
            book[own[c], PROPPED] = need[c] <= cash[bank]
        follow(ledger, log, FINE_REST)
        book[own, PROPPED] = 0.0
        follow(ledger, log, FINE_REST)
        close(book, log, True)
        room -= more
        excess += more
        if excess <= 0.0:
            break
    return Purse(room, excess)
