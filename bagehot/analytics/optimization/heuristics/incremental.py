"""Incremental evaluation of the moves of local search.

A plan forgives some debts and supports some banks. A supported bank pays in full, and the cash that it lacks has a
price. The scores are estimates: searches clear the network again before they believe a plan. Every sweep ends early
at its deadline.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.clearing.solvency import cash_not_to_sell, net_assets
from bagehot.analytics.holdings import required
from bagehot.analytics.kernels import cash_moves, debt_covers, debt_moves, incremental
from bagehot.analytics.kernels.cash_moves import CashWeights, Copies, Tally
from bagehot.analytics.kernels.debt_moves import DebtWeights
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.optimization.objective import Objective
from bagehot.analytics.optimization.reductions.support import Levels, clear_supported, top_level
from bagehot.analytics.optimization.units import ANY_AMOUNTS, Units
from bagehot.analytics.progress import Deadline
from bagehot.analytics.terms import OF_OWN_BOOKS, Feature
from bagehot.errors import NotConverged

COVERS = OF_OWN_BOOKS | {Feature.FUNDING_LOSS, Feature.SALES}

# A trial passes on no change of a recovery rate below these. A high temperature blurs the scores anyway.
TOLERANCE_BY_TEMPERATURE = 3e-3
TOLERANCE_WHEN_COLD = 1e-7
TOLERANCE_WHEN_EXACT = 1e-13
WITHDRAWALS = 5  # rounds, in a reset, of ending the support of banks that cannot meet their floor
IMPACT_STEP = 0.1  # by which price impact is raised, to see what further sales would do
LEAST_SOLD = 0.01  # of an asset: the root of what is sold has no slope at 0, so it is taken from here


def _tolerance_at(temperature: float) -> float:
    return max(temperature * TOLERANCE_BY_TEMPERATURE, TOLERANCE_WHEN_COLD)


class IncrementalEvaluator:
    """A plan under local search, on an extensive form that is cleared as `before` without it.

    If debts may be forgiven, `choice` has each one's place among those of the first layer, or one past their end.
    """

    def __init__(
        self, before: Clearing, objective: Objective, choice: Indices | None = None, units: Units = ANY_AMOUNTS
    ) -> None:
        self.random = np.random.default_rng(0)
        self._network = network = before.network
        self._terms = terms = before.terms
        self._objective = objective = objective.in_money
        self._layer_shares = objective.probability
        self._units = units
        self._top = top_level(terms)
        choices = 0 if choice is None else network.first_debt[network.size // len(objective.probability)]
        self._kept = np.ones(choices + 1, bool)
        self._table = np.zeros((network.size, incremental.COLUMNS))
        self._table[:, incremental.LAYER_SHARE] = 1.0
        self._table[:, incremental.PAID_WEIGHT :] = np.column_stack(objective.weights)
        self._scores_before = objective.weights.scores(before)
        self._fall = before.price_fall
        self._table[:, incremental.FLOOR] = incremental.NO_FLOOR
        self._log = incremental.log_for(network.size)
        self._outer_log = incremental.log_for(0 if choice is None else network.size)
        first_claim, claims = (np.zeros(0, np.int64),) * 2 if terms.funding_loss is None else network.by_lender
        self._plan = incremental.PlanState(
            first_debt=network.first_debt,
            borrower=network.borrower,
            lender=network.lender,
            amount=network.amount,
            outside=network.external_liabilities,
            choice=np.zeros(len(network.amount), np.int32) if choice is None else choice.astype(np.int32),
            kept=self._kept,
            table=self._table,
            rules=terms.rules,
            layers=len(objective.probability),
            first_claim=first_claim,
            claims=claims,
            funding_share=np.zeros(0) if terms.funding_loss is None else terms.funding_loss,
            has_sales=terms.has_sales,
            leverage_limit=np.inf if terms.market is None else terms.market.leverage_limit,
            unit=units.size,
        )

    def set_conditions(self, required: Mask, floor: Floats | float = incremental.NO_FLOOR) -> None:
        """Let a supported bank fail after all if it cannot meet debts of `floor`, unless it is `required` not to."""
        self._table[:, incremental.REQUIRED] = required
        self._table[:, incremental.FLOOR] = floor

    def _present(self) -> Clearing:
        """As the table has it."""
        rate, received, failed = self._table[:, [incremental.RATE, incremental.RECEIVED, incremental.FAILED]].T
        network = self._network if self._kept.all() else self._network.forgiving(~self._kept[self._plan.choice])
        state = replace(Clearing.under(self._terms, network, rate, received, failed > 0), _fall=self._fall)
        state.__dict__["paid"] = self._table[:, incremental.PAID]
        return state

    def weigh_layers(self, step: float = 1.0) -> None:
        """Move the layers' shares by this part of the way to what they now are for the objective."""
        objective = self._objective
        if objective.worst:
            present = objective.layer_shares(objective.weights.scores(self._present()) - self._scores_before)
            self._layer_shares = self._layer_shares + step * (present - self._layer_shares)
        self._table[:, incremental.LAYER_SHARE] = self._layer_shares[objective.layer]

    def _lack(self, network: Network, state: Clearing, levels: Indices) -> Floats:
        terms, floor = self._terms, self._table[:, incremental.FLOOR]
        net = net_assets(network, terms, state.defaulted, state.price_fall)
        is_short = (levels > incremental.UNSUPPORTED) & terms.fails(np.maximum(net, 0), state.received, network.owed)
        below_floor = np.maximum(terms.lack(net, state.received, floor), 0.0) * self._table[:, incremental.REQUIRED]
        lack = (
            terms.lack(net, state.received, network.owed) + incremental.INFEASIBILITY_PENALTY * below_floor
        ) * is_short
        if self._top == incremental.SOUND:
            not_to_sell = cash_not_to_sell(network, terms, state.received, state.defaulted, state.price_fall)
            lack = np.maximum(lack, not_to_sell * (levels == incremental.SOUND))
        return (
            self._units.up(np.maximum(lack - SOLVENCY_TOLERANCE / 2 * network.owed, 0.0)) if self._units.size else lack
        )

    def _weigh_sales(self, network: Network, state: Clearing, levels: Indices) -> None:
        """Estimate what each bank's sale would do, by the direct loss that it inflicts on all holders.

        What a unit of such loss does, with all its feedback, is read from one more clearing at a higher price impact.
        """
        holdings, market, objective = required(network.holdings, "--markets"), self._terms.market, self._objective
        assert market is not None
        held = holdings.matrix.sum(axis=0)
        sold = np.maximum(holdings.matrix.T @ state.sold_share, LEAST_SOLD * held)
        slope = market.linear + np.divide(market.root, 2 * np.sqrt(sold), out=np.zeros(len(held)), where=sold > 0)
        slope *= state.price_fall < 1
        direct_loss = holdings.matrix @ (slope * held)
        steeper = replace(market, linear=market.linear * (1 + IMPACT_STEP), root=market.root * (1 + IMPACT_STEP))
        worse = clear_supported(network, replace(self._terms, market=steeper), levels)
        added_by_bank = holdings.matrix @ (IMPACT_STEP * state.price_fall * (state.price_fall < 1))
        added, weights = objective.by_layer(added_by_bank), objective.weights
        changes = {
            incremental.SALE_GAIN: weights.scores(worse) - weights.scores(state) + weights.loss * added_by_bank,
            incremental.SALE_LACK: self._lack(network, worse, levels) - self._table[:, incremental.LACK],
        }
        for column, change in changes.items():
            by_unit = np.divide(objective.by_layer(change), added, out=np.zeros(len(added)), where=added > 0)
            self._table[:, column] = by_unit[objective.layer] * direct_loss
        self._table[:, incremental.SALE_GAIN] -= holdings.matrix @ (slope * (holdings.matrix.T @ weights.loss))

    def reset(self, support: Levels, forgiven: Mask | None = None, cash: Floats | None = None) -> Clearing:
        """Start from this plan, and return its exact clearing."""
        table, terms, network = self._table, self._terms, self._network
        self._kept[:-1] = True if forgiven is None else ~forgiven
        if not self._kept.all():
            network = network.forgiving(~self._kept[self._plan.choice])
        if cash is not None:
            network = network.injected(cash)
        is_required = table[:, incremental.REQUIRED] > 0
        levels = np.maximum(support, is_required).astype(np.int64)
        state = clear_supported(network, terms, levels)
        for _ in range(WITHDRAWALS):
            net = net_assets(network, terms, state.defaulted, state.price_fall)
            below_floor = terms.fails(np.maximum(net, 0.0), state.received, table[:, incremental.FLOOR])
            if not (withdrawn := below_floor & (levels > incremental.UNSUPPORTED) & ~is_required).any():
                break
            levels[withdrawn] = incremental.UNSUPPORTED
            state = clear_supported(network, terms, levels)
        table[:, incremental.ASSETS] = network.external_assets - state.fire_sale_loss
        table[:, incremental.FUNDING] = state.funding_loss
        table[:, incremental.OWED] = network.owed
        table[:, incremental.RECEIVED] = state.received
        table[:, incremental.RATE] = state.recovery_rate
        table[:, incremental.FAILED] = state.defaulted
        table[:, incremental.SUPPORT] = levels
        table[:, incremental.PAID] = state.paid
        table[:, incremental.LACK] = self._lack(network, state, levels)
        if terms.has_sales:
            self._fall = state.price_fall
            table[:, incremental.SOLD] = state.sold_share
            table[:, incremental.HELD] = required(network.holdings, "--markets").total - state.fire_sale_loss
            with suppress(NotConverged):  # the last estimates then stay
                self._weigh_sales(network, state, levels)
        return state

    @property
    def levels(self) -> Indices:
        return self._table[:, incremental.SUPPORT].astype(np.int64)

    @property
    def forgiven(self) -> Mask:
        return ~self._kept[:-1]

    @property
    def lacking(self) -> Mask:
        """The supported banks that need cash."""
        return self._table[:, incremental.LACK] > 0

    @property
    def troubled(self) -> Mask:
        """By bank of a layer: whether it fails, sells or needs cash, in any."""
        troubled = (self._table[:, [incremental.FAILED, incremental.SOLD]] > 0).any(axis=1) | self.lacking
        return np.asarray(troubled.reshape(self._plan.layers, -1).any(axis=0))

    def sweep_supports(
        self, banks: Indices, weights: CashWeights, tally: Tally, deadline: Deadline, temperature: float
    ) -> Tally:
        """Try the other levels of support for each of `banks`."""
        noise = temperature * self.random.exponential(size=len(banks))
        banks = self.random.permutation(banks)
        for batch in deadline.batches(len(banks)):
            tally = cash_moves.sweep_supports(
                self._plan, self._log, banks[batch], self._top, noise[batch], weights, tally
            )
            if tally.has_saved_enough:
                break
        return tally

    def sweep_amounts(
        self,
        copies: Copies,
        cash: Floats,
        banks: Indices,
        prices: Floats,
        unit: float,
        tally: Tally,
        deadline: Deadline,
    ) -> Tally:
        """Set the `cash` of each of `banks` to what does best at its price."""
        order = self.random.permutation(len(banks))
        for batch in deadline.batches(len(banks)):
            own = order[batch]
            tally = cash_moves.sweep_amounts(
                self._plan, self._log, copies, cash, banks[own], self._top, prices[own], unit, tally
            )
            if tally.has_saved_enough:
                break
        return tally

    def sweep_debts(
        self, free: Mask, tries: Indices, weights: DebtWeights, deadline: Deadline, *, room: float, temperature: float
    ) -> None:
        """Try a change around each debt in `tries`, forgiving at most `room` more in all."""
        draws = self.random.random((len(tries), debt_moves.DRAWS))
        tolerance = _tolerance_at(temperature)
        for batch in deadline.batches(len(tries)):
            room = debt_moves.sweep_debts(
                self._plan, self._log, free, tries[batch], draws[batch], weights, room, temperature, tolerance
            )

    def restore_idle(self, free: Mask, weights: DebtWeights, deadline: Deadline) -> None:
        """Try restoring each forgiven debt by itself."""
        tries = np.flatnonzero(self.forgiven)
        draws = self.random.random((len(tries), debt_moves.DRAWS))
        draws[:, debt_moves.KIND] = 0.0
        for batch in deadline.batches(len(tries)):
            debt_moves.sweep_debts(
                self._plan, self._log, free, tries[batch], draws[batch], weights, np.inf, 0.0, TOLERANCE_WHEN_EXACT
            )

    def sweep_covers(
        self,
        free: Mask,
        banks: Indices,
        weights: DebtWeights,
        deadline: Deadline,
        *,
        room: float,
        temperature: float,
        relaxed: bool,
    ) -> None:
        """Try choosing afresh all the debts forgiven to each of `banks`, forgiving at most `room` more in all."""
        logs = self._log, self._outer_log
        banks = banks.astype(np.int64)  # each further type would be compiled anew
        tolerance = _tolerance_at(temperature)
        for batch in deadline.batches(len(banks)):
            room = debt_covers.sweep_covers(
                self._plan, *logs, free, banks[batch], self.random, weights, room, temperature, tolerance, relaxed
            )
