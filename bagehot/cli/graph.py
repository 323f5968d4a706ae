"""The commands that store, list, export and query networks."""

import json
from argparse import ArgumentParser
from typing import Any

from bagehot.cli import output
from bagehot.cli.options import add_revision
from bagehot.client.service import Client
from bagehot.errors import InputError
from bagehot.options import pairs
from bagehot.queries import catalog
from bagehot.report import terminal


def _label_text(label: dict[str, Any]) -> str:
    state = "locked" if label["locked"] else label["state"]
    return label["name"] if state == "complete" else f"{label['name']} ({state})"


def networks(parser: ArgumentParser, words: list[str]) -> None:
    arguments = parser.parse_args(words)
    with Client() as client:
        stored = client.networks()
    rows = [
        {key: network[key] for key in ("name", "revision", "banks", "exposures", "locked")}
        | {"loaded": network["loaded"][:19]}
        | {
            "from": network["derived_from"][0]["network"] + " (stale)" * network["stale"]
            if network["derived_from"]
            else None
        }
        | {"labels": [_label_text(label) for label in network["labels"]]}
        for network in stored
    ]
    output.answer(arguments, stored, lambda: terminal.print_rows(rows))


def delete(parser: ArgumentParser, words: list[str]) -> None:
    parser.add_argument("name", metavar="NAME", help="a stored network or series")
    parser.add_argument("--label", help="remove only this label's properties")
    arguments = parser.parse_args(words)
    with Client() as client:
        client.delete(arguments.name, label=arguments.label)
    what = f"network {arguments.name}"
    if arguments.label is not None:
        what = f"label {arguments.label} of {what}"
    output.answer(arguments, {"deleted": arguments.name, "label": arguments.label}, lambda: print(f"Deleted {what}."))


def export(parser: ArgumentParser, words: list[str]) -> None:
    parser.add_argument("name", metavar="NAME")
    parser.add_argument("output", metavar="FILE", help=".csv, .xlsx, .parquet, .graphml or a folder")
    add_revision(parser, "write this revision, and not the graph as it stands")
    arguments = parser.parse_args(words)
    with Client() as client, output.showing_warnings():
        files = list(map(str, client.export(arguments.name, arguments.output, revision=arguments.revision)))
    output.answer(arguments, {"files": files}, lambda: print("Wrote " + " and ".join(files)))


def _query_parameters(entries: list[str] | None) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs(entries, "--param").items():
        try:
            found[key.removesuffix(":")] = json.loads(value) if key.endswith(":") else value
        except ValueError:
            raise InputError(f"--param {key}= takes JSON, but got {value!r}. For text, leave out the colon.") from None
    return found


def query(parser: ArgumentParser, words: list[str]) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("name", metavar="QUERY", nargs="?", help="a named query")
    what.add_argument("--cypher", metavar="TEXT", help="read-only Cypher")
    what.add_argument("--list", action="store_true", help="list the named queries")
    what.add_argument("--show", metavar="QUERY", help="print a named query's Cypher")
    parser.add_argument("--network", metavar="NAME", help="the network; in Cypher, $network")
    parser.add_argument("--param", action="append", metavar="K=V", help="a parameter, as text; K:=V gives JSON")
    parser.add_argument("--timeout", type=float, default=30, metavar="SECONDS", help="(default: 30)")
    parser.add_argument("--csv", action="store_true", help="print CSV")
    arguments = parser.parse_args(words)
    given = ({} if arguments.network is None else {"network": arguments.network}) | _query_parameters(arguments.param)
    with Client() as client:
        if arguments.show:
            text = client.queries(arguments.show)[0]
            output.answer(arguments, text, lambda: print(text["cypher"], end=""))
            return
        if arguments.list:
            rows = [{key: value for key, value in one.items() if key != "cypher"} for one in client.queries()]
        elif arguments.cypher is not None:
            rows = client.cypher(arguments.cypher, given, timeout=arguments.timeout)
        else:
            named = catalog.find(arguments.name)
            rows, sources, warnings = catalog.run_named(client.database, named, given, arguments.timeout)
            output.warn(warnings)
            if sources and not (warnings or arguments.json or arguments.csv):
                output.say(" ".join(map(str, sources)))
    if arguments.csv and not arguments.json:
        from bagehot.report.export import as_csv

        output.print_csv(as_csv(rows))
    else:
        output.answer(arguments, rows, lambda: terminal.print_rows(rows))
