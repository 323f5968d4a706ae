"""The search for the debts to forgive under fire sales.

Any plan does at least as well without sales, so the search without them gives the bound. Few debts are
all tried, which is a proof. Otherwise plans for fixed prices are bettered by moves that are cleared in full.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.plans import Forgiveness, Mandate, Plan, Status
from bagehot.analytics.progress import Deadline, checkpoint, silence, watching
from bagehot.analytics.solvers.crises import Copy, Crises
from bagehot.analytics.solvers.forgiveness_record import CAP_ROUNDING, STAKE_IN_DEBTS, STAKE_IN_LIQUIDITY
from bagehot.analytics.solvers.search import Record

Planner = Callable[[Clearing, Mandate, Deadline], Forgiveness]  # the search without sales

FEW_DEBTS = 12
REPLANNINGS = 3

# Shares of the time that is left.
TRYING_ALL_SHARE = 0.6
BOUND_SHARE = 0.3
COPY_SHARE = 0.25
LOCAL_SHARE = 0.85


class SalesForgivenessSearch(Record[Mask]):
    """A plan's worth is what it gains for the crises' aim, or minus its amount."""

    def __init__(self, crises: Crises, mandate: Mandate, planner: Planner) -> None:
        self.crises = crises
        self._mandate = mandate
        self._planner = planner
        self._network = network = crises.base.network
        self._free = mandate.allowed & (network.amount > 0) & (network.amount <= mandate.cap * CAP_ROUNDING)
        stake = STAKE_IN_DEBTS * network.amount.sum() if mandate.least else STAKE_IN_LIQUIDITY * crises.start
        most = 0.0 if mandate.least else network.owed.sum() - crises.start
        super().__init__(np.zeros(len(network.amount), bool), most, stake)
        self.offer(self.best)

    def _after(self, plan: Mask) -> list[Clearing]:
        return self.crises.after(Plan.of(self._network, forgiven=plan))

    def _topples(self, plan: Mask, states: list[Clearing]) -> bool:
        pairs = list(zip(self.crises.before, states, strict=True))
        if self.crises.scenarios is not None:  # nor if no scenario comes
            pairs.append((self.crises.base, clear_under(self._network.forgiving(plan), self.crises.base.terms)))
        return any((after.defaulted & ~before.defaulted).any() for before, after in pairs)

    def worth(self, plan: Mask) -> float:
        mandate = self._mandate
        amount = float(self._network.amount[plan].sum())
        if amount > mandate.cap * CAP_ROUNDING:
            return -np.inf
        states = self._after(plan)
        if any(state.defaulted[mandate.solvent].any() for state in states):
            return -np.inf
        if mandate.no_new_defaults and self._topples(plan, states):
            return -np.inf
        return -amount if mandate.least else self.crises.aim(states) - self.crises.start

    def _try_all(self, deadline: Deadline) -> None:
        for choice in product((False, True), repeat=int(self._free.sum())):
            if deadline.passed:
                return
            plan = self._free.copy()
            plan[self._free] = choice
            self.offer(plan)
        self.bound = self.value

    def _plan_for(self, copy: Copy, mandate: Mandate, deadline: Deadline) -> Forgiveness:
        with watching(silence()):
            found = self._planner(copy.before, replace(mandate, scenarios=copy.scenarios), deadline)
        self.offer(found.forgiven)
        return found

    def _bound_without_sales(self, deadline: Deadline) -> None:
        """Without sales other banks fail, so only those that are known to stand may be required to."""
        crises, mandate = self.crises, self._mandate
        solvent = mandate.solvent
        if mandate.no_new_defaults:
            solvent = solvent | ~np.any([state.defaulted for state in crises.before], axis=0)
        copy = crises.at_prices([np.zeros_like(state.price_fall) for state in crises.before])
        relaxed = self._plan_for(copy, replace(mandate, solvent=solvent, no_new_defaults=False), deadline)
        if relaxed.status is Status.INFEASIBLE:
            self.bound = -np.inf
        elif relaxed.bound is not None:
            self.tighten(-relaxed.bound if mandate.least else relaxed.bound - crises.start)

    def _replan(self, deadline: Deadline) -> None:
        """A plan that lowers prices so far that it breaks a condition is made again for those."""
        falls: list[Floats] = [state.price_fall for state in self.crises.before]
        for _ in range(REPLANNINGS):
            if self.proven or deadline.passed:
                return
            plan = self._plan_for(self.crises.at_prices(falls), self._mandate, deadline.share(COPY_SHARE)).forgiven
            found = [state.price_fall for state in self._after(plan)]
            falls = found if self.worth(plan) > -np.inf else list(map(np.maximum, falls, found))

    def _moves(self) -> Iterator[Mask]:
        """For each troubled borrower: change one debt, or forgive ever more of them, the best-off lenders' first."""
        network = self._network
        state = min(self._after(self.best), key=lambda one: one.liquidity)
        troubled = state.defaulted | (state.sold_share > 0)
        debts = self._free & (troubled[network.borrower] | self.best)
        for bank in np.random.default_rng(0).permutation(np.unique(network.borrower[debts])).tolist():
            own = np.arange(network.first_debt[bank], network.first_debt[bank + 1])
            own = own[self._free[own]]
            own = own[np.argsort(-state.equity[network.lender[own]] / network.amount[own])]
            for count, debt in enumerate(own, 1):
                plan = self.best.copy()
                plan[debt] = not plan[debt]
                yield plan
                if count > 1 and not self.best[own[:count]].all():
                    plan = self.best.copy()
                    plan[own[:count]] = True
                    yield plan

    def _descend(self, deadline: Deadline) -> None:
        value = None
        while self.value != value and not self.proven:
            value = self.value
            for plan in self._moves():
                if deadline.passed:
                    return
                if (worth := self.worth(plan)) > self.value + self.noise:
                    self.best, self.value = plan, worth
            checkpoint(f"local search: {self.best.sum():,} debts forgiven, worth {self.value:,.6g}")

    def run(self, deadline: Deadline) -> None:
        if not self.proven and self._free.sum() <= FEW_DEBTS:
            self._try_all(deadline.share(TRYING_ALL_SHARE))
        if not self.proven:
            self._bound_without_sales(deadline.share(BOUND_SHARE))
            self._replan(deadline)
            self._descend(deadline.share(LOCAL_SHARE))
        for debt in np.flatnonzero(self.best):
            if deadline.passed:
                return
            self.take_if_no_worse(self.best & (np.arange(len(self.best)) != debt))
