"""`Margins` for seniority and for costs by bank, found by clearing again after every step."""

import numpy as np

from bagehot.analytics.clearing import clear_under
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.solvers.margins import TIE, Step
from bagehot.analytics.stalls import default_system
from bagehot.analytics.terms import Terms
from bagehot.analytics.threat import payers_of, threat_of


class KinkedMargins:
    def __init__(self, network: Network, terms: Terms, eligible: Mask) -> None:
        self._network = network
        self._terms = terms
        self._eligible = eligible
        self.cash = np.zeros(network.size)
        self._clear()

    def _clear(self) -> None:
        self._state = clear_under(self._network.injected(self.cash), self._terms)
        self.threat = threat_of(self._state)

    def most_threatening(self) -> int | None:
        priority = np.where(self._state.defaulted & self._eligible, self.threat, -1.0)
        return None if priority.max() < 0 else int(np.argmax(priority >= priority.max() * (1 - TIE)))

    def _receipts_from(self, cash: Floats, passing: Mask) -> Floats:
        network, terms = self._network, self._terms
        banks = np.flatnonzero(passing)
        paid = default_system(network, terms, banks).payments(terms.means(cash, 0.0)[banks])
        rise = np.zeros(network.size)
        rise[banks] = paid / (network.owed - terms.senior_debt)[banks]
        return network.matrix.T @ rise

    def step(self, bank: int, budget: float) -> Step:
        """Give `bank` the least cash that makes some bank solvent or covers its senior debt, or else `budget`."""
        before, terms = self._state, self._terms
        payers = payers_of(before)
        unit = np.zeros(self._network.size)
        unit[bank] = 1.0
        received = self._receipts_from(unit, payers.junior)
        gained = unit + received
        paid = terms.means(unit, received)
        nearing_solvency = before.defaulted & (gained > 0)
        nearing_juniors = payers.senior & (paid > 0) & (self._network.owed > terms.senior_debt)
        amount = min(
            budget,
            (before.lack[nearing_solvency] / gained[nearing_solvency]).min(),
            ((terms.senior_debt - before.paid)[nearing_juniors] / paid[nearing_juniors]).min(initial=np.inf),
        )
        self.cash[bank] += amount
        self._clear()
        return Step(amount, np.flatnonzero(before.defaulted & ~self._state.defaulted))
