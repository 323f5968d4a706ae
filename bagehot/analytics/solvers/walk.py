"""Local search over plans, which tries a change by following its effects only as far as they reach.

A plan forgives some debts and props up some banks; a propped bank pays in full, and the cash that
it lacks has a price. The scores are estimates: searches clear the network again before they
believe a plan. Funding losses stay as they were at the last reset. Every sweep ends early at its deadline.
"""

import numpy as np

from bagehot.analytics.clearing import clear_under
from bagehot.analytics.kernels import cash_moves, debt_covers, debt_moves, trials
from bagehot.analytics.kernels.cash_moves import CashPrices, Copies, Purse
from bagehot.analytics.kernels.debt_moves import DebtPrices
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvency import net_assets
from bagehot.analytics.solvers.structure import propped_up
from bagehot.analytics.terms import Terms

# A trial passes on no change of a recovery rate below these. Heat blurs the scores anyway.
REST_BY_HEAT = 3e-3
REST_WHEN_COLD = 1e-7
REST_WHEN_EXACT = 1e-13
LETTINGS_GO = 5  # rounds, in a reset; trials let go of any further banks that are beyond help


def _rest_at(heat: float) -> float:
    return max(heat * REST_BY_HEAT, REST_WHEN_COLD)


class Walk:
    """A plan under local search. `weight` is what a unit received is worth, bank by bank.

    The network may be a stack of `layers` alike. Debts are then named by their place in the first.
    """

    def __init__(self, network: Network, terms: Terms, weight: Floats | None = None, layers: int = 1) -> None:
        self.network = network
        self.terms = terms
        self.random = np.random.default_rng(0)
        self._kept = np.ones(len(network.amount) // layers, bool)
        self._book = np.zeros((network.size, trials.COLUMNS))
        self._book[:, trials.WORTH] = 1.0
        self._book[:, trials.FLOOR] = trials.NO_FLOOR
        self._book[:, trials.WEIGHT] = 0.0 if weight is None else weight
        self._log = trials.log_for(network.size)
        self._outer_log = trials.log_for(network.size)
        self._ledger = trials.Ledger(
            first_debt=network.first_debt,
            borrower=network.borrower,
            lender=network.lender,
            amount=network.amount,
            outside=network.external_liabilities,
            kept=self._kept,
            book=self._book,
            rules=terms.rules,
            layers=layers,
        )

    def reset(self, propped: Mask, forgiven: Mask | None = None, cash: Floats | None = None) -> None:
        """Start from this plan, cleared exactly."""
        self._kept[:] = True if forgiven is None else ~forgiven
        network = self.network
        if not self._kept.all():
            network = network.forgiving(np.tile(self.forgiven, self._ledger.layers))
        if cash is not None:
            network = network.injected(cash)
        floor = self._book[:, trials.FLOOR]
        required = self._book[:, trials.REQUIRED] > 0
        state = clear_under(propped_up(network, self.terms, propped | required), self.terms)
        for _ in range(LETTINGS_GO):
            assets = net_assets(network, self.terms, state.defaulted)
            beyond_help = propped & ~required & self.terms.fails(assets, state.received, floor)
            if not beyond_help.any():
                break
            propped = propped & ~beyond_help
            state = clear_under(propped_up(network, self.terms, propped | required), self.terms)
        assets = net_assets(network, self.terms, state.defaulted)
        lack = self.terms.lack(assets, state.received, network.owed) * (propped | required)
        lack += trials.BEYOND_HELP * np.maximum(self.terms.lack(assets, state.received, floor), 0.0) * required
        lack[~self.terms.fails(assets, state.received, network.owed)] = 0.0
        self._book[:, trials.ASSETS] = assets
        self._book[:, trials.OWED] = network.owed
        self._book[:, trials.RECEIVED] = state.received
        self._book[:, trials.RATE] = state.recovery_rate
        self._book[:, trials.PROPPED] = propped
        self._book[:, trials.PAID] = state.paid
        self._book[:, trials.LACK] = lack

    def value_payments(self, worth: Floats) -> None:
        """Say what a unit that each bank pays is worth; 1 until then."""
        self._book[:, trials.WORTH] = worth

    def set_conditions(self, floor: Floats, required: Mask) -> None:
        """Let a propped bank fail after all if it cannot meet debts of `floor`, unless it is `required` not to."""
        self._book[:, trials.FLOOR] = floor
        self._book[:, trials.REQUIRED] = required

    @property
    def paid(self) -> Floats:
        return self._book[:, trials.PAID]

    @property
    def propped(self) -> Mask:
        return self._book[:, trials.PROPPED] > 0

    @property
    def forgiven(self) -> Mask:
        return ~self._kept

    @property
    def short(self) -> Mask:
        """By bank of a layer: whether it fails, or is propped up, in any."""
        short = (self._book[:, trials.RATE] < 1) | self.lacking
        return short.reshape(self._ledger.layers, -1).sum(axis=0) > 0

    @property
    def lacking(self) -> Mask:
        """The propped banks that need cash."""
        return self._book[:, trials.LACK] > 0

    @property
    def cash_needed(self) -> float:
        """What the propped banks lack in all."""
        return float(self._book[:, trials.LACK].sum())

    def sweep_props(
        self, banks: Indices, prices: CashPrices, purse: Purse, deadline: Deadline, heat: float = 0.0
    ) -> None:
        """Try propping up, or letting go, each of `banks`."""
        luck = heat * self.random.exponential(size=len(banks))
        banks = self.random.permutation(banks)
        for batch in deadline.batches(len(banks)):
            purse = cash_moves.sweep_props(self._ledger, self._log, banks[batch], luck[batch], prices, purse)
            if purse.excess <= 0:
                return

    def sweep_amounts(
        self,
        copies: Copies,
        cash: Floats,
        banks: Indices,
        prices: Floats,
        unit: float,
        purse: Purse,
        deadline: Deadline,
    ) -> None:
        """On a stack of scenarios, set the `cash` of each of `banks` to what does best at its price."""
        order = self.random.permutation(len(banks))
        for batch in deadline.batches(len(banks)):
            chosen = order[batch]
            purse = cash_moves.sweep_amounts(
                self._ledger, self._log, copies, cash, banks[chosen], prices[chosen], unit, purse
            )
            if purse.excess <= 0:
                return

    def _move_debts(
        self,
        free: Mask,
        tries: Indices,
        dice: Floats,
        prices: DebtPrices,
        deadline: Deadline,
        room: float,
        heat: float,
        rest: float,
    ) -> None:
        for batch in deadline.batches(len(tries)):
            room = debt_moves.sweep_debts(
                self._ledger, self._log, free, tries[batch], dice[batch], prices, room, heat, rest
            )

    def sweep_debts(
        self, free: Mask, tries: Indices, prices: DebtPrices, deadline: Deadline, *, room: float, heat: float
    ) -> None:
        """Try a change around each debt in `tries`, forgiving at most `room` more in all."""
        dice = self.random.random((len(tries), debt_moves.DICE))
        self._move_debts(free, tries, dice, prices, deadline, room, heat, _rest_at(heat))

    def restore_idle(self, free: Mask, prices: DebtPrices, deadline: Deadline) -> None:
        """Try restoring each forgiven debt by itself."""
        tries = np.flatnonzero(self.forgiven)
        dice = self.random.random((len(tries), debt_moves.DICE))
        dice[:, debt_moves.KIND] = 0.0
        self._move_debts(free, tries, dice, prices, deadline, room=np.inf, heat=0.0, rest=REST_WHEN_EXACT)

    def sweep_covers(
        self,
        free: Mask,
        banks: Indices,
        prices: DebtPrices,
        deadline: Deadline,
        *,
        room: float,
        heat: float,
        hopeful: bool,
    ) -> None:
        """Try choosing afresh all the debts forgiven to each of `banks`, forgiving at most `room` more in all."""
        logs = self._log, self._outer_log
        for batch in deadline.batches(len(banks)):
            room = debt_covers.sweep_covers(
                self._ledger, *logs, free, banks[batch], self.random, prices, room, heat, _rest_at(heat), hopeful
            )
