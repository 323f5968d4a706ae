"""Fitting a pattern of links to the totals, under the thresholds.

Scaling rows and columns in turn comes near the totals, and a maximum flow then moves what is left. If some of that
cannot be moved, the flow has found a cut: some borrowers that owe more than their links to the other lenders can carry.
Links are added across the cut, until the flow gets through. If all of them are there already, no estimate exists.
"""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.estimation.totals import Totals, is_among
from bagehot.analytics.kernels import transport
from bagehot.analytics.kernels.transport import UNREACHED, Links
from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.analytics.progress import checkpoint

# The share of a total by which a sum may miss it. The first is below what changes a bank's solvency. The second is
# for totals that can only just be met, so that their own rounding stands in the way.
TOLERANCES = (1e-13, 1e-10)
ROUNDING = 3  # tolerances: a bank that misses its total by no more than so many has met it
CLEARLY_SHORT = 1e-8  # of its total
FAR_SHORT = 0.05
WIDENINGS = 3  # rounds of adding links to banks that scaling leaves far short
TRIAL_SWEEPS = 6  # of scaling, before each
MOST_LINKS = 30_000_000


class Unmeetable(Exception):
    """No estimate meets the totals. These `borrowers` owe more than all their links to these `lenders` can carry."""

    def __init__(self, borrowers: Mask, lenders: Mask) -> None:
        super().__init__()
        self.borrowers = borrowers
        self.lenders = lenders


class Shortfalls(NamedTuple):
    """By bank, what its links lack of each of its totals."""

    owed: Floats
    lent: Floats


class Cut(NamedTuple):
    """Every link from these borrowers to these lenders is full, and some banks on either side are still `short`."""

    borrowers: Mask
    lenders: Mask
    short: Shortfalls


def _shortfalls(totals: Totals, links: Links) -> Shortfalls:
    return Shortfalls(*transport.shortfalls(links, totals.borrows, totals.lends))


def _beyond(short: Shortfalls, borrows: Floats, lends: Floats, share: float) -> Shortfalls:
    """Those that are more than this share of these totals, and 0 for the others."""
    return Shortfalls(short.owed * (short.owed > share * borrows), short.lent * (short.lent > share * lends))


def _drawn(weight: Floats, count: int, random: np.random.Generator) -> Indices:
    """Banks, with replacement, in proportion to their weight."""
    banks = np.flatnonzero(weight)
    cumulative = np.cumsum(weight[banks])
    return banks[np.minimum(np.searchsorted(cumulative, random.random(count) * cumulative[-1]), len(banks) - 1)]


def _partners(short: Floats, weight: Floats, room: Floats, random: np.random.Generator) -> tuple[Indices, Indices]:
    """For each bank that is `short`, about as many partners as it takes, if each link has so much `room`."""
    banks = np.flatnonzero(short)
    if not len(banks) or not weight.any():
        return banks[:0], banks[:0]
    wanted = np.ceil(short[banks] / room[banks] * (1 - CLEARLY_SHORT))
    banks = np.repeat(banks, np.clip(wanted, 1, np.count_nonzero(weight)).astype(np.int64))
    return banks, _drawn(weight, len(banks), random)


def _new_pairs(totals: Totals, links: Links, borrower: Indices, lender: Indices) -> tuple[Indices, Indices]:
    """Those of these pairs that are open and have no link yet, each once."""
    pairs = np.unique(totals.pairs(borrower, lender)[totals.are_open(borrower, lender)])
    present = np.sort(totals.pairs(links.borrower, links.lender))
    return np.divmod(pairs[~is_among(pairs, present)], totals.size)


def _pairs_for(
    totals: Totals, links: Links, short: Shortfalls, borrowers: Floats, lenders: Floats, random: np.random.Generator
) -> tuple[Indices, Indices]:
    """New pairs for the banks that are `short`. Their partners are drawn by the weights `borrowers` and `lenders`."""
    usual_claim = np.average(np.minimum(totals.threshold, totals.lends), weights=lenders) if lenders.any() else np.inf
    usual_debt = np.average(totals.borrows, weights=borrowers) if borrowers.any() else np.inf
    owing, their_lenders = _partners(short.owed, lenders, np.full(totals.size, usual_claim), random)
    lending, their_borrowers = _partners(short.lent, borrowers, np.minimum(totals.threshold, usual_debt), random)
    return _new_pairs(totals, links, np.append(owing, their_borrowers), np.append(their_lenders, lending))


def _joined(first: Links, second: Links) -> Links:
    return Links(*map(np.concatenate, zip(first, second, strict=True)))


def _scaled(totals: Totals, links: Links, sweeps: int) -> Links:
    """Near to the totals, and nowhere above them."""
    links = links._replace(amount=transport.scale(links, totals.borrows, totals.lends, sweeps, TOLERANCES[0] / 10))
    short = _shortfalls(totals, links)
    by_borrower, by_lender = (
        np.divide(total, total - lacking, out=np.ones(totals.size), where=lacking < 0)
        for total, lacking in ((totals.borrows, short.owed), (totals.lends, short.lent))
    )
    return links._replace(amount=links.amount * np.minimum(by_borrower[links.borrower], by_lender[links.lender]))


