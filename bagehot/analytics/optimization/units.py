"""Amounts of cash that are whole multiples of a unit."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from bagehot.analytics.network import LARGEST_AMOUNT, Floats
from bagehot.errors import InputError

SLIP = 1e-14  # of a count of units: 0.3 / 0.1 is not quite 3
MOST_DECIMALS = 15


@dataclass(frozen=True)
class Units:
    """With a `size` of 0, any amount will do."""

    size: float = 0.0

    @classmethod
    def of(cls, size: float | None) -> "Units":
        if size is not None and not 1 / LARGEST_AMOUNT <= size <= LARGEST_AMOUNT:  # beyond, counts of units overflow
            raise InputError(f"round must be between 1e-100 and 1e100, but is {size}. For any amounts, leave it out.")
        return cls(float(size or 0.0))

    def _amount(self, count: Any) -> Floats:
        """So many units, without the noise that would show in 3 * 0.1."""
        decimals = -int(Decimal(repr(self.size)).normalize().as_tuple().exponent)
        return np.round(count * self.size, decimals) if 0 < decimals <= MOST_DECIMALS else count * self.size

    def up(self, amounts: Any) -> Floats:
        return self._amount(np.ceil(amounts / self.size * (1 - SLIP))) if self.size else amounts

    def down(self, amounts: Any) -> Floats:
        return self._amount(np.floor(amounts / self.size * (1 + SLIP))) if self.size else amounts

    def nearest(self, amounts: Floats) -> Floats:
        return self._amount(np.round(amounts / self.size)) if self.size else amounts

    def within(self, cash: Floats, budget: float) -> bool:
        """Whether the cash adds up to no more than the budget. Whole units are counted, since their sum has noise."""
        return bool(self.nearest(cash.sum()) <= self.down(budget))


ANY_AMOUNTS = Units()
