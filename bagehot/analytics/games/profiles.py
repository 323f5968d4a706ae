"""Clearing many forgiveness profiles of one network at once. A profile's code has a bit for each choice."""

import numpy as np

from bagehot.analytics.clearing import clear_under
from bagehot.analytics.kernels.profile_batches import Claims, Payoffs, clear_all, clear_each
from bagehot.analytics.network import Indices, Mask, Network
from bagehot.analytics.terms import Terms


def removal(network: Network, choices: Indices, code: int | np.integer) -> Mask:
    """The mask of the debts that `code` removes: `choices[k]` if its bit k is set."""
    removed = np.zeros(len(network.amount), bool)
    removed[choices] = [int(code) >> k & 1 for k in range(len(choices))]
    return removed


def clear_profiles(network: Network, terms: Terms, choices: Indices, codes: Indices, banks: Indices) -> Payoffs:
    """The total assets of `banks`, one row each, and the liquidity, under the `removal` of each code."""
    bit = np.zeros(len(network.amount), np.int64)
    bit[choices] = 1 << np.arange(len(choices))
    claims = Claims(*network.by_lender, network.borrower)
    payoffs = clear_all(network.debts, claims, network.external_assets, terms.rules, bit, codes, banks)
    if (slow := np.isnan(payoffs.liquidity)).any():
        payoffs.utility[:, slow], payoffs.liquidity[slow] = clear_each(
            network.debts, network.external_assets, terms.rules, bit, codes[slow], banks
        )
    for profile in np.flatnonzero(np.isnan(payoffs.liquidity)):
        state = clear_under(network.forgiving(removal(network, choices, codes[profile])), terms)
        payoffs.utility[:, profile] = state.assets[banks]
        payoffs.liquidity[profile] = state.liquidity
    return payoffs
