"""Drawing and clearing many scenarios of one network side by side. They differ in their external assets."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.cascade import SETTLED, Debts
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.rule import Rule, fails, means

BATCH_WIDTH = 32  # scenarios iterated side by side, which the processor does in vector instructions
SWEEPS = 100
NO_LOSS = 1e-14  # of a bank's claims: what adding them in another order can lose

# The rows of `tally`'s sums by bank, and of those by scenario.
FUNDAMENTAL, CONTAGION, LOSS = range(3)
UNPAID, DEFAULTS = range(2)


class Claims(NamedTuple):
    """Bank j's claims are those from `first[j]` up to `first[j + 1]`."""

    first: Array
    borrower: Array
    amount: Array
    total: Array  # by bank


class Batch(NamedTuple):
    """A row a bank, and a column a scenario."""

    assets: Array
    rate: Array
    received: Array


@compiled
def after_loss(assets: Array, order: Array, common: Array, random: np.random.Generator, weight: float) -> Array:
    """What is left of `assets` after each `common` loss, plus `weight` times a draw for each bank in `order`."""
    left = np.empty((len(assets), len(common)))
    for i in order:
        for column in range(len(common)):
            left[i, column] = random.standard_normal()
    for i in range(len(assets)):
        whole = assets[i]
        for column in range(len(common)):
            left[i, column] = whole * (1.0 - min(max(common[column] + weight * left[i, column], 0.0), 1.0))
    return left


@compiled
def _add_receipts(income: Array, rate: Array, borrower: Array, amount: Array, start: int, stop: int) -> None:
    """What these claims pay in each column. Four at a time, since reading and writing `income` is half the work."""
    odd = start + (stop - start) % 4
    for k in range(start, odd):
        a, on_a = borrower[k], amount[k]
        for column in range(BATCH_WIDTH):
            income[column] += on_a * rate[a, column]
    for k in range(odd, stop, 4):
        a, b, c, d = borrower[k], borrower[k + 1], borrower[k + 2], borrower[k + 3]
        on_a, on_b, on_c, on_d = amount[k], amount[k + 1], amount[k + 2], amount[k + 3]
        for column in range(BATCH_WIDTH):
            income[column] += (
                on_a * rate[a, column] + on_b * rate[b, column] + (on_c * rate[c, column] + on_d * rate[d, column])
            )


@compiled
def iterate(debts: Debts, claims: Claims, rule: Rule, batch: Batch, hit: Array, banks: Array) -> Array:
    """Lower the rates of `banks` in BATCH_WIDTH scenarios. Returns which scenarios have not come to rest.

    `hit` marks the banks of which a borrower's rate has fallen since they were last looked at.
    """
    first_debt, lender, _, owed, _ = debts
    first_claim, borrower, amount, face = claims
    assets, rate, received = batch
    income = np.empty(BATCH_WIDTH)
    lowered = np.empty(BATCH_WIDTH)
    moving = np.empty(BATCH_WIDTH)
    for sweep in range(SWEEPS):
        moving[:] = 0.0
        for i in banks:
            if sweep and not hit[i]:
                continue
            start = 0.0 if hit[i] else face[i]
            for column in range(BATCH_WIDTH):
                income[column] = start
            if hit[i]:
                _add_receipts(income, rate, borrower, amount, first_claim[i], first_claim[i + 1])
            hit[i] = False
            for column in range(BATCH_WIDTH):
                received[i, column] = income[column]
            own_debts = owed[i]
            scale = 1.0 / own_debts
            falls = 0
            for column in range(BATCH_WIDTH):
                external = assets[i, column]
                old = rate[i, column]
                in_default = means(rule, external, income[column]) * scale
                new = in_default if fails(rule, external, income[column], own_debts) else 1.0
                lowered[column] = new if new < old * (1.0 - SETTLED) else old
                falls += new < old * (1.0 - SETTLED)
            if falls:
                for column in range(BATCH_WIDTH):
                    moving[column] += rate[i, column] - lowered[column]
                for column in range(BATCH_WIDTH):
                    rate[i, column] = lowered[column]
                for k in range(first_debt[i], first_debt[i + 1]):
                    hit[lender[k]] = True
        if not moving.any():
            break
    return moving > 0.0


@compiled
def tally(claims: Array, owed: Array, rule: Rule, batch: Batch, used: int, times: Array, by_bank: Array) -> Array:
    """Add the first `used` columns so many `times` to the sums `by_bank`, and return their sums by scenario."""
    assets, rate, received = batch
    by_scenario = np.zeros((2, used))
    for i in range(len(owed)):
        face = claims[i]
        own_debts = owed[i]
        loss = 0.0
        for column in range(used if face else 0):
            lost = face - received[i, column]
            loss += times[column] * lost if lost > NO_LOSS * face else 0.0
        failed = 0
        alone = caught = 0.0
        for column in range(used):
            failed += rate[i, column] < 1.0
        for column in range(used if failed else 0):
            by_itself = fails(rule, assets[i, column], face, own_debts)
            alone += times[column] * ((rate[i, column] < 1.0) & by_itself)
            caught += times[column] * ((rate[i, column] < 1.0) & (not by_itself))
            by_scenario[UNPAID, column] += (1.0 - rate[i, column]) * own_debts
            by_scenario[DEFAULTS, column] += rate[i, column] < 1.0
        by_bank[FUNDAMENTAL, i] += alone
        by_bank[CONTAGION, i] += caught
        by_bank[LOSS, i] += loss
    return by_scenario
