"""The edge-removal game: section 4 of Kanellopoulos, Kyropoulou and Zhou.

A profile is a mask of the debts that their lenders forgive. A bank's utility is its total assets,
after the regulator, if there is one, has injected its budget.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bagehot.analytics.bailout import best_bailout
from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.games.profiles import clear_profiles, removal
from bagehot.analytics.greedy import place_greedily
from bagehot.analytics.kernels.profile_batches import BATCH_WIDTH, Payoffs
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.optimization.reductions.extensive_form import Instance
from bagehot.analytics.plans import Status, check_amount
from bagehot.analytics.progress import Deadline, silence, watching
from bagehot.analytics.terms import Terms
from bagehot.errors import InputError

POLICIES = ("optimal", "greedy")
INDIFFERENCE = 1e-11  # a gain below this share of a bank's assets is rounding noise
SOLVER_INDIFFERENCE = 1e-7  # of the budget: the solver places optimal cash less finely than clearing works
LEAST_BAILOUT_SECONDS = 0.5
BATCH_WORK = 2_000_000  # debts times profiles between two looks at the clock
REMEMBERED = 1_000_000  # debts and banks, over all remembered outcomes
OUTCOME_OVERHEAD = 30  # what an outcome takes besides, counted in debts


class OutOfTime(Exception):
    """The profiles asked for could not all be evaluated: the deadline passed, or a bailout could not be proven."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a profile leads to.

    Attributes:
        removed: The profile: which debts are forgiven.
        state: The clearing without them, and with the regulator's cash.
        injection: That cash, by bank.
        exact: False if the regulator's plan was not proven the policy's own.
    """

    removed: Mask
    state: Clearing
    injection: Floats
    exact: bool = True


@dataclass(frozen=True, eq=False)
class Game:
    """Lenders choose which claims to forgive, each for its own total assets.

    Attributes:
        network: The banks and their debts.
        alpha: The share of its external assets that a defaulting bank pays out.
        beta: The share of its receipts that a defaulting bank pays out.
        budget: The cash that a regulator injects after the banks have chosen.
        policy: How it places the cash: "optimal" or "greedy".

    References:
        Section 4 of Kanellopoulos, Kyropoulou and Zhou (arXiv 2202.10986).
    """

    network: Network
    alpha: float = 1.0
    beta: float = 1.0
    budget: float = 0.0
    policy: str = "optimal"
    _outcomes: dict[bytes, Outcome] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        check_amount(self.budget, "budget")
        if self.network.secured_liabilities is not None:
            raise InputError(
                "A game cannot take secured debts, which rank first: its theorems do not cover that. "
                "Read the debts without --column debts.collateral."
            )
        if self.policy not in POLICIES:
            raise InputError(f"policy must be one of {', '.join(POLICIES)}, but is {self.policy!r}.")

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.alpha, self.beta)

    @property
    def nothing(self) -> Mask:
        """The profile in which no debt is forgiven."""
        return np.zeros(len(self.network.amount), bool)

    def margin(self, utility: Floats | float) -> Floats | float:
        """What a gain must exceed to count."""
        of_budget = SOLVER_INDIFFERENCE if self.policy == "optimal" else INDIFFERENCE
        return INDIFFERENCE * utility + of_budget * self.budget

    def outcome(self, removed: Mask, deadline: Deadline) -> Outcome:
        """What follows when the `removed` debts are forgiven."""
        key = np.packbits(removed).tobytes()
        if key in self._outcomes:
            return self._outcomes[key]
        with watching(silence()):
            found = self._play(removed, deadline)
        if len(self._outcomes) * (len(removed) + self.network.size + OUTCOME_OVERHEAD) > REMEMBERED:
            self._outcomes.pop(next(iter(self._outcomes)))
        if found.exact:
            self._outcomes[key] = found
        return found

    def _play(self, removed: Mask, deadline: Deadline) -> Outcome:
        before = clear_under(self.network.forgiving(removed), self.terms)
        if self.budget == 0:
            return Outcome(removed, before, np.zeros(self.network.size))
        budget = float(self.budget)
        everybody = self.network.bank_mask(None)
        deadline = deadline.at_least(LEAST_BAILOUT_SECONDS)
        if self.policy == "greedy" or not self.terms.has_costs:
            greedy = place_greedily(before, budget, everybody, deadline)
            # With no costs, all the cash at the highest threat index cannot be bettered.
            at_best = len(greedy.steps) == 1 and greedy.steps[0].amount == budget
            if self.policy == "greedy" or at_best:
                return Outcome(removed, greedy.after, greedy.injection, exact=not greedy.cut_short)
        plan = best_bailout(Instance(before), budget, everybody, deadline, break_ties=True)
        return Outcome(removed, plan.after, plan.injection, exact=plan.status is Status.OPTIMAL)

    def sure_outcome(self, removed: Mask, deadline: Deadline) -> Outcome:
        """An exact `outcome`, or OutOfTime."""
        if deadline.passed or not (found := self.outcome(removed, deadline)).exact:
            raise OutOfTime
        return found

    def payoffs(self, choices: Indices, codes: Indices, banks: Indices, deadline: Deadline) -> Payoffs:
        """The utilities of `banks`, one row each, and the liquidity, under the `removal` of each code."""
        utility = np.empty((len(banks), len(codes)))
        liquidity = np.empty(len(codes))
        if self.budget:
            for profile, code in enumerate(codes):
                state = self.sure_outcome(removal(self.network, choices, code), deadline).state
                utility[:, profile] = state.assets[banks]
                liquidity[profile] = state.liquidity
            return Payoffs(utility, liquidity)
        size = max(BATCH_WORK // (len(self.network.amount) + self.network.size), BATCH_WIDTH)
        for start in range(0, len(codes), size):
            if deadline.passed:
                raise OutOfTime
            batch = slice(start, start + size)
            utility[:, batch], liquidity[batch] = clear_profiles(self.network, self.terms, choices, codes[batch], banks)
        return Payoffs(utility, liquidity)
