"""Moving the prices of a priced bound down its subgradient, by Adam (Kingma and Ba 2015)."""

import numpy as np

from bagehot.analytics.network import Floats

FIRST_STEP = 0.25  # as a share of a price, plus SMALL_PRICE
LAST_STEP = 0.001
SMALL_PRICE = 0.5
MOMENTUM = 0.8
SCALE_MEMORY = 0.98
ROUNDING = 1e-11  # of the sums that make up a bound, added to it


class PriceDescent:
    """Prices that are not negative, each moved in proportion to its size."""

    def __init__(self, start: Floats) -> None:
        self.prices = start
        self._mean = np.zeros(len(start))
        self._square = np.zeros(len(start))
        self._steps = 0

    def step(self, surplus: Floats, done: float) -> None:
        """Lower the prices of what is in surplus, and raise the others. Steps shrink as `done` goes to 1."""
        self._steps += 1
        self._mean += (1 - MOMENTUM) * (surplus - self._mean)
        self._square += (1 - SCALE_MEMORY) * (surplus * surplus - self._square)
        unbiased = np.sqrt(1 - SCALE_MEMORY**self._steps) / (1 - MOMENTUM**self._steps)
        step = unbiased * FIRST_STEP * (LAST_STEP / FIRST_STEP) ** done
        direction = self._mean / (np.sqrt(self._square) + 1e-300)
        self.prices = np.maximum(self.prices - step * (self.prices + SMALL_PRICE) * direction, 0.0)
