"""A committee's questions through the queue: the same answers as `run` gives."""

import pytest

import bagehot
from bagehot import InputError
from tests.service.conftest import graph_columns
from tests.test_committee import BANKS, DEBTS, NAMED, RWA, estimated  # noqa: F401

READING = bagehot.InputOptions(RWA | {"safe_assets": "cash", "capital": "cet1"})


@pytest.fixture
def name(client):
    return client.ingest("committee", DEBTS, BANKS, reading=READING, replace=True)["network"]


@pytest.mark.parametrize(
    ("analysis", "options"),
    [
        ("stress", {"shock_file": NAMED, "hurdle": 0.08}),
        ("stress", {"scenarios": 20, "vary": "volatility=0.1,0.2"}),
        ("clearing", {"vary": ["shock=0..0.3:7", "alpha=0.5,1"], "shock": {"size:2": 0.1}, "min_ratio": 0.05}),
        ("clearing", {"vary": "shock=0.2"}),
        ("rescue", {"shock_file": NAMED, "confidence": 0.5, "max_banks": 1, "solvent": "land:GR", "shock": 0.06}),
    ],
)
def test_a_job_gives_what_run_gives(client, name, analysis, options):
    result = client.submit(analysis, name, **options).result()
    assert result.to_dict() == bagehot.run(analysis, DEBTS, BANKS, reading=READING, **options).to_dict()
    assert graph_columns(client, name, analysis)["a"]["capital_ratio_before"] == 0.08


def test_workers_share_the_draws_of_a_ranking(client, stored, estimated):  # noqa: F811
    options = {"each_bank": True, "lgd": 0.9, "networks": 3}
    result = client.submit("stress", stored(estimated), **options).result()
    assert result.banks.equals(bagehot.run("stress", estimated, **options).banks)


def test_a_group_selects_a_subgraph_and_a_fault_is_named_before_queueing(client, name):
    assert client.network(name, around="size:2", hops=0).names == ["b", "c"]
    for options, message in (({"fail": "land:XX"}, "No bank has"), ({"vary": "shock=1,2"}, "should be a share")):
        with pytest.raises(InputError, match=message):
            client.submit("clearing", name, **options)


def test_a_label_names_its_result_and_jobs_say_what_they_found(stack, client, name, stored):
    job = client.submit("clearing", name, label="for-committee", shock=0.2, alpha=0.5)
    summary = job.result().summary
    assert stack.json("result", "for-committee")["summary"] == summary
    listed = client.jobs(name)[-1]
    assert listed["crisis"] == "--shock 0.2 --alpha 0.5" and listed["outcome"].startswith("defaults 3, unpaid ")
    client.submit("clearing", stored(bagehot.generate(5)), label="for-committee").wait()
    with pytest.raises(InputError, match="several networks"):
        client.result("for-committee")
    assert client.result("for-committee", name).summary == summary
