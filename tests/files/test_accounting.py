"""Files that could be read into a wrong number: each gives the right one, a warning, or a refusal with the cure."""

import bz2
import gzip
import json
import zipfile

import networkx as nx
import pytest
import xlsxwriter

from bagehot import InputError
from tests.files.support import assets_of, debts_of, warnings_of

DEBTS = "borrower,lender,amount\nOrla,Pike,60\nPike,Quill,40\nQuill,Orla,10\n"
RING = {("Orla", "Pike"): 60, ("Pike", "Quill"): 40, ("Quill", "Orla"): 10}
ASSETS = {"Orla": 137, "Pike": 342, "Quill": 219}
BANKS = "bank,external_assets\nOrla,137\nPike,342\nQuill,219\n"
BY_POSITION = {"columns": {"borrower": 1, "lender": 2}}
ROWS_OWE = {"rows": "owe"}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("# " + DEBTS.replace(",", " "), {}),
        ("#" + DEBTS, {}),
        ("# Orla,Quill,99\n" + DEBTS.split("\n", 1)[1], BY_POSITION),
        ('"borrower" "lender" "amount"\n"1" "Orla" "Pike" 60\n"2" "Pike" "Quill" 40\n"3" "Quill" "Orla" 10\n', {}),
        (DEBTS + "All banks,Orla,10\nAll banks,Pike,60\nAll banks,Quill,40\n", {}),
        (
            DEBTS.replace("amount", "2022,2023").replace("0\n", "1,7\n").replace("1,7", "0,7"),
            {"columns": {"amount": 3}},
        ),
        (",Orla,Pike,Quill,All\nOrla,,60,,60\nPike,,,40,40\nQuill,10,,,10\nAll,10,60,40,110\n", ROWS_OWE),
        ("lender,Orla,Pike,Quill\nborrower,,,\nOrla,,60,\nPike,,,40\nQuill,10,,\n", ROWS_OWE),
        (",Country,Orla,Pike,Quill\nOrla,DE,0,60,0\nPike,FR,0,0,40\nQuill,IT,10,0,0\n", ROWS_OWE),
        ("borrower,lender,amount,unit\nOrla,Pike,60,EUR m\nPike,Quill,0.04,EUR bn\nQuill,Orla,10,EUR m\n", {}),
        (bz2.compress(DEBTS.encode()), {}),
    ],
)
def test_the_debts_are_read(load, content, options):
    assert debts_of(load(content, **options)) == pytest.approx(RING)


def test_a_debt_that_is_commented_out_is_no_debt(load):
    assert debts_of(load("# 1 3 99\n1 2 60\n2 3 40\n", **BY_POSITION)) == {("1", "2"): 60, ("2", "3"): 40}


@pytest.mark.parametrize(
    ("banks", "options"),
    [
        ("bank,external_assets\n,EUR m\nOrla,137\nPike,342\nQuill,219\n", {}),
        ("code,item,Orla,Pike,Quill,remark\n380,External assets,137,342,219,gross\n", {}),
        ("Orla,Pike,Quill,item\n137,342,219,External assets\n", {}),
        (
            "item,unit,Orla,Pike,Quill\nExternal assets,EUR m,137,342,219\nExternal liabilities,EUR bn,0.1,0.3,0.2\n",
            {},
        ),
        (
            "bank,item,value\nOrla,External assets,137\nPike,external\xa0assets,342\nQuill,External assets,219\n",
            {"items": "item=value"},
        ),
        (BANKS + "All countries,698\n", {}),
        ("bank,external_assets\nOrla,137\nPike,342\nSubtotal DE,479\nQuill,219\nSubtotal FR,219\nTotal,698\n", {}),
        (BANKS + "Koko ala,698\n", {"totals": ["Koko ala"]}),
        ("# item,Orla,Pike,Quill,Total\nExternal assets,137,342,219,698\n", {}),
        (
            "bank,code,value\nOrla,993,137\nOrla,5,1\nPike,993,342\nQuill,993,219\n",
            {"items": "code=value", "columns": {"external_assets": "993"}},
        ),
    ],
)
def test_the_banks_are_read(load, banks, options):
    assert assets_of(load(DEBTS, banks, **options)) == ASSETS


def test_a_bank_that_adds_up_by_chance_can_be_kept(load):
    assert assets_of(load(DEBTS, BANKS + "Rook,698\n", not_totals=["Rook"])) == ASSETS | {"Rook": 698}


