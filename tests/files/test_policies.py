"""Groups, mergers, netting, caps and bail-ins: what each keeps, what it says, and what it refuses."""

import random
from collections import Counter

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import bagehot
from bagehot import InputError, InputOptions
from bagehot.ingest import packing
from bagehot.ingest.amending.network import Amendment, amend
from bagehot.ingest.digest import digest
from bagehot.ingest.loading import load_for
from tests.files.support import assets_of, debts_of, warnings_of

DEBTS = "borrower,lender,amount\nAsh,Birch,30\nBirch,Ash,10\nBirch,Cedar,20\nCedar,Elm,8\nElm,Ash,4\n"
BANKS = (
    "bank,total_assets,equity,parent,bonds,insured,land\n"
    "Ash,100,4,North,6,50%,DE\nBirch,300,20,North,9,70%,DE\nCedar,150,10,,0,40%,FR\nElm,80,8,,2,60%,FR\n"
)
POLICIES = {
    "groups": {"groups": "column:parent"},
    "merge": {"merge": {"Ash": "Cedar"}},
    "net": {"net": "mutual"},
    "cap": {"cap": "50%"},
    "reinvest": {"cap": "50%", "reinvest": True},
    "bail-in": {"bail_in": "column:bonds"},
}
ALL = {"groups": "column:parent", "merge": {"Elm": "Cedar"}, "net": "mutual", "cap": 0.5, "bail_in": "column:bonds"}
each_policy = pytest.mark.parametrize("policy", [*POLICIES.values(), ALL], ids=[*POLICIES, "all"])


def by_bank(network, values):
    return dict(zip(network.names, np.asarray(values).tolist(), strict=True))


def equity_of(loaded):
    return by_bank(loaded.network, loaded.network.book_equity)


def liabilities_of(loaded):
    return by_bank(loaded.network, loaded.network.external_liabilities)


class Books:
    """Random balance sheets in eighths, whose sums are exact. Some banks have no equity, or no outside creditors."""

    def __init__(self, seed):
        rng, names = random.Random(seed), "ABCDEFG"
        self.debts = {tuple(rng.sample(names, 2)): rng.randint(1, 400) / 8 for _ in range(rng.randint(1, 25))}
        self.assets = {name: rng.randint(0, 2000) / 8 for name in names}
        self.liabilities = {name: rng.choice([0, rng.randint(0, 1600) / 8]) for name in names}
        self.parent = {name: rng.choice([None, "Top", *names[:at]]) for at, name in enumerate(names)} | {"G": "A"}
        self.bonds = {name: self.liabilities[name] * rng.choice([0, 0.25, 1]) for name in names}
        self.equity = {name: self.assets[name] - self.liabilities[name] for name in names}
        for (borrower, lender), amount in self.debts.items():
            self.equity[borrower] -= amount
            self.equity[lender] += amount

    def load(self, order=0, **policy):
        debts = [(*pair, amount) for pair, amount in self.debts.items()]
        columns = (self.assets, self.liabilities, self.parent, self.bonds)
        banks = [(name, *(column[name] for column in columns)) for name in self.assets]
        for rows in (debts, banks):
            random.Random(order).shuffle(rows)
        return bagehot.load(
            pl.DataFrame(debts, ["borrower", "lender", "amount"], orient="row"),
            pl.DataFrame(banks, ["bank", "external_assets", "external_liabilities", "parent", "bonds"], orient="row"),
            InputOptions(**policy),
        )

    def top(self, name):
        return self.top(self.parent[name]) if self.parent.get(name) else name


books = st.integers(0, 10**6).map(Books)
few = settings(max_examples=25)


@few
@given(books)
def test_a_group_has_its_members_equity_and_their_debts_to_others(books):
    equity, debts = Counter(), Counter()
    for name, own in books.equity.items():
        equity[books.top(name)] += own
    for (borrower, lender), amount in books.debts.items():
        debts[books.top(borrower), books.top(lender)] += amount
    loaded = books.load(groups="column:parent")
    assert equity_of(loaded) == dict(equity)
    assert debts_of(loaded) == {pair: amount for pair, amount in debts.items() if pair[0] != pair[1]}
    assert loaded.report["policies"][0]["amount_moved"] == sum(debts[top, top] for top in equity)


