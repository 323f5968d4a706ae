"""One crisis in all eight tables, written in many ways. Three properties hold for each table and for `column:NAME`."""

import copy
import csv
import io
import os
import random
from dataclasses import dataclass, field
from decimal import Decimal

import pytest

import bagehot
from bagehot import InputError, InputOptions
from bagehot.ingest.loading import load_for
from tests.files.support import workbook

SEEDS = range(int(os.environ.get("TABLE_SEEDS", 4)))
BANKS = ("Ash", "Bay", "Cole", "Dale", "Elm")
LIKE_TOTALS = ("Total", "All Prairie Bank", "Sum", "World", "System", "Total Bank plc", "Aggregate")
ASSETS = ("bonds", "flats", "gilts")
SCALES = {"EUR thousand": -3, "EUR m": 0, "EUR bn": 3}  # powers of ten, from the unit of the debts
PROSE = (
    "Lenders with a balance sheet above EUR 30 bn",
    "Euro area banks",
    "Excludes loans under USD 5 million",
    "Banks that lost millions of euros",
    "Figures exclude deals below EUR 250,000",
    "Some of the banks also report in USD",
    "The reporting floor is GBP 1,000,000 for each lender",
    "Threshold: EUR 1,000",
    "Rates as of 2023: 1 EUR = 1.08 USD",
    "Note: about 40% of the loans are secured, and total JPY 3 trillion",
)


@dataclass
class Sheet:
    """A table. `amounts` and `shares` are headers, and the `before` and `after` lines are prose or units."""

    name: str
    header: list
    rows: list
    amounts: tuple = ()
    shares: tuple = ()
    before: list = field(default_factory=list)
    after: list = field(default_factory=list)
    options: dict = field(default_factory=dict)
    shown: dict = field(default_factory=dict)  # by header: what follows it

    def change(self, header, how):
        at = self.header.index(header)
        for row in self.rows:
            row[at] = how(row[at])

    def add(self, header, cells):
        self.header.append(header)
        for row, cell in zip(self.rows, cells, strict=False):
            row.append(cell)


def crisis(chance, banks=BANKS):
    def amount(least, most):
        return Decimal(chance.randrange(10 * least, 10 * most)) / 10

    def share():
        return Decimal(chance.randrange(1, 95)) / 1000

    pairs = [(banks[at], banks[(at + step) % len(banks)]) for at in range(len(banks)) for step in (1, 2)]
    sheets = [
        Sheet("debts", ["borrower", "lender", "amount"], [[*pair, amount(100, 900)] for pair in pairs], ("amount",)),
        Sheet(
            "banks",
            ["bank", "total_assets", "equity", "deposits", "loss"],
            [[bank, amount(8000, 9900), amount(300, 600), amount(3000, 5000), share()] for bank in banks],
            ("total_assets", "equity", "deposits"),
            ("loss",),
        ),
        Sheet(
            "holdings",
            ["bank", "asset", "amount"],
            [[bank, asset, amount(500, 1500)] for bank in banks for asset in ASSETS],
            ("amount",),
        ),
        Sheet(
            "markets",
            ["asset", "volatility", "volume"],
            [[asset, share(), amount(2000, 9000)] for asset in ASSETS],
            ("volume",),
            ("volatility",),
        ),
        Sheet(
            "shocks",
            ["scenario", "bank", "shock"],
            [[name, bank, share()] for name in ("mild", "hard") for bank in banks[:3]],
            shares=("shock",),
        ),
        Sheet("inject", ["bank", "injection"], [[bank, amount(10, 2000)] for bank in banks[:3]], ("injection",)),
        Sheet("forgive", ["borrower", "lender"], [list(pair) for pair in pairs[:3]]),
        Sheet("protected", ["borrower", "lender"], [list(pair) for pair in pairs[4:7]]),
    ]
    for sheet in sheets[:3]:
        sheet.shown = dict.fromkeys(sheet.amounts, " (EUR m)")
    return {sheet.name: sheet for sheet in sheets}


