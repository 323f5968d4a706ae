"""Removing ended jobs, and the revisions that nothing needs."""

from collections.abc import Sequence
from typing import NamedTuple

from bagehot.queries import jobs, loads, locks, networks, revisions
from bagehot.queries.database import Database, Transaction


class Pruned(NamedTuple):
    jobs: list[str]
    revisions: list[str]  # each as NAME@NUMBER
    warnings: list[str]


def _revisions_of(database: Database, network: str) -> list[int]:
    """Remove those that are not the latest and that no kept job read."""

    def work(run: Transaction) -> tuple[list[int], str | None]:
        idle = run(
            """MATCH (n:Network {name: $name}) SET n.name = n.name
            WITH n MATCH (r:Revision)-[:OF]->(n) WHERE r.number < n.revision AND n.locked IS NULL SET r.id = r.id
            WITH r WHERE NOT EXISTS { ()-[:RAN_ON|DERIVED_FROM]->(r) } RETURN r.number AS number ORDER BY number""",
            name=network,
        )
        numbers = [row["number"] for row in idle]
        return numbers, revisions.remove(run, network, numbers) if numbers else None

    numbers, load = database.transact(work)
    if load:
        loads.purge(database, load)
    return numbers


def prune(database: Database, ids: Sequence[str], older_than: float | None, with_revisions: bool) -> Pruned:
    """A locked job is refused if it is named, before any is removed. Otherwise what is locked is passed over."""
    old = [] if older_than is None else jobs.older_than(database, older_than)
    refusals = database.transact(lambda run: {job: locks.of_job(run, job) for job in (*ids, *old)})
    if refusal := next(filter(None, map(refusals.get, ids)), None):
        raise refusal
    pruned = Pruned([job for job, refusal in refusals.items() if not refusal], [], [])
    if kept := len(refusals) - len(pruned.jobs):
        pruned.warnings.append(f"{kept:,} job(s) were kept, since their network or their label is locked.")
    for job in pruned.jobs:
        jobs.remove(database, job)
    for network in networks.listed(database) if with_revisions else ():
        if network["locked"]:
            pruned.warnings.append(f"The revisions of {network['name']!r} were kept, since it is locked.")
        pruned.revisions.extend(f"{network['name']}@{number}" for number in _revisions_of(database, network["name"]))
    return pruned
