"""The digest of a network: equal for the same banks, debts, properties and units, whatever their files were like.

Stored revisions are compared by it, so the way in which it is made must never change.
"""

import hashlib
import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bagehot.analytics.network import Floats, Indices, Network, id_order
from bagehot.analytics.own_columns import all_columns, storable
from bagehot.ingest.conventions import Conventions


def _text(value: Any) -> bytes:
    return json.dumps(value, sort_keys=True).encode()


def _amounts(values: Floats) -> bytes:
    return (values + 0.0).astype("<f8").tobytes()  # which makes -0 into 0


def _cell(value: Any) -> Any:
    """A whole number is the same with a decimal point or without."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _by_pair(first: Indices, second: Indices, amount: Floats) -> tuple[Indices, list[bytes]]:
    order = np.argsort(pairs := first.astype("<i8") << 32 | second)
    return order, [pairs[order].tobytes(), _amounts(amount[order])]


def _parts(network: Network) -> Iterator[bytes]:
    order = id_order(network)
    rows, rank = order.tolist(), np.argsort(order)
    yield _text([network.names[row] for row in rows])
    yield from (_amounts(values[order]) for values in (network.external_assets, network.external_liabilities))
    debts, parts = _by_pair(rank[network.borrower], rank[network.lender], network.amount)
    yield from (*parts, network.estimated[debts].tobytes())
    for name, amounts in network.layers.items():
        yield from (_text(name), _amounts(amounts[debts]))
    columns = all_columns(network)
    for key in sorted(columns):
        yield _text([key, [_cell(storable(columns[key][row])) for row in rows]])
    if held := network.holdings:
        assets = sorted(range(len(held.assets)), key=held.assets.__getitem__)
        yield _text(sorted(held.assets))
        yield from _by_pair(rank[held.bank], np.argsort(assets)[held.asset], held.amount)[1]
    conventions = Conventions.of_network(network)
    yield _text([conventions.unit, conventions.given, sorted(conventions.titles), conventions.unit_cells])


def _hashed(parts: Iterator[bytes] | Sequence[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def digest(network: Network) -> str:
    return _hashed(_parts(network))


def digest_of_order(network: Network) -> str:
    """Of the order of its banks, assets and columns, which results and options by position follow."""
    assets = network.holdings.assets if network.holdings else ()
    return _hashed([_text(list(names)) for names in (network.names, assets, network.properties)])
