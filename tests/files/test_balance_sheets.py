import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import bagehot
from bagehot import InputError, InputOptions

DEBTS = [{"borrower": "a", "lender": "b", "amount": 30}]
# Anand, Craig and von Peter 2015, as reproduced by the R package NetworkRiskMeasures.
LENDS, BORROWS = [7, 5, 3, 1, 3, 0, 1], [4, 5, 5, 0, 0, 2, 4]


def load(**columns):
    return bagehot.load(DEBTS, pl.DataFrame({"Bank Name": ["a", "b"], **columns}))


def reconstruct(lends, borrows, method, **columns):
    totals = {"bank": list(map(str, range(len(lends)))), "interbank_assets": lends, "interbank_liabilities": borrows}
    return bagehot.load(pl.DataFrame(totals | columns), options=InputOptions(reconstruct=method))


@pytest.mark.parametrize("stated", [{"Total liabilities": [90, 45]}, {"EQUITY": [10, 5]}])
def test_external_positions_follow_from_totals(stated):
    loaded = load(total_assets=[100, 50], **stated)
    assert (loaded.network.external_assets.tolist(), loaded.network.external_liabilities.tolist()) == (
        [100, 20],
        [60, 45],
    )
    assert loaded.report["warnings"] == []


def test_a_negative_side_raises_both_and_keeps_equity():
    loaded = load(total_assets=[25, 20], equity=[5, -2])
    network = loaded.network
    assert (network.external_assets + network.claims - network.owed).tolist() == [5, -2]
    assert (network.external_assets.tolist(), network.external_liabilities.tolist()) == ([35, 0], [0, 32])
    assert (loaded.report["raised"], loaded.report["insolvent_before_shock"]) == (["a", "b"], ["b"])


def test_the_report_shows_coverage_disagreement_and_a_likely_wrong_direction():
    stated = {"total_assets": [100, 50], "total_liabilities": [90, 45], "equity": [10, 9]}
    report = load(**stated, interbank_assets=[0, 60], interbank_liabilities=[30, 0]).report
    assert (report["coverage"], report["equity_disagrees"]) == (
        {"interbank_assets": 0.5, "interbank_liabilities": 1},
        ["b"],
    )
    assert "other direction" not in str(report["warnings"])
    assert "other direction" in str(
        load(**stated, interbank_assets=[30, 0], interbank_liabilities=[0, 30]).report["warnings"]
    )


def test_further_columns_become_typed_properties():
    network = load(
        external_asset=["1", "2"],
        code=["007", "12"],
        staff=["3", "n.a."],
        country=["NA", "DE"],
        row=["1.5", ""],
        bank=["a", "b"],
    ).network
    assert network.properties == {
        "Bank Name": ["a", "b"],
        "code": ["007", "12"],
        "staff": [3, None],
        "country": ["NA", "DE"],
        "file_row": [1.5, None],
    }


def test_nothing_is_assumed_in_silence():
    assert "external assets are 0" in bagehot.load(DEBTS).report["warnings"][0]
    assert "other liabilities" in load(external_assets=[40, 1], **{"other liabilities": [1, 1]}).report["warnings"][0]
    with pytest.raises(InputError, match="nothing that the banks owe"):
        load(total_assets=[1, 1])


def test_published_reconstructions():
    lent = reconstruct(LENDS, BORROWS, "max-entropy").network.matrix.toarray().T
    assert [*lent[0], lent[6, 0]] == approx([0, 2.530487, 2.182358, 0, 0, 0.737924, 1.549230, 0.300245], abs=2e-5)
    assert len(reconstruct(LENDS, BORROWS, "min-density").network.amount) <= 9


@pytest.mark.parametrize("method", ["max-entropy", "min-density"])
@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=2, max_size=8),
    st.sampled_from([1e-3, 0.1, 1e12]),
)
def test_totals_are_met_or_refused_by_name(method, totals, unit):
    lends, borrows = np.array(totals).T
    if (impossible := lends + borrows > max(lends.sum(), borrows.sum())).any():
        with pytest.raises(InputError, match=f"No matrix can meet these totals: {impossible.argmax()}"):
            reconstruct(lends * unit, borrows * unit, method)
        return
    network = reconstruct(lends * unit, borrows * unit, method).network
    assert network.claims[: len(totals)] == approx(lends * unit, abs=1e-9 * unit)
    assert network.owed[: len(totals)] == approx(borrows * unit, abs=1e-9 * unit)
    assert network.names[len(totals) :] == ["REST_OF_WORLD"] * int(lends.sum() != borrows.sum())
    assert method == "max-entropy" or len(network.amount) <= 2 * network.size


def test_the_rest_of_the_world_pays_in_full():
    network = reconstruct([5, 5], [1, 1], "max-entropy", total_assets=[20, 20], equity=[1, 1]).network
    assert bagehot.clear(network).defaults == 0


def test_impossible_and_oversized_reconstructions_are_refused():
    with pytest.raises(InputError, match=r"(?s)interbank assets above total assets.*row 2: 1, "):
        reconstruct([5, 5], [5, 5], "min-density", total_assets=[20, 4], equity=[1, -2])
    with pytest.raises(InputError, match="Use --reconstruct gravity or min-density"):
        reconstruct(np.ones(100_000), np.ones(100_000), "max-entropy")
