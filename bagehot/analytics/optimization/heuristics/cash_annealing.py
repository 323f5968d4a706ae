"""Construction, repair and annealing of a bailout, in any neighbourhood.

The budget is relaxed by a price of cash, in gain for a unit. Each method moves that price until the plan meets the
budget, and yields the plans that it passes. None is over the budget, and the last is usually the best.
"""

from collections.abc import Iterator

import numpy as np

from bagehot.analytics.kernels.cash_moves import CashWeights, Tally
from bagehot.analytics.network import Floats
from bagehot.analytics.optimization.heuristics.cash_neighbourhoods import Neighbourhood
from bagehot.analytics.progress import Deadline

LOWEST_PRICE = 0.5  # below what a rescue earns, as a rule
HIGHEST_PRICE = 1e12
TOKEN_PRICE = 1e-9
MOST_SWEEPS = 400  # of a construction
HASTE = 12  # when a construction's time is up, its price moves by so many further steps at once
GREEDY_STEPS = 3  # of the price, from one sweep of building up to the next
SAVED_A_SWEEP = 0.15  # of the cash in use, at most, while prices of assets move
PRICE_LIMITS = 0.8, 1.25  # the most that a sweep's cash counts as under or over the budget
REPAIR_POWERS = np.arange(1, 120) ** 1.8  # small steps first, which lose least, and then ever larger
DISCOUNTS = (0.98, 0.95, 0.9, 0.8, 0.6, 0.3, 0.05)  # on the price, to spend what is left
WANDERING_SHARE = 0.6  # of a method's time; the rest is for meeting the budget
ROUNDING = 1 + 1e-13  # a sum may pass the budget by this, which `CashPlans.shaved` takes off


class CashAnnealing:
    def __init__(self, neighbourhood: Neighbourhood, budget: float) -> None:
        self.neighbourhood = neighbourhood
        self.price = LOWEST_PRICE
        self._plans = neighbourhood.plans
        self._budget = budget
        self._excess = 0.0  # of the present plan's cash over the budget; an estimate after a sweep
        self._is_exact = False

    def _reset(self, point: np.ndarray) -> None:
        self.neighbourhood.reset(point)
        self._excess = float(self.neighbourhood.cash.sum()) - self._budget * ROUNDING
        self._is_exact = True

    def _clear(self) -> None:
        if not self._is_exact:
            self._reset(self.neighbourhood.point)

    def _sweep(self, price: float, tally: Tally, deadline: Deadline, temperature: float = 0.0) -> Tally:
        end = self.neighbourhood.sweep(CashWeights(1.0, price), tally, deadline, temperature)
        self._excess += end.spent
        self._is_exact = False
        if self._plans.terms.has_sales:  # the estimates hold only near the prices at which they were made
            self._clear()
        return end

    def _meet_budget(self, deadline: Deadline) -> Iterator[Floats]:
        """Raise the price until the plan is within the budget, and then lower it to spend what is left."""
        neighbourhood = self.neighbourhood
        for power in REPAIR_POWERS:
            self._clear()
            if self._excess <= 0 or deadline.passed:
                break
            self._sweep(self.price * neighbourhood.pace.repair_step**power, Tally(excess=self._excess), deadline)
        self._clear()
        yield (cash := self._plans.repaired(neighbourhood.cash, self._budget))
        if self._excess > 0 and not deadline.passed:
            self._reset(neighbourhood.point_of(cash))
        within = neighbourhood.point
        for discount in DISCOUNTS:
            if deadline.passed or self._excess > 0:
                break
            self._sweep(self.price * discount, Tally(room=-self._excess), deadline)
            self._clear()
            if self._excess > 0:
                self._reset(within)
            elif not np.array_equal(within, within := neighbourhood.point):
                yield self._plans.shaved(neighbourhood.cash, self._budget)

    def built_up(self, start: Floats, deadline: Deadline) -> Iterator[Floats]:
        """Greedy construction: lower the price step by step, so that moves with most gain for their cash come first."""
        self._reset(self.neighbourhood.point_of(start))
        price = self.price = HIGHEST_PRICE
        building = deadline.share(WANDERING_SHARE)
        for done in building.progress(MOST_SWEEPS):
            was_short = -self._excess
            ratio = self._sweep(price, Tally(room=max(was_short, 0.0)), deadline).ratio
            if self.price == HIGHEST_PRICE or was_short > (1 - PRICE_LIMITS[0]) / 4 * self._budget:
                self.price = min(price, ratio or price)
            if ratio <= TOKEN_PRICE:
                break
            price = min(price, ratio) / self.neighbourhood.pace.price_step ** (GREEDY_STEPS + HASTE * done**2)
        self.price = LOWEST_PRICE if self.price == HIGHEST_PRICE else self.price
        yield from self._meet_budget(deadline)

    def cut_down(self, everybody_saved: Floats, deadline: Deadline) -> Iterator[Floats]:
        """Start with every bank saved, and raise the price until the budget is met."""
        self._reset(self.neighbourhood.point_of(everybody_saved))
        self.price = LOWEST_PRICE
        for done in deadline.share(WANDERING_SHARE).progress(MOST_SWEEPS):
            if self._excess <= 0 or self.price > HIGHEST_PRICE:
                break
            most = SAVED_A_SWEEP * (self._excess + self._budget) if self._plans.terms.has_sales else np.inf
            if not self._sweep(self.price, Tally(excess=min(self._excess, most)), deadline).has_saved_enough:
                self.price *= self.neighbourhood.pace.price_step ** (1 + HASTE * done**2)
        yield from self._meet_budget(deadline)

    def repaired(self, cash: Floats, deadline: Deadline, price: float | None = None) -> Iterator[Floats]:
        """Any plan brought within the budget, and bettered at about this `price`."""
        self.price = price or self.price
        self._reset(self.neighbourhood.point_of(cash))
        yield from self._meet_budget(deadline)

    def annealed(self, cash: Floats, sweeps: int, deadline: Deadline) -> Iterator[Floats]:
        """Another plan nearby, found by cooling while the price follows the cash in use."""
        pace = self.neighbourhood.pace
        self._reset(self.neighbourhood.point_of(cash))
        wandering = deadline.share(WANDERING_SHARE)
        for done in wandering.progress(sweeps):
            self._sweep(self.price, Tally(), wandering, pace.temperature * (1 - done + 1 / sweeps) ** 2)
            self.price *= np.clip(1 + self._excess / self._budget, *PRICE_LIMITS) ** pace.damping
        yield from self._meet_budget(deadline)
