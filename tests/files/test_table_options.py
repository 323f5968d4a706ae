"""Options that address one table, and what the files declare, through every way in."""

import pytest

import bagehot
from bagehot import InputError, InputOptions
from bagehot.ingest.units import of_header, of_line
from tests.files.support import debts_of, workbook

DEBTS = "borrower,lender,amount (EUR m)\nAsh,Bay,150\nBay,Cole,80\n"
BANKS = """EUR bn
bank;total_assets;equity;deposits;loss
Ash;1,0;0,04;0,7;10,0 %
Bay;0,61;0,042;0,4;0
Cole;0,83;0,044;0,5;0
"""
TERMS = {"shock": "column:loss", "senior": "column:deposits"}
PAID = 150 * (900 - 700) / (960 - 700)  # by Ash, which has lost a tenth


@pytest.mark.parametrize(
    ("line", "unit"),
    [
        ("Balance sheets (EUR bn), end-2023", "EUR bn"),
        ("Balance sheets in millions of US dollars at 31 December 2023", "USD m"),
        ("Table 3: exposures, EUR, thousands", "EUR thousand"),
        ("Bilanzen in Mio. EUR", "EUR m"),
        ("Balance sheets EUR bn", "EUR bn"),
        ("All amounts are in thousands of pesos, unless otherwise stated.", "thousand"),
        ("Consolidated data. Figures in €'000. Preliminary", "EUR thousand"),
        ("Lenders above EUR 30 bn (USD m)", "USD m"),
        ("Exposures (EUR 1,000)", "EUR thousand"),
        ("Lenders above 30 million euros", None),
        ("Deals above EUR 1,000", None),
        ("Total assets (EUR bn) rose", None),
        ("Bonds issued in USD", None),
        ("Business units", None),
    ],
)
def test_what_a_title_declares(line, unit):
    assert list(map(str, of_line(line))) == ([unit] if unit else [])


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Tier 1 EUR m", "EUR m"),
        ("assets_2023_bn", "bn"),
        ("Amount (consolidated, in millions) [USD]", "USD m"),
        ("amount_teur", "EUR thousand"),
        ("Loans over 1 bn", "ones"),
        ("Euribor 3 m", "ones"),
        ("M", "ones"),
    ],
)
def test_what_a_header_declares(header, unit):
    assert str(of_header(header)) == unit


def test_a_column_is_read_alike_by_every_function(load):
    network = load(DEBTS, BANKS).network
    assert network.properties["deposits"] == ["0,7", "0,4", "0,5"]
    assert bagehot.run("clearing", network, **TERMS).exposures["payment"][0] == pytest.approx(PAID)
    with pytest.warns(UserWarning, match="converted from EUR bn to EUR m"):
        assert bagehot.clear(network, senior="column:deposits").terms.senior.tolist() == pytest.approx([700, 400, 500])


@pytest.mark.parametrize("name", ["out", "out.xlsx", "out.parquet", "out.graphml"])
def test_an_export_keeps_what_its_columns_mean(load, tmp_path, name):
    network = load(DEBTS, BANKS).network
    back = bagehot.load(*bagehot.export(network, tmp_path / name), options=InputOptions(strict=True)).network
    assert back.properties == network.properties
    assert bagehot.run("clearing", back, **TERMS).exposures["payment"][0] == pytest.approx(PAID)


def test_a_number_that_is_unclear_matters_only_if_it_is_used(load):
    banks = "bank;total_assets;equity;deposits\nAsh;10000;400;7.000\nBay;6100;420;4.000\nCole;8300;440;5.000\n"
    network = load(DEBTS, banks).network
    with pytest.raises(InputError, match="'7.000' may hold a decimal mark.*--decimal"):
        bagehot.run("clearing", network, senior="column:deposits")
    assert load(DEBTS, banks, decimal="comma").network.properties["deposits"] == [7000, 4000, 5000]


