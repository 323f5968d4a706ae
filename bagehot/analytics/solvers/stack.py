"""Scenarios side by side as one network, which has a copy of each bank that matters in each of them.

Copies in different scenarios owe each other nothing. So whatever clears, searches or models one
network serves all scenarios at once, and only the plan ties them together.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.scenarios import Scenarios
from bagehot.analytics.solvers.aim import Aim
from bagehot.analytics.solvers.structure import restrict
from bagehot.analytics.terms import Terms
from bagehot.errors import TooManyScenarios

LARGEST = 6_000_000  # banks and debts in a stack, which a search holds at some 200 bytes each


class Layer(NamedTuple):
    """One scenario's part of a stack."""

    network: Network  # its last bank stands for those that are left out
    banks: Indices  # the position in the whole network of each other bank
    liquidity: float  # the whole network's, without a plan

    @classmethod
    def of(cls, whole: Clearing, banks: Mask) -> "Layer":
        """These banks, given that the others pay them in full."""
        return cls(restrict(whole.network, banks).network, np.flatnonzero(banks), whole.liquidity)


@dataclass(frozen=True, eq=False)
class Stack:
    """`bank` is each copy's position in the whole network, or -1 for the last of each layer."""

    before: Clearing
    bank: Indices
    aim: Aim

    def of_banks(self, values: np.ndarray) -> np.ndarray:
        """Values by bank of the whole network, as values by copy."""
        return np.append(values, np.zeros(1, values.dtype))[self.bank]

    def only(self, scenarios: Indices) -> tuple["Stack", Mask]:
        """The stack of these scenarios alone, and which of the present copies it has. Its gains count as before."""
        whole = self.before.network
        kept = np.isin(self.aim.scenario, scenarios)
        row = (np.cumsum(kept) - 1).astype(np.int32)
        debts = kept[whole.borrower]
        network = Network(
            (),
            whole.external_assets[kept],
            whole.external_liabilities[kept],
            row[whole.borrower[debts]],
            row[whole.lender[debts]],
            whole.amount[debts],
        )
        weight = self.aim.weight * np.isin(np.arange(len(self.aim.weight)), scenarios)
        aim = replace(self.aim, scenario=self.aim.scenario[kept], weight=weight)
        return Stack(clear_under(network, self.before.terms.of_banks(np.flatnonzero(kept))), self.bank[kept], aim), kept


def stacked(layers: Iterable[Layer], terms: Terms, weight: Floats, worst: bool) -> Stack:
    """`weight` is each layer's probability, and `terms` are the whole network's."""
    taken: list[Layer] = []
    size = 0
    for layer in layers:
        size += layer.network.size + len(layer.network.amount)
        if size > LARGEST and taken:
            raise TooManyScenarios(
                f"A search can hold about {len(taken):,} scenarios of this network, and was given {len(weight):,}. "
                "Plan for fewer, then judge the plan over all of them with evaluate."
            )
        taken.append(layer)
    parts = [layer.network for layer in taken]
    sizes = [part.size for part in parts]
    offsets = np.cumsum([0, *sizes[:-1]]).tolist()
    network = Network(
        names=(),
        external_assets=np.concatenate([part.external_assets for part in parts]),
        external_liabilities=np.concatenate([part.external_liabilities for part in parts]),
        borrower=np.concatenate([part.borrower + offset for part, offset in zip(parts, offsets, strict=True)]),
        lender=np.concatenate([part.lender + offset for part, offset in zip(parts, offsets, strict=True)]),
        amount=np.concatenate([part.amount for part in parts]),
    )
    scenario = np.repeat(np.arange(len(parts), dtype=np.int32), sizes)
    liquidity = np.array([layer.liquidity for layer in taken])
    lowest = liquidity[weight > 0].min()
    aim = Aim(scenario, liquidity - lowest, weight, worst, start=float(lowest if worst else weight @ liquidity))
    bank = np.concatenate([np.append(layer.banks, -1) for layer in taken])
    return Stack(clear_under(network, terms.of_banks(bank)), bank, aim)


def stack_of(
    before: Clearing, scenarios: Scenarios | None, matter: Callable[[Clearing], Mask], worst: bool = False
) -> Stack:
    """Equally likely scenarios, or else `before` alone, each with the banks that `matter` once it is cleared."""
    if scenarios is None:
        return stacked([Layer.of(before, matter(before))], before.terms, np.ones(1), worst=False)

    def layer(number: int, network: Network) -> Layer:
        checkpoint(f"clearing scenario {number + 1:,} of {len(scenarios):,}")
        whole = clear_under(network, before.terms)
        return Layer.of(whole, matter(whole))

    layers = (layer(*numbered) for numbered in enumerate(scenarios.networks(before.network)))
    return stacked(layers, before.terms, np.full(len(scenarios), 1 / len(scenarios)), worst)
