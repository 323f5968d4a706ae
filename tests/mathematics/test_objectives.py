"""Plans for outside creditors, banks' losses and defaults, against brute force. OBJECTIVE_SEEDS widens the tests."""

import itertools
import os
import random
from dataclasses import dataclass, replace
from fractions import Fraction as F

import numpy as np
import pytest
from pytest import approx

import bagehot
from bagehot import Deadline, InputError, NamedScenarios, Network
from bagehot.analytics.criteria import Criterion, Figure
from bagehot.analytics.optimization.bounds.cash import CashRelaxation
from bagehot.analytics.optimization.reductions.extensive_form import Instance
from bagehot.analytics.optimization.reductions.forgivable import Forgivable
from bagehot.analytics.optimization.searches.bailout import BailoutSearch
from bagehot.analytics.optimization.searches.forgiveness import ForgivenessSearch
from bagehot.analytics.plans import Mandate
from tests.mathematics import test_fire_sales as sales
from tests.mathematics.brute import scenarios_for, subsets
from tests.mathematics.brute_terms import TERMS, Ruled, best_cash_under, draw_ruled

pytestmark = pytest.mark.filterwarnings("ignore:Below --min-equity")
OBJECTIVES = [figure.value for figure in Figure]
SEEDS = range(int(os.environ.get("OBJECTIVE_SEEDS", 8)))
each_objective = pytest.mark.parametrize("objective", OBJECTIVES)


@dataclass
class Case:
    ruled: Ruled
    crises: list
    scenarios: NamedScenarios | None
    objective: str
    weight: list | None
    aim: str

    @property
    def network(self):
        return self.ruled.model.network()

    @property
    def options(self):
        own = {key: getattr(self, key) for key in ("scenarios", "objective", "weight", "aim")}
        return self.ruled.options | own

    @property
    def unit(self):
        return 1.0 if self.objective == "defaults" else float(self.ruled.model.unit)

    @property
    def sign(self):
        return 1 if self.objective == "liquidity" else -1

    @property
    def instance(self):
        criterion = Criterion.named(self.objective, self.weight and np.array(self.weight, float))
        before = bagehot.clear(self.network, **self.ruled.options)
        return Instance(before, self.scenarios, self.aim == "worst", criterion=criterion)

    def score(self, cash=None, removed=frozenset()):
        scores = []
        for crisis in self.crises:
            funded = crisis if cash is None else crisis.on(crisis.model.funded(cash))
            parts = funded.figures(removed)[self.objective]
            scores.append(self.sign * float(np.dot(parts, self.weight or [1] * len(parts))) / self.unit)
        return min(scores) if self.aim == "worst" else np.mean(scores)


def draw_case(seed, objective, terms=TERMS):
    """A quarter have plain terms, a third have two scenarios, and a half have weights, of which some are 0."""
    dice = random.Random(f"{seed} {objective}")
    has_scenarios = seed % 3 == 2
    ruled = draw_ruled(dice.getrandbits(32), terms, banks=3 if has_scenarios else 4, debts=5)
    model = replace(
        ruled.model, outside=tuple(owed or dice.randrange(3) * ruled.model.unit for owed in ruled.model.outside)
    )
    ruled = ruled.on(model)
    if seed % 4 == 0:
        each = dict.fromkeys(("senior", "min_equity", "funding_loss"), 0) | {"alpha": model.alpha, "beta": model.beta}
        ruled = Ruled(
            model, lgd=None, fail=frozenset(), **{key: (F(one),) * len(model.banks) for key, one in each.items()}
        )
    weight = [dice.choice((0, 0, 1, 2, 0.3)) for _ in model.banks] if seed % 2 else None
    weight = weight if weight and any(weight) else None
    if not has_scenarios:
        return Case(ruled, [ruled], None, objective, weight, "mean")
    shocks, models = scenarios_for(model, seed, 2)
    return Case(
        ruled, list(map(ruled.on, models)), NamedScenarios(shocks), objective, weight, dice.choice(("mean", "worst"))
    )


def options_of(case):
    """Without seniority where there is none, so that plain terms are seen to be plain."""
    return {key: value for key, value in case.options.items() if key != "senior" or value.any()}


