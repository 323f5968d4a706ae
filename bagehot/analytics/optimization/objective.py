"""What a plan is to raise over the layers: the mean liquidity, or the lowest."""

from dataclasses import dataclass

import numpy as np

from bagehot.analytics.network import Floats, Indices
from bagehot.analytics.optimization.backends.program import Coefficients, Program, Sum

SOFTNESS = 0.03  # local search counts a layer as among the worst within this share of the largest gain


@dataclass(frozen=True, eq=False)
class Objective:
    """Over the layers of an extensive form. A `rise` is the change in what each copy of a bank pays.

    Attributes:
        layer: By copy of a bank, the layer that it belongs to.
        lead: By layer, how far its liquidity without a plan is above that of the worst.
        weight: By layer, its probability. One of weight 0 is there for its conditions alone.
        worst: Raise the lowest liquidity, and not the mean.
        start: That liquidity without a plan.
    """

    layer: Indices
    lead: Floats
    weight: Floats
    worst: bool = False
    start: float = 0.0

    @classmethod
    def certain(cls, banks: int) -> "Objective":
        """For a single layer."""
        return cls(np.zeros(banks, np.int32), np.zeros(1), np.ones(1))

    def _standing(self, gains: Floats) -> Floats:
        return np.where(self.weight > 0, self.lead + gains, np.inf)

    def by_layer(self, values: Floats) -> Floats:
        if len(self.weight) == 1:
            return values.sum(keepdims=True)  # which adds in pairs, and so more accurately
        return np.bincount(self.layer, values, len(self.weight)).astype(float)

    def gain(self, rise: Floats) -> float:
        gains = self.by_layer(rise)
        return float(self._standing(gains).min() if self.worst else self.weight @ gains)

    def soft_weights(self, rise: Floats) -> Floats:
        """By layer, weights that add up to 1, and say where a further rise would do most good."""
        if not self.worst:
            return self.weight
        gains = self.by_layer(rise)
        standing = self._standing(gains)
        softness = SOFTNESS * abs(gains).max()
        weight = np.exp((standing.min() - standing) / softness) if softness else 1.0 * (standing == standing.min())
        return weight / weight.sum()

    def maximise(self, program: Program, payments: Sum, paid_before: Floats, least: float, most: float) -> Indices:
        """Add the gain to a program's objective, given that the best plan's is between `least` and `most`.

        `payments` adds up by bank what then is paid, of which `paid_before` is no gain.
        Returns the column of the variable, if there is one, that holds the gain less `least`.
        """
        layer = self.layer[np.asarray(payments.rows)]
        factors = np.asarray(payments.factors, float)
        before = self.by_layer(paid_before)
        if not self.worst:
            np.add.at(program.objective, np.asarray(payments.columns), self.weight[layer] * factors)
            program.add_constant(-float(self.weight @ before))
            return np.zeros(0, np.int64)
        surplus = program.variables([max(most - least, 0.0)])
        program.objective[surplus] = 1.0
        program.add_constant(least)
        # A layer that does not count gets a row that any plan meets.
        limits = np.where(self.weight > 0, self.lead - before, most) - least
        program.rows(limits, Coefficients(surplus, 1.0), Sum(layer, payments.columns, -factors))
        return surplus
