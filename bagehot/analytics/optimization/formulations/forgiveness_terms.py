"""The forgiveness program under any terms of default.

Every bank has a binary for solvency. Senior debt takes another, for whether the junior creditors get
anything, and a funding loss a third, for whether it wipes out the external assets. A bank may pay less
than it can, be counted as failed when it is not, and lose more funding than it does. All such states lie
below the greatest clearing vector, so the optimum is exact.
"""

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.clearing.solvency import funding_loss
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.optimization.backends.program import Coefficients, Sum
from bagehot.analytics.optimization.formulations.cash import GAP_NOISE
from bagehot.analytics.optimization.formulations.forgiveness import ForgivenessFormulation
from bagehot.analytics.terms import OF_OWN_BOOKS, Feature

COVERS = OF_OWN_BOOKS | {Feature.FUNDING_LOSS}


class TermsFormulation(ForgivenessFormulation):
    def _add_rule(self) -> None:
        program, terms = self.program, self.before.terms
        self.solvent = self._solvent = program.variables(self._savable, whole=True)
        program.lower[self._solvent[self._sure]] = 1.0
        program.rows(np.zeros(len(self.rate)), Coefficients(self._solvent, 1.0), Coefficients(self.rate, -1.0))
        self._add_funding_losses()
        self._add_seniority()
        self._add_solvency()
        if terms.lgd is None:
            self._limit_to_means()
        else:
            self._limit_to_fixed_share()

    def _add_funding_losses(self) -> None:
        """`_drain` is what each bank's external assets lose. `_called` is 1 for a kept debt to a failed lender."""
        program, network, terms = self.program, self.before.network, self.before.terms
        assets = network.external_assets
        worst = funding_loss(network, terms, ~self._sure)
        self._most_drained = np.minimum(worst, assets)
        self._drain = program.variables(self._most_drained)
        self._wiped_out = program.variables(worst > assets, whole=True)
        share = np.zeros(network.size) if terms.funding_loss is None else terms.funding_loss
        loss = share[network.borrower] * network.amount
        self._exposed = exposed = np.flatnonzero((loss > 0) & ~self._sure[network.lender])
        self._called = program.variables(np.ones(len(exposed)))
        self._called_in = Sum(network.borrower[exposed], self._called, loss[exposed])
        if not exposed.size:
            return
        is_free = self.free[exposed]
        keep = self._keep_copies[np.cumsum(self.free)[exposed[is_free]] - 1]
        program.rows(
            np.where(is_free, 0.0, -1.0),
            Sum(np.flatnonzero(is_free), keep, 1.0),
            Coefficients(self._solvent[network.lender[exposed]], -1.0),
            Coefficients(self._called, -1.0),
        )
        zero = np.zeros(network.size)
        program.rows(
            zero,
            self._called_in,
            Coefficients(self._drain, -1.0),
            Coefficients(self._wiped_out, self._most_drained - worst),
        )
        program.rows(zero, Coefficients(self._wiped_out, self._most_drained), Coefficients(self._drain, -1.0))

    def _add_seniority(self) -> None:
        program, size = self.program, self.before.network.size
        senior = np.broadcast_to(self.before.terms.senior_debt, size)
        self._ranked = ranked = np.flatnonzero(senior > 0)
        self._senior_rate = program.variables(np.ones(len(ranked)))
        self._reaches_juniors = program.variables(self._best_rate[ranked] > 0, whole=True)
        zero = np.zeros(len(ranked))
        program.rows(zero, Coefficients(self.rate[ranked], 1.0), Coefficients(self._reaches_juniors, -1.0))
        program.rows(zero, Coefficients(self._reaches_juniors, 1.0), Coefficients(self._senior_rate, -1.0))
        self._payments.append(Sum(ranked, self._senior_rate, senior[ranked]))

    def _add_solvency(self) -> None:
        """A solvent bank covers all that it keeps, and its minimum equity."""
        network, terms, free = self.before.network, self.before.terms, self.free
        at_worst = terms.lack(network.external_assets - self._most_drained, 0.0, network.owed)
        free_debts = np.bincount(network.borrower, network.amount * free, network.size)
        noise = GAP_NOISE * (network.owed + terms.minimum)
        self.program.rows(
            free_debts + self._most_drained + np.maximum(-at_worst, 0.0) + noise,
            Sum(network.borrower[free], self._keep_copies, network.amount[free]),
            Coefficients(self._drain, 1.0),
            self._less_receipts(),
            Coefficients(self._solvent, np.maximum(at_worst, 0.0)),
        )

    def _limit_to_means(self) -> None:
        network, terms = self.before.network, self.before.terms
        assets = network.external_assets
        self.program.rows(assets, *self._payments, Coefficients(self._drain, 1.0), self._less_receipts())
        # A solvent bank is spared its costs: never more than if it were paid in full, or than it owes.
        spared = (1 - terms.alpha) * assets + (1 - terms.beta) * network.claims
        spared = np.minimum(spared, np.maximum(network.owed - terms.means(assets - self._most_drained, 0.0), 0.0))
        self.program.rows(
            terms.means(assets, 0.0),
            *self._payments,
            Coefficients(self._drain, terms.alpha),
            self._less_receipts(np.broadcast_to(terms.beta, network.size)[network.lender]),
            Coefficients(self._solvent, -spared),
        )

    def _limit_to_fixed_share(self) -> None:
        network = self.before.network
        fixed = np.broadcast_to(self.before.terms.fixed, network.size)
        self.program.rows(fixed, Coefficients(self.rate, 1.0), Coefficients(self._solvent, fixed - 1))
        borrower = network.borrower[self._unsure]
        self.program.rows(
            np.zeros(len(borrower)),
            Coefficients(self.served[self._unsure], 1.0),
            Coefficients(self._keep_unsure, -fixed[borrower]),
            Coefficients(self._solvent[borrower], fixed[borrower] - 1),
        )

    def _scores(self) -> list[Sum]:
        weights, ranked, called_in = self.goal.objective.weights, self._ranked, self._called_in
        senior = (weights.senior * self.before.terms.senior_debt)[ranked]
        funding = called_in._replace(factors=-weights.loss[np.asarray(called_in.rows)] * called_in.factors)
        return [*super()._scores(), Sum(ranked, self._senior_rate, senior), funding]

    def encode(self, after: Clearing, forgiven: Mask) -> Floats:
        values = super().encode(after, forgiven)
        network, ranked = after.network, self._ranked
        senior = np.broadcast_to(after.terms.senior_debt, network.size)[ranked]
        reaches_juniors = after.paid[ranked] >= senior
        values[self._senior_rate] = np.minimum(after.paid[ranked] / senior, 1.0)
        values[self._reaches_juniors] = reaches_juniors & (self._best_rate[ranked] > 0)
        values[self.rate[ranked]] *= reaches_juniors
        values[self._drain] = network.external_assets - after.external_assets
        values[self._wiped_out] = after.funding_loss > network.external_assets
        values[self._called] = (after.defaulted[network.lender] & (network.amount > 0))[self._exposed]
        return values
