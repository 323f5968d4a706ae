"""Which banks can matter to a question, and the smaller network that they form."""

import numpy as np
from scipy import sparse

from bagehot.analytics.network import Indices, Mask, Network


def reach(tails: Indices, heads: Indices, start: Mask) -> Mask:
    """The banks that links from `tails` to `heads` lead to from `start`, with `start` itself."""
    size, roots = len(start), np.flatnonzero(start)
    ends = np.concatenate([tails, np.full(len(roots), size)]), np.concatenate([heads, roots])
    links = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(size + 1, size + 1))
    found = np.zeros(size + 1, dtype=bool)
    found[sparse.csgraph.breadth_first_order(links, size, return_predecessors=False)] = True
    return found[:size]


def upstream(network: Network, banks: Mask, through: Mask) -> Mask:
    """`banks`, and those of `through` whose payments reach them by way of `through` alone."""
    links = through[network.borrower] & (network.amount > 0)
    return reach(network.lender[links], network.borrower[links], banks)


def restrict(network: Network, banks: Mask) -> tuple[Network, Indices]:
    """The network of `banks`, given that all other banks pay them in full.

    Debts to other banks become external liabilities. Claims on other banks are owed by one more,
    last, bank that never fails: they stay receipts, so that beta applies to them and not alpha.
    Also returns the position in `network` of each debt among `banks`; these come first.
    """
    size = int(banks.sum())
    row = (np.cumsum(banks) - 1).astype(np.int32)
    owes, lends = banks[network.borrower], banks[network.lender]
    inner, leaving, entering = (np.flatnonzero(owes & lends & (network.amount > 0)), owes & ~lends, lends & ~owes)
    outflow = np.bincount(row[network.borrower[leaving]], network.amount[leaving], size)
    inflow = np.bincount(row[network.lender[entering]], network.amount[entering], size)
    fed = np.flatnonzero(inflow).astype(np.int32)
    part = Network(
        [*(network.names[bank] for bank in np.flatnonzero(banks).tolist()), ""],
        np.append(network.external_assets[banks], 2.0 * inflow.sum()),
        np.append(network.external_liabilities[banks] + outflow, 0.0),
        np.concatenate([row[network.borrower[inner]], np.full(len(fed), size, np.int32)]),
        np.concatenate([row[network.lender[inner]], fed]),
        np.concatenate([network.amount[inner], inflow[fed]]),
    )
    return part, inner
