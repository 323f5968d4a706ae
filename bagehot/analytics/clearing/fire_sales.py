"""Prices and payments as one greatest fixed point."""

from dataclasses import replace

import numpy as np

from bagehot.analytics.clearing.direct_solves import settle_fully
from bagehot.analytics.clearing.solvency import assets_left, net_assets
from bagehot.analytics.holdings import required
from bagehot.analytics.kernels import compact, dust, sales, sums
from bagehot.analytics.kernels.cascade import NO_FUNDING, PATIENCE, State, set_rates
from bagehot.analytics.kernels.rule import MINIMUM
from bagehot.analytics.network import Floats, Indices, Network
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.terms import Terms
from bagehot.errors import NotConverged

MOST_CREEPING = 1_000  # rounds of sweeps in a row, in which prices fall and no further bank fails
FIRST_SWEEPS = 3  # through a large network, before the active banks are guessed


class Spiral:
    """Lowers a `state`, in which all pay in full, to the greatest solution. `fall` is that of each price."""

    def __init__(self, network: Network, terms: Terms, state: State) -> None:
        assert terms.market is not None
        self._network = network
        self._terms = terms
        self._state = state
        self._impact = terms.market.impact
        self._holdings = holdings = required(network.holdings, "--markets")
        self._held = holdings.held
        self.fall = np.zeros(len(holdings.assets))
        self._sales = sales.Sales(np.zeros(network.size), np.zeros(len(self.fall)), self.fall)

    def _assets_left(self) -> Floats:
        return assets_left(self._network, self._terms, self._state.wave > 0, self.fall)

    def _iterate(self, assets: Floats, rules: Floats, sweeps: int) -> sales.Progress:
        return sales.iterate(
            self._network.debts, self._held, assets, rules, self._impact, self._state, self._sales, sweeps
        )

    def _settle_active_banks(self) -> None:
        """Go on with a compact copy of the banks that can still change, which fits the processor's cache.

        The others keep their state meanwhile, so this stays above the greatest solution.
        """
        debts, rules, state, sold = self._network.debts, self._terms.rules, self._state, self._sales
        self._iterate(net_assets(self._network, self._terms, state.wave > 0), rules, FIRST_SWEEPS)
        assets = net_assets(self._network, self._terms, state.wave > 0)
        banks = sales.likely_active(debts, self._held, assets, rules, self._impact.leverage_limit, state, sold)
        if not len(banks):
            return
        rows = self._holdings.matrix[banks]
        held = sales.Held(
            rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data, self._held.total[banks]
        )
        inner = State(*(values.take(banks, axis=0) for values in state))
        inner_sales = sold._replace(share=sold.share[banks])
        inner_rules = self._terms.of_banks(banks).rules
        sales.iterate(
            compact.among(debts, banks), held, assets[banks], inner_rules, self._impact, inner, inner_sales, PATIENCE
        )
        set_rates(debts, state, banks, inner.rate)
        state.wave[banks] = inner.wave
        sold.share[banks] = inner_sales.share

    def _come_to_rest(self, rules: Floats) -> None:
        network, state = self._network, self._state
        at_fixed_prices = replace(self._terms, market=None, funding_loss=None)
        creeping = 0
        was_solved = False
        while creeping < MOST_CREEPING:
            checkpoint()
            defaults = np.count_nonzero(state.wave)
            assets = net_assets(network, self._terms, state.wave > 0)
            progress = self._iterate(assets, rules, PATIENCE)
            more_failed = np.count_nonzero(state.wave) > defaults
            funding_is_charged = self._terms.funding_loss is None or not more_failed
            if progress.rates_rest and progress.prices_rest and funding_is_charged:
                return
            if was_solved and not progress.prices_moved and not more_failed:  # rates move by rounding alone
                return
            if was_solved := not progress.rates_rest:
                before = np.count_nonzero(state.wave)
                settle_fully(network, at_fixed_prices, NO_FUNDING, self._assets_left(), rules, state)
                was_solved = np.count_nonzero(state.wave) == before
            creeping = 0 if np.count_nonzero(state.wave) > defaults else creeping + 1
        raise NotConverged(
            "Prices keep creeping down and do not settle: the sales are on the edge of a spiral. "
            "Try a slightly higher and a slightly lower price impact, to see both sides of it."
        )

    def settle(self) -> None:
        if self._network.size > compact.LARGE:
            self._settle_active_banks()
        self._come_to_rest(self._terms.rules)
        dust.remove_dust(self._network.debts, self._assets_left(), self._terms.rules, self._state)

    def number_waves(self) -> Indices:
        """Wave 1 fails before any price falls, and each later one once prices and payments have come to rest."""
        network, terms, state = self._network, self._terms, self._state
        wave = terms.fails(network.external_assets, network.claims, network.owed).astype(np.int32)
        rules = np.broadcast_to(terms.rules, (network.size, terms.rules.shape[1])).copy()
        number = 1
        while True:
            state.wave[:] = wave > 0
            rules[:, MINIMUM] = np.where(wave > 0, np.inf, -np.inf)  # so that no other bank fails meanwhile
            self._come_to_rest(rules)
            newly = terms.fails(self._assets_left(), sums.totals(state.received), network.owed) & (wave == 0)
            if not newly.any():
                return wave
            number += 1
            wave[newly] = number
