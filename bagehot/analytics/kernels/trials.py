"""Trying a change to a plan: follow its effects only as far as they reach, then keep or undo it."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.rule import fails, lack, payment, rate_in_default, rule_of

# The columns of a bank's row in the book. RATE is the recovery rate that its lenders have been told.
# WORTH is what a unit that it pays is worth, and WEIGHT a unit that it receives.
# A PROPPED bank pays in full, and the cash for that is its LACK, as long as it could meet debts of FLOOR.
# One that is REQUIRED to be solvent stays propped even then.
COLUMNS = 11
ASSETS, OWED, RECEIVED, RATE, PROPPED, PAID, LACK, FLOOR, REQUIRED, WORTH, WEIGHT = range(COLUMNS)
BEYOND_HELP = 1000  # what a bank lacks of its FLOOR counts so many times more, since no forgiveness makes up for it
NO_FLOOR = -1e200  # which any bank meets, unless it is declared failed
ROUNDS = 40  # of passing changes on, at most


class Ledger(NamedTuple):
    """A network under a plan. It may be a stack of `layers` alike, in all of which the same debts are forgiven."""

    first_debt: Array
    borrower: Array
    lender: Array
    amount: Array
    outside: Array  # by bank: its external liabilities
    kept: Array  # by debt of one layer: not forgiven
    book: Array  # a row a bank
    rules: Array
    layers: int


class Log(NamedTuple):
    """The banks that the present trial has touched, and their rows before it."""

    saved: Array
    touched: Array
    slot: Array  # by bank: its place in `touched`, or -1
    dirty: Array  # by bank: it must be looked at again
    length: Array  # one number: how many are touched


class Effect(NamedTuple):
    """What a trial changes."""

    paid: float  # by its WORTH
    weighted_receipts: float
    lack: float  # the cash that propped banks need


def log_for(size: int) -> Log:
    return Log(
        saved=np.empty((size, COLUMNS)),
        touched=np.empty(size, np.int64),
        slot=np.full(size, -1),
        dirty=np.zeros(size, bool),
        length=np.zeros(1, np.int64),
    )


@compiled
def note(bank: int, book: Array, log: Log) -> None:
    """Save a bank's row before its first change in this trial."""
    saved, touched, slot, _, length = log
    if slot[bank] < 0:
        place = length[0]
        slot[bank] = place
        touched[place] = bank
        for column in range(COLUMNS):
            saved[place, column] = book[bank, column]
        length[0] += 1


@compiled
def change_in(column: int, bank: int, book: Array, log: Log) -> float:
    """By how much this trial has changed a bank that it has touched."""
    return book[bank, column] - log.saved[log.slot[bank], column]


@compiled
def is_short(bank: int, book: Array, rules: Array) -> bool:
    return fails(rule_of(rules, bank), book[bank, ASSETS], book[bank, RECEIVED], book[bank, OWED])


@compiled
def follow(ledger: Ledger, log: Log, rest: float) -> Effect:
    """Pass on the trial's changes, until rates move by less than `rest`."""
    first_debt, _, lender, amount, _, kept, book, rules, layers = ledger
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
            rule = rule_of(rules, i)
            assets = book[i, ASSETS]
            owed = book[i, OWED]
            received = max(book[i, RECEIVED], 0.0)
            rate = 1.0
            paid = owed
            needed = 0.0
            if fails(rule, assets, received, owed):
                if book[i, REQUIRED]:
                    needed = lack(rule, assets, received, owed)
                    needed += BEYOND_HELP * max(lack(rule, assets, received, book[i, FLOOR]), 0.0)
                elif book[i, PROPPED] and not fails(rule, assets, received, book[i, FLOOR]):
                    needed = lack(rule, assets, received, owed)
                else:
                    rate = rate_in_default(rule, assets, received, owed)
                    paid = payment(rule, assets, received, owed)
            book[i, PAID] = paid
            book[i, LACK] = needed
            change = rate - book[i, RATE]
            if abs(change) > rest:
                book[i, RATE] = rate
                moved = True
                earlier_layers = 0 if layers == 1 else first_debt[i] // len(kept) * len(kept)
                for k in range(first_debt[i], first_debt[i + 1]):
                    if kept[k - earlier_layers]:
                        note(lender[k], book, log)
                        book[lender[k], RECEIVED] += change * amount[k]
                        dirty[lender[k]] = True
        if not moved:
            break
    paid = receipts = lacking = 0.0
    for a in range(length[0]):
        i = touched[a]
        paid += book[i, WORTH] * (book[i, PAID] - saved[a, PAID])
        receipts += book[i, WEIGHT] * (book[i, RECEIVED] - saved[a, RECEIVED])
        lacking += book[i, LACK] - saved[a, LACK]
    return Effect(paid, receipts, lacking)


@compiled
def close(book: Array, log: Log, keep: bool) -> None:
    """End the trial, and undo its changes to the book unless told to `keep` them."""
    saved, touched, slot, dirty, length = log
    for a in range(length[0]):
        i = touched[a]
        slot[i] = -1
        dirty[i] = False
        if not keep:
            for column in range(COLUMNS):
                book[i, column] = saved[a, column]
    length[0] = 0


@compiled
def nest(book: Array, log: Log, outer: Log) -> None:
    """End the trial, and keep its changes as part of an `outer` one, which can still undo them."""
    for a in range(log.length[0]):
        i = log.touched[a]
        if outer.slot[i] < 0:
            note(i, book, outer)
            for column in range(COLUMNS):
                outer.saved[outer.slot[i], column] = log.saved[a, column]
    close(book, log, True)
