"""The compiled loop behind clearing: push defaulting banks' losses to their lenders.

Recovery rates start at 1 and only fall, so they stay above the greatest clearing vector and
every default declared on the way is real. Where pushing stalls, as on a slowly leaking cycle,
the defaulting banks' rates are solved for directly.

What a bank receives is kept as a sum in two parts, value and rounding error. Otherwise the loss
of a claim of 1e12 would leave noise larger than a small bank's whole balance sheet.
"""

from typing import Any

import numpy as np

from bagehot.analytics.compiler import Array, compiled_if_busy

SOLVENCY_TOLERANCE = 1e-12
SETTLED = 4e-15  # a rate that would fall by less than this share of itself is at rest
PATIENCE = 60  # pushes a defaulting bank, on average, at most before solving directly
DENSE_LIMIT = 96  # up to this many defaulting banks are solved for inside the loop
ROUGH = 3e-3  # `likely_defaults` ignores rates that would fall by less than this


@compiled_if_busy
def falls_short(assets: Any, owed: Any) -> Any:
    """The one definition of default: assets below debts by more than rounding noise."""
    return assets < owed * (1.0 - SOLVENCY_TOLERANCE)


@compiled_if_busy
def _two_sum(high: float, low: float, value: float) -> tuple[float, float]:
    total = high + value
    part = total - high
    return total, low + ((high - (total - part)) + (value - part))


@compiled_if_busy
def _repay(received: Array, lender: int, old: float, new: float) -> None:
    high, low = _two_sum(received[lender, 0], received[lender, 1], -old)
    received[lender, 0], received[lender, 1] = _two_sum(high, low, new)


@compiled_if_busy
def totals(bank: Array, amount: Array, size: int) -> Array:
    """Sum `amount` by bank, in two parts: one row a bank, whose entries add up to the sum."""
    sums = np.zeros((size, 2))
    for k in range(len(bank)):
        i = bank[k]
        sums[i, 0], sums[i, 1] = _two_sum(sums[i, 0], sums[i, 1], amount[k])
    return sums


@compiled_if_busy
def _solve_densely(debts: tuple, assets: Array, alpha: float, beta: float, state: tuple, banks: Array) -> Array:
    """Rates of the few defaulting `banks`, given that all others pay in full.

    Gaussian elimination after Grassmann, Taksar and Heyman: each pivot is a sum of what leaks
    away, never a difference, so a cycle that leaks a billionth is solved to full precision.
    """
    first, lender, amount, owed, outside = debts
    rate, received, _ = state
    count = len(banks)
    owes = np.zeros((count, count))
    leak = np.empty(count)
    income = received[banks]
    for a in range(count):
        i = banks[a]
        leak[a] = (1.0 - beta) * owed[i] + beta * outside[i]
        for k in range(first[i], first[i + 1]):
            b = np.searchsorted(banks, lender[k])
            if b < count and banks[b] == lender[k]:
                owes[a, b] = beta * amount[k]
                income[b, 0], income[b, 1] = _two_sum(income[b, 0], income[b, 1], -amount[k] * rate[i])
            else:
                leak[a] += beta * amount[k]
    inflow = np.empty(count)
    pivot = np.empty(count)
    for a in range(count):
        inflow[a] = alpha * assets[banks[a]] + beta * max(income[a, 0] + income[a, 1], 0.0)
    for a in range(count):
        pivot[a] = leak[a]
        for b in range(a + 1, count):
            pivot[a] += owes[a, b]
        if pivot[a] == 0.0:
            continue
        for b in range(a + 1, count):
            inflow[b] += inflow[a] * (owes[a, b] / pivot[a])
            share = owes[b, a] / pivot[a]
            if share > 0.0:
                leak[b] += share * leak[a]
                for c in range(a + 1, count):
                    owes[b, c] += share * owes[a, c]
    solved = np.empty(count)
    for a in range(count - 1, -1, -1):
        for b in range(a + 1, count):
            inflow[a] += owes[b, a] * solved[b]
        solved[a] = min(inflow[a] / pivot[a], rate[banks[a]]) if pivot[a] > 0.0 else rate[banks[a]]
    return solved


@compiled_if_busy
def set_rates(debts: tuple, state: tuple, banks: Array, rates: Array) -> None:
    """Give `banks` these recovery rates, and pass the change on to what their lenders receive."""
    first, lender, amount, _, _ = debts
    rate, received, _ = state
    for a in range(len(banks)):
        i = banks[a]
        if rates[a] == rate[i]:
            continue
        for k in range(first[i], first[i + 1]):
            _repay(received, lender[k], amount[k] * rate[i], amount[k] * rates[a])
        rate[i] = rates[a]


@compiled_if_busy
def sweep(debts: tuple, assets: Array, alpha: float, beta: float, state: tuple) -> int:
    """Go through all banks once, pushing each loss, and count the pushes.

    While many banks move, reading in order is quicker than the queue of `settle`.
    """
    first, lender, amount, owed, _ = debts
    rate, received, wave = state
    pushes = 0
    for i in range(len(owed)):
        income = max(received[i, 0] + received[i, 1], 0.0)
        if falls_short(assets[i] + income, owed[i]):
            wave[i], old, new = 1, rate[i], (alpha * assets[i] + beta * income) / owed[i]
            if new < old * (1.0 - SETTLED):
                rate[i] = new
                pushes += 1
                for k in range(first[i], first[i + 1]):
                    _repay(received, lender[k], amount[k] * old, amount[k] * new)
    return pushes


