"""Storing, listing and deleting networks.

A load is staged under a hidden name and swapped in by one transaction. Its `Load` node goes from
`loading` to `live` to `discarded`, and whatever writes on its banks locks and checks that node first.
"""

from __future__ import annotations

import json
import math
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from bagehot.errors import BagehotError, InputError, Unavailable
from bagehot.queries import assets, jobs
from bagehot.queries.batching import BATCH, batches
from bagehot.queries.database import TRANSACTION_SECONDS, Database, Row, Transaction

if TYPE_CHECKING:
    from bagehot.analytics.network import Network

ABANDONED_LEASES = 4  # a load that has written nothing for this many leases is taken to be dead
HEAP_A_NODE = 4300  # bytes to rename one, with a margin: a heap of 512m took 110,000 banks, and died at 130,000
HEAP_KEPT_BACK = 1.125  # Java keeps a ninth of the heap back
ALWAYS_FITS = 10_000  # banks and assets
RENAMED_A_SECOND = 1000  # banks and assets, on the slowest server that is waited for

BANKS_OF = "MATCH (b:Bank {network: $network}) USING INDEX b:Bank(network)"
CREATE_DEBTS = """
UNWIND range(0, size($amount) - 1) AS i
MATCH (b) WHERE elementId(b) = $borrower[i]
MATCH (l) WHERE elementId(l) = $lender[i]
CREATE (b)-[:OWES {amount: $amount[i], row: $first + i, reconstructed: $reconstructed[i]}]->(l)"""
HOLDS = """
UNWIND $wanted AS wanted MATCH (b:Bank {network: $network, id: wanted[0]}) USING INDEX b:Bank(network, id)
WHERE wanted[1] IS NULL OR EXISTS { MATCH (b)-[:OWES]->(l) WHERE l.id = wanted[1] } RETURN count(*) AS found"""


class NetworkChanged(BagehotError):
    def __init__(self) -> None:
        super().__init__(jobs.NETWORK_CHANGED)


def lock_load(run: Transaction, load: str) -> str | None:
    """Lock a load until the transaction ends, and return its state."""
    found = run("MATCH (l:Load {id: $load}) SET l.touched = timestamp() RETURN l.state AS state", load=load)
    return found[0]["state"] if found else None


def _described(row: Row) -> Row:
    """With the defaults for what an earlier format lacks. There, a network is estimated whole or not at all."""
    estimated = row["network"]["exposures"] if row["network"]["reconstructed"] else 0
    return (
        {"assets": 0, "holdings": 0, "estimated": estimated, "estimate_properties": [], "stated_properties": []}
        | row["network"]
        | {"report": json.loads(row["network"]["report"]), "labels": row["labels"]}
    )


_DESCRIBE = """
RETURN n {.*, loaded: toString(n.loaded)} AS network,
       COLLECT { MATCH (l:Label {load: n.load}) RETURN l {.name, .state, .job, .analysis} ORDER BY l.name } AS labels
ORDER BY n.name"""


def listed(database: Database) -> list[Row]:
    return [_described(row) for row in database.run("MATCH (n:Network)" + _DESCRIBE)]


def describe(database: Database, name: str) -> Row:
    if found := database.run("MATCH (n:Network {name: $name})" + _DESCRIBE, name=name):
        return _described(found[0])
    known = ", ".join(network["name"] for network in listed(database)[:20]) or "none"
    raise InputError(f"There is no network {name!r} (stored: {known}). Load it with `bagehot ingest`.")


def holds(database: Database, name: str, banks: list[str], debts: list[tuple[str, str]]) -> bool:
    """Whether the network has all these banks, and all these debts, named as (borrower, lender)."""
    wanted = [[bank, None] for bank in banks] + [list(debt) for debt in debts]
    return not wanted or database.run(HOLDS, network=name, wanted=wanted) == [{"found": len(wanted)}]


def _taken(name: str) -> InputError:
    return InputError(f"A network {name!r} is already stored. Choose another name, or add --replace.")


