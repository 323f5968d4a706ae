"""A joint chance constraint: the targets must all be solvent in layers that have so much probability together."""

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.network import Indices, Mask
from bagehot.analytics.optimization.backends.program import Program, Sum
from bagehot.analytics.optimization.bounds.covering import Covering
from bagehot.analytics.optimization.reductions.extensive_form import ExtensiveForm
from bagehot.analytics.optimization.reductions.support import CashPlans, Levels

SLIP = 1e-9  # in a sum of probabilities: nineteen twentieths are not quite 0.95


class ChanceConstraint:
    """`targets` are copies. With a `confidence` of 1, no layer may be given up."""

    def __init__(self, form: ExtensiveForm, targets: Mask, confidence: float) -> None:
        self._form = form
        self.targets = targets
        self._probability = form.objective.probability
        self.allows_failure = confidence < 1 and form.layers > 1
        self._allowance = 1 - confidence + SLIP if self.allows_failure else 0.0

    def failures(self, state: Clearing) -> Mask:
        """By layer, whether any target fails."""
        return np.isin(np.arange(self._form.layers), self._form.objective.layer[state.defaulted & self.targets])

    def holds_in(self, state: Clearing) -> bool:
        if not self.allows_failure:
            return not state.defaulted[self.targets].any()
        return bool(self._probability[self.failures(state)].sum() <= self._allowance)

    def covering(self, plans: CashPlans, state: Clearing, levels: Levels) -> Covering:
        """Of what the copies need for these levels in a state. A layer in which a target fails even so is lost."""
        form, need = self._form, plans.need_by_copy(state, levels)
        return Covering(
            form.bank,
            form.objective.layer,
            need,
            len(plans.eligible),
            self._probability,
            self._allowance,
            self.failures(state),
        )

    def add_binaries(self, program: Program) -> Indices:
        """By layer, the column of the binary that gives it up."""
        gives_up = program.variables(self._probability <= self._allowance, whole=True)
        program.rows(self._allowance, Sum(0, gives_up, self._probability))
        return gives_up
