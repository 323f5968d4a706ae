"""Every pure equilibrium of the edge-removal game, and the best that a dictator could do."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice, product

import numpy as np

from bagehot.analytics.clearing import clear_under
from bagehot.analytics.dynamics import Ending, dynamics
from bagehot.analytics.forgiveness import best_forgiveness
from bagehot.analytics.game import Game, Outcome, OutOfTime
from bagehot.analytics.games.enumeration import LISTED, MOST_CHOICES, Enumeration, Profile, Tally
from bagehot.analytics.games.parts import GamePart, independent_parts
from bagehot.analytics.games.profiles import removal
from bagehot.analytics.network import Indices, Mask
from bagehot.analytics.optimization.reductions.extensive_form import Instance
from bagehot.analytics.plans import Mandate, Status
from bagehot.analytics.progress import Deadline, silence, watching

TABLE = 2**24  # utilities held at once
ENUMERABLE_WORK = 2e8  # debts times profiles that take a few seconds
BLOCK_WITH_CASH = 2**8  # profiles, each of which needs a bailout

# With more choices than these, enumeration may not end, so dynamics first look for one equilibrium.
EASY_CHOICES = 22
EASY_CHOICES_WITH_CASH = 8

# Shares of the time that is left.
PRUNING_SHARE = 0.2
DYNAMICS_SHARE = 0.25
ENUMERATION_SHARE = 0.7  # of a hard game without cash; the rest is for the dictator's optimum


@dataclass(frozen=True, eq=False)
class Equilibria:
    """The pure equilibria of a game. Unless `complete`, these are only those found.

    Attributes:
        count: How many there are.
        complete: Whether every profile was judged.
        listed: The first 100, as masks of the forgiven debts.
        best: The one with most liquidity; None if there is none.
        worst: The one with least.
        optimum: The most liquidity found in any profile, stable or not.
        optimum_bound: A proven limit on that.
    """

    count: int
    complete: bool
    listed: list[Mask]
    best: Outcome | None
    worst: Outcome | None
    optimum: float
    optimum_bound: float


def _dictate(game: Game, removable: Indices, tally: Tally, deadline: Deadline) -> None:
    """The highest liquidity over all profiles, pruned ones too. Only for a game without cash."""
    network = game.network
    if len(network.amount) << len(removable) <= ENUMERABLE_WORK:
        with suppress(OutOfTime):
            liquidity = game.payoffs(removable, np.arange(1 << len(removable)), removable[:0], deadline).liquidity
            tally.optimum = Profile(liquidity.max(), removal(network, removable, liquidity.argmax()))
            return
    anything = Mandate(allowed=~game.nothing, solvent=network.bank_mask([]))
    with watching(silence()):
        plan = best_forgiveness(Instance(clear_under(network, game.terms)), anything, deadline)
    tally.note_reached(Profile(plan.liquidity, plan.forgiven))
    if plan.status is not Status.OPTIMAL and plan.bound is not None:
        tally.headroom = max(plan.bound - tally.optimum.liquidity, 0.0)


def _enumerate(game: Game, choices: Indices, tally: Tally, deadline: Deadline) -> None:
    if len(choices) > MOST_CHOICES:
        return
    network = game.network
    lenders = max(len(np.unique(network.lender[choices])), 1)
    block = BLOCK_WITH_CASH if game.budget else min(TABLE // lenders, ENUMERABLE_WORK / (len(network.amount) + 1))
    payoffs = partial(game.payoffs, deadline=deadline)
    with suppress(OutOfTime):
        Enumeration(network, choices, payoffs, game.margin).run(tally, block, TABLE)


def _headroom(game: Game, tally: Tally) -> float:
    """No bank pays more than it owes, or than it has when paid in full."""
    network = game.network
    ceiling = np.minimum(network.owed, network.external_assets + network.claims).sum() + game.budget
    return max(ceiling - tally.optimum.liquidity, 0.0)


def _solve_part(game: Game, part: GamePart, deadline: Deadline) -> Tally:
    tally = Tally(optimum=Profile(game.outcome(game.nothing, deadline).state.liquidity, game.nothing))
    if deadline.passed:
        tally.headroom = _headroom(game, tally)
        return tally
    hard = len(part.choices) > (EASY_CHOICES_WITH_CASH if game.budget else EASY_CHOICES)
    path = dynamics(game, game.nothing, deadline.share(DYNAMICS_SHARE)) if hard else None
    _enumerate(game, part.choices, tally, deadline.share(ENUMERATION_SHARE if hard and not game.budget else 1.0))
    if not tally.complete and not tally.count and path and path.ending is Ending.EQUILIBRIUM:
        found = Profile(path.outcome.state.liquidity, path.outcome.removed)
        tally.note_stable(1, [found.removed], [found])
        tally.note_reached(found)
    if game.budget and not tally.complete:
        tally.headroom = _headroom(game, tally)
    elif not game.budget and (not tally.complete or len(part.choices) < len(part.removable)):
        _dictate(game, part.removable, tally, deadline)
    return tally


def equilibria(game: Game, deadline: Deadline | float = 60) -> Equilibria:
    """Find every profile in which no lender gains by changing what it forgives.

    Args:
        game: The network, its default costs and the regulator.
        deadline: When, or after how many seconds, to give what has been found.

    Returns:
        Their number, the best and the worst, and the most liquidity that any profile gives.

    References:
        Section 4 of Kanellopoulos, Kyropoulou and Zhou (arXiv 2202.10986).
    """
    deadline = Deadline.of(deadline)
    if game.budget:  # one budget ties all banks together, and cash can reward any forgiveness
        everything = np.arange(len(game.network.amount))
        parts = [GamePart(game.network, everything, everything, everything)]
        games = [game]
    else:
        parts = independent_parts(game.network, game.terms, game.margin, deadline.share(PRUNING_SHARE))
        games = [Game(part.network, game.alpha, game.beta) for part in parts]
    tallies = [_solve_part(own_game, part, deadline) for own_game, part in zip(games, parts, strict=True)]

    def joined(profiles: Sequence[Mask]) -> Mask:
        removed = game.nothing
        for part, profile in zip(parts, profiles, strict=True):
            removed[part.debts] = profile[: len(part.debts)]
        return removed

    def outcome(profiles: Sequence[Profile]) -> Outcome:
        return game.outcome(joined([profile.removed for profile in profiles]), deadline)

    count = math.prod(tally.count for tally in tallies)
    proven_none = any(tally.complete and not tally.count for tally in tallies)
    optimum = outcome([tally.optimum for tally in tallies]).state.liquidity
    return Equilibria(
        count=count,
        complete=proven_none or all(tally.complete for tally in tallies),
        listed=[joined(profiles) for profiles in islice(product(*(tally.listed for tally in tallies)), LISTED)],
        best=outcome([tally.best for tally in tallies]) if count else None,
        worst=outcome([tally.worst for tally in tallies]) if count else None,
        optimum=optimum,
        optimum_bound=optimum + sum(tally.headroom for tally in tallies),
    )
