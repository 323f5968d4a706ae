"""A bound on what forgiveness can gain that needs no solver: a Lagrangian decomposition, with a part for each bank.

A debt has one of three outcomes: it is paid in full, its borrower defaults on it, or it is forgiven. Let the borrower
and the lender each choose the outcome for itself, and the lender also its loss in a default, between the least and the
most that this can be. The borrower pays the lender a price for the outcome and the loss, each by its own choice. In a
real plan both choose alike and the payments cancel, so at any prices the sum of what each bank alone can make is a
bound.

A bank that stays solvent must not lose more than its equity and what it is forgiven. That is a knapsack of whole debts,
which is why the bound is close: no lender bears a tenth of a debt that is ten times too large for it. The knapsack
counts the least loss in each default. The full condition, and that a failing bank pays no more than its means, are
priced instead: a real plan meets them, so it only earns by that.

Each layer is decomposed so. A debt is forgiven in all or in none, so the prices for that may differ between them by
anything whose mean is 0. A cap on forgiveness is priced too. Funding losses are left out, which leaves the bound true.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bagehot.analytics.clearing import clear_under
from bagehot.analytics.clearing.solvency import assets_left
from bagehot.analytics.kernels import forgiveness_subproblems
from bagehot.analytics.kernels.forgiveness_subproblems import FORGIVEN, Choices, Data, Incentives, Prices
from bagehot.analytics.network import Floats, Network
from bagehot.analytics.optimization.bounds.subgradient import ROUNDING, Subgradient
from bagehot.analytics.optimization.reductions.extensive_form import ExtensiveForm
from bagehot.analytics.optimization.reductions.forgivable import Goal, best_case
from bagehot.analytics.optimization.schedule import Schedule
from bagehot.analytics.progress import Deadline
from bagehot.analytics.terms import OF_OWN_BOOKS, Feature

COVERS = OF_OWN_BOOKS | {Feature.FUNDING_LOSS}
STEPS = Schedule(0.5, 0.003)  # as a share of a price
FIRST_LAYER_STEPS = 200
FIRST_LAYER_SHARE = 0.1  # of the time
STEPS_OVER_LAYERS = Schedule(0.15, 0.1)  # there is time for few, so they shrink less


def _of_first_layer(goal: Goal) -> Goal:
    whole = goal.form.before.network
    banks, debts = slice(whole.size // goal.layers), slice(len(goal.free))
    sheets = whole.external_assets[banks], whole.external_liabilities[banks]
    network = Network((), *sheets, whole.borrower[debts], whole.lender[debts], whole.amount[debts])
    copies = np.arange(network.size)
    before = clear_under(network, goal.form.before.terms.of_banks(copies))
    form = ExtensiveForm.of_network(before, goal.objective.in_money.weights.of_banks(copies))
    return replace(goal, form=form, solvent=goal.solvent[banks])


def _data(goal: Goal) -> Data:
    network, terms = goal.form.before.network, goal.form.before.terms
    free = goal.in_all_layers(goal.free)
    best = best_case(network, terms, free)
    at_worst = assets_left(network, terms, np.ones(network.size, bool))
    # A bank that is not declared failed fails only with less than its debts and its least equity.
    lightest = np.maximum(network.forgiving(free).owed, 1e-300)
    with np.errstate(over="ignore"):
        most_paid = terms.fixed + np.maximum(terms.of_assets, terms.of_receipts) * (lightest + terms.minimum) / lightest
    best_rate = np.where(terms.doomed, best.rate, np.minimum(best.rate, most_paid))
    by_lender = np.argsort(network.lender, kind="stable")
    return Data(
        debts=network.debts,
        borrower=network.borrower,
        free=free,
        first_claim=np.searchsorted(network.lender[by_lender], np.arange(network.size + 1)),
        place=np.argsort(by_lender),
        claims=network.claims,
        assets=network.external_assets,
        rules=terms.rules,
        weights=np.column_stack(goal.weights),
        may_stand=best.savable,
        may_fail=terms.fails(at_worst, 0.0, network.owed) & ~goal.solvent,
        best_rate=best_rate,
        worst_rate=np.minimum(terms.junior_rate(at_worst, 0.0, network.owed), best_rate),
    )


def _first_prices(data: Data, goal: Goal) -> Prices:
    """Those at which no loss harms anybody further."""
    banks, debts = len(data.assets), len(data.free)
    return Prices(
        loss=goal.weights.loss,
        equity=np.zeros(banks),
        means=goal.weights.most_by_unit(goal.form.before.network, goal.form.before.terms),
        defaulted=np.zeros(debts),
        forgiven=np.zeros(debts),
    )


class Decomposition:
    """The banks of an extensive form, whose layers count by their `weight`, with prices that move towards agreement.

    Attributes:
        cap_price: What a unit forgiven costs on account of the cap.
        choices: The banks' last.
        steps_taken: How often the prices have moved.
    """

    def __init__(
        self, goal: Goal, weight: Floats, data: Data, prices: Prices, cap_price: float = 0.0, steps: Schedule = STEPS
    ) -> None:
        self.goal = goal
        self.weight = weight
        self.data = data
        self.prices = Prices(*map(np.copy, prices))
        banks, debts = len(data.assets), len(data.free)
        self.choices = Choices(np.zeros(banks), np.zeros(banks, bool), np.zeros(debts, np.int8))
        self.steps_taken = 0
        self._amount = data.debts.amount[: len(goal.free)][goal.free]
        self._surplus = Prices(*map(np.zeros_like, prices))
        self._subgradients = [
            Subgradient(values, signed=name in ("defaulted", "forgiven"), steps=steps)
            for name, values in self.prices._asdict().items()
        ]
        self._cap_price = Subgradient(np.array([cap_price]), steps=steps)
        self._by_layer = Subgradient(np.zeros(np.count_nonzero(data.free)), signed=True, steps=steps)
        self._no_penalty = np.zeros(debts)

    @classmethod
    def of(cls, goal: Goal, weight: Floats, deadline: Deadline) -> "Decomposition":
        """Steps are dear over several layers, so their prices start from those that the first alone comes to."""
        data = _data(goal)
        if goal.layers == 1:
            return cls(goal, weight, data, _first_prices(data, goal))
        first = cls.of(_of_first_layer(goal), np.ones(1), deadline)
        for done in deadline.share(FIRST_LAYER_SHARE).progress(FIRST_LAYER_STEPS):
            first.solve_subproblems()
            first.update_prices(done)
        *by_bank, defaulted, forgiven = first.prices
        loss, equity, means = (np.tile(prices, goal.layers) for prices in by_bank)
        prices = Prices(loss, equity, means, goal.in_all_layers(defaulted), goal.in_all_layers(forgiven))
        return cls(goal, weight, data, prices, first.cap_price, STEPS_OVER_LAYERS)

    @property
    def cap_price(self) -> float:
        return float(self._cap_price.prices[0])

    def solve_subproblems(self, penalty: Floats | None = None) -> None:
        """Let each bank choose.

        With a `penalty` by debt for keeping it, they do so as a heuristic, which bounds nothing.
        """
        lender = self._no_penalty if penalty is None else penalty
        borrower = lender - (self.goal.price + self.cap_price)
        if self.goal.layers > 1:
            by_layer = self._by_layer.prices.reshape(self.goal.layers, -1)
            borrower[self.data.free] += (by_layer - self.weight @ by_layer).ravel()
        incentives, is_heuristic = Incentives(borrower, lender), penalty is not None
        forgiveness_subproblems.solve(self.data, self.prices, incentives, is_heuristic, self.choices, self._surplus)

    def update_prices(self, done: float) -> None:
        """Move the prices against the last choices."""
        self.steps_taken += 1
        for subgradient, surplus in zip(self._subgradients, self._surplus, strict=True):
            subgradient.step(surplus, done)
        forgiven = (self.choices.of_borrower[self.data.free] == FORGIVEN).reshape(self.goal.layers, -1)
        on_average = self.weight @ forgiven
        if self.goal.layers > 1:
            self._by_layer.step((forgiven - on_average).ravel(), done)
        if self.goal.cap < np.inf:
            self._cap_price.step(np.array([self.goal.cap - self._amount @ on_average]), done)

    def _summed(self) -> float:
        """At least the size of all that the banks' values add up, whose rounding a bound must allow for."""
        data, prices = self.data, self.prices
        weights = self.goal.weights
        by_unit = 1 + weights.paid + weights.senior + weights.loss + prices.loss + prices.equity + prices.means
        by_bank = by_unit @ (data.debts.owed + data.assets + data.claims) + weights.rate.sum() + weights.solvent.sum()
        by_debt = abs(prices.defaulted) + abs(prices.forgiven) + self.cap_price
        by_debt[data.free] += abs(self._by_layer.prices)
        return float(by_bank + by_debt @ data.debts.amount)

    def bounds(self, steps: int, deadline: Deadline) -> Iterator[float]:
        """Bounds on the mean over the layers of the goal, with scores in full and in money. Later ones tend lower."""
        for done in deadline.progress(steps):
            self.solve_subproblems()
            if not np.isfinite(self.choices.value).all():  # some bank can do nothing that is asked of it
                return
            unspent = self.cap_price * self.goal.cap if self.cap_price else 0.0
            yield float(
                self.weight @ self.goal.objective.by_layer(self.choices.value) + unspent + ROUNDING * self._summed()
            )
            self.update_prices(done)
