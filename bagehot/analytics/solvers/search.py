"""The frame that every hard search shares: keep the best plan, and prove how good it is."""

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from bagehot.analytics.network import Floats
from bagehot.analytics.plans import Status
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvers.problem import Solution
from bagehot.analytics.solvers.program import Program

Plan = TypeVar("Plan")

PROOF_TOLERANCE = 1e-7  # of the objective
NOISE = 1e-10  # of the most that was ever at stake
NO_WORSE = 1e-4  # of that noise
REFUTED = 10  # a bound is wrong if a real plan passes it by this many tolerances
CAREFUL_OPTIONS: dict[str, Any] = {"presolve": "off", "random_seed": 1}
PRECISE_SHARE = 0.7  # of the time, when HiGHS has ended without a proof


class _Solver(Enum):
    QUICK = auto()  # HiGHS as it comes
    CAREFUL = auto()  # HiGHS without presolve, and with other random choices
    PRECISE = auto()


class Verdict(NamedTuple):
    status: Status
    bound: float | None
    gap: float | None


class Record(ABC, Generic[Plan]):
    """The best plan so far, and a bound. Its `worth` always comes from clearing the network with the plan applied."""

    def __init__(self, nothing: Plan, bound: float, stake: float) -> None:
        self.best = nothing
        self.value = -np.inf
        self.bound = bound
        self.noise = NOISE * stake

    @abstractmethod
    def worth(self, plan: Plan) -> float:
        """The objective, or -inf if the plan breaks a condition."""

    def offer(self, plan: Plan) -> None:
        if (value := self.worth(plan)) > self.value:
            self.best, self.value = plan, value

    def take_if_no_worse(self, plan: Plan) -> bool:
        """Prefer a plan that is leaner than the best, if it loses nothing."""
        value = self.worth(plan)
        if value < self.value - NO_WORSE * self.noise:
            return False
        self.best, self.value = plan, value
        return True

    def tighten(self, bound: float) -> None:
        self.bound = min(self.bound, bound)

    @property
    def _slack(self) -> float:
        return PROOF_TOLERANCE * abs(self.value) + self.noise if self.value > -np.inf else 0.0

    @property
    def proven(self) -> bool:
        return self._closes(self.bound)

    def _closes(self, bound: float) -> bool:
        return bound <= self.value + self._slack

    def _verdict(self, origin: float, sign: int, reached: float) -> Verdict:
        """For an objective that the user knows as origin + sign * worth, and sees the best plan reach."""
        bound = float(origin + sign * self.bound)
        if self.value == -np.inf:
            if self.bound == -np.inf:
                return Verdict(Status.INFEASIBLE, None, None)
            return Verdict(Status.UNKNOWN, bound, None)
        if self.proven:
            return Verdict(Status.OPTIMAL, float(reached), 0.0)
        gap = (self.bound - self.value) / max(abs(self.bound), abs(self.value))
        return Verdict(Status.FEASIBLE, bound, float(gap))

    def verdict_on_gain(self, before: float, after: float) -> Verdict:
        """When worth is the rise of a figure from `before`, and the best plan brings it to `after`."""
        return self._verdict(before, 1, after)

    def verdict_on_cost(self) -> Verdict:
        """When worth is minus what the plan costs."""
        return self._verdict(0.0, -1, 0.0 - self.value)


class Search(Record[Plan]):
    """One that has a program for a solver."""

    _has_cuts = False

    @abstractmethod
    def encode(self, plan: Plan) -> Floats:
        """The plan as values of the program's variables."""

    @abstractmethod
    def decode(self, values: Floats) -> Plan:
        """The plan that the solver means, with its rounding repaired."""

    @abstractmethod
    def exclude(self, program: Program, values: Floats) -> bool:
        """Cut off a solution that clearing did not bear out, if that loses no better plan."""

    def _solve(self, program: Program, solver: _Solver, deadline: Deadline) -> Solution:
        if solver is _Solver.PRECISE:
            return program.solve_precisely(deadline)
        start = self.encode(self.best) if self.value > -np.inf else None
        return program.solve(deadline, start=start, **CAREFUL_OPTIONS if solver is _Solver.CAREFUL else {})

    def _bound_from(self, program: Program, solver: _Solver, deadline: Deadline) -> float:
        """One solver's bound; inf if a real plan refutes it. Solves again while clearing belies the solution."""
        bound = np.inf
        while not deadline.passed:
            solution = self._solve(program, solver, deadline)
            if solution.values is not None:
                self.offer(self.decode(solution.values))
            # A cut may remove the best plan itself, so after one a lower bound refutes nothing.
            if solution.bound < self.value - REFUTED * self._slack and not self._has_cuts:
                return np.inf
            bound = min(bound, max(solution.bound, self.value))
            if self._closes(min(bound, self.bound)) or not solution.finished or solution.values is None:
                break
            if not self.exclude(program, solution.values):
                break
            self._has_cuts = True
        return bound

    def prove(self, program: Program, deadline: Deadline) -> None:
        """Solve from the best plan so far, and take the bound that can be believed.

        HiGHS has been seen to prove what is false. So its proof counts only once a second solve, set
        otherwise, agrees. A linear program's bound is our own, from its prices, and needs no second.
        """
        if self.proven or deadline.passed:
            return
        if program.is_tiny and program.is_wide:
            self.tighten(self._bound_from(program, _Solver.PRECISE, deadline))
            return
        claimed = self._bound_from(program, _Solver.QUICK, deadline)
        if not program.whole.any() and claimed > -np.inf:
            self.tighten(claimed)
        if not self.proven and not self._closes(claimed) and program.is_small:
            self.tighten(self._bound_from(program, _Solver.PRECISE, deadline.share(PRECISE_SHARE)))
        if self.proven:
            return
        second = self._bound_from(program, _Solver.CAREFUL, deadline)
        if self._closes(second) and not self._closes(claimed):  # a proof by the second alone needs a second too
            claimed = self._bound_from(program, _Solver.QUICK, deadline)
        if self._closes(claimed) or self._closes(second):
            self.tighten(max(claimed, second))
        else:
            self.tighten(min(claimed, second))
