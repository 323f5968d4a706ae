"""The few banks whose failure together does most harm.

Harm is neither the sum of its parts nor below it, so the worst banks together need not be the worst singly. But one
more failure never does less harm. So declaring a whole group failed bounds the harm of any choice from it, and the
search is a branch and bound over groups. It starts from a greedy choice, which it first betters by single exchanges.
"""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.clearing.valuation import TRIAL_SECONDS, creeping_at_most
from bagehot.analytics.criteria import Criterion, Figure
from bagehot.analytics.network import Floats, Indices, Mask, id_order
from bagehot.analytics.optimization.searches.incumbent import Incumbent
from bagehot.analytics.optimization.weights import Weights
from bagehot.analytics.progress import Deadline, checkpoint
from bagehot.errors import NotConverged

EXCHANGE_SHARE = 0.5  # of the time that the greedy choice leaves


class Group(NamedTuple):
    """So many are to be chosen of the candidates from `start` up to `stop`."""

    start: int
    stop: int
    chosen: int

    @property
    def is_settled(self) -> bool:
        return self.stop - self.start == self.chosen


Choice = tuple[int, ...]  # banks
Node = tuple[Group, ...]


def _likely_harm(before: Clearing, criterion: Criterion, weights: Weights) -> Floats:
    """A guess for each bank, which decides only the order of the search."""
    network = before.network
    if criterion.figure is not Figure.DEFAULTS:
        return (
            weights.paid * network.owed + weights.senior * before.terms.senior_debt + weights.rate
        ) * before.recovery_rate
    cushion = np.maximum(before.equity - before.terms.minimum, np.finfo(float).tiny)[network.lender]
    threat = np.minimum(before.payment, cushion) / cushion * (weights.solvent * ~before.defaulted)[network.lender]
    return np.bincount(network.borrower, threat, network.size).astype(float) * ~before.defaulted


