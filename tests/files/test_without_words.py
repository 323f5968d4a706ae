"""The rules that need no words, in other languages and in codes; and following the advice that they give."""

import re
import shlex

import pytest

from bagehot import InputError
from tests.files.support import warnings_of
from tests.files.test_misread import CASES

BANKS = "bank,total_assets,equity\nAsh,1000,40\nBeech,610,50\nFir,830,50\nOak,470,70\n"
DEBTS = "borrower,lender,amount\nAsh,Beech,60\nBeech,Fir,25\nFir,Oak,8\n"
BY_VALUE = [case for case in CASES if "the sum for each of its values" in case.get("right", "")]
_ADVICE = re.compile(
    r"--(?:ignore-column|accept|total|not-total|unit|column|filter|sheet|reversed) (?:'[^']*'|[^\s,]+)"
)


@pytest.mark.parametrize("words", [("Merkmal", "Größe ä{}"), ("区分", "第{}種"), ("c0170", "eba_x{}"), ("k", "{}")])
@pytest.mark.parametrize("case", BY_VALUE, ids=lambda case: case["name"])
def test_a_column_that_tells_rows_apart_is_named_whatever_its_words(command, case, words):
    files = {name: (case["folder"] / name).read_text() for name in re.findall(r"\w+\.csv", case["command"])}
    column = case["or_says"].partition(".")[0]
    (name,) = (name for name, text in files.items() if column in text.partition("\n")[0].split(","))
    header, *rows = (line.split(",") for line in files[name].splitlines())
    at, sums = header.index(column), {}
    codes = {value: words[1].format(code) for code, value in enumerate(dict.fromkeys(row[at] for row in rows), 7)}
    header[at] = words[0]
    for row in rows:
        row[at] = codes[row[at]]
        sums[row[at]] = sums.get(row[at], 0) + int(row[header.index("amount")])
    files[name] = "\n".join(map(",".join, [header, *rows]))
    expected = f"{words[0]}: " + ", ".join(f"{code} {total}" for code, total in sums.items())
    assert sum(expected in warning for warning in command(case["command"], files)["warnings"]) == 1


@pytest.mark.parametrize(
    "rows",
    [
        "Land\nAsh,Beech,1,DE\nAsh,Fir,2,DE\nFir,Oak,3,FR\nFir,Ash,4,FR\nOak,Ash,9,DE",
        "Name\nAsh,Beech,1,Esche\nAsh,Fir,2,Esche\nFir,Oak,7,Tanne",
        "borrower_rating\nAsh,Beech,1,A\nAsh,Fir,2,A\nFir,Oak,7,A\nOak,Ash,9,B",
        "date\nAsh,Beech,1,2026-09-30\nFir,Oak,7,2026-09-30",
    ],
)
def test_a_column_that_only_describes_the_bank_is_spared(load, rows):
    assert load(f"borrower,lender,amount,{rows}\n", BANKS).report["warnings"] == []


def test_strict_passes_the_warning_on_further_columns_alone(load):
    loaded = load("borrower,lender,amount,deal\nAsh,Beech,1,p\nFir,Oak,7,q\n", BANKS, strict=True)
    assert "deal: p 1, q 7" in warnings_of(loaded)


def with_unit(table, unit):
    header, _, rows = table.partition("\n")
    return re.sub("(amount|total_assets|equity)", rf"\1 ({unit})", header) + "\n" + rows


@pytest.mark.parametrize(
    ("of_debts", "of_banks", "quoted"),
    [
        ("JPY cent million", "JPY million", "'JPY cent million'"),
        ("EUR zehn Mio", "EUR Mio", "'EUR zehn Mio'"),
        ("BRL mil", "BRL m", "'BRL mil'"),
        ("億円", "百万円", "'億円'.*'百万円'"),
        ("u7", "u9", "'u7'.*'u9'"),
        ("EUR million", "million zloty", "'million zloty'"),
        ("EUR million", "million Swiss francs", "'Swiss francs'.*'EUR'"),
        ("PHP million", "MYR million", "'PHP'.*'MYR'"),
    ],
)
def test_a_unit_that_is_not_understood_whole_is_quoted(load, of_debts, of_banks, quoted):
    with pytest.raises(InputError, match=quoted):
        load(with_unit(DEBTS, of_debts), with_unit(BANKS, of_banks), strict=True)


@pytest.mark.parametrize(
    ("of_debts", "of_banks", "factor"),
    [
        ("CNY ten thousand", "CNY thousand", 0.1),
        ("JPY 100 million", "million yen", 0.01),
        ("Rs crore", "Rs crore, 2023", 1),
        ("USD m, net", "millions of dollars", 1),
    ],
)
def test_a_unit_that_is_understood_whole_is_converted(load, of_debts, of_banks, factor):
    quote = '"{}"'.format
    debts, banks = (
        re.sub(r"\w+ \(.*?\)", lambda found: quote(found[0]), with_unit(*one))
        for one in ((DEBTS, of_debts), (BANKS, of_banks))
    )
    assert load(debts, banks, strict=True).network.book_equity[0] == pytest.approx(40 * factor)


