"""A bank's best response: which of its claims to forgive, given what the others forgive."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.game import Game, Outcome, OutOfTime
from bagehot.analytics.games.profiles import clear_profiles, removal
from bagehot.analytics.network import Mask
from bagehot.analytics.optimization.reductions.extensive_form import ExtensiveForm
from bagehot.analytics.optimization.reductions.forgivable import Goal
from bagehot.analytics.optimization.reductions.presolve import restrict, upstream
from bagehot.analytics.optimization.searches.forgiveness import ForgivenessSearch
from bagehot.analytics.optimization.weights import Weights
from bagehot.analytics.progress import Deadline

ENUMERATED_WORK = 3_000_000  # debts times strategies, up to which trying all beats the solver
EQUALLY_GOOD = 0.1  # of the game's margin


@dataclass(frozen=True, eq=False)
class Response:
    """The outcome of the best strategy found; `bound` limits the assets that any strategy gives."""

    outcome: Outcome
    bound: float
    proven: bool


class _Strategy(NamedTuple):
    forgiven: Mask
    most_gained: float  # by any strategy, if this one is not proven best
    proven: bool


def best_response(
    game: Game, bank: int | str, removed: Mask | None = None, deadline: Deadline | float = 60
) -> Response:
    """Which of its claims a lender does best to forgive. Of equally good strategies it prefers to keep them.

    Args:
        game: The network, its default costs and the regulator.
        bank: The lender's id, or its position.
        removed: The debts that are forgiven so far, as `Network.debt_mask` gives them; none by default.
        deadline: When, or after how many seconds, to give the best strategy found.

    Returns:
        That strategy's outcome, and whether it is proven best.

    References:
        Section 4 of Kanellopoulos, Kyropoulou and Zhou (arXiv 2202.10986).
    """
    deadline = Deadline.of(deadline)
    bank = game.network.position(bank) if isinstance(bank, str) else bank
    removed = game.nothing if removed is None else removed
    own_claims = game.network.lender == bank
    keeping = game.outcome(removed & ~own_claims, deadline)
    if game.budget:
        return _against_regulator(game, bank, keeping, removed, deadline)
    assets = float(keeping.state.assets[bank])
    if not game.terms.has_costs:  # theorem 7: no more can come back than was given up
        return Response(keeping, assets, proven=True)
    strategy = _without_cash(game, bank, keeping.state, deadline)
    outcome = game.outcome(keeping.removed | strategy.forgiven, deadline)
    if outcome.state.assets[bank] <= assets + game.margin(assets):
        outcome = keeping
    bound = float(outcome.state.assets[bank]) if strategy.proven else assets + strategy.most_gained
    return Response(outcome, bound, strategy.proven)


def _without_cash(game: Game, bank: int, keeping: Clearing, deadline: Deadline) -> _Strategy:
    """The best strategy when there is no regulator.

    A strategy that does not harm the bank harms nobody (lemma 1), so solvent banks stay solvent and
    relief travels through defaulting ones alone. A claim is worth giving up only if its borrower
    has another such path to the bank (theorem 13).
    """
    network = keeping.network
    forgiven = game.nothing
    itself = np.arange(network.size) == bank
    banks = upstream(network, itself, keeping.defaulted)
    detours = (network.amount > 0) & banks[network.borrower] & (banks & ~itself)[network.lender]
    relayed = np.bincount(network.borrower[detours], minlength=network.size) > 0
    free = (network.lender == bank) & (network.amount > 0) & relayed[network.borrower]
    if not free.any():
        return _Strategy(forgiven, 0.0, proven=True)

    part, debts = restrict(network, banks)
    player = np.append(itself[banks], False)
    if not keeping.defaulted[bank]:
        part = part.injected(player * network.owed[bank])
    choices = np.flatnonzero(free[debts])
    if len(part.amount) << len(choices) <= ENUMERATED_WORK:
        codes = np.arange(1 << len(choices))
        (utility,) = clear_profiles(part, game.terms, choices, codes, np.flatnonzero(player)).utility
        best = codes[utility >= utility.max() - EQUALLY_GOOD * game.margin(keeping.assets[bank])]
        fewest = best[np.argmin(np.bitwise_count(best))]
        forgiven[debts] = removal(part, choices, fewest)[: len(debts)]
        return _Strategy(forgiven, 0.0, proven=True)

    goal = Goal(
        form=ExtensiveForm.of_network(
            clear_under(part, game.terms), Weights.zero(part.size)._replace(loss=1.0 * player)
        ),
        free=np.isin(np.arange(len(part.amount)), choices),
        solvent=np.zeros(part.size, bool),
    )
    search = ForgivenessSearch(goal)
    search.run(deadline)
    forgiven[debts] = search.best[: len(debts)]
    return _Strategy(forgiven, search.bound, search.proven)


def _against_regulator(game: Game, bank: int, keeping: Outcome, removed: Mask, deadline: Deadline) -> Response:
    """Try every strategy, fewest forgiven claims first: a policy's reaction has no structure to exploit."""
    network = game.network
    claims = np.flatnonzero(network.lender == bank)
    standing = np.where(keeping.removed, 0.0, network.amount)
    owed = standing[network.borrower == bank].sum() + network.external_liabilities[bank]
    # Cash stops once a bank is solvent, though greedy may then still raise its receipts.
    cash = min(game.budget, max(owed - network.external_assets[bank], 0.0))
    ceiling = float(network.external_assets[bank] + network.claims[bank] + cash)
    best = keeping
    with suppress(OutOfTime):
        for count in range(1, len(claims) + 1):
            least_given_up = np.sort(network.amount[claims])[:count].sum()
            if ceiling - least_given_up <= best.state.assets[bank]:
                break
            for strategy in combinations(claims, count):
                profile = keeping.removed.copy()
                profile[list(strategy)] = True
                found = game.sure_outcome(profile, deadline)
                assets = best.state.assets[bank]
                if found.state.assets[bank] > assets + game.margin(assets):
                    best = found
        if keeping.exact:
            return Response(best, float(best.state.assets[bank]), proven=True)
    present = game.outcome(removed, deadline)
    if present.state.assets[bank] > best.state.assets[bank]:
        best = present
    return Response(best, ceiling, proven=False)
