"""Loading, jobs, write-back and queries."""

import csv
import http.server
import io
import json
import threading
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

import bagehot
from bagehot import BagehotError, InputError, Network
from bagehot.analyses import ANALYSES
from bagehot.local import processes
from bagehot.queries import assets, batching, loads, networks, pull, write_back
from bagehot.queries.database import FORMAT_VERSION, Database
from tests.service.conftest import eventually, graph_columns, result_columns, worker

# The paper's figure 1, under ids that must stay text.
NAMES = ["007", "NA", "x'}) DETACH DELETE b //", "=1+1", "[bold]é"]
EXAMPLE = Network.from_debts([1, 2, 3, 3], [0, 1, 2, 4], [6, 4, 2, 2], [0, 1.2, 2.2, 2, 0], names=NAMES)
GAME = Network.from_debts([3, 3, 3, 3, 4, 2], [0, 1, 2, 4, 0, 1], [1, 1, 4, 4, 8 / 9, 4], [0, 0, 0, 8, 0], names=NAMES)
OPTIONS = {
    "reverse": {"worst": 1, "inject": {"NA": 1}},
    "bailout": {"budget": 0.5},
    "rescue": {"solvent": NAMES[2]},
    "best-response": {"bank": "007"},
    "verify": {"removed": [(NAMES[3], "007")]},
    "evaluate": {"inject": {"NA": 1}, "forgive": [(NAMES[3], "007")], "scenarios": 9},
    "stress": {"scenarios": 40, "seed": 3},
    "frontier": {"budget": 2, "steps": 3},
}


@pytest.mark.parametrize("analysis", ANALYSES)
def test_a_job_gives_what_run_gives_and_writes_every_column(client, stored, analysis):
    crisis = {} if analysis == "structure" else {"alpha": 0.25, "beta": 0.25, "shock": "NA=0.1"}
    name, options = stored(GAME), crisis | OPTIONS.get(analysis, {})
    others = {"against": EXAMPLE} if analysis == "change" else {}
    names = {option: stored(network) for option, network in others.items()}
    job = client.submit(analysis, name, **options, **names)
    result, record = job.result(), job.status()
    direct = bagehot.run(analysis, GAME, **options, **others)
    assert result.to_json() == replace(direct, parameters=direct.parameters | names).to_json()
    assert graph_columns(client, name, analysis.replace("-", "_")) == result_columns(result)
    assert set(record["timings"]) == {"pull", "analysis", "write_back"}
    assert record["summary"] and record["summary"].items() <= result.summary.items()


def test_named_queries(client, stored):
    name = stored(EXAMPLE)
    for analysis, options in (
        ("clearing", {}),
        ("threat", {}),
        ("bailout", {"budget": 1.6}),
        ("forgiveness", {}),
        ("rescue", {}),
    ):
        client.submit(analysis, name, **options).result()

    def ask(query, *columns, **parameters):
        return [tuple(row[column] for column in columns) for row in client.query(query, name, **parameters)]

    _, v2, v3, v4, v5 = NAMES
    assert ask("defaults", "bank", "wave", "cause") == [
        (v4, 1, "fundamental"),
        (v2, 1, "fundamental"),
        (v3, 2, "contagion"),
    ]
    assert ask("top-threats", "bank", "threat_index", limit="2") == [(v3, 2), (v4, 2)]
    assert ask("bailout-plan", "bank", "injection") == [(v4, approx(1.6))]
    assert ask("rescue-plan", "bank", "injection") == [(v4, 2), (v2, approx(0.8)), (v3, 0)]
    assert ask("largest-losses", "borrower", "loss", limit=1) == [(v2, approx(1.6))]
    assert ask("counterparties", "role", "bank", "amount", bank=v3) == [("creditor", v2, 4), ("debtor", v4, 2)]
    assert ask("contagion-paths", "path", "losses", bank=v3) == [([v4, v3], [1])]
    assert ask("contagion-paths", "path", bank=v2) == [([v4, v3, v2],)]
    assert sum(change for (change,) in ask("compare", "difference")) == approx(3.2)
    assert ask("forgiven-debts", "borrower", "lender") == [(v4, v5)]
    assert ask("winners-and-losers", "bank", "equity_change")[-1] == (v5, -1)
    assert [[bank["id"] for bank in path] for (path,) in ask("cascade", "path")] == [[v4, v3]]
    with pytest.raises(InputError, match="labels that have it: threat"):
        client.query("top-threats", name, label="clearing")
    with pytest.raises(InputError, match="no bank '7'"):
        client.query("counterparties", name, bank="7")


