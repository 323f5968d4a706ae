"""A submitted job always ends, and ends right, whatever is killed."""

import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import psutil
import pytest
import redis

import bagehot
from bagehot import BagehotError
from bagehot.queries import jobs
from tests.service.conftest import LEASE_SECONDS, eventually, graph_columns, result_columns

SMALL, HARD = bagehot.generate(30), bagehot.generate(400)
HOURS = {"alpha": 0.9, "beta": 0.9, "time_limit": 3600}


@pytest.fixture(scope="module")
def large(running_stack):
    network = bagehot.generate(4000)
    running_stack.client.ingest("large", network)
    return network


def reach(job, phase):
    def there():
        record = job.status()
        assert not record["finished"], f"the job ended before it was caught in {phase}"
        is_claimed = record["worker"] is not None  # a read is no snapshot, so it may show the progress first
        return is_claimed and (record["progress"] or "").startswith(phase) and record

    return eventually(there, pause=0.005)


def process_of(record):
    return psutil.Process(int(record["worker"].rpartition(":")[2]))


@contextmanager
def frozen(process):
    process.suspend()
    try:
        yield
    finally:
        with suppress(psutil.NoSuchProcess):
            process.resume()


def label_state(client, name, label):
    rows = client.cypher(
        "MATCH (l:Label {network: $name, name: $label}) RETURN l.state AS state", {"name": name, "label": label}
    )
    return rows[0]["state"] if rows else None


def assert_on_graph(client, label, expected):
    sums = client.cypher(
        "MATCH (b:Bank {network: 'large'}) CALL (b) { MATCH (b)-[r]->() RETURN sum(r[$payment]) AS own } "
        "RETURN sum(b[$paid]) AS paid, sum(own) AS payments",
        {"paid": f"{label}_paid", "payment": f"{label}_payment"},
    )
    assert list(sums[0].values()) == pytest.approx(
        [expected.summary[key] for key in ("liquidity", "interbank_payments")], rel=1e-11
    )
    assert label_state(client, "large", label) == "complete"


@pytest.mark.parametrize("service", ["worker", "broker", "neo4j"])
def test_kill_9_in_each_phase(stack, client, large, service):
    """Three jobs are frozen, one in each phase, so that one kill finds them all there."""
    wanted = {
        "write_back": ("clearing", {"shock": 0.01}),
        "analysis": ("bailout", {"budget": 3000, "policy": "greedy", "alpha": 0.6, "beta": 0.6}),
        "pull": ("bailout", {"budget": 1e9, "alpha": 0.9}),
    }
    submitted = {}
    with ExitStack() as thaw:
        for phase, (analysis, options) in wanted.items():
            submitted[phase] = job = client.submit(analysis, "large", label=f"{service}_{phase}", **options)
            process = process_of(reach(job, phase))
            if phase == "write_back":
                eventually(lambda: label_state(client, "large", f"{service}_write_back") == "incomplete")
            thaw.enter_context(frozen(process))
        with pytest.raises(BagehotError, match="incomplete"):
            client.query("defaults", "large", label=f"{service}_write_back")
        stack.kill(service)
    stack.revive()
    for phase, (analysis, options) in wanted.items():
        expected = bagehot.run(analysis, large, **options)
        assert client.wait(submitted[phase].id, timeout=90)["state"] == "succeeded"
        assert client.result(submitted[phase].id).to_json() == expected.to_json()
        assert_on_graph(client, f"{service}_{phase}", expected)


def test_without_a_worker_jobs_wait_and_can_be_cancelled_and_lost_messages_are_sent_again(stack, client, stored):
    name = stored(SMALL)
    stack.kill("worker")
    eventually(lambda: not client.status()["worker"]["running"])
    cancelled, lost, doubled = (client.submit("clearing", name, label=label) for label in ("a", "b", "c"))
    assert cancelled.cancel()["state"] == "cancelled"
    assert "bagehot up" in stack.command("wait", lost.id, code=1).stderr
    redis.Redis.from_url(client.settings.broker()).flushdb()
    client.broker.send("quick", cancelled.id, [0])
    client.broker.send("quick", doubled.id, [0, 0, 0])
    stack.revive()
    assert [client.wait(job.id, 60)["attempts"] for job in (cancelled, lost, doubled)] == [0, 1, 1]
    assert [bool(graph_columns(client, name, label)) for label in "abc"] == [False, True, True]


