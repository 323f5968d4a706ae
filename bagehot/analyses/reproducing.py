"""Computing a result again, and saying which of its figures differ.

What a search finds depends on the time that it had. So its stored plan is judged again, and is not searched for again.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from bagehot import analyses
from bagehot.analyses.base import Analysis
from bagehot.analyses.options import Options
from bagehot.analyses.result import Result
from bagehot.analytics.network import Network

SAME = 1e-9  # of a figure, or of the largest in its column: another machine may round otherwise
LISTED_ROWS = 5  # of one column


def _is_close(old: Any, new: Any) -> bool:
    are_numbers = isinstance(old, float | int) and isinstance(new, float | int)
    return math.isclose(old, new, rel_tol=SAME) if are_numbers else old == new


def _of_figure(name: str, old: Any, new: Any) -> Iterator[dict[str, Any]]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in (key for key in old if key in new):
            yield from _of_figure(f"{name}.{key}", old[key], new[key])
    elif isinstance(old, list | tuple) and isinstance(new, list | tuple) and len(old) == len(new):
        for at, sides in enumerate(zip(old, new, strict=True)):
            yield from _of_figure(f"{name}[{at}]", *sides)
    elif not _is_close(old, new):
        yield {"figure": name, "stored": old, "now": new}


def _of_table(name: str, old: pl.DataFrame, new: pl.DataFrame) -> Iterator[dict[str, Any]]:
    if old.height != new.height:
        yield {"figure": f"{name}: rows", "stored": old.height, "now": new.height}
        return
    ids = [key for key in ("scenario", "bank", "asset", "borrower", "lender") if key in old.columns]
    for key in (key for key in old.columns if key in new.columns):
        differs = old[key].ne_missing(new[key])
        if old[key].dtype.is_float():
            differs &= ((old[key] - new[key]).abs() > SAME * (old[key].abs().max() or 0.0)).fill_null(True)  # type: ignore[operator]
        for row in np.flatnonzero(differs)[:LISTED_ROWS].tolist():
            whose = ", ".join(old[ids].row(row))
            yield {"figure": f"{name}.{key} of {whose}", "stored": old[key][row], "now": new[key][row]}


def reproduce(
    analysis: Analysis, network: Network, parameters: Options, others: Mapping[str, Network], stored: Result
) -> dict[str, Any]:
    """The `differences`, and the figures and columns that were `not_checked`, since only a search gives them."""
    if analysis.rejudge is not None:
        analysis = replace(analysis, function=partial(analysis.rejudge, stored=stored), split=None)
        parameters = parameters.model_copy(update={"vary": None})  # only the first run's plan is stored
    now = analyses.execute(analysis, network, parameters, others=others)
    differences = list(_of_figure("summary", stored.summary, now.summary))
    not_checked = [f"summary.{key}" for key in stored.summary if key not in now.summary]
    for name, table in stored.tables.items():
        again = now.tables.get(name, table.select())
        differences += _of_table(name, table, again) if name in now.tables else []
        not_checked += [f"{name}.{key}" for key in table.columns if key not in again.columns]
    return {"agrees": not differences, "differences": differences, "not_checked": not_checked}
