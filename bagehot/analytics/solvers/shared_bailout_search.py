"""The search for the best use of one budget over a stack of scenarios, perhaps in whole units."""

from collections.abc import Iterable

import numpy as np

from bagehot.analytics.clearing import clear_under
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.progress import Deadline, checkpoint
from bagehot.analytics.solvers.amount_search import AmountSearch
from bagehot.analytics.solvers.cash_bound import CashBound
from bagehot.analytics.solvers.program import Sum
from bagehot.analytics.solvers.rescue_search import LEAST_TRIMMING_SECONDS
from bagehot.analytics.solvers.shared_cash import PROGRAM_COPIES, SharedCashSearch
from bagehot.analytics.solvers.stack import Stack
from bagehot.analytics.solvers.units import Units

FEW_COPIES = 40  # up to this many, the solver is quicker than local search
SHRINKS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-3)  # of the cash that no solvency rests on, to meet the budget
PRICE_STEPS = 1500
GUIDES = (0.5, 0.75, 0.9, 1.0)  # how far the prices have come when their choice of cash is tried as a plan
ROUNDS = 4  # of local search on the best plan

# Shares of the time that is left.
PRICE_SHARE = 0.35
GUIDE_SHARE = 0.1
SEED_SHARE = 0.5
LOCAL_SHARE = 0.2
LOCAL_SHARE_WITHOUT_SOLVER = 0.9
SOLVER_SHARE = 0.95


class SharedBailoutSearch(SharedCashSearch):
    """A plan's worth is what it gains for the stack's aim."""

    def __init__(self, stack: Stack, budget: float, eligible: Mask, units: Units) -> None:
        self.budget = float(units.down(budget))
        before = stack.before
        self._ceiling = clear_under(before.network.injected(stack.of_banks(eligible) * self.budget), before.terms)
        rise = self._ceiling.paid - before.paid
        stake = stack.aim.by_scenario(rise).max() if stack.aim.worst else stack.aim.gain(rise)
        super().__init__(stack, eligible, units, ~self._ceiling.defaulted, bound=stack.aim.gain(rise), stake=stake)
        self.offer(self.nothing)
        self.offer(self.fund(before.defaulted, self.nothing))

    def _rise(self, plan: Floats) -> Floats:
        return self.after(plan).paid - self.before.paid

    def worth(self, plan: Floats) -> float:
        return self.stack.aim.gain(self._rise(plan)) if self.units.within(plan, self.budget) else -np.inf

    def decode(self, values: Floats) -> Floats:
        solvent, cash = self.read(values)
        for shrink in SHRINKS:
            plan = self.repaired(solvent, cash, 1 - shrink)
            if self.units.within(plan, self.budget):
                return plan
        return self._local().fitted(plan, Deadline(0))

    def _local(self) -> AmountSearch:
        return AmountSearch(self.stack, self.eligible, self.budget, self.units)

    def run(self, seeds: Iterable[Floats], deadline: Deadline) -> None:
        """`seeds` are plans to start from, which need not fit the budget or the units."""
        size = self.before.network.size
        solvable = size <= PROGRAM_COPIES or self.stack.aim.worst or len(self.stack.aim.weight) == 1
        if self.before.defaults > FEW_COPIES and not self.proven:
            local = self._local()
            if CashBound.covers(self.before.terms):
                self._price(local, deadline.share(PRICE_SHARE), deadline)
            self._try_seeds(local, seeds, deadline.share(SEED_SHARE))
            self._polish(local, deadline.share(LOCAL_SHARE if solvable else LOCAL_SHARE_WITHOUT_SOLVER))
        if solvable and not self.proven and not deadline.passed:
            self._run_program(deadline.share(SOLVER_SHARE))
        self.take_if_no_worse(self.trim(self.best))
        self.drop_idle_rescues(deadline.at_least(LEAST_TRIMMING_SECONDS))

    def _report(self) -> None:
        checkpoint(f"local search: gain {self.value:,.6g} of at most {self.bound:,.6g}")

    def _try_seeds(self, local: AmountSearch, seeds: Iterable[Floats], deadline: Deadline) -> None:
        if deadline.passed:
            return
        for seed in seeds:
            self.offer(seed := self.units.up(seed))
            self.offer(local.fitted(seed, deadline))
            self._report()
            if deadline.passed or self.proven:
                break

    def _price(self, local: AmountSearch, deadline: Deadline, last_moment: Deadline) -> None:
        """Lower the bound, and try what the prices suggest. The worst scenario is bounded by a mean of the worst."""
        aim = self.stack.aim
        emphasis = aim.emphasis(self._rise(self.best))
        lead = float(emphasis @ aim.lead) if aim.worst else 0.0
        bounds = CashBound(self.before, self._ceiling, self.stack.bank, self.eligible, self.budget, self.units)
        guides = list(GUIDES)
        for priced in bounds.descend(emphasis[aim.scenario], PRICE_STEPS, deadline):
            self.tighten(lead + priced.bound)
            if guides and priced.done >= guides[0]:
                guides = [later for later in guides if later > priced.done]
                self.offer(local.fitted(priced.cash, last_moment.share(GUIDE_SHARE), priced.cash_price))
                self._report()
            if self.proven:
                return

    def _polish(self, local: AmountSearch, deadline: Deadline) -> None:
        for _ in range(ROUNDS):
            if self.proven or deadline.passed:
                return
            self.offer(local.annealed(self.best, deadline))
            self._report()

    def _run_program(self, deadline: Deadline) -> None:
        aim = self.stack.aim
        model = self.build_model(self.budget, hardness=-(aim.lead + aim.by_scenario(self._rise(self.best))))
        program, size = model.program, model.stack.before.network.size
        program.rows(self.budget, Sum(0, model.cash, model.unit))
        rises = Sum(np.arange(size), model.copies.rise, 1.0)
        self._floor = self.value
        self._surplus = model.stack.aim.maximise(program, rises, np.zeros(size), self._floor, self.bound)
        self.prove(program, deadline)

    def encode(self, plan: Floats) -> Floats:
        values = super().encode(plan)
        values[self._surplus] = self.worth(plan) - self._floor
        return values