def widened(totals: Totals, links: Links, usual_amount: float, random: np.random.Generator) -> Links:
    """With more links for the banks that have none, and then for those that scaling leaves far short."""
    has_links = [np.bincount(end, minlength=totals.size) > 0 for end in (links.borrower, links.lender)]
    short = Shortfalls(totals.borrows * ~has_links[0], totals.lends * ~has_links[1])
    for done in range(WIDENINGS + 1):
        if done:
            short = _beyond(
                _shortfalls(totals, _scaled(totals, links, TRIAL_SWEEPS)), totals.borrows, totals.lends, FAR_SHORT
            )
            if not np.any(short):
                break
        borrower, lender = _pairs_for(totals, links, short, totals.borrows, totals.lends, random)
        links = _joined(links, totals.links(borrower, lender, usual_amount * random.standard_exponential(len(lender))))
    return links


def _across(cut: Cut, totals: Totals, links: Links, random: np.random.Generator) -> tuple[Indices, Indices]:
    """New pairs across the cut. There are none only if none is open."""
    borrowers, lenders = totals.borrows * cut.borrowers, totals.lends * cut.lenders
    short = Shortfalls(cut.short.owed * cut.borrowers, cut.short.lent * cut.lenders)
    borrower, lender = _pairs_for(totals, links, short, borrowers, lenders, random)
    needed = np.count_nonzero(short.owed) + np.count_nonzero(short.lent)
    if 2 * len(borrower) > needed:
        return borrower, lender
    # The large banks are linked already, so draw among all alike. Where few pairs are left, take them all.
    rows, columns, most = np.flatnonzero(borrowers), np.flatnonzero(lenders), len(links.amount) + len(totals.known)
    if len(rows) * len(columns) <= 2 * most + totals.size:
        more = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
    else:
        more = random.choice(rows, most + totals.size), random.choice(columns, most + totals.size)
    return _new_pairs(totals, links, np.append(borrower, more[0]), np.append(lender, more[1]))


def _flow(totals: Totals, links: Links, tolerance: float, is_first: bool, is_sparse: bool) -> Cut | None:
    """Move the links' amounts to the totals as far as they can go. Returns the cut that stops them, if one does.

    What is left then is rounding, which may be a large bank's and have ended up with a small one. So each side
    in turn passes its remainder on to the other, whose banks may exceed their totals by the tolerance. After the
    first flow, so few banks are short that those two passes do it all. But they would leave specks on the empty
    links of a sparse estimate, so that always has the exact pass first, in which rounding moves nothing.
    """
    size, short, whole = totals.size, _shortfalls(totals, links), (totals.whole_borrows, totals.whole_lends)
    for from_lenders, slack in [(False, 0.0)] * (is_first or is_sparse) + [(False, tolerance), (True, tolerance)]:
        if not np.any(_beyond(short, *whole, ROUNDING * tolerance)):
            return None
        supply, demand = _beyond(short, *whole, slack or tolerance / 10)[from_lenders], short[not from_lenders]
        speck = tolerance * (is_sparse and not slack)
        if speck:
            supply, demand = _beyond(short, *whole, speck)
        if not supply.any():
            continue
        own_totals, other_totals = whole[::-1] if from_lenders else whole
        turned = links._replace(borrower=links.lender, lender=links.borrower) if from_lenders else links
        demand = np.maximum(demand + slack * other_totals, 0.0)
        is_reached = transport.augment(turned, supply, demand, speck) != UNREACHED
        short = _shortfalls(totals, links)
        is_stopped = (
            (supply > ROUNDING * slack * own_totals).any() if slack else supply.sum() > tolerance * own_totals.sum()
        )
        if is_stopped:
            sides = is_reached[:size], ~is_reached[size:]
            clearly = _beyond(short, totals.borrows, totals.lends, CLEARLY_SHORT)
            borrowers, lenders = sides[::-1] if from_lenders else sides
            return Cut(
                borrowers & (totals.borrows > 0),
                lenders & (totals.lends > 0),
                clearly if np.any(clearly) else _beyond(short, *whole, tolerance),
            )
    return None


def _eased(totals: Totals, links: Links) -> Links:
    """With each bank short by its own rounding, so that a large one can give way to a small one."""
    by_borrower = totals.whole_borrows[links.borrower] / totals.borrows[links.borrower]
    by_lender = totals.whole_lends[links.lender] / totals.lends[links.lender]
    return links._replace(amount=links.amount * np.maximum(1 - TOLERANCES[0] * (by_borrower + by_lender), 0.0))


def fitted(totals: Totals, links: Links, sweeps: int, random: np.random.Generator, *, is_sparse: bool = False) -> Links:
    """The links with amounts that meet the totals, and with any that had to be added.

    Raises:
        Unmeetable: No links can.
    """
    links = _scaled(totals, links, sweeps)
    cut = None
    for tolerance in TOLERANCES:
        while len(links.amount) <= MOST_LINKS:
            checkpoint()
            if (cut := _flow(totals, links, tolerance, cut is None, is_sparse)) is None:
                return Links(*(values[links.amount > 0] for values in links))
            borrower, lender = _across(cut, totals, links, random)
            if not len(borrower):
                break
            links = _joined(links, totals.links(borrower, lender, np.zeros(len(lender))))
        links = _eased(totals, links)
    assert cut is not None
    raise Unmeetable(cut.borrowers, cut.lenders)
