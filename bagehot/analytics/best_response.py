"""A bank's best response: which of its claims to forgive, given what the others forgive."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from bagehot.analytics.clearing import Clearing, clear
from bagehot.analytics.forgiveness import ForgivenessSearch
from bagehot.analytics.forgiveness_model import Goal
from bagehot.analytics.game import Game, Outcome, OutOfTime
from bagehot.analytics.network import Mask
from bagehot.analytics.profiles import clear_profiles, removal
from bagehot.analytics.progress import Deadline
from bagehot.analytics.structure import restrict, upstream

ENUMERATED_WORK = 3_000_000  # debts times strategies, up to which trying all beats the solver


@dataclass(frozen=True, eq=False)
class Response:
    """The outcome of the best strategy found; `bound` limits the assets that any strategy gives."""

    outcome: Outcome
    bound: float
    proven: bool


def best_response(game: Game, bank: int, removed: Mask, deadline: Deadline) -> Response:
    """Of equally good strategies the bank prefers to keep its claims."""
    own = game.network.lender == bank
    keeping = game.outcome(removed & ~own, deadline)
    if game.budget:
        return _against_regulator(game, bank, keeping, removed, deadline)
    assets = float(keeping.state.assets[bank])
    if game.alpha == game.beta == 1:  # theorem 7: no more can come back than was given up
        return Response(keeping, assets, proven=True)
    forgiven, most, proven = _without_cash(game, bank, keeping.state, deadline)
    outcome = game.outcome(keeping.removed | forgiven, deadline)
    if outcome.state.assets[bank] <= assets + game.margin(assets):
        outcome = keeping
    return Response(outcome, float(outcome.state.assets[bank]) if proven else assets + most, proven)


def _without_cash(game: Game, bank: int, keeping: Clearing, deadline: Deadline) -> tuple[Mask, float, bool]:
    """The claims to forgive, a bound on the gain, and whether they are proven best.

    A strategy that does not harm the bank harms nobody (lemma 1), so solvent banks stay solvent and
    relief travels through defaulting ones alone. A claim is worth giving up only if its borrower
    has another such path to the bank (theorem 13).
    """
    network, forgiven = keeping.network, game.nothing
    itself = np.arange(network.size) == bank
    banks = upstream(network, itself, keeping.defaulted)
    detours = (network.amount > 0) & banks[network.borrower] & (banks & ~itself)[network.lender]
    relayed = np.bincount(network.borrower[detours], minlength=network.size) > 0
    free = (network.lender == bank) & (network.amount > 0) & relayed[network.borrower]
    if not free.any():
        return forgiven, 0.0, True
    part, debts = restrict(network, banks)
    player = np.append(itself[banks], False)
    if not keeping.defaulted[bank]:
        part = part.injected(player * network.owed[bank])
    choices = np.flatnonzero(free[debts])
    if len(choices) < 24 and len(part.amount) << len(choices) <= ENUMERATED_WORK:
        codes = np.arange(1 << len(choices))
        utility = clear_profiles(part, keeping.alpha, keeping.beta, choices, codes, np.flatnonzero(player))[0][0]
        best = codes[utility >= utility.max() - game.margin(keeping.assets[bank]) / 10]
        forgiven[debts] = removal(part, choices, best[np.argmin(np.bitwise_count(best))])[: len(debts)]
        return forgiven, 0.0, True
    goal = Goal(np.isin(np.arange(len(part.amount)), choices), np.zeros(part.size, bool), player.astype(float))
    search = ForgivenessSearch(clear(part, keeping.alpha, keeping.beta), goal)
    search.run(deadline)
    forgiven[debts] = search.best[: len(debts)]
    return forgiven, search.bound, search.proven


def _against_regulator(game: Game, bank: int, keeping: Outcome, removed: Mask, deadline: Deadline) -> Response:
    """Try every strategy, fewest forgiven claims first: a policy's reaction has no structure to exploit."""
    network, best = game.network, keeping
    claims = np.flatnonzero(network.lender == bank)
    standing = np.where(keeping.removed, 0.0, network.amount)
    owed = standing[network.borrower == bank].sum() + network.external_liabilities[bank]
    # Cash stops once a bank is solvent, though greedy may then still raise its receipts.
    cash = min(game.budget, max(owed - network.external_assets[bank], 0.0))
    ceiling = float(network.external_assets[bank] + network.claims[bank] + cash)

    def consider(profile: Mask) -> None:
        nonlocal best
        found, assets = game.sure_outcome(profile, deadline), best.state.assets[bank]
        if found.state.assets[bank] > assets + game.margin(assets):
            best = found

    with suppress(OutOfTime):
        for count in range(1, len(claims) + 1):
            # Forgiving `count` claims gives up at least the smallest ones.
            if ceiling - np.sort(network.amount[claims])[:count].sum() <= best.state.assets[bank]:
                break
            for strategy in combinations(claims, count):
                profile = keeping.removed.copy()
                profile[list(strategy)] = True
                consider(profile)
        if keeping.exact:
            return Response(best, float(best.state.assets[bank]), proven=True)
    if (present := game.outcome(removed, deadline)).state.assets[bank] > best.state.assets[bank]:
        best = present
    return Response(best, ceiling, proven=False)
