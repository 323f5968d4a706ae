"""Debt forgiveness as a mixed-integer program.

Each bank has a recovery rate and, with default costs, a binary for solvency; each debt that may be
forgiven has a binary for keeping it, and a variable for rate times binary. A bank may pay no more
than it can: any such payments lie below the greatest clearing vector, so the optimum is exact.
On a stack of scenarios, all copies of a debt share one binary.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.solvency import assets_left
from bagehot.analytics.solvers.aim import Aim
from bagehot.analytics.solvers.program import Program, Sum, Term
from bagehot.analytics.terms import Terms

TIGHTENINGS = 30  # every round of `best_case` gives a valid limit, and a tighter one


@dataclass(frozen=True, eq=False)
class Goal:
    """Maximise liquidity * (all payments) + receipts @ (what banks receive) - price * (amount forgiven).

    Only `free` debts may be forgiven, `cap` in all at most, and the `solvent` banks must end so.
    On a stack of layers alike, `stacked` says how their payments count, and `free` is by debt of one layer.
    """

    free: Mask
    solvent: Mask
    receipts: Floats
    liquidity: float = 0.0  # 0 or 1
    price: float = 0.0
    cap: float = np.inf
    stacked: Aim | None = None

    @cached_property
    def aim(self) -> Aim:
        return self.stacked or Aim.certain(len(self.solvent))

    @property
    def layers(self) -> int:
        return len(self.aim.weight)

    def in_all_layers(self, by_debt: np.ndarray) -> np.ndarray:
        return np.tile(by_debt, self.layers)


class BestCase(NamedTuple):
    """By bank: a limit on its recovery rate under any plan, and whether any plan might save it."""

    rate: Floats
    savable: Mask


def best_case(network: Network, terms: Terms, free: Mask) -> BestCase:
    """Each bank is let off all its `free` debts and any funding loss, and yet is paid on all its claims."""
    lightest = network.forgiving(free).owed
    rate = np.ones(network.size)
    for _ in range(TIGHTENINGS):
        books = network.external_assets, network.matrix.T @ rate, lightest
        rate = terms.recovery_rate(*books)
    return BestCase(rate, ~terms.fails(*books))


class ForgivenessModel:
    """Under plain terms. The objective is the change from `before`. These attributes hold the columns of variables.

    Attributes:
        rate: By bank, its recovery rate.
        solvent: By bank, whether it ends solvent. None without default costs.
        keep: By free debt, whether it stays.
        served: By debt, the share of it that is paid: `rate`, `keep`, or a variable for their product.
    """

    def __init__(self, before: Clearing, goal: Goal, most_gained: float = np.inf) -> None:
        """`most_gained` is a bound, which only an aim at the worst scenario needs."""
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
        self.served[free] = self._keep_copies = goal.in_all_layers(self.keep)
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
        if self.before.terms.has_costs:
            self._add_default_costs()

    def _less_receipts(self, share: float | Floats = 1.0) -> Sum:
        network = self.before.network
        return Sum(network.lender, self.served, -share * network.amount)

    def _add_products(self) -> None:
        borrower = self.before.network.borrower[self._unsure]
        keep, rate, most = self._keep_unsure, self.rate[borrower], self._best_rate[borrower]
        self.served[self._unsure] = product = self.program.variables(most)
        zero = np.zeros(len(product))
        self.program.rows(zero, Term(product, 1.0), Term(keep, -most))
        self.program.rows(zero, Term(product, 1.0), Term(rate, -1.0))
        self.program.rows(most, Term(rate, 1.0), Term(keep, most), Term(product, -1.0))

    def _add_default_costs(self) -> None:
        program, network, terms = self.program, self.before.network, self.before.terms
        assets, free = network.external_assets, self.free
        self.solvent = solvent = program.variables(self._savable, whole=True)
        program.lower[solvent[self._sure]] = 1.0
        program.rows(np.zeros(network.size), Term(solvent, 1.0), Term(self.rate, -1.0))

        # A solvent bank is spared its costs: never more than if it were paid in full, or than it owes.
        own_means = terms.means(assets, 0.0)
        lacks = np.maximum(terms.lack(assets, np.zeros(network.size), network.owed), 0.0)
        spared = (1 - terms.alpha) * assets + (1 - terms.beta) * np.minimum(network.claims, lacks)
        spared = np.minimum(spared, np.maximum(network.owed - own_means, 0.0))
        program.rows(own_means, *self._payments, self._less_receipts(terms.beta), Term(solvent, -spared))

        # If it is solvent, or fails, it pays at most this much: tighter than the rows above for fractions.
        program.rows(own_means, *self._payments, self._less_receipts(), Term(solvent, (terms.alpha - 1) * assets))

        # A defaulting bank pays less than max(alpha, beta) of each debt.
        most = max(terms.rule.alpha, terms.rule.beta)
        program.rows(
            np.zeros(self._unsure.sum()),
            Term(self.served[self._unsure], 1.0),
            Term(self._keep_unsure, -most),
            Term(solvent[network.borrower[self._unsure]], most - 1),
        )
        program.rows(np.full(network.size, most), Term(self.rate, 1.0), Term(solvent, most - 1))

        # A solvent one covers all that it keeps.
        free_debts = np.bincount(network.borrower, network.amount * free, network.size)
        to_spare = np.maximum(assets - network.owed, 0.0)
        kept = Sum(network.borrower[free], self._keep_copies, network.amount[free])
        program.rows(free_debts + to_spare, kept, self._less_receipts(), Term(solvent, lacks))

    def _set_objective(self, free_amount: Floats, most_gained: float) -> None:
        program, before, network, goal = self.program, self.before, self.before.network, self.goal
        np.add.at(program.objective, self.served, goal.receipts[network.lender] * network.amount)
        program.objective[self.keep] += goal.price * free_amount
        program.add_constant(-(goal.receipts @ before.received + goal.price * free_amount.sum()))
        self._surplus: Indices = np.zeros(0, np.int64)
        self._least = -goal.aim.by_scenario(before.paid).max()
        if goal.liquidity:
            payments = Sum(*(np.concatenate(parts) for parts in zip(*self._payments, strict=True)))
            self._surplus = goal.aim.maximise(program, payments, before.paid, self._least, most_gained)

    def encode(self, after: Clearing, forgiven: Mask) -> Floats:
        """The variables' values for a plan, which clears as `after`."""
        values = np.ones(len(self.program.upper))
        values[self.rate] = after.recovery_rate
        values[self.keep] = ~forgiven[self.goal.free]
        served = after.recovery_rate[after.network.borrower] * ~self.goal.in_all_layers(forgiven)
        values[self._surplus] = self.goal.aim.gain(after.paid - self.before.paid) - self._least
        values[self.served[self._unsure]] = served[self._unsure]
        if self.solvent is not None:
            values[self.solvent] = ~after.defaulted
        return values

    def decode(self, values: Floats) -> Mask:
        forgiven = np.zeros(len(self.goal.free), bool)
        forgiven[self.goal.free] = values[self.keep] < 0.5
        return forgiven
