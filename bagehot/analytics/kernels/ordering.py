"""Sorting and selecting, as plain loops. numba takes seconds to compile its own versions of these."""

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled


@compiled
def ascending(keys: Array) -> Array:
    """The stable order of `keys`, by merge sort."""
    count = len(keys)
    order = np.empty(count, np.int64)
    merged = np.empty(count, np.int64)
    for a in range(count):
        order[a] = a
    width = 1
    while width < count:
        for start in range(0, count, 2 * width):
            left = start
            right = middle = min(start + width, count)
            stop = min(middle + width, count)
            for a in range(start, stop):
                if right == stop or (left < middle and keys[order[left]] <= keys[order[right]]):
                    merged[a] = order[left]
                    left += 1
                else:
                    merged[a] = order[right]
                    right += 1
        order, merged = merged, order
        width *= 2
    return order


@compiled
def nonzero(values: Array, start: int, stop: int) -> Array:
    """The places from `start` up to `stop` at which `values` are true, or not 0."""
    places = np.empty(stop - start, np.int64)
    count = 0
    for a in range(start, stop):
        if values[a]:
            places[count] = a
            count += 1
    return places[:count]


@compiled
def first_at_least(ordered: Array, start: int, stop: int, wanted: float) -> int:
    """The first place from `start` on at which `ordered` is at least `wanted`, or else `stop`."""
    while start < stop:
        middle = (start + stop) // 2
        if ordered[middle] < wanted:
            start = middle + 1
        else:
            stop = middle
    return start
