"""Each message that advises an option is followed, and the advice works. Doubts are met under --strict."""

import re

import pytest

from bagehot import InputError
from tests.files.support import figures_of, workbook

DEBTS = "borrower,lender,amount\nAsh,Bay,150\nBay,Cole,80\n"
BANKS = "bank,total_assets,equity\nAsh,1000,40\nBay,610,42\nCole,830,44\n"
MATRIX = ",Ash,Bay,Cole\nAsh,0,150,0\nBay,0,0,80\nCole,0,0,0\n"
HOLDINGS = "bank,asset,amount\nAsh,DE,201\nAsh,FR,110\nBay,DE,62\n"
SHOCKS = "scenario,bank,shock\nbad,Ash,0.1\n"
FILES = {"d": DEBTS, "b": BANKS, "h": HOLDINGS}
CHECK = "check d --banks b --holdings h"
STRESS = "run stress d --banks b --shock-file x"
EVALUATE = "run evaluate d --banks b"
RIGHT = {"banks": 3, "interbank_total": 230, "holdings_total": 373, "expected_loss": 60, "injected": 5, "forgiven": 150}
OPTION = r"--(?:skip-invalid|[a-z-]+ (?:'[^']*'|[^\s,;]*[^\s,;.]))"


def with_column(text, header, *cells):
    lines = text.splitlines()
    return "".join(f"{line},{cell}\n" for line, cell in zip(lines, [header, *cells * len(lines)], strict=False))


def rows_of(text):
    return [line.split(",") for line in text.splitlines()]


def in_unit(text, unit):
    return f"{unit}\n{text}"


