"""Returns as supervisors get them: a file for each bank, both parties' reports, layers, collateral and strangers."""

import gzip
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import bagehot
from bagehot import InputError, InputOptions
from bagehot.ingest.amending.network import Amendment, amend
from bagehot.ingest.digest import digest
from bagehot.ingest.loading import load_for
from tests.files.support import debts_of, warnings_of, workbook

BANKS = "bank,total_assets,equity\nAsh,1000,40\nBeech,610,50\nFir,830,50\nOak,470,70\n"
HEADER = "counterparty,position,kind,amount,cover\n"
RETURNS = {
    "Ash": "Beech,Payable,loan,61,0\nFir,Payable,loan,30,0\nOak,Payable,repo,9,4\n",
    "Beech": "Ash,Receivable,loan,40,\nAsh,Receivable,repo,20,25\n",
    "Fir": "Ash,Receivable,loan,30,0\n",
}
OF_EACH_BANK = {"fixed": {"debts.lender": "{file}"}, "columns": {"borrower": "counterparty"}}
WHOLE = OF_EACH_BANK | {"reversed": "position=Payable", "layer": "kind"}
SECURED = WHOLE | {"columns": {"borrower": "counterparty", "collateral": "cover"}}


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write({"banks.csv": BANKS} | {f"returns/{bank}.csv": HEADER + rows for bank, rows in RETURNS.items()})


def read(source="returns/*.csv", banks="banks.csv", **options):
    return bagehot.load(source, banks, InputOptions(**options))


def test_both_parties_report_and_the_lenders_figure_counts():
    loaded = read(**WHOLE, ignored="cover", strict=True)
    assert debts_of(loaded) == {("Ash", "Beech"): 60, ("Ash", "Fir"): 30, ("Ash", "Oak"): 9}
    assert loaded.report["mismatches"] == [
        {"borrower": "Ash", "lender": "Beech", "by_lender": 60, "by_borrower": 61, "difference": -1}
    ]
    assert {name: parts.tolist() for name, parts in loaded.network.layers.items()} == {
        "loan": [40, 30, 0],
        "repo": [20, 0, 9],
    }
    from_the_borrowers_side = {"fixed": {"debts.borrower": "{file}"}, "columns": {"lender": "counterparty"}}
    assert debts_of(read(**from_the_borrowers_side, reversed="position=Receivable", layer="kind")) == debts_of(loaded)


def test_a_column_can_name_the_reporter(load):
    rows = "borrower,lender,amount,by\nAsh,Fir,45,Ash\nAsh,Fir,0,Fir\nAsh,Oak,7,Ash\n"
    loaded = load(rows, BANKS, columns={"reporter": "by"}, strict=True)
    assert debts_of(loaded) == {("Ash", "Oak"): 7} and len(loaded.report["mismatches"]) == 1
    with pytest.raises(InputError, match="the reporter is neither party"):
        load(rows + "Ash,Oak,7,Fir\n", BANKS, columns={"reporter": "by"})


def test_files_of_any_format_are_stacked_by_header_each_in_its_own_unit():
    write(
        {
            "r/Ash.csv": "Amounts in EUR m\nborrower,amount\nFir,1.5\nSource: the bank's own books\n",
            "r/Beech.csv.gz": gzip.compress(b"Amounts in EUR thousand\nAMOUNT;Borrower\n2.500,5;Fir\n"),
            "r/Oak.xlsx": workbook(one=[["Amounts in EUR m"], ["borrower", "amount"], ["Ash", 1.234]]),
            "r/Fir.csv": "Amounts in EUR m\nborrower,amount\n",
        }
    )
    loaded = read("r/*", fixed={"debts.lender": "{file}"}, units={"banks": "EUR m"}, strict=True)
    assert debts_of(loaded) == approx({("Fir", "Ash"): 1.5, ("Fir", "Beech"): 2.5005, ("Ash", "Oak"): 1.234})


def test_a_footnote_in_one_of_many_plain_files_counts_for_that_file_alone():
    write({f"r/{bank}.csv": "borrower,amount\r\nOak,5\r\n" for bank in ("Ash", "Beech")})
    write({"r/Fir.csv": "borrower,amount\r\nOak,5\r\nAmounts in EUR thousand\r\n"})
    with pytest.raises(InputError, match="r/Ash.csv, line 2: 'unit' gives no unit"):
        read("r/*.csv", fixed={"debts.lender": "{file}"})


def test_each_row_keeps_its_file_and_line():
    write({"returns/Fir.csv": HEADER + '"Oak",Receivable,"a\nb",1,0\n\nAsh,Receivable,loan,-3,0\n'})
    with pytest.raises(InputError, match=r"negative amount \(1\).*\n.*returns/Fir.csv, line 5: Ash"):
        read(**WHOLE)
    contents, _ = load_for(
        (), "returns/*.csv", "banks.csv", None, InputOptions(**WHOLE, skip_invalid=True), hashed=True
    )
    assert contents.tables.debts.select("file", "line").rows()[2:] == [
        ("returns/Ash.csv", 4),
        ("returns/Beech.csv", 2),
        ("returns/Beech.csv", 3),
        ("returns/Fir.csv", 2),
    ]
    assert len({source["sha256"] for source in contents.sources}) == 4


