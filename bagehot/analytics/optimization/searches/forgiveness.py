"""The search for the debts to forgive, which also finds a lender's best response.

Plans are masks over the debts of the goal's first layer. Their value is the change in the goal's objective.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain, combinations

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.clearing.solvency import shortfall
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.optimization.backends.program import Program
from bagehot.analytics.optimization.bounds import forgiveness as bounds
from bagehot.analytics.optimization.formulations import forgiveness_terms
from bagehot.analytics.optimization.formulations.forgiveness import ForgivenessFormulation
from bagehot.analytics.optimization.heuristics import debt_descent, incremental, lagrangian
from bagehot.analytics.optimization.heuristics.debt_annealing import DebtAnnealing
from bagehot.analytics.optimization.reductions import fixed_prices
from bagehot.analytics.optimization.reductions.extensive_form import Instance
from bagehot.analytics.optimization.reductions.forgivable import CAP_ROUNDING, BestCase, Forgivable, Goal, best_case
from bagehot.analytics.optimization.searches.phases import TRIMMING_SECONDS, Phase, run_phases
from bagehot.analytics.optimization.searches.proof import ExactSearch
from bagehot.analytics.plans import Mandate
from bagehot.analytics.progress import Deadline, silence, watching
from bagehot.errors import NotConverged

# Choices are the free debts of all layers.
FEW_DEBTS = 12  # are all tried, where there is no program
MANY_LAYERS = 20  # from these, trying every plan is quicker than the solver,
MOST_BANKS_CLEARED = 10_000_000  # if that clears no more banks in all
MANY_CHOICES = 4000  # from these the solver is slow to help, so the heuristics get more of the time
TOO_MANY_CHOICES = 30_000  # and from these it would get nowhere
CLEARLY_OVER = 1 + 1e-9

# What is at stake is at least these shares of the free debts and of the score, whose sums blur the objective.
STAKE_IN_DEBTS = 1e-2
STAKE_IN_SCORE = 1e-3

SUBGRADIENT_STEPS = 600
FEWEST_SUBGRADIENT_STEPS = 15  # if there was no time for these, there is none for the Lagrangian heuristic
HEURISTIC_STEPS = 300, 600, 1000, 2000  # in each of its rounds
CONSTRAINED_SWEEPS = 40  # after each
LAST_CONSTRAINED_SWEEPS = 1000
FIRST_RELAXED_SWEEPS = 30
RELAXED_SWEEPS = 14
CHOICES_A_TRY = 10  # relaxed rounds end once one for every so many choices has failed in a row
FIRST_SWEEPS = 8  # of direct rounds
SWEEPS_GROWTH = 4
CHOICES_A_SWEEP = 3  # longer rounds than this find no more
REPLANNINGS = 3

# Shares of what is left of a phase's time, for one of its steps.
HEURISTIC_SHARE = 0.65
PLANNING_SHARE = 0.65  # for all padded shocks,
SIMPLER_SHARE = 0.45  # and of that for the next one


def _most_gained(goal: Goal, best: BestCase, plan: Mask, *, or_more: bool) -> float:
    """A bound for the plan that forgives these debts. With `or_more`, it holds for all that forgive others as well.

    No bank pays more than it owes, or than it would have if all its borrowers paid in full, unless by `lgd`.
    Unless it may be forgiven more, a bank fails if the most that it can receive does not cover its debts.
    """
    network, terms, weights = goal.form.before.network, goal.form.before.terms, goal.objective.weights
    kept = network.amount * ~goal.in_all_layers(plan)
    # Added up afresh, since taking away a huge debt would cancel digits. `Network.owed` would compile a loop for it.
    owed = network.external_liabilities + np.bincount(network.borrower, kept, network.size)
    paid = np.maximum(np.minimum(owed, network.external_assets + network.claims), terms.fixed * owed)
    received = np.bincount(network.lender, kept * best.rate[network.borrower], network.size).astype(float)
    scores = weights.paid * paid + weights.senior * np.minimum(paid, terms.senior_debt) + weights.rate * best.rate
    may_stand = best.savable
    if not or_more:
        may_stand = may_stand & ~terms.fails(network.external_assets, CLEARLY_OVER * received, owed / CLEARLY_OVER)
    scores = scores + weights.loss * received + weights.solvent * may_stand
    return goal.gain * goal.objective.gain(scores - goal.form.scores)


class ForgivenessSearch(ExactSearch[Mask]):
    """With the `reduction` that made its goal, it can also plan for simpler versions of the instance."""

    formulation: ForgivenessFormulation

    def __init__(self, goal: Goal, reduction: Forgivable | None = None) -> None:
        self.goal = goal
        self.before = before = goal.form.before
        self.network = network = before.network
        self._reduction = reduction
        self._amount = network.amount[: len(goal.free)]
        self._decomposition: bounds.Decomposition | None = None
        self._best_case = best = best_case(network, before.terms, goal.in_all_layers(goal.free))
        self.savable = best.savable
        nothing = np.zeros(len(goal.free), bool)
        most_gained = _most_gained(goal, best, nothing, or_more=True)
        least_forgiven = (shortfall(network, before.terms) * goal.solvent).reshape(goal.layers, -1).max(axis=0).sum()
        stake = max(
            most_gained,
            goal.price * self._amount[goal.free].sum() * STAKE_IN_DEBTS,
            STAKE_IN_SCORE * goal.gain * abs(goal.form.scores).sum() / goal.layers,
        )
        self._last_plan, self._last_state = nothing.copy(), before
        bound = float(most_gained - goal.price * least_forgiven)
        super().__init__(nothing, bound, float(stake), goal.gain * goal.objective.step)
        self.offer(nothing)
        if least_forgiven > goal.cap * CLEARLY_OVER or not self.savable[goal.solvent].all():
            self.bound = -np.inf
        elif not goal.free.any():
            self.bound = self.value
        elif self.value == -np.inf:
            self.offer(goal.free)

    @property
    def _choices(self) -> int:
        return int(self.goal.free.sum()) * self.goal.layers

    def heuristics(self) -> list[Phase]:
        """The portfolio that every search starts from, and local search."""
        goal, terms = self.goal, self.before.terms
        is_large = self._choices >= MANY_CHOICES
        has_bound = is_large and terms.are_among(bounds.COVERS)
        has_cliffs = goal.gain > 0 and not goal.form.is_linear  # a default then destroys value
        is_single = goal.layers == 1
        is_capped = goal.cap < np.inf  # then prices give a looser bound and a poorer plan
        phases = [
            Phase("planning for padded shocks", self._pad, 0.45 if is_large else 0.3, not is_single),
            Phase("building up", self._build_up, 0.15 if is_capped or not is_single else 0.05),
            Phase("bounding", self._bound, 0.2 if is_single or is_capped else 0.4, has_bound),
            Phase("Lagrangian heuristic", self._follow_prices, 0.4 if is_capped else 0.75, has_bound and is_single),
            Phase(
                "constrained annealing", self._anneal_constrained, 0.6 if has_cliffs else 1.0, has_bound and is_single
            ),
            Phase("cutting down", self._cut_down, 0.45, has_cliffs and (is_single or not is_large)),
            Phase("relaxed annealing", self._anneal_relaxed, 0.6 if is_single or not is_large else 1.0, has_cliffs),
            Phase("annealing", self._anneal, 1.0),
        ]
        return phases if terms.are_among(incremental.COVERS) else []

    def phases(self) -> list[Phase]:
        terms = self.before.terms
        has_program = terms.are_among(forgiveness_terms.COVERS)
        has_sales = fixed_prices.applies_to(terms) and self._reduction is not None
        is_solvable = has_program and self._choices < TOO_MANY_CHOICES
        is_large = self._choices >= MANY_CHOICES
        debts = int(self.goal.free.sum())
        is_slow_to_solve = self.goal.layers >= MANY_LAYERS and self.network.size <= MOST_BANKS_CLEARED >> debts
        has_few_plans = debts <= FEW_DEBTS and (is_slow_to_solve or not has_program)
        heuristics_share = 0.15
        if not is_solvable:
            heuristics_share = 0.6 if has_sales else 0.9
        elif is_large:
            heuristics_share = 0.4 if terms.is_plain else 0.8
        return [
            Phase("trying every plan", self._enumerate, 0.6, has_few_plans),
            Phase("bounding without sales", self._bound_without_sales, 0.2, has_sales),
            Phase("planning at fixed prices", self._replan, 0.3, has_sales),
            Phase("heuristics", lambda deadline: run_phases(self, self.heuristics(), deadline), heuristics_share),
            Phase("moves by clearing", self._move_by_clearing, 0.85, not has_program),
            Phase("solving", self._solve, 0.9 if is_large else 0.98, is_solvable),
        ]

    def run(self, deadline: Deadline) -> None:
        run_phases(self, self.phases(), deadline)
        if self.best.any():
            with suppress(NotConverged):
                self._restore_idle(deadline.at_least(TRIMMING_SECONDS))

    def after(self, plan: Mask) -> Clearing:
        if not np.array_equal(plan, self._last_plan):
            self._last_state = clear_under(self.network.forgiving(self.goal.in_all_layers(plan)), self.before.terms)
            self._last_plan = plan.copy()
        return self._last_state

    def _value_without_conditions(self, plan: Mask) -> float:
        goal, state = self.goal, self.after(plan)
        return float(goal.gain * goal.form.gain(state) - goal.price * self._amount[plan].sum())

    def _evaluate(self, plan: Mask) -> float:
        if (
            self._amount[plan].sum() > self.goal.cap * CAP_ROUNDING
            or self.after(plan).defaulted[self.goal.solvent].any()
        ):
            return -np.inf
        return self._value_without_conditions(plan)

    # Construction and local search.

    @cached_property
    def _annealing(self) -> DebtAnnealing:
        return DebtAnnealing(self.goal, self.savable)

    def _build_up(self, deadline: Deadline) -> None:
        self.offer_each(self._annealing.descend(np.zeros_like(self.best), deadline))

    @property
    def _has_prices(self) -> bool:
        return self._decomposition is not None and self._decomposition.steps_taken >= FEWEST_SUBGRADIENT_STEPS

    def _cut_down(self, deadline: Deadline) -> None:
        """The Lagrangian heuristic does this better, where there has been time for it."""
        if not self._has_prices:
            self.offer_each(self._annealing.relaxed_for_all(self.best, FIRST_RELAXED_SWEEPS, deadline))

    def _follow_prices(self, deadline: Deadline) -> None:
        for steps in HEURISTIC_STEPS:
            if self._decomposition is None or not self._has_prices or self.proven or deadline.passed:
                return
            forgiven, solvent = lagrangian.primal_plan(self._decomposition, steps, deadline.share(HEURISTIC_SHARE))
            self.offer_each(self._annealing.constrained(forgiven, solvent, CONSTRAINED_SWEEPS, deadline))

    def _anneal_constrained(self, deadline: Deadline) -> None:
        if self._has_prices:
            solvent = ~self.after(self.best).defaulted
            self.offer_each(self._annealing.constrained(self.best, solvent, LAST_CONSTRAINED_SWEEPS, deadline))

    def _anneal_relaxed(self, deadline: Deadline) -> None:
        failures = 0
        while CHOICES_A_TRY * failures < self.goal.free.sum() and not self.proven and not deadline.passed:
            value = self.value
            self.offer_each(self._annealing.relaxed_for_few(self.best, self.after(self.best), RELAXED_SWEEPS, deadline))
            failures = 0 if self.value > value else failures + 1

    def _anneal(self, deadline: Deadline) -> None:
        sweeps = FIRST_SWEEPS
        while not self.proven and not deadline.passed:
            self.offer_each(self._annealing.direct(self.best, sweeps, deadline))
            if CHOICES_A_SWEEP * sweeps > self.goal.free.sum():
                break
            sweeps *= SWEEPS_GROWTH

    def _simpler(
        self, instance: Instance, mandate: Mandate, deadline: Deadline, *, in_full: bool
    ) -> tuple["ForgivenessSearch", Mask]:
        """A search on a simpler problem, `in_full` or its heuristics alone; and its plan, which is offered."""
        assert self._reduction is not None
        with watching(silence()):
            reduction = Forgivable(instance, mandate)
            search = ForgivenessSearch(reduction.goal, reduction)
            run_phases(search, search.phases() if in_full else search.heuristics(), deadline)
        self.crashes += search.crashes
        self.offer(plan := self._reduction.apply(reduction.invert(search.best)) & self.goal.free)
        return search, plan

    def _pad(self, deadline: Deadline) -> None:
        """Plan for single shocks, and better the most promising plan, though it may break a condition."""
        if (reduction := self._reduction) is None:
            return
        start, promise = self.best, -np.inf
        planning = deadline.share(PLANNING_SHARE)
        paddings = list(reduction.instance.paddings(with_hardest=True))
        if not reduction.mandate.solvent.any():  # then the hardest, whose plan would meet that, is least promising
            paddings.append(paddings.pop(0))
        worst = reduction.instance.worst_crises(self.goal.objective) if reduction.instance.shares_debts else ()
        for padded in chain(worst, paddings):
            _, plan = self._simpler(padded, reduction.mandate, planning.share(SIMPLER_SHARE), in_full=False)
            if (value := self._value_without_conditions(plan)) > promise:
                start, promise = plan, value
            if planning.passed or self.proven:
                break
        self.offer_each(self._annealing.descend(self.best if self.goal.price else start, deadline))

    def _replan(self, deadline: Deadline) -> None:
        """A plan that lowers prices so far that it breaks a condition is made again for those."""
        assert self._reduction is not None
        instance, mandate = self._reduction.instance, self._reduction.mandate
        fall = self.before.price_fall
        for done in range(REPLANNINGS):
            if self.proven or deadline.passed:
                return
            own = deadline.share(1 / (REPLANNINGS - done))
            _, plan = self._simpler(fixed_prices.at_prices(instance, fall), mandate, own, in_full=True)
            found = self.after(plan).price_fall
            fall = found if self.evaluate(plan) > -np.inf else np.maximum(fall, found)

    def _move_by_clearing(self, deadline: Deadline) -> None:
        value = None
        while self.value != value and not self.proven:
            value = self.value
            for debts, is_forgiven in debt_descent.moves(self.goal, self.best, self.after(self.best)):
                if deadline.passed:
                    return
                plan = self.best.copy()
                plan[debts] = ~plan[debts] if is_forgiven is None else is_forgiven
                if (plan != self.best).any() and (found := self.evaluate(plan)) > self.value + self.noise:
                    self.best, self.value = plan, found

    def _restore_idle(self, deadline: Deadline) -> None:
        """Give back every forgiven debt whose return loses nothing."""
        if self.before.terms.are_among(incremental.COVERS):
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

    # Bounds.

    def _enumerate(self, deadline: Deadline) -> None:
        """A plan under which the network does not clear leaves this without a proof."""
        free = np.flatnonzero(self.goal.free)
        for debts in chain.from_iterable(combinations(free, count) for count in range(len(free) + 1)):
            if deadline.passed:
                return
            plan = np.zeros_like(self.goal.free)
            plan[list(debts)] = True
            most = _most_gained(self.goal, self._best_case, plan, or_more=False)
            if most - self.goal.price * self._amount[plan].sum() < self.value - self.slack:
                continue
            if (value := self._evaluate(plan)) > self.value:
                self.best, self.value = plan, value
        self.bound = self.value

    def _bound(self, deadline: Deadline) -> None:
        """The worst layer's score is at most any mean over the layers."""
        objective = self.goal.objective
        shares = objective.layer_shares(np.zeros(self.network.size))
        lead = shares @ objective.lead if objective.worst else 0.0
        start = self.goal.gain * float(shares @ objective.by_layer(self.goal.form.scores) - lead)
        self._decomposition = bounds.Decomposition.of(self.goal, shares, deadline)
        for bound in self._decomposition.bounds(SUBGRADIENT_STEPS, deadline):
            self.tighten(bound * objective.unit - start)

    def _bound_without_sales(self, deadline: Deadline) -> None:
        """Any plan does at least as well without sales. There, only the banks that are known to stand must."""
        assert self._reduction is not None
        instance, mandate = self._reduction.instance, self._reduction.mandate
        must_stand = np.asarray(self.goal.solvent.reshape(self.goal.layers, -1).all(axis=0))
        relaxed = fixed_prices.at_prices(instance, np.zeros_like(self.before.price_fall))
        search, _ = self._simpler(
            relaxed, replace(mandate, solvent=must_stand, no_new_defaults=False), deadline, in_full=True
        )
        higher_start = self.goal.gain * (search.goal.objective.start - self.goal.objective.start)
        self.tighten(higher_start + max(search.bound, search.value))

    # The program.

    def build_program(self) -> Program:
        is_plain = self.before.terms.is_plain
        kind = ForgivenessFormulation if is_plain else forgiveness_terms.TermsFormulation
        self.formulation = kind(self.goal, self.bound)
        return self.formulation.program

    def _solve(self, deadline: Deadline) -> None:
        self.prove(self.build_program(), deadline)

    def encode(self, plan: Mask) -> Floats:
        return self.formulation.encode(self.after(plan), plan)

    def decode(self, values: Floats) -> Mask:
        return self.formulation.decode(values)

    def exclude(self, program: Program, values: Floats) -> bool:
        """This very plan has been cleared, so its value is known."""
        program.forbid(self.formulation.keep, values[self.formulation.keep] > 0.5)
        return True
