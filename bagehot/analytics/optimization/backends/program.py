"""Linear and mixed-integer programs, scaled so that HiGHS can be believed."""

import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.analytics.optimization.backends.exact import solve_exactly
from bagehot.analytics.optimization.backends.highs import run_highs
from bagehot.analytics.optimization.backends.highs_process import run_highs_apart
from bagehot.analytics.optimization.backends.problem import Problem, Solution
from bagehot.analytics.progress import Deadline

NEGLIGIBLE = 1e-8  # as a share of a row's largest term; HiGHS has been seen to fail near 1e-10
OBJECTIVE_SCALE = 1e4  # the largest term of the objective, well above HiGHS' absolute tolerances
WIDE = 1e5  # terms that differ by this factor leave HiGHS too few of its digits
EXACT_ENTRIES = 120_000  # rows times free variables, up to which the exact solver is worth trying
TINY_ENTRIES = 8_000  # and up to which it is sure to be quick
APART_FROM = 10_000  # terms; HiGHS keeps to its time limit on a smaller program


class Coefficients(NamedTuple):
    """One variable in each row, times its factor."""

    columns: ArrayLike
    factors: ArrayLike


class Sum(NamedTuple):
    """Any number of variables in each row: `columns[k]` times `factors[k]` stands in row `rows[k]`."""

    rows: ArrayLike
    columns: ArrayLike
    factors: ArrayLike


class Program:
    """Maximise a linear objective over bounded variables, subject to rows of the form `... <= limit`."""

    def __init__(self) -> None:
        self.lower = np.empty(0)
        self.upper = np.empty(0)
        self.objective = np.empty(0)
        self.whole = np.empty(0, dtype=bool)
        self.limits = np.empty(0)
        self._entries: list[tuple[Indices, Indices, Floats]] = []

    def copy(self) -> "Program":
        return copy.deepcopy(self)

    def variables(self, upper: ArrayLike, *, whole: ArrayLike = False) -> Indices:
        """Add one variable from 0 up to each entry of `upper`, and return their columns."""
        tops = np.asarray(upper, dtype=np.float64)
        columns = len(self.upper) + np.arange(len(tops))
        self.upper = np.concatenate([self.upper, tops])
        self.lower = np.concatenate([self.lower, np.zeros(len(tops))])
        self.objective = np.concatenate([self.objective, np.zeros(len(tops))])
        self.whole = np.concatenate([self.whole, np.broadcast_to(whole, tops.shape)])
        return columns

    def rows(self, limits: ArrayLike, *terms: Coefficients | Sum) -> None:
        """Add a row for each limit."""
        bounds = np.atleast_1d(np.asarray(limits, dtype=np.float64))
        for term in terms:
            places = term.rows if isinstance(term, Sum) else np.arange(len(bounds))
            rows, columns, factors = np.broadcast_arrays(places, term.columns, term.factors)
            self._entries.append((rows.astype(np.int64) + len(self.limits), columns, factors.astype(np.float64)))
        self.limits = np.concatenate([self.limits, bounds])

    def add_constant(self, constant: float) -> None:
        """Add a constant to the objective, as a variable that is fixed at 1, so that the solver's gap counts it."""
        if constant:
            one = self.variables([1.0])
            self.lower[one] = 1.0
            self.objective[one] = constant

    def fix(self, values: dict[int, float]) -> None:
        """Give the variables in these columns these values."""
        self.lower[list(values)] = self.upper[list(values)] = list(values.values())

    def forbid(self, binaries: Indices, chosen: Mask) -> None:
        """Rule out that just the `chosen` of these variables are 1."""
        self.rows(chosen.sum() - 1, Sum(0, binaries, np.where(chosen, 1.0, -1.0)))

    def _matrix(self) -> sparse.csr_array:
        rows, columns, factors = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        return sparse.csr_array((factors, (rows, columns)), shape=(len(self.limits), len(self.upper)))

    @property
    def _table_entries(self) -> int:
        return len(self.limits) * int((self.lower < self.upper).sum())

    @property
    def is_small(self) -> bool:
        """Whether `solve_exactly` may finish."""
        return self._table_entries <= EXACT_ENTRIES

    @property
    def is_tiny(self) -> bool:
        return self._table_entries <= TINY_ENTRIES

    @property
    def is_wide(self) -> bool:
        """Whether the most that its terms can be differs so much that HiGHS may lose the smaller.

        Rows that only tie shares to each other do not count, since they stay the same in any currency unit.
        """
        matrix = self._matrix()
        has_amounts = (abs(matrix) @ (self.upper > 1) > 0) | (abs(matrix).max(axis=1).toarray().ravel() != 1)
        terms = np.concatenate([(matrix[has_amounts] * self.upper).tocoo().data, self.objective * self.upper])
        sizes = abs(terms[terms != 0])
        return bool(sizes.size and sizes.max() > WIDE * sizes.min())

    def _scaled_rows(self, unit: Floats) -> tuple[sparse.csr_array, Floats]:
        """The rows and their limits, with variables in their `unit` and every row's largest term 1.

        Negligible terms are dropped in the solver's favour, so its bound still holds for the original.
        """
        terms = (self._matrix() * unit).tocoo()
        shape = terms.shape
        largest = np.zeros(len(self.limits))
        np.maximum.at(largest, terms.row, abs(terms.data))
        largest = np.where(largest > 0, largest, np.where(self.limits == 0, 1.0, abs(self.limits)))
        factors = terms.data / largest[terms.row]
        small = abs(factors) < NEGLIGIBLE
        reach = np.where(self.whole, self.upper, 1.0)[terms.col]
        slack = np.bincount(terms.row[small], (np.maximum(-factors, 0.0) * reach)[small], len(self.limits))
        matrix = sparse.csr_array((factors[~small], (terms.row[~small], terms.col[~small])), shape=shape)
        return matrix, self.limits / largest + slack

    def solve_exactly(self, deadline: Deadline) -> Solution:
        problem = Problem(self.objective, self.lower, self.upper, self.whole, self._matrix(), self.limits)
        return solve_exactly(problem, deadline)

    def solve(self, deadline: Deadline, *, start: Floats | None = None, **options: Any) -> Solution:
        """Run HiGHS from `start`, with every continuous variable scaled to lie between 0 and 1."""
        unit = np.where(self.whole, np.minimum(self.upper, 1.0), self.upper)
        divisor = np.where(unit > 0, unit, 1.0)
        objective = self.objective * unit
        objective_unit = (abs(objective).max() or 1.0) / OBJECTIVE_SCALE
        matrix, limits = self._scaled_rows(unit)
        scaled = Problem(
            objective / objective_unit, self.lower / divisor, self.upper / divisor, self.whole, matrix, limits
        )
        run = run_highs_apart if self.whole.any() and matrix.nnz >= APART_FROM else run_highs
        solution = run(scaled, deadline, None if start is None else start / divisor, options)
        values = None if solution.values is None else solution.values * unit
        return Solution(values, float(solution.bound * objective_unit), solution.finished)
