"""The extensive form: scenarios side by side as one network, with a copy of each bank that matters in each of them.

Copies in different layers owe each other nothing, and sell into markets of their own. So whatever clears, searches or
models one network serves all scenarios at once, and only the plan ties them together. One crisis is one layer.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.holdings import Holdings
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.optimization.objective import Objective
from bagehot.analytics.optimization.reductions import presolve
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.scenarios import Scenarios
from bagehot.analytics.terms import Terms
from bagehot.analytics.whole_payments import clear_in_parts
from bagehot.errors import TooManyScenarios

LARGEST = 6_000_000  # banks and debts in a form, which a search holds at some 200 bytes each
LARGEST_WITHOUT_PRESOLVE = 60_000_000  # banks and holdings; no program is built on these
LAYER_SIZE = 20  # what a layer takes by itself, in as many banks and debts
LOWEST_LAYERS = (1, 2, 4)


@dataclass(frozen=True, eq=False)
class Instance:
    """What a plan must serve: a cleared network, and perhaps scenarios on it, whose mean or `worst` counts.

    `parts` are the instalments of whole payments.
    """

    before: Clearing
    scenarios: Scenarios | None = None
    worst: bool = False
    parts: Floats | None = None

    @property
    def weights(self) -> Floats:
        return np.ones(1) if self.scenarios is None else np.full(len(self.scenarios), 1 / len(self.scenarios))

    def crises(self) -> Iterator[Network]:
        """The network in each layer."""
        if self.scenarios is None:
            yield self.before.network
            return
        for number, network in enumerate(self.scenarios.networks(self.before.network), 1):
            checkpoint(f"clearing scenario {number:,} of {len(self.scenarios):,}")
            yield network

    def of_crisis(self, network: Network) -> "Instance":
        """One version of the network, as if it were sure to come."""
        return Instance(clear_under(network, self.before.terms))

    def paddings(self, *, with_hardest: bool = False) -> Iterator["Instance"]:
        """Single crises with padded shocks, whose plans are good starts. One for the hardest serves every scenario."""
        if self.scenarios is not None:
            hardest = [self.scenarios.hardest(self.before.network)] if with_hardest else []
            yield from map(self.of_crisis, [*hardest, *self.scenarios.paddings(self.before.network)])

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
    liquidity: float  # the whole network's, without a plan

    @classmethod
    def of(cls, whole: Clearing, matter: Callable[[Clearing], Mask]) -> "Layer":
        """The banks that `matter`, given that the others pay them in full; or all, where presolve does not apply."""
        if not whole.terms.are_among(presolve.COVERS):
            return cls(whole.network, np.arange(whole.network.size), whole.liquidity)
        banks = matter(whole)
        return cls(
            presolve.restrict(whole.network, banks).network, np.append(np.flatnonzero(banks), -1), whole.liquidity
        )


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


@dataclass(frozen=True, eq=False)
class ExtensiveForm:
    """`before` is the form cleared without a plan, and `bank` has each copy's place in a `Layer`'s `banks`."""

    before: Clearing
    bank: Indices
    objective: Objective
    parts: Floats | None = None

    @classmethod
    def of_layers(
        cls, layers: Iterable[Layer], terms: Terms, weight: Floats, worst: bool = False, parts: Floats | None = None
    ) -> "ExtensiveForm":
        """`weight` is each layer's probability. `terms` and `parts` are the whole network's."""
        taken: list[Layer] = []
        size = 0
        for layer in layers:
            size += layer.network.size + len(layer.network.amount)
            if size > LARGEST and taken and terms.are_among(presolve.COVERS):
                raise _too_many(len(taken), len(weight))
            taken.append(layer)
        bank = np.concatenate([layer.banks for layer in taken])
        of_copy = np.repeat(np.arange(len(taken), dtype=np.int32), [layer.network.size for layer in taken])
        liquidity = np.array([layer.liquidity for layer in taken])
        lowest = liquidity[weight > 0].min()
        objective = Objective(
            of_copy, liquidity - lowest, weight, worst, float(lowest if worst else weight @ liquidity)
        )
        terms = terms.of_banks(bank)
        if (market := terms.market) is not None:
            linear, root = np.tile(market.linear, len(taken)), np.tile(market.root, len(taken))
            terms = replace(terms, market=replace(market, linear=linear, root=root))
        parts = None if parts is None else np.append(parts, 1.0)[bank]
        before = clear_in_parts(_side_by_side([layer.network for layer in taken]), terms, parts)
        return cls(before, bank, objective, parts)

    @classmethod
    def of(cls, instance: Instance, matter: Callable[[Clearing], Mask]) -> "ExtensiveForm":
        """With the banks that `matter` in each crisis, once that is cleared."""
        instance.check_size()
        before = instance.before
        crises = (before if instance.scenarios is None else clear_under(one, before.terms) for one in instance.crises())
        layers = (Layer.of(whole, matter) for whole in crises)
        return cls.of_layers(layers, before.terms, instance.weights, instance.worst, instance.parts)

    @classmethod
    def of_network(cls, before: Clearing) -> "ExtensiveForm":
        """One layer, with all the banks."""
        return cls(before, np.arange(before.network.size), Objective.certain(before.network.size))

    @property
    def layers(self) -> int:
        return len(self.objective.weight)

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

    def gain(self, after: Clearing) -> float:
        return self.objective.gain(after.paid - self.before.paid)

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
        weight = self.objective.weight * np.isin(np.arange(self.layers), self.objective.layer[kept])
        objective = replace(self.objective, layer=self.objective.layer[kept], weight=weight)
        before = clear_under(network, self.before.terms.of_banks(np.flatnonzero(kept)))
        return ExtensiveForm(before, self.bank[kept], objective), kept
