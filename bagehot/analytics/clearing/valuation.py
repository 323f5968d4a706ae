"""Losses before default: each bank's debts are marked at a value that depends on its equity.

The rules are DebtRank (Bardoscia et al. 2015), and those of Merton (1974) and of Black and Cox (1976) in a network
(Barucca et al. 2020). Each value rises with the value of the bank's claims, so there is a greatest solution.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from bagehot.analytics.kernels import marking
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.terms import Terms, Valuation
from bagehot.errors import NotConverged

SWEEPS_A_ROUND = 200
MOST_WORK = 500_000_000  # sweeps times banks, before values count as never settling,
FEWEST_SWEEPS = 5_000  # and at least so many
WORK_A_SECOND = 10_000_000  # about, on a slow machine
TRIAL_SECONDS = 0.02  # that a search spends on one plan whose values creep
SAFE_DEVIATIONS = 3.5  # a bank that is so far from default is all but sound

_RULES = {
    Valuation.DEBTRANK: marking.DEBTRANK,
    Valuation.MERTON: marking.MERTON,
    Valuation.BLACK_COX: marking.BLACK_COX,
}


_most_work = ContextVar("most_work", default=MOST_WORK)


@contextmanager
def creeping_at_most(seconds: float) -> Iterator[None]:
    """For a search with a time limit: a clearing gives up on values that still creep after about so long.

    This counts work and not time, so that the same search gives the same plan.
    """
    token = _most_work.set(int(min(WORK_A_SECOND * seconds, _most_work.get())))
    try:
        yield
    finally:
        _most_work.reset(token)


class Marking:
    """Lowers the values of all debts from 1 to the greatest solution.

    A bank whose minimum equity is below 0 never fails: it is valued as if it had the cash to be just solvent.
    """

    def __init__(self, network: Network, terms: Terms) -> None:
        assert terms.valuation is not None
        self._network = network
        self._terms = terms
        self._rule = marking.MERTON_WITH_COSTS if terms.lgd is None else _RULES[terms.valuation]
        size = network.size
        status = np.zeros(size, np.int8)
        status[np.broadcast_to(terms.minimum < 0, size)] = marking.SUPPORTED
        status[np.broadcast_to(terms.doomed, size)] = marking.DECLARED
        share = np.full(size, terms.alpha if terms.lgd is None else terms.lgd)
        scale = np.full(size, terms.book_equity if terms.valuation is Valuation.DEBTRANK else terms.volatility)
        self._books = marking.Books(network.external_assets, network.claims, share, scale, status)
        self._marks = marking.Marks(np.ones(size), np.zeros(size), np.full(size, np.nan))

    @property
    def value(self) -> Floats:
        return self._marks.value

    @property
    def received(self) -> Floats:
        return np.maximum(self._network.claims - self._marks.loss, 0.0)

    @property
    def failed(self) -> Mask:
        return self._terms.fails(self._network.external_assets, self.received, self._network.owed)

    def settle(self) -> None:
        debts = self._network.debts
        for _ in range(max(_most_work.get() // self._network.size, FEWEST_SWEEPS) // SWEEPS_A_ROUND):
            checkpoint()
            if marking.settle(self._rule, debts, self._network.borrower, self._books, self._marks, SWEEPS_A_ROUND):
                return
        raise NotConverged(
            "The values of the debts keep creeping down and do not settle: losses are on the edge of feeding "
            "themselves. Try a slightly larger and a slightly smaller shock, to see both sides of it."
        )

    def number_waves(self) -> Indices:
        """Wave 1 fails with all its claims at face value. Each later one fails once the values have come to rest."""
        status, wave = self._books.status, self.failed.astype(np.int32)
        status[wave == 0] = marking.SUPPORTED
        number = 1
        while True:
            self.settle()
            newly = self.failed & (wave == 0)
            if not newly.any():
                return wave
            number += 1
            wave[newly] = number
            status[newly] = 0
            self._marks.loss_seen[newly] = np.nan


def cash_to_be_sound(network: Network, terms: Terms, received: Floats) -> Floats:
    """The cash with which each bank's debts keep all of their value on these receipts, or nearly all."""
    strike = network.owed - received
    if terms.book_equity is not None:
        wanted = strike + np.maximum(terms.book_equity, 0.0)
    else:
        wanted = strike * np.exp(SAFE_DEVIATIONS * np.asarray(terms.volatility))
    return np.maximum(wanted - network.external_assets, 0.0) * ((network.owed > 0) & ~terms.doomed)
