"""The records of a network's revisions, and the slices of their tables. A revision never changes.

A slice's key is the id of the revision that first stored it, and its SHA-256.
"""

import hashlib
import json
import uuid
from collections.abc import Collection

from bagehot.errors import BagehotError, InputError
from bagehot.queries import blobs
from bagehot.queries.database import Database, Row, Transaction

SHORT_HASH = 12  # digits of a digest or a file's hash, where people read it

SHOWN = ("made", "by", "note", "release", "digest", "sources", "derived_from")
_JSON_FIELDS = ("sources", "tables", "labels", "derived_from")


def _record(node: Row) -> Row:
    record: Row = dict.fromkeys((*SHOWN, "labels")) | node | {"made": node["made"].iso_format()}
    return record | {key: json.loads(record[key]) for key in _JSON_FIELDS if record[key]}


def listed(database: Database, network: str) -> list[Row]:
    cypher = """MATCH (r:Revision)-[:OF]->(:Network {name: $name})
    RETURN r {.number, .made, .by, .note, .release, .digest, .sources, .derived_from} AS revision ORDER BY r.number"""
    records = (_record(row["revision"] | {"tables": None}) for row in database.run(cypher, name=network))
    return [{"revision": record["number"]} | {key: record[key] for key in SHOWN} for record in records]


def reference_to(revision: Row) -> Row:
    """How a job, an export or a derived network names it."""
    return {"network": revision["network"], "revision": revision["number"], "digest": revision["digest"]}


def get(database: Database, network: str, number: int) -> Row:
    cypher = "MATCH (r:Revision {network: $name, number: $number}) RETURN properties(r) AS revision"
    if found := database.run(cypher, name=network, number=number):
        return _record(found[0]["revision"])
    kept = ", ".join(str(row["revision"]) for row in listed(database, network)[-20:])
    raise InputError(f"Network {network!r} has no revision {number!r}. It has: {kept}. See `bagehot history`.")


def read_by(database: Database, job: str) -> dict[str, Row]:
    """The revisions that a job ran on, by network. One whose network was deleted is not among them."""
    cypher = "MATCH (:Job {id: $job})-[:RAN_ON]->(r) RETURN properties(r) AS revision"
    return {row["revision"]["network"]: _record(row["revision"]) for row in database.run(cypher, job=job)}


def source_of(database: Database, revision: Row) -> Row | None:
    """The revision that this one is derived from. None if there is none, or it has been deleted."""
    cypher = "MATCH (:Revision {id: $id})-[:DERIVED_FROM]->(s) RETURN properties(s) AS revision"
    return next((_record(row["revision"]) for row in database.run(cypher, id=revision["id"])), None)


def key_of(revision: str, content: bytes) -> str:
    return f"{revision}:{hashlib.sha256(content).hexdigest()}"


def hash_in(key: str) -> str:
    return key.partition(":")[2]


def read(database: Database, revision: Row, tables: Collection[str] | None = None) -> dict[str, list[bytes]]:
    """The slices of these tables, or of all. Each is checked against its hash."""
    wanted = {table: keys for table, keys in revision["tables"].items() if tables is None or table in tables}
    found = blobs.SLICES.read(database, [key for keys in wanted.values() for key in keys])
    if any(hashlib.sha256(parts["slice"]).hexdigest() != hash_in(key) for key, parts in found.items()):
        raise BagehotError(
            f"Revision {revision['number']} of {revision['network']!r} is damaged in Neo4j. Restore it from a backup."
        )
    return {table: [found[key]["slice"] for key in keys] for table, keys in wanted.items()}


def labels_of(database: Database, revision: Row) -> dict[str, str]:
    """By label, the job that held it when a later revision came; or else the last that has finished on it since."""
    cypher = """MATCH (j:Job {state: 'succeeded', network: $network})-[:RAN_ON]->(r:Revision {id: $id})
    WHERE j.finished >= r.superseded RETURN j.label AS label, j.id AS job ORDER BY j.number"""
    since = database.run(cypher, id=revision["id"], network=revision["network"])
    return {row["label"]: row["job"] for row in since} | (revision["labels"] or {})


def remove(run: Transaction, network: str, numbers: Collection[int] | None = None) -> str:
    """These revisions, or all. Returns the discarded load that has the slices that no other needs, to be purged."""
    cypher = "MATCH (r:Revision)-[:OF]->(:Network {name: $name}) RETURN r.number AS number, r.tables AS tables"
    slices: dict[bool, set[str]] = {True: set(), False: set()}
    for row in run(cypher, name=network):
        slices[numbers is None or row["number"] in numbers].update(*json.loads(row["tables"]).values())
    run(
        """MATCH (r:Revision)-[:OF]->(:Network {name: $name}) WHERE $numbers IS NULL OR r.number IN $numbers
        DETACH DELETE r""",
        name=network,
        numbers=numbers and list(numbers),
    )
    load, unneeded = uuid.uuid4().hex, sorted(slices[True] - slices[False])
    run("CREATE (:Load {id: $load, state: 'discarded', touched: 0, slices: $slices})", load=load, slices=unneeded)
    return load