def saved(sheet, folder, delimiter=",", mark=".", quoted=True, in_workbook=False):
    header = [name + sheet.shown.get(name, "") for name in sheet.header]
    if in_workbook:
        rows = [[float(cell) if isinstance(cell, Decimal) else cell for cell in row] for row in sheet.rows]
        lines = [*([line] for line in sheet.before), header, *rows, *([line] for line in sheet.after)]
        (path := folder / f"{sheet.name}.xlsx").write_bytes(workbook(Cover=[["Read me"]], Figures=lines))
        return path

    def written(cell):
        number, sign = cell if isinstance(cell, tuple) else (cell, "")
        return f"{number:f}".replace(".", mark) + sign[-1:] if isinstance(number, Decimal) else number

    writer = csv.writer(text := io.StringIO(), delimiter=delimiter)
    for lines, rows in ((sheet.before, [header, *sheet.rows]), (sheet.after, [])):
        for line in lines:
            writer.writerow([line]) if quoted else text.write(line + "\n")
        writer.writerows([map(written, row) for row in rows])
    (path := folder / f"{sheet.name}.csv").write_text(text.getvalue())
    return path


def read(sheets, folder, changed=None, strict=False, **form):
    """All that was understood, by name; and the warnings. Only the `changed` table is saved in another `form`."""
    paths = {name: saved(sheet, folder, **form if name == changed else {}) for name, sheet in sheets.items()}
    reading = InputOptions(strict=strict, **sheets[changed].options if changed else {})
    terms = {"markets": paths["markets"], "shock_file": paths["shocks"], "senior": "column:deposits"}
    runs = [
        ("evaluate", terms | {"shock": "column:loss", "inject": paths["inject"], "forgive": paths["forgive"]}),
        ("forgiveness", {"protected": paths["protected"]}),
    ]
    runs = [(bagehot.analyses.find(name), options) for name, options in runs]
    loaded, (plan, search) = load_for(runs, paths["debts"], paths["banks"], paths["holdings"], reading)
    network = loaded.network
    shocked, applied, doubts = plan.applied_to(network)
    names, held = network.names, network.holdings
    by_bank = {"assets": shocked.external_assets, "owed": network.owed, "senior": applied.terms.senior}
    found = {(key, name): values[at] for key, values in by_bank.items() for at, name in enumerate(names)}
    found |= {("owes", a, b): amount for a, b, amount in network.to_networkx().edges(data="amount")}
    found |= {
        ("holds", names[a], held.assets[b]): c for a, b, c in zip(held.bank, held.asset, held.amount, strict=True)
    }
    for option in ("markets", "shock_file"):
        found |= {(option, a, b): c for a, inner in getattr(plan, option).items() for b, c in inner.items()}
    found |= {("inject", bank): cash for bank, cash in plan.inject.items()}
    found |= {("forgive", *debt): 1 for debt in plan.forgive} | {("protected", *debt): 1 for debt in search.protected}
    return found, [*loaded.report["warnings"], *doubts]


def in_another_unit(sheet, chance):
    """Each of the ways to declare one."""
    unit = "EUR m" if sheet.name == "debts" else chance.choice(list(SCALES))
    for header in sheet.amounts:
        sheet.change(header, lambda amount: amount.scaleb(-SCALES[unit]))
    sheet.shown = {}
    way = chance.choice(["header", "title", "line", "footnote", "column", "row", "option"])
    if way == "header":
        sheet.shown = dict.fromkeys(sheet.amounts, chance.choice([" ({})", " [in {}]"]).format(unit))
    elif way == "title":
        sheet.before.append(chance.choice(["Positions ({})", "Positions, {}", "Positions in {}, 2023"]).format(unit))
    elif way == "line":
        sheet.before.append(chance.choice(["{}", "Amounts in {}", "Unit: {}"]).format(unit))
    elif way == "footnote":
        sheet.after.append(f"Note: all figures are in {unit}.")
    elif way == "column":
        sheet.add("Unit", [unit] * len(sheet.rows))
        for header in sheet.amounts:
            sheet.rows[-1][sheet.header.index(header)] *= 1000 * Decimal(10) ** SCALES[unit]
        sheet.rows[-1][-1] = "EUR thousand"
    elif way == "row":
        sheet.rows.insert(0, [unit if header in sheet.amounts else "" for header in sheet.header])
    else:
        sheet.before.append("USD trillion")
        sheet.options["units"] = {sheet.name: unit}


def in_percent(sheet, chance, in_workbook):
    way = chance.choice(["header", "cells", "both"])
    for header in sheet.shares:
        if way != "cells":
            sheet.shown[header] = " (%)"
        if way == "header":
            sheet.change(header, lambda share: share and share * 100)
        elif in_workbook:
            formats = chance.choice([(1, "0.0%"), (100, '0.0"%"')])
            sheet.change(header, lambda share: share and (float(share * formats[0]), formats[1]))  # noqa: B023
        else:
            sheet.change(header, lambda share: share and (share * 100, "%"))


