"""Rules of thumb that a supervisor could follow by hand. They use `bagehot.clear`, and nothing of the optimiser.

Each plans for one crisis, given as a function that clears it under a plan.
"""

from collections.abc import Callable, Iterator

import numpy as np

from bagehot import Clearing, Network
from bagehot.analytics.network import Floats, Mask

WithCash = Callable[[Floats], Clearing]
WithForgiveness = Callable[[Mask], Clearing]

ROUNDS = 8  # in which a rule spends its budget, clearing again after each
SHORTLIST = 60  # banks whose rescue is tried by clearing, in a round
MOST_FORGIVEN_BANKS = 300
HALVINGS = 22
HAIR = 1 + 1e-9  # on what a bank lacks, so that rounding does not leave it short


def rounded_up(cash: Floats, unit: float | None) -> Floats:
    return cash if unit is None else np.ceil(cash / unit) * unit


def _unpaid_by_lack(state: Clearing) -> Floats:
    return (state.network.owed - state.paid) / np.maximum(state.lack, 1e-300)


def _save_in_order(
    cleared: WithCash, size: int, budget: float, unit: float | None, merit: Callable[[Floats, Clearing, Floats], Floats]
) -> Floats:
    """Save the failing banks with most `merit`, which is judged from the cash so far, its clearing and their costs."""
    cash = np.zeros(size)
    for done in range(1, ROUNDS + 1):
        state = cleared(cash)
        cost = rounded_up(state.lack * HAIR, unit)
        cost[cost > budget - cash.sum()] = 0.0
        merits = np.where(cost > 0, merit(cash, state, cost), 0.0)
        spent = cash.sum()
        for bank in np.argsort(-merits)[: np.count_nonzero(merits > 0)]:
            if spent + cost[bank] <= budget / HAIR:
                cash[bank] += cost[bank]
                spent += cost[bank]
            if spent >= budget * done / ROUNDS:
                break
    return cash


def bailouts(cleared: WithCash, network: Network, budget: float, unit: float | None) -> Iterator[tuple[str, Floats]]:
    def gain_for_cash(cash: Floats, state: Clearing, cost: Floats) -> Floats:
        merits = np.zeros(network.size)
        for bank in np.argsort(-_unpaid_by_lack(state) * (cost > 0))[: min(SHORTLIST, np.count_nonzero(cost))]:
            saved = cleared(cash + cost * (np.arange(network.size) == bank))
            merits[bank] = (saved.liquidity - state.liquidity) / max(cost[bank], 1e-300)
        return merits

    merits = {
        "cheapest first": lambda cash, state, cost: 1 / np.maximum(cost, 1e-300),
        "largest first": lambda cash, state, cost: network.owed,
        "most unpaid for its cash": lambda cash, state, cost: _unpaid_by_lack(state),
        "most gain for its cash": gain_for_cash,
    }
    for name, merit in merits.items():
        yield name, _save_in_order(cleared, network.size, budget, unit, merit)

    lack = cleared(np.zeros(network.size)).lack
    for name, share in ("pro rata to what is lacking", lack), ("pro rata to shortfall", network.shortfall):
        if share.any():
            cash = share * (budget / HAIR / share.sum())
            yield name, cash if unit is None else np.floor(cash / unit) * unit


def _least_sum(cleared: WithCash, shares: Floats, network: Network, targets: Mask, unit: float | None) -> Floats:
    too_little, enough = 0.0, network.owed.sum()
    for _ in range(HALVINGS):
        amount = (too_little + enough) / 2
        fails = cleared(rounded_up(amount * shares, unit)).defaulted[targets].any()
        too_little, enough = (amount, enough) if fails else (too_little, amount)
    return rounded_up(enough * shares, unit)


def rescues(cleared: WithCash, network: Network, targets: Mask, unit: float | None) -> Iterator[tuple[str, Floats]]:
    """Some rules first help banks that fail by themselves, and then give the targets what they still lack.

    The others share out the least sum that is enough.
    """
    lends_to_targets = network.matrix @ targets.astype(float) > 0
    for name, helped in ("directly", 0), ("through their borrowers", lends_to_targets), ("through all banks", 1):
        cash = rounded_up(network.shortfall * HAIR * helped, unit)
        yield name, cash + rounded_up(cleared(cash).lack * HAIR * targets, unit)
    before = cleared(np.zeros(network.size))
    for how, weight in ("equally", np.ones(network.size)), ("by size", network.owed), ("by lack", before.lack):
        for whom, helped in ("the targets", targets), ("failing banks", before.defaulted), ("all banks", 1):
            if (shares := weight * helped).any():
                yield f"{how} among {whom}", _least_sum(cleared, shares / shares.sum(), network, targets, unit)


def _debts_that_save(state: Clearing, bank: int, forgiven: Mask) -> np.ndarray:
    """A failing bank's debts to its best-off lenders, as many as cover what it lacks; none if all do not."""
    network = state.network
    debts = np.flatnonzero((network.borrower == bank) & ~forgiven)
    debts = debts[np.argsort(-state.equity[network.lender[debts]] / network.amount[debts])]
    count = np.searchsorted(np.cumsum(network.amount[debts]), state.lack[bank]) + 1
    return debts[: count if count <= len(debts) else 0]


def forgivenesses(cleared: WithForgiveness, network: Network, cap: float) -> Iterator[tuple[str, Mask]]:
    """Forgive each failing bank in turn into solvency, if that raises liquidity."""
    before = cleared(np.zeros(len(network.amount), bool))
    failing = np.flatnonzero(before.lack > 0)
    for name, merit in ("cheapest first", -before.lack), ("most unpaid for its lack", _unpaid_by_lack(before)):
        forgiven, state = np.zeros(len(network.amount), bool), before
        for bank in failing[np.argsort(-merit[failing])][:MOST_FORGIVEN_BANKS]:
            if not state.defaulted[bank]:
                continue
            more = forgiven.copy()
            more[_debts_that_save(state, bank, forgiven)] = True
            if network.amount[more].sum() <= cap and (after := cleared(more)).liquidity > state.liquidity:
                forgiven, state = more, after
        yield name, forgiven
