"""Which banks and debts a job must write, given what its label held when the network was pulled.

The values are read from the graph itself, and trusted only if no job has touched the label since. Whatever is in
doubt is written, so the graph ends as a full write would leave it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bagehot.analytics.network import Mask


class Written(NamedTuple):
    """The properties of a complete label, with a row for each bank and each debt of the whole network."""

    job: str  # that wrote them
    banks: dict[str, pl.Series]
    debts: dict[str, pl.Series]


NOTHING_KNOWN = Written("", {}, {})


def as_column(values: Sequence[Any]) -> pl.Series:
    """Empty, unless all the values are of one type that a result can have."""
    kinds = set(map(type, values)) - {type(None)}
    return pl.Series(values if len(kinds) <= 1 and kinds <= {bool, int, float, str} else [])


def changed_rows(table: pl.DataFrame, written: dict[str, pl.Series]) -> Mask:
    changed = np.zeros(table.height, bool)
    for column in table:
        old = written.get(column.name)
        if (
            old is None
            or len(old) != len(column)
            or old.dtype.to_python() not in (column.dtype.to_python(), type(None))
        ):
            return np.ones(table.height, bool)
        changed |= column.ne_missing(old).to_numpy()
    return changed