@compiled_if_busy
def likely_defaults(debts: tuple, assets: Array, claims: Array, alpha: float, beta: float) -> Array:
    """A guess at who fails, in single precision so that more of it fits the cache. No result depends on it."""
    first, lender, amount, owed, _ = debts
    slack, rate = np.empty(len(owed), np.float32), np.ones(len(owed), np.float32)
    for i in range(len(owed)):
        slack[i] = assets[i] + claims[i] - owed[i]
    for _ in range(PATIENCE):
        pushes = 0
        for i in range(len(owed)):
            if slack[i] < 0.0 and owed[i] > 0.0:
                fall = rate[i] - (alpha * assets[i] + beta * (owed[i] + slack[i] - assets[i])) / owed[i]
                if fall > ROUGH:
                    rate[i] -= fall
                    pushes += 1
                    for k in range(first[i], first[i + 1]):
                        slack[lender[k]] -= amount[k] * fall
        if pushes < len(owed) / 30:
            break
    return np.flatnonzero(slack < 0.0)


@compiled_if_busy
def among(debts: tuple, banks: Array) -> tuple:
    """The debts that `banks` owe each other, numbered by position in `banks`."""
    first, lender, amount, owed, _ = debts
    member, position = np.zeros(len(owed), np.bool_), np.empty(len(owed), np.int32)
    most = 0
    for a in range(len(banks)):
        member[banks[a]], position[banks[a]] = True, a
        most += first[banks[a] + 1] - first[banks[a]]
    own_first, inner, outside = (np.zeros(len(banks) + 1, np.int64), np.empty(most + 1, np.int64), debts[4][banks])
    count = 0
    for a in range(len(banks)):
        for k in range(first[banks[a]], first[banks[a] + 1]):
            inner[count] = k
            count += member[lender[k]]
            outside[a] += amount[k] * (not member[lender[k]])
        own_first[a + 1] = count
    return own_first, position[lender[inner[:count]]], amount[inner[:count]], owed[banks], outside


@compiled_if_busy
def settle(debts: tuple, assets: Array, alpha: float, beta: float, state: tuple, by_wave: bool, solved: bool) -> bool:
    """Lower the rates in `state` to the greatest clearing vector below them.

    `debts` is (first_debt, lender, amount, owed, external_liabilities), and `state` is (rate,
    received, wave), with wave 0 for a solvent bank. With `by_wave`, a default is declared only
    once the earlier ones have been cleared, and waves count up; otherwise each wave is 1.

    Returns False if pushing stalled on too many banks to solve for here. The caller then solves
    for their rates, and calls again with `solved`.
    """
    first, lender, amount, owed, _ = debts
    rate, received, wave = state
    size = len(owed)
    queue = np.empty(size + 1, np.int32)  # a ring of defaulting banks whose rates may fall
    doomed = np.empty(size, np.int32)  # solvent so far, but short
    waiting = np.zeros(size, np.bool_)
    head = tail = short = defaults = last_wave = 0
    scan = True
    while True:
        if scan:
            defaults = 0
            for i in range(size):
                if wave[i] > 0:
                    defaults += 1
                    last_wave = max(last_wave, wave[i])
                    if not solved:
                        queue[tail], waiting[i] = i, True
                        tail += 1
                elif not waiting[i] and falls_short(assets[i] + max(received[i, 0] + received[i, 1], 0.0), owed[i]):
                    doomed[short], waiting[i] = i, True
                    short += 1
            scan = False
        if short == 0 and head == tail:
            return True
        last_wave = last_wave + 1 if by_wave else 1
        for a in range(short):
            wave[doomed[a]], queue[tail] = last_wave, doomed[a]
            tail = tail + 1 if tail < size else 0
        defaults += short
        short = pushes = 0
        review, known, fallen, fallen_before = 2 * defaults, defaults, 0.0, np.inf
        while head != tail and pushes <= PATIENCE * defaults:
            if pushes >= review:  # a stall: two rounds with no new default, in which the losses barely shrank
                if known == defaults and fallen > 0.9 * fallen_before:
                    break
                review, known, fallen, fallen_before = pushes + 2 * defaults, defaults, 0.0, fallen
            i = queue[head]
            head = head + 1 if head < size else 0
            waiting[i] = False
            old = rate[i]
            new = (alpha * assets[i] + beta * max(received[i, 0] + received[i, 1], 0.0)) / owed[i]
            if new >= old * (1.0 - SETTLED):
                continue
            rate[i] = new
            pushes += 1
            fallen += (old - new) * owed[i]
            for k in range(first[i], first[i + 1]):
                _repay(received, lender[k], amount[k] * old, amount[k] * new)
            for k in range(first[i], first[i + 1]):  # apart from the sums, whose reads then overlap
                j = lender[k]
                if waiting[j]:
                    continue
                if wave[j] == 0:
                    if not falls_short(assets[j] + max(received[j, 0] + received[j, 1], 0.0), owed[j]):
                        continue
                    if by_wave:
                        doomed[short], waiting[j] = j, True
                        short += 1
                        continue
                    wave[j] = 1
                    defaults += 1
                queue[tail], waiting[j] = j, True
                tail = tail + 1 if tail < size else 0
        if head != tail:
            if defaults > DENSE_LIMIT:
                return False
            banks = np.flatnonzero(wave)
            set_rates(debts, state, banks, _solve_densely(debts, assets, alpha, beta, state, banks))
            waiting[banks] = False
            head = tail = 0
            scan = solved = True
