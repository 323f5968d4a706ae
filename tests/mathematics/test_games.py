import itertools
import random
from dataclasses import replace
from fractions import Fraction as F
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import bagehot
from bagehot import Network
from bagehot.analytics.games.profiles import clear_profiles
from tests.mathematics.brute import models, subsets


def play(model, analysis, removed=None, **options):
    named = None if removed is None else [(str(i), str(j)) for i, j in removed]
    return bagehot.run(
        analysis, model.network(), alpha=float(model.alpha), beta=float(model.beta), removed=named, **options
    )


def forgiven(result):
    return frozenset(
        (int(i), int(j)) for i, j in result.exposures.filter("forgiven").select("borrower", "lender").rows()
    )


def some_of(model, seed):
    dice = random.Random(seed)
    return frozenset(pair for pair in model.debts if dice.random() < 0.3)


def check_game(model, seed, regulator=None, **options):
    played, stable = model.equilibria(regulator)
    summary = play(model, "equilibria", **options).summary
    assert (summary["equilibria"], summary["complete"], summary["ratio_bounds"]) == (len(stable), True, {})
    listed = {frozenset((int(i), int(j)) for i, j in profile["removed"]) for profile in summary["profiles"]}
    assert listed <= set(stable) and len(listed) == min(len(stable), 100)
    tops = {"price": max(one.liquidity() for one in played.values()), "effect": played[frozenset()].liquidity()}
    for (name, top), (kind, pick) in itertools.product(tops.items(), (("anarchy", min), ("stability", max))):
        low = pick((played[removed].liquidity() for removed in stable), default=None)
        expected = approx(float(top / low), rel=1e-6) if low else "inf" if top and stable else None
        assert summary[f"{name}_of_{kind}"] == expected

    removed = some_of(model, seed)
    assert play(model, "verify", removed, **options).summary["is_equilibrium"] == (removed in stable)
    path = play(model, "dynamics", removed, **options)
    assert path.summary["outcome"] == ("equilibrium" if forgiven(path) in stable else "cycle")
    for move in path.summary["moves"]:
        bank = int(move["bank"])
        own = {pair for pair in model.debts if pair[1] == bank}
        best = max(played[removed - own | other].utilities()[bank] for other in subsets(own))
        removed = removed - own | {(int(borrower), bank) for borrower in move["forgives"]}
        assert move["assets"] == approx(float(best), rel=1e-6) and played[removed].utilities()[bank] == best


@given(models(banks=5, debts=7), st.integers(0, 99), st.sampled_from([2**24, 8]))
def test_games_without_cash(model, seed, table):
    with patch("bagehot.analytics.equilibria.TABLE", table):  # a small table forces many blocks
        check_game(model, seed)


@settings(max_examples=30)
@given(models(banks=4, debts=5), st.integers(1, 4))
def test_games_with_greedy_cash(model, budget):
    cash = budget * model.unit
    check_game(model, budget, lambda played: played.greedy(cash), budget=float(cash), policy="greedy")


@settings(max_examples=20)
@given(models(banks=3, debts=4), st.integers(1, 4))
def test_games_with_optimal_cash(model, budget):
    cash = budget * model.unit
    check_game(model, budget, lambda played: played.best_bailout(cash), budget=float(cash), policy="optimal")


@given(models(banks=6, debts=18), st.integers(0, 99), st.sampled_from([0, 10**6]))
def test_best_response_by_enumeration_and_by_the_solver(model, seed, work):
    removed, own = some_of(model, seed), {pair for pair in model.debts if pair[1] == 0}
    utility = {other: model.without(removed - own | other).utilities()[0] for other in subsets(own)}
    with patch("bagehot.analytics.best_response.ENUMERATED_WORK", work):
        result = play(model, "best-response", removed, bank="0")
    assert result.summary["status"] == "optimal"
    assert utility[forgiven(result) & own] == max(utility.values())
    assert forgiven(result) - own == removed - own
    assert utility[frozenset()] < max(utility.values()) or not forgiven(result) & own


