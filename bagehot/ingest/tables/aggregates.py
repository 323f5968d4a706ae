"""Sums that stand apart from their parts. Each function gives, for each row, how surely it is one.

`values` has a row for each figure, and a column for each row of the table. `sums.py` says what a surprise is.
"""

from itertools import combinations

import numpy as np

from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.ingest.tables.sums import DOUBTFUL, Steps, independent

MOST_CLASSES = 200  # values of a column
MOST_BREAKDOWNS = 5  # of the same banks, in one block of sums
LONGEST_BLOCK = 100  # rows
NEARLY = 0.01  # of a sum
LEAST_PARTS = 3  # of a sum that is only nearly met
MOST_COMBINED = 12  # columns, of which every subset is tried


def _surprise(values: Floats, totals: Floats, sums: Floats, parts: Indices) -> Floats:
    """That of each of the `totals` being the sum beside it, of so many `parts`; 0 where it is not."""
    steps = [Steps.of(figure) for figure in values]
    agree = [abs(own - other) <= step.leeway(own, parts) for step, own, other in zip(steps, totals, sums, strict=True)]
    surprise = sum(steps[at].surprise(totals[at], parts) for at in independent(values))
    return np.where(np.all(agree, axis=0) & (parts > 1), surprise, 0.0)


def of_a_class(values: Floats, classes: Indices, may_be: Mask) -> Floats:
    """A row may sum all the rows that have one value in a further column, wherever it stands itself."""
    found = np.zeros(values.shape[1])
    sums, parts = np.array([np.bincount(classes, figure) for figure in values], float), np.bincount(classes)
    lead = int(np.argmax((values > 0).sum(axis=1)))
    candidates = np.flatnonzero(may_be)
    for own in np.flatnonzero(parts > 1):
        is_near = np.isclose(values[lead, candidates], sums[lead, own], rtol=NEARLY, atol=0)
        rows = candidates[is_near & (classes[candidates] != own)]
        if rows.size:
            surprise = _surprise(values, values[:, rows], sums[:, [own] * len(rows)], np.full(len(rows), parts[own]))
            found[rows] = np.maximum(found[rows], surprise - np.log10(len(parts)))
    return found


def in_a_block(values: Floats, may_be: Mask) -> Floats:
    """The last rows, or the first, may together sum all the others: once, or once for each breakdown."""
    found, count, whole = np.zeros(values.shape[1]), values.shape[1], values.sum(axis=1, keepdims=True)
    for rows in (np.arange(count), np.arange(count)[::-1]):
        length = min(int(np.argmin(np.append(may_be[rows], False))), LONGEST_BLOCK, (count - 1) // 2)
        blocks, sizes = np.cumsum(values[:, rows[:length]], axis=1), np.arange(1, length + 1)
        for times in range(1, min(MOST_BREAKDOWNS, length // 2) + 1):
            surprise = _surprise(values, blocks, times * (whole - blocks), times * (count - sizes))
            surprise = np.where(sizes >= 2 * times, surprise - np.log10(length * MOST_BREAKDOWNS), 0.0)
            block = rows[: np.argmax(surprise) + 1]
            found[block] = np.maximum(found[block], surprise.max())
    return found


def nearly_of_all(values: Floats) -> Floats:
    """A sum of rounded figures, or of a few more banks, is near the sum of all others in every figure."""
    others = values.sum(axis=1, keepdims=True) - values
    is_near = (abs(others - values) <= NEARLY * abs(values)).all(axis=0) & ((values != 0).sum(axis=0) > 1)
    return np.where(is_near & (values.shape[1] > LEAST_PARTS), DOUBTFUL, 0.0)


def of_any_others(values: Floats) -> Floats:
    """In a short table, a row may sum any of the others."""
    found, count = np.zeros(values.shape[1]), values.shape[1]
    if not 2 < count <= MOST_COMBINED:
        return found
    subsets = [subset for size in range(2, count) for subset in combinations(range(count), size)]
    members = np.array([np.isin(np.arange(count), subset) for subset in subsets]) & values.any(axis=0)
    sums = values @ members.T
    for row in range(count):
        near = np.isclose(sums, values[:, [row]], rtol=NEARLY, atol=0).all(axis=0) & ~members[:, row]
        if near.any():
            surprise = _surprise(values, values[:, [row] * near.sum()], sums[:, near], members[near].sum(axis=1))
            found[row] = surprise.max() - np.log10(len(subsets))
    return found
