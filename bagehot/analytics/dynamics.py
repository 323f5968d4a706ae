"""Best responses in turn, and the test of whether a profile is an equilibrium."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from bagehot.analytics.best_response import best_response
from bagehot.analytics.game import Game, Outcome
from bagehot.analytics.network import Mask
from bagehot.analytics.progress import Deadline, checkpoint, silence, watching

SHORTEST_TURN = 1.0  # seconds
TURN_GROWTH = 4  # each bank's time to think grows so much while any is undecided


class Ending(StrEnum):
    """Why the lenders' turns ended."""

    EQUILIBRIUM = "equilibrium"
    CYCLE = "cycle"
    TIME_LIMIT = "time-limit"


@dataclass(frozen=True)
class Move:
    """A profitable change of strategy. `best` says that no other change would gain more."""

    bank: str
    forgives: list[str]
    assets_before: float
    assets: float
    gain: float
    liquidity: float
    best: bool


@dataclass(frozen=True, eq=False)
class Path:
    """With a cycle, the moves from `cycle_start` on lead from `outcome` back to it."""

    ending: Ending
    outcome: Outcome
    moves: list[Move]
    cycle_start: int | None = None


class _Turn(NamedTuple):
    bank: int
    move: Move
    outcome: Outcome


def _may_gain(game: Game, outcome: Outcome) -> Mask:
    """The banks not yet proven to be playing a best response."""
    network, defaulted = game.network, outcome.state.defaulted
    claims = outcome.removed.copy()
    if game.budget:
        claims[:] = True
    elif game.terms.has_costs:  # relief must be able to pass on through another defaulting bank
        onward = ~outcome.removed & defaulted[network.borrower] & defaulted[network.lender]
        claims |= np.bincount(network.borrower[onward], minlength=network.size)[network.borrower] > onward
    return np.bincount(network.lender[claims], minlength=network.size) > 0


def _move(game: Game, bank: int, assets_before: float, after: Outcome, best: bool) -> Move:
    network = game.network
    assets = float(after.state.assets[bank])
    borrowers = network.borrower[after.removed & (network.lender == bank)]
    return Move(
        bank=network.names[bank],
        forgives=[network.names[borrower] for borrower in borrowers],
        assets_before=assets_before,
        assets=assets,
        gain=assets - assets_before,
        liquidity=after.state.liquidity,
        best=best,
    )


def _next_turn(game: Game, outcome: Outcome, first: int, deadline: Deadline, note: str) -> _Turn | Ending:
    """The first profitable move of a bank from `first` on, round the table."""
    banks = np.flatnonzero(_may_gain(game, outcome))
    undecided = np.roll(banks, -int(np.searchsorted(banks, first))).tolist()
    seconds = max(deadline.left / (len(banks) + 1), SHORTEST_TURN)
    while undecided and outcome.exact:
        had_all_the_time = seconds >= deadline.left
        waiting, undecided = undecided, []
        for bank in waiting:
            if deadline.passed:
                return Ending.TIME_LIMIT
            checkpoint(f"{note}bank {game.network.names[bank]}")
            with watching(silence()):
                response = best_response(game, bank, outcome.removed, deadline.within(min(seconds, deadline.left)))
            after = response.outcome
            assets = float(outcome.state.assets[bank])
            to_beat = assets + game.margin(assets)
            if after.state.assets[bank] > to_beat and after.exact:
                return _Turn(bank, _move(game, bank, assets, after, response.proven), after)
            if not response.proven and response.bound > to_beat:
                undecided.append(bank)
        if undecided and had_all_the_time:
            return Ending.TIME_LIMIT
        seconds *= TURN_GROWTH
    return Ending.EQUILIBRIUM if outcome.exact else Ending.TIME_LIMIT


def verify(game: Game, removed: Mask | None = None, deadline: Deadline | float = 60) -> tuple[Outcome, Move | Ending]:
    """Test whether any lender would change what it forgives.

    Args:
        game: The network, its default costs and the regulator.
        removed: The debts that are forgiven, as `Network.debt_mask` gives them; none by default.
        deadline: When, or after how many seconds, to give up.

    Returns:
        The profile's outcome, with a profitable deviation, or EQUILIBRIUM, or TIME_LIMIT.

    References:
        Section 4 of Kanellopoulos, Kyropoulou and Zhou (arXiv 2202.10986).
    """
    deadline = Deadline.of(deadline)
    outcome = game.outcome(game.nothing if removed is None else removed, deadline)
    turn = _next_turn(game, outcome, 0, deadline, "")
    return outcome, turn if isinstance(turn, Ending) else turn.move


def dynamics(game: Game, removed: Mask | None = None, deadline: Deadline | float = 60) -> Path:
    """Let the banks respond in their order, until none gains or the same move comes round again.

    Args:
        game: The network, its default costs and the regulator.
        removed: The debts that are forgiven at the start, as `Network.debt_mask` gives them; none by default.
        deadline: When, or after how many seconds, to give up.

    Returns:
        The moves, how they ended, and the outcome there.

    References:
        Section 4 of Kanellopoulos, Kyropoulou and Zhou (arXiv 2202.10986).
    """
    deadline = Deadline.of(deadline)
    outcome = game.outcome(game.nothing if removed is None else removed, deadline)
    next_bank = 0
    moves: list[Move] = []
    seen: dict[tuple[bytes, int], int] = {}  # by profile and the bank that left it: that move's number
    while True:
        turn = _next_turn(game, outcome, next_bank, deadline, f"{len(moves)} moves; ")
        if isinstance(turn, Ending):
            return Path(turn, outcome, moves)
        position = np.packbits(outcome.removed).tobytes(), turn.bank
        start = seen.get(position)
        if start is not None and all(earlier.best for earlier in moves[start:]):
            return Path(Ending.CYCLE, outcome, moves, start)
        seen[position] = len(moves)
        moves.append(turn.move)
        outcome = turn.outcome
        next_bank = turn.bank + 1
