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
from bagehot.analytics.kernels.ordering import ascending, nonzero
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
    surplus = -target
    for at in range(len(order)):
        if at >= last:
            chosen[order[at]] = at == last
        surplus += amount[order[at]] * chosen[order[at]]
    for at in range(last - 1, -1, -1):
        k = order[at]
        if chosen[k] and amount[k] <= surplus:
            chosen[k] = False
            surplus -= amount[k]
    return chosen


@compiled
def _best_target(need: Array, value: Array, amount: Array, harm: Array, order: Array) -> float:
    """The need, of one of the layers, whose cover does best; 0 if none pays. Debts are taken in `order`."""
    best = best_score = 0.0
    saved = covered = harm_so_far = 0.0
    at = 0
    for layer in ascending(need):
        if need[layer] <= 0.0:
            continue
        saved += value[layer]
        while at < len(order) and covered + amount[order[at]] < need[layer]:
            covered += amount[order[at]]
            harm_so_far += harm[order[at]]
            at += 1
        if at == len(order):
            break
        score = saved - harm_so_far - harm[order[at]] * (need[layer] - covered) / amount[order[at]]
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
def _toggle_all(debts: Array, marked: Array, plan: PlanState, log: UndoLog) -> float:
    """Toggle the `marked` ones of these debts, and return their amount."""
    amount = 0.0
    for k in range(len(debts)):
        if marked[k]:
            toggle(debts[k], plan, log)
            amount += plan.amount[debts[k]]
    return amount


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
    layer_size = len(table) // layers
    for bank in banks:
        debts = nonzero(free, first_debt[bank], first_debt[bank + 1])
        count = len(debts)
        amount = np.empty(count)
        was_forgiven = np.empty(count, np.bool_)
        mean_amount = 0.0
        for k in range(count):
            amount[k] = all_amounts[debts[k]]
            was_forgiven[k] = not kept[debts[k]]
            mean_amount += amount[k] / count

        # Let the bank owe all of them, and pay them in full.
        assets = np.empty(layers)
        for layer in range(layers):
            copy = bank + layer * layer_size
            touch(copy, table, log)
            assets[layer] = table[copy, ASSETS]
            table[copy, ASSETS] = AMPLE
        restored = _toggle_all(debts, was_forgiven, plan, log)
        score = score_of(propagate(plan, log, tolerance), -restored, weights)
        nest(table, log, outer)

        need = np.empty(layers)
        value = np.empty(layers)
        is_short = False
        optimism = 1.0 + (OPTIMISM - 1.0) * random.random()
        for layer in range(layers):
            copy = bank + layer * layer_size
            row = table[copy]
            rule = rule_of(rules, copy)
            external = max(assets[layer] - row[FUNDING], 0.0)
            need[layer] = lack(rule, external, row[RECEIVED], row[OWED]) if rule.minimum < np.inf else 0.0
            is_short |= need[layer] > 0.0
            value[layer] = optimism * weights.gain * row[LAYER_SHARE] * _at_stake(plan, copy, external)
            if row[REQUIRED]:
                value[layer] = weights.lack * need[layer]

        chosen = np.zeros(count, np.bool_)
        target = 0.0
        if is_short:
            harm = np.empty(count)
            rank = np.empty(count)
            for k in range(count):
                toggle(debts[k], plan, log)
                harm[k] = -score_of(propagate(plan, log, tolerance), amount[k], weights)
                end_trial(table, log, False)
                kept[debts[k]] = True
                rank[k] = harm[k] / amount[k] + (temperature + 1e-9) * random.standard_normal()
            order = ascending(rank)
            target = _best_target(need, value, amount, harm, order)
            if random.random() < ANY_TARGET:
                target = need[int(random.random() * layers)]
            if target > 0.0:
                chosen = _cover(target, amount, harm, order)

        # Forgive the cover, and let the bank stand on its own again.
        for layer in range(layers):
            copy = bank + layer * layer_size
            touch(copy, table, log)
            table[copy, ASSETS] = assets[layer]
            if relaxed:
                table[copy, SUPPORT] = need[layer] <= target
        forgiven = _toggle_all(debts, chosen, plan, log)
        score += score_of(propagate(plan, log, tolerance), forgiven, weights)
        nest(table, log, outer)
        more = forgiven - restored
        good = more <= room and score - temperature * mean_amount * np.log(random.random()) > 0.0
        end_trial(table, outer, good)
        if good:
            room -= more
        else:
            for k in range(count):
                kept[debts[k]] = not was_forgiven[k]
    return room
