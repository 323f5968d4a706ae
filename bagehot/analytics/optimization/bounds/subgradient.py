"""The subgradient method, which moves the prices of a Lagrangian bound."""

import numpy as np

from bagehot.analytics.kernels import adam
from bagehot.analytics.network import Floats
from bagehot.analytics.optimization.schedule import Schedule

SHRINKING = Schedule(0.25, 0.004)  # steps, as a share of a price
ROUNDING = 1e-11  # of the sums that make up a bound, added to it


class Subgradient:
    """Moves `prices` in place. They stay at 0 or above, unless they are `signed`."""

    def __init__(self, prices: Floats, *, signed: bool = False, steps: Schedule = SHRINKING) -> None:
        self.prices = prices
        self._lowest = -adam.HIGHEST_PRICE if signed else 0.0
        self._sizes = steps
        self._mean = np.zeros(len(prices))
        self._square = np.zeros(len(prices))
        self._count = 0

    def step(self, surplus: Floats, done: float) -> None:
        """Lower the prices of what is in surplus, and raise the others. `done` goes from 0 to 1."""
        self._count += 1
        adam.step(self.prices, self._mean, self._square, surplus, self._sizes.at(done), self._count, self._lowest)