def with_a_hair(cash):
    return cash * (1 + 1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_four_figures(seed):
    case = draw_case(seed, "liquidity")
    removed = frozenset(list(case.ruled.model.debts)[::2])
    forgiven = np.array([debt in removed for debt in sorted(case.ruled.model.debts)], bool)
    after = bagehot.evaluate(case.network, forgiven=forgiven, **case.ruled.options).after
    for objective, parts in case.ruled.figures(removed).items():
        assert Figure(objective).by_bank(after) == approx(np.array(parts, float), abs=1e-9 * case.unit)


@each_objective
@pytest.mark.parametrize("seed", SEEDS)
def test_a_bailout_is_exact(seed, objective):
    case, budget = draw_case(seed, objective), [0.5, 1, 2, 4, 30][seed % 5]
    plan = bagehot.optimal_bailout(case.network, budget * float(case.ruled.model.unit), **options_of(case))
    best = best_cash_under(case.crises, budget, objective=objective, weight=case.weight, aim=case.aim)
    assert plan.status == "optimal"
    assert [case.score(with_a_hair(plan.injection)), case.sign * plan.bound / case.unit] == approx([best] * 2, abs=1e-6)
    if objective == "defaults" and case.weight is None and case.aim == "mean":
        most = best_cash_under(case.crises, budget, most=round(-best * len(case.crises)))
        assert replace(case, objective="liquidity").score(with_a_hair(plan.injection)) == approx(most, abs=1e-4)
    if objective != "defaults":
        for bank in np.flatnonzero(plan.injection):
            assert case.score(with_a_hair(plan.injection) * (np.arange(case.network.size) != bank)) < best - 1e-12


@each_objective
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_a_bailout_in_whole_units_is_exact(seed, objective):
    case = draw_case(seed + seed % 4 // 2, objective)
    unit, size = case.ruled.model.unit, case.network.size
    plan = bagehot.optimal_bailout(case.network, float(F(5, 2) * unit), round=float(unit), **options_of(case))
    ways = itertools.combinations_with_replacement(range(size), 2)
    best = max(case.score([unit * way.count(bank) for bank in range(size)]) for way in ways)
    counts = np.round(plan.injection / float(unit)).astype(int).tolist()
    assert (plan.status, case.score([unit * count for count in counts])) == ("optimal", approx(best, abs=1e-7))


@each_objective
@pytest.mark.parametrize("seed", SEEDS)
def test_prices_never_bound_a_bailout_too_low(seed, objective):
    case, budget = (
        draw_case(seed, objective, [term for term in TERMS if term != "funding_loss"]),
        [0.5, 2][seed % 5 % 2],
    )
    everybody = case.network.bank_mask(None)
    search = BailoutSearch(case.instance, budget * float(case.ruled.model.unit), everybody)
    relaxation = CashRelaxation(search.form, search.ceiling, everybody, search.budget, search.plans.units)
    lowest = min(iterate.bound for iterate in relaxation.iterates(search.form.objective.probability, 150, Deadline(60)))
    best = best_cash_under(case.crises, budget, objective=objective, weight=case.weight, aim=case.aim)
    assert (search.form.objective.start + lowest) / case.unit >= best - 1e-6


def best_forgiveness(case, cap, spares):
    """The score, and of the plans that reach it the most liquidity."""
    debts, standing = case.ruled.model.debts, [*case.crises, case.ruled]
    found = []
    for removed in subsets(debts):
        failed = (set(one.on(one.model.without(removed)).clear()[1]) - set(one.clear()[1]) for one in standing)
        if sum(debts[debt] for debt in removed) <= cap and not (spares and any(failed)):
            liquidity = replace(case, objective="liquidity", weight=None).score(removed=removed)
            found.append((round(case.score(removed=removed), 9), liquidity))
    return max(found)


@each_objective
@pytest.mark.parametrize("seed", SEEDS)
def test_forgiveness_is_exact(seed, objective):
    case, spares = draw_case(seed, objective), seed % 5 == 1
    debts, cap = case.ruled.model.debts, (4 if seed % 7 == 0 else 1000) * case.ruled.model.unit
    best, liquidity = best_forgiveness(case, cap, spares)
    plan = bagehot.optimal_forgiveness(
        case.network, max_forgiven=float(cap), no_new_defaults=spares, **options_of(case)
    )
    removed = frozenset(itertools.compress(sorted(debts), plan.forgiven))
    assert plan.status == "optimal"
    assert [case.score(removed=removed), case.sign * plan.bound / case.unit] == approx([best] * 2, abs=1e-6)
    if objective == "defaults" and case.aim == "mean":
        assert replace(case, objective="liquidity", weight=None).score(removed=removed) == approx(liquidity, abs=1e-4)

    mandate = Mandate(case.network.amount > 0, case.network.bank_mask([]), float(cap), no_new_defaults=spares)
    search = ForgivenessSearch(Forgivable(case.instance, mandate).goal)
    search._bound(Deadline(0.05))
    assert (search.goal.objective.start + search.bound) / case.unit >= best - 1e-6


def best_by_trying_every_plan(instance):
    network = instance.before.network
    search = ForgivenessSearch(Forgivable(instance, Mandate(network.amount > 0, network.bank_mask([]))).goal)
    search._enumerate(Deadline.never())
    return search.goal.objective.start + search.value


@each_objective
@pytest.mark.parametrize("seed", SEEDS)
def test_trying_every_plan_passes_over_no_better_one(seed, objective):
    case = draw_case(seed, objective)
    best, _ = best_forgiveness(case, np.inf, spares=False)
    assert best_by_trying_every_plan(case.instance) / case.unit == approx(best, abs=1e-6)


def test_trying_every_plan_sees_a_small_debt_beside_a_huge_one():
    # Forgiving the huge debt leaves a just able to pay what it owes outside. That topples b, which counts for less.
    network = Network.from_debts([0], [1], [3e12], [0.7, 0], [0.7, 0.1], names="ab")
    instance = Instance(bagehot.clear(network), criterion=Criterion.named("defaults", np.array([1, 0.25])))
    assert best_by_trying_every_plan(instance) == -0.25


def test_a_bank_that_never_fails_may_be_forgiven_its_funding_loss():
    network = Network.from_debts([0], [1], [10], [100, 0], [0, 20], names="ab")
    plan = bagehot.optimal_forgiveness(network, objective="bank-losses", weight=[1, 0], funding_loss=0.5)
    assert (plan.objective_before, plan.objective_value, plan.status) == (5, 0, "optimal")


def under_sales(plain, objective, cash=0.0, kept=1.0):
    paid, wave, fall = plain.clear(cash, kept)
    debts, senior = plain.debts * kept, plain.outside * ("senior" in plain.terms)
    rate = np.maximum(paid - senior, 0) / np.maximum(debts.sum(axis=1) + plain.outside - senior, 1e-300)
    funding = plain.terms.get("funding_loss", 0) * debts @ (wave > 0)
    return {
        "outside-losses": plain.outside.sum() - paid.sum() + (rate @ debts).sum(),
        "bank-losses": plain.debts.sum() - (rate @ debts).sum() + funding.sum() + (plain.held @ fall).sum(),
        "defaults": np.count_nonzero(wave),
    }[objective]


@pytest.mark.parametrize("objective", OBJECTIVES[1:])
@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_plans_under_fire_sales(seed, objective):
    plain = sales.draw(seed, banks=4, density=0.5)
    network, options = plain.network(), plain.options | {"objective": objective}
    budget = 0.5 * network.shortfall.sum() + 2
    grid = [np.array(parts) * budget / 5 for parts in itertools.product(range(6), repeat=4) if sum(parts) == 5]
    best = min(under_sales(plain, objective, cash) for cash in grid)
    plan = bagehot.optimal_bailout(network, budget, **options)
    assert plan.objective_value == approx(under_sales(plain, objective, with_a_hair(plan.injection)), abs=1e-5)
    assert plan.injection.sum() <= budget and plan.bound <= best + 1e-6
    assert plan.gain >= 0.99 * (plan.objective_before - best) - 1e-6

    kept = np.zeros((2 ** len(network.amount), 4, 4))
    kept[:, plain.debts > 0] = list(itertools.product((0, 1), repeat=len(network.amount)))
    plan = bagehot.optimal_forgiveness(network, **options)
    best = min(under_sales(plain, objective, kept=one) for one in kept)
    assert (plan.status, plan.objective_value) == ("optimal", approx(best, abs=1e-7))


SELLERS = Network.from_debts([], [], [], [100, 100], [96, 50], names="ab").with_holdings([0, 1], "xx", [50, 50])
SALES = {"markets": {"x": {"depth": 2000}}, "leverage_limit": 20}


def test_an_idle_budget_names_the_objective_that_would_act():
    idle = bagehot.run("bailout", SELLERS, budget=5, **SALES)
    assert (idle.summary["injected"], idle.summary["defaults"]) == (0, 0) and idle.summary["bank_losses"] > 1
    assert [warning for warning in idle.warnings if warning.endswith("add --objective bank-losses.")]
    acting = bagehot.run("bailout", SELLERS, budget=5, objective="bank-losses", **SALES)
    assert (acting.summary["bank_losses"], acting.summary["status"]) == (0, "optimal")
    assert acting.summary["injected"] == approx(96 * 20 / 19 - 100, rel=1e-6)
    assert not any("--objective" in warning for warning in acting.warnings)


# Saving a costs 1 and spares its depositors 50. Saving b costs 4, and spares them no more than that.
DEPOSITS = replace(
    Network.from_debts([], [], [], [98, 6], [99, 10], names="ab"),
    properties={"insured": ["50%", "100%"], "size": [98, 6], "none": [0, 0], "odd": [1, -1]},
)


def test_the_frontier_marks_where_a_further_unit_saves_less_than_it_costs():
    options = {"alpha": [0.5, 0.9], "objective": "outside-losses", "budget": 4, "steps": 4}
    summary = bagehot.run("frontier", DEPOSITS, **options).summary
    assert [point["optimal_objective"] for point in summary["frontier"]] == approx([54.6, 4.6, 3.7, 2.8, 1.9])
    assert [point["bound"] for point in summary["frontier"]] == approx([54.6, 4.6, 3.7, 2.8, 1.9])
    assert summary["break_even_budget"] == approx(1)
    assert bagehot.run("frontier", DEPOSITS, **options | {"budget": 1, "steps": 1}).summary["break_even_budget"] is None


def test_a_summary_is_about_the_weighted_objective_over_its_scenarios():
    options = {"alpha": 0.5, "objective": "outside-losses", "weight": "column:insured", "budget": 1}
    summary = bagehot.run("bailout", DEPOSITS, **options).summary
    assert [summary[key] for key in ("outside_losses_before", "objective_before", "objective_value")] == approx(
        [57, 32, 7]
    )
    assert (summary["bound"], summary["gain"]) == approx((7, 25))
    assert summary["sensitivity"][-1]["gain"] == approx(0.25)
    shocks = {"calm": {}, "hard": {"b": 1}}
    for aim, before, after in (("mean", 33.5, 8.5), ("worst", 35, 10)):
        summary = bagehot.run("bailout", DEPOSITS, shock_file=shocks, aim=aim, **options).summary
        assert [summary[key] for key in ("objective_before", "objective_value", "bound")] == approx(
            [before, after, after]
        )
    assert [row["outside_losses"] for row in summary["named_scenarios"]] == approx([7, 10])
    by_size = bagehot.run("bailout", DEPOSITS, budget=4, objective="defaults", weight="column:size").summary
    assert (by_size["objective_before"], by_size["objective_value"]) == (104, 6)


@pytest.mark.parametrize(
    ("analysis", "options", "message"),
    [
        ("bailout", {"budget": 1, "objective": "defaults", "policy": "greedy"}, "threat index"),
        ("bailout", {"budget": 1, "objective": "least-forgiven"}, "--objective should be"),
        ("bailout", {"budget": 1, "weight": 2}, "--weight should be column:NAME"),
        ("bailout", {"budget": 1, "weight": "column:none"}, "0 for every bank"),
        ("frontier", {"budget": 1, "weight": "column:odd"}, r"negative or infinite for 1 bank\(s\): b"),
        ("forgiveness", {"objective": "least-forgiven", "weight": "column:size"}, "Leave out one"),
        ("rescue", {"objective": "defaults"}, "has no option --objective"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(analysis, options, message):
    with pytest.raises(InputError, match=message):
        bagehot.run(analysis, DEPOSITS, **options)
