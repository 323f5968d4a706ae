"""The options that several commands share."""

import argparse
import dataclasses
from collections.abc import Callable, Iterable

from bagehot.errors import InputError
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
    add("--holdings", metavar="FILE", help="common assets: bank,asset,amount, or a column for each asset")
    add("--column", dest="columns", action="append", metavar="ROLE=HEADER", help="roles: " + ", ".join(ROLES))
    add("--rows", choices=CHOICES["rows"], help="the exposures are a matrix, whose rows owe or lend")
    add("--filter", dest="filters", action="append", metavar="HEADER=VALUE", help="keep only these rows")
    add("--sheet", metavar="NAME", help="the workbook's sheet")
    add("--bank-sheet", metavar="NAME", help="the sheet with the balance sheets")
    add("--items", metavar="ITEM_COLUMN=VALUE_COLUMN", help="the bank file has a row for each bank and item")
    add("--total", dest="totals", action="append", metavar="NAME", help="this is a sum of banks: leave it out")
    add("--not-total", dest="not_totals", action="append", metavar="NAME", help="this is a bank, though it adds up")
    add("--ignore-column", dest="ignored", action="append", metavar="HEADER", help="this column changes no amount")
    add("--skip-invalid", action="store_true", help="leave out the rows that would be refused, and list them")
    add("--reconstruct", choices=CHOICES["reconstruct"], help="the one file holds banks' totals: estimate the debts")
    add_text_options(add)


def add_text_options(add: Callable[..., object]) -> None:
    add("--decimal", choices=CHOICES["decimal"], help="the decimal mark, where the file leaves it unclear")
    add("--encoding", metavar="NAME", help="the code page of a file that is not Unicode, such as cp1250")


def input_options(arguments: argparse.Namespace) -> InputOptions:
    given = {field.name: getattr(arguments, field.name) for field in dataclasses.fields(InputOptions)}
    given["columns"] = pairs(arguments.columns, "--column")
    given["filters"] = pairs(arguments.filters, "--filter")
    return InputOptions(**given)


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output", "-o", metavar="FILE", help="also export: .csv, .xlsx, .parquet, .graphml or a folder"
    )


def add_result_output(parser: argparse.ArgumentParser) -> None:
    add_output(parser)
    parser.add_argument("--with-columns", action="store_true", help="export the bank file's other columns too")