def test_named_queries_on_games_and_stress(client, stored):
    name, costs = stored(GAME), {"alpha": 0.25, "beta": 0.25}
    client.submit("best-response", name, bank="007", **costs).result()
    (row,) = client.query("write-offs", name, label="best-response")
    assert (row["lender"], row["borrowers"], row["gain"]) == ("007", ["=1+1"], approx(8 / 9 - 2 / 5))
    client.submit("stress", name, each_bank=True).result()
    assert client.query("systemic-banks", name)[0]["loss_caused"] == approx(8 + 3.2 + 8 / 9)
    client.submit("stress", name, shock_file={"none": {"all": 0}}).result()
    assert {row["bank"]: row["contagion_probability"] for row in client.query("riskiest-banks", name)} == {
        "=1+1": 0,
        NAMES[2]: 1,
    }


def test_a_plan_over_scenarios_is_queued_queried_and_judged_on_another_network(stack, client, stored, tmp_path):
    chain = Network.from_debts([0, 1], [1, 2], [10, 4], [100, 0, 0], [100, 0, 4], names="abc")
    name, costs = stored(chain), {"alpha": 0.5, "beta": 0.5}
    options = costs | {"budget": 12, "round": 2, "aim": "worst", "shock_file": {"1%": {"all": 0.01}, "9%": {"b": 0.09}}}
    bailout, forgiveness = client.submit("bailout", name, **options), client.submit("forgiveness", name, **costs)
    assert bailout.result().to_json() == bagehot.run("bailout", chain, **options).to_json()
    assert graph_columns(client, name, "bailout") == result_columns(bailout.result())
    risks = client.query("plan-risks", name)
    assert [(row["default_probability_before"], row["default_probability"]) for row in risks] == [(1, 0)]
    forgiveness.wait()
    toppled = [(row["bank"], row["cause"], row["written_off"]) for row in client.query("toppled", name)]
    assert toppled == [("b", "forgiveness", 10), ("c", "contagion", 0)]

    richer = stored(chain.injected(np.array([0.0, 4, 0])))
    words = "submit", "evaluate", richer, "--alpha", 0.5, "--plan", forgiveness.id
    summary = stack.json(*words, "--wait")["summary"]
    assert (summary["forgiven"], summary["injected"], summary["defaults"]) == (10, 0, 0)
    (path := tmp_path / "cash.csv").write_text("bank,injection\nzed,1\n")
    assert "cash.csv, line 2: There is no bank 'zed'" in stack.command(*words, "--inject", path, code=2).stderr
    with pytest.raises(InputError, match="has no plan"):
        client.submit("evaluate", name, plan=client.submit("clearing", name).wait()["id"])


def test_the_commands_from_files_to_cypher(stack, tmp_path):
    bagehot.export(EXAMPLE, tmp_path)
    assert stack.json("ingest", "cli", tmp_path / "exposures.csv", "--banks", tmp_path / "banks.csv")["banks"] == 5
    job = stack.command("submit", "bailout", "cli", "--budget", 1.6, "--label", "plan-a").stdout.strip()
    assert stack.json("wait", job)["state"] == "succeeded"
    assert stack.json("result", job)["summary"]["liquidity"] == approx(12.8)
    cypher = "MATCH (b:Bank {network: $network, id: $bank}) RETURN b.id AS id, b.plan_a_injection AS cash"
    words = "query", "--cypher", cypher, "--network", "cli", "--param", "bank==1+1"
    assert stack.json(*words) == [{"id": "=1+1", "cash": approx(1.6)}]
    assert list(csv.reader(io.StringIO(stack.command(*words, "--csv").stdout)))[1][0] == "'=1+1"
    assert "[bold]é" in stack.command("query", "counterparties", "--network", "cli", "--param", "bank==1+1").stdout
    words = "query", "counterparties", "--network", "cli", "--param", "bank==1+1", "--csv"
    assert "[bold]é" in stack.command(*words, PYTHONIOENCODING="ascii").stdout
    assert "--budget" in stack.command("submit", "bailout", "cli", "--budget", -1, code=2).stderr


