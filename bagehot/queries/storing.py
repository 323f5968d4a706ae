"""Adding a revision to a network, all or nothing; and deleting a network.

A revision's slices, and any banks and debts that are laid out for it, are staged under a new load. One transaction then
checks that no other revision has come meanwhile, and makes this one the latest.
"""

from __future__ import annotations

import json
import uuid
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from bagehot.errors import BagehotError, InputError
from bagehot.queries import blobs, labels, loads, locks, networks, revisions, series
from bagehot.queries.database import Database, Row, Transaction
from bagehot.queries.series import Member

if TYPE_CHECKING:
    from bagehot.analytics.network import Network
    from bagehot.queries.patches import Patch

LONGEST_ID = 1000


class Superseded(Exception):
    """The network has changed since the revision was drafted."""


class Layout(Enum):
    NEW = auto()  # its banks and debts are laid out, and take the place of any earlier ones
    KEPT = auto()  # they are those that the graph has, and so the labels stay


class Draft(NamedTuple):
    """`record` has the revision's own properties; for an amendment, `base` is the load that it goes back to.

    `tables` has the slices of each table.
    """

    network: Network
    report: Row
    record: Row
    tables: dict[str, list[bytes]]
    member: Member | None = None


def _check_storable(network: Network) -> None:
    assets = network.holdings.assets if network.holdings else ()
    if (longest := max(map(len, [*network.names, *assets]))) > LONGEST_ID:
        raise InputError(f"An id has {longest:,} characters, over the limit of {LONGEST_ID:,}. Shorten it.")
    if clash := {"id", "network", "row", "external_assets", "external_liabilities"} & set(network.properties):
        raise InputError(f"The bank property {clash.pop()!r} is one that Bagehot sets itself. Rename it.")


def _record_of(network: Network) -> tuple[Row, Row]:
    """The properties of its `Network` node, and the further columns of its banks."""
    from bagehot.analytics.own_columns import estimate_columns, stated_columns

    of_estimate, stated, held = estimate_columns(network), stated_columns(network), network.holdings
    record = {
        "banks": network.size,
        "exposures": len(network.amount),
        "assets": len(held.assets) if held else 0,
        "holdings": len(held.amount) if held else 0,
        "reconstructed": network.reconstructed,
        "estimated": int(network.estimated.sum()),
        "estimate_properties": list(of_estimate),
        "stated_properties": list(stated),
        "properties": list(network.properties),
        "layers": list(network.layers),
    }
    return record, {**network.properties, **of_estimate, **stated}


def _sources(report: Row) -> str | None:
    return json.dumps(report["derived_from"]) if "derived_from" in report else None


def _link_to_source(run: Transaction, revision: str, source: Row) -> None:
    cypher = """MATCH (r:Revision {id: $id}), (s:Revision {network: $source.network, number: $source.revision})
    WHERE s.digest = $source.digest CREATE (r)-[:DERIVED_FROM]->(s) RETURN 1"""
    if not run(cypher, id=revision, source=source):
        raise networks.NetworkChanged


def _reported(report: Row) -> Row:
    """The reconciliation report, and those of its figures that queries over a series ask for."""
    coverage = report.get("coverage", {}).get("interbank_assets")
    return {
        "report": json.dumps(report),
        "coverage": coverage,
        "unit": report.get("unit"),
        "derived_from": _sources(report),
    }


def _keyed(load: str, draft: Draft, previous: Row | None) -> tuple[dict[str, list[str]], dict[str, blobs.Parts]]:
    """The keys of each table's slices; and the slices that the `previous` revision has not."""
    known = {revisions.hash_in(key): key for keys in (previous["tables"] if previous else {}).values() for key in keys}
    keys: dict[str, list[str]] = {}
    new = {}
    for table, slices in draft.tables.items():
        for content in slices:
            key = revisions.key_of(load, content)
            keys.setdefault(table, []).append(stored := known.setdefault(revisions.hash_in(key), key))
            if stored == key:
                new[key] = {"slice": content}
    return keys, new


def _lock_network(run: Transaction, name: str, stored: Row | None) -> None:
    """It must be as `stored` says, or not be there if that is None."""
    cypher = "MERGE (n:Network {name: $name}) SET n.name = n.name RETURN n.load AS load, n.revision AS revision"
    if run(cypher, name=name) != [{key: stored and stored[key] for key in ("load", "revision")}]:
        raise Superseded
    if stored:
        loads.lock_load(run, stored["load"])


