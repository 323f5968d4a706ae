"""The search for the debts to forgive, shared by optimal forgiveness and a lender's best response."""

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.plans import gain
from bagehot.analytics.progress import Deadline, checkpoint
from bagehot.analytics.solvers.debt_annealing import DebtAnnealing
from bagehot.analytics.solvers.forgiveness_model import ForgivenessModel, Goal, best_case
from bagehot.analytics.solvers.program import Program
from bagehot.analytics.solvers.search import Search

CAP_ROUNDING = 1 + 1e-12  # a sum of debts may pass the cap by this much
CLEARLY_OVER = 1 + 1e-9
NO_WORSE = 1e-4  # of the search's noise

# What is at stake is at least these shares of the free debts and of liquidity, whose sums blur the objective.
STAKE_IN_DEBTS = 1e-2
STAKE_IN_LIQUIDITY = 1e-3

# From this many choices on the solver is slow to help, so local search gets more of the time.
MANY_CHOICES = 4000
LOCAL_SHARE = {"few": 0.1, "many": 0.4}
SOLVER_SHARE = {"few": 0.98, "many": 0.9}
CAUTIOUS_SHARE = 0.25  # of a round's time, if a hopeful walk follows
FIRST_SWEEPS = 8
SWEEPS_GROWTH = 4
CHOICES_A_SWEEP = 3  # longer rounds than this find no more
LEAST_RESTORING_SECONDS = 0.5


class ForgivenessSearch(Search[Mask]):
    """Plans are masks over the debts; their worth is the change in the goal's objective."""

    def __init__(self, before: Clearing, goal: Goal) -> None:
        self.before = before
        self.network = network = before.network
        self.goal = goal
        # No bank pays more than it owes, or than it would have if all its borrowers paid in full.
        ceiling = np.minimum(network.owed, network.external_assets + network.claims)
        most_gained = goal.liquidity * (ceiling - before.paid).sum() + goal.receipts @ before.loss
        least_forgiven = network.shortfall[goal.solvent].sum()
        stake = max(
            most_gained,
            goal.price * network.amount[goal.free].sum() * STAKE_IN_DEBTS,
            STAKE_IN_LIQUIDITY * goal.liquidity * before.liquidity,
        )
        nothing = np.zeros(len(network.amount), bool)
        super().__init__(nothing, bound=float(most_gained - goal.price * least_forgiven), stake=stake)
        self.offer(nothing)
        self.savable = best_case(before, goal.free) == 1
        if least_forgiven > goal.cap * CLEARLY_OVER or not self.savable[goal.solvent].all():
            self.bound = -np.inf

    def after(self, plan: Mask) -> Clearing:
        return clear_under(self.network.forgiving(plan), self.before.terms)

    def worth(self, plan: Mask) -> float:
        goal = self.goal
        state = self.after(plan)
        forgiven = self.network.amount[plan].sum()
        if forgiven > goal.cap * CAP_ROUNDING or state.defaulted[goal.solvent].any():
            return -np.inf
        receipts = goal.receipts @ (state.received - self.before.received)
        return float(goal.liquidity * gain(self.before, state) + receipts - goal.price * forgiven)

    def encode(self, plan: Mask) -> Floats:
        return self.model.encode(self.after(plan), plan)

    def decode(self, values: Floats) -> Mask:
        return self.model.decode(values)

    def exclude(self, program: Program, values: Floats) -> bool:
        """This very plan has been cleared, so its worth is known."""
        program.forbid(self.model.keep, values[self.model.keep] > 0.5)
        return True

    def run(self, deadline: Deadline) -> None:
        if self.proven or not self.goal.free.any():
            self.bound = self.value
            return
        annealing = DebtAnnealing(self.before, self.goal, self.savable)
        if self.value == -np.inf:
            self.offer(self.goal.free)
        choices = "few" if self.goal.free.sum() < MANY_CHOICES else "many"
        self._search_locally(annealing, deadline.share(LOCAL_SHARE[choices]))
        self.model = ForgivenessModel(self.before, self.goal)
        self.prove(self.model.program, deadline.share(SOLVER_SHARE[choices]))
        if self.value > -np.inf:
            self._restore_idle(annealing, Deadline(max(deadline.left, LEAST_RESTORING_SECONDS)))

    def _search_locally(self, annealing: DebtAnnealing, deadline: Deadline) -> None:
        has_cliffs = self.goal.liquidity > 0 and self.before.terms.has_costs
        sweeps = FIRST_SWEEPS
        while not self.proven:
            for plan in annealing.anneal(self.best, sweeps, False, deadline.share(CAUTIOUS_SHARE if has_cliffs else 1)):
                self.offer(plan)
            if has_cliffs:
                for plan in annealing.anneal(self.best, sweeps, True, deadline):
                    self.offer(plan)
            checkpoint(f"local search: {self.best.sum():,} debts forgiven, worth {self.value:,.6g}")
            if deadline.passed or CHOICES_A_SWEEP * sweeps > self.goal.free.sum():
                break
            sweeps *= SWEEPS_GROWTH

    def _take_if_no_worse(self, plan: Mask) -> bool:
        value = self.worth(plan)
        if value < self.value - NO_WORSE * self.noise:
            return False
        self.best, self.value = plan, value
        return True

    def _restore_idle(self, annealing: DebtAnnealing, deadline: Deadline) -> None:
        """Give back every forgiven debt whose return loses nothing."""
        self._take_if_no_worse(annealing.without_idle(self.best))
        restored = True
        while restored:
            restored = False
            for debt in np.flatnonzero(self.best):
                if deadline.passed:
                    return
                plan = self.best.copy()
                plan[debt] = False
                restored |= self._take_if_no_worse(plan)
