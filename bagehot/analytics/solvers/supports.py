"""Local search for the banks to support under fire sales, which clears the whole network for each move.

A bank is left alone, kept solvent, or calmed: kept within the leverage limit too, so that it sells nothing.
Its cash follows from that, and so changes with every other move.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvency import ample, cash_needed, cash_to_calm
from bagehot.analytics.solvers.units import Units
from bagehot.analytics.terms import Terms

ALONE, SOLVENT, CALM = range(3)
MARGIN = 1e-9  # of a calmed bank's debts. On the very limit, the least sale could start a spiral.
PRICE_RISE = 1.4
FIRST_PRICE = 0.3  # in liquidity for a unit of cash
TOKEN_PRICE = 1e-9
LAST_PRICE = 1e12
DISCOUNTS = (1.0, 0.7, 0.4, 0.1, 0.0)
HEAT = 0.3  # the spread of the logarithm of the price that each bank is shown


class Supported(NamedTuple):
    levels: Indices
    cash: Floats
    state: Clearing

    @property
    def cost(self) -> float:
        return float(self.cash.sum())


class Supports:
    def __init__(self, network: Network, terms: Terms, eligible: Mask, units: Units) -> None:
        assert terms.market is not None
        self._network = network
        self._terms = terms
        self._units = units
        self._ample = ample(network, terms)
        self._random = np.random.default_rng(0)
        self._top = CALM if terms.market.leverage_limit < np.inf else SOLVENT
        self.highest = np.where(eligible, self._top, ALONE)
        self.price = FIRST_PRICE

    def carry_out(self, levels: Indices) -> Supported:
        """A bank that is only kept solvent sells as it would without its cash, which errs on the safe side."""
        network, terms = self._network, self._terms
        in_full = (levels == self._top) | ((levels > ALONE) & terms.doomed)
        if self._top == CALM:
            terms = replace(terms, min_equity=np.where(levels == SOLVENT, -network.owed, terms.minimum))
        state = clear_under(network.injected(self._ample * in_full), terms)
        books = network, self._terms, state.received, state.defaulted, state.price_fall
        cash = np.maximum(cash_needed(*books), cash_to_calm(*books) * (levels == CALM)) * (levels > ALONE)
        margin = np.where((levels == CALM) & (cash > 0), MARGIN * network.owed, 0.0)
        return Supported(levels, self._units.up(cash + margin), state)

    def levels_of(self, state: Clearing) -> Indices:
        """Those that keep each bank as well off as it is in this state."""
        return np.minimum(np.where(state.defaulted, ALONE, np.where(state.sold_share > 0, SOLVENT, CALM)), self.highest)

    def _moves(self, now: Supported, lowest: Indices) -> list[tuple[int, int]]:
        """Each bank and level that would change something, in random order."""
        present = self.levels_of(now.state)
        moves = []
        for level in range(self._top + 1):
            helps = (level > now.levels) & (level > present) & (level <= self.highest)
            saves_cash = (level < now.levels) & (now.cash > 0) & (level >= lowest)
            moves += [(bank, level) for bank in np.flatnonzero(helps | saves_cash).tolist()]
        return [moves[at] for at in self._random.permutation(len(moves))]

    def _tried(self, now: Supported, bank: int, level: int) -> Supported:
        levels = now.levels.copy()
        levels[bank] = level
        return self.carry_out(levels)

    def _sweep(
        self,
        now: Supported,
        price: float,
        deadline: Deadline,
        *,
        most: float = np.inf,
        enough: float = -1.0,
        heat: float = 0.0,
    ) -> Supported:
        """Make each move that pays at this price, and costs `most` in all. Ends once the cost is low `enough`."""
        for bank, level in self._moves(now, np.zeros_like(now.levels)):
            if deadline.passed or now.cost <= enough:
                break
            tried = self._tried(now, bank, level)
            shown = price * np.exp(heat * self._random.standard_normal())
            if tried.cost <= most and tried.state.liquidity - now.state.liquidity > shown * (tried.cost - now.cost):
                now = tried
        return now

    def fitted(self, levels: Indices, budget: float, deadline: Deadline) -> Iterator[Supported]:
        """Raise the price of cash until the budget is met, and then lower it to fill what is left."""
        now = self.carry_out(levels)
        while now.cost > budget and self.price < LAST_PRICE and not deadline.passed:
            now = self._sweep(now, self.price, deadline, enough=budget)
            self.price *= PRICE_RISE if now.cost > budget else 1.0
        if now.cost <= budget:
            yield now
            for discount in DISCOUNTS:
                now = self._sweep(now, self.price * discount, deadline, most=budget)
                yield now

    def leanest(self, levels: Indices, deadline: Deadline) -> Supported:
        """Without the support that buys nothing."""
        start = self.carry_out(levels)
        return self._sweep(start, TOKEN_PRICE, deadline, most=start.cost)

    def shaken(self, levels: Indices, deadline: Deadline) -> Indices:
        """Other levels nearby, at a somewhat lower price."""
        self.price /= PRICE_RISE
        return self._sweep(self.carry_out(levels), self.price, deadline, heat=HEAT).levels

    def cheapest(self, levels: Indices, targets: Mask, deadline: Deadline) -> Supported:
        """Descend from these levels, while the targets stay solvent."""
        lowest = np.minimum(np.where(targets, SOLVENT, ALONE), self.highest)

        def cost(supported: Supported) -> float:
            return np.inf if supported.state.defaulted[targets].any() else supported.cost

        now = self.carry_out(np.maximum(levels, lowest))
        while True:
            start = now
            for bank, level in self._moves(now, lowest):
                if deadline.passed:
                    return now
                now = min(now, self._tried(now, bank, level), key=cost)
            if now is start:
                return now
