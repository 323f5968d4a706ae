"""Presolve: which banks can matter to a question, and the smaller network that they form."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bagehot.analytics.clearing.solvency import ample, assets_left
from bagehot.analytics.network import Indices, Mask, Network
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.terms import OF_OWN_BOOKS, Feature, Terms

# Under these a loss travels along debts alone, so a bank that no debt exposes to one can be left out.
COVERS = OF_OWN_BOOKS | {Feature.FUNDING_LOSS}
WIDENINGS = 100  # rounds of `at_risk`; a longer chain counts everybody in, which is safe too


class Part(NamedTuple):
    """Some banks as a network of their own, without names, and with a last bank that stands for all others."""

    network: Network
    debts: Indices  # the position in the whole of each debt among the banks; these come first


def reach(tails: Indices, heads: Indices, start: Mask) -> Mask:
    """The banks that links from `tails` to `heads` lead to from `start`, with `start` itself."""
    source = len(start)  # one more node, linked to all of `start`
    roots = np.flatnonzero(start)
    tails = np.concatenate([tails, np.full(len(roots), source)])
    heads = np.concatenate([heads, roots])
    links = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(source + 1, source + 1))
    found = np.zeros(source + 1, dtype=bool)
    found[sparse.csgraph.breadth_first_order(links, source, return_predecessors=False)] = True
    return found[:source]


def upstream(network: Network, banks: Mask, through: Mask) -> Mask:
    """`banks`, and those of `through` whose payments reach them by way of `through` alone."""
    links = through[network.borrower] & (network.amount > 0)
    return reach(network.lender[links], network.borrower[links], banks)


def can_help(network: Network, terms: Terms, targets: Mask, defaulted: Mask) -> Mask:
    """`targets`, and the defaulting banks whose rescue may reach them by way of defaulting banks alone.

    A rescue helps the bank's lenders, and those of its borrowers that suffer a funding loss.
    """
    if terms.funding_loss is None:
        return upstream(network, targets, defaulted)
    inner = defaulted[network.borrower] & defaulted[network.lender] & (network.amount > 0)
    funded = inner & (terms.funding_loss[network.borrower] > 0)
    helped = np.concatenate([network.lender[inner], network.borrower[funded]])
    helpers = np.concatenate([network.borrower[inner], network.lender[funded]])
    return reach(helped, helpers, targets)


def at_risk(network: Network, terms: Terms, defaulted: Mask) -> Mask:
    """The defaulting banks, and all that could fail if every claim on a bank at risk, and its funding, were lost.

    The others stay solvent whatever is forgiven to those at risk. So restoring their own debts
    in any plan lowers no payment, and makes no bank fail.
    """
    risky = defaulted
    for _ in range(WIDENINGS):
        checkpoint()
        sure_receipts = network.matrix.T @ (~risky).astype(np.float64)
        wider = risky | terms.fails(assets_left(network, terms, risky), sure_receipts, network.owed)
        if (wider == risky).all():
            return risky
        risky = wider
    return np.ones(network.size, bool)


def restrict(network: Network, banks: Mask) -> Part:
    """The network of `banks`, given that all other banks pay them in full.

    Debts to other banks become external liabilities. Claims on other banks are owed by one more,
    last, bank that never fails: they stay receipts, so that beta applies to them and not alpha.
    """
    size = int(banks.sum())
    row = (np.cumsum(banks) - 1).astype(np.int32)
    owes = banks[network.borrower]
    lends = banks[network.lender]
    inner = np.flatnonzero(owes & lends & (network.amount > 0))
    leaving = owes & ~lends
    entering = lends & ~owes
    outflow = np.bincount(row[network.borrower[leaving]], network.amount[leaving], size)
    inflow = np.bincount(row[network.lender[entering]], network.amount[entering], size)
    fed = np.flatnonzero(inflow).astype(np.int32)
    part = Network(
        names=(),
        external_assets=np.append(network.external_assets[banks], 2.0 * inflow.sum()),
        external_liabilities=np.append(network.external_liabilities[banks] + outflow, 0.0),
        borrower=np.concatenate([row[network.borrower[inner]], np.full(len(fed), size, np.int32)]),
        lender=np.concatenate([row[network.lender[inner]], fed]),
        amount=np.concatenate([network.amount[inner], inflow[fed]]),
    )
    return Part(part, inner)


def with_ample_cash(network: Network, terms: Terms, banks: Mask) -> Network:
    """The network in which `banks` have so much cash that they pay in full, whatever they receive."""
    return network.injected(ample(network, terms) * banks)
