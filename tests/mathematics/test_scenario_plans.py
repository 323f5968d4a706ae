"""One plan for many scenarios, in whole units, or toppling nobody."""

import itertools
from fractions import Fraction as F
from statistics import mean
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import bagehot
from bagehot import InputError, NamedScenarios, Network, RandomScenarios
from bagehot.analytics.optimization.bounds.cash import CashRelaxation
from bagehot.analytics.optimization.reductions.extensive_form import ExtensiveForm, Instance
from bagehot.analytics.optimization.units import Units
from bagehot.analytics.progress import Deadline
from tests.mathematics.brute import best_cash, models, scenarios_for, subsets

seeds = st.integers(0, 10**6)
aims = st.sampled_from(["mean", "worst"])
halves = st.integers(1, 10).map(lambda count: F(count, 2))
OVER = {"mean": mean, "worst": min}
FIGURE = {"mean": "expected_liquidity", "worst": "worst_liquidity"}


def run(analysis, model, **options):
    return bagehot.run(analysis, model.network(), alpha=model.costs[0], beta=model.costs[1], **options)


def lattice(banks, most):
    return [counts for counts in itertools.product(range(most + 1), repeat=banks) if sum(counts) <= most]


@settings(max_examples=40)
@given(models(banks=4, debts=6), seeds, halves, aims, st.sampled_from([40, -1]))
def test_bailout_over_scenarios(model, seed, budget, aim, few):
    shocks, crises = scenarios_for(model, seed, 2)
    with patch("bagehot.analytics.optimization.searches.cash.FEW_COPIES", few):  # with local search, and without
        summary = run("bailout", model, budget=float(budget * model.unit), shock_file=shocks, aim=aim).summary
    best = approx(best_cash(crises, aim, budget) * float(model.unit), rel=1e-6, abs=1e-9 * float(model.unit))
    assert (summary["status"], summary["gap"], summary[FIGURE[aim]], summary["bound"]) == ("optimal", 0, best, best)
    assert summary["injected"] <= float(budget * model.unit) * (1 + 1e-15)
    assert summary[FIGURE[aim] + "_before"] == approx(float(OVER[aim](crisis.liquidity() for crisis in crises)))


@settings(max_examples=40)
@given(models(banks=4, debts=6), seeds, st.sets(st.integers(0, 3), min_size=2))
def test_rescue_over_scenarios(model, seed, eligible):
    shocks, crises = scenarios_for(model, seed, 2)
    eligible = eligible & set(model.banks) or {1}
    least = -best_cash(crises, "least", targets={0}, eligible=eligible) * float(model.unit)
    result = run("rescue", model, solvent="0", eligible=list(map(str, eligible)), shock_file=shocks)
    assert result.summary["status"] == ("infeasible" if least == np.inf else "optimal")
    if least < np.inf:
        assert result.summary["injected"] == approx(least, rel=1e-6, abs=1e-9 * float(model.unit))
        assert result.banks["default_probability"][0] == 0


@settings(max_examples=40)
@given(models(banks=4, debts=6), seeds, st.integers(0, 2), st.integers(1, 4), aims, st.sampled_from([40, -1]))
def test_bailout_in_whole_units(model, seed, count, most, aim, few):
    shocks, crises = scenarios_for(model, seed, count) if count else (None, [model])
    aim, unit = aim if count else "mean", model.unit * F(3, 4)
    plans = [[unit * whole for whole in counts] for counts in lattice(len(model.assets), most)]
    best = max(OVER[aim](crisis.funded(cash).liquidity() for crisis in crises) for cash in plans)
    with patch("bagehot.analytics.optimization.searches.cash.FEW_COPIES", few):
        result = run("bailout", model, budget=float(unit * most), round=float(unit), shock_file=shocks, aim=aim)
    counts = result.banks["injection"].to_numpy() / float(unit)
    assert counts == approx(counts.round(), abs=1e-12) and counts.round().sum() <= most
    assert result.summary["status"] == "optimal"
    assert result.summary[FIGURE[aim] if count else "liquidity"] == approx(float(best), abs=1e-9 * float(unit))


