"""What a plan is judged by: one of four figures of a clearing, in which each bank's part may have a weight.

More cash for any bank never makes any of them worse. Every bound on a bailout rests on that.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.network import Floats, Network
from bagehot.errors import InputError


class Figure(StrEnum):
    """By its name for `--objective`. Liquidity is raised, and the others are lowered."""

    LIQUIDITY = "liquidity"
    OUTSIDE_LOSSES = "outside-losses"
    BANK_LOSSES = "bank-losses"
    DEFAULTS = "defaults"

    @property
    def key(self) -> str:
        """Its name in a summary, and as an attribute of a `Clearing`."""
        return self.value.replace("-", "_")

    @property
    def is_loss(self) -> bool:
        return self in (Figure.OUTSIDE_LOSSES, Figure.BANK_LOSSES)

    @property
    def sign(self) -> int:
        """Of a change that is a gain."""
        return 1 if self is Figure.LIQUIDITY else -1

    def by_bank(self, state: Clearing) -> Floats:
        if self is Figure.LIQUIDITY:
            return state.paid
        if self is Figure.OUTSIDE_LOSSES:
            return state.outside_loss
        return state.total_loss if self is Figure.BANK_LOSSES else state.defaulted.astype(float)


@dataclass(frozen=True, eq=False)
class Criterion:
    """The objective of a plan, as its user states it.

    Attributes:
        figure: What is raised or lowered.
        weight: By bank, how many times its part counts; once by default.
        tie_break: What a unit of liquidity counts besides, in a search among plans that are equally good.
    """

    figure: Figure = Figure.LIQUIDITY
    weight: Floats | None = None
    tie_break: float = 0.0

    @classmethod
    def named(cls, objective: str, weight: Floats | None = None) -> "Criterion":
        if objective not in list(Figure):
            raise InputError(f"objective must be one of {', '.join(Figure)}, but is {objective!r}.")
        return cls(Figure(objective), weight)

    @property
    def is_liquidity(self) -> bool:
        """Whether it is the paper's objective, in which every unit paid counts once."""
        return self.figure is Figure.LIQUIDITY and self.weight is None

    @property
    def sign(self) -> int:
        return self.figure.sign

    @property
    def counts_whole(self) -> bool:
        """Whether the value is always a whole number."""
        has_whole_weights = self.weight is None or not (self.weight % 1).any()
        return self.figure is Figure.DEFAULTS and has_whole_weights and not self.tie_break

    def weighted(self, by_bank: Floats) -> Floats:
        return by_bank if self.weight is None else by_bank * self.weight

    def by_bank(self, state: Clearing) -> Floats:
        return self.weighted(self.figure.by_bank(state))

    def value(self, state: Clearing) -> float:
        """The weighted figure."""
        return float(self.by_bank(state).sum())

    def ideal(self, network: Network) -> float:
        """The value if no bank fails or loses anything."""
        return float(self.weighted(network.owed).sum()) if self.figure is Figure.LIQUIDITY else 0.0

    def score(self, state: Clearing) -> float:
        """What a search raises: the value with its sign, and with the tie-break."""
        return self.sign * self.value(state) + self.tie_break * state.liquidity

    def gain(self, before: Clearing, after: Clearing) -> float:
        """The rise in the score, summed by bank so that a small gain survives a large total."""
        gain = self.sign * float((self.by_bank(after) - self.by_bank(before)).sum())
        return gain + self.tie_break * float(np.sum(after.paid - before.paid) if self.tie_break else 0.0)


LIQUIDITY = Criterion()
