"""The moves of local search over forgiveness. Each changes some debts of one borrower."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.trials import (
    OWED,
    RATE,
    RECEIVED,
    Effect,
    Ledger,
    Log,
    change_in,
    close,
    follow,
    is_short,
    note,
)

# The random numbers of one move: its kind, two more debts, where to go on from, its luck, and the layer that it minds.
DICE = 6
KIND, SECOND, THIRD, ONWARD, LUCK, LAYER = range(DICE)

# From which KIND on a move does each of these.
TWO_DEBTS = 0.25
ALSO_IF_SOLVENT = 0.5  # may start by forgiving a debt of a solvent bank, which alone helps nobody
THREE_DEBTS = 0.6
INTO_SOLVENCY = 0.8  # then forgives further debts until the borrower is solvent
RESTORE_ALL = 0.97  # then restores all that it owed instead

LARGE_DEBT = 0.01  # of what a bank owes: taking this away may cancel digits, so its debts are added up again


class DebtPrices(NamedTuple):
    liquidity: float  # what a unit paid is worth
    lack: float  # what a unit that propped banks lack costs
    forgiven: float  # what a unit forgiven costs


@compiled
def score_of(effect: Effect, forgiven: float, prices: DebtPrices) -> float:
    gained = prices.liquidity * effect.paid + effect.weighted_receipts
    return gained - prices.lack * effect.lack - prices.forgiven * forgiven


@compiled
def toggle(debt: int, ledger: Ledger, log: Log) -> None:
    """Forgive a debt, or restore it, in every layer."""
    first_debt, borrower, lender, amount, outside, kept, book, _, layers = ledger
    i, j = borrower[debt], lender[debt]
    kept[debt] = not kept[debt]
    change = amount[debt] if kept[debt] else -amount[debt]
    owed = book[i, OWED] + change
    if amount[debt] > LARGE_DEBT * owed:
        owed = outside[i]
        for k in range(first_debt[i], first_debt[i + 1]):
            owed += amount[k] * kept[k]
    for offset in range(0, len(book), len(book) // layers):
        note(i + offset, book, log)
        note(j + offset, book, log)
        book[j + offset, RECEIVED] += change * book[i + offset, RATE]
        book[i + offset, OWED] = owed


@compiled
def sweep_debts(
    ledger: Ledger,
    log: Log,
    free: Array,
    tries: Array,
    dice: Array,
    prices: DebtPrices,
    room: float,
    heat: float,
    rest: float,
) -> float:
    """Try a move around each debt in `tries`, forgiving at most `room` more in all. Returns the room that is left."""
    first_debt, borrower, _, amount, _, kept, book, rules, layers = ledger
    flipped = np.empty(len(kept), np.int64)
    for a in range(len(tries)):
        debt = tries[a]
        kind = dice[a, KIND]
        i = borrower[debt]
        start = first_debt[i]
        degree = first_debt[i + 1] - start
        minded = i + int(dice[a, LAYER] * layers) * (len(book) // layers)
        short = is_short(minded, book, rules)
        if kept[debt] and not short and kind < ALSO_IF_SOLVENT:
            continue

        # Choose up to three debts.
        flipped[0] = debt
        count = 1
        if kind >= TWO_DEBTS:
            for die in range(SECOND, (SECOND if kind < THREE_DEBTS else THIRD) + 1):
                other = start + int(dice[a, die] * degree)
                if free[other] and other != debt and other != flipped[count - 1]:
                    flipped[count] = other
                    count += 1
        if not short and book[i, OWED] > 0.0 and kept[flipped[:count]].all():
            continue

        # Make the move.
        for b in range(count):
            toggle(flipped[b], ledger, log)
        if kind >= INTO_SOLVENCY:
            for step in range(degree):
                other = start + (step + int(dice[a, ONWARD] * degree)) % degree
                wanted = (kept[other] and is_short(minded, book, rules)) if kind < RESTORE_ALL else not kept[other]
                if free[other] and wanted and not (flipped[: min(count, 3)] == other).any():
                    toggle(other, ledger, log)
                    flipped[count] = other
                    count += 1

        # Keep it, or undo it.
        forgiven = -change_in(OWED, i, book, log)
        good = forgiven <= room
        if good:
            score = score_of(follow(ledger, log, rest), forgiven, prices)
            good = score - heat * amount[debt] * np.log(dice[a, LUCK]) > 0.0
        close(book, log, good)
        if good:
            room -= forgiven
        else:
            for b in range(count):
                kept[flipped[b]] = not kept[flipped[b]]
    return room
