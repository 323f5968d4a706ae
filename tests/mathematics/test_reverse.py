"""Reverse stress tests against plain bisection and trying every choice, and scenarios with probabilities."""

import itertools
import os
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

import bagehot
from bagehot import InputError, Network
from bagehot.analytics.reverse import breaking_shock
from tests.mathematics import test_fire_sales as sales
from tests.mathematics import test_valuations as valuations
from tests.mathematics.test_objectives import OBJECTIVES, draw_case

pytestmark = pytest.mark.filterwarnings("ignore:Below --min-equity")
SEEDS = range(int(os.environ.get("REVERSE_SEEDS", 12)))
TERMS = (
    {},
    {"alpha": 0.7, "beta": 0.8},
    {"senior": "all"},
    {"lgd": 0.4, "funding_loss": 0.1},
    {"min_equity": 0.01},
    *valuations.RULES,
)


def by_bisection(is_done):
    low, high = 0.0, 1.0
    if is_done(low) or not is_done(high):
        return low if is_done(low) else None
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (low, middle) if is_done(middle) else (middle, high)
    return high


@pytest.mark.parametrize("seed", SEEDS)
def test_a_breaking_shock_is_what_bisection_finds(seed):
    random = np.random.default_rng(seed)
    network, terms = (
        bagehot.generate(30, stressed=0.1 * (seed % 2), seed=seed, debts_per_bank=4),
        TERMS[seed % len(TERMS)],
    )
    along = random.choice([0, 0.5, 1, 30], 30) if seed % 3 == 0 else np.ones(30)
    cash = random.uniform(0, 3, 30) * (seed % 4 == 1)
    base = bagehot.clear(network, **terms)

    def cleared(shock, injection):
        return bagehot.analytics.clearing.clear_under(
            network.after_loss(np.minimum(shock * along, 1)).injected(injection), base.terms
        )

    unpaid = random.uniform(0, 0.3) * network.owed.sum()
    for option, value, is_done in (
        ("until_defaults", 9, lambda state: state.defaults >= 9),
        ("until_defaults", 30, lambda state: state.defaults >= 30),
        ("until_unpaid", unpaid, lambda state: state.unpaid >= unpaid),
        ("until_fails", "B07", lambda state: state.defaulted[6]),
    ):
        plan = {"inject": dict(zip(network.names, cash, strict=True))}
        summary = bagehot.run("reverse", network, along=along, **{option: value}, **plan, **terms).summary
        for key, injection in (("breaking_shock", cash), ("breaking_shock_before", 0 * cash)):
            expected = by_bisection(
                lambda shock, injection=injection, is_done=is_done: is_done(cleared(shock, injection))
            )
            assert summary[key] == (expected and approx(expected, abs=1e-9, rel=0))
        shown = cleared(summary["breaking_shock"] or 0.0, cash)
        assert (summary["defaults"], summary["unpaid"]) == (shown.defaults, approx(shown.unpaid))
        assert summary["breaking_shock"] is None or is_done(shown)


def test_a_breaking_shock_takes_few_clearings(monkeypatch):
    tried = []
    monkeypatch.setattr(breaking_shock, "checkpoint", lambda: tried.append(1))
    monkeypatch.setattr("bagehot.analyses.reverse._harm_curve", lambda *_: ([], True))
    for defaults in (1, 20, 300):
        bagehot.run("reverse", bagehot.generate(1000, stressed=0), until_defaults=defaults, alpha=0.9, beta=0.9)
    assert len(tried) < 3 * 20


