"""The search for the debts to forgive, shared by optimal forgiveness and a lender's best response."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from bagehot.analytics.network import Mask
from bagehot.analytics.progress import Deadline, checkpoint
from bagehot.analytics.solvers.debt_annealing import DebtAnnealing
from bagehot.analytics.solvers.forgiveness_bound import DebtMarket
from bagehot.analytics.solvers.forgiveness_model import ForgivenessModel
from bagehot.analytics.solvers.forgiveness_record import ForgivenessRecord
from bagehot.analytics.solvers.haggling import haggle
from bagehot.analytics.solvers.terms_forgiveness_model import TermsForgivenessModel

# From this many choices on the solver is slow to help, so local search gets more of the time.
MANY_CHOICES = 4000
TOO_MANY_CHOICES = 30_000  # over all layers: the solver would get nowhere
LOCAL_SHARE = {"few": 0.1, "many": 0.4}
SOLVER_SHARE = {"few": 0.98, "many": 0.9}
LEAST_RESTORING_SECONDS = 0.5

PRICE_STEPS = 600
FEWEST_PRICE_STEPS = 15  # if there was no time for these, there is none for haggling
HAGGLING_STEPS = 300, 600, 1000, 2000  # in each round
GUARDED_SWEEPS = 40  # after each round
LAST_GUARDED_SWEEPS = 1000
FIRST_HOPEFUL_SWEEPS = 30
HOPEFUL_SWEEPS = 14
CHOICES_A_TRY = 10  # hopeful rounds end once one for every so many choices has failed in a row
FIRST_SWEEPS = 8  # of cautious rounds
SWEEPS_GROWTH = 4
CHOICES_A_SWEEP = 3  # longer rounds than this find no more

# Shares of the time that is left for local search, in the order of the work.
PRICE_SHARE = 0.2
ROUNDS_SHARE = 0.75  # for all rounds of haggling,
HAGGLING_SHARE = 0.65  # and in one, for the haggling itself
LAST_GUARDED_SHARE = 0.6
HOPEFUL_SHARE = 0.8

# The same on a stack of scenarios.
STACK_PRICE_SHARE = 0.25
SEED_SHARE = 0.35


class ForgivenessSearch(ForgivenessRecord):
    """Shares out the time between prices, local search and the solver."""

    @cached_property
    def _annealing(self) -> DebtAnnealing:
        return DebtAnnealing(self.before, self.goal, self.savable)

    @property
    def _choices(self) -> int:
        return int(self.goal.free.sum()) * self.goal.layers

    @property
    def _has_many_choices(self) -> bool:
        return self._choices >= MANY_CHOICES

    def run(self, deadline: Deadline, seeds: Iterable[Mask] = ()) -> None:
        """`seeds` are plans to start from on a large stack. They need not meet the conditions."""
        if self.proven or not self.goal.free.any():
            self.bound = self.value
            return
        size = "many" if self._has_many_choices else "few"
        solvable = self._choices < TOO_MANY_CHOICES
        local = deadline.share(LOCAL_SHARE[size] if solvable else SOLVER_SHARE[size])
        if self.goal.layers == 1 or size == "few":
            self.search_locally(local)
        else:
            self._price(local.share(STACK_PRICE_SHARE))
            self._adapt(seeds, local)
        if solvable and not self.proven and not deadline.passed:
            kind = ForgivenessModel if self.before.terms.is_plain else TermsForgivenessModel
            self.model = kind(self.before, self.goal, self.bound)
            self.prove(self.model.program, deadline.share(SOLVER_SHARE[size]))
        if self.best.any():
            self._restore_idle(deadline.at_least(LEAST_RESTORING_SECONDS))

    def _offer_each(self, plans: Iterable[Mask]) -> None:
        for plan in plans:
            self.offer(plan)
        checkpoint(f"local search: {self.best.sum():,} debts forgiven, worth {self.value:,.6g}")

    @property
    def _has_cliffs(self) -> bool:
        return self.goal.liquidity > 0 and not self.before.terms.is_linear

    def _revive(self, deadline: Deadline) -> None:
        failures = 0
        while CHOICES_A_TRY * failures < self.goal.free.sum() and not self.proven and not deadline.passed:
            value = self.value
            self._offer_each(
                self._annealing.hopeful_for_few(self.best, self.after(self.best), HOPEFUL_SWEEPS, deadline)
            )
            failures = 0 if self.value > value else failures + 1

    def _price(self, deadline: Deadline) -> DebtMarket:
        """Bound the objective. The worst scenario's liquidity is at most any mean over the scenarios."""
        goal, aim = self.goal, self.goal.aim
        weight = aim.emphasis(np.zeros(self.network.size))
        lead = weight @ aim.lead if aim.worst else 0.0
        start = goal.liquidity * float(weight @ aim.by_scenario(self.before.paid) - lead)
        market = DebtMarket.of(self.before, goal, weight, deadline)
        for bound in market.bounds(PRICE_STEPS, deadline):
            self.tighten(bound - start)
            checkpoint(f"bounding what a plan is worth: at most {self.bound:,.6g}")
        return market

    def _haggle(self, market: DebtMarket, deadline: Deadline) -> None:
        rounds = deadline.share(ROUNDS_SHARE)
        for steps in HAGGLING_STEPS:
            if self.proven or rounds.passed:
                break
            deal = haggle(market, self.before, steps, rounds.share(HAGGLING_SHARE))
            self._offer_each(self._annealing.guarded(deal.forgiven, deal.solvent, GUARDED_SWEEPS, rounds))
        if not self.proven and not deadline.passed:
            last = deadline.share(LAST_GUARDED_SHARE) if self._has_cliffs else deadline
            solvent = ~self.after(self.best).defaulted
            self._offer_each(self._annealing.guarded(self.best, solvent, LAST_GUARDED_SWEEPS, last))

    def search_locally(self, deadline: Deadline) -> None:
        """Haggle over many choices, then hopeful rounds if there are cliffs, then ever longer cautious ones."""
        if self.value == -np.inf:
            self.offer(self.goal.free)
        if self.proven or not self.goal.free.any() or deadline.passed:
            return
        haggles = False
        if self._has_many_choices and self.goal.layers == 1 and not self.goal.receipts.any():
            market = self._price(deadline.share(PRICE_SHARE))
            haggles = market.adjustments >= FEWEST_PRICE_STEPS
        if haggles:
            self._haggle(market, deadline)
        if self._has_cliffs:
            hopeful = deadline.share(HOPEFUL_SHARE)
            if not haggles:
                self._offer_each(self._annealing.hopeful_for_all(self.best, FIRST_HOPEFUL_SWEEPS, hopeful))
            self._revive(hopeful)
        sweeps = FIRST_SWEEPS
        while not self.proven and not deadline.passed:
            self._offer_each(self._annealing.cautious(self.best, sweeps, deadline))
            if CHOICES_A_SWEEP * sweeps > self.goal.free.sum():
                break
            sweeps *= SWEEPS_GROWTH

    def _adapt(self, seeds: Iterable[Mask], deadline: Deadline) -> None:
        """Better the most promising seed, on a stack where each move is too dear to anneal from nothing."""
        start, promise = self.best, -np.inf
        seeding = deadline.share(SEED_SHARE)
        for seed in seeds:
            self._offer_each([seed])
            if (worth := self._worth_unchecked(seed, self.after(seed))) > promise:
                start, promise = seed, worth
            if seeding.passed:
                break
        self._offer_each(self._annealing.descend(self.best if self.goal.price else start, deadline.share(0.5)))
        if self._has_cliffs:
            self._revive(deadline)

    def _restore_idle(self, deadline: Deadline) -> None:
        """Give back every forgiven debt whose return loses nothing."""
        self.take_if_no_worse(self._annealing.without_idle(self.best, deadline))
        restored = True
        while restored:
            restored = False
            for debt in np.flatnonzero(self.best):
                if deadline.passed:
                    return
                plan = self.best.copy()
                plan[debt] = False
                restored |= self.take_if_no_worse(plan)
