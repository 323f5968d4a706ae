"""The moves of local search over cash: a bank's level of support, or its amount."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.incremental import (
    ASSETS,
    FAILED,
    LACK,
    LAYER_SHARE,
    OWED,
    PAID,
    PAID_WEIGHT,
    RATE_WEIGHT,
    REQUIRED,
    SENIOR_WEIGHT,
    SOLD,
    SOLVENT,
    SOLVENT_WEIGHT,
    SOUND,
    SUPPORT,
    UNSUPPORTED,
    PlanState,
    UndoLog,
    end_trial,
    own_rise,
    propagate,
    rounded_up,
    touch,
)
from bagehot.analytics.kernels.ordering import ascending
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE, means, rule_of

TOLERANCE = 1e-3  # a smaller change of a recovery rate is not passed on
NEED_TOLERANCE = 1e-5  # what is not passed on can only make a bank seem to need more
FINE_TOLERANCE = 1e-13  # where amounts are set, and not just chosen between
SELLING_MARGIN = 1e-9  # of its debts, for a bank that is not to sell: on the very limit, any sale could start a spiral


class Copies(NamedTuple):
    """The copies of bank b in an extensive form are `copy[first[b] : first[b + 1]]`."""

    first: Array
    copy: Array


class Tally(NamedTuple):
    """A sweep spends at most `room` more cash, and stops once it has saved `excess`.

    It reports what it has `spent`, and the highest `ratio` of gain to cash among the moves that were too dear.
    """

    room: float = np.inf
    excess: float = np.inf
    spent: float = 0.0
    ratio: float = 0.0

    @property
    def has_saved_enough(self) -> bool:
        return self.spent <= -self.excess


class CashWeights(NamedTuple):
    gain: float  # what a unit of the objective is worth
    cash: float  # what a unit of cash costs


@compiled
def sweep_supports(
    plan: PlanState, log: UndoLog, banks: Array, top: int, noise: Array, weights: CashWeights, tally: Tally
) -> Tally:
    """Try each other level, up to `top`, for each of `banks`. A move may lose the share `noise` of what it changes."""
    room, excess, spent, ratio = tally
    table = plan.table
    for a in range(len(banks)):
        i = banks[a]
        for level in range(top, int(table[i, REQUIRED]) - 1, -1):
            is_free = not table[i, FAILED] and (level < SOUND or not table[i, SOLD])
            if level > table[i, SUPPORT] and is_free:  # it is sound for now: stand ready to keep it so
                table[i, SUPPORT] = level
            if level == table[i, SUPPORT] or (level < table[i, SUPPORT] and not table[i, LACK]):
                continue
            touch(i, table, log)
            table[i, SUPPORT] = level
            effect = propagate(plan, log, TOLERANCE)
            own = own_rise(i, table, plan.rules, log.saved[log.slot[i]])
            changed = max(abs(own) * weights.gain, abs(effect.lack) * weights.cash)
            score = weights.gain * effect.gain - weights.cash * effect.lack
            is_good = effect.lack <= room - spent and score + noise[a] * changed > 0.0
            end_trial(table, log, is_good)
            if is_good:
                spent += effect.lack
                if top == SOLVENT or spent <= -excess:
                    break
            elif 0.0 < effect.lack <= room - spent:
                ratio = max(ratio, effect.gain / effect.lack)
        if spent <= -excess:
            break
    return Tally(room, excess, spent, ratio)


@compiled
def _appraise(plan: PlanState, log: UndoLog, i: int, cash: float, need: Array, value: Array) -> float:
    """For a copy that now has `cash`: fill in what each level of support needs, and gains over the one below.

    Returns the gain from a unit of cash while it still fails.
    """
    table = plan.table
    touch(i, table, log)
    table[i, ASSETS] -= cash
    for at in range(len(need) - 1, -1, -1):
        table[i, SUPPORT] = at + 1
        value[at] = propagate(plan, log, NEED_TOLERANCE).gain
        need[at] = table[i, LACK]
    table[i, SUPPORT] = UNSUPPORTED
    unsupported = propagate(plan, log, TOLERANCE).gain
    unpaid = table[i, OWED] - table[i, PAID]
    end_trial(table, log, False)
    if len(need) == SOUND:
        value[1] -= value[0]
        need[1] += SELLING_MARGIN * table[i, OWED] * (need[1] > 0.0)
    value[0] -= unsupported
    rule = rule_of(plan.rules, i)
    if rule.minimum == np.inf:
        need[:] = np.inf
    if unpaid <= 0.0:
        return 0.0
    if rule.minimum == np.inf:
        by_unit = table[i, PAID_WEIGHT] + max(table[i, SENIOR_WEIGHT], table[i, RATE_WEIGHT] / table[i, OWED])
        return means(rule, 1.0, 0.0) * table[i, LAYER_SHARE] * by_unit
    from_payment = max(value[0] - table[i, LAYER_SHARE] * table[i, SOLVENT_WEIGHT], 0.0)
    return from_payment * means(rule, 1.0, 0.0) / unpaid


@compiled
def _best_amount(need: Array, value: Array, slope: Array, price: float, most: float) -> tuple[float, float]:
    """The cash, up to `most`, that does best at this price; and the highest price at which more would do better."""
    order = ascending(need)
    gains = np.empty(len(order))
    best = best_gain = saved = 0.0
    short_slope = 0.0
    for c in order:
        short_slope += slope[c]
    for c in order:
        amount = min(need[c], most)
        if need[c] <= most:
            saved += value[c]
            short_slope -= slope[c]
        gains[c] = saved + short_slope * amount if amount < np.inf else -np.inf
        if gains[c] - price * amount > best_gain - price * best:
            best, best_gain = amount, gains[c]
    ratio = 0.0
    for c in order:
        if best < min(need[c], most) < np.inf:
            ratio = max(ratio, (gains[c] - best_gain) / (min(need[c], most) - best))
    return best, ratio


@compiled
def sweep_amounts(
    plan: PlanState,
    log: UndoLog,
    copies: Copies,
    cash: Array,
    banks: Array,
    top: int,
    prices: Array,
    unit: float,
    tally: Tally,
) -> Tally:
    """Set the `cash` of each of `banks` to what does best at its price, in whole units unless `unit` is 0."""
    room, excess, spent, ratio = tally
    table = plan.table
    for a in range(len(banks)):
        bank = banks[a]
        own = copies.copy[copies.first[bank] : copies.first[bank + 1]]
        need, value, slope = np.zeros((len(own), top)), np.zeros((len(own), top)), np.zeros((len(own), top))
        for c in range(len(own)):
            if cash[bank] or table[own[c], FAILED] or table[own[c], SOLD]:
                slope[c, 0] = _appraise(plan, log, own[c], cash[bank], need[c], value[c])
                for at in range(top):
                    need[c, at] = rounded_up(need[c, at], table[own[c], OWED], unit)
        most = cash[bank] + max(room - spent, 0.0)
        if unit:
            most = unit * np.floor(most / unit + SOLVENCY_TOLERANCE)
        amount, own_ratio = _best_amount(need.ravel(), value.ravel(), slope.ravel(), prices[a], most)
        ratio = max(ratio, own_ratio)
        more = amount - cash[bank]
        if more == 0.0:
            continue
        cash[bank] = amount
        for c in range(len(own)):  # supported first, so that a cycle of debts can rise to its greatest payments
            touch(own[c], table, log)
            table[own[c], ASSETS] += more
            table[own[c], SUPPORT] = SOLVENT if need[c, 0] <= amount else UNSUPPORTED
        propagate(plan, log, FINE_TOLERANCE)
        for copy in own:
            table[copy, SUPPORT] = UNSUPPORTED
        propagate(plan, log, FINE_TOLERANCE)
        end_trial(table, log, True)
        spent += more
        if spent <= -excess:
            break
    return Tally(room, excess, spent, ratio)
