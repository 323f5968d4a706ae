"""Solving a program from the incumbent, and deciding how much of what the solver says can be believed."""

from abc import abstractmethod
from enum import Enum, auto
from typing import Any

import numpy as np

from bagehot.analytics.network import Floats
from bagehot.analytics.optimization.backends.problem import Solution
from bagehot.analytics.optimization.backends.program import Program
from bagehot.analytics.optimization.searches.incumbent import Incumbent, Plan
from bagehot.analytics.progress import Deadline

REFUTED = 10  # a bound is wrong if a real plan passes it by this many tolerances
CAREFUL_OPTIONS: dict[str, Any] = {"presolve": "off", "random_seed": 1}
EXACT_SHARE = 0.7  # of the time, when HiGHS has ended without a proof


class _Solver(Enum):
    QUICK = auto()  # HiGHS as it comes
    CAREFUL = auto()  # HiGHS without presolve, and with other random choices
    EXACT = auto()


class ExactSearch(Incumbent[Plan]):
    """An incumbent that a solver can better, and prove best."""

    has_cuts = False

    @abstractmethod
    def encode(self, plan: Plan) -> Floats:
        """The plan as values of the program's variables."""

    @abstractmethod
    def decode(self, values: Floats) -> Plan:
        """The plan that the solver means, with its rounding repaired."""

    @abstractmethod
    def exclude(self, program: Program, values: Floats) -> bool:
        """Cut off a solution that clearing did not bear out, if that loses no better plan."""

    def _run_solver(self, program: Program, solver: _Solver, deadline: Deadline) -> Solution:
        if solver is _Solver.EXACT:
            return program.solve_exactly(deadline)
        start = self.encode(self.best) if self.value > -np.inf else None
        return program.solve(deadline, start=start, **CAREFUL_OPTIONS if solver is _Solver.CAREFUL else {})

    def _bound_from(self, program: Program, solver: _Solver, deadline: Deadline) -> float:
        """One solver's bound; inf if a real plan refutes it. Solves again while clearing belies the solution."""
        bound = np.inf
        while not deadline.passed:
            solution = self._run_solver(program, solver, deadline)
            if solution.values is not None:
                self.offer(self.decode(solution.values))
            # A cut may remove the best plan itself, so after one a lower bound refutes nothing.
            if solution.bound < self.value - REFUTED * self.slack and not self.has_cuts:
                return np.inf
            bound = min(bound, max(solution.bound, self.value))
            if self.is_closed_by(min(bound, self.bound)) or not solution.finished or solution.values is None:
                break
            if not self.exclude(program, solution.values):
                break
            self.has_cuts = True
        return bound

    def prove(self, program: Program, deadline: Deadline) -> None:
        """Solve from the best plan so far, and take the bound that can be believed.

        HiGHS has been seen to prove what is false. So its proof counts only once a second solve, set
        otherwise, agrees. A linear program's bound is our own, from its prices, and needs no second.
        """
        if self.proven or deadline.passed:
            return
        if program.is_tiny and program.is_wide:
            self.tighten(self._bound_from(program, _Solver.EXACT, deadline))
            return
        claimed = self._bound_from(program, _Solver.QUICK, deadline)
        if not program.whole.any() and claimed > -np.inf:
            self.tighten(claimed)
        if not self.proven and not self.is_closed_by(claimed) and program.is_small:
            self.tighten(self._bound_from(program, _Solver.EXACT, deadline.share(EXACT_SHARE)))
        if self.proven:
            return
        second = self._bound_from(program, _Solver.CAREFUL, deadline)
        # A proof by the second alone needs a second too.
        if self.is_closed_by(second) and not self.is_closed_by(claimed):
            claimed = self._bound_from(program, _Solver.QUICK, deadline)
        if self.is_closed_by(claimed) or self.is_closed_by(second):
            self.tighten(max(claimed, second))
            if not self.proven and program.is_small:  # the two disagree, if only by their tolerance
                self.tighten(self._bound_from(program, _Solver.EXACT, deadline))
        else:
            self.tighten(min(claimed, second))
