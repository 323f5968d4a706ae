"""Local search for the debts to forgive. `done` is how far a round of annealing has come, from 0 to 1."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.kernels.cash_moves import CashPrices
from bagehot.analytics.kernels.debt_moves import DebtPrices
from bagehot.analytics.network import Mask
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvers.forgiveness_model import Goal
from bagehot.analytics.solvers.walk import Walk


class Schedule(NamedTuple):
    """A value that goes geometrically from `first` to `factor` times that, over a round."""

    first: float
    factor: float

    def at(self, done: float) -> float:
        return self.first * self.factor**done


HEAT = Schedule(0.4, 0.02)  # the share of a debt that a move may lose, on average

# What a unit costs that propped banks lack. A hopeful walk props up many, so it starts dearer.
PENALTY = Schedule(1.2, 12)
HOPEFUL_PENALTY = Schedule(4, 4)
LATE_PENALTY = 1e6

# The phases of a round.
LETTING_GO = 0.2  # a hopeful walk may now give up on banks
LATE = 0.85  # only the banks that must end solvent stay propped, and each sweep's plan is offered
COLD = 0.95

# A rent on forgiving rations a cap, until the late sweeps fill it.
FIRST_RENT = 0.02
RENT_RISE = 1.15
RENT_FALL = 0.9
NEARLY_FULL = 0.97
TOKEN_RENT = 1e-12  # of equal plans, prefer that which forgives less

TRIES_A_DEBT = 5  # in a sweep
MOST_TRIES = 20_000  # between two looks at the clock

# Restoring idle debts: no bank that must be solvent may come to lack anything, and a tie restores.
RESTORING_SWEEPS = 3
RESTORING_PENALTY = 1e12
RESTORING_RENT = 1e-10


class DebtAnnealing:
    def __init__(self, before: Clearing, goal: Goal, savable: Mask) -> None:
        self._walk = Walk(before.network, before.terms, goal.receipts)
        self._amount = before.network.amount
        self._goal = goal
        self._savable = savable

    def anneal(self, start: Mask, sweeps: int, hopeful: bool, deadline: Deadline) -> Iterator[Mask]:
        """Cool from `start` over `sweeps`, or faster if the deadline is near, and yield the late plans.

        A `hopeful` walk starts with every bank propped up, at a price for what it lacks that rises
        until the bank is forgiven into solvency or let go. That crosses the cliffs of default costs.
        """
        goal, walk = self._goal, self._walk
        free = np.flatnonzero(goal.free)
        optional = np.flatnonzero(self._savable & ~goal.solvent)
        capped = goal.cap < np.inf
        walk.reset(goal.solvent | (self._savable & hopeful), start)
        seconds = deadline.left
        rent = FIRST_RENT
        for sweep in range(sweeps):
            time_used = 1 - deadline.left / seconds if seconds else 1.0
            done = max((sweep + 1) / sweeps, time_used)
            late = done > LATE
            spent = self._amount[walk.forgiven].sum()
            penalty = (HOPEFUL_PENALTY if hopeful else PENALTY).at(done)
            if late:
                walk.reset(goal.solvent, walk.forgiven)
            elif hopeful and done > LETTING_GO:
                walk.sweep_props(optional, CashPrices(liquidity=1.0, cash=penalty))
            if capped:
                rent *= RENT_RISE if spent > NEARLY_FULL * goal.cap else RENT_FALL
            prices = DebtPrices(
                liquidity=goal.liquidity,
                lack=LATE_PENALTY if late else penalty,
                forgiven=goal.price + (rent if capped and not late else TOKEN_RENT),
            )
            tries = walk.random.choice(free, min(TRIES_A_DEBT * len(free), MOST_TRIES))
            walk.sweep_debts(
                goal.free, tries, prices, room=goal.cap - spent, heat=0.0 if done > COLD else HEAT.at(done)
            )
            if late:
                yield walk.forgiven
            if done >= 1:
                return

    def without_idle(self, plan: Mask) -> Mask:
        """The plan without the forgiven debts whose return seems to lose nothing."""
        goal = self._goal
        self._walk.reset(goal.solvent, plan)
        prices = DebtPrices(goal.liquidity, lack=RESTORING_PENALTY, forgiven=goal.price + RESTORING_RENT)
        for _ in range(RESTORING_SWEEPS):
            self._walk.restore_idle(goal.free, prices)
        return self._walk.forgiven
