"""The crises that a plan under fire sales must serve, and their copies at fixed prices.

The programs know no sales. But at fixed prices a sale is only a loss of external assets, so they can
solve such a copy. At prices that no plan can better, the copy's bound holds for the real crisis. At
other prices its plan is a good start.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.holdings import required
from bagehot.analytics.network import Floats, Network
from bagehot.analytics.plans import Plan
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.scenarios import GivenScenarios, Scenarios
from bagehot.analytics.solvency import fire_sale_loss
from bagehot.errors import TooManyScenarios

LARGEST = 60_000_000  # banks and holdings over all scenarios


class Copy(NamedTuple):
    """As the searches without sales take it."""

    before: Clearing
    scenarios: Scenarios | None


class Crises:
    """The scenarios, or else the network alone. `before` has them cleared without a plan, and `start` is their aim."""

    def __init__(self, base: Clearing, scenarios: Scenarios | None, worst: bool = False) -> None:
        size = base.network.size + len(required(base.network.holdings, "--markets").amount)
        if scenarios is not None and len(scenarios) * size > LARGEST:
            raise TooManyScenarios(
                f"A search with fire sales can hold about {LARGEST // size:,} scenarios of this network, and was "
                f"given {len(scenarios):,}. Plan for fewer, then judge the plan over all of them with evaluate."
            )
        self.base = base
        self.scenarios = scenarios
        self.worst = worst
        self._networks = [base.network] if scenarios is None else list(scenarios.networks(base.network))
        self.before = [base] if scenarios is None else self.after(Plan.of(base.network))
        self.start = self.aim(self.before)

    def after(self, plan: Plan) -> list[Clearing]:
        states = []
        remaining = self.base.network.forgiving(plan.forgiven) if plan.forgiven.any() else self.base.network
        for network in self._networks:
            checkpoint()
            funded = remaining.with_assets(network.external_assets + plan.injection, network.holdings)
            states.append(clear_under(funded, self.base.terms))
        return states

    def aim(self, states: list[Clearing]) -> float:
        liquidity = [state.liquidity for state in states]
        return float(min(liquidity) if self.worst else np.mean(liquidity))

    def at_prices(self, falls: list[Floats]) -> Copy:
        """`falls` are by crisis."""

        def assets(network: Network, fall: Floats) -> Floats:
            return np.maximum(network.external_assets - fire_sale_loss(network, fall), 0.0)

        base = self.base
        own_fall = falls[0] if self.scenarios is None else base.price_fall
        network = replace(base.network.with_assets(assets(base.network, own_fall)), holdings=None)
        before = clear_under(network, replace(base.terms, market=None))
        if self.scenarios is None:
            return Copy(before, None)
        return Copy(before, GivenScenarios(np.column_stack(list(map(assets, self._networks, falls)))))

    def at_prices_of(self, states: list[Clearing]) -> Copy:
        return self.at_prices([state.price_fall for state in states])
