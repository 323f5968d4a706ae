import itertools
from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

import bagehot
from bagehot import InputError, Network
from tests.mathematics.brute import draw, models

halves = st.integers(1, 10).map(lambda count: F(count, 2))


def assert_no_idle_cash(plan):
    for bank in np.flatnonzero(plan.injection):
        less = plan.injection.copy()
        less[bank] *= 0.999
        state = bagehot.clear(plan.before.network.injected(less), plan.before.alpha, plan.before.beta)
        assert (state.paid - plan.after.paid).sum() < 0


@example(draw(10424, 7, 14), F(9, 2))  # a saved bank's ripple carries another past paying in full
@given(models(banks=6, debts=10), halves)
def test_greedy(model, budget):
    plan = bagehot.greedy_bailout(model.network(), float(budget * model.unit), *model.costs)
    assert plan.injection == approx(list(map(float, model.greedy(budget * model.unit))), abs=1e-10 * float(model.unit))


@given(models(banks=4, debts=7), halves)
def test_optimal_bailout_and_its_ties(model, budget):
    budget *= model.unit
    best = model.best_bailout(budget)
    plan = bagehot.optimal_bailout(model.network(), float(budget), *model.costs)
    assert (plan.status, plan.gap) == ("optimal", 0)
    assert plan.liquidity == approx(float(model.funded(best).liquidity()), rel=1e-8)
    assert plan.injection.sum() <= float(budget) * (1 + 1e-15)
    assert_no_idle_cash(plan)
    tied = bagehot.optimal_bailout(model.network(), float(budget), *model.costs, break_ties=True)
    assert tied.injection == approx(list(map(float, best)), abs=1e-7 * float(budget))


@settings(max_examples=30)
@given(models(banks=4, debts=6, units=(F(1),)), halves, st.permutations([F(1, 1000), F(1), F(10**4), F(10**9)]))
def test_bailout_when_banks_differ_by_twelve_orders_of_magnitude(model, budget, size):
    model = replace(
        model,
        assets=tuple(value * size[bank] for bank, value in enumerate(model.assets)),
        outside=tuple(value * size[bank] for bank, value in enumerate(model.outside)),
        debts={(i, j): value * min(size[i], size[j]) for (i, j), value in model.debts.items()},
    )
    best = float(model.funded(model.best_bailout(budget * size[0])).liquidity())
    plan = bagehot.optimal_bailout(model.network(), float(budget * size[0]), *model.costs)
    noise = 1e-6 * (best - plan.liquidity_before) + 1e-13 * best
    assert plan.liquidity - noise <= best <= plan.bound + noise


@given(models(banks=4, debts=7), st.integers(0, 1), st.sets(st.integers(0, 3), min_size=2))
def test_least_rescue(model, target, eligible):
    eligible &= set(model.banks)
    plans = model.cash_plans(sum(map(model.owed, model.banks)))
    allowed = [cash for cash in plans if all(bank in eligible or not cash[bank] for bank in model.banks)]
    costs = [sum(cash) for cash in allowed if target not in model.funded(cash).waves()[1]]
    plan = bagehot.least_rescue(model.network(), [str(target)], *model.costs, eligible=list(map(str, eligible)))
    assert plan.status == ("optimal" if costs else "infeasible")
    assert plan.injection.sum() == approx(float(min(costs, default=0)), rel=1e-7)
    assert plan.after.defaulted[target] == (not costs)


@settings(max_examples=40)
@given(models(banks=4, debts=6, units=(F(1), F(2))), st.integers(1, 5))
def test_whole_payments(model, budget):
    model = replace(model, alpha=F(1), beta=F(1) if model.beta > F(1, 2) else F(1, 2))
    step = model.beta  # all that a bank can lack is a multiple of this
    grid = itertools.product(range(int(budget / step) + 1), repeat=len(model.assets) - 1)
    plans = ([step * part for part in parts] for parts in grid if step * sum(parts) <= budget)
    best = max(model.funded([*cash, budget - sum(cash)]).whole_liquidity() for cash in plans)
    plan = bagehot.optimal_bailout(model.network(), budget, *model.costs, whole_payments=True)
    assert (plan.status, plan.liquidity) == ("optimal", approx(float(best)))
    assert plan.after.payment == approx(np.round(plan.after.payment))


def test_a_huge_bank_beyond_the_budget_does_not_hide_a_small_rescue():
    network = Network.from_debts([0, 1, 2], [3, 3, 3], [2e9, 0.003, 5], [0, 0, 2, 0])
    plan = bagehot.optimal_bailout(network, 45_000, 0, 0)
    assert (plan.status, plan.liquidity) == ("optimal", approx(5.003, rel=1e-12))


def test_a_budget_a_hair_too_small_saves_nobody():
    network = Network.from_matrix([[0, 10, 0], [0, 0, 10], [0, 0, 0]], [9, 0, 0])
    plan = bagehot.optimal_bailout(network, 1 - 1e-10, 0.5, 0.5)
    assert (plan.status, plan.liquidity, plan.after.defaults) == ("optimal", approx(7.5), 2)


@pytest.mark.parametrize("time_limit", [0, 1])
def test_at_the_time_limit_there_is_a_plan_no_worse_than_greedy(time_limit):
    network = bagehot.generate(600, seed=1)
    budget = 0.3 * network.shortfall.sum()
    plan = bagehot.optimal_bailout(network, budget, 0.6, 0.6, time_limit)
    assert plan.bound >= plan.liquidity >= bagehot.greedy_bailout(network, budget, 0.6, 0.6).liquidity * (1 - 1e-14)
    assert plan.gap == approx((plan.bound - plan.liquidity) / (plan.bound - plan.liquidity_before), abs=1e-9)
    assert plan.injection.sum() <= budget
    assert time_limit or plan.status == "feasible"


@pytest.mark.parametrize("method", [bagehot.optimal_bailout, bagehot.greedy_bailout])
def test_only_eligible_banks_get_cash(method):
    network = Network.from_matrix([[0, 4, 0], [0, 0, 4], [0, 0, 0]], [1, 0, 0])
    assert method(network, 10, eligible=["1"]).injection.tolist() == approx([0, 3, 0])


@pytest.mark.parametrize(
    ("analysis", "options", "message"),
    [
        ("bailout", {"budget": -1}, "--budget should be greater than or equal to 0"),
        ("bailout", {"budget": float("nan")}, "finite"),
        ("bailout", {}, "needs --budget"),
        ("bailout", {"budget": 1, "whole_payments": True}, "whole numbers"),
        ("bailout", {"budget": 1, "eligible": ["x"]}, "no bank 'x'"),
        ("rescue", {"solvent": "x"}, "no bank 'x'"),
        ("clearing", {"shock": "x=0.5"}, "no bank 'x'"),
        ("clearing", {"shock": 8}, "--shock should be a share between 0 and 1"),
        ("clearing", {"budget": 8}, "no option --budget"),
        ("verify", {"removed": [("1", "0")]}, "no debt that '1' owes '0'"),
        ("stress", {}, "exactly one of"),
    ],
)
def test_bad_options(analysis, options, message):
    with pytest.raises(InputError, match=message):
        bagehot.run(analysis, Network.from_matrix([[0, 1.5], [0, 0]], [1, 0]), **options)
