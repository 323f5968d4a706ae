"""Local search over plans, which tries a change by following its effects only as far as they reach.

A plan forgives some debts and props up some banks; a propped bank pays in full, and the cash that
it lacks has a price. The scores are estimates: searches clear the network again before they
believe a plan.
"""

import numpy as np

from bagehot.analytics.cascade import SOLVENCY_TOLERANCE, falls_short
from bagehot.analytics.clearing import clear
from bagehot.analytics.compiler import Array, compiled
from bagehot.analytics.network import Floats, Indices, Mask, Network

# The columns of a bank's row. RATE is the recovery rate that its lenders have been told.
ASSETS, OWED, RECEIVED, RATE, PROPPED, PAID, LACK, WEIGHT = range(8)


@compiled
def _note(bank: int, book: Array, log: tuple) -> None:
    """Save a bank's row before its first change in this trial."""
    saved, touched, slot, _, count = log
    if slot[bank] < 0:
        slot[bank], touched[count[0]] = count[0], bank
        for column in range(8):
            saved[count[0], column] = book[bank, column]
        count[0] += 1


@compiled
def _toggle(debt: int, debts: tuple, kept: Array, book: Array, log: tuple, outside: Array) -> None:
    first, borrower, lender, amount = debts
    i, j = borrower[debt], lender[debt]
    _note(i, book, log)
    _note(j, book, log)
    kept[debt] = not kept[debt]
    book[j, RECEIVED] += amount[debt] * book[i, RATE] * (1.0 if kept[debt] else -1.0)
    book[i, OWED] = outside[i]
    for k in range(first[i], first[i + 1]):
        book[i, OWED] += amount[k] * kept[k]


@compiled
def _follow(debts: tuple, kept: Array, book: Array, log: tuple, costs: tuple, rest: float) -> tuple:
    """Pass on the trial's changes. Returns the changes in liquidity, weighted receipts and cash lacking."""
    first, _, lender, amount = debts
    saved, touched, slot, dirty, count = log
    alpha, beta = costs
    for a in range(count[0]):
        dirty[touched[a]] = True
    for _ in range(40):
        a, moved = 0, False
        while a < count[0]:
            i = touched[a]
            a += 1
            if not dirty[i]:
                continue
            dirty[i] = False
            owed, received = book[i, OWED], max(book[i, RECEIVED], 0.0)
            rate, lack = 1.0, 0.0
            if falls_short(book[i, ASSETS] + received, owed):
                if book[i, PROPPED]:
                    lack = owed - book[i, ASSETS] - received
                else:
                    rate = (alpha * book[i, ASSETS] + beta * received) / owed
            book[i, PAID], book[i, LACK] = rate * owed, lack
            change = rate - book[i, RATE]
            if abs(change) > rest:
                book[i, RATE], moved = rate, True
                for k in range(first[i], first[i + 1]):
                    if kept[k]:
                        _note(lender[k], book, log)
                        book[lender[k], RECEIVED] += change * amount[k]
                        dirty[lender[k]] = True
        if not moved:
            break
    paid = receipts = lacking = 0.0
    for a in range(count[0]):
        i = touched[a]
        paid += book[i, PAID] - saved[a, PAID]
        receipts += book[i, WEIGHT] * (book[i, RECEIVED] - saved[a, RECEIVED])
        lacking += book[i, LACK] - saved[a, LACK]
    return paid, receipts, lacking


@compiled
def _close(book: Array, log: tuple, undo: bool) -> None:
    saved, touched, slot, dirty, count = log
    for a in range(count[0]):
        i = touched[a]
        slot[i], dirty[i] = -1, False
        if undo:
            for column in range(8):
                book[i, column] = saved[a, column]
    count[0] = 0


@compiled
def _sweep_props(
    debts: tuple, kept: Array, book: Array, log: tuple, costs: tuple, banks: Array, luck: Array, terms: tuple
) -> None:
    liquidity, price, room, excess, rest = terms
    for a in range(len(banks)):
        i = banks[a]
        if book[i, LACK] == 0.0 and book[i, RATE] == 1.0:  # sound for now: stand ready to prop it up
            book[i, PROPPED] = 1.0
            continue
        _note(i, book, log)
        book[i, PROPPED] = 1.0 - book[i, PROPPED]
        paid, _, cash = _follow(debts, kept, book, log, costs, rest)
        size = max(abs(book[i, PAID] - log[0][0, PAID]) * liquidity, abs(cash) * price)
        good = cash <= room and liquidity * paid - price * cash + luck[a] * size > 0.0
        _close(book, log, not good)
        if good:
            room -= cash
            excess += cash
            if excess <= 0.0:
                return


