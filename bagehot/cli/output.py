"""Answers go to standard output; progress and warnings to standard error."""

import argparse
import io
import json
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from warnings import catch_warnings

from rich.console import Console
from rich.text import Text

from bagehot.analytics.progress import Watcher, watching
from bagehot.report import terminal

SHOWN_MISMATCHES = 10
_SIZES = (
    "network",
    "revision",
    "banks",
    "exposures",
    "interbank_total",
    "known_exposures",
    "known_total",
    "estimated_exposures",
    "estimated_total",
    "known_share",
    "assets",
    "holdings",
    "holdings_total",
    "jobs",
)


def say(text: str) -> None:
    print("\n".join(map(terminal.readable, text.split("\n"))), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")


@contextmanager
def showing_warnings() -> Iterator[None]:
    """Those that a client's method gives as Python's."""
    with catch_warnings(record=True) as caught:
        yield
    warn(str(warning.message) for warning in caught)


def print_json(text: str) -> None:
    """In ASCII, with JSON's own escapes, so that it is the same in any locale."""
    print(text if text.isascii() else re.sub(r"[^\x00-\x7f]+", lambda found: json.dumps(found[0])[1:-1], text))


def print_csv(text: str) -> None:
    """In UTF-8, whatever the locale, unless it is for a terminal to show."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    print(text, end="")


def answer(arguments: argparse.Namespace, value: Any, for_people: Callable[[], object]) -> None:
    if arguments.json:
        print(json.dumps(value, allow_nan=False))
    else:
        for_people()


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {terminal.readable(note)}")


def show_reconciliation(arguments: argparse.Namespace, report: dict[str, Any]) -> None:
    """That of one network, or of the periods of a series."""

    def for_people() -> None:
        terminal.print_facts({key: report.get(key) for key in _SIZES})
        if "networks" in report:
            keys = "network", "revision", "banks", "exposures", "interbank_total"
            terminal.print_rows([{key: one[key] for key in keys} for one in report["networks"]])
        if mismatches := report.get("mismatches"):
            terminal.print_rows(mismatches, "Debts on which the two parties differ", SHOWN_MISMATCHES)
        print_notes(report["notes"])

    warn(report["warnings"])
    answer(arguments, report, for_people)


@contextmanager
def showing_progress() -> Iterator[None]:
    """A spinner on a terminal, or else a line every few seconds. Keeps C code off standard output."""
    console = Console(stderr=True)
    printed = time.monotonic() - 3

    def report(text: str) -> None:
        nonlocal printed
        if console.is_terminal:
            spinner.update(Text(terminal.readable(text)))
        elif time.monotonic() - printed > 5:
            printed = time.monotonic()
            say(text)

    sys.stdout.flush()
    standard_output = os.dup(1)
    os.dup2(2, 1)
    try:
        with console.status("working") as spinner, watching(Watcher(report)):
            yield
    finally:
        os.dup2(standard_output, 1)
        os.close(standard_output)
