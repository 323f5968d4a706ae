"""Bilateral debts from each bank's interbank totals (Anand, Craig and von Peter 2015).

Both methods take totals that balance and that some matrix without self-debts can meet, and return
(borrower, lender, amount).
"""

import heapq

import numpy as np

from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.errors import NotConverged

Links = tuple[Indices, Indices, Floats]
ROUNDING = 1e-12


def too_large(lends: Floats, borrows: Floats) -> Mask:
    """The banks that lend more than all others borrow, so that no matrix meets the totals."""
    return lends + borrows > lends.sum() * (1 + ROUNDING)


def _star(hub: int, lends: Floats, borrows: Floats) -> Links:
    """The only matrix there is when one bank is a party to everything."""
    others = np.delete(np.arange(len(lends)), hub)
    hubs = np.full(len(others), hub)
    return (
        np.concatenate([others, hubs]),
        np.concatenate([hubs, others]),
        np.concatenate([borrows[others], lends[others]]),
    )


def max_entropy(lends: Floats, borrows: Floats) -> Links:
    """Spread lending as evenly as the totals allow: bank i owes bank j the product x[i] * y[j].

    Fits the two factors in turn, at a cost linear in the number of banks.
    """
    hub = int(np.argmax(lends + borrows))
    if lends[hub] + borrows[hub] >= lends.sum() * (1 - ROUNDING):
        return _star(hub, lends, borrows)

    def others(factor: Floats) -> Floats:
        rest = factor.sum() - factor
        rest[hub] = np.delete(factor, hub).sum()
        return np.maximum(rest, 1e-300)

    y = lends / lends.sum()
    for _ in range(200_000):
        x = borrows / others(y)
        if np.allclose(y * others(x), lends, rtol=1e-12, atol=0):
            borrowers, lenders = np.flatnonzero(x).astype(np.int32), np.flatnonzero(y).astype(np.int32)
            borrower, lender = np.repeat(borrowers, len(lenders)), np.tile(lenders, len(borrowers))
            borrower, lender = borrower[borrower != lender], lender[borrower != lender]
            return borrower, lender, x[borrower] * y[lender]
        y = lends / others(x)
    raise NotConverged("Maximum entropy did not converge: one bank is a party to nearly everything. Try min-density.")


def min_density(lends: Floats, borrows: Floats) -> Links:
    """Meet the totals with few links: equal totals are paired first, then the largest that remain.

    Each link exhausts a total, so there are at most twice as many as banks. The fewest possible
    is NP-hard to find, and is not promised.
    """
    sides = [borrows.tolist(), lends.tolist()]
    noise = (ROUNDING * (lends + borrows)).tolist()
    heaps = [sorted((-total, bank) for bank, total in enumerate(side) if total > 0) for side in sides]
    busiest = sorted((-total, bank) for bank, total in enumerate((lends + borrows).tolist()))
    left, links = float(lends.sum()), []

    def largest(heap: list, totals: list[list[float]], barred: tuple[int, ...]) -> tuple[float, int]:
        """The largest current entry of a heap that also holds stale ones, `barred` banks apart."""
        aside = []
        while heap and (heap[0][1] in barred or -heap[0][0] != sum(side[heap[0][1]] for side in totals)):
            if (entry := heapq.heappop(heap))[1] in barred:
                aside.append(entry)
        found = (-heap[0][0], heap[0][1]) if heap else (0.0, -1)
        for entry in set(aside):
            if -entry[0] == sum(side[entry[1]] for side in totals):
                heapq.heappush(heap, entry)
        return found

    def room(borrower: int, lender: int) -> tuple[float, int]:
        """The most that this pair can take and leave the busiest other bank enough counterparties."""
        total, bank = largest(busiest, sides, (borrower, lender))
        return left - total, bank

    def link(borrower: int, lender: int, amount: float) -> None:
        nonlocal left
        left -= amount
        links.append((borrower, lender, amount))
        for side, heap, bank in zip(sides, heaps, (borrower, lender), strict=True):
            side[bank] = side[bank] - amount if side[bank] - amount > noise[bank] else 0.0
            if side[bank]:
                heapq.heappush(heap, (-side[bank], bank))
            heapq.heappush(busiest, (-(sides[0][bank] + sides[1][bank]), bank))

    by_total: dict[float, list[int]] = {}
    for _, bank in heaps[0]:
        by_total.setdefault(sides[0][bank], []).append(bank)
    for _, lender in list(heaps[1]):
        equals = by_total.get(amount := sides[1][lender], [])
        at = -2 if equals[-1:] == [lender] else -1
        if len(equals) >= -at and room(equals[at], lender)[0] >= amount:
            link(equals.pop(at), lender, amount)
    while (lender := largest(heaps[1], sides[1:], ())[1]) >= 0:
        debt, borrower = largest(heaps[0], sides[:1], (lender,))
        if borrower < 0:
            break
        most, hub = room(borrower, lender)
        if most < min(debt, sides[1][lender]) * (1 - ROUNDING) and hub >= 0:
            if most > 0:
                link(borrower, lender, most)
            links += zip(*(part.tolist() for part in _star(hub, np.array(sides[1]), np.array(sides[0]))), strict=True)
            break
        link(borrower, lender, min(debt, sides[1][lender]))
    table = np.array(links, dtype=np.float64).reshape(-1, 3)
    return table[:, 0].astype(np.int32), table[:, 1].astype(np.int32), table[:, 2]
