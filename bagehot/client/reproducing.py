"""A job's own data: to compute its result again, or to set the bank file's columns beside it."""

from bagehot import analyses
from bagehot.analyses.reproducing import reproduce as compare
from bagehot.analytics.network import Network
from bagehot.client.connections import Connections
from bagehot.client.job import Job
from bagehot.errors import BagehotError, InputError
from bagehot.ingest.digest import digest
from bagehot.queries import networks, revisions
from bagehot.queries.database import Row
from bagehot.queries.selection import Selection
from bagehot.version import VERSION
from bagehot.workers.inputs import cut_for, pull_for, read_revision


def _networks_of(client: Connections, job: Row) -> dict[str, Network]:
    """By name, each that the job read, as it was then."""
    kept = revisions.read_by(client.database, job["id"])
    found = {}
    for read in (job, *(job["others"] or ())):
        if (name := read["network"]) not in kept:
            raise InputError(f"Network {name!r} was deleted, and with it the revision that job {job['id']} ran on.")
        found[name] = read_revision(client.database, kept[name])[0]
        if digest(found[name]) != read["digest"]:
            raise BagehotError(
                f"Revision {read['revision']} of {name!r} no longer has the digest that the job recorded."
            )
    return found


def network_of(client: Connections, job: Row) -> Network:
    """The whole network that a job ran on."""
    if job["revision"] is not None:
        return _networks_of(client, job)[job["network"]]
    if job["stale"]:
        raise InputError(
            f"Job {job['id']} is from before revisions were kept, and its network has changed since. "
            "So its bank file is gone: leave out --with-columns."
        )
    return pull_for(client.database, networks.describe(client.database, job["network"]), Selection(), None).network


def reproduce(client: Connections, handle: Job) -> Row:
    job = handle.status()
    if job["revision"] is None:
        raise InputError(
            f"Job {handle.id} is from before revisions were kept, so its data are not known. Submit it again."
        )
    if job["edited"]:
        raise InputError(
            f"Job {handle.id} ran on a graph that had been edited, and those edits were not kept. "
            "Make them with amend, and submit it again."
        )
    stored, read = handle.result(wait=False), _networks_of(client, job)
    analysis = analyses.find(job["analysis"])
    parameters = analysis.validate(job["parameters"])
    network = cut_for(read[job["network"]], job["network"], Selection(**job["selection"]), parameters).network
    others = {option: read[name] for option, name in parameters.named_networks().items()}
    found = compare(analysis, network, parameters, others, stored)
    return {**(stored.origin or {}), "reproduced_by_release": VERSION, **found}
