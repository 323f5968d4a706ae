"""The options that several commands share."""

import argparse
import dataclasses
import functools
from collections.abc import Iterable

from bagehot.errors import InputError
from bagehot.ingest.declarations import TABLES
from bagehot.ingest.options import ACCEPTABLE, CHOICES, InputOptions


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
        parser.add_argument("exposures", metavar="EXPOSURES", help="the debts, such as borrower,lender,amount")
    add = parser.add_argument
    add("--banks", metavar="FILE", help="the banks' balance sheets")
    add("--holdings", metavar="FILE", help="common assets: bank,asset,amount, or a column for each asset")
    add("--rows", choices=CHOICES["rows"], help="the exposures are a matrix, whose rows owe or lend")
    add("--bank-sheet", metavar="NAME", help="the sheet with the balance sheets")
    add("--items", metavar="ITEM_COLUMN=VALUE_COLUMN", help="the bank file has a row for each bank and item")
    add("--skip-invalid", action="store_true", help="leave out the rows that would be refused, and list them")
    add("--reconstruct", choices=CHOICES["reconstruct"], help="estimate the debts that are not known, from totals")
    add(
        "--reported-above", metavar="SHARE|column:NAME", help="every debt of this share of its lender's equity is known"
    )
    add("--links-per-bank", type=float, metavar="K", help="about so many estimated debts in a draw (default: 10)")
    add_table_options(parser)


def add_table_options(parser: argparse.ArgumentParser) -> None:
    about = f"TABLE is one of {', '.join(TABLES)}, or left out for all that it fits"
    add = parser.add_argument
    repeated = functools.partial(add, action="append")
    repeated("--column", dest="columns", metavar="[TABLE.]ROLE=HEADER", help=f"the column that has a role. {about}")
    repeated("--filter", dest="filters", metavar="[TABLE.]HEADER=VALUE", help="keep only these rows")
    repeated("--sheet", metavar="[TABLE.]NAME", help="the workbook's sheet")
    repeated("--ignore-column", dest="ignored", metavar="[TABLE.]HEADER", help="this column changes no figure")
    repeated("--unit", dest="units", metavar="TABLE=UNIT", help="such as 'banks=EUR bn'; it outranks the file")
    repeated("--total", dest="totals", metavar="NAME", help="this is a sum of others: leave it out")
    repeated("--not-total", dest="not_totals", metavar="NAME", help="this is no sum, though it adds up")
    add("--decimal", choices=CHOICES["decimal"], help="the decimal mark, where the file leaves it unclear")
    add("--encoding", metavar="NAME", help="the code page of a file that is not Unicode, such as cp1250")
    add("--max-cells", metavar="N", help="the most cells that one file may hold (default: 30m, more for a large file)")
    add("--max-text", metavar="BYTES", help="the most text, likewise (default: 256 MiB, more for a large file)")
    add("--strict", action="store_true", help="refuse, and do not just warn, if the reading may be wrong")
    repeated("--accept", choices=ACCEPTABLE, metavar="DOUBT", help="settle a doubt that a warning names")


def input_options(arguments: argparse.Namespace) -> InputOptions:
    """Of those that the command has."""
    names = [field.name for field in dataclasses.fields(InputOptions)]
    given = {name: value for name in names if (value := getattr(arguments, name, None)) is not None}
    for name, option in (("columns", "--column"), ("filters", "--filter"), ("units", "--unit")):
        given[name] = pairs(given.get(name), option)
    return InputOptions(**given)


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", "-o", metavar="FILE", help="also export: csv, xlsx, parquet, graphml or a folder")


def add_result_output(parser: argparse.ArgumentParser) -> None:
    add_output(parser)
    parser.add_argument("--with-columns", action="store_true", help="export the bank file's other columns too")
