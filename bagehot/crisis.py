"""Which crisis a result is for. This imports nothing, so that a query can ask it at no cost."""

from collections.abc import Mapping
from typing import Any

# The options that every analysis takes, each with the value at which it adds nothing to the crisis.
CRISIS_OPTIONS: dict[str, Any] = {
    "shock": 0,
    "bank_shocks": {},
    "asset_shock": {},
    "fail": [],
    "alpha": 1,
    "beta": 1,
    "lgd": None,
    "senior": None,
    "min_equity": None,
    "min_ratio": None,
    "funding_loss": None,
    "markets": None,
    "kappa": 1,
    "leverage_limit": None,
    "valuation": None,
    "asset_volatility": None,
}
SUBGRAPH = "This is a subgraph"  # how the warning starts that every result on a part of a network has
UNDER_A_POLICY = "These figures are under the policy "  # likewise, on a network that a policy has made
EDITED = (
    "Somebody has edited the graph in Neo4j, so this result is not about the revision that was loaded, and cannot be "
    "reproduced. Load the network again with ingest --replace, and make corrections with amend."
)


def crisis_of(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The options that state the crisis. A result of an earlier release may lack some.

    >>> crisis_of({"shock": 0.1, "alpha": 1.0, "budget": 5})
    {'shock': 0.1}
    """
    return {key: parameters[key] for key, idle in CRISIS_OPTIONS.items() if parameters.get(key) not in (None, idle)}
