"""The searches for cash under fire sales. See `crises.py` for their bounds, and `supports.py` for their moves."""

from collections.abc import Callable

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.plans import Bailout, Plan, Status
from bagehot.analytics.progress import Deadline, checkpoint, silence, watching
from bagehot.analytics.solvency import ample
from bagehot.analytics.solvers.cash_search import take_leaner
from bagehot.analytics.solvers.crises import Copy, Crises
from bagehot.analytics.solvers.forgiveness_record import STAKE_IN_LIQUIDITY
from bagehot.analytics.solvers.rescue_search import LEAST_TRIMMING_SECONDS
from bagehot.analytics.solvers.search import Record
from bagehot.analytics.solvers.supports import Supports
from bagehot.analytics.solvers.units import Units

Planner = Callable[[Copy, Deadline], Bailout]  # the search without sales

# Shares of the time that is left.
BOUND_SHARE = 0.2
COPY_SHARE = 0.12
FIRST_FIT_SHARE = 0.6
LOCAL_SHARE = 0.9

REPLANNINGS = 2  # at the prices that the best plan brings about
HALVINGS = 30
FRUITLESS_ROUNDS = 8  # of local search, after which it ends
MOST_TOPPED_UP = 50  # banks that are tried for what is left of the budget


class _SalesCashSearch(Record[Floats]):
    def __init__(self, crises: Crises, eligible: Mask, units: Units, planner: Planner, stake: float) -> None:
        self.crises = crises
        self.eligible = eligible
        self.units = units
        self._planner = planner
        super().__init__(np.zeros(len(eligible)), np.inf, stake)

    def after(self, cash: Floats) -> list[Clearing]:
        return self.crises.after(Plan.of(self.crises.base.network, cash))

    def _plan_at_prices_of(self, states: list[Clearing], deadline: Deadline) -> Bailout:
        with watching(silence()):
            found = self._planner(self.crises.at_prices_of(states), deadline)
        self.offer(found.injection)
        return found

    def _replan(self, deadline: Deadline) -> None:
        """Cash only raises prices, so a plan for those without any does at least what it was planned to."""
        states = self.crises.before
        for _ in range(1 + REPLANNINGS):
            value = self.value
            if self.proven or deadline.passed:
                return
            self._plan_at_prices_of(states, deadline.share(COPY_SHARE))
            if states is not self.crises.before and self.value <= value:
                return
            states = self.after(self.best)

    def _supports(self, network: Network) -> Supports:
        return Supports(network, self.crises.base.terms, self.eligible, self.units)

    def _levels_of_best(self, supports: Supports, network: Network) -> np.ndarray:
        return supports.levels_of(clear_under(network.injected(self.best), self.crises.base.terms))


