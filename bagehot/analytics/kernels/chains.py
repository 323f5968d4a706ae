"""Renumbering a network of long chains, so that a cascade down them reads memory in order.

Such a cascade has one bank to look at next. In any other order, each step waits for memory.
"""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.cascade import Debts
from bagehot.analytics.kernels.compiler import compiled

SPARSE = 3  # debts a bank; with more, the search for chains costs more than it is likely to save
LONG = 30  # banks in the average chain


class Renumbered(NamedTuple):
    order: Array  # by new number: the old one
    place: Array  # by old number: the new one
    first_debt: Array
    borrower: Array
    lender: Array
    amount: Array


@compiled
def _follow(first_debt: Array, lender: Array, amount: Array) -> tuple[Array, int]:
    """All banks, each followed by its largest lender unless that came earlier; and how many chains they form."""
    size = len(first_debt) - 1
    onward = np.empty(size, np.int32)
    for i in range(size):
        onward[i] = i
        largest = 0.0
        for k in range(first_debt[i], first_debt[i + 1]):
            if amount[k] > largest:
                onward[i] = lender[k]
                largest = amount[k]
    order = np.empty(size, np.int32)
    seen = np.zeros(size, np.bool_)
    count = chains = 0
    for start in range(size):
        i = start
        chains += not seen[i]
        while not seen[i]:
            order[count] = i
            seen[i] = True
            count += 1
            i = onward[i]
    return order, chains


@compiled
def _renumber(first_debt: Array, lender: Array, amount: Array, order: Array) -> Renumbered:
    """Each loop does little besides its scattered reads, so that the processor overlaps them."""
    place = np.empty_like(order)
    for a in range(len(order)):
        place[order[a]] = a
    new_first = np.empty(len(first_debt), np.int64)
    borrower = np.empty_like(lender)
    new_lender = np.empty_like(lender)  # holds each debt's old position, then its old lender, then its new one
    new_amount = np.empty_like(amount)
    count = new_first[0] = 0
    for a in range(len(order)):
        for k in range(first_debt[order[a]], first_debt[order[a] + 1]):
            borrower[count] = a
            new_lender[count] = k
            count += 1
        new_first[a + 1] = count
    for k in range(count):
        new_amount[k] = amount[new_lender[k]]
        new_lender[k] = lender[new_lender[k]]
    for k in range(count):
        new_lender[k] = place[new_lender[k]]
    return Renumbered(order, place, new_first, borrower, new_lender, new_amount)


@compiled
def taken(values: Array, rows: Array) -> Array:
    """`values[rows]`, without numpy's widened copy of `rows`."""
    found = np.empty_like(values)
    for a in range(len(rows)):
        found[a] = values[rows[a]]
    return found


def straightened(debts: Debts) -> Renumbered | None:
    """The debts with their banks numbered along the chains. None unless chains are long."""
    size = len(debts.owed)
    if len(debts.amount) > SPARSE * size:
        return None
    order, chains = _follow(debts.first_debt, debts.lender, debts.amount)
    if chains * LONG > size:
        return None
    return _renumber(debts.first_debt, debts.lender, debts.amount, order)
