"""Cutting a game without a regulator into independent parts, without the debts that no equilibrium forgives."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.optimization.reductions.presolve import reach, restrict
from bagehot.analytics.progress import Deadline, checkpoint
from bagehot.analytics.terms import Terms

Margin = Callable[[Floats], Floats | float]  # what a gain must exceed to count, by the bank's utility

# Stopping early at either only prunes less.
WIDENINGS = 100
CLAIMS_A_LENDER = 64


class GamePart(NamedTuple):
    network: Network
    debts: Indices  # the position in the whole of each of its own debts
    choices: Indices  # those of them that an equilibrium may forgive
    removable: Indices  # and those that a dictator may


def _safe(network: Network, terms: Terms, noticed: Floats) -> Mask:
    """The banks that are solvent in every equilibrium. A lender notices a payment above `noticed`, by debt.

    A lender always gains by restoring a debt of a bank that can pay it whatever else is forgiven.
    Those claims are then sure, which can make further banks safe.
    """
    safe = np.zeros(network.size, bool)
    for _ in range(WIDENINGS):
        checkpoint()
        sure = (network.amount > noticed) & safe[network.borrower]
        sure_receipts = np.bincount(network.lender, network.amount * sure, network.size).astype(float)
        wider = ~terms.fails(network.external_assets, sure_receipts, network.owed)
        if (wider == safe).all():
            break
        safe = wider
    return safe


def _always_kept(network: Network, terms: Terms, noticed: Floats, safe: Mask, deadline: Deadline) -> Mask:
    """The debts whose lender strictly gains by keeping them in every profile, so weak equilibria survive.

    The debt must be sure to pay something, and its relief unable to reach the lender another way.
    """
    borrower, lender = network.borrower, network.lender
    unpaid_rate = terms.recovery_rate(network.external_assets, np.zeros(network.size), network.owed)
    pays = network.amount * np.where(safe, 1.0, unpaid_rate)[borrower] > noticed
    kept = pays & safe[borrower]
    passing = ~safe[borrower]
    for bank in np.unique(lender[pays & passing]):
        for debt in np.flatnonzero((lender == bank) & pays & passing)[:CLAIMS_A_LENDER]:
            if deadline.passed:
                return kept
            detours = passing & (np.arange(len(lender)) != debt)
            relieved = reach(borrower[detours], lender[detours], np.arange(network.size) == borrower[debt])
            kept[debt] = not relieved[bank]
    return kept


def independent_parts(network: Network, terms: Terms, margin: Margin, deadline: Deadline) -> list[GamePart]:
    """The parts, those with fewest choices first."""
    noticed = 2 * np.asarray(margin(network.external_assets + network.claims))[network.lender]
    safe = _safe(network, terms, noticed)
    kept = _always_kept(network, terms, noticed, safe, deadline.share(0.5))
    links = ~(kept & safe[network.borrower])
    ends = network.borrower[links], network.lender[links]
    graph = sparse.csr_array((network.amount[links], ends), shape=(network.size, network.size))
    _, component = sparse.csgraph.connected_components(graph, directed=False)
    parts = []
    for number in np.unique(component[network.borrower[links]]):
        last = deadline.passed  # then all the rest is one part
        banks = component >= number if last else component == number
        part, debts = restrict(network, banks)
        part = replace(part, names=[*(network.names[bank] for bank in np.flatnonzero(banks).tolist()), ""])
        parts.append(GamePart(part, debts, np.flatnonzero(~kept[debts]), np.flatnonzero(links[debts])))
        if last:
            break
    return sorted(parts, key=lambda part: len(part.choices))
