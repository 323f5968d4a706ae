"""The neighbourhoods of a cash plan. Each sweeps its moves at a price of cash, so one local search serves them all."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.kernels.cash_moves import CashWeights, Copies, Tally
from bagehot.analytics.kernels.incremental import UNSUPPORTED
from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.analytics.optimization.heuristics import incremental
from bagehot.analytics.optimization.heuristics.incremental import IncrementalEvaluator
from bagehot.analytics.optimization.reductions.support import CashPlans, top_level
from bagehot.analytics.progress import Deadline
from bagehot.errors import NotConverged

REWEIGHING_STEP = 0.1  # with a full step, each sweep moves all the cash to the layer that is worst just then


class Pace(NamedTuple):
    """The dearer a neighbourhood's sweeps, the larger are the steps between them."""

    price_step: float  # the factor on the price of cash, from one sweep of a construction to the next
    repair_step: float  # the first such factor, when a plan is just over the budget
    rounds: tuple[int, ...]  # of annealing, in sweeps
    temperature: float  # at the start of a round
    damping: float  # the power of the cash in use, over the budget, by which the price follows that


class Neighbourhood(ABC):
    """`point` is the present plan in the neighbourhood's own terms. `cash` is exact as of the last `reset`."""

    pace: Pace

    def __init__(self, plans: CashPlans) -> None:
        self.plans = plans
        self.cash = plans.nothing

    @property
    @abstractmethod
    def point(self) -> np.ndarray: ...

    @abstractmethod
    def point_of(self, cash: Floats) -> np.ndarray: ...

    @abstractmethod
    def reset(self, point: np.ndarray) -> None:
        """Go to a point, and clear the network there."""

    @abstractmethod
    def sweep(self, weights: CashWeights, tally: Tally, deadline: Deadline, temperature: float = 0.0) -> Tally:
        """Make each move that pays by these weights."""


class _OfLevels(Neighbourhood):
    """A point is each copy's level of support."""

    def point_of(self, cash: Floats) -> Indices:
        return self.plans.levels_in(self.plans.form.after(cash))


class Supports(_OfLevels):
    """For one layer: change one bank's level, by incremental evaluation. The `required` banks stay solvent."""

    COVERS = incremental.COVERS
    pace = Pace(1.05, 1.003, (30, 100, 300, 1000), 0.15, 0.3)

    def __init__(self, plans: CashPlans, required: Mask | None = None) -> None:
        super().__init__(plans)
        self._evaluator = IncrementalEvaluator(plans.form.before, plans.form.objective, units=plans.units)
        self._banks = np.flatnonzero(plans.highest)
        if required is not None:
            self._evaluator.set_conditions(required)

    @property
    def point(self) -> Indices:
        return self._evaluator.levels

    def reset(self, point: Indices) -> None:
        state = self._evaluator.reset(point)
        is_exact = self.plans.form.parts is None
        self.cash = self.plans.need_in(state, self.point) if is_exact else self.plans.need(self.point)

    def sweep(self, weights: CashWeights, tally: Tally, deadline: Deadline, temperature: float = 0.0) -> Tally:
        return self._evaluator.sweep_supports(self._banks, weights, tally, deadline, temperature)


class Amounts(Neighbourhood):
    """For any layers: set one bank's cash, by incremental evaluation. A point is the cash itself."""

    COVERS = incremental.COVERS
    pace = Pace(1.3, 1.02, (12, 12, 12, 12, 30, 30), 0.25, 1.0)

    def __init__(self, plans: CashPlans) -> None:
        super().__init__(plans)
        form = plans.form
        self._evaluator = IncrementalEvaluator(form.before, form.objective)
        is_troubled = form.before.defaulted | (form.before.sold_share > 0)  # cash leaves no other copy so
        copies = np.flatnonzero((plans.highest > UNSUPPORTED) & is_troubled)
        copies = copies[np.argsort(form.bank[copies], kind="stable")]
        self._copies = Copies(np.searchsorted(form.bank[copies], np.arange(len(plans.eligible) + 1)), copies)
        self._banks = np.unique(form.bank[copies])
        self._amounts = plans.nothing.copy()

    @property
    def point(self) -> Floats:
        return self.plans.units.nearest(self._amounts).copy()

    def point_of(self, cash: Floats) -> Floats:
        return self.plans.units.up(cash)

    def reset(self, point: Floats) -> None:
        self._amounts[self._banks] = point[self._banks]
        self.cash = self.point
        self._evaluator.reset(0 * self.plans.highest, cash=self.plans.form.by_copy(self.cash))

    def sweep(self, weights: CashWeights, tally: Tally, deadline: Deadline, temperature: float = 0.0) -> Tally:
        evaluator, unit = self._evaluator, self.plans.units.size
        evaluator.weigh_layers(REWEIGHING_STEP)
        prices = weights.cash * np.exp(temperature * evaluator.random.standard_normal(len(self._banks)))
        return evaluator.sweep_amounts(self._copies, self._amounts, self._banks, prices, unit, tally, deadline)


class ByClearing(_OfLevels):
    """Change one bank's level in all its layers, and clear the whole form. It is slow, and covers any terms."""

    pace = Pace(1.4, 1.2, (1,) * 8, 0.3, 1.0)

    def __init__(self, plans: CashPlans, required: Mask | None = None) -> None:
        super().__init__(plans)
        self._required = np.zeros(len(plans.highest), bool) if required is None else required
        self._random = np.random.default_rng(0)
        self._levels = 0 * plans.highest
        self._state: Clearing = plans.form.before

    @property
    def point(self) -> Indices:
        return self._levels

    def reset(self, point: Indices) -> None:
        self._levels = np.minimum(np.maximum(point, self._required), self.plans.highest)
        self._state = self.plans.supported(self._levels)
        self.cash = self.plans.need_in(self._state, self._levels)

    def _moves(self) -> list[tuple[int, int]]:
        """Each bank and level that would change something, in random order."""
        form = self.plans.form
        present = np.maximum(self.plans.levels_in(self._state), self._levels)
        moves = []
        for level in range(top_level(self.plans.terms) + 1):
            helps = (level > present) & (level <= self.plans.highest)
            saves_cash = (level < self._levels) & (form.by_copy(self.cash) > 0) & (level >= self._required)
            moves += [(bank, level) for bank in np.unique(form.bank[helps | saves_cash]).tolist()]
        return [moves[at] for at in self._random.permutation(len(moves))]

    def sweep(self, weights: CashWeights, tally: Tally, deadline: Deadline, temperature: float = 0.0) -> Tally:
        room, excess, spent, ratio = tally
        plans, form = self.plans, self.plans.form
        for bank, level in self._moves():
            if deadline.passed or spent <= -excess:
                break
            levels = np.where(form.bank == bank, level, self._levels)
            try:
                state = plans.supported(levels)
            except NotConverged:
                continue
            cash = plans.need_in(state, levels)
            more = float(cash.sum() - self.cash.sum())
            gain = (form.gain(state) - form.gain(self._state)) / form.objective.unit
            failing, failing_before = (one.defaulted[self._required].sum() for one in (state, self._state))
            price = weights.cash * np.exp(temperature * self._random.standard_normal())
            pays = more <= room - spent and weights.gain * gain > price * more
            if failing < failing_before or (pays and failing == failing_before):
                self._levels, self._state, self.cash = levels, state, cash
                spent += more
            elif 0 < more <= room - spent:
                ratio = max(ratio, gain / more)
        return Tally(room, excess, spent, ratio)
