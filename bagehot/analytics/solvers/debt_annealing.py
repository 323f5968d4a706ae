"""Local search for the debts to forgive. `done` is how far a round of annealing has come, from 0 to 1.

A cautious round moves from plan to plan. A hopeful one first props up some failing banks, at a
rising price for what they lack, until each is forgiven into solvency or let go. Solvent banks are
propped too, so that one can take a loss and pass it on. That crosses the cliffs of default costs.
A guarded round props up the solvent banks at so high a price that none comes to lack anything. It sets off no
cascade, so its sweeps are quick.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.kernels.debt_moves import DebtPrices
from bagehot.analytics.network import Indices, Mask
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvers.forgiveness_model import Goal
from bagehot.analytics.solvers.schedule import Schedule
from bagehot.analytics.solvers.walk import Walk


class Temper(NamedTuple):
    heat: Schedule  # the share of a debt that a move may lose, on average
    penalty: Schedule  # what a unit costs that propped banks lack
    most_tries: int  # small moves in a sweep


CAUTIOUS = Temper(Schedule(0.4, 0.02), Schedule(1.2, 12), most_tries=20_000)
HOPEFUL = Temper(Schedule(0.5, 0.005), Schedule(1.3, 100), most_tries=500)
GUARDED = Temper(Schedule(0.07, 0.05), Schedule(1e4, 1), most_tries=20_000)
MENDING_SWEEPS = 10
LEAST_MENDING_SECONDS = 0.1
TRIES_A_DEBT = 5
MOST_REVIVED = 3  # failing banks that one hopeful round starts with, unless it takes all

# The last phases of a round.
LATE = 0.85  # only the banks that must end solvent stay propped, and each sweep's plan is offered
LATE_PENALTY = 1e6
COLD = 0.95

# A rent on forgiving rations a cap, until the late sweeps fill it.
FIRST_RENT = 0.02
RENT_RISE = 1.15
RENT_FALL = 0.9
NEARLY_FULL = 0.97
TOKEN_RENT = 1e-12  # of equal plans, prefer that which forgives less

# Restoring idle debts: no bank that must be solvent may come to lack anything, and a tie restores.
RESTORING_SWEEPS = 3
RESTORING_PENALTY = 1e12
RESTORING_RENT = 1e-10


class DebtAnnealing:
    def __init__(self, before: Clearing, goal: Goal, savable: Mask) -> None:
        network = before.network
        self._before = before
        self._amount = network.amount[: len(goal.free)]
        self._borrower = network.borrower[: len(goal.free)]
        self._lender = network.lender[: len(goal.free)]
        self._goal = goal
        self._savable = savable
        self._rent = FIRST_RENT
        self._walk = Walk(network, before.terms, goal.receipts, goal.layers)
        lightest = network.forgiving(goal.in_all_layers(goal.free)).owed
        self._walk.set_conditions(floor=lightest, required=goal.solvent)

    @property
    def _room(self) -> float:
        return self._goal.cap - self._amount[self._walk.forgiven].sum()

    def _troubled(self) -> Indices:
        """The borrowers that are short or are forgiven something, in random order."""
        walk = self._walk
        debts = walk.forgiven | (self._goal.free & walk.short[self._borrower])
        return walk.random.permutation(np.unique(self._borrower[debts]))

    def _cover(self, prices: DebtPrices, heat: float, hopeful: bool, deadline: Deadline) -> None:
        walk, aim = self._walk, self._goal.aim
        walk.value_payments(aim.emphasis(walk.paid - self._before.paid)[aim.scenario])
        walk.sweep_covers(
            self._goal.free, self._troubled(), prices, deadline, room=self._room, heat=heat, hopeful=hopeful
        )

    def _sweep(self, temper: Temper, prices: DebtPrices, heat: float, hopeful: bool, deadline: Deadline) -> None:
        free, walk = self._goal.free, self._walk
        self._cover(prices, heat, hopeful, deadline)
        tries = walk.random.choice(np.flatnonzero(free), min(TRIES_A_DEBT * free.sum(), temper.most_tries))
        walk.sweep_debts(free, tries, prices, deadline, room=self._room, heat=heat)

    def _anneal(self, temper: Temper, sweeps: int, deadline: Deadline) -> Iterator[Mask]:
        """Cool over `sweeps`, or faster if the deadline is near, and yield the late plans."""
        goal, walk = self._goal, self._walk
        for done in deadline.progress(sweeps):
            heat = 0.0 if done > COLD else temper.heat.at(done)
            if done > LATE:
                walk.reset(goal.solvent, walk.forgiven)
                prices = DebtPrices(goal.liquidity, LATE_PENALTY, goal.price + TOKEN_RENT)
            else:
                prices = DebtPrices(goal.liquidity, temper.penalty.at(done), goal.price + self._next_rent())
            self._sweep(temper, prices, heat, temper is HOPEFUL and done <= LATE, deadline)
            if done > LATE:
                yield walk.forgiven

    def _next_rent(self) -> float:
        cap = self._goal.cap
        if cap == np.inf:
            return TOKEN_RENT
        self._rent *= RENT_RISE if self._room < (1 - NEARLY_FULL) * cap else RENT_FALL
        self._rent = max(self._rent, FIRST_RENT)
        return self._rent

    def cautious(self, start: Mask, sweeps: int, deadline: Deadline) -> Iterator[Mask]:
        self._walk.reset(self._goal.solvent, start)
        return self._anneal(CAUTIOUS, sweeps, deadline)

    def hopeful_for_all(self, start: Mask, sweeps: int, deadline: Deadline) -> Iterator[Mask]:
        self._walk.reset(self._savable, start)
        return self._anneal(HOPEFUL, sweeps, deadline)

    def _mend(self, prices: DebtPrices, deadline: Deadline) -> None:
        """Have each propped bank that lacks anything forgiven into solvency, or let go."""
        free, walk = self._goal.free, self._walk
        for _ in range(MENDING_SWEEPS):
            lacking = np.flatnonzero(walk.lacking)
            if not lacking.size:
                return
            walk.sweep_covers(free, lacking, prices, deadline, room=self._room, heat=0.0, hopeful=True)
            still_lacking = walk.lacking
            nearby = still_lacking[self._borrower] | (still_lacking[self._lender] & walk.forgiven)
            walk.sweep_debts(free, np.flatnonzero(free & nearby), prices, deadline, room=self._room, heat=0.0)

    def guarded(self, start: Mask, solvent: Mask, sweeps: int, deadline: Deadline) -> Iterator[Mask]:
        """Better a good plan for one crisis, under which the `solvent` banks are so, or nearly."""
        goal, walk = self._goal, self._walk
        prices = DebtPrices(goal.liquidity, GUARDED.penalty.first, goal.price + TOKEN_RENT)
        has_cliffs = not self._before.terms.is_linear
        walk.reset(solvent if has_cliffs else goal.solvent, start)  # without cliffs, a default costs little
        self._mend(prices, deadline)
        yield walk.forgiven
        for done in deadline.progress(sweeps):
            is_cold = done > LATE
            heat = 0.0 if is_cold else GUARDED.heat.at(done)
            rent = TOKEN_RENT if is_cold else self._next_rent()
            self._sweep(GUARDED, prices._replace(forgiven=goal.price + rent), heat, has_cliffs, deadline)
            if is_cold:
                walk.reset(walk.propped, walk.forgiven)
                self._mend(prices, deadline.at_least(LEAST_MENDING_SECONDS))
                yield walk.forgiven

    def hopeful_for_few(self, start: Mask, state: Clearing, sweeps: int, deadline: Deadline) -> Iterator[Mask]:
        """Revive a few of the banks that fail in the plan's `state`, the likelier the more they leave unpaid."""
        goal, random = self._goal, self._walk.random
        unpaid = ((state.network.owed - state.paid) * self._savable).reshape(goal.layers, -1).sum(axis=0)
        revived = np.zeros(len(unpaid), bool)
        if count := min(random.integers(1, MOST_REVIVED + 1), np.count_nonzero(unpaid)):
            revived[random.choice(len(unpaid), count, replace=False, p=unpaid / unpaid.sum())] = True
        self._walk.reset(~state.defaulted | goal.in_all_layers(revived), start)
        return self._anneal(HOPEFUL, sweeps, deadline)

    def descend(self, start: Mask, deadline: Deadline) -> Iterator[Mask]:
        """Yield ever better plans, each after a cold sweep, until one changes nothing or time runs out."""
        goal, walk = self._goal, self._walk
        prices = DebtPrices(goal.liquidity, LATE_PENALTY, goal.price + TOKEN_RENT)
        plan = start
        while not deadline.passed:
            walk.reset(goal.solvent, plan)
            self._cover(prices, 0.0, False, deadline)
            if (walk.forgiven == plan).all():
                return
            plan = walk.forgiven
            yield plan

    def without_idle(self, plan: Mask, deadline: Deadline) -> Mask:
        """The plan without the forgiven debts whose return seems to lose nothing."""
        goal = self._goal
        self._walk.reset(goal.solvent, plan)
        prices = DebtPrices(goal.liquidity, lack=RESTORING_PENALTY, forgiven=goal.price + RESTORING_RENT)
        for _ in range(RESTORING_SWEEPS):
            self._walk.restore_idle(goal.free, prices, deadline)
        return self._walk.forgiven