def _nodes_stored(database: Database, name: str) -> int:
    """A network's banks and assets; 0 if there is no such network."""
    cypher = "MATCH (n:Network {name: $name}) RETURN sum(n.banks + coalesce(n.assets, 0)) AS nodes"
    return database.run(cypher, name=name)[0]["nodes"]


def check_name(database: Database, name: str, replace: bool) -> None:
    if not name.strip() or name.startswith("~") or len(name) > 200 or not name.isprintable():
        raise InputError(f"{name!r} cannot name a network. Use 1 to 200 printable characters, not starting with ~.")
    if not replace and _nodes_stored(database, name):
        raise _taken(name)


def _check_heap(database: Database, own: int, replaced: int = 0) -> None:
    """Refuse at once to rename more nodes than one transaction can hold, since trying may stop the server."""
    nodes = own + replaced
    if nodes > ALWAYS_FITS and (heap := database.heap()) and HEAP_A_NODE * nodes > heap:
        wanted = math.ceil(HEAP_KEPT_BACK * HEAP_A_NODE * nodes / 2**30)
        fits_alone = HEAP_A_NODE * max(own, replaced) <= heap
        otherwise = ", or delete the stored network first" if fits_alone else ""
        raise InputError(
            f"This changes {nodes:,} banks and assets in one transaction, "
            f"and Neo4j's heap holds about {heap // HEAP_A_NODE:,}. "
            f"Nothing was changed. Restart Neo4j with a heap of {wanted}g (for the local stack: `bagehot down`, then "
            f"`BAGEHOT_NEO4J_HEAP={wanted}g bagehot up`){otherwise}."
        )


def _storable(value: Any) -> Any:
    plain = isinstance(value, str | bool | float) or value is None or (isinstance(value, int) and abs(value) < 2**63)
    return value if plain else value.item() if hasattr(value, "item") else str(value)


