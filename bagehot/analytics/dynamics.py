"""Best responses in turn, and the test of whether a profile is an equilibrium."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from bagehot.analytics.best_response import best_response
from bagehot.analytics.game import Game, Outcome
from bagehot.analytics.network import Mask
from bagehot.analytics.progress import Deadline, checkpoint, silence, watching

SHORTEST_TURN = 1.0  # seconds; each bank's time to think grows fourfold while any is undecided


class Ending(StrEnum):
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


def _may_gain(game: Game, outcome: Outcome) -> Mask:
    """The banks not yet proven to be playing a best response."""
    network, defaulted = game.network, outcome.state.defaulted
    claims = outcome.removed.copy()
    if game.budget:
        claims[:] = True
    elif min(game.alpha, game.beta) < 1:  # relief must be able to pass on through another defaulting bank
        onward = ~outcome.removed & defaulted[network.borrower] & defaulted[network.lender]
        claims |= np.bincount(network.borrower[onward], minlength=network.size)[network.borrower] > onward
    return np.bincount(network.lender[claims], minlength=network.size) > 0


def _next_move(
    game: Game, outcome: Outcome, first: int, deadline: Deadline, note: str
) -> tuple[int, Move, Outcome] | Ending:
    """The first profitable move of a bank from `first` on, round the table."""
    network = game.network
    banks = np.flatnonzero(_may_gain(game, outcome))
    undecided = np.roll(banks, -int(np.searchsorted(banks, first))).tolist()
    seconds = max(deadline.left / (len(banks) + 1), SHORTEST_TURN)
    while undecided and outcome.exact:
        waiting, undecided = undecided, []
        for bank in waiting:
            if deadline.passed:
                return Ending.TIME_LIMIT
            checkpoint(f"{note}bank {network.names[bank]}")
            with watching(silence()):
                response = best_response(game, bank, outcome.removed, Deadline(min(seconds, deadline.left)))
            after = response.outcome
            was, now = float(outcome.state.assets[bank]), float(after.state.assets[bank])
            if now > was + game.margin(was) and after.exact:
                forgives = [network.names[at] for at in network.borrower[after.removed & (network.lender == bank)]]
                return (
                    bank,
                    Move(network.names[bank], forgives, was, now, now - was, after.state.liquidity, response.proven),
                    after,
                )
            if not response.proven and response.bound > was + game.margin(was):
                undecided.append(bank)
        seconds *= 4
    return Ending.EQUILIBRIUM if outcome.exact else Ending.TIME_LIMIT


def verify(game: Game, removed: Mask, deadline: Deadline) -> tuple[Outcome, Move | Ending]:
    """The profile's outcome, with a profitable deviation, or EQUILIBRIUM, or TIME_LIMIT."""
    outcome = game.outcome(removed, deadline)
    found = _next_move(game, outcome, 0, deadline, "")
    return outcome, found if isinstance(found, Ending) else found[1]


def dynamics(game: Game, removed: Mask, deadline: Deadline) -> Path:
    """Let the banks respond in their order, until none gains or the same move comes round again."""
    outcome, turn, moves, seen = (game.outcome(removed, deadline), 0, list[Move](), dict[tuple[bytes, int], int]())
    while not isinstance(found := _next_move(game, outcome, turn, deadline, f"{len(moves)} moves; "), Ending):
        bank, move, after = found
        start = seen.get(key := (np.packbits(outcome.removed).tobytes(), bank))
        if start is not None and all(earlier.best for earlier in moves[start:]):
            return Path(Ending.CYCLE, outcome, moves, start)
        seen[key] = len(moves)
        moves.append(move)
        outcome, turn = after, bank + 1
    return Path(found, outcome, moves)
