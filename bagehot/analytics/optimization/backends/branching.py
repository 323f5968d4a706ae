"""Branching on the binaries with the largest coefficients, before HiGHS starts.

A relaxation that saves half of a giant bank is far off, and HiGHS may spend all its time on cuts before
it branches on that bank. A few dozen linear programs settle the giants.
"""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from bagehot.analytics.network import Floats, Indices
from bagehot.analytics.optimization.backends.problem import Solution
from bagehot.analytics.optimization.backends.program import Program
from bagehot.analytics.progress import Deadline, checkpoint

MOST_PROGRAMS = 40
LARGE = 5e-3  # of the bound: a binary that is less in doubt is left to HiGHS

Fixed = dict[int, float]  # values by column


class Decided(NamedTuple):
    bound: float
    fixed: Fixed  # as every plan that is better than the one in hand has them


def _relaxed(program: Program, fixed: Fixed, deadline: Deadline) -> Solution:
    linear = program.copy()
    linear.whole[:] = False
    linear.fix(fixed)
    solution = linear.solve(deadline)
    return linear.solve(deadline, presolve="off") if solution.bound == -np.inf else solution


def branch_on_largest(
    program: Program, binaries: Indices, weight: Floats, reached: float, deadline: Deadline
) -> Decided:
    """Branch, best bound first. `weight` is what hangs on each of the `binaries`, and a plan has `reached` so much."""
    order = count()
    waiting: list[tuple[float, int, Fixed]] = [(-np.inf, next(order), {})]  # each with minus its bound
    leaves: list[tuple[float, Fixed]] = []
    for _ in range(MOST_PROGRAMS):
        if not waiting or deadline.passed:
            break
        checkpoint()
        inherited, _, fixed = heapq.heappop(waiting)
        solution = _relaxed(program, fixed, deadline)
        bound = min(-inherited, solution.bound)
        if bound <= reached:
            continue
        values = np.zeros(len(binaries)) if solution.values is None else solution.values[binaries]
        doubt = np.minimum(values, 1 - values) * weight
        if doubt.max() < LARGE * bound:
            leaves.append((bound, fixed))
            continue
        for value in (0.0, 1.0):
            heapq.heappush(waiting, (-bound, next(order), fixed | {int(binaries[doubt.argmax()]): value}))
    leaves += [(-inherited, fixed) for inherited, _, fixed in waiting]
    if not leaves:
        return Decided(reached, {})
    shared = set.intersection(*(set(fixed.items()) for _, fixed in leaves))
    return Decided(max(bound for bound, _ in leaves), dict(shared))
