"""A mandate to forgive debts, cut down to the banks and debts that can matter, as a goal on an extensive form."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.optimization.objective import Objective
from bagehot.analytics.optimization.reductions import presolve
from bagehot.analytics.optimization.reductions.extensive_form import ExtensiveForm, Instance, Layer
from bagehot.analytics.plans import Mandate
from bagehot.analytics.terms import Terms

CAP_ROUNDING = 1 + 1e-12  # a sum of debts may pass the cap by this much
TIGHTENINGS = 30  # every round of `best_case` gives a valid limit, and a tighter one


@dataclass(frozen=True, eq=False)
class Goal:
    """Maximise liquidity * (all payments) + receipts @ (what banks receive) - price * (amount forgiven).

    Only `free` debts may be forgiven, `cap` in all at most, and the `solvent` banks must end so.

    Each layer of the `form` has the same banks, and may have debts of its own. A plan is by debt of the first layer,
    and counts for the debt with the same borrower and lender in each other. A `free` debt is the same in all.
    """

    form: ExtensiveForm
    free: Mask
    solvent: Mask
    receipts: Floats
    liquidity: float = 0.0  # 0 or 1
    price: float = 0.0
    cap: float = np.inf

    @property
    def objective(self) -> Objective:
        return self.form.objective

    @property
    def layers(self) -> int:
        return self.form.layers

    @cached_property
    def choice(self) -> Indices:
        """By debt of the form: its place in the first layer, or one past the end if it is not there."""
        network = self.form.before.network
        banks = network.size // self.layers
        pairs = network.borrower.astype(np.int64) % banks * banks + network.lender % banks
        first = np.append(pairs[: len(self.free)], -1)
        place = np.searchsorted(first[:-1], pairs)
        return np.where(first[place] == pairs, place, len(self.free))

    def in_all_layers(self, by_debt: np.ndarray) -> np.ndarray:
        """Values by debt of the first layer, as values by debt of the form; 0 for a debt that the first has not."""
        return np.append(by_debt, np.zeros(1, by_debt.dtype))[self.choice]


class BestCase(NamedTuple):
    """By bank: a limit on its recovery rate under any plan, and whether any plan might save it."""

    rate: Floats
    savable: Mask


def best_case(network: Network, terms: Terms, free: Mask) -> BestCase:
    """Each bank is let off all its `free` debts and any other loss, and yet is paid on all its claims."""
    lightest = network.forgiving(free).owed
    rate = np.ones(network.size)
    for _ in range(TIGHTENINGS):
        books = network.external_assets, network.matrix.T @ rate, lightest
        rate = terms.recovery_rate(*books)
    return BestCase(rate, ~terms.fails(*books))


class Forgivable:
    """The reduction. `debts` has the position in the whole network of those that come first in the `goal`."""

    def __init__(self, instance: Instance, mandate: Mandate) -> None:
        self.instance = instance
        self.mandate = mandate
        network, terms = instance.before.network, instance.before.terms
        free = mandate.allowed & (network.amount > 0) & (network.amount <= mandate.cap * CAP_ROUNDING)
        self._is_presolved = terms.are_among(presolve.COVERS)
        self._risky = self._banks = np.ones(network.size, bool)
        self._part = network
        self.debts: Indices = np.arange(len(network.amount))
        if self._is_presolved:
            free = self._presolve(free)

        crises, weight = instance.crises(), instance.weights
        if mandate.no_new_defaults and instance.scenarios is not None:  # nor if no scenario comes
            crises, weight = chain(crises, [network]), np.append(weight, 0.0)
        form = ExtensiveForm.of_layers(map(self._layer, crises), terms, weight, instance.worst)
        solvent = form.by_copy(mandate.solvent)
        if mandate.no_new_defaults:
            solvent |= form.by_copy(self._risky) & ~form.before.defaulted
        least = float(mandate.least)
        self.goal = Goal(form, self.apply(free), solvent, np.zeros(len(solvent)), 1 - least, least, mandate.cap)

    def _presolve(self, free: Mask) -> Mask:
        """Leave out the banks that are safe even if all have their worst loss at once. Returns what stays free."""
        hardest: Clearing = next(self.instance.paddings(with_hardest=True), self.instance).before
        network, terms = self.instance.before.network, hardest.terms
        self._risky = presolve.at_risk(hardest.network, terms, hardest.defaulted)
        free = free & self._risky[network.borrower]
        # The safe lenders of banks at risk join the search as passive creditors, whose claims are choices.
        self._banks = self._risky.copy()
        self._banks[network.lender[free]] = True
        self._part, self.debts = presolve.restrict(presolve.with_ample_cash(network, terms, ~self._risky), self._banks)
        return free

    def _layer(self, crisis: Network) -> Layer:
        terms = self.instance.before.terms
        if not self._is_presolved:
            return Layer(crisis, np.arange(crisis.size), clear_under(crisis, terms).liquidity)
        assets = self._part.external_assets.copy()
        assets[:-1] = presolve.with_ample_cash(crisis, terms, ~self._risky).external_assets[self._banks]
        part = self._part.with_assets(assets)
        left_out = crisis.owed[~self._banks].sum() - part.owed[-1]  # they pay in full
        liquidity = clear_under(part, terms.within(self._banks)).liquidity
        return Layer(part, np.append(np.flatnonzero(self._banks), -1), liquidity + left_out)

    def apply(self, debts: Mask) -> Mask:
        """A mask over the whole network's debts, as one over the first layer's."""
        return np.append(debts[self.debts], np.zeros(len(self._part.amount) - len(self.debts), bool))

    def invert(self, plan: Mask) -> Mask:
        """A plan for the goal, as one for the whole network."""
        forgiven = np.zeros(len(self.instance.before.network.amount), bool)
        forgiven[self.debts] = plan[: len(self.debts)]
        return forgiven
