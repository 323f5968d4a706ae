"""Finding and describing stored networks."""

import json

from bagehot.errors import BagehotError, InputError
from bagehot.queries import derivation, jobs
from bagehot.queries.database import Database, Row

BANKS_OF = "MATCH (b:Bank {network: $network}) USING INDEX b:Bank(network)"
HOLDS = """
UNWIND $wanted AS wanted MATCH (b:Bank {network: $network, id: wanted[0]}) USING INDEX b:Bank(network, id)
WHERE wanted[1] IS NULL OR EXISTS { MATCH (b)-[:OWES]->(l) WHERE l.id = wanted[1] } RETURN count(*) AS found"""


class NotWhole(BagehotError):
    def __init__(self, name: str) -> None:
        super().__init__(f"Network {name!r} was edited in Neo4j and is no longer whole. Load it again with --replace.")


class NetworkChanged(BagehotError):
    def __init__(self) -> None:
        super().__init__(jobs.NETWORK_CHANGED)


def _described(row: Row) -> Row:
    """With the defaults for what an earlier format lacks. There, a network is estimated whole or not at all."""
    estimated = row["network"]["exposures"] if row["network"]["reconstructed"] else 0
    return (
        {"assets": 0, "holdings": 0, "estimated": estimated, "estimate_properties": [], "stated_properties": []}
        | {"revision": None, "digest": None, "locked": False, "series": None, "period": None, "layers": []}
        | row["network"]
        | {"report": json.loads(row["network"]["report"]), "labels": row["labels"]}
        | {"derived_from": derivation.sources_in(row["network"])}
    )


_DESCRIBE = """
RETURN n {.*, loaded: toString(n.loaded)} AS network,
       COLLECT { MATCH (l:Label {load: n.load})
                 RETURN l {.name, .state, .job, .analysis, locked: coalesce(l.locked, false)}
                 ORDER BY l.name } AS labels
ORDER BY n.name"""


def listed(database: Database) -> list[Row]:
    stored = [_described(row) for row in database.run("MATCH (n:Network)" + _DESCRIBE)]
    stale = derivation.changed_sources(database, [one["name"] for one in stored if one["derived_from"]])
    return [one | {"stale": one["name"] in stale} for one in stored]


def find(database: Database, name: str) -> Row | None:
    found = database.run("MATCH (n:Network {name: $name})" + _DESCRIBE, name=name)
    return _described(found[0]) if found else None


def periods(database: Database, series: str) -> list[Row]:
    """The networks of a series, the earliest first; none if there is no such series."""
    return [_described(row) for row in database.run("MATCH (n:Network {series: $series})" + _DESCRIBE, series=series)]


def refuse_series(database: Database, name: str) -> None:
    cypher = "MATCH (n:Network {series: $series}) RETURN max(n.name) AS last"
    if last := database.run(cypher, series=name)[0]["last"]:
        raise InputError(f"{name!r} is a series, and this needs one network. Name a period, such as its last, {last}.")


def one_or_series(database: Database, name: str) -> list[Row]:
    return periods(database, name) or [describe(database, name)]


def describe(database: Database, name: str) -> Row:
    if found := find(database, name):
        return found
    refuse_series(database, name)
    known = ", ".join(network["name"] for network in listed(database)[:20]) or "none"
    raise InputError(f"There is no network {name!r} (stored: {known}). Load it with `bagehot ingest`.")


def holds(database: Database, name: str, banks: list[str], debts: list[tuple[str, str]]) -> bool:
    """Whether the network has all these banks, and all these debts, named as (borrower, lender)."""
    wanted = [[bank, None] for bank in banks] + [list(debt) for debt in debts]
    return not wanted or database.run(HOLDS, network=name, wanted=wanted) == [{"found": len(wanted)}]


def taken(name: str) -> InputError:
    return InputError(f"A network {name!r} is already stored. Choose another name, or add --replace.")


def nodes_stored(database: Database, name: str) -> int:
    """A network's banks and assets; 0 if there is no such network."""
    cypher = "MATCH (n:Network {name: $name}) RETURN sum(n.banks + coalesce(n.assets, 0)) AS nodes"
    return database.run(cypher, name=name)[0]["nodes"]


def check_name(database: Database, name: str, replace: bool) -> None:
    if not name.strip() or name.startswith("~") or len(name) > 200 or not name.isprintable():
        raise InputError(f"{name!r} cannot name a network. Use 1 to 200 printable characters, not starting with ~.")
    if not replace and nodes_stored(database, name):
        raise taken(name)
