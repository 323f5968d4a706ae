"""The least further shock at which a network comes to a given harm.

A larger shock never does less harm, unless there are fire sales. So the search narrows an interval, as bisection would.
But it tries the shocks at which banks are expected to fail, since harm jumps there, and so needs far fewer clearings.

With fire sales, a larger shock also leaves less to sell, and harm can fall again. A lower shock is then ruled out an
interval at a time: none in it does more harm than the largest loss would, with the holdings of the smallest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.clearing.valuation import creeping_at_most
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE
from bagehot.analytics.network import Floats, Network
from bagehot.analytics.plans import Plan
from bagehot.analytics.progress import Deadline, checkpoint
from bagehot.analytics.terms import Terms
from bagehot.errors import NotConverged

PRECISION = 5e-10  # of a shock
PATIENCE = 3  # guesses in a row that may fail to halve the interval
SHORT_OF = 0.9  # of the way to a failure that came sooner than expected, for the next try
MOST_INTERVALS = 2_000  # that are cleared, to rule out lower shocks under fire sales


class Harm(NamedTuple):
    """Exactly one of these is given."""

    defaults: int | None = None  # at least so many banks fail
    unpaid: float | None = None  # at least so much goes unpaid
    bank: int | None = None  # this bank fails

    def is_done_in(self, state: Clearing) -> bool:
        if self.bank is not None:
            return bool(state.defaulted[self.bank])
        return state.defaults >= self.defaults if self.defaults is not None else state.unpaid >= (self.unpaid or 0.0)


@dataclass(frozen=True, eq=False)
class Path:
    """The network under ever larger shocks, from 0 to 1. The `plan`'s cash arrives after each."""

    shocked: Callable[[float], Network]  # with the plan's debts forgiven
    terms: Terms
    injection: Floats

    @classmethod
    def of(cls, network: Network, terms: Terms, plan: Plan, along: Floats | str | None) -> "Path":
        """`along` is an asset's id, or each bank's factor on the shock."""
        remaining = plan.debts_left(network) if plan.written_off(network).any() else network

        def shocked(shock: float) -> Network:
            if isinstance(along, str):
                return remaining.after_asset_shocks({along: shock})
            return remaining.after_loss(shock if along is None else np.minimum(shock * along, 1.0))

        return cls(shocked, terms, plan.injection)

    def at(self, shock: float, holdings_at: float | None = None) -> Clearing:
        checkpoint()
        network = self.shocked(shock)
        if holdings_at is not None:
            network = network.with_assets(network.external_assets, self.shocked(holdings_at).holdings)
        return clear_under(network.injected(self.injection) if self.injection.any() else network, self.terms)


class Point(NamedTuple):
    shock: float
    state: Clearing


class Breaking(NamedTuple):
    """`at` is None if no shock was found to do the harm.

    `is_exact` is False if a lower shock could not be ruled out. None below `bound` does the harm.
    """

    at: Point | None
    is_exact: bool = True
    bound: float = 0.0


def _failure_shocks(earlier: Point | None, low: Point, exposure: Floats) -> Floats:
    """By bank, the shock at which it would fail if its assets went on falling as they do; infinite if it has failed."""
    state, terms = low.state, low.state.terms
    slope = exposure
    if earlier is not None:
        slope = np.maximum((earlier.state.assets - state.assets) / (low.shock - earlier.shock), exposure)
    margin = state.assets - (state.network.owed + terms.minimum) * (1 - SOLVENCY_TOLERANCE)
    return low.shock + np.divide(margin, slope, out=np.full(len(margin), np.inf), where=(slope > 0) & ~state.defaulted)


