"""Where floating point bites: amounts far apart, banks with nothing, and a solver that proves what is false."""

import itertools
import json
from dataclasses import replace
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import bagehot
from bagehot.analytics.optimization.backends.problem import Solution
from bagehot.analytics.optimization.backends.program import Program
from bagehot.analytics.optimization.searches.bailout import BailoutSearch
from bagehot.analytics.optimization.searches.phases import Phase
from tests.mathematics.brute import models, subsets, wide_models
from tests.mathematics.test_games import check_game, play

CASES = {case["name"]: case for case in json.loads((Path(__file__).parent / "hard_cases.json").read_text())}


def summary_of(name):
    case = CASES[name]
    banks = [dict(zip(("bank", "external_assets", "external_liabilities"), row, strict=True)) for row in case["banks"]]
    debts = [dict(zip(("borrower", "lender", "amount"), row, strict=True)) for row in case["exposures"]]
    return bagehot.run(
        case["analysis"], debts, banks, alpha=case["alpha"], beta=case["beta"], **case["options"]
    ).summary


def test_a_rescue_that_presolve_proves_too_dear():
    summary = summary_of("rescue-false-optimal")
    assert (summary["status"], summary["injected"]) == ("optimal", approx(44.14411754094636, rel=1e-9))


@pytest.mark.parametrize("name", [name for name in CASES if name != "rescue-false-optimal"])
def test_known_right_answers(name):
    summary = summary_of(name)
    for key, right in CASES[name]["right"].items():
        assert summary[key] == (approx(right, rel=1e-10) if key == "liquidity" else right)
    assert summary.get("status", "optimal") == "optimal" and summary.get("complete", True)


@pytest.mark.parametrize("liar", ["on", "off"])
def test_no_single_solve_can_prove_a_plan(monkeypatch, liar):
    network, honest = bagehot.generate(60), Program.solve
    best = bagehot.optimal_bailout(network, 300, 0.5, 0.5)

    def solve(program, deadline, start=None, **options):
        """One way of solving takes its start for the optimum. The other gets nowhere."""
        solution = honest(program, deadline, start=start, **options)
        claimed = program.objective @ start if options.get("presolve", "on") == liar else 2 * solution.bound
        return Solution(start, claimed, finished=True)

    monkeypatch.setattr(Program, "solve", solve)
    monkeypatch.setattr(Program, "is_small", False)
    monkeypatch.setattr(BailoutSearch, "phases", lambda search: [Phase("solving", search._solve, 1.0)])
    plan = bagehot.optimal_bailout(network, 300, 0.5, 0.5)
    assert plan.status == "feasible" and plan.liquidity < best.liquidity <= plan.bound


def without_assets(model, rich):
    return replace(model, assets=tuple(own * (bank == rich) for bank, own in enumerate(model.assets)))


def uneven(model):
    return replace(model, debts={pair: amount * F(100 + 7 * sum(pair), 100) for pair, amount in model.debts.items()})


@given(models(banks=6, debts=10), st.integers(0, 9))
def test_nothing_is_exactly_zero(model, rich):
    model = uneven(without_assets(model, rich))
    state, rate = bagehot.clear(model.network(), *model.costs), model.waves()[0]
    assert (state.recovery_rate == 0).tolist() == [share == 0 for share in rate]
    assert (state.received == 0).tolist() == [model.received(bank, rate) == 0 for bank in model.banks]


@given(models(banks=4, debts=6), st.integers(0, 6))
def test_games_among_banks_with_nothing(model, rich):
    check_game(uneven(without_assets(model, rich)), rich)


def noise(model):
    """What sums of this model's payments cannot tell apart."""
    return 1e-13 * float(sum(map(model.owed, model.banks)))


@given(wide_models())
def test_bailout_on_amounts_far_apart(drawn):
    model, budget = drawn
    best = model.best_bailout(budget)
    gain = float(model.funded(best).liquidity() - model.liquidity())
    plan = bagehot.optimal_bailout(model.network(), float(budget), *model.costs)
    assert plan.status == "optimal" and plan.injection.sum() <= float(budget)
    assert plan.liquidity - plan.liquidity_before == approx(gain, rel=1e-6, abs=noise(model))


@given(wide_models(), st.sets(st.integers(0, 3), min_size=2))
def test_rescue_on_amounts_far_apart(drawn, eligible):
    model, _ = drawn
    eligible &= set(model.banks)
    plans = model.cash_plans(sum(map(model.owed, model.banks)))
    allowed = [cash for cash in plans if all(bank in eligible or not cash[bank] for bank in model.banks)]
    costs = [sum(cash) for cash in allowed if 0 not in model.funded(cash).waves()[1]]
    plan = bagehot.least_rescue(model.network(), ["0"], *model.costs, eligible=list(map(str, eligible)))
    assert plan.status == ("optimal" if costs else "infeasible")
    assert plan.injection.sum() == approx(float(min(costs, default=0)), rel=1e-6, abs=noise(model))


@given(wide_models(banks=5, debts=7), st.sampled_from(["liquidity", "least-forgiven"]))
def test_forgiveness_on_amounts_far_apart(drawn, objective):
    model, _ = drawn
    least = objective == "least-forgiven"

    def worth(removed):
        rest = model.without(removed)
        if least:
            return -np.inf if 0 in rest.waves()[1] else -float(sum(model.debts[pair] for pair in removed))
        return float(rest.liquidity() - model.liquidity())

    best = max(map(worth, subsets(model.debts)))
    plan = bagehot.optimal_forgiveness(
        model.network(), *model.costs, objective=objective, solvent=["0"] if least else []
    )
    assert plan.status == ("infeasible" if best == -np.inf else "optimal")
    removed = set(itertools.compress(model.debts, plan.forgiven))
    assert worth(removed) == approx(best, rel=1e-6, abs=1000 * noise(model))


@settings(max_examples=30)
@given(wide_models(whole=True), st.integers(1, 6))
def test_whole_payments_on_amounts_far_apart(drawn, budget):
    model = replace(drawn[0], alpha=F(1), beta=F(1), assets=tuple(F(int(own)) for own in drawn[0].assets))
    plans = (cash for cash in itertools.product(range(budget + 1), repeat=len(model.assets)) if sum(cash) == budget)
    gain = float(max(model.funded(cash).whole_liquidity() for cash in plans) - model.whole_liquidity())
    plan = bagehot.optimal_bailout(model.network(), budget, whole_payments=True)
    assert (plan.status, plan.liquidity - plan.liquidity_before) == (
        "optimal",
        approx(gain, rel=1e-6, abs=noise(model)),
    )


@settings(max_examples=20)
@given(wide_models(banks=4, debts=4), st.integers(1, 5))
def test_games_with_optimal_cash_on_amounts_far_apart(drawn, budget):
    """A gain below the game's margin is no reason to move, so the equilibria lie between two exact sets."""
    model, _ = drawn
    played, strict = model.equilibria(lambda rest: rest.best_bailout(budget))
    utility = {removed: one.utilities() for removed, one in played.items()}

    def nearly_stable(removed, bank):
        own = {pair for pair in model.debts if pair[1] == bank}
        most = max(utility[removed - own | other][bank] for other in subsets(own))
        return most - utility[removed][bank] <= 2 * (1e-11 * most + 1e-7 * budget)

    summary = play(model, "equilibria", budget=budget).summary
    listed = {frozenset((int(i), int(j)) for i, j in profile["removed"]) for profile in summary["profiles"]}
    assert summary["complete"] and set(strict) <= listed
    assert all(nearly_stable(removed, bank) for removed in listed for bank in model.banks)
