"""Following a small change through the defaulting banks, only as far as it reaches."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.cascade import PATIENCE
from bagehot.analytics.kernels.compiler import compiled

# Once a ripple has reached this many banks, and a share of all besides, plain sweeps are quicker than a queue.
WIDE_BANKS = 100
WIDE_SHARE = 1 / 6


class Links(NamedTuple):
    """Bank i passes `weight[k]` of what it gets to `target[k]`, for k from `first[i]` up to `first[i + 1]`."""

    first: Array
    target: Array
    weight: Array
    floor: Array  # by bank: it passes on no less than this


class Scratch(NamedTuple):
    """Room to work in, so that a ripple costs no more than the banks it reaches. The sums are zero between calls."""

    pending: Array
    total: Array
    queue: Array
    reached: Array


class Ripple(NamedTuple):
    banks: Array
    amounts: Array
    died_down: bool


def scratch_for(size: int) -> Scratch:
    return Scratch(np.zeros(size), np.zeros(size), np.zeros(size + 1, np.int64), np.zeros(size, np.int64))


@compiled
def _sweep_on(links: Links, active: Array, scratch: Scratch) -> tuple[int, bool]:
    """Go on with a wide ripple. Returns how many banks it reached, and whether it is still moving."""
    first, target, weight, floor = links
    pending, total, _, reached = scratch
    total -= pending
    moving = True
    for _ in range(PATIENCE):
        moving = False
        for i in range(len(floor)):
            if active[i] and pending[i] > floor[i]:
                sent = pending[i]
                pending[i] = 0.0
                total[i] += sent
                moving = True
                for k in range(first[i], first[i + 1]):
                    pending[target[k]] += sent * weight[k]
        if not moving:
            break
    count = 0
    for i in range(len(floor)):
        total[i] = (total[i] + pending[i]) * active[i]
        pending[i] = 0.0
        if total[i] != 0.0:
            reached[count] = i
            count += 1
    return count, moving


@compiled
def spread(links: Links, active: Array, sources: Array, sizes: Array, scratch: Scratch) -> Ripple:
    """What each `active` bank gets in all when `sources` send `sizes`, and each passes on what it gets."""
    first, target, weight, floor = links
    pending, total, queue, reached = scratch
    size = len(floor)
    wide = WIDE_BANKS + WIDE_SHARE * size
    for a in range(len(sources)):
        pending[sources[a]] = sizes[a]
        queue[a] = sources[a]
    head = 0
    tail = len(sources)
    count = 0
    pushes = -len(sources)  # the sources always send
    while head != tail and (pushes < 0 or (pushes <= PATIENCE * (count + 1) and count <= wide)):
        i = queue[head]
        head = head + 1 if head < size else 0
        sent = pending[i]
        pending[i] = 0.0
        pushes += 1
        for k in range(first[i], first[i + 1]):
            j = target[k]
            share = sent * weight[k]
            if active[j] and share > 0.0:
                if total[j] == 0.0:
                    reached[count] = j
                    count += 1
                if pending[j] <= floor[j] < pending[j] + share:
                    queue[tail] = j
                    tail = tail + 1 if tail < size else 0
                total[j] += share
                pending[j] += share
    moving = head != tail
    if moving and count > wide:
        count, moving = _sweep_on(links, active, scratch)
    banks = reached[:count].copy()
    amounts = total[banks]
    total[banks] = 0.0
    pending[banks] = 0.0
    return Ripple(banks[amounts > 0.0], amounts[amounts > 0.0], not moving)
