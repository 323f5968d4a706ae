"""Local search over plans, which tries a change by following its effects only as far as they reach.

A plan forgives some debts and props up some banks; a propped bank pays in full, and the cash that
it lacks has a price. The scores are estimates: searches clear the network again before they
believe a plan.
"""

import numpy as np

from bagehot.analytics.clearing import clear_under
from bagehot.analytics.kernels import cash_moves, debt_moves, trials
from bagehot.analytics.kernels.cash_moves import CashPrices
from bagehot.analytics.kernels.debt_moves import DebtPrices
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.solvers.structure import propped_up
from bagehot.analytics.terms import Terms

# A trial passes on no change of a recovery rate below these. Heat blurs the scores anyway.
REST_BY_HEAT = 3e-3
REST_WHEN_COLD = 1e-7
REST_WHEN_EXACT = 1e-13


class Walk:
    """A plan under local search. `weight` is what a unit received is worth, bank by bank."""

    def __init__(self, network: Network, terms: Terms, weight: Floats | None = None) -> None:
        self.network = network
        self.terms = terms
        self.random = np.random.default_rng(0)
        self._kept = np.ones(len(network.amount), bool)
        self._book = np.zeros((network.size, trials.COLUMNS))
        self._book[:, trials.ASSETS] = network.external_assets
        self._book[:, trials.WEIGHT] = 0.0 if weight is None else weight
        self._log = trials.log_for(network.size)
        self._ledger = trials.Ledger(
            first_debt=network.first_debt,
            borrower=network.borrower,
            lender=network.lender,
            amount=network.amount,
            outside=network.external_liabilities,
            kept=self._kept,
            book=self._book,
            rule=terms.rule,
        )

    def reset(self, propped: Mask, forgiven: Mask | None = None) -> None:
        """Start from this plan, cleared exactly."""
        self._kept[:] = True if forgiven is None else ~forgiven
        network = self.network if self._kept.all() else self.network.forgiving(self.forgiven)
        state = clear_under(propped_up(network, propped), self.terms)
        lack = self.terms.lack(network.external_assets, state.received, network.owed) * propped
        lack[lack <= SOLVENCY_TOLERANCE * network.owed] = 0.0
        self._book[:, trials.OWED] = network.owed
        self._book[:, trials.RECEIVED] = state.received
        self._book[:, trials.RATE] = state.recovery_rate
        self._book[:, trials.PROPPED] = propped
        self._book[:, trials.PAID] = state.paid
        self._book[:, trials.LACK] = lack

    @property
    def propped(self) -> Mask:
        return self._book[:, trials.PROPPED] > 0

    @property
    def forgiven(self) -> Mask:
        return ~self._kept

    @property
    def cash_needed(self) -> float:
        """What the propped banks lack in all."""
        return float(self._book[:, trials.LACK].sum())

    def sweep_props(
        self, banks: Indices, prices: CashPrices, *, heat: float = 0.0, room: float = np.inf, excess: float = np.inf
    ) -> None:
        """Try propping up, or letting go, each of `banks`.

        Spends at most `room` more cash, and stops early once it has saved `excess`.
        """
        luck = heat * self.random.exponential(size=len(banks))
        cash_moves.sweep_props(self._ledger, self._log, self.random.permutation(banks), luck, prices, room, excess)

    def sweep_debts(self, free: Mask, tries: Indices, prices: DebtPrices, *, room: float, heat: float) -> None:
        """Try a change around each debt in `tries`, forgiving at most `room` more in all."""
        dice = self.random.random((len(tries), debt_moves.DICE))
        rest = max(heat * REST_BY_HEAT, REST_WHEN_COLD)
        debt_moves.sweep_debts(self._ledger, self._log, free, tries, dice, prices, room, heat, rest)

    def restore_idle(self, free: Mask, prices: DebtPrices) -> None:
        """Try restoring each forgiven debt by itself."""
        tries = np.flatnonzero(self.forgiven)
        dice = self.random.random((len(tries), debt_moves.DICE))
        dice[:, debt_moves.KIND] = 0.0
        debt_moves.sweep_debts(self._ledger, self._log, free, tries, dice, prices, np.inf, 0.0, REST_WHEN_EXACT)
