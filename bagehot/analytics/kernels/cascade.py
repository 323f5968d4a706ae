"""The compiled loop behind clearing: push defaulting banks' losses to their lenders.

Recovery rates start at 1 and only fall, so they stay above the greatest clearing vector and
every default declared on the way is real. Where pushing stalls, as on a slowly leaking cycle,
the defaulting banks' rates are solved for directly.
"""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.linear import eliminate
from bagehot.analytics.kernels.ordering import first_at_least, nonzero
from bagehot.analytics.kernels.rule import fails, is_plain, means, passed_on, rate_in_default, rule_of
from bagehot.analytics.kernels.sums import add, exchange, total_of

SETTLED = 4e-15  # a rate that would fall by less than this share of itself is at rest
PATIENCE = 60  # pushes a defaulting bank, on average, at most before solving directly
STALLED = 0.9  # pushing has stalled when two rounds' losses are over this share of the two before
DENSE_LIMIT = 96  # up to this many defaulting banks are solved for inside the loop
CROWD = 4_000  # banks in the queue, from which sweeps are quicker,
CROWD_SHARE = 1 / 16  # if they are also this share of all


class Debts(NamedTuple):
    """Bank i's debts are those from `first_debt[i]` up to `first_debt[i + 1]`."""

    first_debt: Array
    lender: Array
    amount: Array
    owed: Array  # by bank: all that it owes
    outside: Array  # by bank: the part of that which is not among these debts


class Funding(NamedTuple):
    """If bank j fails, `borrower[k]` loses `loss[k]`, for k from `first[j]` up to `first[j + 1]`."""

    first: Array
    borrower: Array
    loss: Array


NO_FUNDING = Funding(np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0))


@compiled
def no_funding() -> Funding:
    """`NO_FUNDING`, for a compiled loop."""
    return Funding(np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0))


class State(NamedTuple):
    """A clearing under way, by bank."""

    rate: Array
    received: Array  # sums in two parts
    wave: Array  # 0 while solvent


@compiled
def _solve_densely(debts: Debts, assets: Array, rules: Array, state: State, banks: Array) -> Array:
    """Rates of the few defaulting `banks` under plain terms, given that all others pay in full."""
    rule = rule_of(rules, 0)
    count = len(banks)
    slope = passed_on(rule)
    owes = np.zeros((count, count))
    leak = np.empty(count)
    from_solvent = state.received[banks]
    for a in range(count):
        i = banks[a]
        leak[a] = (1.0 - slope) * debts.owed[i] + slope * debts.outside[i]
        for k in range(debts.first_debt[i], debts.first_debt[i + 1]):
            b = first_at_least(banks, 0, count, debts.lender[k])
            if b < count and banks[b] == debts.lender[k]:
                owes[a, b] = slope * debts.amount[k]
                add(from_solvent, b, -debts.amount[k] * state.rate[i])
            else:
                leak[a] += slope * debts.amount[k]
    inflow = np.empty(count)
    for a in range(count):
        inflow[a] = means(rule, assets[banks[a]], total_of(from_solvent, a))
    return eliminate(owes, leak, inflow, state.rate[banks])


@compiled
def pass_on(lender: Array, amount: Array, start: int, stop: int, received: Array, old: float, new: float) -> None:
    """Tell the lenders of these debts that their borrower's rate has gone from `old` to `new`."""
    for k in range(start, stop):
        exchange(received, lender[k], amount[k] * old, amount[k] * new)


@compiled
def set_rates(debts: Debts, state: State, banks: Array, rates: Array) -> None:
    """Give `banks` these recovery rates, and pass the change on to what their lenders receive."""
    first_debt, lender, amount, _, _ = debts
    rate, received, _ = state
    for a in range(len(banks)):
        i = banks[a]
        if rates[a] == rate[i]:
            continue
        pass_on(lender, amount, first_debt[i], first_debt[i + 1], received, rate[i], rates[a])
        rate[i] = rates[a]


@compiled
def sweep(debts: Debts, assets: Array, rules: Array, state: State, declare: bool) -> int:
    """Go through all banks once, pushing each loss, and count the pushes.

    New defaults count only if it may `declare` them. While many banks move, reading in order is quicker
    than the queue of `settle`.
    """
    first_debt, lender, amount, owed, _ = debts
    rate, received, wave = state
    pushes = 0
    for i in range(len(owed)):
        if not declare and wave[i] == 0:
            continue
        income = total_of(received, i)
        rule = rule_of(rules, i)
        if wave[i] > 0 or fails(rule, assets[i], income, owed[i]):
            wave[i] = max(wave[i], 1)
            old = rate[i]
            new = rate_in_default(rule, assets[i], income, owed[i])
            if new < old * (1.0 - SETTLED):
                rate[i] = new
                pushes += 1
                pass_on(lender, amount, first_debt[i], first_debt[i + 1], received, old, new)
    return pushes


@compiled
def _sweep_to_rest(debts: Debts, assets: Array, rules: Array, state: State, declare: bool) -> bool:
    """False if the rates will not rest."""
    for _ in range(PATIENCE):  # noqa: SIM110  (numba takes no generator here)
        if sweep(debts, assets, rules, state, declare) == 0:
            return True
    return False


