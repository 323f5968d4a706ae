"""Every pure equilibrium of the edge-removal game, and the best that a dictator could do."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, product

import numpy as np
from scipy import sparse

from bagehot.analytics.cascade import falls_short
from bagehot.analytics.dynamics import Ending, dynamics
from bagehot.analytics.forgiveness import optimal_forgiveness
from bagehot.analytics.game import Game, Outcome, OutOfTime
from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.analytics.plans import Status
from bagehot.analytics.profiles import removal
from bagehot.analytics.progress import Deadline, checkpoint, silence, watching
from bagehot.analytics.structure import reach, restrict

LISTED = 100
TABLE = 2**24  # utilities held at once
ENUMERABLE_WORK = 2e8  # debts times profiles that take a few seconds


@dataclass(frozen=True, eq=False)
class Equilibria:
    """Unless `complete`, these are only those found. `optimum` is reached, and `optimum_bound` not passed."""

    count: int
    complete: bool
    listed: list[Mask]
    best: Outcome | None
    worst: Outcome | None
    optimum: float
    optimum_bound: float


@dataclass
class _Tally:
    """What is known of one independent part. Profiles are (liquidity, mask)."""

    optimum: tuple[float, Mask]
    count: int = 0
    complete: bool = False
    listed: list[Mask] = field(default_factory=list)
    extremes: list[tuple[float, Mask]] = field(default_factory=list)
    headroom: float = 0.0  # by how much the true optimum may exceed the one found


def _safe(game: Game) -> Mask:
    """The banks that are solvent in every equilibrium.

    A lender always gains by restoring a debt of a bank that can pay it whatever else is forgiven.
    Those claims are then sure, which can make further banks safe.
    """
    network, safe = game.network, np.zeros(game.network.size, bool)
    noticed = network.amount > 2 * game.margin((network.external_assets + network.claims)[network.lender])
    for _ in range(100):  # stopping early finds fewer, which only prunes less
        checkpoint()
        sure = np.bincount(network.lender, network.amount * (noticed & safe[network.borrower]), network.size)
        wider = ~falls_short(network.external_assets + sure, network.owed)
        if (wider == safe).all():
            break
        safe = wider
    return safe


def _always_kept(game: Game, safe: Mask, deadline: Deadline) -> Mask:
    """The debts whose lender strictly gains by keeping them in every profile, so weak equilibria survive.

    The debt must be sure to pay something, and its relief unable to reach the lender another way.
    """
    network = game.network
    borrower, lender = network.borrower, network.lender
    least_rate = np.where(safe, 1.0, game.alpha * network.external_assets / np.where(safe, 1.0, network.owed))
    noticed = network.amount * least_rate[borrower] > 2 * game.margin(
        (network.external_assets + network.claims)[lender]
    )
    kept, passing = noticed & safe[borrower], ~safe[borrower]
    for bank in np.unique(lender[noticed & passing]):
        if deadline.passed:
            break
        own = lender == bank
        for debt in np.flatnonzero(own & noticed & passing)[:64]:
            links = passing & (np.arange(len(lender)) != debt)
            kept[debt] = not reach(borrower[links], lender[links], np.arange(network.size) == borrower[debt])[bank]
    return kept


def _stable(game: Game, utility: Floats) -> Mask:
    """Which profiles are best responses, given utilities whose second axis is the bank's strategy."""
    return utility + game.margin(utility) >= utility.max(axis=1, keepdims=True)


