"""Cash plans as levels of support, and their mapping back to amounts.

A copy is unsupported, kept solvent, or kept sound: then it sells nothing, and its debts keep their value.
A bank's cash is the most that any of its copies needs for that. So it falls when the bank's borrowers are saved, and a
search need only choose the levels.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.clearing.solvency import cash_needed, cash_not_to_sell, cash_to_pay_in_full
from bagehot.analytics.clearing.valuation import cash_to_be_sound
from bagehot.analytics.kernels.cash_moves import SELLING_MARGIN
from bagehot.analytics.kernels.incremental import SOLVENT, SOUND, UNSUPPORTED
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.optimization.reductions.extensive_form import ExtensiveForm
from bagehot.analytics.optimization.reductions.presolve import with_ample_cash
from bagehot.analytics.optimization.units import Units
from bagehot.analytics.terms import Terms
from bagehot.analytics.whole_payments import clear_in_parts

Levels = Indices | Mask  # by copy; a mask says which are kept solvent
BELOW_ONE = 1 - 2e-16
REPAIR_SHARES = (1.0, 0.98, 0.9, 0.7, 0.4)  # of the budget, for the banks that are kept in each round of a repair


def top_level(terms: Terms) -> int:
    has_limit = terms.has_sales and terms.market is not None and terms.market.leverage_limit < np.inf
    return SOUND if has_limit or terms.valuation is not None else SOLVENT


def clear_supported(network: Network, terms: Terms, levels: Levels, parts: Floats | None = None) -> Clearing:
    """A bank that is only kept solvent sells as it would without its cash, which errs on the safe side."""
    top = top_level(terms)
    funded = with_ample_cash(network, terms, (levels == top) | ((levels > UNSUPPORTED) & terms.doomed))
    if top == SOUND:
        terms = replace(terms, min_equity=np.where(levels == SOLVENT, -network.owed, terms.minimum))
    return clear_in_parts(funded, terms, parts)


class CashPlans:
    """The plans for an extensive form. Cash is by bank of the whole network, and only `eligible` banks get any."""

    def __init__(self, form: ExtensiveForm, eligible: Mask, units: Units) -> None:
        self.form = form
        self.eligible = eligible
        self.units = units
        self.network = form.before.network
        self.terms = form.before.terms
        self.nothing = np.zeros(len(eligible))
        self.highest = form.by_copy(eligible) * top_level(self.terms)  # by copy: its level if all are saved

    def levels_in(self, state: Clearing) -> Indices:
        """Those that keep each copy as well off as it is in this state."""
        levels = np.where(
            state.defaulted, UNSUPPORTED, np.where((state.sold_share > 0) | state.weakened, SOLVENT, SOUND)
        )
        return np.minimum(levels, self.highest)

    def need_in(self, state: Clearing, levels: Levels) -> Floats:
        """The least cash with which the copies have these levels, on the receipts and at the prices of a state."""
        return self.form.most_by_bank(self.need_by_copy(state, levels), len(self.eligible))

    def need_by_copy(self, state: Clearing, levels: Levels) -> Floats:
        books = self.network, self.terms, state.received, state.defaulted, state.price_fall
        need = cash_needed(*books)
        if self.terms.valuation is not None:
            need = np.maximum(need, cash_to_be_sound(self.network, self.terms, state.received) * (levels == SOUND))
        elif top_level(self.terms) == SOUND:
            not_to_sell = cash_not_to_sell(*books) * (levels == SOUND)
            need = np.maximum(need, not_to_sell + SELLING_MARGIN * self.network.owed * (not_to_sell > 0))
        noise = SOLVENCY_TOLERANCE / 2 * self.network.owed
        is_short = (levels > UNSUPPORTED) & (self.highest > UNSUPPORTED) & (need > noise)
        need = self.units.up(need - noise) if self.units.size else need
        return np.where(is_short, need, 0.0)

    def usable(self, state: Clearing) -> Floats:
        """By bank, the most cash that could do it any good in this state or a better one; under a valuation, nearly."""
        return self.need_in(state, self.highest)

    def supported(self, levels: Levels, cash: Floats | None = None) -> Clearing:
        """The form with these levels for its eligible copies, and with any `cash` besides."""
        network = self.network if cash is None else self.network.injected(self.form.by_copy(cash))
        return clear_supported(network, self.terms, np.minimum(levels, self.highest), self.form.parts)

    def need(self, levels: Levels, cash: Floats | None = None) -> Floats:
        """The least cash with which the copies have these levels, while the unsupported ones have `cash`."""
        return self.need_in(self.supported(levels, cash), levels)

    def fund(self, levels: Levels, cash: Floats) -> Floats:
        """`cash`, raised where the levels need more."""
        return np.maximum(cash, self.need(levels, cash))

    def to_pay_in_full(self, state: Clearing, copies: Mask) -> Floats:
        """The cash with which these copies would pay all their debts, even if they failed."""
        cash = cash_to_pay_in_full(self.network, self.terms, state.received, state.defaulted, state.price_fall)
        return self.units.up(self.form.most_by_bank(cash * copies, len(self.eligible)))

    def afford(self, rate: Floats) -> Floats:
        """Under whole payments: the least cash with which every bank can pay at these rates."""
        network, terms = self.network, self.terms
        received = network.matrix.T @ rate
        short = rate * network.owed - terms.means(network.external_assets, received)
        short[short <= SOLVENCY_TOLERANCE / 2 * rate * network.owed] = 0.0
        in_default = np.divide(short, terms.alpha, out=np.where(short > 0, np.inf, 0.0), where=terms.alpha > 0)
        if_failing = self.form.most_by_bank(np.where(rate < 1, in_default, np.inf), len(self.eligible))
        return np.minimum(
            self.need_in(Clearing.under(terms, network, rate, received, rate < 1), self.highest), if_failing
        )

    def trimmed(self, cash: Floats) -> Floats:
        """The plan without the cash that changes no payment in any layer."""
        state = self.form.after(cash)
        if self.form.parts is not None:
            return np.minimum(cash, self.afford(state.recovery_rate))
        useful = np.maximum(self.need_in(state, self.levels_in(state)), self.to_pay_in_full(state, state.defaulted))
        sells_less = (state.sold_share > 0) & (state.sold_share < 1)
        is_marked_down = (state.recovery_rate < 1) & (self.terms.valuation is not None)
        useful[self.form.bank[sells_less | is_marked_down]] = np.inf
        return np.minimum(cash, useful)

    def at_stake(self, state: Clearing) -> Floats:
        """By copy, what its own default and its own sales take from the score in this state, before any contagion."""
        at_stake = self.form.attributed.at_stake(state)
        holdings, loss = self.network.holdings, self.form.objective.weights.loss
        if holdings is None or not self.terms.has_sales or not loss.any():
            return at_stake
        sold = holdings.matrix.T @ state.sold_share
        by_unit_sold = np.divide(holdings.matrix.T @ loss * state.price_fall, sold, out=0 * sold, where=sold > 0)
        return at_stake + state.sold_share * (holdings.matrix @ by_unit_sold)

    @cached_property
    def most_at_stake(self) -> Floats:
        """By bank, in any layer without a plan."""
        return self.form.most_by_bank(self.at_stake(self.form.before), len(self.eligible))

    def shaved(self, cash: Floats, budget: float) -> Floats:
        """If the plan passes the budget by no more than solvent banks may lack: the plan less that. Else as it is."""
        if self.units.size or (excess := cash.sum() - budget) <= 0:
            return cash
        hair = np.minimum(self.form.most_by_bank(SOLVENCY_TOLERANCE / 4 * self.network.owed, len(cash)), cash)
        if excess > hair.sum():
            return cash
        cash = cash - hair * (excess / hair.sum())
        while cash.sum() > budget:
            cash = cash * min(budget / cash.sum(), BELOW_ONE)
        return cash

    def repaired(self, cash: Floats, budget: float) -> Floats:
        """Any plan, brought within the budget. The banks with least at stake for their cash give it up."""

        def best_within(plan: Floats, most: float) -> Floats:
            funded = np.flatnonzero((plan > 0) & (plan <= most))
            funded = funded[np.argsort(-self.most_at_stake[funded] / plan[funded], kind="stable")]
            kept = funded[np.cumsum(plan[funded]) <= most]
            return np.where(np.isin(np.arange(len(plan)), kept), plan, 0.0)

        if self.units.within(cash := self.shaved(cash, budget), budget):
            return cash
        levels = self.levels_in(self.form.after(cash))
        for share in REPAIR_SHARES:  # those that are kept then receive less, and so need more
            kept = best_within(cash, share * budget)
            levels = levels * self.form.by_copy(kept > 0)
            if self.units.within(cash := self.fund(levels, kept), budget):
                return cash
        return best_within(cash, budget * BELOW_ONE)
