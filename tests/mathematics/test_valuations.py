"""Losses before default, against published figures and plain iteration."""

import itertools
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.stats import norm

import bagehot
from bagehot import InputError, NamedScenarios, Network
from bagehot.analytics.clearing.valuation import creeping_at_most
from bagehot.analytics.kernels import marking
from bagehot.report.losses import bearers

PUBLISHED = json.loads(Path(__file__).with_name("valuations.json").read_text())
RULES = (
    {"valuation": "debtrank", "lgd": 0.5},
    {"valuation": "merton", "lgd": 0.4, "asset_volatility": 0.04},
    {"valuation": "merton", "alpha": 0.7, "beta": 0.7, "asset_volatility": 0.04},
    {"valuation": "black-cox", "lgd": 0.4, "asset_volatility": 0.04},
)


def published(name):
    ids, assets, liabilities, volatility = zip(*PUBLISHED["networks"][name]["banks"], strict=True)
    borrower, lender, amount = zip(*PUBLISHED["networks"][name]["exposures"], strict=True)
    network = Network.from_debts(
        list(map(ids.index, borrower)), list(map(ids.index, lender)), amount, assets, liabilities, ids
    )
    return replace(network, properties={"volatility": volatility})


@pytest.mark.parametrize("case", PUBLISHED["cases"])
def test_the_figures_of_neva(case):
    volatility = {} if case["options"]["valuation"] == "debtrank" else {"asset_volatility": "column:volatility"}
    network = published(case["network"])
    shock = dict(zip(network.names, case["shock"], strict=True))
    banks = bagehot.run("clearing", network, shock=shock, **case["options"], **volatility).banks
    assert banks["equity"].to_list() == approx(case["equity"], abs=1e-8)
    assert banks["defaulted"].to_list() == [equity < 0 for equity in case["equity"]]


@dataclass
class Plain:
    """The formulas on dense arrays, by plain iteration. It shares no code with the product."""

    debts: np.ndarray
    assets: np.ndarray
    outside: np.ndarray
    lost: np.ndarray
    rule: dict

    @property
    def network(self):
        return Network.from_matrix(self.debts, self.assets, self.outside)

    @property
    def options(self):
        return self.rule | {"shock": dict(zip(self.network.names, self.lost, strict=True))}

    def clear(self, cash=0.0, failed=(), further=0.0):
        """Each bank's value and its equity."""
        a, owed = self.assets * (1 - self.lost) * (1 - further) + cash, self.debts.sum(axis=1) + self.outside
        g, c, s = (self.rule.get(key, 0.0) for key in ("lgd", "alpha", "asset_volatility"))
        value, last = np.ones(len(a)), None
        while last is None or abs(value - last).max() > 1e-14:
            last, y = value, value @ self.debts
            if self.rule["valuation"] == "debtrank":
                share = np.round((a + y - owed) / (self.assets + self.debts.sum(axis=0) - owed), 13)
                value = 1 - g * (1 - np.clip(share, 0, 1))
            else:
                strike = np.maximum(owed - y, 1e-30)
                plus, minus = (
                    norm.cdf((np.log(strike / np.maximum(a, 1e-300)) + sign * s**2 / 2) / s) for sign in (1, -1)
                )
                value = 1 - g * plus if g else 1 - plus + c * ((1 - strike / owed) * plus + a / owed * minus)
                if self.rule["valuation"] == "black-cox":
                    value = np.where(a <= strike, 1 - g, 1 - g * (plus + a / strike * minus))
            declared = np.isin(np.arange(len(a)), failed)
            value = np.where(declared, np.minimum(value, 1 - g if g else c * (a + y) / owed), value)
        return value, a + value @ self.debts - owed

    def bank_losses(self, cash):
        return (1 - self.clear(cash)[0]) @ self.debts.sum(axis=1)


def draw(seed, banks=10):
    random = np.random.default_rng(seed)
    debts = random.uniform(1, 10, (banks, banks)) * (random.random((banks, banks)) < 3 / banks) * (1 - np.eye(banks))
    total = 3 * (debts.sum(axis=0) + debts.sum(axis=1) + 5)
    outside = total * (1 - random.uniform(0.04, 0.15, banks)) - debts.sum(axis=1)
    lost = random.uniform(0, 0.1, banks) * (random.random(banks) < 0.6)
    return Plain(debts, total - debts.sum(axis=0), outside, lost, RULES[seed % len(RULES)])


@pytest.mark.parametrize("seed", range(24))
def test_against_plain_iteration(seed):
    plain, failed = draw(seed), [2] * (seed % 3 == 0)
    value, equity = plain.clear(failed=failed)
    result = bagehot.run("clearing", plain.network, fail=list(map(str, failed)), **plain.options)
    banks, is_failed = result.banks, (equity < 0) | np.isin(np.arange(10), failed)
    assert (banks["recovery_rate"].to_numpy(), banks["equity"].to_numpy()) == (
        approx(value, abs=1e-10),
        approx(equity, abs=1e-9),
    )
    assert banks["wave"].is_not_null().to_list() == banks["defaulted"].to_list() == is_failed.tolist()
    assert banks["loss_on_weakened"].to_numpy() == approx(((1 - value) * ~is_failed) @ plain.debts, abs=1e-9)
    assert banks["loss_on_failed"].to_numpy() == approx(((1 - value) * is_failed) @ plain.debts, abs=1e-9)
    assert sum(row["loss"] for row in bearers(result)) == approx(result.summary["unpaid"])


def test_the_normal_distribution_is_right_to_rounding():
    points = np.random.default_rng(0).uniform(-10, 10, 2000)
    assert [marking.normal(x) for x in points] == approx(norm.cdf(points), rel=0, abs=5e-16)


