"""The search for the least cash that makes given banks solvent."""

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.kernels.cash_moves import CashPrices, Purse
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvency import shortfall
from bagehot.analytics.solvers.cash_model import CashModel
from bagehot.analytics.solvers.cash_search import CashSearch
from bagehot.analytics.solvers.walk import Walk

MARGINS = (0.0, 1e-12, 1e-10, 1e-8)  # added to the solver's cash, which may leave a target a hair short
HEATS = np.linspace(0.3, 0, 20)
CASH_ALONE = CashPrices(liquidity=0.0, cash=1.0)
ROOM = 1 + 1e-9  # the program's budget over the best plan's cash, so that rounding does not rule that plan out
LOCAL_SHARE = 0.3  # of the time
SOLVER_SHARE = 0.95  # of what is then left
LEAST_TRIMMING_SECONDS = 0.5


class RescueSearch(CashSearch):
    """A plan's worth is minus its cash."""

    def __init__(self, before: Clearing, targets: Mask, eligible: Mask) -> None:
        # A target lacks its shortfall even if everybody else pays in full.
        super().__init__(
            before,
            eligible,
            None,
            before.defaulted,
            bound=-shortfall(before.network, before.terms)[targets].sum(),
            stake=0.0,
        )
        self.targets = targets
        for propped in (eligible, targets):
            self.offer(self.fund(propped, self.nothing))

    def worth(self, plan: Floats) -> float:
        return -np.inf if self.after(plan).defaulted[self.targets].any() else -float(plan.sum())

    def decode(self, values: Floats) -> Floats:
        solvent, spare = self.read(values)
        plans = (self.fund(solvent | self.targets, spare * (1 + margin)) for margin in MARGINS)
        return max(plans, key=self.worth)

    def run(self, deadline: Deadline) -> None:
        if not self.proven:
            self._anneal(deadline.share(LOCAL_SHARE))
            if not deadline.passed:
                self._run_program(deadline.share(SOLVER_SHARE))
            self._drop_idle(deadline.at_least(LEAST_TRIMMING_SECONDS))

    def _anneal(self, deadline: Deadline) -> None:
        walk = Walk(self.network, self.terms)
        others = np.flatnonzero(self.eligible & ~self.targets)
        for propped in (self.targets, self.eligible | self.targets):
            if deadline.passed:
                return
            walk.reset(propped)
            for heat in HEATS:
                if deadline.passed:
                    break
                walk.sweep_props(others, CASH_ALONE, Purse(), deadline, heat)
            self.offer(self.fund(walk.propped, self.nothing))

    def _run_program(self, deadline: Deadline) -> None:
        budget = -self.value * ROOM
        ceiling = self.after(np.where(self.eligible, budget, 0.0))
        self.model = model = CashModel(self.before, ceiling, budget, self.eligible, None)
        model.limit_cash(budget)
        model.program.objective[np.concatenate(model.cash)] = -1.0
        model.require_solvent(self.targets)
        self.prove(model.program, deadline)

    def _drop_idle(self, deadline: Deadline) -> None:
        """Take back each injection that the targets can do without."""
        self.offer(self.trim(self.best))
        for bank in np.flatnonzero((self.best > 0) & ~self.targets):
            if deadline.passed:
                return
            self.offer(np.where(np.arange(self.network.size) == bank, 0.0, self.best))
