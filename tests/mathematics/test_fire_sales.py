"""Prices and payments as one fixed point, and plans that count the sales."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx

import bagehot
from bagehot import InputError, NamedScenarios, Network

pytestmark = pytest.mark.filterwarnings("ignore:Below --min-equity")
TERMS = ({}, {"alpha": 0.8, "beta": 0.9}, {"senior": "all"}, {"lgd": 0.4}, {"funding_loss": 0.2, "min_equity": 0.01})


@dataclass
class Plain:
    """The model by plain iteration on dense arrays. It shares no code with the product."""

    debts: np.ndarray
    assets: np.ndarray
    outside: np.ndarray
    held: np.ndarray
    depth: np.ndarray
    limit: float | None
    terms: dict

    @property
    def options(self):
        markets = {str(asset): {"depth": depth} for asset, depth in enumerate(self.depth)}
        return self.terms | {"markets": markets, "leverage_limit": self.limit}

    def network(self):
        banks, assets = np.indices(self.held.shape).reshape(2, -1)
        return Network.from_matrix(self.debts, self.assets, self.outside).with_holdings(
            banks, assets, self.held.ravel()
        )

    def clear(self, cash=0.0, kept=1.0, lost=0.0, by_wave=False):
        """What each bank pays, its wave, and each price's fall."""
        terms, debts = self.terms, self.debts * kept
        own, held = self.assets * (1 - lost) + cash, self.held * np.reshape(1 - lost, (-1, 1))
        owed = debts.sum(axis=1) + self.outside
        senior = self.outside * ("senior" in terms)
        minimum = terms.get("min_equity", 0) * (self.assets + self.debts.sum(axis=0))
        rate, fall = np.ones(len(owed)), np.zeros(len(self.depth))
        wave = 1 * (own + debts.sum(axis=0) < owed + minimum)
        while True:
            left = np.maximum(own - terms.get("funding_loss", 0) * debts @ (wave > 0) - held @ fall, 0)
            assets = left + rate @ debts
            means = terms.get("alpha", 1) * left + terms.get("beta", 1) * rate @ debts
            paid = np.where(wave, (1 - terms["lgd"]) * owed if "lgd" in terms else np.minimum(means, owed), owed)
            excess = assets - self.limit * (assets - owed) if self.limit else 0 * owed
            share = np.where(wave, 1, np.clip(excess / np.maximum(held @ (1 - fall), 1e-300), 0, 1))
            last = np.concatenate([rate, fall])
            rate = np.maximum(paid - senior, 0) / np.maximum(owed - senior, 1e-300)
            fall = np.minimum(share @ held / self.depth, 1)
            at_rest = abs(np.concatenate([rate, fall]) - last).max() < 1e-14
            newly = (assets < owed + minimum) & (wave == 0)
            if at_rest and not newly.any():
                return paid, wave, fall
            if at_rest or not by_wave:
                wave[newly] = max(wave.max(), 1) + 1


def draw(seed, banks=12, density=0.3):
    random = np.random.default_rng(seed)
    debts = random.uniform(1, 10, (banks, banks)) * (random.random((banks, banks)) < density) * (1 - np.eye(banks))
    total = (debts.sum(axis=0) + debts.sum(axis=1) + 5) * 2
    assets = total - debts.sum(axis=0)
    outside = total * (1 - random.uniform(0.02, 0.15, banks)) - debts.sum(axis=1)
    assets[0] *= 0.75
    held = assets[:, None] * random.uniform(0, 0.25, (banks, 3)) * (random.random((banks, 3)) < 0.8)
    depth = (held.sum(axis=0) + 1) * random.uniform(2, 12, 3)
    return Plain(debts, assets, outside, held, depth, [None, 25][seed % 2], TERMS[seed % len(TERMS)])


def test_the_milder_of_two_solutions():
    """The small example of the authors of the R package syslosseval."""
    equity, other, held = np.array([[28, 80, 65], [1170, 1245, 1190], [145, 435, 300]])
    network = Network.from_debts([], [], [], other + held, other + held - equity).with_holdings([0, 1, 2], "xxx", held)
    state = bagehot.clear(network, markets={"x": {"volatility": 0.000022**0.5, "volume": 1}}, leverage_limit=44)
    assert (state.price_fall[0], state.sold_share.tolist()) == (approx(0.0564801, abs=1e-7), [1, 0, 0])


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_against_plain_iteration(first):
    for plain in map(draw, range(first, first + 30)):
        paid, wave, fall = plain.clear(by_wave=True)
        state = bagehot.clear(plain.network(), **plain.options)
        assert state.wave.tolist() == wave.tolist()
        assert (state.paid, state.price_fall) == (approx(paid, rel=1e-9), approx(fall, rel=1e-9))


