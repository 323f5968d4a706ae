"""The commands that add revisions, list and lock them, and reproduce a job on its own."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from rich.console import Console
from rich.progress import Progress

from bagehot.analytics.notation.names import some
from bagehot.cli import options, output
from bagehot.client.service import Client
from bagehot.errors import BagehotError, InputError
from bagehot.options import Topic
from bagehot.queries.revisions import SHORT_HASH
from bagehot.report import terminal

SHOWN_CHANGES = 30
_NO_IDS = ("table", "column", "before", "after")  # of a change


def _add_wishes(parser: ArgumentParser) -> None:
    parser.add_argument("--note", metavar="TEXT", help="why, for the network's history")
    parser.add_argument("--rerun", action="store_true", help="submit again the jobs that held the labels")


@contextmanager
def _wishes(arguments: Namespace) -> Iterator[dict[str, Any]]:
    """What `ingest`, `amend` and `derive` all take, with a bar for their progress."""
    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Loading", total=None)
        yield {
            "reading": options.input_options(arguments),
            "progress": lambda done, total: bar.update(task, completed=done, total=total),
            "note": arguments.note,
            "rerun": arguments.rerun,
        }


def ingest(parser: ArgumentParser, words: list[str]) -> None:
    parser.add_argument("name", metavar="NAME", help="the name to store the network under")
    options.add_input(parser)
    parser.add_argument("--replace", action="store_true", help="add a revision to the stored network of this name")
    parser.add_argument("--period", metavar="PERIOD|column:HEADER", help="store NAME/PERIOD, in the series NAME")
    _add_wishes(parser)
    arguments = parser.parse_args(words)
    own = {"holdings": arguments.holdings, "replace": arguments.replace, "period": arguments.period}
    with Client() as client, _wishes(arguments) as wishes:
        report = client.ingest(arguments.name, arguments.exposures, arguments.banks, **own, **wishes)
    output.show_reconciliation(arguments, report)


def amend(parser: ArgumentParser, words: list[str]) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help="a stored network")
    add_files = partial(add, action="append", metavar="FILE")
    add_files("--debts", help="rows that replace those of their pairs; an amount of 0 removes the debt")
    add_files("--banks", help="rows that replace those of their banks; a column that is left out stays")
    add_files("--holdings", help="rows that replace those of their bank and asset")
    add("--reporter", metavar="BANK", help="drop all the debts that it reported before the new ones come in")
    add("--remove", action="append", metavar="BANK", help="remove it; its debts become external positions; repeatable")
    _add_wishes(parser)
    options.add_input_options(parser, [Topic.TABLES])
    arguments = parser.parse_args(words)
    if shared := {"banks", "holdings"} & arguments.from_file:
        raise InputError(
            f"--options names the file of --{shared.pop()}, which would undo earlier amendments. "
            "Leave out --options: an amendment is read as the network was."
        )
    own = {"holdings": arguments.holdings, "reporter": arguments.reporter, "remove": arguments.remove or ()}
    with Client() as client, _wishes(arguments) as wishes:
        report = client.amend(arguments.name, arguments.debts, arguments.banks, **own, **wishes)

    def for_people() -> None:
        terminal.print_facts({key: report.get(key) for key in ("network", "revision", "digest", "changed", "jobs")})
        rows = [
            {"table": row["table"], "of": ", ".join(row[key] for key in row if key not in _NO_IDS and row[key])}
            | {key: row[key] for key in ("column", "before", "after")}
            for row in report["changes"]
        ]
        terminal.print_rows(rows, "Changes", SHOWN_CHANGES)

    output.warn(report["warnings"])
    output.answer(arguments, report, for_people)


def derive(parser: ArgumentParser, words: list[str]) -> None:
    parser.add_argument("name", metavar="NEW", help="the name to store it under")
    parser.add_argument("--from", dest="source", metavar="OLD", required=True, help="a stored network")
    options.add_revision(parser, "start from this revision of it")
    parser.add_argument("--replace", action="store_true", help="add a revision to the stored network of this name")
    _add_wishes(parser)
    options.add_input_options(parser, [Topic.POLICIES, Topic.TABLES])
    arguments = parser.parse_args(words)
    for name in arguments.from_file & {"columns", "filters", "ignored", "totals"}:  # which the source was read under
        setattr(arguments, name, [entry for entry in getattr(arguments, name) if entry.startswith("groups.")])
    own = {"revision": arguments.revision, "replace": arguments.replace}
    with Client() as client, _wishes(arguments) as wishes:
        report = client.derive(arguments.name, arguments.source, **own, **wishes)
    output.show_reconciliation(arguments, report)


def history(parser: ArgumentParser, words: list[str]) -> None:
    parser.add_argument("name", metavar="NAME", help="a stored network or series")
    parser.add_argument("--bank", metavar="BANK", help="instead, list its figures with their files and lines")
    parser.add_argument("--revision", type=int, metavar="N", help="only this one (with --bank: by default the latest)")
    arguments = parser.parse_args(words)
    with Client() as client:
        if arguments.bank is not None:
            figures = client.trace(arguments.name, arguments.bank, revision=arguments.revision)
            output.answer(arguments, figures, lambda: terminal.print_rows(figures))
            return
        listed = [row for row in client.history(arguments.name) if arguments.revision in (None, row["revision"])]
    if not listed:
        raise InputError(f"Network {arguments.name!r} has no revision {arguments.revision}. Leave out --revision.")

    def in_brief(row: dict[str, Any]) -> dict[str, Any]:
        files = (f"{one['file']} {(one['sha256'] or '')[:SHORT_HASH]}".strip() for one in row["sources"])
        return (
            row
            | {
                "made": row["made"][:19],
                "digest": row["digest"][:SHORT_HASH],
                "sources": some(list(dict.fromkeys(files))),
            }
            | {"derived_from": "{network}@{revision}".format(**row["derived_from"][0]) if row["derived_from"] else None}
        )

    output.answer(arguments, listed, lambda: terminal.print_rows(list(map(in_brief, listed))))


def _set_lock(parser: ArgumentParser, words: list[str], is_locked: bool) -> None:
    parser.add_argument("name", metavar="NAME", help="a stored network")
    parser.add_argument("--label", help="only this label, and so the revision that it is on")
    arguments = parser.parse_args(words)
    with Client() as client:
        (client.lock if is_locked else client.unlock)(arguments.name, label=arguments.label)
    what = f"{'' if arguments.label is None else f'label {arguments.label} of '}network {arguments.name}"
    done = {"network": arguments.name, "label": arguments.label, "locked": is_locked}
    output.answer(arguments, done, lambda: print(f"{'Locked' if is_locked else 'Unlocked'} {what}."))


def lock(parser: ArgumentParser, words: list[str]) -> None:
    _set_lock(parser, words, is_locked=True)


def unlock(parser: ArgumentParser, words: list[str]) -> None:
    _set_lock(parser, words, is_locked=False)


def reproduce(parser: ArgumentParser, words: list[str]) -> None:
    options.add_job(parser)
    arguments = parser.parse_args(words)
    with Client() as client, output.showing_progress():
        found = client.reproduce(arguments.id, arguments.network)

    def for_people() -> None:
        terminal.print_facts({key: value for key, value in found.items() if key != "differences"})
        if found["differences"]:
            terminal.print_rows(found["differences"], "Differences")

    output.answer(arguments, found, for_people)
    if not found["agrees"]:
        raise BagehotError(f"The result of job {found['job']} differs from what its data give now.")
