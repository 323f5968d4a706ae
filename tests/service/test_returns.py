"""Returns in a real Neo4j: layers on the graph, and a bank that resubmits."""

import uuid

from pytest import approx

import bagehot
from bagehot.ingest.digest import digest
from tests.service.conftest import ROOT

RETURNS, SHEETS = ROOT / "examples/returns", ROOT / "examples/tutorial/balance_sheets.csv"
READING = bagehot.InputOptions(
    {"borrower": "Counterparty", "collateral": "Collateral"},
    fixed={"debts.lender": "{file}"},
    reversed="Position=Payable",
    layer="Instrument",
    unknown_banks="add",
)
CRISIS = {"shock": ["4%", "Alder=10%"], "alpha": 0.8, "beta": 0.8}


def test_layers_and_collateral_reach_the_graph_and_follow_an_amendment(client, tmp_path):
    name = client.ingest(f"returns-{uuid.uuid4().hex[:8]}", RETURNS / "*.csv", SHEETS, reading=READING)["network"]

    def parts():
        cypher = (
            "MATCH (:Bank {network: $name, id: 'Alder'})-[r]->({id: 'Birch'}) RETURN r.amount_loans, r.amount_repos"
        )
        return list(client.cypher(cypher, {"name": name})[0].values())

    assert parts() == [110, 10] and len(client.history(name)[0]["sources"]) == 5
    result = client.submit("clearing", name, **CRISIS).result()
    assert result.to_dict() == bagehot.run("clearing", RETURNS / "*.csv", SHEETS, reading=READING, **CRISIS).to_dict()
    by_layer = {row["layer"]: row["loss"] for row in client.query("loss-by-layer", name)}
    assert sum(by_layer.values()) == approx(result.summary["bank_losses"])
    assert by_layer["repos"] == approx(10 * (1 - result.banks["recovery_rate"][0]))

    (new := tmp_path / "new.csv").write_text((RETURNS / "Birch.csv").read_text().replace("repos,40", "repos,45"))
    (change,) = client.amend(name, new, reporter="Birch")["changes"]
    assert (change["layer"], change["reporter"], change["after"]) == ("repos", "Birch", 45)
    assert parts() == [110, 15] and digest(client.network(name)) == client.history(name)[-1]["digest"]
    assert {row["file"] for row in client.trace(name, "Birch")} >= {f"{new} (revision 2)", str(RETURNS / "Cedar.csv")}
