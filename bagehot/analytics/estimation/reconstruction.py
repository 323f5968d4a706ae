"""Bilateral debts from each bank's interbank totals (Anand, Craig and von Peter 2015).

Both methods take totals that balance and that some matrix without self-debts can meet, and return
(borrower, lender, amount).
"""

import heapq
from collections.abc import Callable

import numpy as np
import scipy

from bagehot.analytics.network import Floats, Indices, Mask

Links = tuple[Indices, Indices, Floats]
ROUNDING = 1e-12
FITTING_ROUNDS = 100
COMPARED_PARTS = 2**38  # of all turnover. Totals are compared in these, so that no unit's rounding decides a tie.


def too_large(lends: Floats, borrows: Floats, rounding: float) -> Mask:
    """The banks that lend more than all others borrow, so that no matrix meets the totals."""
    return lends + borrows > lends.sum() + rounding


def _star(hub: int, lends: Floats, borrows: Floats) -> Links:
    """The only matrix there is when one bank is a party to everything."""
    others = np.delete(np.arange(len(lends)), hub)
    hubs = np.full(len(others), hub)
    return (
        np.concatenate([others, hubs]),
        np.concatenate([hubs, others]),
        np.concatenate([borrows[others], lends[others]]),
    )


def _lending_factors(lends: Floats, borrows: Floats) -> Floats:
    """Nearly the y of `max_entropy`, from one equation in one unknown. The totals add up to 1.

    Let x and y each add up to 1, so that bank i owes bank j x[i] y[j] / u. Then x (1 - y) = u borrows and
    y (1 - x) = u lends, which is a quadratic for each bank. Every bank takes the smaller root, but for
    one that may take the larger: that for which the two roots meet first as u grows.
    """
    reach = (np.sqrt(lends) + np.sqrt(borrows)) ** 2
    hub = int(np.argmax(reach))
    last = 1 / reach[hub]
    apart = (np.sqrt(lends) - np.sqrt(borrows)) ** 2

    def smaller_roots(u: float) -> tuple[Floats, Floats]:
        """Of x and of y, divided by u."""
        root = np.sqrt(np.maximum((1 - u * reach) * (1 - u * apart), 0.0))
        x, y = (
            np.divide(2 * own, 1 + u * (own - other) + root, out=np.zeros(len(own)), where=own > 0)
            for own, other in ((borrows, lends), (lends, borrows))
        )
        return x, y

    def unbalanced(u: float) -> float:
        x, y = smaller_roots(u)
        return float(np.delete(x, hub).sum() - y[hub])

    precision = {"xtol": 1e-300, "rtol": 1e-15, "maxiter": 500, "disp": False}
    if last * smaller_roots(last)[0].sum() >= 1:
        u = scipy.optimize.brentq(lambda u: u * smaller_roots(u)[0].sum() - 1, 0.0, last, **precision)
        return u * smaller_roots(u)[1]
    u = scipy.optimize.brentq(unbalanced, 0.0, last, **precision) if unbalanced(0.0) > 0 > unbalanced(last) else last
    x, y = smaller_roots(u)
    return np.where(np.arange(len(y)) == hub, 1 - u * x, u * y)


def max_entropy(lends: Floats, borrows: Floats) -> Links:
    """Spread lending as evenly as the totals allow: bank i owes bank j the product x[i] * y[j].

    Fitting the two factors in turn would crawl where one bank is a party to nearly everything. So
    they are solved for, and fitting only takes out the rounding.
    """
    hub = int(np.argmax(lends + borrows))
    if lends[hub] + borrows[hub] >= lends.sum() * (1 - ROUNDING):
        return _star(hub, lends, borrows)

    def others(factor: Floats) -> Floats:
        largest = int(np.argmax(factor))
        rest = factor.sum() - factor
        rest[largest] = np.delete(factor, largest).sum()
        return np.maximum(rest, 1e-300)

    y = _lending_factors(lends / lends.sum(), borrows / lends.sum())
    for _ in range(FITTING_ROUNDS):
        x = borrows / others(y)
        if np.allclose(y * others(x), lends, rtol=ROUNDING, atol=0):
            break
        y = lends / others(x)
    borrowers = np.flatnonzero(x).astype(np.int32)
    lenders = np.flatnonzero(y).astype(np.int32)
    borrower = np.repeat(borrowers, len(lenders))
    lender = np.tile(lenders, len(borrowers))
    borrower, lender = borrower[borrower != lender], lender[borrower != lender]
    return borrower, lender, x[borrower] * y[lender]


