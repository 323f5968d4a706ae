"""The search for the best use of a budget."""

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.plans import gain
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvers.cash_model import CashModel
from bagehot.analytics.solvers.cash_search import CashSearch
from bagehot.analytics.solvers.program import Program, Sum
from bagehot.analytics.solvers.search import PROOF_TOLERANCE
from bagehot.analytics.threat import threat_of
from bagehot.analytics.whole_payments import clear_in_parts

BELOW_ONE = 1 - 2e-16
REPAIRS = 8  # tries to take the solver's overspending out of spare cash
OVER_REPAIR = 1.5  # since saved banks lack more when their borrowers get less
WHOLE_ENOUGH = 1e-4  # of an instalment

# Breaking ties: each stage keeps the gain and the earlier stages' cash, to these shares.
GAIN_KEPT = 1 - 1e-10
CASH_KEPT = 1e-11  # of the budget
NO_CASH = 1e-9  # of the budget


class BailoutSearch(CashSearch):
    """A plan's worth is the liquidity that it gains."""

    def __init__(self, before: Clearing, budget: float, eligible: Mask, parts: Floats | None) -> None:
        whole_budget_each = before.network.injected(np.where(eligible, budget, 0.0))
        ceiling = clear_in_parts(whole_budget_each, before.terms, parts)
        self.budget = budget
        self.model = CashModel(before, ceiling, budget, eligible, parts)
        self.model.limit_cash(budget)
        self.model.program.objective[self.model.rise] = self.model.unit
        most = gain(before, ceiling)
        if self.model.linear:  # liquidity is concave in cash
            most = min(most, budget * threat_of(before)[eligible].max(initial=0.0))
        super().__init__(before, eligible, parts, bound=most, stake=most)
        self.offer(self.nothing)

    def worth(self, plan: Floats) -> float:
        return gain(self.before, self.after(plan)) if plan.sum() <= self.budget else -np.inf

    def within_budget(self, cash: Floats) -> Floats:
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

    def exclude(self, program: Program, values: Floats) -> bool:
        if self.model.linear or self.parts is not None:
            return False
        # A unit given to a bank that stays in default leaves the defaulting banks as one unit at most.
        # So if paying the solvent banks directly is over budget, no plan makes just these solvent.
        solvent = self.read(values).solvent
        cash = self.fund(solvent, self.nothing)
        if cash.sum() <= self.budget or not self.eligible[solvent].all():
            return False
        program.forbid(self.model.solvent, solvent)
        return True

    def prefer_earlier_banks(self, deadline: Deadline) -> bool:
        """Among the best plans take the one with least cash, then most for each bank in turn. False if time ran out."""
        program = self.model.program
        program.rows(-self.value * GAIN_KEPT, Sum(0, self.model.rise, -self.model.unit))

        def push(columns: np.ndarray, sign: float, start: Floats) -> Floats:
            """Maximise `sign` times the sum of these variables, and keep it there."""
            program.objective[:] = 0.0
            program.objective[columns] = sign
            solution = program.solve(deadline.left, start=start, presolve="off")
            found = start if solution.values is None else solution.values
            program.rows(CASH_KEPT * self.budget - sign * found[columns].sum(), Sum(0, columns, -sign))
            return found

        cash = np.array(self.model.cash)  # a column a bank
        values = push(cash.ravel(), -1.0, self.encode(self.best))
        banks = np.flatnonzero(self.eligible)
        for turn, bank in enumerate(banks):
            if values[cash[:, banks[turn:]]].sum() <= NO_CASH * self.budget:
                break
            values = push(cash[:, bank], 1.0, values)
        plan = self.decode(values)
        if (value := self.worth(plan)) >= self.value * (1 - PROOF_TOLERANCE):
            self.best, self.value = plan, value
        return not deadline.passed
