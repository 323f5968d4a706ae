"""A Lagrangian heuristic: a forgiveness plan for one crisis, from the decomposition of `bounds/forgiveness.py`.

At the prices of the bound, borrowers and lenders agree only on average. So, as in progressive hedging, each pays a
rising penalty for departing from what the debt's borrower has lately chosen, until they agree. The subproblems are made
realistic: a failing bank is taken to pay what those averages would leave it, and a solvent one must cover its losses.
"""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.clearing.solvency import assets_left
from bagehot.analytics.kernels.forgiveness_subproblems import FORGIVEN
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.optimization.bounds.forgiveness import Decomposition
from bagehot.analytics.optimization.reductions.forgivable import Goal
from bagehot.analytics.optimization.schedule import Schedule
from bagehot.analytics.progress import Deadline

PENALTY_WEIGHT = Schedule(0.03, 60)  # for a unit forgiven: at first far below what that is worth, and at last above
PRICE_STEPS = Schedule(0.04, 2.5)  # they grow, so that prices can still turn a bank against the penalty
SMOOTHING = 0.03  # the weight of the last step in an average
STEPS_A_FORECAST = 4
HIGHEST_LOSS_PRICE = 10  # in a forecast: a higher one tells of a lender on the brink, not of a payment's worth


class Averages(NamedTuple):
    """Running means of the banks' choices."""

    forgiven: Floats  # by debt
    fails: Floats  # by bank


class Proposal(NamedTuple):
    forgiven: Mask
    solvent: Mask  # the banks that mean to be, though some may fall just short


def _forecast(decomposition: Decomposition, before: Clearing, averages: Averages, best_rate: Floats) -> None:
    """Set the rate that each bank would pay if it failed, and what its means would then be worth."""
    network, terms = before.network, before.terms
    kept = network.amount * (1 - averages.forgiven)
    served = 1 - averages.fails * (1 - decomposition.data.best_rate)
    received = np.bincount(network.lender, kept * served[network.borrower], network.size).astype(float)
    owed = network.external_liabilities + np.bincount(network.borrower, kept, network.size)
    assets = assets_left(network, terms, averages.fails > 0.5)
    rate = np.minimum(terms.junior_rate(assets, received, owed), best_rate)
    decomposition.data = decomposition.data._replace(assets=assets, best_rate=rate, worst_rate=rate)

    weights = decomposition.goal.weights
    loss_price = np.minimum(decomposition.prices.loss, weights.loss + HIGHEST_LOSS_PRICE)
    to_lenders = weights.rate + np.bincount(network.borrower, kept * loss_price[network.lender], network.size)
    onward = np.divide(to_lenders, owed - terms.senior_debt, out=np.zeros(network.size), where=rate > 0)
    decomposition.prices.means[:] = weights.paid + np.where(rate > 0, onward, weights.senior)


def _within_cap(proposal: Proposal, goal: Goal) -> Proposal:
    """The proposal, cut to the cap by dropping the borrowers with least at stake for what they are forgiven."""
    network, at_stake = goal.form.before.network, goal.form.attributed.at_stake(goal.form.before)
    forgiven = np.bincount(network.borrower, network.amount * proposal.forgiven, network.size)
    borrowers = np.flatnonzero(forgiven)
    borrowers = borrowers[np.argsort(-at_stake[borrowers] / forgiven[borrowers])]
    left_out = np.zeros(network.size, bool)
    left_out[borrowers] = np.cumsum(forgiven[borrowers]) > goal.cap
    return Proposal(proposal.forgiven & ~left_out[network.borrower], proposal.solvent & ~left_out)


def primal_plan(settled: Decomposition, steps: int, deadline: Deadline) -> Proposal:
    """Go on from a decomposition whose prices have `settled`, which stays as it is."""
    before = settled.goal.form.before
    decomposition = Decomposition(
        settled.goal, settled.weight, settled.data, settled.prices, settled.cap_price, PRICE_STEPS
    )
    averages = Averages(1.0 * (settled.choices.of_borrower == FORGIVEN), 1.0 * settled.choices.fails)
    for step, done in enumerate(deadline.progress(steps)):
        if step % STEPS_A_FORECAST == 0:
            _forecast(decomposition, before, averages, settled.data.best_rate)
        decomposition.solve_subproblems(penalty=PENALTY_WEIGHT.at(done) * (2 * averages.forgiven - 1))
        decomposition.update_prices(done)
        averages.forgiven[:] += SMOOTHING * ((decomposition.choices.of_borrower == FORGIVEN) - averages.forgiven)
        averages.fails[:] += SMOOTHING * (decomposition.choices.fails - averages.fails)
    return _within_cap(Proposal(averages.forgiven > 0.5, averages.fails < 0.5), settled.goal)
