"""Numbering the distinct values of a text column, several times quicker than polars' categoricals do."""

import numpy as np
import polars as pl

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.network import Indices


@compiled
def _fill(hashes: Array, start: int, count: int, table: Array, known: Array, first: Array, codes: Array) -> tuple:
    """Number the rows from `start` until the table is half full. Returns the next row, and the count."""
    last = len(table) - 1
    for row in range(start - count, len(hashes)):  # the values known so far are entered first
        value = known[row - start + count] if row < start else hashes[row]
        slot = value & last
        while table[slot] >= 0 and known[table[slot]] != value:
            slot = (slot + 1) & last
        if row < start:
            table[slot] = row - start + count
            continue
        if table[slot] < 0:
            if 2 * count > last:
                return row, count
            table[slot] = count
            known[count] = value
            first[count] = row
            count += 1
        codes[row] = table[slot]
    return len(hashes), count


def number(column: pl.Series, seed: int = 0) -> tuple[Indices, Indices]:
    """Each cell's number, in order of first appearance, and the row where each number first appears."""
    hashes = column.hash(seed).to_numpy(writable=True).view(np.int64)
    known = np.empty_like(hashes)
    first = np.empty_like(hashes)
    codes = np.empty(len(hashes), np.int32)
    row = 0
    count = 0
    slots = 1024
    while row < len(hashes):
        row, count = _fill(hashes, row, count, np.full(slots, -1, np.int32), known, first, codes)
        slots *= 8
    check = column.hash(seed + 1).to_numpy()  # two ids with one hash would differ here
    return (codes, first[:count]) if (check[first[:count]][codes] == check).all() else number(column, seed + 2)


def positions(ids: pl.Series, names: pl.Series) -> Indices:
    """Where each id stands in the distinct `names`, or -1."""
    codes = number(pl.concat([names, ids]))[0][len(names) :]
    return np.where(codes < len(names), codes, -1)
