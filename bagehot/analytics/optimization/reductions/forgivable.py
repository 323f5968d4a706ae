"""A mandate to forgive debts, cut down to the banks and debts that can matter, as a goal on an extensive form."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.optimization.objective import Objective
from bagehot.analytics.optimization.reductions import presolve
from bagehot.analytics.optimization.reductions.extensive_form import ExtensiveForm, Instance, Layer
from bagehot.analytics.optimization.weights import Weights
from bagehot.analytics.plans import Mandate
from bagehot.analytics.terms import Terms

CAP_ROUNDING = 1 + 1e-12  # a sum of debts may pass the cap by this much
TIGHTENINGS = 30  # every round of `best_case` gives a valid limit, and a tighter one


@dataclass(frozen=True, eq=False)
class Goal:
    """Maximise gain * (the form's objective) - price * (amount forgiven).

    Only `free` debts may be forgiven, `cap` in all at most, and the `solvent` banks must end so.

    Each layer of the `form` has the same banks, and may have debts of its own. A plan is by debt of the first layer,
    and counts for the debt with the same borrower and lender in each other. A `free` debt is the same in all.
    """

    form: ExtensiveForm
    free: Mask
    solvent: Mask
    gain: float = 1.0  # 0 or 1
    price: float = 0.0
    cap: float = np.inf

    @property
    def objective(self) -> Objective:
        return self.form.objective

    @cached_property
    def weights(self) -> Weights:
        """As they count for this goal, in money."""
        return self.objective.in_money.weights.scaled(self.gain)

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
    """The reduction, from an instance and a mandate to a `goal`."""

    def __init__(self, instance: Instance, mandate: Mandate) -> None:
        self.instance = instance
        self.mandate = mandate
        network, terms = instance.before.network, instance.before.terms
        free = mandate.allowed & (network.amount > 0) & (network.amount <= mandate.cap * CAP_ROUNDING)
        self._is_presolved = terms.are_among(presolve.COVERS) and instance.shares_debts  # or any bank may be at risk
        self._risky = self._banks = np.ones(network.size, bool)
        if self._is_presolved:
            free = self._presolve(free)

        clearings, probability = instance.clearings(), instance.probabilities
        if mandate.no_new_defaults and instance.scenarios is not None:  # nor if no scenario comes
            clearings, probability = chain(clearings, [instance.before]), np.append(probability, 0.0)
        form = ExtensiveForm.of_layers(instance, map(self._layer, clearings), probability)
        part = form.before.network
        first_layer = slice(part.first_debt[part.size // form.layers])
        self._places = network.debt_places(form.bank[part.borrower[first_layer]], form.bank[part.lender[first_layer]])
        solvent = form.by_copy(mandate.solvent)
        if mandate.no_new_defaults:
            solvent |= form.by_copy(self._risky) & ~form.before.defaulted
        least = float(mandate.least)
        self.goal = Goal(form, self.apply(free), solvent, gain=1 - least, price=least, cap=mandate.cap)

    def _presolve(self, free: Mask) -> Mask:
        """Leave out the banks that are safe even if all have their worst loss at once. Returns what stays free.

        Restoring a safe bank's debt can only lower the score by that bank's own funding loss, if its lender fails. So
        unless that counts for more than the lender's write-off, some best plan does not forgive it.
        """
        hardest: Clearing = next(self.instance.paddings(with_hardest=True), self.instance).before
        network, terms = self.instance.before.network, hardest.terms
        self._risky = presolve.at_risk(hardest.network, terms, hardest.defaulted)
        may_help = self._risky[network.borrower]
        if terms.funding_loss is not None:
            loss = Weights.of(self.instance.criterion, network, terms).loss
            counts_more = (loss * terms.funding_loss)[network.borrower] > loss[network.lender]
            may_help |= counts_more & self._risky[network.lender]
        free = free & may_help
        # The safe banks at either end of a free debt join the search, and always pay in full.
        self._banks = self._risky.copy()
        self._banks[network.lender[free]] = self._banks[network.borrower[free]] = True
        return free

    def _layer(self, whole: Clearing) -> Layer:
        if not self._is_presolved:
            return Layer.of(whole, self.instance.criterion)
        layer = Layer.of(whole, self.instance.criterion, self._banks)
        is_safe = np.append(~self._risky[self._banks], False)
        return layer._replace(network=presolve.with_ample_cash(layer.network, whole.terms.within(self._banks), is_safe))

    def apply(self, debts: Mask) -> Mask:
        """A mask over the whole network's debts, as one over the first layer's."""
        return np.append(debts, False)[self._places]

    def invert(self, plan: Mask) -> Mask:
        """A plan for the goal, as one for the whole network."""
        forgiven = np.zeros(len(self.instance.before.network.amount), bool)
        forgiven[self._places[plan & (self._places >= 0)]] = True
        return forgiven
