"""Seniority, a fixed loss, minimum equity, funding losses and declared failures, each alone and mixed."""

import random
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import bagehot
from bagehot import NamedScenarios, Network
from bagehot.analytics.optimization.bounds.cash import CashRelaxation
from bagehot.analytics.optimization.reductions.extensive_form import ExtensiveForm, Instance
from bagehot.analytics.optimization.searches.bailout import BailoutSearch
from bagehot.analytics.optimization.units import Units
from tests.mathematics.brute import scenarios_for, subsets
from tests.mathematics.brute_terms import TERMS, best_cash_under, ruled_models

pytestmark = pytest.mark.filterwarnings("ignore:Below --min-equity")
SMALL = {"banks": 4, "debts": 5}
TINY = {"banks": 3, "debts": 4}
WITH_A_MARGIN = tuple(term for term in TERMS if term != "lgd")
seeds = st.integers(0, 2**32)


def close_to(value, ruled):
    return approx(np.array(value, float), rel=1e-6, abs=1e-6 * float(ruled.model.unit))


@pytest.mark.parametrize(
    ("shock", "costs", "to_banks", "equity"),
    [  # The first row is a teaching example of Paolo Barucca's.
        (0.1, (1, 1), [3, 3, 2], [-1, 0, 2]),
        (0.15, (1, 1), [0.5, 0, 0.5], [-3.5, -3.5, -1.5]),
        (0.08, (0.95, 0.9), [2.28, 1.532, 2], [-0.6, -0.32, 0.732]),
    ],
)
def test_depositors_first_on_a_ring_of_three(shock, costs, to_banks, equity):
    network = Network.from_debts([0, 1, 2], [1, 2, 0], [4, 3, 2], [20, 20, 10], [17, 18, 8])
    result = bagehot.run("clearing", network, shock=shock, alpha=costs[0], beta=costs[1], senior="all")
    assert result.exposures["payment"].to_list() == approx(to_banks, abs=1e-12)
    assert result.banks["equity"].to_list() == approx(equity, abs=1e-12)


@settings(max_examples=300)
@given(ruled_models(banks=5, debts=8))
def test_clearing_and_waves(ruled):
    state = bagehot.clear(ruled.model.network(), **ruled.options)
    paid, wave = ruled.clear()
    assert state.wave.tolist() == [wave.get(bank, 0) for bank in ruled.model.banks]
    assert state.paid == approx(np.array(paid, float), rel=1e-11, abs=1e-11 * float(ruled.model.unit))
    assert state.funding_loss == close_to([ruled.funding(bank, wave) for bank in ruled.model.banks], ruled)


@pytest.mark.parametrize("size", [3, 500])
@pytest.mark.parametrize(("short", "left"), [(1e-9, 0.0), (0.0, 1.0)])
def test_a_sealed_cycle_drains_by_the_least_loss_and_rests_without_one(size, short, left):
    banks = np.arange(size)
    assets = np.where(banks == 0, 1 - short, 1.0)
    network = Network.from_debts(banks, (banks + 1) % size, np.ones(size), assets, np.ones(size))
    assert bagehot.clear(network, senior="all").recovery_rate == approx(np.full(size, left), abs=1e-12)


@pytest.mark.parametrize(
    "terms", [{"senior": "all", "alpha": 0.9}, {"lgd": 0.45, "min_equity": 0.01}, {"funding_loss": 0.05, "fail": "B7"}]
)
@pytest.mark.parametrize("banks", [300, 21_000])
def test_large_networks_against_plain_iteration(banks, terms):
    network = bagehot.generate(banks)
    terms = terms | {"fail": [network.names[7]]} if "fail" in terms else terms
    owed, rate, failed = network.owed, np.ones(banks), np.zeros(banks, bool)
    senior = network.external_liabilities * ("senior" in terms)
    minimum = terms.get("min_equity", 0) * (network.external_assets + network.claims)
    for _ in range(600):
        own = np.maximum(network.external_assets - terms.get("funding_loss", 0) * (network.matrix @ (1.0 * failed)), 0)
        received = network.matrix.T @ rate
        failed = (own + received < owed + minimum) | network.bank_mask(terms.get("fail", []))
        means = (1 - terms["lgd"]) * owed if "lgd" in terms else terms.get("alpha", 1) * own + received
        paid = np.where(failed, np.minimum(means, owed), owed)
        rate = np.maximum(paid - senior, 0) / np.maximum(owed - senior, 1e-300)
    state = bagehot.clear(network, **terms)
    assert failed.any()
    np.testing.assert_array_equal(state.defaulted, failed)
    np.testing.assert_allclose(state.paid, paid, rtol=1e-9)


