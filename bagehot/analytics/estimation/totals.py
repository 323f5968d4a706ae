"""What is left to estimate of a network."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bagehot.analytics.estimation.reconstruction import ROUNDING
from bagehot.analytics.kernels import sums
from bagehot.analytics.kernels.transport import Links
from bagehot.analytics.network import Floats, Indices, Mask, Network, id_order


def sums_in_order(network: Network, debts: Mask, order: Indices) -> tuple[Indices, Floats, Floats]:
    """Of these debts, with the banks in this `order`: their sorted pairs, and their sums by borrower and by lender."""
    place = np.argsort(order).astype(np.int32)
    borrower, lender = place[network.borrower[debts]], place[network.lender[debts]]
    pairs = borrower.astype(np.int64) * network.size + lender
    by_pair = np.argsort(pairs, kind="stable")
    amount = network.amount[debts][by_pair]
    owed, lent = (sums.totals(sums.by_bank(end[by_pair], amount, network.size)) for end in (borrower, lender))
    return pairs[by_pair], owed, lent


@dataclass(frozen=True, eq=False)
class Totals:
    """The banks are in the order of their ids, so that no estimate depends on the order of the rows.

    Attributes:
        order: Each bank's position in its network.
        borrows: What its estimated debts must add up to.
        lends: What its estimated claims must add up to.
        threshold: The most that one of those claims may be. A bank that has none stands for many, so that no
            threshold applies to its debts either.
        known: The pairs whose debt is known, each as borrower times the number of banks plus lender, sorted.
        whole_borrows: Its debts with the known ones. What is left of that sum has the rounding of all of it.
        whole_lends: Likewise its claims.
    """

    order: Indices
    borrows: Floats
    lends: Floats
    threshold: Floats
    known: Indices
    whole_borrows: Floats
    whole_lends: Floats

    @classmethod
    def of(
        cls,
        order: Indices,
        borrows: Floats,
        lends: Floats,
        threshold: Floats | None,
        known: Indices,
        whole: tuple[Floats, Floats] | None = None,
    ) -> "Totals":
        """`threshold` alone is in the network's own order. `whole` has the totals with the known debts.

        The two sides may differ by rounding. That is most likely the largest totals', so they take most of it.
        """
        whole_borrows, whole_lends = whole or (borrows, lends)
        if whole and len(known) and lends.any():
            by_borrower, by_lender = whole_borrows * (borrows > 0), whole_lends * (lends > 0)
            excess = (lends.sum() - borrows.sum()) / (by_borrower.sum() + by_lender.sum())
            borrows, lends = (
                np.maximum(borrows + excess * by_borrower, 0.0),
                np.maximum(lends - excess * by_lender, 0.0),
            )
        lends = lends * (borrows.sum() / lends.sum()) if lends.any() else lends
        limits = np.full(len(order), np.inf) if threshold is None else threshold[order]
        return cls(order, borrows, lends, limits, known, whole_borrows, whole_lends)

    @classmethod
    def of_estimate(cls, network: Network) -> "Totals":
        """Those that a network's estimated debts meet."""
        order = id_order(network)
        _, borrows, lends = sums_in_order(network, network.estimated, order)
        known, _, _ = sums_in_order(network, ~network.estimated, order)
        return cls.of(order, borrows, lends, network.estimate.threshold if network.estimate else None, known)

    @property
    def size(self) -> int:
        return len(self.order)

    @cached_property
    def has_thresholds(self) -> bool:
        return bool(np.isfinite(self.threshold).any())

    @property
    def are_alone(self) -> bool:
        """Whether nothing is known but the totals."""
        return not len(self.known) and not self.has_thresholds

    @property
    def rounding(self) -> float:
        """By how much any sum of these totals may be off."""
        return ROUNDING * float(self.whole_lends.sum())

    def pairs(self, borrower: Indices, lender: Indices) -> Indices:
        return borrower.astype(np.int64) * self.size + lender

    def are_open(self, borrower: Indices, lender: Indices) -> Mask:
        """Which of these pairs may have an estimated debt."""
        are_open = (borrower != lender) & (self.borrows[borrower] > 0) & (self.lends[lender] > 0)
        return are_open & ~is_among(self.pairs(borrower, lender), self.known)

    def links(self, borrower: Indices, lender: Indices, amount: Floats) -> Links:
        cap = self.threshold[lender]
        cap[np.isinf(self.threshold)[borrower]] = np.inf
        return Links(borrower.astype(np.int32, copy=False), lender.astype(np.int32, copy=False), amount, cap)


def is_among(pairs: Indices, sorted_pairs: Indices) -> Mask:
    if not len(sorted_pairs):
        return np.zeros(len(pairs), bool)
    return sorted_pairs[np.minimum(np.searchsorted(sorted_pairs, pairs), len(sorted_pairs) - 1)] == pairs
