"""What revisions cost, on 100,000 banks and a million debts."""

import statistics
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import bagehot
from bagehot.queries import storing
from benchmarks.measure import at_most, faster, own_stack, peak_memory, row, timed

AMENDMENTS = 20
JOB_ROUNDS = 3
WARM_UP = 20_000  # banks


def _store_bytes(client: Any, worker: bool = True) -> int:
    """Without the transaction logs. Stopping Neo4j writes everything out."""
    client.down()
    size = sum(file.stat().st_size for file in Path(client.settings.home, "neo4j/data/databases").rglob("*"))
    client.up(worker=worker)
    return size


def _load_without_revision(client: Any, name: str, files: list[Path]) -> None:
    loaded = bagehot.load(*files)
    draft = storing.Draft(loaded.network, loaded.report, {"sources": []}, {})
    storing.store(client.database, name, draft, None, storing.Layout.NEW)


def _amend(client: Any, network: bagehot.Network, turn: int) -> None:
    """Ten debts and one balance sheet, in turn."""
    random, names = np.random.default_rng(turn), network.names
    if turn % 2:
        bank = random.integers(network.size)
        client.amend("kept", banks=[{"bank": names[bank], "external_assets": 1.01 * network.external_assets[bank]}])
        return
    debts = [
        {
            "borrower": names[network.borrower[at]],
            "lender": names[network.lender[at]],
            "amount": 1.1 * network.amount[at],
        }
        for at in random.choice(len(network.amount), 10, replace=False)
    ]
    client.amend("kept", debts)


def _job_seconds(client: Any) -> float:
    return timed(lambda: client.submit("clearing", "kept", write="none").wait(), JOB_ROUNDS)[0]


def _first_load(files: list[Path], is_kept: bool) -> tuple[float, int]:
    """Its seconds and its bytes, in a Neo4j of its own that has been warmed up."""
    with own_stack(worker=False) as client:
        before = _store_bytes(client, worker=False)
        client.ingest("warm-up", bagehot.generate(WARM_UP))
        client.delete("warm-up")
        load = partial(client.ingest, "n", *files) if is_kept else partial(_load_without_revision, client, "n", files)
        return timed(load)[0], _store_bytes(client, worker=False) - before


def revisions() -> None:
    network = bagehot.generate(100_000)
    with tempfile.TemporaryDirectory() as folder:
        files = bagehot.export(network, Path(folder, "network.csv"))
        first, *plain, last = (_first_load(files, is_kept) for is_kept in (True, False, False, True))
        (loading, size), (plain_loading, plain_size) = np.mean([first, last], axis=0), np.mean(plain, axis=0)
        at_most("A load, with and without the revision", loading, plain_loading, 1.15)
        measured = f"{size / 1e6:.0f} MB against {plain_size / 1e6:.0f} MB"
        row("The store, with and without the revision", measured, "25% more", size <= 1.25 * plain_size)
        with own_stack() as client:
            client.ingest("kept", *files)
            _amending(client, network, loading, size)
    peak_memory("loading and amending", 1.5)


def _amending(client: Any, network: bagehot.Network, loading: float, size: float) -> None:
    before, first_job = _store_bytes(client), _job_seconds(client)
    amending = [timed(partial(_amend, client, network, turn))[0] for turn in range(AMENDMENTS)]
    for what, seconds in (("ten debts", amending[::2]), ("one balance sheet", amending[1::2])):
        faster(f"Amending {what}, against a load", statistics.median(seconds), loading, 3)
    at_most(f"A job after {AMENDMENTS} amendments, against one before", _job_seconds(client), first_job, 1.2)
    client.prune(older_than=0)
    added = (_store_bytes(client) - before) / size
    row(f"What {AMENDMENTS} amendments and the jobs add to the store", f"{added:.2f} loads", "3 loads", added <= 3)
    for turn, write in enumerate(("banks", "all"), AMENDMENTS):
        client.submit("clearing", "kept", write=write).wait()
        seconds = timed(partial(_amend, client, network, 2 * turn))[0]
        faster(f"Amending ten debts after a job with --write {write}, against a load", seconds, loading, 3)
