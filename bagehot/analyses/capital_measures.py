"""What a result says of capital: each bank's ratio, and with a hurdle what it lacks."""

from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from bagehot.analytics.capital import Capital
from bagehot.analytics.clearing import Clearing
from bagehot.analytics.network import Floats, Network
from bagehot.analytics.stated_terms import Stated, shares


class CapitalMeasures(NamedTuple):
    capital: Capital
    hurdle: Floats | float | None

    @classmethod
    def of(cls, network: Network, hurdle: Stated | None, said: list[str]) -> Self | None:
        """`network` is that before any shock or plan. Any warnings are added to `said`."""
        if hurdle is not None:
            return cls(Capital.required(network, "--hurdle"), shares(network, hurdle, "--hurdle", said))
        return None if (capital := Capital.of(network)) is None else cls(capital, None)

    def _shortfall(self, state: Clearing, hurdle: Floats | float) -> Floats:
        return self.capital.shortfall(state.equity, hurdle, state.network.owed)

    def columns(self, state: Clearing) -> dict[str, pl.Series]:
        """They are null for a bank that has no ratio."""
        weighted = self.capital.risk_weighted_assets
        columns = {
            "capital_ratio_before": self.capital.before / weighted,
            "capital_ratio": self.capital.ratio(state.equity),
        }
        if self.hurdle is not None:
            columns["hurdle"] = np.where(np.isnan(weighted), np.nan, self.hurdle)
            columns["capital_shortfall"] = np.where(np.isnan(weighted), np.nan, self._shortfall(state, self.hurdle))
        return {key: pl.Series(values, nan_to_null=True) for key, values in columns.items()}

    def summary(self, state: Clearing) -> dict[str, Any]:
        if self.hurdle is None:
            return {}
        shortfall = self._shortfall(state, self.hurdle)
        return {"capital_shortfall": float(shortfall.sum()), "below_hurdle": int(np.count_nonzero(shortfall))}
