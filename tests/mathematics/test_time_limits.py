"""What a search says when its time is up. How long it takes is for the benchmarks."""

import re
import time
from types import SimpleNamespace

import psutil
import pytest
from pytest import approx

import bagehot
from bagehot.analyses import ANALYSES
from bagehot.analytics.clearing import Clearing
from bagehot.analytics.evaluate import scenario_outcomes
from bagehot.analytics.progress import Interrupted, Watcher, watching

NETWORK = bagehot.generate(200)
OPTIONS = {"alpha": 0.7, "beta": 0.7, "budget": 1500}


@pytest.mark.parametrize(
    ("analysis", "options"), [("bailout", {}), ("bailout", {"policy": "greedy"}), ("frontier", {})]
)
def test_greedy_is_cut_short_with_a_warning(monkeypatch, analysis, options):
    monkeypatch.setattr("bagehot.analytics.progress.OVERTIME", 0)
    result = bagehot.run(analysis, NETWORK, time_limit=0, **OPTIONS, **options)
    assert result.summary["injected"] == 0 and any("Greedy was cut short" in text for text in result.warnings)


COSTS = {"alpha": 0.7, "beta": 0.7}
MARKED = {"valuation": "black-cox", "asset_volatility": 0.02, "lgd": 0.6}
HOLDERS = bagehot.generate(300, assets=2)
SALES = {"markets": {asset: {"depth": 1e6} for asset in HOLDERS.holdings.assets}, "leverage_limit": 25}
LARGEST_LENDER = HOLDERS.names[HOLDERS.claims.argmax()]
# For each analysis with a time limit, questions that take thousands of steps to answer in full.
HARD_QUESTIONS = {
    "bailout": [COSTS | {"budget": 500}, MARKED | {"budget": 500}],
    "rescue": [MARKED],
    "forgiveness": [COSTS],
    "best-response": [COSTS | {"bank": LARGEST_LENDER}],
    "verify": [COSTS],
    "dynamics": [COSTS],
    "equilibria": [COSTS],
    "reverse": [{"lgd": 1, "worst": 200}, COSTS | {"until_defaults": 290}, SALES | {"until_defaults": 290}],
    "frontier": [MARKED | {"budget": 500, "steps": 3}],
}
FEW_CLEARINGS = 40


@pytest.mark.parametrize(
    ("analysis", "options"),
    [
        (name, options)
        for name, declared in ANALYSES.items()
        if "time_limit" in declared.parameters.model_fields
        for options in HARD_QUESTIONS[name]
    ],
)
def test_every_analysis_stops_at_its_time_limit_and_says_so(monkeypatch, analysis, options):
    """With no time at all, it makes only the clearings that its figures need."""
    clearings, under = [], Clearing.under
    monkeypatch.setattr("bagehot.analytics.progress.OVERTIME", 0)
    monkeypatch.setattr(Clearing, "under", lambda *state: clearings.append(state) or under(*state))
    result = bagehot.run(analysis, HOLDERS, time_limit=0, **options)
    assert 0 < len(clearings) <= FEW_CLEARINGS
    assert any("--time-limit" in warning for warning in result.warnings)
    assert ANALYSES[analysis].validate(options | {"time_limit": 60}).long


def test_a_shock_that_is_found_in_haste_comes_with_a_true_bound():
    options = COSTS | {"until_defaults": 290}
    hasty, exact = (bagehot.run("reverse", HOLDERS, time_limit=limit, **options).summary for limit in (0, 600))
    assert hasty["breaking_shock_bound"] <= exact["breaking_shock"] <= hasty["breaking_shock"]
    assert hasty["defaults"] >= 290 and "breaking_shock_bound" not in exact


def test_a_search_that_ends_early_does_not_blame_the_time(monkeypatch):
    monkeypatch.setattr("bagehot.analytics.optimization.searches.bailout.TOO_MANY_DEFAULTS", 0)
    assert "would not help" in bagehot.run("bailout", NETWORK, time_limit=600, **OPTIONS).warnings[0]
    assert "Time ran out" in bagehot.run("bailout", NETWORK, time_limit=0, **OPTIONS).warnings[0]


@pytest.fixture
def slow_scenarios(monkeypatch):
    """By the searches' clock, each pass over a set of scenarios takes an hour longer."""
    passes = []

    def counted(*arguments):
        passes.append(arguments)
        return scenario_outcomes(*arguments)

    monkeypatch.setattr("bagehot.analyses.trial.scenario_outcomes", counted)
    slow_time = SimpleNamespace(monotonic=lambda: time.monotonic() + 3600 * len(passes))
    monkeypatch.setattr("bagehot.analytics.progress.time", slow_time)


@pytest.mark.parametrize(("analysis", "options"), [("bailout", {"budget": 10}), ("forgiveness", {})])
def test_judging_on_scenarios_never_takes_all_of_a_searchs_time(request, analysis, options):
    network = bagehot.generate(6, stressed=0.5, debts_per_bank=2)
    options = options | {"alpha": 0.5, "beta": 0.5, "scenarios": 3, "volatility": 0.005, "time_limit": 600}
    unhurried = bagehot.run(analysis, network, **options)
    request.getfixturevalue("slow_scenarios")
    result = bagehot.run(analysis, network, **options)
    assert result.summary["fresh_gain"] > 0
    *warnings, overrun = result.warnings
    assert (result.summary["status"], warnings) == ("optimal", unhurried.warnings)
    assert re.match(r"This took 14,4\d\d s, for a --time-limit of 600 s", overrun)
    assert result.summary["objective_value"] == approx(unhurried.summary["objective_value"])


def test_a_search_that_scenarios_leave_short_of_time_says_how_much_more_it_needs(slow_scenarios):
    warnings = "\n".join(bagehot.run("bailout", NETWORK, scenarios=3, time_limit=0, **OPTIONS).warnings)
    assert re.search(r"on 1,003 scenarios takes about 18,0\d\d s.*Raise --time-limit", warnings)


def test_the_solver_in_its_own_process_proves_the_same_and_can_be_stopped(monkeypatch):
    network = bagehot.generate(60)
    expected, children = bagehot.optimal_bailout(network, 300, 0.5, 0.5), psutil.Process().children()
    monkeypatch.setattr("bagehot.analytics.optimization.backends.program.APART_FROM", 0)
    plan = bagehot.optimal_bailout(network, 300, 0.5, 0.5)
    assert (plan.status, plan.liquidity) == ("optimal", approx(expected.liquidity, rel=1e-9))
    with watching(Watcher(stopped=lambda: psutil.Process().children() != children)), pytest.raises(Interrupted):
        bagehot.optimal_bailout(network, 300, 0.5, 0.5)
    assert psutil.Process().children() == children


def test_a_solver_that_is_ended_leaves_a_true_bound(monkeypatch):
    network = bagehot.generate(400)
    monkeypatch.setattr("bagehot.analytics.optimization.backends.highs_process.PATIENCE", -0.5)
    cut_off = bagehot.optimal_forgiveness(network, 0.9, 0.9, 3)
    monkeypatch.undo()
    assert cut_off.bound >= bagehot.optimal_forgiveness(network, 0.9, 0.9, 3).liquidity
