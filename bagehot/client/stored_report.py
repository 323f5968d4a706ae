"""The report of a stored network, from the jobs that hold its labels or held those of an earlier revision."""

from collections.abc import Sequence
from typing import NamedTuple

from bagehot.analyses.result import Result
from bagehot.client import drafts
from bagehot.client.connections import Connections
from bagehot.client.job import Job
from bagehot.errors import InputError
from bagehot.ingest import packing
from bagehot.queries import jobs, revisions
from bagehot.queries.database import Row
from bagehot.queries.labels import checked as checked_label
from bagehot.report import html, recipe
from bagehot.report.policies import Source
from bagehot.workers.inputs import read_revision

_MADE = ("by", "by"), ("with Bagehot", "release")  # a word, and the key that follows it


def _data_in_words(client: Connections, revision: Row) -> dict[str, str]:
    """The revision, and each one since the last whole load, with its files."""
    name, history = revision["network"], revisions.listed(client.database, revision["network"])
    found = {"network": f"{name}, revision {revision['number']}, with the digest {revision['digest']}"}
    for source in (revision["derived_from"] or ())[:1]:
        found["network"] += f", derived from revision {source['revision']} of {source['network']}"
    for row in (row for row in history if revision["base"] <= row["revision"] <= revision["number"]):
        made = f"made {row['made'][:19]}" + "".join(f" {word} {row[key]}" for word, key in _MADE if row[key])
        files = (f"{table}: {file}" for table, file in html.sources_in_words(row["sources"] or ()).items())
        found[f"revision {row['revision']}"] = "; ".join(filter(None, [made, row["note"], *files]))
    return found


def _job_in_words(job: Row) -> str:
    part = {key: value for key, value in job["selection"].items() if value not in (None, {})}
    words = [job["id"] + (f", on {part}" if part else "")]
    if job["revision"] is not None:
        words.append(f"on revision {job['revision']}, submitted by {job['by']}, computed by Bagehot {job['release']}")
    return ", ".join(words + [flag for flag in ("stale", "edited") if job[flag]])


class Stored(NamedTuple):
    """What a report says of one `revision` of a stored network."""

    results: dict[str, Result]
    inputs: dict[str, str]
    reading: Row
    recipes: list[recipe.Recipe]
    revision: Row


def gather(client: Connections, name: str, labels: Sequence[str] | None, number: int | None = None) -> Stored:
    stored, revision = drafts.revision_of(client.database, name, number)
    is_latest = revision["number"] == stored["revision"]
    held = {label["name"]: label["job"] for label in stored["labels"] if label["state"] == "complete"}
    held = held if is_latest else revisions.labels_of(client.database, revision)
    kept = {job["id"]: job for job in jobs.listed(client.database, name)}
    usable = {label: kept[job] for label, job in sorted(held.items()) if job in kept}
    wanted = list(map(checked_label, labels or usable))
    if not wanted or set(wanted) - set(usable):
        which = f"Network {name!r}" if is_latest else f"Revision {number} of {name!r}"
        raise InputError(
            f"{which} has complete results under these labels: {', '.join(usable) or 'none'}. "
            "Submit the analyses to report on first."
        )
    inputs = _data_in_words(client, revision) | {f"{label} job": _job_in_words(usable[label]) for label in wanted}
    results = {label: Job(client, usable[label]["id"]).result() for label in wanted}
    own = {"funding": None, "revision": None if is_latest else number}
    recipes = [
        recipe.recipe(
            ["submit", result.analysis, name],
            recipe.options_of(result) | {"label": label} | usable[label]["selection"] | own,
        )
        for label, result in results.items()
    ]
    reading = stored["report"] if is_latest else packing.report_in(revisions.read(client.database, revision, ["head"]))
    return Stored(results, inputs, reading, recipes, revision)


def source_of(client: Connections, revision: Row) -> Source | None:
    """That of a derived network's revision, as it was then."""
    if (source := revisions.source_of(client.database, revision)) is None:
        return None
    return Source(f"{source['network']}, revision {source['number']}", read_revision(client.database, source)[0])
