"""A saved reading reads the same layout in silence, and refuses any other."""

import shlex
from pathlib import Path

import pytest

from bagehot import InputError
from tests.files.support import workbook
from tests.files.test_misread import CASES

DEBTS = """Amounts in EUR m
Schuldner,Geber,Betrag,Art,Stand,Zins
Ash,Beech,60,a,live,3
Ash,Fir,45,b,live,2
Fir,Ash,5,a,live,2
"""
BANKS = "bank,total_assets,equity,Land\nAsh,1000,40,DE\nBeech,610,50,FR\nFir,830,50,FR\n"
FILES = "d.csv --banks b.csv"
NAMING = "--column borrower=Schuldner --column lender=Geber --column amount=Betrag"
C28 = "{},{},{},{},{},{},{}\nAsh,49,-2,47,-7,40,4.1\nOak,26,0,26,0,26,2\n"
CODES = ["010", "040", "190", "210", "300", "330", "350"]


@pytest.fixture
def saved(command):
    first = command(f"check {FILES} {NAMING} --save-options r.toml", {"d.csv": DEBTS, "b.csv": BANKS})
    assert len(first["warnings"]) == 2
    return lambda debts=DEBTS, banks=BANKS, more="": command(
        f"check {FILES} --options r.toml {more}", {"d.csv": debts, "b.csv": banks}
    )


def test_the_same_layout_is_read_with_no_warning(saved):
    text = Path("r.toml").read_text()
    assert 'Betrag = "amount"' in text and "Art: a 65, b 45" in text.replace("\n# ", " ")
    assert "d.csv" not in "".join(line for line in text.splitlines() if not line.startswith("#"))
    later = "Amounts in EUR m\nzins,Stand,Art,Betrag,Geber,Schuldner\n1,gone,c,7,Beech,Ash\n2,gone,d,9,Ash,Fir\n"
    report = saved(later, more="--strict")
    assert (report["interbank_total"], report["unit"], report["warnings"]) == (16, "EUR m", [])


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"debts": DEBTS.replace("Zins", "Sicherheit")}, "lacks 'Zins', and has the new column 'Sicherheit'"),
        ({"debts": DEBTS.replace("Betrag", "amount")}, "no column 'Betrag'.*--save-options"),
        ({"banks": BANKS.replace("\n", ",1\n").replace("Land,1", "Land,total_liabilities")}, "new column 'total_liab"),
        ({"banks": "bank,total_assets,equity\nAsh,1,1\nBeech,1,1\nFir,1,1\n"}, "lacks 'Land'"),
        ({"debts": DEBTS.replace("EUR m", "EUR thousand")}, "is EUR thousand, and was EUR m"),
        ({"banks": "In EUR bn\n" + BANKS}, "is EUR bn, and was none"),
        ({"debts": DEBTS.replace("b,live", "b,repaid"), "more": "--strict"}, "Stand: live 65, repaid 45"),
    ],
)
def test_any_drift_is_refused(saved, change, fault):
    with pytest.raises(InputError, match=fault):
        saved(**change)


def test_an_edit_of_the_layout_takes_effect_or_is_refused(saved):
    text = Path("r.toml").read_text()
    Path("r.toml").write_text(text.replace('Zins = "ignored"', 'Zins = "collateral"'))
    assert saved()["interbank_total"] == 103
    Path("r.toml").write_text(text.replace('Zins = "ignored"', 'Zins = "colateral"'))
    with pytest.raises(InputError, match="reads debts.Zins as 'colateral'"):
        saved()


@pytest.mark.parametrize(
    ("files", "line"),
    [
        ({"d": "a,b,4\nb,c,3\n"}, "d --column borrower=1 --column lender=2"),
        ({"d": "borrower;lender;amount;;x=y\nä;b;4,5;u;1\nb;c;3;v;2\n".encode("cp1252")}, "d"),
        ({"d": "borrower,lender,amount\n,,EUR m\na,b,4\nb,c,3\n"}, "d"),
        ({"d": "10,20,30,1\na,b,4,7\nb,c,3,9\n"}, "d --column borrower=10 --column lender=20 --column amount=30"),
        ({"d": ",a,b\na,0,4\nb,1,0\n", "b": "item,a,b\nTotal assets,9,8\nEquity,2,1\n"}, "d --rows owe --banks b"),
        (
            {"d": "borrower,lender,amount\na,b,4\n", "b": "bank,k,v\na,100,9\na,200,2\nb,100,8\nb,200,1\n"},
            "d --banks b --items k=v --column total_assets=100 --column equity=200",
        ),
        ({"d": workbook(q1=[["borrower", "lender", "amount"], ["a", "b", 4]], notes=[["by us"]])}, "d"),
    ],
)
def test_a_reading_of_any_shape_can_be_saved(command, files, line):
    first = command(f"check {line} --save-options r.toml", files)
    paths = line.partition(" --")[0] + " --banks b" * ("b" in files)
    assert command(f"check {paths} --options r.toml --strict")["interbank_total"] == first["interbank_total"]


