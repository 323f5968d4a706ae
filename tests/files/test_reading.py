"""Every shape of input, as people save it, gives the same network or a message with the cure."""

import json
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

import bagehot
from bagehot import InputError
from tests.files.support import debts_of

CLEAN = "borrower,lender,amount\n007,NA,1234.5\nNA,Société,20\n"
DEBTS = {("007", "NA"): 1234.5, ("NA", "Société"): 20}
RECORDS = [{"borrower": borrower, "lender": lender, "amount": amount} for (borrower, lender), amount in DEBTS.items()]
BY_POSITION = {"columns": {"borrower": 1, "lender": 2}}
SOURCE_OWES = {"columns": {"borrower": "source"}}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN, {}),
        *((CLEAN.encode(codec), {}) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        (CLEAN.encode("mac-roman"), {"encoding": "mac-roman"}),
        *((CLEAN.replace("\n", end), {}) for end in ("\r\n", "\r", "\n\n", ",,\n")),
        *((CLEAN.replace(",", mark), {}) for mark in ("\t", " ", "   ", ";", "|", " , ")),
        ("Debtor ID;Creditor ID;Exposure (EUR)\n007;NA;1.234,50 €\nNA;Société;20,00 €\n", {}),
        ("sep=;\nborrower;lender;amount\n007;NA;1\xa0234,5\nNA;Société;20\n", {}),
        ('borrower,lender,amount\n"007", "NA", "$1,234.50"\nNA,Société,2e1\n', {}),
        ("borrower,lender,amount\n007,NA,CHF 1'234.50\n NA\xa0,Socie\u0301te\u0301,20\n", {}),
        ("Exposures, 2020,,\n,,\n" + CLEAN + "Total,,1254.5\n\nSource: returns,,\n", {}),
        (CLEAN + ",,1254.5\n", {}),
        (CLEAN + "borrower,lender,amount\nNA,007,0\n", {}),
        ("borrower,lender,amount\n007,NA,1000\n007,NA,234.5\nNA,Société,20\n", {}),
        (CLEAN.split("\n", 1)[1], BY_POSITION),
        (CLEAN.replace("borrower,lender,amount", "a,b,c"), {"columns": {"borrower": 1, "lender": 2, "amount": 3}}),
        ("from,to,weight\nNA,007,1234.5\nSociété,NA,20\n", {"columns": {"lender": "FROM"}}),
        (
            "year,borrower,lender,amount\n2019,007,NA,x\n2020,007,NA,1234.5\n2020,NA,Société,20\n",
            {"filters": {"Year": "2020"}},
        ),
        (",007,NA,Société\n007,0,1234.5,0\nNA,0,0,20\nSociété,0,0,0\n", {"rows": "owe"}),
        ("007,NA,Société\n007,0,1234.5,0\nNA,0,0,20\nSociété,0,0,0\n", {"rows": "owe"}),
        ("007,NA,Société\n0,1234.5,0\n0,0,20\n0,0,0\n", {"rows": "owe"}),
        (
            "Claims\nbank,NA,007,Société,Total\n007,,n.a.,-,0\nNA,,1234.5,,1234.5\nSociété,20,,,20\nTotal,20,1234.5,0,\n",
            {"rows": "lend"},
        ),
        ("société,na,007,bank,note\n0,1234.5,0,007,x\n20,0,0,NA,y\n0,0,0,Société,z\n", {"rows": "owe"}),
        (json.dumps(RECORDS), {}),
        ("\n".join(map(json.dumps, RECORDS)), {}),
        (RECORDS, {}),
        (pl.DataFrame(RECORDS), {}),
        (pd.DataFrame(RECORDS), {}),
        (
            pd.DataFrame(RECORDS)
            .pivot(index="borrower", columns="lender", values="amount")
            .reindex(index=["007", "NA", "Société"], columns=["NA", "007", "Société"]),
            {"rows": "owe"},
        ),
    ],
    ids=lambda value: "" if isinstance(value, dict) else repr(value)[:30].replace("\n", ""),
)
def test_the_same_debts(load, content, options):
    assert debts_of(load(content, **options)) == DEBTS


@pytest.mark.parametrize("form", ["object", "node-link", "graphml"])
def test_graphs_bring_their_balance_sheets_but_no_direction(load, form):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from((*pair, float(amount)) for pair, amount in DEBTS.items())
    nx.set_node_attributes(graph, 3.0, "external_assets")
    source = {
        "object": graph,
        "node-link": json.dumps(nx.node_link_data(graph)),
        "graphml": "\n".join(nx.generate_graphml(graph)),
    }[form]
    with pytest.raises(InputError, match="never guessed.*--column borrower=source"):
        load(source)
    loaded = load(source, **SOURCE_OWES)
    assert (debts_of(loaded), loaded.network.external_assets.tolist()) == (DEBTS, [3] * 3)


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number + 1, 1, row)
    return path


