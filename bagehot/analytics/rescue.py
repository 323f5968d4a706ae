"""The least cash that makes given banks solvent: theorem 4c of Kanellopoulos, Kyropoulou and Zhou."""

import numpy as np

from bagehot.analytics.annealing import Walk
from bagehot.analytics.cash_model import CashModel
from bagehot.analytics.cash_search import CashSearch
from bagehot.analytics.clearing import Clearing, clear
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.plans import Bailout, Status
from bagehot.analytics.progress import Deadline
from bagehot.analytics.structure import restrict, upstream


class _RescueSearch(CashSearch):
    def __init__(self, before: Clearing, targets: Mask, eligible: Mask) -> None:
        # A target lacks its shortfall even if everybody else pays in full.
        super().__init__(before, eligible, None, -before.network.shortfall[targets].sum(), 0.0)
        self.targets = targets
        for propped in (eligible, targets):
            self.offer(self.fund(propped, self.nothing))

    def worth(self, plan: Floats) -> float:
        return -np.inf if self.after(plan).defaulted[self.targets].any() else -float(plan.sum())

    def decode(self, values: Floats) -> Floats:
        solvent, spare = self.read(values)
        for margin in (0.0, 1e-12, 1e-10, 1e-8):  # a target that takes no cash may be left a hair short
            if self.worth(cash := self.fund(solvent | self.targets, spare * (1 + margin))) > -np.inf:
                break
        return cash

    def anneal(self, deadline: Deadline) -> None:
        walk = Walk(self.network, self.before.alpha, self.before.beta)
        others = np.flatnonzero(self.eligible & ~self.targets)
        for propped in (self.targets, self.eligible | self.targets):
            walk.reset(np.zeros(len(self.network.amount), bool), propped)
            for heat in np.linspace(0.3, 0, 20):
                if deadline.passed:
                    break
                walk.sweep_props(others, liquidity=0.0, price=1.0, heat=heat)
            self.offer(self.fund(walk.propped, self.nothing))

    def solve(self, deadline: Deadline) -> None:
        budget = -self.value * (1 + 1e-9)
        self.model = model = CashModel(
            self.before, self.after(np.where(self.eligible, budget, 0.0)), budget, self.eligible, None
        )
        program, goal = model.program, model.rise if model.linear else model.solvent
        program.objective[:] = 0.0
        program.objective[np.concatenate(model.cash)] = -1.0
        program.lower[goal[self.targets]] = program.upper[goal[self.targets]]
        self.prove(program, deadline)

    def drop_idle(self) -> None:
        """Take back each injection that the targets can do without."""
        self.offer(self.trim(self.best))
        for bank in np.flatnonzero((self.best > 0) & ~self.targets):
            self.offer(np.where(np.arange(self.network.size) == bank, 0.0, self.best))


def least_rescue(
    network: Network,
    solvent: list[str] | None = None,
    alpha: float = 1.0,
    beta: float = 1.0,
    time_limit: float = 60,
    *,
    eligible: list[str] | None = None,
) -> Bailout:
    """The least cash, given to `eligible` banks, that makes the banks in `solvent` (default: all) so.

    >>> least_rescue(Network.from_matrix([[0, 4], [0, 0]], [3, 0])).injection.tolist()
    [1.0, 0.0]
    """
    deadline, before = Deadline(time_limit), clear(network, alpha, beta)
    targets, allowed = network.bank_mask(solvent) & before.defaulted, network.bank_mask(eligible)
    injection = np.zeros(network.size)
    if clear(network.injected(2 * network.owed * allowed), alpha, beta).defaulted[targets].any():
        return Bailout(before, before, Status.INFEASIBLE, None, None, injection)
    # Only defaulting banks whose payments reach a target through defaulting banks can help it.
    banks = upstream(network, targets, before.defaulted)
    start = clear(restrict(network, banks)[0], alpha, beta)
    search = _RescueSearch(start, np.append(targets[banks], False), np.append(allowed[banks], False))
    if not search.proven:
        search.anneal(deadline.share(0.3))
        search.solve(deadline.share(0.95))
        search.drop_idle()
    injection[banks] = search.best[:-1]
    after = clear(network.injected(injection), alpha, beta)
    return Bailout(before, after, *search.verdict(0.0, -1), injection)
