"""Options as people give them: from a file, by column, by name, and in percent."""

import html
import json
import re
import shlex

import polars as pl
import pytest

import bagehot
from bagehot import InputError
from bagehot.cli import dispatch

DEBTS = "borrower,lender,amount\n1,2,4\n2,3,3\n3,1,2\n"
BANKS = """bank,name,external_assets,external_liabilities,Deposits,loss,patchy,country
1,Alder <Bank>,20,17,17,0.1,0.5,DE
2,Birch,20,18,18,0.1,,FR
3,Cedar,10,8,9,10%,high,FR
"""
FILES = ["debts.csv", "--banks", "banks.csv"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "debts.csv").write_text(DEBTS)
    (tmp_path / "banks.csv").write_text(BANKS)
    return tmp_path


@pytest.fixture
def command(capfd):
    def run(*words):
        dispatch([*words, "--json"])
        return json.loads(capfd.readouterr().out)

    return run


def run(analysis, **options):
    return bagehot.run(analysis, "debts.csv", "banks.csv", **options)


def test_terms_and_shocks_come_from_columns():
    result = run("clearing", senior="column:deposits", shock="column:loss")
    assert result.exposures["payment"].to_list() == pytest.approx([3, 3, 2])
    assert result.warnings == ["--senior is more than the external liabilities, and was capped, for 1 bank(s): 3."]


def test_a_minimum_is_a_share_of_assets_before_the_shock_and_is_warned_of_if_missed():
    result = run("clearing", min_equity="5%", shock={"3": 0.236})  # which leaves an equity of 0.64, below 5% of 13
    assert result.banks["defaulted"].to_list() == [True, False, True]
    assert "Below --min-equity before any shock, and so failing in every result, are 1 bank(s): 1." in result.warnings


@pytest.mark.parametrize(
    ("analysis", "options", "message"),
    [
        ("clearing", {"lgd": "column:patchy"}, r"empty for 1 bank\(s\): 2; and not a number for 1 bank\(s\): 3"),
        ("clearing", {"alpha": "column:Deposits"}, r"not between 0 and 1 for 3 bank\(s\): 1, 2, 3"),
        ("clearing", {"senior": "column:savings"}, "no column 'savings'. Its columns are: name, Deposits"),
        ("clearing", {"senior": 0.5}, "--senior should be all or column:NAME"),
        ("clearing", {"beta": [0.5, 1]}, "one for each of the 3 banks"),
        ("clearing", {"lgd": 0.4, "alpha": 0.9}, "--lgd fixes what a failed bank pays"),
        ("clearing", {"fail": "Brich"}, "Did you mean 'Birch'"),
        ("threat", {"lgd": 0.4}, "no meaning under --lgd"),
        ("bailout", {"budget": 1, "policy": "greedy", "fail": "1"}, "not defined under --fail"),
        ("bailout", {"budget": 1, "whole_payments": True, "senior": "all"}, "cannot take --senior"),
        ("equilibria", {"funding_loss": 0.1}, "cannot take --funding-loss"),
        ("dynamics", {"alpha": "column:loss"}, "cannot take --alpha by bank"),
        ("bailout", {"budget": 1, "time_limit": "5m"}, "--time-limit should be a valid number"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(analysis, options, message):
    with pytest.raises(InputError, match=message):
        run(analysis, **options)


def test_a_frontier_has_no_greedy_figures_where_there_is_no_greedy():
    point = run("frontier", budget=2, steps=1, lgd=0.5, shock=0.1).summary["frontier"][-1]
    assert (point["optimal_defaults"], point["status"], point["greedy_liquidity"]) == (0, "optimal", None)


def test_percentages_scales_and_names(command):
    answer = command("run", "bailout", *FILES, "--shock", "Birch=25%", "--budget", "1.2bn", "--round", "0.001k")
    assert (answer["parameters"]["bank_shocks"], answer["parameters"]["budget"]) == ({"Birch": 0.25}, 1.2e9)
    assert [(bank["name"], bank["injection"]) for bank in answer["banks"]][1] == ("Birch", 2)


def test_tables_show_names_and_exports_carry_columns(capfd):
    dispatch(["run", "clearing", *FILES, "--shock", "0.1", "--output", "out", "--with-columns"])
    assert re.search(r"1 +Alder <Bank> +1 +fundamental", capfd.readouterr().out)
    exported = pl.read_csv("out/banks.csv")
    assert (exported["country"].to_list(), exported["file_loss"][2]) == (["DE", "FR", "FR"], "10%")


def test_one_file_of_options_serves_every_command_and_the_command_line_wins(folder, command):
    options = 'banks = "banks.csv"\nalpha = 0.5\nbeta = "80%"\nbudget = "1k"\nshock = ["0.1", "2=0.2"]\nwait = true'
    (folder / "o.toml").write_text(options, encoding="utf-8-sig")
    parameters = command("run", "clearing", "debts.csv", "--options", "o.toml", "--alpha=1", "--shock", "0")[
        "parameters"
    ]
    assert [parameters[key] for key in ("alpha", "beta", "shock", "bank_shocks")] == [1, 0.8, 0, {}]
    assert command("run", "bailout", "debts.csv", "--options", "o.toml")["parameters"]["budget"] == 1000
    assert command("check", "debts.csv", "--options", "o.toml")["banks"] == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("alhpa = 0.5", "no command takes the option 'alhpa'. Did you mean alpha"),
        ("shock = 8%", "not valid TOML.*line 1"),
        ('skip-invalid = "no"', "skip-invalid must be true or false"),
        ('rows = "down"', "rows must be one of owe, lend"),
    ],
)
def test_a_faulty_file_of_options(folder, options, message):
    (folder / "o.toml").write_text(options)
    with pytest.raises(InputError, match=message):
        dispatch(["run", "clearing", *FILES, "--options", "o.toml"])


def test_the_report_prints_the_options_that_reproduce_it(folder):
    def answer_and_recipe():
        page = (folder / "report.html").read_text()
        parts = re.search(
            r'(?s)<dl id="answer">(.*?)</dl>.*"command">(.*?)</pre><pre class="options">(.*?)</pre>', page
        )
        return list(map(html.unescape, parts.groups()))

    (folder / "s.csv").write_text("scenario,bank,shock\nmild,all,0.01\n")
    terms = "--senior all --funding-loss 10% --shock 0.1 --shock Birch=0.2 --shock-file s.csv --budget 1 --steps 1"
    dispatch(["report", *FILES, "--column", "amount=3", "--analysis", "forgiveness", *terms.split()])
    answer, words, options = first = answer_and_recipe()
    assert "outside creditors paid first, funding losses of 10%" in answer
    assert "Alder <Bank> [1]" in answer
    assert re.search(r"senior creditors bear [\d.]+; banks bear.*in replacing their funding", answer)
    (folder / "options.toml").write_text(options)
    (folder / "report.html").unlink()
    dispatch(shlex.split(words)[1:])
    assert answer_and_recipe() == first


def test_a_notebook_shows_short_tables():
    network = bagehot.load("debts.csv", "banks.csv").network
    for shown in (network, bagehot.run("clearing", network, shock=0.1)):
        assert "<td>1</td><td>Alder &lt;Bank&gt;</td>" in shown._repr_html_()
    assert bagehot.generate(500)._repr_html_().count("<tr>") == 9
