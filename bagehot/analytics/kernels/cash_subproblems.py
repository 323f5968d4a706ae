"""Each bank's best choice of cash when receipts and cash have prices. See `optimization/bounds/cash.py`."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.ordering import first_at_least


class Candidates(NamedTuple):
    """Bank b has the copies from `first_copy[b]` and the sorted amounts of cash from `first_amount[b]` on."""

    first_copy: Array
    first_amount: Array
    amount: Array
    gap: Array  # this and those below are by copy: what it lacks
    most_received: Array  # the most that it could further receive, up to its gap
    savable_from: Array  # the first of its bank's amounts that fills its gap with those receipts,
    saved_from: Array  # and the first that does so alone


class Payoffs(NamedTuple):
    """By copy, what it earns."""

    if_solvent: Array
    of_cash: Array  # for each unit, while it fails
    of_receipts: Array


class Choice(NamedTuple):
    value: float
    cash: Array  # by bank
    solvent: Array  # by copy
    used: Array  # by copy: the further receipts that it buys
    earned: Array  # by bank: its part of the value


@compiled
def _add_line(lines: Array, start: int, stop: int, intercept: float, slope: float) -> None:
    """Add a line to the value of the amounts from `start` up to `stop`. `lines` holds differences."""
    if start < stop:
        lines[start, 0] += intercept
        lines[start, 1] += slope
        lines[stop, 0] -= intercept
        lines[stop, 1] -= slope


@compiled
def solve(candidates: Candidates, payoffs: Payoffs, price: Array, cash_price: float, has_cash: bool) -> Choice:
    """A copy pays `price` for a unit further received. Unless it `has_cash`, each bank takes its first amount, 0."""
    first_copy, first_amount, amount, gap, most_received, savable_from, saved_from = candidates
    banks = len(first_copy) - 1
    cash = np.zeros(banks)
    earned = np.zeros(banks)
    solvent = np.zeros(len(gap), np.bool_)
    used = np.zeros(len(gap))
    solvent_from = np.empty(len(gap), np.int64)
    lines = np.zeros((len(amount) + 1, 2))
    total = 0.0
    for b in range(banks):
        start, stop = first_amount[b], first_amount[b + 1]
        lines[start] = 0.0
        for c in range(first_copy[b], first_copy[b + 1]):
            of_cash = payoffs.of_cash[c]
            of_receipts = max(payoffs.of_receipts[c] - price[c], 0.0)
            without_cash = payoffs.if_solvent[c] - price[c] * gap[c]  # the value if solvent, were all of the gap bought
            turn = savable_from[c]
            if without_cash < 0.0 and price[c] > of_cash:  # at first it does better to fail, and buy nothing
                level = -without_cash / (price[c] - of_cash)
                turn = first_at_least(amount, turn, saved_from[c], level)
            solvent_from[c] = turn
            _add_line(lines, start, savable_from[c], of_receipts * most_received[c], of_cash)
            _add_line(lines, savable_from[c], turn, 0.0, of_cash)
            _add_line(lines, turn, saved_from[c], without_cash, price[c])
            _add_line(lines, saved_from[c], stop, payoffs.if_solvent[c], 0.0)
        intercept = slope = 0.0
        best = start
        best_value = -np.inf
        for at in range(start, stop if has_cash else start + 1):
            intercept += lines[at, 0]
            slope += lines[at, 1]
            value = intercept + (slope - cash_price) * amount[at]
            if value > best_value:
                best, best_value = at, value
        total += best_value
        cash[b] = amount[best]
        earned[b] = best_value
        for c in range(first_copy[b], first_copy[b + 1]):
            if best >= solvent_from[c]:
                used[c] = max(gap[c] - cash[b], 0.0)
                solvent[c] = True
            elif best < savable_from[c] and payoffs.of_receipts[c] > price[c]:
                used[c] = most_received[c]
    return Choice(total, cash, solvent, used, earned)
