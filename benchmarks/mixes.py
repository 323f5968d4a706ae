"""Every search beside simple rules, and beside itself with more budget or time, on seeded mixes of its features."""

import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

import bagehot
from bagehot import Clearing, Network, Scenarios
from bagehot.analytics.clearing import clear_under
from bagehot.analytics.network import Floats, Mask
from benchmarks import simple_rules
from benchmarks.heavy_tailed import heavy_tailed
from benchmarks.measure import row

MIXES = 52
FIRST_VALUATION = 40  # from this seed on, each mix is a rescue under a valuation
FEW_BANKS = (5, 30, 200, 1_500)
SEARCHES = ("bailout", "bailout", "rescue", "bailout", "forgiveness")  # in turn, by seed
BANKS = (200, 600, 1_500, 5_000)
BUDGETS = (0.003, 0.03, 0.1, 0.3, 1.0, 2.0)  # as shares of what banks lack when paid in full
UNITS = (0.02, 0.2, 1.0)  # for rounding, as shares of a typical such lack
LIMIT = 15
QUICK_LIMIT = 2  # for a rule that starts from a plan for an easier problem
ROUNDING_ROOM = 0.95  # of the budget, for the plan that is then rounded up
TARGETS = 12
LEAST_SHARE = 0.98
PROCESSES = 2


@dataclass(frozen=True)
class Mix:
    search: str
    network: Network
    terms: dict[str, Any]
    scenarios: Scenarios | None
    aim: str
    unit: float | None
    budget: float  # of cash, or of debt forgiven

    @classmethod
    def of_seed(cls, seed: int) -> "Mix":
        if seed >= FIRST_VALUATION:
            return cls._under_a_valuation(seed)
        random = np.random.default_rng(seed)
        banks, has_sales = int(random.choice(BANKS)), random.random() < 0.35
        if has_sales or random.random() < 0.7:
            stressed = float(random.choice((0.05, 0.14, 0.3)))
            network = bagehot.generate(banks, seed=seed, debts_per_bank=5, stressed=stressed, assets=8 * has_sales)
        else:
            network = heavy_tailed(banks, seed)
        terms: dict[str, Any] = dict.fromkeys(("alpha", "beta"), float(random.choice((0.6, 0.7, 0.9, 1.0))))
        if random.random() < 0.15:
            terms = {"lgd": 0.45}
        elif random.random() < 0.2:
            terms["senior"] = "all"
        if random.random() < 0.3:
            terms["funding_loss"] = 0.1
        if random.random() < 0.25:
            terms["min_equity"] = 0.015 * (network.external_assets + network.claims)
        if has_sales:
            depths = random.choice((4, 8)) * network.holdings.matrix.sum(axis=0)
            terms["markets"] = {
                name: {"depth": depth} for name, depth in zip(network.holdings.assets, depths, strict=True)
            }
            terms |= {"leverage_limit": 33} if random.random() < 0.6 else {}
        scenarios = bagehot.RandomScenarios(12, volatility=0.02, seed=seed) if random.random() < 0.35 else None
        search = SEARCHES[seed % len(SEARCHES)]
        aim = "worst" if scenarios and search != "rescue" and random.random() < 0.4 else "mean"
        lacks = network.shortfall[network.shortfall > 0]
        is_rounded = search != "forgiveness" and random.random() < 0.35
        unit = float(f"{random.choice(UNITS) * np.median(lacks):.1g}") if is_rounded else None
        return cls(search, network, terms, scenarios, aim, unit, max(random.choice(BUDGETS) * lacks.sum(), unit or 0))

    @classmethod
    def _under_a_valuation(cls, seed: int) -> "Mix":
        random = np.random.default_rng(seed)
        network = bagehot.generate(FEW_BANKS[seed % len(FEW_BANKS)], seed=seed, debts_per_bank=3, stressed=0.3)
        terms: dict[str, Any] = {"valuation": ("black-cox", "merton", "debtrank")[seed % 3], "lgd": 0.6}
        if terms["valuation"] != "debtrank":
            terms["asset_volatility"] = float(random.choice((0.02, 0.05)))
        scenarios = bagehot.RandomScenarios(12, volatility=0.02, seed=seed) if random.random() < 0.3 else None
        unit = float(f"{0.2 * np.median(network.shortfall[network.shortfall > 0]):.1g}")
        return cls("rescue", network, terms, scenarios, "mean", unit if random.random() < 0.3 else None, 0.0)

    def __str__(self) -> str:
        features = [f"{name} {value}" if np.isscalar(value) else name for name, value in self.terms.items()]
        features += [f"scenarios ({self.aim})"] * bool(self.scenarios) + [f"round {self.unit}"] * bool(self.unit)
        features += [f"budget {self.budget / self.network.shortfall.sum():.1%}"] * (self.search != "rescue")
        return f"{self.search}, {self.network.size:,} banks, {', '.join(features)}"

    @cached_property
    def crises(self) -> list[Network]:
        return list(self.scenarios.networks(self.network)) if self.scenarios else [self.network]

    @cached_property
    def padded(self) -> list[Network]:
        """For rules that know one crisis only: each bank's middling loss, a high one and its worst."""
        assets = np.array([crisis.external_assets for crisis in self.crises])
        return [self.network.reduced_to(one) for one in np.unique(np.quantile(assets, (0.5, 0.2, 0), axis=0), axis=0)]

    @cached_property
    def targets(self) -> Mask:
        """The largest banks that fail, with those that fail by contagion first."""
        state = self.clear(self.network)
        by_size = np.lexsort((-self.network.owed, self.network.shortfall > 0, ~state.defaulted))
        return np.isin(np.arange(self.network.size), by_size[:TARGETS])

    @cached_property
    def _settled_terms(self) -> bagehot.Terms:
        """Those of the network before any scenario or plan, from which DebtRank takes each bank's book equity."""
        return bagehot.clear(self.network, **self.terms).terms

    def clear(self, network: Network) -> Clearing:
        return clear_under(network, self._settled_terms)

    def _liquidity(self, states: list[Clearing]) -> float:
        return float((np.min if self.aim == "worst" else np.mean)([state.liquidity for state in states]))

    def merit(self, plan: Floats | Mask, budget: float) -> float:
        """The gain, or for a rescue 1 over its cost; 0 for a plan that breaks a condition."""
        is_cash = self.search != "forgiveness"
        states = [self.clear(one.injected(plan) if is_cash else one.forgiving(plan)) for one in self.crises]
        if self.unit and not np.allclose(plan / self.unit, np.round(plan / self.unit), rtol=0, atol=1e-6):
            return 0.0
        if self.search == "rescue":
            return 0.0 if any(state.defaulted[self.targets].any() for state in states) else 1 / plan.sum()
        if (plan.sum() if is_cash else self.network.amount[plan].sum()) > budget * (1 + 1e-9):
            return 0.0
        return self._liquidity(states) - self._liquidity([self.clear(one) for one in self.crises])

    def plan(
        self, budget: float, limit: float, *, crisis: Network | None = None, rounded: bool = True
    ) -> Floats | Mask:
        """Bagehot's own, for the mix or for one `crisis`."""
        network = crisis or self.network
        options = self.terms | {"time_limit": limit, "scenarios": None if crisis else self.scenarios}
        options |= {"aim": self.aim} if options["scenarios"] and self.search != "rescue" else {}
        if self.search == "forgiveness":
            return bagehot.optimal_forgiveness(network, max_forgiven=budget, **options).forgiven
        options["round"] = self.unit if rounded else None
        if self.search == "bailout":
            return bagehot.optimal_bailout(network, budget, **options).injection
        return bagehot.least_rescue(
            network, [network.names[bank] for bank in np.flatnonzero(self.targets)], **options
        ).injection

    def _rules_for(self, crisis: Network) -> Iterator[tuple[str, Floats | Mask]]:
        if self.search == "forgiveness":
            return simple_rules.forgivenesses(lambda debts: self.clear(crisis.forgiving(debts)), crisis, self.budget)

        def cleared(cash: Floats) -> Clearing:
            return self.clear(crisis.injected(cash))

        if self.search == "rescue":
            return simple_rules.rescues(cleared, crisis, self.targets, self.unit)
        return simple_rules.bailouts(cleared, crisis, self.budget, self.unit)

    def rules(self) -> Iterator[tuple[str, Floats | Mask]]:
        """The simple rules, and what a user could make of a quick plan for an easier problem."""
        for crisis in self.padded:
            yield from self._rules_for(crisis)
            if self.scenarios:
                yield "a plan for a padded shock", self.plan(self.budget, QUICK_LIMIT, crisis=crisis)
        if self.unit:
            unrounded = self.plan(ROUNDING_ROOM * self.budget, QUICK_LIMIT, rounded=False)
            yield "a plan for less, rounded up", simple_rules.rounded_up(unrounded, self.unit)


