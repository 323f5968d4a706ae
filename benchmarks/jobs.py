"""Whole jobs through the queue."""

import itertools
import os
import signal
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

import psutil

import bagehot
from benchmarks.measure import at_most, faster, own_stack, row, timed


def _worker_memory(client: Any) -> float:
    """Of the largest worker process, in GB."""
    with suppress(psutil.Error):
        family = psutil.Process(client.settings.stack()["worker"]["pid"]).children(recursive=True)
        return max((member.memory_info().rss for member in family), default=0) / 1e9
    return 0.0


def whole_jobs() -> None:
    with own_stack() as client, ThreadPoolExecutor() as pool:
        seconds, peak = {}, 0.0
        for size, repeats in ((1000, 40), (10_000, 3), (100_000, 2)):
            network, runs = bagehot.generate(size), []
            client.ingest(str(size), network)
            for run in range(repeats):  # each label is new, so that every job has all its properties to create
                job = pool.submit(
                    timed, lambda name=str(size), run=run: client.submit("clearing", name, label=f"run{run}").result()
                )
                while wait([job], 0.25).not_done:
                    peak = max(peak, _worker_memory(client))
                runs.append(job.result())
                assert runs[-1][1].summary["liquidity"] == bagehot.clear(network).liquidity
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


def two_workers() -> None:
    with own_stack(worker=False) as client:
        client.ingest("n", bagehot.generate(1000))
        workers, runs = [], []
        try:
            for count in (1, 2):
                command = [sys.executable, "-m", "bagehot", "worker", "--concurrency", "1"]
                workers.append(
                    subprocess.Popen(command, env=os.environ | client.settings.environment(), stderr=subprocess.DEVNULL)
                )
                while len(client.broker.workers("long")) < count:
                    time.sleep(0.2)
                for _ in range(3):
                    client.submit("stress", "n", scenarios=10_000).result()
                runs.append(
                    timed(lambda: client.submit("stress", "n", scenarios=200_000, alpha=0.9, beta=0.9).result())
                )
        finally:
            for worker in workers:
                worker.terminate()
                worker.wait()
    assert runs[0][1].to_json() == runs[1][1].to_json()
    faster("200,000 scenarios on 1,000 banks, two workers against one", runs[1][0], runs[0][0], 1.7)


def chaos() -> None:
    network = bagehot.generate(200)
    with own_stack() as client, ThreadPoolExecutor(4) as pool:
        client.ingest("n", network)

        def analyst(number: int) -> int:
            """How many of 125 jobs came back right. A submission that is refused is made again."""
            right, shocks = 0, [(125 * number + job) / 5000 for job in range(125)]
            with bagehot.Client(home=client.settings.home) as own:
                while shocks:
                    with suppress(bagehot.Unavailable):
                        job = own.submit("clearing", "n", label=f"analyst{number}", shock=shocks[-1])
                        expected = bagehot.run("clearing", network, shock=shocks.pop())
                        while True:
                            with suppress(bagehot.Unavailable):
                                right += (
                                    job.wait(300)["state"] == "succeeded"
                                    and job.result().to_json() == expected.to_json()
                                )
                                break
            return right

        analysts, kills, memory = [pool.submit(analyst, number) for number in range(4)], 0, []
        next_kill, victims = time.monotonic() + 20, itertools.cycle(("worker", "broker", "neo4j"))
        while wait(analysts, max(next_kill - time.monotonic(), 0)).not_done:
            os.kill(client.settings.stack()[next(victims)]["pid"], signal.SIGKILL)
            time.sleep(1)
            client.up()
            next_kill, kills = time.monotonic() + 20, kills + 1
        right = sum(one.result() for one in analysts)
        row(
            f"500 jobs from 4 clients, through {kills} kills, each 20 s after the last restart",
            f"{right} right",
            "none lost or wrong",
            right == 500,
        )
        for _ in range(4):  # a kill resets a worker's memory, so growth is measured without any
            for job in [client.submit("clearing", "n") for _ in range(125)]:
                job.wait()
            memory.append(_worker_memory(client))
        grown = memory[-1] / memory[0] - 1
        row(
            "Largest worker process after 500 more jobs, against after 125",
            f"{1000 * memory[-1]:.0f} MB: {grown:+.1%}",
            "flat: within 5%",
            grown < 0.05,
        )
