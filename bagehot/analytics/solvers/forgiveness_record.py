"""What a plan to forgive debts is worth, and how it is put to a solver."""

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.solvency import shortfall
from bagehot.analytics.solvers.forgiveness_model import ForgivenessModel, Goal, best_case
from bagehot.analytics.solvers.program import Program
from bagehot.analytics.solvers.search import Search

CAP_ROUNDING = 1 + 1e-12  # a sum of debts may pass the cap by this much
CLEARLY_OVER = 1 + 1e-9

# What is at stake is at least these shares of the free debts and of liquidity, whose sums blur the objective.
STAKE_IN_DEBTS = 1e-2
STAKE_IN_LIQUIDITY = 1e-3


class ForgivenessRecord(Search[Mask]):
    """Plans are masks over the debts; their worth is the change in the goal's objective."""

    model: ForgivenessModel

    def __init__(self, before: Clearing, goal: Goal) -> None:
        self.before = before
        self.network = network = before.network
        self.goal = goal
        self._amount = network.amount[: len(goal.free)]
        # No bank pays more than it owes, or than it would have if all its borrowers paid in full, unless by `lgd`.
        ceiling = np.minimum(network.owed, network.external_assets + network.claims)
        ceiling = np.maximum(ceiling, before.terms.fixed * network.owed)
        most_gained = goal.liquidity * goal.aim.gain(ceiling - before.paid) + goal.receipts @ before.loss
        least_forgiven = (shortfall(network, before.terms) * goal.solvent).reshape(goal.layers, -1).max(axis=0).sum()
        stake = max(
            most_gained,
            goal.price * self._amount[goal.free].sum() * STAKE_IN_DEBTS,
            STAKE_IN_LIQUIDITY * goal.liquidity * before.liquidity / goal.layers,
        )
        nothing = np.zeros(len(goal.free), bool)
        self._last_plan = nothing.copy()
        self._last_state = before
        super().__init__(nothing, bound=float(most_gained - goal.price * least_forgiven), stake=float(stake))
        self.offer(nothing)
        self.savable = best_case(network, before.terms, goal.in_all_layers(goal.free)).savable
        if least_forgiven > goal.cap * CLEARLY_OVER or not self.savable[goal.solvent].all():
            self.bound = -np.inf

    def after(self, plan: Mask) -> Clearing:
        if not np.array_equal(plan, self._last_plan):
            self._last_state = clear_under(self.network.forgiving(self.goal.in_all_layers(plan)), self.before.terms)
            self._last_plan = plan.copy()
        return self._last_state

    def _worth_unchecked(self, plan: Mask, state: Clearing) -> float:
        goal = self.goal
        liquidity = goal.liquidity * goal.aim.gain(state.paid - self.before.paid)
        receipts = goal.receipts @ (state.received - self.before.received)
        return float(liquidity + receipts - goal.price * self._amount[plan].sum())

    def worth(self, plan: Mask) -> float:
        state = self.after(plan)
        if self._amount[plan].sum() > self.goal.cap * CAP_ROUNDING or state.defaulted[self.goal.solvent].any():
            return -np.inf
        return self._worth_unchecked(plan, state)

    def encode(self, plan: Mask) -> Floats:
        return self.model.encode(self.after(plan), plan)

    def decode(self, values: Floats) -> Mask:
        return self.model.decode(values)

    def exclude(self, program: Program, values: Floats) -> bool:
        """This very plan has been cleared, so its worth is known."""
        program.forbid(self.model.keep, values[self.model.keep] > 0.5)
        return True
