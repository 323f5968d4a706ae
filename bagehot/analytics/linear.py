"""Accurate solutions of the sparse linear systems that defaulting banks form."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from bagehot.analytics.network import Floats, Indices, Network
from bagehot.errors import NotConverged

FACTOR_LIMIT = 1_500  # larger well-connected systems fill in, so they are iterated first


def default_system(network: Network, banks: Indices, beta: float) -> sparse.csr_array:
    """I - beta * Pi on `banks`, in extended precision so that a slow leak survives rounding."""
    rows = network.matrix[banks].astype(np.longdouble)
    owed = rows.sum(axis=1) + network.external_liabilities[banks]
    shares = sparse.diags_array(beta / owed) @ rows[:, banks]
    return (sparse.eye_array(len(banks), dtype=np.longdouble) - shares).tocsr()


def _refine(system: sparse.csr_array, target: Floats, step: Callable[[Floats], Floats]) -> Floats | None:
    """Apply `step` to the residual until each row is met to rounding; None if that fails."""
    solution = np.zeros(len(target), dtype=np.longdouble)
    residual, magnitudes = target, abs(system)
    for _ in range(8):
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
    if size > FACTOR_LIMIT and system.nnz > 2.1 * size:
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
