"""The greedy bailout: algorithm 1 of Kanellopoulos, Kyropoulou and Zhou (arXiv 2202.10986)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bagehot.analytics import linear
from bagehot.analytics.cascade import PATIENCE, SOLVENCY_TOLERANCE
from bagehot.analytics.clearing import Clearing, clear, solvent_among
from bagehot.analytics.compiler import Array, compiled_if_busy
from bagehot.analytics.network import Floats, Indices, Network
from bagehot.analytics.plans import Intervention, check_amount
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.structure import restrict
from bagehot.analytics.threat import threat_of

TIE = 1e-11  # threat indices this close, as a share, are equal
BLOCK = 256  # the highest threat is tracked by blocks of this many banks


@dataclass(frozen=True)
class GreedyStep:
    bank: str
    amount: float
    threat_index: float
    made_solvent: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class GreedyBailout(Intervention):
    injection: Floats
    steps: tuple[GreedyStep, ...]


@compiled_if_busy
def _spread(links: tuple, active: Array, sources: Array, sizes: Array, floor: Array, scratch: tuple) -> tuple:
    """What each `active` bank gets in all when `sources` send `sizes` along weighted `links`.

    Each passes on what it gets, until that is below its `floor`. Returns the banks reached, what
    they got, and whether the ripple died down. `scratch` is all zero before and after.
    """
    first, target, weight = links
    pending, total, queue, reached = scratch
    head, tail, count, pushes, banks = 0, len(sources), 0, -len(sources), len(floor)
    for a in range(tail):
        pending[sources[a]], queue[a] = sizes[a], sources[a]
    while head != tail and (pushes < 0 or (pushes <= PATIENCE * (count + 1) and 6 * count <= banks + 600)):
        i = queue[head]
        head = head + 1 if head < banks else 0
        sent, pending[i] = pending[i], 0.0
        pushes += 1
        for k in range(first[i], first[i + 1]):
            j, share = target[k], sent * weight[k]
            if active[j] and share > 0.0:
                if total[j] == 0.0:
                    reached[count] = j
                    count += 1
                if pending[j] <= floor[j] < pending[j] + share:
                    queue[tail] = j
                    tail = tail + 1 if tail < banks else 0
                total[j] += share
                pending[j] += share
    moving = head != tail
    if moving and 6 * count > banks + 600:  # it reaches so many that plain sweeps are quicker than a queue
        total -= pending
        for _ in range(PATIENCE):
            moving = False
            for i in range(banks):
                if active[i] and pending[i] > floor[i]:
                    sent, pending[i], moving = pending[i], 0.0, True
                    total[i] += sent
                    for k in range(first[i], first[i + 1]):
                        pending[target[k]] += sent * weight[k]
            if not moving:
                break
        count = 0
        for i in range(banks):
            total[i], pending[i] = (total[i] + pending[i]) * active[i], 0.0
            if total[i] != 0.0:
                reached[count] = i
                count += 1
    hit = reached[:count].copy()
    got = total[hit]
    total[hit], pending[hit] = 0.0, 0.0
    return hit[got > 0.0], got[got > 0.0], not moving


class _Rescue:
    """Gaps and threat indices of the defaulting banks, updated only where a step's effects reach."""

    def __init__(self, network: Network, alpha: float, beta: float, eligible: Array) -> None:
        self.network, self.alpha, self.beta, self.eligible = network, alpha, beta, eligible
        size = network.size
        self.shares = (sparse.diags_array(1 / np.maximum(network.owed, 1e-300)) @ network.matrix).tocsr()
        self.down, self.up = (
            (links.indptr.astype(np.uint64), links.indices.astype(np.uint32), beta * links.data)
            for links in (self.shares, self.shares.T.tocsr())
        )
        self.money_floor, self.threat_floor = 2e-15 * network.owed, np.full(size, 2e-14)
        self.scratch = np.zeros(size), np.zeros(size), np.zeros(size + 1, np.int64), np.zeros(size, np.int64)
        self.cash = np.zeros(size)
        self.priority = np.full((size // BLOCK + 1, BLOCK), -1.0)
        self.reset(clear(network, alpha, beta))

    def reset(self, clearing: Clearing) -> None:
        self.defaulted = clearing.defaulted.copy()
        self.gap = self.network.owed - clearing.assets
        self.unpaid = self.network.owed - clearing.paid
        self.threat = threat_of(clearing)
        self.block_best = np.empty(len(self.priority))
        self._rank(np.arange(self.network.size))

    def _rank(self, banks: Indices) -> None:
        open_to_cash = self.defaulted[banks] & self.eligible[banks]
        self.priority.reshape(-1)[banks] = np.where(open_to_cash, self.threat[banks], -1.0)
        blocks = np.flatnonzero(np.bincount(banks // BLOCK))
        self.block_best[blocks] = self.priority[blocks].max(axis=1)

    def most_threatening(self) -> int | None:
        highest = self.block_best.max() * (1 - TIE)
        if highest < 0:
            return None
        block = int(np.argmax(self.block_best >= highest))
        return block * BLOCK + int(np.argmax(self.priority[block] >= highest))

    def ripple(self, payers: Indices, payments: Floats) -> tuple[Indices, Floats]:
        """The defaulting banks that receive more when `payers` pay that much more, and how much."""
        if self.beta > 0:
            banks, got, ended = _spread(self.down, self.defaulted, payers, payments, self.money_floor, self.scratch)
            if ended:
                return banks, got / self.beta
        banks = np.flatnonzero(self.defaulted)
        got = (payments @ self.shares[payers])[banks]
        if self.beta > 0:
            got = linear.solve(linear.default_system(self.network, banks, self.beta).T.tocsr(), got)
        return banks[got > 0], got[got > 0]

    def _receive(self, banks: Indices, more: Floats) -> Indices:
        """Book further receipts, and return the banks that they make solvent."""
        self.gap[banks] -= more
        self.unpaid[banks] -= self.beta * more
        return banks[self.gap[banks] <= SOLVENCY_TOLERANCE / 2 * self.network.owed[banks]]

    def step(self, bank: int, budget: float) -> tuple[float, Indices]:
        """Give `bank` the least cash that makes some bank solvent, or else all of `budget`."""
        probe, itself = self.gap[bank], np.array([bank])
        banks, more = self.ripple(itself, np.array([self.alpha * probe]))
        own = probe + more[banks == bank].sum()
        amount = min(probe * min(probe / own, (self.gap[banks] / more).min(initial=1.0)), budget)
        self.cash[bank] += amount
        self.gap[bank] -= amount
        self.unpaid[bank] -= self.alpha * amount
        rising = np.union1d(self._receive(banks, more * (amount / probe)), self._receive(itself, np.zeros(1)))
        solvent, exact = self._lift(rising)
        if exact and min(self.alpha, self.beta) < 1:
            # With costs, a cycle of banks can become solvent together though none could alone.
            together = solvent_among(self.network.injected(self.cash), self.alpha, self.beta, self.defaulted)
            others, exact = self._lift(np.flatnonzero(together))
            solvent = np.union1d(solvent, others)
        if exact and solvent.size:
            threats = self.threat[solvent]
            borrowers, less, exact = _spread(self.up, self.defaulted, solvent, threats, self.threat_floor, self.scratch)
            self.threat[borrowers] -= less
            self._rank(np.append(borrowers, solvent))
        if not exact:
            failing = np.union1d(solvent, np.flatnonzero(self.defaulted))
            self.reset(clear(self.network.injected(self.cash), self.alpha, self.beta))
            solvent = failing[~self.defaulted[failing]]
        return amount, solvent

    def _lift(self, rising: Indices) -> tuple[Indices, bool]:
        """Make `rising` solvent, with all whom the end of their default costs saves, and return them all.

        Also says whether that was exact: a ripple can carry a defaulting bank past paying in full.
        """
        solvent, noise = rising, SOLVENCY_TOLERANCE * self.network.owed[rising]
        while rising.size and (self.unpaid[rising] >= -noise).all():
            self.defaulted[rising] = False
            spared = rising[self.unpaid[rising] > noise]
            rising = self._receive(*self.ripple(spared, self.unpaid[spared])) if spared.size else spared
            solvent, noise = np.append(solvent, rising), SOLVENCY_TOLERANCE * self.network.owed[rising]
        return solvent, not rising.size


def greedy_bailout(
    network: Network, budget: float, alpha: float = 1.0, beta: float = 1.0, *, eligible: list[str] | None = None
) -> GreedyBailout:
    """Again and again, give the bank with the highest threat index just enough to end a default.

    Ties go to the earlier bank, and each step is sized with the defaulting banks held fixed.

    >>> greedy_bailout(Network.from_matrix([[0, 4], [0, 0]], [3, 0]), budget=5).injection.tolist()
    [1.0, 0.0]
    """
    left = check_amount(budget, "budget")
    before = clear(network, alpha, beta)
    part, _ = restrict(network, before.defaulted)
    allowed = np.append(network.bank_mask(eligible)[before.defaulted], False)
    rescue = _Rescue(part, before.alpha, before.beta, allowed)
    steps: list[GreedyStep] = []
    while left > 1e-14 * budget and (bank := rescue.most_threatening()) is not None:
        checkpoint(f"greedy: {1 - left / budget:.0%} of the budget placed" if len(steps) % 100 == 99 else None)
        threat = float(rescue.threat[bank])
        amount, solvent = rescue.step(bank, left)
        left -= amount
        steps.append(GreedyStep(part.names[bank], float(amount), threat, tuple(part.names[i] for i in solvent)))
    injection = np.zeros(network.size)
    injection[before.defaulted] = rescue.cash[:-1]
    return GreedyBailout(before, clear(network.injected(injection), alpha, beta), injection, tuple(steps))
