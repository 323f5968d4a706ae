"""One step of Adam (Kingma and Ba 2015), in which each price moves in proportion to its size."""

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled

SMALL_PRICE = 0.5  # a price moves as if it were this much further from 0
HIGHEST_PRICE = 1e6  # one that nothing holds back would overflow
MOMENTUM = 0.8
SCALE_MEMORY = 0.98


@compiled
def step(prices: Array, mean: Array, square: Array, surplus: Array, size: float, count: int, lowest: float) -> None:
    """`mean` and `square` are running means of the surplus and of its square. This is step number `count`."""
    size *= np.sqrt(1 - SCALE_MEMORY**count) / (1 - MOMENTUM**count)
    for k in range(len(prices)):
        mean[k] += (1 - MOMENTUM) * (surplus[k] - mean[k])
        square[k] += (1 - SCALE_MEMORY) * (surplus[k] * surplus[k] - square[k])
        direction = mean[k] / (np.sqrt(square[k]) + 1e-300)
        prices[k] = min(max(prices[k] - size * (abs(prices[k]) + SMALL_PRICE) * direction, lowest), HIGHEST_PRICE)
