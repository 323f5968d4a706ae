"""Going through all profiles of a game a block at a time, in flat memory.

A profile's code has a bit for each choice, and each lender's bits lie together. A block holds all
strategies of the first lenders. The few profiles in which each of those plays a best response are
then tested against the other lenders' deviations.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bagehot.analytics.games.parts import Margin
from bagehot.analytics.games.profiles import removal
from bagehot.analytics.kernels.profile_batches import Payoffs
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.progress import checkpoint

LISTED = 100  # equilibria
MOST_CHOICES = 62  # the bits of a code, which the caller must mind
MOST_CHOICES_A_LENDER = 24  # all of whose strategies are held at once
DEVIATION_ARRAYS = 4  # of the size of the deviations' utilities


class Profile(NamedTuple):
    liquidity: float
    removed: Mask


@dataclass
class Tally:
    """What is known of a game's equilibria."""

    optimum: Profile
    count: int = 0
    complete: bool = False
    listed: list[Mask] = field(default_factory=list)
    extremes: list[Profile] = field(default_factory=list)
    headroom: float = 0.0  # by how much the true optimum may exceed the one found

    @property
    def best(self) -> Profile:
        return max(self.extremes, key=lambda profile: profile.liquidity)

    @property
    def worst(self) -> Profile:
        return min(self.extremes, key=lambda profile: profile.liquidity)

    def note_reached(self, profile: Profile) -> None:
        if profile.liquidity > self.optimum.liquidity:
            self.optimum = profile

    def note_stable(self, count: int, listed: list[Mask], extremes: list[Profile]) -> None:
        self.count += count
        self.listed += listed
        self.extremes += extremes
        self.extremes = [self.best, self.worst]


class _Player(NamedTuple):
    bank: int
    first_bit: int
    bits: int


class Enumeration:
    """`payoffs` takes choices, codes and banks, as `Game.payoffs` does."""

    def __init__(
        self,
        network: Network,
        choices: Indices,
        payoffs: Callable[[Indices, Indices, Indices], Payoffs],
        margin: Margin,
    ) -> None:
        self._network = network
        self._payoffs = payoffs
        self._margin = margin
        lenders = network.lender[choices]
        banks, counts = np.unique(lenders, return_counts=True)
        self._players: list[_Player] = []
        by_player = [choices[:0]]
        first_bit = 0
        for at in np.argsort(-counts, kind="stable"):
            self._players.append(_Player(int(banks[at]), first_bit, int(counts[at])))
            by_player.append(choices[lenders == banks[at]])
            first_bit += int(counts[at])
        self._choices = np.concatenate(by_player)

    def _profile(self, code: int, liquidity: float) -> Profile:
        return Profile(liquidity, removal(self._network, self._choices, code))

    def _best_responses(self, utility: Floats) -> Mask:
        """Which profiles are best responses, given utilities whose second axis is the bank's strategy."""
        return utility + self._margin(utility) >= utility.max(axis=1, keepdims=True)

    def _content(self, player: _Player, codes: Indices, table: int) -> Mask:
        """In which of these profiles a lender outside the block plays a best response."""
        strategies = np.arange(1 << player.bits) << player.first_bit
        own_bits = strategies[-1]
        content = np.empty(len(codes), bool)
        size = max(table // DEVIATION_ARRAYS // len(strategies), 1)
        for start in range(0, len(codes), size):
            batch = codes[start : start + size]
            deviations = (batch & ~own_bits)[:, None] | strategies
            utility = self._payoffs(self._choices, deviations.ravel(), np.array([player.bank])).utility
            best = self._best_responses(utility.reshape(deviations.shape))
            played = (batch & own_bits) >> player.first_bit
            content[start : start + size] = best[np.arange(len(batch)), played]
        return content

    def _judge_block(self, codes: Indices, inside: list[_Player], tally: Tally, table: int) -> None:
        banks = np.array([player.bank for player in inside], np.int64)
        utility, liquidity = self._payoffs(self._choices, codes, banks)
        tally.note_reached(self._profile(codes[liquidity.argmax()], liquidity.max()))
        stable = np.ones(len(codes), bool)
        for player, own_utility in zip(inside, utility, strict=True):
            stable &= self._best_responses(own_utility.reshape(-1, 1 << player.bits, 1 << player.first_bit)).ravel()
        codes, liquidity = codes[stable], liquidity[stable]
        for player in self._players[len(inside) :]:
            stable = self._content(player, codes, table)
            codes, liquidity = codes[stable], liquidity[stable]
        if len(codes):
            listed = [removal(self._network, self._choices, code) for code in codes[: LISTED - len(tally.listed)]]
            extremes = [self._profile(codes[at], liquidity[at]) for at in (liquidity.argmax(), liquidity.argmin())]
            tally.note_stable(len(codes), listed, extremes)

    def run(self, tally: Tally, most_in_block: float, table: int) -> None:
        """Count the equilibria into `tally`, holding about `table` utilities at once. Does nothing if too large."""
        players = self._players
        if any(player.bits > MOST_CHOICES_A_LENDER for player in players):
            return
        inside = [player for player in players if 1 << (player.first_bit + player.bits) <= most_in_block] or players[:1]
        block = 1 << sum(player.bits for player in inside)
        profiles = 1 << len(self._choices)
        for start in range(0, profiles, block):
            checkpoint(f"{start:,} of {profiles:,} profiles")
            self._judge_block(start + np.arange(block), inside, tally, table)
        tally.complete = True
