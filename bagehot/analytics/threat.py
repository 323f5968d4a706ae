"""The threat index (Demange 2018), extended to default costs."""

import numpy as np

from bagehot.analytics import linear
from bagehot.analytics.clearing import Clearing, clear
from bagehot.analytics.network import Floats, Network


def threat_of(clearing: Clearing) -> Floats:
    banks = np.flatnonzero(clearing.defaulted)
    threat = np.zeros(clearing.network.size)
    system = linear.default_system(clearing.network, banks, clearing.beta) if banks.size else None
    threat[banks] = linear.solve(system, np.full(len(banks), clearing.alpha))
    return threat


def threat_index(network: Network, alpha: float = 1.0, beta: float = 1.0) -> Floats:
    """The liquidity gained per unit of cash given to each bank, at the margin.

    Solves (I - beta * Pi) mu = alpha on the defaulting banks, where Pi[i, j] is the share of i's
    debts that is owed to j. Solvent banks have 0.

    >>> threat_index(Network.from_matrix([[0, 1, 0], [0, 0, 1], [0, 0, 0]], [0, 0, 0])).tolist()
    [2.0, 1.0, 0.0]
    """
    return threat_of(clear(network, alpha, beta))
