"""Calling HiGHS, and reading what it says."""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus, HighsStatus

from bagehot.analytics.network import Floats
from bagehot.analytics.optimization.backends.problem import NOTHING_LEARNT, Problem, Solution
from bagehot.analytics.progress import Deadline, checkpoint, watcher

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


def progress_text(seconds: float, reached: float, bound: float) -> str | None:
    if seconds < QUIET_SECONDS:
        return None
    if not np.isfinite([reached, bound]).all() or reached == bound:
        return f"solver: {seconds:.0f} s"
    return f"solver: {seconds:.0f} s, gap {abs(bound - reached) / max(abs(bound), abs(reached)):.2%}"


def _tell(highs: highspy.Highs, listener: Callable[[Solution], None]) -> None:
    """Pass on each better solution, and each lower bound."""
    lowest = np.inf

    def on_bound(event: Any) -> None:
        nonlocal lowest
        if -np.inf < event.data_out.mip_dual_bound < lowest:
            lowest = event.data_out.mip_dual_bound
            listener(Solution(None, lowest, finished=False))

    def on_solution(event: Any) -> None:
        listener(Solution(np.array(event.data_out.mip_solution), lowest, finished=False))

    highs.cbMipInterrupt.subscribe(on_bound)
    highs.cbMipImprovingSolution.subscribe(on_solution)


def _configured(options: dict[str, Any]) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in options.items():
        if highs.setOptionValue(name, value) != HighsStatus.kOk:
            raise ValueError(f"HiGHS refused {name}={value!r}")
    current = watcher()

    def look_up(event: Any) -> None:
        state = event.data_out
        if text := progress_text(state.running_time, state.mip_primal_bound, state.mip_dual_bound):
            current.report(text)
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


def run_highs(
    problem: Problem,
    deadline: Deadline,
    start: Floats | None,
    options: dict[str, Any],
    listener: Callable[[Solution], None] | None = None,
) -> Solution:
    mixed = problem.whole.any()
    highs = _configured(
        OPTIONS | {"time_limit": max(deadline.left, LEAST_SECONDS)} | options | ({} if mixed else DEVEX)
    )
    if _pass(highs, problem) == HighsStatus.kError:
        return NOTHING_LEARNT
    if start is not None and mixed:
        columns = np.arange(len(start), dtype=np.int32)
        # Given fractions, HiGHS first solves a smaller problem to complete them, and reports that problem's bounds.
        start = np.where(problem.whole, np.round(start), start)
        highs.setSolution(len(start), columns, np.clip(start, problem.lower, problem.upper))
    if listener:
        _tell(highs, listener)
    failed = highs.run() == HighsStatus.kError
    checkpoint()
    return NOTHING_LEARNT if failed else _read(highs, problem)
