"""Accurate solutions of the linear systems that defaulting banks form."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from bagehot.analytics.kernels.arrays import Array, Floats, Indices
from bagehot.analytics.kernels.compiler import compiled_if_busy
from bagehot.analytics.kernels.rule import Rule, passed_on
from bagehot.errors import NotConverged

FACTOR_LIMIT = 1_500  # larger well-connected systems fill in, so they are iterated first
WELL_CONNECTED = 2.1  # entries a row; a chain or a cycle has 2
REFINEMENTS = 8


@compiled_if_busy
def eliminate(owes: Array, leak: Array, inflow: Array, ceiling: Array) -> Array:
    """The rates, up to `ceiling`, at which each bank pays out its `inflow` and what the others pay it.

    At a rate of 1, bank a pays `owes[a, b]` to bank b, and `leak[a]` elsewhere. Overwrites all three.

    Gaussian elimination after Grassmann, Taksar and Heyman: each pivot is a sum of what leaks
    away, never a difference, so a cycle that leaks a billionth is solved to full precision.
    """
    count = len(leak)
    pivot = np.empty(count)
    for a in range(count):
        pivot[a] = leak[a]
        for b in range(a + 1, count):
            pivot[a] += owes[a, b]
        if pivot[a] == 0.0:
            continue
        for b in range(a + 1, count):
            inflow[b] += inflow[a] * (owes[a, b] / pivot[a])
            share = owes[b, a] / pivot[a]
            if share > 0.0:
                leak[b] += share * leak[a]
                for c in range(a + 1, count):
                    owes[b, c] += share * owes[a, c]
    rate = np.empty(count)
    for a in range(count - 1, -1, -1):
        for b in range(a + 1, count):
            inflow[a] += owes[b, a] * rate[b]
        rate[a] = min(inflow[a] / pivot[a], ceiling[a]) if pivot[a] > 0.0 else ceiling[a]
    return rate


def default_system(debts: sparse.csr_array, outside: Floats, banks: Indices, rule: Rule) -> sparse.csr_array:
    """I - beta * Pi on `banks`, in extended precision so that a slow leak survives rounding."""
    rows = debts[banks].astype(np.longdouble)
    owed = rows.sum(axis=1) + outside[banks]
    shares = sparse.diags_array(passed_on(rule) / owed) @ rows[:, banks]
    return (sparse.eye_array(len(banks), dtype=np.longdouble) - shares).tocsr()


def _refine(system: sparse.csr_array, target: Floats, step: Callable[[Floats], Floats]) -> Floats | None:
    """Apply `step` to the residual until each row is met to rounding; None if that fails."""
    solution = np.zeros(len(target), dtype=np.longdouble)
    residual = target
    magnitudes = abs(system)
    for _ in range(REFINEMENTS):
        change = step(residual)
        solution += change
        residual = (target - system @ solution).astype(np.float64)
        size = magnitudes @ abs(solution) + abs(target)
        met = (abs(residual) <= 1e-15 * size + 1e-30 * size.max()).all()
        if met and abs(change).max() <= 1e-6 * abs(solution).max():
            return solution.astype(np.float64)
    return None


def solve(system: sparse.csr_array, target: Floats) -> Floats:
    """Solve `system @ x = target`, or raise NotConverged."""
    size = len(target)
    if not target.any():
        return np.zeros(size)
    plain = system.astype(np.float64)

    def iterate(residual: Floats) -> Floats:
        scale = abs(residual).max() or 1.0
        return scale * sparse.linalg.gmres(plain, residual / scale, rtol=1e-9, restart=25, maxiter=6)[0]

    solution = None
    if size > FACTOR_LIMIT and system.nnz > WELL_CONNECTED * size:
        solution = _refine(system, target, iterate)
    if solution is None:
        try:
            solution = _refine(system, target, sparse.linalg.splu(plain.tocsc()).solve)
        except RuntimeError:  # singular to working precision
            solution = None
    if solution is None:
        raise NotConverged(
            f"The payments of {size:,} defaulting banks cannot be solved for reliably: a cycle of debts "
            "among them leaks too little to measure. Net or remove its largest mutual debts."
        )
    return solution
