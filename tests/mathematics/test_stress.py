import numpy as np
from hypothesis import given
from pytest import approx
from scipy import stats

import bagehot
from bagehot import Network
from bagehot.analytics.stress import one_factor, tail
from tests.mathematics.brute import models


def test_probabilities_and_losses_match_the_closed_form():
    # a fails once it loses 5%; b has no equity and no external assets, so it follows.
    network = Network.from_matrix([[0, 95], [0, 0]], [100, 0], [0, 95], names="ab")
    result = bagehot.run("stress", network, scenarios=20_000, seed=1, level=0.95)
    chance, mean = stats.norm.sf(1), 5 * (stats.norm.pdf(1) - stats.norm.sf(1))
    assert result.banks["fundamental_probability"].to_list() == approx([chance, 0], abs=0.008)
    assert result.banks["contagion_probability"].to_list() == approx([0, chance], abs=0.008)
    assert result.banks["expected_loss"].to_list() == approx([0, mean], rel=0.06)
    summary, quantile = result.summary, stats.norm.ppf(0.95)
    truth = {
        "expected_loss": 2 * mean,
        "value_at_risk": 10 * (quantile - 1),
        "expected_shortfall": 10 * (stats.norm.pdf(quantile) / 0.05 - 1),
    }
    for name, value in truth.items():
        assert abs(summary[name] - value) < 3.5 * summary[f"{name}_error"] < 0.12 * value
    assert sum(row["scenarios"] for row in summary["loss_distribution"]) == 20_000


def test_stated_errors_match_the_spread_over_many_samples():
    tails = [tail(np.random.default_rng(seed).exponential(size=4000), 0.95) for seed in range(300)]
    for name in ("value_at_risk", "expected_shortfall"):
        stated = np.mean([getattr(one, f"{name}_error") for one in tails])
        assert stated == approx(np.std([getattr(one, name) for one in tails]), rel=0.15)


def test_banks_lose_together_as_the_correlation_says():
    network = Network.from_matrix(np.zeros((2, 2)), [1, 1])
    lost = np.hstack(list(one_factor(network, 20_000, [0], 0.05, 0.5))).T < 1
    assert lost.all(axis=1).mean() == approx(1 / 4 + np.arcsin(0.5) / (2 * np.pi), abs=0.01)


def test_the_seed_alone_decides_whatever_the_row_order():
    network = bagehot.generate(40)
    turned = Network.from_matrix(
        network.matrix[::-1][:, ::-1],
        network.external_assets[::-1],
        network.external_liabilities[::-1],
        network.names[::-1],
    )
    first, again, other = (
        bagehot.run("stress", one, scenarios=50, seed=seed) for one, seed in ((network, 1), (turned, 1), (network, 2))
    )
    assert first.banks["default_probability"].equals(again.banks["default_probability"].reverse())
    assert first.summary["expected_loss"] == approx(again.summary["expected_loss"], rel=1e-12)
    assert first.summary["expected_loss"] != approx(other.summary["expected_loss"], rel=1e-6)


@given(models())
def test_each_bank(model):
    banks = bagehot.run("stress", model.network(), each_bank=True, alpha=model.costs[0], beta=model.costs[1]).banks
    failed = [model.funded([-model.assets[i] * (i == bank) for i in model.banks]) for bank in model.banks]
    toppled = [set(one.waves()[1]) - set(model.waves()[1]) - {bank} for bank, one in enumerate(failed)]
    assert banks["defaults_caused"].to_list() == list(map(len, toppled))
    assert banks["times_victim"].to_list() == [sum(bank in victims for victims in toppled) for bank in model.banks]
    unpaid = [float(model.liquidity() - one.liquidity()) for one in failed]
    assert banks["unpaid_caused"].to_list() == approx(unpaid, abs=1e-10 * float(model.unit))


def test_debtrank_follows_the_published_recursion():
    sound = bagehot.generate(25, debts_per_bank=2, stressed=0, seed=4)
    network = sound.with_assets(sound.external_assets * 1.15)
    leverage = network.matrix.toarray().T / (network.external_assets + network.claims - network.owed)[:, None]
    before, distress = np.zeros((25, 25)), np.eye(25)
    for _ in range(3000):
        before, distress = distress, np.minimum(1, distress + leverage @ (distress - before))
    expected = network.claims @ (distress - np.eye(25)) / network.claims.sum()
    assert bagehot.run("stress", network, each_bank=True).banks["debtrank"].to_numpy() == approx(expected, abs=1e-9)
    assert len(np.unique(expected.round(6))) > 10


def test_named_scenarios_equal_separate_clearings(tmp_path):
    (path := tmp_path / "shocks.csv").write_text("scenario,bank,shock\nmild,all,0.02\nmixed,,0.03\nmixed,B01,0.5\n")
    network = bagehot.generate(40)
    named = bagehot.run("stress", network, shock_file=path).summary["named_scenarios"]
    for row, shock in zip(named, (0.02, ["0.03", "B01=0.5"]), strict=True):
        alone = bagehot.run("clearing", network, shock=shock).summary
        assert (row["defaults"], row["liquidity"]) == (alone["defaults"], approx(alone["liquidity"]))


def test_a_scenario_typed_two_ways_is_warned_of():
    scenarios = {"hard": {"all": 0.1}, "mild": {"all": 0.01}, "Hard.": {"B01": 0.5}}
    (warning,) = bagehot.run("stress", bagehot.generate(40), shock_file=scenarios).warnings
    assert "'hard'" in warning and "'Hard.'" in warning and "mild" not in warning


@given(models())
def test_scenarios_side_by_side_agree_with_brute_force(model):
    network = model.network()
    scenarios = {f"{bank} fails": {network.names[bank]: 1} for bank in model.banks}
    result = bagehot.run("stress", network, shock_file=scenarios, alpha=model.costs[0], beta=model.costs[1])
    failed = [model.funded([-model.assets[i] * (i == bank) for i in model.banks]) for bank in model.banks]
    chances = [np.mean([bank in one.waves()[1] for one in failed]) for bank in model.banks]
    assert result.banks["default_probability"].to_list() == approx(chances)
    liquidity = [row["liquidity"] for row in result.summary["named_scenarios"]]
    assert liquidity == approx([float(one.liquidity()) for one in failed], abs=1e-10 * float(model.unit))


def test_frontier_shows_greedy_at_three_quarters():
    network = Network.from_debts([0, 1, 3, 3], [1, 2, 0, 4], np.ones(4), np.zeros(5))
    points = bagehot.run("frontier", network, budget=2, steps=2).summary["frontier"]
    columns = "budget", "optimal_liquidity", "greedy_liquidity", "greedy_ratio"
    assert [[point[key] for key in columns] for point in points] == [
        [0, 0, 0, None],
        approx([1, 2, 2, 1]),
        approx([2, 4, 3, 0.75]),
    ]
