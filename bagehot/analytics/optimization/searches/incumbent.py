"""The incumbent: the best plan so far, with a bound on any other."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from bagehot.analytics.clearing.valuation import TRIAL_SECONDS, creeping_at_most
from bagehot.analytics.plans import Status
from bagehot.errors import NotConverged

Plan = TypeVar("Plan")

PROOF_TOLERANCE = 1e-7  # of the objective
NOISE = 1e-10  # of the most that was ever at stake
NO_WORSE = 1e-4  # of that noise
NEARLY_A_STEP = 1e-3  # a bound that is this far below a step may be so by rounding alone


class Verdict(NamedTuple):
    status: Status
    bound: float | None
    gap: float | None


class Incumbent(ABC, Generic[Plan]):
    """A plan's value always comes from clearing the network with the plan applied, and the best is never given up."""

    def __init__(self, nothing: Plan, bound: float, stake: float, step: float = 0.0) -> None:
        """Every plan's value is a whole multiple of `step`, unless that is 0."""
        self.best = nothing
        self.value = -np.inf
        self.noise = NOISE * stake
        self._step = step
        self.bound = self._attainable(bound)
        self.crashes: list[str] = []  # of the solver's process

    @abstractmethod
    def _evaluate(self, plan: Plan) -> float: ...

    def evaluate(self, plan: Plan) -> float:
        """The objective; -inf if the plan breaks a condition, or if the network does not clear under it."""
        try:
            with creeping_at_most(TRIAL_SECONDS):
                return self._evaluate(plan)
        except NotConverged:
            return -np.inf

    def offer(self, plan: Plan) -> None:
        if (value := self.evaluate(plan)) > self.value:
            self.best, self.value = plan, value

    def offer_each(self, plans: Iterable[Plan]) -> None:
        for plan in plans:
            self.offer(plan)
            if self.proven:
                return

    def take_if_no_worse(self, plan: Plan, allowance: float = NO_WORSE) -> bool:
        """Prefer a plan that is leaner than the best, if it loses no more than this share of the noise."""
        value = self.evaluate(plan)
        if value < self.value - allowance * self.noise:
            return False
        self.best, self.value = plan, value
        return True

    def _attainable(self, bound: float) -> float:
        """The highest value that a plan can have under this bound."""
        if not self._step or not np.isfinite(bound):
            return bound
        steps = bound / self._step
        return min(float(np.floor(steps + NEARLY_A_STEP + PROOF_TOLERANCE * abs(steps))) * self._step, bound)

    def tighten(self, bound: float) -> None:
        self.bound = min(self.bound, self._attainable(bound))

    @property
    def slack(self) -> float:
        return PROOF_TOLERANCE * abs(self.value) + self.noise if self.value > -np.inf else 0.0

    @property
    def proven(self) -> bool:
        return self.is_closed_by(self.bound)

    def is_closed_by(self, bound: float) -> bool:
        return self._attainable(bound) <= self.value + self.slack

    def _verdict(self, origin: float, sign: int, reached: float) -> Verdict:
        """For an objective that the user knows as origin + sign * value, and sees the best plan reach."""
        bound = float(origin + sign * self.bound)
        if self.value == -np.inf:
            if self.bound == -np.inf:
                return Verdict(Status.INFEASIBLE, None, None)
            return Verdict(Status.UNKNOWN, bound, None)
        if self.proven:
            return Verdict(Status.OPTIMAL, float(reached), 0.0)
        gap = (self.bound - self.value) / max(abs(self.bound), abs(self.value))
        return Verdict(Status.FEASIBLE, bound, float(gap))

    def verdict_on_gain(self, start: float, sign: int, reached: float | None = None) -> Verdict:
        """When the value is the rise of a score from `start`, and the user's objective is `sign` times the score.

        `reached` is that objective under the best plan, if the whole network has been cleared with it.
        """
        reached = sign * (start + self.value) if reached is None else reached
        verdict = self._verdict(sign * start, sign, reached)
        return verdict if verdict.bound is None else verdict._replace(bound=max(verdict.bound, 0.0) + 0.0)

    def verdict_on_cost(self) -> Verdict:
        """When the value is minus what the plan costs."""
        return self._verdict(0.0, -1, 0.0 - self.value)
