"""The optimal bailout: theorems 1, 4a and 4b of Kanellopoulos, Kyropoulou and Zhou."""

import numpy as np

from bagehot.analytics.annealing import Walk
from bagehot.analytics.cash_model import CashModel
from bagehot.analytics.cash_search import CashSearch, clear_with
from bagehot.analytics.clearing import Clearing
from bagehot.analytics.greedy import greedy_bailout
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.plans import Bailout, Status, check_amount, gain
from bagehot.analytics.program import Program
from bagehot.analytics.progress import Deadline, checkpoint
from bagehot.analytics.structure import restrict
from bagehot.analytics.threat import threat_of
from bagehot.analytics.whole_payments import instalments


class BailoutSearch(CashSearch):
    def __init__(self, before: Clearing, budget: float, eligible: Mask, parts: Floats | None) -> None:
        ceiling = clear_with(before.network.injected(np.where(eligible, budget, 0.0)), before.alpha, before.beta, parts)
        most = gain(before, ceiling)
        if before.alpha == before.beta == 1 and parts is None:  # liquidity is concave in cash
            most = min(most, budget * threat_of(before)[eligible].max(initial=0.0))
        super().__init__(before, eligible, parts, most, most)
        self.budget = budget
        self.model = CashModel(before, ceiling, budget, eligible, parts)
        self.offer(self.nothing)

    def worth(self, plan: Floats) -> float:
        return gain(self.before, self.after(plan)) if plan.sum() <= self.budget else -np.inf

    def within_budget(self, cash: Floats) -> Floats:
        while cash.sum() > self.budget:
            cash = cash * min(self.budget / cash.sum(), 1 - 2e-16)
        return cash

    def decode(self, values: Floats) -> Floats:
        if self.parts is not None:
            steps = (self.before.paid + values[self.model.rise] * self.model.unit) * self.parts
            steps = np.floor(steps / np.maximum(self.network.owed, 1.0) + 1e-4)
            return self.within_budget(self.afford(np.where(self.before.defaulted, steps / self.parts, 1.0)))
        solvent, spare = self.read(values)
        cash = self.fund(solvent, spare)
        for _ in range(8):  # the solver's rounding comes out of cash that no bank's solvency rests on
            if (excess := cash.sum() - self.budget) <= 0 or not spare.any():
                break
            spare = spare * max(1 - 1.5 * excess / spare.sum(), 0.0)
            cash = self.fund(solvent, spare)
        return self.within_budget(cash)

    def exclude(self, program: Program, values: Floats) -> bool:
        if self.model.linear or self.parts is not None:
            return False
        # A unit given to a bank that stays in default leaves the defaulting banks as one unit at most.
        # So if paying the solvent banks directly is over budget, no plan makes just these solvent.
        solvent, _ = self.read(values)
        cash = self.fund(solvent, self.nothing)
        if cash.sum() <= self.budget or not self.eligible[solvent].all():
            return False
        program.rows(solvent.sum() - 1, (0, self.model.solvent, np.where(solvent, 1.0, -1.0)))
        return True

    def top_up(self, cash: Floats) -> None:
        """Offer the plan, with what it leaves of the budget placed greedily."""
        left = self.budget - cash.sum()
        if left > 0:
            names = [name for name, allowed in zip(self.network.names, self.eligible, strict=True) if allowed]
            costs = self.before.alpha, self.before.beta
            cash = cash + greedy_bailout(self.network.injected(cash), left, *costs, eligible=names).injection
        self.offer(self.within_budget(cash))

    def let_go(self, deadline: Deadline) -> None:
        """Start with every bank propped up, and raise the price of cash until the budget is met.

        Then anneal around that price, which brings back banks that were let go too early.
        """
        walk = Walk(self.network, self.before.alpha, self.before.beta)
        banks, no_debts = np.flatnonzero(self.eligible), np.zeros(len(self.network.amount), bool)
        walk.reset(no_debts, self.eligible)
        price, ceiling = 0.5, 1e12
        while (excess := walk.lack.sum() - self.budget) > 0 and price < ceiling and not deadline.passed:
            walk.sweep_props(banks, liquidity=1.0, price=price, excess=excess)
            price *= 1.05
        for sweeps in (0, 30, 100, 300, 1000):
            for sweep in range(sweeps):
                if deadline.passed:
                    break
                walk.sweep_props(banks, liquidity=1.0, price=price, heat=0.15 * (1 - sweep / sweeps) ** 2)
                price *= np.clip(walk.lack.sum() / self.budget, 0.8, 1.25) ** 0.3
            self._finish(walk, price, no_debts)
            checkpoint(f"local search: gain {self.value:,.6g}")
            if deadline.passed or len(banks) < sweeps:
                break

    def _finish(self, walk: Walk, price: float, no_debts: Mask) -> None:
        """Bring the walk within the budget, fill what is left, and offer the result."""
        banks = np.flatnonzero(self.eligible)
        for rise in 1.003 ** np.arange(1, 120) ** 1.8:
            walk.reset(no_debts, walk.propped)
            if (excess := walk.lack.sum() - self.budget) <= 0:
                break
            walk.sweep_props(banks, liquidity=1.0, price=price * rise, excess=excess)
        else:
            walk.reset(no_debts, np.zeros(self.network.size, bool))
        for fall in (0.98, 0.95, 0.9, 0.8, 0.6, 0.3):
            fitted = walk.propped
            walk.sweep_props(banks, liquidity=1.0, price=price * fall, room=self.budget - walk.lack.sum())
            walk.reset(no_debts, walk.propped)
            if walk.lack.sum() > self.budget:
                walk.reset(no_debts, fitted)
        self.top_up(self.fund(walk.propped, self.nothing))

    def prefer_earlier_banks(self, deadline: Deadline) -> bool:
        """Among the best plans take the one with least cash, then most for each bank in turn."""
        program, cash = self.model.program, np.array(self.model.cash)
        program.rows(-self.value * (1 - 1e-10), (0, self.model.rise, -self.model.unit))
        values = self.encode(self.best)
        stages = [(cash.ravel(), -1.0), *((cash[:, bank], 1.0) for bank in np.flatnonzero(self.eligible))]
        for stage, (columns, sign) in enumerate(stages):
            if stage and values[cash[:, self.eligible][:, stage - 1 :]].sum() <= 1e-9 * self.budget:
                break
            program.objective[:] = 0.0
            program.objective[columns] = sign
            solution = program.solve(deadline.left, start=values, presolve="off")
            if solution.values is not None:
                values = solution.values
            program.rows(1e-11 * self.budget - sign * values[columns].sum(), (0, columns, -sign))
        plan = self.decode(values)
        if (value := self.worth(plan)) >= self.value * (1 - 1e-7):
            self.best, self.value = plan, value
        return not deadline.passed