def test_a_workbooks_numbers_stay_numbers_under_a_decimal_comma(load):
    debts = workbook(S=[["borrower", "lender", "amount"], ["a", "b", 7.125]])
    assert debts_of(load(debts, decimal="comma")) == {("a", "b"): 7.125}


def test_one_workbook_holds_every_table(command):
    book = workbook(
        debts=[["borrower", "lender", "amount"], ["Ash", "Bay", 150]],
        banks=[["bank", "external_assets"], ["Ash", 200], ["Bay", 10]],
        holdings=[["bank", "bonds"], ["Ash", 100]],
        markets=[["asset", "depth"], ["bonds", 1000]],
        shocks=[["scenario", "bank", "shock"], ["bad", "Ash", (0.5, "0%")]],
    )
    answer = command("run stress all --markets all --shock-file all --strict", {"all": book})
    assert answer["summary"]["expected_loss"] == pytest.approx(50 + 50 * 50 / 1000)


def test_an_option_reaches_every_table_that_it_fits_or_just_one(command):
    files = {
        "d": "year,borrower,lender,amount\n2022,Ash,Bay,1\n2023,Ash,Bay,150\n",
        "b": "LEI_code,external_assets\nAsh,200\nBay,10\n",
        "s": "year,scenario,LEI_code,shock\n2023,bad,Ash,0.5\n2025,bad,Ash,1\n",
        "o": 'filter = { debts.year = 2023, "shocks.year" = 2025 }\nunit = { shocks = "share" }\nstrict = true',
    }
    line = "run stress d --banks b --shock-file s --column bank=LEI_code"
    assert command(f"{line} --filter year=2023 --strict", files)["summary"]["expected_loss"] == pytest.approx(50)
    assert command(f"{line} --options o")["summary"]["expected_loss"] == pytest.approx(150)
    assert command("check d --options o")["interbank_total"] == 150
    for options, message in [
        ("--filter shocks.jahr=1", "s has no column 'jahr'"),
        ("--filter year=2023 --column depth=Tiefe", "No input has .* 'depth'"),
        ("--column shocks.depth=x", "knows no role"),
        ("--unit bank=EUR", "knows no table 'bank'"),
        ("--unit banks=lots", "takes a unit"),
    ]:
        with pytest.raises(InputError, match=message):
            command(f"{line} {options}")


def test_a_name_that_looks_addressed_is_first_taken_as_it_is(load):
    debts = workbook(**{"banks.2023": [["debts.year", "borrower", "lender", "amount"], [1, "a", "b", 5]], "x": [[1]]})
    assert debts_of(load(debts, sheet="banks.2023", filters={"debts.year": "1"})) == {("a", "b"): 5}


def test_totals_in_two_layers(load):
    rows = ["loans,short,31", "loans,long,52", "loans,Total,83", "bonds,long,17", "Total,long,69", "Total,Total,100"]
    debts = "borrower,lender,kind,maturity,amount\n" + "".join(f"a,b,{row}\n" for row in rows) + "b,c,Total,Total,9\n"
    assert debts_of(load(debts)) == {("a", "b"): 100, ("b", "c"): 9}


def test_a_row_marked_no_is_not_forgiven(command):
    files = {"d": DEBTS, "f": "borrower,lender,forgive\nAsh,Bay,no\nBay,Cole,Yes\nTotal,,\n"}
    assert command("run evaluate d --forgive f", files)["summary"]["forgiven"] == 80


def test_a_market_that_nobody_holds_is_noted_and_one_that_may_be_mistyped_is_questioned(load):
    network = load(DEBTS, BANKS).network.with_holdings([0, 0], ["bonds", "flats"], [5, 5])
    markets = dict.fromkeys(["bonds", "flats", "gold"], {"depth": 9})
    assert bagehot.run("clearing", network, markets=markets).warnings == [
        "Note: --markets lists 'gold', which no bank holds."
    ]
    del markets["flats"]
    assert "and not 'flats'. Check" in bagehot.run("clearing", network, markets=markets).warnings[0]