def test_every_table_can_come_in_several_files(command):
    files = {f"b/{bank}.csv": f"item,value\ntotal_assets,{100 + at}\nequity,9\n" for at, bank in enumerate("xy")}
    write(files | {"s/mild.csv": "bank,shock\nall,1%\n", "s/hard.csv": "bank,shock\nx,50%\n"})
    write({"d1.csv": "borrower,lender,amount\nx,y,5\n", "d2.csv": "lender,borrower,amount\nx,y,2\n"})
    answer = command(
        "run stress d1.csv d2.csv --banks b/x.csv --banks b/y.csv --items item=value --set banks.bank={file} "
        "--shock-file s/*.csv --set shocks.scenario={file} --strict"
    )
    assert [(row["bank"], row["assets"]) for row in answer["banks"]] == [("x", 100), ("y", 101)]
    assert {row["scenario"]: row["defaults"] for row in answer["summary"]["named_scenarios"]} == {"hard": 1, "mild": 0}


def test_a_path_that_exists_is_never_a_pattern():
    write({"d[1].csv": "borrower,lender,amount\nAsh,Oak,5\n", "d1.csv": "borrower,lender,amount\nAsh,Oak,6\n"})
    assert debts_of(read("d[1].csv")) == {("Ash", "Oak"): 5}


