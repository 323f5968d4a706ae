"""Completing a network that is known in part, drawing it, and planning over the draws. ESTIMATE_SEEDS widens this."""

import itertools
import os
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.optimize import linprog, minimize

import bagehot
from bagehot import DrawnNetworks, InputError, InputOptions, NamedScenarios, RandomScenarios
from bagehot.analytics.kernels import transport

METHODS = ("gravity", "max-entropy", "min-density")
SEEDS = range(int(os.environ.get("ESTIMATE_SEEDS", 8)))
COSTS = {"alpha": 0.7, "beta": 0.7}


@dataclass
class Hidden:
    """A true matrix, in which row owes column, and what is known of it."""

    truth: np.ndarray
    known: np.ndarray
    threshold: np.ndarray | None
    unit: float = 1.0

    @property
    def names(self):
        return np.array([f"b{bank:03}" for bank in range(len(self.truth))])

    def tables(self):
        borrower, lender = np.nonzero(self.known)
        lends, borrows = self.unit * self.truth.sum(axis=0), self.unit * self.truth.sum(axis=1)
        total = 2 * (lends + borrows) + self.unit
        equity = total * np.resize([-0.1, 0.02, 0.01, 0.05], len(total))
        debts = {
            "borrower": self.names[borrower],
            "lender": self.names[lender],
            "amount": self.unit * self.truth[self.known],
        }
        banks = {
            "bank": self.names,
            "total_assets": total,
            "equity": equity,
            "interbank_assets": lends,
            "interbank_liabilities": borrows,
        }
        return pl.DataFrame(debts), pl.DataFrame(
            banks | ({} if self.threshold is None else {"cap": self.unit * self.threshold})
        )

    def load(self, method="gravity", shuffle=False, links_per_bank=2):
        tables = (table.sample(fraction=1, shuffle=shuffle, seed=1) for table in self.tables())
        above = None if self.threshold is None else "column:cap"
        return bagehot.load(
            *tables, InputOptions(reconstruct=method, reported_above=above, links_per_bank=links_per_bank)
        )

    def matrix_of(self, network):
        order = np.argsort(network.names)
        return network.matrix.toarray()[order][:, order] / self.unit

    def check(self, network):
        matrix = self.matrix_of(network)
        assert matrix.sum(axis=0) == approx(self.truth.sum(axis=0), rel=1e-9, abs=0)
        assert matrix.sum(axis=1) == approx(self.truth.sum(axis=1), rel=1e-9, abs=0)
        assert matrix[self.known] == approx(self.truth[self.known], rel=1e-15) and not matrix.diagonal().any()
        assert np.count_nonzero(~network.estimated) == self.known.sum() and (network.amount > 0).all()
        assert self.threshold is None or (matrix * ~self.known <= self.threshold * (1 + 1e-12)).all()


def hide(seed, banks=None, spread=None):
    """Sizes span up to ten orders of magnitude. Some thresholds are the very largest claim that is hidden."""
    random = np.random.default_rng(seed)
    banks = banks or random.choice([3, 5, 12, 40])
    size = random.lognormal(0, random.choice([0.3, 1, 3]) if spread is None else spread, banks)
    truth = np.outer(size, size) * random.lognormal(0, 1, (banks, banks)) * (1 - np.eye(banks))
    truth *= (random.random(truth.shape) < max(3 / banks, random.choice([0, 0.8]))) | np.roll(
        np.eye(banks, dtype=bool), 1, 0
    )
    known = truth > np.quantile(truth[truth > 0], random.choice([1, 0.7, 0.3]))
    hidden = truth * ~known
    threshold = [None, hidden.max(axis=0), 2 * hidden.max(axis=0)][seed % 3]
    return Hidden(truth, known, threshold)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", SEEDS)
def test_every_estimate_and_draw_keeps_all_that_is_known(seed, method):
    hidden = hide(seed)
    loaded = hidden.load(method)
    assert loaded.report["known_share"] == approx(hidden.truth[hidden.known].sum() / hidden.truth.sum())
    for network in (loaded.network, *DrawnNetworks(3, seed).networks(loaded.network)):
        hidden.check(network)


