"""The greatest clearing vector (Eisenberg and Noe 2001), with default costs (Rogers and Veraart 2013)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels import cascade, chains, compact, dust, linear, sums
from bagehot.analytics.kernels.cascade import State
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.terms import Terms

LARGE = 20_000  # banks, from which the cost is waiting for memory
FEW_MOVE = 0.01  # of the banks; once no more move in a sweep, a queue is quicker


@dataclass(frozen=True, eq=False)
class Clearing:
    """What every bank pays and receives. Arrays follow the network's banks, `payment` its debts.

    Attributes:
        network: The network that was cleared.
        alpha: The share of its external assets that a defaulting bank paid out.
        beta: The share of its receipts that a defaulting bank paid out.
        recovery_rate: The share of each of its debts that a bank pays.
        received: What each bank receives from other banks.
        defaulted: Which banks default.
    """

    network: Network
    alpha: float
    beta: float
    recovery_rate: Floats
    received: Floats
    defaulted: Mask

    @classmethod
    def under(cls, terms: Terms, network: Network, rate: Floats, received: Floats, defaulted: Mask) -> "Clearing":
        return cls(network, terms.alpha, terms.beta, rate, received, defaulted)

    @cached_property
    def terms(self) -> Terms:
        """The terms of default under which the network was cleared."""
        return Terms(self.alpha, self.beta)

    @cached_property
    def paid(self) -> Floats:
        """All that each bank pays, to outside creditors too."""
        return self.recovery_rate * self.network.owed

    @cached_property
    def assets(self) -> Floats:
        """External assets plus payments received, before any default cost."""
        return self.network.external_assets + self.received

    @property
    def equity(self) -> Floats:
        """Assets less debts at face value: negative just when the bank defaults."""
        net = self.assets - self.network.owed
        return np.where(self.defaulted, net, np.maximum(net, 0.0))

    @property
    def lack(self) -> Floats:
        """The cash that each bank needs to be solvent on what it now receives; 0 if it is solvent."""
        network = self.network
        return np.where(self.defaulted, self.terms.lack(network.external_assets, self.received, network.owed), 0.0)

    @property
    def payment(self) -> Floats:
        """What is paid on each debt."""
        return self.network.amount * self.recovery_rate[self.network.borrower]

    @property
    def loss(self) -> Floats:
        """What each bank is owed and does not receive."""
        return np.maximum(self.network.claims - self.received, 0.0)

    @cached_property
    def liquidity(self) -> float:
        """All that the banks pay."""
        return float(self.paid.sum())

    @property
    def interbank_payments(self) -> float:
        """All that the banks pay each other."""
        return float(self.received.sum())

    @property
    def unpaid(self) -> float:
        """All that the banks owe and do not pay."""
        return float((self.network.owed - self.paid).sum())

    @property
    def defaults(self) -> int:
        """How many banks default."""
        return int(self.defaulted.sum())

    @cached_property
    def wave(self) -> Indices:
        """0 if solvent; 1 if the bank fails by itself; k + 1 if it fails once waves up to k are cleared."""
        wave = _settle(self.network, self.terms, by_wave=True).wave
        # The two runs round differently, which can matter to a bank on the very edge of the tolerance.
        return np.where(self.defaulted, np.where(wave > 0, wave, wave.max(initial=0) + 1), 0)


class _Settled(NamedTuple):
    rate: Floats
    received: Floats
    wave: Indices


def default_system(network: Network, terms: Terms, banks: Indices) -> linear.DefaultSystem:
    return linear.DefaultSystem(network.matrix, network.external_liabilities, banks, terms.rule)


def _paid_in_full(network: Network) -> State:
    return State(np.ones(network.size), network.exact_claims.copy(), np.zeros(network.size, np.int32))


def _settle(network: Network, terms: Terms, by_wave: bool) -> _Settled:
    large = network.size > LARGE
    if large and (straight := chains.straightened(network.debts)):
        settled = _push_and_solve(_renumbered(network, straight), terms, by_wave, guess_first=False)
        return _Settled(*(chains.taken(values, straight.place) for values in settled))
    return _push_and_solve(network, terms, by_wave, guess_first=large and not by_wave)


def _renumbered(network: Network, straight: chains.Renumbered) -> Network:
    """A copy for clearing alone: it has no names."""
    assets = chains.taken(network.external_assets, straight.order)
    liabilities = chains.taken(network.external_liabilities, straight.order)
    copy = Network((), assets, liabilities, straight.borrower, straight.lender, straight.amount)
    copy.__dict__.update(first_debt=straight.first_debt, owed=chains.taken(network.owed, straight.order))
    return copy


def _settle_likely_defaults(network: Network, terms: Terms, state: State) -> bool:
    """Settle the likely defaults among themselves, within the processor's cache, and say whether they rest."""
    banks = compact.likely_defaults(network.debts, network.external_assets, network.claims, terms.rule)
    debts = compact.among(network.debts, banks)
    assets = network.external_assets[banks]
    inner = State(state.rate[banks], state.received.take(banks, axis=0), state.wave[banks])
    for _ in range(cascade.PATIENCE):
        if cascade.sweep(debts, assets, terms.rule, inner, True) <= FEW_MOVE * len(banks):
            break
    at_rest = cascade.settle(debts, assets, terms.rule, inner, False, False)
    cascade.set_rates(network.debts, state, banks, inner.rate)
    state.wave[banks] = inner.wave
    return at_rest


