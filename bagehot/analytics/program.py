"""Linear and mixed-integer programs, scaled so that HiGHS can be believed."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bagehot.analytics.network import Floats, Indices
from bagehot.analytics.progress import checkpoint, watcher

NEGLIGIBLE = 1e-8  # as a share of a row's largest term; HiGHS has been seen to fail near 1e-10
OBJECTIVE_SCALE = 1e4


@dataclass(frozen=True)
class Solution:
    """`values` is None if none was found. `bound` is inf if unknown, and -inf if infeasible."""

    values: Floats | None
    bound: float
    finished: bool


class Program:
    """Maximise a linear objective over bounded variables, subject to rows of the form `... <= limit`."""

    def __init__(self) -> None:
        self.lower, self.upper, self.objective = np.empty(0), np.empty(0), np.empty(0)
        self.whole = np.empty(0, dtype=bool)
        self.limits = np.empty(0)
        self._terms: list[tuple[Indices, Indices, Floats]] = []

    def variables(self, upper: ArrayLike, *, whole: ArrayLike = False) -> Indices:
        """Add one variable from 0 up to each entry of `upper`, and return their columns."""
        tops = np.asarray(upper, dtype=np.float64)
        columns = len(self.upper) + np.arange(len(tops))
        self.upper = np.concatenate([self.upper, tops])
        self.lower, self.objective = (np.append(part, np.zeros(len(tops))) for part in (self.lower, self.objective))
        self.whole = np.concatenate([self.whole, np.broadcast_to(whole, tops.shape)])
        return columns

    def rows(self, limits: ArrayLike, *terms: tuple) -> None:
        """Add a row for each limit.

        A term (columns, factors) has one entry a row; (rows, columns, factors) has any number.
        """
        bounds = np.atleast_1d(np.asarray(limits, dtype=np.float64))
        for term in terms:
            rows, columns, factors = np.broadcast_arrays(*(term if len(term) == 3 else (range(len(bounds)), *term)))
            self._terms.append((rows.astype(np.int64) + len(self.limits), columns, factors.astype(np.float64)))
        self.limits = np.concatenate([self.limits, bounds])

    def _scaled(self) -> tuple[sparse.csr_array, Floats, Floats]:
        """The rows and limits with every continuous variable in [0, 1] and every row's largest term 1.

        Negligible terms are dropped in the solver's favour, so its bound still holds for the original.
        """
        unit = np.where(self.whole, np.minimum(self.upper, 1.0), self.upper)
        rows, columns, factors = (np.concatenate(part) for part in zip(*self._terms, strict=True))
        shape = len(self.limits), len(unit)
        terms = sparse.csr_array((factors * unit[columns], (rows, columns)), shape=shape).tocoo()
        largest = np.zeros(shape[0])
        np.maximum.at(largest, terms.row, abs(terms.data))
        largest = np.where(largest > 0, largest, np.where(self.limits == 0, 1.0, abs(self.limits)))
        factors = terms.data / largest[terms.row]
        small = abs(factors) < NEGLIGIBLE
        reach = np.where(self.whole, self.upper, 1.0)[terms.col]
        slack = np.bincount(terms.row[small], (np.maximum(-factors, 0.0) * reach)[small], shape[0])
        matrix = sparse.csr_array((factors[~small], (terms.row[~small], terms.col[~small])), shape=shape)
        return matrix, self.limits / largest + slack, unit

    def solve(self, seconds: float, *, start: Floats | None = None, **options: Any) -> Solution:
        """Run HiGHS from `start`."""
        matrix, limits, unit = self._scaled()
        divisor = np.where(unit > 0, unit, 1.0)
        lower, upper, cost = self.lower / divisor, self.upper / divisor, self.objective * unit
        worth = (abs(cost).max() or 1.0) / OBJECTIVE_SCALE
        whole = self.whole
        if start is not None:
            start = np.clip(start / divisor, lower, upper)
        if not whole.any():
            options["simplex_dual_edge_weight_strategy"] = 1  # Devex: twice as quick beside the dense budget row
        highs = _highs({"time_limit": max(seconds, 1e-3), **options})
        accepted = highs.passModel(
            len(unit), len(limits), matrix.nnz, 2, -1, 0.0, cost / worth, lower, upper,
            np.full(len(limits), -np.inf), limits,
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, whole.astype(np.int32),
        )  # fmt: skip
        if accepted == highspy.HighsStatus.kError:
            return Solution(None, np.inf, finished=False)
        if start is not None and whole.any():
            highs.setSolution(len(unit), np.arange(len(unit), dtype=np.int32), start)
        failed = highs.run() == highspy.HighsStatus.kError
        checkpoint()
        status, info, found = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
        states = highspy.HighsModelStatus
        if status == states.kInfeasible:
            return Solution(None, -np.inf, finished=True)
        if failed or status not in (states.kOptimal, states.kTimeLimit, states.kSolutionLimit):
            return Solution(None, np.inf, finished=False)
        values = np.clip(found.col_value, lower, upper) * unit if info.primal_solution_status == 2 else None
        if whole.any():
            bound = info.mip_dual_bound if np.isfinite(info.mip_dual_bound) else np.inf
        elif found.dual_valid:  # any prices that are not negative give a bound, whatever the tolerances
            prices = np.maximum(found.row_dual, 0.0)
            profit = cost / worth - matrix.T @ prices
            bound = prices @ limits + np.maximum(profit * lower, profit * upper).sum()
        else:
            bound = np.inf
        return Solution(values, float(bound * worth), finished=status == states.kOptimal)


def _highs(options: dict[str, Any]) -> highspy.Highs:
    highs = highspy.Highs()
    tight: dict[str, Any] = {
        "output_flag": False,
        "mip_rel_gap": 2e-8,
        "mip_abs_gap": 1e-7,
        "mip_feasibility_tolerance": 1e-8,
        "primal_feasibility_tolerance": 1e-9,
        "parallel": "off",
    }
    for name, value in (tight | options).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refused {name}={value!r}")
    current = watcher()

    def look_up(event: Any) -> None:
        state = event.data_out
        if state.running_time > 1:
            gap = f", gap {state.mip_gap:.2%}" if np.isfinite(state.mip_gap) else ""
            current.report(f"solver: {state.running_time:.0f} s{gap}")
        if current.stopped():
            event.interrupt()

    highs.cbMipInterrupt.subscribe(look_up)
    return highs