def _add_revision(run: Transaction, name: str, stored: Row | None, record: Row) -> None:
    """The one before remembers which job held each label."""
    if stored:
        held = labels.of_load(run, stored["load"])
        run(
            "MATCH (r:Revision {network: $name, number: $number}) SET r.labels = $labels, r.superseded = datetime()",
            name=name,
            number=stored["revision"],
            labels=json.dumps({label: one["job"] for label, one in held.items() if one["state"] == "complete"}),
        )
    run(
        """MATCH (n:Network {name: $name}) CREATE (r:Revision)-[:OF]->(n)
        SET r = $record, r.network = $name, r.made = coalesce(datetime($record.made), datetime()),
            n.revision = r.number, n.digest = r.digest, n.loaded = r.made""",
        name=name,
        record=record,
    )


def store(
    database: Database,
    name: str,
    draft: Draft,
    stored: Row | None,
    layout: Layout | Patch,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> int:
    """Add a revision to the network that is `stored`, or start a network, and return the revision's number.

    `progress` is told how many banks and debts are written, of how many.
    """
    _check_storable(draft.network)
    record, columns = _record_of(draft.network)
    nodes, replaced = record["banks"] + record["assets"], stored["banks"] + stored["assets"] if stored else 0
    if layout is Layout.NEW:
        loads.check_heap(database, nodes, replaced)
    load, last = uuid.uuid4().hex, (stored and stored["revision"]) or 0
    keys, slices = _keyed(load, draft, revisions.get(database, name, last) if last else None)
    own = {
        "id": load,
        "number": last + 1,
        "base": draft.record.get("base", last + 1),
        "tables": json.dumps(keys),
        "sources": json.dumps(draft.record["sources"]),
        "derived_from": _sources(draft.report),
    }
    # An earlier format's network gets its first revision so. That changes nothing, and no lock forbids it.
    is_adoption = stored is not None and not last and layout is Layout.KEPT

    def write(run: Transaction, pieces: list[Row]) -> None:
        blobs.SLICES.write(run, pieces)
        loads.lock_loading(run, load)

    def swap(run: Transaction) -> None:
        _lock_network(run, name, stored)
        if draft.member or not stored:
            series.claim_name(run, name, draft.member)
        if not is_adoption:
            locks.refuse_for_network(run, name)
        loads.lock_loading(run, load)
        _add_revision(run, name, stored, draft.record | own)
        if own["derived_from"]:
            _link_to_source(run, load, draft.report["derived_from"][0])
        run("MATCH (n:Network {name: $name}) SET n += $reported", name=name, reported=_reported(draft.report))
        if layout is Layout.KEPT:
            run("MATCH (l:Load {id: $load}) DELETE l", load=load)
            return
        if stored and not isinstance(layout, Layout):
            layout.apply(run, stored)
            run("MATCH (l:Label {load: $load}) DELETE l", load=stored["load"])
            run("MATCH (l:Load {id: $load}) DELETE l", load=stored["load"])
        else:
            if stored:
                loads.retire(run, name, stored["load"])
            loads.rename(run, f"~{load}", name)
        run("MATCH (l:Load {id: $load}) SET l.state = 'live' REMOVE l.slices", load=load)
        run("MATCH (n:Network {name: $name}) SET n += $record, n.load = $load", name=name, record=record, load=load)

    cypher = "CREATE (:Load {id: $load, state: 'loading', touched: timestamp(), slices: $slices})"
    database.run(cypher, load=load, slices=list(slices))
    try:
        if layout is Layout.NEW:
            loads.stage(database, load, draft.network, columns, progress)
        for pieces in blobs.in_groups(slices):
            database.transact(partial(write, pieces=pieces))
        database.transact(swap, loads.seconds_to_rename(nodes + replaced))
    except BaseException:
        with suppress(BagehotError):  # a worker, or the next load, cleans up what cannot be reached now
            loads.abandon(database, load, 0)
            loads.purge(database, load)
        raise
    if stored and layout is not Layout.KEPT:
        loads.remove_retired(database, stored["load"])
    return last + 1


def delete(database: Database, name: str) -> None:
    """With all its revisions."""
    stored = networks.describe(database, name)
    nodes = stored["banks"] + stored["assets"]
    loads.check_heap(database, nodes)

    def retire(run: Transaction) -> str:
        _lock_network(run, name, stored)
        locks.refuse_for_network(run, name)
        loads.retire(run, name, stored["load"])
        of_slices = revisions.remove(run, name)
        run("MATCH (n:Network {name: $name}) DELETE n", name=name)
        return of_slices

    try:
        of_slices = database.transact(retire, loads.seconds_to_rename(nodes))
    except Superseded:
        raise networks.NetworkChanged from None
    for load in (stored["load"], of_slices):
        loads.remove_retired(database, load)
