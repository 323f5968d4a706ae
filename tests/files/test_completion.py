"""Reading known debts beside totals."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest import approx

import bagehot
from bagehot import DrawnNetworks, InputError, InputOptions

EXAMPLE = Path(__file__).parents[2] / "examples/partial"
DEBTS, BANKS = pl.read_csv(EXAMPLE / "large_exposures.csv"), pl.read_csv(EXAMPLE / "totals.csv")


def load(debts=DEBTS, banks=BANKS, **options):
    return bagehot.load(debts, banks, InputOptions(**{"reconstruct": "gravity", "links_per_bank": 3} | options))


def changed(bank, column, value):
    return BANKS.with_columns(pl.when(pl.col("bank") == bank).then(value).otherwise(column).alias(column))


def test_the_reconciliation_says_how_much_is_known():
    loaded = load(reported_above="50%")
    network, report = loaded.network, loaded.report
    assert [report[key] for key in ("known_exposures", "known_total", "estimated_total")] == approx([4, 175, 197])
    assert (network.amount <= 0.5 * BANKS["equity"].to_numpy()[network.lender])[network.estimated].all()
    assert bagehot.clear(network).equity == approx(BANKS["equity"].to_numpy())


def test_a_threshold_is_a_share_of_equity_however_that_is_given():
    by_liabilities = BANKS.with_columns(total_liabilities=pl.col("total_assets") - pl.col("equity")).drop("equity")
    in_thousands = BANKS.with_columns((500 * pl.col("equity")).alias("limit (EUR k)"))
    expected = 0.5 * BANKS["equity"].to_numpy()
    assert load(banks=by_liabilities, reported_above=0.5).network.estimate.threshold == approx(expected)
    named = in_thousands.rename({key: f"{key} (EUR m)" for key in BANKS.columns[1:]})
    network = load(DEBTS.rename({"amount": "amount (EUR m)"}), named, reported_above="column:limit").network
    assert network.estimate.threshold == approx(expected)


def test_known_debts_above_a_total_are_named_with_the_fix():
    banks = changed("Fir", "interbank_assets", 40)
    with pytest.raises(InputError, match=r"(?s)interbank_assets of 1 bank\(s\): Fir \(45 against 40\).*--skip-invalid"):
        load(banks=banks)
    loaded = load(banks=banks, skip_invalid=True)
    assert loaded.network.claims[2] == 45 and any(
        "Fir" in text and "raised" in text for text in loaded.report["warnings"]
    )


def test_the_rest_of_the_world_takes_the_difference_under_no_threshold():
    network = load(banks=changed("Pine", "interbank_assets", 800), reported_above=0.5).network
    assert (network.names[-1], network.owed[-1]) == ("REST_OF_WORLD", approx(730))
    assert all(one.claims == approx(network.claims) for one in DrawnNetworks(2).networks(network))


def test_a_known_matrix_is_completed_too():
    matrix = DEBTS.pivot("lender", index="borrower", values="amount").fill_null(0)
    assert (load(matrix, rows="owe").network.matrix != load().network.matrix).nnz == 0


def test_nothing_is_estimated_if_everything_is_known():
    whole = bagehot.run("clearing", load().network).exposures.select("borrower", "lender", "amount")
    network = load(whole).network
    assert not network.reconstructed and network.amount.tolist() == whole["amount"].to_list()


@pytest.mark.parametrize("name", ["folder", "n.xlsx", "n.parquet", "n.graphml"])
def test_an_export_draws_the_same_networks(name, tmp_path):
    network = load(banks=changed("Pine", "interbank_assets", 90), reported_above=0.5).network
    files = bagehot.export(network, tmp_path / name)
    again = bagehot.load(*files).network
    assert again.estimated.tolist() == network.estimated.tolist() and set(again.properties) == set(network.properties)
    ours, theirs = (next(DrawnNetworks(1).networks(one)).matrix.toarray() for one in (network, again))
    assert theirs == approx(ours, abs=1e-9) and not np.allclose(ours, network.matrix.toarray())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reported_above": 0.05}, r"borrow more beyond the known debts than.*Ash.*Raise --reported-above"),
        ({"reported_above": 10}, "more than all of a lender's equity"),
        ({"reported_above": "large"}, "must be a share of equity"),
        ({"reported_above": "column:limit"}, "no column 'limit'"),
        ({"links_per_bank": 0}, "above 0"),
        ({"reconstruct": None}, "Add --reconstruct"),
        ({"banks": None, "rows": "owe"}, "Add --banks"),
        ({"banks": BANKS.drop("interbank_assets")}, "needs each bank's interbank_assets"),
        (
            {"banks": BANKS.drop("total_assets", "equity"), "reported_above": 0.5},
            "share of equity, which the bank file lacks",
        ),
    ],
)
def test_what_cannot_be_estimated_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        load(**options)
