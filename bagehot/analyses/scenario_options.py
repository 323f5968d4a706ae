"""The options that give scenarios, which stress tests and plans share."""

from functools import partial
from typing import Annotated, Self

import polars as pl
from pydantic import BeforeValidator, Field, model_validator

from bagehot.analyses.base import from_file
from bagehot.analyses.names import lookalikes
from bagehot.analyses.option_types import Share, by_name
from bagehot.analyses.parameters import Parameters
from bagehot.analytics.draws import NOTHING_TO_DRAW, ONLY_KNOWN_DEBTS, DrawnNetworks, refuse_after_policy
from bagehot.analytics.holdings import required
from bagehot.analytics.network import Network
from bagehot.analytics.notation.names import some
from bagehot.analytics.notation.numbers import as_share
from bagehot.analytics.scenarios import ASSET, NamedScenarios, RandomScenarios, Scenarios, holding_in
from bagehot.errors import InputError

RANDOM_OPTIONS = ("seed", "volatility", "correlation")
SCENARIO_OPTIONS = ("scenarios", "shock_file", "probability", "networks", *RANDOM_OPTIONS)
NO_SCENARIO = "--shock-file holds no scenario. Give it rows of scenario,bank,shock"
USUALLY = 0.5  # of the drawn networks: an answer that fewer of them share is warned of
SUM_ROUNDING = 1e-6  # of probabilities

Weight = Annotated[float, Field(ge=0), BeforeValidator(as_share)]
Probabilities = Annotated[dict[str, Weight], BeforeValidator(partial(by_name, "scenario"))]


def _names_banks(key: str) -> bool:
    return key != "all" and not key.startswith(ASSET) and not holding_in(key)


class DrawParameters(Parameters):
    seed: int = Field(0, ge=0, description="the same seed gives the same scenarios and networks")
    networks: int | None = Field(
        None, ge=1, le=1_000_000, description="how many times to draw the estimated debts afresh"
    )

    @property
    def needs_network(self) -> bool:
        return super().needs_network or self.networks is not None

    def check(self, network: Network) -> None:
        super().check(network)
        if self.networks:
            refuse_after_policy(network)
        if self.networks and not network.estimated.any():
            raise InputError(NOTHING_TO_DRAW)

    def refuse_estimated(self, network: Network, forgiven: list[tuple[str, str]]) -> None:
        estimated = [debt for debt in forgiven if self.networks and network.estimated[network.debt_position(*debt)]]
        if estimated:
            listed = some([f"{borrower} to {lender}" for borrower, lender in estimated])
            raise InputError(f"{ONLY_KNOWN_DEBTS} Take these out of --forgive: {listed}.")


class ScenarioParameters(DrawParameters):
    scenarios: int | None = Field(None, ge=1, le=10_000_000, description="how many random scenarios to draw")
    volatility: Share = Field(0.05, description="standard deviation of the return on external assets")
    correlation: Share = Field(0.5, description="correlation of any two banks' returns")
    shock_file: dict[str, dict[str, Share]] | None = from_file(
        "shocks", "named scenarios: scenario,bank,shock, and perhaps asset and probability", None
    )
    probability: Probabilities | None = Field(None, description="a named scenario's weight, if the file gives none")

    @model_validator(mode="after")
    def _probabilities_fit_the_scenarios(self) -> Self:
        if self.probability is not None:
            if not self.shock_file:
                raise ValueError("--probability weights named scenarios. Add --shock-file FILE, or leave it out")
            NamedScenarios(self.shock_file, self.probability)
        return self

    def _refuse_unused_random_options(self) -> None:
        for option in RANDOM_OPTIONS:
            if not (self.scenarios or (option == "seed" and self.networks)):
                self.refuse_idle(option, "shapes random scenarios. Add --scenarios N")

    @property
    def chosen_scenarios(self) -> Scenarios | None:
        return DrawnNetworks(self.networks, self.seed, self._shocks) if self.networks else self._shocks

    @property
    def _shocks(self) -> Scenarios | None:
        if self.scenarios:
            return RandomScenarios(self.scenarios, self.seed, self.volatility, self.correlation)
        return NamedScenarios(self.shock_file, self.probability) if self.shock_file else None

    @property
    def _keys(self) -> list[str]:
        """Of all that the named scenarios shock."""
        return sorted({key for shocks in (self.shock_file or {}).values() for key in shocks})

    @property
    def _shocked_assets(self) -> list[str]:
        return [key for key in self._keys if key.startswith(ASSET)]

    @property
    def _shocked_holdings(self) -> list[tuple[str, str]]:
        return list(filter(None, map(holding_in, self._keys)))

    @property
    def needs_holdings(self) -> bool:
        return super().needs_holdings or bool(self._shocked_assets or self._shocked_holdings)

    def named_banks(self) -> list[str]:
        named = {key for key in self._keys if _names_banks(key)}
        return super().named_banks() + sorted(named | {bank for bank, _ in self._shocked_holdings})

    def check(self, network: Network) -> None:
        super().check(network)
        for shocks in (self.shock_file or {}).values():  # groups that overlap
            if any(map(network.directory.is_group, shocks)):
                network.directory.by_bank({key: share for key, share in shocks.items() if _names_banks(key)}, 0.0)
        for key in self._shocked_assets:
            if not network.knows(key):
                required(network.holdings, "A shock to an asset").position(key.removeprefix(ASSET))
        for _, asset in self._shocked_holdings:
            required(network.holdings, "A shock to a holding").position(asset)

    def scenario_warnings(self) -> list[str]:
        warnings = []
        if twins := lookalikes(pl.Series(list(self.shock_file or ()), dtype=pl.String)).to_list():
            warnings.append(f"These names look alike, but ran as different scenarios: {some(list(map(repr, twins)))}.")
        if self.probability and abs((total := sum(self.probability.values())) - 1) > SUM_ROUNDING:
            warnings.append(
                f"The scenarios' probabilities add up to {total:.6g}, so each was divided by that. If the rest is a "
                "case in which nothing happens, add it as a scenario with a shock of 0."
            )
        return warnings


class OptionalScenarios(ScenarioParameters):
    """For an analysis that also runs without any."""

    @model_validator(mode="after")
    def _no_option_goes_unused(self) -> Self:
        if self.scenarios and self.shock_file is not None:
            raise ValueError("--scenarios draws random scenarios, and --shock-file names them. Give only one")
        if self.shock_file == {}:
            raise ValueError(NO_SCENARIO)
        self._refuse_unused_random_options()
        return self
