"""Capital ratios, safe assets, groups, banks by scenario, sweeps, rankings over draws, and the brief report."""

import json
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest import approx

import bagehot
from bagehot import InputError, InputOptions
from bagehot.cli import dispatch

DEBTS = pl.DataFrame({"borrower": ["a", "b"], "lender": ["b", "c"], "amount": [20.0, 10.0]})
BANKS = pl.DataFrame(
    {
        "bank": ["a", "b", "c", "land:IT"],
        "external_assets": [100.0, 100, 100, 100],
        "external_liabilities": [75.0, 100, 100, 90],
        "rwa": [50.0, 100, 80, None],
        "cet1": [4.0, 12, 10, None],
        "cash": [20.0, 0, 100, 0],
        "land": ["GR", "GR", "IT", "DE"],
        "size": [1, 2, 2, 3],
    }
)
RWA = {"banks.risk_weighted_assets": "rwa"}
NAMED = {"mild": {"all": 0.01}, "hard": {"all": 0.02, "land:GR": 0.25, "b": 0.05}}
TUTORIAL = Path(__file__).parents[1] / "examples/tutorial"
PARTIAL = TUTORIAL.with_name("partial")


def run(analysis, columns=RWA, **options):
    return bagehot.run(analysis, DEBTS, BANKS, reading=InputOptions(columns), **options)


def test_capital_moves_with_equity_and_a_hurdle_changes_no_payment():
    result = run("clearing", RWA | {"capital": "cet1"}, shock=0.03, hurdle="8.75%")
    assert result.banks["capital_ratio_before"].to_list() == approx([0.08, 0.12, 0.125, None])
    assert result.banks["capital_ratio"].to_list() == approx([0.02, 0.09, 0.0875, None])
    assert result.banks["capital_shortfall"].to_list() == approx([3.375, 0, 0, None])  # a tie meets it
    assert (result.summary["capital_shortfall"], result.summary["below_hurdle"]) == (approx(3.375), 1)
    assert result.summary["defaults"] == 0 and "no risk-weighted assets for 1 bank(s): land:IT" in result.warnings[0]


