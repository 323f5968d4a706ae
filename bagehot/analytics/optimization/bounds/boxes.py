"""Branch and bound over boxes of cash, for a bailout of few banks under terms that no program covers.

More cash never lowers the gain. So no plan that gives each bank between `low` and `high` gains more than `high` does,
even if that is over the budget. The box with the highest such bound is halved across its widest side, again and again.
"""

import heapq
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np

from bagehot.analytics.network import Floats
from bagehot.analytics.optimization.reductions.support import CashPlans
from bagehot.analytics.terms import OF_OWN_BOOKS, Feature
from bagehot.errors import NotConverged

COVERS = OF_OWN_BOOKS | {Feature.FUNDING_LOSS, Feature.SALES, Feature.VALUATION}
MOST_BANKS = 20  # that could use cash
HALVINGS = 400  # times the square of their number: beyond so many, the bound hardly moves
HALVINGS_A_PLAN = 8  # that is tried
ROOM = 1 + 1e-9  # on each limit to a bank's cash, so that rounding rules out no plan


class Progress(NamedTuple):
    bound: float
    plan: Floats | None  # perhaps better than any before


class _Box(NamedTuple):
    """By bank that could use cash. Boxes are ordered by their first two fields."""

    less_bound: float  # minus the bound on the gain
    number: int
    low: Floats
    high: Floats


class Boxes:
    def __init__(self, plans: CashPlans, budget: float) -> None:
        self._plans = plans
        self._budget = budget
        usable = plans.usable(plans.form.before)
        if plans.terms.valuation is not None:  # any cash may raise a value that is below 1
            is_marked_down = (
                plans.form.most_by_bank(1 - plans.form.before.recovery_rate, len(usable)) * plans.eligible > 0
            )
            usable = np.where(is_marked_down, budget, usable)
        self.banks = np.flatnonzero(usable)
        self._usable = usable[self.banks] * (1.0 if plans.units.size else ROOM)
        self._numbers = count()

    def _plan(self, amounts: Floats) -> Floats:
        cash = self._plans.nothing.copy()
        cash[self.banks] = amounts
        return cash

    def _box(self, low: Floats, high: Floats, bound: float) -> _Box:
        """No bank can have more than what the others' least leaves. `bound` is that of a box around this one."""
        high = np.minimum(high, low + self._plans.units.down(max(self._budget * ROOM - low.sum(), 0.0)))
        with suppress(NotConverged):
            bound = min(bound, self._plans.form.gain(self._plans.form.after(self._plan(high))))
        return _Box(-bound, next(self._numbers), low, high)

    def _halves(self, box: _Box) -> Iterator[_Box]:
        units, widest = self._plans.units, np.argmax(box.high - box.low)
        middle = units.down((box.low[widest] + box.high[widest]) / 2)
        lower_high, upper_low = box.high.copy(), box.low.copy()
        lower_high[widest], upper_low[widest] = middle, units.nearest(middle + units.size)
        yield self._box(box.low, lower_high, -box.less_bound)
        if upper_low.sum() <= self._budget * ROOM:
            yield self._box(upper_low, box.high, -box.less_bound)

    def _inside(self, box: _Box) -> Floats:
        """The plan on the box's diagonal that spends the budget."""
        share = max(self._budget / ROOM - box.low.sum(), 0.0) / max((box.high - box.low).sum(), np.finfo(float).tiny)
        return self._plan(self._plans.units.down(box.low + min(share, 1.0) * (box.high - box.low)))

    def narrowed(self) -> Iterator[Progress]:
        """Ever lower bounds on the gain. They end with a box whose `high` is itself within the budget."""
        boxes = [self._box(np.zeros(len(self.banks)), self._usable, np.inf)]
        for done in range(HALVINGS * len(self.banks) ** 2):
            box = heapq.heappop(boxes)
            is_a_plan = self._plans.units.within(box.high, self._budget)
            if is_a_plan:
                yield Progress(-box.less_bound, self._plan(box.high))
                return
            yield Progress(-box.less_bound, None if done % HALVINGS_A_PLAN else self._inside(box))
            for half in self._halves(box):
                heapq.heappush(boxes, half)
