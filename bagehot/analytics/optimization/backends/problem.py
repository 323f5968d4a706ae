"""What goes into a solver, and what comes out."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bagehot.analytics.kernels.arrays import Floats, Mask


class Problem(NamedTuple):
    """Maximise `objective @ x`, with `matrix @ x <= limits` and `lower <= x <= upper`."""

    objective: Floats
    lower: Floats
    upper: Floats
    whole: Mask
    matrix: sparse.csr_array
    limits: Floats


class Solution(NamedTuple):
    """`values` is None if none was found. `bound` is inf if unknown, and -inf if infeasible."""

    values: Floats | None
    bound: float
    finished: bool


NOTHING_LEARNT = Solution(None, np.inf, finished=False)