@settings(max_examples=30)
@given(models(banks=3, debts=5), seeds, st.integers(0, 2))
def test_rescue_in_whole_units(model, seed, count):
    shocks, crises = scenarios_for(model, seed, count) if count else (None, [model])
    unit = model.unit * F(7, 4)
    plans = ([unit * whole for whole in counts] for counts in sorted(lattice(len(model.assets), 9), key=sum))
    least = next(sum(cash) for cash in plans if all(0 not in crisis.funded(cash).waves()[1] for crisis in crises))
    summary = run("rescue", model, solvent="0", round=float(unit), shock_file=shocks).summary
    assert (summary["status"], summary["injected"]) == ("optimal", approx(float(least)))


@settings(max_examples=40)
@given(models(banks=4, debts=6), seeds, halves)
def test_no_prices_give_a_bound_that_a_plan_beats(model, seed, budget):
    shocks, crises = scenarios_for(model, seed, 2)
    network, cash = model.network(), float(budget * model.unit)
    form = ExtensiveForm.of(
        Instance(bagehot.clear(network, *model.costs), NamedScenarios(shocks)), lambda whole: whole.defaulted
    )
    relaxation = CashRelaxation(form, form.after(np.full(network.size, cash)), network.bank_mask(None), cash, Units())
    lowest = min(iterate.bound for iterate in relaxation.iterates(form.objective.probability, 300, Deadline(60)))
    assert (form.objective.start + lowest) / float(model.unit) >= best_cash(crises, "mean", budget) - 1e-8


@settings(max_examples=80)
@given(
    models(banks=5, debts=6),
    seeds,
    st.integers(0, 3),
    st.sampled_from(["mean", "worst", "least"]),
    st.sampled_from([[], [], [0]]),
    st.booleans(),
    st.sampled_from([None, 5]),
    st.sampled_from([4000, 0]),
)
def test_forgiveness_over_scenarios_and_toppling_nobody(model, seed, count, aim, solvent, gentle, cap, many):
    shocks, crises = scenarios_for(model, seed, count) if count else (None, [model])
    aim = "mean" if aim == "worst" and not count else aim

    def worth(removed):
        forgiven = sum(model.debts[pair] for pair in removed)
        failing = [(set(one.waves()[1]), set(one.without(removed).waves()[1])) for one in (*crises, model)]
        if any(after & set(solvent) or (gentle and after - before) for before, after in failing):
            return -np.inf
        if cap and forgiven > cap * model.unit:
            return -np.inf
        return -forgiven if aim == "least" else OVER[aim](crisis.without(removed).liquidity() for crisis in crises)

    best = max(map(worth, subsets(model.debts)))
    brief = {"SUBGRADIENT_STEPS": 50, "HEURISTIC_STEPS": [50], "LAST_CONSTRAINED_SWEEPS": 5}
    with patch.multiple("bagehot.analytics.optimization.searches.forgiveness", MANY_CHOICES=many, **brief):
        result = run(
            "forgiveness",
            model,
            shock_file=shocks,
            solvent=list(map(str, solvent)),
            no_new_defaults=gentle,
            max_forgiven=cap and float(cap * model.unit),
            **{"objective": "least-forgiven"} if aim == "least" else {"aim": aim},
        )
    removed = {(int(i), int(j)) for i, j in result.exposures.filter("forgiven").select("borrower", "lender").rows()}
    assert result.summary["status"] == ("infeasible" if best == -np.inf else "optimal")
    assert worth(removed) == best
    assert result.summary["bound"] == (None if best == -np.inf else approx(abs(float(best)), abs=1e-9 * model.unit))


@pytest.mark.parametrize("analysis", ["bailout", "rescue", "forgiveness", "evaluate"])
def test_the_scenarios_are_those_of_the_stress_test(analysis):
    network, options = bagehot.generate(30), {"scenarios": 45, "seed": 2, "volatility": 0.03, "alpha": 0.8}
    own = {"bailout": {"budget": 100}, "evaluate": {"inject": {"B01": 5}}}.get(analysis, {})
    limit = {} if analysis == "evaluate" else {"time_limit": 1}
    plan, stress = bagehot.run(analysis, network, **options, **own, **limit), bagehot.run("stress", network, **options)
    assert plan.banks["default_probability_before"].equals(stress.banks["default_probability"], check_names=False)
    assert plan.summary["expected_liquidity_before"] == approx(network.owed.sum() - stress.summary["expected_loss"])
    assert plan.summary["liquidity_before"] == stress.summary["liquidity"]


