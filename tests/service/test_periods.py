"""Series in a real Neo4j: loading periods, running a study on them, and asking how the figures moved."""

import re
import subprocess
import sys
import uuid

import polars as pl
import pytest
from pytest import approx

import bagehot
from bagehot import BagehotError, InputError
from bagehot.ingest.digest import digest
from examples.generate_quarters import quarters
from tests.service.conftest import eventually

DEBTS, BANKS = quarters(40, count=3)
PERIODS = ["2026Q1", "2026Q2", "2026Q3"]
CRISIS = {"shock": "3%", "alpha": 0.9, "beta": 0.9}
JOBS = {"crisis": {"analysis": "clearing"}, "why": {"analysis": "change", "against": "previous"}}
STUDY = CRISIS | {"jobs": JOBS}


def alone(period):
    return [table.filter(quarter=period).drop("quarter") for table in (DEBTS, BANKS)]


@pytest.fixture
def name():
    return f"series-{uuid.uuid4().hex[:8]}"


@pytest.fixture
def series(client, name):
    assert client.ingest(name, DEBTS, BANKS, period="column:quarter")["periods"] == PERIODS
    return name


def stored_periods(client, name):
    return [network["period"] for network in client.networks() if network["series"] == name]


def test_long_files_give_what_each_period_alone_would(client, series):
    digests = [digest(bagehot.load(*alone(period)).network) for period in PERIODS]
    assert [row["digest"] for row in client.history(series)] == digests
    assert client.ingest(series, *alone("2026Q3"), period="2026-12-31")["network"] == f"{series}/2026Q4"
    for period, fault in (("2027-01", "The series has quarters"), ("03/04/2027", "ambiguous"), ("soon", "no period")):
        with pytest.raises(InputError, match=fault):
            client.ingest(series, *alone("2026Q3"), period=period)
    with pytest.raises(InputError, match="is a series"):
        client.ingest(series, *alone("2026Q3"))
    with pytest.raises(InputError, match=f"{series}/2026Q4"):
        client.submit("clearing", series)
    client.delete(series)
    assert stored_periods(client, series) == []


def test_a_bad_period_is_named_and_none_is_stored(client, name):
    bad = DEBTS.with_columns(amount=pl.when(quarter="2026Q2", borrower="B01").then(-1).otherwise("amount"))
    with pytest.raises(InputError, match=r"(?s)cannot be read: 2026Q2\..*negative amount.*No period was stored"):
        client.ingest(name, bad, BANKS, period="column:quarter")
    assert stored_periods(client, name) == []


def test_an_interrupted_load_says_which_periods_were_stored(client, name):
    def interrupt(done, total):
        if stored_periods(client, name):
            raise KeyboardInterrupt

    with pytest.raises(BagehotError, match="Stored: 2026Q1. Not stored: 2026Q2, 2026Q3"):
        client.ingest(name, DEBTS, BANKS, period="column:quarter", progress=interrupt)
    assert stored_periods(client, name) == ["2026Q1"]
    assert client.ingest(name, DEBTS, BANKS, period="column:quarter", replace=True)["periods"] == PERIODS


def test_a_study_submits_only_what_is_not_current(client, series):
    def submitted(study=STUDY):
        done = client.study(study, series, wait=True)
        assert done["failed"] == 0
        return [(job["network"][-2:], job["label"]) for job in done["jobs"] if job["outcome"] == "submitted"]

    assert len(submitted()) == 5 and submitted() == []
    client.amend(f"{series}/2026Q2", banks=[{"bank": "B01", "equity": 1}])
    assert submitted() == [("Q2", "crisis"), ("Q2", "why"), ("Q3", "why")]
    client.ingest(series, DEBTS.reverse(), BANKS, period="column:quarter", replace=True)  # which undoes that
    assert submitted() == [("Q2", "crisis"), ("Q2", "why"), ("Q3", "why")]
    harder = CRISIS | {"jobs": JOBS | {"crisis": {"analysis": "clearing", "shock": "4%"}}}
    client.lock(f"{series}/2026Q1")
    assert submitted(harder) == [("Q2", "crisis"), ("Q3", "crisis")]
    with pytest.warns(UserWarning) as said:
        client.query("trend", series, label="crisis")
    assert "not all for the same question" in str(said[0].message)


@pytest.mark.parametrize(
    ("study", "fault"),
    [
        (STUDY | {"shok": 0.1}, "'shok'. Did you mean shock"),
        ({"jobs": JOBS | {"plan": {"analysis": "bailout"}}}, "job 'plan'.*--budget"),
        ({"jobs": JOBS | {"one": {"analysis": "clearing", "fail": "nobody"}}}, "job 'one' on .*nobody"),
        ({"jobs": {"a-b": JOBS["crisis"], "a_b": JOBS["crisis"]}}, "Another job has the label"),
        (CRISIS, "no jobs"),
    ],
)
def test_a_fault_in_a_study_is_named_before_anything_is_submitted(client, name, study, fault):
    client.ingest(name, *alone("2026Q1"), period="2026Q1")
    with pytest.raises(InputError, match=f"(?s){fault}.*Nothing was submitted"):
        client.study(study, name)
    assert client.jobs(f"{name}/2026Q1") == []


def test_an_interrupted_study_is_finished_by_running_it_again(stack, client, series, tmp_path):
    jobs = (f'[jobs.j{step}]\nanalysis = "clearing"\nshock = "{step}%"\n' for step in range(4))
    (file := tmp_path / "study.toml").write_text("".join(jobs))
    with subprocess.Popen([sys.executable, "-m", "bagehot", "study", file, series], env=stack.environment) as first:
        eventually(lambda: client.jobs(f"{series}/2026Q1"), pause=0.001)
        first.kill()
    done = stack.json("study", file, series, "--wait")
    assert done["current"] >= 1 and done["submitted"] + done["current"] == 12
    states = [job["state"] for period in PERIODS for job in client.jobs(f"{series}/{period}")]
    assert states == ["succeeded"] * 12


@pytest.mark.filterwarnings("ignore:The debts cover")
def test_the_queries_and_the_report_follow_the_periods(client, series, tmp_path, browser):
    client.study(STUDY, series, wait=True)
    results = [bagehot.run("clearing", *alone(period), **CRISIS) for period in PERIODS]
    trend = client.query("trend", series, label="crisis")
    assert [(row["period"], row["defaults"]) for row in trend] == [
        (period, result.summary["defaults"]) for period, result in zip(PERIODS, results, strict=True)
    ]
    assert [row["coverage"] for row in trend] == [approx(1), approx(1), approx(2 / 3, abs=0.1)]
    losses = [result.banks["loss"] for result in results]
    history = client.query("bank-history", series, label="crisis", bank="B01")
    assert [row["loss"] for row in history] == [loss[0] for loss in losses]
    first = client.query("movers", series, label="crisis", column="loss")[0]
    assert first["change"] == (losses[2] - losses[1]).max()

    page = browser.new_page()
    page.goto(client.report(series, tmp_path / "series.html").as_uri())
    text = page.inner_text("body")
    assert "The data moved, and not the risk" in text and "Why it changed from 2026Q2 to 2026Q3" in text
    assert "--" not in text
    page.goto(client.report(series, tmp_path / "brief.html", brief=True).as_uri())
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) <= 2
