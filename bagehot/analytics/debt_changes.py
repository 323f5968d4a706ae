"""Making a network's debts smaller, with all that is kept by debt; and listing them by layer."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bagehot.analytics.network import Floats, Indices, Network


class Lessened(NamedTuple):
    """The `network` has its old external positions. The arrays say what each bank's claims and debts have lost."""

    network: Network
    claims: Floats
    debts: Floats


class DebtRows(NamedTuple):
    """A row for each debt, or for each of its parts if it has layers."""

    debt: Indices | slice
    amount: Floats
    layer: list[str] | None


def _by_bank(network: Network, taken: Floats) -> tuple[Floats, Floats]:
    claims, debts = (np.bincount(end, taken, network.size).astype(float) for end in (network.lender, network.borrower))
    return claims, debts


def less_stated(stated: Mapping[str, Floats], claims: Floats, debts: Floats) -> dict[str, Floats]:
    """The stated interbank totals fall by what is taken from a bank's claims and debts."""
    taken = {"interbank_assets": claims, "interbank_liabilities": debts}
    return {role: np.maximum(own - taken[role], 0.0) if role in taken else own for role, own in stated.items()}


def lessened(network: Network, amount: Floats, layers: Mapping[str, Floats] | None = None) -> Lessened:
    """With these amounts, of which those of 0 go. The layers shrink in proportion, unless they are given."""
    if layers is None:
        layers = {name: parts * (amount / network.amount) for name, parts in network.layers.items()}
    claims, debts = _by_bank(network, network.amount - amount)
    kept = amount > 0
    estimate = network.estimate.of_part(np.ones(network.size, bool), kept) if network.estimate else None
    smaller = replace(
        network,
        borrower=network.borrower[kept],
        lender=network.lender[kept],
        amount=amount[kept],
        reconstructed=bool(network.estimated[kept].any()),
        estimate=estimate,
        stated=less_stated(network.stated, claims, debts),
    )
    return Lessened(smaller.with_layers({name: parts[kept] for name, parts in layers.items()}), claims, debts)


def debt_rows(network: Network) -> DebtRows:
    if not network.layers:
        return DebtRows(slice(None), network.amount, None)
    parts = np.column_stack(list(network.layers.values()))
    debt, layer = np.nonzero(parts)
    return DebtRows(debt, parts[debt, layer], np.array(list(network.layers), object)[layer].tolist())
