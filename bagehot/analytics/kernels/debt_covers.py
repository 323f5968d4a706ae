"""A larger move of local search over forgiveness: choose all of one borrower's forgiven debts afresh.

A large bank must be let off hundreds of small debts before anything is gained, and only those that
its lenders can bear. So each debt's harm is tried alone, and the least harmful cover is taken.
"""

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.debt_moves import DebtWeights, score_of, toggle
from bagehot.analytics.kernels.incremental import (
    ASSETS,
    FUNDING,
    LAYER_SHARE,
    LOSS_WEIGHT,
    OWED,
    PAID_WEIGHT,
    RATE_WEIGHT,
    RECEIVED,
    REQUIRED,
    SENIOR_WEIGHT,
    SOLVENT_WEIGHT,
    SUPPORT,
    PlanState,
    UndoLog,
    end_trial,
    nest,
    propagate,
    touch,
)
from bagehot.analytics.kernels.rule import lack, payment, rate_in_default, rule_of

AMPLE = 1e300  # external assets with which a bank pays in full, and lacks nothing
ANY_TARGET = 0.25  # how often the amount to cover is left to chance
OPTIMISM = 2.0  # a rescue is taken to be worth up to this many times what the bank's default costs directly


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
def _best_target(need: Array, value: Array, amount: Array, harm: Array) -> float:
    """The need, of one of the layers, whose cover does best; 0 if none pays. Debts come least harmful first."""
    best = best_score = 0.0
    saved = covered = harm_so_far = 0.0
    k = 0
    for layer in np.argsort(need):
        if need[layer] <= 0.0:
            continue
        saved += value[layer]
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
def _at_stake(plan: PlanState, bank: int, external: float) -> float:
    """What its default takes from its own score, and from its lenders' through their loss."""
    row, rule = plan.table[bank], rule_of(plan.rules, bank)
    paid = payment(rule, external, row[RECEIVED], row[OWED])
    of_rate = row[RATE_WEIGHT]
    for k in range(plan.first_debt[bank], plan.first_debt[bank + 1]):
        of_rate += plan.amount[k] * plan.table[plan.lender[k], LOSS_WEIGHT]
    at_stake = row[PAID_WEIGHT] * (row[OWED] - paid) + row[SENIOR_WEIGHT] * max(rule.senior - paid, 0.0)
    return at_stake + of_rate * (1.0 - rate_in_default(rule, external, row[RECEIVED], row[OWED])) + row[SOLVENT_WEIGHT]


@compiled
def sweep_covers(
    plan: PlanState,
    log: UndoLog,
    outer: UndoLog,
    free: Array,
    banks: Array,
    random: np.random.Generator,
    weights: DebtWeights,
    room: float,
    temperature: float,
    tolerance: float,
    relaxed: bool,
) -> float:
    """Try a new cover for each of `banks`, forgiving at most `room` more in all. Returns the room that is left.

    If `relaxed`, a bank is supported once it is covered, and let go if it is not.
    """
    first_debt, _, _, all_amounts, _, _, kept, table, rules, layers = plan[:10]
    for bank in banks:
        copies = bank + np.arange(layers) * (len(table) // layers)
        debts = first_debt[bank] + np.flatnonzero(free[first_debt[bank] : first_debt[bank + 1]])
        amount = all_amounts[debts]
        was_forgiven = ~kept[debts]

        # Let the bank owe all of them, and pay them in full.
        assets = np.empty(layers)
        for layer in range(layers):
            touch(copies[layer], table, log)
            assets[layer] = table[copies[layer], ASSETS]
            table[copies[layer], ASSETS] = AMPLE
        for debt in debts[was_forgiven]:
            toggle(debt, plan, log)
        score = score_of(propagate(plan, log, tolerance), -amount[was_forgiven].sum(), weights)
        nest(table, log, outer)

        need = np.empty(layers)
        value = np.empty(layers)
        optimism = 1.0 + (OPTIMISM - 1.0) * random.random()
        for layer in range(layers):
            row = table[copies[layer]]
            rule = rule_of(rules, copies[layer])
            external = max(assets[layer] - row[FUNDING], 0.0)
            need[layer] = lack(rule, external, row[RECEIVED], row[OWED]) if rule.minimum < np.inf else 0.0
            value[layer] = optimism * weights.gain * row[LAYER_SHARE] * _at_stake(plan, copies[layer], external)
            if row[REQUIRED]:
                value[layer] = weights.lack * need[layer]

        chosen = np.zeros(len(debts), np.bool_)
        target = 0.0
        if need.max() > 0.0:
            harm = np.empty(len(debts))
            for k in range(len(debts)):
                toggle(debts[k], plan, log)
                harm[k] = -score_of(propagate(plan, log, tolerance), amount[k], weights)
                end_trial(table, log, False)
                kept[debts[k]] = True
            order = np.argsort(harm / amount + (temperature + 1e-9) * random.standard_normal(len(debts)))
            target = _best_target(need, value, amount[order], harm[order])
            if random.random() < ANY_TARGET:
                target = need[int(random.random() * layers)]
            if target > 0.0:
                chosen = _cover(target, amount, harm, order)

        # Forgive the cover, and let the bank stand on its own again.
        for layer in range(layers):
            touch(copies[layer], table, log)
            table[copies[layer], ASSETS] = assets[layer]
            if relaxed:
                table[copies[layer], SUPPORT] = need[layer] <= target
        for debt in debts[chosen]:
            toggle(debt, plan, log)
        score += score_of(propagate(plan, log, tolerance), amount[chosen].sum(), weights)
        nest(table, log, outer)
        more = amount[chosen].sum() - amount[was_forgiven].sum()
        good = more <= room and score - temperature * amount.mean() * np.log(random.random()) > 0.0
        end_trial(table, outer, good)
        if good:
            room -= more
        else:
            kept[debts] = ~was_forgiven
    return room
