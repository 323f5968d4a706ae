"""How to read the input."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from numbers import Real
from typing import Any, NamedTuple, Self

from bagehot.analytics.notation.numbers import as_amount, as_share
from bagehot.errors import InputError
from bagehot.ingest.declarations import OF_THE_NETWORK, TABLES
from bagehot.ingest.units import as_typed_unit, statement
from bagehot.options import Form, Option, Topic, read_file, spelt

# The doubts that no other option settles, by their names for --accept.
ACCEPTABLE = ("repeats", "lookalikes", "direction", "layout", "order", "gaps")

MAX_DENSE_LINKS = 25_000_000
FILE = "{file}"
_RETURNS, _POLICIES = Topic.RETURNS, Topic.POLICIES
_ABOUT_TABLE = f"TABLE is one of {', '.join(TABLES)}, or left out for all that it fits"


class Addressed(NamedTuple):
    """An option's entry as it was `typed`, and the `name` in it. It `is_own` if it is for one table alone."""

    typed: str
    name: str
    is_own: bool


def table_in(typed: str) -> str | None:
    """The table that an entry such as holdings.amount is for."""
    table, dot, _ = typed.partition(".")
    return table if dot and table in TABLES else None


def addressed(entries: Iterable[str], table: str) -> list[Addressed]:
    """The entries that reach a table. Each also counts as it was typed, since a header may be banks.id."""
    found = [Addressed(typed, typed, False) for typed in entries]
    return found + [Addressed(typed, typed[len(table) + 1 :], True) for typed in entries if table_in(typed) == table]


def _as_number(share: object) -> float:
    try:
        return float(as_share(share))
    except (TypeError, ValueError):
        return math.nan


def _names_column(stated: object) -> bool:
    return str(stated).startswith(("column:", "share:"))


def _as_storable(table: Any) -> Any:
    """A path as text, and a data frame or a mapping of members to groups as records, which a revision can keep."""
    if isinstance(table, Mapping):
        return [{"member": str(member), "group": str(group)} for member, group in table.items()]
    if hasattr(table, "columns"):
        return table.to_dicts() if hasattr(table, "to_dicts") else table.to_dict("records")
    return os.fspath(table) if isinstance(table, os.PathLike) else table


def _is_positive(number: object) -> bool:
    return isinstance(number, Real) and 0 < float(number) < math.inf


def declare(*declaration: Any, **more: Any) -> Any:
    """A field, declared as an `Option` is. The command line, its help and files of options all follow from this."""
    default = more.pop("default", MISSING)
    metadata = {"option": (option := Option(*declaration, **more))}
    if option.form is Form.PAIRS:
        return field(default_factory=dict, metadata=metadata)
    usual = {Form.SWITCH: False, Form.SEVERAL: (), Form.ONE: None}[option.form]
    return field(default=usual if default is MISSING else default, metadata=metadata)


