"""The model again, in exact fractions and by trying everything. It shares no code with the product."""

import itertools
import random
from dataclasses import dataclass, replace
from fractions import Fraction as F
from math import gcd

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

import bagehot

UNITS = (F(1, 1000), F(1, 10), F(1), F(10**6), F(10**12))
COSTS = (F(0), F(1, 4), F(1, 2), F(9, 10), F(1))


def solve(matrix, target):
    """None if the system is singular."""
    rows = [[*row, value] for row, value in zip(matrix, target, strict=True)]
    for column in range(len(rows)):
        pivot = next((at for at in range(column, len(rows)) if rows[at][column]), None)
        if pivot is None:
            return None
        rows[column], rows[pivot] = rows[pivot], rows[column]
        for at, row in enumerate(rows):
            if at != column and row[column]:
                factor = F(row[column]) / rows[column][column]
                rows[at] = [a - factor * b for a, b in zip(row, rows[column], strict=True)]
    return [F(row[-1]) / row[at] for at, row in enumerate(rows)]


def subsets(items):
    items = list(items)
    return [frozenset(chosen) for size in range(len(items) + 1) for chosen in itertools.combinations(items, size)]


@dataclass(frozen=True)
class Model:
    assets: tuple
    outside: tuple
    debts: dict
    alpha: F = F(1)
    beta: F = F(1)
    unit: F = F(1)

    @property
    def banks(self):
        return range(len(self.assets))

    @property
    def costs(self):
        return float(self.alpha), float(self.beta)

    def network(self):
        pairs = sorted(self.debts)
        columns = [i for i, _ in pairs], [j for _, j in pairs], [float(self.debts[pair]) for pair in pairs]
        return bagehot.Network.from_debts(*columns, list(map(float, self.assets)), list(map(float, self.outside)))

    def owed(self, i):
        return self.outside[i] + sum(amount for (borrower, _), amount in self.debts.items() if borrower == i)

    def received(self, j, rate):
        return sum(amount * rate[i] for (i, lender), amount in self.debts.items() if lender == j)

    def without(self, removed):
        return replace(self, debts={pair: amount for pair, amount in self.debts.items() if pair not in removed})

    def funded(self, cash):
        return replace(self, assets=tuple(own + F(more) for own, more in zip(self.assets, cash, strict=True)))

    def rates_if(self, failing):
        """The rates if just these banks default."""
        failing = sorted(failing)
        paying = [int(i not in failing) for i in self.banks]
        matrix = [[self.owed(i) * (i == j) - self.beta * self.debts.get((j, i), 0) for j in failing] for i in failing]
        solved = solve(matrix, [self.alpha * self.assets[i] + self.beta * self.received(i, paying) for i in failing])
        return None if solved is None else [solved[failing.index(i)] if i in failing else F(1) for i in self.banks]

    def short(self, rate):
        return {i for i in self.banks if self.assets[i] + self.received(i, rate) < self.owed(i)}

    def greatest_by_trial(self):
        """Every clearing vector, one for each possible set of defaults; the greatest of them."""
        tried = [(failing, self.rates_if(failing)) for failing in subsets(self.banks)]
        return max((rate for failing, rate in tried if rate and self.short(rate) == failing), key=sum)

    def waves(self):
        """The fictitious default algorithm: the rates, and each defaulting bank's wave."""
        wave, rate = {}, [F(1)] * len(self.assets)
        while new := self.short(rate) - set(wave):
            wave |= dict.fromkeys(new, max(wave.values(), default=0) + 1)
            rate = self.rates_if(wave)
        return rate, wave

    def liquidity(self, rate=None):
        return sum(share * self.owed(i) for i, share in enumerate(rate or self.waves()[0]))

    def utilities(self):
        rate = self.waves()[0]
        return [self.assets[i] + self.received(i, rate) for i in self.banks]

    def threat(self):
        failing = sorted(self.waves()[1])
        matrix = [[(i == j) - self.beta * self.debts.get((i, j), 0) / self.owed(i) for j in failing] for i in failing]
        solved = dict(zip(failing, solve(matrix, [self.alpha] * len(failing)), strict=True))
        return [solved.get(i, F(0)) for i in self.banks]

    def greedy(self, budget):
        cash = [F(0)] * len(self.assets)
        while budget > 0 and (failing := (now := self.funded(cash)).waves()[1]):
            threat = now.threat()
            chosen = max(sorted(failing), key=threat.__getitem__)
            probe = now.funded([i == chosen for i in self.banks])
            had, moved = now.utilities(), probe.rates_if(failing)
            slopes = {i: probe.assets[i] + probe.received(i, moved) - had[i] for i in failing}
            step = min(budget, *((now.owed(i) - had[i]) / slope for i, slope in slopes.items() if slope > 0))
            cash[chosen] += step
            budget -= step
        return cash

    def _vertices(self, solvent, budget):
        """Corners of the cash plans under which `solvent` can pay in full and the rest pay as defaulters."""
        failing, size = set(self.banks) - solvent, len(self.assets)
        units = [self.funded([i == k for i in self.banks]) for k in self.banks]
        base, moved = self.rates_if(failing), [unit.rates_if(failing) for unit in units]
        if base is None:
            return
        rows = [([-int(i == k) for k in self.banks], 0) for i in self.banks] + [([1] * size, budget)]
        for i in self.banks:
            had = self.assets[i] + self.received(i, base)
            slope = [unit.assets[i] + unit.received(i, rate) - had for unit, rate in zip(units, moved, strict=True)]
            sign = -1 if i in solvent else 1
            rows.append(([sign * value for value in slope], sign * (self.owed(i) - had)))
        for tight in itertools.combinations(rows, size):
            cash = solve([row for row, _ in tight], [limit for _, limit in tight])
            if cash and all(sum(a * x for a, x in zip(row, cash, strict=True)) <= limit for row, limit in rows):
                yield tuple(cash)

    def cash_plans(self, budget):
        failing = set(self.waves()[1])
        sound = set(self.banks) - failing
        return {cash for saved in subsets(failing) for cash in self._vertices(sound | saved, budget)}

    def best_bailout(self, budget):
        """Most liquidity, then least cash, then most for the earlier bank."""
        return max(self.cash_plans(budget), key=lambda cash: (self.funded(cash).liquidity(), -sum(cash), cash))

    def whole_liquidity(self):
        parts = [
            gcd(int(self.outside[i]), *(int(v) for (b, _), v in self.debts.items() if b == i)) or 1 for i in self.banks
        ]
        rate = [F(1)] * len(self.assets)
        while True:
            lower = list(rate)
            for i in self.short(rate):
                means = self.alpha * self.assets[i] + self.beta * self.received(i, rate)
                lower[i] = F(means * parts[i] // self.owed(i), parts[i])
            if lower == rate:
                return self.liquidity(rate)
            rate = lower

    def equilibria(self, policy=None):
        """All profiles' outcomes, and those that are equilibria. `policy` maps a model to its cash."""
        played = {removed: self.without(removed) for removed in subsets(self.debts)}
        if policy:
            played = {removed: model.funded(policy(model)) for removed, model in played.items()}
        utility = {removed: model.utilities() for removed, model in played.items()}

        def stable(removed, bank):
            own = {pair for pair in self.debts if pair[1] == bank}
            return all(utility[removed - own | other][bank] <= utility[removed][bank] for other in subsets(own))

        return played, [removed for removed in played if all(stable(removed, bank) for bank in self.banks)]


def draw(seed, banks=5, debts=8, costs=True, units=UNITS):
    """Small whole multiples of a unit, so that ties are common."""
    dice = random.Random(seed)
    size, unit = dice.randint(max(banks - 2, 2), banks), dice.choice(units)
    pairs = list(itertools.permutations(range(size), 2))
    chosen = dice.sample(pairs, min(dice.randint(max(debts - 3, 1), debts), len(pairs)))
    return Model(
        tuple(unit * dice.choice((0, 0, 1, 2, 3, 5)) for _ in range(size)),
        tuple(unit * dice.choice((0, 0, 0, 1, 2)) for _ in range(size)),
        {pair: unit * dice.randint(1, 6) for pair in sorted(chosen)},
        *((dice.choice(COSTS), dice.choice(COSTS)) if costs and dice.random() < 0.75 else (F(1), F(1))),
        unit,
    )


def models(**shape):
    return st.integers(0, 2**32).map(lambda seed: draw(seed, **shape))


def scenarios_for(model, seed, count):
    """Shocks by scenario and bank, as the product takes them, and the model under each."""
    dice = random.Random(seed)
    lost = [[dice.choice((F(0), F(0), F(1, 4), F(1, 2), F(1))) for _ in model.banks] for _ in range(count)]
    shocks = {f"s{at}": {str(bank): float(share) for bank, share in enumerate(row)} for at, row in enumerate(lost)}
    return shocks, [model.funded([-own * share for own, share in zip(model.assets, row, strict=True)]) for row in lost]


def _regimes(model, targets):
    """For each set of failing banks: liquidity, and rows `... <= 0` that keep just those failing.

    Each is linear in the cash, with the constant last, and in the model's unit.
    """
    probes = [model.funded([model.unit * (i == k) for i in model.banks]) for k in model.banks] + [model]
    for failing in subsets(set(model.waves()[1]) - targets):
        if model.rates_if(failing) is None:
            continue
        table = []
        for probe in probes:
            rate = probe.rates_if(failing)
            equity = [probe.assets[i] + probe.received(i, rate) - probe.owed(i) for i in model.banks]
            table.append(
                [probe.liquidity(rate), *(value if i in failing else -value for i, value in enumerate(equity))]
            )
        slopes = [[value - base for value, base in zip(row, table[-1], strict=True)] for row in table[:-1]]
        linear = np.array([*slopes, table[-1]], object).T / model.unit
        yield linear[0].astype(float), linear[1:].astype(float)


def best_cash(models, aim, budget=None, targets=frozenset(), eligible=None):
    """One cash plan for all `models`, by a linear program for each way that banks can fail in each.

    Returns the best "mean" or "worst" liquidity, or for "least" minus the cash, in the models' unit.
    """
    size, best = len(models[0].assets), -np.inf
    bounds = [(0, None if eligible is None or i in eligible else 0) for i in range(size)] + [(1, 1), (None, None)]
    for regimes in itertools.product(*(_regimes(model, set(targets)) for model in models)):
        liquidity = np.array([line for line, _ in regimes])
        spent = np.append(np.ones(size), 0)
        ceilings = {"mean": [liquidity.mean(axis=0)], "worst": liquidity, "least": [-spent]}[aim]
        rows = [np.append(row, 0) for _, conditions in regimes for row in conditions]
        rows += [np.append(-ceiling, 1) for ceiling in ceilings]
        if budget is not None:
            rows.append([*np.ones(size), -float(budget), 0])
        solved = linprog([0] * (size + 1) + [-1], rows, np.zeros(len(rows)), bounds=bounds)
        if solved.status == 0:
            best = max(best, -solved.fun)
    return best


def draw_wide(seed, banks=4, debts=6, whole=False):
    """Banks whose sizes span twelve orders of magnitude, some with nothing, some just short of a huge sum."""
    dice = random.Random(seed)
    model = draw(seed, banks, debts, units=(F(1),))
    size = [dice.choice((1, 1, 10**4, 10**9) if whole else (F(1, 1000), 1, 1, 10**4, 10**9)) for _ in model.banks]

    def uneven(value):
        return F(value * dice.randint(100, 199), 1 if whole else 100)

    model = replace(
        model,
        assets=tuple(uneven(value * size[bank]) for bank, value in enumerate(model.assets)),
        outside=tuple(uneven(value * size[bank]) for bank, value in enumerate(model.outside)),
        debts={(i, j): uneven(value * min(size[i], size[j])) for (i, j), value in model.debts.items()},
    )
    bank = dice.choice(model.banks)
    close = model.owed(bank) - model.received(bank, model.waves()[0]) - dice.randint(1, 5) - F(0 if whole else 37, 100)
    if close > 0 and dice.random() < 0.5:
        model = model.funded([(round(close, 2) - model.assets[i]) * (i == bank) for i in model.banks])
    return model, uneven(dice.randint(1, 5) * dice.choice([1, *size]))


def wide_models(**shape):
    """With an amount to serve as a budget."""
    return st.integers(0, 2**32).map(lambda seed: draw_wide(seed, **shape))