def test_every_file_that_is_read_with_a_warning_can_be_saved_and_is_then_read_in_silence(
    command, monkeypatch, tmp_path
):
    saved = 0
    for case in (case for case in CASES if case["command"].startswith("check") and "or_says" in case):
        monkeypatch.chdir(case["folder"])
        try:
            first = command(case["command"])
        except InputError:
            continue
        command(f"{case['command']} --save-options {shlex.quote(str(tmp_path / 'r.toml'))}")
        words = shlex.split(case["command"])
        paths = [word for at, word in enumerate(words) if {word, words[at - 1]} & {"check", "--banks", "--holdings"}]
        again = command(f"{shlex.join(paths)} --options {shlex.quote(str(tmp_path / 'r.toml'))} --strict")
        assert again["interbank_total"] == first["interbank_total"], case
        assert not any("--ignore-column" in warning for warning in again["warnings"]), case
        saved += 1
    assert saved > 20


@pytest.mark.parametrize("spelt", ["{}", "0{}", "c0{}"])
def test_corep_c28_is_read_by_its_codes(command, spelt):
    files = {"Fir.csv": C28.format(*map(spelt.format, CODES)), "Beech.csv": C28.format(*CODES)}
    report = command("check Fir.csv Beech.csv --options corep-c28 --strict -o out", files)
    assert Path("out/exposures.csv").read_text().splitlines()[1:3] == ["Ash,Fir,40.0", "Ash,Beech,40.0"]
    assert report["interbank_total"] == 132 and sum("holds in every row" in note for note in report["notes"]) == 2


def test_corep_c28_takes_the_reporter_from_a_column_or_an_option(command):
    text = "".join(
        f"{bank},{line}\n" for bank, line in zip(["?", "Fir", "Elm"], C28.format(*CODES).split(), strict=True)
    )
    for header, more in (("reporter", ""), ("LEI", "--column lender=LEI")):
        assert command(f"check x.csv --options corep-c28 {more}", {"x.csv": text.replace("?", header)})["banks"] == 4
    command("check x.csv --options corep-c28 --set debts.lender=Yew -o out", {"x.csv": C28.format(*CODES)})
    assert "Ash,Yew,40.0" in Path("out/exposures.csv").read_text()


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("x.csv", C28.format(*CODES).replace("47,-7,40", "47,7,40"), r"330 = 210 \+ 240.* does not hold in 1 row"),
        ("x.csv", C28.format(*CODES).replace("49", "59"), r"210 = 040 \+ 190 \+ 200 does not hold"),
        ("x.csv", C28.format(*CODES[:-1], "360"), "count each group twice"),
        ("C_29.00.csv", C28.format(*CODES), "count each group twice"),
        ("x.csv", "datapoint,factValue,INC\ndp1,40,Ash\n", "xBRL-CSV.*Export the template"),
    ],
)
def test_corep_c28_questions_what_is_not_that_form(command, name, text, fault):
    with pytest.raises(InputError, match=fault):
        command(f"check {name} --options corep-c28 --strict", {name: text})


def test_files_of_options_add_up_and_the_later_one_wins(command):
    files = {
        "d.csv": DEBTS,
        "b.csv": BANKS,
        "one.toml": 'alpha = 0.5\nshock = "9%"\nignore-column = "Art"\ncolumn = ["borrower=Schuldner", "amount=Zins"]',
        "two.toml": 'alpha = 0.7\nignore-column = ["Zins"]\ncolumn = {lender = "Geber", amount = "Betrag"}',
        "corep-c28": 'unit = {banks = "EUR m"}',
    }
    result = command(f"run clearing {FILES} --options one.toml --options two.toml --options corep-c28 --strict", files)
    assert (result["parameters"]["alpha"], result["parameters"]["shock"], result["warnings"]) == (0.7, 0.09, [])
    assert result["exposures"][0]["amount"] == 60
