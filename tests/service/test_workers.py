"""Workers that are set up otherwise than the tests' own: spawned, misdirected, or with a wrong password."""

import socket

import psutil
import pytest

import bagehot
from bagehot import Unavailable
from bagehot.queries.database import Database, LockedOut
from tests.service.conftest import eventually, worker

AS_ON_MACOS = "from billiard import context as c; c._default_context._default_context = c.SpawnContext()"
NETWORK = bagehot.generate(20)


def elsewhere(client, password):
    return {"neo4j_uri": client.settings.neo4j()[0], "neo4j_password": password}


def test_a_spawned_worker_runs_jobs_and_ignores_celerys_variables(stack, client, stored, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(AS_ON_MACOS)
    name = stored(NETWORK)
    stack.kill("worker")
    eventually(lambda: not client.status()["worker"]["on_this_host"])
    with socket.create_server(("127.0.0.1", 0)) as decoy:
        url = f"redis://127.0.0.1:{decoy.getsockname()[1]}/0"
        misleading = dict.fromkeys(("CELERY_BROKER_URL", "CELERY_BROKER_WRITE_URL", "CELERY_RESULT_BACKEND"), url)
        paths = f"{tmp_path}:{stack.environment.get('PYTHONPATH', '')}".rstrip(":")
        with worker(stack, PYTHONPATH=paths, **misleading):
            eventually(lambda: client.status()["worker"]["on_this_host"])
            job = client.job(stack.command("submit", "stress", name, "--scenarios", 8, **misleading).stdout.strip())
            assert job.result().to_json() == bagehot.run("stress", NETWORK, scenarios=8).to_json()
            assert "spawn" in " ".join(psutil.Process(int(job.status()["worker"].rpartition(":")[2])).cmdline())
        decoy.setblocking(False)
        with pytest.raises(BlockingIOError):
            decoy.accept()


def test_a_worker_with_a_wrong_password_stops_at_once(stack, client):
    uri = client.settings.neo4j()[0]
    refused = stack.command("worker", code=1, BAGEHOT_NEO4J_URI=uri, BAGEHOT_NEO4J_PASSWORD="mistyped")
    assert "refused the password" in refused.stderr
    Database(client.settings, patience=0).ping()


def test_a_lockout_fails_no_job_and_a_wrong_password_behind_it_stops_its_worker(stack, client, stored):
    name, (uri, (_, password)) = stored(NETWORK), client.settings.neo4j()
    wrong = Database(bagehot.Client(**elsewhere(client, "mistyped")).settings, patience=0)

    def lock_out():
        for _ in range(10):
            try:
                wrong.ping()
            except LockedOut:
                return
            except Unavailable:
                continue
        pytest.fail("Neo4j did not lock the user out")

    stack.kill("worker")
    job = client.submit("clearing", name)
    lock_out()
    with worker(stack), bagehot.Client(**elsewhere(client, password), redis_url=client.settings.broker()) as fresh:
        assert fresh.job(job.id).status()["id"] == job.id
        assert eventually(lambda: job.status()["finished"] and job.status()["state"]) == "succeeded"
    lock_out()
    with worker(stack, BAGEHOT_NEO4J_URI=uri, BAGEHOT_NEO4J_PASSWORD="mistyped") as process:
        assert "password" in process.communicate(timeout=60)[1].splitlines()[-1] and process.returncode == 1
    Database(client.settings).ping()
