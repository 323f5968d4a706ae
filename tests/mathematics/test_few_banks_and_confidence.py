"""A limit on the recipients, and a chance constraint, against trying every choice of banks and of scenarios."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx

import bagehot
from bagehot import Deadline, InputError, NamedScenarios, Network, RandomScenarios
from bagehot.analytics.optimization.bounds.cash import CashRelaxation
from bagehot.analytics.optimization.reductions.extensive_form import Instance
from bagehot.analytics.optimization.searches.bailout import BailoutSearch
from bagehot.analytics.optimization.units import ANY_AMOUNTS

TERMS = [
    {},
    {"alpha": 0.6, "beta": 0.8},
    {"lgd": 0.4},
    {"alpha": 0.9, "beta": 0.9, "senior": "all"},
    {"alpha": 0.7, "beta": 0.7, "funding_loss": 0.2},
    {"alpha": 0.8, "beta": 0.8, "min_equity": 0.02},
]


def small(seed, banks=5):
    random = np.random.default_rng(seed)
    debts = random.integers(1, 9, (banks, banks)) * (random.random((banks, banks)) < 0.5) * (1 - np.eye(banks))
    outside = random.integers(5, 20, banks)
    assets = np.maximum(outside + debts.sum(1) - debts.sum(0) + random.integers(-4, 2, banks), 0)
    return Network.from_matrix(debts, assets, outside, names="abcdefg"[:banks])


def whole_plans(banks, most):
    """Every way to give out up to so many whole units."""
    bars = np.array(list(combinations(range(most + banks), banks)))
    return np.diff(bars, prepend=-1) - 1.0


def named(seed, network, count=5):
    random = np.random.default_rng(seed)
    shocks = {f"s{at}": dict(zip(network.names, random.uniform(0, 0.2, 7), strict=False)) for at in range(count)}
    return NamedScenarios(shocks, dict(zip(shocks, random.integers(1, 4, count), strict=True)) if seed % 2 else None)


@pytest.mark.filterwarnings("ignore:Below --min-equity")
@pytest.mark.parametrize("seed", range(18))
def test_a_bailout_of_few_banks_is_the_best_of_every_choice(seed):
    network, most = small(seed), 1 + seed % 2
    options = TERMS[seed % 6] | {"objective": ("liquidity", "defaults", "bank-losses")[seed // 6]}
    plan = bagehot.optimal_bailout(network, 6, max_banks=most, **options)
    choices = [
        bagehot.optimal_bailout(network, 6, eligible=list(one), **options) for one in combinations("abcde", most)
    ]
    assert plan.status == "optimal" and np.count_nonzero(plan.injection) <= most and plan.injection.sum() <= 6
    assert plan.gain == approx(max(choice.gain for choice in choices), rel=1e-6, abs=1e-9)


@pytest.mark.filterwarnings("ignore:Below --min-equity")
@pytest.mark.parametrize("seed", range(24))
def test_no_plan_for_few_banks_beats_the_lagrangian_bound(seed):
    network, terms = small(seed, 6), TERMS[seed % 4 if seed % 6 else 5]
    scenarios, most, budget = named(seed, network, 2) if seed % 3 == 0 else None, 1 + seed % 2, (1.5, 4, 30)[seed // 8]
    before, everybody = bagehot.clear(network, **terms), network.bank_mask(None)
    search = BailoutSearch(Instance(before, scenarios), budget, everybody)
    plans = (
        bagehot.optimal_bailout(network, budget, eligible=list(banks), scenarios=scenarios, **terms)
        for banks in combinations("abcdef", most)
    )
    best = max(search.evaluate(plan.injection) for plan in plans)
    relaxation = CashRelaxation(search.form, search.ceiling, everybody, budget, ANY_AMOUNTS, most)
    bounds = [one.bound for one in relaxation.iterates(search.form.objective.probability, 400, Deadline(60))]
    assert best * (1 - 1e-9) <= min(bounds) <= bounds[0]


@pytest.mark.parametrize("seed", range(6))
def test_in_whole_units_both_agree_with_trying_every_plan(seed):
    network, terms = small(seed, 4), TERMS[seed % 4]
    scenarios = named(seed, network, 4)
    crises, plans = list(scenarios.networks(network)), whole_plans(4, 7)
    states = [[bagehot.clear(crisis.injected(cash), **terms) for crisis in crises] for cash in plans]
    is_few = np.count_nonzero(plans, axis=1) <= 2

    liquidity = np.array([[state.liquidity for state in row] for row in states]) @ scenarios.probabilities
    plan = bagehot.optimal_bailout(network, 7, round=1, max_banks=2, scenarios=scenarios, **terms)
    assert plan.status == "optimal" and plan.bound == approx(liquidity[is_few].max())

    stands = np.array([[not state.defaulted[0] for state in row] for row in states]) @ scenarios.probabilities
    for max_banks, allowed in ((None, True), (1, np.count_nonzero(plans, axis=1) <= 1)):
        options = {"round": 1, "scenarios": scenarios, "confidence": 0.5, "max_banks": max_banks}
        rescue = bagehot.least_rescue(network, ["a"], **options, **terms)
        least = plans[(stands >= 0.5 - 1e-9) & allowed].sum(axis=1).min(initial=np.inf)
        assert rescue.status == "optimal" and min(rescue.injection.sum(), 8) == min(least, 8)


@pytest.mark.filterwarnings("ignore:Below --min-equity")
@pytest.mark.parametrize("seed", range(18))
def test_a_rescue_through_few_banks_is_the_best_of_every_choice_or_proven_impossible(seed):
    network, most, targets = small(seed), 1 + seed % 2, ["a", "b", "c"]
    plan = bagehot.least_rescue(network, targets, max_banks=most, **TERMS[seed % 6])
    choices = [
        bagehot.least_rescue(network, targets, eligible=list(one), **TERMS[seed % 6])
        for one in combinations("abcde", most)
    ]
    amounts = [choice.injection.sum() for choice in choices if choice.status == "optimal"]
    assert plan.status == ("optimal" if amounts else "infeasible") and np.count_nonzero(plan.injection) <= most
    assert plan.injection.sum() == approx(min(amounts, default=0), rel=1e-6)


@pytest.mark.filterwarnings("ignore:Below --min-equity")
@pytest.mark.parametrize("seed", range(12))
def test_a_confident_rescue_is_the_best_of_every_choice_of_scenarios(seed):
    network, terms = small(seed, 4), TERMS[seed % 6]
    scenarios = named(seed, network)
    options = terms | [{}, {"solvent": ["a", "b"]}, {"solvent": ["a"], "eligible": ["b", "c", "d"]}][seed % 3]
    plan = bagehot.least_rescue(network, scenarios=scenarios, confidence=0.6, **options)
    chance = dict(zip(scenarios.shocks, scenarios.probabilities, strict=True))
    enough = [one for size in range(1, 6) for one in combinations(chance, size) if sum(map(chance.get, one)) > 0.5999]
    least = [one for one in enough if not any(set(other) < set(one) for other in enough)]
    choices = [
        bagehot.least_rescue(
            network, scenarios=NamedScenarios({name: scenarios.shocks[name] for name in one}), **options
        )
        for one in least
    ]
    amounts = [choice.injection.sum() for choice in choices if choice.status == "optimal"]
    assert plan.status == ("optimal" if amounts else "infeasible")
    assert plan.injection.sum() == approx(min(amounts, default=0), rel=1e-6)


@pytest.mark.parametrize("terms", [{"valuation": "debtrank", "lgd": 0.5}, {"markets": {"x": {"depth": 60}}}])
def test_without_a_program_no_choice_of_banks_beats_the_plan_or_its_bound(terms):
    network = small(3, 4)
    network = network.with_holdings(range(4), "xxxx", network.external_assets / 2)
    plan = bagehot.optimal_bailout(network, 4, max_banks=1, time_limit=10, **terms)
    gains = [bagehot.evaluate(network, injection=4 * bank, **terms).gain for bank in np.eye(4)]
    assert np.count_nonzero(plan.injection) == 1 and plan.gain == approx(max(gains), rel=1e-6)
    assert plan.bound >= plan.liquidity


def test_the_bound_over_many_scenarios_is_close_and_true():
    """With every bank to be saved and no limit on the recipients, each needs just what it lacks by itself."""
    network, scenarios = bagehot.generate(12, seed=1), RandomScenarios(600, volatility=0.05)
    plan = bagehot.least_rescue(network, scenarios=scenarios, confidence=0.9, time_limit=5)
    lacks = np.array([crisis.shortfall for crisis in scenarios.networks(network)])
    assert (lacks <= plan.injection * (1 + 1e-9)).all(axis=1).mean() >= 0.9
    by_total = lacks[np.argsort(lacks.sum(axis=1))[:540]].max(axis=0).sum()
    assert 0.98 * plan.injection.sum() < plan.bound <= plan.injection.sum() <= by_total


@pytest.mark.parametrize(
    "options",
    [{"max_banks": 0}, {"max_banks": 1.5}, {"confidence": 0.9}, {"confidence": 95, "scenarios": RandomScenarios(2)}],
)
def test_faulty_limits_are_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        bagehot.least_rescue(small(0), **options)
