"""Holdings on the graph."""

import pytest
from pytest import approx

import bagehot
from bagehot import InputError
from bagehot.queries import assets
from bagehot.queries.database import FORMAT_VERSION

NETWORK = bagehot.generate(60, assets=12)
SALES = {"markets": {asset: {"depth": 9000} for asset in NETWORK.holdings.assets}, "leverage_limit": 40}
COUNTS = "RETURN COUNT { (:Asset) } AS assets, COUNT { ()-[:HOLDS]->() } AS holdings"


def on_graph(client, name):
    held = client.cypher(
        """MATCH (b:Bank {network: $name})-[h:HOLDS]->(a) WHERE h.clearing_sold IS NOT NULL
        RETURN b.id AS bank, a.id AS asset, h.amount AS amount, h.clearing_sold AS sold,
               h.clearing_fire_sale_loss AS fire_sale_loss ORDER BY h.row""",
        {"name": name},
    )
    markets = client.cypher(
        """MATCH (a:Asset {network: $name}) WHERE a.clearing_sold IS NOT NULL
        RETURN a.id AS asset, a.clearing_sold AS sold, a.clearing_price_fall AS price_fall,
               a.clearing_fire_sale_loss AS fire_sale_loss ORDER BY a.row""",
        {"name": name},
    )
    return held, markets


def test_results_are_written_replaced_and_removed(client, stored):
    name = stored(NETWORK)
    result = client.submit("clearing", name, **SALES).result()
    assert result.to_json() == bagehot.run("clearing", NETWORK, **SALES).to_json()
    assert on_graph(client, name) == (result.holdings.to_dicts(), result.summary["markets"])

    part = client.submit("clearing", name, where={"country": "DE"}, **SALES).result()
    assert any("sales by the banks outside it are left out" in warning for warning in part.warnings)
    assert on_graph(client, name) == (part.holdings.to_dicts(), part.summary["markets"])

    client.submit("clearing", name).result()
    assert on_graph(client, name) == ([], [])
    client.submit("clearing", name, **SALES).result()
    client.delete(name, label="clearing")
    assert on_graph(client, name) == ([], [])


def test_named_queries_and_a_split_job(client, stored):
    name = stored(NETWORK)
    result = client.submit("clearing", name, **SALES).result()
    costliest = client.query("costliest-assets", name)
    assert sum(row["loss"] for row in costliest) == approx(result.summary["fire_sale_loss"])
    victim = result.banks.sort("fire_sale_loss")["bank"][-1]
    sellers = result.banks.filter(result.banks["sold_share"] > 0)["bank"]
    exposed = [row for seller in sellers for row in client.query("exposed-to-sales", name, bank=seller, limit=60)]
    own = result.holdings.filter(bank=victim).join(sold_by_asset(result), "asset")
    by_others = (own["fire_sale_loss"] * (1 - own["sold"] / own["all_sold"])).sum()
    assert sum(row["loss"] for row in exposed if row["bank"] == victim) == approx(by_others)
    options = SALES | {"scenarios": 8, "asset_shock": "A01=0.1"}
    assert (
        client.submit("stress", name, **options).result().to_json()
        == bagehot.run("stress", NETWORK, **options).to_json()
    )


def sold_by_asset(result):
    return result.holdings.select("asset", all_sold="sold").group_by("asset").sum()


def test_holdings_come_and_go_with_their_network(client, stored, monkeypatch):
    (before,) = client.cypher(COUNTS)
    name = stored(NETWORK)
    assert (client.network(name).holdings.matrix != NETWORK.holdings.matrix).nnz == 0

    def interrupted(done, total):
        if done == total:
            raise KeyboardInterrupt

    monkeypatch.setattr(assets, "BATCH", 7)
    with pytest.raises(KeyboardInterrupt):
        client.ingest(name, bagehot.generate(9, assets=3), replace=True, progress=interrupted)
    assert client.cypher(COUNTS) == [{"assets": before["assets"] + 12, "holdings": before["holdings"] + 600}]
    client.ingest(name, smaller := bagehot.generate(9, assets=3), replace=True)
    assert client.network(name).holdings.amount.tolist() == smaller.holdings.amount.tolist()
    client.delete(name)
    assert client.cypher(COUNTS) == [before]


def test_markets_without_holdings_are_refused_before_anything_is_queued(client, stored):
    name = stored(bagehot.generate(5))
    with pytest.raises(InputError, match="--holdings"):
        client.submit("clearing", name, **SALES)
    assert client.jobs(name) == []


def test_format_1_is_migrated(client):
    for step in (
        "DROP CONSTRAINT bagehot_asset",
        "DROP INDEX bagehot_asset_network",
        "MATCH (m:Bagehot) SET m.format_version = 1",
    ):
        client.database.run(step)
    client.close()
    assert client.cypher("MATCH (m:Bagehot) RETURN m.format_version AS version") == [{"version": FORMAT_VERSION}]
    assert {"name": "bagehot_asset"} in client.database.run("SHOW CONSTRAINTS YIELD name")