def _stage(database: Database, load: str, network: Network, columns: Row, progress: Callable[[int, int], None]) -> None:
    """One batch of debts runs while the one before commits. Two that ran at once could deadlock on their banks."""
    running = threading.Lock()

    def write(cypher: str, **parameters: Any) -> list[Row]:
        def work(run: Transaction) -> list[Row]:
            with running:
                rows = run(cypher, **parameters)
                if lock_load(run, load) != "loading":  # last, since the batch before holds it until it has committed
                    raise BagehotError("This load stalled for so long that it was cleaned up. Run it again.")
            return rows

        return database.transact(work)

    held = len(network.holdings.amount) if network.holdings else 0
    total = network.size + len(network.amount) + held
    elements = []
    for part in batches(network.size, max(2 * BATCH // (5 + len(columns)), 1)):
        further = {key: map(_storable, values[part]) for key, values in columns.items()}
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
        write(CREATE_DEBTS, amount=network.amount[part].tolist(), first=part.start, reconstructed=marked, **ends)
        return part.stop

    pool = ThreadPoolExecutor(2)
    try:
        for written in pool.map(write_debts, batches(len(network.amount), BATCH)):
            progress(network.size + written, total)
    finally:
        pool.shutdown(cancel_futures=True)
    if network.holdings:
        for written in assets.stage(write, f"~{load}", elements, network.holdings):
            progress(total - held + written, total)


def _rename(run: Transaction, old: str, new: str) -> None:
    run(BANKS_OF + " SET b.network = $new", network=old, new=new)
    run(assets.ASSETS_OF + " SET a.network = $new", network=old, new=new)


def _seconds_to_rename(nodes: int) -> float:
    return TRANSACTION_SECONDS + nodes / RENAMED_A_SECOND


def _retire(run: Transaction, name: str, load: str) -> None:
    """Hide a live load's banks and assets, and drop its labels."""
    run("MATCH (l:Load {id: $load}) SET l.state = 'discarded'", load=load)
    _rename(run, name, f"~{load}")
    run("MATCH (l:Label {load: $load}) DELETE l", load=load)


def store(
    database: Database, name: str, network: Network, report: Row, replace: bool, progress: Callable[[int, int], None]
) -> None:
    """Store a network, all or nothing. `progress` is told how many banks and debts are written, of how many."""
    from bagehot.analytics.own_columns import estimate_columns, stated_columns

    if (longest := max(map(len, [*network.names, *(network.holdings.assets if network.holdings else ())]))) > 1000:
        raise InputError(f"An id has {longest:,} characters, over the limit of 1,000. Shorten it.")
    if clash := {"id", "network", "row", "external_assets", "external_liabilities"} & set(network.properties):
        raise InputError(f"The bank property {clash.pop()!r} is one that Bagehot sets itself. Rename it.")
    asset_count = len(network.holdings.assets) if network.holdings else 0
    replaced = _nodes_stored(database, name)
    _check_heap(database, network.size + asset_count, replaced)
    load = uuid.uuid4().hex
    of_estimate, stated = estimate_columns(network), stated_columns(network)
    record = {
        "load": load,
        "banks": network.size,
        "exposures": len(network.amount),
        "assets": asset_count,
        "holdings": len(network.holdings.amount) if network.holdings else 0,
        "reconstructed": network.reconstructed,
        "estimated": int(network.estimated.sum()),
        "estimate_properties": list(of_estimate),
        "stated_properties": list(stated),
        "properties": list(network.properties),
        "report": json.dumps(report),
    }

    def swap(run: Transaction) -> str | None:
        old = run("MERGE (n:Network {name: $name}) SET n.loaded = datetime() RETURN n.load AS load", name=name)[0][
            "load"
        ]
        if old and not replace:
            raise _taken(name)
        if lock_load(run, load) != "loading":
            raise NetworkChanged
        if old:
            _retire(run, name, old)
        _rename(run, f"~{load}", name)
        run("MATCH (l:Load {id: $load}) SET l.state = 'live'", load=load)
        run("MATCH (n:Network {name: $name}) SET n += $record", name=name, record=record)
        return old

    database.run("CREATE (:Load {id: $load, state: 'loading', touched: timestamp()})", load=load)
    try:
        _stage(database, load, network, {**network.properties, **of_estimate, **stated}, progress)
        old = database.transact(swap, _seconds_to_rename(network.size + asset_count + replaced))
    except BaseException:
        with suppress(BagehotError):  # a worker, or the next load, cleans up what cannot be reached now
            _abandon(database, load, 0)
            purge(database, load)
        raise
    if old:
        _remove_retired(database, old)


def delete(database: Database, name: str) -> None:
    stored = describe(database, name)
    load = stored["load"]
    _check_heap(database, stored["banks"] + stored["assets"])

    def retire(run: Transaction) -> None:
        found = run("MATCH (n:Network {name: $name}) SET n.loaded = n.loaded RETURN n.load AS load", name=name)
        if found != [{"load": load}]:
            raise NetworkChanged
        _retire(run, name, load)
        run("MATCH (n:Network {name: $name}) DELETE n", name=name)

    database.transact(retire, _seconds_to_rename(stored["banks"] + stored["assets"]))
    _remove_retired(database, load)


def _remove_retired(database: Database, load: str) -> None:
    """The change is made by now. What cannot be removed at once, a worker or the next load removes."""
    with suppress(Unavailable):
        jobs.fail_without_network(database)
        purge(database, load)


def _abandon(database: Database, load: str, idle_seconds: float) -> None:
    cypher = """MATCH (l:Load {id: $load}) SET l.id = l.id
    WITH l WHERE l.state = 'loading' AND l.touched <= timestamp() - $idle SET l.state = 'discarded'"""
    database.transact(lambda run: run(cypher, load=load, idle=int(1000 * idle_seconds)), jobs.CHORE_SECONDS)


def purge(database: Database, load: str, timeout: float = TRANSACTION_SECONDS) -> None:
    """Delete a discarded load's nodes and edges, a batch at a time."""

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
        run("MATCH (l:Load {id: $load}) DELETE l", load=load)
        return False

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
            _abandon(database, load["id"], idle)
            purge(database, load["id"], jobs.CHORE_SECONDS)
