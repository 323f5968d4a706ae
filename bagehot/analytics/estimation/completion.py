"""Completing a network: its known debts stay, and estimates make up each bank's totals."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from bagehot.analytics.estimation import fitting, reconstruction
from bagehot.analytics.estimation.gravity import Gravity
from bagehot.analytics.estimation.totals import Totals
from bagehot.analytics.kernels.transport import Links
from bagehot.analytics.network import Estimate, Mask, Network

DENSE_WORK = 2_000_000_000  # links times sweeps of scaling, at most
MOST_SWEEPS = 20_000
STORED_DRAW = [0, 0, 0, 0]  # the seed of the estimate itself, which no other draw has
ROOM = 1 + 1e-9  # a total is beyond its thresholds only if it passes them by this factor


def _merged(totals: Totals, links: reconstruction.Links) -> Links:
    """With one link a pair, and none of 0."""
    borrower, lender, amount = links
    matrix = sparse.csr_array((amount, (borrower, lender)), shape=(totals.size, totals.size))
    matrix.eliminate_zeros()
    return totals.links(
        np.repeat(np.arange(totals.size, dtype=np.int32), np.diff(matrix.indptr)), matrix.indices, matrix.data
    )


def _max_entropy(totals: Totals) -> Links:
    """Bank i owes bank j min(x[i] y[j], threshold[j]), on each pair that is open."""
    if totals.are_alone:
        return _merged(totals, reconstruction.max_entropy(totals.lends, totals.borrows))
    borrowers, lenders = (np.flatnonzero(side).astype(np.int32) for side in (totals.borrows, totals.lends))
    borrower, lender = np.repeat(borrowers, len(lenders)), np.tile(lenders, len(borrowers))
    are_open = totals.are_open(borrower, lender)
    borrower, lender = borrower[are_open], lender[are_open]
    links = totals.links(borrower, lender, totals.borrows[borrower] * (totals.lends / totals.lends.sum())[lender])
    sweeps = min(DENSE_WORK // max(len(lender), 1), MOST_SWEEPS)
    return fitting.fitted(totals, links, sweeps, np.random.default_rng(STORED_DRAW))


def _min_density(totals: Totals) -> Links:
    """What the fewest links would put on a known pair, or above a threshold, takes a few more."""
    turnover = totals.whole_lends + totals.whole_borrows
    links = _merged(totals, reconstruction.min_density(totals.lends, totals.borrows, turnover))
    if totals.are_alone:
        return links
    are_open = totals.are_open(links.borrower, links.lender)
    links = Links(*(values[are_open] for values in links))
    return fitting.fitted(totals, links, 0, np.random.default_rng(STORED_DRAW), is_sparse=True)


def _without_specks(totals: Totals, links: Links) -> Links:
    """A link that is only the rounding of the largest totals is no debt, if it is next to nothing for its own banks."""
    smaller_total = np.minimum(totals.whole_borrows[links.borrower], totals.whole_lends[links.lender])
    is_speck = links.amount < np.minimum(totals.rounding, (ROOM - 1) * smaller_total)
    return Links(*(values[~is_speck] for values in links))


def estimate(totals: Totals, method: str, links_per_bank: float) -> Links:
    """Raises `fitting.Unmeetable` if no links can meet the totals."""
    if method == "gravity":
        return Gravity(totals, links_per_bank).draw(STORED_DRAW)
    return _max_entropy(totals) if method == "max-entropy" else _without_specks(totals, _min_density(totals))


def beyond_thresholds(totals: Totals) -> tuple[Mask, Mask]:
    """The banks that borrow, and those that lend, more than links to all other banks could carry under the thresholds.

    Known pairs count as open here. So a bank may be beyond its thresholds and not be named, which fitting then finds.
    """
    is_many = np.isinf(totals.threshold)
    by_lender = np.minimum(totals.threshold, totals.lends)
    borrowers = ~is_many & (totals.borrows > ROOM * (by_lender.sum() - by_lender) + totals.rounding)
    debts = np.sort(totals.borrows[~is_many])
    threshold = np.minimum(totals.threshold, totals.lends)
    smaller = np.searchsorted(debts, threshold)
    carried = np.append(0.0, np.cumsum(debts))[smaller] + threshold * (len(debts) - smaller)
    carried += totals.borrows[is_many].sum() - np.minimum(totals.borrows, threshold)
    return borrowers, ~is_many & (totals.lends > ROOM * carried + totals.rounding)


def with_estimates(network: Network, totals: Totals, links: Links, how: Estimate) -> Network:
    """The network with its known debts, and with these `links` in place of any estimates that it had."""
    known = ~network.estimated
    borrower = np.append(network.borrower[known], totals.order[links.borrower])
    lender = np.append(network.lender[known], totals.order[links.lender])
    by_pair = np.argsort(borrower.astype(np.int64) * network.size + lender)
    return replace(
        network,
        borrower=borrower[by_pair],
        lender=lender[by_pair],
        amount=np.append(network.amount[known], links.amount)[by_pair],
        reconstructed=True,
        estimate=replace(how, debts=by_pair >= np.count_nonzero(known)),
    )
