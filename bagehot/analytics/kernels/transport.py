"""The compiled loops that draw links between borrowers and lenders, and fit their amounts to both sides' totals."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled

LARGEST_FACTOR = 1e100  # a factor grows without end if its bank's links cannot carry its total
UNREACHED = -1


class Links(NamedTuple):
    """Link k says that `borrower[k]` owes `lender[k]` the `amount[k]`, which may be at most `cap[k]`."""

    borrower: Array
    lender: Array
    amount: Array
    cap: Array


class _Residual(NamedTuple):
    """The residual graph. Borrower i is node i, and lender j is node `banks + j`.

    Each link has an arc from its borrower, which raises it, and an arc from its lender, which lowers it. Node v's arcs
    are those from `first[v]` up to `first[v + 1]`, so that a search reads them in one stretch of memory.
    """

    first: Array
    head: Array  # by arc: the node that it leads to,
    opposite: Array  # the other arc of its link,
    room: Array  # and by how much it can still move that link
    lowering: Array  # by link: its arc from the lender


@compiled
def draw_pairs(borrows: Array, lends: Array, random: np.random.Generator, room: int) -> Array:
    """Link each pair with probability w / (1 + w), where w = borrows[i] lends[j], and `lends` is in falling order.

    A borrower skips over lenders as if all had the probability of the last one, and then corrects for that
    (Miller and Hagberg 2011). So the work grows with the links, and not with the pairs. Returns a row for each link.
    """
    pairs = np.empty((room, 2), np.int32)
    count = 0
    for i in range(len(borrows)):
        j = 0
        most = 1.0
        while most > 0.0:
            if most < 1.0:
                j += int(min(np.log1p(-random.random()) / np.log1p(-most), len(lends)))
            if j >= len(lends):
                break
            chance = borrows[i] * lends[j] / (1.0 + borrows[i] * lends[j])
            if random.random() * most < chance:
                if count == len(pairs):
                    pairs = np.concatenate((pairs, np.empty_like(pairs)))
                pairs[count, 0] = i
                pairs[count, 1] = j
                count += 1
            most = chance
            j += 1
    return pairs[:count]


@compiled
def _rescale(factor: Array, sums: Array, totals: Array) -> float:
    """Returns the most by which a sum missed its total, as a share of that."""
    missed = 0.0
    for i in range(len(totals)):
        if sums[i] > 0.0:
            missed = max(missed, abs(sums[i] / totals[i] - 1.0))
            factor[i] = min(max(factor[i] * totals[i] / sums[i], 1.0 / LARGEST_FACTOR), LARGEST_FACTOR)
        sums[i] = 0.0
    return missed


@compiled
def scale(links: Links, borrows: Array, lends: Array, sweeps: int, tolerance: float) -> Array:
    """Iterative proportional fitting. Returns amounts min(x[borrower] amount y[lender], cap) near to the totals."""
    borrower, lender, amount, cap = links
    x, y, sums = np.ones(len(borrows)), np.ones(len(lends)), np.zeros(len(lends))
    for _ in range(sweeps):
        for k in range(len(amount)):
            sums[borrower[k]] += min(x[borrower[k]] * amount[k] * y[lender[k]], cap[k])
        missed = _rescale(x, sums, borrows)
        for k in range(len(amount)):
            sums[lender[k]] += min(x[borrower[k]] * amount[k] * y[lender[k]], cap[k])
        if max(missed, _rescale(y, sums, lends)) <= tolerance:
            break
    scaled = np.empty(len(amount))
    for k in range(len(amount)):
        scaled[k] = min(x[borrower[k]] * amount[k] * y[lender[k]], cap[k])
    return scaled


@compiled
def shortfalls(links: Links, borrows: Array, lends: Array) -> tuple[Array, Array]:
    """By bank, what its links lack of each of its totals."""
    borrower, lender, amount, _ = links
    owed, lent = np.zeros(len(borrows)), np.zeros(len(lends))
    for k in range(len(amount)):
        owed[borrower[k]] += amount[k]
        lent[lender[k]] += amount[k]
    for i in range(len(borrows)):
        owed[i] = borrows[i] - owed[i]
        lent[i] = lends[i] - lent[i]
    return owed, lent


@compiled
def _residual(links: Links, banks: int) -> _Residual:
    borrower, lender, amount, cap = links
    first = np.zeros(2 * banks + 1, np.int32)
    for k in range(len(amount)):
        first[borrower[k] + 1] += 1
        first[banks + lender[k] + 1] += 1
    for node in range(2 * banks):
        first[node + 1] += first[node]
    free = first.copy()
    arcs = 2 * len(amount)
    head, opposite, room = np.empty(arcs, np.int32), np.empty(arcs, np.int32), np.empty(arcs)
    lowering = np.empty(len(amount), np.int32)
    for k in range(len(amount)):
        i, j = borrower[k], banks + lender[k]
        up, down = free[i], free[j]
        head[up], opposite[up], room[up] = j, down, cap[k] - amount[k]
        head[down], opposite[down], room[down] = i, up, amount[k]
        lowering[k] = down
        free[i] += 1
        free[j] += 1
    return _Residual(first, head, opposite, room, lowering)


@compiled
def _number_levels(residual: _Residual, supply: Array, demand: Array, level: Array, speck: float) -> bool:
    """By breadth-first search from the borrowers with a supply. Returns whether it reaches a lender with a demand."""
    first, head, _, room, _ = residual
    banks = len(supply)
    queue = np.empty(2 * banks, np.int32)
    level[:] = UNREACHED
    count = 0
    for i in range(banks):
        if supply[i] > 0.0:
            level[i] = 0
            queue[count] = i
            count += 1
    enough, within_reach, at = 2.0 * supply.sum() * (1.0 + speck), 0.0, 0
    while at < count:
        node = queue[at]
        if node >= banks and queue[at - 1] < banks and within_reach > enough:  # a whole level has ended
            break
        at += 1
        for arc in range(first[node], first[node + 1]):
            onward = head[arc]
            if level[onward] == UNREACHED and room[arc] > 0.0:
                level[onward] = level[node] + 1
                queue[count] = onward
                count += 1
                if onward >= banks:
                    within_reach += demand[onward - banks]
    return within_reach > 0.0


@compiled
def _less(amount: float, taken: float, speck: float) -> float:
    return amount - taken if amount - taken > speck * taken else 0.0


@compiled
def augment(links: Links, supply: Array, demand: Array, speck: float) -> Array:
    """Dinic's maximum flow: move amounts until as much as possible of the borrowers' supply meets the lenders' demand.

    A path goes from a borrower to a lender by raising a link, and back to a borrower by lowering one. All three
    arrays change. What a move leaves is 0 if it is no more than the share `speck` of the move.
    Returns each node's level in the last search, which marks a minimum cut.
    """
    _, _, amount, cap = links
    banks = len(supply)
    residual = _residual(links, banks)
    first, head, opposite, room, lowering = residual
    for k in range(len(amount)):
        room[opposite[lowering[k]]] = _less(cap[k], amount[k], speck)
    level, path = np.empty(2 * banks, np.int32), np.empty(2 * banks, np.int32)
    while _number_levels(residual, supply, demand, level, speck):
        current = first.copy()  # by node: the arc by which the path leaves it
        for source in range(banks):
            depth = 0
            path[0] = source
            while depth >= 0 and supply[source] > 0.0:
                node = path[depth]
                if node >= banks and demand[node - banks] > 0.0:
                    moved = min(supply[source], demand[node - banks])
                    for step in range(depth):
                        moved = min(moved, room[current[path[step]]])
                    for step in range(depth):
                        room[current[path[step]]] = _less(room[current[path[step]]], moved, speck)
                        room[opposite[current[path[step]]]] += moved
                    supply[source] = _less(supply[source], moved, speck)
                    demand[node - banks] = _less(demand[node - banks], moved, speck)
                    depth = 0
                    continue
                arc, end = current[node], first[node + 1]
                while arc < end and not (level[head[arc]] == depth + 1 and room[arc] > 0.0):
                    arc += 1
                current[node] = arc
                if arc == end:
                    level[node] = UNREACHED
                    depth -= 1
                else:
                    depth += 1
                    path[depth] = head[arc]
    for k in range(len(amount)):
        amount[k] = min(room[lowering[k]], cap[k])
    return level
