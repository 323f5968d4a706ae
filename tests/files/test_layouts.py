"""One network, written in many mixes of layouts, reads back the same or is refused."""

import csv
import gzip
import io
import random
import zipfile
from dataclasses import dataclass, field

import pytest
import xlsxwriter

import bagehot
from bagehot import InputError, InputOptions
from tests.files.support import assets_of, debts_of

MIXES = 100
IDS = (("Orla", "Pike", "Quill", "Rook", "Swift"), ("11", "25", "37", "48", "52"), ("1", "2", "3", "4", "5"))
PAIRS = ((0, 1), (0, 2), (0, 4), (1, 2), (1, 3), (2, 0), (2, 3), (3, 0), (3, 4), (4, 1), (4, 2))
NAMELESS_TOTAL = "Koko ala"  # only arithmetic can tell that this is one
TOTALS = ("Total", "Grand Total", "All banks", "All countries", "Insgesamt", NAMELESS_TOTAL)


@dataclass
class Case:
    """The network, in EUR m, and the options that the layouts chosen so far call for."""

    chance: random.Random
    ids: tuple[str, ...]
    debts: dict[tuple[str, str], int]
    assets: dict[str, int]
    options: dict = field(default_factory=lambda: {"columns": {}})
    debts_state_a_unit: bool = False

    def sometimes(self):
        return self.chance.random() < 0.3

    def owed(self, borrower=None, lender=None):
        """The sum of the debts with these ends; None stands for any bank."""
        return sum(
            amount for ends, amount in self.debts.items() if borrower in (None, ends[0]) and lender in (None, ends[1])
        )


def new_case(seed):
    chance = random.Random(seed)
    ids = chance.choice(IDS)
    debts = {(ids[borrower], ids[lender]): chance.randrange(100, 999) for borrower, lender in PAIRS}
    return Case(chance, ids, debts, {bank: chance.randrange(3000, 9999) for bank in ids})


def as_list(case):
    total = case.chance.choice(TOTALS)
    with_subtotals = case.sometimes()
    rows = []
    for bank in case.ids:
        rows += [[*ends, amount] for ends, amount in case.debts.items() if ends[0] == bank]
        if with_subtotals:
            rows.append([bank, total, case.owed(borrower=bank)])
    if case.sometimes():
        rows.append([total, case.chance.choice([total, ""]), case.owed()])
    amount = case.chance.choice(["amount", "Amount (EUR m)", "2023"])
    if amount == "2023":
        case.options["columns"]["amount"] = amount
    return with_row_names(case, [["borrower", "lender", amount], *rows])


def as_matrix(case):
    case.options["rows"] = case.chance.choice(["owe", "lend"])
    labels = {bank: bank for bank in case.ids}
    if case.sometimes():
        labels[case.chance.choice(TOTALS)] = None
    zero = case.chance.choice([0, ""])
    rows = [[case.chance.choice(["", "Row Labels", "bank"]), *labels]]
    for label, down in labels.items():
        ends = [(down, across) if case.options["rows"] == "owe" else (across, down) for across in labels.values()]
        rows.append([label, *(case.owed(*pair) or zero for pair in ends)])
    if not rows[0][0] and case.sometimes():  # as R's write.table leaves out the corner
        del rows[0][0]
    return rows


def with_row_names(case, rows):
    if not case.sometimes():
        return rows
    first = case.chance.choice([0, 1])
    return [["", *rows[0]], *([first + at, *row] for at, row in enumerate(rows[1:]))]


def as_bank_file(case):
    unit, factor = case.chance.choice([("", 1), (" (EUR m)", 1), (" (EUR bn)", 1e-3), (", EUR thousand", 1e3)])
    if not case.debts_state_a_unit:
        unit, factor = "", 1
    items = [f"External assets{unit}", f"External liabilities{unit}"]
    rows = [
        [bank, round(assets * factor, 6), round((assets - 1777) * factor, 6)] for bank, assets in case.assets.items()
    ]
    case.chance.shuffle(rows)
    if case.sometimes():
        sums = [round(sum(row[at] for row in rows), 6) for at in (1, 2)]
        rows.insert(case.chance.choice([0, len(rows)]), [case.chance.choice(TOTALS), *sums])
    shape = case.chance.choice(["down", "across", "long"])
    if shape == "across":
        return [list(column) for column in zip(["item", *items], *rows, strict=True)]
    if shape == "long":
        case.options["items"] = "item=value"
        long_rows = [[row[0], item, value] for row in rows for item, value in zip(items, row[1:], strict=True)]
        return with_row_names(case, [["bank", "item", "value"], *long_rows])
    return [["", *items], *rows] if case.sometimes() else with_row_names(case, [["bank", *items], *rows])


def saved(case, rows, path):
    if case.sometimes():
        rows = [["Interbank statistics"], [], *rows]
    if case.sometimes():
        rows = [*rows, [], ["Source: supervisory returns"]]
    if case.sometimes():
        with xlsxwriter.Workbook(path := path.with_suffix(".xlsx")) as book:
            sheet = book.add_worksheet()
            top, left = case.chance.choice([(0, 0), (2, 1)])
            for at, row in enumerate(rows):
                sheet.write_row(top + at, left, row)
        return path
    text = io.StringIO()
    quoting = case.chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC])
    csv.writer(text, delimiter=case.chance.choice(",\t|"), quoting=quoting).writerows(rows)
    content = (("# " if case.sometimes() and quoting == csv.QUOTE_MINIMAL else "") + text.getvalue()).encode()
    if case.sometimes():
        with zipfile.ZipFile(path := path.with_suffix(".zip"), "w") as archive:
            archive.writestr("table.csv", content)
    else:
        path.write_bytes(gzip.compress(content) if case.sometimes() else content)
    return path


def read_back(seed, folder):
    """The error, if the mix is refused."""
    case = new_case(seed)
    debts = case.chance.choice([as_list, as_matrix])(case)
    case.debts_state_a_unit = "Amount (EUR m)" in debts[0]
    files = saved(case, debts, folder / "debts.csv"), saved(case, as_bank_file(case), folder / "banks.csv")
    try:
        loaded = bagehot.load(*files, InputOptions(**case.options))
    except InputError as error:
        return error
    assert debts_of(loaded) == case.debts, f"seed {seed}"
    assert assets_of(loaded) == pytest.approx(case.assets), f"seed {seed}"
    for table in loaded.report["cells"]:
        assert table["filled"] == table["used"] + table["kept"] + sum(table["set_aside"].values())
    return None


def test_every_mix_reads_back_the_same_or_is_refused(tmp_path):
    refusals = [error for seed in range(MIXES) if (error := read_back(seed, tmp_path))]
    assert len(refusals) < MIXES / 5
    assert [error for error in refusals if NAMELESS_TOTAL not in str(error)] == []


def test_a_numbered_matrix_that_lacks_a_row_is_refused(tmp_path):
    (path := tmp_path / "matrix.csv").write_text(",V1,V2,V3\nV1,0,2,0\nV2,1,0,12\n")
    with pytest.raises(InputError, match="'V3' has no row"):
        bagehot.load(path, None, InputOptions(rows="owe"))
