"""Clearing under many scenarios, and the statistics of the losses."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import repeat
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bagehot.analytics import doubt
from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.kernels import scenario_batches
from bagehot.analytics.kernels.scenario_batches import NO_LOSS, Batch, Claims
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.scenarios import batch_size, one_factor
from bagehot.analytics.terms import Terms

__all__ = [
    "Harm",
    "Losses",
    "Tail",
    "batch_size",
    "clear_scenarios",
    "fail_each",
    "one_factor",
    "run_scenarios",
    "tail",
]

CONFIDENCE = 0.95  # of the interval from which a quantile's standard error is read


class Losses(NamedTuple):
    by_bank: Floats  # summed over the scenarios, the rows: defaults by itself, defaults by contagion, loss on claims
    by_scenario: Floats  # the rows: debts unpaid, defaults


class Harm(NamedTuple):
    caused: Floats  # by failing bank, the rows: others' further defaults, further debts unpaid, others' further losses
    times_victim: Floats  # by bank: how often it is such a further default
    suffered: Floats  # by bank: its further losses, summed over the others' failures


class _SideBySide:
    """Fills in the rates and receipts of a batch of scenarios."""

    def __init__(self, network: Network, terms: Terms) -> None:
        first, debts = network.by_lender
        self._claims = Claims(first, network.borrower[debts].astype(np.uint32), network.amount[debts], network.claims)
        self._debts = network.debts
        self._rule = terms.rule
        # Those with most lenders go first. Those with none pass no loss on, so one look at the end does for them.
        lenders = np.diff(network.first_debt)
        self._borrowers, self._others = np.split(np.argsort(-lenders, kind="stable"), [np.count_nonzero(lenders)])

    def iterate(self, batch: Batch) -> Mask:
        """Returns which scenarios have not come to rest."""
        batch.rate[:] = 1.0
        hit = np.zeros(len(batch.rate), bool)
        unsettled = scenario_batches.iterate(self._debts, self._claims, self._rule, batch, hit, self._borrowers)
        scenario_batches.iterate(self._debts, self._claims, self._rule, batch, hit, self._others)
        return unsettled


def clear_each(
    network: Network,
    terms: Terms,
    crises: Iterable[Network],
    times: Floats | None = None,
    stored_loss: Floats | None = None,
) -> Losses:
    """Clear these versions of a network one by one, under any terms. Each counts so many `times` in the sums by bank.

    For drawn networks, give the `stored_loss` of each bank. The sums then go on with the rows of `doubt.moments`.
    """
    by_bank: Floats = np.zeros((1, network.size))
    by_scenario = []
    for crisis, count in zip(crises, repeat(1.0) if times is None else times, strict=False):
        checkpoint()
        state = clear_under(crisis, terms)
        alone = terms.fails(crisis.external_assets, crisis.claims, crisis.owed)
        loss = np.where(state.loss > NO_LOSS * network.claims, state.loss, 0.0)
        further = () if stored_loss is None else doubt.moments(state, stored_loss)
        by_bank = by_bank + count * np.array([state.defaulted & alone, state.defaulted & ~alone, loss, *further])
        by_scenario.append((state.unpaid, state.defaults))
    return Losses(by_bank, np.array(by_scenario, float).T)


def cleared_batches(network: Network, terms: Terms, scenarios: Iterable[Floats]) -> Iterator[tuple[Batch, int]]:
    """Under plain terms: each batch once it is cleared, and how many of its columns are in use.

    The next batch overwrites its rates and receipts.
    """
    width = batch_size(network)
    side_by_side = _SideBySide(network, terms) if width > 1 else None
    rate, received = np.empty((2, network.size, width))
    for given in scenarios:
        checkpoint()
        used = given.shape[1]
        assets = given if used == width else np.pad(given, ((0, 0), (0, width - used)), "edge")
        batch = Batch(assets, rate, received)
        unsettled = side_by_side.iterate(batch) if side_by_side else np.ones(1, bool)
        for column in np.flatnonzero(unsettled[:used]):
            state = clear_under(network.with_assets(assets[:, column].copy()), terms)
            rate[:, column] = state.recovery_rate
            received[:, column] = state.received
        yield batch, used


def clear_scenarios(network: Network, terms: Terms, scenarios: Iterable[Floats]) -> Losses:
    """Clear with each scenario's external assets, given as columns in batches of `batch_size`."""
    if not terms.is_plain:
        crises = (network.reduced_to(assets.copy()) for batch in scenarios for assets in batch.T)
        return clear_each(network, terms, crises)
    by_bank = np.zeros((3, network.size))
    by_scenario = [
        scenario_batches.tally(network.claims, network.owed, terms.rule, batch, used, by_bank)
        for batch, used in cleared_batches(network, terms, scenarios)
    ]
    return Losses(by_bank, np.concatenate(by_scenario, axis=1))


