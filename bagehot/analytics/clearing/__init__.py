"""The greatest clearing vector (Eisenberg and Noe 2001), under any terms of default."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Unpack

import numpy as np

from bagehot.analytics.clearing.fire_sales import Spiral
from bagehot.analytics.clearing.fixed_point import number_waves, paid_in_full, settle
from bagehot.analytics.clearing.solvency import assets_left, cash_needed, fire_sale_loss, funding_loss
from bagehot.analytics.clearing.valuation import Marking
from bagehot.analytics.kernels import cascade, sales, sums
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.stated_terms import MoreTerms, Stated, terms_for
from bagehot.analytics.terms import ByBank, Terms


@dataclass(frozen=True, eq=False)
class Clearing:
    """What every bank pays and receives. Arrays follow the network's banks, `payment` its debts.

    Attributes:
        network: The network that was cleared.
        alpha: The share of its external assets that a defaulting bank paid out.
        beta: The share of its receipts that a defaulting bank paid out.
        recovery_rate: The share of each of its debts, but any senior part, that a bank pays.
        received: What each bank receives from other banks.
        defaulted: Which banks default.
    """

    network: Network
    alpha: ByBank
    beta: ByBank
    recovery_rate: Floats
    received: Floats
    defaulted: Mask
    _terms: Terms | None = field(default=None, kw_only=True, repr=False)
    _fall: Floats | None = field(default=None, kw_only=True, repr=False)

    @classmethod
    def under(cls, terms: Terms, network: Network, rate: Floats, received: Floats, defaulted: Mask) -> "Clearing":
        return cls(network, terms.alpha, terms.beta, rate, received, defaulted, _terms=terms)

    @cached_property
    def terms(self) -> Terms:
        """The terms of default under which the network was cleared."""
        return self._terms or Terms(self.alpha, self.beta)

    @cached_property
    def paid(self) -> Floats:
        """All that each bank pays, to outside creditors too."""
        owed = self.network.owed
        if self.terms.senior is None:
            return self.recovery_rate * owed
        return np.where(self.defaulted, self.terms.payment(self.external_assets, self.received, owed), owed)

    @property
    def funding_loss(self) -> Floats:
        """What it costs each bank to replace the funding of its failed lenders."""
        return funding_loss(self.network, self.terms, self.defaulted)

    @cached_property
    def external_assets(self) -> Floats:
        """The external assets that any funding loss and fire-sale loss leave."""
        return assets_left(self.network, self.terms, self.defaulted, self._fall)

    @property
    def price_fall(self) -> Floats:
        """By asset of the network's holdings, the share of its price that fire sales take."""
        holdings = self.network.holdings
        return np.zeros(len(holdings.assets) if holdings else 0) if self._fall is None else self._fall

    @cached_property
    def fire_sale_loss(self) -> Floats:
        """What each bank loses by the fall in prices."""
        return fire_sale_loss(self.network, self._fall)

    @cached_property
    def sold_share(self) -> Floats:
        """The share of each of its holdings that a bank sells; 0 if it has none, or there are no markets."""
        holdings, market = self.network.holdings, self.terms.market
        if holdings is None or market is None:
            return np.zeros(self.network.size)
        worth = holdings.total - self.fire_sale_loss
        share = sales.shares_sold(self.assets, self.network.owed, worth, self.defaulted, market.leverage_limit)
        return share * (holdings.total > 0)

    @property
    def senior_unpaid(self) -> Floats:
        """What each bank leaves unpaid of its senior debt."""
        return np.maximum(self.terms.senior_debt - self.paid, 0.0)

    @cached_property
    def assets(self) -> Floats:
        """External assets plus payments received, before any default cost."""
        return self.external_assets + self.received

    @property
    def equity(self) -> Floats:
        """Assets less debts at face value: never negative for a solvent bank."""
        net = self.assets - self.network.owed
        return np.where(self.defaulted, net, np.maximum(net, 0.0))

    @property
    def lack(self) -> Floats:
        """The cash that each bank needs to be solvent on what it now receives; 0 if it is solvent."""
        return cash_needed(self.network, self.terms, self.received, self.defaulted, self._fall) * self.defaulted

    @property
    def payment(self) -> Floats:
        """What is paid on each debt."""
        return self.network.amount * self.recovery_rate[self.network.borrower]

    @property
    def loss(self) -> Floats:
        """What each bank is owed and does not receive."""
        return np.maximum(self.network.claims - self.received, 0.0)

    @property
    def weakened(self) -> Mask:
        """The banks that stand, and whose debts a valuation marks down all the same."""
        return (self.recovery_rate < 1) & ~self.defaulted

    @property
    def loss_on_weakened(self) -> Floats:
        """The part of each bank's `loss` that is on such banks."""
        return self.network.matrix.T @ ((1 - self.recovery_rate) * self.weakened)

    @property
    def outside_loss(self) -> Floats:
        """What each bank leaves unpaid to depositors and other creditors that are no banks."""
        junior = np.maximum(self.network.owed_outside - self.terms.senior_debt, 0.0)
        return self.senior_unpaid + junior * (1 - self.recovery_rate)

    @property
    def total_loss(self) -> Floats:
        """What each bank loses on its claims, by write-offs, in replacing funding and by fire sales."""
        written_off = 0.0 if self.network.written_off is None else self.network.written_off
        return self.loss + written_off + self.funding_loss + self.fire_sale_loss

    @property
    def outside_losses(self) -> float:
        """All that outside creditors are not paid."""
        return float(self.outside_loss.sum())

    @property
    def bank_losses(self) -> float:
        """The sum of each bank's `total_loss`."""
        return float(self.total_loss.sum())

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
        if self.terms.has_sales:
            wave = Spiral(self.network, self.terms, paid_in_full(self.network)).number_waves()
        elif self.terms.valuation is not None:
            wave = Marking(self.network, self.terms).number_waves()
        else:
            wave = number_waves(self.network, self.terms, self.defaulted)
        # The two runs round differently, which can matter to a bank on the very edge of the tolerance.
        return np.where(self.defaulted, np.where(wave > 0, wave, wave.max(initial=0) + 1), 0)