def assert_nobody_gains(model):
    network, kept = model.network(), bagehot.clear(model.network(), *model.costs).assets
    for bank in model.banks:
        for strategy in subsets(np.flatnonzero(network.lender == bank)):
            changed = network.forgiving(np.isin(np.arange(len(network.amount)), list(strategy)))
            assert bagehot.clear(changed, *model.costs).assets[bank] <= kept[bank] * (1 + 1e-12)
    assert play(model, "verify").summary["is_equilibrium"] is True


@given(models(banks=5, debts=10, costs=False))
def test_theorem_7_keeping_everything_is_stable_without_costs(model):
    assert_nobody_gains(model)


@given(models(banks=7), st.randoms(use_true_random=False), st.booleans())
def test_theorem_13_keeping_everything_is_stable_on_a_tree_or_cycle(model, dice, cycle):
    size = len(model.assets)
    tree = [tuple(dice.sample([bank, dice.randrange(bank)], 2)) for bank in range(1, size)]
    pairs = [(bank, (bank + 1) % size) for bank in range(size)] if cycle else tree
    assert_nobody_gains(replace(model, debts={pair: model.unit * dice.randint(1, 6) for pair in sorted(pairs)}))


@given(models(banks=5, debts=12))
def test_lemma_1_a_removal_that_does_not_harm_its_lender_harms_nobody(model):
    network = model.network()
    before, noise = bagehot.clear(network, *model.costs).assets, 1e-11 * float(model.unit)
    for debt, lender in enumerate(network.lender):
        after = bagehot.clear(network.forgiving(np.arange(len(network.amount)) == debt), *model.costs).assets
        assert after[lender] < before[lender] - noise or (after >= before - noise).all()


def test_best_response_of_a_bank_with_100_borrowers():
    # The paper's reduction from Partition: S does best by forgiving borrowers of exactly half the weight.
    weights = np.tile(np.random.default_rng(0).integers(1, 60, 50), 2).astype(float)
    total, small = weights.sum(), list(range(100))
    debts = [*small, *small, 101], [100] * 100 + [101] * 100 + [100], [*weights, *weights, total / 2 + 0.25]
    network = Network.from_debts(*debts, [*weights, 0, 0])
    summary = bagehot.run("best-response", network, alpha=1 / total, beta=1 / total, bank="100").summary
    assert (summary["status"], summary["assets"]) == ("optimal", approx(total / 2 + 0.5))


def test_independent_parts_multiply_and_the_list_is_capped():
    banks = np.arange(80)
    summary = bagehot.run("equilibria", Network.from_debts(banks, banks ^ 1, np.ones(80), np.zeros(80))).summary
    assert (summary["equilibria"], summary["complete"], len(summary["profiles"])) == (2**40, True, 100)


def test_a_part_that_counts_as_hard_starts_with_dynamics_and_ends_the_same():
    network = bagehot.generate(8, debts_per_bank=1.5, stressed=0.5)
    easy = bagehot.run("equilibria", network, alpha=0.5, beta=0.5).summary
    with patch("bagehot.analytics.equilibria.EASY_CHOICES", 0):
        assert bagehot.run("equilibria", network, alpha=0.5, beta=0.5).summary == easy


def test_running_out_of_time_claims_nothing():
    network, costs = bagehot.generate(200), {"alpha": F(4, 5), "beta": F(4, 5)}
    assert bagehot.run("verify", network, time_limit=0, **costs).summary["is_equilibrium"] is None
    assert bagehot.run("dynamics", network, time_limit=0, **costs).summary["outcome"] == "time-limit"
    summary = bagehot.run("equilibria", network, time_limit=1).summary
    assert (summary["complete"], summary["equilibria"], summary["ratio_bounds"]["price_of_anarchy"]) == (
        False,
        1,
        "lower",
    )


@pytest.mark.parametrize("size", [3, 120])
def test_batches_solve_a_slow_leak(size):
    ring, first = np.arange(size), np.arange(size) == 0
    network = Network.from_debts(ring, (ring + 1) % size, np.full(size, 1e6), 0.25 * first, 1.0 * first)
    liquidity = clear_profiles(network, bagehot.Terms(), np.array([1]), np.arange(2), ring[:1])[1]
    assert liquidity == approx([0.25 * (size * 1e6 + 1), 0.25])