@pytest.mark.parametrize("unit", ["JPY 100 million", "JPY hundred million", "1e8", "100000000", "JPY 1e8"])
def test_any_power_of_ten_can_be_stated(load, unit):
    loaded = load(DEBTS, with_unit(BANKS, "JPY bn"), units={"debts": unit}, strict=True)
    assert loaded.network.book_equity[0] == pytest.approx(400)


CLASSES = """bank,k,total_assets,equity
Ash,1,9013,471
Beech,2,6127,338
Fir,1,3841,293
Oak,2,2759,212
Elm,1,1933,157
"""


@pytest.mark.parametrize(
    ("debts", "banks", "more", "named"),
    [
        (DEBTS, CLASSES.replace("Fir", "x1,,14787,921\nFir"), "", "x1"),
        (DEBTS, re.sub(r",(k|\d),", ",", CLASSES) + "z1,14787,921\nz2,8886,550\n", "", "z2"),
        (DEBTS, BANKS + "Σύνολο,2921,209\n", "", "Σύνολο"),
        (DEBTS, "bank,equity,equity,total_assets\nAsh,1,2,9\n", "--column equity=equity", "several columns"),
        (DEBTS, "bank,Aktiva,,equity\n,Banken,Kunden,\nAsh,3,4,2\n", "--column total_assets=Aktiva", "two rows"),
        (DEBTS + "Lender,Borrower,Amount\nOak,Ash,3\n", BANKS, "--skip-invalid", "second header"),
        ("z,borrower,lender,amount\nH1,Ash,Oak,3\n", "z,bank,external_assets\nH2,Ash,9\nH2,Oak,9\n", "", "H1.*H2"),
        ("reporter,10,x,x2,x3,x4,x5,x6,x7,x8,30\n" + "Ash,Oak,1,1,1,1,1,1,1,Fir,5\n", BANKS,
         "--column lender=reporter --column borrower=10 --column amount=30", "read as a position"),
    ],
)  # fmt: skip
def test_sums_and_headers_are_found_by_their_figures_and_their_shape(command, debts, banks, more, named):
    try:
        said = " ".join(command(f"check d.csv --banks b.csv {more}", {"d.csv": debts, "b.csv": banks})["warnings"])
    except InputError as error:
        said = str(error)
    assert re.search(named, said), said


@pytest.mark.parametrize("row", ["010,020,030", "(1),(2),(3)", "c0010,c0040,c0330"])
def test_a_row_of_column_numbers_is_no_debt_and_no_bank(load, row):
    debts, banks = (table.replace("\n", f"\n{row}\n", 1) for table in (DEBTS, BANKS))
    report = load(debts, banks, strict=True).report
    assert (report["banks"], report["interbank_total"]) == (4, 93)


def test_skipping_is_not_advised_for_a_row_that_is_bad_in_every_figure(load):
    for row, is_advised in (("Elm,Aktiva,Kapital", False), ("Elm,70,Kapital", True)):
        with pytest.raises(InputError) as refusal:
            load(DEBTS, f"{BANKS}{row}\n")
        assert ("--skip-invalid" in str(refusal.value)) == is_advised


def test_an_asset_that_sums_any_others_is_refused_in_a_long_table(command):
    amounts = {"Ash": (101.5, 33.1, 52.3), "Beech": (61.2, 25.7, 44.9), "Fir": (17.4, 9.9, 71.3)}
    rows = (
        f"{bank},{asset},{amount:.1f}\n"
        for bank, own in amounts.items()
        for asset, amount in zip(("p", "q", "r", "s"), (*own, own[0] + own[2]), strict=True)
    )
    files = {"d.csv": DEBTS, "b.csv": BANKS, "h.csv": "bank,asset,amount\n" + "".join(rows)}
    with pytest.raises(InputError, match="--total s"):
        command("check d.csv --banks b.csv --holdings h.csv", files)


def options_in(advice):
    """Each option that a message spells out, without the stop that ends its sentence."""
    found = (option.rstrip(".;") for option in _ADVICE.findall(advice))
    return [option for option in dict.fromkeys(found) if not re.search("HEADER|VALUE|UNIT$", option)]


@pytest.mark.parametrize("case", [case for case in CASES if "right" in case], ids=lambda case: case["name"])
def test_each_option_that_a_message_advises_settles_that_message(command, monkeypatch, case):
    def said(more=""):
        try:
            return command(f"{case['command']} {more}")["warnings"]
        except InputError as error:
            return [str(error)]

    monkeypatch.chdir(case["folder"])
    for message in said():
        for option in options_in(message):
            now = said(option)
            assert message not in now, option
            assert not any(shlex.split(option)[0] in text and "has no column" in text for text in now), (option, now)
