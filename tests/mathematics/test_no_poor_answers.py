"""Inputs that have a good answer get it, in any unit."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import sparse

import bagehot
from bagehot import InputOptions, NamedScenarios, Network
from bagehot.analytics.optimization.backends.highs import run_highs
from bagehot.analytics.optimization.backends.problem import Problem
from bagehot.analytics.progress import Deadline

METHODS = ("min-density", "gravity", "max-entropy")
MARKED = {"valuation": "black-cox", "asset_volatility": 0.05, "lgd": 0.6, "shock": 0.04}


@pytest.mark.parametrize("more", [{}, {"round": 0.1}])
def test_a_rescue_under_a_valuation_is_no_dearer_than_equal_shares(more):
    network = Network.from_matrix([[0, 35, 1], [17, 0, 18], [16, 39, 0]], [100] * 3, [90, 132, 58], names="abc")
    assert bagehot.run("evaluate", network, inject=dict.fromkeys("abc", 8.2), **MARKED).summary["defaults"] == 0
    summary = bagehot.run("rescue", network, **MARKED, **more).summary
    assert summary["defaults"] == 0 and summary["bound"] <= summary["injected"] <= 24.6 + 1e-9


@pytest.mark.parametrize("order", [1, -1])
def test_a_long_chain_clears_under_a_valuation(order):
    banks = np.arange(24_000)[::order]
    assets, outside = np.full(len(banks), 11.0), np.full(len(banks), 10.0)
    assets[banks[0]], outside[banks[-1]] = 15, 20
    network = Network.from_debts(banks[:-1], banks[1:], np.full(len(banks) - 1, 10.0), assets, outside)
    assert bagehot.clear(network, lgd=0.5, valuation="black-cox", asset_volatility=0.001).defaults == len(banks)


def test_no_plan_need_hold_in_a_scenario_that_cannot_come():
    network = Network.from_matrix([[0, 8], [0, 0]], [100, 100], [87, 0], names="ab")
    shocks, weights = {"mild": {"a": 0.1}, "off": {"a": 0.94}}, {"mild": 1, "off": 0}
    rescue = bagehot.run("rescue", network, solvent="a", shock_file=shocks, probability=weights)
    assert (rescue.summary["injected"], rescue.summary["status"]) == (approx(5), "optimal")
    assert [row["defaults"] for row in rescue.summary["named_scenarios"]] == [0, 1]
    plan = bagehot.optimal_forgiveness(network, solvent=["a"], scenarios=NamedScenarios(shocks, weights))
    assert (plan.status, plan.forgiven.tolist()) == ("optimal", [True])


def estimated(matrix, are_known, method, unit=1.0):
    """From the true totals, to the cent."""
    borrower, lender = np.nonzero(are_known)
    ids = np.arange(len(matrix)).astype(str)
    known = pl.DataFrame({"borrower": ids[borrower], "lender": ids[lender], "amount": matrix[are_known] * unit})
    totals = {"interbank_liabilities": matrix.sum(1).round(2) * unit, "interbank_assets": matrix.sum(0).round(2) * unit}
    banks = pl.DataFrame({"bank": ids, "external_assets": 1e11 * unit, **totals})
    options = InputOptions(reconstruct=method, not_totals=ids.tolist())
    return bagehot.load(known, banks, options).network.matrix.toarray() / unit


@pytest.mark.parametrize("method", METHODS)
def test_true_totals_are_met_beside_a_large_known_debt(method):
    matrix = np.array([[0, 0, 5.87], [0, 0, 3_285_097.84], [0, 16.72, 0]])
    assert estimated(matrix, matrix > 1e4, method) == approx(matrix, abs=1e-6)
    for seed in (*range(25), 116, 218):
        random = np.random.default_rng(seed)
        matrix = np.exp(random.normal(2, 1, (4, 4))) * (random.random((4, 4)) < 0.4)
        matrix[0, 1], matrix[2, random.integers(2)] = 10 ** random.uniform(5, 10, 2)
        matrix = (matrix * (1 - np.eye(4))).round(2)
        assert estimated(matrix, matrix > 1e4, method).sum(0) == approx(matrix.sum(0), rel=1e-9, abs=1e-4)


@pytest.mark.parametrize("unit", [1e6, 1e-3, 1 / 3])
def test_minimum_density_gives_the_same_debts_in_any_unit(unit):
    def of_example(factor):
        tables = (pl.read_csv(f"examples/partial/{name}.csv") for name in ("large_exposures", "totals"))
        scaled = (table.with_columns(pl.selectors.numeric() * factor) for table in tables)
        return bagehot.load(*scaled, InputOptions(reconstruct="min-density", reported_above=0.5)).network

    assert of_example(unit).amount / unit == approx(of_example(1).amount)
    for seed in range(12):  # tenths, which tie often and which floats do not hold exactly
        random = np.random.default_rng(seed)
        matrix = random.integers(1, 9, (6, 6)) / 10 * (random.random((6, 6)) < 0.6) * (1 - np.eye(6))
        assert estimated(matrix, matrix > 0.6, "min-density", unit) == approx(
            estimated(matrix, matrix > 0.6, "min-density")
        )


def test_a_start_with_fractions_gives_no_false_bound():
    random = np.random.default_rng(1)
    rows = random.uniform(0.1, 1, (4, 40))
    gain = rows.sum(0) * 100 + random.uniform(0, 80, 40)
    problem = Problem(gain, np.zeros(40), np.ones(40), np.ones(40, bool), sparse.csr_array(rows), rows.sum(1) / 3)
    heard = []
    best = run_highs(problem, Deadline(60), np.r_[np.full(18, 0.5), np.zeros(22)], {}, listener=heard.append)
    assert min(news.bound for news in heard) >= gain @ best.values - 1e-6
