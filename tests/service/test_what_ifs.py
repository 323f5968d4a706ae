"""Further jobs under one label: writing only what changed, and `--write`."""

import warnings

import pytest

import bagehot
from bagehot import InputError
from bagehot.queries import labels, networks, pull, write_back
from bagehot.queries.changes import changed_rows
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
    monkeypatch.setattr(pull, "DEBTS_A_PULL", 7)
    name = stored(NETWORK)
    first = client.submit("clearing", name, label="x").result()
    record = networks.describe(client.database, name)
    label = client.database.transact(lambda run: labels.of_load(run, record["load"]))["x"]
    pulled = pull.pull(client.database, record, label=label)

    def sent(result):
        banks, debts, _ = write_back.Properties.of(result, "x", "all")
        statements = (
            write_back.bank_statements(pulled, banks, changed_rows(banks, pulled.written.banks)),
            write_back.debt_statements(pulled, debts, changed_rows(debts, pulled.written.debts)),
        )
        return [sum(len(parameters["elements"]) for _, parameters in some) for some in statements]

    assert sent(first) == [0, 0]
    second = bagehot.run("clearing", NETWORK, shock="B01=0.9")
    borrowers = second.exposures.filter(second.exposures["payment"] != first.exposures["payment"])["borrower"]
    banks = sum(old != new for old, new in zip(first.banks.rows(), second.banks.rows(), strict=True))
    assert sent(second) == [banks, borrowers.n_unique()] and 0 < borrowers.n_unique() < banks < NETWORK.size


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
