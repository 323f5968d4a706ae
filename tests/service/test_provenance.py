"""Every figure from the graph says which crisis, and which banks, it is for."""

import html
import re
import warnings
from dataclasses import replace

import pytest

import bagehot
from bagehot.analyses.parameters import Parameters
from bagehot.crisis import CRISIS_OPTIONS

CHAIN = replace(
    bagehot.Network.from_debts([0, 1], [1, 2], [10, 10], [100, 100, 50], [88, 98, 0], names="abc"),
    properties={"country": ["DE", "DE", "FR"]},
)


def test_the_crisis_is_what_every_analysis_takes():
    change_no_payment = {"vary": None, "hurdle": None}
    defaults = {name: field.default for name, field in Parameters.model_fields.items()}
    assert defaults == CRISIS_OPTIONS | change_no_payment


def test_two_crises_are_never_mixed_in_silence(stack, client, stored, tmp_path):
    name = stored(CHAIN)
    client.submit("bailout", name, budget=5, shock=0.03).result()
    client.submit("clearing", name, shock=0.01).result()
    with pytest.warns(UserWarning, match="differ in their crisis.*--shock 0.01.*--shock 0.03"):
        client.query("compare", name)
    assert "for all banks, with --shock 0.01." in stack.command("query", "defaults", "--network", name).stderr

    page = html.unescape(client.report(name, tmp_path / "report.html").read_text())
    answer = dict(re.findall(r"(?s)<dt>(.*?)</dt>\n<dd>(.*?)</dd>", page))
    assert "each figure is for the crisis with no default costs and a loss of 3%" in page
    assert "a loss of 3% on external assets, 2 of 3 banks fail" in answer["Who fails"]
    assert "Without a plan, debts of 2.102 go unpaid" in answer["What it costs"]
    assert "a loss of 1% on external assets, 0 of 3 banks fail" in answer["Other crises"]

    client.submit("clearing", name, shock=0.03).result()
    with warnings.catch_warnings(action="error"):
        assert len(client.query("compare", name)) == 2


def test_a_subgraphs_totals_are_not_given_as_the_whole(client, stored, tmp_path):
    name = stored(CHAIN)
    job = client.submit("clearing", name, shock=0.03, where={"country": "DE"})
    unpaid = job.result().summary["unpaid"]
    with pytest.warns(UserWarning, match="the subgraph --where country=DE.*leave out the other banks"):
        rows = {row["borne_by"]: row for row in client.query("loss-bearers", name)}
    assert sum(row["loss"] for row in rows.values()) == pytest.approx(unpaid)
    assert rows["banks outside the subgraph"]["banks_analysed"] == 2
    assert "in a subgraph of 2 banks" in client.report(name, tmp_path / "report.html").read_text()
    client.prune([job.id])
    with pytest.warns(UserWarning, match="pruned job"):
        client.query("loss-bearers", name)
