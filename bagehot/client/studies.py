"""Running a study on a network or on each period of a series. Like make, it submits only what is not current."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from bagehot.analyses.study_file import Entry, entries_of
from bagehot.client import submission
from bagehot.client.connections import Connections
from bagehot.client.job import Job
from bagehot.client.submission import NothingEarlier, Preparation, Prepared, Request, Target
from bagehot.errors import InputError, Locked
from bagehot.ingest.options import InputOptions
from bagehot.ingest.reading.parameters import check_early
from bagehot.options import Topic, pairs, read_toml, spelt
from bagehot.queries import derivation, jobs, labels, networks
from bagehot.queries.database import Row
from bagehot.queries.selection import Selection

_OF_SUBMIT = ("write", "where", "around", "hops", "upstream")
_OF_TABLES = [one.flag[2:].replace("-", "_") for one in InputOptions.declared().values() if one.topic is Topic.TABLES]
_OUTCOMES = ("submitted", "current", "locked")


def _request(label: str, entry: Entry, source: str) -> Request:
    """For no network yet."""
    check_early(*entry.run)
    reading, own = InputOptions.of_flags({spelt(key): value for key, value in entry.others.items()}, source)
    where = own.get("--where", {})
    if not isinstance(where, Mapping):
        where = pairs([where] if isinstance(where, str) else where, "where")
    selection = Selection(dict(where), own.get("--around"), own.get("--hops"), own.get("--upstream"))
    write = own.get("--write", "all")
    return Request(entry.run.analysis.name, "", entry.run.options, labels.checked(label), write, selection, reading)


def _requests(study: str | os.PathLike | Mapping[str, Any], source: str) -> tuple[list[Request], list[str]]:
    document = study if isinstance(study, Mapping) else read_toml(study)
    try:
        entries, notes = entries_of(document, (*_OF_SUBMIT, *_OF_TABLES))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    requests: list[Request] = []
    for label, entry in entries.items():
        try:
            request = _request(label, entry, source)
            if request.label in (other.label for other in requests):
                raise InputError(f"Another job has the label {request.label!r} too, since - becomes _. Rename one.")
        except InputError as error:
            raise InputError(f"{source}: job {label!r}: {error}") from None
        requests.append(request)
    return requests, notes


def _is_the_same(job: Row, wanted: Row) -> bool:
    """Whether a job is for the same digests, options and release."""

    def essence(one: Row) -> list[Any]:
        others = [(other["network"], other["digest"]) for other in one["others"] or ()]
        return [others, *(one[key] for key in ("analysis", "digest", "parameters", "selection", "write", "release"))]

    return not job["edited"] and essence(job) == essence(wanted)


def _plan(
    client: Connections, requests: list[Request], names: list[str], source: str
) -> Iterator[tuple[Row, Prepared | None]]:
    """A row for each job, and what is to be queued for it."""
    deciding = jobs.deciding_labels(client.database, names)
    for name in names:
        target = Target(client.database, name, None)
        for request in requests:
            row = {"network": name, "label": request.label, "job": None, "state": None}
            try:
                wanted = Preparation(client, request._replace(network=name), target)
                job = deciding.get((name, str(request.label), request.write == "none"))
                if job and _is_the_same(job, wanted.fields):
                    yield row | {"outcome": "current", "job": job["id"], "state": job["state"]}, None
                else:
                    yield row | {"outcome": "submitted"}, wanted.checked()
            except Locked:
                yield row | {"outcome": "locked"}, None
            except InputError as error:
                if not (isinstance(error, NothingEarlier) and target.stored["series"]):
                    raise InputError(f"{source}: job {request.label!r} on {name}: {error}") from None


def run_study(client: Connections, study: str | os.PathLike | Mapping[str, Any], name: str, wait: bool) -> Row:
    source = "The study" if isinstance(study, Mapping) else str(study)
    try:
        requests, notes = _requests(study, source)
        names = [stored["name"] for stored in networks.one_or_series(client.database, name)]
        planned = list(_plan(client, requests, names, source))
    except InputError as error:
        raise InputError(f"{error}\nNothing was submitted.") from None
    rows, warnings = [row for row, _ in planned], derivation.staleness(client.database, name)
    for row, prepared in planned:
        if prepared is not None:
            row |= {"job": submission.queue(client, prepared).id, "state": "queued"}
            warnings += prepared.fields["warnings"]
    if locked := [f"{row['label']} on {row['network']}" for row in rows if row["outcome"] == "locked"]:
        warnings.append(f"These results are not current, but are locked, and so were kept: {', '.join(locked)}.")
    for row in (row for row in rows if wait and row["state"] in jobs.ACTIVE):
        record = Job(client, row["job"]).wait()
        row |= {"state": record["state"], "error": record["error"]}
    counts = Counter(row["outcome"] for row in rows)
    failed = sum(row["state"] in ("failed", "cancelled") for row in rows)
    said = {"notes": notes, "warnings": list(dict.fromkeys(warnings))}
    return {outcome: counts[outcome] for outcome in _OUTCOMES} | {"failed": failed, "jobs": rows} | said
