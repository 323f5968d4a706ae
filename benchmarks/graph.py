"""Moving a million debts into and out of Neo4j, beside the usual way of doing each."""

from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.testing import assert_allclose

import bagehot
from bagehot.analytics.network import Network
from bagehot.queries import networks, write_back
from bagehot.queries.batching import BATCH
from bagehot.queries.pull import pull
from benchmarks.measure import faster, own_stack, timed

BY_KEY = """UNWIND $rows AS row
MATCH (b:Bank {network: $network, id: row.borrower}) USING INDEX b:Bank(network, id)
MATCH (l:Bank {network: $network, id: row.lender}) USING INDEX l:Bank(network, id) """


def _in_batches(database: Any, cypher: str, name: str, table: pl.DataFrame) -> None:
    for part in table.iter_slices(BATCH):
        database.run(cypher, network=name, rows=part.to_dicts())


def _compare(client: Any, network: Network, name: str) -> dict[str, tuple[float, float]]:
    database, plain, names = client.database, f"{name}-plain", pl.Series(network.names)
    debts = pl.DataFrame(
        {"borrower": names.gather(network.borrower), "lender": names.gather(network.lender), "amount": network.amount}
    )
    banks = pl.DataFrame(
        {
            "id": names,
            "external_assets": network.external_assets,
            "external_liabilities": network.external_liabilities,
            **network.properties,
        }
    )
    payment = bagehot.clear(network).payment

    def load(name: str) -> None:
        client.ingest(name, network)

    def load_plainly(name: str) -> None:
        _in_batches(database, "UNWIND $rows AS row CREATE (b:Bank) SET b = row, b.network = $network", name, banks)
        _in_batches(database, BY_KEY + "CREATE (b)-[:OWES {amount: row.amount}]->(l)", name, debts)

    def pull_plainly() -> list:
        with database.session() as session:
            cypher = networks.BANKS_OF + " MATCH (b)-[r:OWES]->(l) RETURN b.id, l.id, r.amount"
            return [tuple(record) for record in session.run(cypher, network=plain)]

    def write() -> None:
        for cypher, parameters in write_back.debt_statements(pulled, pl.DataFrame({"x_payment": payment})):
            database.run(cypher, **parameters)

    def write_plainly() -> None:
        rows = debts.drop("amount").with_columns(payment=payment)
        _in_batches(database, BY_KEY + "MATCH (b)-[r:OWES]->(l) SET r.x_payment = row.payment", plain, rows)

    # Neo4j speeds up as Java compiles it, so each side has one early and one late turn.
    turns = (load, name), (load_plainly, plain), (load_plainly, f"{plain}-2"), (load, f"{name}-2")
    first, *plainly, last = (timed(partial(*turn))[0] for turn in turns)
    loading = (first + last) / 2, sum(plainly) / 2
    ours, pulled = timed(lambda: pull(database, networks.describe(database, name)), 3)
    baseline, records = timed(pull_plainly)
    assert np.array_equal(pulled.network.amount, [amount for *_, amount in sorted(records)])
    writing = timed(write)[0], timed(write_plainly)[0]
    for stored in (name, plain):
        total = database.run(
            networks.BANKS_OF + " MATCH (b)-[r]->() RETURN sum(r.x_payment * r.amount) AS total", network=stored
        )
        assert_allclose(total[0]["total"], payment @ network.amount, rtol=1e-10)
    return {"load": loading, "pull": (ours, baseline), "write": writing}


def moving() -> None:
    with own_stack(worker=False) as client:
        _compare(client, bagehot.generate(10_000), "warm-up")
        times = _compare(client, bagehot.generate(100_000), "million")
    faster("Pulling 1,000,000 debts, against a record a debt", *times["pull"], 10)
    faster("Loading them, against UNWIND over maps matched by key", *times["load"], 1.5)
    faster("Writing a result column on them, against the same", *times["write"], 2)
