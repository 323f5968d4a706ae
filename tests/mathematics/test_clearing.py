from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from pytest import approx
from scipy import sparse

import bagehot
from bagehot import InputError, Network
from bagehot.analytics.kernels import chains
from tests.mathematics.brute import models


@given(models(banks=6, debts=12))
def test_clearing_is_the_greatest_of_all_clearing_vectors(model):
    state, rate, wave = (bagehot.clear(model.network(), *model.costs), model.greatest_by_trial(), model.waves()[1])
    assert state.recovery_rate == approx(list(map(float, rate)), rel=1e-11, abs=1e-20)
    assert state.wave.tolist() == [wave.get(bank, 0) for bank in model.banks]
    assert set(np.flatnonzero(state.defaulted)) == model.short(rate) == set(np.flatnonzero(state.equity < 0))


@given(models(banks=6, debts=12))
def test_threat_index(model):
    assert bagehot.threat_index(model.network(), *model.costs) == approx(list(map(float, model.threat())), rel=1e-11)


@pytest.mark.parametrize("costs", [1.0, 0.9, 0.6])
def test_a_large_network_agrees_with_plain_iteration_in_any_row_order(costs):
    network, rate = bagehot.generate(3000, seed=3), np.ones(3000)
    for _ in range(400):
        assets = network.external_assets + network.matrix.T @ rate
        rate = np.where(assets < network.owed, costs * assets / network.owed, 1.0)
    order = np.random.default_rng(0).permutation(3000)
    shuffled = Network.from_matrix(
        network.matrix[order][:, order], network.external_assets[order], network.external_liabilities[order]
    )
    state, other = bagehot.clear(network, costs, costs), bagehot.clear(shuffled, costs, costs)
    assert state.recovery_rate == approx(rate, rel=1e-12)
    assert other.recovery_rate == approx(rate[order], rel=1e-12)
    assert (other.wave == state.wave[order]).all()


@pytest.mark.parametrize("costs", [1.0, 0.6])
def test_the_path_for_large_networks_gives_the_same_clearing(costs, monkeypatch):
    network = bagehot.generate(3000, seed=3)
    expected = bagehot.clear(network, costs, costs)
    monkeypatch.setattr("bagehot.analytics.kernels.compact.LARGE", 0)
    state = bagehot.clear(network, costs, costs)
    assert state.recovery_rate == approx(expected.recovery_rate, rel=1e-12)
    assert (state.defaulted == expected.defaulted).all()


@given(models(banks=6, debts=12))
def test_the_path_for_large_networks_agrees_with_brute_force(model):
    with mock.patch("bagehot.analytics.kernels.compact.LARGE", 0):
        state, rate = bagehot.clear(model.network(), *model.costs), model.greatest_by_trial()
    assert state.recovery_rate == approx(list(map(float, rate)), rel=1e-11, abs=1e-20)
    assert set(np.flatnonzero(state.defaulted)) == model.short(rate)


@pytest.mark.parametrize("seed", range(6))
def test_renumbering_long_chains_changes_no_result(seed, monkeypatch):
    random, size, costs = np.random.default_rng(seed), 400, (1.0, 0.999)[seed % 2]
    ring, side = random.permutation(size), random.choice(size, (2, 60), replace=False)
    borrower, lender = np.concatenate([[ring, np.roll(ring, 1)], side], axis=1)
    amount = np.append(random.uniform(1000, 1000.1, size), random.uniform(0, 0.1, 60))
    network = Network.from_debts(borrower, lender, amount, *random.uniform(0, 0.1, (2, size)))
    expected = bagehot.clear(network, costs, costs)
    waves = expected.wave
    monkeypatch.setattr("bagehot.analytics.kernels.compact.LARGE", 0)
    state = bagehot.clear(network, costs, costs)
    assert chains.straightened(network) and state.defaults > size / 2
    assert state.recovery_rate == approx(expected.recovery_rate, rel=1e-10)
    assert state.received == approx(expected.received, rel=1e-10)
    assert (state.wave == waves).all()


@pytest.mark.parametrize("buffer", [0.0, 1e-5])
def test_a_long_shuffled_chain_falls_to_its_end(buffer):
    size = 25_000
    order = np.random.default_rng(1).permutation(size)
    assets = np.full(size, buffer)
    assets[order[0]] = 0.5
    state = bagehot.clear(Network.from_debts(order[:-1], order[1:], np.ones(size - 1), assets))
    assert state.recovery_rate[order[:-1]] == approx(0.5 + buffer * np.arange(size - 1), rel=1e-10)
    assert state.wave[order[:-1]].tolist() == list(range(1, size))


@pytest.mark.parametrize("size", [2, 90, 5000, 25_000])
def test_a_slowly_leaking_cycle_is_solved_exactly(size):
    ring, first = np.arange(size), np.arange(size) == 0
    network = Network.from_debts(ring, (ring + 1) % size, np.full(size, 1e9), 0.25 * first, 1.0 * first)
    assert bagehot.clear(network).recovery_rate == approx(0.25, rel=1e-7)
    assert bagehot.threat_index(network)[0] == approx(size * 1e9 + 1, rel=1e-7)


def test_a_large_well_connected_slow_leak():
    size, random = 4000, np.random.default_rng(2)
    borrower = np.tile(np.arange(size), 4)
    lender = (borrower + np.repeat(random.choice(np.arange(1, size), 4, replace=False), size)) % size
    network = Network.from_debts(borrower, lender, np.full(4 * size, 1e4), np.full(size, 0.5), np.ones(size))
    assert bagehot.clear(network).recovery_rate == approx(0.5, rel=1e-9)


def test_losing_a_huge_claim_leaves_no_noise_in_a_small_bank():
    network = Network.from_debts([0, 1, 2], [2, 2, 3], [1e12 + 0.3, 7e-4, 1e-3], [0, 1, 3e-4, 0])
    assert bagehot.clear(network, 0.5, 0.5).defaulted.tolist() == [True, False, False, False]


def test_a_shortfall_just_above_rounding_is_a_default():
    assert bagehot.clear(Network.from_matrix([[0, 1], [0, 0]], [1 - 1e-11, 0]), 0.5, 0.5).liquidity == approx(0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0, -1], [0, 0]], [0, 0]), "not negative"),
        (([[0, np.nan], [0, 0]], [0, 0]), "finite"),
        (([[1, 0], [0, 0]], [0, 0]), "owes itself"),
        (([[0, 1]], [0, 0]), "square"),
        ((sparse.eye_array(2, k=1), [0, 0], [1]), "external_liabilities must hold 2"),
        (([[0, 1], [0, 0]], [0, 0], None, ["a", "a"]), "different names"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Network.from_matrix(*arguments)


def test_networkx_round_trip():
    network = bagehot.generate(30)
    back = Network.from_networkx(graph := network.to_networkx())
    assert (back.matrix != network.matrix).nnz == 0
    assert (back.names, back.properties) == (network.names, network.properties)
    assert (back.external_liabilities == network.external_liabilities).all()
    graph.add_edge("B01", "new")
    with pytest.raises(InputError, match="has no 'amount'"):
        Network.from_networkx(graph)
