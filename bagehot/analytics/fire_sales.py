"""Prices and payments as one greatest fixed point."""

from dataclasses import replace

import numpy as np

from bagehot.analytics.holdings import required
from bagehot.analytics.kernels import dust, sales, sums
from bagehot.analytics.kernels.cascade import NO_FUNDING, State
from bagehot.analytics.kernels.rule import MINIMUM
from bagehot.analytics.network import Floats, Indices, Network
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.solvency import assets_left, net_assets
from bagehot.analytics.stalls import settle_fully
from bagehot.analytics.terms import Terms
from bagehot.errors import NotConverged

MOST_CREEPING = 1_000  # rounds of sweeps in a row, in which prices fall and no further bank fails


class Spiral:
    """Lowers a `state`, in which all pay in full, to the greatest solution. `fall` is that of each price."""

    def __init__(self, network: Network, terms: Terms, state: State) -> None:
        assert terms.market is not None
        self._network = network
        self._terms = terms
        self._state = state
        self._impact = terms.market.impact
        holdings = required(network.holdings, "--markets")
        self._held = holdings.held
        self.fall = np.zeros(len(holdings.assets))
        self._sales = sales.Sales(np.zeros(network.size), np.zeros(len(self.fall)), self.fall)

    def _assets_left(self) -> Floats:
        return assets_left(self._network, self._terms, self._state.wave > 0, self.fall)

    def _come_to_rest(self, rules: Floats) -> None:
        network, state = self._network, self._state
        at_fixed_prices = replace(self._terms, market=None, funding_loss=None)
        creeping = 0
        was_solved = False
        while creeping < MOST_CREEPING:
            checkpoint()
            defaults = np.count_nonzero(state.wave)
            assets = net_assets(network, self._terms, state.wave > 0)
            progress = sales.iterate(network.debts, self._held, assets, rules, self._impact, state, self._sales)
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
