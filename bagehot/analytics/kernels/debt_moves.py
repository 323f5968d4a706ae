"""The moves of local search over forgiveness. Each changes some debts of one borrower."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.incremental import (
    FAILED,
    FUNDING,
    OWED,
    RATE,
    RECEIVED,
    Effect,
    PlanState,
    UndoLog,
    change_in,
    end_trial,
    is_short,
    propagate,
    touch,
)

# The random numbers of one move: its kind, two more debts, where to go on from, its acceptance, and its layer.
DRAWS = 6
KIND, SECOND, THIRD, ONWARD, ACCEPTANCE, LAYER = range(DRAWS)

# From which KIND on a move does each of these.
TWO_DEBTS = 0.25
ALSO_IF_SOLVENT = 0.5  # may start by forgiving a debt of a solvent bank, which alone helps nobody
THREE_DEBTS = 0.6
INTO_SOLVENCY = 0.8  # then forgives further debts until the borrower is solvent
RESTORE_ALL = 0.97  # then restores all that it owed instead

LARGE_DEBT = 0.01  # of what a bank owes: taking this away may cancel digits, so its debts are added up again


class DebtWeights(NamedTuple):
    gain: float  # what a unit of the objective is worth
    lack: float  # what a unit that supported banks lack costs
    forgiven: float  # what a unit forgiven costs


@compiled
def score_of(effect: Effect, forgiven: float, weights: DebtWeights) -> float:
    return weights.gain * effect.gain - weights.lack * effect.lack - weights.forgiven * forgiven


@compiled
def toggle(debt: int, plan: PlanState, log: UndoLog) -> None:
    """Forgive a debt of the first layer, or restore it, in every layer."""
    first_debt, borrower, lender, amount, outside, choice, kept, table, _, layers = plan[:10]
    kept[debt] = not kept[debt]
    change = amount[debt] if kept[debt] else -amount[debt]
    owed_before = owed = -1.0
    for offset in range(0, len(table), len(table) // layers):
        i, j = borrower[debt] + offset, lender[debt] + offset
        touch(i, table, log)
        touch(j, table, log)
        table[j, RECEIVED] += change * table[i, RATE]
        if len(plan.funding_share):
            table[i, FUNDING] += change * plan.funding_share[i] * table[j, FAILED]
        if table[i, OWED] != owed_before:  # or else it owes the same as in the last layer
            owed_before = table[i, OWED]
            owed = owed_before + change
            if amount[debt] > LARGE_DEBT * owed:
                owed = outside[i]
                for k in range(first_debt[i], first_debt[i + 1]):
                    owed += amount[k] * kept[choice[k]]
        table[i, OWED] = owed


@compiled
def sweep_debts(
    plan: PlanState,
    log: UndoLog,
    free: Array,
    tries: Array,
    draws: Array,
    weights: DebtWeights,
    room: float,
    temperature: float,
    tolerance: float,
) -> float:
    """Try a move around each debt in `tries`, forgiving at most `room` more in all. Returns the room that is left."""
    first_debt, borrower, _, amount, _, _, kept, table, rules, layers = plan[:10]
    flipped = np.empty(len(kept), np.int64)
    for a in range(len(tries)):
        debt = tries[a]
        kind = draws[a, KIND]
        i = borrower[debt]
        start = first_debt[i]
        degree = first_debt[i + 1] - start
        examined = i + int(draws[a, LAYER] * layers) * (len(table) // layers)
        short = is_short(examined, table, rules)
        if kept[debt] and not short and kind < ALSO_IF_SOLVENT:
            continue

        # Choose up to three debts.
        flipped[0] = debt
        count = 1
        if kind >= TWO_DEBTS:
            for draw in range(SECOND, (SECOND if kind < THREE_DEBTS else THIRD) + 1):
                other = start + int(draws[a, draw] * degree)
                if free[other] and other != debt and other != flipped[count - 1]:
                    flipped[count] = other
                    count += 1
        chosen = flipped[0], flipped[min(1, count - 1)], flipped[count - 1]
        if not short and table[i, OWED] > 0.0 and kept[chosen[0]] and kept[chosen[1]] and kept[chosen[2]]:
            continue

        # Make the move.
        for b in range(count):
            toggle(flipped[b], plan, log)
        if kind >= INTO_SOLVENCY:
            for step in range(degree):
                other = start + (step + int(draws[a, ONWARD] * degree)) % degree
                wanted = (kept[other] and is_short(examined, table, rules)) if kind < RESTORE_ALL else not kept[other]
                if free[other] and wanted and other != chosen[0] and other != chosen[1] and other != chosen[2]:
                    toggle(other, plan, log)
                    flipped[count] = other
                    count += 1

        # Keep it, or undo it.
        forgiven = -change_in(OWED, i, table, log)
        good = forgiven <= room
        if good:
            score = score_of(propagate(plan, log, tolerance), forgiven, weights)
            good = score - temperature * amount[debt] * np.log(draws[a, ACCEPTANCE]) > 0.0
        end_trial(table, log, good)
        if good:
            room -= forgiven
        else:
            for b in range(count):
                kept[flipped[b]] = not kept[flipped[b]]
    return room
