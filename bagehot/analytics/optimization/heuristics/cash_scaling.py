"""Rescues that are found by scaling a plan up or down, for terms under which a bank gains from any further cash.

Under a valuation, the cheapest rescue often leaves no bank just solvent or wholly sound. It gives many banks a cushion,
which together stops their losses from feeding each other. No choice of levels of support finds such a plan.
"""

from collections.abc import Callable, Iterator

import numpy as np

from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.optimization.reductions.support import CashPlans
from bagehot.analytics.progress import Deadline

Test = Callable[[Floats], bool]  # whether a plan saves the banks that must be saved

PRECISION = 1e-3  # of a plan's cash
FIRST_STEP, LAST_STEP = 0.5, 0.002  # the standard deviation of the logarithm of a bank's factor, in a trial
WIDER, NARROWER = 1.5, 0.97  # the step after a success, and after a failure
SAVING = 0.01  # the share of the cash that a trial must save, as a multiple of its step
MOST_TRIALS = 5_000


def simple_shares(plans: CashPlans, targets: Mask) -> Iterator[Floats]:
    """Ways to share cash out: by what makes a bank sound, by size and equally, each among ever more banks."""
    form, size = plans.form, len(plans.eligible)
    before, at_best = form.before, plans.supported(plans.highest)
    owed = form.most_by_bank(plans.network.owed, size)
    fail, fail_alone = (form.most_by_bank(lack, size) > 0 for lack in (before.lack, plans.network.shortfall))
    owes_targets = form.most_by_bank(plans.network.matrix @ form.by_copy(targets).astype(float), size) > 0
    seen = set()
    for weight in (plans.usable(at_best), owed, plans.usable(before), np.ones(size)):
        for helped in (targets, targets | owes_targets, targets | fail_alone, targets | fail, True):
            shares = weight * (plans.eligible & helped)
            if shares.any() and shares.tobytes() not in seen:
                seen.add(shares.tobytes())
                yield shares / shares.sum()


def scaled(shares: Floats, most: float, saves: Test, deadline: Deadline) -> Floats | None:
    """The least cash in these shares that saves the banks, by bisection; None unless `most` in all does."""
    if not saves(most * shares):
        return None
    too_little, enough = 0.0, most
    while enough - too_little > PRECISION * enough > 0 and not deadline.passed:
        amount = (too_little + enough) / 2
        too_little, enough = (too_little, amount) if saves(amount * shares) else (amount, enough)
    return enough * shares


def reshared(cash: Floats, saves: Test, deadline: Deadline) -> Floats:
    """A random search with a step that adapts. Each trial changes the shares a little, and spends a little less."""
    random, step = np.random.default_rng(0), FIRST_STEP
    for _ in range(MOST_TRIALS):
        if step < LAST_STEP or deadline.passed:
            break
        trial = cash * np.exp(step * random.standard_normal(len(cash)))
        found = scaled(trial / trial.sum(), (1 - SAVING * step) * cash.sum(), saves, deadline)
        cash, step = (cash, step * NARROWER) if found is None else (found, min(step * WIDER, FIRST_STEP))
    return cash
