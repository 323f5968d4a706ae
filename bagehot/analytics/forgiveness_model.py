"""Debt forgiveness as a mixed-integer program.

Each bank has a recovery rate and, with default costs, a binary for solvency; each debt that may be
forgiven has a binary for keeping it, and a variable for rate times binary. A bank may pay no more
than it can: any such payments lie below the greatest clearing vector, so the optimum is exact.
"""

from dataclasses import dataclass

import numpy as np

from bagehot.analytics.cascade import falls_short
from bagehot.analytics.clearing import Clearing
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.program import Program


@dataclass(frozen=True, eq=False)
class Goal:
    """Maximise liquidity * (all payments) + receipts @ (what banks receive) - price * (amount forgiven).

    Only `free` debts may be forgiven, `cap` in all at most, and the `solvent` banks must end so.
    """

    free: Mask
    solvent: Mask
    receipts: Floats
    liquidity: float = 0.0
    price: float = 0.0
    cap: float = np.inf


def best_case(before: Clearing, free: Mask) -> Floats:
    """A limit on each bank's recovery rate under any plan; below 1 for a bank that no plan can save.

    Each bank is let off all its `free` debts, and yet is paid on all its claims.
    """
    network, rate = before.network, np.ones(before.network.size)
    lightest = network.forgiving(free).owed
    for _ in range(30):  # every round gives a valid limit, and a tighter one
        received = network.matrix.T @ rate
        means = before.alpha * network.external_assets + before.beta * received
        short = falls_short(network.external_assets + received, lightest)
        rate = np.divide(means, lightest, out=np.ones(network.size), where=short)
    return rate


class ForgivenessModel:
    """The objective is the change from `before`; a last variable, fixed at 1, carries the constants."""

    def __init__(self, before: Clearing, goal: Goal) -> None:
        network: Network = before.network
        self.program = program = Program()
        self.before, self.free = before, goal.free
        size, alpha, beta, free = network.size, before.alpha, before.beta, goal.free
        borrower, lender, amount = network.borrower, network.lender, network.amount
        assets, outside, banks = network.external_assets, network.external_liabilities, np.arange(size)
        sure = goal.solvent | (assets >= network.owed)

        self.rate = rate = program.variables(top := np.where(sure, 1.0, best_case(before, free)))
        program.lower[rate[sure]] = 1.0
        self.keep = keep = program.variables(np.ones(free.sum()), whole=True)
        self.served = served = rate[borrower]  # the share of each debt that is paid
        served[free] = keep
        self.unsure = unsure = free & ~sure[borrower]
        own_keep, own_rate = served[unsure], rate[borrower[unsure]]
        served[unsure] = product = program.variables(cap := top[borrower[unsure]])
        program.rows(np.zeros(len(product)), (product, 1.0), (own_keep, -cap))
        program.rows(np.zeros(len(product)), (product, 1.0), (own_rate, -1.0))
        program.rows(cap, (own_rate, 1.0), (own_keep, cap), (product, -1.0))

        pays = (rate, outside), (borrower, served, amount)
        program.rows(assets, *pays, (lender, served, -amount))
        self.solvent = None
        if min(alpha, beta) < 1:
            self.solvent = solvent = program.variables(top == 1, whole=True)
            program.lower[solvent[sure]] = 1.0
            program.rows(np.zeros(size), (solvent, 1.0), (rate, -1.0))
            # A solvent bank is spared its costs: never more than if it were paid in full, or than it owes.
            spared = (1 - alpha) * assets + (1 - beta) * np.minimum(
                network.claims, np.maximum(network.owed - assets, 0)
            )
            spared = np.minimum(spared, np.maximum(network.owed - alpha * assets, 0.0))
            program.rows(alpha * assets, *pays, (lender, served, -beta * amount), (solvent, -spared))
            # If it is solvent, or fails, it pays at most this much: tighter than the rows above for fractions.
            program.rows(alpha * assets, *pays, (lender, served, -amount), (banks, solvent, (alpha - 1) * assets))
            # A defaulting bank pays less than max(alpha, beta) of each debt; a solvent one covers all it keeps.
            most = max(alpha, beta)
            program.rows(
                np.zeros(len(product)), (product, 1.0), (own_keep, -most), (solvent[borrower[unsure]], most - 1)
            )
            program.rows(np.full(size, most), (rate, 1.0), (solvent, most - 1))
            lacks = np.maximum(network.owed - assets, 0.0)
            fixed = outside + np.bincount(borrower, amount * ~free, size)
            program.rows(
                assets + lacks - fixed,
                (borrower[free], keep, amount[free]),
                (lender, served, -amount),
                (solvent, lacks),
            )
        if goal.cap < amount[free].sum():
            program.rows(goal.cap - amount[free].sum(), (0, keep, -amount[free]))

        self.one = program.variables([1.0])
        program.lower[self.one] = 1.0
        np.add.at(program.objective, served, (goal.liquidity + goal.receipts[lender]) * amount)
        program.objective[rate] += goal.liquidity * outside
        program.objective[keep] += goal.price * amount[free]
        program.objective[self.one] = -(
            goal.liquidity * before.liquidity + goal.receipts @ before.received + goal.price * amount[free].sum()
        )

    def encode(self, after: Clearing, forgiven: Mask) -> Floats:
        values = np.ones(len(self.program.upper))
        values[self.rate], values[self.keep] = after.recovery_rate, ~forgiven[self.free]
        values[self.served[self.unsure]] = (after.recovery_rate[after.network.borrower] * ~forgiven)[self.unsure]
        if self.solvent is not None:
            values[self.solvent] = ~after.defaulted
        return values

    def decode(self, values: Floats) -> Mask:
        forgiven = np.zeros(len(self.free), bool)
        forgiven[self.free] = values[self.keep] < 0.5
        return forgiven
