"""The search for a cash plan, shared by the optimal bailout and the least rescue."""

import numpy as np

from bagehot.analytics.cascade import SOLVENCY_TOLERANCE
from bagehot.analytics.cash_model import CashModel
from bagehot.analytics.clearing import Clearing, clear
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.program import Program
from bagehot.analytics.search import Search
from bagehot.analytics.whole_payments import clear_whole


def clear_with(network: Network, alpha: float, beta: float, parts: Floats | None) -> Clearing:
    return clear(network, alpha, beta) if parts is None else clear_whole(network, alpha, beta, parts)


class CashSearch(Search[Floats]):
    """Plans are the cash given to each bank of a network restricted to defaulting banks."""

    model: CashModel

    def __init__(self, before: Clearing, eligible: Mask, parts: Floats | None, bound: float, stake: float) -> None:
        self.before, self.network, self.eligible, self.parts = before, before.network, eligible, parts
        self.nothing = np.zeros(self.network.size)
        super().__init__(self.nothing, bound, stake + 1e-5 * before.paid[before.defaulted].sum())

    def after(self, cash: Floats) -> Clearing:
        return clear_with(self.network.injected(cash), self.before.alpha, self.before.beta, self.parts)

    def _lack(self, received: Floats) -> Floats:
        lack = self.network.owed - self.network.external_assets - received
        return np.where(self.eligible & (lack > SOLVENCY_TOLERANCE / 2 * self.network.owed), lack, 0.0)

    def fund(self, solvent: Mask, spare: Floats) -> Floats:
        """`spare` for other banks, and for `solvent` ones exactly what they then lack."""
        solvent = solvent & self.eligible
        state = self.after(np.where(solvent, 2 * self.network.owed, spare))
        return np.where(solvent, self._lack(state.received), spare)

    def afford(self, rate: Floats) -> Floats:
        """The least cash with which every bank can pay at these rates."""
        network, alpha = self.network, self.before.alpha
        received = network.matrix.T @ rate
        short = rate * network.owed - alpha * network.external_assets - self.before.beta * received
        short[short <= SOLVENCY_TOLERANCE / 2 * rate * network.owed] = 0.0
        in_default = np.divide(short, alpha, out=np.where(short > 0, np.inf, 0.0), where=alpha > 0)
        return np.minimum(self._lack(received), np.where(rate < 1, in_default, np.inf))

    def trim(self, cash: Floats) -> Floats:
        """The plan without the cash that changes no payment."""
        state = self.after(cash)
        if self.parts is not None:
            return np.minimum(cash, self.afford(state.recovery_rate))
        in_default = cash if self.before.alpha > 0 else self.nothing
        return np.where(state.defaulted, in_default, np.minimum(cash, self._lack(state.received)))

    def encode(self, plan: Floats) -> Floats:
        return self.model.encode(self.after(plan), plan)

    def read(self, values: Floats) -> tuple[Mask, Floats]:
        """The banks that the solver makes solvent, and its cash for the others."""
        model = self.model
        if model.linear:
            solvent = self.before.defaulted & (values[model.rise] >= model.gap * (1 - 1e-9))
        else:
            solvent = values[model.solvent] > 0.5
        spare = values[model.spare]
        return solvent, np.where(solvent | (spare <= 1e-10 * model.program.upper[model.spare]), 0.0, spare)

    def exclude(self, program: Program, values: Floats) -> bool:
        return False