def optimal_bailout(
    network: Network,
    budget: float,
    alpha: float = 1.0,
    beta: float = 1.0,
    time_limit: float = 60,
    *,
    eligible: list[str] | None = None,
    whole_payments: bool = False,
    break_ties: bool = False,
) -> Bailout:
    """The cash injections, `budget` in all at most, that maximise liquidity.

    A linear program without default costs, and NP-hard with them or with `whole_payments`. With
    `break_ties`, as games need, the best plan with least cash is chosen, then with most for the
    earlier bank.

    >>> optimal_bailout(Network.from_matrix([[0, 4], [0, 0]], [3, 0]), budget=5).injection.tolist()
    [1.0, 0.0]
    """
    budget, deadline = check_amount(budget, "budget"), Deadline(time_limit)
    parts = instalments(network) if whole_payments else None
    before, allowed = clear_with(network, alpha, beta, parts), network.bank_mask(eligible)
    if allowed[network.shortfall > 0].all() and network.shortfall.sum() <= budget:
        after = clear_with(network.injected(network.shortfall), alpha, beta, parts)
        return Bailout(before, after, Status.OPTIMAL, after.liquidity, 0.0, network.shortfall.copy())
    banks = before.defaulted
    if budget == 0 or not allowed[banks].any():
        return Bailout(before, before, Status.OPTIMAL, before.liquidity, 0.0, np.zeros(network.size))

    own_parts = None if parts is None else np.append(parts[banks], 1.0)
    start = clear_with(restrict(network, banks)[0], alpha, beta, own_parts)
    search = BailoutSearch(start, budget, np.append(allowed[banks], False), own_parts)
    if search.model.linear:
        search.prove(search.model.program, deadline)
    if not search.proven:
        search.top_up(search.nothing)
    if not search.model.linear:
        if banks.sum() > 8:
            search.let_go(deadline.share(0.2))
        search.prove(search.model.program, deadline.share(0.97))
    settled = not (break_ties and search.proven) or search.prefer_earlier_banks(deadline)

    injection = np.zeros(network.size)
    injection[banks] = search.trim(search.best)[:-1]
    after = clear_with(network.injected(injection), alpha, beta, parts)
    search.value = gain(before, after)
    status, bound, gap = search.verdict(before.liquidity, 1)
    if status is Status.OPTIMAL:
        status, bound = (status if settled else Status.FEASIBLE), after.liquidity
    return Bailout(before, after, status, bound, gap, injection)
