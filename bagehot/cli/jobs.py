"""The commands that run a study, and that follow, cancel and remove jobs."""

from argparse import ArgumentParser, Namespace
from typing import Any

from bagehot.cli import output
from bagehot.client.job import require_success
from bagehot.client.service import Client
from bagehot.errors import InputError, JobFailed
from bagehot.report import terminal

_LISTED = ("id", "state", "analysis", "network", "revision", "stale", "label", "submitted")


def _show(arguments: Namespace, job: dict[str, Any]) -> None:
    keys = (
        *_LISTED,
        "digest",
        "by",
        "release",
        "write",
        "finished",
        "progress",
        "attempts",
        "parameters",
        "timings",
        "summary",
        "error",
    )
    output.answer(arguments, job, lambda: terminal.print_facts({key: job[key] for key in keys}))


def study(parser: ArgumentParser, words: list[str]) -> None:
    parser.add_argument("file", metavar="FILE", help="TOML: shared options, and a table [jobs.LABEL] for each job")
    parser.add_argument("name", metavar="NAME", help="a stored network or series")
    parser.add_argument("--wait", action="store_true", help="wait until every job has ended")
    arguments = parser.parse_args(words)
    if arguments.options:
        raise InputError("A study takes its options from its own file. Move those of --options to its top.")
    with Client() as client, output.showing_progress():
        done = client.study(arguments.file, arguments.name, wait=arguments.wait)

    def for_people() -> None:
        terminal.print_facts({key: done[key] for key in ("submitted", "current")} | {"locked": done["locked"] or None})
        output.print_notes(done["notes"])

    output.warn(done["warnings"])
    output.answer(arguments, done, for_people)
    if failed := [job for job in done["jobs"] if job["state"] in ("failed", "cancelled")]:
        lines = (f"{job['label']} on {job['network']}: {job['error'] or job['state']}" for job in failed)
        raise JobFailed("\n  ".join([f"{len(failed):,} job(s) did not succeed. Run the study again to retry.", *lines]))


def jobs(parser: ArgumentParser, words: list[str]) -> None:
    parser.add_argument("id", metavar="ID", nargs="?")
    parser.add_argument("--network", metavar="NAME", help="list only this network's jobs")
    arguments = parser.parse_args(words)
    with Client() as client:
        if arguments.id:
            _show(arguments, client.job(arguments.id).status())
            return
        listed = client.jobs(arguments.network)
    rows = [
        {key: job[key] for key in _LISTED}
        | {"submitted": job["submitted"][:19]}
        | {key: job[key] for key in ("crisis", "outcome")}
        for job in listed
    ]
    output.answer(arguments, listed, lambda: terminal.print_rows(rows))


def wait(parser: ArgumentParser, words: list[str]) -> None:
    parser.add_argument("id", metavar="ID")
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="give up after this long; the job goes on")
    arguments = parser.parse_args(words)
    with Client() as client, output.showing_progress():
        job = client.wait(arguments.id, arguments.timeout)
    _show(arguments, job)
    require_success(job)


def cancel(parser: ArgumentParser, words: list[str]) -> None:
    parser.add_argument("id", metavar="ID")
    arguments = parser.parse_args(words)
    with Client() as client:
        job = client.cancel(arguments.id)
    said = "is cancelled" if job["state"] == "cancelled" else f"had already {job['state']}"
    output.answer(arguments, job, lambda: print(f"Job {job['id']} {said}."))


def prune(parser: ArgumentParser, words: list[str]) -> None:
    parser.add_argument("ids", metavar="ID", nargs="*")
    parser.add_argument("--older-than", type=float, metavar="DAYS", help="all that ended this long ago")
    parser.add_argument("--revisions", action="store_true", help="then those that are not the latest, and no job read")
    arguments = parser.parse_args(words)
    with Client() as client, output.showing_warnings():
        removed = client.prune(arguments.ids, older_than=arguments.older_than, revisions=arguments.revisions)
    ids, revisions = ([name for name in removed if ("@" in name) == is_revision] for is_revision in (False, True))
    said = f"Removed {len(ids):,} job(s)" + (f" and {len(revisions):,} revision(s)." if arguments.revisions else ".")
    output.answer(arguments, {"removed": ids, "revisions": revisions}, lambda: print(said))
