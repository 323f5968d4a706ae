"""Local search for how much cash each bank gets, when it needs another amount in each scenario."""

import numpy as np

from bagehot.analytics.kernels.cash_moves import Copies, Purse
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvers.stack import Stack
from bagehot.analytics.solvers.units import Units
from bagehot.analytics.solvers.walk import Walk

FIRST_PRICE = 3.0  # in liquidity for a unit of cash
SWEEPS = 12  # of a round of annealing
HEAT = 0.25  # the spread of the logarithm of the price that each bank is shown
PRICE_STEP = 0.8, 1.25  # the most that a sweep's cash counts as under or over the budget
SQUEEZES = 1.02 ** np.arange(40) ** 1.8  # small steps first, which lose least
DISCOUNTS = (1.0, 0.9, 0.7, 0.4, 0.1)
SPARED = 1e-12  # of the budget, which the rounding of a sum must not pass


class AmountSearch:
    """Plans are cash by bank of the whole network. Those returned are within the budget, and in whole units."""

    def __init__(self, stack: Stack, eligible: Mask, budget: float, units: Units) -> None:
        self._stack = stack
        self._budget = budget * (1 + SPARED if units.size else 1 - SPARED)
        self._units = units
        self._walk = Walk(stack.before.network, stack.before.terms)
        self._price = FIRST_PRICE
        copies = np.flatnonzero(stack.of_banks(eligible) & stack.before.defaulted)
        copies = copies[np.argsort(stack.bank[copies], kind="stable")]
        self._copies = Copies(np.searchsorted(stack.bank[copies], np.arange(len(eligible) + 1)), copies)
        self._banks = np.unique(stack.bank[copies])
        self._cash = np.zeros(len(eligible))

    @property
    def _room(self) -> float:
        return self._budget - self._cash.sum()

    def _start_from(self, cash: Floats) -> None:
        self._cash = np.zeros(len(cash))
        self._cash[self._banks] = self._units.nearest(cash)[self._banks]
        stack = self._stack
        self._walk.reset(np.zeros(len(stack.bank), bool), cash=stack.of_banks(self._cash))

    def _sweep(self, price: float, purse: Purse, deadline: Deadline, heat: float = 0.0) -> None:
        walk, aim = self._walk, self._stack.aim
        walk.value_payments(aim.emphasis(walk.paid - self._stack.before.paid)[aim.scenario])
        prices = price * np.exp(heat * walk.random.standard_normal(len(self._banks)))
        walk.sweep_amounts(self._copies, self._cash, self._banks, prices, self._units.size, purse, deadline)

    def _fit(self, deadline: Deadline) -> Floats:
        for squeeze in SQUEEZES:
            if self._room >= 0 or deadline.passed:
                break
            self._sweep(self._price * squeeze, Purse(room=0.0, excess=-self._room), deadline)
        if self._room < 0:  # for want of time: those who have least give it up
            order = np.argsort(-self._cash)
            self._cash[order[np.cumsum(self._cash[order]) > self._budget]] = 0.0
            self._start_from(self._cash)
        for discount in DISCOUNTS:
            if deadline.passed:
                break
            self._sweep(self._price * discount, Purse(room=self._room), deadline)
        return self._units.nearest(self._cash).copy()

    def fitted(self, cash: Floats, deadline: Deadline, price: float | None = None) -> Floats:
        """The plan brought within the budget, and bettered bank by bank at about this `price` of cash."""
        self._price = price or self._price
        self._start_from(cash)
        return self._fit(deadline)

    def annealed(self, cash: Floats, deadline: Deadline) -> Floats:
        """Another plan nearby, found while the price follows the cash in use."""
        self._start_from(cash)
        for done in deadline.share(0.5).progress(SWEEPS):
            self._sweep(self._price, Purse(), deadline, heat=HEAT * (1 - done))
            self._price *= np.clip(self._cash.sum() / self._budget, *PRICE_STEP)
        return self._fit(deadline)
