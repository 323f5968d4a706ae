"""Terms of default through the queue."""

import html
import re
import shlex
from dataclasses import replace

import polars as pl
import pytest
from pytest import approx

import bagehot
from bagehot import InputError, Network
from bagehot.cli import dispatch
from tests.service.conftest import graph_columns, result_columns

# a owes b, b owes c and d. Only c's failure can reach a, through b's funding and then a's.
CHAIN = replace(
    Network.from_debts([0, 1, 1], [1, 2, 3], [4, 6, 2], [10, 9, 1, 5], [5, 4, 3, 1], names="abcd"),
    properties={"name": ["Alder", "Birch", "Cedar", "Dogwood"], "deposits": [5, 4, 1, 0], "patchy": [0.5, None, 1, 1]},
)
TERMS = {"senior": "column:deposits", "funding_loss": 0.5, "fail": "Cedar", "alpha": 0.5}


@pytest.mark.parametrize(
    ("analysis", "options"),
    [
        ("clearing", {}),
        ("bailout", {"budget": 1}),
        ("stress", {"each_bank": True}),
        ("frontier", {"budget": 2, "steps": 2, "objective": "bank-losses", "weight": "column:deposits"}),
    ],
)
def test_a_job_gives_what_run_gives(client, stored, analysis, options):
    name = stored(CHAIN)
    result = client.submit(analysis, name, **TERMS, **options).result()
    assert result.to_json() == bagehot.run(analysis, CHAIN, **TERMS, **options).to_json()
    assert graph_columns(client, name, analysis) == result_columns(replace(result, banks=result.banks.drop("name")))


def test_a_reverse_stress_test_takes_an_earlier_jobs_plan(client, stored):
    name, options = stored(CHAIN), {"valuation": "merton", "asset_volatility": 0.1, "lgd": 0.5}
    plan = client.submit("bailout", name, budget=1, objective="bank-losses", time_limit=1, **options)
    cash = dict(plan.result().banks.select("bank", "injection").filter(pl.col("injection") > 0).rows())
    for question in ({"until_fails": "Alder"}, {"worst": 2}):
        result = client.submit("reverse", name, plan=plan, **question, **options).result()
        assert result.to_json() == bagehot.run("reverse", CHAIN, inject=cash, **question, **options).to_json()
        assert graph_columns(client, name, "reverse") == result_columns(
            replace(result, banks=result.banks.drop("name"))
        )
    borne = client.query("loss-bearers", name, label="reverse")
    assert sum(row["loss"] for row in borne) == approx(result.summary["unpaid"])


def test_who_bears_the_losses(client, stored):
    name = stored(CHAIN)
    summary = client.submit("clearing", name, **TERMS).result().summary
    borne = {(row["borne_by"], row["channel"]): row["loss"] for row in client.query("loss-bearers", name)}
    assert borne.pop(("banks", "funding replaced")) == summary["funding_loss"] == 3 + 2
    assert borne["senior creditors", "debts unpaid"] == approx(1 + 1 + 0.5)
    assert sum(borne.values()) == approx(summary["unpaid"])


def test_a_bad_column_is_refused_before_anything_is_queued(client, stored):
    name = stored(CHAIN)
    for column, message in (("patchy", r"empty for 1 bank\(s\): b"), ("absent", "no column 'absent'")):
        with pytest.raises(InputError, match=message):
            client.submit("clearing", name, lgd=f"column:{column}")
    assert client.jobs(name) == []


def test_upstream_follows_funding_and_cut_debts_stay_junior(client, stored):
    name = stored(CHAIN)
    part = client.submit("clearing", name, upstream="Alder", **TERMS).result()
    assert part.banks.equals(bagehot.run("clearing", CHAIN, **TERMS).banks)
    assert client.submit("clearing", name, upstream="b", senior="all").result().banks["senior"].to_list() == [5, 4]


def test_the_report_prints_the_options_of_each_job(stack, stored, tmp_path, monkeypatch):
    client, name = stack.client, stored(CHAIN)
    first = client.submit("evaluate", name, label="mine", inject={"b": 1}, around="b", hops=1, **TERMS).result()
    page = html.unescape(client.report(name, tmp_path / "report.html").read_text())
    words, options = re.search(r'(?s)"command">(.*?)</pre><pre class="options">(.*?)</pre>', page).groups()
    monkeypatch.chdir(tmp_path)
    for variable, value in client.settings.environment().items():
        monkeypatch.setenv(variable, value)
    (tmp_path / "options.toml").write_text(options)
    dispatch([*shlex.split(words)[1:], "--wait"])
    again = client.jobs(name)[-1]
    assert (again["label"], client.result(again["id"]).to_json()) == ("mine", first.to_json())
    dispatch(["report", name, "--options", "options.toml", "-o", "again.html"])
    assert "Plan “mine”" in (tmp_path / "again.html").read_text()
