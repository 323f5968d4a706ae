"""DebtRank (Battiston et al. 2012) in its linear form (Bardoscia et al. 2015)."""

import numpy as np

from bagehot.analytics.compiler import Array, compiled
from bagehot.analytics.network import Floats, Indices, Network
from bagehot.analytics.progress import checkpoint
from bagehot.errors import NotConverged

REST = 1e-12
ROUNDS = 100_000


@compiled
def _distress(first: Array, lender: Array, leverage: Array, source: int) -> Array:
    """The least h with h = min(1, h0 + leverage @ h), where h0 is 1 at `source`; NaN if it will not settle."""
    size = len(first) - 1
    distress, told, queue = np.zeros(size), np.zeros(size), np.empty(size + 1, np.int64)
    waiting = np.zeros(size, np.bool_)
    distress[source], queue[0], head, tail = 1.0, source, 0, 1
    for _ in range(ROUNDS * size):
        if head == tail:
            return distress
        i = queue[head]
        head = head + 1 if head < size else 0
        rise, told[i], waiting[i] = distress[i] - told[i], distress[i], False
        for k in range(first[i], first[i + 1]):
            j = lender[k]
            distress[j] = min(distress[j] + leverage[k] * rise, 1.0)
            if distress[j] > told[j] * (1.0 + REST) and not waiting[j]:
                queue[tail], waiting[j] = j, True
                tail = tail + 1 if tail < size else 0
    return distress * np.nan


def debtrank(network: Network, banks: Indices) -> Floats:
    """The share of the system's value that each of `banks` puts in distress by failing, itself apart.

    Distress is the share of book equity lost, and a lender loses that share of its claim on a
    distressed borrower. Value is each bank's share of interbank lending. A bank that is insolvent
    already has no equity to lose, and neither takes nor passes on distress.
    """
    equity = np.maximum(network.external_assets + network.claims - network.owed, 1e-200)
    leverage = np.where(network.shortfall[network.lender] > 0, 0.0, network.amount / equity[network.lender])
    value = network.claims / (network.claims.sum() or 1.0)
    ranks = np.empty(len(banks))
    for at, bank in enumerate(banks):
        checkpoint()
        distress = _distress(network.first_debt, network.lender, leverage, bank)
        distress[bank] = 0.0
        ranks[at] = (value * distress).sum()
    if np.isnan(ranks).any():
        raise NotConverged("DebtRank did not settle: a cycle of banks passes on almost exactly what it receives.")
    return ranks
