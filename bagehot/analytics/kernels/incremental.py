"""Incremental evaluation: propagate a trial change to a plan only as far as it reaches, then keep or undo it.

Prices stay fixed within a trial. What a change in sales would do to them is counted to first order, by SALE_GAIN
and SALE_LACK.
"""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE, fails, lack, payment, rate_in_default, rule_of
from bagehot.analytics.kernels.sales import share_to_sell

# The columns of a bank's row that a trial may change.
ASSETS = 0  # external, at the present prices and before any funding loss
FUNDING = 1  # its funding loss
OWED = 2
RECEIVED = 3
RATE = 4  # the recovery rate that its lenders have been told
FAILED = 5  # as its borrowers have been told
SOLD = 6  # the share of its holdings
SUPPORT = 7  # its level
PAID = 8
LACK = 9  # the cash that its support takes
CHANGING = 10

# The columns that it only reads.
FLOOR = 10  # a supported bank fails after all if it could not meet debts of this much,
REQUIRED = 11  # unless it is required to be solvent
HELD = 12  # its holdings, at the present prices
SALE_GAIN = 13  # the change in the layer's score if it sold them all,
SALE_LACK = 14  # and in the cash that all support takes
LAYER_SHARE = 15  # how much its layer's score counts
PAID_WEIGHT, SENIOR_WEIGHT, RATE_WEIGHT, LOSS_WEIGHT, SOLVENT_WEIGHT = range(16, 21)  # the objective's `Weights`
COLUMNS = 21

UNSUPPORTED, SOLVENT, SOUND = range(3)  # the levels of support; the last only under a leverage limit or a valuation
INFEASIBILITY_PENALTY = 1000  # on what a required bank lacks of its FLOOR, for which no forgiveness makes up
NO_FLOOR = -1e200  # which any bank meets, unless it is declared failed
ROUNDS = 40  # of passing changes on, at most


class PlanState(NamedTuple):
    """An extensive form under a plan. If debts are forgiven, each of its `layers` has the same banks."""

    first_debt: Array
    borrower: Array
    lender: Array
    amount: Array
    outside: Array  # by bank: its external liabilities
    choice: Array  # by debt: its place in `kept`, which is that of the same debt in the first layer
    kept: Array  # not forgiven
    table: Array  # a row a bank
    rules: Array
    layers: int
    first_claim: Array  # bank j's claims are the debts `claims[first_claim[j] : first_claim[j + 1]]`
    claims: Array
    funding_share: Array  # by bank; this and the two above are empty without funding losses
    has_sales: bool
    leverage_limit: float
    unit: float  # of which each LACK is a whole multiple, unless it is 0


class UndoLog(NamedTuple):
    """The banks that the present trial has touched, and their rows before it."""

    saved: Array
    touched: Array
    slot: Array  # by bank: its place in `touched`, or -1
    dirty: Array  # by bank: it must be looked at again
    length: Array  # one number: how many are touched


class Effect(NamedTuple):
    """What a trial changes."""

    gain: float
    lack: float


def log_for(size: int) -> UndoLog:
    return UndoLog(
        saved=np.empty((size, CHANGING)),
        touched=np.empty(size, np.int64),
        slot=np.full(size, -1),
        dirty=np.zeros(size, bool),
        length=np.zeros(1, np.int64),
    )


@compiled
def touch(bank: int, table: Array, log: UndoLog) -> None:
    """Save a bank's row before its first change in this trial."""
    saved, touched, slot, _, length = log
    if slot[bank] < 0:
        place = length[0]
        slot[bank] = place
        touched[place] = bank
        for column in range(CHANGING):
            saved[place, column] = table[bank, column]
        length[0] += 1


@compiled
def change_in(column: int, bank: int, table: Array, log: UndoLog) -> float:
    """By how much this trial has changed a bank that it has touched."""
    return table[bank, column] - log.saved[log.slot[bank], column]


@compiled
def own_rise(bank: int, table: Array, rules: Array, before: Array) -> float:
    """Of a bank's score, since its row was as `before`."""
    rise = table[bank, PAID_WEIGHT] * (table[bank, PAID] - before[PAID])
    if table[bank, SENIOR_WEIGHT]:
        senior = rule_of(rules, bank).senior
        rise += table[bank, SENIOR_WEIGHT] * (min(table[bank, PAID], senior) - min(before[PAID], senior))
    rise += table[bank, RATE_WEIGHT] * (table[bank, RATE] - before[RATE])
    rise += table[bank, LOSS_WEIGHT] * (
        table[bank, RECEIVED] - before[RECEIVED] - table[bank, FUNDING] + before[FUNDING]
    )
    return rise - table[bank, SOLVENT_WEIGHT] * (table[bank, FAILED] - before[FAILED])