def test_a_minimum_ratio_is_a_minimum_equity_and_a_rescue_restores_it():
    columns, crisis = RWA | {"capital": "cet1"}, {"shock": 0.04, "alpha": 0.5}
    by_ratio = run("clearing", columns, min_ratio=0.06, **crisis)
    assert by_ratio.summary == run("clearing", columns, min_equity=[4, 4, 4.8, 0], **crisis).summary
    rescue = run("rescue", columns, min_ratio=0.06, hurdle=0.06, **crisis)
    assert rescue.banks["injection"].to_list() == approx([3, 0, 0, 0]) and rescue.summary["below_hurdle"] == 0


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({}, {"hurdle": 0.1}, "--hurdle needs each bank's risk-weighted assets"),
        ({}, {"min_ratio": 0.1}, "--min-ratio needs"),
        ({"capital": "cet1"}, {"hurdle": 0.1}, "--column banks.risk_weighted_assets"),
        ({"risk_weighted_assets": "land"}, {}, "risk weighted assets is not a number"),
        ({"safe_assets": "rwa"}, {}, "missing safe assets"),
        ({"safe_assets": "nothing"}, {}, "no column 'nothing'"),
        (RWA, {"hurdle": 8}, "--hurdle should be a share"),
        (RWA, {"min_ratio": 0.1, "valuation": "debtrank"}, "not defined with --min-ratio"),
        ({}, {"shock": {"land:GR": 0.1, "size:2": 0.2}}, "land:GR and size:2 give different values.*: b"),
        ({}, {"fail": "land:XX"}, "No bank has the land 'XX'.*GR, IT, DE"),
        ({}, {"fail": "town:X"}, "no bank 'town:X'.*column 'town'"),
        ({}, {"vary": "shock=1,000"}, "Write 1000"),
        ({}, {"vary": "shock=0.1,2"}, "--shock should be a share"),
        ({}, {"vary": "shock=0..1:40", "shock": 0.5}, "--shock is given, and --vary would replace it"),
        ({}, {"vary": ["shock=0..1:40", "alpha=0..1:40"]}, "1,600 runs"),
        ({}, {"vary": "budget=1,2"}, "clearing, which has no --budget"),
        ({}, {"vary": "fail=1,2"}, "--fail does not"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(columns, options, message):
    with pytest.raises(InputError, match=message):
        run("clearing", columns, **options)


def test_no_shock_or_scenario_falls_on_safe_assets():
    safe = {"safe_assets": "cash"}
    assert run("clearing", safe, shock=0.05).banks["equity"].to_list() == approx([1, 5, 10, 5])
    named = run("stress", safe, shock=0.5, shock_file={"rest": {"all": 1}}).by_scenario
    assert named["equity"][0] == approx(20 - 95) and not named["defaulted"][2]
    assert run("stress", safe, scenarios=200, volatility=1).banks["default_probability"][2] == 0
    assert run("reverse", safe, until_fails="a").summary["breaking_shock"] == approx(5 / 80)
    assert run("stress", safe, each_bank=True).banks["loss_caused"][0] == approx(310 / 19)  # a pays 20 of 95
    with pytest.raises(InputError, match="Safe assets and holdings together are above"):
        run("clearing", safe, holdings=pl.DataFrame({"bank": "c", "asset": "x", "amount": 1}))


@pytest.mark.parametrize("path", ["out.xlsx", "out.graphml", "folder"])
def test_an_export_keeps_capital_and_safe_assets_in_the_networks_unit(path, tmp_path):
    banks = BANKS.rename({"rwa": "rwa (EUR bn)"}).with_columns(pl.col("rwa (EUR bn)") / 1000)
    reading = InputOptions({"risk_weighted_assets": "rwa (EUR bn)", "safe_assets": "cash", "capital": "cet1"})
    network = bagehot.load(DEBTS.rename({"amount": "amount (EUR m)"}), banks, reading).network
    assert network.stated["risk_weighted_assets"][:3] == approx([50, 100, 80])
    files = bagehot.export(network, tmp_path / path)
    for again in (bagehot.load(*files), bagehot.load(*files, options=reading)):
        np.testing.assert_equal(dict(again.network.stated), dict(network.stated))


def test_a_group_names_its_banks_and_a_single_bank_or_an_id_outranks_it():
    shock = {"land:GR": 0.1, "size:2": 0.1, "a": 0.01, "land:IT": 0.02}
    result = run("clearing", shock=shock)
    assert result.banks["equity"].to_list() == approx([4, 0, 0, 8])
    assert result.banks["groups"].to_list() == ["land:GR", "land:GR; size:2", "size:2", None]
    assert run("bailout", shock=0.2, budget=5, eligible="size:2").banks["injection"].to_list() == approx([0, 5, 0, 0])
    with pytest.raises(InputError, match="land:GR names 2 banks, where one is needed"):
        run("evaluate", inject={"land:GR": 1})


@pytest.mark.parametrize("terms", [{"alpha": 0.8}, {"lgd": 0.5, "min_ratio": 0.01}])
@pytest.mark.parametrize("plan", [{}, {"inject": {"a": 3}, "forgive": [("b", "c")]}])
def test_each_bank_fares_in_a_scenario_as_under_that_shock_alone(terms, plan, tmp_path):
    result = run("evaluate" if plan else "stress", shock_file=NAMED, hurdle=0.08, **terms, **plan)
    for row, (name, shocks) in zip(result.summary["named_scenarios"], NAMED.items(), strict=True):
        shock = [shocks["all"], *(f"{bank}={share}" for bank, share in shocks.items() if bank != "all")]
        alone = run("evaluate" if plan else "clearing", shock=shock, hurdle=0.08, **terms, **plan)
        table = result.by_scenario.filter(scenario=name).drop("scenario")
        assert table.to_dicts() == [approx(bank) for bank in alone.banks.select(table.columns).to_dicts()]
        assert row["capital_shortfall"] == approx(alone.summary["capital_shortfall"])
    assert bagehot.Result.unpack(result.pack(), {}).to_dict() == result.to_dict() == json.loads(result.to_json())
    for path in ("r.csv", "r.graphml"):
        assert pl.read_csv(bagehot.export(result, tmp_path / path)[-1]).height == 8


def test_each_row_of_a_sweep_is_that_run_alone():
    vary = {"shock": "10%..30%:3", "budget": [2, "0.02k"]}
    result = run("bailout", vary=vary, shock={"c": 0.0}, alpha=0.5)
    rows = result.summary["sweep"]
    assert [(row["shock"], row["budget"]) for row in rows] == [(s, b) for s in (0.1, 0.2, 0.3) for b in (2, 20)]
    for row in rows:
        alone = run("bailout", shock=[row["shock"], "c=0"], budget=row["budget"], alpha=0.5).summary
        assert {key: row[key] for key in row.keys() & alone.keys()} == {key: alone[key] for key in row.keys() & alone}
    assert result.summary["liquidity"] == rows[0]["liquidity"] != rows[-1]["liquidity"]
    assert any(warning.startswith("With shock=0.") and "fragile" in warning for warning in result.warnings)
    counts = run("stress", vary="scenarios=10..30:3", volatility=0.2).summary["sweep"]
    assert [row["scenarios"] for row in counts] == [10, 20, 30]


def test_the_command_line_outranks_a_file_whichever_of_them_varies(tmp_path, capfd):
    def shocks(stated, *words):
        (tmp_path / "o.toml").write_text(stated)
        files = [str(TUTORIAL / "loans.csv"), "--banks", str(TUTORIAL / "balance_sheets.csv")]
        dispatch(["run", "clearing", *files, "--options", str(tmp_path / "o.toml"), "--json", *words])
        printed = json.loads(capfd.readouterr().out)
        rows = printed["summary"].get("sweep", [printed["parameters"]])
        return [row["shock"] for row in rows], printed["parameters"]["bank_shocks"]

    assert shocks('shock = ["4%", "Oak=9%"]', "--vary", "shock=1%,2%") == ([0.01, 0.02], {"Oak": 0.09})
    assert shocks("vary = {shock = [0.01, 0.02]}", "--shock", "5%") == ([0.05], {})
    assert shocks('shock = 0.5\nvary = {shock = ["1%", "3%"]}') == ([0.01, 0.03], {})


@pytest.fixture(scope="module")
def estimated():
    network = bagehot.generate(12, seed=2, stressed=0)
    totals = {
        "bank": network.names,
        "external_assets": network.external_assets,
        "external_liabilities": network.external_liabilities,
        "interbank_assets": network.claims,
        "interbank_liabilities": network.owed - network.external_liabilities,
    }
    return bagehot.load(pl.DataFrame(totals), options=InputOptions(reconstruct="gravity", links_per_bank=3)).network


def test_ranks_are_those_of_each_draw_and_the_other_figures_the_stored_estimates(estimated):
    plain = bagehot.run("stress", estimated, each_bank=True, lgd=0.9)
    result = bagehot.run("stress", estimated, each_bank=True, lgd=0.9, networks=20, seed=3)
    assert result.banks.select(plain.banks.columns).equals(plain.banks) and "--networks N" in plain.warnings[-1]
    draws = bagehot.DrawnNetworks(20, 3).networks(estimated)
    caused = [bagehot.run("stress", one, each_bank=True, lgd=0.9).banks["loss_caused"].round(6) for one in draws]
    ranks = np.sort([one.rank("min", descending=True) for one in caused], axis=0)
    assert (result.banks["rank_low"].to_list(), result.banks["rank_high"].to_list()) == (
        list(ranks[0]),
        list(ranks[18]),
    )
    assert result.banks["first_probability"].to_list() == approx((ranks == 1).mean(axis=0))


def test_a_reverse_stress_test_is_asked_of_each_draw(estimated):
    draws = list(bagehot.DrawnNetworks(9).networks(estimated))
    question = {"until_defaults": 6, "lgd": 0.9, "inject": {estimated.names[0]: 5}}
    shocks = sorted(bagehot.run("reverse", one, **question).summary["breaking_shock"] for one in draws)
    summary = bagehot.run("reverse", estimated, networks=9, **question).summary
    assert [row["breaking_shock"] for row in summary["spread"]] == approx(shocks[::4]) and shocks[0] < shocks[-1]
    assert summary["breaking_shock"] == bagehot.run("reverse", estimated, **question).summary["breaking_shock"]
    question = {"worst": 2, "lgd": 0.9, "objective": "bank-losses"}
    chosen = np.mean([bagehot.run("reverse", one, **question).banks["declared"] for one in draws], axis=0)
    assert bagehot.run("reverse", estimated, networks=9, **question).banks["chosen_probability"].to_list() == approx(
        chosen
    )


def test_a_rescue_says_in_how_many_fresh_scenarios_it_holds_and_how_many_it_takes():
    network = bagehot.generate(15, seed=1)
    result = bagehot.run("rescue", network, scenarios=40, confidence="90%")
    fresh = bagehot.RandomScenarios(40).fresh().networks(network)
    holds = np.mean([not bagehot.clear(one.injected(result.banks["injection"].to_numpy())).defaults for one in fresh])
    assert (
        result.summary["fresh_confidence"] == approx(holds) and holds < 0.85 and result.summary["share_solvent"] == 0.9
    )
    assert re.search(r"in only \d+\.\d% of fresh scenarios.*takes about [\d,]+ of them", " ".join(result.warnings))


def test_stress_leads_with_its_scenarios(capfd):
    files = [str(TUTORIAL / "loans.csv"), "--banks", str(TUTORIAL / "balance_sheets.csv")]
    dispatch(["run", "stress", *files, "--shock-file", str(TUTORIAL / "scenarios.csv")])
    printed = capfd.readouterr().out
    assert printed.index("expected_loss") < printed.index("adverse") < printed.index("Before any scenario\nliquidity")


def test_a_report_takes_results_that_are_for_one_network(tmp_path):
    results = [run("clearing", shock=0.2), run("bailout", shock=0.2, budget=5), run("bailout", shock=0.2, budget=9)]
    page = bagehot.write_report(results, path=tmp_path / "r.html", title="Q3 <draft>").read_text()
    assert "<h1>Q3 &lt;draft&gt;</h1>" in page and "Take plan “bailout 2”" in page
    with pytest.raises(InputError, match="different networks"):
        bagehot.write_report([results[0], bagehot.run("clearing", bagehot.generate(5))], path=tmp_path / "r.html")
    with pytest.raises(InputError, match="needs the debts for budget"):
        bagehot.write_report(results, budget=3)
    with pytest.raises(InputError, match="another network"):
        bagehot.write_report(bagehot.generate(4), results={"mine": results[0]})


def test_the_report_draws_sweeps_and_ratios_and_minds_a_group_that_must_stand(browser, tmp_path):
    def opened(**options):
        page = browser.new_page()
        path = bagehot.write_report(DEBTS, BANKS, reading=InputOptions(RWA), path=tmp_path / "r.html", **options)
        page.goto(path.as_uri())
        return page

    page = opened(vary=["shock=2%..20%:4", "alpha=0.5,1"], hurdle=0.08)
    assert {"20%", "50%", "alpha", "Banks below the hurdle"} <= set(page.locator("svg text").all_text_contents())
    assert {"hurdle", "before any shock", "a"} <= set(
        page.locator("section:has(h2:text('Capital')) text").all_text_contents()
    )
    assert "1 bank is below the hurdle, and lacks 1 of capital" in page.inner_text("#answer")
    page = opened(shock=0.2, budget=1, steps=1, also=["forgiveness"], solvent="land:GR", max_forgiven=0)
    assert "lets a, b fail" in page.inner_text("#recommendation")


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_brief_report_prints_on_two_pages_and_names_no_option(browser, tmp_path, paper, estimated):
    names = [f"The Savings and Loan Association of Somewhere {bank}" for bank in range(12)]
    network = bagehot.Network(**vars(estimated.subgraph(estimated.names)) | {"properties": {"name": names}})
    network.stated["risk_weighted_assets"] = network.external_assets / 2
    named = {f"scenario {step}": {"all": step / 100} for step in range(8)}
    crisis = {"shock": 0.07, "alpha": 0.8, "hurdle": 0.08}
    results = [
        bagehot.run("clearing", network, vary="beta=1,0.5", **crisis),
        bagehot.run("stress", network, shock_file=named, **crisis),
        bagehot.run("stress", network, scenarios=50, networks=5, **crisis),
        bagehot.run("reverse", network, until_defaults=12, networks=2, **crisis),
        bagehot.run("rescue", network, **crisis),
        *(bagehot.run("clearing", network, shock=step / 10) for step in range(4)),
    ]
    page = browser.new_page()
    page.goto(bagehot.write_report(results, path=tmp_path / "r.html", brief=True, title="For the committee").as_uri())
    text = page.inner_text("body")
    assert "--" not in text and "is for one estimate of the network" in text and "below the hurdle" in text
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 2