@few
@given(books)
def test_netting_keeps_every_net_position(books):
    loaded = books.load(net="mutual")
    net = {(one, other): amount - books.debts.get((other, one), 0) for (one, other), amount in books.debts.items()}
    assert debts_of(loaded) == {pair: amount for pair, amount in net.items() if amount > 0}
    assert (equity_of(loaded), assets_of(loaded)) == (books.equity, books.assets)


@few
@given(books, st.sampled_from([0, 0.125, 0.25, 1]), st.booleans())
def test_a_cap_holds_and_keeps_each_banks_equity(books, share, reinvest):
    assets, liabilities, freed, debts = dict(books.assets), dict(books.liabilities), Counter(), {}
    for (borrower, lender), amount in books.debts.items():
        debts[borrower, lender] = min(amount, share * max(books.equity[lender], 0))
        liabilities[borrower] += amount - debts[borrower, lender]
        freed[lender] += amount - debts[borrower, lender]
    for lender, cash in freed.items():
        repaid = 0 if reinvest else min(cash, liabilities[lender])
        liabilities[lender] -= repaid
        assets[lender] += cash - repaid
    loaded = books.load(cap=share, reinvest=reinvest)
    assert debts_of(loaded) == {pair: amount for pair, amount in debts.items() if amount}
    assert (assets_of(loaded), liabilities_of(loaded), equity_of(loaded)) == (assets, liabilities, books.equity)
    (said,) = loaded.report["policies"]
    assert said["amount_moved"] == sum(freed.values()) and "--reinvest" in said["assumed"]
    assert said["debts_changed"] == sum(debts[pair] < amount for pair, amount in books.debts.items())


@few
@given(books)
def test_a_bail_in_adds_just_its_amount_to_equity(books):
    loaded = books.load(bail_in="column:bonds")
    assert equity_of(loaded) == {name: own + books.bonds[name] for name, own in books.equity.items()}
    assert debts_of(loaded) == books.debts


@few
@given(books)
def test_the_order_of_the_rows_does_not_matter(books):
    policy = {"groups": "column:parent", "net": "mutual", "cap": 0.25}
    first, second = books.load(1, **policy), books.load(2, **policy)
    assert (debts_of(first), assets_of(first)) == (debts_of(second), assets_of(second))
    assert liabilities_of(first) == liabilities_of(second)
    assert sum(equity_of(first).values()) == sum(books.equity.values())


def test_a_policy_can_make_a_crisis_worse(load):
    debts, banks = "borrower,lender,amount\nA,C,1\n", "bank,total_assets,equity\nA,100,2\nB,50,5\nC,10,5\n"
    alone, merged = (
        bagehot.run("clearing", load(debts, banks, **policy).network, shock=0.06, alpha=0.5, beta=0.5)
        for policy in ({}, {"merge": {"B": "A"}})
    )
    assert (alone.summary["unpaid"], merged.summary["unpaid"]) == approx((98 - 47, 143 - 70.5))


def test_a_bank_that_has_been_merged_is_not_shocked_in_silence(load):
    with pytest.raises(InputError, match="If --merge Ash=Cedar has put it into another"):
        bagehot.run("clearing", load(DEBTS, BANKS, merge={"Ash": "Cedar"}).network, shock={"Ash": 0.1})


def test_bailed_in_is_what_a_crisis_uses_once_equity_is_gone(load):
    network = load(DEBTS, BANKS, bail_in="column:bonds").network
    result = bagehot.run("clearing", network, shock={"Ash": 7 / 86, "Elm": 0.5})
    assert by_bank(network, result.banks["bailed_in"]) == approx(
        {"Ash": 3 + 4 * 26 / 70, "Birch": 0, "Cedar": 0, "Elm": 2}
    )
    assert result.summary["bailed_in"] == approx(result.banks["bailed_in"].sum())
    assert "leave it out" in " ".join(result.warnings)
    assert "bailed_in" not in bagehot.run("clearing", load(DEBTS, BANKS).network).summary


def test_a_bail_in_cannot_pass_the_liabilities(load):
    loaded = load(DEBTS, BANKS.replace("North,6", "North,600"), bail_in="column:bonds")
    assert liabilities_of(loaded)["Ash"] == 0 and "was capped" in warnings_of(loaded)


