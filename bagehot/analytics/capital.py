"""Capital ratios. Capital moves one for one with equity, and risk-weighted assets stay fixed."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE
from bagehot.analytics.network import Floats, Network
from bagehot.errors import InputError


def capital_of(network: Network) -> Floats:
    """Each bank's capital before any shock: as stated, or else its equity."""
    stated = network.stated.get("capital")
    return network.book_equity if stated is None else np.where(np.isnan(stated), network.book_equity, stated)


def exposure_limit(network: Network, share: Floats | float) -> Floats:
    """The most that each bank may lend to another: this share of its capital, or 0 if it has none."""
    return share * np.maximum(capital_of(network), 0.0)


class Capital(NamedTuple):
    """By bank. One without risk-weighted assets has NaN for them, and so has no ratio and no requirement."""

    risk_weighted_assets: Floats
    beyond_equity: Floats  # how much more capital it has than equity
    before: Floats  # its capital before any shock

    @classmethod
    def of(cls, network: Network) -> "Capital | None":
        """`network` is that before any shock or plan."""
        if (weighted := network.stated.get("risk_weighted_assets")) is None:
            return None
        capital = capital_of(network)
        return cls(np.where(weighted > 0, weighted, np.nan), capital - network.book_equity, capital)

    @classmethod
    def required(cls, network: Network, option: str) -> "Capital":
        if (capital := cls.of(network)) is None:
            raise InputError(
                f"{option} needs each bank's risk-weighted assets. "
                "Read the bank file with --column banks.risk_weighted_assets=HEADER."
            )
        return capital

    def ratio(self, equity: Floats) -> Floats:
        return (equity + self.beyond_equity) / self.risk_weighted_assets

    def equity_for(self, ratio: Floats | float) -> Floats:
        """The equity at which each bank has this ratio; minus infinity for one that has no ratio."""
        equity = ratio * self.risk_weighted_assets - self.beyond_equity
        return np.where(np.isnan(equity), -np.inf, equity)

    def shortfall(self, equity: Floats, ratio: Floats | float, owed: Floats) -> Floats:
        """The capital that each bank lacks for this ratio. As with solvency, a tie meets it."""
        needed = self.equity_for(ratio)
        return np.where(needed - equity > SOLVENCY_TOLERANCE * (owed + np.maximum(needed, 0.0)), needed - equity, 0.0)
