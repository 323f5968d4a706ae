"""The simplest construction of a bailout. It only calls clearing, and so covers any terms."""

import numpy as np

from bagehot.analytics.network import Floats
from bagehot.analytics.optimization.reductions.support import CashPlans
from bagehot.analytics.progress import Deadline

ROUNDS = 8  # in which the budget is spent, with a clearing before each


def by_stake(plans: CashPlans, budget: float, deadline: Deadline) -> Floats:
    """Save the banks with most at stake for the cash that they need. The last round is made even if time is up."""
    form, cash = plans.form, plans.nothing.copy()
    for done in range(1, ROUNDS + 1):
        is_last = done == ROUNDS or deadline.passed
        state = form.after(cash)
        more = plans.need_in(state, state.defaulted) - cash
        at_stake = form.most_by_bank(plans.at_stake(state), len(cash))
        left = budget - cash.sum()
        to_keep = 0.0 if is_last else budget * (1 - done / ROUNDS)
        banks = np.flatnonzero((more > 0) & (more <= left) & (at_stake > 0))
        for bank in banks[np.argsort(-at_stake[banks] / more[banks], kind="stable")].tolist():
            if left <= to_keep:
                break
            if more[bank] <= left:
                cash[bank] += more[bank]
                left -= more[bank]
        if is_last:
            break
    return plans.shaved(plans.units.nearest(cash), budget)
