"""The commands that queue jobs and follow them."""

from argparse import ArgumentParser, Namespace
from typing import Any

from bagehot import analyses
from bagehot.cli import options, output
from bagehot.client.job import require_success
from bagehot.client.service import Client
from bagehot.errors import Unavailable
from bagehot.report import tables
from bagehot.report.export import check_format

_LISTED = ("id", "state", "analysis", "network", "label", "submitted")


def _show(arguments: Namespace, job: dict[str, Any]) -> None:
    keys = (*_LISTED, "finished", "progress", "attempts", "parameters", "timings", "summary", "error")
    output.answer(arguments, job, lambda: tables.print_facts({key: job[key] for key in keys}))


def submit(parser: ArgumentParser, words: list[str]) -> None:
    options.add_analysis(parser, words)
    parser.add_argument("network", metavar="NAME", help="a stored network")
    parser.add_argument("--label", help="the prefix of the properties written (default: the analysis' name)")
    parser.add_argument("--wait", action="store_true", help="wait, and print the result")
    options.add_output(parser)
    add = parser.add_argument_group("subgraph").add_argument
    add("--where", action="append", metavar="PROPERTY=VALUE", help="only banks with this property")
    add("--around", metavar="BANK", help="only banks near this one")
    add("--hops", type=int, metavar="N", help="how near, in debts either way (default: 1)")
    add("--upstream", metavar="BANK", help="only the banks that can affect this one")
    given = parser.parse_args(words)
    check_format(given.output or "")
    selection = {key: getattr(given, key) for key in ("label", "around", "hops", "upstream")}
    selection |= {"where": options.pairs(given.where, "--where")}
    with Client() as client:
        job = client.submit(
            given.analysis, given.network, **selection, **options.parameters(analyses.find(given.analysis), given)
        )
        if given.wait or given.output:
            output.say(f"Queued job {job.id}")
            with output.showing_progress():
                finished = job.result()
            output.show_result(given, finished)
            return
        output.answer(given, record := job.status(), lambda: print(job.id))
        try:
            job.check_worker(record["lane"])
        except Unavailable as error:
            output.warn([f"{error} The job is kept, and runs then."])


def jobs(parser: ArgumentParser, words: list[str]) -> None:
    parser.add_argument("id", metavar="ID", nargs="?")
    parser.add_argument("--network", metavar="NAME", help="list only this network's jobs")
    arguments = parser.parse_args(words)
    with Client() as client:
        if arguments.id:
            _show(arguments, client.job(arguments.id).status())
            return
        listed = client.jobs(arguments.network)
    rows = [{key: job[key] for key in _LISTED} | {"submitted": job["submitted"][:19]} for job in listed]
    output.answer(arguments, listed, lambda: tables.print_rows(rows))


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


def result(parser: ArgumentParser, words: list[str]) -> None:
    parser.add_argument("id", metavar="ID")
    options.add_output(parser)
    arguments = parser.parse_args(words)
    check_format(arguments.output or "")
    with Client() as client:
        output.show_result(arguments, client.job(arguments.id).result(wait=False))


def prune(parser: ArgumentParser, words: list[str]) -> None:
    parser.add_argument("ids", metavar="ID", nargs="*")
    parser.add_argument("--older-than", type=float, metavar="DAYS", help="all that ended this long ago")
    arguments = parser.parse_args(words)
    with Client() as client:
        removed = client.prune(arguments.ids, older_than=arguments.older_than)
    output.answer(arguments, {"removed": removed}, lambda: print(f"Removed {len(removed):,} job(s)."))
