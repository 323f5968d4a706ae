"""The Lagrangian relaxation of a bailout. It needs no solver, so it reaches large networks and many scenarios.

Banks are tied by two things: the budget, and that a bank can use no more further receipts q than
its borrowers' rises in payment bring it. Put a price on each: lam on cash x, and w[j] on j's
receipts. A unit paid by i is then worth v = weight + P w, where P[i, j] is j's share of i's debts and the weight is
the objective's. Each bank alone maximises, over its copies in all scenarios,

    sum of (v rise - w q) - lam x,    rise = all that is unpaid if x + q >= gap, else alpha x + beta q.

For any prices that are not negative, the sum of these maxima plus lam times the budget bounds the
gain. So the work can stop at any time.

Between two of the amounts at which a copy becomes solvent, with or without its further receipts,
a bank's value is convex in x. So only those amounts, 0 and the budget need be tried.

Other terms are relaxed to this form. A gap counts as filled once the bank could pay in full while failing.
What a failing bank pays beyond its senior debt is convex, and is replaced by its chord.

The objective may also count that a copy is solvent, and what it pays of its senior debt. Each of these is reached at a
gap of its own. So it becomes one more copy, which has the same cash and may use the same receipts.

A limit on the number of banks that get cash needs no price: the cash goes to those that earn most by having any.
Then a rescue counts for each lender only as far as that lender can use it. Otherwise a small fraction of one rescue
would do to fill a small gap, and would use up only that fraction of a place. With that cap, a failing copy may earn
all that it can before its gap is filled. So a solvent one is refunded the cost of the rest of its gap, and the same
amounts are still the only ones to try.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.kernels import cash_subproblems
from bagehot.analytics.kernels.cash_subproblems import Choice, Payoffs
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE
from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.analytics.optimization.bounds.subgradient import ROUNDING, Subgradient
from bagehot.analytics.optimization.reductions.extensive_form import ExtensiveForm
from bagehot.analytics.optimization.units import Units
from bagehot.analytics.optimization.weights import Weights
from bagehot.analytics.progress import Deadline
from bagehot.analytics.terms import OF_OWN_BOOKS

COVERS = OF_OWN_BOOKS
FIRST_RECEIPT_PRICE = 1.0
FIRST_CASH_PRICE = 3.0


class Iterate(NamedTuple):
    bound: float
    cash: Floats  # by bank: what it would choose at these prices, which is a guide to a plan
    cash_price: float  # with the objective in money
    worth: Floats  # by bank, if few get cash: what having any adds to its value at these prices
    done: float  # how far the method has come, up to 1


def _ranks(owner: Indices, values: Floats, sorted_owner: Indices, sorted_values: Floats) -> Indices:
    """Where each value would go among its owner's sorted values, before its equals."""
    order = np.lexsort((np.concatenate([values, sorted_values]), np.concatenate([owner, sorted_owner])))
    asked = order < len(values)
    ranks = np.empty(len(values), np.int64)
    ranks[order[asked]] = np.cumsum(~asked)[asked]
    return ranks


class _Refund(NamedTuple):
    """Of the idle parts of the gaps."""

    receipts: Floats | float  # by copy
    cash: float


class _Copies(NamedTuple):
    """The copies of the relaxation. Each stands for a `copy` of the form, or for a part of its score."""

    copy: Indices
    gap: Floats
    if_filled: Floats  # its rise in score, once the gap is
    by_unit: Floats  # and until then, for each unit that it pays
    junior_unpaid: Floats
    to_juniors: Floats  # the share of each unit paid that counts as reaching them


def _copies(form: ExtensiveForm, weights: Weights, ceiling: Clearing) -> _Copies:
    """In the order of their banks."""
    before, terms, network = form.before, form.before.terms, form.before.network
    nothing = np.zeros(network.size)
    slope = np.maximum(terms.of_assets, terms.of_receipts) + nothing
    # A bank is solvent a hair before its gap is filled.
    until_solvent = np.maximum(before.lack - SOLVENCY_TOLERANCE * (network.owed + terms.minimum), 0.0)
    until_solvent = np.where(terms.doomed, np.inf, until_solvent)

    def until_paid(unpaid: Floats) -> Floats:
        return np.minimum(
            np.divide(unpaid, slope, out=np.where(unpaid > 0, np.inf, 0.0), where=slope > 0), until_solvent
        )

    can_pay_more = ~terms.doomed | (slope > 0)
    unpaid, arrears = (network.owed - before.paid) * can_pay_more, before.senior_unpaid * can_pay_more
    junior_unpaid = np.maximum(unpaid - arrears, 0.0)
    gap = until_paid(unpaid)
    most_paid = slope * gap
    to_juniors = np.divide(most_paid - arrears, most_paid, out=nothing.copy(), where=most_paid > arrears)
    by_junior_unit = weights.rate_by_unit(network, terms)
    if_solvent = weights.solvent * (before.defaulted & ~ceiling.defaulted)
    is_later = (if_solvent > 0) & (gap < until_solvent)
    if_paid = weights.paid * unpaid + by_junior_unit * junior_unpaid + if_solvent * ~is_later

    everybody = np.arange(network.size)
    payment = everybody, gap, if_paid, weights.paid + by_junior_unit * to_juniors, junior_unpaid, to_juniors
    seniors = everybody, until_paid(arrears), weights.senior * arrears, weights.senior, nothing, nothing
    solvency = everybody, until_solvent, if_solvent, nothing, nothing, nothing
    counts = np.concatenate([before.defaulted, weights.senior * arrears > 0, is_later])
    columns: list[np.ndarray] = [
        np.concatenate(parts)[counts] for parts in zip(payment, seniors, solvency, strict=True)
    ]
    order = np.argsort(form.bank[columns[0]], kind="stable")
    return _Copies(*(values[order] for values in columns))


