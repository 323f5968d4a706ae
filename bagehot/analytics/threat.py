"""The threat index (Demange 2018), extended to default costs."""

import numpy as np

from bagehot.analytics.clearing import Clearing, clear, default_system
from bagehot.analytics.network import Floats, Network


def threat_of(clearing: Clearing) -> Floats:
    """`threat_index` of a network that is already cleared."""
    threat = np.zeros(clearing.network.size)
    banks = np.flatnonzero(clearing.defaulted)
    if banks.size:
        paid_of_a_unit = clearing.terms.means(np.ones(len(banks)), 0.0)
        threat[banks] = default_system(clearing.network, clearing.terms, banks).threats(paid_of_a_unit)
    return threat


def threat_index(network: Network, alpha: float = 1.0, beta: float = 1.0) -> Floats:
    """The liquidity gained per unit of cash given to each bank, at the margin.

    Solves (I - beta * Pi) mu = alpha on the defaulting banks, where Pi[i, j] is the share of i's
    debts that is owed to j.

    Args:
        network: The banks and their debts.
        alpha: The share of its external assets that a defaulting bank pays out.
        beta: The share of its receipts that a defaulting bank pays out.

    Returns:
        The index by bank. Solvent banks have 0.

    References:
        Demange (2018).

    >>> threat_index(Network.from_matrix([[0, 1, 0], [0, 0, 1], [0, 0, 0]], [0, 0, 0])).tolist()
    [2.0, 1.0, 0.0]
    """
    return threat_of(clear(network, alpha, beta))
