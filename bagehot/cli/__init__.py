"""The `bagehot` command. Only the chosen command's module is imported, which keeps --help quick."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from bagehot.cli.parser import Parser
from bagehot.errors import BagehotError, InputError

# command: (module, summary). The module's function of that name reads the arguments and does the work.
COMMANDS = {
    "run": ("results", "run an analysis on files in this process, with no services"),
    "check": ("files", "read files and give the reconciliation report, storing nothing"),
    "generate": ("files", "write a seeded core-periphery network"),
    "up": ("services", "start a local Neo4j, broker and worker, or whichever has died"),
    "down": ("services", "stop what up started; the data stays"),
    "status": ("services", "say which services are running"),
    "worker": ("services", "run a worker in the foreground"),
    "ingest": ("revisions", "load a network into Neo4j"),
    "amend": ("revisions", "correct some banks or debts of a stored network"),
    "derive": ("revisions", "store what a policy would make of a stored network"),
    "history": ("revisions", "list a network's revisions, with their files"),
    "lock": ("revisions", "guard a network or a label against changes"),
    "unlock": ("revisions", "take that guard away"),
    "networks": ("graph", "list the stored networks and their labels"),
    "delete": ("graph", "delete a network with its revisions, or one of its labels"),
    "export": ("graph", "write a stored network to files"),
    "query": ("graph", "run a named query, or read-only Cypher"),
    "submit": ("results", "queue an analysis of a stored network"),
    "study": ("jobs", "run a file's jobs on a network or a series, unless current"),
    "jobs": ("jobs", "list jobs, or show one"),
    "wait": ("jobs", "wait until a job has ended"),
    "cancel": ("jobs", "cancel a job"),
    "result": ("results", "show or export a job's result"),
    "reproduce": ("revisions", "compute a job's result again from its own revision, and compare"),
    "prune": ("jobs", "remove ended jobs, or revisions that nothing needs"),
    "report": ("html", "write an HTML report, for a stored network or from files"),
}


class _Declared(Exception):
    pass


class _OptionsOnly(Parser):
    def parse_args(self, words: Sequence[str] = ()) -> NoReturn:  # type: ignore[override]
        raise _Declared


def _start(command: str, parser: Parser, words: list[str]) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON alone on standard output")
    parser.add_argument(
        "--options", action="append", metavar="FILE", help="a TOML file of options; later ones and typed ones win"
    )
    getattr(import_module(f"bagehot.cli.{COMMANDS[command][0]}"), command)(parser, words)


def _all_options() -> set[str]:
    """Of every command. `report` has those of all analyses, and `submit evaluate` one more."""
    found: set[str] = set()
    for command in COMMANDS:
        parser = _OptionsOnly()
        with suppress(_Declared):
            _start(command, parser, ["evaluate"])
        found |= parser.options.keys()
    return found


def dispatch(words: list[str]) -> None:
    if words[:1] == ["--json"]:
        words = [*words[1:], "--json"]
    if words[:1] == ["--version"]:
        print(import_module("bagehot").__version__)
    elif not words or words[0] in ("-h", "--help", "--help-all"):
        print("usage: bagehot COMMAND [options]\n\nWho fails, who drags others down, and what to do about it.\n")
        print("\n".join(f"  {name:<11}{summary}" for name, (_, summary) in COMMANDS.items()))
        print("\nEvery command takes --help, --help-all, --json and --options FILE.")
    elif words[0] not in COMMANDS:
        raise InputError(f"There is no command {words[0]!r}. Choose from: {', '.join(COMMANDS)}.")
    else:
        parser = Parser(prog=f"bagehot {words[0]}", description=COMMANDS[words[0]][1])
        parser.all_options = _all_options
        _start(words[0], parser, words[1:])
    sys.stdout.flush()


def main() -> None:
    gc.set_threshold(100_000)  # imports make many objects and no garbage, so looking for it only costs time
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the locale cannot spell must not cost the answer
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        dispatch(sys.argv[1:])
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    except KeyboardInterrupt:
        sys.exit("Interrupted.")
    except Exception as error:
        if os.environ.get("BAGEHOT_DEBUG"):
            raise
        message = str(error)
        if not isinstance(error, BagehotError):
            message = import_module("bagehot.settings").redacted(f"{type(error).__name__}: {error}")
            message += " (set BAGEHOT_DEBUG=1 for a traceback)"
        print(
            "Error: " + "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message), file=sys.stderr
        )
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()  # and so does the last look, at exit
