"""What interventions and searches return."""

import math
import warnings
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple, TypeVar

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.criteria import LIQUIDITY, Criterion
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.errors import InputError


class Status(StrEnum):
    """What a search has proven about its plan."""

    OPTIMAL = "optimal"  # proven best
    FEASIBLE = "feasible"  # a valid plan, not proven best
    INFEASIBLE = "infeasible"  # proven to have no plan
    UNKNOWN = "unknown"  # time ran out with neither a plan that meets the conditions nor a proof


AIMS = ("mean", "worst")


class Plan(NamedTuple):
    """The cash for each bank, and which debts are forgiven. A given plan may also write a `haircut` off other debts."""

    injection: Floats
    forgiven: Mask
    haircut: Floats | None = None

    def written_off(self, network: Network) -> Floats:
        """By debt."""
        return np.where(self.forgiven, network.amount, 0.0 if self.haircut is None else self.haircut)

    def debts_left(self, network: Network) -> Network:
        """The network after the write-offs, and before the cash."""
        return network.writing_off(self.written_off(network))

    def applied_to(self, network: Network) -> Network:
        """The network after the write-offs and the cash."""
        return self.debts_left(network).injected(self.injection)

    @property
    def debt_columns(self) -> dict[str, Floats | Mask]:
        return {"forgiven": self.forgiven} | ({} if self.haircut is None else {"haircut": self.haircut})

    @classmethod
    def of(cls, network: Network, injection: Floats | None = None, forgiven: Mask | None = None) -> "Plan":
        """With no cash, or nothing forgiven, where that is left out."""
        return cls(
            np.zeros(network.size) if injection is None else injection,
            np.zeros(len(network.amount), bool) if forgiven is None else forgiven,
        )


@dataclass(frozen=True, eq=False)
class Mandate:
    """Forgive only `allowed` debts, `cap` in all at most, so that the `solvent` banks end so.

    The aim is the instance's criterion, or with `least` the smallest amount. The conditions hold in each scenario.
    """

    allowed: Mask
    solvent: Mask
    cap: float = np.inf
    least: bool = False
    no_new_defaults: bool = False


@dataclass(frozen=True, eq=False)
class Intervention:
    """The network cleared without the plan, and cleared again with it. It is judged by its `criterion`."""

    before: Clearing
    after: Clearing
    criterion: Criterion = field(default=LIQUIDITY, kw_only=True)

    @property
    def objective_value(self) -> float:
        """The objective with the plan, weighted, in the network before any scenario."""
        return self.criterion.value(self.after)

    @property
    def objective_before(self) -> float:
        """The same without the plan."""
        return self.criterion.value(self.before)

    @property
    def gain(self) -> float:
        """By how much the plan improves the objective there."""
        return self.criterion.gain(self.before, self.after)

    @property
    def liquidity(self) -> float:
        """All that the banks pay with the plan."""
        return self.after.liquidity

    @property
    def liquidity_before(self) -> float:
        """All that they pay without it."""
        return self.before.liquidity

    @property
    def plan(self) -> Plan:
        """The cash and the forgiveness, of which a kind of intervention may have either or both."""
        plan = Plan.of(self.before.network, getattr(self, "injection", None), getattr(self, "forgiven", None))
        return plan._replace(haircut=getattr(self, "haircut", None))

    @property
    def toppled(self) -> Mask:
        """The banks that fail with the plan, and not without it."""
        return self.after.defaulted & ~self.before.defaulted

    @property
    def written_off(self) -> Floats:
        """What each bank gives up as a lender, at face value."""
        network = self.before.network
        return np.bincount(network.lender, self.plan.written_off(network), network.size).astype(float)


@dataclass(frozen=True, eq=False)
class Evaluation(Intervention):
    """A given plan: `injection` is the cash by bank, and `forgiven` is True for each debt that it removes.

    Any `haircut` is the amount that it writes off each of the other debts.
    """

    injection: Floats
    forgiven: Mask
    haircut: Floats | None = None


@dataclass(frozen=True, eq=False)
class Searched(Intervention):
    """`bound` is a proven limit on the objective; `gap` is the share of it that may yet be won.

    If the plan was made for scenarios, they are about its aim over those, while the clearings show
    the network before any scenario. `solver_crashes` has the message of each time that the solver's process crashed.
    """

    status: Status
    bound: float | None
    gap: float | None
    solver_crashes: tuple[str, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True, eq=False)
class Bailout(Searched):
    """`injection` is the cash that each bank gets.

    A plan for liquidity is no worse than greedy's, unless the time limit left `greedy_cut_short`.
    """

    injection: Floats
    greedy_cut_short: bool = field(default=False, kw_only=True)


@dataclass(frozen=True, eq=False)
class Forgiveness(Searched):
    """`forgiven` is True for each of the network's debts that the plan removes."""

    forgiven: Mask


Found = TypeVar("Found", bound=Searched)


def warned_of_crashes(plan: Found) -> Found:
    """For a public function, whose caller gets warnings as Python's."""
    for crash in plan.solver_crashes:
        warnings.warn(crash, stacklevel=3)
    return plan


def aims_at_worst(aim: str, has_scenarios: bool) -> bool:
    if aim not in AIMS:
        raise InputError(f"aim must be one of {', '.join(AIMS)}, but is {aim!r}.")
    if aim == "worst" and not has_scenarios:
        raise InputError("aim 'worst' needs scenarios to be the worst of. Give some, or leave it out.")
    return aim == "worst"


def check_amount(amount: float, name: str) -> float:
    if not (amount >= 0 and math.isfinite(amount)):
        raise InputError(f"{name} must be a finite amount of 0 or more, but is {amount}.")
    return float(amount)


def check_max_banks(max_banks: int | None) -> None:
    if max_banks is not None and (not isinstance(max_banks, int | np.integer) or max_banks < 1):
        raise InputError(f"max_banks must be a whole number of 1 or more, but is {max_banks!r}.")
