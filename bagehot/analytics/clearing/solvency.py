"""What the terms of default mean for a network's banks: their funding losses, and the cash that they need.

`failed` says which banks fail, since their borrowers must replace that funding. `fall` is that of each
asset's price, if there are fire sales.
"""

import numpy as np

from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.terms import Terms

FAR_FROM_DEFAULT = 1e5  # times its debts: with such assets, no volatility takes a digit off their value


def funding_loss(network: Network, terms: Terms, failed: Mask) -> Floats:
    if terms.funding_loss is None:
        return np.zeros(network.size)
    return terms.funding_loss * (network.matrix @ failed.astype(float))


def fire_sale_loss(network: Network, fall: Floats | None) -> Floats:
    """Every holder loses the fall on all that it held, sold or not."""
    return np.zeros(network.size) if fall is None or network.holdings is None else network.holdings.matrix @ fall


def net_assets(network: Network, terms: Terms, failed: Mask, fall: Floats | None = None) -> Floats:
    """External assets less these losses. Cash must fill any hole before it counts."""
    net = network.external_assets
    if terms.funding_loss is not None:
        net = net - funding_loss(network, terms, failed)
    return net if fall is None else net - fire_sale_loss(network, fall)


def assets_left(network: Network, terms: Terms, failed: Mask, fall: Floats | None = None) -> Floats:
    """The external assets that these losses leave."""
    net = net_assets(network, terms, failed, fall)
    return net if net is network.external_assets else np.maximum(net, 0.0)


def cash_to_pay_in_full(
    network: Network, terms: Terms, received: Floats, failed: Mask, fall: Floats | None = None
) -> Floats:
    """The cash with which each bank pays all its debts though it fails; 0 if no cash makes it pay more."""
    short = network.owed - terms.payment(np.zeros(network.size), received, network.owed)
    helped = (short > 0) & (terms.of_assets > 0)
    assets = np.divide(short, terms.of_assets, out=np.zeros(network.size), where=helped)
    return np.where(helped, np.maximum(assets - net_assets(network, terms, failed, fall), 0.0), 0.0)


def cash_needed(network: Network, terms: Terms, received: Floats, failed: Mask, fall: Floats | None = None) -> Floats:
    """The cash with which each bank is solvent on these receipts, or pays in full if it is declared failed."""
    needs_assets = terms.fails(np.zeros(network.size), received, network.owed)
    lack = terms.lack(net_assets(network, terms, failed, fall), received, network.owed)
    needed = np.where(needs_assets, np.maximum(lack, 0.0), 0.0)
    if terms.declared is None:
        return needed
    return np.where(terms.declared, cash_to_pay_in_full(network, terms, received, failed, fall), needed)


def _assets_within_limit(network: Network, terms: Terms) -> Floats:
    """The least assets with which each bank keeps to the leverage limit."""
    limit = np.inf if terms.market is None else terms.market.leverage_limit
    return network.owed / (1 - 1 / limit)


def cash_not_to_sell(network: Network, terms: Terms, received: Floats, failed: Mask, fall: Floats | None) -> Floats:
    """The cash with which each bank keeps to the leverage limit on these receipts; 0 if that stops no sale."""
    short = _assets_within_limit(network, terms) - received
    may_sell = (short > 0) & ~terms.doomed & (network.holdings is not None and network.holdings.total > 0)
    return np.where(may_sell, np.maximum(short - net_assets(network, terms, failed, fall), 0.0), 0.0)


def shortfall(network: Network, terms: Terms) -> Floats:
    """The cash that each bank lacks even if no other fails; 0 for one that is declared failed."""
    books = network.external_assets, network.claims, network.owed
    return np.where(terms.fails(*books) & ~terms.doomed, terms.lack(*books), 0.0)


def ample(network: Network, terms: Terms) -> Floats:
    """More cash than each bank could ever use."""
    most = _assets_within_limit(network, terms) + terms.minimum
    if terms.valuation is not None:
        return FAR_FROM_DEFAULT * (most + (0.0 if terms.book_equity is None else np.maximum(terms.book_equity, 0.0)))
    if terms.declared is not None:
        most = np.divide(most, terms.of_assets, out=most, where=terms.declared & (terms.of_assets > 0))
    if terms.has_sales and network.holdings is not None:
        most += network.holdings.total
    return 2 * (most + funding_loss(network, terms, np.ones(network.size, bool)))
