"""The neighbourhood of a forgiveness plan for a search that clears the whole form at each move. It covers any terms."""

from collections.abc import Iterator

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.network import Indices, Mask
from bagehot.analytics.optimization.reductions.forgivable import Goal


def moves(goal: Goal, plan: Mask, state: Clearing) -> Iterator[tuple[Indices, bool | None]]:
    """For each troubled borrower: change one debt, or forgive ever more of them, the best-off lenders' first.

    A move is some debts, and whether they are forgiven; None changes that.
    """
    network = goal.form.before.network
    troubled = np.asarray((state.defaulted | (state.sold_share > 0)).reshape(goal.layers, -1).any(axis=0))
    equity = state.equity.reshape(goal.layers, -1).min(axis=0)
    borrower = network.borrower[: len(goal.free)]
    banks = np.unique(borrower[goal.free & (troubled[borrower] | plan)])
    for bank in np.random.default_rng(0).permutation(banks).tolist():
        own = np.arange(network.first_debt[bank], network.first_debt[bank + 1])
        own = own[goal.free[own]]
        own = own[np.argsort(-equity[network.lender[own]] / network.amount[own])]
        for count in range(1, len(own) + 1):
            yield own[count - 1 : count], None
            if count > 1:
                yield own[:count], True