def test_a_group_with_its_own_balance_sheet(load):
    banks = BANKS.replace("Ash,100,4,North", "Ash,100,4,Birch").replace("Birch,300,20,North", "Birch,300,20,")
    added, consolidated = (load(DEBTS, banks, groups="column:parent", consolidated=flag) for flag in (False, True))
    assert equity_of(added)["Birch"] == 24 and "--consolidated" in warnings_of(added)
    assert equity_of(consolidated)["Birch"] == 20 and not warnings_of(consolidated)
    assert assets_of(consolidated)["Birch"] == 300 - 4
    assert (
        debts_of(added) == debts_of(consolidated) == {("Birch", "Cedar"): 20, ("Cedar", "Elm"): 8, ("Elm", "Birch"): 4}
    )


def test_a_chain_is_consolidated_up_to_the_highest_balance_sheet(load):
    chain = {"Ash": "Birch", "Birch": "Holding", "Elm": "Holding"}
    assert equity_of(load(DEBTS, BANKS, groups=chain, consolidated=True)) == {"Holding": 28, "Cedar": 10}


def test_amounts_add_up_and_shares_are_averaged(load):
    loaded = load(DEBTS, BANKS, groups="column:parent")
    north = {key: loaded.network.properties[key][0] for key in ("parent", "bonds", "insured", "land")}
    assert north == approx({"parent": "North", "bonds": 15, "insured": 0.65, "land": "DE"})
    assert "added up: total_assets, equity, bonds" in loaded.report["policies"][0]["assumed"]
    senior = bagehot.run("clearing", loaded.network, shock=0.2, senior="share:insured")
    by_hand = bagehot.run("clearing", loaded.network, shock=0.2, senior=[0.65 * 316, 0.4 * 132, 0.6 * 68])
    assert senior.summary["bank_losses"] == approx(by_hand.summary["bank_losses"]) != 0


def test_merged_columns_keep_their_unit_and_their_decimal_comma(load):
    banks = "bank;total_assets (EUR m);equity (EUR m);bonds (EUR bn)\nAsh;900,5;40;0,012\nBirch;3000;200;0,03\n"
    debts = "borrower,lender,amount (EUR m)\nAsh,Birch,30\n"
    loaded = load(debts, banks, merge={"Ash": "Birch"}, bail_in="column:bonds (EUR bn)")
    assert equity_of(loaded) == approx({"Birch": 240 + 42})


def test_holdings_layers_and_capital_follow_a_merger(tmp_path):
    debts = pl.DataFrame({"borrower": [*"AABC"], "lender": [*"BCCA"], "amount": [5, 7, 9, 3], "kind": [*"xxyx"]})
    banks = pl.DataFrame({"bank": [*"ABC"], "total_assets": [100, 200, 300], "equity": [8, 9, 30]})
    banks = banks.with_columns(capital=pl.Series([7, 8, 20]), risk_weighted_assets=pl.Series([50, 100, 100]))
    holdings = pl.DataFrame({"bank": [*"ABC"], "asset": ["bond"] * 3, "amount": [10, 20, 5]})
    columns = {f"banks.{role}": role for role in ("capital", "risk_weighted_assets")}
    reading = InputOptions(columns, layer="kind", merge={"A": "B"}, cap=0.4)
    network = bagehot.load(debts, banks, reading, holdings=holdings).network
    assert list(network.names) == ["B", "C"] and network.holdings.total.tolist() == [30, 5]
    assert network.amount.tolist() == [8, 3]  # the cap is of C's capital, and not of its equity
    assert {name: parts.tolist() for name, parts in network.layers.items()} == {"x": [3.5, 3], "y": [4.5, 0]}
    assert bagehot.run("clearing", network).banks["capital_ratio"].to_list() == approx([0.1, 0.2])


@pytest.mark.parametrize("policy", ["groups", "net", "cap"])
def test_stated_totals_fall_by_what_a_policy_takes(load, policy):
    banks = "bank,total_assets,equity,parent,interbank_assets\nAsh,100,4,N,20\nBirch,300,20,N,30\n"
    banks += "Cedar,150,10,,25\nElm,80,8,,8\n"
    before, after = (load(DEBTS, banks, **options).network for options in ({}, POLICIES[policy]))
    unseen = [network.stated["interbank_assets"].sum() - network.amount.sum() for network in (before, after)]
    assert unseen == approx([11, 11])
    assert "coverage" not in " ".join(bagehot.run("change", after, against=before, shock=0.1).warnings).lower()


