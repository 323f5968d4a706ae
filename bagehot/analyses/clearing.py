"""Who fails, and where a unit of cash goes furthest."""

from bagehot.analyses.base import Analysis, Findings, Parameters
from bagehot.analytics.clearing import clear_under
from bagehot.analytics.network import Network
from bagehot.analytics.threat import threat_of


def _clearing(network: Network, parameters: Parameters) -> Findings:
    return Findings(clear_under(network, parameters.terms))


def _threat(network: Network, parameters: Parameters) -> Findings:
    state = clear_under(network, parameters.terms)
    return Findings(state, banks={"threat_index": threat_of(state)})


CLEARING = Analysis("clearing", "who fails, by itself or through contagion", Parameters, _clearing)
THREAT = Analysis("threat", "the liquidity gained per unit of cash, by bank", Parameters, _threat, ("threat_index",))
