"""The priced bound on forgiveness, and the plans that its prices lead to."""

import itertools
import random
from statistics import mean

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bagehot
from bagehot.analytics.criteria import LIQUIDITY
from bagehot.analytics.kernels import knapsack
from bagehot.analytics.optimization.bounds.forgiveness import Decomposition
from bagehot.analytics.optimization.heuristics.lagrangian import primal_plan
from bagehot.analytics.optimization.reductions.extensive_form import ExtensiveForm, Instance, Layer
from bagehot.analytics.optimization.reductions.forgivable import Goal
from bagehot.analytics.optimization.searches.forgiveness import ForgivenessSearch
from bagehot.analytics.optimization.searches.phases import run_phases
from bagehot.analytics.progress import Deadline
from tests.mathematics.brute import scenarios_for, subsets, wide_models
from tests.mathematics.brute_terms import ruled_models

pytestmark = pytest.mark.filterwarnings("ignore:Below --min-equity")
seeds = st.integers(0, 10**6)


def goal_for(clearings, free, solvent=(), least=False, cap=np.inf, criterion=LIQUIDITY):
    layers = [Layer.of(state, criterion) for state in clearings]
    instance = Instance(clearings[0], criterion=criterion)
    form = ExtensiveForm.of_layers(instance, layers, np.full(len(layers), 1 / len(layers)))
    required = form.by_copy(clearings[0].network.bank_mask(list(map(str, solvent))))
    return Goal(form, free, required, float(not least), float(least), cap)


def decomposition_for(*arguments, **options):
    goal = goal_for(*arguments, **options)
    return Decomposition.of(goal, goal.objective.probability, Deadline.never())


def lowest_bound(decomposition, steps=150):
    return min(decomposition.bounds(steps, Deadline.never()), default=np.inf)


@settings(max_examples=150)
@given(ruled_models(banks=4, debts=5), seeds)
def test_no_plan_beats_the_bound_under_any_terms(ruled, seed):
    dice, model = random.Random(seed), ruled.model
    crises = [ruled.on(one) for one in scenarios_for(model, seed, dice.choice((1, 1, 2)))[1]]
    free = [debt for debt in model.debts if dice.random() < 0.85]
    solvent = set(dice.sample(model.banks, dice.choice((0, 0, 1))))
    least = bool(solvent) and dice.random() < 0.5
    cap = dice.choice((np.inf, np.inf, 4 * model.unit))
    clearings = [bagehot.clear(crisis.model.network(), **ruled.options) for crisis in crises]
    bound = lowest_bound(
        decomposition_for(clearings, np.array([debt in free for debt in model.debts]), solvent, least, float(cap))
    )
    for removed in subsets(free):
        forgiven = sum(model.debts[debt] for debt in removed)
        cleared = [crisis.on(crisis.model.without(removed)).clear() for crisis in crises]
        if forgiven <= cap and not any(solvent & set(waves) for _, waves in cleared):
            assert bound >= (-forgiven if least else mean(sum(paid) for paid, _ in cleared))


@given(wide_models(banks=5, debts=7))
def test_no_plan_beats_the_bound_when_amounts_are_far_apart(drawn):
    model, _ = drawn
    decomposition = decomposition_for([bagehot.clear(model.network(), *model.costs)], np.ones(len(model.debts), bool))
    assert lowest_bound(decomposition) >= max(model.without(removed).liquidity() for removed in subsets(model.debts))


@settings(max_examples=200)
@given(seeds)
def test_a_cover_costs_no_more_than_the_true_cheapest_and_covers_as_a_heuristic(seed):
    dice = np.random.default_rng(seed)
    size = dice.lognormal(0, 2, (6, 1)) * np.column_stack([np.ones(6), dice.random(6)])
    cost = size * dice.random((6, 2))
    cost[dice.random((6, 2)) < (0.1, 0.5)] = np.inf
    need = dice.random() * size[:, knapsack.WHOLE].sum()
    items = knapsack.Items(size, cost, np.empty(6, np.int64))

    def total(table, ways):
        return sum(table[item, way] for item, way in enumerate(ways) if way != knapsack.NOT_TAKEN)

    every_way = itertools.product((knapsack.NOT_TAKEN, knapsack.WHOLE, knapsack.PART), repeat=6)
    cheapest = min(total(cost, ways) for ways in every_way if total(size, ways) >= need)
    assert knapsack.cheapest_cover(items, 6, need, False) <= cheapest * (1 + 1e-12)
    if knapsack.cheapest_cover(items, 6, need, True) < np.inf:
        assert total(size, items.taken) >= need


def test_the_bound_sees_that_a_debt_is_forgiven_whole():
    # Bank 0 pays 89.1. Were 1 of its debt of 50 forgiven it would pay 99, but without the whole it pays 50.
    state = bagehot.clear(bagehot.Network.from_debts([0], [1], [50], [99, 0], [50, 0]), 0.9, 0.9)
    assert state.liquidity <= lowest_bound(decomposition_for([state], np.ones(1, bool)), 500) < 89.5


def test_the_lagrangian_heuristic_comes_close_to_the_bound_and_keeps_to_a_cap():
    before = bagehot.clear(network := bagehot.generate(300), 0.8, 0.8)
    for cap, share in ((np.inf, 0.85), (2000, 0.6)):
        decomposition = decomposition_for([before], network.amount > 0, cap=cap)
        most = lowest_bound(decomposition, 400) - before.liquidity
        forgiven = primal_plan(decomposition, 400, Deadline.never()).forgiven
        gain = bagehot.clear(network.forgiving(forgiven), 0.8, 0.8).liquidity - before.liquidity
        assert share * most < gain <= most and network.amount[forgiven].sum() <= cap


@pytest.mark.parametrize("seed", range(6))
def test_a_layer_may_have_debts_of_its_own(seed):
    dice = np.random.default_rng(seed)
    pairs = dice.permutation(list(itertools.permutations(range(5), 2)))
    amounts, assets = dice.uniform(1, 9, 20), dice.uniform(2, 12, 5)
    own_debts = ([*range(9)], [*range(5), *range(7, 14)])  # of which the first five are known, and may be forgiven
    networks = [bagehot.Network.from_debts(*pairs[own].T, amounts[own], assets) for own in own_debts]
    known = [(str(borrower), str(lender)) for borrower, lender in pairs[:5]]
    terms = {"alpha": 0.5, "beta": 0.6, "funding_loss": 0.1 * (seed % 2)}
    clearings = [bagehot.clear(network, **terms) for network in networks]

    def gain(debts):
        after = [bagehot.clear(network.forgiving(network.debt_mask(debts)), **terms) for network in networks]
        return mean(state.liquidity for state in after) - mean(state.liquidity for state in clearings)

    best = max(map(gain, subsets(known)))
    search = ForgivenessSearch(goal := goal_for(clearings, networks[0].debt_mask(known)))
    run_phases(search, search.heuristics(), Deadline(5))
    assert search.value == pytest.approx(best, abs=1e-9)
    search.run(Deadline(30))
    assert search.proven and search.value == pytest.approx(best, abs=1e-9)
    bound = lowest_bound(Decomposition.of(goal, goal.objective.probability, Deadline.never()))
    assert bound - goal.objective.start >= best
