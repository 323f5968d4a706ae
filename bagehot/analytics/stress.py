"""Stress tests: the losses over many scenarios and their tail, and the harm that each bank's failure does."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.kernels import scenario_batches
from bagehot.analytics.kernels.scenario_batches import NO_LOSS
from bagehot.analytics.network import Floats, Indices, Network
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.scenarios import GivenScenarios, Scenarios, chunk_range, uncertainty
from bagehot.analytics.scenarios import batch_size as batch_size
from bagehot.analytics.scenarios import one_factor as one_factor
from bagehot.analytics.scenarios.clearings import ClearedBatch, clear_scenarios
from bagehot.analytics.terms import Terms

SAME_HARM = 1e-9  # two losses that differ by this share are equal
CONFIDENCE = 0.95  # of the interval from which a quantile's standard error is read


class Losses(NamedTuple):
    by_bank: Floats  # summed over the scenarios, the rows: defaults by itself, defaults by contagion, loss on claims
    by_scenario: Floats  # the rows: debts unpaid, defaults


class Harm(NamedTuple):
    caused: Floats  # by failing bank, the rows: others' further defaults, further debts unpaid, others' further losses
    times_victim: Floats  # by bank: how often it is such a further default
    suffered: Floats  # by bank: its further losses, summed over the others' failures


def losses_over(network: Network, terms: Terms, scenarios: Scenarios, chunk: tuple[int, int] = (0, 1)) -> Losses:
    """Of one chunk. Over drawn networks, the sums by bank go on with the rows of `uncertainty.moments`."""
    stored_loss = None if scenarios.shares_debts else clear_under(network, terms).loss
    times = scenarios.times[chunk_range(len(scenarios), *chunk).start :]
    by_bank = np.zeros((3 if stored_loss is None else 6, network.size))
    by_scenario = []
    for cleared in clear_scenarios(network, terms, scenarios, chunk=chunk):
        if isinstance(cleared, ClearedBatch):
            sums = scenario_batches.tally(network.claims, network.owed, terms.rule, *cleared, times, by_bank)
        else:
            crisis, failed = cleared.network, cleared.defaulted
            alone = terms.fails(crisis.external_assets, crisis.claims, crisis.owed)
            loss = np.where(cleared.loss > NO_LOSS * network.claims, cleared.loss, 0.0)
            further = () if stored_loss is None else uncertainty.moments(cleared, stored_loss)
            by_bank += times[0] * np.array([failed & alone, failed & ~alone, loss, *further])
            sums = np.array([[cleared.unpaid], [cleared.defaults]])
        by_scenario.append(sums)
        times = times[sums.shape[1] :]
    return Losses(by_bank, np.hstack(by_scenario))


def run_scenarios(network: Network, alpha: float, beta: float, scenarios: Iterable[Floats]) -> Losses:
    """`losses_over` equally likely scenarios, whose external assets are given as columns."""
    assets = np.hstack(list(scenarios))
    return losses_over(network, Terms(alpha, beta), GivenScenarios(assets, np.ones(assets.shape[1])))


def _after_failure(before: Clearing, bank: int) -> Clearing:
    network, terms = before.network, before.terms
    if terms.lgd is not None:  # losing its assets need not fail it, nor change what it pays
        return clear_under(network, replace(terms, declared=terms.doomed | (np.arange(network.size) == bank)))
    assets = network.external_assets.copy()
    assets[bank] -= network.assets_at_risk[bank]
    return clear_under(network.with_assets(assets), terms)  # its holdings stay, so that their sale counts


def fail_each(before: Clearing, banks: Indices) -> Harm:
    """Let each of `banks` in turn lose all its external assets but the safe ones, or under `lgd` declare it failed."""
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


def ranks_by_harm(before: Clearing) -> Indices:
    """Each bank's place by the loss that its failure causes. Equals share the better, and the harmless the last."""
    size = before.network.size
    lost = fail_each(before, np.arange(size)).caused[2]
    lost = np.where(lost > NO_LOSS * before.network.claims.sum(), lost, 0.0)
    more_harmful = size - np.searchsorted(np.sort(lost), lost * (1 + SAME_HARM), side="right")
    return np.where(lost > 0, more_harmful + 1, size).astype(np.int32)


@dataclass(frozen=True)
class Tail:
    """Each error is a standard error; None where too few scenarios lie beyond the level to tell."""

    value_at_risk: float
    value_at_risk_error: float | None
    expected_shortfall: float
    expected_shortfall_error: float | None


def weighted_tail(losses: Floats, probability: Floats, level: float) -> dict[str, float]:
    """`tail` of scenarios that were stated, and so have no sampling error."""
    quantile = uncertainty.quantile(losses, probability, level)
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