class Shares(NamedTuple):
    """Each is one merit over another that it should reach; None where there is nothing to reach."""

    of_best_rule: float | None
    with_twice_the_budget: float | None
    with_four_times_the_time: float | None


def compare(seed: int) -> Shares:
    warnings.simplefilter("ignore")  # of banks that are below their minimum equity from the start
    mix = Mix.of_seed(seed)
    rival, rule = max((mix.merit(plan, mix.budget), name) for name, plan in mix.rules())
    ours = mix.merit(mix.plan(mix.budget, LIMIT), mix.budget)
    has_budget = mix.search != "rescue"
    shares = Shares(
        ours / rival if rival > 0 else None,
        mix.merit(mix.plan(2 * mix.budget, LIMIT), 2 * mix.budget) / ours if ours > 0 and has_budget else None,
        mix.merit(mix.plan(mix.budget, 4 * LIMIT), mix.budget) / ours if ours > 0 else None,
    )
    measured = ", ".join("none" if share is None else f"{share:.1%}" for share in shares)
    row(f"Mix {seed}: {mix}", f"{measured}; best rule: {rule}")
    return shares


def mixes() -> None:
    with ProcessPoolExecutor(PROCESSES) as pool:
        found = list(pool.map(compare, range(MIXES)))
    works = "against the best simple rule", "with twice the budget", "with four times the time"
    for work, column in zip(works, zip(*found, strict=True), strict=True):
        shares = np.array([share for share in column if share is not None])
        measured = f"at least {shares.min():.1%}, and {np.median(shares):.1%} at the median, in {len(shares)} mixes"
        row(f"Gain at a limit of {LIMIT} s, {work}", measured, f"{LEAST_SHARE:.0%}", shares.min() >= LEAST_SHARE)
