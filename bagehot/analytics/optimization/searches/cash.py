"""What the searches for a bailout and for a rescue share. Their plans are cash by bank of the whole network."""

import numpy as np

from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.optimization.backends.program import Program
from bagehot.analytics.optimization.formulations import cash as formulations
from bagehot.analytics.optimization.formulations.cash import GAP_NOISE, CashFormulation
from bagehot.analytics.optimization.reductions.extensive_form import Instance
from bagehot.analytics.optimization.reductions.support import CashPlans
from bagehot.analytics.optimization.searches.incumbent import NOISE
from bagehot.analytics.optimization.searches.proof import ExactSearch
from bagehot.analytics.progress import Deadline
from bagehot.analytics.terms import Terms

FEW_DEFAULTS = 8  # in a layer, and
FEW_COPIES = 40  # in all: up to so many, the solver is quicker than any heuristic
PROGRAM_COPIES = 4_000  # over several layers: beyond these, the solver gets nowhere in a minute
JUST_ENOUGH = 1e-7  # the solver means to give a bank what it needs if it comes within this share
FITTINGS = 3
STAKE_WITHOUT_PRESOLVE = 1e-3  # of the score, whose whole sum then blurs the objective
HALVINGS = 30
FIRST_CUT = 1e-4  # an injection is not bisected if it cannot even lose this share


def may_fail_harmlessly(terms: Terms) -> bool:
    """Whether a bank can fail and yet pay in full, so that saving it may buy nothing."""
    return terms.min_equity is not None or bool(np.any(terms.fixed == 1))


class CashSearch(ExactSearch[Floats]):
    formulation: CashFormulation
    max_banks: int | None = None  # that may get cash
    _modelled: Mask  # the copies that the formulation holds

    def __init__(
        self, instance: Instance, plans: CashPlans, savable: Mask, bound: float, stake: float, step: float = 0.0
    ) -> None:
        self.instance = instance
        self.plans = plans
        self.form = form = plans.form
        self.terms = terms = plans.terms
        before = form.before
        self.has_program = terms.are_among(formulations.COVERS)
        self.is_small = self.has_program and before.defaults <= min(FEW_DEFAULTS * form.layers, FEW_COPIES)
        # The noise must cover the rounding in each bank's payments, and in its gap if it may be saved.
        rounded = np.where(savable, before.network.owed + terms.minimum, before.paid) * before.defaulted
        rounded *= form.objective.weights.most_by_unit(before.network, terms)
        stake += form.objective.by_layer(rounded).max() * 3 * GAP_NOISE / NOISE
        stake += 0.0 if self.has_program else STAKE_WITHOUT_PRESOLVE * form.objective.by_layer(abs(form.scores)).mean()
        super().__init__(plans.nothing, bound, stake, step)

    def evaluate(self, plan: Floats) -> float:
        has_too_many = self.max_banks is not None and np.count_nonzero(plan) > self.max_banks
        return -np.inf if has_too_many else super().evaluate(plan)

    def formulate(self, budget: float, hardness: Floats) -> CashFormulation:
        """Set up the program, without an objective, over as many layers as fit by their `hardness`."""
        form, self._modelled = self.form.hardest(hardness, PROGRAM_COPIES)
        self.formulation = CashFormulation(form, self.plans.eligible, budget, self.plans.units, self.max_banks)
        self.has_cuts = False
        return self.formulation

    def encode(self, plan: Floats) -> Floats:
        return self.formulation.encode(plan)

    def solvent_in(self, values: Floats) -> Mask:
        """The copies that the solver makes solvent."""
        solvent = np.zeros(len(self._modelled), bool)
        solvent[self._modelled] = self.formulation.solvent_in(values)
        return solvent

    def as_meant(self, solvent: Mask, cash: Floats, factor: float) -> tuple[Floats, Mask]:
        """The solver's plan without its rounding, and the banks whose cash no solvency rests on.

        These get `factor` times their `cash`. The others get exactly what they need.
        """
        plans = self.plans
        scaled = fitted = plans.units.nearest(cash * factor)
        for _ in range(FITTINGS if self.form.layers > 1 else 1):  # a need depends on the cash of those that fail
            need = plans.need(solvent, fitted)
            is_spare = cash > need * (1 + JUST_ENOUGH)
            fitted = np.where(is_spare, np.maximum(scaled, need), need)
        return plans.fund(solvent, fitted) if self.form.layers > 1 or plans.units.size else fitted, is_spare

    def exclude(self, program: Program, values: Floats) -> bool:
        return False

    def reduce_to(self, lean: Floats, deadline: Deadline) -> None:
        """Cut the incumbent's cash to `lean`, for all banks or else one by one, where that loses nothing."""
        lean = np.minimum(lean, self.best)
        if (lean == self.best).all() or self.take_if_no_worse(lean):
            return
        for bank in np.flatnonzero(lean < self.best):
            if deadline.passed:
                return
            plan = self.best.copy()
            plan[bank] = lean[bank]
            self.take_if_no_worse(plan)

    def bisect_injections(self, deadline: Deadline) -> None:
        """Give each bank the least that loses nothing, the largest injections first."""
        for bank in np.argsort(-self.best)[: np.count_nonzero(self.best)]:
            too_little = 0.0
            for done in range(HALVINGS):
                if deadline.passed:
                    return
                plan = self.best.copy()
                tried = (1 - FIRST_CUT) * plan[bank] if done == 0 else (too_little + plan[bank]) / 2
                plan[bank] = self.plans.units.down(tried)
                if plan[bank] <= too_little:
                    break
                if not self.take_if_no_worse(plan):
                    if done == 0:
                        break
                    too_little = plan[bank]
