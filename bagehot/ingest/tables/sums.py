"""Finding sums among the data, by their names and by arithmetic.

Small whole numbers often add up by chance. So a sum that no name gives away counts by its `surprise`:
in how many digits it agrees with its parts.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit, option
from bagehot.ingest.tables.measures import common_unit

_TOTAL = r"((grand|sub)[ -]?)?(totals?|totale|sum|summe|gesamt|insgesamt|totaal)"
TOTAL = rf"(?i)^{_TOTAL}( general| général)?:?$"
_LIKE_TOTAL = rf"(?i)\b{_TOTAL}\b|^\(?all\b|^(world|aggregate|overall|system|(banking )?sector|σ)$|\bgesamtergebnis\b"
SAYS_TOTAL = rf"{TOTAL}|\b(sub)?total$|^\(?all( \w+s)?\)?$"
_FIRM = r"(?i)\b(bank|banco|banca|banque|bancorp|mutual|trust|plc|ltd|inc|corp|ag|s\.?a|n\.?v)\b"

STATED_ROUNDING = 2e-3  # of a sum that is named as one
FINE = 1e-3  # of a sum: parts that are rounded more finely than this may miss it by their rounding
DOUBTFUL = 1.3  # digits of surprise, from which a sum gets a warning,
TELLING = 2.8  # and from which it is refused
DECIMALS = 6
SAMPLE = 10_000  # values by which a column's steps are judged


class Suspect(NamedTuple):
    """An id that may be a sum's, by arithmetic alone or by its name alone."""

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

    def surprise(self, total: Floats, parts: Indices | int, common: np.ndarray | None = None) -> Floats:
        """`common` is what each total's own parts are multiples of, where that is known."""
        chance = np.maximum(2 * self.leeway(total, parts), self.common if common is None else common)
        return np.log10(np.maximum(np.divide(abs(total), chance, out=np.ones(len(total)), where=chance > 0), 1.0))


def like_totals(names: pl.Series) -> Mask:
    """A firm's name is not like one, unless it is another of the names with such a word added."""
    named = names.str.contains(_LIKE_TOTAL).fill_null(False)
    if named.any():
        sums_a_firm = names.str.replace(_LIKE_TOTAL, "").str.strip_chars(" :,-").is_in(names.implode())
        named &= (~names.str.contains(_FIRM) | sums_a_firm).fill_null(False)
    return named.to_numpy(writable=True)


def by_name_alone(name: str, is_largest: bool, is_smallest: bool) -> float:
    """How surely a name like a total's is one, though it does not add up. A total may cover more than is listed."""
    if is_smallest:
        return 0.0
    if re.search(SAYS_TOTAL, name):
        return TELLING if is_largest else DOUBTFUL
    return DOUBTFUL if is_largest else 0.0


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
    yield running[:, :-1] - running.take(start, axis=1), rows - start
    stop = np.searchsorted(between, ladder[1:] + values[lead], side="right")
    yield running.take(stop, axis=1) - running[:, 1:], stop - rows - 1


def independent(values: Floats) -> list[int]:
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
    telling = independent(values)
    found = np.zeros(values.shape[1])
    widest = STATED_ROUNDING * abs(values)  # of all leeways
    for sums, parts in _groups_of_rows(values, groupings):
        miss = np.where(stated, abs(sums - values), 0.0)
        agrees = np.asarray((miss <= widest).all(axis=0) & values.any(axis=0))
        rows = np.flatnonzero(agrees & ~named)
        leeway = [step.leeway(figure[rows], parts[rows]) for step, figure in zip(steps, values, strict=True)]
        agrees[rows] = (miss[:, rows] <= leeway).all(axis=0)
        found[agrees & named & (parts >= 1)] = np.inf
        rows = np.flatnonzero(agrees & ~named & (parts >= 2))
        surprise = sum(steps[at].surprise(values[at, rows], parts[rows]) for at in telling)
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
    if parts.max() < 2 or not steps.last_digit:
        return float(steps.surprise(total, parts).sum()) if parts.max() >= 2 else 0.0
    # Round shares, such as a half and two quarters, add up whatever the amount is, and however often they recur.
    common = np.zeros(groups, np.int64)
    np.gcd.at(common, group, np.round(np.minimum(abs(amount) / steps.last_digit, 2**62)).astype(np.int64))
    return float(np.unique(steps.surprise(total, parts, common[present] * steps.last_digit).round(9)).sum())


def rank_in_its_groups(own: Mask, group: Indices, amount: Floats, groups: int) -> tuple[bool, bool]:
    """Whether the `own` rows reach the largest other in most of their groups; and whether they do so in none."""
    total = np.bincount(group[own], amount[own], groups)
    largest = np.zeros(groups)
    np.maximum.at(largest, group[~own], amount[~own])
    reaches = (total >= largest)[(total > 0) & (largest > 0)]
    return bool(2 * reaches.sum() > len(reaches)), not reaches.any()


def choice(name: str) -> str:
    return f"If it is a total, add {option('total', name)}. If it is not, add {option('not-total', name)}."


def question(suspects: list[Suspect], audit: Audit) -> None:
    """Refuse what is very likely a sum, and warn of what may be."""
    if telling := [f"{finding}. {choice(name)}" for name, surprise, finding in suspects if surprise >= TELLING]:
        raise InputError("\n".join(telling))
    for name, surprise, finding in suspects:
        if surprise >= DOUBTFUL:
            audit.doubt(f"{finding}, but was kept. {choice(name)}", cure={"not_totals": [name]})


def question_shares(table: str, groupings: Iterable[Indices], amount: Floats, audit: Audit) -> None:
    """Warn of amounts that add up to 1, or to 100, for every bank: they are more likely shares."""
    if table in audit.options.units or amount.max(initial=0) > 100:
        return
    for bank in groupings:
        total = np.bincount(bank, amount)[np.unique(bank)]
        if 1 < len(total) < len(bank) and any(np.allclose(total, whole, rtol=STATED_ROUNDING) for whole in (1, 100)):
            audit.doubt(
                f"Each bank's {table} add up to {total[0]:.0f}, as weights or shares do, but were read as amounts. "
                f"Work out the amounts. If they are amounts, name their unit with --unit {table}=UNIT.",
                cure={"units": {table: str(common_unit(audit.measures))}},
            )
