"""The terms of default: when a bank fails, and what it then pays."""

from dataclasses import dataclass

import numpy as np

from bagehot.analytics.kernels.arrays import Floats, Mask
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE, Rule
from bagehot.errors import InputError


@dataclass(frozen=True)
class Terms:
    """The rule of Rogers and Veraart (2013), for arrays by bank. `kernels/rule.py` has it for compiled loops.

    A bank with external assets e, receipts y and debts L fails if e + y < L. It then pays
    alpha * e + beta * y, in proportion to its debts.

    Attributes:
        alpha: The share of its external assets that a defaulting bank pays out.
        beta: The share of its receipts that a defaulting bank pays out.

    >>> Terms(0.5, 1).recovery_rate(np.array([2.0, 4.0]), np.array([1.0, 0.0]), np.array([4.0, 4.0])).tolist()
    [0.5, 1.0]
    """

    alpha: float = 1.0
    beta: float = 1.0

    def __post_init__(self) -> None:
        for name in ("alpha", "beta"):
            share = getattr(self, name)
            if not 0 <= share <= 1:
                raise InputError(f"{name} must be between 0 and 1, but is {share}.")
            object.__setattr__(self, name, float(share))

    @property
    def rule(self) -> Rule:
        return Rule(self.alpha, self.beta)

    @property
    def has_costs(self) -> bool:
        """Whether a default destroys value, so that payments jump when a bank fails."""
        return min(self.alpha, self.beta) < 1

    def fails(self, external: Floats, received: Floats, owed: Floats) -> Mask:
        """Which banks default, given their external assets, receipts and debts."""
        return external + received < owed * (1.0 - SOLVENCY_TOLERANCE)

    def lack(self, external: Floats, received: Floats, owed: Floats) -> Floats:
        """The cash that each bank needs to be solvent. Negative if it has some to spare."""
        return owed - (external + received)

    def means(self, external: Floats, received: Floats | float) -> Floats:
        """All that each bank pays out if it defaults."""
        return self.alpha * external + self.beta * received

    def recovery_rate(self, external: Floats, received: Floats, owed: Floats) -> Floats:
        """The share of each debt that each bank pays."""
        failing = self.fails(external, received, owed)
        return np.divide(self.means(external, received), owed, out=np.ones(len(owed)), where=failing)