def test_under_fire_sales_a_small_shock_may_do_what_a_large_one_does_not():
    """a fails from 5%, and its sale then sinks b. After a loss of over 40%, it has too little left to sell."""
    network = Network.from_debts([], [], [], [100, 100], [95, 84], names="ab").with_holdings([0, 1], "xx", [100, 100])
    options = {"markets": {"x": {"depth": 375}}, "along": [1, 0]}
    assert not bagehot.run("clearing", network, shock="a=1", markets=options["markets"]).banks["defaulted"][1]
    assert bagehot.run("reverse", network, until_fails="b", **options).summary["breaking_shock"] == approx(
        0.05, abs=1e-9
    )


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_no_lower_shock_to_an_asset_does_the_harm(seed):
    plain = sales.draw(seed)
    plain.terms = {key: value for key, value in plain.terms.items() if key != "min_equity"}

    def defaults(shock):
        shocked = replace(plain, assets=plain.assets - shock * plain.held[:, 1], held=plain.held * [1, 1 - shock, 1])
        return np.count_nonzero(shocked.clear()[1])

    wanted = defaults(0) + 2
    shock = bagehot.run("reverse", plain.network(), until_defaults=wanted, along="asset:1", **plain.options).summary[
        "breaking_shock"
    ]
    assert shock is None or defaults(shock + 1e-9) >= wanted
    assert max(map(defaults, np.linspace(0, (shock or 1) - 1e-8, 12))) < wanted


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", SEEDS)
def test_the_worst_banks_against_exact_fractions(seed, objective):
    case = replace(draw_case(3 * seed + seed % 2, objective), scenarios=None)
    ruled, count = case.ruled, 1 + seed % 2
    others = [bank for bank in ruled.model.banks if bank not in ruled.fail]
    count = min(count, len(others))

    def score(banks):
        return replace(case, crises=[replace(ruled, fail=ruled.fail | set(banks))]).score()

    summary = bagehot.run(
        "reverse", case.network, worst=count, objective=objective, weight=case.weight, **ruled.options
    ).summary
    worst = min(map(score, itertools.combinations(others, count)))
    assert (summary["status"], len(summary["worst_banks"])) == ("optimal", count)
    assert [score(map(int, summary["worst_banks"])), case.sign * summary["bound"] / case.unit] == approx(
        [worst] * 2, abs=1e-8
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_worst_three_of_twelve_against_every_choice(seed):
    objective = OBJECTIVES[seed // 2 % 4]
    plain = sales.draw(seed) if seed % 2 else valuations.draw(seed // 2, banks=12)
    network, options = (plain.network(), plain.options) if seed % 2 else (plain.network, plain.rule)
    pick = min if objective == "liquidity" else max
    figures = [
        getattr(bagehot.clear(network, fail=banks, **options), objective.replace("-", "_"))
        for banks in itertools.combinations(network.names, 3)
    ]
    summary = bagehot.run("reverse", network, worst=3, objective=objective, **options).summary
    assert (summary["status"], summary["objective_value"]) == ("optimal", approx(pick(figures)))
    hurried = bagehot.run("reverse", network, worst=3, objective=objective, time_limit=0, **options).summary
    assert len(hurried["worst_banks"]) == 3 and pick(hurried["bound"], pick(figures)) == approx(hurried["bound"])


def test_the_worst_banks_together_need_not_be_the_worst_singly():
    """a alone sinks one bank. b and c together sink three, and neither does anything alone."""
    network = Network.from_debts(
        [0, 1, 1, 1, 2, 2, 2], [3, 4, 5, 6, 4, 5, 6], [2] + [1] * 6, [9] * 7, [0] * 3 + [9.5] * 4, names="abcdefg"
    )
    worst = [bagehot.run("reverse", network, worst=count, lgd=1) for count in (1, 2)]
    assert [(one.summary["worst_banks"], one.summary["defaults"]) for one in worst] == [(["a"], 2), (["b", "c"], 5)]
    assert worst[1].banks.filter("declared")["bank"].to_list() == ["b", "c"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one of"),
        ({"until_defaults": 1, "worst": 1}, "exactly one of"),
        ({"worst": 9}, "only 5 banks"),
        ({"worst": 1, "along": "column:volatility"}, "Leave out one"),
        ({"until_defaults": 1, "objective": "bank-losses"}, "for --worst"),
        ({"until_defaults": 1, "along": "bonds"}, "column:NAME or asset:ID"),
        ({"until_defaults": 1, "along": "asset:bonds"}, "needs the banks' holdings"),
        ({"until_fails": "Z"}, "no bank 'Z'"),
        ({"until_defaults": 1, "scenarios": 5}, "no option --scenarios"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        bagehot.run("reverse", valuations.published("five"), **options)


def shock_file(*rows, columns=("scenario", "bank", "shock", "probability")):
    return pl.DataFrame(rows, columns, orient="row")


@pytest.mark.parametrize(
    ("analysis", "options"),
    [("stress", {"level": 0.7}), ("bailout", {"budget": 40, "round": 5}), ("forgiveness", {"objective": "defaults"})],
)
def test_a_probability_counts_as_repeating_the_scenario_does(analysis, options):
    network, options = bagehot.generate(8, seed=1, debts_per_bank=2), options | {"alpha": 0.8, "beta": 0.8}
    weighted = shock_file(
        ("mild", "all", 0.02, 0.75), ("mild", "B1", 0.05, None), ("hard", "all", 0.06, 0.25), ("never", "all", 1.0, 0.0)
    )
    repeated = {name: {"all": 0.02, "B1": 0.05} for name in "abc"} | {"d": {"all": 0.06}}
    ours, theirs = (bagehot.run(analysis, network, shock_file=shocks, **options) for shocks in (weighted, repeated))
    keys = [key for key in theirs.summary if key.startswith(("expected", "worst", "value_at", "objective_", "bound"))]
    assert [ours.summary[key] for key in keys] == approx([theirs.summary[key] for key in keys]) and not ours.warnings[
        len(theirs.warnings) :
    ]
    column = "default_probability" + "_before" * (analysis != "stress")
    assert ours.banks[column].to_list() == approx(theirs.banks[column].to_list())


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("a", "0", 0.1, 0.5), ("a", "1", 0.1, 0.6)], "two probabilities"),
        ([("a", "0", 0.1, 0.5), ("b", "1", 0.1, None)], "no probability"),
        ([("a", "0", 0.1, -0.5)], "0 or more"),
        ([("a", "0", 0.1, 0.0)], "not all 0"),
    ],
)
def test_unclear_probabilities_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        bagehot.run("stress", sales.draw(0).network(), shock_file=shock_file(*rows))


def test_probabilities_that_do_not_add_up_are_scaled_with_a_warning():
    result = bagehot.run(
        "stress", sales.draw(0).network(), shock_file=shock_file(("a", "0", 0.1, 0.03), ("b", "1", 0.1, 0.01))
    )
    assert [row["probability"] for row in result.summary["named_scenarios"]] == approx([0.75, 0.25])
    assert any("add up to 0.04" in warning for warning in result.warnings)


def test_a_loss_on_one_banks_holding_stands_in_for_that_on_the_asset():
    network = Network.from_debts([], [], [], [100, 100], [100, 100], names="ab").with_holdings(
        [0, 0, 1], "xyx", [50, 20, 80]
    )
    rows = ("own", "a", "x", 0.1), ("both", None, "x", 0.5), ("both", "a", "x", 0.1), ("unheld", "b", "y", 0.9)
    shocks = shock_file(*rows, columns=("scenario", "bank", "asset", "shock"))
    assert [
        row["unpaid"] for row in bagehot.run("stress", network, shock_file=shocks).summary["named_scenarios"]
    ] == approx([5, 45, 0])
    for row, message in ((("s", "c", "x", 0.1), "no bank 'c'"), (("s", "a", "z", 0.1), "No bank holds an asset 'z'")):
        with pytest.raises(InputError, match=message):
            bagehot.run("stress", network, shock_file=shock_file(row, columns=shocks.columns))
