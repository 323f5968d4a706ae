"""How to read the input."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import NamedTuple

from bagehot.analytics.typed import as_amount, as_share
from bagehot.errors import InputError
from bagehot.ingest.declarations import TABLES
from bagehot.ingest.units import statement

CHOICES = {
    "rows": ("owe", "lend"),
    "reconstruct": ("max-entropy", "min-density", "gravity"),
    "decimal": ("point", "comma"),
}
# The doubts that no other option settles, by their names for --accept.
ACCEPTABLE = ("repeats", "lookalikes", "direction", "layout", "order", "gaps")

MAX_DENSE_LINKS = 25_000_000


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


def _is_positive(number: object) -> bool:
    return isinstance(number, Real) and 0 < float(number) < math.inf


@dataclass(frozen=True)
class InputOptions:
    """The command's input options, by the same names.

    But `columns` is `--column`, `filters` is `--filter`, `totals` is `--total`, `not_totals` is
    `--not-total`, `ignored` is `--ignore-column`, and `units` is `--unit`.
    """

    columns: Mapping[str, str | int] = field(default_factory=dict)
    rows: str | None = None
    filters: Mapping[str, str] = field(default_factory=dict)
    sheet: str | Sequence[str] | None = None
    bank_sheet: str | None = None
    skip_invalid: bool = False
    reconstruct: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    items: str | None = None
    totals: Sequence[str] = ()
    not_totals: Sequence[str] = ()
    ignored: Sequence[str] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    strict: bool = False
    accept: Sequence[str] = ()
    reported_above: float | str | None = None
    links_per_bank: float | None = None
    max_cells: int | str | None = None
    max_text: int | str | None = None

    def __post_init__(self) -> None:
        for option in ("totals", "not_totals", "ignored", "accept"):
            names = getattr(self, option) or ()
            object.__setattr__(self, option, (names,) if isinstance(names, str) else tuple(map(str, names)))
        for typed in self.columns:
            table = table_in(typed)
            roles = TABLES[table].roles if table else [role for one in TABLES.values() for role in one.roles]
            if typed.removeprefix(f"{table}.") not in roles:
                raise InputError(
                    f"--column knows no role {typed!r}. Choose from: {', '.join(dict.fromkeys(roles))}. "
                    f"One of these tables may stand before it, as in holdings.amount: {', '.join(TABLES)}."
                )
        for table, unit in self.units.items():
            if table not in TABLES:
                raise InputError(f"--unit knows no table {table!r}. Choose from: {', '.join(TABLES)}.")
            if not any(statement(str(unit))):
                raise InputError(f"--unit {table}= takes a unit such as 'EUR m', ones, % or share, but got {unit!r}.")
        for option, choices in CHOICES.items():
            if getattr(self, option) not in (None, *choices):
                raise InputError(f"--{option} must be {' or '.join(choices)}, but is {getattr(self, option)!r}.")
        if unknown := set(self.accept) - set(ACCEPTABLE):
            raise InputError(f"--accept knows no {unknown.pop()!r}. Choose from: {', '.join(ACCEPTABLE)}.")
        if self.items is not None and not all(self.items.rpartition("=")):
            raise InputError(f"--items takes ITEM_COLUMN=VALUE_COLUMN, but got {self.items!r}.")
        self._check_estimation()
        for option in ("max_cells", "max_text"):
            if (stated := getattr(self, option)) is not None:
                if not _is_positive(limit := _as_number(as_amount(stated))):
                    raise InputError(f"--{option.replace('_', '-')} must be a number such as 90m, but is {stated!r}.")
                object.__setattr__(self, option, math.ceil(limit))

    def _check_estimation(self) -> None:
        stated = {"--reported-above": self.reported_above, "--links-per-bank": self.links_per_bank}
        for option in (option for option, value in stated.items() if value is not None and not self.reconstruct):
            raise InputError(f"{option} is about estimated debts. Add --reconstruct METHOD, or leave it out.")
        if self.links_per_bank is not None and not _is_positive(self.links_per_bank):
            raise InputError(f"--links-per-bank must be a number above 0, but is {self.links_per_bank!r}.")
        is_column = str(self.reported_above).startswith(("column:", "share:"))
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
