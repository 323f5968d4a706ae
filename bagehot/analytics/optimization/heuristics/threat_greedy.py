"""Greedy by the threat index: again and again, the highest threat gets just enough cash to end some default."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.clearing.direct_solves import default_system
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.optimization.heuristics.threat_indices import TIE, Step, ThreatIndices
from bagehot.analytics.optimization.reductions.presolve import restrict
from bagehot.analytics.progress import Deadline, checkpoint
from bagehot.analytics.terms import Feature, Terms
from bagehot.analytics.threat import payers_of, threat_of

COVERS = frozenset({Feature.ALPHA_BY_BANK, Feature.BETA_BY_BANK, Feature.SENIOR})
SPENT = 1e-14  # of the budget: less is left only by rounding
STEPS_A_REPORT = 100
LEAST_SECONDS = 0.7  # that greedy gets, even past a time limit


class Placed(NamedTuple):
    bank: int
    amount: float
    threat_index: float
    made_solvent: Indices


class Placement(NamedTuple):
    cash: Floats
    steps: list[Placed]
    cut_short: bool


class _ByClearing:
    """As `ThreatIndices`, for seniority and for costs by bank: found by clearing again after every step."""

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


def place_by_threat(before: Clearing, budget: float, eligible: Mask, deadline: Deadline) -> Placement:
    cash = np.zeros(before.network.size)
    if deadline.passed and budget > 0 and eligible[before.defaulted].any():
        return Placement(cash, [], cut_short=True)
    failing = np.flatnonzero(before.defaulted)
    part = restrict(before.network, before.defaulted).network
    kind = ThreatIndices if before.terms.is_plain else _ByClearing
    indices = kind(part, before.terms.within(before.defaulted), np.append(eligible[failing], False))
    steps: list[Placed] = []
    left = budget
    cut_short = False
    while left > SPENT * budget and (bank := indices.most_threatening()) is not None:
        if cut_short := deadline.passed:
            break
        due = (len(steps) + 1) % STEPS_A_REPORT == 0
        checkpoint(f"greedy: {1 - left / budget:.0%} of the budget placed" if due else None)
        threat = float(indices.threat[bank])
        step = indices.step(bank, left)
        left -= step.amount
        placed = Placed(int(failing[bank]), float(step.amount), threat, failing[step.made_solvent])
        if steps and steps[-1].bank == placed.bank and not steps[-1].made_solvent.size:  # it covered a senior debt
            earlier = steps.pop()
            placed = placed._replace(amount=earlier.amount + placed.amount, threat_index=earlier.threat_index)
        steps.append(placed)
    cash[failing] = indices.cash[:-1]
    return Placement(cash, steps, cut_short)