@each_policy
@pytest.mark.parametrize("plan", ["bailout", "rescue", "forgiveness", "frontier"])
def test_every_plan_works_on_the_outcome(load, policy, plan):
    network = load(DEBTS, BANKS, **policy).network
    budget = {"budget": 100} if plan in ("bailout", "frontier") else {}
    result = bagehot.run(plan, network, shock=0.11, alpha=0.8, beta=0.8, **budget)
    assert any("under the policy" in warning for warning in result.warnings)
    if plan != "frontier":
        assert result.summary["status"] == "optimal" and result.summary["defaults_before"] > 0
        assert result.summary["defaults"] == 0 or plan == "forgiveness"


@each_policy
def test_an_export_loads_back_and_keeps_the_policy(load, tmp_path, policy):
    network = load(DEBTS, BANKS, **policy).network
    bagehot.export(network, tmp_path / "out.xlsx")
    first, second = (bagehot.run("clearing", one, shock=0.09) for one in (network, tmp_path / "out.xlsx"))
    assert second.summary == approx(first.summary)


@each_policy
def test_an_amendment_comes_before_the_policy(tmp_path, policy):
    def loaded(debts):
        (tmp_path / "d.csv").write_text(debts)
        (tmp_path / "b.csv").write_text(BANKS)
        return load_for((), tmp_path / "d.csv", tmp_path / "b.csv", None, InputOptions(**policy))[0]

    (tmp_path / "new.csv").write_text("borrower,lender,amount\nBirch,Ash,35\n")
    amended = amend(*packing.tables_in(packing.pack(loaded(DEBTS))), Amendment(tmp_path / "new.csv"))
    assert digest(amended.network) == digest(loaded(DEBTS.replace("Ash,10", "Ash,35")).network)


def test_estimates_come_first_and_are_not_drawn_again_under_a_cap(load):
    banks = "bank,total_assets,equity,interbank_assets,interbank_liabilities,bonds\n"
    banks += "A,100,8,20,10,3\nB,100,8,10,20,3\nC,100,8,15,15,3\n"
    loaded = load(banks, reconstruct="max-entropy", cap=0.25)
    assert loaded.network.amount.max() == 2 and "one estimate" in warnings_of(loaded)
    with pytest.raises(InputError, match="--networks cannot follow --cap"):
        bagehot.run("stress", loaded.network, networks=5)
    network = load(banks, reconstruct="max-entropy", bail_in="column:bonds").network
    assert bagehot.run("stress", network, networks=5, shock=0.1).summary["expected_defaults"] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--groups circle.csv", "circle: Ash, Birch, Ash"),
        ("--groups twice.csv", "Ash"),
        ("--groups others.csv", "No member in --groups is a bank"),
        ("--groups none.csv", "no bank into a group"),
        ("--groups column:owner", "names no further column"),
        ("--groups column:parent --consolidated", "--consolidated changes nothing"),
        ("--consolidated", "--groups"),
        ("--reinvest", "--cap"),
        ("--merge Ash=Brich", "Birch"),
        ("--merge Ash=Ash", "into itself"),
        ("--merge Ash=Birch --merge Birch=Ash", "circle"),
        ("--merge Ash=Birch --merge Ash=Cedar", "Ash"),
        ("--merge Ash", "NAME=VALUE"),
        ("--net all", "mutual"),
        ("--cap=-5%", "--cap"),
        ("--cap 25", "such as 15%"),
        ("--cap column:land", "land"),
        ("--bail-in column:land", "land"),
        ("--bail-in column:insured", "write share:"),
    ],
)
def test_refusals(command, options, message):
    files = {"d.csv": DEBTS, "b.csv": BANKS, "circle.csv": "member,group\nAsh,Birch\nBirch,Ash\n"}
    files |= {"twice.csv": "member,group\nAsh,N\nAsh,S\nBirch,N\n", "others.csv": "member,group\nYew,N\n"}
    files["none.csv"] = "member,group\nAsh,\n"
    with pytest.raises(InputError, match=message):
        command(f"check d.csv --banks b.csv {options}", files)
