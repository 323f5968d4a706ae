"""A pull of a part in Cypher, and `Network.subgraph` in memory, give the same network."""

import numpy as np
import polars as pl
import pytest

import bagehot


@pytest.mark.parametrize("selection", [{"where": {"country": "FR"}}, {"around": "b3"}, {"upstream": "b5"}, {}])
def test_a_subgraph_in_memory_is_what_a_pull_gives(client, selection):
    random = np.random.default_rng(0)
    names = [f"b{bank}" for bank in range(30)]
    lent = random.integers(20, 40, 30).astype(float)
    banks = pl.DataFrame(
        {"bank": names, "IBA": lent, "interbank_liabilities": lent[::-1], "country": ["DE", "FR"] * 15}
    )
    banks = banks.with_columns(total_assets=200.0, equity=100.0)
    debts = pl.DataFrame({"borrower": names[1:], "lender": names[:-1], "amount": random.uniform(1, 9, 29)})
    holdings = pl.DataFrame({"bank": names[::2] + names[1::4], "asset": ["x"] * 15 + ["y"] * 8, "amount": 5.0})
    reading = bagehot.InputOptions(
        {"interbank_assets": "IBA"}, reconstruct="gravity", links_per_bank=3, reported_above="25%"
    )
    client.ingest("cut", debts, banks, holdings=holdings, reading=reading, replace=True)

    pulled = client.network("cut", **selection)
    cut = bagehot.load(debts, banks, reading, holdings=holdings).network.subgraph(pulled.names[::-1])

    assert (cut.names, cut.properties, cut.reconstructed) == (pulled.names, pulled.properties, pulled.reconstructed)
    for field in (
        "external_assets",
        "external_liabilities",
        "owed_outside",
        "borrower",
        "lender",
        "amount",
        "estimated",
    ):
        np.testing.assert_allclose(getattr(cut, field), getattr(pulled, field), rtol=1e-12, err_msg=field)
    np.testing.assert_array_equal(cut.estimate.threshold, pulled.estimate.threshold)
    np.testing.assert_array_equal(cut.holdings.matrix.toarray(), pulled.holdings.matrix.toarray())
    np.testing.assert_equal(dict(cut.stated), dict(pulled.stated))
    assert set(cut.stated) == {"interbank_assets", "interbank_liabilities"}
