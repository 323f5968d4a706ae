"""The options that several commands share."""

import argparse
from collections.abc import Collection
from functools import partial
from typing import Any

from bagehot.ingest.options import InputOptions
from bagehot.options import Form, Topic


def add_input(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    if not optional:
        about = "the debts, such as borrower,lender,amount: a file, several, or a quoted pattern"
        parser.add_argument("exposures", metavar="EXPOSURES", nargs="+", help=about)
    add = partial(parser.add_argument, action="append", metavar="FILE")
    add("--banks", help="the banks' balance sheets")
    add("--holdings", help="common assets: bank,asset,amount, or a column for each asset")
    add_input_options(parser, list(Topic))


def add_input_options(parser: argparse.ArgumentParser, topics: Collection[Topic]) -> None:
    for name, option in InputOptions.declared().items():
        how: dict[str, Any] = {"action": "store_true"}
        if option.form is not Form.SWITCH:
            how = {"metavar": option.metavar, "choices": option.choices, "type": option.kind}
            how["action"] = "store" if option.form is Form.ONE else "append"
        if option.topic in topics:
            action = parser.add_argument(option.flag, dest=name, help=option.help, **how)
            vars(action).update(topic=option.topic, declared=option)


def input_options(arguments: argparse.Namespace) -> InputOptions:
    """Of those that the command has."""
    return InputOptions.of_typed(vars(arguments))


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", "-o", metavar="FILE", help="also export: csv, xlsx, parquet, graphml or a folder")


def add_result_output(parser: argparse.ArgumentParser) -> None:
    add_output(parser)
    parser.add_argument("--with-columns", action="store_true", help="export the bank file's other columns too")


def add_job(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", metavar="ID|LABEL", help="a job, or a label that a job holds")
    parser.add_argument("--network", metavar="NAME", help="the network, if several have that label")


def add_revision(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument("--revision", type=int, metavar="N", help=meaning)
