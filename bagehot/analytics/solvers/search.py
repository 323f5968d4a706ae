"""The frame that every hard search shares: keep the best plan, and prove how good it is."""

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from bagehot.analytics.network import Floats
from bagehot.analytics.plans import Status
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvers.program import Program

Plan = TypeVar("Plan")

PROOF_TOLERANCE = 1e-7  # of the objective
NOISE = 1e-10  # of the most that was ever at stake
NO_WORSE = 1e-4  # of that noise
REFUTED = 10  # a bound is wrong if a real plan passes it by this many tolerances


class Verdict(NamedTuple):
    status: Status
    bound: float | None
    gap: float | None


class Search(ABC, Generic[Plan]):
    """Maximises `worth`, which always comes from clearing the network with the plan applied."""

    def __init__(self, nothing: Plan, bound: float, stake: float) -> None:
        self.best = nothing
        self.value = -np.inf
        self.bound = self._own_bound = bound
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

    def take_if_no_worse(self, plan: Plan) -> bool:
        """Prefer a plan that is leaner than the best, if it loses nothing."""
        value = self.worth(plan)
        if value < self.value - NO_WORSE * self.noise:
            return False
        self.best, self.value = plan, value
        return True

    def tighten(self, bound: float) -> None:
        """Take a bound that was proven elsewhere."""
        self._own_bound = min(self._own_bound, bound)
        self.bound = min(self.bound, bound)

    @property
    def _slack(self) -> float:
        return PROOF_TOLERANCE * abs(self.value) + self.noise if self.value > -np.inf else 0.0

    @property
    def proven(self) -> bool:
        return self.bound <= self.value + self._slack

    def prove(self, program: Program, deadline: Deadline) -> None:
        """Run the solver from the best plan so far, and take its bound unless a real plan refutes it."""
        presolve = "on"
        has_cuts = False  # a cut may remove the best plan itself, so a lower bound refutes nothing
        while not self.proven and not deadline.passed:
            start = self.encode(self.best) if self.value > -np.inf else None
            solution = program.solve(deadline.left, start=start, presolve=presolve)
            if solution.values is not None:
                self.offer(self.decode(solution.values))
            refuted = solution.bound < self.value - REFUTED * self._slack and not has_cuts
            if presolve == "on" and (refuted or solution.bound == -np.inf):
                presolve = "off"
                continue
            if refuted:
                self.bound = self._own_bound
                return
            self.bound = min(self.bound, max(solution.bound, self.value))
            if self.proven or not solution.finished or solution.values is None:
                return
            if not self.exclude(program, solution.values):
                return
            has_cuts = True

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
