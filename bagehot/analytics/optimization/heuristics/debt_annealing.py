"""Local search for the debts to forgive. `done` is how far a round of annealing has come, from 0 to 1.

A direct round moves from plan to plan.

A relaxed round relaxes solvency: it first supports some failing banks, at a rising penalty on what they lack, until
each is forgiven into solvency or left to fail. Solvent banks are supported too, so that one can take a loss and pass
it on. That crosses the discontinuities of default costs.

A constrained round supports the solvent banks at so high a penalty that none comes to lack anything. It sets off no
cascade, so its sweeps are quick.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.kernels.debt_moves import DebtWeights
from bagehot.analytics.network import Indices, Mask
from bagehot.analytics.optimization.heuristics.incremental import IncrementalEvaluator
from bagehot.analytics.optimization.reductions.forgivable import Goal
from bagehot.analytics.optimization.schedule import Schedule
from bagehot.analytics.progress import Deadline


class Cooling(NamedTuple):
    temperature: Schedule  # the share of a debt that a move may lose, on average
    penalty: Schedule  # what a unit costs that supported banks lack
    most_tries: int  # small moves in a sweep


DIRECT = Cooling(Schedule(0.4, 0.02), Schedule(1.2, 12), most_tries=20_000)
RELAXED = Cooling(Schedule(0.5, 0.005), Schedule(1.3, 100), most_tries=500)
CONSTRAINED = Cooling(Schedule(0.07, 0.05), Schedule(1e4, 1), most_tries=20_000)
REPAIR_SWEEPS = 10
LEAST_REPAIR_SECONDS = 0.1
TRIES_A_DEBT = 5
MOST_SUPPORTED = 3  # failing banks that one relaxed round starts with, unless it takes all

# The last phases of a round.
LATE = 0.85  # only the banks that must end solvent stay supported, and each sweep's plan is offered
LATE_PENALTY = 1e6
COLD = 0.95

# A price on forgiving rations a cap, until the late sweeps fill it.
FIRST_CAP_PRICE = 0.02
CAP_PRICE_RISE = 1.15
CAP_PRICE_FALL = 0.9
NEARLY_FULL = 0.97
TOKEN_CAP_PRICE = 1e-12  # of equal plans, prefer that which forgives less

# Restoring idle debts: no bank that must be solvent may come to lack anything, and a tie restores.
RESTORING_SWEEPS = 3
RESTORING_PENALTY = 1e12
RESTORING_CAP_PRICE = 1e-10


class DebtAnnealing:
    def __init__(self, goal: Goal, savable: Mask) -> None:
        self._before = before = goal.form.before
        network = before.network
        self._amount = network.amount[: len(goal.free)]
        self._borrower = network.borrower[: len(goal.free)]
        self._lender = network.lender[: len(goal.free)]
        self._goal = goal
        self._savable = savable
        self._cap_price = FIRST_CAP_PRICE
        self._evaluator = IncrementalEvaluator(before, goal.objective, goal.choice)
        lightest = network.forgiving(goal.in_all_layers(goal.free)).owed
        self._evaluator.set_conditions(floor=lightest, required=goal.solvent)

    @property
    def _room(self) -> float:
        return self._goal.cap - self._amount[self._evaluator.forgiven].sum()

    def _troubled(self) -> Indices:
        """The borrowers that are short or are forgiven something, in random order."""
        evaluator = self._evaluator
        debts = evaluator.forgiven | (self._goal.free & evaluator.troubled[self._borrower])
        return evaluator.random.permutation(np.unique(self._borrower[debts]))

    def _cover(self, weights: DebtWeights, temperature: float, relaxed: bool, deadline: Deadline) -> None:
        evaluator = self._evaluator
        if self._before.terms.has_sales:  # the estimates hold only near the prices at which they were made
            evaluator.reset(evaluator.levels, evaluator.forgiven)
        evaluator.weigh_layers()
        evaluator.sweep_covers(
            self._goal.free,
            self._troubled(),
            weights,
            deadline,
            room=self._room,
            temperature=temperature,
            relaxed=relaxed,
        )

    def _sweep(
        self, cooling: Cooling, weights: DebtWeights, temperature: float, relaxed: bool, deadline: Deadline
    ) -> None:
        free, evaluator = self._goal.free, self._evaluator
        self._cover(weights, temperature, relaxed, deadline)
        tries = evaluator.random.choice(np.flatnonzero(free), min(TRIES_A_DEBT * free.sum(), cooling.most_tries))
        evaluator.sweep_debts(free, tries, weights, deadline, room=self._room, temperature=temperature)

    def _anneal(self, cooling: Cooling, sweeps: int, deadline: Deadline) -> Iterator[Mask]:
        """Cool over `sweeps`, or faster if the deadline is near, and yield the late plans."""
        goal, evaluator = self._goal, self._evaluator
        for done in deadline.progress(sweeps):
            temperature = 0.0 if done > COLD else cooling.temperature.at(done)
            if done > LATE:
                evaluator.reset(goal.solvent, evaluator.forgiven)
                weights = DebtWeights(goal.gain, LATE_PENALTY, goal.price + TOKEN_CAP_PRICE)
            else:
                weights = DebtWeights(goal.gain, cooling.penalty.at(done), goal.price + self._next_cap_price())
            self._sweep(cooling, weights, temperature, cooling is RELAXED and done <= LATE, deadline)
            if done > LATE:
                yield evaluator.forgiven

    def _next_cap_price(self) -> float:
        cap = self._goal.cap
        if cap == np.inf:
            return TOKEN_CAP_PRICE
        self._cap_price *= CAP_PRICE_RISE if self._room < (1 - NEARLY_FULL) * cap else CAP_PRICE_FALL
        self._cap_price = max(self._cap_price, FIRST_CAP_PRICE)
        return self._cap_price

    def direct(self, start: Mask, sweeps: int, deadline: Deadline) -> Iterator[Mask]:
        self._evaluator.reset(self._goal.solvent, start)
        return self._anneal(DIRECT, sweeps, deadline)

    def relaxed_for_all(self, start: Mask, sweeps: int, deadline: Deadline) -> Iterator[Mask]:
        self._evaluator.reset(self._savable, start)
        return self._anneal(RELAXED, sweeps, deadline)

    def _repair(self, weights: DebtWeights, deadline: Deadline) -> None:
        """Have each supported bank that lacks anything forgiven into solvency, or left to fail."""
        free, evaluator = self._goal.free, self._evaluator
        for _ in range(REPAIR_SWEEPS):
            lacking = np.flatnonzero(evaluator.lacking)
            if not lacking.size:
                return
            evaluator.sweep_covers(free, lacking, weights, deadline, room=self._room, temperature=0.0, relaxed=True)
            still_lacking = evaluator.lacking
            nearby = still_lacking[self._borrower] | (still_lacking[self._lender] & evaluator.forgiven)
            evaluator.sweep_debts(
                free, np.flatnonzero(free & nearby), weights, deadline, room=self._room, temperature=0.0
            )

    def constrained(self, start: Mask, solvent: Mask, sweeps: int, deadline: Deadline) -> Iterator[Mask]:
        """Better a good plan for one crisis, under which the `solvent` banks are so, or nearly."""
        goal, evaluator = self._goal, self._evaluator
        weights = DebtWeights(goal.gain, CONSTRAINED.penalty.first, goal.price + TOKEN_CAP_PRICE)
        has_cliffs = not goal.form.is_linear
        evaluator.reset(solvent if has_cliffs else goal.solvent, start)  # without cliffs, a default costs little
        self._repair(weights, deadline)
        yield evaluator.forgiven
        for done in deadline.progress(sweeps):
            is_cold = done > LATE
            temperature = 0.0 if is_cold else CONSTRAINED.temperature.at(done)
            cap_price = TOKEN_CAP_PRICE if is_cold else self._next_cap_price()
            self._sweep(
                CONSTRAINED, weights._replace(forgiven=goal.price + cap_price), temperature, has_cliffs, deadline
            )
            if is_cold:
                evaluator.reset(evaluator.levels, evaluator.forgiven)
                self._repair(weights, deadline.at_least(LEAST_REPAIR_SECONDS))
                yield evaluator.forgiven

    def relaxed_for_few(self, start: Mask, state: Clearing, sweeps: int, deadline: Deadline) -> Iterator[Mask]:
        """Support a few of the banks that fail in the plan's `state`, the likelier the more is at stake."""
        goal, random = self._goal, self._evaluator.random
        at_stake = goal.form.attributed.at_stake(state) * (self._savable & state.defaulted)
        at_stake = np.maximum(at_stake.reshape(goal.layers, -1).sum(axis=0), 0.0)
        chosen = np.zeros(len(at_stake), bool)
        if count := min(random.integers(1, MOST_SUPPORTED + 1), np.count_nonzero(at_stake)):
            chosen[random.choice(len(at_stake), count, replace=False, p=at_stake / at_stake.sum())] = True
        self._evaluator.reset(~state.defaulted | np.tile(chosen, goal.layers), start)
        return self._anneal(RELAXED, sweeps, deadline)

    def descend(self, start: Mask, deadline: Deadline) -> Iterator[Mask]:
        """Yield ever better plans, each after a cold sweep, until one changes nothing or time runs out."""
        goal, evaluator = self._goal, self._evaluator
        weights = DebtWeights(goal.gain, LATE_PENALTY, goal.price + TOKEN_CAP_PRICE)
        plan = start
        while not deadline.passed:
            evaluator.reset(goal.solvent, plan)
            self._cover(weights, 0.0, False, deadline)
            if (evaluator.forgiven == plan).all():
                return
            plan = evaluator.forgiven
            yield plan

    def without_idle(self, plan: Mask, deadline: Deadline) -> Mask:
        """The plan without the forgiven debts whose return seems to lose nothing."""
        goal = self._goal
        self._evaluator.reset(goal.solvent, plan)
        weights = DebtWeights(goal.gain, lack=RESTORING_PENALTY, forgiven=goal.price + RESTORING_CAP_PRICE)
        for _ in range(RESTORING_SWEEPS):
            self._evaluator.restore_idle(goal.free, weights, deadline)
        return self._evaluator.forgiven