def _solve_defaults(network: Network, terms: Terms, state: State) -> None:
    """Set the rates of the banks that default so far, given that all others pay in full."""
    banks = np.flatnonzero(state.wave)
    from_solvent = network.matrix.T @ (state.wave == 0).astype(np.float64)
    inflow = terms.means(network.external_assets, from_solvent)[banks]
    paid = default_system(network, terms, banks).payments(inflow)
    cascade.set_rates(network.debts, state, banks, np.clip(paid / network.owed[banks], 0.0, state.rate[banks]))


def _push_and_solve(network: Network, terms: Terms, by_wave: bool, guess_first: bool) -> _Settled:
    state = _paid_in_full(network)
    solved = guess_first and _settle_likely_defaults(network, terms, state)
    while not cascade.settle(network.debts, network.external_assets, terms.rule, state, by_wave, solved):
        checkpoint()
        _solve_defaults(network, terms, state)
        solved = True
    dust.remove_dust(network.debts, network.external_assets, terms.rule, state)
    return _Settled(state.rate, sums.totals(state.received), state.wave)


def solvent_among(network: Network, terms: Terms, suspects: Mask) -> Mask:
    """Which of `suspects` are solvent. Stops as soon as all are seen to default, long before rates settle."""
    state = _paid_in_full(network)
    for _ in range(cascade.PATIENCE):
        moved = cascade.sweep(network.debts, network.external_assets, terms.rule, state, True)
        solvent = suspects & (state.wave == 0)
        if not solvent.any() or not moved:
            return solvent
    return suspects & ~clear_under(network, terms).defaulted


def clear_under(network: Network, terms: Terms) -> Clearing:
    """`clear`, with the terms of default as one value."""
    settled = _settle(network, terms, by_wave=False)
    return Clearing.under(terms, network, settled.rate, settled.received, settled.wave > 0)


def clear(network: Network, alpha: float = 1.0, beta: float = 1.0) -> Clearing:
    """Find the greatest payments that clear the network.

    A bank with external assets e, receipts y and debts L pays L if e + y >= L, and otherwise
    alpha * e + beta * y, pro rata.

    Args:
        network: The banks and their debts.
        alpha: The share of its external assets that a defaulting bank pays out.
        beta: The share of its receipts that a defaulting bank pays out.

    Returns:
        What every bank pays and receives, and which default.

    Raises:
        InputError: `alpha` or `beta` is not between 0 and 1.
        NotConverged: A cycle of debts leaks too little to solve for.

    References:
        Eisenberg and Noe (2001); Rogers and Veraart (2013).

    >>> clear(Network.from_matrix([[0, 4], [0, 0]], [3, 0]), alpha=0.5).recovery_rate.tolist()
    [0.375, 1.0]
    """
    return clear_under(network, Terms(alpha, beta))