@pytest.mark.parametrize("seed", SEEDS)
def test_draws_do_not_depend_on_the_rows_order_the_unit_or_the_chunks(seed):
    hidden = hide(seed, spread=1)
    draws = DrawnNetworks(4, seed)
    network, shuffled = hidden.load().network, hidden.load(shuffle=True).network
    expected = np.array([hidden.matrix_of(one) for one in (network, *draws.networks(network))])
    assert np.array_equal([hidden.matrix_of(one) for one in (shuffled, *draws.networks(shuffled))], expected)
    in_chunks = [one for number in (1, 0) for one in DrawnNetworks(4, seed).chunk_networks(network, number, 2)]
    assert np.array_equal([hidden.matrix_of(one) for one in in_chunks], expected[[3, 4, 1, 2]])
    if hidden.threshold is None:  # a threshold that can only just be kept leaves the choice of links to rounding
        scaled = replace(hidden, unit=1e6 / 3)
        others = [scaled.matrix_of(one) for one in draws.networks(scaled.load().network)]
        assert np.array(others) == approx(expected[1:], abs=1e-6 * expected.max())


def can_be_met(hidden):
    size = len(hidden.truth)
    is_open = ~hidden.known & ~np.eye(size, dtype=bool)
    rows = np.vstack([np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))])
    left = hidden.truth * ~hidden.known
    bounds = [(0, most) for most in (is_open * hidden.threshold).ravel()]
    return linprog(np.zeros(size**2), A_eq=rows, b_eq=[*left.sum(axis=1), *left.sum(axis=0)], bounds=bounds).status == 0


def test_totals_are_refused_just_when_a_linear_program_cannot_meet_them():
    outcomes = set()
    for seed in range(5 * len(SEEDS)):
        hidden = hide(seed, banks=5, spread=0.3)
        hidden.threshold = (hidden.truth * ~hidden.known).max(axis=0) * np.random.default_rng(seed).uniform(0.6, 1.1, 5)
        outcomes.add(is_possible := can_be_met(hidden))
        if is_possible:
            hidden.check(hidden.load(METHODS[seed % 3]).network)
        else:
            with pytest.raises(InputError, match=r"b00\d.*Raise --reported-above"):
                hidden.load(METHODS[seed % 3])
    assert outcomes == {True, False}


def test_maximum_entropy_under_thresholds_is_the_maximum():
    hidden = hide(4, banks=4, spread=0.3)
    hidden.known = hidden.truth == hidden.truth.max()
    left = hidden.truth * ~hidden.known
    hidden.threshold = 0.8 * left.max(axis=0) + 0.2 * left.sum(axis=0) / 2
    is_open = ~hidden.known & ~np.eye(4, dtype=bool)

    def missed(amounts):
        matrix = np.zeros((4, 4))
        matrix[is_open] = amounts
        return [*(matrix - left).sum(axis=0), *(matrix - left).sum(axis=1)[1:]]

    bounds = [(1e-9, most) for most in (is_open * hidden.threshold)[is_open]]
    best = minimize(
        lambda x: x @ np.log(x),
        left[is_open] + 0.01,
        bounds=bounds,
        constraints={"type": "eq", "fun": missed},
        tol=1e-12,
    )
    assert hidden.matrix_of(hidden.load("max-entropy").network)[is_open] == approx(best.x, abs=1e-4)


def test_pairs_are_linked_with_the_gravity_models_probability():
    borrows, lends, random = np.array([0.02, 1.0, 30.0]), np.array([5.0, 1.0, 0.3, 0.3, 0.01]), np.random.default_rng(0)
    borrower, lender = transport.draw_pairs(np.tile(borrows, 20_000), lends, random, 10).T
    seen = np.bincount(borrower % 3 * 5 + lender).reshape(3, 5) / 20_000
    odds = np.outer(borrows, lends)
    assert seen == approx(odds / (1 + odds), abs=0.012)


