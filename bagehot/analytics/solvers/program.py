"""Linear and mixed-integer programs, scaled so that HiGHS can be believed."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.analytics.solvers.highs import Problem, Solution, run_highs

NEGLIGIBLE = 1e-8  # as a share of a row's largest term; HiGHS has been seen to fail near 1e-10
OBJECTIVE_SCALE = 1e4  # the largest term of the objective, well above HiGHS' absolute tolerances


class Term(NamedTuple):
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

    def variables(self, upper: ArrayLike, *, whole: ArrayLike = False) -> Indices:
        """Add one variable from 0 up to each entry of `upper`, and return their columns."""
        tops = np.asarray(upper, dtype=np.float64)
        columns = len(self.upper) + np.arange(len(tops))
        self.upper = np.concatenate([self.upper, tops])
        self.lower = np.concatenate([self.lower, np.zeros(len(tops))])
        self.objective = np.concatenate([self.objective, np.zeros(len(tops))])
        self.whole = np.concatenate([self.whole, np.broadcast_to(whole, tops.shape)])
        return columns

    def rows(self, limits: ArrayLike, *terms: Term | Sum) -> None:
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

    def forbid(self, binaries: Indices, chosen: Mask) -> None:
        """Rule out that just the `chosen` of these variables are 1."""
        self.rows(chosen.sum() - 1, Sum(0, binaries, np.where(chosen, 1.0, -1.0)))

    def _scaled_rows(self, unit: Floats) -> tuple[sparse.csr_array, Floats]:
        """The rows and their limits, with variables in their `unit` and every row's largest term 1.

        Negligible terms are dropped in the solver's favour, so its bound still holds for the original.
        """
        rows, columns, factors = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        shape = len(self.limits), len(unit)
        terms = sparse.csr_array((factors * unit[columns], (rows, columns)), shape=shape).tocoo()
        largest = np.zeros(len(self.limits))
        np.maximum.at(largest, terms.row, abs(terms.data))
        largest = np.where(largest > 0, largest, np.where(self.limits == 0, 1.0, abs(self.limits)))
        factors = terms.data / largest[terms.row]
        small = abs(factors) < NEGLIGIBLE
        reach = np.where(self.whole, self.upper, 1.0)[terms.col]
        slack = np.bincount(terms.row[small], (np.maximum(-factors, 0.0) * reach)[small], len(self.limits))
        matrix = sparse.csr_array((factors[~small], (terms.row[~small], terms.col[~small])), shape=shape)
        return matrix, self.limits / largest + slack

    def solve(self, seconds: float, *, start: Floats | None = None, **options: Any) -> Solution:
        """Run HiGHS from `start`, with every continuous variable scaled to lie between 0 and 1."""
        unit = np.where(self.whole, np.minimum(self.upper, 1.0), self.upper)
        divisor = np.where(unit > 0, unit, 1.0)
        objective = self.objective * unit
        objective_unit = (abs(objective).max() or 1.0) / OBJECTIVE_SCALE
        matrix, limits = self._scaled_rows(unit)
        scaled = Problem(
            objective / objective_unit, self.lower / divisor, self.upper / divisor, self.whole, matrix, limits
        )
        solution = run_highs(scaled, seconds, None if start is None else start / divisor, options)
        values = None if solution.values is None else solution.values * unit
        return Solution(values, float(solution.bound * objective_unit), solution.finished)
