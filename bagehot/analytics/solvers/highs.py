"""Calling HiGHS, and reading what it says."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from highspy import HighsModelStatus, HighsStatus
from scipy import sparse

from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.progress import checkpoint, watcher

OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "mip_rel_gap": 2e-8,
    "mip_abs_gap": 1e-7,
    "mip_feasibility_tolerance": 1e-8,
    "primal_feasibility_tolerance": 1e-9,
    "parallel": "off",
}
DEVEX = {"simplex_dual_edge_weight_strategy": 1}  # twice as quick on a linear program, beside its dense budget row
LEAST_SECONDS = 1e-3
QUIET_SECONDS = 1  # a shorter solve reports no progress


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


def _configured(options: dict[str, Any]) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in options.items():
        if highs.setOptionValue(name, value) != HighsStatus.kOk:
            raise ValueError(f"HiGHS refused {name}={value!r}")
    current = watcher()

    def look_up(event: Any) -> None:
        state = event.data_out
        if state.running_time > QUIET_SECONDS:
            gap = f", gap {state.mip_gap:.2%}" if np.isfinite(state.mip_gap) else ""
            current.report(f"solver: {state.running_time:.0f} s{gap}")
        if current.stopped():
            event.interrupt()

    highs.cbMipInterrupt.subscribe(look_up)
    return highs


def _pass(highs: highspy.Highs, problem: Problem) -> HighsStatus:
    matrix = problem.matrix
    rows, columns = matrix.shape
    return highs.passModel(
        columns,
        rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize),
        0.0,
        problem.objective,
        problem.lower,
        problem.upper,
        np.full(rows, -np.inf),
        problem.limits,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        problem.whole.astype(np.int32),
    )


def _bound_at(problem: Problem, row_prices: Floats) -> float:
    """Any prices that are not negative give a bound, whatever the solver's tolerances."""
    prices = np.maximum(row_prices, 0.0)
    profit = problem.objective - problem.matrix.T @ prices
    return float(prices @ problem.limits + np.maximum(profit * problem.lower, profit * problem.upper).sum())


def _read(highs: highspy.Highs, problem: Problem) -> Solution:
    status = highs.getModelStatus()
    if status == HighsModelStatus.kInfeasible:
        return Solution(None, -np.inf, finished=True)
    if status not in (HighsModelStatus.kOptimal, HighsModelStatus.kTimeLimit, HighsModelStatus.kSolutionLimit):
        return NOTHING_LEARNT
    info = highs.getInfo()
    found = highs.getSolution()
    values = None
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        values = np.clip(found.col_value, problem.lower, problem.upper)
    if problem.whole.any():
        bound = info.mip_dual_bound if np.isfinite(info.mip_dual_bound) else np.inf
    else:
        bound = _bound_at(problem, np.asarray(found.row_dual)) if found.dual_valid else np.inf
    return Solution(values, bound, finished=status == HighsModelStatus.kOptimal)


def run_highs(problem: Problem, seconds: float, start: Floats | None, options: dict[str, Any]) -> Solution:
    mixed = problem.whole.any()
    highs = _configured(OPTIONS | {"time_limit": max(seconds, LEAST_SECONDS)} | options | ({} if mixed else DEVEX))
    if _pass(highs, problem) == HighsStatus.kError:
        return NOTHING_LEARNT
    if start is not None and mixed:
        columns = np.arange(len(start), dtype=np.int32)
        highs.setSolution(len(start), columns, np.clip(start, problem.lower, problem.upper))
    failed = highs.run() == HighsStatus.kError
    checkpoint()
    return NOTHING_LEARNT if failed else _read(highs, problem)
