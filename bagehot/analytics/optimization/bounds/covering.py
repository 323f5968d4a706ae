"""Covering needs in enough scenarios: each bank's cash is its greatest need in the layers that are not given up.

With layers of so much probability given up, a bank's cash is at least its `floor`, a quantile of its needs. Only the
needs above that matter. Sort them from the greatest down. The bank saves the step from one to the next only if the
layers of all so far are given up. That is the extended formulation of Luedtke, Ahmed and Nemhauser (2010), whose
linear relaxation is close to the optimum. It is solved by prices: a bank pays for each layer that it wants given up,
and the layers that earn most are given up. Any prices bound the saving, so the work can stop at any time.
"""

import numpy as np

from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.analytics.optimization.backends.program import Coefficients, Program, Sum
from bagehot.analytics.optimization.bounds.subgradient import ROUNDING, Subgradient
from bagehot.analytics.progress import Deadline

SUBGRADIENT_STEPS = 3_000
SMOOTHING = 0.005  # the weight of the last step in the guide


class Covering:
    """Need k is that of `bank[k]` in `layer[k]`. The `lost` layers must be given up, and count against `allowance`."""

    def __init__(
        self, bank: Indices, layer: Indices, need: Floats, banks: int, probability: Floats, allowance: float, lost: Mask
    ) -> None:
        self._probability = probability
        self._divisor = np.maximum(probability, 1e-300)  # for a figure by unit of probability
        self._lost = lost
        self._allowance = allowance - probability[lost].sum()
        self.is_feasible = self._allowance >= 0
        order = np.flatnonzero((need > 0) & ~lost[layer])
        order = order[np.lexsort((-need[order], bank[order]))]
        bank, layer, need = bank[order], layer[order], need[order]
        so_far = np.cumsum(probability[layer])
        first = np.searchsorted(bank, bank)
        can_go = (so_far - so_far[first] + probability[layer[first]] <= self._allowance) & (allowance > 0)
        self.floor = np.zeros(banks)
        np.maximum.at(self.floor, bank[~can_go], need[~can_go])
        above = need > self.floor[bank]
        self._bank, self._layer, self._need = bank[above], layer[above], need[above]

    def cash(self, given_up: Mask) -> Floats:
        cash, kept = self.floor.copy(), ~given_up[self._layer]
        np.maximum.at(cash, self._bank[kept], self._need[kept])
        return cash

    def _most_given_up(self, worth: Floats) -> Floats:
        """By layer, the fraction that is given up if each is worth so much: a knapsack problem, relaxed."""
        order = np.argsort(-worth / self._divisor)
        room = self._allowance - np.cumsum(self._probability[order]) + self._probability[order]
        return np.clip(room / self._divisor[order], 0.0, 1.0)[np.argsort(order)]

    def relaxed(self, deadline: Deadline) -> tuple[float, Floats]:
        """A lower bound on the cash, and by layer how far the relaxation gives it up."""
        bank, layer, guide = self._bank, self._layer, np.zeros(len(self._probability))
        if not len(bank):
            return float(self.floor.sum()), guide
        starts = np.flatnonzero(np.diff(bank, prepend=-1))
        owner = np.cumsum(np.diff(bank, prepend=-1) > 0) - 1
        step = self._need - np.where(np.diff(bank, append=-1) == 0, np.roll(self._need, -1), self.floor[bank])
        unit = step.mean()
        subgradient, least_saving = Subgradient(np.ones(len(bank))), step.sum()
        for done in deadline.progress(SUBGRADIENT_STEPS):
            price = unit * subgradient.prices
            net = np.cumsum(step - price)
            net -= np.append(0.0, net)[starts][owner]  # of each bank, if it saves the steps so far
            best = np.maximum(np.maximum.reduceat(net, starts), 0.0)
            last = np.maximum.reduceat(np.where(net == best[owner], np.arange(len(net)), -1), starts)
            worth = self._by_layer(layer, price)
            given_up = self._most_given_up(worth)
            least_saving = min(least_saving, best.sum() + worth @ given_up + ROUNDING * (price + step).sum())
            subgradient.step(given_up[layer] - (np.arange(len(net)) <= last[owner]), done)
            guide += SMOOTHING * (given_up - guide)
        return float(self.floor.sum() + step.sum() - least_saving), guide

    def _first_that_fit(self, merit: Floats) -> Mask:
        """The lost layers, and as many of the others as are allowed, by their merit."""
        order = np.argsort(-merit, kind="stable")
        order = order[(merit[order] > 0) & ~self._lost[order]]
        given_up = self._lost.copy()
        given_up[order[np.cumsum(self._probability[order]) <= self._allowance]] = True
        return given_up

    def _by_layer(self, layer: Indices, amounts: Floats) -> Floats:
        return np.bincount(layer, amounts, len(self._probability)).astype(float)

    def _excess(self, cash: Floats) -> Floats:
        """By layer, how much more than this cash it needs."""
        return self._by_layer(self._layer, np.maximum(self._need - cash[self._bank], 0.0))

    def _savings(self, given_up: Mask) -> Floats:
        """By layer, the cash that giving it up too would save."""
        kept = np.flatnonzero(~given_up[self._layer])
        bank = np.append(self._bank[kept], -1)
        top = np.flatnonzero(bank[:-1] != np.roll(bank, 1)[:-1])
        second = np.where(bank[top + 1] == bank[top], np.append(self._need[kept], 0.0)[top + 1], self.floor[bank[top]])
        return self._by_layer(self._layer[kept[top]], self._need[kept[top]] - second)

    def _filled(self, given_up: Mask) -> Mask:
        """With further layers given up while any fits, each the one that saves most for its probability."""
        given_up = given_up.copy()
        while True:
            room = self._allowance - self._probability[given_up & ~self._lost].sum()
            merit = self._savings(given_up) * (self._probability <= room) / self._divisor
            if not merit.any():
                return given_up
            given_up[merit.argmax()] = True

    def given_up(self, guide: Floats, deadline: Deadline) -> Mask:
        """The layers to give up: the best of two roundings, after exchanges. `guide` is from `relaxed`."""
        excess = self._excess(self.floor) / self._divisor
        by_guide = np.round(guide, 6) * (excess > 0) + 1e-7 * excess / (excess.max() or 1.0)
        best = min((self._first_that_fit(merit) for merit in (by_guide, excess)), key=lambda one: self.cash(one).sum())
        best = self._filled(best)
        cash = self.cash(best)
        for layer in np.argsort(self._excess(cash), kind="stable"):
            if deadline.passed:
                break
            if best[layer] and not self._lost[layer]:
                trial = self._filled(best & (np.arange(len(best)) != layer))
                if (less := self.cash(trial)).sum() < cash.sum():
                    best, cash = trial, less
        return best

    def add_cuts(self, program: Program, spending: Sum, owners: Indices, gives_up: Indices) -> None:
        """`spending` has the cash of each of the `owners`. It is at least a need, unless that layer is given up."""
        columns, unit = np.asarray(spending.columns), np.asarray(spending.factors)
        program.rows(-self.floor[owners], Coefficients(columns, -unit))
        at = np.searchsorted(owners, self._bank)
        excess = self._need - self.floor[self._bank]
        program.rows(-self._need, Coefficients(columns[at], -unit[at]), Coefficients(gives_up[self._layer], -excess))