each_table = pytest.mark.parametrize("name", list(crisis(random.Random(0))))


@each_table
def test_a_change_that_keeps_the_meaning_keeps_the_figures(tmp_path, name):
    for seed in SEEDS:
        chance = random.Random(f"{name} {seed}")
        sheets = crisis(chance)
        expected = read(sheets, tmp_path, strict=True)[0]
        sheet = sheets[name]
        delimiter, mark = chance.choice([(",", "."), ("\t", "."), ("|", "."), (";", ","), ("\t", ","), (",", ",")])
        in_workbook = chance.random() < 0.3
        chance.shuffle(sheet.rows)
        if sheet.amounts and chance.random() < 0.8:
            in_another_unit(sheet, chance)
        if chance.random() < 0.7:
            in_percent(sheet, chance, in_workbook)
        order = chance.sample(range(len(sheet.header)), len(sheet.header))
        sheet.header, *sheet.rows = ([row[at] for at in order] for row in (sheet.header, *sheet.rows))
        try:
            found, _ = read(sheets, tmp_path, name, delimiter=delimiter, mark=mark, in_workbook=in_workbook)
        except InputError as error:  # as of 1,234 alone, which is right to ask
            assert mark == "," and "--decimal comma" in str(error), f"seed {seed}"
            continue
        assert found == pytest.approx(expected, rel=1e-12), f"seed {seed}"


@each_table
def test_a_harmless_addition_changes_no_figure(tmp_path, name):
    for seed in SEEDS:
        chance = random.Random(f"{name} {seed}")
        sheets = crisis(chance, chance.sample([*BANKS, *LIKE_TOTALS], len(BANKS)))
        expected = read(sheets, tmp_path)[0]
        assert sum(key[0] in ("owes", "holds", "inject", "forgive") for key in expected) == 31, f"seed {seed}"
        sheet = sheets[name]
        sheet.before, sheet.after = chance.sample(PROSE, chance.randrange(3)), chance.sample(PROSE, chance.randrange(3))
        cells = {"scale": [1, 2, 3, 10], "units": [12, 45, 100, 1000, 7], "multiplier": [3, 4], "year": [2023]}
        for header in chance.sample(list(cells), 2):
            sheet.add(header, cells[header] * len(sheet.rows))
        form = {"delimiter": chance.choice(",;"), "quoted": chance.random() < 0.5, "in_workbook": chance.random() < 0.2}
        if form["delimiter"] == ";":
            sheet.options["decimal"] = "point"
        assert read(sheets, tmp_path, name, **form)[0] == expected, f"seed {seed}"


def unusable_changes(sheet):
    """Each with a word that must be said of it."""

    def changed(how):
        how(other := copy.deepcopy(sheet))
        return other

    count = len(sheet.rows)
    if sheet.name != "banks":
        yield "haircut", changed(lambda one: one.add("haircut", [Decimal("0.2")] * count))
        yield "approved", changed(lambda one: one.add("approved", ["yes", "no"] * count))
        yield "year", changed(lambda one: one.add("year", [2022, 2023] * count))
    if sheet.name not in ("debts", "banks", "holdings"):
        yield "portfolio", changed(lambda one: one.add("portfolio", ["retail"] * count))
    for header in sheet.amounts:
        yield "USD", changed(lambda one: one.shown.update({header: " (USD m)"}))  # noqa: B023
        yield "percentage", changed(lambda one: one.shown.update({header: " (% of capital)"}))  # noqa: B023
    for header in sheet.shares:
        yield "not a share", changed(lambda one: one.shown.update({header: " (EUR m)"}))  # noqa: B023
    if sheet.amounts:
        yield "USD", changed(lambda one: one.add("currency", ["EUR", "USD"] * count))
        yield "billions", changed(lambda one: one.before.append("We count billions in what follows"))


@each_table
def test_a_change_of_meaning_that_cannot_be_used_is_never_silent(tmp_path, name):
    sheets = crisis(random.Random(name))
    assert read(sheets, tmp_path, strict=True)[1] == []
    for word, sheet in unusable_changes(sheets[name]):
        with pytest.raises(InputError, match=word):
            read(sheets | {name: sheet}, tmp_path, strict=True)
        try:
            assert word in " ".join(read(sheets | {name: sheet}, tmp_path)[1])
        except InputError as error:
            assert word in str(error)
