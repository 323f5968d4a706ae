"""The Lagrangian relaxation of a bailout. It needs no solver, so it reaches large networks and many scenarios.

Banks are tied by two things: the budget, and that a bank can use no more further receipts q than
its borrowers' rises in payment bring it. Put a price on each: lam on cash x, and w[j] on j's
receipts. A unit paid by i is then worth v = weight + P w, where P[i, j] is j's share of i's debts,
and each bank alone maximises, over its copies in all scenarios,

    sum of (v rise - w q) - lam x,    rise = all that is unpaid if x + q >= gap, else alpha x + beta q.

For any prices that are not negative, the sum of these maxima plus lam times the budget bounds the
gain. So the work can stop at any time.

Between two of the amounts at which a copy becomes solvent, with or without its further receipts,
a bank's value is convex in x. So only those amounts, 0 and the budget need be tried.

Other terms are relaxed to this form. A gap counts as filled once the bank could pay in full while failing.
What a failing bank pays beyond its senior debt is convex, and is replaced by its chord.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.kernels import cash_subproblems
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE
from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.analytics.optimization.bounds.subgradient import ROUNDING, Subgradient
from bagehot.analytics.optimization.reductions.extensive_form import ExtensiveForm
from bagehot.analytics.optimization.units import Units
from bagehot.analytics.progress import Deadline
from bagehot.analytics.terms import OF_OWN_BOOKS

COVERS = OF_OWN_BOOKS
FIRST_RECEIPT_PRICE = 1.0
FIRST_CASH_PRICE = 3.0


class Iterate(NamedTuple):
    bound: float
    cash: Floats  # by bank: what it would choose at these prices, which is a guide to a plan
    cash_price: float
    done: float  # how far the method has come, up to 1


def _ranks(owner: Indices, values: Floats, sorted_owner: Indices, sorted_values: Floats) -> Indices:
    """Where each value would go among its owner's sorted values, before its equals."""
    order = np.lexsort((np.concatenate([values, sorted_values]), np.concatenate([owner, sorted_owner])))
    asked = order < len(values)
    ranks = np.empty(len(values), np.int64)
    ranks[order[asked]] = np.cumsum(~asked)[asked]
    return ranks


class CashRelaxation:
    def __init__(self, form: ExtensiveForm, ceiling: Clearing, eligible: Mask, budget: float, units: Units) -> None:
        """No plan does more for any copy than the `ceiling`."""
        before, bank = form.before, form.bank
        self._objective = form.objective
        network = before.network
        failing = np.flatnonzero(before.defaulted)
        self._copies = copies = failing[np.argsort(bank[failing], kind="stable")]
        self._banks, owner = np.unique(bank[copies], return_inverse=True)
        self._owner = owner
        self._size = len(eligible)
        self._budget = budget
        terms = before.terms.of_banks(copies)
        owed = network.owed[copies]
        junior = owed - terms.senior_debt
        per_unit = np.divide(1.0, junior, out=np.zeros(len(copies)), where=junior > 0)
        self._shares = (sparse.diags_array(per_unit) @ network.matrix[copies][:, copies]).tocsr()
        self._shares_by_lender = self._shares.T.tocsr()

        self._terms = terms
        slope = np.broadcast_to(np.maximum(terms.of_assets, terms.of_receipts), len(copies))
        self._unpaid = np.where(terms.doomed & (slope == 0), 0.0, owed - before.paid[copies])
        arrears = before.senior_unpaid[copies]
        self._junior_unpaid = np.maximum(self._unpaid - arrears, 0.0)
        until_paid_in_full = np.divide(
            self._unpaid, slope, out=np.where(self._unpaid > 0, np.inf, 0.0), where=slope > 0
        )
        # A bank is solvent a hair before its gap is filled.
        until_solvent = np.maximum(before.lack[copies] - SOLVENCY_TOLERANCE * (owed + terms.minimum), 0.0)
        gap = np.minimum(np.where(terms.doomed, np.inf, until_solvent), until_paid_in_full)
        most_paid = slope * gap
        self._to_juniors = np.divide(most_paid - arrears, most_paid, out=np.zeros(len(gap)), where=most_paid > arrears)
        most_received = np.clip((ceiling.received - before.received)[copies], 0.0, gap)
        with_receipts = gap - most_received
        everybody = np.arange(len(self._banks))
        turns = np.concatenate([with_receipts, gap, np.zeros(len(everybody)), np.full(len(everybody), budget)])
        owners = np.concatenate([owner, owner, everybody, everybody])
        if units.size:  # then the whole amounts on either side of each
            turns = np.concatenate([units.down(turns), units.down(turns) + units.size])
            owners = np.tile(owners, 2)
        amount = np.minimum(turns, units.down(budget)) * eligible[self._banks][owners]
        order = np.lexsort((amount, owners))
        owners, amount = owners[order], amount[order]
        self._candidates = cash_subproblems.Candidates(
            first_copy=np.searchsorted(owner, np.arange(len(everybody) + 1)),
            first_amount=np.searchsorted(owners, np.arange(len(everybody) + 1)),
            amount=amount,
            gap=gap,
            most_received=most_received,
            savable_from=_ranks(owner, with_receipts, owners, amount),
            saved_from=_ranks(owner, gap, owners, amount),
        )

    def iterates(self, layer_weight: Floats, steps: int, deadline: Deadline) -> Iterator[Iterate]:
        """Bounds on the gain, of which later ones tend to be lower. The worst layer gains at most any weighted mean.

        The steps shrink over their number, or faster if the deadline is near.
        """
        weight = layer_weight[self._objective.layer[self._copies]]
        lead = float(layer_weight @ self._objective.lead) if self._objective.worst else 0.0
        subgradient = Subgradient(np.append(np.full(len(weight), FIRST_RECEIPT_PRICE), FIRST_CASH_PRICE))
        for done in deadline.progress(steps):
            price = weight * subgradient.prices[:-1]
            cash_price = float(subgradient.prices[-1])
            onward = self._shares @ price
            while_failing = weight + onward * self._to_juniors
            payoffs = cash_subproblems.Payoffs(
                if_solvent=weight * self._unpaid + onward * self._junior_unpaid,
                of_cash=while_failing * self._terms.of_assets,
                of_receipts=while_failing * self._terms.of_receipts,
            )
            choice = cash_subproblems.solve(self._candidates, payoffs, price, cash_price)
            summed = payoffs.if_solvent.sum() + price @ self._candidates.gap
            cash = np.zeros(self._size)
            cash[self._banks] = choice.cash
            yield Iterate(lead + choice.value + cash_price * self._budget + ROUNDING * summed, cash, cash_price, done)
            paid = self._terms.means(choice.cash[self._owner], choice.used)
            rise = np.where(choice.solvent, self._junior_unpaid, paid * self._to_juniors)
            surplus = np.append(self._shares_by_lender @ rise - choice.used, self._budget - choice.cash.sum())
            subgradient.step(surplus, done)