def test_a_compact_copy_of_the_active_banks_gives_the_same(monkeypatch):
    monkeypatch.setattr("bagehot.analytics.kernels.compact.LARGE", 0)
    monkeypatch.setattr("bagehot.analytics.clearing.fire_sales.FIRST_SWEEPS", 1)  # so that the guess misses some banks
    for plain in map(draw, range(60)):
        paid, _, fall = plain.clear()
        state = bagehot.clear(plain.network(), **plain.options)
        assert (state.paid, state.price_fall) == (approx(paid, rel=1e-9), approx(fall, rel=1e-9))


def test_each_bank_that_fails_sells_its_holdings():
    network = Network.from_debts([], [], [], [100, 100], [95, 95], names="ab").with_holdings([0, 1], "xx", [100, 100])
    banks = bagehot.run("stress", network, each_bank=True, markets={"x": {"depth": 1000}}).banks
    assert banks.select("defaults_caused", "loss_caused").rows() == [(1, approx(20))] * 2


def test_a_slowly_leaking_cycle_is_solved_with_its_sales():
    network = Network.from_debts([0, 1], [1, 0], [1e6, 1e6], [0.5, 0], [1, 0]).with_holdings([0], ["x"], [0.5])
    state = bagehot.clear(network, markets={"x": {"depth": 1}})
    assert state.recovery_rate == approx([0.25, 0.25])


def test_prices_that_never_settle_are_an_error():
    # Each unit sold lowers the price so far that almost one more must go.
    network = Network.from_debts([], [], [], [2], [1 + 1e-11]).with_holdings([0], ["x"], [1])
    with pytest.raises(bagehot.NotConverged, match="creeping"):
        bagehot.clear(network, markets={"x": {"depth": 1}}, leverage_limit=2)


def test_causes_and_shocks_to_assets():
    # a fails by the shock, b by a's sales, and c by b's default.
    network = Network.from_debts([1], [2], [10], [100, 100, 0], [95, 85, 9.9], names="abc")
    network = network.with_holdings([0, 0, 1], ["bonds", "loans", "bonds"], [50, 20, 80])
    result = bagehot.run("clearing", network, asset_shock="loans=50%", markets={"bonds": {"depth": 500}})
    assert result.banks["cause"].to_list() == ["fundamental", "fire-sale", "contagion"]
    assert result.summary["markets"][0] == approx(
        {"asset": "bonds", "sold": 130, "price_fall": 0.26, "fire_sale_loss": 33.8}
    )
    assert (result.summary["shock_loss"], result.banks["sold_share"].to_list()) == (10, [1, 1, 0])
    shocked = bagehot.run("clearing", network, shock=0.1, asset_shock={"bonds": 0.5})
    assert shocked.banks["assets"].to_list()[:2] == approx([90 - 22.5, 90 - 36])


@pytest.mark.parametrize(
    ("analysis", "options"),
    [("clearing", {}), ("stress", {"scenarios": 40}), ("bailout", {"budget": 9}), ("rescue", {"solvent": "3"})],
)
def test_no_price_impact_changes_nothing(analysis, options):
    network, options = draw(1).network(), options | {"alpha": 0.9, "shock": 0.05}
    without = bagehot.run(analysis, network, **options)
    still = bagehot.run(analysis, network, markets={"0": {"volatility": 0, "volume": 5}}, leverage_limit=9, **options)
    assert still.banks.select(without.banks.columns).equals(without.banks)
    assert {key: still.summary[key] for key in without.summary} == without.summary


@pytest.mark.parametrize("seed", range(5))
def test_scenarios_shock_the_holdings_too(seed):
    plain = draw(seed)
    cash = np.where(np.arange(12) == 0, 3.0, 0.0)
    shocks = {"all": {"all": 0.02}, "one asset": {"asset:1": 0.1}}
    cheaper = replace(plain, assets=plain.assets - 0.1 * plain.held[:, 1], held=plain.held * [1, 0.9, 1])
    cheaper.terms = plain.terms = {key: value for key, value in plain.terms.items() if key != "min_equity"}
    for analysis, given, options in (("stress", 0.0, {}), ("evaluate", cash, {"inject": {"0": 3}})):
        rows = bagehot.run(analysis, plain.network(), shock_file=shocks, **options, **plain.options).summary
        expected = [plain.clear(given, lost=0.02)[0].sum(), cheaper.clear(given)[0].sum()]
        assert [row["liquidity"] for row in rows["named_scenarios"]] == approx(expected)