def test_long_searches_keep_their_lease_let_short_jobs_pass_and_stop_when_cancelled(client, stored):
    name, slots = stored(HARD), len(client.broker.workers("long"))
    searches = [client.submit("forgiveness", name, label=f"s{at}", **HOURS) for at in range(slots + 1)]
    eventually(lambda: sum(job.status()["state"] == "running" for job in searches) == slots)
    assert client.submit("clearing", name).wait(60)["state"] == "succeeded"
    time.sleep(2 * LEASE_SECONDS)
    assert sorted(job.status()["attempts"] for job in searches) == [0] + [1] * slots
    assert [job.cancel()["state"] for job in searches] == ["cancelled"] * (slots + 1)
    assert client.submit("rescue", name, **HOURS).wait(60)["state"] == "succeeded"  # so a search has stopped


def test_a_worker_that_lost_its_lease_cannot_write(client, stored):
    job = client.submit("forgiveness", stored(HARD), **HOURS)
    record = reach(job, "analysis")
    (step,) = client.cypher("MATCH (s:Step {job: $id}) RETURN s.token AS token", {"id": job.id})
    with frozen(process_of(record)):
        eventually(lambda: job.status()["attempts"] == 2)
    with pytest.raises(jobs.LeaseLost):
        jobs.fail(client.database, jobs.Claim(record, 0, step["token"]), "from the old attempt")
    assert job.status()["state"] == "running"


def test_a_job_that_kills_its_worker_every_time_fails(client, stored):
    name = stored(HARD)
    job = client.submit("forgiveness", name, **HOURS)
    for attempt in range(1, jobs.MAX_ATTEMPTS + 1):
        process_of(eventually(lambda n=attempt: (record := job.status())["attempts"] == n and record)).kill()
    record = job.wait(60)
    assert (record["state"], "died" in record["error"]) == ("failed", True)
    assert client.submit("rescue", name).wait(60)["state"] == "succeeded"


def test_two_jobs_on_one_label_never_mix(client, large):
    earlier = client.submit("threat", "large", label="shared", shock=0.03)
    eventually(lambda: label_state(client, "large", "shared"))
    later = client.submit("clearing", "large", label="shared", shock=0.01)
    assert earlier.result().summary["liquidity"] < later.result().summary["liquidity"]
    assert_on_graph(client, "shared", later.result())
    assert not client.cypher(
        "MATCH (b:Bank {network: 'large'}) WHERE b.shared_threat_index IS NOT NULL RETURN b LIMIT 1"
    )


def test_an_earlier_job_that_ends_later_leaves_the_label_alone(client, stored):
    name = stored(HARD)
    slow = client.submit("forgiveness", name, label="x", **HOURS | {"time_limit": 3})
    with frozen(process_of(reach(slow, "analysis"))):
        quick = client.submit("clearing", name, label="x").result()
    assert "A later job" in slow.result().warnings[-1]
    assert graph_columns(client, name, "x") == result_columns(quick)


@pytest.mark.parametrize("change", ["replace", "delete"])
def test_old_results_never_land_on_new_data(client, stored, change):
    name = stored(HARD)
    job = client.submit("forgiveness", name, **HOURS | {"time_limit": 2})
    with frozen(process_of(reach(job, "analysis"))):
        if change == "delete":
            client.delete(name)
        client.ingest(name, HARD.after_loss(0.01), replace=True)
    if change == "delete":
        assert "replaced or deleted" in job.wait(60)["error"]
    else:
        assert job.result().stale and "not on the graph" in job.result().warnings[-1]
    assert graph_columns(client, name, "forgiveness") == {}


def test_a_killed_load_leaves_the_old_network_and_is_cleaned_up(stack, client, stored):
    name = stored(SMALL)
    script = (
        f"import bagehot, os; bagehot.Client().ingest({name!r}, bagehot.generate(99), replace=True, "
        "progress=lambda *_: os.kill(os.getpid(), 9))"
    )
    assert subprocess.run([sys.executable, "-c", script], env=stack.environment).returncode == -signal.SIGKILL
    hidden = "MATCH (b:Bank) WHERE b.network STARTS WITH '~' RETURN b.id"
    assert len(client.cypher(hidden)) == 99
    eventually(lambda: not client.cypher(hidden), pause=0.5)
    assert client.network(name).names == SMALL.names


def test_finished_chunks_survive_a_crash(stack, client, stored):
    network, options = bagehot.generate(2000), {"scenarios": 40_000, "seed": 5, "volatility": 0.01}
    job = client.submit("stress", stored(network), **options)
    eventually(lambda: job.status()["chunks_done"] >= 2)
    assert "chunks done" in job.status()["progress"]
    slots = len(client.broker.workers("long"))
    stack.kill("worker")
    stack.revive()
    result, record = client.result(job.id), client.job(job.id).status()
    assert result.to_json() == bagehot.run("stress", network, **options).to_json()
    assert record["chunks_started"] <= record["chunks"] + slots
    assert record["pulls"] <= 2 * slots < record["chunks"]
