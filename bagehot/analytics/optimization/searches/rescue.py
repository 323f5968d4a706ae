"""The search for the least cash that makes given banks solvent. A plan's value is minus its cash."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.clearing.solvency import ample
from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.analytics.optimization.heuristics import cash_scaling
from bagehot.analytics.optimization.heuristics.cash_descent import descents
from bagehot.analytics.optimization.reductions import fixed_prices
from bagehot.analytics.optimization.reductions.extensive_form import ExtensiveForm, Instance
from bagehot.analytics.optimization.reductions.presolve import can_help
from bagehot.analytics.optimization.reductions.support import CashPlans
from bagehot.analytics.optimization.searches.cash import HALVINGS, PROGRAM_COPIES, CashSearch
from bagehot.analytics.optimization.searches.chance import ChanceConstraint
from bagehot.analytics.optimization.searches.phases import TRIMMING_SECONDS, Phase, run_phases
from bagehot.analytics.optimization.units import ANY_AMOUNTS, Units
from bagehot.analytics.progress import Deadline, silence, watching
from bagehot.errors import NotConverged

MARGINS = (0.0, 1e-12, 1e-10, 1e-8)  # added to the solver's cash, which may leave a target a hair short
ROOM = 1 + 1e-9  # the program's budget over the incumbent's cash, so that rounding does not rule that plan out
START_SHARE = 0.3  # of what is left of a phase's time, for one of its simpler searches
RELAXATION_SHARE = 0.7  # likewise, for the relaxation that chooses the scenarios that are given up


class RescueSearch(CashSearch):
    """`targets` are banks of the whole network. They must be solvent together with a probability of `confidence`."""

    def __init__(
        self,
        instance: Instance,
        targets: Mask,
        eligible: Mask,
        units: Units = ANY_AMOUNTS,
        confidence: float = 1.0,
        form: ExtensiveForm | None = None,
    ) -> None:
        """`form` is that of another search on this instance for these targets, if there is one."""

        def matter(whole: Clearing) -> Mask:
            return can_help(whole.network, whole.terms, targets & whole.defaulted, whole.defaulted)

        plans = CashPlans(form := form or ExtensiveForm.of(instance, matter), eligible, units)
        super().__init__(instance, plans, form.before.defaulted, bound=0.0, stake=0.0)
        self.targets = targets
        self.confidence = confidence
        self._chance = ChanceConstraint(form, form.by_copy(targets), confidence)
        self._kept = np.ones(len(form.bank), bool)  # the copies of the layers in which the heuristics save the targets
        # No plan does more for a target than saving every bank that may have cash.
        self._at_best = at_best = plans.supported(plans.highest)
        if not self._chance.holds_in(at_best):
            self.bound = -np.inf
            return
        self._kept = ~self._chance.failures(at_best)[form.objective.layer]
        self._least = self._chance.covering(plans, at_best, self._chance.targets)
        self.tighten(-self._least.floor.sum())
        self.offer(plans.nothing)
        self.offer(plans.need_in(at_best, self._highest))
        with suppress(NotConverged):
            self.offer(plans.need(self._required))
        if self.value == -np.inf:
            self.offer(self._ample)

    @property
    def _required(self) -> Mask:
        return self._chance.targets & self._kept

    @property
    def _highest(self) -> Indices:
        return self.plans.highest * self._kept

    @cached_property
    def _ample(self) -> Floats:
        """More than each eligible bank could ever use."""
        plans = self.plans
        most = self.form.most_by_bank(ample(plans.network, self.terms), len(plans.eligible))
        return plans.units.up(most * plans.eligible)

    def portfolio(self) -> list[Phase]:
        """The plans that every rescue starts from."""
        return [
            Phase("choosing the scenarios to give up", self._give_up, 0.6, self._chance.allows_failure),
            Phase("scaling simple plans", self._scale, 0.25, self.terms.valuation is not None),
            Phase("building up", lambda deadline: self._descend(self._required, deadline), 0.15),
            Phase("cutting down", lambda deadline: self._descend(self._highest, deadline), 0.2),
            Phase("planning for padded shocks", self._pad, 0.3, self.form.layers > 1),
            Phase("planning without rounding", self._round, 0.2, self.plans.units.size > 0),
        ]

    @property
    def is_solvable(self) -> bool:
        """A program over some of the layers says nothing if just those may be given up."""
        return self.has_program and (not self._chance.allows_failure or len(self.form.bank) <= PROGRAM_COPIES)

    def phases(self) -> list[Phase]:
        has_sales = fixed_prices.applies_to(self.terms)
        return [
            Phase("solving", self._solve, 0.8, self.is_small),
            *self.portfolio(),
            Phase("planning at fixed prices", self._replan, 0.2, has_sales),
            Phase("moves by clearing", self._move_by_clearing, 0.4, not self.has_program),
            Phase("bisecting each injection", self.bisect_injections, 0.3, not self.has_program),
            Phase("sharing the cash anew", self._reshare, 0.5, self.terms.valuation is not None),
            Phase("bounding by bisection", self._bound_by_bisection, 0.3, not self.has_program),
            Phase("bounding at fixed prices", self._bound_at_fixed_prices, 0.9, has_sales),
            Phase("solving", self._solve, 0.95, self.is_solvable),
        ]

    def run(self, deadline: Deadline) -> None:
        run_phases(self, self.phases(), deadline)
        if self.value > -np.inf:
            with suppress(NotConverged):
                self.offer(self.plans.trimmed(self.best))
            self.reduce_to(self.best * self.targets, deadline.at_least(TRIMMING_SECONDS))

    def _saves(self, cash: Floats) -> bool:
        return self._chance.holds_in(self.form.after(cash))

    def _evaluate(self, plan: Floats) -> float:
        return -float(plan.sum()) if self._saves(plan) else -np.inf

    # Construction and local search.

    def _give_up(self, deadline: Deadline) -> None:
        """Choose the layers in which the targets may fail: for cash to them alone, and for cash to every bank.

        What the targets need when all banks are saved is a relaxation, and so covering that gives a bound.
        """
        plans, layer = self.plans, self.form.objective.layer
        bound, guide = self._least.relaxed(deadline.share(RELAXATION_SHARE))
        self.tighten(-bound)
        for levels in (self._chance.targets, plans.highest):
            covering = self._chance.covering(plans, plans.supported(levels), levels)
            if covering.is_feasible:
                kept = ~covering.given_up(guide, deadline.share(1 / 2))[layer]
                value = self.value
                self.offer(plans.need(levels * kept))
                self._kept = kept if self.value > value else self._kept

    def _descend(self, levels: np.ndarray, deadline: Deadline, *, by_clearing: bool = False) -> None:
        self.offer_each(descents(self.plans, levels, self._required, deadline, by_clearing=by_clearing))

    def _saves_in_units(self, cash: Floats) -> bool:
        return self.evaluate(self.plans.units.up(cash)) > -np.inf

    def _scale(self, deadline: Deadline) -> None:
        for shares in cash_scaling.simple_shares(self.plans, self.targets):
            if deadline.passed or self.proven or self.value == -np.inf:
                return
            if (cash := cash_scaling.scaled(shares, -self.value, self._saves_in_units, deadline)) is not None:
                self.offer(self.plans.units.up(cash))

    def _reshare(self, deadline: Deadline) -> None:
        if self.best.any():
            self.offer(self.plans.units.up(cash_scaling.reshared(self.best, self._saves_in_units, deadline)))

    def _move_by_clearing(self, deadline: Deadline) -> None:
        plans = self.plans
        for levels in (plans.levels_in(self.form.after(self.best)) * self._kept, self._highest, self._required):
            if not deadline.passed and not self.proven:
                self._descend(levels, deadline, by_clearing=True)

    def _like(self, instance: Instance, units: Units) -> "RescueSearch":
        return RescueSearch(instance, self.targets, self.plans.eligible, units, self.confidence)

    def _simpler(self, instance: Instance, units: Units, deadline: Deadline, *, in_full: bool) -> "RescueSearch":
        """A search on a simpler problem: `in_full`, or its portfolio alone. Its plan is then topped up and offered."""
        with watching(silence()):
            search = self._like(instance, units)
            run_phases(search, search.phases() if in_full else search.portfolio(), deadline)
        self.crashes += search.crashes
        self.offer(cash := self.plans.units.up(search.best))
        self.offer(self.plans.fund(self._required, cash * ~self.targets))
        return search

    def _pad(self, deadline: Deadline) -> None:
        for padded in self.instance.paddings(with_hardest=True):
            if deadline.passed or self.proven:
                return
            self._simpler(padded, self.plans.units, deadline.share(START_SHARE), in_full=False)

    def _round(self, deadline: Deadline) -> None:
        search = self._simpler(self.instance, ANY_AMOUNTS, deadline, in_full=True)
        self.tighten(max(search.bound, search.value))

    def _replan(self, deadline: Deadline) -> None:
        """For the prices without any cash, and then for those that the incumbent brings about."""
        for state in (self.form.before, self.form.after(self.best)):
            instance = fixed_prices.at_prices(self.instance, state.price_fall)
            self._simpler(instance, self.plans.units, deadline.share(1 / 2), in_full=True)

    # Bounds.

    def _bound_by_bisection(self, deadline: Deadline) -> None:
        """An amount is too little in all if it is too little for each bank to get. A probe that fails ends this."""
        too_little, enough = 0.0, -self.value
        for _ in range(HALVINGS):
            if self.proven or deadline.passed:
                return
            amount = (too_little + enough) / 2
            if self._saves(np.where(self.plans.eligible, amount, 0.0)):
                enough = amount
            else:
                too_little = amount
                self.tighten(-float(self.plans.units.up(amount)))

    def _bound_at_fixed_prices(self, deadline: Deadline) -> None:
        """No better plan gives any bank more than the incumbent gives in all."""
        ceiling = self.form.after(np.where(self.plans.eligible, -self.value, 0.0))
        instance = fixed_prices.at_prices(self.instance, ceiling.price_fall)
        if (search := self._simpler(instance, self.plans.units, deadline, in_full=True)).value > -np.inf:
            self.tighten(max(search.bound, search.value))

    # The program.

    def _solve(self, deadline: Deadline) -> None:
        budget = min(-self.value, self._ample.sum()) * ROOM
        formulation = self.formulate(budget, self.form.objective.by_layer(self.form.before.lack * self._required))
        program, spending = formulation.program, formulation.spending
        if self.form.layers == 1 and not self.plans.units.size:
            program.rows(budget, spending)
        program.objective[np.asarray(spending.columns)] = -np.asarray(spending.factors)
        failing = formulation.form.by_copy(self.targets) & formulation.before.defaulted
        self._gives_up = self._chance.add_binaries(program) if self._chance.allows_failure else None
        unless = None if self._gives_up is None else self._gives_up[formulation.form.objective.layer[failing]]
        formulation.require_solvent(failing, unless)
        if self._gives_up is not None:
            self._least.add_cuts(program, spending, formulation.owners, self._gives_up)
        self.prove(program, deadline)

    def encode(self, plan: Floats) -> Floats:
        values = super().encode(plan)
        if self._gives_up is not None:
            values[self._gives_up] = self._chance.failures(self.form.after(plan))
        return values

    def decode(self, values: Floats) -> Floats:
        kept = True if self._gives_up is None else (values[self._gives_up] < 0.5)[self.form.objective.layer]
        solvent, cash = (self.solvent_in(values) | self._chance.targets) & kept, self.formulation.cash_in(values)
        recipients = self.formulation.recipients_in(values)
        return max((self.as_meant(solvent, cash, 1 + margin)[0] * recipients for margin in MARGINS), key=self.evaluate)
