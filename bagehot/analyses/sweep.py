"""A sweep: one analysis, run for each combination of some options' values.

The first run is the result's own. The others give their figures alone. They are chunks, which any worker can take.
"""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bagehot.analyses.base import Analysis, Part
from bagehot.analyses.options import Options
from bagehot.analyses.result import Result
from bagehot.analyses.sweep_values import combinations
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.scenarios import MOST_CHUNKS, chunk_range
from bagehot.errors import BagehotError

QUICK_CHUNKS = 8  # for runs that are quick: a chunk costs more than one of those
MOST_WARNINGS = 10  # of the runs after the first


def later_runs(parameters: Options) -> list[dict[str, Any]]:
    return list(combinations(parameters.vary))[1:] if parameters.vary else []


def chunk_count(parameters: Options) -> int:
    return min(len(later_runs(parameters)), MOST_CHUNKS if parameters.long else QUICK_CHUNKS)


def _in_words(values: dict[str, Any]) -> str:
    return ", ".join(f"{option.replace('_', '-')}={value:.12g}" for option, value in values.items())


def _row(values: dict[str, Any], result: Result) -> dict[str, Any]:
    """A figure that is named like a varied option, and is something else, gets the suffix _total."""
    figures = {key: value for key, value in result.summary.items() if not isinstance(value, list | dict)}
    renamed = {key + "_total" if key == "funding_loss" and key in values else key: one for key, one in figures.items()}
    return values | {key: figure for key, figure in renamed.items() if key not in values}


def run_chunk(
    analysis: Analysis, parameters: Options, number: int, count: int, run: Callable[[Options], Result]
) -> Part:
    runs, stated = later_runs(parameters), parameters.model_dump() | {"vary": None}
    found = []
    for at in chunk_range(len(runs), number, count):
        checkpoint(f"run {at + 2:,} of {len(runs) + 1:,}")
        try:
            result = run(analysis.validate(stated | runs[at]))
        except BagehotError as error:
            error.args = (f"With {_in_words(runs[at])}: {error}",)
            raise
        found.append({"row": _row(runs[at], result), "warnings": result.warnings})
    return {"runs": np.frombuffer(json.dumps(found).encode(), np.uint8)}


def with_sweep(first: Result, parameters: Options, chunks: list[Part]) -> Result:
    """A warning that only later runs gave says which."""
    later = [run for chunk in chunks for run in json.loads(chunk["runs"].tobytes())]
    runs_of: dict[str, list[dict[str, Any]]] = {}
    for values, run in zip(later_runs(parameters), later, strict=True):
        for warning in (warning for warning in run["warnings"] if warning not in first.warnings):
            runs_of.setdefault(warning, []).append(values)
    warnings = [
        f"With {_in_words(runs[0])}{f' and in {len(runs) - 1:,} more run(s)' if len(runs) > 1 else ''}: {warning}"
        for warning, runs in runs_of.items()
    ]
    if len(warnings) > MOST_WARNINGS:
        more = f"The sweep's runs gave {len(warnings) - MOST_WARNINGS:,} more warnings. Run one alone to see its own."
        warnings[MOST_WARNINGS:] = [more]
    rows = [_row(next(combinations(parameters.vary or {})), first), *(run["row"] for run in later)]
    return replace(first, summary=first.summary | {"sweep": rows}, warnings=[*first.warnings, *warnings])
