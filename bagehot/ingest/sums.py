"""Finding sums among the data, by their names and by arithmetic.

Small whole numbers often add up by chance. So a sum that no name gives away counts by its `surprise`:
in how many digits it agrees with its parts.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit

_TOTAL = r"((grand|sub)[ -]?)?(totals?|totale|sum|summe|gesamt|insgesamt|totaal)"
TOTAL = rf"(?i)^{_TOTAL}( general| général)?:?$"
_LIKE_TOTAL = rf"(?i)\b{_TOTAL}\b|^\(?all\b|^(world|aggregate|overall|system|(banking )?sector|σ)$|\bgesamtergebnis\b"

STATED_ROUNDING = 2e-3  # of a sum that is named as one
FINE = 1e-3  # of a sum: parts that are rounded more finely than this may miss it by their rounding
DOUBTFUL = 1.3  # digits of surprise, from which a sum gets a warning,
TELLING = 2.8  # and from which it is refused
DECIMALS = 6
SAMPLE = 10_000  # values by which a column's steps are judged


class Suspect(NamedTuple):
    """A bank that nothing but arithmetic marks as a sum."""

    name: str
    surprise: float
    finding: str  # where it is, and what it equals


class Steps(NamedTuple):
    last_digit: float  # the unit of the last digit written
    common: float  # what all the values are multiples of

    @classmethod
    def of(cls, values: Floats) -> "Steps":
        values = abs(values[np.isfinite(values) & (values != 0)][:SAMPLE])
        for decimals in range(DECIMALS + 1):
            scaled = values * 10**decimals
            if len(values) and scaled.max() < 2**52 and np.allclose(scaled, scaled.round(), rtol=1e-14, atol=0):
                return cls(10.0**-decimals, float(np.gcd.reduce(scaled.round().astype(np.int64))) / 10**decimals)
        return cls(0.0, 0.0)

    def leeway(self, total: Floats, parts: Indices | int) -> Floats:
        """By how much a sum of so many parts may be off."""
        rounding = self.last_digit * (parts + 1) / 2
        return np.where(rounding < FINE * abs(total), rounding, 0.0) + 1e-9 * abs(total)

    def surprise(self, total: Floats, parts: Indices | int) -> Floats:
        chance = np.maximum(2 * self.leeway(total, parts), self.common)
        return np.log10(np.maximum(np.divide(abs(total), chance, out=np.ones(len(total)), where=chance > 0), 1.0))


def like_totals(names: pl.Series) -> Mask:
    return names.str.contains(_LIKE_TOTAL).fill_null(False).to_numpy()


def is_total(name: str | None) -> bool:
    return bool(re.match(TOTAL, name or ""))


def adds_up(total: np.ndarray, parts: np.ndarray) -> bool:
    """Whether each stated total is the sum of its row of `parts`, but for rounding."""
    stated = ~np.isnan(total)
    return bool(
        stated.any() and np.allclose(total[stated], np.nansum(parts, axis=-1)[stated], rtol=STATED_ROUNDING, atol=0)
    )


def _groups_of_rows(values: Floats, groupings: list[Indices]) -> Iterator[tuple[Floats, Indices]]:
    """Ways in which each row may sum others: the sum of those, for each figure, and how many they are.

    They are all other rows, the rest of its group, or a run of rows just above or below it.
    """
    count = values.shape[1]
    for group in (np.zeros(count, np.int64), *groupings):
        yield np.array([np.bincount(group, figure)[group] for figure in values]) - values, np.bincount(group)[group] - 1
    lead = int(np.argmax((values > 0).sum(axis=1)))
    running = np.concatenate([np.zeros((len(values), 1)), np.cumsum(values, axis=1)], axis=1)
    ladder = np.concatenate([[0.0], np.cumsum(abs(values[lead]))])
    between = (ladder[1:] + ladder[:-1]) / 2
    rows = np.arange(count)
    start = np.searchsorted(between, ladder[:-1] - values[lead])
    yield running[:, rows] - running[:, start], rows - start
    stop = np.searchsorted(between, ladder[1:] + values[lead], side="right")
    yield running[:, stop] - running[:, rows + 1], stop - rows - 1


def _independent(values: Floats) -> list[int]:
    """The figures that are no multiple of an earlier one, which would add up whenever that does."""
    chosen: list[int] = []
    sample = values[:, :SAMPLE] / np.maximum(abs(values[:, :SAMPLE]).sum(axis=1, keepdims=True), 1e-300)
    for at, figure in enumerate(sample):
        if not any(np.allclose(figure, sample[other], rtol=FINE, atol=0) for other in chosen):
            chosen.append(at)
    return chosen


def summing_rows(values: Floats, named: Mask, groupings: list[Indices]) -> Floats:
    """For each row of a table: how surely it is a sum of others. `values` has a row for each of its figures.

    That is inf for a `named` row that adds up, its surprise for another, and 0 for one that does not.
    """
    stated = ~np.isnan(values)
    values = np.nan_to_num(values)
    steps = [Steps.of(figure) for figure in values]
    independent = _independent(values)
    found = np.zeros(values.shape[1])
    for sums, parts in _groups_of_rows(values, groupings):
        leeway = np.array([step.leeway(figure, parts) for step, figure in zip(steps, values, strict=True)])
        leeway = np.where(named, np.maximum(leeway, STATED_ROUNDING * abs(values)), leeway)
        agrees = ((abs(sums - values) <= leeway) | ~stated).all(axis=0) & values.any(axis=0)
        found[agrees & named & (parts >= 1)] = np.inf
        rows = np.flatnonzero(agrees & ~named & (parts >= 2))
        surprise = sum(steps[at].surprise(values[at, rows], parts[rows]) for at in independent)
        # Among many rows, some will add up. A long run has many places to end, too.
        for_many_rows = np.log10(max(len(found) / 4, 1))
        for_a_long_run = np.where(parts[rows] < len(found) - 1, np.log10(parts[rows] / 2), 0.0)
        found[rows] = np.maximum(found[rows], surprise - for_many_rows - for_a_long_run)
    return found


def sum_of_its_group(own: Mask, group: Indices, amount: Floats, groups: int, named: bool) -> float:
    """How surely the `own` rows of a list, in every group that has one, equal the rest of that group."""
    total = np.bincount(group[own], amount[own], groups).astype(float)
    present = np.flatnonzero(total)
    rest = np.bincount(group[~own], amount[~own], groups)[present]
    parts = np.bincount(group[~own & (amount > 0)], minlength=groups)[present]
    total = total[present]
    steps = Steps.of(amount)
    leeway = steps.leeway(total, parts)
    if named:
        leeway = np.maximum(leeway, STATED_ROUNDING * total)
    if not present.size or (abs(total - rest) > leeway).any():
        return 0.0
    if named:
        return np.inf
    return float(steps.surprise(total, parts).sum()) if parts.max() >= 2 else 0.0


def question(suspects: list[Suspect], audit: Audit) -> None:
    """Refuse a bank that is very likely a sum, and warn of one that may be."""
    for name, surprise, finding in suspects:
        choice = f"If it is a total, add --total '{name}'. If it is a bank, add --not-total '{name}'."
        if surprise >= TELLING:
            raise InputError(f"{finding}. {choice}")
        if surprise >= DOUBTFUL:
            audit.warnings.append(f"{finding}, but was kept as a bank. {choice}")
