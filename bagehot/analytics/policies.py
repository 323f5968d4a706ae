"""Policies: rules that turn one network into another.

Merging, netting and a cap keep the total equity. Consolidating takes a group's own figure, and a bail-in adds to it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bagehot.analytics.capital import exposure_limit
from bagehot.analytics.debt_changes import less_stated, lessened
from bagehot.analytics.holdings import Holdings
from bagehot.analytics.network import Estimate, Floats, Indices, Mask, Network

_ZERO_UNLESS_STATED = ("safe_assets", "raised", "secured_liabilities", "bail_in")


class Outcome(NamedTuple):
    """The new `network`, how many of the old one's debts have changed, and the amount that has moved."""

    network: Network
    debts_changed: int
    amount_moved: float


class Grouping(NamedTuple):
    """By old bank: the new bank that it goes `into`, and whether another's balance sheet already `covers` it."""

    into: Indices
    names: list[str]  # of the new banks
    covers: Mask

    def sums(self, values: Floats) -> Floats:
        """By new bank, over the members that count."""
        return np.bincount(self.into, np.where(self.covers, 0.0, values), len(self.names)).astype(float)


def _merged_debts(network: Network, grouping: Grouping, is_kept: Mask) -> Network:
    """Without balance sheets. A debt is an estimate if any of its parts is."""
    borrower, lender = grouping.into[network.borrower[is_kept]], grouping.into[network.lender[is_kept]]
    nothing = np.zeros(len(grouping.names))
    links = Network.from_debts(borrower, lender, network.amount[is_kept], nothing, names=grouping.names)
    if not network.layers and not network.reconstructed:
        return links
    places = links.debt_places(borrower, lender)

    def summed(values: Floats | Mask) -> Floats:
        return np.bincount(places, values[is_kept], len(links.amount)).astype(float)

    if (estimated := summed(network.estimated) > 0).any():
        links = replace(links, reconstructed=True, estimate=Estimate(estimated))
    return links.with_layers({name: summed(parts) for name, parts in network.layers.items()})


def _merged_holdings(held: Holdings, grouping: Grouping) -> Holdings:
    counts, shape = ~grouping.covers[held.bank], (len(grouping.names), len(held.assets))
    matrix = sparse.csr_array((held.amount[counts], (grouping.into[held.bank[counts]], held.asset[counts])), shape)
    return Holdings(held.assets, matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data)


def _merged_stated(network: Network, grouping: Grouping) -> dict[str, Floats]:
    """A member that states no capital has its equity, and one that states no interbank totals has its debts'."""
    otherwise: dict[str, Floats | float] = dict.fromkeys(_ZERO_UNLESS_STATED, 0.0)
    otherwise |= {"capital": network.book_equity, "interbank_assets": network.claims}
    otherwise["interbank_liabilities"] = network.owed - network.external_liabilities
    stated = {}
    for role, values in network.stated.items():
        is_stated = grouping.sums((~np.isnan(values)).astype(float)) > 0
        sums = grouping.sums(np.where(np.isnan(values), otherwise.get(role, np.nan), values))
        stated[role] = np.where(is_stated, sums, np.nan)
    return stated


def debts_of_members(network: Network, grouping: Grouping) -> int:
    """How many debts are owed by or to a bank that does not stand alone."""
    is_member = np.bincount(grouping.into)[grouping.into] > 1
    return int(np.count_nonzero(is_member[network.borrower] | is_member[network.lender]))


def merged(network: Network, grouping: Grouping) -> Outcome:
    """Debts within a group leave both sides of its balance sheet. The new network has no further columns.

    A balance sheet that covers others keeps its total assets and its equity, and takes on their debts and claims.
    """
    group = grouping.into[network.lender]
    is_inside = grouping.into[network.borrower] == group
    links = _merged_debts(network, grouping, ~is_inside)
    stated = _merged_stated(network, grouping)
    assets, liabilities = grouping.sums(network.external_assets), grouping.sums(network.external_liabilities)
    is_consolidated = np.bincount(grouping.into, grouping.covers, links.size) > 0
    inside = np.bincount(group[is_inside], network.amount[is_inside], links.size).astype(float)
    inside[is_consolidated] = 0.0
    if is_consolidated.any():
        assets = np.where(is_consolidated, assets + grouping.sums(network.claims) - links.claims, assets)
        liabilities = np.where(is_consolidated, grouping.sums(network.owed) - links.owed, liabilities)
    new = replace(
        links.with_least_positions(assets, liabilities),
        stated=less_stated(stated, inside, inside),
        holdings=network.holdings and _merged_holdings(network.holdings, grouping),
        owed_beyond=None if network.owed_beyond is None else grouping.sums(network.owed_beyond),
        conventions=network.conventions,
    )
    return Outcome(new, debts_of_members(network, grouping), float(network.amount[is_inside].sum()))


def netted(network: Network) -> Outcome:
    """Two banks' debts to each other offset, so every net position stays.

    >>> netted(Network.from_matrix([[0, 5], [3, 0]], [4, 4])).network.matrix.toarray().tolist()
    [[0.0, 2.0], [0.0, 0.0]]
    """
    mutual = network.matrix.minimum(network.matrix.T).tocoo()
    offset = np.zeros(len(network.amount))
    offset[network.debt_places(mutual.row, mutual.col)] = mutual.data
    return Outcome(lessened(network, network.amount - offset).network, mutual.nnz, float(offset.sum()))


def unsecured_liabilities(network: Network) -> Floats:
    secured = network.secured_liabilities
    return network.owed_outside if secured is None else network.owed_outside - secured


def capped(network: Network, share: Floats | float, *, reinvest: bool = False) -> Outcome:
    """No claim passes this share of its lender's capital. The borrower raises the excess outside the network.

    The lender repays unsecured external liabilities with it, and buys external assets with what is left.
    If it is to `reinvest`, it buys with all of it.
    """
    limit = exposure_limit(network, share)
    amount = np.minimum(network.amount, limit[network.lender])
    smaller, freed, raised = lessened(network, amount)
    repaid = 0.0 if reinvest else np.minimum(freed, unsecured_liabilities(network) + raised)
    liabilities = np.maximum(network.external_liabilities + raised - repaid, 0.0)
    new = smaller.with_external_positions(network.external_assets + (freed - repaid), liabilities)
    return Outcome(new, int(np.count_nonzero(amount < network.amount)), float(freed.sum()))


def bailed_in(network: Network, amounts: Floats) -> Outcome:
    """So much of each bank's unsecured external liabilities counts as equity and as capital."""
    amounts = np.minimum(amounts, unsecured_liabilities(network))
    stated = {"bail_in": np.nan_to_num(network.stated.get("bail_in", 0.0)) + amounts}
    if "capital" in network.stated:
        stated["capital"] = network.stated["capital"] + amounts
    new = network.with_external_positions(network.external_assets, network.external_liabilities - amounts)
    return Outcome(new.stating(**stated), 0, float(amounts.sum()))


def bail_in_used(network: Network, equity: Floats) -> Floats | None:
    """How much of what can be written down a crisis uses, once a bank's own equity is gone. None without a bail-in."""
    if "bail_in" not in network.stated:
        return None
    available = np.nan_to_num(network.stated["bail_in"])
    return np.clip(available - equity, 0.0, available)