@pytest.mark.parametrize(
    ("debts", "banks", "options", "message"),
    [
        (DEBTS, BANKS + "Koko ala,698\n", {}, "--total 'Koko ala'"),
        (DEBTS.replace("amount", "amount (USD)"), BANKS.replace("assets", "assets (EUR)"), {}, "USD.*EUR|EUR.*USD"),
        (DEBTS.replace("amount", "amount (% of capital)"), None, {}, "percentage"),
        (DEBTS, "bank,total assets,equity (%)\nOrla,137,5\nPike,342,6\nQuill,219,7\n", {}, "percentage"),
        (DEBTS, "bank,item,value\nOrla,Total assets,137\nOrla,Equity,5\n", {}, "--items item=value"),
        (DEBTS, "item,Orla,Pike\nExternal assets,\n", {}, "no figures"),
        (",Orla,Pike,Rating\nOrla,0,60,3\nPike,5,0,4\n", None, ROWS_OWE, "'Rating' has no row"),
        ("0,5.5,3,7.25\n2,0,1,8.5\n4,6,0,9.75\n", None, ROWS_OWE, "(?s)^(?!.*--skip-invalid)"),
        ("0.5,0,3\n2.5,4,0\n", None, ROWS_OWE, "does not look like ids"),
        ("borrower,lender,amount\nOrla,Pike,x\nPike,Quill,y\nQuill,Orla,10\n", None, {}, "(?s)^(?!.*--skip-invalid)"),
        ("graph [\n  node [ id 0 ]\n]\n", None, {}, "GML format"),
        (b"MATLAB 5.0 MAT-file\0\0", None, {}, "MATLAB format"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3", mtime=0), None, {}, "R format"),
        (b"<stata_dta><header>\0", None, {}, "Stata format"),
    ],
)
def test_a_refusal_names_the_cause(load, debts, banks, options, message):
    with pytest.raises(InputError, match=message):
        load(debts, banks, **options)


def test_liabilities_that_include_equity_are_not_liabilities(load):
    banks = (
        "bank,Total assets,Total liabilities (incl. equity),Equity\nOrla,137,137,5\nPike,342,342,6\nQuill,219,219,7\n"
    )
    assert load(DEBTS, banks).network.external_liabilities.tolist() == [72, 296, 202]


@pytest.mark.parametrize(
    "banks",
    [
        "bank,external_assets\n,EUR bn\nOrla,0.137\nPike,0.342\nQuill,0.219\n",
        "item,unit,Orla,Pike,Quill\nExternal assets,EUR bn,0.137,0.342,0.219\n",
        "In EUR bn\nbank,external_assets\nOrla,0.137\nPike,0.342\nQuill,0.219\n",
    ],
)
def test_a_unit_counts_wherever_it_is_stated(load, banks):
    loaded = load(DEBTS.replace("amount", "amount (EUR m)"), banks)
    assert assets_of(loaded) == pytest.approx(ASSETS)
    assert "from EUR bn to EUR m" in warnings_of(loaded)


def test_balance_sheets_beside_a_matrix_are_used(load):
    loaded = load(",Orla,Pike,Quill,External assets\nOrla,0,60,0,137\nPike,0,0,40,342\nQuill,10,0,0,219\n", **ROWS_OWE)
    assert (debts_of(loaded), assets_of(loaded)) == (RING, ASSETS)


def test_amounts_do_not_become_ids_unremarked(load):
    assert "was read as ids" in warnings_of(load("7,0,5\n9,3,0\n", **ROWS_OWE))


def test_a_formula_with_no_stored_value_is_missing(load, tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "matrix.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate([["", "Orla", "Pike"], ["Orla", 0], ["Pike", 5, 0]]):
            sheet.write_row(at, 0, row)
        sheet.write_formula(1, 2, "=B3*2", None, "")
    with pytest.raises(InputError, match=r"(?s)work out its formulas.*row 2, column Pike: \(a formula with no stored"):
        load(path, **ROWS_OWE)


def test_an_archive_brings_its_bank_file(load, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "both.zip", "w") as archive:
        archive.writestr("exposures.csv", DEBTS)
        archive.writestr("banks.csv", BANKS)
    loaded = load(path)
    assert (debts_of(loaded), assets_of(loaded)) == (RING, ASSETS)


def test_graphml_may_keep_its_names_in_an_attribute(load, tmp_path):
    graph = nx.DiGraph([(*ends, {"weight": amount}) for ends, amount in RING.items()])
    nx.write_graphml(nx.convert_node_labels_to_integers(graph, label_attribute="name"), path := tmp_path / "a.graphml")
    assert debts_of(load(path, BANKS, columns={"borrower": "source"})) == RING


def test_every_cell_is_in_the_report(load):
    report = load("Title\n" + DEBTS + "Total,,110\n", BANKS.replace("\n", ",x\n")).report
    debts, banks = json.loads(json.dumps(report["cells"]))
    assert (debts["filled"], debts["used"], debts["set_aside"]) == (15, 12, {"titles": 1, "totals": 2})
    assert (banks["filled"], banks["used"], banks["kept"]) == (12, 9, 3)