# The command, the files that differ from FILES, and a pattern for the options to take from the message.
# A word in capitals is filled in as a user would.
CASES = [
    (CHECK, {"d": DEBTS.replace("borrower,lender", "from,to")}, "borrower=from|lender=to", {}),
    (CHECK, {"d": DEBTS.split("\n", 1)[1]}, "borrower=1|lender=2", {}),
    (CHECK, {"d": MATRIX}, "--rows owe", {}),
    (CHECK, {"d": DEBTS.replace("amount", "size")}, "--column", {"HEADER": "size"}),
    (CHECK, {"d": with_column(DEBTS.replace("amount", "value"), "weight", "n.a.")}, "amount=3", {}),
    (CHECK, {"d": with_column(DEBTS, "rate", 3)}, "--ignore-column", {}),
    (CHECK, {"d": with_column(DEBTS, "loan", "n.a.")}, "amount=amount", {}),
    (CHECK, {"d": with_column(DEBTS, "year", 2022) + "Ash,Bay,9,2023\n"}, "--filter debts", {}),
    (CHECK, {"d": with_column(DEBTS, "side", "lending") + "Ash,Bay,9,borrowing\n"}, "--filter", {}),
    (CHECK, {"d": with_column(DEBTS, "side", "lending", "borrowing")}, "--ignore-column", {}),
    (CHECK, {"d": with_column(DEBTS, "currency", "EUR", "USD")}, "--ignore-column", {}),
    (CHECK, {"d": with_column(DEBTS, "ccy", "EUR") + "Ash,Cole,9,USD\n"}, "--filter", {}),
    (CHECK, {"d": in_unit(with_column(DEBTS, "ccy", "USD"), "EUR")}, "--ignore-column", {}),
    (CHECK, {"d": DEBTS.replace("150", "100\nAsh,Bay,50")}, "--accept", {}),
    (CHECK, {"d": DEBTS + "Cole,Ash,-1\n"}, "--skip-invalid", {}),
    (CHECK, {"d": "borrower;lender;amount\nAsh;Bay;150,000\nBay;Cole;80,000\n"}, "--decimal comma", {}),
    (CHECK, {"d": ("Société\n" + DEBTS).encode("cp1252")}, "--encoding", {}),
    (CHECK, {"d": ("Сбербанк России\n" + DEBTS).encode("cp1251")}, "--encoding", {}),
    (CHECK, {"d": workbook(Q1=rows_of(DEBTS), Q2=rows_of(DEBTS)[:2])}, "--sheet", {}),
    (CHECK, {"d": workbook(Q1=rows_of(DEBTS), Notes=[["Read me"]])}, "--sheet", {}),
    (CHECK + " --rows owe", {"d": with_column(MATRIX, "Rating", 3, 4, 7)}, "--ignore-column", {}),
    (CHECK + " --rows owe", {"d": "lender" + MATRIX}, "--accept", {}),
    (CHECK + " --rows owe", {"d": MATRIX + "Total,7,150,80\n"}, "--accept", {}),
    (CHECK, {"d": in_unit(DEBTS, "EUR m")}, "--unit", {}),
    (CHECK, {"d": in_unit(DEBTS, "EUR"), "b": in_unit(BANKS, "USD")}, "--unit", {}),
    (CHECK, {"d": in_unit(DEBTS, "(%)")}, "--unit", {"UNIT": "ones"}),
    (CHECK, {"d": with_column(DEBTS.replace("amount", "amount (ones)"), "unit", "bn")}, "--unit", {}),
    (
        CHECK,
        {"b": "EUR m\nEUR bn\n" + BANKS, "d": in_unit(DEBTS, "EUR m"), "h": in_unit(HOLDINGS, "EUR m")},
        "--unit",
        {},
    ),
    (CHECK, {"d": in_unit(DEBTS, "ones (EUR)"), "b": in_unit(BANKS, "Banks above USD 5")}, "--unit", {}),
    (CHECK, {"b": BANKS.replace("bank", "Institut")}, "--column", {"HEADER": "Institut"}),
    (CHECK, {"b": BANKS.replace("total_assets", "Summe")}, "total_assets", {"HEADER": "Summe"}),
    (CHECK, {"b": BANKS.replace("equity", "Kapital")}, "equity=", {"HEADER": "Kapital"}),
    (CHECK, {"b": with_column(BANKS.replace("bank", "name"), "id", 7, 8, 9)}, "--column", {}),
    (CHECK, {"b": with_column(BANKS, "CET1", 30)}, "equity=CET1", {}),
    (CHECK, {"b": BANKS + "Koko ala,2440,126\n"}, "--total", {}),
    (CHECK, {"b": BANKS + "Total,9000,500\n"}, "--total", {}),
    (CHECK, {"b": with_column(BANKS, "year", 2023) + "Ash,1,1,2022\n"}, "--filter", {"HEADER=VALUE": "year=2023"}),
    (CHECK, {"b": "bank,external_assets,other liabilities\nAsh,900,1\nBay,500,2\nCole,9,3\n"}, "--column", {}),
    (
        CHECK,
        {"b": "bank,item,value\nAsh,External assets,900\nBay,External assets,70\nCole,External assets,9\n"},
        "--items",
        {},
    ),
    (CHECK, {"b": workbook(A=rows_of(BANKS), B=rows_of(BANKS)[:2])}, "--sheet", {}),
    ("check d", {"d": "bank,interbank_assets,interbank_liabilities\na,90,70\nb,70,90\nc,70,70\n"}, "--reconstruct", {}),
    (CHECK, {"h": HOLDINGS.replace("amount", "size")}, "--column", {"HEADER": "size"}),
    (CHECK, {"h": HOLDINGS.replace("bank", "holder")}, "--column", {"HEADER": "holder"}),
    (CHECK, {"h": HOLDINGS.replace("asset", "Country")}, "--column", {}),
    (CHECK, {"h": "bank,DE,FR,Seat\nAsh,201,110,Bonn\nBay,62,,Lyon\n"}, "--ignore-column", {}),
    (CHECK, {"h": HOLDINGS + "Ash,Total,400\nBay,Total,70\n"}, "--total", {}),
    (CHECK, {"h": with_column(HOLDINGS, "maturity", "1Y") + "Ash,DE,300,Total\n"}, "--total", {}),
    (CHECK, {"h": HOLDINGS.replace("FR", "of which long")}, "--accept", {}),
    (CHECK, {"h": "bank,DE (EUR),FR (USD)\nAsh,201,110\nBay,62,\n"}, "--unit", {}),
    (STRESS, {"x": SHOCKS.replace("0.1", "10")}, "--unit", {}),
    (STRESS, {"x": SHOCKS.replace("shock", "shock (EUR)")}, "--unit", {}),
    (STRESS, {"x": in_unit(SHOCKS.replace("0.1", "10"), "The losses below are percentages")}, "=%", {}),
    (STRESS, {"x": in_unit(SHOCKS, "The percentages are as published")}, "=share", {}),
    (STRESS, {"x": SHOCKS + "Bad,Ash,0.1\n"}, "--accept", {}),
    (STRESS, {"x": SHOCKS.replace("scenario", "case")}, "--column", {"HEADER": "case"}),
    (STRESS, {"x": with_column(SHOCKS, "remark", "severe")}, "--ignore-column", {}),
    (STRESS, {"x": workbook(A=rows_of(SHOCKS), B=rows_of(SHOCKS.replace("0.1", "0")))}, "--sheet", {}),
    (EVALUATE + " --inject x", {"x": "bank,aid\nAsh,5\n"}, "--column", {"HEADER": "aid"}),
    (EVALUATE + " --inject x", {"x": "bank,injection (EUR m)\nAsh,5\n"}, "--unit", {}),
    (EVALUATE + " --forgive x", {"x": "borrower,lender,amount\nAsh,Bay,150\n"}, "--ignore-column", {}),
]


@pytest.mark.parametrize(("line", "files", "wanted", "filled_in"), CASES)
def test_the_advice_works(command, line, files, wanted, filled_in):
    with pytest.raises(InputError) as refusal:
        command(line + " --strict", FILES | files)
    advice = " ".join(option for option in re.findall(OPTION, str(refusal.value)) if re.search(wanted, option))
    assert advice, refusal.value
    for blank, value in filled_in.items():
        advice = advice.replace(blank, value)
    found = figures_of(command(f"{line} --strict {advice}"))
    shared = RIGHT.keys() & found.keys() - ({"forgiven"} if "--inject" in line else {"injected"})
    assert shared and {key: found[key] for key in shared} == pytest.approx({key: RIGHT[key] for key in shared})
