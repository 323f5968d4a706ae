"""The search for the best use of a budget. A plan's value is what it gains."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.criteria import LIQUIDITY, Criterion
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.optimization.backends.branching import branch_on_largest
from bagehot.analytics.optimization.backends.program import Program
from bagehot.analytics.optimization.bounds import boxes
from bagehot.analytics.optimization.bounds import cash as bounds
from bagehot.analytics.optimization.heuristics import cash_greedy, cash_transfers, threat_greedy
from bagehot.analytics.optimization.heuristics.cash_annealing import CashAnnealing
from bagehot.analytics.optimization.heuristics.cash_descent import descents
from bagehot.analytics.optimization.heuristics.cash_neighbourhoods import Amounts, ByClearing, Supports
from bagehot.analytics.optimization.reductions import fixed_prices
from bagehot.analytics.optimization.reductions.extensive_form import LOWEST_LAYERS, ExtensiveForm, Instance
from bagehot.analytics.optimization.reductions.presolve import can_help
from bagehot.analytics.optimization.reductions.support import BELOW_ONE, CashPlans
from bagehot.analytics.optimization.searches.cash import PROGRAM_COPIES, CashSearch, may_fail_harmlessly
from bagehot.analytics.optimization.searches.phases import TRIMMING_SECONDS, Phase, run_phases
from bagehot.analytics.optimization.units import ANY_AMOUNTS, Units
from bagehot.analytics.optimization.weights import Weights
from bagehot.analytics.progress import Deadline, silence, watching
from bagehot.analytics.scenarios import PADDINGS
from bagehot.analytics.threat import threat_of
from bagehot.errors import NotConverged

TOO_MANY_DEFAULTS = 10_000  # from this many in one layer, the solver gives no bound
FEW_BANKS = 8  # in a layer: the solver then usually proves a plan sooner than the heuristics could better it
SUBGRADIENT_STEPS = 1_500
GUIDES = (0.5, 0.75, 0.9, 1.0)  # how far the subgradient method has come when its choice of cash is tried as a plan
REPLANNINGS = 2  # at the prices that the incumbent brings about
RECIPIENTS = 30  # that are tried for a restart, or for all that is left of the budget
REPAIRS = 8  # tries to take the solver's overspending out of spare cash
OVER_REPAIR = 1.5  # since saved banks lack more when their borrowers get less
WHOLE_ENOUGH = 1e-4  # of an instalment

# Shares of what is left of a phase's time, for one of its steps.
START_SHARE = 0.6  # for a simpler search, before its plan is repaired
GUIDE_SHARE = 0.15
BRANCHING_SHARE = 0.25


def _may_gain(criterion: Criterion, whole: Clearing) -> Mask:
    """The banks whose cash can raise the score.

    Cash leaves a solvent bank solvent, and what such a bank loses counts with the defaulting banks that cause it.
    Of those, only the ones matter that count themselves, or that can help one that does.
    """
    weights = Weights.of(criterion, whole.network, whole.terms).attributed(whole.network, whole.terms)
    counted = whole.defaulted & np.any(weights, axis=0)
    if (counted == whole.defaulted).all():
        return counted
    return can_help(whole.network, whole.terms, counted, whole.defaulted)


class BailoutSearch(CashSearch):
    def __init__(
        self,
        instance: Instance,
        budget: float,
        eligible: Mask,
        units: Units = ANY_AMOUNTS,
        form: ExtensiveForm | None = None,
    ) -> None:
        """`form` is that of another search on this instance, if there is one."""
        form = form or ExtensiveForm.of(instance, partial(_may_gain, instance.criterion))
        self.budget = float(units.down(budget))
        self.ceiling = form.after(np.where(eligible, self.budget, 0.0))
        rise = form.rise(self.ceiling)
        most = form.objective.gain(rise)
        self.is_linear = form.is_linear and form.layers == 1 and not units.size
        if self.is_linear:  # payments are concave in cash
            by_unit = form.objective.weights.most_by_unit(form.before.network, form.before.terms).max()
            most = min(most, by_unit * budget * threat_of(form.before)[form.by_copy(eligible)].max(initial=0.0))
        stake = form.objective.by_layer(rise).max() if form.objective.worst else most
        plans = CashPlans(form, eligible, units)
        super().__init__(instance, plans, ~self.ceiling.defaulted, most, stake, form.objective.step)
        self.value = 0.0
        is_simple = form.layers == 1 and not units.size and instance.criterion.is_liquidity
        self.has_greedy = is_simple and self.terms.are_among(threat_greedy.COVERS)
        self.beats_greedy = not self.has_greedy
        self._everybody_saved = self.plans.need(self.plans.highest)
        self.offer(self.plans.shaved(self._everybody_saved, self.budget))

    def portfolio(self) -> list[Phase]:
        """The plans that every bailout starts from."""
        is_single = self.form.layers == 1
        is_gradual = self.terms.valuation is not None  # then any amount helps, and levels of support mean less
        return [
            Phase("saving by what is at stake", self._save_by_stake, 0.05),
            Phase("transfers", self._transfer, 0.45, is_gradual),
            Phase("building up", self._build_up, 0.15 if is_single else 0.08),
            Phase("cutting down", self._cut_down, 0.5 if is_single and not is_gradual else 0.1),
            Phase("planning for padded shocks", self._pad, 0.3, not is_single),
            Phase("planning without rounding", self._round, 0.3, self.plans.units.size > 0),
            Phase("spending the rest", self._spend_the_rest, 0.05),
        ]

    @property
    def is_solvable(self) -> bool:
        """Whether there is a program, of a size at which the solver may help."""
        form = self.form
        if form.layers > 1:
            return self.has_program and (form.before.network.size <= PROGRAM_COPIES or form.objective.worst)
        return self.has_program and form.before.defaults < TOO_MANY_DEFAULTS

    def phases(self) -> list[Phase]:
        form, terms = self.form, self.terms
        is_solvable = self.is_solvable
        has_bound = terms.are_among(bounds.COVERS) and form.parts is None
        has_sales = fixed_prices.applies_to(terms)
        is_quick_to_clear = form.layers == 1 or form.before.network.size <= PROGRAM_COPIES
        is_for_losses = self.instance.criterion.figure.is_loss
        annealing_share = 0.3 if is_solvable else 0.55 if has_sales else 0.9 if self.has_program else 0.1
        has_few_banks = is_solvable and not self.is_small and form.before.network.size <= FEW_BANKS * form.layers
        greedy_share = 1.0 if self.is_linear else 0.2
        return [
            Phase("solving", self._solve, 0.8, self.is_linear or self.is_small),
            Phase("building up", self._build_up, 0.1, has_few_banks),
            Phase("solving", self._solve, 0.5, has_few_banks),
            Phase("greedy", self._greedy, greedy_share, not self.beats_greedy, threat_greedy.LEAST_SECONDS),
            *self.portfolio(),
            Phase("planning for liquidity", self._plan_for_liquidity, 0.15, is_for_losses),
            Phase("planning at fixed prices", self._replan, 0.25, has_sales),
            Phase("bounding", self._bound, 0.15 if is_solvable else 0.5, has_bound),
            Phase("annealing", self._anneal, annealing_share),
            Phase("moves by clearing", self._move_by_clearing, 0.3, not self.has_program and is_quick_to_clear),
            Phase("spending the rest", self._spend_the_rest, 0.05),
            Phase("transfers", self._transfer, 0.4 if has_sales else 0.8, not self.has_program and is_quick_to_clear),
            Phase("bounding at fixed prices", self._bound_at_fixed_prices, 0.9, has_sales),
            Phase(
                "bounding by boxes", self._bound_by_boxes, 0.9, not self.has_program and terms.are_among(boxes.COVERS)
            ),
            Phase("solving", self._solve, 0.97, is_solvable and not self.is_linear),
        ]

    def run(self, deadline: Deadline) -> None:
        run_phases(self, self.phases(), deadline)
        with suppress(NotConverged):
            self._trim(deadline.at_least(TRIMMING_SECONDS))

    def _evaluate(self, plan: Floats) -> float:
        return self.form.gain(self.form.after(plan)) if self.plans.units.within(plan, self.budget) else -np.inf

    # Construction and local search.

    @cached_property
    def _annealing(self) -> CashAnnealing:
        kind = Supports if self.form.layers == 1 else Amounts
        return CashAnnealing(
            kind(self.plans) if self.terms.are_among(kind.COVERS) else ByClearing(self.plans), self.budget
        )

    def _with_greedy(self, cash: Floats, deadline: Deadline) -> bool:
        """Offer the plan, with what it leaves of the budget placed greedily. False if that was cut short."""
        form = self.form
        state = clear_under(form.before.network.injected(form.by_copy(cash)), self.terms)
        placed = threat_greedy.place_by_threat(state, self.budget - cash.sum(), self.plans.highest > 0, deadline)
        self.offer(self.plans.repaired(cash + form.most_by_bank(placed.cash, len(cash)), self.budget))
        return not placed.cut_short

    def _greedy(self, deadline: Deadline) -> None:
        self.beats_greedy = self._with_greedy(self.plans.nothing, deadline)

    def _offer_all(self, plans: Iterable[Floats], deadline: Deadline) -> None:
        """The last of a heuristic's plans is also tried with the rest of the budget placed greedily."""
        last = None
        for last in plans:
            self.offer(last)
            if self.proven:
                return
        if last is not None and self.has_greedy and not deadline.passed:
            self._with_greedy(last, deadline)

    def _start_from(self, cash: Floats, deadline: Deadline, price: float | None = None) -> None:
        """`cash` need not fit the budget or the units."""
        self.offer(cash := self.plans.units.up(cash))
        if not deadline.passed and not self.proven:
            self._offer_all(self._annealing.repaired(cash, deadline, price), deadline)

    def _save_by_stake(self, deadline: Deadline) -> None:
        self.offer(cash_greedy.by_stake(self.plans, self.budget, deadline))

    def _build_up(self, deadline: Deadline) -> None:
        self._offer_all(self._annealing.built_up(self.plans.nothing, deadline), deadline)

    def _cut_down(self, deadline: Deadline) -> None:
        self._offer_all(self._annealing.cut_down(self._everybody_saved, deadline), deadline)

    def _like(self, instance: Instance, budget: float, units: Units) -> "BailoutSearch":
        return BailoutSearch(instance, budget, self.plans.eligible, units)

    def _simpler(
        self, instance: Instance, budget: float, units: Units, deadline: Deadline, *, in_full: bool
    ) -> "BailoutSearch":
        """A search on a simpler problem: `in_full`, or its portfolio alone."""
        with watching(silence()):
            search = self._like(instance, budget, units)
            run_phases(search, search.phases() if in_full else search.portfolio(), deadline)
        self.crashes += search.crashes
        return search

    def _pad(self, deadline: Deadline) -> None:
        instance = self.instance
        count = len(PADDINGS) + len(LOWEST_LAYERS) * instance.worst
        for done, padded in enumerate(chain(instance.worst_crises(self.form.objective), instance.paddings())):
            if deadline.passed or self.proven:
                return
            own = deadline.share(1 / (count - done))
            search = self._simpler(padded, self.budget, self.plans.units, own.share(START_SHARE), in_full=False)
            self._start_from(search.best, own)

    def _plan_for_liquidity(self, deadline: Deadline) -> None:
        """Liquidity also counts what banks pay each other, so it leads into rescues that pay off only further on."""
        instance = replace(self.instance, criterion=LIQUIDITY, sunk=0.0)
        search = self._simpler(instance, self.budget, self.plans.units, deadline.share(START_SHARE), in_full=False)
        search._anneal(deadline.share(START_SHARE))
        self._start_from(search.best, deadline)

    def _round(self, deadline: Deadline) -> None:
        """Any amounts give a bound. Their plan, once rounded up, shows how much less to plan for."""
        budget = self.budget
        for in_full in (True, False):
            search = self._simpler(self.instance, budget, ANY_AMOUNTS, deadline.share(START_SHARE), in_full=in_full)
            if in_full:
                self.tighten(search.value if search.proven else search.bound)
            self._start_from(search.best, deadline.share(START_SHARE))
            excess = self.plans.units.up(search.best).sum() - self.budget
            if self.proven or deadline.passed or not 0 < excess < budget:
                return
            budget -= excess

    def _spend_the_rest(self, deadline: Deadline) -> None:
        """Try all that the incumbent leaves of the budget, and then the whole budget, on one bank."""
        plans = self.plans
        for plan in (self.best, plans.nothing) if self.best.any() else (plans.nothing,):
            left = float(plans.units.down(self.budget - plan.sum()))
            state = self.form.after(plan)
            at_stake = plans.network.owed * (state.defaulted | (state.sold_share > 0)) * (plans.highest > 0)
            at_stake = self.form.most_by_bank(
                at_stake * np.where(state.lack > left, left, state.lack + left), len(plan)
            )
            for bank in np.argsort(-at_stake, kind="stable")[: min(RECIPIENTS, np.count_nonzero(at_stake))]:
                if deadline.passed or self.proven:
                    return
                more = left * (np.arange(len(plan)) == bank)
                self.offer(plans.shaved(plans.units.nearest(plan + more), self.budget))

    def _anneal(self, deadline: Deadline, annealing: CashAnnealing | None = None) -> None:
        annealing = annealing or self._annealing
        for sweeps in annealing.neighbourhood.pace.rounds:
            if self.proven or deadline.passed:
                return
            self._offer_all(annealing.annealed(self.best, sweeps, deadline), deadline)
            if np.count_nonzero(self.plans.highest) < sweeps:
                return

    def _move_by_clearing(self, deadline: Deadline) -> None:
        annealing = CashAnnealing(ByClearing(self.plans), self.budget)
        self.offer_each(annealing.repaired(self.best, deadline, self._annealing.price))
        self.offer_each(annealing.cut_down(self._everybody_saved, deadline))
        self._anneal(deadline, annealing)
        self._restart(deadline, annealing)

    def _transfer(self, deadline: Deadline) -> None:
        """A bank that only sells less, or only pays more, gains from any amount, and not just from a level."""
        transfers = cash_transfers.Transfers(self.plans, self.budget)
        self.offer_each(transfers.improved(self.best, deadline))

    def _restart(self, deadline: Deadline, annealing: CashAnnealing) -> None:
        """Save one more bank whatever it costs, and fit a plan around that: from the incumbent, and from nothing."""
        plans, state = self.plans, self.form.after(self.best)
        failing = np.flatnonzero(state.defaulted & (plans.highest > 0))
        for copy in failing[np.argsort(-plans.at_stake(state)[failing])][:RECIPIENTS]:
            if deadline.passed or self.proven:
                return
            saved = np.arange(plans.network.size) == copy
            self.offer_each(annealing.repaired(plans.fund(saved, self.best), deadline))
            self.offer_each(annealing.built_up(plans.need(saved), deadline))

    def _replan(self, deadline: Deadline) -> None:
        """Cash only raises prices, so a plan for those without any does at least what it was planned to."""
        for done in range(REPLANNINGS):
            own = deadline.share(1 / (REPLANNINGS - done))
            instance = fixed_prices.at_prices(self.instance, self.form.after(self.best).price_fall)
            value = self.value
            search = self._simpler(instance, self.budget, self.plans.units, own.share(START_SHARE), in_full=True)
            self._start_from(search.best, own)
            if self.value <= value or self.proven or deadline.passed:
                return

    def _trim(self, deadline: Deadline) -> None:
        """Take back the cash that buys nothing."""
        if not self.best.any():
            return
        if may_fail_harmlessly(self.terms) or self.terms.declared is not None:
            self.reduce_to(self.plans.to_pay_in_full(self.form.after(self.best), self.form.before.defaulted), deadline)
        self.take_if_no_worse(self.plans.trimmed(self.best), allowance=1.0)
        if not self.has_program:
            state = self.form.after(self.best)
            solvent = ~state.defaulted
            *_, cheapest = descents(self.plans, solvent, solvent, deadline.within(TRIMMING_SECONDS), by_clearing=True)
            if cheapest.sum() < self.best.sum():
                self.take_if_no_worse(cheapest)
            self.reduce_to(self.plans.need_in(state, solvent), deadline)
        if not self.has_program or not self.form.attributed.paid[self.form.before.defaulted].all():
            self.reduce_to(self.plans.nothing, deadline)  # a bank may pay more to no purpose
            self.bisect_injections(deadline.within(TRIMMING_SECONDS))

    # Bounds.

    def _bound(self, deadline: Deadline) -> None:
        """Lower the Lagrangian bound, and repair what its subproblems choose."""
        form, plans = self.form, self.plans
        relaxation = bounds.CashRelaxation(form, self.ceiling, plans.eligible, self.budget, plans.units)
        shares = form.objective.layer_shares(form.rise(form.after(self.best)))
        guides = list(GUIDES if form.layers > 1 else GUIDES[-1:])
        for iterate in relaxation.iterates(shares, SUBGRADIENT_STEPS, deadline.share(1 - GUIDE_SHARE)):
            self.tighten(iterate.bound)
            if self.proven:
                return
            if guides and iterate.done >= guides[0]:
                guides = [later for later in guides if later > iterate.done]
                own = deadline.share(GUIDE_SHARE * 2) if guides else deadline
                self._start_from(iterate.cash, own, iterate.cash_price)

    def _bound_at_fixed_prices(self, deadline: Deadline) -> None:
        """No plan keeps prices higher than the ceiling does."""
        instance = fixed_prices.at_prices(self.instance, self.ceiling.price_fall)
        search = self._simpler(instance, self.budget, self.plans.units, deadline, in_full=True)
        self.offer(search.best)
        self.tighten(search.form.objective.start + max(search.bound, search.value) - self.form.objective.start)

    def _bound_by_boxes(self, deadline: Deadline) -> None:
        if len((halving := boxes.Boxes(self.plans, self.budget)).banks) > boxes.MOST_BANKS:
            return
        for bound, plan in halving.narrowed():
            self.tighten(bound)
            if plan is not None:
                self.offer(plan)
            if self.proven or deadline.passed:
                return

    # The program.

    def build_program(self) -> Program:
        objective = self.form.objective
        gains = objective.by_layer(self.form.rise(self.form.after(self.best)))
        formulation = self.formulate(self.budget, hardness=-(objective.lead + gains))
        program, size = formulation.program, len(formulation.rise)
        program.rows(self.budget, formulation.spending)
        rises = formulation.add_scores()
        self._floor = self.value
        self._surplus = formulation.form.objective.maximise(program, rises, np.zeros(size), self._floor, self.bound)
        return program

    def branch(self, deadline: Deadline) -> None:
        """Fix in the program whether the banks on which most hangs are saved, as far as that can be proven."""
        program, form = self.formulation.program, self.formulation.form
        at_stake = form.attributed.at_stake(form.before)
        decided = branch_on_largest(program, self.formulation.solvent, at_stake, self.value, deadline)
        self.tighten(decided.bound)
        program.fix(decided.fixed)
        self.has_cuts |= bool(decided.fixed)

    def _solve(self, deadline: Deadline) -> None:
        program = self.build_program()
        if not self.terms.is_plain and not program.is_small and self.form.layers == 1:
            self.branch(deadline.share(BRANCHING_SHARE))
        self.prove(program, deadline)

    def encode(self, plan: Floats) -> Floats:
        values = super().encode(plan)
        if len(self._surplus):
            values[self._surplus] = self.evaluate(plan) - self._floor
        return values

    def decode(self, values: Floats) -> Floats:
        formulation, plans, before = self.formulation, self.plans, self.form.before
        if (parts := self.form.parts) is not None:
            paid = before.paid + values[formulation.rise] * formulation.unit
            paid_parts = np.floor(paid * parts / np.maximum(before.network.owed, 1.0) + WHOLE_ENOUGH)
            return plans.repaired(plans.afford(np.where(before.defaulted, paid_parts / parts, 1.0)), self.budget)
        solvent, cash = self.solvent_in(values), formulation.cash_in(values)
        factor = 1.0
        for _ in range(REPAIRS):  # the solver's rounding comes out of cash that no bank's solvency rests on
            plan, is_spare = self.as_meant(solvent, cash, factor)
            plan = plan * formulation.recipients_in(values)
            if plans.units.within(plan, self.budget) or not plan[is_spare].any():
                break
            factor *= np.clip(1 - OVER_REPAIR * (plan.sum() - self.budget) / plan[is_spare].sum(), 0.0, BELOW_ONE)
        return plans.repaired(plan, self.budget)

    def exclude(self, program: Program, values: Floats) -> bool:
        is_simple = self.form.layers == 1 and self.form.parts is None and not self.plans.units.size
        if not is_simple or self.formulation.linear or self.terms.funding_loss is not None:
            return False
        # A unit given to a bank that stays in default leaves the defaulting banks as one unit at most.
        # So if paying the solvent banks directly is over budget, no plan makes just these solvent.
        # A funding loss spoils that: cash must fill the hole that it leaves, and receipts need not.
        solvent = self.solvent_in(values)
        if self.plans.need(solvent).sum() <= self.budget or not self.plans.highest[solvent].all():
            return False
        program.forbid(self.formulation.solvent, solvent)
        return True