def test_workbooks_keep_ids_and_every_digit(load, tmp_path):
    rows = [["Exposures"], [], ["Borrower", "Lender", "Amount"], ["007", 1, 1.234567890123e-7], [1, 2, "1,000.5"]]
    path = workbook(tmp_path / "a.xlsx", Notes=[["read me"]], Q1=rows)
    assert debts_of(load(path)) == {("007", "1"): 1.234567890123e-7, ("1", "2"): 1000.5}
    path = workbook(tmp_path / "b.xlsx", Q1=rows, Q2=[*rows, [2, 1, -1]])
    with pytest.raises(InputError, match="Q1, Q2.*--sheet debts.Q1"):
        load(path)
    with pytest.raises(InputError, match="row 7: 2, 1, -1"):
        load(path, sheet="q2")


def test_ids_that_a_spreadsheet_made_decimal(load):
    loaded = load("borrower,lender,amount\n1.00,2.00,5\n", "bank,external_assets\n1,0\n2,0\n")
    assert debts_of(loaded) == {("1", "2"): 5}
    assert load("borrower,lender,amount\n1.1,x,5\n1.10,x,5\n1.0,x,5\n").network.names == ["1.1", "x", "1.10", "1.0"]


def test_ids_in_other_disguises(load):
    assert load("borrower;lender;amount\n1.001E+03;1\xa0002;5\n2E+00;A\xa0B;5\n").network.names == [
        "1001",
        "1002",
        "2",
        "A B",
    ]
    assert "'Oak', 'OAK.'" in load("borrower,lender,amount\nOak,OAK.,5\n").report["warnings"][0]


def test_text_amounts_in_a_workbook(load, tmp_path):
    rows = [["borrower", "lender", "amount"], ["a", "b", "3.000"], ["b", "a", "1.500,5"]]
    assert debts_of(load(workbook(tmp_path / "a.xlsx", Q1=rows))) == {("a", "b"): 3000, ("b", "a"): 1500.5}
    with pytest.raises(InputError, match="could be either"):
        load(workbook(tmp_path / "b.xlsx", Q1=[*rows, ["a", "c", 2.5]]))


def test_unlabelled_matrices_go_by_position(load):
    assert debts_of(load("0 2\n3 0\n", rows="lend")) == {("2", "1"): 2, ("1", "2"): 3}
    assert debts_of(load("0,2\n3,0\n", "bank,external_assets\nx,1\ny,1\n", rows="owe")) == {
        ("x", "y"): 2,
        ("y", "x"): 3,
    }


