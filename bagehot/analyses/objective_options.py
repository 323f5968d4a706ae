"""The options that say what a plan is judged by, and how many banks it may reach."""

from typing import ClassVar, Literal

from pydantic import Field

from bagehot.analyses.option_types import Column
from bagehot.analyses.parameters import Parameters, SearchParameters
from bagehot.analytics.criteria import LIQUIDITY, Criterion, Figure
from bagehot.analytics.network import Network
from bagehot.analytics.stated_terms import bank_weights

FigureName = Literal["liquidity", "outside-losses", "bank-losses", "defaults"]


class WeightParameters(Parameters):
    """Each subclass declares the `objective`, with its own choices."""

    by_bank: ClassVar[tuple[str, ...]] = (*Parameters.by_bank, "weight")

    objective: str
    weight: Column | None = Field(None, description="how many times each bank's part of the objective counts")

    @property
    def is_for_liquidity(self) -> bool:
        return self.objective == Figure.LIQUIDITY and self.weight is None

    def _criterion_for(self, network: Network, said: list[str]) -> Criterion:
        if self.objective not in list(Figure):
            return LIQUIDITY
        return Criterion(Figure(self.objective), bank_weights(network, self.weight, said))


class ObjectiveParameters(WeightParameters):
    objective: FigureName = Field(
        "liquidity", description="what the plan is for: liquidity is raised, the rest lowered"
    )


class RecipientParameters(SearchParameters):
    max_banks: int | None = Field(None, ge=1, description="at most so many banks get cash")
