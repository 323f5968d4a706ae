"""What the terms of default mean for a network's banks: their funding losses, and the cash that they need.

`failed` says which banks fail, since their borrowers must replace that funding.
"""

import numpy as np

from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.terms import Terms


def funding_loss(network: Network, terms: Terms, failed: Mask) -> Floats:
    if terms.funding_loss is None:
        return np.zeros(network.size)
    return terms.funding_loss * (network.matrix @ failed.astype(float))


def net_assets(network: Network, terms: Terms, failed: Mask) -> Floats:
    """External assets less the funding loss. Cash must fill any hole before it counts."""
    if terms.funding_loss is None:
        return network.external_assets
    return network.external_assets - funding_loss(network, terms, failed)


def assets_left(network: Network, terms: Terms, failed: Mask) -> Floats:
    """The external assets that the funding loss leaves."""
    net = net_assets(network, terms, failed)
    return net if terms.funding_loss is None else np.maximum(net, 0.0)


def cash_to_pay_in_full(network: Network, terms: Terms, received: Floats, failed: Mask) -> Floats:
    """The cash with which each bank pays all its debts though it fails; 0 if no cash makes it pay more."""
    short = network.owed - terms.payment(np.zeros(network.size), received, network.owed)
    helped = (short > 0) & (terms.of_assets > 0)
    assets = np.divide(short, terms.of_assets, out=np.zeros(network.size), where=helped)
    return np.where(helped, np.maximum(assets - net_assets(network, terms, failed), 0.0), 0.0)


def cash_needed(network: Network, terms: Terms, received: Floats, failed: Mask) -> Floats:
    """The cash with which each bank is solvent on these receipts, or pays in full if it is declared failed."""
    needs_assets = terms.fails(np.zeros(network.size), received, network.owed)
    lack = terms.lack(net_assets(network, terms, failed), received, network.owed)
    needed = np.where(needs_assets, np.maximum(lack, 0.0), 0.0)
    if terms.declared is None:
        return needed
    return np.where(terms.declared, cash_to_pay_in_full(network, terms, received, failed), needed)


def shortfall(network: Network, terms: Terms) -> Floats:
    """The cash that each bank lacks even if no other fails; 0 for one that is declared failed."""
    books = network.external_assets, network.claims, network.owed
    return np.where(terms.fails(*books) & ~terms.doomed, terms.lack(*books), 0.0)


def ample(network: Network, terms: Terms) -> Floats:
    """More cash than each bank could ever use."""
    most = network.owed + terms.minimum
    if terms.declared is not None:
        most = np.divide(most, terms.of_assets, out=most, where=terms.declared & (terms.of_assets > 0))
    return 2 * (most + funding_loss(network, terms, np.ones(network.size, bool)))
