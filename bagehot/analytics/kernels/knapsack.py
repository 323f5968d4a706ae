"""The cheapest cover of a need, from items that are taken whole, in a given part, or not at all.

Large items go through a dynamic program, on a grid of the need. Small ones would vanish in its rounding,
so they may be taken in any fraction. Both only help, so the cost found is never above the true one.
"""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.ordering import ascending

CELLS = 256  # in the need
LARGE_CELLS = 16  # an item that fills so many is large,
MOST_LARGE = 2_000  # until there are so many, which bounds the memory
NOT_TAKEN, WHOLE, PART = -1, 0, 1


class Items(NamedTuple):
    """`size` and `cost` have a row an item, and the columns WHOLE and PART. What cannot be had costs infinity."""

    size: Array
    cost: Array
    taken: Array


class _Pieces(NamedTuple):
    """Of the small items, cheapest first."""

    item: Array
    leads_to: Array  # WHOLE or PART
    cells: Array
    price: Array  # for a cell


@compiled
def _pieces(items: Items, small: Array, cell: float) -> _Pieces:
    """An item is two pieces if its part is the better buy, and otherwise one."""
    size, cost, _ = items
    item = np.empty(2 * len(small), np.int64)
    leads_to = np.empty(2 * len(small), np.int64)
    cells = np.empty(2 * len(small))
    price = np.empty(2 * len(small))
    count = 0
    for a in small:
        size_so_far = cost_so_far = 0.0
        for way in (PART, WHOLE):
            worthwhile = way == WHOLE or cost[a, PART] * size[a, WHOLE] < cost[a, WHOLE] * size[a, PART]
            if worthwhile and cost[a, way] < np.inf and size[a, way] > size_so_far:
                item[count] = a
                leads_to[count] = way
                cells[count] = (size[a, way] - size_so_far) / cell
                price[count] = (cost[a, way] - cost_so_far) / cells[count]
                size_so_far = size[a, way]
                cost_so_far = cost[a, way]
                count += 1
    order = ascending(price[:count])
    return _Pieces(item[order], leads_to[order], cells[order], price[order])


@compiled
def _fill_by_fractions(least_cost: Array, pieces: _Pieces) -> None:
    """Set what each number of cells costs from the small items alone."""
    least_cost[:] = np.inf
    least_cost[0] = 0.0
    wanted = 1
    filled = spent = 0.0
    for piece in range(len(pieces.item)):
        while wanted <= min(filled + pieces.cells[piece], CELLS):
            least_cost[wanted] = spent + pieces.price[piece] * (wanted - filled)
            wanted += 1
        filled += pieces.cells[piece]
        spent += pieces.cells[piece] * pieces.price[piece]


@compiled
def _offer(without: Array, with_it: Array, cells: int, cost: float) -> None:
    """Lower what each number of cells costs, given one more way to fill some."""
    for wanted in range(cells):
        with_it[wanted] = min(with_it[wanted], cost)
    beyond = with_it[cells:]
    for rest in range(len(beyond)):
        beyond[rest] = min(beyond[rest], without[rest] + cost)


@compiled
def cheapest_cover(items: Items, count: int, need: float, as_heuristic: bool) -> float:
    """At most the least cost of covering `need` from the first `count` items, which are marked as `taken`.

    `as_heuristic` rounds the other way: what is taken then does cover the need, but its cost bounds nothing.
    """
    size, cost, taken = items
    cell = need / CELLS
    rounding = 0.0 if as_heuristic else 1.0
    by_size = np.empty(count, np.int64)  # the large items from the front, and the small from the back
    large = 0
    for a in range(count):
        taken[a] = NOT_TAKEN
        if size[a, WHOLE] >= LARGE_CELLS * cell and large < MOST_LARGE:
            by_size[large] = a
            large += 1
        else:
            by_size[count - 1 - (a - large)] = a
    pieces = _pieces(items, by_size[large:], cell)

    least_cost = np.empty((large + 1, CELLS + 1))  # from the small items and so many large ones
    cells = np.empty((large, 2), np.int64)
    _fill_by_fractions(least_cost[0], pieces)
    for row in range(large):
        for wanted in range(CELLS + 1):
            least_cost[row + 1, wanted] = least_cost[row, wanted]
        for way in (WHOLE, PART):
            cells[row, way] = int(min(size[by_size[row], way] / cell + rounding, CELLS))
            if cost[by_size[row], way] < np.inf:
                _offer(least_cost[row], least_cost[row + 1], cells[row, way], cost[by_size[row], way])

    wanted = CELLS
    for row in range(large - 1, -1, -1):
        if least_cost[row + 1, wanted] < least_cost[row, wanted]:
            if_whole = least_cost[row, max(wanted - cells[row, WHOLE], 0)] + cost[by_size[row], WHOLE]
            way = WHOLE if if_whole == least_cost[row + 1, wanted] else PART
            taken[by_size[row]] = way
            wanted = max(wanted - cells[row, way], 0)
    left = float(wanted)
    for piece in range(len(pieces.item)):
        if left <= rounding * pieces.cells[piece] / 2:
            break
        taken[pieces.item[piece]] = pieces.leads_to[piece]
        left -= pieces.cells[piece]
    return least_cost[large, CELLS]
