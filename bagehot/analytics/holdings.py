"""What banks hold of common assets, and the markets in which they would sell it."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from bagehot.analytics.kernels.arrays import Floats, Indices, Mask
from bagehot.analytics.kernels.sales import Held, Impact
from bagehot.analytics.notation.names import nearest, some
from bagehot.errors import InputError

Markets = Mapping[str, Mapping[str, float]]  # by asset: its depth, or its volatility and volume


@dataclass(frozen=True, eq=False)
class Holdings:
    """The part of the banks' external assets that is in common assets. `Network.with_holdings` makes it.

    Attributes:
        assets: Each asset's id.
        first: Bank i's holdings are those from `first[i]` up to `first[i + 1]`.
        asset: By holding, the position of its asset.
        amount: By holding, its value.
    """

    assets: Sequence[str]
    first: Indices
    asset: Indices
    amount: Floats

    @cached_property
    def bank(self) -> Indices:
        """By holding, the position of its bank."""
        return np.repeat(np.arange(len(self.first) - 1, dtype=np.int32), np.diff(self.first))

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """A row a bank, and a column an asset."""
        return sparse.csr_array((self.amount, self.asset, self.first), (len(self.first) - 1, len(self.assets)))

    @cached_property
    def total(self) -> Floats:
        """All that each bank holds."""
        return self.matrix @ np.ones(len(self.assets))

    @property
    def held(self) -> Held:
        """The holdings as compiled loops take them."""
        return Held(self.first, self.asset, self.amount, self.total)

    def scaled(self, factor: Floats) -> "Holdings":
        """With each holding multiplied by its own factor."""
        return replace(self, amount=self.amount * factor)

    def of_banks(self, banks: Mask) -> "Holdings":
        """Those of some banks. Every asset keeps its place."""
        rows = self.matrix[banks]
        return Holdings(self.assets, rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data)

    @cached_property
    def _positions(self) -> dict[str, int]:
        """An id from a header such as "DE (EUR m)" is also known without its bracket, where that is plain."""
        short = [re.sub(r"\s*[(\[][^(\[]*[)\]]$", "", asset) if asset[-1:] in ")]" else asset for asset in self.assets]
        count = Counter(short)
        found = {asset: at for at, asset in enumerate(short) if count[asset] == 1}
        return found | {asset: at for at, asset in enumerate(self.assets)}

    def knows(self, asset: str) -> bool:
        """Whether this is an asset's id."""
        return asset in self._positions

    def position(self, asset: str) -> int:
        """Where the asset of this id stands in `assets`."""
        if asset not in self._positions:
            meant = nearest(asset, self.assets)
            hint = f"The assets are {some(list(self.assets))}." if meant is None else f"Did you mean {meant!r}?"
            raise InputError(f"No bank holds an asset {asset!r}. {hint}")
        return self._positions[asset]


def is_sound(market: Mapping[str, float]) -> bool:
    if set(market) == {"depth"}:
        return market["depth"] > 0
    return set(market) == {"volatility", "volume"} and 0 <= market["volatility"] < np.inf and market["volume"] > 0


def required(holdings: Holdings | None, option: str) -> Holdings:
    if holdings is None:
        raise InputError(f"{option} needs the banks' holdings. Load the network with --holdings FILE.")
    return holdings


@dataclass(frozen=True, eq=False)
class Market:
    """A price falls by `linear * sold + root * sqrt(sold)`, and by 1 at most. Both are by asset."""

    linear: Floats
    root: Floats
    leverage_limit: float = np.inf

    @classmethod
    def of(cls, holdings: Holdings, markets: Markets, kappa: float, leverage_limit: float | None) -> "Market":
        if not 0 <= kappa < np.inf:
            raise InputError(f"--kappa must be a finite number of 0 or more, but is {kappa}.")
        if leverage_limit is not None and not 1 < leverage_limit < np.inf:
            raise InputError(f"--leverage-limit is assets over equity, so must be above 1, but is {leverage_limit}.")
        linear, root = np.zeros((2, len(holdings.assets)))
        for asset, market in markets.items():
            at = holdings.position(asset)
            if not is_sound(market):
                raise InputError(
                    f"--markets gives {dict(market)} for {asset!r}. "
                    "Give a depth above 0, or else a volatility of 0 or more and a volume above 0."
                )
            if "depth" in market:
                linear[at] = 1 / market["depth"]
            else:
                root[at] = kappa * market["volatility"] / np.sqrt(market["volume"])
        return cls(linear, root, np.inf if leverage_limit is None else float(leverage_limit))

    @cached_property
    def moves(self) -> bool:
        """Whether a sale lowers any price."""
        return bool(self.linear.any() or self.root.any())

    @property
    def impact(self) -> Impact:
        """The market as compiled loops take it."""
        return Impact(self.linear, self.root, self.leverage_limit)