def test_a_later_job_replaces_all_of_a_label_and_the_earlier_result_remains(client, stored):
    name = stored(EXAMPLE)
    first = client.submit("forgiveness", name, label="x")
    before = first.result()
    second = client.submit("threat", name, label="x", around="007").result()
    assert graph_columns(client, name, "x") == result_columns(second)
    client.delete(name, label="x")
    assert graph_columns(client, name, "x") == {}
    client.delete(name)
    assert first.result().to_json() == before.to_json()
    assert client.prune([first.id]) == [first.id]
    assert not client.cypher("MATCH (n) WHERE n.job = $id OR n.id = $id RETURN n", {"id": first.id})


def test_bad_jobs_are_refused_before_anything_is_queued(client, stored):
    name = stored(replace(GAME, properties={"book_equity": [1] * 5}))
    for analysis, options, message in (
        ("rescue", {"solvent": "nobody"}, "no bank 'nobody'"),
        ("bailout", {"budget": 1, "whole_payments": True}, "whole numbers"),
        ("verify", {"removed": [("007", "NA")]}, "no debt"),
        ("clearing", {"label": "external"}, "would overwrite the property external_assets"),
        ("clearing", {"label": "book"}, "would overwrite the property book_equity"),
        ("clearing", {"write": "debts"}, "one of all, banks, none"),
        ("clearing", {"label": "a`b"}, "cannot be a label"),
        ("clearing", {"where": {"country": "XX"}}, "matches the selection"),
    ):
        with pytest.raises(InputError, match=message):
            client.submit(analysis, name, **options)
    assert client.jobs(name) == []


def test_a_load_is_all_or_nothing(client, stored):
    name, other, large = stored(EXAMPLE), stored(GAME), bagehot.generate(200)

    def ids():
        return [
            row["id"]
            for row in client.cypher("MATCH (b:Bank {network: $n}) RETURN b.id AS id ORDER BY b.row", {"n": name})
        ]

    def interrupt(done, total):
        assert ids() == NAMES
        if done == total:
            raise KeyboardInterrupt

    with pytest.raises(InputError, match="--replace"):
        client.ingest(name, large)
    with pytest.raises(KeyboardInterrupt):
        client.ingest(name, large, replace=True, progress=interrupt)
    assert ids() == NAMES
    client.submit("clearing", name).result()
    client.ingest(name, large, replace=True)
    back = client.network(name)
    assert (ids(), back.properties, (back.matrix != large.matrix).nnz) == (large.names, large.properties, 0)
    assert next(one for one in client.networks() if one["name"] == name)["labels"] == []
    assert not client.cypher("MATCH (b:Bank) WHERE b.network STARTS WITH '~' RETURN b")
    assert (client.network(other).amount == GAME.amount).all()


@pytest.mark.parametrize("selection", [{}, {"where": {"kept": True}}])
def test_batches_that_cut_through_a_banks_debts_lose_and_shift_nothing(client, stored, monkeypatch, selection):
    for module, size in ((loads, "BATCH"), (write_back, "BATCH"), (pull, "DEBTS_A_PULL")):
        monkeypatch.setattr(module, size, 37)
    network = replace(bagehot.generate(60), properties={"kept": [row % 4 > 0 for row in range(60)]})
    name = stored(network)
    assert (client.network(name).matrix != network.matrix).nnz == 0
    pulled = pull.pull(client.database, networks.describe(client.database, name), pull.Selection(**selection))
    part = pulled.network
    for cypher, parameters in (
        *write_back.bank_statements(pulled, pl.DataFrame({"x_own": part.names})),
        *write_back.debt_statements(pulled, pl.DataFrame({"x_own": part.amount})),
    ):
        client.database.run(cypher, **parameters)
    expected = {bank: {"own": bank} for bank in part.names}
    for borrower, lender, amount in zip(network.borrower, network.lender, network.amount, strict=True):
        if (ends := (network.names[borrower], network.names[lender]))[0] in expected and ends[1] in expected:
            expected[ends] = {"own": amount}
    assert graph_columns(client, name, "x") == expected


def test_a_load_stopped_between_batches_of_debts_leaves_nothing(client, monkeypatch):
    def interrupt(done, total):
        if done > 100:
            raise KeyboardInterrupt

    monkeypatch.setattr(loads, "BATCH", 37)
    with pytest.raises(KeyboardInterrupt):
        client.ingest("stopped", bagehot.generate(60), progress=interrupt)
    assert not client.cypher("MATCH (b:Bank) WHERE b.network STARTS WITH '~' OR b.network = 'stopped' RETURN b")


