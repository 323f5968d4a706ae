"""Programs written against a release keep working, and what a release stored still opens."""

import ast
import json
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

import bagehot
from bagehot.ingest.digest import digest
from tests.promises import graph_dump, surface
from tests.promises.record import RELEASES, TOTALS
from tests.service.conftest import ROOT

each_release = pytest.mark.parametrize("release", sorted(folder.name for folder in RELEASES.iterdir()))


def recorded(release, name):
    return json.loads((RELEASES / release / f"{name}.json").read_text())


def accepts_the_same_calls(old, new):
    """Each old parameter keeps its place, kind and any default, and each new one is optional."""
    new = [[name, kind, None if [name, kind, None] in old else default] for name, kind, default in new]
    positional = [one for one in old if one[1].startswith("POSITIONAL")]
    added = [one for one in new if one not in old]
    return (
        new[: len(positional)] == positional
        and all(one in new for one in old)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def differences(old, new, path=""):
    """Where `new` lacks, or has changed, something that `old` has."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [
            found
            for key in old
            for found in (differences(old[key], new[key], f"{path}.{key}") if key in new else [f"{path}.{key}"])
        ]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [found for at, item in enumerate(old) for found in differences(item, new[at], f"{path}[{at}]")]
    same = new == (approx(old, rel=1e-7, abs=1e-9) if isinstance(old, float) else old)
    return [] if same else [f"{path}: {old!r} became {new!r}"]


def but_for_the_release(result):
    """A result names the release that computed it."""
    return result | {"version": bagehot.__version__}


def test_the_comparisons_notice_a_break():
    old = [["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]]
    assert accepts_the_same_calls(old, [*old, ["c", "KEYWORD_ONLY", "2"]])
    for new in (old[::-1], old[:1], [*old, ["c", "KEYWORD_ONLY", None]], [old[0], ["b", "POSITIONAL_OR_KEYWORD", "2"]]):
        assert not accepts_the_same_calls(old, new)
    assert len(differences({"a": [1.0], "b": 1, "c": 1}, {"a": [1.1], "c": 1, "d": 1})) == 2


@each_release
def test_python_names_and_arguments(release):
    old, new = recorded(release, "interface")["python"], surface.python_names()
    assert [name for name in old if name not in new] == []
    assert [name for name in old if old[name] and not accepts_the_same_calls(old[name], new[name])] == []


@each_release
def test_commands_and_flags(release):
    new = surface.flags()
    for command, flags in recorded(release, "interface")["flags"].items():
        assert set(flags) <= set(new[command]), command


@each_release
def test_results_keep_their_keys_and_values(release):
    stored = recorded(release, "stored")
    labels = {
        node["properties"]["id"]: node["properties"]["label"] for node in stored["nodes"] if node["label"] == "Job"
    }
    new = {label.replace("-", "_"): result for label, result in surface.results().items()}
    for job, old in stored["results"].items():
        del old["warnings"]  # their wording is for people
        assert differences(but_for_the_release(old), new[labels[job]], labels[job]) == []


@each_release
def test_service_keys_and_graph_properties(release, client):
    old = {key for key in recorded(release, "interface")["service"] if not key.endswith(".pid")}  # containers have none
    assert sorted(old - set(surface.service_keys(client, f"like-{release}"))) == []


@each_release
def test_what_a_release_stored_opens_whole(release, client, tmp_path):
    stored, name = recorded(release, "stored"), f"stored-by-{release}"
    graph_dump.restore(client.database, stored)
    client.close()  # so that it meets the database anew, as after an upgrade
    network = client.network(name)
    assert (network.names, (network.matrix != surface.NETWORK.matrix).nnz) == (surface.NETWORK.names, 0)
    assert network.external_assets.tolist() == surface.NETWORK.external_assets.tolist()
    assert {job: client.result(job).to_dict() for job in stored["results"]} == stored["results"]
    rows = surface.query_rows(client, name, stored["rows"])
    for answers in (stored["rows"], rows):  # paths that carry equal losses come in any order
        answers["cascade"].sort(key=lambda row: [bank["id"] for bank in row["path"]])
    assert differences(stored["rows"], rows) == []
    by_label = {job["label"]: job["id"] for job in client.jobs(name)}
    liquidity = stored["results"][by_label["bailout"]]["summary"]["liquidity"]
    assert client.result(by_label["left_queued"]).summary["liquidity"] == approx(liquidity)
    assert "3 of 5 banks fail" in client.report(name, tmp_path / "report.html").read_text()
    (first,) = client.history(name)
    assert (first["revision"], first["digest"]) == (1, digest(client.network(name, revision=1)))
    assert {(job["revision"], job["stale"]) for job in client.jobs(name)} == {(None, False)}
    assert differences(stored["rows"]["defaults"], client.query("defaults", name)) == []
    assert client.submit("clearing", name).result().summary["defaults"] == 2
    client.amend(name, [{"borrower": "d", "lender": "a", "amount": 8}])
    assert client.result(by_label["bailout"]).stale and client.network(name).amount.sum() == network.amount.sum() - 1
    client.delete(name)
    if "sales" in stored:  # format 2 brought holdings
        holdings_open_whole(client, f"held-by-{release}", stored["sales"])


@each_release
def test_an_estimate_that_a_release_stored_can_be_drawn_again(release, client):
    name = f"estimated-by-{release}"
    graph_dump.restore(client.database, recorded(release, "estimate"))
    client.close()
    network = bagehot.load(ROOT / TOTALS, options=bagehot.InputOptions(reconstruct="min-density")).network
    assert client.network(name).matrix.toarray() == approx(network.matrix.toarray())
    assert client.cypher("MATCH (m:Bagehot) RETURN m.format_version AS version") == [{"version": 4}]
    options = {"networks": 8, "shock": 0.05, "alpha": 0.8}
    stored, direct = client.submit("stress", name, **options).result(), bagehot.run("stress", network, **options)
    assert differences(direct.summary, stored.summary) == [] and stored.banks["loss_spread"].max() > 0
    client.delete(name)


def holdings_open_whole(client, name, sales):
    network = client.network(name)
    assert (network.holdings.matrix != surface.HOLDERS.holdings.matrix).nnz == 0
    assert (network.holdings.assets, network.properties) == (["bond", "flat"], surface.HOLDERS.properties)
    assert client.result(sales["job"]).to_dict() == sales["result"]
    assert differences(sales["rows"], surface.sales_rows(client, name)) == []
    again = client.submit("clearing", name, **surface.SALES).result().to_dict()
    assert differences(but_for_the_release(sales["result"]), again) == []
    client.delete(name)


def test_editors_see_the_names_that_are_exported():
    tree = ast.parse(Path(bagehot.__file__).read_text())
    imports = [
        node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.module.startswith("bagehot")
    ]
    seen = {alias.asname: node.module for node in imports for alias in node.names}
    assert seen == {name: getattr(bagehot, name).__module__ for name in bagehot.__all__}
    assert [name for name in bagehot.__all__ if not getattr(bagehot, name).__doc__] == []


def test_mypy_finds_a_users_misspellings(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import bagehot\n"
        "plan: bagehot.Bailout = bagehot.optimal_bailout(bagehot.generate(9), budget=1)\n"
        "plan.after.liquidty\n"
        "bagehot.optimal_bailot\n"
        "bagehot.Client().submit('clearing', 'eu').result().sumary\n"
    )
    words = [sys.executable, "-m", "mypy", "--follow-imports=silent", script]
    errors = subprocess.run(words, cwd=ROOT, capture_output=True, text=True).stdout.splitlines()
    assert [line.split(":")[1] for line in errors if "has no attribute" in line] == ["3", "4", "5"]
    assert errors[-1].startswith("Found 3 errors")
    assert (Path(bagehot.__file__).parent / "py.typed").exists()
