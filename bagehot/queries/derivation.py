"""Networks that policies have made from others.

Such a network and its revision have `derived_from`: its source's `network`, `revision` and `digest`, and then those
that the source had. It is stale once any of those networks has another digest, or is gone.
"""

import json
from collections.abc import Iterable

from bagehot.queries.database import Database, Row


def sources_in(node: Row) -> list[Row]:
    return json.loads(node.get("derived_from") or "[]")


def changed_sources(database: Database, names: Iterable[str]) -> dict[str, list[Row]]:
    """For each of these networks that is stale, the sources that have changed."""
    cypher = "MATCH (n:Network) WHERE n.name IN $names RETURN n {.name, .digest, .derived_from} AS network"
    sources = {row["network"]["name"]: sources_in(row["network"]) for row in database.run(cypher, names=list(names))}
    if not (wanted := [source["network"] for own in sources.values() for source in own]):
        return {}
    digests = {row["network"]["name"]: row["network"]["digest"] for row in database.run(cypher, names=wanted)}
    changed = {
        name: [one for one in own if digests.get(one["network"]) != one["digest"]] for name, own in sources.items()
    }
    return {name: own for name, own in changed.items() if own}


def staleness(database: Database, name: str) -> list[str]:
    """A warning, if the network is stale."""
    return [
        f"Network {name!r} is stale: it comes from revision {changed[-1]['revision']} of {changed[-1]['network']!r}, "
        "which has since been changed or deleted. Derive it again, with --replace."
        for changed in changed_sources(database, [name]).values()
    ]
