"""What is said of any plan."""

import re
from fractions import Fraction as F

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import bagehot
from bagehot import InputError, Network
from bagehot.cli import dispatch
from tests.mathematics.brute import models, scenarios_for

COSTS = {"alpha": 0.5, "beta": 0.5}
# Forgiving a's debt to b saves a, and sinks b, which then brings down c.
CHAIN = Network.from_debts([0, 1], [1, 2], [10, 4], [100, 0, 0], [100, 0, 4], names="abc")


@given(models(banks=5, debts=8), st.randoms(use_true_random=False))
def test_evaluate_agrees_with_brute_force(model, dice):
    cash = [model.unit * dice.choice((0, 0, F(1, 2), 2)) for _ in model.banks]
    removed = {pair for pair in model.debts if dice.random() < 0.3}
    shocks, crises = scenarios_for(model, dice.random(), 3)
    result = bagehot.run(
        "evaluate",
        model.network(),
        alpha=model.costs[0],
        beta=model.costs[1],
        inject={str(bank): float(amount) for bank, amount in enumerate(cash)},
        forgive=[(str(i), str(j)) for i, j in removed],
        shock_file=shocks,
    )

    def planned(crisis):
        return crisis.without(removed).funded(cash)

    def near(value):
        return approx(float(value), abs=1e-9 * float(model.unit))

    summary, toppled = result.summary, set(planned(model).waves()[1]) - set(model.waves()[1])
    assert (summary["liquidity"], summary["toppled"]) == (near(planned(model).liquidity()), len(toppled))
    assert result.banks["toppled"].to_list() == [bank in toppled for bank in model.banks]
    written_off = [sum(model.debts[pair] for pair in removed if pair[1] == bank) for bank in model.banks]
    assert result.banks["written_off"].to_list() == list(map(near, written_off))
    assert summary["expected_liquidity"] == near(sum(planned(crisis).liquidity() for crisis in crises) / 3)
    assert summary["worst_liquidity"] == near(min(planned(crisis).liquidity() for crisis in crises))
    assert summary["expected_defaults"] == approx(sum(len(planned(crisis).waves()[1]) for crisis in crises) / 3)
    for row, shock in zip(summary["sensitivity"], (F(1, 10_000), F(1, 1000), F(1, 100)), strict=True):
        worse = model.funded([-shock * own for own in model.assets])
        gain = near(planned(worse).liquidity() - worse.liquidity())
        assert row == {"further_shock": float(shock), "gain": gain, "defaults": len(planned(worse).waves()[1])}


def test_a_toppled_bank_has_its_true_cause_and_the_warnings_name_the_mend():
    result = bagehot.run("forgiveness", CHAIN, **COSTS)
    assert result.banks.select("cause", "written_off").rows() == [(None, 0), ("forgiveness", 10), ("contagion", 0)]
    fragile, toppling = result.warnings
    assert (
        "--scenarios" in fragile and "2 bank(s)" in toppling and "b, c" in toppling and "--no-new-defaults" in toppling
    )
    gentle = bagehot.run("forgiveness", CHAIN, no_new_defaults=True, **COSTS)
    assert (gentle.summary["toppled"], gentle.summary["forgiven"], gentle.warnings) == (0, 0, [])


@pytest.mark.parametrize("options", [{}, {"policy": "greedy"}, {"whole_payments": True}])
def test_a_plan_that_leaves_no_equity_is_called_fragile(options):
    result = bagehot.run("bailout", CHAIN, budget=11, **COSTS, **options)
    assert result.summary["sensitivity"][1]["gain"] < 6 and "fragile" in result.warnings[0]
    assert not bagehot.run("bailout", CHAIN, budget=11, shock_file={"worse": {"all": 0.005}}, **COSTS).warnings


def test_a_plan_typed_back_from_the_screen_saves_the_same_banks(tmp_path, capfd):
    network = bagehot.generate(40)
    files, options = bagehot.export(network, tmp_path), {"shock": 0.0123457, "alpha": 0.9, "beta": 0.9}
    words = [f"--{name}={value}" for name, value in options.items()]
    dispatch(["run", "rescue", str(files[0]), "--banks", str(files[1]), *words])
    table = capfd.readouterr().out.partition("Banks by injection")[2].partition("Gains and losses")[0]
    typed = {bank: float(cash.replace(",", "")) for bank, cash in re.findall(r"(B\d+) +([\d,.]+)", table)}
    assert len(typed) > 3 and bagehot.run("evaluate", network, inject=typed, **options).summary["defaults"] == 0


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx", "plan.parquet", "plan.graphml", "plan", "plan.json"])
@pytest.mark.parametrize(("analysis", "options"), [("bailout", {"budget": 11}), ("forgiveness", {})])
def test_an_exported_result_is_a_plan(tmp_path, name, analysis, options):
    result, path = bagehot.run(analysis, CHAIN, **COSTS, **options), tmp_path / name
    if name.endswith("json"):
        path.write_text(result.to_json())
    else:
        bagehot.export(result, path)
    for source in (path, result):
        again = bagehot.run("evaluate", CHAIN, inject=source, forgive=source, **COSTS)
        assert again.banks["paid"].equals(result.banks["paid"]) and again.summary["liquidity"] >= 100


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("inject", "bank,injection\na,1\nzed,2\n", "plan.csv, line 3: There is no bank 'zed'"),
        ("inject", "bank,injection\na,1\n\nb,-2\n", r"(?s)plan.csv: negative injection.*line 4"),
        ("inject", "bank,injection\na,1\na,2\n", r"(?s)repeated.*line 3"),
        ("inject", "bank,colour\na,1\n", "needs the header bank,injection"),
        ("forgive", "borrower,lender\na,b\nb,a\n", "plan.csv, line 3: There is no debt that 'b' owes 'a'"),
        ("forgive", "borrower,lender\nzed,b\n", "plan.csv, line 2: There is no bank 'zed'"),
        ("forgive", "borrower,lender,forgiven\na,b,0.5\n", r"(?s)whole, or not at all.*line 2"),
    ],
)
def test_a_bad_plan_is_refused_by_file_and_line(tmp_path, option, text, message):
    (path := tmp_path / "plan.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        bagehot.run("evaluate", CHAIN, **{option: path})