def test_more_banks_than_the_heap_can_swap_are_refused_at_once(client, stored):
    def banks(count):
        return Network.from_debts([0], [1], [1], np.ones(count))

    name, most = stored(EXAMPLE), client.database.heap() // loads.HEAP_A_NODE
    with pytest.raises(InputError, match=r"BAGEHOT_NEO4J_HEAP=\d+g bagehot up`\)\.$"):
        client.ingest(name, banks(most + 1), replace=True, progress=pytest.fail)
    with pytest.raises(InputError, match=f"changes {most + len(NAMES):,} banks and assets"):
        client.ingest(name, banks(most), replace=True, progress=pytest.fail)
    assert client.network(name).names == NAMES


def test_reconstructed_debts_are_marked(client):
    totals = [{"bank": bank, "interbank_assets": 2, "interbank_liabilities": 2} for bank in "abc"]
    client.ingest("totals", totals, reading=bagehot.InputOptions(reconstruct="max-entropy"))
    rows = client.cypher(
        "MATCH (:Bank {network: 'totals'})-[r]->() RETURN r.reconstructed AS marked, r.amount AS amount"
    )
    assert rows == [{"marked": True, "amount": approx(1)}] * 6
    assert any("reconstructed" in warning for warning in client.submit("clearing", "totals").result().warnings)


def test_subgraphs(client, stored):
    network, costs = (
        bagehot.generate(300, debts_per_bank=1.6, stressed=0.4),
        {"alpha": 0.7, "beta": 0.4, "shock": 0.02},
    )
    name, whole = stored(network), bagehot.run("clearing", network, **costs).banks
    for bank in whole.sort("wave", descending=True, nulls_last=True)["bank"][:3]:
        part = client.submit("clearing", name, upstream=bank, **costs).result()
        assert 2 < part.banks.height < 300
        expected = whole.filter(whole["bank"].is_in(part.banks["bank"].to_list()))
        assert part.banks["paid"].to_numpy() == approx(expected["paid"].to_numpy(), rel=1e-12)
        assert part.banks["wave"].equals(expected["wave"])
        assert graph_columns(client, name, "clearing") == result_columns(part)

    german, links = np.array(network.properties["country"]) == "DE", network.matrix.toarray()
    part = client.network(name, where={"country": "DE"})
    assert part.matrix.toarray() == approx(links[german][:, german])
    assert part.external_assets == approx((network.external_assets + links[~german].sum(axis=0))[german])
    assert part.external_liabilities == approx((network.external_liabilities + links[:, ~german].sum(axis=1))[german])
    assert "face value" in client.submit("clearing", name, where={"country": "DE"}).result().warnings[-1]
    near = np.linalg.matrix_power(links + links.T + np.eye(300), 2)[0] > 0
    assert client.network(name, around="B001", hops=2).names == list(np.array(network.names)[near])


@pytest.mark.parametrize(
    "cypher",
    [
        "MATCH (b:Bank) SET b.id = 'x'",
        "CREATE INDEX FOR (b:Bank) ON (b.x)",
        "LOAD CSV FROM 'file:///none.csv' AS row RETURN row",
        "SHOW USERS",
        "TERMINATE TRANSACTIONS 'neo4j-transaction-0'",
        "CALL dbms.killConnections(['none'])",
        "CALL db.clearQueryCaches()",
        "RETURN [i IN [1] | COLLECT { CALL `dbms`.listConnections() YIELD username RETURN username }]",
        "CALL dbms.components() YIELD name CREATE (:Bank) RETURN name",
        "RETURN nonsense(",
    ],
)
def test_cypher_can_only_read(client, cypher):
    with pytest.raises(InputError, match="read-only"):
        client.cypher(cypher)


