"""Laying a network out as banks and debts, and removing such a load.

A load is staged under a hidden name and swapped in by one transaction. Its `Load` node goes from
`loading` to `live` to `discarded`, and whatever writes on its banks locks and checks that node first.
Its `slices` are those that no revision refers to, and which go when it is purged.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from bagehot.errors import BagehotError, InputError, Unavailable
from bagehot.queries import assets, blobs, jobs
from bagehot.queries.batching import BATCH, batches
from bagehot.queries.database import TRANSACTION_SECONDS, Database, Row, Transaction
from bagehot.queries.networks import BANKS_OF

if TYPE_CHECKING:
    from bagehot.analytics.network import Network

ABANDONED_LEASES = 4  # a load that has written nothing for this many leases is taken to be dead
HEAP_A_NODE = 4300  # bytes to rename one, with a margin: a heap of 512m took 110,000 banks, and died at 130,000
HEAP_KEPT_BACK = 1.125  # Java keeps a ninth of the heap back
SLICES_A_PURGE = 100
ALWAYS_FITS = 10_000  # banks and assets
RENAMED_A_SECOND = 1000  # banks and assets, on the slowest server that is waited for

CREATE_DEBTS = """
UNWIND range(0, size($amount) - 1) AS i
MATCH (b) WHERE elementId(b) = $borrower[i]
MATCH (l) WHERE elementId(l) = $lender[i]
CREATE (b)-[r:OWES {amount: $amount[i], row: $first + i, reconstructed: $reconstructed[i]}]->(l)"""


def lock_load(run: Transaction, load: str) -> str | None:
    """Lock a load until the transaction ends, and return its state."""
    found = run("MATCH (l:Load {id: $load}) SET l.touched = timestamp() RETURN l.state AS state", load=load)
    return found[0]["state"] if found else None


def lock_loading(run: Transaction, load: str) -> None:
    if lock_load(run, load) != "loading":
        raise BagehotError("This load stalled for so long that it was cleaned up. Run it again.")


def check_heap(database: Database, own: int, replaced: int = 0) -> None:
    """Refuse at once to rename more nodes than one transaction can hold, since trying may stop the server."""
    nodes = own + replaced
    if nodes > ALWAYS_FITS and (heap := database.heap()) and HEAP_A_NODE * nodes > heap:
        wanted = math.ceil(HEAP_KEPT_BACK * HEAP_A_NODE * nodes / 2**30)
        raise InputError(
            f"This changes {nodes:,} banks and assets in one transaction, "
            f"and Neo4j's heap holds about {heap // HEAP_A_NODE:,}. "
            f"Nothing was changed. Restart Neo4j with a heap of {wanted}g (for the local stack: `bagehot down`, then "
            f"`BAGEHOT_NEO4J_HEAP={wanted}g bagehot up`)."
        )


def layer_key(layer: str) -> str:
    return f"amount_{layer}"


def parts_of(network: Network, debts: slice | list[int]) -> list[Row]:
    """For each of these debts, the properties that hold its layers. The list is empty if there are none."""
    keys, columns = list(map(layer_key, network.layers)), (parts[debts].tolist() for parts in network.layers.values())
    return [dict(zip(keys, parts, strict=True)) for parts in zip(*columns, strict=True)]


def stage(database: Database, load: str, network: Network, columns: Row, progress: Callable[[int, int], None]) -> None:
    """One batch of debts runs while the one before commits. Two that ran at once could deadlock on their banks."""
    from bagehot.analytics.own_columns import storable

    running = threading.Lock()

    def write(cypher: str, **parameters: Any) -> list[Row]:
        def work(run: Transaction) -> list[Row]:
            with running:
                rows = run(cypher, **parameters)
                lock_loading(run, load)  # last, since the batch before holds it until it has committed
            return rows

        return database.transact(work)

    held = len(network.holdings.amount) if network.holdings else 0
    total = network.size + len(network.amount) + held
    elements = []
    for part in batches(network.size, max(2 * BATCH // (5 + len(columns)), 1)):
        further = {key: map(storable, values[part]) for key, values in columns.items()}
        created = write(
            """UNWIND range(0, size($ids) - 1) AS i
            CREATE (b:Bank) SET b += coalesce($further[i], {}), b.network = $network, b.id = $ids[i],
                b.row = $first + i, b.external_assets = $assets[i], b.external_liabilities = $liabilities[i]
            WITH i, elementId(b) AS element ORDER BY i RETURN collect(element) AS elements""",
            network=f"~{load}",
            first=part.start,
            ids=list(network.names[part]),
            assets=network.external_assets[part].tolist(),
            liabilities=network.external_liabilities[part].tolist(),
            further=[dict(zip(further, row, strict=True)) for row in zip(*further.values(), strict=True)],
        )
        elements += created[0]["elements"]
        progress(part.stop, total)

    estimated = network.estimated

    def write_debts(part: slice) -> int:
        ends = {
            end: [elements[bank] for bank in getattr(network, end)[part].tolist()] for end in ("borrower", "lender")
        }
        marked = [is_estimated or None for is_estimated in estimated[part].tolist()] if network.reconstructed else []
        own = {"amount": network.amount[part].tolist(), "first": part.start, "reconstructed": marked}
        write(CREATE_DEBTS + " SET r += $parts[i]" * bool(network.layers), parts=parts_of(network, part), **own, **ends)
        return part.stop

    debts_a_batch = max(2 * BATCH // (2 + len(network.layers)), 1)
    pool = ThreadPoolExecutor(2)
    try:
        for written in pool.map(write_debts, batches(len(network.amount), debts_a_batch)):
            progress(network.size + written, total)
    finally:
        pool.shutdown(cancel_futures=True)
    if network.holdings:
        for written in assets.stage(write, f"~{load}", elements, network.holdings):
            progress(total - held + written, total)


def rename(run: Transaction, old: str, new: str) -> None:
    run(BANKS_OF + " SET b.network = $new", network=old, new=new)
    run(assets.ASSETS_OF + " SET a.network = $new", network=old, new=new)


def seconds_to_rename(nodes: int) -> float:
    return TRANSACTION_SECONDS + nodes / RENAMED_A_SECOND


def retire(run: Transaction, name: str, load: str) -> None:
    """Hide a live load's banks and assets, and drop its labels."""
    run("MATCH (l:Load {id: $load}) SET l.state = 'discarded'", load=load)
    rename(run, name, f"~{load}")
    run("MATCH (l:Label {load: $load}) DELETE l", load=load)


