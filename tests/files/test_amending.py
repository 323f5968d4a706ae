"""An amendment gives what loading the corrected files would give."""

import random

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bagehot
from bagehot import InputError, InputOptions
from bagehot.ingest import packing
from bagehot.ingest.amending.changes import changes
from bagehot.ingest.amending.network import Amendment, amend
from bagehot.ingest.digest import digest
from bagehot.ingest.loading import load_for

DEBTS = "borrower,lender,amount\nAsh,Birch,10\nBirch,Cedar,20\nCedar,Ash,5\n"
BANKS = "bank,total_assets,equity,country\nAsh,100,8,DE\nBirch,200,15,FR\nCedar,150,9,FR\n"
BASES = [
    ("total_assets", "equity"),
    ("total_assets", "total_liabilities"),
    ("external_assets", "external_liabilities"),
]


def loaded(debts, banks=None, holdings=None, **options):
    return load_for((), debts, banks, holdings, InputOptions(**options))[0]


def amended(contents, *tables, **more):
    """By way of the stored form, as a stored network is amended."""
    return amend(*packing.tables_in(packing.pack(contents)), Amendment(*tables, **more))


@pytest.fixture
def file(tmp_path):
    def write(text):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(text)
        return path

    return write


class Books:
    """The files as a clerk would correct them."""

    def __init__(self, basis, rng):
        self.basis, self.rng = basis, rng
        self.banks = {name: self.sheet() for name in "ABCDEF"}
        self.debts = {self.pair(): self.amount() for _ in range(12)}
        self.holdings = {(name, "bond"): self.amount() for name in "ABC"}

    def amount(self):
        return self.rng.randint(1, 400) / 8  # whose sums are exact

    def sheet(self):
        second = self.amount() + (0 if self.basis[1] == "equity" else 950)
        return dict(zip(self.basis, (1000 + self.amount(), second), strict=True)) | {"land": self.rng.choice("xyz")}

    def pair(self):
        return tuple(self.rng.sample(sorted(self.banks), 2))

    @staticmethod
    def rows(entries, *ends):
        return [dict(zip(ends, key, strict=True)) | {"amount": amount} for key, amount in entries.items()]

    def load(self):
        tables = (
            self.rows({key: amount for key, amount in self.debts.items() if amount}, "borrower", "lender"),
            [{"bank": name} | sheet for name, sheet in self.banks.items()],
            self.rows(self.holdings, "bank", "asset"),
        )
        return loaded(*(self.rng.sample(table, len(table)) for table in tables))

    def correct(self, kind):
        bank = self.rng.choice(sorted(self.banks))
        if kind == "debts":
            new = {self.pair(): self.amount() for _ in range(2)} | {self.rng.choice(sorted(self.debts)): 0}
            self.debts |= new
            return Amendment(self.rows(new, "borrower", "lender"))
        if kind == "return":
            new = {(other, bank): self.amount() for other in self.banks if other != bank and self.rng.random() < 0.8}
            new[next(other for other in self.banks if other != bank), bank] = self.amount()
            self.debts = {pair: amount for pair, amount in self.debts.items() if pair[1] != bank} | new
            return Amendment(self.rows(new, "borrower", "lender"), reporter=bank)
        if kind == "figure":
            column = self.rng.choice([*self.basis, "land"])
            self.banks[bank][column] = self.sheet()[column]
            return Amendment(banks=[{"bank": bank, column: self.banks[bank][column]}])
        if kind == "new bank":
            self.banks[name := f"N{self.rng.random()}"] = self.sheet()
            self.debts |= (new := {(name, bank): self.amount()})
            return Amendment(self.rows(new, "borrower", "lender"), [{"bank": name} | self.banks[name]])
        if kind == "holdings" or bank == "A" or len(self.banks) < 5:
            self.holdings |= (new := {(bank, self.rng.choice(["bond", "flat"])): self.amount()})
            return Amendment(holdings=self.rows(new, "bank", "asset"))
        return self.remove(bank)

    def remove(self, bank):
        for borrower, lender in [pair for pair in self.debts if bank in pair]:
            amount = self.debts.pop((borrower, lender))
            if "external_assets" in self.basis:
                self.banks[lender]["external_assets"] += amount
                self.banks[borrower]["external_liabilities"] += amount
        self.holdings = {key: amount for key, amount in self.holdings.items() if key[0] != bank}
        del self.banks[bank]
        return Amendment(remove=[bank])


KINDS = st.lists(st.sampled_from(["debts", "return", "figure", "new bank", "holdings", "remove"]), max_size=5)


@settings(max_examples=25)
@given(st.sampled_from(BASES), st.integers(0, 10**6), KINDS)
def test_any_run_of_amendments_is_one_load_of_the_corrected_files(basis, seed, kinds):
    books = Books(basis, random.Random(seed))
    contents = books.load()
    for kind in kinds:
        contents = amended(contents, *books.correct(kind))
    networks = packing.network_in(packing.pack(contents)), books.load().network
    assert digest(networks[0]) == digest(networks[1]) == digest(contents.network)
    ours, theirs = (bagehot.run("clearing", network, shock=0.04, alpha=0.8).summary for network in networks)
    assert ours == pytest.approx(theirs)


