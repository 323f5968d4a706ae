"""Loading and amending a stored network. Each adds a revision, and may submit the labels' jobs again."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from bagehot.analytics.network import Network
from bagehot.client import drafts, rerun
from bagehot.client.connections import Connections
from bagehot.errors import BagehotError, InputError, Unavailable
from bagehot.ingest import packing
from bagehot.ingest.amending import network as amending
from bagehot.ingest.amending.changes import changes
from bagehot.ingest.loading import Contents, load_for
from bagehot.ingest.options import InputOptions
from bagehot.options import Topic
from bagehot.queries import derivation, loads, locks, networks, patches, revisions, series, storing
from bagehot.queries.database import NeverFits, Row
from bagehot.queries.selection import Selection
from bagehot.queries.series import Member
from bagehot.queries.storing import Draft, Layout, Superseded
from bagehot.version import VERSION
from bagehot.workers.inputs import is_edited, pull_for, read_revision

ATTEMPTS = 20  # each fails only because another change of the network has got through
LISTED_CHANGES = 1_000


class Wishes(NamedTuple):
    note: str | None
    rerun: bool
    progress: Callable[[int, int], None]


def _draft(client: Connections, contents: Contents, note: str | None) -> Draft:
    return drafts.draft_of(contents, by=client.settings.author, note=note, release=VERSION)


def _is_the_same(client: Connections, stored: Row, draft: Draft) -> bool:
    """Whether the latest revision has the same digest and the same order."""
    if stored["digest"] != draft.record["digest"]:
        return False
    return revisions.get(client.database, stored["name"], stored["revision"])["order"] == draft.record["order"]


def _graph_holds(client: Connections, stored: Row, network: Network) -> bool:
    """A load is also how an edited graph is mended."""
    try:
        return not is_edited(pull_for(client.database, stored, Selection(), None).network, network)
    except Unavailable:
        raise
    except BagehotError:
        return False


def _commit(
    client: Connections, name: str, draft: Draft, stored: Row | None, layout: Layout | patches.Patch, wishes: Wishes
) -> Row:
    again = rerun.plan(client, stored, draft.network) if stored and wishes.rerun else rerun.Plan([], [])
    loads.clean_up(client.database, client.settings.lease_seconds)
    try:
        number = storing.store(client.database, name, draft, stored, layout, wishes.progress)
    except (patches.NotInPlace, NeverFits):
        if isinstance(layout, Layout):
            raise
        number = storing.store(client.database, name, draft, stored, Layout.NEW, wishes.progress)
    answer = {"network": name, "revision": number, "digest": draft.record["digest"], **draft.report}
    if wishes.rerun:
        answer |= {"jobs": rerun.submit(client, again), "warnings": [*answer["warnings"], *again.warnings]}
    return answer


def _until_it_is_the_latest(attempt: Callable[[], Row]) -> Row:
    for _ in range(ATTEMPTS):
        with suppress(Superseded):
            return attempt()
    raise BagehotError("The network keeps being changed by others, so nothing was stored. Run this again.")


def ingest(
    client: Connections, name: str, contents: Contents, replace: bool, wishes: Wishes, member: Member | None = None
) -> Row:
    if wishes.rerun and not replace:
        raise InputError("--rerun submits the jobs of a network that is replaced. Add --replace, or leave it out.")
    draft = _draft(client, contents, wishes.note)._replace(member=member)

    def attempt() -> Row:
        networks.check_name(client.database, name, replace)
        if (stored := networks.find(client.database, name)) is None:
            client.database.transact(lambda run: series.check_name(run, name, member))
            return _commit(client, name, draft, None, Layout.NEW, wishes)
        if not replace:
            raise networks.taken(name)
        locks.refuse_for_any(client.database, [stored])
        with suppress(networks.NotWhole):  # then there is nothing to keep, and this load mends it
            stored = drafts.described(client.database, name)
        is_kept = _is_the_same(client, stored, draft) and _graph_holds(client, stored, draft.network)
        return _commit(client, name, draft, stored, Layout.KEPT if is_kept else Layout.NEW, wishes)

    return _until_it_is_the_latest(attempt)


def derive(client: Connections, name: str, revision: Row, options: InputOptions, replace: bool, wishes: Wishes) -> Row:
    """From this `revision` of another network. All that was said of that one's data holds for this one too."""
    if not options.given(Topic.POLICIES):
        raise InputError("derive needs a policy: --groups, --merge, --net, --cap or --bail-in.")
    for topic in (Topic.DATA, Topic.ESTIMATES):
        options.refuse_any(topic, "is about reading a network, and derive takes a stored one")
    sources = [revisions.reference_to(revision), *(revision["derived_from"] or ())]
    if name in (source["network"] for source in sources):
        raise InputError(f"Network {name!r} cannot be derived from itself. Choose another name.")
    network, earlier = read_revision(client.database, revision)
    contents, _ = load_for((), network, None, None, options, hashed=True)
    said = {key: list(dict.fromkeys([*earlier[key], *contents.report[key]])) for key in ("notes", "warnings")}
    of_the_data = {key: earlier[key] for key in ("coverage", "skipped", "mismatches") if key in earlier}
    said["warnings"] += derivation.staleness(client.database, revision["network"])
    report = contents.report | of_the_data | said | {"derived_from": sources}
    files = [source for source in contents.sources if source["table"] == "groups"]
    return ingest(client, name, contents._replace(report=report, sources=files, tables=None), replace, wishes)


def amend(client: Connections, name: str, amendment: amending.Amendment, wishes: Wishes) -> Row:
    """If another amendment gets through first, this one is made again on top of it."""

    def attempt() -> Row:
        database = client.database
        stored = drafts.described(database, name)
        if stored["derived_from"]:
            source = stored["derived_from"][0]["network"]
            raise InputError(f"Network {name!r} is derived from {source!r}. Amend that, and then derive it again.")
        locks.refuse_for_any(database, [stored])
        packed = revisions.read(database, latest := revisions.get(database, name, stored["revision"]))
        tables, reading = packing.tables_in(packed)
        contents = amending.amend(tables, reading, amendment._replace(mark=f" (revision {stored['revision'] + 1})"))
        changed = changes(tables, contents.tables or tables, reading.headers)
        draft = _draft(client, contents, wishes.note)
        draft.record["base"] = latest["base"]
        layout: Layout | patches.Patch = Layout.KEPT
        if not _is_the_same(client, stored, draft):
            layout = patches.between(packing.network_in(packed), draft.network, database, stored) or Layout.NEW
        answer = _commit(client, name, draft, stored, layout, wishes)
        warnings = list(answer["warnings"])
        if layout is Layout.KEPT:
            warnings.append("This amendment does not change the network, so its labels are kept.")
        elif not reading.headers and tables.figures and any(row["table"] == "debts" for row in changed):
            warnings.append(
                "This network was stored without its files, so its banks' external positions stay as they are. "
                "A changed debt therefore changes their equity."
            )
        return answer | {"changed": len(changed), "changes": changed[:LISTED_CHANGES], "warnings": warnings}

    return _until_it_is_the_latest(attempt)
