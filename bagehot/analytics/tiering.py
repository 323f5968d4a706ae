"""The core and the periphery of a network (Craig and von Peter 2014).

The errors of a core of k banks, among n with L links, are the links missing within it, the links within the periphery,
and n - k for each core bank that lends to none of the periphery, and again if it borrows from none.

The first two kinds add up to k (k - 1) + L less the core's degrees (Lip 2011). A bank that lends or borrows nowhere at
all is sure to pay for that. So each bank has a weight, and the k heaviest give a lower bound for cores of that size.
Branch and bound then asks for a core with no more errors than the least bound, then for one with one more, and so on.
It tries small cores first, and banks in the order of their ids, so the first core that it finds also wins any tie.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bagehot.analytics.network import Indices, Mask, Network, id_order
from bagehot.analytics.progress import checkpoint

MOST_STEPS = 100_000  # of branch and bound: a count and not a time, so that every machine gives the same core
MOST_TRIALS = 3_000  # of local search
STARTS = 8  # sizes from which local search starts


class Tiering(NamedTuple):
    in_core: Mask
    errors: int
    is_proven: bool


class _OutOfSteps(Exception):
    pass


class _Links:
    """With the banks in the order of their ids."""

    def __init__(self, network: Network, order: Indices) -> None:
        owes = (network.matrix > 0)[order][:, order].astype(np.int32)
        self.ways = owes.tocsr(), owes.T.tocsr()
        self.size, self.count = network.size, int(owes.nnz)
        self.neighbours = np.array([np.diff(way.indptr) for way in self.ways], np.int64)
        self.degree = self.neighbours.sum(axis=0)
        self.idle_ways = (self.neighbours == 0).sum(axis=0)

    def weights(self, k: int) -> Indices:
        return self.degree - (self.size - k) * self.idle_ways

    def base(self, k: int) -> int:
        return k * (k - 1) + self.count

    def errors(self, core: Indices) -> int:
        in_periphery = np.ones(self.size, np.int32)
        in_periphery[core] = 0
        cut_off = sum(int((way[core] @ in_periphery == 0).sum()) for way in self.ways)
        return self.base(len(core)) - int(self.degree[core].sum()) + (self.size - len(core)) * cut_off

    def lower_bounds(self) -> dict[int, int]:
        """For each size of core that may do as well as none."""
        ranked = np.sort(self.degree)[::-1]
        sizes = np.arange(self.size + 1)
        plain = sizes * (sizes - 1) - np.concatenate([[0], np.cumsum(ranked)])
        heaviest = [np.sort(self.degree[self.idle_ways == idle])[::-1] for idle in range(3)]
        bounds = {}
        for k in np.flatnonzero(plain <= 0).tolist():
            weights = np.concatenate([own[:k] - (self.size - k) * idle for idle, own in enumerate(heaviest)])
            bounds[k] = self.base(k) - int(np.sort(weights)[::-1][:k].sum())
        return bounds


def _local_search(links: _Links, sizes: list[int]) -> Indices:
    """From the heaviest banks of these sizes, move one bank at a time while that helps."""

    def rank(core: Indices) -> tuple[int, int, list[int]]:
        return links.errors(core), len(core), core.tolist()

    heaviest = {k: np.argsort(-links.weights(k), kind="stable") for k in sizes}
    best = min(rank(np.sort(order[:k])) for k, order in heaviest.items())
    candidates = heaviest[best[1]][: 2 * best[1] + STARTS]
    in_vain = 0
    for trial in range(MOST_TRIALS):
        moved = rank(np.setxor1d(best[2], [candidates[trial % len(candidates)]]).astype(np.int64))
        best, in_vain = (moved, 0) if moved < best else (best, in_vain + 1)
        if in_vain == len(candidates):
            break
    return np.array(best[2], np.int64)


class _Core:
    """A core that is being built, with the errors of those of its banks that it has cut off from the periphery."""

    def __init__(self, links: _Links) -> None:
        self._links = links
        self.has = np.zeros(links.size, bool)
        self._outside = np.where(links.neighbours > 0, links.neighbours, links.size)  # an idle way is in the weight
        self.cut_off = 0

    def move(self, bank: int, step: int) -> None:
        """Into the core with a step of 1, and out again with -1."""
        is_entering = step > 0
        for way, outside in zip(self._links.ways[::-1], self._outside, strict=True):
            others = way.indices[way.indptr[bank] : way.indptr[bank + 1]]
            outside[others] -= step
            touched = self.has[others] & (outside[others] == (0 if is_entering else 1))
            self.cut_off += step * (int(touched.sum()) + int(outside[bank] == 0))
        self.has[bank] = is_entering


class _BranchAndBound:
    def __init__(self, links: _Links) -> None:
        self._links = links
        self._steps = 0

    def _count(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MOST_STEPS:
            raise _OutOfSteps

    def first_core(self, k: int, slack: int) -> Indices | None:
        """Of size k, with at most `slack` more errors than the bound for that size."""
        if not k:
            return np.zeros(0, np.int64)
        links, weights = self._links, self._links.weights(k)
        self._count(1 + links.size // 100)
        heaviest = np.sort(weights)[::-1][:k]
        candidates = np.flatnonzero(weights >= heaviest[-1] - slack)
        places = np.argsort(-weights[candidates])  # of the candidates, the heaviest first
        ranked = weights[candidates][places]

        def most_weight(start: int, wanted: int) -> float:
            self._count(len(places) // 10_000)
            rest = ranked[places >= start][:wanted]
            return rest.sum() if len(rest) == wanted else -np.inf

        core, chosen, needed, at = _Core(links), list[int](), int(heaviest.sum()) - slack, 0
        while True:
            self._count(1)
            can_reach = most_weight(at, k - len(chosen)) - (links.size - k) * core.cut_off >= needed
            if can_reach and len(chosen) == k:
                return candidates[chosen]
            if can_reach:
                chosen.append(at)
            elif chosen:
                at = chosen.pop()
            else:
                return None
            step = 1 if can_reach else -1
            core.move(int(candidates[at]), step)
            needed -= step * int(weights[candidates[at]])
            at += 1


def _targets(bounds: dict[int, int], most: int) -> Iterator[tuple[int, int]]:
    """Each size with its slack, for each number of errors up to the `most`."""
    for errors in range(min(bounds.values()), most + 1):
        checkpoint("tiering")
        yield from ((k, errors - bound) for k, bound in bounds.items() if bound <= errors)


def tiering(network: Network) -> Tiering:
    """The core with the fewest errors. Ties go to the smaller core, and then by id."""
    order = id_order(network)
    links = _Links(network, order)
    bounds = links.lower_bounds()
    core, is_proven = _local_search(links, sorted(bounds, key=bounds.__getitem__)[:STARTS]), True
    search = _BranchAndBound(links)
    try:
        found = (search.first_core(*target) for target in _targets(bounds, links.errors(core)))
        core = next(one for one in found if one is not None)
    except _OutOfSteps:
        is_proven = False
    in_core = np.zeros(network.size, bool)
    in_core[order[core]] = True
    return Tiering(in_core, links.errors(core), is_proven)
