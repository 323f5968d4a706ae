"""The extensive form: scenarios side by side as one network, with a copy of each bank that matters in each of them.

Copies in different layers owe each other nothing, and sell into markets of their own. So whatever clears, searches or
models one network serves all scenarios at once, and only the plan ties them together. One crisis is one layer.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.criteria import LIQUIDITY, Criterion
from bagehot.analytics.holdings import Holdings
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.optimization.objective import Objective
from bagehot.analytics.optimization.reductions import presolve
from bagehot.analytics.optimization.weights import Weights
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.scenarios import PADDINGS, Scenarios
from bagehot.analytics.whole_payments import clear_in_parts
from bagehot.errors import TooManyScenarios

LARGEST = 6_000_000  # banks and debts in a form, which a search holds at some 200 bytes each
LARGEST_WITHOUT_PRESOLVE = 60_000_000  # banks and holdings; no program is built on these
LAYER_SIZE = 20  # what a layer takes by itself, in as many banks and debts
LOWEST_LAYERS = (1, 2, 4)
PADDING_DRAWS = 50


@dataclass(frozen=True, eq=False)
class Instance:
    """What a plan must serve: a cleared network, and perhaps scenarios on it, whose mean or `worst` counts.

    `parts` are the instalments of whole payments. `sunk` is what each layer has lost of its score, whatever the plan,
    beyond what its clearing shows.
    """

    before: Clearing
    scenarios: Scenarios | None = None
    worst: bool = False
    parts: Floats | None = None
    criterion: Criterion = LIQUIDITY
    sunk: Floats | float = 0.0

    def __post_init__(self) -> None:
        if self.scenarios is not None:
            object.__setattr__(self, "scenarios", self.scenarios.possible())

    @property
    def probabilities(self) -> Floats:
        return np.ones(1) if self.scenarios is None else self.scenarios.probabilities

    @property
    def shares_debts(self) -> bool:
        return self.scenarios is None or self.scenarios.shares_debts

    def crises(self) -> Iterator[Network]:
        """The network in each layer."""
        if self.scenarios is None:
            yield self.before.network
            return
        for number, network in enumerate(self.scenarios.networks(self.before.network), 1):
            checkpoint(f"clearing scenario {number:,} of {len(self.scenarios):,}")
            yield network

    def clearings(self) -> Iterator[Clearing]:
        """Each layer without a plan."""
        for crisis in self.crises():
            yield self.before if self.scenarios is None else clear_under(crisis, self.before.terms)

    def of_crisis(self, network: Network) -> "Instance":
        """One version of the network, as if it were sure to come."""
        return Instance(clear_under(network, self.before.terms), criterion=self.criterion)

    def paddings(self, *, with_hardest: bool = False) -> Iterator["Instance"]:
        """Single crises with padded shocks, whose plans are good starts. One for the hardest serves every scenario."""
        if self.scenarios is not None:
            hardest = [self.scenarios.hardest(self.before.network)] if with_hardest else []
            yield from map(self.of_crisis, [*hardest, *self.scenarios.paddings(self.before.network, self._doubts)])

    @cached_property
    def _doubts(self) -> list[Floats | float]:
        """For each padding: how much less than usual each bank may receive, since its debtors are not known."""
        if self.shares_debts:
            return [0.0] * len(PADDINGS)
        received = np.array([state.received for state in islice(self.clearings(), PADDING_DRAWS)])
        usual = np.maximum(np.median(received, axis=0), self.before.received)
        return [np.maximum(usual - np.quantile(received, 1 - cover, axis=0), 0.0) for cover in PADDINGS]

    def worst_crises(self, objective: Objective) -> Iterator["Instance"]:
        """If the worst layer counts: the lowest layer alone, and then each bank's worst loss in a few of the lowest."""
        if not self.worst or self.scenarios is None:
            return
        lowest = np.argsort(objective.lead[: len(self.scenarios)], kind="stable")[: max(LOWEST_LAYERS)].tolist()
        crises = {number: crisis for number, crisis in enumerate(self.crises()) if number in lowest}
        for count in LOWEST_LAYERS:
            assets = np.min([crises[number].external_assets for number in lowest[:count]], axis=0)
            yield self.of_crisis(crises[lowest[0]].reduced_to(assets))

    def check_size(self, banks_a_layer: int = 0) -> None:
        """Refuse at once more scenarios than a form can hold, given that each layer has at least so many banks."""
        network = self.before.network
        most = LARGEST // (LAYER_SIZE + banks_a_layer)
        if not self.before.terms.are_among(presolve.COVERS):
            most = LARGEST_WITHOUT_PRESOLVE // (
                network.size + (len(network.holdings.amount) if network.holdings else 0)
            )
        if len(self.scenarios or ()) > max(most, 1):
            raise _too_many(most, len(self.scenarios or ()))


