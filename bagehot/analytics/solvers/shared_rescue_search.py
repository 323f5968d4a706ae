"""The search for the least cash that makes given banks solvent in a stack of scenarios, perhaps in whole units."""

from collections.abc import Iterable

import numpy as np

from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvers.rescue_search import LOCAL_SHARE, MARGINS, ROOM, SOLVER_SHARE
from bagehot.analytics.solvers.shared_cash import SharedCashSearch
from bagehot.analytics.solvers.stack import Stack
from bagehot.analytics.solvers.units import Units


class SharedRescueSearch(SharedCashSearch):
    """A plan's worth is minus its cash. `targets` are banks of the whole network."""

    def __init__(self, stack: Stack, targets: Mask, eligible: Mask, units: Units) -> None:
        super().__init__(stack, eligible, units, stack.before.defaulted, bound=0.0, stake=0.0)
        self.targets = targets
        self._target_copies = stack.of_banks(targets)
        for propped in (self._target_copies, self.before.defaulted):
            self.offer(self.fund(propped, self.nothing))
        # No plan does more for a target than saving every bank that may have cash.
        everybody_saved = self.need(self.before.defaulted, self.nothing)
        self.tighten(-everybody_saved[targets].sum() if self.value > -np.inf else -np.inf)

    def worth(self, plan: Floats) -> float:
        return -np.inf if self.after(plan).defaulted[self._target_copies].any() else -float(plan.sum())

    def _topped_up(self, cash: Floats) -> Floats:
        """The plan's cash for other banks, and for the targets exactly what they then lack."""
        return self.fund(self._target_copies, cash * ~self.targets)

    def decode(self, values: Floats) -> Floats:
        solvent, cash = self.read(values)
        plans = (self.repaired(solvent | self._target_copies, cash, 1 + margin) for margin in MARGINS)
        return max(plans, key=self.worth)

    def run(self, seeds: Iterable[Floats], deadline: Deadline) -> None:
        """`seeds` are plans to start from, which need not meet the conditions."""
        if self.proven:
            return
        local = deadline.share(LOCAL_SHARE)
        for seed in seeds:
            self.offer(self._topped_up(self.units.up(seed)))
            if local.passed:
                break
        self._run_program(deadline.share(SOLVER_SHARE))
        self.offer(self.trim(self.best))
        for bank in np.flatnonzero((self.best > 0) & ~self.targets):
            if deadline.passed:
                break
            self.offer(np.where(np.arange(len(self.best)) == bank, 0.0, self.best))

    def _run_program(self, deadline: Deadline) -> None:
        hardness = self.stack.aim.by_scenario(self.before.lack * self._target_copies)
        model = self.build_model(-self.value * ROOM, hardness)
        model.program.objective[model.cash] = -model.unit
        model.copies.require_solvent(model.stack.of_banks(self.targets))
        self.prove(model.program, deadline)