class SalesBailoutSearch(_SalesCashSearch):
    """A plan's worth is what it gains for the crises' aim."""

    def __init__(self, crises: Crises, budget: float, eligible: Mask, units: Units, planner: Planner) -> None:
        super().__init__(crises, eligible, units, planner, STAKE_IN_LIQUIDITY * crises.start)
        self.budget = float(units.down(budget))
        self.value = 0.0

    def worth(self, plan: Floats) -> float:
        if not self.units.within(plan, self.budget):
            return -np.inf
        return self.crises.aim(self.after(plan)) - self.crises.start

    def run(self, deadline: Deadline) -> None:
        ceiling = self.after(np.where(self.eligible, self.budget, 0.0))
        self.tighten(self.crises.aim(ceiling) - self.crises.start)
        if self.proven:
            return
        relaxed = self._plan_at_prices_of(ceiling, deadline.share(BOUND_SHARE))
        self.tighten(np.inf if relaxed.bound is None else relaxed.bound - self.crises.start)
        self._replan(deadline)
        base, scenarios = self.crises.base.network, self.crises.scenarios
        networks = [base] if scenarios is None else scenarios.paddings(base)
        local = deadline.share(LOCAL_SHARE)
        for done, network in enumerate(networks):
            self._search_locally(network, local.share(1 / (len(networks) - done)))
        self._top_up(deadline.share(0.5))
        trimming = deadline.at_least(LEAST_TRIMMING_SECONDS)
        if scenarios is None:
            supports = self._supports(base)
            lean = supports.leanest(self._levels_of_best(supports, base), trimming).cash
            if lean.sum() < self.best.sum():
                self.take_if_no_worse(lean)
        take_leaner(self, np.zeros(base.size), trimming)

    def _search_locally(self, network: Network, deadline: Deadline) -> None:
        if self.proven or deadline.passed:
            return
        supports = self._supports(network)
        levels = supports.highest
        fitting = deadline.share(FIRST_FIT_SHARE)
        fruitless = 0
        while fruitless < FRUITLESS_ROUNDS and not self.proven and not deadline.passed:
            value = self.value
            for supported in supports.fitted(levels, self.budget, fitting):
                self.offer(supported.cash)
                if self.proven:
                    return
            checkpoint(f"local search: gain {self.value:,.6g} of at most {self.bound:,.6g}")
            fruitless = 0 if self.value > value + self.noise else fruitless + 1
            levels = self._levels_of_best(supports, network)
            if fitting is deadline:
                levels = supports.shaken(levels, deadline)
            fitting = deadline

    def _top_up(self, deadline: Deadline) -> None:
        """Give what is left to the one bank where it does most good, if it does any."""
        plan = self.best
        left = self.units.down((self.budget - plan.sum()) * (1 if self.units.size else 1 - 1e-12))
        if self.proven or left <= 0:
            return
        states = self.after(plan)
        troubled = np.flatnonzero(
            self.eligible & np.any([state.defaulted | (state.sold_share > 0) for state in states], 0)
        )
        for bank in troubled[np.argsort(-states[0].network.owed[troubled])][:MOST_TOPPED_UP]:
            if deadline.passed:
                return
            self.offer(self.units.nearest(plan + left * (np.arange(len(plan)) == bank)))


class SalesRescueSearch(_SalesCashSearch):
    """A plan's worth is minus its cash."""

    def __init__(self, crises: Crises, targets: Mask, eligible: Mask, units: Units, planner: Planner) -> None:
        owed = crises.base.network.owed
        super().__init__(crises, eligible, units, planner, stake=float(owed[targets].sum()) * STAKE_IN_LIQUIDITY)
        self.targets = targets
        self.bound = 0.0

    def worth(self, plan: Floats) -> float:
        fails = any(state.defaulted[self.targets].any() for state in self.after(plan))
        return -np.inf if fails else -float(plan.sum())

    def _bound_by_halving(self, deadline: Deadline) -> None:
        """An amount is too little in all if it is too little for each bank to get."""
        too_little, enough = 0.0, -self.value
        for _ in range(HALVINGS):
            if self.proven or deadline.passed:
                return
            amount = (too_little + enough) / 2
            if self.worth(np.where(self.eligible, amount, 0.0)) > -np.inf:
                enough = amount
            else:
                too_little = amount
                self.tighten(-float(self.units.up(amount)))

    def run(self, deadline: Deadline) -> None:
        base, scenarios = self.crises.base, self.crises.scenarios
        self.offer(self.best)
        if self.proven:
            return
        plenty = self.units.up(np.where(self.eligible, ample(base.network, base.terms), 0.0))
        self.offer(plenty)
        if self.value == -np.inf:
            self.bound = -np.inf
            return
        hardest = base.network if scenarios is None else scenarios.hardest(base.network)
        supports = self._supports(hardest)
        self.offer(supports.carry_out(supports.highest).cash)
        self._replan(deadline)
        local = deadline.share(1 - BOUND_SHARE)
        for levels in (self._levels_of_best(supports, hardest), supports.highest, 0 * supports.highest):
            self.offer(supports.cheapest(levels, self.targets, local.share(0.5)).cash)
        self._bound_by_halving(deadline.share(0.3))
        if self.proven:
            return
        # No better plan gives any bank more than the best gives in all.
        most = np.minimum(-self.value, plenty)
        relaxed = self._plan_at_prices_of(self.after(np.where(self.eligible, most, 0.0)), deadline.share(LOCAL_SHARE))
        if relaxed.bound is not None and relaxed.status is not Status.INFEASIBLE:
            self.tighten(-relaxed.bound)
