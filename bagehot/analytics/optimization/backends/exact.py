"""A solver for small programs in 70-digit arithmetic: branch and bound over the dual simplex method.

HiGHS works to about nine digits. That cannot tell a bank that lacks 4 of 5 billion from one that
lacks nothing, though clearing can. This is far slower, and shares no code or tolerance with it.

Every variable has both bounds, so putting each at the bound that the objective prefers is a start
for the dual method, and so is a parent's tableau for its branches.
"""

from __future__ import annotations

import copy
import decimal
from decimal import Decimal

import numpy as np

from bagehot.analytics.kernels.arrays import Array, Floats
from bagehot.analytics.optimization.backends.problem import Problem, Solution
from bagehot.analytics.progress import Deadline

DIGITS = 70
ZERO = Decimal("1e-40")  # what is smaller is rounding, where variables and rows are of size 1
NUDGE = 1e-30  # added at random to the objective, so that no tie lets the method go round in a circle
BETTER = Decimal("1e-22")  # a branch must promise this much more than the best solution
ROW_NOISE = 2e-15  # of a row's terms: its floats were rounded, so it may be passed by that
UNBOUNDED = Decimal("Infinity")


class _OutOfTime(Exception):
    pass


def _decimals(values: Floats) -> Array:
    return np.array([Decimal(value) for value in values.ravel().tolist()], object).reshape(values.shape)


def _power_of_two(sizes: Floats) -> Floats:
    """About each size, such that dividing by it rounds nothing."""
    return np.ldexp(1.0, np.frexp(sizes)[1])


class _Tableau:
    """Basic variable i changes by `-table[i, j]` for a unit more of nonbasic j, and the objective by `profit[j]`.

    The variables are the problem's, then a slack for each row.
    """

    def __init__(self, objective: Array, lower: Array, upper: Array, matrix: Array, limits: Array) -> None:
        rows, columns = matrix.shape
        self.table = matrix
        self.profit = objective.copy()
        self.nonbasic = np.arange(columns)
        self.basic = columns + np.arange(rows)
        self.lower = np.concatenate([lower, np.full(rows, Decimal(0))])
        self.upper = np.concatenate([upper, np.full(rows, UNBOUNDED)])
        start = np.where(objective > 0, upper, lower)
        self.values = np.concatenate([start, limits - matrix @ start])
        self.objective = Decimal((objective * start).sum())

    def branch(self, variable: int, lower: Decimal, upper: Decimal) -> _Tableau:
        """A copy in which a basic variable has these bounds."""
        other = _Tableau.__new__(_Tableau)
        vars(other).update({name: copy.copy(value) for name, value in vars(self).items()})
        other.lower[variable] = lower
        other.upper[variable] = upper
        return other

    def _entering(self, row: int, must_rise: bool) -> int | None:
        """The nonbasic variable that can move the row's own towards its bounds at the least loss."""
        best = None
        least = UNBOUNDED
        for column in np.flatnonzero(abs(self.table[row]) > ZERO).tolist():
            variable = self.nonbasic[column]
            if (self.table[row, column] < 0) == must_rise:
                can_move = self.values[variable] < self.upper[variable]
            else:
                can_move = self.values[variable] > self.lower[variable]
            if can_move and (loss := abs(self.profit[column] / self.table[row, column])) < least:
                best, least = column, loss
        return best

    def _pivot(self, row: int, column: int, target: Decimal) -> None:
        """Move the row's variable to `target`, and swap it with the column's."""
        table, leaving, entering = self.table, self.basic[row], self.nonbasic[column]
        pivot = table[row, column]
        step = (self.values[leaving] - target) / pivot
        rows = np.flatnonzero(table[:, column] != 0)
        factors = table[rows, column]
        self.values[self.basic[rows]] -= factors * step
        self.values[leaving] = target
        self.values[entering] += step
        self.objective += self.profit[column] * step

        table[row, column] = Decimal(1)
        columns = np.flatnonzero(table[row] != 0)
        new_row = table[row, columns] / pivot
        table[rows, column] = Decimal(0)
        table[np.ix_(rows, columns)] -= np.outer(factors, new_row)
        table[row, columns] = new_row
        profit = self.profit[column]
        self.profit[column] = Decimal(0)
        self.profit[columns] -= profit * new_row
        self.basic[row], self.nonbasic[column] = entering, leaving

    def optimise(self, to_beat: Decimal, deadline: Deadline) -> bool:
        """Pivot until every variable is within its bounds. False if none can, with an objective above `to_beat`."""
        while self.objective > to_beat:
            if deadline.passed:
                raise _OutOfTime
            values = self.values[self.basic]
            below = self.lower[self.basic] - values
            astray = np.maximum(below, values - self.upper[self.basic])
            row = int(np.argmax(astray))
            if astray[row] <= ZERO:
                return True
            must_rise = below[row] > 0
            if (column := self._entering(row, must_rise)) is None:
                return False
            self._pivot(row, column, (self.lower if must_rise else self.upper)[self.basic[row]])
        return False