def _too_many(most: int, given: int) -> TooManyScenarios:
    return TooManyScenarios(
        f"A search can hold at most about {most:,} scenarios of this network, and was given {given:,}. "
        "Plan for fewer, then judge the plan over all of them with evaluate."
    )


class Layer(NamedTuple):
    network: Network
    banks: Indices  # each one's position in the whole network, or -1 for one that stands for those left out
    weights: Weights
    score: float  # the whole network's, without a plan

    @classmethod
    def of(cls, whole: Clearing, criterion: Criterion, banks: Mask | None = None) -> "Layer":
        """All the banks; or only these `banks`, given that the others pay them in full, and keep their debts.

        A bank that is left out can still lose. That counts with the banks that cause it.
        """
        weights = Weights.of(criterion, whole.network, whole.terms)
        if banks is None:
            return cls(whole.network, np.arange(whole.network.size), weights, criterion.score(whole))
        positions = np.append(np.flatnonzero(banks), -1)
        weights = weights.attributed(whole.network, whole.terms, ~banks).of_banks(positions)
        return cls(presolve.restrict(whole.network, banks).network, positions, weights, criterion.score(whole))


def _holdings_side_by_side(parts: list[Network]) -> Holdings | None:
    held = [part.holdings for part in parts if part.holdings is not None]
    if not held:
        return None
    return Holdings(
        assets=list(held[0].assets) * len(held),
        first=np.concatenate([[0], np.cumsum(np.concatenate([np.diff(one.first) for one in held]))]),
        asset=np.concatenate([one.asset + at * len(one.assets) for at, one in enumerate(held)]),
        amount=np.concatenate([one.amount for one in held]),
    )


def _side_by_side(parts: list[Network]) -> Network:
    if len(parts) == 1:
        return parts[0]
    offsets = np.cumsum([0, *(part.size for part in parts[:-1])]).tolist()
    return Network(
        names=(),
        external_assets=np.concatenate([part.external_assets for part in parts]),
        external_liabilities=np.concatenate([part.external_liabilities for part in parts]),
        borrower=np.concatenate([part.borrower + offset for part, offset in zip(parts, offsets, strict=True)]),
        lender=np.concatenate([part.lender + offset for part, offset in zip(parts, offsets, strict=True)]),
        amount=np.concatenate([part.amount for part in parts]),
        holdings=_holdings_side_by_side(parts),
    )


def _unit(weights: Weights, before: Clearing) -> float:
    """All the score that is at stake, over all the money that is."""
    unpaid = before.network.owed - before.paid
    money = np.where(unpaid > 0, unpaid, before.lack).sum() + before.fire_sale_loss @ (weights.loss > 0)
    score = weights.at_stake(before).sum()
    return float(score / money) if score > 0 and money > 0 else 1.0


def _step(criterion: Criterion, probability: Floats, worst: bool) -> float:
    counted = probability[probability > 0]
    if not criterion.counts_whole or not (worst or (counted == counted[0]).all()):
        return 0.0
    return 1.0 if worst else float(counted[0])


