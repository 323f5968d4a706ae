"""Solving for the defaulting banks' rates directly, where iteration converges too slowly."""

import numpy as np
from scipy import sparse

from bagehot.analytics.kernels import cascade, linear, sums
from bagehot.analytics.kernels.cascade import Funding, State
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.terms import Terms

NOISE = 1e-14  # of its debts: a bank that pays no more than this beyond its means is at rest


def default_system(network: Network, terms: Terms, banks: Indices) -> linear.DefaultSystem:
    """For `banks` that pay their junior creditors a part of any further receipts."""
    outside = network.external_liabilities - terms.senior_debt
    slope = np.broadcast_to(terms.of_receipts, network.size)[banks]
    return linear.DefaultSystem(network.matrix, outside, banks, slope)


def _solve_plainly(network: Network, terms: Terms, assets: Floats, state: State) -> None:
    banks = np.flatnonzero(state.wave)
    from_solvent = network.matrix.T @ (state.wave == 0).astype(np.float64)
    inflow = terms.means(assets, from_solvent)[banks]
    paid = default_system(network, terms, banks).payments(inflow)
    cascade.set_rates(network.debts, state, banks, np.clip(paid / network.owed[banks], 0.0, state.rate[banks]))


def _overpaying(network: Network, terms: Terms, assets: Floats, state: State) -> Mask:
    """The defaulting banks whose rates have further to fall."""
    rate = terms.recovery_rate(assets, sums.totals(state.received), network.owed)
    junior = network.owed - terms.senior_debt
    return (state.wave > 0) & ((state.rate - rate) * junior > NOISE * network.owed)


def _sealed_groups(network: Network, terms: Terms, sliding: Mask) -> Indices:
    """By bank, a number for its cycle of `sliding` banks if no junior payment leaks from that, or else -1."""
    owes = sliding[network.borrower] & (network.amount > 0)
    borrower, lender = network.borrower[owes], network.lender[owes]
    links = sparse.csr_array((np.ones(len(borrower)), (borrower, lender)), (network.size, network.size))
    _, group = sparse.csgraph.connected_components(links, connection="strong")
    leaks = ~sliding | (terms.of_receipts < 1) | (network.external_liabilities > terms.senior_debt)
    leaks[borrower[group[borrower] != group[lender]]] = True
    return np.where(np.bincount(group, leaks)[group] > 0, -1, group)


def _junior_rates(network: Network, terms: Terms, spare: Floats, banks: Mask, paying: Mask) -> Floats:
    """The rates at which `banks` pay out their `spare` means, if any, and what they get from each other.

    Whichever are taken to be `paying`, the solution is at most the true one. So all who can pay on
    it really can, and from then on the set of those only grows.
    """
    junior = network.owed - terms.senior_debt
    is_guess = True
    while True:
        checkpoint()
        payers = np.flatnonzero(paying)
        rate = np.zeros(network.size)
        rate[payers] = default_system(network, terms, payers).payments(spare[payers]) / junior[payers]
        able = banks & (spare + terms.of_receipts * (network.matrix.T @ np.maximum(rate, 0.0)) > 0)
        if is_guess and (rate < 0).any():
            paying = able
        elif (able & ~paying).any():
            paying = paying | able
        else:
            return rate
        is_guess = False


def _solve_with_kinks(network: Network, terms: Terms, assets: Floats, state: State) -> None:
    """Solve for the banks that pay a part of their junior debts, while all others keep their rates."""
    has_junior_debt = network.owed > terms.senior_debt
    sliding = (state.rate > 0) & (state.rate < 1) & has_junior_debt & (terms.of_receipts > 0)
    # A sealed cycle at rest has many solutions, of which the present is the greatest.
    # One that overpays drains until some bank in it pays nothing.
    group = _sealed_groups(network, terms, sliding)
    draining = np.isin(group, group[_overpaying(network, terms, assets, state)])
    sliding &= (group < 0) | draining
    paying = sliding.copy()
    numbers, first = np.unique(group, return_index=True)
    paying[first[numbers >= 0]] = False

    from_others = network.matrix.T @ np.where(sliding, 0.0, state.rate)
    rate = _junior_rates(network, terms, terms.means(assets, from_others) - terms.senior_debt, sliding, paying)
    banks = np.flatnonzero(sliding)
    cascade.set_rates(network.debts, state, banks, np.clip(rate[banks], 0.0, state.rate[banks]))


def _solve_defaults(network: Network, terms: Terms, assets: Floats, state: State) -> bool:
    """Lower the rates of the banks that default so far, given that all others pay in full.

    Returns whether all those rates now rest.
    """
    if terms.is_plain:
        _solve_plainly(network, terms, assets, state)
        return True
    rates_before = state.rate.copy()
    _solve_with_kinks(network, terms, assets, state)
    was_solved_for = (rates_before > 0) & (rates_before < 1) & (terms.of_receipts > 0) & (state.rate < rates_before)
    return not (_overpaying(network, terms, assets, state) & ~was_solved_for).any()


def settle_fully(
    network: Network,
    terms: Terms,
    funding: Funding,
    assets: Floats,
    rules: Floats,
    state: State,
    by_wave: bool = False,
    solved: bool = False,
) -> None:
    """`cascade.settle`, with a direct solution whenever it stalls. `assets` are what is left of the external ones."""
    while not cascade.settle(network.debts, funding, assets, rules, state, by_wave, solved):
        checkpoint()
        solved = _solve_defaults(network, terms, assets, state)
