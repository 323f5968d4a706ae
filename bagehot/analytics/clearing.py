"""The greatest clearing vector (Eisenberg and Noe 2001), with default costs (Rogers and Veraart 2013)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bagehot.analytics import cascade, chains, linear
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.progress import checkpoint
from bagehot.errors import InputError

LARGE = 20_000  # banks


@dataclass(frozen=True, eq=False)
class Clearing:
    """What every bank pays and receives. Arrays follow the network's banks, `payment` its debts."""

    network: Network
    alpha: float
    beta: float
    recovery_rate: Floats
    received: Floats
    defaulted: Mask

    @cached_property
    def paid(self) -> Floats:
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
    def payment(self) -> Floats:
        return self.network.amount * self.recovery_rate[self.network.borrower]

    @property
    def loss(self) -> Floats:
        """What each bank is owed and does not receive."""
        return np.maximum(self.network.claims - self.received, 0.0)

    @cached_property
    def liquidity(self) -> float:
        return float(self.paid.sum())

    @property
    def interbank_payments(self) -> float:
        return float(self.received.sum())

    @property
    def unpaid(self) -> float:
        return float((self.network.owed - self.paid).sum())

    @property
    def defaults(self) -> int:
        return int(self.defaulted.sum())

    @cached_property
    def wave(self) -> Indices:
        """0 if solvent; 1 if the bank fails by itself; k + 1 if it fails once waves up to k are cleared."""
        wave = _settle(self.network, self.alpha, self.beta, by_wave=True)[2]
        # The two runs round differently, which can matter to a bank on the very edge of the tolerance.
        return np.where(self.defaulted, np.where(wave > 0, wave, wave.max(initial=0) + 1), 0)


def _debts_of(network: Network) -> tuple:
    """The network as the compiled loops take it."""
    return network.first_debt, network.lender, network.amount, network.owed, network.external_liabilities


def _start(network: Network) -> tuple:
    return np.ones(network.size), network.exact_claims.copy(), np.zeros(network.size, np.int32)


def _settle(network: Network, alpha: float, beta: float, by_wave: bool) -> tuple:
    """Each bank's recovery rate, receipts and wave."""
    if network.size > LARGE and (straight := chains.straightened(network)):
        copy, put_back = straight
        return tuple(map(put_back, _push_and_solve(copy, alpha, beta, by_wave, rough=False)))
    return _push_and_solve(network, alpha, beta, by_wave, rough=network.size > LARGE and not by_wave)


def _push_and_solve(network: Network, alpha: float, beta: float, by_wave: bool, rough: bool) -> tuple:
    debts, assets = _debts_of(network), network.external_assets
    state = rate, received, wave = _start(network)
    solved = False
    if rough:
        # Settle the likely defaults among themselves first, within the processor's cache.
        banks = cascade.likely_defaults(debts, assets, network.claims, alpha, beta)
        own = rate[banks], received.take(banks, axis=0), wave[banks]
        inner = cascade.among(debts, banks), assets[banks], alpha, beta, own
        for _ in range(cascade.PATIENCE):
            if cascade.sweep(*inner) <= len(banks) / 100:
                break
        solved = cascade.settle(*inner, False, False)
        cascade.set_rates(debts, state, banks, own[0])
        wave[banks] = own[2]
    while not cascade.settle(debts, assets, alpha, beta, state, by_wave, solved):
        checkpoint()
        banks = np.flatnonzero(wave)
        from_solvent = network.matrix.T @ (wave == 0).astype(np.float64)
        inflow = (alpha * assets + beta * from_solvent)[banks]
        paid = linear.solve(linear.default_system(network, banks, beta).T.tocsr(), inflow)
        cascade.set_rates(debts, state, banks, np.clip(paid / network.owed[banks], 0.0, rate[banks]))
        solved = True
    income = np.add(*received.T)
    return rate, np.maximum(income, 0.0, out=income), wave


def solvent_among(network: Network, alpha: float, beta: float, suspects: Mask) -> Mask:
    """Which of `suspects` are solvent. Stops as soon as all are seen to default, long before rates settle."""
    state = _start(network)
    for _ in range(cascade.PATIENCE):
        moved = cascade.sweep(_debts_of(network), network.external_assets, alpha, beta, state)
        if not (solvent := suspects & (state[2] == 0)).any() or not moved:
            return solvent
    return suspects & ~clear(network, alpha, beta).defaulted


def clear(network: Network, alpha: float = 1.0, beta: float = 1.0) -> Clearing:
    """Find the greatest payments p that clear the network, in which row owes column.

    A bank with external assets e, receipts y and debts L pays L if e + y >= L, and otherwise
    alpha * e + beta * y, pro rata.

    >>> clear(Network.from_matrix([[0, 4], [0, 0]], [3, 0]), alpha=0.5).recovery_rate.tolist()
    [0.375, 1.0]
    """
    for name, share in (("alpha", alpha), ("beta", beta)):
        if not 0 <= share <= 1:
            raise InputError(f"{name} must be between 0 and 1, but is {share}.")
    alpha, beta = float(alpha), float(beta)
    rate, received, wave = _settle(network, alpha, beta, by_wave=False)
    return Clearing(network, alpha, beta, rate, received, wave > 0)
