"""A stored network keeps what its files declared, so a job reads columns and tables as `run` does."""

import numpy as np
import pytest

import bagehot
from bagehot import InputError
from bagehot.queries import loads
from tests.files.test_table_options import BANKS, DEBTS, PAID, TERMS


def test_a_job_reads_columns_and_tables_in_the_networks_unit(stack, client, tmp_path):
    plan = "bank,aid (EUR thousand),remark\nAsh,5000,urgent\n"
    for name, text in {"debts": DEBTS, "banks": BANKS, "plan": plan}.items():
        (tmp_path / name).write_text(text)
    client.ingest("declared", tmp_path / "debts", tmp_path / "banks")
    for part in ({}, {"around": "Ash"}):
        paid = client.submit("clearing", "declared", **TERMS, **part).result().exposures["payment"][0]
        assert paid == pytest.approx(PAID)
    assert bagehot.run("clearing", client.network("declared"), **TERMS).exposures["payment"][0] == pytest.approx(PAID)
    words = ["submit", "evaluate", "declared", "--inject", tmp_path / "plan", "--column", "inject.injection=2"]
    result = stack.json(*words, "--wait")
    assert result["summary"]["injected"] == 5
    assert "did not use 'remark'" in " ".join(result["warnings"])
    assert "--ignore-column inject.remark" in stack.command(*words, "--strict", code=2).stderr


def test_assets_count_against_the_heap(client):
    count = client.database.heap() // loads.HEAP_A_NODE
    network = bagehot.Network.from_matrix([[0]], [count]).with_holdings(
        np.zeros(count, int), range(count), np.ones(count)
    )
    with pytest.raises(InputError, match=f"{count + 1:,} banks and assets"):
        client.ingest("many-assets", network, progress=pytest.fail)
