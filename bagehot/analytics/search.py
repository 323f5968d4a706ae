"""The frame that every hard search shares: keep the best plan, and prove how good it is."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import numpy as np

from bagehot.analytics.network import Floats
from bagehot.analytics.plans import Status
from bagehot.analytics.program import Program
from bagehot.analytics.progress import Deadline

Plan = TypeVar("Plan")

PROOF_TOLERANCE = 1e-7  # of the objective
NOISE = 1e-10  # of the most that was ever at stake


class Search(ABC, Generic[Plan]):
    """Maximises `worth`, which always comes from clearing the network with the plan applied."""

    def __init__(self, nothing: Plan, bound: float, stake: float) -> None:
        self.best, self.value = nothing, -np.inf
        self.bound = self._first_bound = bound
        self.noise = NOISE * stake

    @abstractmethod
    def worth(self, plan: Plan) -> float:
        """The objective, or -inf if the plan breaks a condition."""

    @abstractmethod
    def encode(self, plan: Plan) -> Floats:
        """The plan as values of the program's variables."""

    @abstractmethod
    def decode(self, values: Floats) -> Plan:
        """The plan that the solver means, with its rounding repaired."""

    @abstractmethod
    def exclude(self, program: Program, values: Floats) -> bool:
        """Cut off a solution that clearing did not bear out, if that loses no better plan."""

    def offer(self, plan: Plan) -> None:
        if (value := self.worth(plan)) > self.value:
            self.best, self.value = plan, value

    @property
    def _slack(self) -> float:
        return PROOF_TOLERANCE * abs(self.value) + self.noise if self.value > -np.inf else 0.0

    @property
    def proven(self) -> bool:
        return self.bound <= self.value + self._slack

    def prove(self, program: Program, deadline: Deadline) -> None:
        """Run the solver from the best plan so far, and take its bound unless a real plan refutes it."""
        presolve, has_cuts = "on", False  # a cut may remove the best plan itself, so a lower bound refutes nothing
        while not self.proven and not deadline.passed:
            start = self.encode(self.best) if self.value > -np.inf else None
            solution = program.solve(deadline.left, start=start, presolve=presolve)
            if solution.values is not None:
                self.offer(self.decode(solution.values))
            refuted = solution.bound < self.value - 10 * self._slack and not has_cuts
            if presolve == "on" and (refuted or solution.bound == -np.inf):
                presolve = "off"
                continue
            if refuted:
                self.bound = self._first_bound
                return
            self.bound = min(self.bound, max(solution.bound, self.value))
            if self.proven or not solution.finished or solution.values is None:
                return
            if not self.exclude(program, solution.values):
                return
            has_cuts = True

    def verdict(self, origin: float, sign: int) -> tuple[Status, float | None, float | None]:
        """Status, bound and gap, for an objective that the user knows as origin + sign * worth."""
        if self.value == -np.inf:
            if self.bound == -np.inf:
                return Status.INFEASIBLE, None, None
            return Status.UNKNOWN, origin + sign * self.bound, None
        if self.proven:
            return Status.OPTIMAL, origin + sign * self.value, 0.0
        gap = (self.bound - self.value) / max(abs(self.bound), abs(self.value))
        return Status.FEASIBLE, origin + sign * self.bound, gap