@pytest.mark.parametrize(("links_per_bank", "more"), [(3, 0.5), (10, 0.1), (25, 0.05)])
def test_a_draw_has_about_the_links_that_are_asked_for(links_per_bank, more):
    """The sparser the pattern, the more links it needs besides, to carry the totals."""
    hidden = hide(0, banks=300, spread=1)
    hidden.known[:] = False
    assert (
        0.95 <= hidden.load(links_per_bank=links_per_bank).network.estimated.sum() / (300 * links_per_bank) <= 1 + more
    )


def small():
    """Four banks with two known debts, whose draws differ in who fails."""
    hidden = hide(7, banks=4, spread=0.3)
    hidden.known, hidden.threshold = hidden.truth >= np.sort(hidden.truth.ravel())[-3], None
    return hidden.load().network


def cleared(network, draws, cash=0.0, forgiven=(), **terms):
    return [
        bagehot.clear(one.forgiving(one.debt_mask(forgiven)).injected(cash), **COSTS, **terms)
        for one in draws.networks(network)
    ]


@pytest.mark.parametrize("objective", ["liquidity", "outside-losses", "bank-losses", "defaults"])
@pytest.mark.parametrize("aim", ["mean", "worst"])
@pytest.mark.parametrize("terms", [{}, {"senior": "all", "funding_loss": 0.1}])
def test_plans_over_draws_against_trying_everything(objective, aim, terms):
    network, draws = (
        small(),
        DrawnNetworks(3, 1, NamedScenarios({"calm": {}, "hard": {"all": 0.004}, "b": {"b001": 0.01}})),
    )
    sign, over = 1 if objective == "liquidity" else -1, np.mean if aim == "mean" else min

    def score(**plan):
        return over(
            [sign * getattr(state, objective.replace("-", "_")) for state in cleared(network, draws, **plan, **terms)]
        )

    options = COSTS | terms | {"scenarios": draws, "objective": objective, "aim": aim}
    plan = bagehot.optimal_bailout(network, 1.5, round=0.5, **options)
    best = max(
        score(cash=0.5 * np.bincount(way, minlength=4)) for way in itertools.combinations_with_replacement(range(4), 3)
    )
    assert (plan.status, score(cash=plan.injection), sign * plan.bound) == ("optimal", approx(best), approx(best))

    debts = [(network.names[i], network.names[j]) for i, j in zip(network.borrower, network.lender, strict=True)]
    known = list(itertools.compress(debts, ~network.estimated))
    plan = bagehot.optimal_forgiveness(network, **options)
    best = max(score(forgiven=chosen) for size in range(4) for chosen in itertools.combinations(known, size))
    assert not (plan.forgiven & network.estimated).any()
    assert (plan.status, score(forgiven=list(itertools.compress(debts, plan.forgiven)))) == ("optimal", approx(best))


def test_a_rescue_holds_in_every_draw_and_needs_all_its_cash():
    network, draws = small(), DrawnNetworks(5)
    plan = bagehot.least_rescue(network, ["b001", "b002"], scenarios=draws, **COSTS)
    assert plan.status == "optimal" and not any(
        state.defaulted[1:3].any() for state in cleared(network, draws, plan.injection)
    )
    assert any(state.defaulted[1:3].any() for state in cleared(network, draws, 0.999 * plan.injection))


def test_plans_over_draws_count_fire_sales():
    network = small()
    network = network.with_holdings(range(4), "xxxx", 0.3 * network.external_assets)
    options = {"markets": {"x": {"depth": 300}}, "networks": 4, "objective": "bank-losses", **COSTS}
    result = bagehot.run("bailout", network, budget=1, **options)
    states = cleared(network, DrawnNetworks(4), result.banks["injection"].to_numpy(), markets=options["markets"])
    summary = result.summary
    assert summary["bound"] <= summary["objective_value"] == approx(np.mean([state.bank_losses for state in states]))
    assert summary["objective_value"] < summary["objective_before"] and summary["fresh_gain"] > 0


