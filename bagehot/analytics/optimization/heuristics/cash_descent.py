"""Local search for the least cash that keeps given banks solvent."""

from collections.abc import Iterator

import numpy as np

from bagehot.analytics.kernels.cash_moves import CashWeights, Tally
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.optimization.heuristics.cash_neighbourhoods import ByClearing, Supports
from bagehot.analytics.optimization.reductions.support import CashPlans
from bagehot.analytics.progress import Deadline

TEMPERATURES = np.linspace(0.3, 0, 20)
CASH_ALONE = CashWeights(gain=0.0, cash=1.0)


def descents(
    plans: CashPlans, levels: np.ndarray, required: Mask, deadline: Deadline, *, by_clearing: bool = False
) -> Iterator[Floats]:
    """Plans from these levels: by annealing where moves are cheap, and otherwise until no move saves cash."""
    is_incremental = not by_clearing and plans.form.layers == 1 and plans.terms.are_among(Supports.COVERS)
    neighbourhood = (Supports if is_incremental else ByClearing)(plans, required)
    neighbourhood.reset(levels)
    for temperature in TEMPERATURES:
        spent = neighbourhood.sweep(CASH_ALONE, Tally(), deadline, temperature * is_incremental).spent
        if is_incremental and plans.terms.has_sales:
            neighbourhood.reset(neighbourhood.point)
            yield neighbourhood.cash
        if deadline.passed or (not is_incremental and spent == 0):
            break
    yield plans.need(neighbourhood.point)