@dataclass(frozen=True)
class InputOptions:
    """The command's input options. Each field names its flag.

    Those under `Topic.TABLES` reach every table, and so `submit` takes them too. The others are about the network.
    """

    columns: Mapping[str, str | int] = declare(
        "--column", f"the column that has a role. {_ABOUT_TABLE}", "[TABLE.]ROLE=HEADER", Form.PAIRS
    )
    rows: str | None = declare(
        "--rows", "the exposures are a matrix, whose rows owe or lend", choices=("owe", "lend"), topic=Topic.DATA
    )
    filters: Mapping[str, str] = declare(
        "--filter", "keep only these rows; with != only the others", "[TABLE.]HEADER=VALUE", Form.PAIRS
    )
    sheet: str | Sequence[str] | None = declare(
        "--sheet", "the workbook's sheet", "[TABLE.]NAME", Form.SEVERAL, default=None
    )
    bank_sheet: str | None = declare("--bank-sheet", "the sheet with the balance sheets", "NAME", topic=Topic.DATA)
    skip_invalid: bool = declare(
        "--skip-invalid", "leave out the rows that would be refused, and list them", form=Form.SWITCH, topic=Topic.DATA
    )
    reconstruct: str | None = declare(
        "--reconstruct",
        "estimate the debts that are not known, from totals",
        choices=("max-entropy", "min-density", "gravity"),
        topic=Topic.ESTIMATES,
    )
    decimal: str | None = declare(
        "--decimal", "the decimal mark, where the file leaves it unclear", choices=("point", "comma")
    )
    encoding: str | None = declare("--encoding", "the code page of a file that is not Unicode, such as cp1250", "NAME")
    items: str | None = declare(
        "--items", "the bank file has a row for each bank and item", "ITEM_COLUMN=VALUE_COLUMN", topic=Topic.DATA
    )
    totals: Sequence[str] = declare("--total", "this is a sum of others: leave it out", "NAME", Form.SEVERAL)
    not_totals: Sequence[str] = declare("--not-total", "this is no sum, though it adds up", "NAME", Form.SEVERAL)
    ignored: Sequence[str] = declare("--ignore-column", "this column changes no figure", "[TABLE.]HEADER", Form.SEVERAL)
    units: Mapping[str, str] = declare(
        "--unit", "such as 'banks=EUR bn'; it outranks the file", "TABLE=UNIT", Form.PAIRS
    )
    strict: bool = declare("--strict", "refuse, and do not just warn, if the reading may be wrong", form=Form.SWITCH)
    accept: Sequence[str] = declare(
        "--accept", "settle a doubt that a warning names", "DOUBT", Form.SEVERAL, choices=ACCEPTABLE
    )
    reported_above: float | str | None = declare(
        "--reported-above",
        "every debt of this share of its lender's equity is known",
        "SHARE|column:NAME",
        topic=Topic.ESTIMATES,
    )
    links_per_bank: float | None = declare(
        "--links-per-bank",
        "about so many estimated debts in a draw (default: 10)",
        "K",
        kind=float,
        topic=Topic.ESTIMATES,
    )
    max_cells: int | str | None = declare(
        "--max-cells", "the most cells that one file may hold (default: 30m, more for a large file)", "N"
    )
    max_text: int | str | None = declare(
        "--max-text", "the most text, likewise (default: 256 MiB, more for a large file)", "BYTES"
    )
    fixed: Mapping[str, str] = declare(
        "--set", f"a role that is no column; {FILE} is the file's name", "TABLE.ROLE=VALUE", Form.PAIRS
    )
    reversed: Sequence[str] = declare(
        "--reversed", "in these rows, borrower and lender change places", "HEADER=VALUE", Form.SEVERAL, topic=_RETURNS
    )
    layer: str | None = declare("--layer", "add up over this column, and keep each part", "HEADER", topic=_RETURNS)
    unknown_banks: str | None = declare(
        "--unknown-banks", "a counterparty with no balance sheet", choices=("refuse", "add"), topic=_RETURNS
    )
    identities: Sequence[str] = declare(
        "--identity", "a sum that each row of the debts must meet", "'A = B + C'", Form.SEVERAL, topic=_RETURNS
    )
    layout: Mapping[str, str] = declare(
        "--layout",
        "of a saved reading: every column, and what becomes of it",
        "TABLE.HEADER=USE",
        Form.PAIRS,
        topic=Topic.DATA,
        name_is_any_text=True,
    )
    layout_units: Mapping[str, str] = declare(
        "--layout-unit", "of a saved reading: the unit that a table states", "TABLE=UNIT", Form.PAIRS, topic=Topic.DATA
    )
    groups: Any = declare("--groups", "make each group one bank: member,group", "FILE|column:NAME", topic=_POLICIES)
    consolidated: bool = declare(
        "--consolidated", "a group's own balance sheet covers its members", form=Form.SWITCH, topic=_POLICIES
    )
    merge: Mapping[str, str] = declare(
        "--merge", "one bank takes over another", "BANK=INTO", Form.PAIRS, topic=_POLICIES
    )
    net: str | None = declare("--net", "offset two banks' debts to each other", choices=("mutual",), topic=_POLICIES)
    cap: float | str | None = declare(
        "--cap", "no claim passes this share of its lender's capital", "SHARE|column:NAME", topic=_POLICIES
    )
    reinvest: bool = declare(
        "--reinvest", "under --cap, lenders buy external assets, and repay nothing", form=Form.SWITCH, topic=_POLICIES
    )
    bail_in: str | None = declare(
        "--bail-in", "the external liabilities that can be written down", "column:NAME", topic=_POLICIES
    )

    @classmethod
    def declared(cls) -> dict[str, Option]:
        """Each option, by its name here."""
        return {one.name: one.metadata["option"] for one in fields(cls)}

    @classmethod
    def of_typed(cls, typed: Mapping[str, Any]) -> Self:
        """From values as the command line gives them, by name. Those that are no input options are passed over."""
        given = {name: option for name, option in cls.declared().items() if typed.get(name) is not None}
        values: dict[str, Any] = {
            name: option.in_pairs(typed[name]) if option.form is Form.PAIRS else typed[name]
            for name, option in given.items()
        }
        return cls(**values)

    @classmethod
    def from_file(cls, path: str | os.PathLike) -> tuple[Self, dict[str, Any]]:
        """The input options in a file for `--options`, and its other options by flag."""
        return cls.of_flags(read_file(path), path)

    @classmethod
    def of_flags(cls, flags: Mapping[str, Any], path: str | os.PathLike) -> tuple[Self, dict[str, Any]]:
        """As `from_file`, given what the file holds."""
        rest = dict(flags)
        stated = {name: option for name, option in cls.declared().items() if option.flag in rest}
        return cls.of_typed({name: one.as_typed(rest.pop(one.flag), path) for name, one in stated.items()}), rest

    def by_flag(self) -> dict[str, Any]:
        """Those that are set, as a file of options has them."""
        return {self.declared()[name].flag: getattr(self, name) for name in self.given()}

    def given(self, topic: Topic | None = None) -> list[str]:
        """The names of those that are set, of one topic or of all."""
        values = {name: getattr(self, name) for name, one in self.declared().items() if topic in (None, one.topic)}
        return [name for name, value in values.items() if value or (value == 0 and value is not False)]

    def without(self, topic: Topic) -> Self:
        return replace(self, **{name: getattr(type(self)(), name) for name in self.given(topic)})

    def refuse_any(self, topic: Topic, why: str) -> None:
        for name in self.given(topic):
            raise InputError(f"{self.declared()[name].flag} {why}. Leave it out.")

    def adding(self, more: Mapping[str, Any]) -> Self:
        """With further entries in the options that have several, and these values for the others."""
        changed = dict(more)
        for name, value in more.items():
            own, form = getattr(self, name), self.declared()[name].form
            if form is Form.PAIRS:
                changed[name] = {**own, **value}
            elif form is Form.SEVERAL:
                changed[name] = list(dict.fromkeys([*([own] if isinstance(own, str) else own or ()), *value]))
        return replace(self, **changed)

    def __post_init__(self) -> None:
        for name, option in self.declared().items():
            value = getattr(self, name)
            if option.form is Form.SEVERAL and name != "sheet":
                value = (value,) if isinstance(value, str) else tuple(map(str, value or ()))
                object.__setattr__(self, name, value)
            for word in value if isinstance(value, tuple) else [value]:
                if option.choices and word not in (None, *option.choices):
                    raise InputError(f"{option.flag} must be {' or '.join(option.choices)}, but is {word!r}.")
        self._check_roles()
        self._check_units()
        if self.items is not None and not all(self.items.rpartition("=")):
            raise InputError(f"--items takes ITEM_COLUMN=VALUE_COLUMN, but got {self.items!r}.")
        self._check_estimation()
        self._check_policies()
        for name in ("max_cells", "max_text"):
            if (stated := getattr(self, name)) is not None:
                if not _is_positive(limit := _as_number(as_amount(stated))):
                    raise InputError(f"{spelt(name)} must be a number such as 90m, but is {stated!r}.")
                object.__setattr__(self, name, math.ceil(limit))

    def _check_roles(self) -> None:
        for flag, typed in (*(("--column", one) for one in self.columns), *(("--set", one) for one in self.fixed)):
            table = table_in(typed)
            roles = TABLES[table].roles if table else [role for one in TABLES.values() for role in one.roles]
            if typed.removeprefix(f"{table}.") not in roles:
                raise InputError(
                    f"{flag} knows no role {typed!r}. Choose from: {', '.join(dict.fromkeys(roles))}. "
                    f"One of these tables may stand before it, as in holdings.amount: {', '.join(TABLES)}."
                )
            if flag == "--set" and table is None:
                raise InputError(f"--set needs a table before the role, as in debts.lender, but got {typed!r}.")
        for entry in (entry for entry in self.reversed if not all(entry.partition("=")[:2])):
            raise InputError(f"--reversed takes HEADER=VALUE, but got {entry!r}.")
        of_the_network = [table.name for table in OF_THE_NETWORK]
        for typed in (*self.layout, *(f"{table}." for table in self.layout_units)):
            if table_in(typed) not in of_the_network:
                raise InputError(f"A --layout is for one of {', '.join(of_the_network)}, and {typed!r} names none.")

    def _check_units(self) -> None:
        object.__setattr__(self, "units", {table: as_typed_unit(str(unit)) for table, unit in self.units.items()})
        for table, unit in self.units.items():
            if table not in TABLES:
                raise InputError(f"--unit knows no table {table!r}. Choose from: {', '.join(TABLES)}.")
            if not any(statement(unit)):
                raise InputError(
                    f"--unit {table}= takes a unit such as 'EUR m', 'INR 1e5', ones, % or share, but got {unit!r}."
                )

    def _check_policies(self) -> None:
        object.__setattr__(self, "groups", _as_storable(self.groups))
        for flag, is_idle in (("--consolidated", not self.groups), ("--reinvest", self.cap is None)):
            if getattr(self, flag[2:]) and is_idle:
                needed = "--groups" if flag == "--consolidated" else "--cap"
                raise InputError(f"{flag} is about {needed}. Add that, or leave it out.")
        if self.bail_in is not None and not _names_column(self.bail_in):
            raise InputError(f"--bail-in must be column:NAME or share:NAME, but is {self.bail_in!r}.")
        if self.cap is not None and not _names_column(self.cap):
            most = math.inf if str(self.cap).strip().endswith("%") else 1
            if not 0 <= _as_number(self.cap) <= most:
                raise InputError(f"--cap must be a share of capital, such as 15%, or column:NAME, but is {self.cap!r}.")

    def _check_estimation(self) -> None:
        stated = {"--reported-above": self.reported_above, "--links-per-bank": self.links_per_bank}
        for option in (option for option, value in stated.items() if value is not None and not self.reconstruct):
            raise InputError(f"{option} is about estimated debts. Add --reconstruct METHOD, or leave it out.")
        if self.links_per_bank is not None and not _is_positive(self.links_per_bank):
            raise InputError(f"--links-per-bank must be a number above 0, but is {self.links_per_bank!r}.")
        is_column = _names_column(self.reported_above)
        if self.reported_above is not None and not is_column and not _is_positive(_as_number(self.reported_above)):
            raise InputError(
                f"--reported-above must be a share of equity above 0, such as 10%, or column:NAME or share:NAME, "
                f"but is {self.reported_above!r}."
            )
        if not is_column and self.reported_above is not None and _as_number(self.reported_above) > 1:
            raise InputError(
                f"--reported-above {self.reported_above} is more than all of a lender's equity. "
                "Give a share, such as 10%, or amounts by lender as column:NAME."
            )