@pytest.fixture
def csv_server():
    """Serves a CSV file on loopback. Gives its address, and the paths that were asked for."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"a,b\n")

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/x.csv", asked
        server.shutdown()


def test_no_query_loads_a_url(client, csv_server):
    url, asked = csv_server
    nested = "RETURN [i IN [1] | COLLECT {{ {} FROM $url AS r RETURN r }}]".format
    for words in ("LOAD CSV", "load/* ' */csv", "LOAD // it's\rCSV", r"\u004cOAD CSV", "WITH '\\\\' AS `'` LOAD CSV"):
        with pytest.raises(InputError, match="may not load files"):
            client.cypher(nested(words), {"url": url})
    with pytest.raises(BagehotError, match="blocked"):  # and the server refuses what is not sent through the check
        client.database.run(nested("LOAD CSV"), url=url)
    assert asked == []


def test_harmless_queries_pass(client):
    assert client.cypher("CALL dbms.components()")[0]["name"] == "Neo4j Kernel"
    assert client.cypher("RETURN 'LOAD CSV' AS `load csv` // CALL dbms.x()") == [{"load csv": "LOAD CSV"}]
    assert client.cypher("CALL db.labels() YIELD label WITH label AS call RETURN count(call) > 0 AS some")[0]["some"]


def test_cypher_times_out_and_gives_strict_json(client):
    with pytest.raises(BagehotError, match="timed out"):
        client.cypher("UNWIND range(1, 100000) AS a UNWIND range(1, 100000) AS b RETURN sum(a * b % 7)", timeout=0.5)
    rows = client.cypher("RETURN 1.0 / 0 AS big, 0.0 / 0 AS odd, date('2020-01-02') AS day")
    assert json.dumps(rows, allow_nan=False) == '[{"big": "inf", "odd": null, "day": "2020-01-02"}]'


def test_bulk_statements_seek_and_never_scan(client):
    for cypher, seek in (
        (loads.CREATE_DEBTS, "NodeByElementIdSeek"),
        (batching.BY_ELEMENT + " RETURN b", "NodeByElementIdSeek"),
        (networks.BANKS_OF + " RETURN b", "NodeIndexSeek"),
        (assets.ASSETS_OF + " RETURN a", "NodeIndexSeek"),
        (pull.Selection(upstream="a", funding=True).cypher(["a"])[0] + " RETURN b", "Pruning"),
        (networks.HOLDS, "NodeUniqueIndexSeek"),
        (pull.DEBTS.format(inside="", further=""), "NodeByElementIdSeek"),
        (pull.Selection(upstream="a").cypher(["a"])[0] + " RETURN b", "Pruning"),
        (pull.Selection(around="a", hops=3).cypher(["a"])[0] + " RETURN b", "Pruning"),
    ):
        with client.database.session() as session:
            plan = session.run("EXPLAIN " + cypher).consume().plan["args"]["string-representation"]
        assert seek in plan and "Scan" not in plan


def test_a_network_edited_by_hand_fails_the_job_with_a_reason(client, stored):
    name = stored(EXAMPLE)
    client.database.run("MATCH (:Bank {network: $name, id: 'NA'})-[r]->() REMOVE r.amount", name=name)
    assert "no longer whole" in client.submit("clearing", name).wait()["error"]


def test_a_server_that_is_too_old_is_named(client, monkeypatch):
    monkeypatch.setattr("bagehot.queries.database.LEAST_NEO4J", (5, 99))
    with pytest.raises(BagehotError, match=r"is Neo4j/5\.26.* needs 5\.99 or later"):
        Database(client.settings).prepare()


def test_a_database_from_a_later_release_is_refused_and_its_workers_stop(stack, client, stored):
    assert client.cypher("MATCH (m:Bagehot) RETURN m.format_version AS version") == [{"version": FORMAT_VERSION}]
    job = client.submit("clearing", name := stored(EXAMPLE))
    assert job.result().version == job.result().to_dict()["version"] == bagehot.__version__
    before = len(client.broker.workers("long"))
    try:
        with worker(stack) as running:
            eventually(lambda: len(client.broker.workers("long")) > before)
            client.database.run("MATCH (m:Bagehot) SET m.format_version = 99")
            job = client.submit("clearing", name)  # this client connected before
            with pytest.raises(BagehotError, match="Upgrade Bagehot"):
                Database(client.settings).prepare()
            assert "a later release has raised the database" in running.communicate(timeout=60)[1]
        assert running.returncode == 1 and "has format 99" in stack.command("worker", code=1).stderr
        eventually(lambda: not processes.is_running(client.settings.stack()["worker"]))
        assert job.status()["state"] == "queued"
    finally:
        client.database.run("MATCH (m:Bagehot) SET m.format_version = 3")
        stack.revive()
    assert job.result().summary["defaults"] == 3
