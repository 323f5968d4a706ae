"""A criterion as a linear function of each bank's state, which is how programs, bounds and heuristics read it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.criteria import Criterion, Figure
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.terms import Terms


class Weights(NamedTuple):
    """By bank, what each of these adds to the score. None is negative."""

    paid: Floats  # a unit that it pays, to anybody
    senior: Floats  # a unit that it pays of its senior debt, besides
    rate: Floats  # its recovery rate, at 1
    loss: Floats  # a unit less that it loses on claims, write-offs, funding and fire sales
    solvent: Floats  # that it does not fail

    @classmethod
    def zero(cls, banks: int) -> "Weights":
        return cls(*np.zeros((len(cls._fields), banks)))

    @classmethod
    def of(cls, criterion: Criterion, network: Network, terms: Terms) -> "Weights":
        weight = criterion.weighted(np.ones(network.size))
        weights = cls.zero(network.size)._replace(paid=np.full(network.size, criterion.tie_break))
        if criterion.figure is Figure.LIQUIDITY:
            return weights._replace(paid=weight)
        if criterion.figure is Figure.BANK_LOSSES:
            return weights._replace(loss=weight)
        if criterion.figure is Figure.DEFAULTS:
            return weights._replace(solvent=weight)
        junior = np.maximum(network.owed_outside - terms.senior_debt, 0.0)
        return weights._replace(senior=weight * (np.asarray(terms.senior_debt) > 0), rate=weight * junior)

    @classmethod
    def joined(cls, parts: Iterable["Weights"]) -> "Weights":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def of_banks(self, banks: Indices) -> "Weights":
        """Position -1 stands for a bank that does not count."""
        return Weights(*(np.append(values, 0.0)[banks] for values in self))

    def scaled(self, factor: float) -> "Weights":
        return self if factor == 1 else Weights(*(values * factor for values in self))

    def attributed(self, network: Network, terms: Terms, bearers: Mask | None = None) -> "Weights":
        """With the losses of the `bearers`, or of all banks, counted where they come from.

        A loss on a claim is linear in the borrower's rate, and a funding loss in whether the lender fails. So the score
        changes as before, provided that no debt of a bearer, or owed to one, is forgiven, and no price moves.
        """
        moved = self.loss if bearers is None else self.loss * bearers
        if not moved.any():
            return self
        funding = 0.0 if terms.funding_loss is None else network.matrix.T @ (moved * terms.funding_loss)
        rate = self.rate + network.matrix @ moved
        return self._replace(rate=rate, loss=self.loss - moved, solvent=self.solvent + funding)

    def rate_by_unit(self, network: Network, terms: Terms) -> Floats:
        """The `rate`, for a unit that a bank pays of its junior debts."""
        junior = network.owed - terms.senior_debt
        return np.divide(self.rate, junior, out=np.zeros(network.size), where=junior > 0)

    def most_by_unit(self, network: Network, terms: Terms) -> Floats:
        """The most that a further unit paid by each bank adds directly, through its lenders' losses too."""
        own = self.attributed(network, terms)
        return own.paid + np.maximum(own.senior, own.rate_by_unit(network, terms))

    def scores(self, state: Clearing) -> Floats:
        """By bank. Their sum differs from the criterion's score by a constant."""
        scores = self.paid * state.paid
        if self.senior.any():
            scores += self.senior * np.minimum(state.paid, state.terms.senior_debt)
        if self.rate.any():
            scores += self.rate * state.recovery_rate
        if self.loss.any():
            scores += self.loss * (state.received - state.funding_loss - state.fire_sale_loss)
        if self.solvent.any():
            scores += self.solvent * ~state.defaulted
        return scores

    def at_stake(self, state: Clearing) -> Floats:
        """By bank, how far its score is below what it would be if no bank failed or lost anything."""
        direct = self.paid * (state.network.owed - state.paid) + self.senior * state.senior_unpaid
        losses = self.loss * state.total_loss if self.loss.any() else 0.0
        return direct + self.rate * (1 - state.recovery_rate) + losses + self.solvent * state.defaulted
