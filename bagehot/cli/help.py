"""What `--help` and `--help-all` print.

An option that no question lists is a command's own, so a new one needs no entry here.
"""

import argparse
import shutil
import textwrap
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from bagehot.options import Topic

if TYPE_CHECKING:
    from bagehot.analyses.base import Analysis

LEAST_WIDTH, MOST_WIDTH = 80, 120
OPTION_WIDTH = 26  # the columns before an option's description


class Page(NamedTuple):
    example: str  # what follows the command, or its files
    own: tuple[str, ...] = ()  # the options that it leads with


_FILES = "debts.csv --banks banks.csv"
_COSTS = "--shock 8% --alpha 0.9 --beta 0.9"
_READING = "banks", "holdings", "rows", "column", "reconstruct", "skip-invalid", "strict"

# By command. An analysis declares its own.
PAGES = {
    "run": Page(f"clearing {_FILES} --shock 8%"),
    "submit": Page("clearing eu --shock 8% --wait"),
    "check": Page(f"{_FILES} --save-options reading.toml", _READING),
    "ingest": Page(f"eu {_FILES}", _READING),
    "amend": Page('eu --debts resubmitted.csv --reporter Ash --note "Ash resubmitted" --rerun', ("banks", "holdings")),
    "derive": Page("capped --from eu --cap 15%", ("groups", "merge", "net", "cap", "reinvest", "bail-in")),
    "history": Page("eu"),
    "lock": Page("eu"),
    "unlock": Page("eu --label bailout"),
    "reproduce": Page("JOB"),
    "report": Page(f"{_FILES} --budget 50m {_COSTS}", ("label", "title", "brief", "budget", "objective")),
    "generate": Page("trial --banks 1000"),
    "up": Page("--browser"),
    "worker": Page("--concurrency 4"),
    "delete": Page("eu --label bailout"),
    "export": Page("eu eu.xlsx"),
    "query": Page("defaults --network eu"),
    "study": Page("quarterly.toml eu --wait"),
    "jobs": Page("--network eu"),
    "wait": Page("JOB --timeout 60"),
    "cancel": Page("JOB"),
    "result": Page("bailout --network eu --output plan.xlsx"),
    "prune": Page("--older-than 30"),
}

# Each of these that a command has is in its short help.
COMMON = "banks shock alpha beta scenarios networks time-limit label wait output options json"

# The options of `--help-all`, by the question that they answer. An input option names its own.
QUESTIONS = {
    "What is the crisis?": "shock asset-shock fail",
    "What does a failure cost?": "alpha beta senior lgd min-equity funding-loss valuation asset-volatility",
    "How much capital must a bank keep?": "hurdle min-ratio",
    "Do banks have to sell assets?": "holdings markets kappa leverage-limit",
    "What is the plan for, and what may it do?": "objective weight aim budget steps policy whole-payments eligible "
    "max-banks round solvent confidence max-forgiven protected no-new-defaults time-limit",
    "Which plan is to be judged?": "inject forgive haircut plan",
    "What if the crisis turns out otherwise?": "scenarios seed volatility correlation shock-file probability level "
    "each-bank vary",
    "What would it take to do harm?": "until-defaults until-unpaid until-fails along worst",
    "What do the lenders forgive by themselves?": "bank removed",
    Topic.ESTIMATES: "networks",
    "Is only a part of the network wanted?": "where around hops upstream",
    Topic.POLICIES: "",
    Topic.DATA: "banks",
    Topic.RETURNS: "",
    Topic.TABLES: "",
    "Where does the answer go?": "label write wait output with-columns json",
    "Anything else?": "options help help-all",
}
_LISTED = {option for options in QUESTIONS.values() for option in options.split()}
_MOST_FOR_ONE_LIST = 12  # a command with no more options than this shows them all at once


def _width() -> int:
    return min(max(shutil.get_terminal_size().columns, LEAST_WIDTH), MOST_WIDTH)


def _entry(name: str, text: str) -> Iterator[str]:
    lines = textwrap.wrap(text, _width() - OPTION_WIDTH)
    if len(name) + 4 > OPTION_WIDTH or not lines:
        yield f"  {name}"
    else:
        yield f"  {name:<{OPTION_WIDTH - 2}}{lines.pop(0)}"
    yield from (" " * OPTION_WIDTH + line for line in lines)


def _describe(action: argparse.Action) -> Iterator[str]:
    value = action.metavar or ("|".join(action.choices) if action.choices else action.dest.upper())
    name = ", ".join(action.option_strings) + ("" if action.nargs == 0 else f" {value}")
    return _entry(name.strip(), action.help or "")


def _section(title: str, actions: Iterable[argparse.Action]) -> list[str]:
    lines = [line for action in actions for line in _describe(action)]
    return ["", title, *lines] if lines else []


def _opening(parser: argparse.ArgumentParser, command: str, analysis: str | None, example: str) -> list[str]:
    arguments = [action for action in parser._actions if not action.option_strings]
    names = [f"[{one.metavar}]" if one.nargs in ("?", "*") else str(one.metavar) for one in arguments]
    if analysis:
        names[0] = analysis
        arguments = arguments[1:]
        example = f"{analysis} {_FILES if command == 'run' else 'eu'} {example}"
    summary = parser.description or ""
    return [
        " ".join(["usage:", parser.prog, *names, "[options]"]),
        "",
        f"{summary[0].upper()}{summary[1:]}. For example:",
        *" \\\n    ".join(
            textwrap.wrap(f"  {parser.prog} {example}", _width() - 6, break_on_hyphens=False)
        ).splitlines(),
        *_section("Arguments:", (one for one in arguments if one.help)),
        *(["", *parser.epilog.splitlines()] if parser.epilog else []),
    ]


def page(parser: argparse.ArgumentParser, analysis: "Analysis | None", *, in_full: bool) -> str:
    """The help of a command, or of one analysis under it."""
    left = {name[2:]: action for action in parser._actions for name in action.option_strings if name[:2] == "--"}

    def take(names: Iterable[str]) -> list[argparse.Action]:
        return [left.pop(name) for name in list(names) if name in left]

    command = parser.prog.split()[-1]
    example, own = analysis.help if analysis else PAGES.get(command, Page(""))
    lines = _opening(parser, command, analysis.name if analysis else None, example)
    if len(left) <= _MOST_FOR_ONE_LIST:
        last = take(("json", "options", "help", "help-all"))
        return "\n".join(lines + _section("Options:", take(left) + last))
    topics = {name: action.topic for name, action in left.items() if hasattr(action, "topic")}
    lines += _section("Its own options:", take(name for name in left if name not in (*_LISTED, *topics)) + take(own))
    if in_full:
        for question, options in QUESTIONS.items():
            lines += _section(
                question, take([*options.split(), *(name for name in topics if topics[name] == question)])
            )
        return "\n".join(lines)
    lines += _section("Common options:", take(COMMON.split()))
    return "\n".join([*lines, "", "--help-all lists every option, by the question that it answers."])
