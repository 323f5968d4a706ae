"""Help pages, the formats of numbers, and the choice of a plan to recommend."""

import shlex
from dataclasses import replace
from pathlib import Path

import pytest

import bagehot
from bagehot import analyses, cli
from bagehot.cli.parser import Parser
from bagehot.report.figures import cash_text
from bagehot.report.recommendation import recommend
from bagehot.report.terminal import as_text, print_facts
from tests.files.test_completion import load
from tests.promises.surface import printed

PAGES = [[name] for name in cli.COMMANDS] + [
    [command, name] for command in ("run", "submit") for name in analyses.ANALYSES
]
TUTORIAL = Path(__file__).parents[1] / "examples" / "tutorial"
CRISIS = {"shock": ["4%", "Alder=10%"], "alpha": 0.8, "beta": 0.8}
SCENARIOS = {"scenarios": 30, "volatility": 0.005}


class Parsed(Exception):
    pass


@pytest.mark.parametrize("words", PAGES, ids=" ".join)
def test_help_is_short_and_its_example_is_understood(words, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    page = printed(*words, "--help")
    assert len(page.splitlines()) <= 50 and max(map(len, page.splitlines())) <= 80
    parse = Parser.parse_args

    def parse_only(parser, given):
        raise Parsed(parser, parse(parser, given))

    everything = printed(*words, "--help-all")
    monkeypatch.setattr(Parser, "parse_args", parse_only)
    example = page.partition("For example:\n")[2].partition("\n\n")[0].replace("\\\n", "")
    with pytest.raises(Parsed) as parsed:
        cli.dispatch(shlex.split(example)[1:])
    if len(words) > 1 or words[0] not in ("run", "submit"):
        assert [option for option in parsed.value.args[0].options if f"  {option}" not in everything] == []


def test_a_bailouts_help_leads_with_its_budget():
    assert printed("run", "bailout", "--help").partition("Its own options:\n")[2].startswith("  --budget")


@pytest.mark.parametrize(
    ("name", "values", "texts"),
    [
        ("owed", [499.0, 67.0, 63.0557], ["499.00", "67.00", "63.06"]),
        ("owed", [499.0, 67, None], ["499", "67", ""]),
        ("owed", [44_999_999_999.994, 1e6 + 0.4], ["45,000,000,000", "1,000,000"]),
        ("rate", [1.0, 0.753333, 0.0], ["1.0000", "0.7533", "0.0000"]),
        ("change", [-1e-13, 12.5, -30.25], ["0.00", "12.50", "-30.25"]),
        ("owed", [1e100, 2.5e99], ["1.00000e+100", "2.50000e+99"]),
        ("owed", [3e-12, 0.0], ["3.00000e-12", "0.00000e+00"]),
        ("wave", [1, 2016], ["1", "2016"]),
        ("injection", [45e9, 1e13, 1e6 + 0.4], ["45,000,000,000", "10,000,000,000,000", "1,000,001"]),
        ("injection", [120.0, 56.0, 1e-13], ["120", "56", "1"]),
    ],
)
def test_a_column_has_one_format(name, values, texts):
    assert [cell for (cell,) in as_text([{name: value} for value in values]).rows] == texts


@pytest.mark.parametrize(
    ("cash", "text"), [(1234.561, "1,234.57"), (0.12341, "0.1235"), (56.000000000000014, "56"), (0.0, "0")]
)
def test_cash_is_rounded_up_but_not_for_noise(cash, text):
    assert cash_text(cash) == text


def test_a_summarys_smallest_amount_is_not_rounded_away(capsys):
    print_facts({"liquidity": 1e7, "injected": 0.14475, "defaults": 3, "gap": 1e-5})
    assert capsys.readouterr().out.split()[1::2] == ["10,000,000.0000", "0.1448", "3", "1e-05"]


def advice(network=None, crisis=CRISIS, **plans):
    network = network or bagehot.load(TUTORIAL / "loans.csv", TUTORIAL / "balance_sheets.csv").network
    results = {"clearing": bagehot.run("clearing", network, **crisis)}
    results |= {label: bagehot.run(name, network, **crisis | options) for label, (name, options) in plans.items()}
    found = recommend(results, results["clearing"])
    return found.label, " ".join([found.headline, *found.reasons])


def test_a_plan_that_holds_beats_a_fragile_one_and_one_over_the_budget():
    label, text = advice(
        exact=("bailout", {"budget": 40}),
        sturdy=("bailout", {"budget": 40, "round": 1} | SCENARIOS),
        dear=("rescue", SCENARIOS),
    )
    assert label == "sturdy" and text.startswith("Take plan “sturdy”: inject 40")
    assert "“dear” (over the budget)" in text and "“exact” (is fragile: a further loss of 0.1%" in text


def test_a_fragile_plan_is_not_to_be_acted_on():
    label, text = advice(exact=("bailout", {"budget": 40}))
    assert label == "exact" and text.startswith("Do not act yet.") and "its gain from 375.4 to 38.28" in text


def test_a_greedy_plan_and_one_without_a_margin_are_flagged():
    assert advice(greedy=("bailout", {"budget": 40, "policy": "greedy"}))[1].startswith("Do not act yet.")
    with_minimum = advice(crisis={"shock": 0.01, "min_equity": 0.05}, restore=("rescue", {}))[1]
    assert "payments do not change" in with_minimum and "a further 0.1%, defaults rise to 3 again" in with_minimum


def test_the_gain_that_holds_decides_and_then_the_cost():
    plans = {
        "exact": ("bailout", {"budget": 40}),
        "given": ("evaluate", {"inject": {"Birch": 18, "Cedar": 16}}),
    }
    label, text = advice(**plans)
    assert label == "given" and "against 38.28 for “exact”" in text
    assert (
        advice(much=("evaluate", {"inject": {"Alder": 90}}), enough=("evaluate", {"inject": {"Alder": 70}}))[0]
        == "enough"
    )


def test_plans_for_different_objectives_are_not_ranked():
    label, text = advice(
        crisis=CRISIS | {"senior": "all"},
        savers=("bailout", {"budget": 40, "objective": "outside-losses"}),
        payments=("bailout", {"budget": 40}),
    )
    assert label == "savers" and "“payments” (for another objective)" in text and "cash is more than the loss" in text


def test_a_plan_that_topples_banks_gives_way_or_is_held_back():
    chain = bagehot.Network.from_debts([0, 1], [1, 2], [1000, 400], [1e4, 0, 0], [9500, 0, 400], names="abc")
    costs = {"alpha": 0.5, "beta": 0.5}
    label, text = advice(chain, costs, forgive=("forgiveness", {}))
    assert label == "forgive" and text.startswith("Do not act yet.") and "topples 2 bank(s)" in text
    label, text = advice(chain, costs, forgive=("forgiveness", {}), cash=("evaluate", {"inject": {"a": 600}}))
    assert label == "cash" and "“forgive” (topples 2 bank(s)" in text


def test_a_plan_that_can_do_harm_says_so_and_gives_way():
    assert "a further 1%, it does more harm than good" in advice(forgive=("forgiveness", {}))[1]
    scenarios = SCENARIOS | {"scenarios": 200}
    label, text = advice(
        forgive=("evaluate", {"forgive": [("Alder", "Oak")]} | scenarios),
        cash=("evaluate", {"inject": {"Birch": 18, "Cedar": 16}} | scenarios),
    )
    assert label == "cash" and "“forgive” (makes the worst scenario worse by 220.6)" in text


def test_on_an_estimate_only_a_plan_over_draws_is_to_be_taken():
    network, crisis = load(reported_above=0.5).network, {"shock": ["4.5%", "Ash=15%"], "alpha": 0.8, "beta": 0.8}
    one = ("bailout", {"budget": 6})
    assert "is for one estimate" in advice(network, crisis, one=one)[1]
    label, text = advice(network, crisis, one=one, many=("bailout", {"budget": 6, "round": 1, "networks": 10}))
    assert label == "many" and "over fresh draws of the network" in text


@pytest.mark.parametrize(
    ("crisis", "plans", "opening"),
    [
        (CRISIS, {}, "No plan was computed."),
        ({}, {"calm": ("bailout", {"budget": 40})}, "Do nothing. No plan within the limits given does better"),
        ({}, {"calm": ("rescue", {})}, "Do nothing. No cash or forgiveness is needed"),
        (CRISIS, {"shut": ("rescue", {"eligible": ["Oak"]})}, "There is no plan to recommend."),
        (CRISIS, {"idle": ("evaluate", {"inject": {"Oak": 5}})}, "Do not take the plan that was given."),
    ],
)
def test_without_a_useful_plan_none_is_recommended(crisis, plans, opening):
    label, text = advice(crisis=crisis, **plans)
    assert label is None and text.startswith(opening)


def test_a_result_of_an_earlier_release_can_be_recommended():
    plan = bagehot.run("bailout", TUTORIAL / "loans.csv", TUTORIAL / "balance_sheets.csv", budget=40, **CRISIS)
    kept = ("liquidity", "liquidity_before", "defaults", "defaults_before", "injected", "status", "bound", "gap")
    old = replace(plan, summary={key: plan.summary[key] for key in kept})
    assert "if the crisis is exactly as assumed" in " ".join(recommend({"old": old}, old).reasons)
