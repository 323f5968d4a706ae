"""A bound on what forgiveness can gain that needs no solver: a Lagrangian decomposition, with a part for each bank.

A debt has one of three fates: it is paid in full, its borrower defaults on it, or it is forgiven. Let the borrower and
the lender each choose the fate for itself, and the lender also its loss in a default, between the least and the most
that this can be. The borrower pays the lender a price for the fate and the loss, each by its own choice. In a real
plan both choose alike and the payments cancel, so at any prices the sum of what each bank alone can make is a bound.

A bank that stays solvent must not lose more than its equity and what it is forgiven. That is a knapsack of whole debts,
which is why the bound is close: no lender bears a tenth of a debt that is ten times too large for it. The knapsack
counts the least loss in each default. The full condition, and that a failing bank pays no more than its means, are
priced instead: a real plan meets them, so it only earns by that.

Each scenario is such a market. A debt is forgiven in all or in none, so the prices for that may differ between them by
anything whose mean is 0. A cap on forgiveness is priced too. Funding losses are left out, which leaves the bound true.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.kernels import fates
from bagehot.analytics.kernels.fates import FORGIVEN, Books, Choices, Motives, Prices
from bagehot.analytics.network import Floats, Network
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvency import assets_left
from bagehot.analytics.solvers.forgiveness_model import Goal, best_case
from bagehot.analytics.solvers.price_descent import ROUNDING, PriceDescent
from bagehot.analytics.solvers.schedule import Schedule
from bagehot.analytics.terms import Terms

STEPS = Schedule(0.5, 0.003)  # as a share of a price
FIRST_LAYER_STEPS = 200
FIRST_LAYER_SHARE = 0.1  # of the time
STEPS_ON_A_STACK = Schedule(0.15, 0.1)  # there is time for few, so they shrink less


def _first_layer(stack: Network, goal: Goal) -> Network:
    banks = slice(stack.size // goal.layers)
    debts = slice(len(goal.free))
    sheets = stack.external_assets[banks], stack.external_liabilities[banks]
    return Network((), *sheets, stack.borrower[debts], stack.lender[debts], stack.amount[debts])


def _books(network: Network, terms: Terms, goal: Goal) -> Books:
    free = goal.in_all_layers(goal.free)
    best = best_case(network, terms, free)
    at_worst = assets_left(network, terms, np.ones(network.size, bool))
    # A bank that is not declared failed fails only with less than its debts and its least equity.
    lightest = np.maximum(network.forgiving(free).owed, 1e-300)
    with np.errstate(over="ignore"):
        most_paid = terms.fixed + np.maximum(terms.of_assets, terms.of_receipts) * (lightest + terms.minimum) / lightest
    best_rate = np.where(terms.doomed, best.rate, np.minimum(best.rate, most_paid))
    by_lender = np.argsort(network.lender, kind="stable")
    return Books(
        debts=network.debts,
        borrower=network.borrower,
        free=free,
        first_claim=np.searchsorted(network.lender[by_lender], np.arange(network.size + 1)),
        place=np.argsort(by_lender),
        claims=network.claims,
        assets=network.external_assets,
        rules=terms.rules,
        may_stand=best.savable,
        may_fail=terms.fails(at_worst, 0.0, network.owed) & ~goal.solvent,
        best_rate=best_rate,
        worst_rate=np.minimum(terms.junior_rate(at_worst, 0.0, network.owed), best_rate),
    )


def _first_prices(books: Books, goal: Goal) -> Prices:
    """Those at which no loss harms anybody further."""
    banks, debts = len(books.assets), len(books.free)
    return Prices(
        loss=np.zeros(banks),
        equity=np.zeros(banks),
        means=np.full(banks, float(goal.liquidity)),
        defaulted=np.zeros(debts),
        forgiven=np.zeros(debts),
    )


class DebtMarket:
    """The banks of a stack, whose layers count by their `weight`, with prices that move towards agreement.

    Attributes:
        rent: What a unit forgiven costs on account of the cap.
        choices: The banks' last.
        adjustments: How often the prices have moved.
    """

    def __init__(
        self, goal: Goal, weight: Floats, books: Books, prices: Prices, rent: float = 0.0, steps: Schedule = STEPS
    ) -> None:
        self.goal = goal
        self.weight = weight
        self.books = books
        self.prices = Prices(*map(np.copy, prices))
        banks, debts = len(books.assets), len(books.free)
        self.choices = Choices(np.zeros(banks), np.zeros(banks, bool), np.zeros(debts, np.int8))
        self.adjustments = 0
        self._amount = books.debts.amount[: len(goal.free)]
        self._surplus = Prices(*map(np.zeros_like, prices))
        self._descents = [
            PriceDescent(values, signed=name in ("defaulted", "forgiven"), steps=steps)
            for name, values in self.prices._asdict().items()
        ]
        self._rent = PriceDescent(np.array([rent]), steps=steps)
        self._by_layer = PriceDescent(np.zeros(debts), signed=True, steps=steps)
        self._no_urge = np.zeros(debts)

    @classmethod
    def of(cls, before: Clearing, goal: Goal, weight: Floats, deadline: Deadline) -> "DebtMarket":
        """Steps are dear on a stack, so its prices start from those that its first layer alone comes to."""
        books = _books(before.network, before.terms, goal)
        if goal.layers == 1:
            return cls(goal, weight, books, _first_prices(books, goal))
        in_first = np.arange(before.network.size) < before.network.size // goal.layers
        alone = replace(goal, solvent=goal.solvent[in_first], receipts=goal.receipts[in_first], stacked=None)
        first_books = _books(_first_layer(before.network, goal), before.terms.of_banks(np.flatnonzero(in_first)), alone)
        first = cls(alone, np.ones(1), first_books, _first_prices(first_books, goal))
        for done in deadline.share(FIRST_LAYER_SHARE).progress(FIRST_LAYER_STEPS):
            first.choose()
            first.adjust(done)
        prices = Prices(*map(goal.in_all_layers, first.prices))
        return cls(goal, weight, books, prices, first.rent, STEPS_ON_A_STACK)

    @property
    def rent(self) -> float:
        return float(self._rent.prices[0])

    def choose(self, urge: Floats | None = None) -> None:
        """Let the banks choose. With an `urge` by debt to forgive it they do so in earnest, which bounds nothing."""
        lender = self._no_urge if urge is None else urge
        borrower = lender - (self.goal.price + self.rent)
        if self.goal.layers > 1:
            by_layer = self._by_layer.prices.reshape(self.goal.layers, -1)
            borrower += (by_layer - self.weight @ by_layer).ravel()
        motives = Motives(float(self.goal.liquidity), borrower, lender)
        fates.choose(self.books, self.prices, motives, urge is not None, self.choices, self._surplus)

    def adjust(self, done: float) -> None:
        """Move the prices against the last choices."""
        self.adjustments += 1
        for descent, surplus in zip(self._descents, self._surplus, strict=True):
            descent.step(surplus, done)
        forgiven = (self.choices.of_borrower == FORGIVEN).reshape(self.goal.layers, -1)
        on_average = self.weight @ forgiven
        if self.goal.layers > 1:
            self._by_layer.step((forgiven - on_average).ravel(), done)
        if self.goal.cap < np.inf:
            self._rent.step(np.array([self.goal.cap - self._amount @ on_average]), done)

    def _summed(self) -> float:
        """At least the size of all that the banks' values add up, whose rounding a bound must allow for."""
        books, prices = self.books, self.prices
        by_bank = (1 + prices.loss + prices.equity + prices.means) @ (books.debts.owed + books.assets + books.claims)
        by_debt = abs(prices.defaulted) + abs(prices.forgiven) + abs(self._by_layer.prices) + self.rent
        return float(by_bank + by_debt @ books.debts.amount)

    def bounds(self, steps: int, deadline: Deadline) -> Iterator[float]:
        """Bounds on the mean over the layers of the goal's objective, with payments in full. Later ones tend lower."""
        for done in deadline.progress(steps):
            self.choose()
            if not np.isfinite(self.choices.value).all():  # some bank can do nothing that is asked of it
                return
            unspent = self.rent * self.goal.cap if self.rent else 0.0
            yield float(
                self.weight @ self.goal.aim.by_scenario(self.choices.value) + unspent + ROUNDING * self._summed()
            )
            self.adjust(done)
