"""Who fails, and where a unit of cash goes furthest."""

from typing import Self

from pydantic import model_validator

from bagehot.analyses.base import COSTS, Analysis, Findings, Help, Reported
from bagehot.analyses.parameters import Parameters
from bagehot.analytics.clearing import clear_under
from bagehot.analytics.network import Network
from bagehot.analytics.threat import NO_THREAT_UNDER_LGD, NO_THREAT_UNDER_SALES, NO_THREAT_UNDER_VALUATION, threat_of


def _clearing(network: Network, parameters: Parameters) -> Findings:
    return Findings(clear_under(network, parameters.terms))


class ThreatParameters(Parameters):
    @model_validator(mode="after")
    def _cash_must_matter(self) -> Self:
        if self.valuation is not None:
            raise ValueError(NO_THREAT_UNDER_VALUATION)
        if self.lgd is not None:
            raise ValueError(NO_THREAT_UNDER_LGD)
        if self.markets is not None:
            raise ValueError(NO_THREAT_UNDER_SALES)
        return self


def _threat(network: Network, parameters: ThreatParameters) -> Findings:
    state = clear_under(network, parameters.terms)
    return Findings(state, banks={"threat_index": threat_of(state)})


CLEARING = Analysis(
    "clearing",
    "who fails, by itself or through contagion",
    Parameters,
    _clearing,
    help=Help(COSTS, ("fail", "senior", "lgd", "markets", "valuation")),
    called_for=lambda options: True,
)
THREAT = Analysis(
    "threat",
    "the liquidity gained per unit of cash, by bank",
    ThreatParameters,
    _threat,
    ("threat_index",),
    help=Help(COSTS, ("senior",)),
    section=Reported("Top threats", "bagehot.report.by_analysis.threat:section"),
    called_for=lambda options: not {"lgd", "markets", "valuation"} & set(options),
    sweeps_in_report=False,
)