def test_cash_goes_where_it_stops_a_sale():
    # a owes little and holds much, so its failure sinks b. Without sales, cash does more for c.
    network = Network.from_debts([], [], [], [100, 1000, 199], [101, 990, 200], names="abc")
    network = network.with_holdings([0, 1], "xx", [100, 500])
    options = {"alpha": 0.9, "markets": {"x": {"depth": 2000}}}
    assert bagehot.optimal_bailout(network, 1.5, 0.9).injection.argmax() == 2
    plan = bagehot.optimal_bailout(network, 1.5, **options)
    assert plan.after.defaulted.tolist() == [False, False, True]
    rescue = bagehot.least_rescue(network, ["b"], **options)
    assert (rescue.status, rescue.injection) == ("optimal", approx([1, 0, 0]))


@pytest.mark.parametrize("seed", range(10))
def test_no_cash_plan_passes_the_bound_and_none_on_a_grid_does_much_better(seed):
    plain = draw(seed, banks=4, density=0.5)
    budget = 0.5 * plain.network().shortfall.sum() + 2
    scenarios = NamedScenarios({"calm": {}, "hard": {"all": 0.01}}) if seed % 3 == 0 else None
    losses = [0.0] if scenarios is None else [0.0, 0.01]

    def liquidity(cash):
        return np.mean([plain.clear(cash, lost=lost)[0].sum() for lost in losses])

    grid = [np.array(parts) * budget / 5 for parts in itertools.product(range(6), repeat=4) if sum(parts) == 5]
    best = max(map(liquidity, grid))
    plan = bagehot.optimal_bailout(plain.network(), budget, scenarios=scenarios, **plain.options)
    reached = liquidity(plan.injection * (1 + 1e-10))
    assert plan.injection.sum() <= budget
    assert plan.bound >= max(best, reached) - 1e-6
    assert reached - liquidity(0.0) >= 0.9 * (best - liquidity(0.0))
    assert plan.status == "feasible" or reached >= best - 1e-6

    rescue = bagehot.least_rescue(plain.network(), ["1"], scenarios=scenarios, **plain.options)
    for cash in (rescue.injection * (1 + 1e-10), *grid):
        saves = not any(plain.clear(cash, lost=lost)[1][1] for lost in losses)
        assert saves or cash.sum() == approx(budget)
        assert not saves or rescue.bound <= cash.sum() + 1e-6


@pytest.mark.parametrize("few_debts", [12, 0])
@pytest.mark.parametrize("seed", range(10))
def test_forgiveness_against_trying_everything(seed, few_debts, monkeypatch):
    monkeypatch.setattr("bagehot.analytics.optimization.searches.forgiveness.FEW_DEBTS", few_debts)
    plain = draw(seed, banks=4, density=0.5)
    spare = seed % 4 == 0
    standing = plain.clear()[1] == 0
    worths = []
    for choice in itertools.product((0, 1), repeat=np.count_nonzero(plain.debts)):
        kept = np.zeros((4, 4))
        kept[plain.debts > 0] = choice
        paid, wave, _ = plain.clear(kept=kept)
        if not (spare and wave[standing].any()):
            worths.append(paid.sum())
    plan = bagehot.optimal_forgiveness(plain.network(), no_new_defaults=spare, **plain.options)
    assert plan.liquidity - 1e-7 <= max(worths) <= plan.bound + 1e-7
    assert plan.status == "optimal" or not few_debts
    assert not (spare and plan.toppled.any())


@pytest.mark.parametrize(
    ("analysis", "options", "message"),
    [
        ("clearing", {"markets": {"00": {"depth": 1}}}, "No bank holds an asset '00'. Did you mean '0'"),
        ("clearing", {"markets": {"0": {"depth": 0}}}, "for '0'. Give a depth above 0"),
        ("clearing", {"asset_shock": "gold=0.1"}, "No bank holds an asset 'gold'"),
        ("clearing", {"leverage_limit": 20}, "Add --markets"),
        ("stress", {"shock_file": {"s": {"asset:gold": 0.1}}}, "No bank holds an asset 'gold'"),
        ("threat", {"markets": {"0": {"depth": 1}}}, "does not count fire sales"),
        ("equilibria", {"markets": {"0": {"depth": 1}}}, "cannot take --markets"),
        ("bailout", {"budget": 1, "policy": "greedy", "markets": {"0": {"depth": 1}}}, "not defined under --markets"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(analysis, options, message):
    with pytest.raises(InputError, match=message):
        bagehot.run(analysis, draw(0).network(), **options)
