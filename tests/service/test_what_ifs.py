"""Further jobs under one label: writing only what changed, and `--write`."""

import warnings
from collections import Counter
from contextlib import closing
from functools import partial

import pytest

import bagehot
from bagehot import InputError
from bagehot.queries import pull, write_back
from bagehot.workers.broker import Broker
from bagehot.workers.runner import Runner
from tests.service.conftest import graph_columns, result_columns

NETWORK = bagehot.generate(80, debts_per_bank=3)


def leaves_its_result(client, name, analysis="clearing", **options):
    result = client.submit(analysis, name, label="x", **options).result()
    return graph_columns(client, name, "x") == result_columns(result)


def test_each_job_leaves_the_graph_as_a_full_write_would(client, stored):
    name = stored(NETWORK)
    for analysis, options in (
        ("clearing", {"shock": 0.05}),
        ("clearing", {}),  # some banks lose their cause and wave
        ("clearing", {"shock": "B01=0.9"}),
        ("clearing", {"shock": 0.3, "where": {"country": "DE"}}),
        ("clearing", {"shock": "B01=0.9"}),
        ("evaluate", {"forgive": [(NETWORK.names[0], NETWORK.names[NETWORK.lender[0]])]}),
        ("evaluate", {"inject": {"B01": 5}}),
        ("clearing", {"senior": "all"}),
        ("clearing", {}),
    ):
        assert leaves_its_result(client, name, analysis, **options), (analysis, options)


@pytest.mark.parametrize(
    "edit",
    [
        "SET b.x_paid = -1.0, r.x_payment = -1.0",
        "REMOVE b.x_paid, r.x_payment",
        "SET b.x_cause = [1], b.x_wave = 'text', r.x_payment = date()",
        "WITH b, r MATCH (l:Label {network: $name}) SET l.state = 'incomplete', b.x_paid = 0.0",  # as after a crash
    ],
)
def test_the_same_job_again_mends_whatever_is_wrong_on_the_graph(client, stored, edit):
    name = stored(NETWORK)
    client.submit("clearing", name, label="x").result()
    client.database.run("MATCH (b:Bank {network: $name, id: 'B01'})-[r]->() " + edit, name=name)
    assert leaves_its_result(client, name)


def test_only_what_changed_is_sent(client, stored, monkeypatch):
    """The jobs run in this process, as a worker runs them, so that what they send to Neo4j can be counted."""
    name = stored(NETWORK)
    monkeypatch.setattr(pull, "DEBTS_A_PULL", 7)
    monkeypatch.setattr(Broker, "send", lambda *_: None)
    rows = Counter()

    def counted(statements, *arguments):
        for statement in statements(*arguments):
            rows[statements.__name__] += len(statement[1]["elements"])
            yield statement

    for statements in (write_back.bank_statements, write_back.debt_statements):
        monkeypatch.setattr(write_back, statements.__name__, partial(counted, statements))

    def run(**options):
        rows.clear()
        job = client.submit("clearing", name, label="x", **options)
        runner.run(job.id, 0)
        return job.result(), [rows["bank_statements"], rows["debt_statements"]]

    runner = Runner(client.settings)
    with closing(runner.database), closing(runner.brisk_database):
        (first, at_first), (_, unchanged), (second, changed) = run(), run(), run(shock="B01=0.9")
    borrowers = second.exposures.filter(second.exposures["payment"] != first.exposures["payment"])["borrower"]
    banks = sum(old != new for old, new in zip(first.banks.rows(), second.banks.rows(), strict=True))
    assert (at_first[0], unchanged, changed) == (NETWORK.size, [0, 0], [banks, borrowers.n_unique()])
    assert 0 < borrowers.n_unique() < banks < NETWORK.size
    assert graph_columns(client, name, "x") == result_columns(second)


def test_write_banks_leaves_no_older_payments_and_queries_say_so(client, stored):
    name = stored(NETWORK)
    client.submit("clearing", name).result()
    result = client.submit("clearing", name, shock=0.05, write="banks").result()
    assert result.to_json() == bagehot.run("clearing", NETWORK, shock=0.05).to_json()
    by_bank = {key: columns for key, columns in result_columns(result).items() if key in NETWORK.names}
    assert graph_columns(client, name, "clearing") == by_bank
    assert len(client.query("defaults", name)) == result.summary["defaults"]
    with pytest.raises(InputError, match=r"no payment under label 'clearing'.*ran with --write banks"):
        client.query("largest-losses", name)


def test_write_none_leaves_the_graph_alone_and_queries_say_so(stack, client, stored):
    name = stored(NETWORK)
    unwritten = stack.json("submit", "clearing", name, "--shock", 0.05, "--write", "none", "--wait")
    assert unwritten == bagehot.run("clearing", NETWORK, shock=0.05).to_dict()
    assert graph_columns(client, name, "clearing") == {}
    with pytest.raises(InputError, match="ran with --write none"):
        client.query("defaults", name)

    written = client.submit("clearing", name).result()
    with warnings.catch_warnings(action="error"):
        rows = client.query("defaults", name)
    later = client.submit("clearing", name, shock=0.05, write="none").wait()
    assert graph_columns(client, name, "clearing") == result_columns(written)
    with pytest.warns(UserWarning, match=f"later job {later['id']} ran with --write none"):
        assert client.query("defaults", name) == rows
    assert "Warning: Label 'clearing' holds" in stack.command("query", "defaults", "--network", name).stderr