class _Largest:
    """Finds the bank with the largest total, while totals fall. Its heap also holds stale entries."""

    def __init__(self, total_of: Callable[[int], float], banks: list[int], unit: float) -> None:
        self._exact_total_of = total_of
        self._unit = unit
        self._heap = sorted((-self.total_of(bank), bank) for bank in banks)

    def total_of(self, bank: int) -> int:
        """As it is compared: in whole parts of the `unit`."""
        total = self._exact_total_of(bank)
        return max(round(total / self._unit * COMPARED_PARTS), 1) if total else 0

    def in_order(self) -> list[int]:
        """The banks, largest first. Only before any total has changed."""
        return [bank for _, bank in self._heap]

    def note_change(self, bank: int) -> None:
        heapq.heappush(self._heap, (-self.total_of(bank), bank))

    def apart_from(self, *barred: int) -> int | None:
        aside = set()
        found = None
        while self._heap and found is None:
            negated_total, bank = self._heap[0]
            if -negated_total != self.total_of(bank):
                heapq.heappop(self._heap)
            elif bank in barred:
                aside.add(heapq.heappop(self._heap))
            else:
                found = bank
        for entry in aside:
            heapq.heappush(self._heap, entry)
        return found


class _Matching:
    """The totals that are still to be met, and the links so far."""

    def __init__(self, lends: Floats, borrows: Floats, turnover: Floats) -> None:
        self.lends: list[float] = lends.tolist()
        self.borrows: list[float] = borrows.tolist()
        self.links: list[tuple[int, int, float]] = []
        self._left = float(lends.sum())
        unit = float(turnover.sum())
        self._noise = (ROUNDING * turnover).tolist()
        self._lenders = _Largest(self.lends.__getitem__, np.flatnonzero(lends).tolist(), unit)
        self._borrowers = _Largest(self.borrows.__getitem__, np.flatnonzero(borrows).tolist(), unit)
        self._busiest = _Largest(self._turnover, list(range(len(lends))), unit)
        self._rounding = ROUNDING * self._left

    def _turnover(self, bank: int) -> float:
        return self.borrows[bank] + self.lends[bank]

    def _room_beside(self, hub: int | None) -> float:
        """The most that a pair can take and leave the busiest other bank enough counterparties."""
        return self._left - (0.0 if hub is None else self._turnover(hub))

    def _link(self, borrower: int, lender: int, amount: float) -> None:
        self._left -= amount
        self.links.append((borrower, lender, amount))
        for totals, largest, bank in ((self.borrows, self._borrowers, borrower), (self.lends, self._lenders, lender)):
            rest = totals[bank] - amount
            totals[bank] = rest if rest > self._noise[bank] else 0.0
            if totals[bank]:
                largest.note_change(bank)
            self._busiest.note_change(bank)

    def pair_equals(self) -> None:
        by_total: dict[int, list[int]] = {}
        for borrower in self._borrowers.in_order():
            by_total.setdefault(self._borrowers.total_of(borrower), []).append(borrower)
        for lender in self._lenders.in_order():
            equals = by_total.get(self._lenders.total_of(lender), [])
            from_end = 2 if equals[-1:] == [lender] else 1
            if len(equals) < from_end:
                continue
            amount = min(self.lends[lender], self.borrows[equals[-from_end]])
            if self._room_beside(self._busiest.apart_from(equals[-from_end], lender)) >= amount * (1 - ROUNDING):
                self._link(equals.pop(-from_end), lender, amount)

    def pair_largest(self) -> None:
        while (lender := self._lenders.apart_from()) is not None:
            borrower = self._borrowers.apart_from(lender)
            if borrower is None:
                return
            amount = min(self.borrows[borrower], self.lends[lender])
            hub = self._busiest.apart_from(borrower, lender)
            room = self._room_beside(hub)
            if hub is not None and room < amount * (1 - ROUNDING):  # after this, the hub is a party to everything
                if room > self._rounding:
                    self._link(borrower, lender, room)
                star = _star(hub, np.array(self.lends), np.array(self.borrows))
                self.links += zip(*(column.tolist() for column in star), strict=True)
                return
            self._link(borrower, lender, amount)


def min_density(lends: Floats, borrows: Floats, turnover: Floats) -> Links:
    """Meet the totals with few links: equal totals are paired first, then the largest that remain.

    Each link exhausts a total, so there are at most twice as many as banks. The fewest possible
    is NP-hard to find, and is not promised. `turnover` is by bank: its two totals, with any known debts.
    """
    matching = _Matching(lends, borrows, turnover)
    matching.pair_equals()
    matching.pair_largest()
    borrower, lender, amount = np.array(matching.links, dtype=np.float64).reshape(-1, 3).T
    return borrower.astype(np.int32), lender.astype(np.int32), amount
