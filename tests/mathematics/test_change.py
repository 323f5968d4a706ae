"""`change` against Shapley values that are worked out plainly, from dense matrices and every order of the factors."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import bagehot
from bagehot import InputError, Network

FACTORS = ("size", "capital", "exposures", "coverage")
CRISIS = {"shock": 0.1, "alpha": 0.8, "beta": 0.7}


def network_of(names, debts, total, equity, stated):
    outside = total - debts.sum(axis=0), total - equity - debts.sum(axis=1)
    lift = np.maximum(-np.minimum(*outside), 0)
    network = Network.from_matrix(debts, outside[0] + lift, outside[1] + lift, names)
    return replace(network, stated={"interbank_assets": stated})


def random_network(names, random):
    size = len(names)
    debts = random.uniform(1, 12, (size, size)) * (random.random((size, size)) < 0.5) * (1 - np.eye(size))
    total = random.uniform(60, 150, size)
    return network_of(names, debts, total, total * random.uniform(0.03, 0.15, size), random.uniform(0, 60, size))


def figures(network):
    """By plain iteration."""
    debts, external = network.matrix.toarray(), network.external_assets * (1 - CRISIS["shock"])
    rate = np.ones(network.size)
    for _ in range(300):
        received = rate @ debts
        fails = external + received < network.owed
        rate = np.where(fails, (CRISIS["alpha"] * external + CRISIS["beta"] * received) / network.owed, 1)
    return np.array([fails.sum(), (1 - rate) @ debts.sum(axis=1), (1 - rate) @ network.external_liabilities])


def factors_of(network, common):
    rows = [network.position(bank) for bank in common]
    debts = network.matrix.toarray()[np.ix_(rows, rows)]
    total, claims = (network.external_assets + network.claims)[rows], debts.sum(axis=0)
    stated = np.clip(network.stated["interbank_assets"][rows], network.claims[rows], total)
    stated -= network.claims[rows] - claims
    return {
        "size": total,
        "capital": network.book_equity[rows] / total,
        "exposures": (stated / total, debts / np.where(claims > 0, claims, 1)),
        "coverage": np.where(stated > 1e-9, claims / np.maximum(stated, 1e-9), 1),
    }


def shapley_values(earlier, later):
    common = [bank for bank in later.names if bank in earlier.names]
    sides = [factors_of(network, common) for network in (earlier, later)]

    def outcome(moved):
        total, capital, (interbank, shares), coverage = (sides[factor in moved][factor] for factor in FACTORS)
        shares = np.where(shares.any(axis=0), shares, sides["exposures" not in moved]["exposures"][1])
        return figures(network_of(common, shares * total * interbank * coverage, total, total * capital, total))

    outcomes = {
        moved: outcome(moved) for moved in {frozenset(order[:at]) for order in permutations(FACTORS) for at in range(5)}
    }
    parts = dict.fromkeys(FACTORS, 0)
    for order in permutations(FACTORS):
        for at, factor in enumerate(order):
            parts[factor] = (
                parts[factor] + (outcomes[frozenset(order[: at + 1])] - outcomes[frozenset(order[:at])]) / 24
            )
    return parts | {"membership": figures(later) - figures(earlier) - sum(parts.values())}


@given(st.integers(0, 9999), st.permutations("abcdef"), st.integers(3, 6))
def test_the_parts_are_shapley_values_and_add_up(seed, order, size):
    random = np.random.default_rng(seed)
    earlier, later = random_network(list("abcde"), random), random_network(order[:size], random)
    result = bagehot.run("change", later, against=earlier, **CRISIS)
    for part, values in shapley_values(earlier, later).items():
        assert [row[part] for row in result.summary["changes"]] == approx(values, abs=1e-7), part
    by_part = result.banks.select(f"loss_by_{part}" for part in (*FACTORS, "membership"))
    assert by_part.sum_horizontal().to_numpy() == approx(
        (result.banks["loss"] - result.banks["loss_before"]).to_numpy()
    )
    assert by_part.sum().row(0)[:4] == approx([result.summary["changes"][1][part] for part in FACTORS], abs=1e-7)


def test_totals_that_reading_has_raised_count_as_the_banks_stated_them(tmp_path):
    banks = [{"bank": bank, "total_assets": 50, "equity": 4, "interbank_assets": 30} for bank in "abc"]
    earlier, later = (
        bagehot.load([{"borrower": "a", "lender": lender, "amount": amount} for lender in "bc"], banks).network
        for amount in (10, 30)
    )
    assert later.stated["raised"].tolist() == [14, 0, 0]
    (exported,) = bagehot.export(later, tmp_path / "later.xlsx")
    changes = bagehot.run("change", exported, against=earlier, **CRISIS).summary["changes"]
    assert [(row["size"], row["capital"], row["membership"]) for row in changes] == [(0, 0, 0)] * 3


def test_debts_that_go_unreported_count_under_coverage_with_a_warning():
    debts = np.array([[0, 30.0, 10], [0, 0, 20], [0, 0, 0]])
    sheets = np.full(3, 100.0), np.array([4.0, 12, 30]), debts.sum(axis=0)
    result = bagehot.run(
        "change", network_of("abc", debts / 2, *sheets), against=network_of("abc", debts, *sheets), **CRISIS
    )
    row = result.summary["changes"][1]
    assert row["coverage"] == approx(row["after"] - row["before"]) and row["coverage"] < 0
    assert result.warnings[0].startswith("The data moved, and not the risk")


@pytest.mark.parametrize(
    ("options", "named"), [({"alpha": "column:a"}, "--alpha"), ({"fail": "f"}, "--fail"), ({"shock": "f=1"}, "--shock")]
)
def test_terms_that_no_mixed_network_has_are_refused(options, named):
    random = np.random.default_rng(0)
    with pytest.raises(InputError, match=named):
        bagehot.run("change", random_network("abf", random), against=random_network("abc", random), **options)
