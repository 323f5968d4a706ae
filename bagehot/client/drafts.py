"""Drafting a revision; and giving its first to a network of an earlier format, when that is first needed."""

from contextlib import suppress

from bagehot.ingest import packing
from bagehot.ingest.digest import digest, digest_of_order
from bagehot.ingest.loading import Contents, Reading, said_in_reading
from bagehot.ingest.options import InputOptions
from bagehot.queries import networks, revisions, storing
from bagehot.queries.database import Database, Row
from bagehot.queries.selection import Selection
from bagehot.workers.inputs import pull_for

NOTE = "Stored by an earlier release, which did not keep its files."


def draft_of(contents: Contents, **record: str | None) -> storing.Draft:
    network = contents.network
    own = {"digest": digest(network), "order": digest_of_order(network), "sources": contents.sources}
    return storing.Draft(network, contents.report, own | record, packing.pack(contents))


def revision_of(database: Database, name: str, number: int | None) -> tuple[Row, Row]:
    """The network's record, and that of one revision: its latest, unless a `number` is given."""
    stored = described(database, name)
    return stored, revisions.get(database, name, stored["revision"] if number is None else number)


def described(database: Database, name: str) -> Row:
    """The network's record, once it has a revision."""
    while (stored := networks.describe(database, name))["revision"] is None:
        with suppress(storing.Superseded, networks.NetworkChanged):
            network, report = pull_for(database, stored, Selection(), None).network, stored["report"]
            reading = Reading(InputOptions(), {}, [], said_in_reading(report, set()))
            draft = draft_of(Contents(network, report, None, reading, []), note=NOTE, made=stored["loaded"])
            storing.store(database, name, draft, stored, storing.Layout.KEPT)
    return stored
