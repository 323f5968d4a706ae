"""Examples from the literature. Each case in published.json credits its source."""

import json
from pathlib import Path

import pytest
from pytest import approx

import bagehot

CASES = {case["name"]: case for case in json.loads((Path(__file__).parent / "published.json").read_text())}


def analyse(name, analysis, unit=1.0, **options):
    case = CASES[name]
    banks = [
        {"bank": bank, "external_assets": has * unit, "external_liabilities": owes * unit}
        for bank, has, owes in case["banks"]
    ]
    debts = [
        {"borrower": borrower, "lender": lender, "amount": amount * unit}
        for borrower, lender, amount in case["exposures"]
    ]
    return bagehot.run(analysis, debts, banks, alpha=case["alpha"], beta=case["beta"], **options)


@pytest.mark.parametrize("unit", [1.0, 1e-3, 1e12])
@pytest.mark.parametrize(
    ("name", "check"),
    [
        pytest.param(name, check, id=f"{name}-{check['analysis']}")
        for name, case in CASES.items()
        for check in case["checks"]
    ],
)
def test_published_value(name, check, unit):
    options = dict(check["options"])
    if options.get("whole-payments"):
        unit = 1.0  # the one model that depends on the unit
    if "budget" in options:
        options["budget"] *= unit
    result = json.loads(analyse(name, check["analysis"], unit, **options).to_json())
    for key, expected in check["summary"].items():
        if isinstance(expected, float):
            scale = unit if key in ("liquidity", "injected", "forgiven") else 1
            expected = approx(expected * scale, rel=1e-8, abs=1e-12 * scale)
        assert result["summary"][key] == expected, key
    for column, values in check["banks"].items():
        scale = 1 if column == "threat_index" else unit
        found = {row["bank"]: row[column] / scale for row in result["banks"] if row["bank"] in values}
        assert found == approx(values, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("policy", ["greedy", "optimal"])
def test_theorem_9_cycles_through_four_states(policy):
    summary = analyse("no-equilibrium-with-cash", "dynamics", budget=1.97, policy=policy).summary
    assert (summary["outcome"], summary["cycle_start"]) == ("cycle", 0)
    moves = summary["moves"]
    assert [(move["bank"], move["forgives"]) for move in moves] == [
        ("v2", ["v3"]),
        ("v1", ["v2"]),
        ("v2", []),
        ("v1", []),
    ]
    assert [move["assets_before"] for move in moves] == approx([1, 1, 0.01, 0.01])
    assert [move["assets"] for move in moves] == approx([1.98, 1.98, 1, 0.51])


def test_theorem_12_cycles_through_four_states():
    summary = analyse("no-equilibrium-with-costs", "dynamics").summary
    moves = summary["moves"]
    assert summary["outcome"] == "cycle"
    assert [(move["bank"], move["forgives"]) for move in moves] == [
        ("v1", ["v4"]),
        ("v2", ["v4"]),
        ("v1", []),
        ("v2", []),
    ]
    assert [move["assets_before"] for move in moves] == approx([2 / 5, 4 / 9, 8 / 9, 2 / 9])
    assert [move["assets"] for move in moves] == approx([8 / 9, 4, 10 / 9, 2 / 5])


def test_greedy_steps_of_the_running_example():
    steps = analyse("running-example", "bailout", budget=1.6, policy="greedy").summary["steps"]
    assert [(step["bank"], step["made_solvent"]) for step in steps] == [("v3", ["v3"]), ("v2", ["v2"])]
    assert [(step["amount"], step["threat_index"]) for step in steps] == [approx((0.8, 2)), approx((0.8, 1))]
