"""The loop behind DebtRank."""

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled

REST = 1e-12  # a smaller rise in distress, as a share, is not passed on
ROUNDS = 100_000


@compiled
def distress_from(first_debt: Array, lender: Array, leverage: Array, source: int) -> Array:
    """The least h with h = min(1, h0 + leverage @ h), where h0 is 1 at `source`; NaN if it will not settle."""
    size = len(first_debt) - 1
    distress = np.zeros(size)
    told = np.zeros(size)  # the distress that a bank's lenders know of
    queue = np.empty(size + 1, np.int64)
    waiting = np.zeros(size, np.bool_)
    distress[source] = 1.0
    queue[0] = source
    head, tail = 0, 1
    for _ in range(ROUNDS * size):
        if head == tail:
            return distress
        i = queue[head]
        head = head + 1 if head < size else 0
        waiting[i] = False
        rise = distress[i] - told[i]
        told[i] = distress[i]
        for k in range(first_debt[i], first_debt[i + 1]):
            j = lender[k]
            distress[j] = min(distress[j] + leverage[k] * rise, 1.0)
            if distress[j] > told[j] * (1.0 + REST) and not waiting[j]:
                queue[tail] = j
                waiting[j] = True
                tail = tail + 1 if tail < size else 0
    return distress * np.nan
