"""`make hosts`: a study over Neo4j, the broker and two workers, each on a host of its own, while one link fails.

It needs Linux with iproute2 and util-linux, and root or user namespaces. Nothing outside its namespaces is changed.
"""

import os
import secrets
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import bagehot
from bagehot.local.jars import jar_folder
from bagehot.settings import Settings
from examples.generate_quarters import quarters
from tests.hosts.network import SUBNET, Host, start_switch
from tests.service.conftest import eventually, graph_columns, result_columns

BANKS = 1_000
CUT_SECONDS = 40  # over two leases
PATIENCE = 400  # seconds, for any one step
JOBS = {
    "crisis": {"analysis": "clearing"},
    "threats": {"analysis": "threat"},
    "why": {"analysis": "change", "against": "previous"},
    "ladder": {"analysis": "clearing", "vary": {"beta": "0.5..0.9:20"}},
    "odds": {"analysis": "stress", "scenarios": 4_000, "volatility": 0.005},
}


def start_hosts(folder, cleanup):
    """The client, and the two workers."""
    password = secrets.token_hex(16)
    settings = {
        "neo4j_uri": f"bolt://{SUBNET}.2:7687",
        "neo4j_password": password,
        "redis_url": f"redis://:{password}@{SUBNET}.3:6379/0",
    }
    variables = bagehot.Client(**settings).settings.environment()
    programs = {
        "graph": ("tests.hosts.serve", "neo4j", "7687"),
        "queue": ("tests.hosts.serve", "broker", "6379"),
        "steady": ("bagehot", "worker", "--concurrency", "1"),
        "troubled": ("bagehot", "worker", "--concurrency", "1"),
    }
    start_switch()
    hosts = {}
    for number, (name, module) in enumerate(programs.items(), 2):
        hosts[name] = Host(name, number, folder, variables, *module)
        cleanup.callback(hosts[name].stop)
    client = cleanup.enter_context(bagehot.Client(home=folder, **settings))
    eventually(lambda: all(service["running"] for service in client.status().values()), PATIENCE, 1)
    eventually(lambda: len(client.broker.workers("quick") + client.broker.workers("long")) == 4, PATIENCE, 1)
    return client, hosts["steady"], hosts["troubled"]


def has_a_job(client, host):
    cypher = "MATCH (j:Job {state: 'running'}) WHERE j.worker STARTS WITH $host RETURN 1"
    return client.database.run(cypher, host=host.name)


def holds_locks(client, host):
    cypher = """SHOW TRANSACTIONS YIELD clientAddress, activeLockCount
    WHERE clientAddress STARTS WITH $address AND activeLockCount > 100 RETURN clientAddress"""
    return client.database.run(cypher, address=f"{host.address}:")


def no_fault(client, host, study):
    study.result()


def slow_link(client, host, study):
    host.slow_down()
    study.result()
    host.speed_up()


def short_cut(client, host, study):
    eventually(lambda: has_a_job(client, host), PATIENCE)
    host.cut()
    time.sleep(CUT_SECONDS)
    host.restore()


def cut_while_writing(client, host, study):
    """The link stays cut until the study has ended. It is slow at first, so that a transaction is caught open."""
    host.slow_down()
    while True:
        eventually(lambda: holds_locks(client, host), PATIENCE, 0.001)
        host.cut()
        time.sleep(1)
        if holds_locks(client, host):
            break
        host.restore()
    study.result()
    host.speed_up()
    host.restore()


def check(client, done, jobs_before):
    """Each job has succeeded once, with the figures that this process finds, and the graph holds those."""
    assert (done["submitted"], done["failed"]) == (len(done["jobs"]), 0), done
    records = client.jobs()[jobs_before:]
    assert [job["id"] for job in records] == [row["job"] for row in done["jobs"]]
    for job in records:
        options = job["parameters"] | {
            option: client.network(other["network"]) for option in ["against"] for other in job["others"]
        }
        here, stored = bagehot.run(job["analysis"], client.network(job["network"]), **options), client.result(job["id"])
        assert (stored.summary, stored.banks.rows()) == (here.summary, here.banks.rows()), job
        assert graph_columns(client, job["network"], job["label"]) == result_columns(stored), job
    twice = """MATCH (b:Blob) WHERE b.job IS NOT NULL
    WITH b.job AS job, b.part AS part, b.start AS start, count(*) AS copies WHERE copies > 1 RETURN job"""
    assert client.cypher(twice) == []
    return records


def serves_alone(client, host, other):
    """The seconds until the host has done a job in each lane. By then it has sent whatever it still had to send."""
    started = time.monotonic()
    other.cut()
    try:
        for job in [
            client.submit("clearing", "eu/2026Q1", write="none", **own) for own in ({}, {"vary": "beta=1,0.9"})
        ]:
            assert eventually(lambda job=job: job.status()["finished"], PATIENCE, 0.2)
            assert job.status()["worker"].startswith(host.name)
    finally:
        other.restore()
    return time.monotonic() - started


def try_fault(fault, shock, client, steady, troubled):
    """Returns the cells of its row."""
    jobs_before, started = len(client.jobs()), time.monotonic()

    def run_study():
        return client.study({"shock": shock, "alpha": 0.9, "jobs": JOBS}, "eu", wait=True), time.monotonic() - started

    with ThreadPoolExecutor(1) as pool:
        fault(client, troubled, study := pool.submit(run_study))
        done, seconds = study.result()
    records = check(client, done, jobs_before)
    waited = max(serves_alone(client, troubled, steady), serves_alone(client, steady, troubled))
    for job in records:  # nothing that was held up has been written since
        assert client.job(job["id"]).status()["finished"] == job["finished"]
        assert graph_columns(client, job["network"], job["label"]) == result_columns(client.result(job["id"]))
    again = sum(job["attempts"] > 1 for job in records)
    hosts = dict(Counter(job["worker"].partition(":")[0] for job in records))
    return fault.__name__.replace("_", " "), len(records), f"{seconds:.0f} s", again, hosts, f"{waited:.0f} s"


def trial(folder, cleanup):
    client, *workers = start_hosts(folder, cleanup)
    client.ingest("eu", *quarters(BANKS), period="column:quarter")
    print("link of one worker | jobs | time | begun again | ended on | longest wait for a worker to serve again")
    for turn, fault in enumerate((no_fault, slow_link, short_cut, cut_while_writing)):
        print(*try_fault(fault, 0.02 + turn / 1000, client, *workers), sep=" | ", flush=True)
    print("No job was lost or written twice.")


if __name__ == "__main__":
    if sys.argv[1:] != ["inside"]:
        jar_folder(Settings.read(), "server")  # the hosts cannot download
        as_root = ["--map-root-user"] if os.geteuid() else []
        os.execvp("unshare", ["unshare", *as_root, "--net", sys.executable, "-m", "tests.hosts", "inside"])
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        try:
            trial(Path(scratch), stack)
        except BaseException:
            for log in Path(scratch).glob("*.log"):
                print(f"The end of {log.name}:\n{log.read_text()[-3000:]}", file=sys.stderr)
            raise