class WorstBanks(Incumbent[Choice]):
    """A choice's value is the harm that it adds: minus the gain by the criterion."""

    def __init__(self, before: Clearing, criterion: Criterion, banks: int) -> None:
        self._before = before
        self._criterion = criterion
        self._banks = banks
        network, terms = before.network, before.terms
        self._weights = Weights.of(criterion, network, terms).attributed(network, terms)
        likely = _likely_harm(before, criterion, self._weights)
        by_id = id_order(network)
        order = by_id[np.argsort(-likely[by_id], kind="stable")]
        self._order: Indices = order[~np.broadcast_to(terms.doomed, network.size)[order]]
        self._mass = likely[self._order] + (likely.mean() or 1.0) / 10
        stake = float(self._weights.at_stake(before).sum() + np.sum(self._weights.scores(before)))
        # No bank loses more than all that it has and all that it owes.
        most = 2 * (network.owed + network.claims + network.external_assets) + 1
        super().__init__((), float(criterion.weighted(most).sum()), stake, float(criterion.counts_whole))

    def after(self, banks: Choice | Indices) -> Clearing:
        declared: Mask = np.zeros(self._before.network.size, bool) | self._before.terms.doomed
        declared[np.asarray(banks, int)] = True
        return clear_under(self._before.network, replace(self._before.terms, declared=declared))

    def _evaluate(self, plan: Choice) -> float:
        return -self._criterion.gain(self._before, self.after(plan))

    def _bound(self, fixed: Choice, candidates: Indices, node: Node) -> float:
        """The harm if every group fails whole, less the own part of those that then stand but for being declared.

        Of these, only as many are taken off as cannot be chosen, and the least harmful first.
        """
        groups = [candidates[group.start : group.stop] for group in node]
        try:
            state = self.after(np.concatenate([np.array(fixed, int), *groups]))
        except NotConverged:
            return np.inf
        harm = -self._criterion.gain(self._before, state)
        terms, weights = self._before.terms, self._weights
        own_part = weights.at_stake(state) if terms.valuation is None else weights.solvent
        own_part = own_part * ~terms.fails(state.external_assets, state.received, state.network.owed)
        for group, banks in zip(node, groups, strict=True):
            harm -= np.sort(own_part[banks])[: len(banks) - group.chosen].sum()
        return float(harm)

    @staticmethod
    def _branches(node: Node, mass: Floats) -> Iterator[Node]:
        """Split the group that weighs most where its weight is halved. `mass` is cumulative, from 0."""
        group = max((one for one in node if not one.is_settled), key=lambda one: mass[one.stop] - mass[one.start])
        middle = int(np.searchsorted(mass, (mass[group.start] + mass[group.stop]) / 2))
        middle = min(max(middle, group.start + 1), group.stop - 1)
        others = tuple(one for one in node if one is not group)
        for first in range(max(group.chosen - (group.stop - middle), 0), min(group.chosen, middle - group.start) + 1):
            halves = Group(group.start, middle, first), Group(middle, group.stop, group.chosen - first)
            yield others + tuple(half for half in halves if half.chosen)

    def _complete(self, fixed: Choice, more: int, to_beat: float, deadline: Deadline) -> tuple[Choice | None, float]:
        """The worst choice that adds so many `more` banks, if it is found to beat that value; and a bound on all."""
        is_free = ~np.isin(self._order, fixed)
        candidates, mass = self._order[is_free], np.append(0.0, np.cumsum(self._mass[is_free]))
        numbers = count(0, -1)  # of nodes with equal bounds the newest goes first, which leads to a choice soonest
        root: Node = (Group(0, len(candidates), more),)
        nodes = [(-self._bound(fixed, candidates, root), next(numbers), root)]
        found, unresolved = None, -np.inf
        while nodes and -nodes[0][0] > to_beat + self.noise and not deadline.passed:
            less_bound, _, node = heapq.heappop(nodes)
            if all(group.is_settled for group in node):  # only a root can be
                return (*fixed, *candidates.tolist()), -less_bound
            for branch in reversed(list(self._branches(node, mass))):
                if deadline.passed:
                    unresolved = max(unresolved, -less_bound)
                    break
                own_bound = self._bound(fixed, candidates, branch)
                if (bound := min(own_bound, -less_bound)) <= to_beat + self.noise:
                    continue
                if all(group.is_settled for group in branch) and own_bound == np.inf:  # it does not clear
                    unresolved = max(unresolved, bound)
                elif all(group.is_settled for group in branch):
                    to_beat = bound
                    found = (*fixed, *(int(bank) for group in branch for bank in candidates[group.start : group.stop]))
                else:
                    heapq.heappush(nodes, (-bound, next(numbers), branch))
        return found, max(-nodes[0][0] if nodes else -np.inf, to_beat, unresolved)

    def _choose_greedily(self, deadline: Deadline) -> None:
        chosen: Choice = ()
        for done in range(self._banks):
            checkpoint(f"choosing bank {done + 1:,} of {self._banks:,}")
            free = self._order[~np.isin(self._order, chosen)]
            if deadline.passed:
                chosen = (*chosen, *free[: self._banks - done].tolist())
                break
            likeliest = (*chosen, int(free[0]))
            own = deadline.share(1 / (self._banks - done))
            chosen = (
                likeliest if own.passed else self._complete(chosen, 1, self.evaluate(likeliest), own)[0] or likeliest
            )
        self.best, self.value = chosen, self.evaluate(chosen)

    def _exchange(self, deadline: Deadline) -> None:
        value = None
        while value != self.value and self._banks > 1:
            value = self.value
            for bank in self.best:
                if deadline.passed:
                    return
                if bank in self.best:
                    kept = tuple(other for other in self.best if other != bank)
                    if found := self._complete(kept, 1, self.value, deadline)[0]:
                        self.offer(found)

    def run(self, deadline: Deadline) -> None:
        with creeping_at_most(TRIAL_SECONDS):
            self._choose_greedily(deadline)
            self._exchange(deadline.share(EXCHANGE_SHARE))
            checkpoint("bounding")
            found, bound = self._complete((), self._banks, self.value, deadline)
        self.offer(found or self.best)
        self.tighten(bound)
