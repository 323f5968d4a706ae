"""Clearing a network in each of its scenarios: side by side in batches where that can be done, or else one by one."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.kernels import scenario_batches
from bagehot.analytics.kernels.scenario_batches import NO_LOSS, Batch, Claims
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.scenarios import Scenarios, batch_size
from bagehot.analytics.terms import Terms


class ClearedBatch(NamedTuple):
    """The first `used` columns of a batch are scenarios. The next batch overwrites its rates and receipts."""

    batch: Batch
    used: int

    def as_clearing(self, network: Network, terms: Terms) -> Clearing:
        """One whose arrays have a row a scenario."""
        rate, received = self.batch.rate[:, : self.used].T, self.batch.received[:, : self.used].T
        received = np.where(received < (1 - NO_LOSS) * network.claims, received, network.claims)
        return Clearing.under(terms, network, rate, received, rate < 1)

    def one_by_one(self, network: Network, terms: Terms) -> Iterator[Clearing]:
        whole = self.as_clearing(network, terms)
        for assets, *state in zip(
            self.batch.assets.T, whole.recovery_rate, whole.received, whole.defaulted, strict=False
        ):
            yield Clearing.under(terms, network.with_assets(assets.copy()), *state)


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


def _in_batches(network: Network, terms: Terms, batches: Iterable[Floats]) -> Iterator[ClearedBatch]:
    width = batch_size(network)
    side_by_side = _SideBySide(network, terms) if width > 1 else None
    rate, received = np.empty((2, network.size, width))
    for given in batches:
        checkpoint()
        used = given.shape[1]
        assets = given if used == width else np.pad(given, ((0, 0), (0, width - used)), "edge")
        batch = Batch(assets, rate, received)
        unsettled = side_by_side.iterate(batch) if side_by_side else np.ones(1, bool)
        for column in np.flatnonzero(unsettled[:used]):
            state = clear_under(network.with_assets(assets[:, column].copy()), terms)
            rate[:, column] = state.recovery_rate
            received[:, column] = state.received
        yield ClearedBatch(batch, used)


def clear_scenarios(
    network: Network,
    terms: Terms,
    scenarios: Scenarios,
    cash: Floats | None = None,
    chunk: tuple[int, int] | None = None,
) -> Iterator[Clearing | ClearedBatch]:
    """In the order of the scenarios: all of them, or those of the `chunk`, which is its number and the count of chunks.

    Any `cash` arrives after each scenario's losses.
    """
    if terms.is_plain and scenarios.shares_debts:
        batches = scenarios.chunk(network, *chunk) if chunk else scenarios.batches(network)
        yield from _in_batches(network, terms, batches if cash is None else (one + cash[:, None] for one in batches))
        return
    for crisis in scenarios.chunk_networks(network, *chunk) if chunk else scenarios.networks(network):
        checkpoint()
        yield clear_under(crisis if cash is None else crisis.injected(cash), terms)


def each_clearing(
    network: Network, terms: Terms, scenarios: Scenarios, cash: Floats | None = None
) -> Iterator[Clearing]:
    """`clear_scenarios`, with a clearing for each scenario. Each is valid until the next is asked for."""
    for cleared in clear_scenarios(network, terms, scenarios, cash):
        yield from cleared.one_by_one(network, terms) if isinstance(cleared, ClearedBatch) else [cleared]
