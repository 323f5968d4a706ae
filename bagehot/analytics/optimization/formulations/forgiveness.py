"""Debt forgiveness as a mixed-integer program.

Each bank has a recovery rate and, with default costs or if defaults are counted, a binary for solvency.
Each debt that may be forgiven has a binary for keeping it, and a variable for rate times binary. A bank may pay no more
than it can: any such payments lie below the greatest clearing vector, so the optimum is exact.
Over several layers, all copies of a debt share one binary.
"""

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.clearing.solvency import assets_left, funding_loss
from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.analytics.optimization.backends.program import Coefficients, Program, Sum
from bagehot.analytics.optimization.reductions.forgivable import Goal, best_case


class ForgivenessFormulation:
    """Under plain terms. The objective is the change from no plan. These attributes hold the columns of variables.

    Attributes:
        rate: By bank, its recovery rate.
        solvent: By bank, whether it ends solvent. None if that changes nothing.
        keep: By free debt, whether it stays.
        served: By debt, the share of it that is paid: `rate`, `keep`, or a variable for their product.
    """

    def __init__(self, goal: Goal, most_gained: float = np.inf) -> None:
        """`most_gained` is a bound, which only an aim at the worst scenario needs."""
        before = goal.form.before
        network = before.network
        self.program = program = Program()
        self.before = before
        self.goal = goal
        self.free = free = goal.in_all_layers(goal.free)
        terms = before.terms
        at_worst = assets_left(network, terms, np.ones(network.size, bool))
        self._sure = goal.solvent | ((terms.lack(at_worst, 0.0, network.owed) <= 0) & ~terms.doomed)
        best = best_case(network, terms, free)
        self._best_rate = np.where(self._sure, 1.0, best.rate)
        self._savable = self._sure | best.savable
        self._unsure = free & ~self._sure[network.borrower]  # debts that need a product

        self.rate = program.variables(self._best_rate)
        program.lower[self.rate[self._sure]] = 1.0
        self.keep = program.variables(np.ones(goal.free.sum()), whole=True)
        self.served = self.rate[network.borrower]
        self.served[free] = self._keep_copies = np.tile(self.keep, goal.layers)
        self._keep_unsure = self.served[self._unsure]
        self._add_products()

        self._payments = [
            Sum(np.arange(network.size), self.rate, network.external_liabilities - terms.senior_debt),
            Sum(network.borrower, self.served, network.amount),
        ]
        self.solvent: Indices | None = None
        self._add_rule()
        free_amount = network.amount[np.flatnonzero(goal.free)]
        if goal.cap < free_amount.sum():
            program.rows(goal.cap - free_amount.sum(), Sum(0, self.keep, -free_amount))
        self._set_objective(free_amount, most_gained)

    def _add_rule(self) -> None:
        self.program.rows(self.before.network.external_assets, *self._payments, self._less_receipts())
        if self.before.terms.has_costs or self.goal.objective.weights.solvent.any():
            self._add_default_costs()

    def _less_receipts(self, share: float | Floats = 1.0) -> Sum:
        network = self.before.network
        return Sum(network.lender, self.served, -share * network.amount)

    def _add_products(self) -> None:
        borrower = self.before.network.borrower[self._unsure]
        keep, rate, most = self._keep_unsure, self.rate[borrower], self._best_rate[borrower]
        self.served[self._unsure] = product = self.program.variables(most)
        zero = np.zeros(len(product))
        self.program.rows(zero, Coefficients(product, 1.0), Coefficients(keep, -most))
        self.program.rows(zero, Coefficients(product, 1.0), Coefficients(rate, -1.0))
        self.program.rows(most, Coefficients(rate, 1.0), Coefficients(keep, most), Coefficients(product, -1.0))

    def _add_default_costs(self) -> None:
        program, network, terms = self.program, self.before.network, self.before.terms
        assets, free = network.external_assets, self.free
        self.solvent = solvent = program.variables(self._savable, whole=True)
        program.lower[solvent[self._sure]] = 1.0
        program.rows(np.zeros(network.size), Coefficients(solvent, 1.0), Coefficients(self.rate, -1.0))

        # A solvent bank is spared its costs: never more than if it were paid in full, or than it owes.
        own_means = terms.means(assets, 0.0)
        lacks = np.maximum(terms.lack(assets, np.zeros(network.size), network.owed), 0.0)
        spared = (1 - terms.alpha) * assets + (1 - terms.beta) * np.minimum(network.claims, lacks)
        spared = np.minimum(spared, np.maximum(network.owed - own_means, 0.0))
        program.rows(own_means, *self._payments, self._less_receipts(terms.beta), Coefficients(solvent, -spared))

        # If it is solvent, or fails, it pays at most this much: tighter than the rows above for fractions.
        program.rows(
            own_means, *self._payments, self._less_receipts(), Coefficients(solvent, (terms.alpha - 1) * assets)
        )

        # A defaulting bank pays less than max(alpha, beta) of each debt.
        most = max(terms.rule.alpha, terms.rule.beta)
        program.rows(
            np.zeros(self._unsure.sum()),
            Coefficients(self.served[self._unsure], 1.0),
            Coefficients(self._keep_unsure, -most),
            Coefficients(solvent[network.borrower[self._unsure]], most - 1),
        )
        program.rows(np.full(network.size, most), Coefficients(self.rate, 1.0), Coefficients(solvent, most - 1))

        # A solvent one covers all that it keeps.
        free_debts = np.bincount(network.borrower, network.amount * free, network.size)
        to_spare = np.maximum(assets - network.owed, 0.0)
        kept = Sum(network.borrower[free], self._keep_copies, network.amount[free])
        program.rows(free_debts + to_spare, kept, self._less_receipts(), Coefficients(solvent, lacks))

    def _scores(self) -> list[Sum]:
        """By bank, its score."""
        network, weights = self.before.network, self.goal.objective.weights
        banks = np.arange(network.size)
        scores = [paid._replace(factors=weights.paid[np.asarray(paid.rows)] * paid.factors) for paid in self._payments]
        scores.append(Sum(banks, self.rate, weights.rate))
        scores.append(Sum(network.lender, self.served, weights.loss[network.lender] * network.amount))
        return scores if self.solvent is None else [*scores, Sum(banks, self.solvent, weights.solvent)]

    def _set_objective(self, free_amount: Floats, most_gained: float) -> None:
        program, goal = self.program, self.goal
        program.objective[self.keep] += goal.price * free_amount
        program.add_constant(-goal.price * free_amount.sum())
        self._surplus: Indices = np.zeros(0, np.int64)
        worst_funding = funding_loss(self.before.network, self.before.terms, np.ones(len(self.rate), bool))
        self._least = -goal.objective.by_layer(goal.form.scores + goal.objective.weights.loss * worst_funding).max()
        if goal.gain:
            self._surplus = goal.objective.maximise(program, self._scores(), goal.form.scores, self._least, most_gained)

    def encode(self, after: Clearing, forgiven: Mask) -> Floats:
        """The variables' values for a plan, which clears as `after`."""
        values = np.ones(len(self.program.upper))
        values[self.rate] = after.recovery_rate
        values[self.keep] = ~forgiven[self.goal.free]
        served = after.recovery_rate[after.network.borrower] * ~self.goal.in_all_layers(forgiven)
        values[self._surplus] = self.goal.form.gain(after) - self._least
        values[self.served[self._unsure]] = served[self._unsure]
        if self.solvent is not None:
            values[self.solvent] = ~after.defaulted
        return values

    def decode(self, values: Floats) -> Mask:
        forgiven = np.zeros(len(self.goal.free), bool)
        forgiven[self.goal.free] = values[self.keep] < 0.5
        return forgiven