def test_mertons_rule_with_costs_is_what_a_debt_pays_on_average():
    def paid(shock):
        assets = 10 * np.exp(0.3 * shock - 0.3**2 / 2) + 2
        return norm.pdf(shock) * (1 if assets >= 11 else 0.6 * assets / 11)

    network = Network.from_debts([1], [0], [2], [10, 1e9], [11, 0])
    value = bagehot.clear(network, 0.6, 0.6, valuation="merton", asset_volatility=0.3).recovery_rate[0]
    assert value == approx(quad(paid, -9, 9, points=[(np.log(0.9) + 0.045) / 0.3])[0])


@pytest.mark.parametrize("terms", [{"alpha": 0.8, "beta": 0.8}, {"lgd": 0.4}, {}])
def test_without_volatility_mertons_rule_is_clearing(terms):
    network = bagehot.generate(200)
    valued, cleared = (
        bagehot.clear(network, **terms, **more) for more in ({"valuation": "merton", "asset_volatility": 0}, {})
    )
    assert valued.recovery_rate == approx(cleared.recovery_rate, abs=1e-11)
    assert valued.wave.tolist() == cleared.wave.tolist()


def test_rounding_alone_starts_no_distress():
    """Each bank's claims are many times its equity, so that any distress would spread to all."""
    network = bagehot.generate(500, stressed=0)
    assert bagehot.clear(network, valuation="debtrank").unpaid == 0
    assert bagehot.run("clearing", network, valuation="debtrank", shock=1e-6).summary["defaults"] > 400


def test_values_that_never_settle_are_an_error():
    network = Network.from_debts([0, 1], [1, 0], [1e6, 1e6], [0.5, 0], [1, 0])
    with creeping_at_most(0), pytest.raises(bagehot.NotConverged, match="creeping"):
        bagehot.clear(network, valuation="merton", asset_volatility=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_stress_tests(seed):
    plain = draw(seed)
    rows = bagehot.run("stress", plain.network, shock_file={"s": {"all": 0.02}}, **plain.options).summary[
        "named_scenarios"
    ]
    assert rows[0]["unpaid"] == approx((1 - plain.clear(further=0.02)[0]) @ plain.network.owed)
    if "lgd" in plain.rule:
        caused = bagehot.run("stress", plain.network, each_bank=True, **plain.options).banks["loss_caused"][1]
        assert caused == approx(np.delete(plain.clear()[1] - plain.clear(failed=[1])[1], 1).sum())


@pytest.mark.parametrize("seed", range(8))
def test_no_bailout_passes_the_bound_and_none_on_a_grid_does_better(seed):
    plain, budget = draw(seed, banks=3), 4
    best = min(
        plain.bank_losses(np.array([a, b, 8 - a - b]) * budget / 8)
        for a, b in itertools.product(range(9), repeat=2)
        if a + b <= 8
    )
    result = bagehot.run("bailout", plain.network, budget=budget, objective="bank-losses", **plain.options)
    summary, cash = result.summary, result.banks["injection"].to_numpy()
    assert cash.sum() <= budget and summary["objective_value"] == approx(plain.bank_losses(cash), abs=1e-9)
    assert summary["bound"] <= best + 1e-9
    assert summary["objective_value"] <= best + 1e-3 * summary["gain"] + 1e-9


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("through_others", [False, True])
def test_a_rescue_saves_its_banks_in_every_scenario(seed, through_others):
    plain = draw(seed, banks=4)
    plain.lost[0] = 0.97 * (plain.assets[0] + plain.debts[:, 0].sum() - plain.network.owed[0]) / plain.assets[0]
    eligible = {"eligible": ["1", "2", "3"]} if through_others else {}
    shocks = NamedScenarios({"calm": {}, "hard": {"all": 0.001}}).shocks
    result = bagehot.run("rescue", plain.network, solvent="0", shock_file=shocks, **eligible, **plain.options)
    summary, cash = result.summary, result.banks["injection"].to_numpy()
    if summary["status"] == "infeasible":
        assert through_others and plain.clear(np.array([0, 1e6, 1e6, 1e6]), further=0.001)[1][0] < 0
        return
    assert plain.clear(cash, further=0.001)[1][0] >= -1e-9 and summary["bound"] <= cash.sum() + 1e-12
    assert not cash.any() or plain.clear(0.99 * cash, further=0.001)[1][0] < 0


@pytest.mark.parametrize(
    ("analysis", "options", "message"),
    [
        ("clearing", {"valuation": "merton"}, "needs --asset-volatility"),
        ("clearing", {"asset_volatility": 0.1}, "is for --valuation merton"),
        ("clearing", {"valuation": "debtrank", "asset_volatility": 0.1}, "is for --valuation merton"),
        ("clearing", {"valuation": "black-cox", "asset_volatility": 0.1}, "needs --lgd"),
        ("clearing", {"valuation": "debtrank", "alpha": 0.5, "beta": 0.5}, "Leave out --alpha"),
        ("clearing", {"valuation": "merton", "asset_volatility": 0.1, "alpha": 0.5}, "the same value"),
        (
            "clearing",
            {"valuation": "debtrank", "senior": "all", "funding_loss": 0.1},
            "with --senior or --funding-loss",
        ),
        ("threat", {"valuation": "debtrank"}, "Leave out --valuation"),
        ("forgiveness", {"valuation": "debtrank"}, "cannot take --valuation"),
        ("dynamics", {"valuation": "debtrank"}, "cannot take --valuation"),
        ("bailout", {"valuation": "debtrank", "budget": 1, "policy": "greedy"}, "not defined under --valuation"),
    ],
)
def test_what_a_valuation_does_not_go_with_is_refused_by_name(analysis, options, message):
    with pytest.raises(InputError, match=message):
        bagehot.run(analysis, published("five"), **options)