@pytest.mark.parametrize(("networks", "scenarios"), [(20, None), (20, 5), (4, 20)])
def test_a_stress_test_gives_the_figures_of_its_draws(networks, scenarios):
    network = hide(3, banks=12, spread=0.3).load().network
    shocks = scenarios and RandomScenarios(scenarios, seed=2, volatility=0.01)
    states = cleared(network, DrawnNetworks(networks, 2, shocks))
    assert len({state.network.amount.tobytes() for state in states}) == networks
    assert len({state.network.external_assets.tobytes() for state in states}) <= (scenarios or 1)
    options = (
        COSTS | {"networks": networks, "seed": 2} | ({"scenarios": scenarios, "volatility": 0.01} if scenarios else {})
    )
    unpaid = np.sort([state.unpaid for state in states])
    assert unpaid[0] < unpaid[-1]
    for result in (bagehot.run("stress", network, **options), bagehot.run("evaluate", network, inject={}, **options)):
        assert [row["unpaid"] for row in result.summary["spread"]] == approx(unpaid[[0, 9, 18]])
        assert result.summary["unpaid"] == bagehot.clear(network, **COSTS).unpaid
        assert result.banks["loss_spread"].to_numpy() == approx(
            np.std([state.loss for state in states], axis=0), abs=1e-9
        )
        assert result.banks["default_probability"].to_numpy() == approx(
            np.mean([state.defaulted for state in states], axis=0)
        )


def test_a_named_scenario_keeps_its_weight_however_often_it_repeats():
    network, shocks = small(), {"calm": {}, "ruin": {"all": 1}}
    summary = bagehot.run("stress", network, networks=3, shock_file=shocks, **COSTS).summary
    first, second, third = (state.unpaid for state in cleared(network, DrawnNetworks(3, 0, NamedScenarios(shocks))))
    assert [row["unpaid"] for row in summary["named_scenarios"]] == approx([(first + third) / 2, second])
    assert summary["expected_loss"] == approx((first + third) / 4 + second / 2)


def test_fresh_draws_are_others():
    network, draws = small(), DrawnNetworks(3)
    fresh = itertools.islice(draws.fresh().networks(network), 3)
    assert len({one.amount.tobytes() for one in (network, *draws.networks(network), *fresh)}) == 7


def test_a_plan_on_one_estimate_says_so():
    network = replace(small(), estimate=None)  # so that every debt is an estimate
    warnings = "\n".join(bagehot.run("forgiveness", network, **COSTS).warnings)
    assert "about this one estimate" in warnings and "add --networks N" in warnings and "may not exist" in warnings
    drawn = bagehot.run("forgiveness", network, networks=2, **COSTS)
    assert not drawn.summary["forgiven"] and "one estimate" not in "".join(drawn.warnings)
    assert any("nothing to forgive" in warning for warning in drawn.warnings)


@pytest.mark.parametrize(
    ("analysis", "options", "message"),
    [
        ("stress", {"volatility": 0.1}, "Add --scenarios"),
        ("bailout", {"budget": 1, "policy": "greedy"}, "one known crisis"),
        ("frontier", {"budget": 1}, "no option --networks"),
        ("evaluate", {"forgive": "estimated"}, "only known debts can be forgiven.*b00. to b00."),
    ],
)
def test_what_has_no_meaning_over_draws_is_refused_by_name(analysis, options, message):
    network = small()
    if "forgive" in options:
        debt = np.argmax(network.estimated)
        options = {"forgive": [(network.names[network.borrower[debt]], network.names[network.lender[debt]])]}
    with pytest.raises(InputError, match=message):
        bagehot.run(analysis, network, networks=2, **options)


def test_a_network_without_estimates_cannot_be_drawn():
    with pytest.raises(InputError, match="has none.*--reconstruct"):
        bagehot.run("stress", bagehot.generate(9), networks=2)
