"""The greatest fixed point: losses are pushed from the banks that default, with direct solves where that is slow."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bagehot.analytics.clearing.direct_solves import settle_fully
from bagehot.analytics.clearing.solvency import assets_left
from bagehot.analytics.kernels import cascade, chains, compact, dust, sums
from bagehot.analytics.kernels.cascade import NO_FUNDING, Funding, State
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.terms import Terms

FEW_MOVE = 0.01  # of the banks; once no more move in a sweep, a queue is quicker
SENIOR_MARGIN = 0.01  # of its claims: seniority makes cascades long, so a guess counts in any bank this near failing


class _Settled(NamedTuple):
    rate: Floats
    received: Floats
    wave: Indices


def paid_in_full(network: Network) -> State:
    return State(np.ones(network.size), network.exact_claims.copy(), np.zeros(network.size, np.int32))


def settle(network: Network, terms: Terms, by_wave: bool) -> _Settled:
    large = network.size > compact.LARGE
    if large and (straight := chains.straightened(network.debts)):
        settled = _push_and_solve(
            network.renumbered(straight), terms.of_banks(straight.order), by_wave, guess_first=False
        )
        return _Settled(*(chains.taken(values, straight.place) for values in settled))
    return _push_and_solve(network, terms, by_wave, guess_first=large and not by_wave)


def _funding(debts: cascade.Debts, terms: Terms) -> Funding:
    if terms.funding_loss is None:
        return NO_FUNDING
    size = len(debts.owed)
    claims = sparse.csr_array((debts.amount, debts.lender, debts.first_debt), (size, size)).tocsc()
    borrower = claims.indices.astype(np.int32, copy=False)
    return Funding(claims.indptr.astype(np.int64), borrower, terms.funding_loss[borrower] * claims.data)


class _Inner(NamedTuple):
    state: State
    at_rest: bool


def _settle_among(network: Network, terms: Terms, banks: Indices, by_wave: bool) -> _Inner:
    """Settle a compact copy of these banks, within the processor's cache, given that all others pay in full."""
    terms = terms.of_banks(banks)
    debts = compact.among(network.debts, banks)
    assets = network.external_assets[banks]
    state = State(np.ones(len(banks)), network.exact_claims.take(banks, axis=0), np.zeros(len(banks), np.int32))
    may_sweep = not by_wave and terms.funding_loss is None  # a sweep counts no waves, and charges no funding loss
    for _ in range(cascade.PATIENCE if may_sweep else 0):
        if cascade.sweep(debts, assets, terms.rules, state, True) <= FEW_MOVE * len(banks):
            break
    return _Inner(state, cascade.settle(debts, _funding(debts, terms), assets, terms.rules, state, by_wave, False))


def _settle_likely_defaults(network: Network, terms: Terms, state: State) -> bool:
    """Settle the likely defaults among themselves, and say whether they rest."""
    at_worst = network.external_assets
    if terms.funding_loss is not None:
        at_worst = np.maximum(at_worst - terms.funding_loss * (network.owed - network.external_liabilities), 0.0)
    claims = network.claims if terms.senior is None else network.claims * (1 - SENIOR_MARGIN)
    banks = compact.likely_defaults(network.debts, at_worst, claims, terms.rules)
    inner = _settle_among(network, terms, banks, by_wave=False)
    cascade.set_rates(network.debts, state, banks, inner.state.rate)
    state.wave[banks] = inner.state.wave
    return inner.at_rest


def number_waves(network: Network, terms: Terms, defaulted: Mask) -> Indices:
    """Only the banks that fail in the end take part, so a large network's are settled apart."""
    if network.size > compact.LARGE:
        banks = np.flatnonzero(defaulted)
        inner = _settle_among(network, terms, banks, by_wave=True)
        if inner.at_rest:
            wave = np.zeros(network.size, np.int32)
            wave[banks] = inner.state.wave
            return wave
    return settle(network, terms, by_wave=True).wave


def _push_and_solve(network: Network, terms: Terms, by_wave: bool, guess_first: bool) -> _Settled:
    state = paid_in_full(network)
    solved = guess_first and _settle_likely_defaults(network, terms, state)
    assets = network.external_assets
    is_final = False
    if terms.funding_loss is not None:  # sorting the debts by lender takes long, so see if the guess missed nobody
        failed = state.wave > 0
        assets = assets_left(network, terms, failed)
        is_final = solved and not (terms.fails(assets, sums.totals(state.received), network.owed) & ~failed).any()
    if not is_final:
        settle_fully(network, terms, _funding(network.debts, terms), assets, terms.rules, state, by_wave, solved)
    dust.remove_dust(network.debts, assets, terms.rules, state)
    return _Settled(state.rate, sums.totals(state.received), state.wave)
