"""The moves of local search over cash."""

from typing import NamedTuple

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.trials import LACK, PAID, PROPPED, RATE, Ledger, Log, change_in, close, follow, note

REST = 1e-3  # a smaller change of a recovery rate is not passed on


class CashPrices(NamedTuple):
    liquidity: float  # what a unit paid is worth
    cash: float  # what a unit of cash costs


@compiled
def sweep_props(
    ledger: Ledger, log: Log, banks: Array, luck: Array, prices: CashPrices, room: float, excess: float
) -> None:
    """Try propping up, or letting go, each of `banks`. A move may lose the share `luck` of what it stirs.

    Spends at most `room` more cash, and stops early once it has saved `excess`.
    """
    book = ledger.book
    for a in range(len(banks)):
        i = banks[a]
        if book[i, LACK] == 0.0 and book[i, RATE] == 1.0:  # sound for now: stand ready to prop it up
            book[i, PROPPED] = 1.0
            continue
        note(i, book, log)
        book[i, PROPPED] = 1.0 - book[i, PROPPED]
        effect = follow(ledger, log, REST)
        stirred = max(abs(change_in(PAID, i, book, log)) * prices.liquidity, abs(effect.lack) * prices.cash)
        score = prices.liquidity * effect.paid - prices.cash * effect.lack
        good = effect.lack <= room and score + luck[a] * stirred > 0.0
        close(book, log, good)
        if good:
            room -= effect.lack
            excess += effect.lack
            if excess <= 0.0:
                return
