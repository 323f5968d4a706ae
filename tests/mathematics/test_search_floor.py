"""What every search keeps to when it has no proof: it starts from simple plans, and never loses the plan in hand."""

import sys

import numpy as np
import pytest
from pytest import approx

import bagehot
from bagehot import InputError, NamedScenarios, Network, RandomScenarios
from bagehot.analytics.optimization.backends import program
from bagehot.analytics.optimization.searches.bailout import BailoutSearch
from bagehot.analytics.optimization.searches.phases import Phase

COSTS = {"alpha": 0.7, "beta": 0.7}


def gain(plan):
    return plan.liquidity - plan.liquidity_before


@pytest.fixture
def portfolio_alone(monkeypatch):
    """Searches that end by themselves, so that no result depends on the machine's speed."""
    monkeypatch.setattr(BailoutSearch, "phases", BailoutSearch.portfolio)


def test_rounding_keeps_the_gain_of_a_plan_for_less(portfolio_alone):
    network, terms = bagehot.generate(400, seed=1, stressed=0.3, debts_per_bank=5), COSTS | {"funding_loss": 0.1}
    budget = round(0.3 * network.shortfall.sum())
    rounded_up = np.ceil(bagehot.optimal_bailout(network, 0.9 * budget, **terms).injection)
    plan = bagehot.optimal_bailout(network, budget, round=1, **terms)
    assert rounded_up.sum() <= budget and plan.injection.sum() <= budget and not (plan.injection % 1).any()
    assert gain(plan) >= gain(bagehot.evaluate(network, injection=rounded_up, **terms)) > 0


def test_a_budget_too_small_to_stop_the_sales_does_as_well_as_saving_the_cheapest(portfolio_alone):
    network = bagehot.generate(150, seed=3, assets=8, debts_per_bank=5)
    depths = zip(network.holdings.assets, 8 * network.holdings.matrix.sum(axis=0), strict=True)
    terms = COSTS | {"markets": {asset: {"depth": depth} for asset, depth in depths}, "leverage_limit": 33}
    lack = bagehot.clear(network, **terms).lack
    cheapest = np.where(lack <= np.sort(lack[lack > 0])[7], lack * (1 + 1e-9), 0.0)
    plan = bagehot.optimal_bailout(network, cheapest.sum(), **terms)
    assert gain(plan) >= gain(bagehot.evaluate(network, injection=cheapest, **terms)) > 0


def test_the_worst_scenario_gets_at_least_the_plan_made_for_it_alone(portfolio_alone):
    network, scenarios = bagehot.generate(200, seed=5), RandomScenarios(6, volatility=0.02, seed=5)
    budget = 0.1 * network.shortfall.sum()
    worst = min(scenarios.networks(network), key=lambda crisis: bagehot.clear(crisis, lgd=0.45).liquidity)
    rival = bagehot.evaluate(network, injection=bagehot.optimal_bailout(worst, budget, lgd=0.45).injection, lgd=0.45)
    plan = bagehot.optimal_bailout(network, budget, lgd=0.45, scenarios=scenarios, aim="worst")
    ours, theirs = (bagehot.outlook(one, scenarios) for one in (plan, rival))
    assert ours.after.liquidity.min() >= theirs.after.liquidity.min() * (1 - 1e-12) > theirs.before.liquidity.min()


def test_a_budget_of_exactly_what_one_bank_lacks_saves_it():
    network = Network.from_debts(
        [0, 0, 0, 0, 1, 2, 4],
        [1, 2, 3, 4, 3, 4, 1],
        [2.420224220701313, 11.475111318940769, 0.20408654054400602, 672.991351117767, 0.328, 5.18, 2.53],
        [1014.1545314426718, 4.22, 5.75, 0.339, 129080.47],
        [684.2885680430053, 9.92, 10.9, 0.864, 116288.15],
        names="abcde",
    )
    terms = {"alpha": [0.5, 0.9, 0.9, 0.5, 0], "beta": 0.5}
    scenarios = NamedScenarios({"mild": {"b": 0.25}, "a": {"c": 0.1, "a": 0.5}, "c": {"all": 0.02, "c": 1}})
    budget = 864.3020755196223
    plan = bagehot.optimal_bailout(network, budget, scenarios=scenarios, aim="worst", **terms)
    assert (plan.status, plan.injection) == ("optimal", approx([budget, 0, 0, 0, 0]))


def test_a_rescue_at_the_tipping_point_of_a_spiral_keeps_its_plan():
    """With cash x the fall f solves 2000 f (1 - f) = 4 - 19 x + 1900 f, which has a root from x = 11/76 on."""
    network = Network.from_debts([], [], [], [100, 100], [95.2, 0], names="ab").with_holdings([0], ["x"], [100])
    plan = bagehot.least_rescue(network, ["a"], markets={"x": {"depth": 2000}}, leverage_limit=20)
    assert plan.bound <= 11 / 76 <= plan.injection.sum() <= 1.001 * 11 / 76


@pytest.mark.parametrize("analysis", ["bailout", "rescue"])
def test_a_unit_too_small_to_count_in_is_refused(analysis):
    with pytest.raises(InputError, match="round must be between"):
        bagehot.run(analysis, bagehot.generate(20), round=1e-307, **{"budget": 5} if analysis == "bailout" else {})


@pytest.mark.parametrize("analysis", ["bailout", "rescue", "forgiveness"])
def test_too_many_scenarios_are_refused_before_any_is_drawn(analysis, monkeypatch):
    monkeypatch.setattr(RandomScenarios, "chunk", lambda *_: pytest.fail("a scenario was drawn"))
    with pytest.raises(InputError, match=r"at most about .* was given 10,000,000"):
        bagehot.run(analysis, bagehot.generate(20), scenarios=10**7, **{"budget": 5} if analysis == "bailout" else {})


def test_a_solver_that_crashes_is_reported_with_its_message(tmp_path, monkeypatch):
    crashing = tmp_path / "python"
    crashing.write_text("#!/bin/sh\necho 'std::bad_alloc' >&2\nexit 7\n")
    crashing.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(crashing))
    monkeypatch.setattr(program, "APART_FROM", 0)
    monkeypatch.setattr(BailoutSearch, "phases", lambda self: [*self.portfolio(), Phase("solving", self._solve, 1.0)])
    network = bagehot.generate(300)
    budget = 0.3 * network.shortfall.sum()
    result = bagehot.run("bailout", network, budget=budget, **COSTS)
    assert result.summary["status"] == "feasible" and result.summary["liquidity"] > result.summary["liquidity_before"]
    assert any("crashed, with exit code 7: std::bad_alloc" in warning for warning in result.warnings)
    assert not any("time limit" in warning.lower() for warning in result.warnings)
    with pytest.warns(UserWarning, match="bad_alloc"):
        bagehot.optimal_bailout(network, budget, **COSTS)