def remove_retired(database: Database, load: str) -> None:
    """The change is made by now. What cannot be removed at once, a worker or the next load removes."""
    with suppress(Unavailable):
        jobs.fail_without_network(database)
        purge(database, load)


def abandon(database: Database, load: str, idle_seconds: float) -> None:
    cypher = """MATCH (l:Load {id: $load}) SET l.id = l.id
    WITH l WHERE l.state = 'loading' AND l.touched <= timestamp() - $idle SET l.state = 'discarded'"""
    database.transact(lambda run: run(cypher, load=load, idle=int(1000 * idle_seconds)), jobs.CHORE_SECONDS)


def purge(database: Database, load: str, timeout: float = TRANSACTION_SECONDS) -> None:
    """Delete a discarded load's nodes, edges and slices, a batch at a time."""

    def some(run: Transaction) -> bool:
        if lock_load(run, load) != "discarded":
            return False
        where = {"network": f"~{load}", "most": BATCH}
        page = BANKS_OF + " WITH b LIMIT 5000 "
        debts = run(
            page + "MATCH (b)-[r:OWES|HOLDS]-() WITH DISTINCT r LIMIT $most DELETE r RETURN count(*) AS gone", **where
        )
        if debts[0]["gone"] == BATCH or run(page + "DETACH DELETE b RETURN count(*) AS gone", **where)[0]["gone"]:
            return True
        if run(assets.ASSETS_OF + " WITH a LIMIT $most DELETE a RETURN count(*) AS gone", **where)[0]["gone"]:
            return True
        slices = run("MATCH (l:Load {id: $load}) RETURN coalesce(l.slices, []) AS slices", load=load)[0]["slices"]
        blobs.SLICES.drop(run, slices[:SLICES_A_PURGE])
        if rest := slices[SLICES_A_PURGE:]:
            run("MATCH (l:Load {id: $load}) SET l.slices = $rest", load=load, rest=rest)
        else:
            run("MATCH (l:Load {id: $load}) DELETE l", load=load)
        return bool(rest)

    while database.transact(some, timeout):
        pass


def clean_up(database: Database, lease_seconds: float) -> None:
    """Remove what killed loads and interrupted deletions have left.

    A suspended load still holds its locks. It is passed over until the server has ended its transaction.
    """
    idle = ABANDONED_LEASES * lease_seconds
    remains = "MATCH (l:Load) WHERE l.state <> 'live' AND l.touched <= timestamp() - $idle RETURN l.id AS id"
    for load in database.run(remains, idle=int(1000 * idle)):
        with suppress(Unavailable):
            abandon(database, load["id"], idle)
            purge(database, load["id"], jobs.CHORE_SECONDS)
