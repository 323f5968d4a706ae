"""Networks with a few giant banks and debts, which are harder on forgiveness than those of `bagehot.generate`."""

import numpy as np

from bagehot.analytics.generate import CENT, TYPICAL_DEBT, with_balance_sheets
from bagehot.analytics.network import Network

TAIL = 1.1  # of Pareto's law for the banks' sizes, near Zipf's
DEBT_SPREAD = 1.5  # the standard deviation of logarithms
DEBTS_A_BANK = 10
STRESSED = 0.14


def heavy_tailed(banks: int, seed: int = 0) -> Network:
    """A bank is at a debt's end in proportion to its weight, the root of its size. A debt grows with both weights.

    Balance sheets and losses are drawn as in `bagehot.generate`.
    """
    random = np.random.default_rng(seed)
    weight = np.sqrt(1 + random.pareto(TAIL, banks))
    wanted = DEBTS_A_BANK * banks
    pairs = np.empty(0, np.int64)
    while len(pairs) < wanted:
        borrower, lender = random.choice(banks, (2, wanted - len(pairs)), p=weight / weight.sum())
        pairs = np.union1d(pairs, (borrower * banks + lender)[borrower != lender])
    borrower, lender = np.divmod(pairs, banks)
    typical = TYPICAL_DEBT * weight[borrower] * weight[lender]
    amount = typical * random.lognormal(0, DEBT_SPREAD, wanted) + CENT
    return with_balance_sheets(banks, borrower, lender, amount, STRESSED, random)
