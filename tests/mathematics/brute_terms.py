"""The model under all terms of default, by trying every way that banks can fail. It shares no code with the product."""

import itertools
import random
from dataclasses import dataclass, replace
from fractions import Fraction as F

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

from tests.mathematics.brute import COSTS, Model, draw, solve

TERMS = ("costs", "senior", "lgd", "min_equity", "funding_loss", "fail")
FULL, JUNIOR, SENIOR, SOLVENT = range(4)  # what a failed bank pays: all, a part of its junior debts, or none of them


@dataclass(frozen=True)
class Ruled:
    """Each term is a tuple by bank."""

    model: Model
    alpha: tuple
    beta: tuple
    senior: tuple
    lgd: tuple | None
    min_equity: tuple
    funding_loss: tuple
    fail: frozenset

    @property
    def options(self):
        by_bank = ("lgd",) if self.lgd else ("alpha", "beta", "senior")
        arrays = {term: np.array(getattr(self, term), float) for term in (*by_bank, "min_equity", "funding_loss")}
        return arrays | {"fail": sorted(map(str, self.fail))}

    def on(self, model):
        return replace(self, model=model)

    def funding(self, i, failed):
        return self.funding_loss[i] * sum(self.model.debts.get((i, j), 0) for j in failed)

    def left(self, i, failed):
        return max(self.model.assets[i] - self.funding(i, failed), 0)

    def means(self, i, failed, rate):
        if self.lgd:
            return (1 - self.lgd[i]) * self.model.owed(i)
        return self.alpha[i] * self.left(i, failed) + self.beta[i] * self.model.received(i, rate)

    def paid(self, i, failed, rate):
        return min(self.model.owed(i), self.means(i, failed, rate)) if i in failed else self.model.owed(i)

    def junior(self, i):
        return self.model.owed(i) - self.senior[i]

    def _rates_if(self, failed, regime):
        """None unless they are consistent."""
        model = self.model
        rate = [F(regime.get(i, FULL) == FULL) for i in model.banks]
        sliding = [i for i in regime if regime[i] == JUNIOR]
        slope = [0] * len(rate) if self.lgd else self.beta
        matrix = [[self.junior(i) * (i == j) - slope[i] * model.debts.get((j, i), 0) for j in sliding] for i in sliding]
        solved = solve(matrix, [self.means(i, failed, rate) - self.senior[i] for i in sliding])
        if solved is None:
            return None
        for i, share in zip(sliding, solved, strict=True):
            rate[i] = share
        to_juniors = {i: max(self.paid(i, failed, rate) - self.senior[i], 0) for i in regime}
        return rate if all(to_juniors[i] == rate[i] * self.junior(i) for i in regime) else None

    def rates(self, failed):
        """The greatest that clear if just these banks fail."""
        banks = [i for i in sorted(failed) if self.junior(i)]
        regimes = itertools.product((FULL, JUNIOR, SENIOR), repeat=len(banks))
        tried = (self._rates_if(failed, dict(zip(banks, regime, strict=True))) for regime in regimes)
        return max((rate for rate in tried if rate), key=sum)

    def clear(self):
        """What each bank pays, and each failed bank's wave."""
        model, wave = self.model, {}
        while True:
            rate = self.rates(wave)
            equity = [self.left(i, wave) + model.received(i, rate) - model.owed(i) for i in model.banks]
            new = {i for i in model.banks if equity[i] < self.min_equity[i] or i in self.fail} - set(wave)
            if not new:
                return [self.paid(i, wave, rate) for i in model.banks], wave
            wave |= dict.fromkeys(new, max(wave.values(), default=0) + 1)

    def liquidity(self):
        return sum(self.clear()[0])

    def figures(self, removed=frozenset()):
        """By objective, each bank's part of it once these debts are forgiven."""
        whole, ruled = self.model, self.on(self.model.without(removed))
        paid, failed = ruled.clear()
        rate = ruled.rates(failed)
        to_banks = [rate[i] * (ruled.model.owed(i) - whole.outside[i]) for i in whole.banks]
        face = [whole.received(i, [1] * len(rate)) for i in whole.banks]
        return {
            "liquidity": paid,
            "outside-losses": [whole.outside[i] - paid[i] + to_banks[i] for i in whole.banks],
            "bank-losses": [face[i] - ruled.model.received(i, rate) + ruled.funding(i, failed) for i in whole.banks],
            "defaults": [int(i in failed) for i in whole.banks],
        }


def draw_ruled(seed, terms=TERMS, **shape):
    """Half of the models have one of the `terms`, and the others a mix."""
    dice = random.Random(seed)
    model = draw(seed, **shape)
    used = {dice.choice(terms)} | {term for term in terms if seed % 2 and dice.random() < 0.5}

    def by_bank(term, choices, otherwise):
        return tuple(dice.choice(choices) if term in used else F(otherwise) for _ in model.banks)

    if "lgd" in used:
        used -= {"costs", "senior"}
    if "senior" in used:
        model = replace(model, outside=tuple(model.unit * dice.choice((0, 1, 1, 2, 3)) for _ in model.banks))
    seniority = by_bank("senior", (F(0), F(1, 2), F(1), F(1)), 0)
    return Ruled(
        model,
        alpha=by_bank("costs", (*COSTS, F(1)), 1),
        beta=by_bank("costs", (*COSTS, F(1)), 1),
        senior=tuple(share * owed for share, owed in zip(seniority, model.outside, strict=True)),
        lgd=by_bank("lgd", COSTS, 0) if "lgd" in used else None,
        min_equity=by_bank("min_equity", (0, model.unit / 2, model.unit, 3 * model.unit), 0),
        funding_loss=by_bank("funding_loss", COSTS, 0),
        fail=frozenset([dice.choice(model.banks)] if "fail" in used else []),
    )


