"""Making nothing exactly nothing.

A bank whose borrowers all pay nothing is left with the rounding error of what they once paid, and
a cycle with no means only tends to zero. A game would count such dust as a gain.
"""

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.cascade import Debts, State
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE, passed_on, payment, rule_of


@compiled
def remove_dust(debts: Debts, assets: Array, rules: Array, state: State) -> None:
    """Zero the payments and receipts of a settled `state` that no money reaches.

    Money starts at the banks that pay in full, and at those that pay without any receipts.
    """
    first_debt, lender, amount, owed, _ = debts
    rate, received, wave = state
    size = len(assets)
    pays = np.empty(size, np.bool_)
    all_pay = True
    for i in range(size):
        in_full = wave[i] == 0 or rate[i] >= 1.0 - SOLVENCY_TOLERANCE
        pays[i] = in_full or payment(rule_of(rules, i), assets[i], 0.0, owed[i]) > 0.0
        all_pay &= pays[i]
    if all_pay:
        return
    payers = np.empty(size, np.int64)  # whose lenders are still to be told
    count = 0
    for i in range(size):
        if pays[i]:
            payers[count] = i
            count += 1
    is_paid = np.zeros(size, np.bool_)
    while count:
        count -= 1
        i = payers[count]
        for k in range(first_debt[i], first_debt[i + 1]):
            j = lender[k]
            if amount[k] > 0.0:
                is_paid[j] = True
                if not pays[j] and passed_on(rule_of(rules, j)) > 0.0:
                    pays[j] = True
                    payers[count] = j
                    count += 1
    for i in range(size):
        if not pays[i]:
            rate[i] = 0.0
        if not is_paid[i]:
            received[i] = 0.0
