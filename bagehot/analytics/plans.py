"""What interventions and searches return."""

import math
from dataclasses import dataclass
from enum import StrEnum

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.network import Floats, Mask
from bagehot.errors import InputError


class Status(StrEnum):
    """What a search has proven about its plan."""

    OPTIMAL = "optimal"  # proven best
    FEASIBLE = "feasible"  # a valid plan, not proven best
    INFEASIBLE = "infeasible"  # proven to have no plan
    UNKNOWN = "unknown"  # time ran out with neither a plan that meets the conditions nor a proof


@dataclass(frozen=True, eq=False)
class Intervention:
    """The network cleared without the plan, and cleared again with it."""

    before: Clearing
    after: Clearing

    @property
    def liquidity(self) -> float:
        """All that the banks pay with the plan."""
        return self.after.liquidity

    @property
    def liquidity_before(self) -> float:
        """All that they pay without it."""
        return self.before.liquidity


@dataclass(frozen=True, eq=False)
class Searched(Intervention):
    """`bound` is a proven limit on the objective; `gap` is the share of it that may yet be won."""

    status: Status
    bound: float | None
    gap: float | None


@dataclass(frozen=True, eq=False)
class Bailout(Searched):
    """`injection` is the cash that each bank gets."""

    injection: Floats


@dataclass(frozen=True, eq=False)
class Forgiveness(Searched):
    """`forgiven` is True for each of the network's debts that the plan removes."""

    forgiven: Mask


def gain(before: Clearing, after: Clearing) -> float:
    """The change in liquidity, summed by bank so that a small gain survives a large total."""
    return float((after.paid - before.paid).sum())


def check_amount(amount: float, name: str) -> float:
    if not (amount >= 0 and math.isfinite(amount)):
        raise InputError(f"{name} must be a finite amount of 0 or more, but is {amount}.")
    return float(amount)
