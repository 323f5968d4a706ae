"""What follows from declaring an analysis or an input option, and what a network keeps of its reading."""

import dataclasses
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import bagehot
from bagehot import InputError, InputOptions, analyses
from bagehot.analyses.base import Analysis, Findings, Help, Options, Parameters, Reported, another_network
from bagehot.cli import dispatch
from bagehot.ingest.assembly.network import assemble
from bagehot.ingest.audit import Audit
from bagehot.ingest.reading.network import read_tables
from bagehot.options import as_file

DEBTS = "borrower,lender,amount (EUR m)\na,b,4\nb,c,3\na,b,1\n"
BANKS = (
    "bank,total_assets (EUR bn),equity (EUR bn),IBA (EUR bn)\nc,0.02,0.002,0.006\nb,0.03,0.002,0.01\na,0.01,0.001,\n"
)
READING = InputOptions(columns={"interbank_assets": "IBA (EUR bn)"}, accept="repeats")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("d.csv").write_text(DEBTS)
    Path("b.csv").write_text(BANKS)


@pytest.fixture
def registered(monkeypatch):
    return lambda analysis: monkeypatch.setitem(analyses.ANALYSES, analysis.name, analysis)


def test_typed_tables_have_roles_one_unit_and_sources():
    tables = read_tables("d.csv", "b.csv", None, Audit(READING))
    assert tables.debts.rows() == [
        (2, 1, 4.0, False, "d.csv", 2),
        (1, 0, 3.0, False, "d.csv", 3),
        (2, 1, 1.0, False, "d.csv", 4),
    ]
    assert tables.banks.row(1, named=True) == pytest.approx(
        {"bank": "b", "total_assets": 30, "equity": 2, "interbank_assets": 10, "file": "b.csv", "line": 3}
    )
    doubled = dataclasses.replace(tables, debts=tables.debts.with_columns(pl.col("amount") * 2))
    network = assemble(doubled, Audit(READING))
    assert (network.claims.tolist(), network.external_assets.tolist()) == ([6, 10, 0], [14, 20, 11])  # a's is raised


@pytest.mark.parametrize("path", ["out.csv", "out.xlsx", "out.parquet", "out.graphml", "folder"])
@pytest.mark.parametrize("has_units", [True, False])
def test_an_export_keeps_the_stated_totals(path, has_units):
    reading = READING
    if not has_units:
        Path("d.csv").write_text(DEBTS.replace(" (EUR m)", ""))
        Path("b.csv").write_text("bank,total_assets,equity,IBA\nc,20,2,6\nb,30,2,10\na,10,1,\n")
        reading = InputOptions(columns={"interbank_assets": "IBA"})
    first = bagehot.load("d.csv", "b.csv", reading)
    again = bagehot.load(*bagehot.export(first.network, path))
    assert again.report["coverage"] == first.report["coverage"] == {"interbank_assets": 0.5}
    np.testing.assert_array_equal(again.network.stated["interbank_assets"], [6, 10, np.nan])
    assert again.network.properties == first.network.properties


def test_totals_under_their_usual_header_are_exported_once_so_that_an_edit_counts():
    Path("b.csv").write_text("bank,total_assets,equity,interbank_assets\nc,20,2,6\nb,30,2,10\na,10,1,0\n")
    Path("d.csv").write_text(DEBTS.replace(" (EUR m)", ""))
    debts, banks = bagehot.export(bagehot.load("d.csv", "b.csv").network, "out")
    pl.read_csv(banks).with_columns(pl.col("interbank_assets") * 2).write_csv(banks)
    assert bagehot.load(debts, banks).report["coverage"] == {"interbank_assets": 0.25}


def test_every_input_option_is_on_the_command_line_and_goes_through_a_file(capsys):
    with pytest.raises(SystemExit):
        dispatch(["check", "--help-all"])
    page = capsys.readouterr().out
    assert all(f"  {option.flag} " in page for option in InputOptions.declared().values())
    options = InputOptions(
        columns={"holdings.amount": "X"}, ignored=["a", "b"], strict=True, reconstruct="gravity", links_per_bank=3.0
    )
    Path("o.toml").write_text(as_file(options.by_flag() | {"time_limit": 5}))
    assert InputOptions.from_file("o.toml") == (options, {"--time-limit": 5})
    Path("o.toml").write_text("rows = 'up'")
    with pytest.raises(InputError, match="o.toml: rows must be one of owe, lend"):
        InputOptions.from_file("o.toml")


def test_an_analysis_need_not_clear_and_has_its_help_and_section(registered, capfd):
    def count(network, given):
        return Findings(None, {"links": len(network.amount)}, {"lenders": np.diff(network.first_debt)})

    declared = {"help": Help("--json"), "section": Reported("Links")}
    registered(Analysis("links", "how many debts there are", Options, count, ("lenders",), **declared))
    result = bagehot.run("links", "d.csv", "b.csv")
    assert (result.summary, result.banks.rows()) == ({"links": 2}, [("c", 0), ("b", 1), ("a", 1)])
    assert "lenders" in result._repr_html_()
    with pytest.raises(InputError, match="links has no option --shock"):
        bagehot.run("links", "d.csv", "b.csv", shock=0.1)
    dispatch(["run", "links", "d.csv", "--banks", "b.csv", "-o", "links.xlsx"])
    assert "lenders" in capfd.readouterr().out
    page = bagehot.write_report("d.csv", "b.csv", also=["links"], shock=0.2).read_text()
    assert "<h2>Links</h2>" in page and "Banks by lenders" in page


def test_an_analysis_can_take_two_networks_before_the_shock(registered):
    class Against(Parameters):
        against: str = another_network("the earlier network")

    def compare(network, given, against):
        sides = {"now": network, "shocked": given.shocked(network), "then": against}
        return Findings(None, {side: float(one.external_assets.sum()) for side, one in sides.items()})

    registered(Analysis("compare", "how assets moved", Against, compare, before_shock=True))
    bagehot.export(bagehot.Network.from_matrix([[0, 1], [0, 0]], [3, 4]), "then.xlsx")
    result = bagehot.run("compare", "d.csv", "b.csv", against="then.xlsx", shock=0.5)
    assert result.summary == pytest.approx({"now": 52, "shocked": 26, "then": 7})