def _enumerate(game: Game, choices: Indices, tally: _Tally, deadline: Deadline) -> None:
    """Go through all profiles a block at a time, in flat memory.

    A block holds all strategies of the first lenders. The few profiles in which each of those plays
    a best response are then tested against the other lenders' deviations.
    """
    network = game.network
    banks, counts = np.unique(network.lender[choices], return_counts=True)
    order = np.argsort(-counts, kind="stable")
    banks, counts = banks[order], counts[order].tolist()
    if len(choices) > 62 or max(counts, default=0) > 24:
        return
    choices = np.concatenate([choices[:0], *(choices[network.lender[choices] == bank] for bank in banks)])
    offsets = np.cumsum([0, *counts]).tolist()
    room = 2**8 if game.budget else min(TABLE // max(len(banks), 1), ENUMERABLE_WORK / (len(network.amount) + 1))
    inside = max(sum(2**end <= room for end in offsets[1:]), min(len(banks), 1))
    block, blocks = 1 << offsets[inside], 1 << (len(choices) - offsets[inside])
    for number in range(blocks):
        checkpoint(f"{number * block:,} of {blocks * block:,} profiles")
        codes = number * block + np.arange(block)
        utility, liquidity = game.payoffs(choices, codes, banks[:inside], deadline)
        if liquidity.max() > tally.optimum[0]:
            tally.optimum = liquidity.max(), removal(network, choices, codes[liquidity.argmax()])
        stable = np.ones(block, bool)
        for at in range(inside):
            stable &= _stable(game, utility[at].reshape(-1, 1 << counts[at], 1 << offsets[at])).ravel()
        codes, liquidity = codes[stable], liquidity[stable]
        for at in range(inside, len(banks)):
            strategies, stable = np.arange(1 << counts[at]) << offsets[at], np.empty(len(codes), bool)
            for start in range(0, len(codes), step := max(TABLE // 4 // len(strategies), 1)):
                some = codes[start : start + step]
                deviations = (some & ~strategies[-1])[:, None] | strategies
                own = game.payoffs(choices, deviations.ravel(), banks[at : at + 1], deadline)[0]
                played = (some & strategies[-1]) >> offsets[at]
                stable[start : start + step] = _stable(game, own.reshape(deviations.shape))[
                    np.arange(len(some)), played
                ]
            codes, liquidity = codes[stable], liquidity[stable]
        if len(codes):
            tally.count += len(codes)
            tally.listed += [removal(network, choices, code) for code in codes[: LISTED - len(tally.listed)]]
            ends = [
                (liquidity[at], removal(network, choices, codes[at])) for at in (liquidity.argmax(), liquidity.argmin())
            ]
            tally.extremes = [pick(tally.extremes + ends, key=lambda profile: profile[0]) for pick in (max, min)]
    tally.complete = True


def _dictate(game: Game, removable: Indices, tally: _Tally, deadline: Deadline) -> None:
    """The highest liquidity over all profiles, pruned ones too. Only for a game without cash."""
    network = game.network
    if len(removable) < 24 and len(network.amount) << len(removable) <= ENUMERABLE_WORK:
        with suppress(OutOfTime):
            liquidity = game.payoffs(removable, np.arange(1 << len(removable)), removable[:0], deadline)[1]
            tally.optimum = liquidity.max(), removal(network, removable, liquidity.argmax())
            return
    with watching(silence()):
        plan = optimal_forgiveness(network, game.alpha, game.beta, deadline.left)
    tally.optimum = max(tally.optimum, (plan.liquidity, plan.forgiven), key=lambda profile: profile[0])
    if plan.status is not Status.OPTIMAL and plan.bound is not None:
        tally.headroom = max(plan.bound - tally.optimum[0], 0.0)


def _solve_part(game: Game, choices: Indices, removable: Indices, deadline: Deadline) -> _Tally:
    network = game.network
    tally = _Tally((game.outcome(game.nothing, deadline).state.liquidity, game.nothing))
    hard = len(choices) > (8 if game.budget else 22)
    path = dynamics(game, game.nothing, deadline.share(0.25)) if hard else None
    with suppress(OutOfTime):
        _enumerate(game, choices, tally, deadline.share(1.0 if game.budget or not hard else 0.7))
    if not tally.complete and not tally.count and path and path.ending is Ending.EQUILIBRIUM:
        found = path.outcome.state.liquidity, path.outcome.removed
        tally.count, tally.listed, tally.extremes = 1, [found[1]], [found, found]
        tally.optimum = max(tally.optimum, found, key=lambda profile: profile[0])
    if game.budget and not tally.complete:
        ceiling = np.minimum(network.owed, network.external_assets + network.claims).sum() + game.budget
        tally.headroom = max(ceiling - tally.optimum[0], 0.0)
    elif not game.budget and (not tally.complete or len(choices) < len(removable)):
        _dictate(game, removable, tally, deadline)
    return tally


def _parts(game: Game, deadline: Deadline) -> list[tuple[Game, Indices, Indices, Indices]]:
    """Each independent part: its game, its debts' positions in the whole, its choices, its removable debts."""
    network, everything = game.network, np.arange(len(game.network.amount))
    if game.budget:  # one budget ties all banks together, and cash can reward any forgiveness
        return [(game, everything, everything, everything)]
    safe = _safe(game)
    kept = _always_kept(game, safe, deadline.share(0.2))
    links = ~(kept & safe[network.borrower])
    graph = sparse.csr_array(
        (network.amount[links], (network.borrower[links], network.lender[links])), (network.size,) * 2
    )
    component = sparse.csgraph.connected_components(graph, directed=False)[1]
    parts = []
    for number in np.unique(component[network.borrower[links]]):
        part, debts = restrict(network, component == number)
        parts.append(
            (Game(part, game.alpha, game.beta), debts, np.flatnonzero(~kept[debts]), np.flatnonzero(links[debts]))
        )
    return sorted(parts, key=lambda part: len(part[2]))


def equilibria(game: Game, deadline: Deadline) -> Equilibria:
    parts = _parts(game, deadline)
    tallies = [_solve_part(part, choices, removable, deadline) for part, _, choices, removable in parts]

    def joined(profiles: list[Mask] | tuple[Mask, ...]) -> Mask:
        removed = game.nothing
        for (_, debts, _, _), profile in zip(parts, profiles, strict=True):
            removed[debts] = profile[: len(debts)]
        return removed

    count = math.prod(tally.count for tally in tallies)
    complete = all(tally.complete for tally in tallies) or any(tally.complete and not tally.count for tally in tallies)
    best, worst = (
        game.outcome(joined([tally.extremes[end][1] for tally in tallies]), deadline) if count else None
        for end in (0, 1)
    )
    optimum = game.outcome(joined([tally.optimum[1] for tally in tallies]), deadline).state.liquidity
    listed = [joined(profiles) for profiles in islice(product(*(tally.listed for tally in tallies)), LISTED)]
    return Equilibria(count, complete, listed, best, worst, optimum, optimum + sum(tally.headroom for tally in tallies))
