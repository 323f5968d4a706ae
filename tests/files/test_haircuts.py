"""`evaluate --haircut`: writing off part of a debt."""

import pytest
from pytest import approx

import bagehot
from bagehot import InputError
from tests.files.support import workbook

FILES = {
    "d.csv": "borrower,lender,amount\nA,B,40\nB,C,30\n",
    "b.csv": "bank,external_assets,external_liabilities\nA,50,20\nB,10,5\nC,5,0\n",
}
EVALUATE = "run evaluate d.csv --banks b.csv --alpha 0.5 --beta 0.5"
HEADER = "borrower,lender,haircut\n"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("h.csv", f"{HEADER}A,B,10\n"),
        ("h.csv", f"{HEADER}A,B,25%\n"),
        ("h.csv", f"{HEADER}A,B,25%\nB,C,0\n"),
        ("h.csv", "borrower;lender;haircut\nA;B;25,0 %\n"),
        ("h.csv", "borrower,lender,haircut (%)\nA,B,25\n"),
        ("h.xlsx", workbook(plan=[["borrower", "lender", "haircut"], ["A", "B", (0.25, "0%")]])),
    ],
    ids=["amount", "percentage", "mixed", "decimal comma", "header", "workbook"],
)
def test_a_haircut_is_as_if_the_debt_were_smaller(command, name, content):
    result = command(f"{EVALUATE} --haircut {name}", FILES | {name: content})
    summary = result["summary"]
    assert (summary["defaults_before"], summary["defaults"], summary["forgiven"]) == (2, 0, 10)
    assert (summary["liquidity"], summary["bank_losses"]) == (50 + 35, 10)
    assert [(debt["amount"], debt["haircut"], debt["payment"]) for debt in result["exposures"]][0] == (40, 10, 30)


def test_a_whole_haircut_is_forgiveness(command):
    files = FILES | {"h.csv": f"{HEADER}A,B,100%\n", "f.csv": "borrower,lender\nA,B\n"}
    more = "--scenarios 30 --volatility 10%"
    cut, forgiven = (command(f"{EVALUATE} {plan} {more}", files) for plan in ("--haircut h.csv", "--forgive f.csv"))
    assert cut["banks"] == forgiven["banks"] and cut["summary"]["fresh_gain"] == forgiven["summary"]["fresh_gain"]


@pytest.mark.parametrize("output", ["plan.xlsx", "plan.parquet", "plan"])
def test_an_exported_result_serves_as_the_plan(command, output):
    first = command(f"{EVALUATE} --haircut h.csv --output {output}", FILES | {"h.csv": f"{HEADER}A,B,25%\n"})
    assert command(f"{EVALUATE} --haircut {output}")["summary"] == first["summary"]


def test_in_python_with_cash():
    network = bagehot.Network.from_matrix([[0, 40], [0, 0]], [30, 0], names=["A", "B"])
    plan = bagehot.evaluate(network, 0.5, 0.5, injection=[4, 0], haircut=[6])
    assert (plan.before.liquidity, plan.after.liquidity, plan.written_off.sum()) == approx((15, 34, 6))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,B,41", "more than"),
        ("A,B,101%", "more than|100%"),
        ("A,B,-1", "negative"),
        ("A,B,", "haircut"),
        ("B,A,1", "B.*A"),
        ("A,B,1\nA,B,2", "repeated"),
    ],
)
def test_refusals(command, rows, message):
    with pytest.raises(InputError, match=message):
        command(f"{EVALUATE} --haircut h.csv", FILES | {"h.csv": f"{HEADER}{rows}\n"})


def test_haircuts_that_look_like_shares_get_a_warning(command):
    result = command(f"{EVALUATE} --haircut h.csv", FILES | {"h.csv": f"{HEADER}A,B,0.25\n"})
    assert result["summary"]["forgiven"] == 0.25 and "write 0.4 as 40%" in " ".join(result["warnings"])


def test_a_debt_is_either_forgiven_or_cut(command):
    files = FILES | {"h.csv": f"{HEADER}A,B,5\n", "f.csv": "borrower,lender\nA,B\n"}
    with pytest.raises(InputError, match="--haircut"):
        command(f"{EVALUATE} --haircut h.csv --forgive f.csv", files)
