"""The options that several commands share, and those that follow from an analysis' declaration."""

import argparse
import dataclasses
import typing
from collections.abc import Iterable
from typing import Any

from bagehot import analyses
from bagehot.analyses.base import Analysis
from bagehot.errors import InputError
from bagehot.ingest.option_files import file_kind
from bagehot.ingest.options import CHOICES, ROLES, InputOptions


def pairs(entries: Iterable[str] | None, option: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for entry in entries or ():
        key, sign, value = entry.partition("=")
        if not sign or not key:
            raise InputError(f"{option} takes NAME=VALUE, but got {entry!r}.")
        if found.setdefault(key, value) != value:
            raise InputError(f"{option} gives {key!r} two values. Give one.")
    return found


def add_input(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    if not optional:
        parser.add_argument(
            "exposures", metavar="EXPOSURES", help="the debts: borrower,lender,amount, or another layout"
        )
    add = parser.add_argument_group("input").add_argument
    add("--banks", metavar="FILE", help="balance sheets: bank,external_assets,external_liabilities, or totals")
    add("--column", dest="columns", action="append", metavar="ROLE=HEADER", help="roles: " + ", ".join(ROLES))
    add("--rows", choices=CHOICES["rows"], help="the exposures are a matrix, whose rows owe or lend")
    add("--filter", dest="filters", action="append", metavar="HEADER=VALUE", help="keep only these rows")
    add("--sheet", metavar="NAME", help="the workbook's sheet")
    add("--bank-sheet", metavar="NAME", help="the sheet with the balance sheets")
    add("--skip-invalid", action="store_true", help="leave out the rows that would be refused, and list them")
    add("--reconstruct", choices=CHOICES["reconstruct"], help="the one file holds banks' totals: estimate the debts")
    add("--decimal", choices=CHOICES["decimal"], help="the decimal mark, where the file leaves it unclear")
    add("--encoding", metavar="NAME", help="the code page of a file that is not Unicode, such as cp1250")


def input_options(arguments: argparse.Namespace) -> InputOptions:
    given = {field.name: getattr(arguments, field.name) for field in dataclasses.fields(InputOptions)}
    return InputOptions(
        **given | {"columns": pairs(arguments.columns, "--column"), "filters": pairs(arguments.filters, "--filter")}
    )


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output", "-o", metavar="FILE", help="also export: .csv, .xlsx, .parquet, .graphml or a folder"
    )


def add_analysis(parser: argparse.ArgumentParser, words: list[str]) -> None:
    """Add ANALYSIS, and the options of the one that `words` name."""
    parser.add_argument("analysis", metavar="ANALYSIS", help="see below; ANALYSIS --help shows its options")
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    if words and not words[0].startswith("-"):
        analyses.find(words[0])
    if (name := next((word for word in words if word in analyses.ANALYSES), None)) is None:
        parser.epilog = "analyses:\n" + "\n".join(
            f"  {one.name:<15}{one.question}" for one in analyses.ANALYSES.values()
        )
    else:
        add_parameters(parser, analyses.find(name))


def add_parameters(parser: argparse.ArgumentParser, *declared: Analysis) -> None:
    add = parser.add_argument_group("analysis").add_argument
    fields = {
        name: (analysis, field)
        for analysis in declared[::-1]
        for name, field in analysis.parameters.model_fields.items()
    }
    del fields["bank_shocks"]
    for name, (analysis, field) in fields.items():
        how: dict[str, Any] = {}
        if field.annotation is bool:
            how = {"action": "store_const", "const": True}
        elif file_kind(analysis, name):
            how = {"metavar": "FILE"}
        elif typing.get_origin(field.annotation) is typing.Literal:
            how = {"choices": typing.get_args(field.annotation)}
        elif name == "shock" or "list[str]" in str(field.annotation):
            how = {"action": "append", "metavar": "SHARE" if name == "shock" else "BANK"}
        shown = isinstance(field.default, str | float | int) and not isinstance(field.default, bool)
        suffix = "; repeatable" * (how.get("action") == "append") + f" (default: {field.default})" * shown
        add("--" + name.replace("_", "-"), help=f"{field.description}{suffix}", **how)


def parameters(analysis: Analysis, arguments: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(arguments, name, None) for name in analysis.parameters.model_fields}
    return {name: value for name, value in given.items() if value is not None}
