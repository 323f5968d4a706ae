"""The columns of the banks in which the graph and an export keep a network's stated totals, and its estimate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bagehot.analytics.network import LINKS_PER_BANK, Estimate, Mask, Network
from bagehot.errors import InputError

THRESHOLD = "bagehot_reported_above"  # empty for a bank that has none
LINKS = "bagehot_links_per_bank"
_OF_THE_BANK_FILE = "interbank_assets", "interbank_liabilities", "safe_assets", "risk_weighted_assets", "capital"
# These arise in assembling. `raised` was added to both sides of a balance sheet, since its debts exceed its totals.
DERIVED_ROLES = ("raised", "secured_liabilities", "bail_in")
LAYER = "bagehot_layer"  # of the debts: an export has a row for each debt and layer
STATED = {role: f"bagehot_{role}" for role in (*_OF_THE_BANK_FILE, *DERIVED_ROLES)}


def storable(value: Any) -> Any:
    """A property's value as it is stored: text, a number, a truth value or None."""
    plain = isinstance(value, str | bool | float) or value is None or (isinstance(value, int) and abs(value) < 2**63)
    return value if plain else storable(value.item()) if isinstance(value, np.generic) else str(value)


def estimate_columns(network: Network) -> dict[str, list[Any]]:
    """Those that differ from the defaults."""
    columns: dict[str, list[Any]] = {}
    if (estimate := network.estimate) is not None:
        if estimate.threshold is not None:
            columns[THRESHOLD] = [amount if amount < np.inf else None for amount in estimate.threshold.tolist()]
        if estimate.links_per_bank != LINKS_PER_BANK:
            columns[LINKS] = [float(estimate.links_per_bank)] * network.size
    return columns


def stated_columns(network: Network) -> dict[str, list[Any]]:
    return {
        STATED[role]: [None if math.isnan(amount) else amount for amount in amounts.tolist()]
        for role, amounts in network.stated.items()
    }


def _numbers(network: Network, key: str, if_empty: float) -> np.ndarray:
    cells = [if_empty if cell is None else cell for cell in network.properties[key]]
    if not all(type(cell) in (int, float) and cell >= 0 for cell in cells):
        raise InputError(f"The banks' column {key} is damaged. Export the network again, or remove that column.")
    return np.array(cells, float)


def without_own(properties: Mapping[str, Sequence[Any]]) -> dict[str, Sequence[Any]]:
    return {key: values for key, values in properties.items() if key not in (THRESHOLD, LINKS, *STATED.values())}


def with_own(network: Network, estimated: Mask) -> Network:
    """The network in which these debts are estimates, with its own columns taken out of its properties."""
    columns = network.properties
    stated = {role: np.array(columns[key], float) for role, key in STATED.items() if key in columns}
    estimate = None
    if estimated.any():
        threshold = _numbers(network, THRESHOLD, np.inf) if THRESHOLD in columns else None
        links = _numbers(network, LINKS, 0.0).max() if LINKS in columns else 0.0
        estimate = Estimate(estimated, threshold, float(links) or LINKS_PER_BANK)
    return replace(
        network, properties=without_own(columns), stated=stated, reconstructed=bool(estimate), estimate=estimate
    )


def all_columns(network: Network) -> dict[str, Any]:
    """The banks' further columns, and then Bagehot's own."""
    return {**network.properties, **estimate_columns(network), **stated_columns(network)}
