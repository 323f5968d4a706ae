"""The gaps and threat indices of defaulting banks as cash comes in, updated only where its effects reach."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bagehot.analytics.clearing import Clearing, clear_under, solvent_among
from bagehot.analytics.clearing.direct_solves import default_system
from bagehot.analytics.kernels import ripple
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.terms import Terms
from bagehot.analytics.threat import threat_of

TIE = 1e-11  # threat indices this close, as a share, are equal
BLOCK = 256  # the highest threat is tracked by blocks of this many banks
MONEY_FLOOR = 2e-15  # a ripple ends below this share of a bank's debts,
THREAT_FLOOR = 2e-14  # or below this change of a threat index


class Receipts(NamedTuple):
    banks: Indices
    more: Floats


class Step(NamedTuple):
    amount: float
    made_solvent: Indices


def _links(shares: sparse.csr_array, slope: float, floor: Floats) -> ripple.Links:
    return ripple.Links(shares.indptr.astype(np.uint64), shares.indices.astype(np.uint32), slope * shares.data, floor)


class ThreatIndices:
    """Under plain terms."""

    def __init__(self, network: Network, terms: Terms, eligible: Mask) -> None:
        self.network = network
        self.terms = terms
        self.eligible = eligible
        self.cash = np.zeros(network.size)
        self._shares = (sparse.diags_array(1 / np.maximum(network.owed, 1e-300)) @ network.matrix).tocsr()
        self._to_lenders = _links(self._shares, terms.rule.beta, MONEY_FLOOR * network.owed)
        self._to_borrowers = _links(self._shares.T.tocsr(), terms.rule.beta, np.full(network.size, THREAT_FLOOR))
        self._scratch = ripple.scratch_for(network.size)
        self._priority = np.full((network.size // BLOCK + 1, BLOCK), -1.0)
        self._reset(clear_under(network, terms))

    def _reset(self, clearing: Clearing) -> None:
        self.threat = threat_of(clearing)
        self._defaulted = clearing.defaulted.copy()
        self._gap = clearing.lack
        self._unpaid = self.network.owed - clearing.paid
        self._block_best = np.empty(len(self._priority))
        self._rank(np.arange(self.network.size))

    def _rank(self, banks: Indices) -> None:
        open_to_cash = self._defaulted[banks] & self.eligible[banks]
        self._priority.reshape(-1)[banks] = np.where(open_to_cash, self.threat[banks], -1.0)
        blocks = np.flatnonzero(np.bincount(banks // BLOCK))
        self._block_best[blocks] = self._priority[blocks].max(axis=1)

    def most_threatening(self) -> int | None:
        highest = self._block_best.max() * (1 - TIE)
        if highest < 0:
            return None
        block = int(np.argmax(self._block_best >= highest))
        return block * BLOCK + int(np.argmax(self._priority[block] >= highest))

    def _receipts_from(self, payers: Indices, payments: Floats) -> Receipts:
        """The defaulting banks that receive more when `payers` pay that much more, and how much."""
        slope = self.terms.rule.beta
        if slope > 0:
            passed = ripple.spread(self._to_lenders, self._defaulted, payers, payments, self._scratch)
            if passed.died_down:
                return Receipts(passed.banks, passed.amounts / slope)
        banks = np.flatnonzero(self._defaulted)
        more = (payments @ self._shares[payers])[banks]
        if slope > 0:
            more = default_system(self.network, self.terms, banks).payments(more)
        return Receipts(banks[more > 0], more[more > 0])

    def _book(self, banks: Indices, cash: float, received: Floats) -> Indices:
        """Book further cash and receipts, and return the banks that they make solvent."""
        self._gap[banks] -= cash + received
        self._unpaid[banks] -= self.terms.means(np.full(len(banks), cash), received)
        return banks[self._gap[banks] <= SOLVENCY_TOLERANCE / 2 * self.network.owed[banks]]

    def step(self, bank: int, budget: float) -> Step:
        """Give `bank` the least cash that makes some bank solvent, or else all of `budget`."""
        itself = np.array([bank])
        probe = self._gap[bank]
        banks, more = self._receipts_from(itself, self.terms.means(np.array([probe]), 0.0))
        fills_its_own_gap = probe / (probe + more[banks == bank].sum())
        fills_another_gap = (self._gap[banks] / more).min(initial=1.0)
        amount = min(probe * min(fills_its_own_gap, fills_another_gap), budget)
        self.cash[bank] += amount
        saved_by_cash = self._book(itself, amount, np.zeros(1))
        saved_by_receipts = self._book(banks, 0.0, more * (amount / probe))
        return Step(amount, self._end_defaults(np.union1d(saved_by_cash, saved_by_receipts)))

    def _end_defaults(self, rising: Indices) -> Indices:
        """Make `rising` solvent with all that follows, and return all the banks that become so."""
        solvent, exact = self._lift(rising)
        if exact and self.terms.has_costs:
            # With costs, a cycle of banks can become solvent together though none could alone.
            together = solvent_among(self.network.injected(self.cash), self.terms, self._defaulted)
            others, exact = self._lift(np.flatnonzero(together))
            solvent = np.union1d(solvent, others)
        if exact and solvent.size:
            relief = ripple.spread(self._to_borrowers, self._defaulted, solvent, self.threat[solvent], self._scratch)
            self.threat[relief.banks] -= relief.amounts
            self._rank(np.append(relief.banks, solvent))
            exact = relief.died_down
        if exact:
            return solvent
        were_failing = np.union1d(solvent, np.flatnonzero(self._defaulted))
        self._reset(clear_under(self.network.injected(self.cash), self.terms))
        return were_failing[~self._defaulted[were_failing]]

    def _lift(self, rising: Indices) -> tuple[Indices, bool]:
        """Make `rising` solvent, with all whom the end of their default costs saves, and return them all.

        Also says whether that was exact: a ripple can carry a defaulting bank past paying in full.
        """
        solvent = rising
        while rising.size:
            noise = SOLVENCY_TOLERANCE * self.network.owed[rising]
            if (self._unpaid[rising] < -noise).any():
                return solvent, False
            self._defaulted[rising] = False
            spared = rising[self._unpaid[rising] > noise]
            if not spared.size:
                break
            banks, more = self._receipts_from(spared, self._unpaid[spared])
            rising = self._book(banks, 0.0, more)
            solvent = np.append(solvent, rising)
        return solvent, True