@pytest.mark.parametrize(
    ("source", "options", "fault"),
    [
        (["returns/*.csv", "returns/../returns/Ash.csv"], WHOLE, "returns/Ash.csv is given twice"),
        ("nowhere/*.csv", WHOLE, "No file matches"),
        (["returns/Ash.csv", "banks.csv"], WHOLE, "banks.csv has no column 'counterparty'"),
        ("returns/*.csv", {"rows": "owe"}, "only lists with a header can be stacked"),
        ("returns/*.csv", WHOLE | {"reversed": "position=payable"}, "Give --reversed one of: Payable, Receivable"),
        ("returns/*.csv", WHOLE | {"reversed": "position!=Payable"}, "cannot carry out"),
        ("returns/*.csv", WHOLE | {"filters": {"amount>": "30"}}, "cannot carry out amount>=30"),
        ("returns/*.csv", WHOLE | {"layer": "amount"}, "has a role"),
        ("returns/*.csv", WHOLE | {"columns": {"lender": "kind"}}, "Both --set and --column"),
        ("returns/*.csv", {"fixed": {"lender": "Ash"}}, "needs a table"),
        ("returns/Ash.csv", {"rows": "owe", "layer": "kind"}, "--layer is for a list"),
        ([{"counterparty": "Ash", "amount": 1}], OF_EACH_BANK, "no name for {file}"),
        (
            [{"borrower": "Ash", "lender": "Oak", "amount": 1, "n": at} for at in range(21)],
            {"layer": "n"},
            "at most 20",
        ),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(source, options, fault):
    with pytest.raises(InputError, match=fault):
        read(source, **options)


def test_the_secured_part_leaves_the_network_and_ranks_first():
    gross, loaded = read(**WHOLE).network, read(**SECURED)
    network = loaded.network
    assert debts_of(loaded) == {("Ash", "Beech"): 40, ("Ash", "Fir"): 30, ("Ash", "Oak"): 5}
    assert network.book_equity == approx(gross.book_equity) and network.safe_assets.tolist() == [0, 20, 0, 4]
    assert network.layers["repo"].tolist() == [0, 0, 5]
    rate = (500 - 24) / (960 - 24)
    assert bagehot.clear(network.after_loss(0.5)).payment[0] == approx(40 * rate)
    result = bagehot.run("clearing", network, shock={"Ash": 0.5})
    assert result.banks["senior"].to_list() == [24, 0, 0, 0] and result.summary["bank_losses"] == approx(
        75 * (1 - rate)
    )
    assert "secured debts of 1 bank(s): Ash" in bagehot.run("clearing", network, shock={"Ash": 0.99}).warnings[-1]
    assert bagehot.run("clearing", network, senior=[100, 0, 0, 0]).banks["senior"][0] == 124
    assert "no debt ranks first" in bagehot.run("clearing", network, lgd=0.5).warnings[-1]
    with pytest.raises(InputError, match="secured debts"):
        bagehot.run("equilibria", network)


@pytest.mark.parametrize("path", ["out.csv", "out.xlsx", "out.parquet", "out.graphml"])
def test_an_export_keeps_layers_collateral_and_assumed_banks(path):
    write({"returns/Oak.csv": HEADER + "Yew,Receivable,=1+1,0.1,0.05\n"})
    network = read(**SECURED, unknown_banks="add").network
    again = bagehot.load(*bagehot.export(network, path)[:2], options=InputOptions(strict=True)).network
    assert digest(again) == digest(network) and set(again.layers) == {"=1+1", "loan", "repo"}


def test_a_counterparty_with_no_balance_sheet_stands_until_it_is_failed():
    write({"returns/Oak.csv": HEADER + "Yew,Receivable,loan,80,0\nYew,Payable,loan,10,0\n"})
    with pytest.raises(InputError, match="--unknown-banks add"):
        read(**WHOLE)
    network = read(**WHOLE, unknown_banks="add").network
    assert network.properties["assumed"] == [False] * 4 + [True] and network.external_assets[-1] == 160
    assert bagehot.run("clearing", network, shock={"Yew": 0.5}).summary["defaults"] == 0
    assert bagehot.run("clearing", network, fail="Yew", lgd=1).banks["defaulted"].to_list()[3:] == [True, True]
    assert bagehot.run("stress", network, each_bank=True).banks["loss_caused"][-1] == approx(70)


def test_a_bank_whose_row_is_left_out_is_not_added_as_a_safe_one(load):
    debts = "borrower,lender,amount\nAsh,Oak,5\nElm,Oak,9\nYew,Oak,3\n"
    loaded = load(debts, BANKS + "Elm,-5,1\n", unknown_banks="add", skip_invalid=True)
    assert debts_of(loaded) == {("Ash", "Oak"): 5, ("Yew", "Oak"): 3}


def test_banks_with_capital_alone(load):
    debts = "borrower,lender,amount\na,b,10\nb,c,8\n"
    loaded = load(debts, "bank,capital,land\na,3,x\nb,4,x\nc,20,y\n", strict=True)
    assert loaded.network.book_equity.tolist() == [3, 4, 20] and "--lgd, and DebtRank" in warnings_of(loaded)
    assert bagehot.run("clearing", loaded.network, fail="a", lgd=0.5).summary["defaults"] == 2
    with pytest.raises(InputError, match="gives neither.*--ignore-column banks.Bilanzsumme"):
        load(debts, "bank,capital,Bilanzsumme\na,3,50\nb,4,60\nc,20,90\n")


def test_layers_hold_beside_estimated_debts():
    totals = {"interbank_assets": [20, 70, 40, 19], "interbank_liabilities": [99, 15, 20, 15]}
    network = read(
        banks=pl.read_csv("banks.csv").with_columns(**{k: pl.Series(v) for k, v in totals.items()}),
        **SECURED,
        reconstruct="max-entropy",
    ).network
    assert {name: parts.sum() for name, parts in network.layers.items()} == approx(
        {"estimated": 50, "loan": 70, "repo": 5}
    )
    assert network.claims == approx(network.stated["interbank_assets"])
    assert bagehot.run("stress", network, networks=3, shock=0.1).summary["networks"] == 3


ROWS = st.lists(
    st.tuples(
        st.sampled_from(["Ash", "Beech", "Fir", "Oak", "Yew"]),
        st.sampled_from(["Payable", "Receivable"]),
        st.sampled_from(["loan", "repo"]),
        st.integers(0, 40),
        st.integers(0, 20),
    ),
    max_size=5,
)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.sampled_from(["Ash", "Beech", "Oak"]), ROWS), min_size=1, max_size=3))
def test_resubmitted_returns_give_what_loading_the_corrected_folder_would(resubmissions):
    returns = {"Oak": ""} | RETURNS
    write({f"returns/{bank}.csv": HEADER + rows for bank, rows in returns.items()})
    options = InputOptions(**SECURED, unknown_banks="add")
    contents, _ = load_for((), "returns/*.csv", "banks.csv", None, options)
    for bank, rows in resubmissions:
        text = HEADER + "".join(f"{','.join(map(str, row))}\n" for row in rows if row[0] != bank)
        write({"new.csv": text, f"returns/{bank}.csv": text})
        contents = amend(contents.tables, contents.reading, Amendment("new.csv", reporter=bank))
    if "Payable" in "".join(path.read_text() for path in Path("returns").iterdir()):
        assert digest(contents.network) == digest(bagehot.load("returns/*.csv", "banks.csv", options).network)


def test_an_amendment_keeps_the_columns_that_it_leaves_out():
    contents, _ = load_for((), "returns/*.csv", "banks.csv", None, InputOptions(**SECURED))

    def amended(text):
        write({"new.csv": text})
        return amend(contents.tables, contents.reading, Amendment("new.csv")).network

    assert amended("borrower,lender,kind,amount\nAsh,Beech,repo,33\n").layers["repo"].tolist() == [8, 0, 5]
    assert amended("borrower,lender,amount\nAsh,Fir,31\n").layers["loan"].tolist() == [40, 31, 0]
    assert np.array_equal(amended("borrower,lender,amount\nAsh,Beech,0\n").amount, [30, 5])
    with pytest.raises(InputError, match="Ash owes Beech has several: loan, repo"):
        amended("borrower,lender,amount\nAsh,Beech,7\n")
