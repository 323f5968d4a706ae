"""Choosing among the best bailouts, as a game's regulator must: least cash, then most for each bank in turn.

A game compares what banks get under these plans to within 1e-7 of the budget. A proof to within 1e-7
of the gain is too coarse for that where a little cash saves a huge bank, so then they are solved exactly.
"""

import numpy as np

from bagehot.analytics.network import Floats, Indices
from bagehot.analytics.optimization.backends.program import Sum
from bagehot.analytics.optimization.searches.bailout import BailoutSearch
from bagehot.analytics.optimization.searches.incumbent import PROOF_TOLERANCE
from bagehot.analytics.progress import Deadline

LEVERAGE = 1_000  # gain for a unit of the budget, beyond which HiGHS is too coarse

# Each stage keeps what the earlier ones reached, but for these shares.
GAIN_SLACK = 1e-10
EXACT_GAIN_SLACK = 1e-14
CASH_SLACK = 1e-11  # of the budget
NO_CASH = 1e-9  # of the budget


class _Stages:
    def __init__(self, search: BailoutSearch, exact: bool, deadline: Deadline) -> None:
        self._search = search
        self._program = search.formulation.program.copy()
        self._exact = exact
        self._deadline = deadline
        self.values = search.encode(search.best)
        self.finished = True

    def _push(self, columns: Indices, factors: Floats | float) -> float:
        """Maximise this sum of variables, and return what it reaches."""
        program = self._program
        program.objective[:] = 0.0
        program.objective[columns] = factors
        if self._exact:
            solution = program.solve_exactly(self._deadline)
        else:
            solution = program.solve(self._deadline, start=self.values, presolve="off")
        self.finished &= not self._deadline.passed
        if solution.values is not None:
            self.values = solution.values
        return float(program.objective @ self.values)

    def _push_and_keep(self, columns: Indices, sign: float) -> None:
        reached = self._push(columns, sign)
        self._program.rows(CASH_SLACK * self._search.budget - reached, Sum(0, columns, -sign))

    def fix_solvency(self, values: Floats) -> None:
        """Save just the banks that these values save. Their payments then no longer blur the gain."""
        formulation, program = self._search.formulation, self._program
        saved = formulation.solvent_in(values)
        program.lower[formulation.solvent] = program.upper[formulation.solvent] = saved
        program.lower[formulation.rise[saved]] = program.upper[formulation.rise[saved]]

    def run(self) -> None:
        search, program = self._search, self._program
        formulation = search.formulation
        free = program.lower[formulation.rise] < program.upper[formulation.rise]
        rises, units = formulation.rise[free], formulation.unit[free]
        if self._exact:
            gain = self._push(rises, units) * (1 - EXACT_GAIN_SLACK) - CASH_SLACK * search.budget
        else:
            gain = search.value * (1 - GAIN_SLACK)
        program.rows(-gain, Sum(0, rises, -units))
        cash = np.array(formulation.cash)  # a column a bank
        self._push_and_keep(cash.ravel(), -1.0)
        banks = np.flatnonzero(search.plans.highest)
        for turn, bank in enumerate(banks):
            if not self.finished or self.values[cash[:, banks[turn:]]].sum() <= NO_CASH * search.budget:
                break
            self._push_and_keep(cash[:, bank], 1.0)


def prefer_earlier_banks(search: BailoutSearch, deadline: Deadline) -> bool:
    """Make that plan the search's best. False if it could not be found for sure."""
    program = search.build_program()
    exact = search.value > LEVERAGE * search.budget or (program.is_tiny and program.is_wide)
    if exact and not program.is_small:
        return False
    stages = _Stages(search, exact, deadline)
    stages.run()
    if exact and not search.formulation.linear and stages.finished:
        chosen = stages.values
        stages = _Stages(search, exact, deadline)
        stages.fix_solvency(chosen)
        stages.run()
    plan = search.plans.trimmed(search.decode(stages.values))
    if (value := search.evaluate(plan)) >= search.value * (1 - PROOF_TOLERANCE) - search.noise:
        search.best, search.value = plan, value
    return stages.finished
