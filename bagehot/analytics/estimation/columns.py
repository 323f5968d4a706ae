"""How the graph and an export keep an estimate: as a mark on each estimated debt, and as columns of the banks."""

from dataclasses import replace
from typing import Any

import numpy as np

from bagehot.analytics.network import LINKS_PER_BANK, Estimate, Mask, Network
from bagehot.errors import InputError

THRESHOLD = "bagehot_reported_above"  # empty for a bank that has none
LINKS = "bagehot_links_per_bank"


def estimate_columns(network: Network) -> dict[str, list[Any]]:
    """Those that differ from the defaults."""
    columns: dict[str, list[Any]] = {}
    if (estimate := network.estimate) is not None:
        if estimate.threshold is not None:
            columns[THRESHOLD] = [amount if amount < np.inf else None for amount in estimate.threshold.tolist()]
        if estimate.links_per_bank != LINKS_PER_BANK:
            columns[LINKS] = [float(estimate.links_per_bank)] * network.size
    return columns


def _numbers(network: Network, key: str, if_empty: float) -> np.ndarray:
    cells = [if_empty if cell is None else cell for cell in network.properties[key]]
    if not all(type(cell) in (int, float) and cell >= 0 for cell in cells):
        raise InputError(f"The banks' column {key} is damaged. Export the network again, or remove that column.")
    return np.array(cells, float)


def with_estimate(network: Network, estimated: Mask) -> Network:
    """The network in which these debts are estimates, with those columns taken out of its properties."""
    rest = {key: values for key, values in network.properties.items() if key not in (THRESHOLD, LINKS)}
    if not estimated.any():
        return replace(network, properties=rest) if len(rest) < len(network.properties) else network
    threshold = _numbers(network, THRESHOLD, np.inf) if THRESHOLD in network.properties else None
    links = _numbers(network, LINKS, 0.0).max() if LINKS in network.properties else 0.0
    estimate = Estimate(estimated, threshold, float(links) or LINKS_PER_BANK)
    return replace(network, properties=rest, reconstructed=True, estimate=estimate)