def _guess(harm: Harm, failures: Floats, low: Point, high: Point, has_overshot: bool) -> float | None:
    """Where the harm is expected to come. After an overshoot, the middle one of the failures that may set it off."""
    between = np.sort(failures[high.state.defaulted & (failures < high.shock - PRECISION / 2)])
    if not len(between):
        if harm.unpaid is None or (low.state.defaulted != high.state.defaulted).any():
            return None
        share = (harm.unpaid - low.state.unpaid) / (high.state.unpaid - low.state.unpaid)
        return low.shock + share * (high.shock - low.shock)
    needed = len(between)
    if harm.defaults is not None:
        needed = harm.defaults - low.state.defaults
    elif harm.bank is not None:
        needed = int(np.searchsorted(between, failures[harm.bank], "right"))
    middle = (len(between) + 1) // 2
    return float(between[max(min(needed, middle if has_overshot or harm.unpaid is not None else len(between)), 1) - 1])


def _narrowed(path: Path, harm: Harm, low: Point, high: Point, deadline: Deadline) -> tuple[Point, Point]:
    """The harm is done at `high` and not at `low`. They end within the PRECISION, if time and clearing allow."""
    exposure = (low.state.network.external_assets - high.state.network.external_assets) / (high.shock - low.shock)
    earlier = None
    failures = _failure_shocks(earlier, low, exposure)
    has_overshot, misses, width = False, 0, high.shock - low.shock
    while high.shock - low.shock > PRECISION and not deadline.passed:
        guess = _guess(harm, failures, low, high, has_overshot)
        if misses >= PATIENCE:
            guess = (low.shock + high.shock) / 2
        elif guess is None:  # the failure was expected at `high`, or later
            is_borne_out = earlier is not None and misses == 0
            guess = high.shock if is_borne_out else low.shock + SHORT_OF * (high.shock - low.shock)
        shock = float(np.clip(guess + PRECISION / 4, low.shock + 0.9 * PRECISION, high.shock - 0.9 * PRECISION))
        try:
            with creeping_at_most(deadline.left):
                point = Point(shock, path.at(shock))
        except NotConverged:  # on the very edge of a spiral
            break
        if has_overshot := harm.is_done_in(point.state):
            high = point
        else:
            earlier, low = low, point
            failures = _failure_shocks(earlier, low, exposure)
        if high.shock - low.shock <= width / 2:
            misses, width = 0, high.shock - low.shock
        else:
            misses += 1
    return low, high


def _lowest_under_sales(path: Path, harm: Harm, start: float, stop: float, deadline: Deadline) -> Breaking:
    """The least shock between these two that does the harm, given that neither of them does."""
    intervals, is_exact = [(start, stop)], True
    for _ in range(MOST_INTERVALS):
        if not intervals:
            return Breaking(None, is_exact)
        if deadline.passed:
            break
        low, high = intervals.pop()
        try:
            if not harm.is_done_in(path.at(high, holdings_at=low)):
                continue
            if high - low <= PRECISION and harm.is_done_in(state := path.at(high)):
                return Breaking(Point(high, state), is_exact)
        except NotConverged:
            is_exact &= high - low > PRECISION
        if high - low > PRECISION:
            intervals += [((low + high) / 2, high), (low, (low + high) / 2)]
    return Breaking(None, is_exact=False, bound=intervals[-1][0] if intervals and is_exact else 0.0)


def breaking_shock(path: Path, harm: Harm, deadline: Deadline | None = None) -> Breaking:
    """The network is cleared under no shock and under the hardest, even past the deadline."""
    deadline = deadline or Deadline.never()
    low = Point(0.0, path.at(0.0))
    if harm.is_done_in(low.state):
        return Breaking(low)
    found, ruled_out = Breaking(None), 1.0
    if harm.is_done_in(hardest := path.at(1.0)):
        low, high = _narrowed(path, harm, low, Point(1.0, hardest), deadline)
        found, ruled_out = Breaking(high, high.shock - low.shock <= PRECISION, low.shock), low.shock
    if path.terms.has_sales:
        lower = _lowest_under_sales(path, harm, 0.0, ruled_out, deadline)
        if lower.at is not None:
            return lower
        return found if lower.is_exact else Breaking(found.at, is_exact=False, bound=lower.bound)
    return found
