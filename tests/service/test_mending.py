"""A suspended client, a full disk, a busy server, a damaged cache and an upgrade each cost only time."""

import json
import resource
import shutil
import subprocess
import sys
import threading
from contextlib import closing

import pytest
import redis

import bagehot
from bagehot.errors import Halted, Unavailable
from bagehot.local import jars, processes
from bagehot.queries import database, jobs
from bagehot.queries.database import Database, MemoryFull
from bagehot.settings import Settings
from tests.service.conftest import eventually
from tests.service.test_recovery import HARD, HOURS, SMALL, reach


@pytest.fixture
def local_stack(stack):
    if stack.containers:
        pytest.skip("only the local stack is mended by `up`")
    return stack


def test_a_suspended_load_does_not_block_another(client, stored, monkeypatch):
    monkeypatch.setattr(jobs, "CHORE_SECONDS", 1)
    client.database.run("CREATE (:Load {id: 'suspended', state: 'loading', touched: 0})")
    with client.database.session() as session, session.begin_transaction() as suspended:
        suspended.run("MATCH (l:Load {id: 'suspended'}) SET l.touched = 1").consume()
        assert client.network(stored(SMALL)).size == SMALL.size
        suspended.rollback()
    eventually(lambda: not client.cypher("MATCH (l:Load {id: 'suspended'}) RETURN l"), pause=0.5)


def test_the_server_frees_the_locks_of_a_suspended_client(client):
    locked, resumed = threading.Event(), threading.Event()
    lock = "MATCH (m:Bagehot) SET m.jobs = m.jobs"

    def suspended(run):
        run(lock)
        locked.set()
        resumed.wait(60)

    def other_client():
        locked.wait(60)
        client.database.run(lock)
        resumed.set()

    threading.Thread(target=other_client).start()
    with pytest.raises(Unavailable, match="ended a transaction early"):
        client.database.transact(suspended, timeout=1)
    assert resumed.is_set()


def test_a_search_stops_when_its_network_is_deleted(client, stored):
    job = client.submit("forgiveness", name := stored(HARD), **HOURS)
    reach(job, "analysis")
    client.delete(name)
    assert (job.status()["state"], job.status()["error"]) == ("failed", jobs.NETWORK_CHANGED)


def test_a_full_disk_is_named_and_up_restarts_neo4j(local_stack, client, stored):
    name, pid = stored(SMALL), client.status()["neo4j"]["pid"]
    limits = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (1000, limits[1]))
    with pytest.raises(Halted, match="File too large.*bagehot up"):
        client.ingest(name, HARD, replace=True)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)
    assert "has halted" in client.status()["neo4j"]["problem"]
    client.up()
    assert client.submit("clearing", name).result().banks.height == SMALL.size


def test_a_broker_that_refuses_a_write_says_why(client):
    with closing(redis.Redis.from_url(client.settings.broker())) as server:
        server.config_set("maxmemory", 1)
        try:
            with pytest.raises(Unavailable, match="refused a request: .*maxmemory"):
                client.broker.send("quick", "job", [0])
        finally:
            server.config_set("maxmemory", 0)


def test_a_transaction_waits_for_memory_that_others_hold_and_fails_if_it_never_fits(tmp_path):
    """On a Neo4j of its own, with a small heap."""
    fill = "UNWIND range(1, $count) AS i CREATE (:Other {text: $text + i})"
    text = "x" * 50_000
    with bagehot.Client(home=tmp_path, neo4j_heap="256m", neo4j_page_cache="32m") as client:
        try:
            client.up(worker=False)
            with client.database.session() as session, session.begin_transaction() as other:
                other.run(fill, count=1500, text=text).consume()
                with closing(Database(client.settings, patience=0)) as impatient, pytest.raises(MemoryFull):
                    impatient.run(fill, count=400, text=text)
                threading.Timer(2 + database.TRIES_ALONE, other.rollback).start()
                client.database.run(fill, count=400, text=text)
            with pytest.raises(bagehot.BagehotError, match="Give it a larger heap"):
                client.database.run(fill, count=10_000, text=text)
        finally:
            client.down()


def test_up_restarts_the_worker_of_another_release(local_stack, client, stored):
    state = client.settings.stack()
    del state["worker"]["edition"]  # as an earlier release leaves it
    processes.write_private(client.settings.stack_file, json.dumps(state))
    assert "another release" in client.status()["worker"]["problem"]
    assert any("another release" in one for one in client.submit("clearing", stored(SMALL)).result().warnings)
    status = client.up()
    assert "problem" not in status["worker"] and not processes.is_running(state["worker"])
    assert status["neo4j"]["pid"] == state["neo4j"]["pid"]


def test_a_damaged_jar_is_fetched_again(tmp_path):
    whole = jars.jar_folder(Settings.read(), "server")
    shutil.copytree(whole, tmp_path / whole.name)
    damaged, missing, *_ = sorted((tmp_path / whole.name).iterdir(), key=lambda jar: jar.stat().st_size)
    damaged.write_bytes(damaged.read_bytes()[:40])
    missing.unlink()
    jars.jar_folder(Settings.read(cache=tmp_path), "server")
    assert all(jar.read_bytes() == (whole / jar.name).read_bytes() for jar in (damaged, missing))


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_damaged_machine_code_is_compiled_again(tmp_path, monkeypatch, ending):
    network = "bagehot.Network.from_debts(range(40_000), range(1, 40_001), [1] * 40_000, [0] * 40_001)"
    script = f"import bagehot; print({network}.owed.sum())"
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert subprocess.check_output([sys.executable, "-c", script]) == b"40000.0\n"
    files = list(tmp_path.rglob(f"*.{ending}"))
    for file in files:
        file.write_bytes(file.read_bytes()[:40])
    assert subprocess.check_output([sys.executable, "-c", script]) == b"40000.0\n"
    assert any(file.stat().st_size > 40 for file in files)
