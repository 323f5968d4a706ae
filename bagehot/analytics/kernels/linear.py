"""Accurate solutions of the linear systems that defaulting banks form."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from bagehot.analytics.kernels import sums
from bagehot.analytics.kernels.arrays import Array, Floats, Indices
from bagehot.analytics.kernels.compiler import compiled
from bagehot.errors import NotConverged

FACTOR_LIMIT = 1_500  # larger well-connected systems fill in, so they are iterated first
WELL_CONNECTED = 2.1  # entries a row; a chain or a cycle has 2
REFINEMENTS = 8

Step = Callable[[Floats], Floats]


@compiled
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


class DefaultSystem:
    """The system I - beta * Pi on the defaulting `banks`, where Pi[i, j] is the share of i's debts owed to j.

    `outside` is by bank of the whole network, and `slope` is the beta of each of `banks`.
    A slow leak is lost when the shares are rounded. So the rounded matrix only proposes corrections, and
    what is left to correct is measured on the debts themselves, in a way that cancels nothing.
    """

    def __init__(self, debts: sparse.csr_array, outside: Floats, banks: Indices, slope: Floats) -> None:
        rows = debts[banks].tocoo()
        position = np.full(debts.shape[0], -1)
        position[banks] = np.arange(len(banks))
        inner = position[rows.col] >= 0
        self._size = size = len(banks)
        self._borrower, self._lender, self._amount = rows.row[inner], position[rows.col[inner]], rows.data[inner]
        self._slope = slope[self._lender]
        self._leaving = outside[banks] + np.bincount(rows.row[~inner], rows.data[~inner], size)
        self._owed = self._leaving + np.bincount(self._borrower, self._amount, size)
        shares = self._slope * self._amount / self._owed[self._borrower]
        self._matrix = (
            sparse.eye_array(size) - sparse.csr_array((shares, (self._borrower, self._lender)), (size, size))
        ).tocsr()

    def payments(self, inflow: Floats) -> Floats:
        """What each bank pays, if it pays out `inflow` and beta of what the others pay it."""
        everybody = np.arange(self._size)
        banks = np.concatenate([everybody, everybody, self._borrower, self._lender, self._lender])

        def residual(paid: Floats) -> Floats:
            """Each payment is rounded once, and its lender gets just what its borrower gives."""
            rate = paid / self._owed
            flow = self._amount * rate[self._borrower]
            terms = np.concatenate([inflow, -self._leaving * rate, -flow, flow, (self._slope - 1.0) * flow])
            return sums.by_bank(banks, terms, self._size).sum(axis=1)

        return _solve(self._matrix.T.tocsr(), inflow, residual)

    def threats(self, own: Floats) -> Floats:
        """The mu with mu = `own` + beta * Pi @ mu."""

        def residual(threat: Floats) -> Floats:
            onward = threat[self._lender]
            drop = (threat[self._borrower] - onward) + (1.0 - self._slope) * onward
            lost = self._leaving * threat + np.bincount(self._borrower, self._amount * drop, self._size)
            return own - lost / self._owed

        return _solve(self._matrix, own, residual)


def _refine(matrix: sparse.csr_array, target: Floats, residual_of: Step, correction_for: Step) -> Floats | None:
    """Correct a solution until each row is met to rounding; None if that fails."""
    solution = np.zeros(len(target))
    residual = target
    magnitudes = abs(matrix)
    for _ in range(REFINEMENTS):
        change = correction_for(residual)
        solution += change
        residual = residual_of(solution)
        size = magnitudes @ abs(solution) + abs(target)
        met = (abs(residual) <= 1e-15 * size + 1e-30 * size.max()).all()
        if met and abs(change).max() <= 1e-6 * abs(solution).max():
            return solution
    return None


def _solve(matrix: sparse.csr_array, target: Floats, residual_of: Step) -> Floats:
    """Solve `matrix @ x = target`, or raise NotConverged."""
    size = len(target)
    if not target.any():
        return np.zeros(size)

    def iterate(residual: Floats) -> Floats:
        scale = abs(residual).max() or 1.0
        return scale * sparse.linalg.gmres(matrix, residual / scale, rtol=1e-9, restart=25, maxiter=6)[0]

    solution = None
    if size > FACTOR_LIMIT and matrix.nnz > WELL_CONNECTED * size:
        solution = _refine(matrix, target, residual_of, iterate)
    if solution is None:
        try:
            solution = _refine(matrix, target, residual_of, sparse.linalg.splu(matrix.tocsc()).solve)
        except RuntimeError:  # singular to working precision
            solution = None
    if solution is None:
        raise NotConverged(
            f"The payments of {size:,} defaulting banks cannot be solved for reliably: a cycle of debts "
            "among them leaks too little to measure. Net or remove its largest mutual debts."
        )
    return solution