def test_the_digest_is_made_as_it_always_was(file):
    assert (
        digest(loaded(file(DEBTS), file(BANKS)).network)
        == "015db5b8f3e3020a4300d50844be82ac573e2fe35b1d6be81433e13ffa275e3d"
    )


def test_neither_format_nor_order_changes_the_digest_and_any_figure_does(file, tmp_path):
    rows = [{"borrower": "Ash", "lender": "Birch", "amount": amount} for amount in (0.1, 0.2, 0.3, 1e9)]
    pl.DataFrame(rows[::-1]).write_parquet(tmp_path / "debts.parquet")
    pl.read_csv(file(BANKS)).reverse().write_excel(tmp_path / "banks.xlsx")
    same = digest(loaded(rows, file(BANKS)).network)
    assert digest(loaded(tmp_path / "debts.parquet", tmp_path / "banks.xlsx").network) == same
    others = [loaded(rows, file(BANKS.replace(*edit))) for edit in (("100", "100.00000001"), ("DE", "IT"))]
    others += [loaded(rows[1:], file(BANKS)), loaded(rows, file(BANKS), units={"debts": "EUR m"})]
    assert len({same, *(digest(other.network) for other in others)}) == 5


def test_an_amendment_is_read_as_the_network_was(file):
    debts, banks = "von;an;Betrag;Jahr\nAsh;Birch;{};2025\nAsh;Birch;7;2024\n", "Name;BS;EK\nAsh;100;{}\nBirch;90;9\n"
    roles = {"borrower": "von", "lender": "an", "amount": "Betrag", "total_assets": "BS", "equity": "EK"}
    reading = {"columns": roles, "filters": {"Jahr": "2025"}}
    first = loaded(file(debts.format("1,5")), file(banks.format(8)), **reading)
    second = amended(first, file(debts.format("2,5")), file("Name;EK\nAsh;6,5\n"))
    assert digest(second.network) == digest(loaded(file(debts.format("2,5")), file(banks.format("6,5")), **reading)[0])
    listed = changes(first.tables, second.tables, first.reading.headers)
    assert [(row["column"], row["before"], row["after"]) for row in listed] == [
        ("equity", 8, 6.5),
        ("amount", 1.5, 2.5),
    ]


@pytest.mark.parametrize("basis", ["total_assets,total_liabilities", "external_assets,external_liabilities"])
def test_an_amended_equity_moves_the_liabilities(file, basis):
    first = loaded(file(DEBTS), file(f"bank,{basis}\nAsh,100,90\nBirch,200,180\nCedar,150,140\n"))
    second = amended(first, None, [{"bank": "Ash", "equity": 2}]).network
    assert second.book_equity.tolist() == [2, *first.network.book_equity[1:]]
    assert second.external_assets.tolist() == first.network.external_assets.tolist()


def test_an_amendment_in_another_unit_is_converted(file):
    first = loaded(file(DEBTS.replace("amount", "amount (EUR m)")), file(BANKS), units={"banks": "EUR m"})
    second = amended(first, file("borrower,lender,amount (EUR thousand)\nAsh,Birch,12000\n"))
    assert second.network.amount.tolist() == [12, 20, 5]


@pytest.mark.parametrize(
    ("debts", "banks", "more", "says"),
    [
        ("borrower,lender,amount\nAsh,Birch,-1\n", None, {}, "negative amount"),
        ("borrower,lender,amount\nAsh,Brich,1\n", None, {}, "Brich"),
        ("borrower,lender,amount\nAsh,Birch,1\n", None, {"reporter": "Ash"}, "lender of no debt"),
        (None, "bank,equity\nAsh,101\n", {}, "equity above total assets"),
        (None, "bank,equity\nElm,1\n", {}, "a new bank must give"),
        (None, "bank,equity\nAsh,1\nAsh,2\n", {}, "repeated"),
        (None, "bank,equity\nAsh,\n", {}, "missing equity"),
        (None, "bank,contry\nAsh,IT\n", {}, "stored bank file has not"),
        (None, None, {"remove": ["Elm"]}, "Elm"),
        (None, None, {"remove": ["Ash", "Birch", "Cedar"]}, "leave no bank"),
        (None, None, {}, "something to change"),
    ],
)
def test_a_bad_amendment_is_refused(file, debts, banks, more, says):
    with pytest.raises(InputError, match=says):
        amended(loaded(file(DEBTS), file(BANKS)), debts and file(debts), banks and file(banks), **more)


def test_estimated_debts_are_estimated_again(file):
    totals = "bank,total_assets,equity,interbank_assets,interbank_liabilities\nA,99,9,{},8\nB,99,9,9,9\nC,99,9,7,9\n"
    first = loaded(file(totals.format(10)), reconstruct="max-entropy")
    second = amended(first, None, [{"bank": "A", "interbank_assets": 12}])
    assert digest(second.network) == digest(loaded(file(totals.format(12)), reconstruct="max-entropy").network)