def test_the_fresh_gain_shows_a_plan_that_was_fitted_to_its_few_scenarios():
    # The bank fails once it loses anything, which costs it all that it has. Cash covers the worst of 3 scenarios.
    network = Network.from_matrix([[0, 100], [0, 0]], [100, 0])
    summary = bagehot.run("rescue", network, alpha=0, beta=0, scenarios=3, seed=1).summary
    covered = stats.norm.cdf(summary["injected"] / 5) - 0.5
    assert summary["expected_defaults"] == 0 < summary["fresh_defaults"]
    assert abs(summary["fresh_gain"] - 100 * covered) < 3 * summary["fresh_gain_error"] < 5


@pytest.mark.parametrize("aim", ["mean", "worst"])
def test_many_scenarios_give_a_plan_that_beats_the_fragile_one(aim):
    network, scenarios = bagehot.generate(300), RandomScenarios(80, volatility=0.01)
    fragile = bagehot.optimal_bailout(network, 2000, 0.9, 0.9, 3)
    sturdy = bagehot.optimal_bailout(network, 2000, 0.9, 0.9, 4, scenarios=scenarios, aim=aim)
    reached = [OVER[aim](bagehot.outlook(plan, scenarios).after.liquidity) for plan in (fragile, sturdy)]
    assert reached[0] < reached[1] <= sturdy.bound * (1 + 1e-14) and sturdy.injection.sum() <= 2000


def test_more_scenarios_than_a_search_can_hold_are_refused(monkeypatch, tmp_path):
    monkeypatch.setattr("bagehot.analytics.optimization.reductions.extensive_form.LARGEST", 500)
    with pytest.raises(InputError, match=r"about \d+ scenarios .* given 90. Plan for fewer"):
        bagehot.run("bailout", bagehot.generate(40), budget=10, scenarios=90)
    page = bagehot.write_report(bagehot.generate(40), path=tmp_path / "r.html", budget=10, steps=1, scenarios=90)
    assert "not planned over the scenarios" in page.read_text()


@pytest.mark.parametrize(
    ("analysis", "options", "message"),
    [
        ("bailout", {"budget": 1, "volatility": 0.1}, "Add --scenarios"),
        ("bailout", {"budget": 1, "aim": "worst"}, "needs scenarios"),
        ("bailout", {"budget": 1, "scenarios": 5, "policy": "greedy"}, "--policy greedy plans for one known"),
        ("bailout", {"budget": 1, "round": 1, "whole_payments": True}, "--whole-payments plans for one known"),
        ("rescue", {"round": 0}, "--round should be greater than 0"),
        ("rescue", {"scenarios": 5, "shock_file": {"a": {"all": 0.1}}}, "only one"),
        ("rescue", {"shock_file": {"a": {"x": 0.1}}}, "no bank 'x'"),
        (
            "forgiveness",
            {"scenarios": 5, "aim": "worst", "objective": "least-forgiven"},
            "--aim is not about the amount",
        ),
        ("evaluate", {}, "needs a plan"),
        ("evaluate", {"inject": {"0": -1}}, "--inject for '0' should be greater"),
    ],
)
def test_options_that_do_not_go_together(analysis, options, message):
    with pytest.raises(InputError, match=message):
        bagehot.run(analysis, Network.from_matrix([[0, 2], [0, 0]], [1, 0]), **options)


@pytest.mark.parametrize(
    "options",
    [{}, {"aim": "worst"}, {"objective": "defaults"}, {"no_new_defaults": True}, {"objective": "least-forgiven"}],
    ids=str,
)
@pytest.mark.parametrize("seed", range(2))
def test_trying_every_plan_over_many_scenarios_agrees_with_the_program(seed, options):
    network = bagehot.generate(5, stressed=0.4, debts_per_bank=1.4, seed=seed)
    options = options | {"alpha": 0.8, "beta": 0.7, "scenarios": 4, "volatility": 0.003}
    with patch("bagehot.analytics.optimization.searches.forgiveness.MANY_LAYERS", 2):
        tried = bagehot.run("forgiveness", network, **options).summary
    solved = bagehot.run("forgiveness", network, **options).summary
    assert tried["status"] == solved["status"] != "feasible"
    assert tried.get("objective_value") == pytest.approx(solved.get("objective_value"), rel=1e-6)