@given(ruled_models(terms=WITH_A_MARGIN, **SMALL))
def test_the_threat_index_is_a_finite_difference(ruled):
    model = ruled.model
    step = model.unit / 10**9
    nudged = [ruled.on(model.funded([step * (i == bank) for i in model.banks])) for bank in model.banks]
    slopes = [float((one.liquidity() - ruled.liquidity()) / step) for one in nudged]
    assert bagehot.threat_index(model.network(), **ruled.options) == approx(slopes, rel=1e-9, abs=1e-9)


@given(ruled_models(terms=("costs", "senior"), **SMALL))
def test_each_greedy_step_goes_to_the_top_threat_and_is_just_enough(ruled):
    network, unit = ruled.model.network(), float(ruled.model.unit)
    plan = bagehot.greedy_bailout(network, 3 * unit, **ruled.options)
    cash = np.zeros(network.size)
    for step in plan.steps:
        threat = bagehot.threat_index(network.injected(cash), **ruled.options)
        assert threat[int(step.bank)] == approx(threat.max()) == step.threat_index
        failing = bagehot.clear(network.injected(cash), **ruled.options).defaulted
        cash[int(step.bank)] += step.amount
        saved = failing & ~bagehot.clear(network.injected(cash), **ruled.options).defaulted
        assert step.made_solvent == tuple(map(str, np.flatnonzero(saved)))
    assert cash == close_to(plan.injection, ruled)
    assert cash.sum() == approx(3 * unit) or not plan.after.defaults


@settings(max_examples=100)
@given(ruled_models(**SMALL), st.sampled_from([F(1, 2), 1, 2, 4, 9]))
def test_the_bailout_is_optimal(ruled, budget):
    unit = float(ruled.model.unit)
    plan = bagehot.optimal_bailout(ruled.model.network(), float(budget) * unit, **ruled.options)
    assert (plan.status, plan.liquidity) == ("optimal", close_to(best_cash_under([ruled], budget) * unit, ruled))
    assert plan.injection.sum() <= float(budget) * unit


@given(ruled_models(terms=[term for term in TERMS if term != "funding_loss"], **SMALL), st.sampled_from([1, 2, 4]))
def test_prices_never_bound_the_gain_too_low(ruled, budget):
    network, unit = ruled.model.network(), float(ruled.model.unit)
    before = bagehot.clear(network, **ruled.options)
    ceiling = bagehot.clear(network.injected(np.full(network.size, budget * unit)), **ruled.options)
    everybody = np.ones(network.size, bool)
    bounds = CashRelaxation(ExtensiveForm.of_network(before), ceiling, everybody, budget * unit, Units())
    lowest = min(priced.bound for priced in bounds.iterates(np.ones(1), 80, bagehot.Deadline(60)))
    assert before.liquidity + lowest >= (best_cash_under([ruled], budget) - 1e-6) * unit


@given(ruled_models(**SMALL), st.sampled_from([1, 2, 4]))
def test_branching_on_the_largest_first_loses_no_plan(ruled, budget):
    network, unit = ruled.model.network(), float(ruled.model.unit)
    before = bagehot.clear(network, **ruled.options)
    search = BailoutSearch(Instance(before), budget * unit, np.ones(network.size, bool))
    program = search.build_program()
    if not search.is_linear:
        search.branch(bagehot.Deadline(60))
        best = best_cash_under([ruled], budget) * unit - before.liquidity
        assert search.bound >= best - 1e-6 * unit
        search.prove(program, bagehot.Deadline(60))
        assert search.value == close_to(best, ruled)


def some_banks(ruled, seed, count):
    return set(random.Random(seed).sample(ruled.model.banks, min(count, len(ruled.alpha))))


def check_rescue(ruled, crises, seed, **scenarios):
    targets, eligible = some_banks(ruled, seed, 1 + seed % 2), some_banks(ruled, seed + 1, 3)
    named = {"solvent": list(map(str, targets)), "eligible": list(map(str, eligible))}
    plan = bagehot.least_rescue(ruled.model.network(), **named, **scenarios, **ruled.options)
    least = -best_cash_under(crises, targets=targets, eligible=eligible) * float(ruled.model.unit)
    if least == np.inf:
        assert plan.status == "infeasible"
    else:
        assert (plan.status, plan.injection.sum()) == ("optimal", close_to(least, ruled))


