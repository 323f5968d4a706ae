"""A forgiveness plan from the market of `forgiveness_bound.py`, for one crisis.

At the prices of the bound, borrowers and lenders agree only on average. So each is urged, ever harder, to do with a
debt what its borrower has lately done, until they agree. The banks choose in earnest: a failing one is taken to pay
what those habits would leave it, and a solvent one must cover its losses in full.
"""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.kernels.fates import FORGIVEN
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvency import assets_left
from bagehot.analytics.solvers.forgiveness_bound import DebtMarket
from bagehot.analytics.solvers.schedule import Schedule

URGE = Schedule(0.03, 60)  # for a unit forgiven: at first far below what that is worth, and at last above
PRICE_STEPS = Schedule(0.04, 2.5)  # they grow, so that prices can still turn a bank against the urge
FORGETTING = 0.03  # of a habit, in a step
STEPS_A_FORECAST = 4
HIGHEST_LOSS_PRICE = 10  # in a forecast: a higher one tells of a lender on the brink, not of a payment's worth


class Habits(NamedTuple):
    """Running means of the banks' choices."""

    forgiven: Floats  # by debt
    fails: Floats  # by bank


class Deal(NamedTuple):
    forgiven: Mask
    solvent: Mask  # the banks that mean to be, though some may fall just short


def _forecast(market: DebtMarket, before: Clearing, habits: Habits, best_rate: Floats) -> None:
    """Set the rate that each bank would pay if it failed, and what its means would then be worth."""
    network, terms = before.network, before.terms
    kept = network.amount * (1 - habits.forgiven)
    served = 1 - habits.fails * (1 - market.books.best_rate)
    received = np.bincount(network.lender, kept * served[network.borrower], network.size).astype(float)
    owed = network.external_liabilities + np.bincount(network.borrower, kept, network.size)
    assets = assets_left(network, terms, habits.fails > 0.5)
    rate = np.minimum(terms.junior_rate(assets, received, owed), best_rate)
    market.books = market.books._replace(assets=assets, best_rate=rate, worst_rate=rate)

    loss_price = np.minimum(market.prices.loss, HIGHEST_LOSS_PRICE)
    to_lenders = np.bincount(network.borrower, kept * loss_price[network.lender], network.size)
    onward = np.divide(to_lenders, owed - terms.senior_debt, out=np.zeros(network.size), where=rate > 0)
    market.prices.means[:] = market.goal.liquidity + onward


def _within_cap(deal: Deal, before: Clearing, cap: float) -> Deal:
    """The deal without the borrowers that had least left unpaid for what they are forgiven, as far as `cap` needs."""
    network = before.network
    forgiven = np.bincount(network.borrower, network.amount * deal.forgiven, network.size)
    borrowers = np.flatnonzero(forgiven)
    borrowers = borrowers[np.argsort((before.paid - network.owed)[borrowers] / forgiven[borrowers])]
    left_out = np.zeros(network.size, bool)
    left_out[borrowers] = np.cumsum(forgiven[borrowers]) > cap
    return Deal(deal.forgiven & ~left_out[network.borrower], deal.solvent & ~left_out)


def haggle(settled: DebtMarket, before: Clearing, steps: int, deadline: Deadline) -> Deal:
    """Go on from a market whose prices have `settled`, which stays as it is."""
    market = DebtMarket(settled.goal, settled.weight, settled.books, settled.prices, settled.rent, PRICE_STEPS)
    habits = Habits(1.0 * (settled.choices.of_borrower == FORGIVEN), 1.0 * settled.choices.fails)
    for step, done in enumerate(deadline.progress(steps)):
        if step % STEPS_A_FORECAST == 0:
            _forecast(market, before, habits, settled.books.best_rate)
        market.choose(urge=URGE.at(done) * (2 * habits.forgiven - 1))
        market.adjust(done)
        habits.forgiven[:] += FORGETTING * ((market.choices.of_borrower == FORGIVEN) - habits.forgiven)
        habits.fails[:] += FORGETTING * (market.choices.fails - habits.fails)
    return _within_cap(Deal(habits.forgiven > 0.5, habits.fails < 0.5), before, market.goal.cap)