@compiled
def is_short(bank: int, table: Array, rules: Array) -> bool:
    external = max(table[bank, ASSETS] - table[bank, FUNDING], 0.0)
    return fails(rule_of(rules, bank), external, table[bank, RECEIVED], table[bank, OWED])


@compiled
def rounded_up(cash: float, owed: float, unit: float) -> float:
    """To whole units, of which a bank that owes so much needs none for what is only rounding."""
    return cash if unit == 0.0 else unit * np.ceil(max(cash - SOLVENCY_TOLERANCE / 2 * owed, 0.0) / unit)


@compiled
def propagate(plan: PlanState, log: UndoLog, tolerance: float) -> Effect:
    """Pass on the trial's changes, until rates move by less than `tolerance`."""
    first_debt, borrower, lender, amount, _, choice, kept, table, rules = plan[:9]
    first_claim, claims, funding_share, has_sales, limit, unit = plan[10:]
    saved, touched, _, dirty, length = log
    for a in range(length[0]):
        dirty[touched[a]] = True
    for _ in range(ROUNDS):
        moved = False
        a = 0
        while a < length[0]:
            i = touched[a]
            a += 1
            if not dirty[i]:
                continue
            dirty[i] = False

            # Apply the rule of default.
            rule = rule_of(rules, i)
            net = table[i, ASSETS] - table[i, FUNDING]
            external = max(net, 0.0)
            owed = table[i, OWED]
            received = max(table[i, RECEIVED], 0.0)
            rate = 1.0
            paid = owed
            needed = failed = 0.0
            if fails(rule, external, received, owed):
                if table[i, REQUIRED]:
                    needed = lack(rule, net, received, owed)
                    needed += INFEASIBILITY_PENALTY * max(lack(rule, net, received, table[i, FLOOR]), 0.0)
                elif table[i, SUPPORT] and not fails(rule, external, received, table[i, FLOOR]):
                    needed = lack(rule, net, received, owed)
                else:
                    failed = 1.0
                    rate = rate_in_default(rule, external, received, owed)
                    paid = payment(rule, external, received, owed)
            if has_sales and table[i, HELD] > 0.0:
                sold = 1.0 if failed else share_to_sell(external + received, owed, table[i, HELD], limit)
                if not failed and table[i, SUPPORT] == SOUND and sold > 0.0:
                    needed = max(needed, owed / (1.0 - 1.0 / limit) - net - received)
                    sold = 0.0
                table[i, SOLD] = sold
            table[i, PAID] = paid
            table[i, LACK] = rounded_up(needed, owed, unit) if needed else 0.0

            # Tell its lenders of a new rate, and its borrowers of a new status.
            change = rate - table[i, RATE]
            if abs(change) > tolerance:
                table[i, RATE] = rate
                moved = True
                for k in range(first_debt[i], first_debt[i + 1]):
                    if kept[choice[k]]:
                        touch(lender[k], table, log)
                        table[lender[k], RECEIVED] += change * amount[k]
                        dirty[lender[k]] = True
            newly_failed = failed - table[i, FAILED]
            table[i, FAILED] = failed
            if newly_failed and len(funding_share):
                moved = True
                for at in range(first_claim[i], first_claim[i + 1]):
                    k = claims[at]
                    if kept[choice[k]]:
                        touch(borrower[k], table, log)
                        table[borrower[k], FUNDING] += newly_failed * funding_share[borrower[k]] * amount[k]
                        dirty[borrower[k]] = True
        if not moved:
            break
    gain = lacking = 0.0
    for a in range(length[0]):
        i = touched[a]
        gain += table[i, LAYER_SHARE] * own_rise(i, table, rules, saved[a])
        lacking += table[i, LACK] - saved[a, LACK]
        if has_sales:
            more_sold = table[i, SOLD] - saved[a, SOLD]
            gain += table[i, LAYER_SHARE] * table[i, SALE_GAIN] * more_sold
            lacking += table[i, SALE_LACK] * more_sold
    return Effect(gain, lacking)


@compiled
def end_trial(table: Array, log: UndoLog, keep: bool) -> None:
    """Undo the trial's changes to the table, unless told to `keep` them."""
    saved, touched, slot, dirty, length = log
    for a in range(length[0]):
        i = touched[a]
        slot[i] = -1
        dirty[i] = False
        if not keep:
            for column in range(CHANGING):
                table[i, column] = saved[a, column]
    length[0] = 0


@compiled
def nest(table: Array, log: UndoLog, outer: UndoLog) -> None:
    """End the trial, and keep its changes as part of an `outer` one, which can still undo them."""
    for a in range(log.length[0]):
        i = log.touched[a]
        if outer.slot[i] < 0:
            touch(i, table, outer)
            for column in range(CHANGING):
                outer.saved[outer.slot[i], column] = log.saved[a, column]
    end_trial(table, log, True)