@pytest.mark.parametrize("padding", [0, 6000], ids=["small", "large"])
def test_all_problems_are_listed_with_file_line_and_fix(load, padding):
    debts = (
        "borrower,lender,amount\n\na,b,-1\na,b,\na,b,ten\na,a,1\na,z,1\n,b,1\na,b,inf\na,b,n.a.\n"
        + "b,a,1.25\n" * (padding + 1)
    )
    banks = "bank,external_assets\na,1\nb,1\na,2\nc,-3\n"
    with pytest.raises(InputError) as refusal:
        load(debts, banks)
    message = " ".join(str(refusal.value).split())
    for expected in (
        "debts.csv: negative amount (1). Swap borrower and lender if the debt runs the other way. line 3: a, b, -1",
        "missing amount (2). Enter a number like 1234.5, or 0. line 4: a, b line 10:",
        "amount is not a number (2)",
        "line 6: a, a, 1",
        "line 7: a, z, 1 (no usable row for 'z')",
        "line 8: , b, 1",
        "banks.csv: a bank is repeated (1)",
        "line 5: c, -3",
    ):
        assert expected in message
    loaded = load(debts, banks, skip_invalid=True)
    assert debts_of(loaded) == {("b", "a"): 1.25 * (padding + 1)}
    assert sum(problem["count"] for problem in loaded.report["skipped"]) == 10


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("source,target,weight\na,b,1\n", {}, "never guessed"),
        ("a,b,1\nb,c,2\n", {}, "--column borrower=1"),
        ("0,1\n1,0\n", {}, "--rows owe"),
        ("borrower;lender;amount\na;b;1.234\n", {}, "line 2: '1.234'.*--decimal"),
        ('borrower,lender,amount\na,b,"1,234"\n', {}, "--decimal"),
        ("borrower;lender;amount\na;b;1.5\nb;a;1,5\n", {}, "mixes decimal marks"),
        ("borrower,lender,amount\na,b,€1\nb,a,$1\n", {}, "mixes currencies"),
        ("borrower,lender,amount\na,b,1\nb,a,1,000\nc,a,1\n", {}, "more cells than the header"),
        ("borrower,lender,amount\na,b,(5)\n", {}, "negative amount"),
        ("borrower,lender,amount\na,b,5%\n", {}, "not a number"),
        ('borrower,lender,amount\na,"b,1\nb,a,1\n', {}, "line 2: a quote is never closed"),
        ("borrower,lender,value,weight\na,b,1,2\n", {}, "several columns"),
        ("borrower,lender,amount\nСбербанк,b,1\n".encode("cp1251"), {}, "--encoding"),
        ("borrower,lender,amount\nŁódź,b,1\n".encode("cp1250"), {}, "--encoding"),
        (CLEAN, {"filters": {"year": "1"}}, "No input has a column 'year'"),
        (CLEAN, {"columns": {"amount": "size"}}, "no column 'size'"),
        (",a,b\na,0,1\nc,1,0\n", {"rows": "owe"}, "same banks"),
        ("0,1,2\n1,0,2\n3,3,0\n1,1,1\n1,2,1\n", {"rows": "owe"}, "not a square matrix"),
        (",a,b\na,0,n.a.\nb,1,0\n", {"rows": "owe"}, "line 2, column b: n.a."),
        ("", {}, "empty"),
        ("borrower,lender,amount\n", {}, "no banks"),
        ('[{"borrower": ', {}, "not valid JSON"),
        (b"PK\x03\x04junk", {}, "cannot be read as a workbook"),
        (b"PAR1junk", {}, "cannot be read as Parquet"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml>&a;</graphml>', {}, "cannot be read as GraphML"),
        (nx.Graph([(1, 2)]), {}, "undirected"),
    ],
)
def test_refusals_name_the_cause(load, content, options, message):
    with pytest.raises(InputError, match=message):
        load(content, **options)


def test_an_option_settles_an_ambiguous_number(load):
    content = "borrower;lender;amount\na;b;1.234\n"
    assert [debts_of(load(content, decimal=mark))["a", "b"] for mark in ("point", "comma")] == [1.234, 1234]


def test_a_small_workbook_that_would_be_huge_is_refused(load, tmp_path):
    with (
        zipfile.ZipFile(bomb := tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as part,
    ):
        for _ in range(513):
            part.write(bytes(2**20))
    with pytest.raises(InputError, match="537,919,488 bytes of text or more, over the limit"):
        load(bomb)
    with xlsxwriter.Workbook(corner := tmp_path / "corner.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "borrower"), sheet.write(1_000_000, 16_000, 1)
    with pytest.raises(InputError, match="stray cells"):
        load(corner)


@pytest.mark.parametrize("name", ["out", "out.csv", "out.xlsx", "out.parquet", "out.graphml"])
def test_an_exported_network_loads_back(load, tmp_path, name):
    names = ["=1+1", "007", "NA", "-5", "'quoted", "{=2}", "Total", 'a,"b"', "1.00"]
    banks = [
        {"bank": bank, "external_assets": at / 7, "external_liabilities": 1e12 / 3, "note": bank, "rank": at}
        for at, bank in enumerate(names)
    ]
    network = load(
        [{"borrower": a, "lender": b, "amount": 1e-5 / 3} for a, b in zip(names[:-1], names[1:], strict=True)], banks
    ).network
    files = bagehot.export(network, tmp_path / name)
    back = bagehot.load(*files).network
    assert (back.names, back.properties) == (network.names, network.properties)
    for column in ("borrower", "lender", "amount", "external_assets", "external_liabilities"):
        np.testing.assert_allclose(getattr(back, column), getattr(network, column), rtol=1e-15 * name.endswith("xlsx"))
    result = bagehot.export(bagehot.run("clearing", network), tmp_path / f"result-{name}")
    if name.endswith("xlsx"):
        with zipfile.ZipFile(result[0]) as archive:
            assert not any(b"<f" in archive.read(part) for part in archive.namelist() if "worksheets/" in part)
    elif files[0].suffix == ".csv":
        assert result[0].read_text().splitlines()[1].startswith("'=1+1,007,")
