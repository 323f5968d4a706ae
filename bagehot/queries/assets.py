"""Cypher for a network's `Asset` nodes and `HOLDS` edges. Each function is a step of one in another module."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from bagehot.queries.batching import BATCH, BY_ELEMENT, Statement, batches
from bagehot.queries.database import Database, Row

if TYPE_CHECKING:
    import polars as pl

    from bagehot.analytics.holdings import Holdings
    from bagehot.analytics.network import Indices

ASSETS_OF = "MATCH (a:Asset {network: $network}) USING INDEX a:Asset(network)"
_CREATE_ASSETS = """
UNWIND range(0, size($ids) - 1) AS i CREATE (a:Asset {network: $network, id: $ids[i], row: $first + i})
WITH i, elementId(a) AS element ORDER BY i RETURN collect(element) AS elements"""
_CREATE_HOLDINGS = """
UNWIND range(0, size($amount) - 1) AS i
MATCH (b) WHERE elementId(b) = $bank[i]
MATCH (a) WHERE elementId(a) = $asset[i]
CREATE (b)-[:HOLDS {amount: $amount[i], row: $first + i}]->(a)"""
_PULL = f"""{BY_ELEMENT} MATCH (b)-[h:HOLDS]->(a)
RETURN count(*) AS count, collect($first + i) AS bank, collect(a.row) AS asset, collect(h.amount) AS amount,
       collect(h.row) AS row"""


def stage(write: Callable[..., list[Row]], network: str, banks: list[str], holdings: Holdings) -> Iterator[int]:
    """Create them, given the banks' element ids, and yield how many holdings are written so far."""
    elements = []
    for part in batches(len(holdings.assets), BATCH):
        created = write(_CREATE_ASSETS, network=network, first=part.start, ids=list(holdings.assets[part]))
        elements += created[0]["elements"]
    for part in batches(len(holdings.amount), BATCH):
        write(
            _CREATE_HOLDINGS,
            bank=[banks[bank] for bank in holdings.bank[part].tolist()],
            asset=[elements[asset] for asset in holdings.asset[part].tolist()],
            amount=holdings.amount[part].tolist(),
            first=part.start,
        )
        yield part.stop


def _bank_batches(stored: Row, banks: int) -> Iterator[slice]:
    return batches(banks, max(BATCH * stored["banks"] // (stored["holdings"] + stored["banks"]), 1))


def pull(database: Database, stored: Row, banks: list[str]) -> tuple[Holdings, Indices] | None:
    """The holdings of the banks with these element ids, and each one's stored row. None if they were edited."""
    import numpy as np

    from bagehot.analytics.holdings import Holdings

    ids = database.run(f"{ASSETS_OF} WITH a ORDER BY a.row RETURN collect(a.id) AS ids", network=stored["name"])[0][
        "ids"
    ]
    pages = [
        database.run(_PULL, elements=banks[part], first=part.start)[0] for part in _bank_batches(stored, len(banks))
    ]
    count = sum(page["count"] for page in pages)
    bank, asset, amount, row = (
        np.concatenate([np.array(page[key], kind) for page in pages])
        for key, kind in (("bank", np.int64), ("asset", np.int32), ("amount", float), ("row", np.int64))
    )
    expected = stored["holdings"] if len(banks) == stored["banks"] else count
    if len(ids) != stored["assets"] or {count, len(asset), len(amount), len(row)} != {expected}:
        return None
    order = np.argsort(row)
    first = np.searchsorted(bank[order], np.arange(len(banks) + 1))
    return Holdings(ids, first, asset[order], amount[order]), row[order]


def result_statements(
    stored: Row, banks: list[str], first: Indices, rows: Indices, by_asset: list[Row], by_holding: pl.DataFrame
) -> Iterator[Statement]:
    """`by_asset` has each asset's `id` and `values`, and `by_holding` a column for each property.

    Bank i's holdings are those from `first[i]`, and their stored `rows` run on without a gap.
    """
    for part in batches(len(by_asset), BATCH):
        cypher = "UNWIND $assets AS asset MATCH (a:Asset {network: $network, id: asset.id}) SET a += asset.values"
        yield cypher, {"network": stored["name"], "assets": by_asset[part]}
    assignments = ", ".join(f"h.`{key}` = $c{at}[h.row + $shift[i]]" for at, key in enumerate(by_holding.columns))
    for part in _bank_batches(stored, len(banks)):
        start, stop = int(first[part.start]), int(first[part.stop])
        holders = [bank for bank in range(part.start, part.stop) if first[bank] < first[bank + 1]]
        parameters: dict[str, Any] = {f"c{at}": column[start:stop].to_list() for at, column in enumerate(by_holding)}
        parameters["elements"] = [banks[bank] for bank in holders]
        parameters["shift"] = (first[holders] - start - rows[first[holders]]).tolist()
        yield f"{BY_ELEMENT} MATCH (b)-[h:HOLDS]->() SET {assignments}", parameters


def wipe(stored: Row, banks: list[str], keys: Sequence[str]) -> Iterator[Statement]:
    """Statements that remove these properties from all assets, and from these banks' holdings."""
    nothing = dict.fromkeys(keys)
    yield f"{ASSETS_OF} SET a += $nothing", {"network": stored["name"], "nothing": nothing}
    for part in _bank_batches(stored, len(banks)):
        yield f"{BY_ELEMENT} MATCH (b)-[h:HOLDS]->() SET h += $nothing", {"elements": banks[part], "nothing": nothing}