@settings(max_examples=100)
@given(ruled_models(**SMALL), seeds)
def test_the_rescue_is_least(ruled, seed):
    check_rescue(ruled, [ruled], seed)


def check_forgiveness(ruled, crises, seed, **scenarios):
    model = ruled.model
    least = seed % 3 == 0
    targets = some_banks(ruled, seed, 1 if least else seed % 2)
    worths = []
    for removed in subsets(model.debts):
        cleared = [crisis.on(crisis.model.without(removed)).clear() for crisis in crises]
        if not any(targets & set(wave) for _, wave in cleared):
            liquidity = sum(sum(paid) for paid, _ in cleared) / len(crises)
            worths.append(-sum(model.debts[debt] for debt in removed) if least else liquidity)
    objective = "least-forgiven" if least else "liquidity"
    plan = bagehot.optimal_forgiveness(
        model.network(), objective=objective, solvent=list(map(str, targets)), **scenarios, **ruled.options
    )
    if worths:
        assert (plan.status, plan.bound) == ("optimal", close_to(abs(max(worths)), ruled))
    else:
        assert plan.status == "infeasible"


@settings(max_examples=100)
@given(ruled_models(**SMALL), seeds)
def test_forgiveness_is_optimal(ruled, seed):
    check_forgiveness(ruled, [ruled], seed)


@settings(max_examples=30)
@given(ruled_models(**TINY), seeds)
def test_plans_over_scenarios(ruled, seed):
    shocks, models = scenarios_for(ruled.model, seed, 2)
    crises, scenarios = list(map(ruled.on, models)), NamedScenarios(shocks)
    unit = float(ruled.model.unit)
    plan = bagehot.optimal_bailout(ruled.model.network(), 2 * unit, scenarios=scenarios, **ruled.options)
    best = close_to(best_cash_under(crises, 2) * unit, ruled)
    assert (plan.status, plan.bound) == ("optimal", best)
    assert bagehot.outlook(plan, scenarios).after.liquidity.mean() == best
    check_rescue(ruled, crises, seed, scenarios=scenarios)
    check_forgiveness(ruled, crises, seed, scenarios=scenarios)


@given(ruled_models(**SMALL), seeds)
def test_stress_scenarios(ruled, seed):
    shocks, models = scenarios_for(ruled.model, seed, 3)
    result = bagehot.run("stress", ruled.model.network(), shock_file=shocks, **ruled.options)
    cleared = [ruled.on(model).clear() for model in models]
    assert [row["liquidity"] for row in result.summary["named_scenarios"]] == close_to(
        [sum(paid) for paid, _ in cleared], ruled
    )
    by_itself = [np.mean([wave.get(bank) == 1 for _, wave in cleared]) for bank in ruled.model.banks]
    assert result.banks["fundamental_probability"].to_list() == approx(by_itself)


def test_each_bank_is_declared_failed_under_a_fixed_loss():
    # 0 owes 1 the sum 10, and 1 owes 2 the sum 4. Their equities are 10, 6 and 8.
    network = Network.from_debts([0, 1], [1, 2], [10, 4], [20, 10, 4], [0, 10, 0])
    banks = bagehot.run("stress", network, each_bank=True, lgd=1, funding_loss=0.25).banks
    assert banks["defaults_caused"].to_list() == [1, 0, 0]
    assert banks["loss_caused"].to_list() == [10 + 4, 2.5 + 4, 1]
    assert banks["contagion_index"].to_list() == approx([14 / 14, 6.5 / 18, 1 / 16])
    assert banks["vulnerability_index"].to_list() == approx([2.5 / 2 / 10, 11 / 2 / 6, 8 / 2 / 8])


def test_banks_that_only_miss_a_minimum_still_pay_each_other():
    state = bagehot.clear(Network.from_matrix([[0, 1], [5, 0]], [0, 0]), min_equity=[9, 1])
    assert (state.defaulted.tolist(), state.paid.tolist()) == ([True, True], [1, 1])


def test_cash_that_only_meets_a_minimum_stays_unspent():
    network = Network.from_matrix([[0, 4], [0, 0]], [3, 0])
    assert bagehot.optimal_bailout(network, 9, min_equity=[2, 0]).injection.tolist() == [1, 0]
    assert bagehot.optimal_bailout(network, 9, 0.5, min_equity=[2, 0]).injection.tolist() == [3, 0]
