"""The density-corrected gravity model of Cimini, Squartini, Garlaschelli and Gabrielli (2015).

With w = borrows[i] lends[j], a pair is linked with probability p = z w / (1 + z w), where z gives the number of links.
A link's amount starts at w / p times a standard exponential, and is then fitted to the totals.
"""

from typing import NamedTuple

import numpy as np
import scipy

from bagehot.analytics.estimation import fitting
from bagehot.analytics.estimation.totals import Totals
from bagehot.analytics.kernels import transport
from bagehot.analytics.kernels.transport import Links
from bagehot.analytics.network import Floats

SWEEPS = 25  # of scaling
CLASSES = 200  # of banks by size, at most, between which the expected links are summed
DIGITS = 20  # binary ones, to which sizes are rounded, so that their own rounding changes no draw
LOG_RANGE = 250.0  # in which z is sought


class _Classes(NamedTuple):
    size: Floats
    members: Floats


def _shares(totals: Floats) -> Floats:
    fraction, exponent = np.frexp(totals / totals.sum())
    return np.ldexp(np.round(fraction * 2**DIGITS), exponent - DIGITS)


def _classes(shares: Floats) -> _Classes:
    logarithms = np.log(shares[shares > 0])
    width = (np.ptp(logarithms) or 1.0) / CLASSES
    _, member, count = np.unique(np.round(logarithms / width), return_inverse=True, return_counts=True)
    return _Classes(np.exp(np.bincount(member, logarithms) / count), count.astype(float))


def _chance(odds: Floats) -> Floats:
    return odds / (1 + odds)


class Gravity:
    def __init__(self, totals: Totals, links_per_bank: float) -> None:
        self.totals = totals
        self._borrows, self._lends = _shares(totals.borrows), _shares(totals.lends)
        self._by_size = np.argsort(-self._lends, kind="stable")[: np.count_nonzero(self._lends)].astype(np.int32)
        self._wanted = links_per_bank * np.count_nonzero(totals.borrows + totals.lends)
        self._z = self._solve_for_z()

    def _solve_for_z(self) -> float:
        """No pair is held by itself, but for those that cannot be linked. A bank that draws no link is given one."""
        borrowers, lenders = _classes(self._borrows), _classes(self._lends)
        borrower, lender = np.divmod(self.totals.known, self.totals.size)
        closed = np.append(self._borrows * self._lends, self._borrows[borrower] * self._lends[lender])

        def excess(log_z: float) -> float:
            chance = _chance(np.exp(log_z) * np.outer(borrowers.size, lenders.size))
            debts, claims = chance @ lenders.members, borrowers.members @ chance
            unlinked = borrowers.members @ np.exp(-debts) + lenders.members @ np.exp(-claims)
            return float(borrowers.members @ debts - _chance(np.exp(log_z) * closed).sum() + unlinked - self._wanted)

        lowest = float(np.log(min(self._wanted, len(self._by_size)) / 4))  # below, most links would be such gifts
        if excess(lowest) >= 0 or excess(LOG_RANGE) <= 0:
            return float(np.exp(lowest if excess(lowest) >= 0 else LOG_RANGE))
        return float(np.exp(scipy.optimize.brentq(excess, lowest, LOG_RANGE, xtol=1e-6)))

    def draw(self, seed: list[int]) -> Links:
        """Raises `fitting.Unmeetable` if no links can meet the totals."""
        totals, random = self.totals, np.random.Generator(np.random.SFC64(seed))
        room = int(min(2 * self._wanted, totals.size**2)) + totals.size
        borrower, place = transport.draw_pairs(self._z * self._borrows, self._lends[self._by_size], random, room).T
        lender = self._by_size[place]
        are_open = totals.are_open(borrower, lender)
        borrower, lender = borrower[are_open], lender[are_open]
        least = totals.borrows.sum() / self._z  # w / p for a pair of small banks
        start = least + totals.borrows[borrower] * self._lends[lender]
        links = totals.links(borrower, lender, start * random.standard_exponential(len(start)))
        return fitting.fitted(totals, fitting.widened(totals, links, least, random), SWEEPS, random)
