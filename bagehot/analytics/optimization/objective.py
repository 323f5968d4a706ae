"""What a plan is to raise: a criterion's score, as its mean over the layers or as the lowest."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bagehot.analytics.network import Floats, Indices
from bagehot.analytics.optimization.backends.program import Coefficients, Program, Sum
from bagehot.analytics.optimization.weights import Weights

SOFTNESS = 0.03  # local search counts a layer as among the worst within this share of the largest gain


@dataclass(frozen=True, eq=False)
class Objective:
    """Over the layers of an extensive form. A `rise` is the change in the score of each copy of a bank.

    Attributes:
        weights: By copy of a bank, how its score follows from its state.
        layer: By copy of a bank, the layer that it belongs to.
        lead: By layer, how far its score without a plan is above that of the worst.
        probability: By layer. One that has none is there for its conditions alone.
        worst: Raise the lowest score, and not the mean.
        start: That score without a plan.
        unit: The gain that is about as hard to come by as a unit of liquidity.
        step: Every gain is a whole multiple of this, unless it is 0.
    """

    weights: Weights
    layer: Indices
    lead: Floats
    probability: Floats
    worst: bool = False
    start: float = 0.0
    unit: float = 1.0
    step: float = 0.0

    @classmethod
    def certain(cls, weights: Weights) -> "Objective":
        """For a single layer."""
        return cls(weights, np.zeros(len(weights.paid), np.int32), np.zeros(1), np.ones(1))

    @cached_property
    def in_money(self) -> "Objective":
        """With a `unit` of 1. The prices and temperatures of heuristics and bounds are set for that."""
        factor = 1 / self.unit
        scaled = {name: getattr(self, name) * factor for name in ("lead", "start", "unit", "step")}
        return replace(self, weights=self.weights.scaled(factor), **scaled)

    def _standing(self, gains: Floats) -> Floats:
        return np.where(self.probability > 0, self.lead + gains, np.inf)

    def by_layer(self, values: Floats) -> Floats:
        if len(self.probability) == 1:
            return values.sum(keepdims=True)  # which adds in pairs, and so more accurately
        return np.bincount(self.layer, values, len(self.probability)).astype(float)

    def gain(self, rise: Floats) -> float:
        gains = self.by_layer(rise)
        return float(self._standing(gains).min() if self.worst else self.probability @ gains)

    def layer_shares(self, rise: Floats) -> Floats:
        """By layer, shares that add up to 1, and say where a further rise would do most good."""
        if not self.worst:
            return self.probability
        gains = self.by_layer(rise)
        standing = self._standing(gains)
        softness = SOFTNESS * abs(gains).max()
        share = np.exp((standing.min() - standing) / softness) if softness else 1.0 * (standing == standing.min())
        return share / share.sum()

    def maximise(self, program: Program, scores: list[Sum], before: Floats, least: float, most: float) -> Indices:
        """Add the gain to a program's objective, given that the best plan's is between `least` and `most`.

        `scores` add up each copy's score, of which `before` is no gain.
        Returns the column of the variable, if there is one, that holds the gain less `least`.
        """
        copies, columns, factors = (np.concatenate(parts) for parts in zip(*scores, strict=True))
        layer, columns, factors = (values[factors != 0] for values in (self.layer[copies], columns, factors))
        before = self.by_layer(before)
        if not self.worst:
            np.add.at(program.objective, columns, self.probability[layer] * factors)
            program.add_constant(-float(self.probability @ before))
            return np.zeros(0, np.int64)
        surplus = program.variables([max(most - least, 0.0)])
        program.objective[surplus] = 1.0
        program.add_constant(least)
        # A layer that does not count gets a row that any plan meets.
        limits = np.where(self.probability > 0, self.lead - before, most) - least
        counts = self.probability[layer] > 0
        program.rows(limits, Coefficients(surplus, 1.0), Sum(layer[counts], columns[counts], -factors[counts]))
        return surplus
