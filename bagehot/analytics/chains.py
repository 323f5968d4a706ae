"""Renumbering a network of long chains, so that a cascade down them reads memory in order.

Such a cascade has one bank to look at next. In any other order, each step waits for memory.
"""

from collections.abc import Callable

import numpy as np

from bagehot.analytics.compiler import Array, compiled
from bagehot.analytics.network import Network

SPARSE = 3  # debts a bank; with more, the search for chains costs more than it is likely to save
LONG = 30  # banks in the average chain


@compiled
def _follow(first: Array, lender: Array, amount: Array) -> tuple:
    """All banks, each followed by its largest lender unless that came earlier; and how many chains they form."""
    size = len(first) - 1
    onward, order, seen = np.empty(size, np.int32), np.empty(size, np.int32), np.zeros(size, np.bool_)
    for i in range(size):
        onward[i], largest = i, 0.0
        for k in range(first[i], first[i + 1]):
            if amount[k] > largest:
                onward[i], largest = lender[k], amount[k]
    count = chains = 0
    for start in range(size):
        i = start
        chains += not seen[i]
        while not seen[i]:
            order[count], seen[i] = i, True
            count += 1
            i = onward[i]
    return order, chains


@compiled
def _moved_debts(first: Array, lender: Array, amount: Array, order: Array) -> tuple:
    """Each loop does little besides its scattered reads, so that the processor overlaps them."""
    place, new_first = np.empty_like(order), np.empty(len(first), np.int64)
    borrower, new_lender, new_amount = np.empty_like(lender), np.empty_like(lender), np.empty_like(amount)
    for a in range(len(order)):
        place[order[a]] = a
    count = new_first[0] = 0
    for a in range(len(order)):
        for k in range(first[order[a]], first[order[a] + 1]):
            borrower[count], new_lender[count] = a, k
            count += 1
        new_first[a + 1] = count
    for k in range(count):
        new_amount[k], new_lender[k] = amount[new_lender[k]], lender[new_lender[k]]
    for k in range(count):
        new_lender[k] = place[new_lender[k]]
    return place, new_first, borrower, new_lender, new_amount


@compiled
def _taken(values: Array, rows: Array) -> Array:
    """`values[rows]`, without numpy's widened copy of `rows`."""
    taken = np.empty_like(values)
    for a in range(len(rows)):
        taken[a] = values[rows[a]]
    return taken


def straightened(network: Network) -> tuple[Network, Callable[[Array], Array]] | None:
    """A copy for clearing alone, and what puts an array by bank back in order. None unless chains are long."""
    if len(network.amount) > SPARSE * network.size:
        return None
    debts = network.first_debt, network.lender, network.amount
    order, chains = _follow(*debts)
    if chains * LONG > network.size:
        return None
    place, first, *moved = _moved_debts(*debts, order)
    copy = Network((), _taken(network.external_assets, order), _taken(network.external_liabilities, order), *moved)
    copy.__dict__.update(first_debt=first, owed=_taken(network.owed, order))
    return copy, lambda values: _taken(values, place)
