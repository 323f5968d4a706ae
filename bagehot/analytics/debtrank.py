"""DebtRank (Battiston et al. 2012) in its linear form (Bardoscia et al. 2015)."""

import numpy as np

from bagehot.analytics.kernels.distress import distress_from
from bagehot.analytics.network import Floats, Indices, Network
from bagehot.analytics.progress import checkpoint
from bagehot.errors import NotConverged


def debtrank(network: Network, banks: Indices) -> Floats:
    """The share of the system's value that each of `banks` puts in distress by failing, itself apart.

    Distress is the share of book equity lost, and a lender loses that share of its claim on a
    distressed borrower. Value is each bank's share of interbank lending. A bank that is insolvent
    already has no equity to lose, so it takes no distress from others. As the source, it spreads it like any.
    """
    equity = np.maximum(network.external_assets + network.claims - network.owed, 1e-200)
    leverage = np.where(network.shortfall[network.lender] > 0, 0.0, network.amount / equity[network.lender])
    value = network.claims / (network.claims.sum() or 1.0)
    ranks = np.empty(len(banks))
    for at, bank in enumerate(banks):
        checkpoint()
        distress = distress_from(network.first_debt, network.lender, leverage, bank)
        distress[bank] = 0.0
        ranks[at] = (value * distress).sum()
    if np.isnan(ranks).any():
        raise NotConverged("DebtRank did not settle: a cycle of banks passes on almost exactly what it receives.")
    return ranks
