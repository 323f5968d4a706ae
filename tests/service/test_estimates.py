"""Networks that are known in part, through the graph and the queue."""

from dataclasses import replace

import pytest

import bagehot
from bagehot import InputError
from tests.files.test_completion import changed, load
from tests.service.conftest import graph_columns, result_columns

PARTIAL = load(banks=changed("Pine", "interbank_assets", 90), reported_above=0.5).network
CRISIS = {"shock": ["0.04", "Ash=0.15"], "alpha": 0.8, "beta": 0.8}


@pytest.mark.parametrize(("analysis", "options"), [("stress", {}), ("evaluate", {"inject": {"Beech": 5}})])
def test_workers_draw_what_run_draws(client, stored, analysis, options):
    name = stored(PARTIAL)
    result = client.submit(analysis, name, networks=30, seed=3, **CRISIS, **options).result()
    assert result.to_json() == bagehot.run(analysis, PARTIAL, networks=30, seed=3, **CRISIS, **options).to_json()
    assert graph_columns(client, name, analysis) == result_columns(
        replace(result, exposures=result.exposures.drop("reconstructed"))
    )
    marks = "MATCH (:Bank {network: $name})-[r:OWES]->() RETURN count(r.reconstructed) AS estimated, count(*) AS all"
    assert client.cypher(marks, {"name": name}) == [{"estimated": PARTIAL.estimated.sum(), "all": len(PARTIAL.amount)}]
    by_doubt = result.banks.sort(result.banks["loss_spread"] + result.banks["estimated_unpaid"], descending=True)
    assert [row["bank"] for row in client.query("ask-next", name, label=analysis, limit=3)] == by_doubt["bank"][
        :3
    ].to_list()


def test_what_cannot_be_drawn_is_refused_before_anything_is_queued(client, stored):
    name = stored(bagehot.generate(9))
    with pytest.raises(InputError, match="has none"):
        client.submit("stress", name, networks=3)
    client.submit("stress", name, scenarios=3).result()
    with pytest.raises(InputError, match="no loss_spread"):
        client.query("ask-next", name)
