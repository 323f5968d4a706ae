"""Local search for the banks to prop up, at a price of cash that keeps them within a budget."""

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.kernels.cash_moves import CashPrices, Purse
from bagehot.analytics.network import Mask
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvers.walk import Walk

# Letting go: the price, in liquidity for a unit of cash, starts below what any rescue earns and rises slowly.
FIRST_PRICE = 0.5
PRICE_RISE = 1.05
LAST_PRICE = 1e12

# Annealing: ever longer rounds, each cooling from HEAT while the price follows the cash in use.
ROUNDS = (0, 30, 100, 300, 1000)  # sweeps
HEAT = 0.15
PRICE_STEP = 0.8, 1.25  # the most that a sweep's cash counts as under or over the budget
PRICE_DAMPING = 0.3

# Fitting: small steps first, which lose least, and then ever larger, so that any plan is met in few sweeps.
SQUEEZES = 1.003 ** np.arange(1, 120) ** 1.8
DISCOUNTS = (0.98, 0.95, 0.9, 0.8, 0.6, 0.3)


class PropAnnealing:
    def __init__(self, before: Clearing, eligible: Mask, budget: float) -> None:
        self._walk = Walk(before.network, before.terms)
        self._eligible = eligible
        self._banks = np.flatnonzero(eligible)
        self._budget = budget
        self._price = FIRST_PRICE

    @property
    def _excess(self) -> float:
        return self._walk.cash_needed - self._budget

    def _prices(self, factor: float = 1.0) -> CashPrices:
        return CashPrices(liquidity=1.0, cash=self._price * factor)

    def let_go(self, deadline: Deadline) -> None:
        """Start with every bank propped up, and raise the price of cash until the budget is met."""
        self._walk.reset(self._eligible)
        while self._excess > 0 and self._price < LAST_PRICE and not deadline.passed:
            self._walk.sweep_props(self._banks, self._prices(), Purse(excess=self._excess), deadline)
            self._price *= PRICE_RISE

    def anneal(self, sweeps: int, deadline: Deadline) -> None:
        """Wander around that price, which brings back banks that were let go too early."""
        for sweep in range(sweeps):
            if deadline.passed:
                break
            self._walk.sweep_props(
                self._banks, self._prices(), Purse(), deadline, heat=HEAT * (1 - sweep / sweeps) ** 2
            )
            self._price *= np.clip(self._walk.cash_needed / self._budget, *PRICE_STEP) ** PRICE_DAMPING

    def fit(self, deadline: Deadline) -> Mask:
        """Bring the walk within the budget, fill what is left, and return the banks that it props up."""
        walk = self._walk
        for squeeze in SQUEEZES:
            walk.reset(walk.propped)
            if self._excess <= 0:
                break
            if deadline.passed:
                return np.zeros_like(self._eligible)
            walk.sweep_props(self._banks, self._prices(squeeze), Purse(excess=self._excess), deadline)
        else:
            walk.reset(np.zeros_like(self._eligible))
        for discount in DISCOUNTS:
            if deadline.passed:
                break
            fitted = walk.propped
            walk.sweep_props(self._banks, self._prices(discount), Purse(room=-self._excess), deadline)
            walk.reset(walk.propped)
            if self._excess > 0:
                walk.reset(fitted)
        return walk.propped
