"""The options that state a crisis: the shock, and the terms of default."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from bagehot.analyses.capital_measures import CapitalMeasures
from bagehot.analyses.option_types import AssetShocks, Banks, Seniority, Share, Shares, from_file
from bagehot.analyses.options import Applied, Options
from bagehot.analytics.criteria import LIQUIDITY, Criterion
from bagehot.analytics.network import Network
from bagehot.analytics.stated_terms import (
    NO_MARKETS,
    Settled,
    check_valuation,
    is_one_value,
    settle_terms,
    shares,
)
from bagehot.analytics.terms import LGD_STANDS_ALONE, Terms
from bagehot.errors import InputError
from bagehot.options import spelt

QUICK_SECONDS = 10  # a search with a longer time limit runs in the workers' long lane
GRACE_FACTOR, GRACE_SECONDS = 1.1, 2  # an analysis keeps its time limit if it takes a tenth more, and 2 s
_BY_BANK = (
    "alpha",
    "beta",
    "shock",
    "senior",
    "lgd",
    "min_equity",
    "min_ratio",
    "hurdle",
    "funding_loss",
    "asset_volatility",
)
_BEYOND_COSTS = ("senior", "lgd", "min_equity", "min_ratio", "funding_loss", "fail", "markets", "valuation")
_OF_MARKETS = ("kappa", "leverage_limit")


def _is_array(entries: Any) -> bool:
    """Whether a shock is a share for each bank, and not the entries of a repeated option."""
    if isinstance(entries, list | tuple):
        return all(isinstance(entry, int | float) for entry in entries) and len(set(entries)) > 1
    return np.ndim(entries) > 0


class Parameters(Options):
    by_bank: ClassVar[tuple[str, ...]] = _BY_BANK

    alpha: Shares = Field(1.0, description="share of its external assets that a defaulting bank pays out")
    beta: Shares = Field(1.0, description="share of its receipts that a defaulting bank pays out")
    shock: Shares = Field(0.0, description="share of external assets lost: 0.1 for all, BANK=0.5 or HEADER:VALUE=0.2")
    bank_shocks: dict[str, Share] = Field({}, description="the shocks given as BANK=SHARE")
    senior: Seniority | None = Field(
        None, description="the external liabilities that are paid first; share:NAME reads shares of them"
    )
    lgd: Shares | None = Field(None, description="share of each debt that a failed bank leaves unpaid")
    min_equity: Shares | None = Field(
        None,
        description="a bank fails below this share of its total assets; column:NAME holds amounts, share:NAME shares",
    )
    min_ratio: Shares | None = Field(None, description="a bank fails below this capital ratio")
    hurdle: Shares | None = Field(None, description="the capital ratio to measure shortfalls from; it fails no bank")
    funding_loss: Shares | None = Field(None, description="share that a bank loses of what it owes to failed banks")
    fail: Banks = Field([], description="a bank that fails whatever it has")
    asset_shock: AssetShocks = Field({}, description="share of an asset's value that is lost, after --shock")
    markets: dict[str, dict[str, float]] | None = from_file(
        "markets", "turns on fire sales: asset,depth or asset,volatility,volume", None
    )
    kappa: float = Field(1.0, ge=0, description="factor on the price impact from volatility and volume")
    leverage_limit: float | None = Field(
        None, gt=1, description="a bank sells once assets exceed this times its equity"
    )
    valuation: Literal["debtrank", "merton", "black-cox"] | None = Field(
        None, description="the rule by which debts lose value before a bank fails"
    )
    asset_volatility: Shares | None = Field(None, description="of external assets over the horizon, for a valuation")
    _terms: Terms | None = PrivateAttr(None)
    _criterion: Criterion = PrivateAttr(LIQUIDITY)
    _capital: CapitalMeasures | None = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _split_shocks(cls, values: dict[str, Any]) -> dict[str, Any]:
        entries = values.get("shock", [])
        if isinstance(entries, Mapping):
            entries = [f"{bank}={share}" for bank, share in entries.items()]
        if _is_array(entries):
            return values
        found: dict[str | None, Any] = {}
        for entry in entries if isinstance(entries, list | tuple) else [entries]:
            bank, named, share = entry.rpartition("=") if isinstance(entry, str) else ("", "", entry)
            if found.setdefault(bank if named else None, share) != share:
                raise ValueError(f"--shock gives two shares for {bank or 'all banks'}. Give one")
        return values | {"shock": found.pop(None, 0.0), "bank_shocks": {**values.get("bank_shocks", {}), **found}}

    @model_validator(mode="after")
    def _lgd_stands_alone(self) -> Self:
        if self.lgd is not None and (self.has_costs or self.senior is not None):
            raise ValueError(LGD_STANDS_ALONE)
        return self

    @model_validator(mode="after")
    def _the_valuation_has_its_terms(self) -> Self:
        check_valuation(self.alpha, self.beta, dict(self))
        return self

    @model_validator(mode="after")
    def _sales_need_markets(self) -> Self:
        if self.markets is None and (self.kappa != 1 or self.leverage_limit is not None):
            raise ValueError(NO_MARKETS)
        return self

    @property
    def needs_holdings(self) -> bool:
        return self.markets is not None or bool(self.asset_shock)

    @property
    def has_costs(self) -> bool:
        return (self.alpha, self.beta) != (1, 1)

    @property
    def costs(self) -> tuple[Any, Any]:
        """Alpha and beta, for an analysis that knows no other term."""
        if self.beyond_plain:
            raise InputError(f"This analysis cannot take {' or '.join(self.beyond_plain)}. Leave that out.")
        return self.alpha, self.beta

    @property
    def beyond_plain(self) -> list[str]:
        """The terms given, other than one alpha and one beta for all banks."""
        by_bank = [f"--{cost} by bank" for cost in ("alpha", "beta") if not is_one_value(getattr(self, cost))]
        return by_bank + [spelt(term) for term in _BEYOND_COSTS if getattr(self, term) not in (None, [])]

    def refuse_terms(self, what: str) -> None:
        """For something that rests on theorems about plain terms."""
        if self.beyond_plain:
            raise ValueError(f"{what} cannot take {' or '.join(self.beyond_plain)}: its theorems do not cover that")

    @property
    def terms(self) -> Terms:
        """Of parameters that have been `applied_to` a network."""
        if self._terms is None:
            raise RuntimeError("The parameters were not applied to a network.")
        return self._terms

    @property
    def criterion(self) -> Criterion:
        """Likewise: what a plan is judged by."""
        return self._criterion

    @property
    def capital(self) -> CapitalMeasures | None:
        """Likewise. None unless the network states risk-weighted assets."""
        return self._capital

    def _criterion_for(self, network: Network, said: list[str]) -> Criterion:
        return LIQUIDITY

    @property
    def needs_network(self) -> bool:
        return super().needs_network or self.hurdle is not None or self.min_ratio is not None

    def named_banks(self) -> list[str]:
        return [*super().named_banks(), *self.bank_shocks, *self.fail]

    def shocked(self, network: Network, said: list[str] | None = None) -> Network:
        """Any warnings are added to `said`."""
        common = shares(network, self.shock, "--shock", [] if said is None else said)
        lost = network.directory.by_bank(self.bank_shocks, common)
        if not self.needs_holdings and network.holdings is not None:  # then no scenario need carry them
            network = replace(network, holdings=None)
        return network.after_loss(lost).after_asset_shocks(self.asset_shock)

    def _settled(self, network: Network) -> Settled:
        return settle_terms(
            network,
            self.alpha,
            self.beta,
            **{term: getattr(self, term) for term in (*_BEYOND_COSTS, *_OF_MARKETS, "asset_volatility")},
        )

    def applied_to(self, network: Network) -> Applied[Self]:
        settled = self._settled(network)
        applied = self.model_copy()
        applied._terms = settled.terms
        doubts = settled.warnings
        applied._criterion = self._criterion_for(network, doubts)
        applied._capital = CapitalMeasures.of(network, self.hurdle, doubts)
        if self.kappa != 1 and not any("volume" in market for market in (self.markets or {}).values()):
            doubts.append("--kappa changes nothing, since --markets gives depths, and no volatility and volume.")
        return Applied(self.shocked(network, doubts), applied, doubts)


class SearchParameters(Parameters):
    time_limit: float = Field(60.0, ge=0, description="seconds to search before giving the best plan found")

    @property
    def long(self) -> bool:
        return self.time_limit > QUICK_SECONDS

    def overrun(self, seconds: float) -> list[str]:
        if seconds <= GRACE_FACTOR * self.time_limit + GRACE_SECONDS:
            return []
        return [
            f"This took {seconds:,.0f} s, for a --time-limit of {self.time_limit:g} s. The clearings that give its "
            "figures always run to the end, and here they are slow, or there are many scenarios or steps."
        ]