def _branches(node: _Tableau, whole: list[int]) -> list[_Tableau]:
    """The two branches on the whole variable that is furthest from being so, the nearer last; none if all are."""
    distances = [abs(node.values[variable] - round(node.values[variable])) for variable in whole]
    if max(distances, default=ZERO) <= ZERO:
        return []
    variable = whole[distances.index(max(distances))]
    floor = node.values[variable].to_integral_value(decimal.ROUND_FLOOR)
    down = node.branch(variable, node.lower[variable], floor)
    up = node.branch(variable, floor + 1, node.upper[variable])
    return [down, up] if 2 * (node.values[variable] - floor) > 1 else [up, down]


def _branch_and_bound(root: _Tableau, whole: list[int], deadline: Deadline) -> tuple[_Tableau | None, Decimal, bool]:
    """The best solution, a bound, and whether the search ended."""
    best = None
    reached = -UNBOUNDED
    waiting = [root]
    try:
        while waiting:
            is_promising = waiting[-1].optimise(reached + BETTER, deadline)
            node = waiting.pop()
            if is_promising and (branches := _branches(node, whole)):
                waiting += branches
            elif is_promising:
                best, reached = node, node.objective
    except _OutOfTime:
        return best, max(reached, *(node.objective for node in waiting)), False
    return best, reached, True


def solve_exactly(problem: Problem, deadline: Deadline) -> Solution:
    size = np.maximum(abs(problem.lower), abs(problem.upper))
    unit = np.where(problem.whole, 1.0, _power_of_two(size))
    free = problem.lower < problem.upper
    matrix = problem.matrix.toarray()
    row_size = abs(matrix) @ size + abs(problem.limits)
    row_unit = _power_of_two(row_size)
    objective_unit = float(_power_of_two(abs(problem.objective) @ (size * free)))
    nudges = NUDGE * np.random.default_rng(0).uniform(-1, 1, free.sum()) / np.maximum(size / unit, 1.0)[free]
    with decimal.localcontext(prec=DIGITS):
        fixed = _decimals(problem.lower[~free])
        limits = _decimals(problem.limits) + _decimals(ROW_NOISE * row_size) - _decimals(matrix[:, ~free]) @ fixed
        root = _Tableau(
            objective=_decimals((problem.objective * unit / objective_unit)[free]) + _decimals(nudges),
            lower=_decimals((problem.lower / unit)[free]),
            upper=_decimals((problem.upper / unit)[free]),
            matrix=_decimals((matrix * unit / row_unit[:, None])[:, free]),
            limits=limits / _decimals(row_unit),
        )
        best, bound, finished = _branch_and_bound(root, np.flatnonzero(problem.whole[free]).tolist(), deadline)
        bound = bound * Decimal(objective_unit) + _decimals(problem.objective[~free]) @ fixed
    if best is None:
        return Solution(None, float(bound), finished)
    values = problem.lower.copy()
    values[free] = best.values[: free.sum()].astype(float) * unit[free]
    return Solution(np.clip(values, problem.lower, problem.upper), float(bound), finished)
