"""The compiled loop behind valuations. Values start at 1 and only fall, so they stay above the greatest solution."""

import math
from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.cascade import Debts
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE

DEBTRANK, MERTON, MERTON_WITH_COSTS, BLACK_COX = range(4)
SETTLED = 1e-13  # a value that would fall by less is at rest
DECLARED, SUPPORTED = 1, 2  # a supported bank is valued as if it had the cash to be solvent
BLOCKS = 64  # of banks, in a sweep
FEW_FALL = 0.01  # of the banks; once no more fall in a sweep, following each fall is quicker

FARTHEST = 9.0  # standard deviations, beyond which a probability is below rounding
POINTS_A_UNIT = 128
_POINTS = np.arange(2 * FARTHEST * POINTS_A_UNIT + 1) / POINTS_A_UNIT - FARTHEST
_DISTRIBUTION = np.array([math.erfc(-z / math.sqrt(2)) / 2 for z in _POINTS])
_DENSITY = np.exp(-(_POINTS**2) / 2) / math.sqrt(2 * math.pi)


class Books(NamedTuple):
    """By bank, what its value depends on besides its claims' value."""

    assets: Array  # external
    claims: Array  # at face value
    share: Array  # the loss given default; or with costs, the share of its assets that a failed bank pays out
    scale: Array  # the volatility of its external assets; or for DebtRank, its equity before any shock
    status: Array  # DECLARED, SUPPORTED or 0


class Marks(NamedTuple):
    """A valuation under way, by bank."""

    value: Array
    loss: Array  # on its claims
    loss_seen: Array  # that for which its value was last worked out


@compiled
def normal(x: float) -> float:
    """The standard normal distribution function, to rounding, by Taylor's series from the nearest point of a table.

    That is several times quicker than `math.erfc`, on which a valuation would spend most of its time.
    """
    if not abs(x) < FARTHEST:
        return 1.0 if x > 0.0 else 0.0
    row = int((x + FARTHEST) * POINTS_A_UNIT + 0.5)
    z = row / POINTS_A_UNIT - FARTHEST
    h, square = x - z, z * z
    higher = (square - 1.0) * (1 / 6) + h * (
        z * (3.0 - square) * (1 / 24) + h * (square * (square - 6.0) + 3.0) * (1 / 120)
    )
    return _DISTRIBUTION[row] + _DENSITY[row] * h * (1.0 + h * (-0.5 * z + h * higher))


@compiled
def value_of(rule: int, assets: float, received: float, owed: float, share: float, scale: float) -> float:
    """What a unit of a bank's debt is worth. docs/terms.md has the formulas."""
    strike = owed - received  # the least external assets with which it is solvent
    noise = SOLVENCY_TOLERANCE * owed
    if rule == DEBTRANK:
        equity = assets - strike
        if equity >= max(scale, 0.0) * (1.0 - SOLVENCY_TOLERANCE) - noise:
            return 1.0
        return 1.0 - share * (1.0 - equity / scale if equity > 0.0 else 1.0)
    if strike <= noise or (scale == 0.0 and assets >= strike - noise):
        return 1.0
    if scale == 0.0 or assets <= 0.0 or (rule == BLACK_COX and assets <= strike):
        return share * (assets + received) / owed if rule == MERTON_WITH_COSTS else 1.0 - share
    distance = math.log(strike / assets) / scale
    fails = normal(distance + scale / 2)
    if rule == MERTON:
        return 1.0 - share * fails
    assets_if_failing = assets * normal(distance - scale / 2)
    if rule == BLACK_COX:
        return 1.0 - share * min(fails + assets_if_failing / strike, 1.0)
    return 1.0 - fails + share * (received * fails + assets_if_failing) / owed


@compiled
def _due(rule: int, assets: float, received: float, owed: float, share: float, scale: float, status: int) -> float:
    if owed <= 0.0:
        return 1.0
    if status == SUPPORTED:
        assets = max(assets, owed - received)
    value = value_of(rule, assets, received, owed, share, scale)
    if status == DECLARED:
        return min(value, share * (assets + received) / owed if rule == MERTON_WITH_COSTS else 1.0 - share)
    return value


@compiled
def _follow_falls(rule: int, debts: Debts, books: Books, marks: Marks) -> None:
    """Pass each fall on at once, from a queue, for as many steps as a sweep has. So a chain takes no sweep a bank."""
    first_debt, lender, amount, owed, _ = debts
    assets, claims, share, scale, status = books
    value, loss, loss_seen = marks
    size = len(owed)
    queue = np.empty(size, np.int64)
    is_queued = loss != loss_seen
    count = 0
    for i in range(size):
        if is_queued[i]:
            queue[count] = i
            count += 1
    at = 0
    while at < count:
        i = queue[at]
        at += 1
        is_queued[i] = False
        loss_seen[i] = loss[i]
        due = _due(rule, assets[i], max(claims[i] - loss[i], 0.0), owed[i], share[i], scale[i], status[i])
        if due < value[i] - SETTLED:
            for k in range(first_debt[i], first_debt[i + 1]):
                loss[lender[k]] += (value[i] - due) * amount[k]
                if count < size and not is_queued[lender[k]]:
                    is_queued[lender[k]] = True
                    queue[count] = lender[k]
                    count += 1
            value[i] = due


@compiled
def settle(rule: int, debts: Debts, borrower: Array, books: Books, marks: Marks, sweeps: int) -> bool:
    """Go through the banks so many times at most, and return whether their values rest.

    The falls in value are passed on after each block of banks. One loop over all of a block's debts is about twice as
    quick as a short one for each bank.
    """
    first_debt, lender, amount, owed, _ = debts
    assets, claims, share, scale, status = books
    value, loss, loss_seen = marks
    fall = np.zeros(len(owed))
    block = len(owed) // BLOCKS + 1
    for _ in range(sweeps):
        fallen = 0
        for start in range(0, len(owed), block):
            stop = min(start + block, len(owed))
            fallen_before = fallen
            for i in range(np.uint64(start), np.uint64(stop)):
                fall[i] = 0.0
                if loss[i] != loss_seen[i]:
                    loss_seen[i] = loss[i]
                    due = _due(rule, assets[i], max(claims[i] - loss[i], 0.0), owed[i], share[i], scale[i], status[i])
                    if due < value[i] - SETTLED:
                        fall[i], value[i] = value[i] - due, due
                        fallen += 1
            if fallen > fallen_before:
                for k in range(np.uint64(first_debt[start]), np.uint64(first_debt[stop])):
                    loss[np.uint32(lender[k])] += fall[np.uint32(borrower[k])] * amount[k]
        if fallen == 0:
            return True
        if fallen <= FEW_FALL * len(owed):
            _follow_falls(rule, debts, books, marks)
    return False
