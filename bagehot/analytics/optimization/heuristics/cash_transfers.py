"""Pattern search over the amounts of a bailout. It only calls clearing, and so covers any terms.

Each bank has a step, which is a share of all the cash that it could use. Cash moves from the banks that lose least by a
step less to those that gain most by a step more. When no such move gains, the steps are halved.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from bagehot.analytics.network import Floats, Indices
from bagehot.analytics.optimization.reductions.support import CashPlans
from bagehot.analytics.progress import Deadline
from bagehot.errors import NotConverged

STEP_SHARES = 0.5 ** np.arange(12)
PAIRED = 10  # givers, and as many takers, between which every single transfer is tried
LEAST_GAIN = 1e-7  # of the plan's gain, for a move to count
TRYING_SHARE = 0.4  # of the time that is left, at most, for trying each bank's step


class _Steps(NamedTuple):
    """By bank, the best first: a change in its cash, and the change in the gain for each unit of that."""

    bank: Indices
    amount: Floats
    slope: Floats


class Transfers:
    def __init__(self, plans: CashPlans, budget: float) -> None:
        self._plans = plans
        self._budget = budget
        self._usable = np.minimum(plans.usable(plans.form.before), budget)
        self._cash = plans.nothing
        self._gain = 0.0

    def _gain_of(self, cash: Floats) -> float:
        try:
            return self._plans.form.gain(self._plans.form.after(cash))
        except NotConverged:
            return -np.inf

    def _take_if_better(self, cash: Floats) -> bool:
        cash = self._plans.shaved(self._plans.units.nearest(cash), self._budget)
        if not self._plans.units.within(cash, self._budget):
            return False
        if (gain := self._gain_of(cash)) <= self._gain + LEAST_GAIN * abs(self._gain):
            return False
        self._cash, self._gain = cash, gain
        lean = self._plans.trimmed(cash)
        if lean.sum() < cash.sum() and self._gain_of(lean) >= gain:
            self._cash = lean
        return True

    def _tried(self, change: Floats, deadline: Deadline) -> _Steps:
        """Each bank's `change` by itself, the largest first, for as many as there is time."""
        banks = np.argsort(-abs(change), kind="stable")[: np.count_nonzero(change)]
        gains = []
        for bank in banks:
            if deadline.passed:
                break
            cash = self._cash.copy()
            cash[bank] += change[bank]
            gains.append(self._gain_of(cash) - self._gain)
        banks = banks[: len(gains)]
        amount = abs(change[banks])
        order = np.argsort(-(slope := np.array(gains) / amount), kind="stable")
        return _Steps(banks[order], amount[order], slope[order])

    def _moved(self, takers: _Steps, givers: _Steps, total: float) -> Floats:
        """The plan in which the first takers get this `total`: from what is unspent, and then from the first givers."""
        units, cash = self._plans.units, self._cash.copy()
        taken = np.diff(np.minimum(np.cumsum(takers.amount), units.down(total)), prepend=0.0)
        lacking = max(taken.sum() - (self._budget - cash.sum()), 0.0)
        cash[givers.bank] -= np.diff(np.minimum(np.cumsum(givers.amount), units.up(lacking)), prepend=0.0)
        cash[takers.bank] += taken
        cash = np.maximum(cash, 0.0)
        return cash if units.size or cash.sum() <= self._budget else cash * (self._budget / cash.sum())

    def _move_many(self, takers: _Steps, givers: _Steps, deadline: Deadline) -> bool:
        """As much as the slopes say would pay. Steps interact, so failing that, half as much, and so on."""
        unspent = self._budget - self._cash.sum()
        supply = unspent + np.append(0.0, np.cumsum(givers.amount))
        affordable = supply[np.searchsorted(-givers.slope, takers.slope)] * (takers.slope > 0)
        total = np.minimum(np.cumsum(takers.amount), affordable).max(initial=0.0)
        least = min(total, takers.amount[:1].sum()) / 2
        while total > least and not deadline.passed:
            if self._take_if_better(self._moved(takers, givers, total)):
                return True
            total /= 2
        return False

    def _move_one(self, takers: _Steps, givers: _Steps, deadline: Deadline) -> bool:
        """Slopes mislead where gains grow with the cash, so try single transfers in full."""
        moved = False
        for taker, giver in product(range(min(len(takers.bank), PAIRED)), range(min(len(givers.bank), PAIRED))):
            if deadline.passed:
                break
            cash, source = self._cash.copy(), givers.bank[giver]
            unspent = self._budget - cash.sum()
            amount = self._plans.units.down(min(takers.amount[taker], cash[source] + unspent))
            if amount > 0 and source != takers.bank[taker]:
                cash[source] -= min(self._plans.units.up(max(amount - unspent, 0.0)), cash[source])
                cash[takers.bank[taker]] += amount
                moved |= self._take_if_better(cash)
        return moved

    def improved(self, start: Floats, deadline: Deadline) -> Iterator[Floats]:
        """Ever better plans."""
        self._cash, self._gain = start, self._gain_of(start)
        for share in STEP_SHARES:
            step = self._plans.units.up(share * self._usable)
            while not deadline.passed:
                takers = self._tried(step, deadline.share(TRYING_SHARE))
                givers = self._tried(-np.minimum(step, self._cash), deadline.share(TRYING_SHARE))
                if not self._move_many(takers, givers, deadline) and not self._move_one(takers, givers, deadline):
                    break
                yield self._cash