def run_scenarios(network: Network, alpha: float, beta: float, scenarios: Iterable[Floats]) -> Losses:
    """`clear_scenarios`, with default costs as `clear` takes them."""
    return clear_scenarios(network, Terms(alpha, beta), scenarios)


def _after_failure(before: Clearing, bank: int) -> Clearing:
    network, terms = before.network, before.terms
    if terms.lgd is not None:  # losing its assets need not fail it, nor change what it pays
        return clear_under(network, replace(terms, declared=terms.doomed | (np.arange(network.size) == bank)))
    assets = network.external_assets.copy()
    assets[bank] = 0.0
    return clear_under(network.with_assets(assets), terms)  # its holdings stay, so that their sale counts


def fail_each(before: Clearing, banks: Indices) -> Harm:
    """Let each of `banks` in turn lose all its external assets, or under `lgd` declare it failed."""
    network = before.network
    caused = np.zeros((3, len(banks)))
    times_victim = np.zeros(network.size)
    suffered = np.zeros(network.size)
    funding_lost = before.funding_loss
    for at, bank in enumerate(banks):
        checkpoint()
        after = _after_failure(before, bank)
        toppled = after.defaulted & ~before.defaulted
        lost = before.received - after.received
        if before.terms.funding_loss is not None:
            lost += after.funding_loss - funding_lost
        if before.terms.has_sales:
            lost += after.fire_sale_loss - before.fire_sale_loss
        toppled[bank] = False
        lost[bank] = 0.0
        times_victim += toppled
        suffered += lost
        caused[:, at] = toppled.sum(), (before.paid - after.paid).sum(), lost.sum()
    return Harm(np.maximum(caused, 0.0), times_victim, np.maximum(suffered, 0.0))


@dataclass(frozen=True)
class Tail:
    """Each error is a standard error; None where too few scenarios lie beyond the level to tell."""

    value_at_risk: float
    value_at_risk_error: float | None
    expected_shortfall: float
    expected_shortfall_error: float | None


def weighted_tail(losses: Floats, probability: Floats, level: float) -> dict[str, float]:
    """`tail` of scenarios that were stated, and so have no sampling error."""
    quantile = doubt.quantile(losses, probability, level)
    excess = float(probability @ np.maximum(losses - quantile, 0.0))
    return {"value_at_risk": quantile, "expected_shortfall": quantile + excess / (1 - level)}


def tail(losses: Floats, level: float) -> Tail:
    """The `level` quantile of the losses, and their mean over the worst share 1 - level.

    The quantile's error is read off the order statistics two binomial deviations either side; the
    shortfall's comes from the spread of the excesses over the quantile.

    >>> tail(np.arange(1.0, 101.0), 0.95).value_at_risk
    95.0
    """
    ordered = np.sort(losses)
    count = len(losses)
    rank = max(int(np.ceil(level * count - 1e-9)) - 1, 0)
    quantile = float(ordered[rank])
    excess = np.maximum(ordered - quantile, 0.0) / (1 - level)
    shortfall = float(quantile + excess.mean())
    deviations = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
    reach = int(np.ceil(deviations * np.sqrt(count * level * (1 - level))))
    if rank - reach < 0 or rank + reach >= count:
        return Tail(quantile, None, shortfall, None)
    quantile_error = float((ordered[rank + reach] - ordered[rank - reach]) / (2 * deviations))
    return Tail(quantile, quantile_error, shortfall, float(excess.std(ddof=1) / np.sqrt(count)))
