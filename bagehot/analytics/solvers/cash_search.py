"""The search for a cash plan, shared by the optimal bailout and the least rescue."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvency import ample, cash_needed, cash_to_pay_in_full
from bagehot.analytics.solvers.cash_model import DUST, GAP_NOISE, CashModel
from bagehot.analytics.solvers.program import Program
from bagehot.analytics.solvers.search import NOISE, Record, Search
from bagehot.analytics.terms import Terms
from bagehot.analytics.whole_payments import clear_in_parts


def least_stake(before: Clearing, savable: Mask) -> Floats:
    """By bank, the stake whose noise covers the rounding in its payments, and in its gap if it may be saved."""
    return (
        np.where(savable, before.network.owed + before.terms.minimum, before.paid)
        * before.defaulted
        * (3 * GAP_NOISE / NOISE)
    )


def may_fail_harmlessly(terms: Terms) -> bool:
    """Whether a bank can fail and yet pay in full, so that saving it may buy nothing."""
    return terms.min_equity is not None or bool(np.any(terms.fixed == 1))


def take_leaner(search: Record[Floats], lean: Floats, deadline: Deadline) -> None:
    """Cut the best plan's cash to `lean`, for all banks or else one by one, where that loses nothing."""
    lean = np.minimum(lean, search.best)
    if search.take_if_no_worse(lean):
        return
    for bank in np.flatnonzero(lean < search.best):
        if deadline.passed:
            return
        plan = search.best.copy()
        plan[bank] = lean[bank]
        search.take_if_no_worse(plan)


class Intent(NamedTuple):
    """What the solver means by its values."""

    solvent: Mask  # the banks that it makes solvent
    spare: Floats  # its cash for the others


class CashSearch(Search[Floats]):
    """Plans are the cash given to each bank of a network restricted to defaulting banks."""

    model: CashModel

    def __init__(
        self, before: Clearing, eligible: Mask, parts: Floats | None, savable: Mask, bound: float, stake: float
    ) -> None:
        self.before = before
        self.network = before.network
        self.terms = before.terms
        self.eligible = eligible
        self.parts = parts
        self.nothing = np.zeros(self.network.size)
        super().__init__(self.nothing, bound, stake + least_stake(before, savable).sum())

    def after(self, cash: Floats) -> Clearing:
        return clear_in_parts(self.network.injected(cash), self.terms, self.parts)

    def _lack(self, received: Floats, failed: Mask) -> Floats:
        lack = cash_needed(self.network, self.terms, received, failed)
        return np.where(self.eligible & (lack > SOLVENCY_TOLERANCE / 2 * self.network.owed), lack, 0.0)

    def fund(self, solvent: Mask, spare: Floats) -> Floats:
        """`spare` for other banks, and for `solvent` ones exactly what they then lack."""
        solvent = solvent & self.eligible
        state = self.after(np.where(solvent, ample(self.network, self.terms), spare))
        return np.where(solvent, self._lack(state.received, state.defaulted), spare)

    def afford(self, rate: Floats) -> Floats:
        """The least cash with which every bank can pay at these rates."""
        network, alpha = self.network, self.terms.alpha
        received = network.matrix.T @ rate
        short = rate * network.owed - self.terms.means(network.external_assets, received)
        short[short <= SOLVENCY_TOLERANCE / 2 * rate * network.owed] = 0.0
        in_default = np.divide(short, alpha, out=np.where(short > 0, np.inf, 0.0), where=alpha > 0)
        return np.minimum(self._lack(received, rate < 1), np.where(rate < 1, in_default, np.inf))

    def trim(self, cash: Floats) -> Floats:
        """The plan without the cash that changes no payment."""
        state = self.after(cash)
        if self.parts is not None:
            return np.minimum(cash, self.afford(state.recovery_rate))
        lack = self._lack(state.received, state.defaulted)
        return np.minimum(cash, np.where(state.defaulted, self._to_pay_in_full(state), lack))

    def _to_pay_in_full(self, state: Clearing) -> Floats:
        return cash_to_pay_in_full(self.network, self.terms, state.received, state.defaulted)

    def drop_idle_rescues(self, deadline: Deadline) -> None:
        if may_fail_harmlessly(self.terms):
            take_leaner(self, self._to_pay_in_full(self.after(self.best)), deadline)

    def encode(self, plan: Floats) -> Floats:
        return self.model.encode(self.after(plan), plan)

    def read(self, values: Floats) -> Intent:
        model = self.model
        solvent = model.solvent_in(values)
        spare = values[model.spare]
        unmeant = solvent | (spare <= DUST * model.program.upper[model.spare])
        return Intent(solvent, np.where(unmeant, 0.0, spare))

    def exclude(self, program: Program, values: Floats) -> bool:
        return False
