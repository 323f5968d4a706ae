"""The edge-removal game: section 4 of Kanellopoulos, Kyropoulou and Zhou.

A profile is a mask of the debts that their lenders forgive. A bank's utility is its total assets,
after the regulator, if there is one, has injected its budget.
"""

from dataclasses import dataclass, field

import numpy as np

from bagehot.analytics.bailout import optimal_bailout
from bagehot.analytics.clearing import Clearing, clear
from bagehot.analytics.greedy import greedy_bailout
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.plans import Status
from bagehot.analytics.profiles import clear_profiles, removal
from bagehot.analytics.progress import Deadline, silence, watching

INDIFFERENCE = 1e-11  # a gain below this share of a bank's assets is rounding noise
BATCH_WORK = 2_000_000  # debts times profiles between two looks at the clock
REMEMBERED = 1_000_000  # debts and banks, over all remembered outcomes


class OutOfTime(Exception):
    """The deadline passed before the profiles asked for were all evaluated."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """`exact` is False if time ran out before the regulator's plan was proven the policy's own."""

    removed: Mask
    state: Clearing
    injection: Floats
    exact: bool = True


@dataclass(frozen=True, eq=False)
class Game:
    network: Network
    alpha: float = 1.0
    beta: float = 1.0
    budget: float = 0.0
    policy: str = "optimal"
    _outcomes: dict[bytes, Outcome] = field(default_factory=dict, repr=False)

    @property
    def nothing(self) -> Mask:
        return np.zeros(len(self.network.amount), bool)

    def margin(self, utility: Floats | float) -> Floats | float:
        """What a gain must exceed to count. The solver places optimal cash less finely than clearing works."""
        return INDIFFERENCE * utility + self.budget * (1e-7 if self.policy == "optimal" else INDIFFERENCE)

    def outcome(self, removed: Mask, deadline: Deadline) -> Outcome:
        if (known := self._outcomes.get(key := np.packbits(removed).tobytes())) is not None:
            return known
        with watching(silence()):
            found = self._play(removed, deadline)
        if len(self._outcomes) * (len(removed) + self.network.size + 30) > REMEMBERED:
            self._outcomes.pop(next(iter(self._outcomes)))
        if found.exact:
            self._outcomes[key] = found
        return found

    def _play(self, removed: Mask, deadline: Deadline) -> Outcome:
        network, costs = self.network.forgiving(removed), (self.alpha, self.beta)
        if self.budget == 0:
            return Outcome(removed, clear(network, *costs), np.zeros(network.size))
        if self.policy == "greedy" or min(costs) == 1:
            greedy = greedy_bailout(network, self.budget, *costs)
            # With no costs, all the cash at the highest threat index cannot be bettered.
            at_best = len(greedy.steps) == 1 and greedy.steps[0].amount == self.budget
            if self.policy == "greedy" or at_best:
                return Outcome(removed, greedy.after, greedy.injection)
        plan = optimal_bailout(network, self.budget, *costs, max(deadline.left, 1.0), break_ties=True)
        return Outcome(removed, plan.after, plan.injection, plan.status is Status.OPTIMAL)

    def sure_outcome(self, removed: Mask, deadline: Deadline) -> Outcome:
        if deadline.passed or not (found := self.outcome(removed, deadline)).exact:
            raise OutOfTime
        return found

    def payoffs(self, choices: Indices, codes: Indices, banks: Indices, deadline: Deadline) -> tuple[Floats, Floats]:
        """The utilities of `banks`, one row each, and the liquidity, under the `removal` of each code."""
        utility, liquidity = np.empty((len(banks), len(codes))), np.empty(len(codes))
        step = 1 if self.budget else max(BATCH_WORK // (len(self.network.amount) + self.network.size), 64)
        for start in range(0, len(codes), step):
            if self.budget:
                state = self.sure_outcome(removal(self.network, choices, codes[start]), deadline).state
                utility[:, start], liquidity[start] = state.assets[banks], state.liquidity
            elif deadline.passed:
                raise OutOfTime
            else:
                part, costs = slice(start, start + step), (float(self.alpha), float(self.beta))
                utility[:, part], liquidity[part] = clear_profiles(self.network, *costs, choices, codes[part], banks)
        return utility, liquidity