@compiled
def _lose_funding(funding: Funding, assets: Array, failed: Array) -> Array:
    """Charge the borrowers of these newly `failed` banks, and return them."""
    first, borrower, loss = funding
    count = 0
    for j in failed:
        count += first[j + 1] - first[j]
    hit = np.empty(count, np.int32)
    count = 0
    for j in failed:
        for k in range(first[j], first[j + 1]):
            hit[count] = borrower[k]
            count += 1
            assets[borrower[k]] = max(assets[borrower[k]] - loss[k], 0.0)
    return hit


@compiled
def settle(
    debts: Debts, funding: Funding, assets: Array, rules: Array, state: State, by_wave: bool, solved: bool
) -> bool:
    """Lower the rates in `state` to the greatest clearing vector below them.

    With `by_wave`, a default is declared only once the earlier ones have been cleared, and waves
    count up; otherwise each wave is 1. Funding losses come out of `assets`, as their cause is declared.

    Returns False if pushing stalled on too many banks to solve for here. The caller then solves
    for their rates, and calls again with `solved`.
    """
    first_debt, lender, amount, owed, _ = debts
    rate, received, wave = state
    size = len(owed)
    queue = np.empty(size + 1, np.int32)  # a ring of defaulting banks whose rates may fall
    head = tail = 0
    doomed = np.empty(size, np.int32)  # solvent so far, but short
    doomed_count = 0
    waiting = np.zeros(size, np.bool_)  # in the queue, or doomed
    defaults = last_wave = 0
    scan = True
    has_funding = len(funding.loss) > 0
    in_waves = by_wave or has_funding
    crowd = max(CROWD, CROWD_SHARE * size)
    while True:
        # Look at every bank, at the start and after sweeps or a direct solution.
        if scan:
            defaults = 0
            for i in range(size):
                if wave[i] > 0:
                    defaults += 1
                    last_wave = max(last_wave, wave[i])
                    if not solved:
                        queue[tail] = i
                        waiting[i] = True
                        tail += 1
                elif not waiting[i] and fails(rule_of(rules, i), assets[i], total_of(received, i), owed[i]):
                    doomed[doomed_count] = i
                    waiting[i] = True
                    doomed_count += 1
            scan = False
        if doomed_count == 0 and head == tail:
            return True

        # Declare the next wave.
        last_wave = last_wave + 1 if by_wave else 1
        for a in range(doomed_count):
            wave[doomed[a]] = last_wave
            queue[tail] = doomed[a]
            tail = tail + 1 if tail < size else 0
        defaults += doomed_count
        declared = doomed[:doomed_count]
        doomed_count = 0
        if has_funding:
            for i in _lose_funding(funding, assets, declared):
                if waiting[i]:
                    continue
                if wave[i] > 0:
                    queue[tail] = i
                    waiting[i] = True
                    tail = tail + 1 if tail < size else 0
                elif fails(rule_of(rules, i), assets[i], total_of(received, i), owed[i]):
                    doomed[doomed_count] = i
                    waiting[i] = True
                    doomed_count += 1

        # Push losses until they die down, and review the progress every two rounds.
        swept = False
        pushes = 0
        next_review = 2 * defaults
        defaults_at_review = defaults
        losses = 0.0
        losses_before = np.inf
        while head != tail and pushes <= PATIENCE * defaults:
            if (tail - head if tail > head else tail - head + size) > crowd:
                swept = _sweep_to_rest(debts, assets, rules, state, not in_waves)
                break
            if pushes >= next_review:
                if defaults == defaults_at_review and losses > STALLED * losses_before:
                    break
                next_review = pushes + 2 * defaults
                defaults_at_review = defaults
                losses_before = losses
                losses = 0.0
            i = queue[head]
            head = head + 1 if head < size else 0
            waiting[i] = False
            old = rate[i]
            new = rate_in_default(rule_of(rules, i), assets[i], total_of(received, i), owed[i])
            if new >= old * (1.0 - SETTLED):
                continue
            rate[i] = new
            pushes += 1
            losses += (old - new) * owed[i]
            pass_on(lender, amount, first_debt[i], first_debt[i + 1], received, old, new)
            for k in range(first_debt[i], first_debt[i + 1]):  # apart from the sums, whose reads then overlap
                j = lender[k]
                if waiting[j]:
                    continue
                if wave[j] == 0:
                    if not fails(rule_of(rules, j), assets[j], total_of(received, j), owed[j]):
                        continue
                    if in_waves:
                        doomed[doomed_count] = j
                        waiting[j] = True
                        doomed_count += 1
                        continue
                    wave[j] = 1
                    defaults += 1
                queue[tail] = j
                waiting[j] = True
                tail = tail + 1 if tail < size else 0

        # Solve directly if pushing stalled.
        if head != tail:
            if not swept:
                banks = nonzero(wave, 0, size)
                if len(banks) > DENSE_LIMIT or has_funding or not is_plain(rules):
                    return False
                set_rates(debts, state, banks, _solve_densely(debts, assets, rules, state, banks))
            waiting[:] = False
            head = tail = doomed_count = 0
            scan = solved = True