def solvent_among(network: Network, terms: Terms, suspects: Mask) -> Mask:
    """Which of `suspects` are solvent under plain terms. Stops as soon as all are seen to default."""
    state = paid_in_full(network)
    for _ in range(cascade.PATIENCE):
        moved = cascade.sweep(network.debts, network.external_assets, terms.rules, state, True)
        solvent = suspects & (state.wave == 0)
        if not solvent.any() or not moved:
            return solvent
    return suspects & ~clear_under(network, terms).defaulted


def clear_under(network: Network, terms: Terms) -> Clearing:
    """`clear`, with the terms of default as one value."""
    if terms.has_sales:
        spiral = Spiral(network, terms, state := paid_in_full(network))
        spiral.settle()
        return replace(
            Clearing.under(terms, network, state.rate, sums.totals(state.received), state.wave > 0), _fall=spiral.fall
        )
    if terms.valuation is not None:
        (marking := Marking(network, terms)).settle()
        return Clearing.under(terms, network, marking.value, marking.received, marking.failed)
    settled = settle(network, terms, by_wave=False)
    return Clearing.under(terms, network, settled.rate, settled.received, settled.wave > 0)


def clear(network: Network, alpha: Stated = 1.0, beta: Stated = 1.0, **terms: Unpack[MoreTerms]) -> Clearing:
    """Find the greatest payments that clear the network.

    A bank with external assets e, receipts y and debts L pays L if e + y >= L, and otherwise
    alpha * e + beta * y, pro rata.

    Args:
        network: The banks and their debts.
        alpha: The share of its external assets that a defaulting bank pays out.
        beta: The share of its receipts that a defaulting bank pays out.
        **terms: Further terms of default: see `MoreTerms`.

    Returns:
        What every bank pays and receives, and which default.

    Raises:
        InputError: A term is out of range, or does not fit the network.
        NotConverged: A cycle of debts leaks too little to solve for.

    References:
        Eisenberg and Noe (2001); Rogers and Veraart (2013).

    >>> clear(Network.from_matrix([[0, 4], [0, 0]], [3, 0]), alpha=0.5).recovery_rate.tolist()
    [0.375, 1.0]
    """
    return clear_under(network, terms_for(network, alpha, beta, **terms))