def ruled_models(**shape):
    return st.integers(0, 2**32).map(lambda seed: draw_ruled(seed, **shape))


def _ways_to_fail(ruled, targets):
    """Each bank's regime, and the banks whose external assets a funding loss wipes out."""
    model = ruled.model
    failing = ruled.clear()[1]
    choices = []
    for i in model.banks:
        in_default = [JUNIOR, SENIOR] if ruled.senior[i] else [JUNIOR]
        choices.append([SOLVENT] * (i not in ruled.fail) + in_default * (i in failing and i not in targets))
    for regime in itertools.product(*choices):
        failed = [i for i in model.banks if regime[i] != SOLVENT]
        exposed = [i for i in model.banks if ruled.funding(i, failed) > model.assets[i]]
        for wiped_out in itertools.product((False, True), repeat=len(exposed)):
            yield regime, failed, set(itertools.compress(exposed, wiped_out))


def _conditions(ruled, way, cash, paid, one):
    """Rows `... <= 0` in the model's unit. `cash`, `paid` and `one` pick out the variables."""
    model, (regime, failed, wiped_out) = ruled.model, way

    def amount(value):
        return float(value / model.unit) * one

    for i in model.banks:
        own = 0 * one if i in wiped_out else cash[i] + amount(model.assets[i] - ruled.funding(i, failed))
        received = 0 * one
        for (borrower, lender), debt in model.debts.items():
            if lender == i and regime[borrower] != SENIOR:
                received = received + float(debt / ruled.junior(borrower)) * (
                    paid[borrower] - amount(ruled.senior[borrower])
                )
        yield -own
        yield paid[i] - amount(model.owed(i))
        if regime[i] != SENIOR:
            yield amount(ruled.senior[i]) - paid[i]
        else:
            yield paid[i] - amount(ruled.senior[i])
        if regime[i] == SOLVENT:
            yield amount(model.owed(i) + ruled.min_equity[i]) - own - received
        elif ruled.lgd:
            yield paid[i] - amount((1 - ruled.lgd[i]) * model.owed(i))
        else:
            yield paid[i] - float(ruled.alpha[i]) * own - float(ruled.beta[i]) * received


def _score(ruled, way, paid, one, objective, weight):
    """The objective, with its sign turned if it is to be lowered. Money is in the model's unit."""
    model, (regime, failed, _) = ruled.model, way

    def unpaid_share(i):
        if regime[i] == SENIOR or not ruled.junior(i):
            return one
        return (float(model.owed(i) / model.unit) * one - paid[i]) / float(ruled.junior(i) / model.unit)

    def lost(j):
        claims = (
            float(debt / model.unit) * unpaid_share(i) for (i, lender), debt in model.debts.items() if lender == j
        )
        return sum(claims, float(ruled.funding(j, failed) / model.unit) * one)

    def outside(i):
        on_banks = float((model.owed(i) - model.outside[i]) / model.unit) * unpaid_share(i)
        return float(model.owed(i) / model.unit) * one - paid[i] - on_banks

    parts = {
        "liquidity": lambda i: paid[i],
        "outside-losses": lambda i: -outside(i),
        "bank-losses": lambda i: -lost(i),
        "defaults": lambda i: -one * (i in failed),
    }
    return sum(weight[i] * parts[objective](i) for i in model.banks)


def best_cash_under(
    crises, budget=None, targets=frozenset(), eligible=None, objective="liquidity", weight=None, aim="mean", most=None
):
    """The best score for a budget, or else minus the least cash for the targets, in the models' unit.

    No more than `most` banks may fail in all.
    """
    size = len(crises[0].alpha)
    *variables, lowest, one = np.eye(size * (len(crises) + 1) + 2)
    cash, *paid = np.reshape(variables, (-1, size, len(one)))
    bounds = [(0, None if eligible is None or i in eligible else 0) for i in range(size)]
    bounds += [(0, None)] * (len(variables) - size) + [(None, None), (1, 1)]
    best = -np.inf
    for ways in itertools.product(*(list(_ways_to_fail(crisis, targets)) for crisis in crises)):
        if most is not None and sum(len(failed) for _, failed, _ in ways) > most:
            continue
        layers = list(zip(crises, ways, paid, strict=True))
        rows = [row for crisis, way, own in layers for row in _conditions(crisis, way, cash, own, one)]
        scores = [_score(*layer, one, objective, weight or [1] * size) for layer in layers]
        rows += [lowest - score for score in scores]
        if budget is not None:
            rows.append(cash.sum(axis=0) - float(budget) * one)
        raised = -cash.sum(axis=0) if budget is None else lowest if aim == "worst" else np.mean(scores, axis=0)
        solved = linprog(-raised, rows, np.zeros(len(rows)), bounds=bounds)
        if solved.status == 0:
            best = max(best, -solved.fun)
    return best
