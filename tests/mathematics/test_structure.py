"""Tiering against a published example and against trying every core; and the other measures of structure."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bagehot
from bagehot import InputOptions, Network
from bagehot.analytics import tiering


def of_links(links, names):
    borrower, lender = ([names.index(link[end]) for link in links] for end in (0, 1))
    return Network.from_debts(borrower, lender, np.ones(len(links)), np.full(len(names), 100.0), names=names)


def errors_of(core, links, names):
    """Craig and von Peter's count, block by block."""
    periphery = [bank for bank in names if bank not in core]
    missing = sum((one, other) not in links for one in core for other in core if one != other)
    extra = sum((one, other) in links for one in periphery for other in periphery)
    lend_to_none = sum(not any((other, one) in links for other in periphery) for one in core)
    borrow_from_none = sum(not any((one, other) in links for other in periphery) for one in core)
    return missing + extra + len(periphery) * (lend_to_none + borrow_from_none)


def best_core(links, names):
    cores = (core for size in range(len(names) + 1) for core in combinations(sorted(names), size))
    return min((errors_of(core, links, names), len(core), core) for core in cores)


def core_of(result):
    return tuple(sorted(result.banks.filter("in_core")["bank"]))


def test_the_example_of_in_t_veld_and_van_lelyveld():
    links = "HA AD DB AG CG AC CA AB CB BC BE EB FA FB FC FE".split()  # noqa: SIM905
    result = bagehot.run("structure", of_links(links, list("ABCDEFGH")))
    assert core_of(result) == ("A", "B", "C")
    assert (result.summary["core_error"], result.summary["core_status"]) == (2 / 16, "optimal")
    assert (result.summary["density"], result.summary["reciprocity"]) == (16 / 56, 6 / 16)


@given(st.permutations("abcdefgh"), st.integers(2, 8), st.floats(0.05, 0.95), st.integers(0, 999))
def test_the_core_is_the_best_of_all_in_any_order_of_the_rows(order, size, density, seed):
    names, random = order[:size], np.random.default_rng(seed)
    links = [(one, other) for one in names for other in names if one != other and random.random() < density]
    errors, _, core = best_core(set(links), names)
    result = bagehot.run("structure", of_links(links, names))
    assert (core_of(result), result.summary["core_status"]) == (core, "optimal")
    assert result.summary["core_error"] == errors / max(len(links), 1)


def test_a_core_that_is_only_searched_for_says_so_and_has_its_true_error(monkeypatch):
    monkeypatch.setattr(tiering, "MOST_STEPS", 0)
    network = bagehot.generate(40, debts_per_bank=4)
    links = set(network.to_networkx().edges)
    result = bagehot.run("structure", network)
    assert result.summary["core_status"] == "feasible" and "not proven" in result.warnings[0]
    assert result.summary["core_error"] == errors_of(core_of(result), links, network.names) / len(links)


def test_concentration_and_breaches():
    debts = [{"borrower": one, "lender": "a", "amount": amount} for one, amount in (("b", 5), ("c", 15))]
    banks = [{"bank": bank, "total_assets": 100, "equity": 20, "own": 80} for bank in "abc"]
    result = bagehot.run("structure", debts, banks)
    assert result.banks.row(0) == ("a", 0, 2, False, pytest.approx(0.625), 0.75)
    assert result.exposures["over_limit"].to_list() == [False, True]  # a claim at the limit is not over it
    assert bagehot.run("structure", debts, banks, limit="10%").summary["breaches"] == 2
    assert bagehot.run("structure", debts, banks, reading=InputOptions({"capital": "own"})).summary["breaches"] == 0
