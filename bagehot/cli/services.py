"""The commands that start, stop and look at the services."""

from argparse import ArgumentParser, Namespace
from typing import Any

from bagehot.cli import output
from bagehot.client.service import Client
from bagehot.local import logs
from bagehot.report import terminal
from bagehot.settings import Settings
from bagehot.workers.supervisor import supervise


def _show(arguments: Namespace, services: dict[str, Any]) -> None:
    rows = [
        {"service": name} | {key: value for key, value in facts.items() if key != "problem"}
        for name, facts in services.items()
    ]
    output.answer(arguments, services, lambda: terminal.print_rows(rows))


def up(parser: ArgumentParser, words: list[str]) -> None:
    parser.add_argument("--browser", action="store_true", help="also serve Neo4j Browser on loopback")
    parser.add_argument("--no-worker", action="store_true", help="start no worker, to run your own")
    arguments = parser.parse_args(words)
    with Client() as client, output.showing_progress():
        services = client.up(browser=arguments.browser, worker=not arguments.no_worker)
    _show(arguments, services)
    if "browser" in services["neo4j"]:
        output.say(f"Sign in to Neo4j Browser as neo4j, with the password in {client.settings.stack_file}")


def down(parser: ArgumentParser, words: list[str]) -> None:
    _show(parser.parse_args(words), Client().down())


def status(parser: ArgumentParser, words: list[str]) -> None:
    _show(parser.parse_args(words), services := Client().status())
    output.warn(facts["problem"] for facts in services.values() if "problem" in facts)


def worker(parser: ArgumentParser, words: list[str]) -> None:
    parser.add_argument(
        "--concurrency", type=int, metavar="N", help="processes in each lane (default: one a core, up to 4)"
    )
    arguments = parser.parse_args(words)
    settings = Settings.read()
    supervise(settings, arguments.concurrency, chore=lambda: logs.rotate(settings))