@compiled
def _sweep_debts(
    debts: tuple,
    kept: Array,
    book: Array,
    log: tuple,
    costs: tuple,
    outside: Array,
    free: Array,
    tries: Array,
    dice: Array,
    terms: tuple,
) -> None:
    first, borrower, _, amount = debts
    liquidity, penalty, price, room, heat, rest = terms
    flipped = np.empty(len(kept), np.int64)
    for a in range(len(tries)):
        debt, kind = tries[a], dice[a, 0]
        i = borrower[debt]
        start, degree = first[i], first[i + 1] - first[i]
        short = falls_short(book[i, ASSETS] + book[i, RECEIVED], book[i, OWED])
        if kept[debt] and not short and kind < 0.5:
            continue  # forgiving more to a solvent bank helps nobody
        flipped[0], count = debt, 1
        if kind >= 0.25:  # with another of the borrower's debts, or two
            for draw in range(1, 2 if kind < 0.6 else 3):
                other = start + int(dice[a, draw] * degree)
                if free[other] and other != debt and other != flipped[count - 1]:
                    flipped[count] = other
                    count += 1
        if not short and book[i, OWED] > 0.0 and kept[flipped[:count]].all():
            continue
        for b in range(count):
            _toggle(flipped[b], debts, kept, book, log, outside)
        if kind >= 0.8:  # then forgive the borrower into solvency, or restore all that it owed
            for step in range(degree):
                other = start + (step + int(dice[a, 3] * degree)) % degree
                lacks = falls_short(book[i, ASSETS] + book[i, RECEIVED], book[i, OWED])
                wanted = (kept[other] and lacks) if kind < 0.97 else not kept[other]
                if free[other] and wanted and not (flipped[: min(count, 3)] == other).any():
                    _toggle(other, debts, kept, book, log, outside)
                    flipped[count] = other
                    count += 1
        forgiven = log[0][0, OWED] - book[i, OWED]
        good = forgiven <= room
        if good:
            paid, receipts, lacking = _follow(debts, kept, book, log, costs, rest)
            score = liquidity * paid + receipts - penalty * lacking - price * forgiven
            good = score - heat * amount[debt] * np.log(dice[a, 4]) > 0.0
        _close(book, log, not good)
        if good:
            room -= forgiven
        else:
            for b in range(count):
                kept[flipped[b]] = not kept[flipped[b]]


class Walk:
    """A plan under local search. `weight` is what a unit received is worth, bank by bank."""

    def __init__(self, network: Network, alpha: float, beta: float, weight: Floats | None = None) -> None:
        self.network, self.costs, self.random = network, (alpha, beta), np.random.default_rng(0)
        self.debts = network.first_debt, network.borrower, network.lender, network.amount
        size = network.size
        self.book = np.zeros((size, 8))
        self.book[:, ASSETS], self.book[:, WEIGHT] = (network.external_assets, 0.0 if weight is None else weight)
        self.log = (np.empty((size, 8)), np.empty(size, int), np.full(size, -1), np.zeros(size, bool), np.zeros(1, int))

    def reset(self, forgiven: Mask, propped: Mask) -> None:
        """Start from this plan, cleared exactly."""
        self.kept = ~forgiven
        network = self.network.forgiving(forgiven) if forgiven.any() else self.network
        state = clear(network.injected(2 * network.owed * propped), *self.costs)
        lack = (network.owed - network.external_assets - state.received) * propped
        lack[lack <= SOLVENCY_TOLERANCE * network.owed] = 0.0
        columns = network.owed, state.received, state.recovery_rate, propped, state.paid, lack
        self.book[:, OWED:WEIGHT] = np.column_stack(columns)

    @property
    def propped(self) -> Mask:
        return self.book[:, PROPPED] > 0

    @property
    def lack(self) -> Floats:
        return self.book[:, LACK]

    def sweep_props(
        self,
        banks: Indices,
        *,
        liquidity: float,
        price: float,
        heat: float = 0.0,
        room: float = np.inf,
        excess: float = np.inf,
    ) -> None:
        """Try propping up, or letting go, each of `banks`.

        Spends at most `room` more cash, and stops early once it has saved `excess`.
        """
        luck = heat * self.random.exponential(size=len(banks))
        terms = liquidity, price, room, excess, 1e-3
        _sweep_props(
            self.debts, self.kept, self.book, self.log, self.costs, self.random.permutation(banks), luck, terms
        )

    def sweep_debts(
        self,
        free: Mask,
        tries: Indices,
        *,
        liquidity: float,
        penalty: float,
        price: float,
        room: float,
        heat: float,
        singly: bool = False,
    ) -> None:
        """Try a change around each debt in `tries`; with `singly`, to that debt alone.

        A unit that propped banks lack costs `penalty`; a unit forgiven costs `price`, up to `room`.
        """
        dice = self.random.random((len(tries), 5))
        if singly:
            dice[:, 0] = 0.0
        terms = liquidity, penalty, price, room, heat, max(heat * 3e-3, 1e-13 if singly else 1e-7)
        outside = self.network.external_liabilities
        _sweep_debts(self.debts, self.kept, self.book, self.log, self.costs, outside, free, tries, dice, terms)