@dataclass(frozen=True, eq=False)
class ExtensiveForm:
    """`before` is the form cleared without a plan, and `bank` has each copy's place in a `Layer`'s `banks`."""

    before: Clearing
    bank: Indices
    objective: Objective
    parts: Floats | None = None

    @classmethod
    def of_layers(cls, instance: Instance, layers: Iterable[Layer], probability: Floats) -> "ExtensiveForm":
        """`probability` is by layer, of which there may be more than the instance has scenarios."""
        terms, criterion, worst = instance.before.terms, instance.criterion, instance.worst
        taken: list[Layer] = []
        size = 0
        for layer in layers:
            size += layer.network.size + len(layer.network.amount)
            if size > LARGEST and taken and terms.are_among(presolve.COVERS):
                raise _too_many(len(taken), len(probability))
            taken.append(layer)
        bank = np.concatenate([layer.banks for layer in taken])
        of_copy = np.repeat(np.arange(len(taken), dtype=np.int32), [layer.network.size for layer in taken])
        terms = terms.of_banks(bank)
        if (market := terms.market) is not None:
            linear, root = np.tile(market.linear, len(taken)), np.tile(market.root, len(taken))
            terms = replace(terms, market=replace(market, linear=linear, root=root))
        parts = None if instance.parts is None else np.append(instance.parts, 1.0)[bank]
        before = clear_in_parts(_side_by_side([layer.network for layer in taken]), terms, parts)

        weights = Weights.joined(layer.weights for layer in taken)
        scores = np.array([layer.score for layer in taken])
        scores[: len(instance.probabilities)] -= instance.sunk
        lowest = scores[probability > 0].min()
        start = float(lowest if worst else probability @ scores)
        unit = 1.0 if criterion.is_liquidity else _unit(weights, before)
        step = _step(criterion, probability, worst)
        return cls(
            before, bank, Objective(weights, of_copy, scores - lowest, probability, worst, start, unit, step), parts
        )

    @classmethod
    def of(cls, instance: Instance, matter: Callable[[Clearing], Mask]) -> "ExtensiveForm":
        """With the banks that `matter` in each crisis, once that is cleared; or all, where presolve does not apply."""
        instance.check_size()
        is_presolved = instance.before.terms.are_among(presolve.COVERS)
        layers = (
            Layer.of(whole, instance.criterion, matter(whole) if is_presolved else None)
            for whole in instance.clearings()
        )
        return cls.of_layers(instance, layers, instance.probabilities)

    @classmethod
    def of_network(cls, before: Clearing, weights: Weights | None = None) -> "ExtensiveForm":
        """One layer, with all the banks. The `weights` are those of liquidity by default."""
        weights = weights or Weights.of(LIQUIDITY, before.network, before.terms)
        return cls(before, np.arange(before.network.size), Objective.certain(weights))

    @property
    def layers(self) -> int:
        return len(self.objective.probability)

    @property
    def is_linear(self) -> bool:
        """Whether each layer's score is concave in cash, so that a linear program finds the best."""
        return self.before.terms.is_linear and self.parts is None and not self.objective.weights.solvent.any()

    @cached_property
    def scores(self) -> Floats:
        """By copy, without a plan."""
        return self.objective.weights.scores(self.before)

    @cached_property
    def attributed(self) -> Weights:
        """The objective's weights, with each loss on a claim or on funding counted where it comes from."""
        return self.objective.weights.attributed(self.before.network, self.before.terms)

    def by_copy(self, values: np.ndarray) -> np.ndarray:
        """Values by bank of the whole network, as values by copy."""
        return np.append(values, np.zeros(1, values.dtype))[self.bank]

    def most_by_bank(self, values: Floats, banks: int) -> Floats:
        """For each of the whole network's `banks`, the highest of its copies' values, or 0."""
        most = np.zeros(banks + 1)
        np.maximum.at(most, self.bank, values)
        return most[:-1]

    def after(self, cash: Floats) -> Clearing:
        """The form cleared with this cash, by bank of the whole network."""
        return clear_in_parts(self.before.network.injected(self.by_copy(cash)), self.before.terms, self.parts)

    def rise(self, after: Clearing) -> Floats:
        return self.objective.weights.scores(after) - self.scores

    def gain(self, after: Clearing) -> float:
        return self.objective.gain(self.rise(after))

    def hardest(self, hardness: Floats, copies: int) -> tuple["ExtensiveForm", Mask]:
        """The form of as many of the hardest layers as have so many `copies`, and at least one; and which it has.

        Leaving layers out only drops conditions. So this is a relaxation, unless the objective is their mean.
        """
        order = np.argsort(-hardness, kind="stable")
        fitting = np.count_nonzero(np.cumsum(np.bincount(self.objective.layer)[order]) <= copies)
        kept = np.isin(self.objective.layer, order[: max(fitting, 1)])
        if kept.all():
            return self, kept
        whole = self.before.network
        row = (np.cumsum(kept) - 1).astype(np.int32)
        debts = kept[whole.borrower]
        sheets = whole.external_assets[kept], whole.external_liabilities[kept]
        network = Network((), *sheets, row[whole.borrower[debts]], row[whole.lender[debts]], whole.amount[debts])
        positions, layer = np.flatnonzero(kept), self.objective.layer[kept]
        probability = self.objective.probability * np.isin(np.arange(self.layers), layer)
        weights = self.objective.weights.of_banks(positions)
        objective = replace(self.objective, weights=weights, layer=layer, probability=probability)
        before = clear_under(network, self.before.terms.of_banks(positions))
        return ExtensiveForm(before, self.bank[kept], objective), kept
