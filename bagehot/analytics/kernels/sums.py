"""Sums in two parts, value and rounding error.

What a bank receives is kept so. Otherwise the loss of a claim of 1e12 would leave noise larger
than a small bank's whole balance sheet. An array of such sums has one row a bank.
"""

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled

VALUE, ERROR = 0, 1


@compiled
def _two_sum(value: float, error: float, term: float) -> tuple[float, float]:
    total = value + term
    absorbed = total - value
    return total, error + ((value - (total - absorbed)) + (term - absorbed))


@compiled
def add(sums: Array, bank: int, term: float) -> None:
    sums[bank, VALUE], sums[bank, ERROR] = _two_sum(sums[bank, VALUE], sums[bank, ERROR], term)


@compiled
def exchange(sums: Array, bank: int, old: float, new: float) -> None:
    """Put the term `new` in the place of `old`."""
    value, error = _two_sum(sums[bank, VALUE], sums[bank, ERROR], -old)
    sums[bank, VALUE], sums[bank, ERROR] = _two_sum(value, error, new)


@compiled
def total_of(sums: Array, bank: int) -> float:
    return max(sums[bank, VALUE] + sums[bank, ERROR], 0.0)


@compiled
def by_bank(bank: Array, amount: Array, size: int) -> Array:
    sums = np.zeros((size, 2))
    for k in range(len(bank)):
        add(sums, bank[k], amount[k])
    return sums


def totals(sums: Array) -> Array:
    """`total_of` each bank."""
    whole = sums[:, VALUE] + sums[:, ERROR]
    return np.maximum(whole, 0.0, out=whole)
