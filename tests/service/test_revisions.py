"""Revisions in a real Neo4j: whole or not at all, and every figure traced to its data."""

import hashlib
import json
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

import bagehot
from bagehot import InputError
from bagehot.ingest.digest import digest
from bagehot.queries import blobs
from tests.promises import surface
from tests.service.conftest import ROOT, eventually, graph_columns

LOANS, SHEETS = (ROOT / "examples/tutorial" / name for name in ("loans.csv", "balance_sheets.csv"))
CRISIS = {"shock": ["4%", "Alder=10%"], "alpha": 0.8, "beta": 0.8}


@pytest.fixture
def name(client):
    return client.ingest(f"woods-{uuid.uuid4().hex[:8]}", LOANS, SHEETS, note="first")["network"]


def debt(borrower, lender, amount):
    return [{"borrower": borrower, "lender": lender, "amount": amount}]


def is_whole(client, name):
    return digest(client.network(name)) == client.history(name)[-1]["digest"]


def test_a_correction_leaves_the_old_result_with_its_own_data(stack, client, name, tmp_path):
    old = client.submit("clearing", name, **CRISIS)
    before = old.result().to_dict()
    (sheet := tmp_path / "sheet.csv").write_text("Bank,Equity,Country\nAlder,130,AT\n")
    done = stack.command("amend", name, "--banks", sheet, "--note", "x", "--rerun", "--json", BAGEHOT_USER="desk 4")
    (again,) = json.loads(done.stdout)["jobs"]
    assert client.result(again).summary["defaults"] == 0 < before["summary"]["defaults"]
    assert [(job["revision"], job["stale"]) for job in client.jobs(name)] == [(1, True), (2, False)]
    assert old.result().stale and old.result().to_dict() == before
    last = client.history(name)[-1]
    assert (last["revision"], last["by"], last["note"], last["release"]) == (2, "desk 4", "x", bagehot.__version__)
    sha256 = hashlib.sha256(sheet.read_bytes()).hexdigest()
    assert last["sources"] == [{"table": "banks", "file": str(sheet), "sha256": sha256}]

    assert "stale" in stack.command("result", old.id, "--with-columns", "-o", tmp_path / "old.parquet").stderr
    assert pl.read_parquet(tmp_path / "old.banks.parquet")["Country"][0] == "DE"
    assert old.id in str(pl.read_parquet_metadata(tmp_path / "old.banks.parquet"))
    report = client.report(name, tmp_path / "old.html", revision=1).read_text()
    assert old.id in report and client.history(name)[0]["digest"] in report and again not in report
    cypher = """MATCH (j:Job)-[:RAN_ON]->(r:Revision)-[:OF]->(:Network {name: $name})
    RETURN r.number AS revision, j.summary_defaults AS defaults ORDER BY revision"""
    assert client.cypher(cypher, {"name": name}) == [{"revision": 1, "defaults": 4}, {"revision": 2, "defaults": 0}]


def test_a_job_on_an_earlier_revision_writes_nothing(client, name):
    client.amend(name, remove="Alder")
    part = {"where": {"Country": "DE"}, **CRISIS}
    earlier = client.submit("clearing", name, revision=1, **part).result()
    assert earlier.banks["bank"].to_list() == ["Alder", "Birch"] and earlier.stale
    assert graph_columns(client, name, "clearing") == {}
    client.ingest(name, LOANS, SHEETS, replace=True)
    assert client.submit("clearing", name, **part).result().to_dict() == earlier.to_dict()
    assert [job["stale"] for job in client.jobs(name)] == [False, False]


@pytest.mark.parametrize("change", [debt("Elm", "Alder", 41), debt("Oak", "Elm", 3)], ids=["in place", "laid out"])
def test_an_amendment_takes_the_old_results_off_the_graph(client, name, change):
    client.submit("clearing", name, **CRISIS).wait()
    assert client.amend(name, change)["changed"] == 1
    assert is_whole(client, name) and graph_columns(client, name, "clearing") == {}
    with pytest.raises(InputError, match="Submit that analysis first"):
        client.query("defaults", name)


def test_a_load_that_changes_nothing_keeps_the_labels_and_another_mends_an_edit(client, name):
    job = client.submit("clearing", name, **CRISIS)
    job.wait()
    assert client.ingest(name, LOANS, SHEETS, replace=True)["revision"] == 2
    assert len(client.query("defaults", name)) == 4 and not job.status()["stale"]
    client.database.run("MATCH (:Bank {network: $name, id: 'Elm'})-[r:OWES]->() SET r.amount = 1.0", name=name)
    edited = client.submit("clearing", name, **CRISIS)
    assert "edited the graph" in edited.result().warnings[-1] and edited.status()["edited"]
    with pytest.raises(InputError, match="edited"):
        client.reproduce(edited)
    client.ingest(name, LOANS, SHEETS, replace=True)
    assert is_whole(client, name)


def test_amendments_at_the_same_time_all_count_and_a_bad_one_changes_nothing(stack, client, name):
    def send(rows):
        with bagehot.Client(**client.settings.model_dump(exclude_none=True)) as own:
            return own.amend(name, rows)["revision"]

    sent = [debt("Elm", "Alder", 41), debt("Oak", "Elm", 3), debt("Hazel", "Oak", 0), debt("Alder", "Oak", 61)]
    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(send, sent)) == [2, 3, 4, 5]
    with pytest.raises(InputError, match="negative"):
        client.amend(name, debt("Alder", "Birch", 1) + debt("Elm", "Alder", -1))
    assert client.network(name).amount.sum() == 760 + 1 + 3 - 50 + 1
    assert len(client.history(name)) == 5 and is_whole(client, name)


