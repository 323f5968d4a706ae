"""What the groups share."""

import os
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bagehot


def timed(
    work: Callable[[], Any], repeats: int = 1, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Any]:
    """The least of the times, and the answer."""
    times = []
    for _ in range(repeats):
        started = clock()
        answer = work()
        times.append(clock() - started)
    return min(times), answer


def in_turn(first: Callable[[], float], second: Callable[[], float], rounds: int) -> tuple[float, float]:
    """The median of each side's seconds. They take turns, so that a busy spell of the machine slows both."""
    ours, baseline = zip(*((first(), second()) for _ in range(rounds)), strict=True)
    return statistics.median(ours), statistics.median(baseline)


def row(work: str, measured: str, target: str = "", met: bool | None = None) -> None:
    print(f"| {work} | {measured} | {target} | {'' if met is None else 'yes' if met else '**no**'} |", flush=True)


def faster(work: str, ours: float, baseline: float, target: float) -> None:
    ratio = baseline / ours
    row(work, f"{ours:.3g} s against {baseline:.3g} s: {ratio:.3g} times faster", f"{target:g} times", ratio >= target)


def at_most(work: str, ours: float, baseline: float, target: float) -> None:
    ratio = ours / baseline
    row(
        work,
        f"{ours:.3g} s against {baseline:.3g} s: {ratio:.3g} times as long",
        f"at most {target:g}",
        ratio <= target,
    )


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def peak_memory(work: str, limit: float) -> None:
    peak = peak_gigabytes()
    row(f"Peak memory, {work}", f"{peak:.2f} GB", f"under {limit:g} GB", peak < limit)


def ai4risk(work: str) -> Any:
    """The 2016Q1 network of AI4Risk/interbank, from the folder that the variable AI4RISK names; else None."""
    if not (folder := os.environ.get("AI4RISK")):
        row(work, "not run: set AI4RISK to the folder of 2016Q1.csv and edge_2016Q1.csv")
        return None
    options = bagehot.InputOptions(columns={"lender": "Sourceid", "borrower": "Targetid"})
    return bagehot.load(Path(folder, "edge_2016Q1.csv"), Path(folder, "2016Q1.csv"), options).network


@contextmanager
def own_stack(worker: bool = True, heap: str = "2g", page_cache: str = "1g") -> Iterator[Any]:
    """A local stack in a temporary home, whatever the variables point at."""
    with tempfile.TemporaryDirectory() as home:
        for name in ("NEO4J_URI", "NEO4J_DATABASE", "REDIS_URL"):
            os.environ.pop(f"BAGEHOT_{name}", None)
        client = bagehot.Client(home=home, neo4j_heap=heap, neo4j_page_cache=page_cache)
        try:
            client.up(worker=worker)
            yield client
        finally:
            client.down()
