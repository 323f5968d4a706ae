"""Values by bank reach the bank that they are for, and in the unit that was meant."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import bagehot
from bagehot import InputError, InputOptions, Network
from bagehot.analyses import ANALYSES

NET = Network.from_matrix([[0, 10, 0], [0, 0, 6], [0, 0, 0]], [12, 5, 50], [1, 8, 20], names=["Oak", "Ash", "Elm"])
DEBTS = pl.DataFrame({"borrower": ["Bay"], "lender": ["Ash"], "amount": [10_000.0]})
BANKS = pl.DataFrame(
    {
        "bank": ["Ash", "Bay"],
        "total_assets": [900_000.0, 800_000.0],
        "equity": [30_000.0, 26_000.0],
        "floor": [0.03, 0.03],
        "in points": [3.0, 3.1],
        "required": [27_000.0, 24_000.0],
    }
)


def backwards(values):
    return pd.Series(values, index=NET.names).iloc[::-1]


@pytest.mark.parametrize("option", ANALYSES["evaluate"].parameters.by_bank)
def test_every_option_by_bank_matches_a_series_by_its_labels(option):
    values = [0.6, 0.1, 0.3]
    crisis = {"shock": 0.5, "inject": {"Elm": 1}}
    if option == "asset_volatility":
        crisis |= {"valuation": "merton"}
    network = NET.stating(risk_weighted_assets=np.array([9.0, 4, 30]))
    by_label = bagehot.run("evaluate", network, **crisis | {option: backwards(values)})
    assert by_label.parameters[option] == values
    assert by_label.banks.equals(bagehot.run("evaluate", network, **crisis | {option: values}).banks)


def test_functions_match_a_series_by_its_labels():
    cash = pd.Series({"Ash": 0.0, "Oak": 0.5})
    assert bagehot.evaluate(NET, injection=cash).injection.tolist() == [0.5, 0, 0]
    assert bagehot.run("evaluate", NET, inject=cash).banks["injection"].to_list() == [0.5, 0, 0]
    assert NET.injected(cash).external_assets.tolist() == [12.5, 5, 50]
    assert NET.after_loss(cash).external_assets.tolist() == [6, 5, 50]
    assert NET.with_assets(backwards([1.0, 2, 3])).external_assets.tolist() == [1, 2, 3]
    assert bagehot.clear(NET.after_loss(0.5), lgd=backwards([0.5, 0.25, 0])).recovery_rate.tolist() == [0.5, 0.75, 1]


def test_a_network_is_built_by_labels():
    matrix = pd.DataFrame(NET.matrix.toarray(), index=NET.names, columns=NET.names).iloc[[1, 0, 2], [2, 1, 0]]
    built = Network.from_matrix(matrix, backwards(NET.external_assets), backwards([1, 8, 20]), names=NET.names)
    assert (built.matrix != NET.matrix).nnz == 0
    assert (built.external_assets.tolist(), built.external_liabilities.tolist()) == ([12, 5, 50], [1, 8, 20])
    for names in (None, "xyz"):  # the order is then that of the rows
        unnamed = Network.from_matrix(matrix, backwards(NET.external_assets), names=names)
        assert (unnamed.external_assets.tolist(), unnamed.owed.tolist()) == ([5, 12, 50], [6, 10, 0])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (pd.Series({"Oak": 0.5, "Ash": 0.5, "Yew": 0.5}), "no banks of the network: 'Yew'"),
        (pd.Series({"Oak": 0.5, "Ash": 0.5}), r"no value for 1 bank\(s\): Elm"),
        (pd.Series([0.5] * 3, ["Oak", "Oak", "Elm"]), r"several values for 1 bank\(s\): Oak"),
    ],
)
def test_labels_that_do_not_fit_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        bagehot.run("clearing", NET, alpha=values)


def test_row_numbers_go_by_position_unless_they_could_be_ids():
    shock = pd.Series([0.5, 0.0])
    rows = pd.DataFrame({"id": [1, 0], "assets": [4.0, 8.0]})
    network = Network.from_matrix(np.zeros((2, 2)), rows["assets"], names=rows["id"])
    assert network.external_assets.tolist() == [4, 8]
    with pytest.raises(InputError, match="ids or row numbers.*rename_axis.*to_numpy"):
        network.after_loss(shock)
    assert network.after_loss(shock.rename_axis("bank")).external_assets.tolist() == [4, 4]
    assert network.after_loss(shock.to_numpy()).external_assets.tolist() == [2, 8]
    assert NET.after_loss(pd.Series([0.5, 0, 0])).external_assets.tolist() == [6, 5, 50]


def test_a_column_of_shares_gives_what_the_same_share_does():
    def run(**options):
        return bagehot.run("clearing", DEBTS, BANKS, shock=0.01, **options)

    assert run(min_equity="share:floor").banks.equals(run(min_equity=0.03).banks)
    assert run(min_equity="share:floor").summary["defaults"] == 2
    assert run(min_equity="column:required").warnings == []
    assert run(senior="share:floor").banks["senior"].to_list() == pytest.approx([26_100, 22_920])
    assert run(lgd="share:floor").banks.equals(run(lgd="column:floor").banks)
    with pytest.raises(InputError, match="--min-equity share:required is not between 0 and 1"):
        run(min_equity="share:required")


@pytest.mark.parametrize("option", ["min_equity", "senior"])
@pytest.mark.parametrize("column", ["floor", "in points"])
def test_ratios_that_are_read_as_money_are_named(option, column):
    options = {option: f"column:{column}"}
    (warning,) = bagehot.run("clearing", DEBTS, BANKS, **options).warnings
    assert "was read as money" in warning and f"share:{column}" in warning
    with pytest.raises(InputError, match="--strict refuses.*read as money"):
        bagehot.run("clearing", DEBTS, BANKS, reading=InputOptions(strict=True), **options)


def test_a_threshold_comes_from_a_column_of_shares():
    totals = pl.read_csv("examples/partial/totals.csv").with_columns(limit=0.5)

    def load(stated):
        options = InputOptions(reconstruct="gravity", reported_above=stated)
        return bagehot.load("examples/partial/large_exposures.csv", totals, options).network

    assert load("share:limit").amount.tolist() == load(0.5).amount.tolist()


@pytest.mark.parametrize("options", [{"budget": "20bn"}, {"budget": 1, "round": "20bn"}])
def test_a_scale_on_top_of_the_files_own_is_named(options):
    reading = InputOptions(units={"debts": "million", "banks": "million"})
    warnings = bagehot.run("bailout", DEBTS, BANKS, reading=reading, **options).warnings
    assert any("If you mean 20bn in all, give 20000." in warning for warning in warnings)
    assert not any("20bn" in warning for warning in bagehot.run("bailout", DEBTS, BANKS, **options).warnings)


def test_interbank_assets_without_links_are_said_to_bear_the_shock():
    banks = BANKS.with_columns(interbank_assets=pl.Series([800_000, 0]), interbank_liabilities=pl.Series([0, 10_000]))
    result = bagehot.run("clearing", DEBTS, banks, shock=0.01)
    assert result.banks["assets"][0] == pytest.approx(900_000 - 8_900)
    assert any("so a --shock falls on it" in warning for warning in result.warnings)


@pytest.mark.parametrize("objective", ["liquidity", "bank-losses"])
def test_a_unit_above_the_budget_is_named(objective):
    result = bagehot.run("bailout", NET, shock=0.5, budget=5, round=10, objective=objective)
    assert result.warnings == [
        "The plan injects nothing, since --round is more than the whole --budget. Lower --round."
    ]