KILLED = """
import os, sys, bagehot
from bagehot.queries.database import Transaction
statement, left = Transaction.__call__, [int(sys.argv[2])]
def dying(self, cypher, /, **parameters):
    rows = statement(self, cypher, **parameters)
    left[0] -= any(word in cypher for word in ("CREATE", "SET", "DELETE"))
    return rows if left[0] else os._exit(9)
Transaction.__call__ = dying
bagehot.Client().amend(sys.argv[1], [{"borrower": "Oak", "lender": sys.argv[3], "amount": int(sys.argv[2])}])
"""


def test_a_killed_amendment_leaves_whole_revisions(stack, client, name):
    for writes, lender in ((4, "Elm"), (14, "Elm"), (24, "Birch"), (10, "Birch")):
        words = [sys.executable, "-c", KILLED, name, str(writes), lender]
        assert subprocess.run(words, env=stack.environment).returncode == 9
        assert is_whole(client, name)
    assert len(client.history(name)) == 2  # the third was killed only while it cleaned up


def test_a_running_job_finishes_on_its_own_revision(client, stored):
    name, options = stored(network := bagehot.generate(200)), {"scenarios": 20_000, "volatility": 0.02}
    job = client.submit("stress", name, **options)
    eventually(lambda: job.status()["state"] == "running")
    client.amend(name, remove=network.names[0])
    assert job.result().summary == bagehot.run("stress", network, **options).summary
    assert job.status()["stale"] and graph_columns(client, name, "stress") == {}


def test_every_analysis_is_reproduced_after_its_network_has_changed(client, stored):
    name = stored(surface.NETWORK)
    jobs = [client.submit(one, name, write="none", **surface.COSTS | own) for one, own in surface.JOBS.values()]
    jobs += [client.submit("reverse", name, write="none", **own) for own in ({"worst": 2}, {"until_defaults": 3})]
    client.amend(name, remove="d")
    for job in jobs:
        job.wait()
        found = client.reproduce(job)
        assert (found["agrees"], found["revision"]) == (True, 1), found
        assert "summary.liquidity" not in found["not_checked"]


def test_reproduce_names_the_figures_that_differ(stack, client, name):
    job = client.submit("bailout", name, budget=60, **CRISIS)
    (result := job.result()).summary["liquidity"] += 1
    client.database.transact(lambda run: blobs.RESULTS.drop(run, [job.id]))
    client.database.transact(lambda run: blobs.RESULTS.write(run, blobs.in_groups({job.id: result.pack()})[0]))
    found = json.loads(stack.command("reproduce", job.id, "--json", code=1).stdout)
    assert [row["figure"] for row in found["differences"]] == ["summary.liquidity"] and not found["agrees"]


@pytest.mark.parametrize("label", [None, "clearing"])
def test_a_lock_refuses_every_change(client, name, label):
    job = client.submit("clearing", name, **CRISIS)
    job.wait()
    client.lock(name, label=label)
    for change in (
        lambda: client.ingest(name, LOANS, replace=True),
        lambda: client.amend(name, remove="Oak"),
        lambda: client.submit("clearing", name),
        lambda: client.prune([job.id]),
        lambda: client.delete(name, label="clearing"),
        lambda: client.delete(name),
    ):
        with pytest.raises(InputError, match="locked.*bagehot unlock"):
            change()
    assert client.submit("clearing", name, label="other").wait()["state"] == "succeeded"
    client.unlock(name, label=label)
    client.delete(name)


def test_prune_keeps_the_revisions_that_a_job_read_and_delete_keeps_none(client, name):
    own_slices = "MATCH (b:Blob) WHERE split(b.slice, ':')[0] IN $ids RETURN count(*) AS slices"
    client.amend(name, debt("Elm", "Alder", 41))
    (job := client.submit("clearing", name, **CRISIS)).wait()
    for amount in (42, 43):
        client.amend(name, debt("Elm", "Alder", amount))
    ids = client.cypher("MATCH (r:Revision {network: $name}) RETURN collect(r.id) AS ids", {"name": name})[0]
    assert {f"{name}@1", f"{name}@3"} <= set(client.prune(revisions=True))
    assert [row["revision"] for row in client.history(name)] == [2, 4] and client.reproduce(job)["agrees"]
    client.delete(name)
    assert client.cypher(own_slices, ids) == [{"slices": 0}]


def test_rerun_keeps_a_given_plan_and_refuses_values_by_position(client, name):
    client.submit("evaluate", name, inject={"Alder": 20}, **CRISIS).wait()
    (again,) = client.amend(name, debt("Elm", "Alder", 41), rerun=True)["jobs"]
    assert client.result(again).summary["injected"] == 20
    client.submit("clearing", name, shock=[0.1, 0, 0, 0, 0, 0.2]).wait()
    with pytest.raises(InputError, match="by position"):
        client.amend(name, banks=[{"bank": "Yew", "Total assets": 9, "Equity": 1}], rerun=True)
    assert len(client.history(name)) == 2


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet", "graphml"])
def test_an_earlier_revision_is_exported_and_loads_back(client, name, tmp_path, ending):
    client.amend(name, remove="Oak")
    files = client.export(name, tmp_path / f"first.{ending}", revision=1)
    assert digest(bagehot.load(*files).network) == client.history(name)[0]["digest"]