class CashRelaxation:
    def __init__(
        self,
        form: ExtensiveForm,
        ceiling: Clearing,
        eligible: Mask,
        budget: float,
        units: Units,
        max_banks: int | None = None,
    ) -> None:
        """No plan does more for any copy than the `ceiling`."""
        before, network = form.before, form.before.network
        self._objective = form.objective.in_money
        self._unit = form.objective.unit
        self._copies = _copies(form, form.attributed.scaled(1 / self._unit), ceiling)
        copies, gap = self._copies.copy, self._copies.gap
        self._banks, owner = np.unique(form.bank[copies], return_inverse=True)
        self._owner = owner
        self._size = len(eligible)
        self._budget = budget
        self._max_banks = max_banks
        self._terms = before.terms.of_banks(copies)
        junior = network.owed[copies] - self._terms.senior_debt
        per_unit = np.divide(1.0, junior, out=np.zeros(len(copies)), where=junior > 0)
        self._shares = (sparse.diags_array(per_unit) @ network.matrix[copies][:, copies]).tocsr()

        most_received = np.clip((ceiling.received - before.received)[copies], 0.0, gap)
        self._if_solvent = self._brought_if_solvent(most_received if max_banks else np.full(len(gap), np.inf))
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

    def _brought_if_solvent(self, usable: Floats) -> sparse.csr_array:
        """What each copy then brings each of its lenders, as far as that can use it."""
        brought = (sparse.diags_array(self._copies.junior_unpaid) @ self._shares).tocsr()
        brought.data = np.minimum(brought.data, usable[brought.indices])
        return brought

    def _idle_part_of_gap(self, payoffs: Payoffs) -> Floats:
        """A failing copy earns no more than a solvent one. If it gets there before its gap is filled: by how much."""
        slope = np.maximum(payoffs.of_cash, payoffs.of_receipts)
        enough = np.divide(payoffs.if_solvent, slope, out=self._copies.gap.copy(), where=slope > 0)
        return np.maximum(self._copies.gap - enough, 0.0)

    def _choose_few(self, payoffs: Payoffs, price: Floats, cash_price: float, count: int) -> tuple[Choice, _Refund]:
        """Solve each bank without cash and with it. The choice's `earned` is then the difference."""
        idle = self._idle_part_of_gap(payoffs)

        def solved(unit_refund: Floats, has_cash: bool) -> Choice:
            refunded = payoffs._replace(if_solvent=payoffs.if_solvent + idle * unit_refund)
            return cash_subproblems.solve(self._candidates, refunded, price, cash_price, has_cash)

        without, free = solved(price, False), solved(np.maximum(price, cash_price), True)
        worth = free.earned - without.earned
        chosen = worth > 0
        if chosen.sum() > count:
            chosen[np.argpartition(-worth, count)[count:]] = False
        own = chosen[self._owner]
        solvent, used = np.where(own, free.solvent, without.solvent), np.where(own, free.used, without.used)
        in_cash = own & (cash_price > price)
        choice = Choice(without.value + worth[chosen].sum(), free.cash * chosen, solvent, used, worth)
        return choice, _Refund(idle * solvent * ~in_cash, float(idle[solvent & in_cash].sum()))

    def iterates(self, layer_share: Floats, steps: int, deadline: Deadline) -> Iterator[Iterate]:
        """Bounds on the gain, of which later ones tend to be lower. The worst layer gains at most any weighted mean.

        The steps shrink over their number, or faster if the deadline is near.
        """
        copies = self._copies
        weight = layer_share[self._objective.layer[copies.copy]]
        lead = float(layer_share @ self._objective.lead) if self._objective.worst else 0.0
        subgradient = Subgradient(np.append(np.full(len(weight), FIRST_RECEIPT_PRICE), FIRST_CASH_PRICE))
        for done in deadline.progress(steps):
            price = weight * subgradient.prices[:-1]
            cash_price = float(subgradient.prices[-1])
            onward = self._shares @ price
            while_failing = weight * copies.by_unit + onward * copies.to_juniors
            payoffs = Payoffs(
                if_solvent=weight * copies.if_filled + self._if_solvent @ price,
                of_cash=while_failing * self._terms.of_assets,
                of_receipts=while_failing * self._terms.of_receipts,
            )
            if self._max_banks is None:
                choice = cash_subproblems.solve(self._candidates, payoffs, price, cash_price, True)
                refund = _Refund(0.0, 0.0)
            else:
                choice, refund = self._choose_few(payoffs, price, cash_price, self._max_banks)
            summed = payoffs.if_solvent.sum() + price @ self._candidates.gap
            cash, worth = np.zeros((2, self._size))
            cash[self._banks], worth[self._banks] = choice.cash, choice.earned
            bound = lead + choice.value + cash_price * self._budget + ROUNDING * summed
            yield Iterate(bound * self._unit, cash, cash_price, worth, done)
            paid = self._terms.means(choice.cash[self._owner], choice.used)
            brought = choice.solvent @ self._if_solvent + (paid * copies.to_juniors * ~choice.solvent) @ self._shares
            spent = choice.cash.sum() - refund.cash
            surplus = np.append(brought - choice.used + refund.receipts, self._budget - spent)
            subgradient.step(surplus, done)
