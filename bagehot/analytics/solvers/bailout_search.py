"""The search for the best use of a budget."""

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.plans import gain
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvers.branching import decide_weightiest
from bagehot.analytics.solvers.cash_model import CashModel
from bagehot.analytics.solvers.cash_search import CashSearch
from bagehot.analytics.solvers.program import Program
from bagehot.analytics.threat import threat_of
from bagehot.analytics.whole_payments import clear_in_parts

BELOW_ONE = 1 - 2e-16
REPAIRS = 8  # tries to take the solver's overspending out of spare cash
OVER_REPAIR = 1.5  # since saved banks lack more when their borrowers get less
WHOLE_ENOUGH = 1e-4  # of an instalment


class BailoutSearch(CashSearch):
    """A plan's worth is the liquidity that it gains."""

    def __init__(self, before: Clearing, budget: float, eligible: Mask, parts: Floats | None) -> None:
        whole_budget_each = before.network.injected(np.where(eligible, budget, 0.0))
        ceiling = clear_in_parts(whole_budget_each, before.terms, parts)
        self.budget = budget
        self.ceiling = ceiling
        self.model = CashModel(before, ceiling, budget, eligible, parts)
        self.model.limit_cash(budget)
        self.model.program.objective[self.model.rise] = self.model.unit
        most = gain(before, ceiling)
        if self.model.linear:  # liquidity is concave in cash
            most = min(most, budget * threat_of(before)[eligible].max(initial=0.0))
        super().__init__(before, eligible, parts, ~ceiling.defaulted, bound=most, stake=most)
        self.offer(self.nothing)

    def worth(self, plan: Floats) -> float:
        return gain(self.before, self.after(plan)) if plan.sum() <= self.budget else -np.inf

    def within_budget(self, cash: Floats) -> Floats:
        """The plan scaled down to the budget. A hair too much comes out of what solvent banks may lack."""
        hair = np.minimum(SOLVENCY_TOLERANCE / 4 * self.network.owed, cash)
        if 0 < (excess := cash.sum() - self.budget) <= hair.sum():
            cash = cash - hair * (excess / hair.sum())
        while cash.sum() > self.budget:
            cash = cash * min(self.budget / cash.sum(), BELOW_ONE)
        return cash

    def decode(self, values: Floats) -> Floats:
        if self.parts is not None:
            paid = self.before.paid + values[self.model.rise] * self.model.unit
            paid_parts = np.floor(paid * self.parts / np.maximum(self.network.owed, 1.0) + WHOLE_ENOUGH)
            return self.within_budget(self.afford(np.where(self.before.defaulted, paid_parts / self.parts, 1.0)))
        solvent, spare = self.read(values)
        cash = self.fund(solvent, spare)
        for _ in range(REPAIRS):  # the solver's rounding comes out of cash that no bank's solvency rests on
            excess = cash.sum() - self.budget
            if excess <= 0 or not spare.any():
                break
            spare = spare * max(1 - OVER_REPAIR * excess / spare.sum(), 0.0)
            cash = self.fund(solvent, spare)
        return self.within_budget(cash)

    def decide_giants(self, deadline: Deadline) -> None:
        """Fix in the program whether the banks on which most hangs are saved, as far as that can be proven."""
        model = self.model
        unpaid = self.network.owed - self.before.paid
        decided = decide_weightiest(model.program, model.solvent, unpaid, self.value, deadline)
        self.tighten(decided.bound)
        model.program.fix(decided.fixed)
        self._has_cuts |= bool(decided.fixed)

    def exclude(self, program: Program, values: Floats) -> bool:
        if self.model.linear or self.parts is not None or self.terms.funding_loss is not None:
            return False
        # A unit given to a bank that stays in default leaves the defaulting banks as one unit at most.
        # So if paying the solvent banks directly is over budget, no plan makes just these solvent.
        # A funding loss spoils that: cash must fill the hole that it leaves, and receipts need not.
        solvent = self.read(values).solvent
        cash = self.fund(solvent, self.nothing)
        if cash.sum() <= self.budget or not self.eligible[solvent].all():
            return False
        program.forbid(self.model.solvent, solvent)
        return True
