"""Whole jobs through the queue."""

import itertools
import os
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import bagehot
from benchmarks.estimates import estimated
from benchmarks.measure import at_most, faster, in_turn, own_stack, row, timed


def _worker_memory(client: Any) -> dict[int, float]:
    """Of each of the worker's processes, in GB."""
    with suppress(psutil.Error):
        family = psutil.Process(client.settings.stack()["worker"]["pid"]).children(recursive=True)
        return {member.pid: member.memory_info().rss / 1e9 for member in family}
    return {}


def _clearing_job(client: Any, name: str, network: Any, label: str) -> tuple[float, Any, float]:
    """Its seconds, its checked result, and the peak memory of a worker process."""
    with ThreadPoolExecutor() as pool:
        job, peak = pool.submit(timed, lambda: client.submit("clearing", name, label=label).result()), 0.0
        while wait([job], 0.25).not_done:
            peak = max([peak, *_worker_memory(client).values()])
    took, result = job.result()
    assert result.summary["liquidity"] == bagehot.clear(network).liquidity
    return took, result, peak


def whole_jobs() -> None:
    with own_stack() as client:
        seconds, peak = {}, 0.0
        for size, repeats in ((1000, 40), (10_000, 3), (100_000, 2)):
            network, runs = bagehot.generate(size), []
            client.ingest(str(size), network)
            for run in range(repeats):  # each label is new, so that every job has all its properties to create
                took, result, memory = _clearing_job(client, str(size), network, f"run{run}")
                runs.append((took, result))
                peak = max(peak, memory)
                if size < 100_000:
                    client.delete(str(size), label=f"run{run}")
            seconds[size] = min(took for took, _ in runs)
            if size == 1000:
                total, phases = (
                    statistics.median(of)
                    for of in zip(*((took, sum(one.timings.values())) for took, one in runs[20:]), strict=True)
                )
                at_most("Submit to result, 1,000 banks, warm, against the job's own phases (medians)", total, phases, 2)
    at_most("A queued clearing job, 100,000 banks, against 10,000", seconds[100_000], seconds[10_000], 12)
    row("Peak memory of its worker process", f"{peak:.2f} GB", "under 1 GB", peak < 1)


def million() -> None:
    network = bagehot.generate(1_000_000)
    with own_stack(heap="5g", page_cache="4g") as client:
        took = timed(lambda: client.ingest("n", network))[0]
        row("Loading 1,000,000 banks and 10,000,000 debts, with a 5 GB heap and a 4 GB page cache", f"{took:.0f} s")
        took, result, peak = _clearing_job(client, "n", network, "clearing")
        phases = ", ".join(f"{phase.replace('_', '-')} {spent:.0f} s" for phase, spent in result.timings.items())
        row("A queued clearing job on them", f"{took:.0f} s ({phases}); worker {peak:.1f} GB")
        took, failed = timed(lambda: client.query("defaults", "n"))
        assert len(failed) == result.summary["defaults"]
        row(f"The query `defaults`, which lists {len(failed):,} of them", f"{took:.0f} s")


@contextmanager
def _one_more_worker(client: Any) -> Iterator[None]:
    command, before = [sys.executable, "-m", "bagehot", "worker", "--concurrency", "1"], client.broker.workers("long")
    with subprocess.Popen(command, env=os.environ | client.settings.environment(), stderr=subprocess.DEVNULL) as worker:
        try:
            while len(client.broker.workers("long")) == len(before):
                time.sleep(0.2)
            client.submit("stress", "n", scenarios=5000).result()  # loads the compiled code
            yield
        finally:
            worker.terminate()


def _one_and_two_workers(network: bagehot.Network, **options: Any) -> tuple[float, float]:
    """The seconds that two workers take for a stress test, and that one takes."""
    answers = set()

    def seconds(workers: int) -> float:
        with _one_more_worker(client) if workers == 2 else nullcontext():
            took, result = timed(lambda: client.submit("stress", "n", alpha=0.9, beta=0.9, **options).result())
        answers.add(result.to_json())
        return took

    with own_stack(worker=False) as client:
        client.ingest("n", network)
        with _one_more_worker(client):
            turns = partial(in_turn, partial(seconds, 2), partial(seconds, 1))
            turns(1)  # a new Neo4j takes much of a core while Java compiles it
            medians = turns(5)
    assert len(answers) == 1
    return medians


def two_workers() -> None:
    medians = _one_and_two_workers(bagehot.generate(1000), scenarios=96_000)
    faster("96,000 scenarios on 1,000 banks, two workers against one", *medians, 1.7)


def two_drawing_workers() -> None:
    medians = _one_and_two_workers(estimated(bagehot.generate(1000), known_largest=0.3), networks=1000)
    faster("1,000 draws of 1,000 banks, two workers against one", *medians, 1.6)


def _patiently(work: Callable[[], Any]) -> Any:
    while True:
        with suppress(bagehot.Unavailable):
            return work()


def _analyst(home: Path, network: Any, number: int) -> int:
    """How many of 125 jobs, submitted 25 at a time, came back right. A submission that is refused is made again."""
    right = 0
    with bagehot.Client(home=home) as client:
        for shocks in np.arange(125 * number, 125 * number + 125).reshape(5, 25) / 5000:
            submitted = [
                _patiently(partial(client.submit, "clearing", "n", label=f"a{number}_{at}", shock=shock))
                for at, shock in enumerate(shocks.tolist())
            ]
            for job, shock in zip(submitted, shocks.tolist(), strict=True):
                if _patiently(partial(job.wait, 600))["state"] == "succeeded":
                    right += _patiently(job.result).to_json() == bagehot.run("clearing", network, shock=shock).to_json()
    return right


def chaos() -> None:
    network = bagehot.generate(50)
    with own_stack() as client, ThreadPoolExecutor(4) as pool:
        client.ingest("n", network)
        analysts = [pool.submit(_analyst, client.settings.home, network, number) for number in range(4)]
        started, kills, victims = time.monotonic(), 0, itertools.cycle(("worker", "broker", "neo4j"))
        while wait(analysts, max(started + 20 * (kills + 1) - time.monotonic(), 0)).not_done:
            os.kill(client.settings.stack()[next(victims)]["pid"], signal.SIGKILL)
            time.sleep(0.5)
            client.up()
            kills += 1
        right = sum(one.result() for one in analysts)
        row(
            "500 jobs from 4 clients, with a kill every 20 s",
            f"{right} right, through {kills} kills in {time.monotonic() - started:.0f} s",
            "none lost or wrong",
            right == 500,
        )
        memory = []
        for count in (100, 400):  # a kill resets a worker's memory, so growth is measured without any
            for job in [client.submit("clearing", "n") for _ in range(count)]:
                job.wait()
            memory.append(_worker_memory(client))
        before, after = memory
        worst = max(before, key=lambda pid: after[pid] / before[pid])
        grown = after[worst] / before[worst] - 1
        row(
            "The worker process that grew most between 100 and 500 further jobs",
            f"{1000 * after[worst]:.0f} MB: {grown:+.1%}",
            "flat: within 5%",
            grown < 0.05,
        )
