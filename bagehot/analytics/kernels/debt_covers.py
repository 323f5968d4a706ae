"""A larger move of local search over forgiveness: choose all of one borrower's forgiven debts afresh.

A large bank must be let off hundreds of small debts before anything is gained, and only those that
its lenders can bear. So each debt's harm is tried alone, and the least harmful cover is taken.
"""

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.debt_moves import DebtPrices, score_of, toggle
from bagehot.analytics.kernels.rule import lack, payment, rule_of
from bagehot.analytics.kernels.trials import (
    ASSETS,
    OWED,
    PROPPED,
    RECEIVED,
    REQUIRED,
    WORTH,
    Ledger,
    Log,
    close,
    follow,
    nest,
    note,
)

PLENTY = 1e300  # external assets with which a bank pays in full, and lacks nothing
ANY_TARGET = 0.25  # how often the amount to cover is left to chance
OPTIMISM = 2.0  # a rescue is taken to be worth up to this many times the bank's own default cost


@compiled
def _cover(target: float, amount: Array, harm: Array, order: Array) -> Array:
    """Which debts reach `target` at little harm: take them in `order`, and end with the best that overshoots."""
    chosen = np.zeros(len(amount), np.bool_)
    left = target
    harm_so_far = 0.0
    least_harm = np.inf
    last = -1
    for at in range(len(order)):
        k = order[at]
        if amount[k] < left:
            chosen[k] = True
            left -= amount[k]
            harm_so_far += harm[k]
        elif harm_so_far + harm[k] < least_harm:
            least_harm = harm_so_far + harm[k]
            last = at
    if last < 0:
        return chosen
    chosen[order[last:]] = False
    chosen[order[last]] = True
    surplus = amount[chosen].sum() - target
    for k in order[:last][::-1]:
        if chosen[k] and amount[k] <= surplus:
            chosen[k] = False
            surplus -= amount[k]
    return chosen


@compiled
def _best_target(need: Array, worth: Array, amount: Array, harm: Array) -> float:
    """The need, of one of the layers, whose cover does best; 0 if none pays. Debts come least harmful first."""
    best = best_score = 0.0
    saved = covered = harm_so_far = 0.0
    k = 0
    for layer in np.argsort(need):
        if need[layer] <= 0.0:
            continue
        saved += worth[layer]
        while k < len(amount) and covered + amount[k] < need[layer]:
            covered += amount[k]
            harm_so_far += harm[k]
            k += 1
        if k == len(amount):
            break
        score = saved - harm_so_far - harm[k] * (need[layer] - covered) / amount[k]
        if score > best_score:
            best, best_score = need[layer], score
    return best


@compiled
def sweep_covers(
    ledger: Ledger,
    log: Log,
    outer: Log,
    free: Array,
    banks: Array,
    random: np.random.Generator,
    prices: DebtPrices,
    room: float,
    heat: float,
    rest: float,
    hopeful: bool,
) -> float:
    """Try a new cover for each of `banks`, forgiving at most `room` more in all. Returns the room that is left.

    If `hopeful`, a bank is propped up once it is covered, and let go if it is not.
    """
    first_debt, _, _, all_amounts, _, kept, book, rules, layers = ledger
    for bank in banks:
        copies = bank + np.arange(layers) * (len(book) // layers)
        debts = first_debt[bank] + np.flatnonzero(free[first_debt[bank] : first_debt[bank + 1]])
        amount = all_amounts[debts]
        was_forgiven = ~kept[debts]

        # Let the bank owe all of them, and pay them in full.
        assets = np.empty(layers)
        for layer in range(layers):
            note(copies[layer], book, log)
            assets[layer] = book[copies[layer], ASSETS]
            book[copies[layer], ASSETS] = PLENTY
        for debt in debts[was_forgiven]:
            toggle(debt, ledger, log)
        score = score_of(follow(ledger, log, rest), -amount[was_forgiven].sum(), prices)
        nest(book, log, outer)

        need = np.empty(layers)
        worth = np.empty(layers)
        optimism = 1.0 + (OPTIMISM - 1.0) * random.random()
        for layer in range(layers):
            row = book[copies[layer]]
            rule = rule_of(rules, copies[layer])
            need[layer] = lack(rule, assets[layer], row[RECEIVED], row[OWED]) if rule.minimum < np.inf else 0.0
            cost = row[OWED] - payment(rule, assets[layer], row[RECEIVED], row[OWED])
            worth[layer] = optimism * prices.liquidity * row[WORTH] * cost
            if row[REQUIRED]:
                worth[layer] = prices.lack * need[layer]

        chosen = np.zeros(len(debts), np.bool_)
        target = 0.0
        if need.max() > 0.0:
            harm = np.empty(len(debts))
            for k in range(len(debts)):
                toggle(debts[k], ledger, log)
                harm[k] = -score_of(follow(ledger, log, rest), amount[k], prices)
                close(book, log, False)
                kept[debts[k]] = True
            order = np.argsort(harm / amount + (heat + 1e-9) * random.standard_normal(len(debts)))
            target = _best_target(need, worth, amount[order], harm[order])
            if random.random() < ANY_TARGET:
                target = need[int(random.random() * layers)]
            if target > 0.0:
                chosen = _cover(target, amount, harm, order)

        # Forgive the cover, and let the bank stand on its own again.
        for layer in range(layers):
            note(copies[layer], book, log)
            book[copies[layer], ASSETS] = assets[layer]
            if hopeful:
                book[copies[layer], PROPPED] = need[layer] <= target
        for debt in debts[chosen]:
            toggle(debt, ledger, log)
        score += score_of(follow(ledger, log, rest), amount[chosen].sum(), prices)
        nest(book, log, outer)
        more = amount[chosen].sum() - amount[was_forgiven].sum()
        good = more <= room and score - heat * amount.mean() * np.log(random.random()) > 0.0
        close(book, outer, good)
        if good:
            room -= more
        else:
            kept[debts] = ~was_forgiven
    return room
