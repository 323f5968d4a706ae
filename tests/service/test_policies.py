"""Derived networks in a real Neo4j: beside their source, and stale when it changes."""

import uuid

import pytest
from pytest import approx

import bagehot
from bagehot import InputError, InputOptions
from bagehot.ingest.digest import digest
from tests.service.conftest import ROOT

LOANS, SHEETS, GROUPS = (ROOT / "examples/tutorial" / f"{name}.csv" for name in ("loans", "balance_sheets", "groups"))
CRISIS = {"shock": "6%", "alpha": 0.8, "beta": 0.8}
CORRECTION = [{"borrower": "Alder", "lender": "Birch", "amount": 5}]


@pytest.fixture
def source(client):
    return client.ingest(f"woods-{uuid.uuid4().hex[:8]}", LOANS, SHEETS)["network"]


def test_a_derived_network_is_what_the_files_give_under_the_policy(client, source, tmp_path):
    policy = {"groups": GROUPS, "merge": {"Elm": "Cedar"}, "cap": "50%", "bail_in": "column:Subordinated"}
    derived = client.derive(name := f"{source}-ruled", source, **policy)
    from_files = bagehot.load(LOANS, SHEETS, InputOptions(**policy))
    assert digest(client.network(name)) == digest(from_files.network)
    assert derived["policies"] == from_files.report["policies"] and len(derived["policies"]) == 4

    job = client.submit("rescue", name, **CRISIS | {"shock": "9%"})
    expected = bagehot.run("rescue", from_files.network, **CRISIS | {"shock": "9%"})
    assert job.result().to_dict() == expected.to_dict()
    assert client.reproduce(job.id)["agrees"]
    cypher = "MATCH (b:Bank {network: $name}) RETURN sum(b.rescue_bailed_in) AS used"
    assert client.cypher(cypher, {"name": name})[0]["used"] == approx(expected.summary["bailed_in"]) != 0

    client.report(name, page := tmp_path / "policy.html")
    assert f"Against {source}" in page.read_text()


def test_it_is_stale_once_its_source_is_amended(client, source, tmp_path):
    client.derive(capped := f"{source}-capped", source, cap="25%")
    client.derive(further := f"{source}-further", capped, merge={"Alder": "Oak"})
    cypher = "MATCH (:Revision {network: $name})-[:DERIVED_FROM*]->(r) RETURN r.network AS name, r.number AS number"
    sources = [{"name": capped, "number": 1}, {"name": source, "number": 1}]
    assert client.cypher(cypher, {"name": further}) == sources
    job = client.submit("change", capped, against=source, **CRISIS)
    own = client.submit("clearing", further, **CRISIS)
    defaults = job.result().summary["changes"][0]
    assert (defaults["before"], defaults["after"]) == (5, 1) and not own.result().stale
    assert "coverage" not in " ".join(job.result().warnings).lower()

    with pytest.raises(InputError, match=f"derived from '{source}'. Amend that"):
        client.amend(capped, CORRECTION)
    client.amend(source, CORRECTION)
    client.prune(revisions=True)
    assert [revision["revision"] for revision in client.history(source)] == [1, 2]
    assert own.result().stale and job.result().stale
    assert {row["name"] for row in client.networks() if row.get("stale")} >= {capped, further}
    assert any("is stale" in warning for warning in client.submit("threat", capped, **CRISIS).result().warnings)
    client.report(capped, page := tmp_path / "stale.html")
    assert "is stale" in page.read_text()

    (again,) = client.derive(capped, source, cap="25%", replace=True, rerun=True)["jobs"][:1]
    assert not client.result(again).stale and own.result().stale


def test_derive_refuses_what_it_cannot_do(stack, client, source):
    for words, message in (
        ([f"{source}-x", "--from", source], "needs a policy"),
        ([source, "--from", source, "--net", "mutual", "--replace"], "from itself"),
        ([f"{source}-x", "--from", "nowhere", "--net", "mutual"], "nowhere"),
    ):
        assert message in stack.command("derive", *words, code=2).stderr
    with pytest.raises(InputError, match="--reconstruct"):
        client.derive(f"{source}-x", source, net="mutual", reconstruct="gravity")


def test_a_haircut_reaches_the_graph_and_can_be_judged_again(client, source):
    job = client.submit("evaluate", source, haircut=[("Alder", "Birch", "20%")], **CRISIS)
    (debt,) = client.query("forgiven-debts", source, label=job.result().analysis)
    assert (debt["amount"], debt["written_off"]) == (150, 30)
    again = client.submit("evaluate", source, plan=job.id, label="again", **CRISIS)
    assert again.result().summary == job.result().summary and client.reproduce(job.id)["agrees"]
