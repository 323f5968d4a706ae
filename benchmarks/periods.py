"""Series and studies: on the six quarters of AI4Risk, and on generated ones."""

import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any
from warnings import simplefilter

import bagehot
from benchmarks.measure import at_most, in_turn, own_stack, row, timed
from benchmarks.reading import COMMAND
from examples.generate_quarters import quarters

PERIODS = ("2016Q1", "2016Q2", "2016Q3", "2016Q4", "2017Q1", "2017Q2")
COSTS = {"alpha": 0.9, "beta": 0.9}
CRISIS = ("--shock", "0.08", "--alpha", "0.9", "--beta", "0.9")
STUDY = """shock = 0.08
alpha = 0.9
beta = 0.9
jobs.crisis = { analysis = "clearing" }
jobs.why = { analysis = "change", against = "previous" }
"""


def _command(client: Any, *words: object) -> str:
    environment = os.environ | client.settings.environment()
    return subprocess.run([COMMAND, *map(str, words)], check=True, capture_output=True, env=environment).stdout.decode()


def _as_a_series(client: Any, files: tuple[object, ...], study: Path, name: str) -> None:
    _command(client, "ingest", name, *files, "--period", "column:quarter")
    _command(client, "study", study, name, "--wait")
    _command(client, "report", name, "--output", study.with_suffix(".html"))


def _by_hand(client: Any, files: tuple[object, ...], name: str) -> None:
    """The same jobs, and no report."""
    jobs = []
    for earlier, period in zip((None, *PERIODS), PERIODS, strict=False):
        _command(client, "ingest", name + period, *files, "--filter", f"quarter={period}")
        jobs.append(_command(client, "submit", "clearing", name + period, *CRISIS))
        if earlier:
            jobs.append(_command(client, "submit", "change", name + period, "--against", name + earlier, *CRISIS))
    for job in jobs:
        client.wait(job.strip())


def panel() -> None:
    if not (folder := os.environ.get("AI4RISK_PANEL")):
        row("A study of six quarters", "not run: set AI4RISK_PANEL to the folder of debts.csv.gz and banks.csv.gz")
        return
    files = Path(folder, "debts.csv.gz"), "--banks", Path(folder, "banks.csv.gz")
    names = (f"n{number}" for number in range(99))
    with own_stack() as client, tempfile.TemporaryDirectory() as scratch:
        (study := Path(scratch, "study.toml")).write_text(STUDY)
        turns = partial(
            in_turn,
            lambda: timed(partial(_as_a_series, client, files, study, next(names)))[0],
            lambda: timed(partial(_by_hand, client, files, next(names)))[0],
        )
        turns(1)  # which warms Neo4j up, and compiles
        at_most("From two files to the series' report, against loading and submitting by hand", *turns(2), 1)
        for how, run in (
            ("in Python", lambda name: client.study(study, name, wait=True)),
            ("as a command", lambda name: _command(client, "study", study, name, "--wait")),
        ):
            client.ingest(name := next(names), files[0], files[2], period="column:quarter")
            first = timed(partial(run, name))[0]
            at_most(
                f"A study with nothing to do {how}, against its first time", timed(partial(run, name), 3)[0], first, 0.1
            )


def change() -> None:
    debts, banks = quarters(100_000, count=2)
    earlier, later = (
        bagehot.load(*(table.filter(quarter=one).drop("quarter") for table in (debts, banks))).network
        for one in ("2026Q1", "2026Q2")
    )
    crisis = {"shock": 0.03, **COSTS}
    clearing = timed(lambda: bagehot.run("clearing", later, **crisis), 5)[0]
    explaining = timed(lambda: bagehot.run("change", later, against=earlier, **crisis), 3)[0]
    at_most("`change` on 100,000 banks, against `clearing`", explaining, clearing, 40)


def many_periods() -> None:
    simplefilter("ignore")  # that the coverage moves
    queries = {"trend": {}, "bank-history": {"bank": "B0001"}}
    seconds = {}
    with own_stack() as client:
        for count in (4, 40):
            client.ingest("eu", *quarters(1_000, count), period="column:quarter", replace=True)
            client.study({"shock": 0.03, **COSTS, "jobs": {"clearing": {"analysis": "clearing"}}}, "eu", wait=True)
            for query, own in queries.items():
                seconds[query, count] = timed(partial(client.query, query, "eu", **own), 30)[0]
    for query in queries:
        at_most(f"`{query}` with 40 periods, against 4", seconds[query, 40], seconds[query, 4], 3)
