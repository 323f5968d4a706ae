"""The threat index (Demange 2018), extended to default costs and other terms."""

from typing import NamedTuple, Unpack

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.clearing.direct_solves import default_system
from bagehot.analytics.clearing.solvency import net_assets
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.stated_terms import MoreTerms, Stated, terms_for
from bagehot.errors import InputError

NO_THREAT_UNDER_LGD = (
    "The threat index has no meaning under --lgd: a failed bank pays the same whatever cash it gets. "
    "Leave out --lgd, or rank the banks with stress --each-bank."
)
NO_THREAT_UNDER_VALUATION = "The threat index is about payments. Leave out --valuation, or use stress --each-bank."
NO_THREAT_UNDER_SALES = "The threat index does not count fire sales. Leave out --markets, or use stress --each-bank."


class Payers(NamedTuple):
    """The defaulting banks that would pay out more if they had more, by who would get it."""

    senior: Mask
    junior: Mask


def payers_of(clearing: Clearing) -> Payers:
    terms, owed = clearing.terms, clearing.network.owed
    short = clearing.defaulted & (clearing.paid < owed * (1 - SOLVENCY_TOLERANCE))
    past_senior = (clearing.paid >= terms.senior_debt - SOLVENCY_TOLERANCE * owed) & (owed > terms.senior_debt)
    return Payers(senior=short & ~past_senior, junior=short & past_senior)


def _threat_with_kinks(clearing: Clearing) -> Floats:
    network, terms = clearing.network, clearing.terms
    payers = payers_of(clearing)
    banks = np.flatnonzero(payers.junior)
    of_a_unit_paid = payers.senior.astype(float)
    to_seniors = network.matrix @ (terms.of_receipts * of_a_unit_paid)
    own = 1.0 + to_seniors[banks] / (network.owed - terms.senior_debt)[banks]
    of_a_unit_paid[banks] = default_system(network, terms, banks).threats(own)
    fills_a_hole = net_assets(network, terms, clearing.defaulted) < -SOLVENCY_TOLERANCE * network.owed
    return np.where(fills_a_hole, 0.0, terms.of_assets * of_a_unit_paid)


def threat_of(clearing: Clearing) -> Floats:
    """`threat_index` of a network that is already cleared."""
    if clearing.terms.valuation is not None:
        raise InputError(NO_THREAT_UNDER_VALUATION)
    if clearing.terms.lgd is not None:
        raise InputError(NO_THREAT_UNDER_LGD)
    if clearing.terms.has_sales:
        raise InputError(NO_THREAT_UNDER_SALES)
    if not clearing.terms.is_plain:
        return _threat_with_kinks(clearing)
    threat = np.zeros(clearing.network.size)
    banks = np.flatnonzero(clearing.defaulted)
    if banks.size:
        paid_of_a_unit = clearing.terms.means(np.ones(len(banks)), 0.0)
        threat[banks] = default_system(clearing.network, clearing.terms, banks).threats(paid_of_a_unit)
    return threat


def threat_index(network: Network, alpha: Stated = 1.0, beta: Stated = 1.0, **terms: Unpack[MoreTerms]) -> Floats:
    """The liquidity gained per unit of cash given to each bank, at the margin.

    Solves (I - beta * Pi) mu = alpha on the defaulting banks, where Pi[i, j] is the share of i's
    debts that is owed to j.

    Args:
        network: The banks and their debts.
        alpha: The share of its external assets that a defaulting bank pays out.
        beta: The share of its receipts that a defaulting bank pays out.
        **terms: Further terms of default: see `MoreTerms`.

    Returns:
        The index by bank. Solvent banks have 0.

    References:
        Demange (2018).

    >>> threat_index(Network.from_matrix([[0, 1, 0], [0, 0, 1], [0, 0, 0]], [0, 0, 0])).tolist()
    [2.0, 1.0, 0.0]
    """
    return threat_of(clear_under(network, terms_for(network, alpha, beta, **terms)))
