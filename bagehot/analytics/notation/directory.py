"""Finding a network's banks by what users call them: an id, a name, or HEADER:VALUE for a group."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from bagehot.analytics.kernels.arrays import Floats
from bagehot.analytics.notation.names import nearest, some
from bagehot.errors import InputError

OWN_COLUMNS = ("external_assets", "external_liabilities")


def find_property(name: str, available: Iterable[str]) -> str:
    """The bank file's column of this name, in any case and spacing, and with or without what it has in brackets."""
    columns = [*available, *OWN_COLUMNS]
    if name in columns:
        return name
    sought = re.sub(r"[\W_]", "", name.casefold())
    for passed_over in (r"[\W_]", r"\(.*?\)|\[.*?\]|[\W_]"):
        loose = [re.sub(passed_over, "", column.casefold()) for column in columns]
        if loose.count(sought) == 1:
            return columns[loose.index(sought)]
    raise InputError(f"The bank file has no column {name!r}. Its columns are: {', '.join(columns)}.")


def readings(value: Any) -> list[Any]:
    """What a property may hold if a user writes it so."""
    found = [value, {"true": True, "false": False}.get(str(value), value)]
    with suppress(ValueError):
        found.append(float(value))
    return found


def matches(cell: Any, wanted: list[Any]) -> bool:
    """Whether it is one of these `readings`. As in Cypher, true is not 1."""
    return cell is not None and any(cell == one and isinstance(cell, bool) == isinstance(one, bool) for one in wanted)


def as_group(name: str, available: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each way to read a name as HEADER:VALUE, with the property that HEADER stands for. Either may hold a colon."""
    for colon in re.finditer(":", name):
        with suppress(InputError):
            if (key := find_property(name[: colon.start()], available)) not in OWN_COLUMNS:
                yield key, name[colon.end() :].strip()


class Directory:
    """An id wins over a name of the same spelling, and that over a group. `if_absent` is added to that error."""

    def __init__(
        self,
        ids: Sequence[str],
        names: Sequence[str | None] | None,
        properties: Mapping[str, Sequence[Any]],
        if_absent: str = "",
    ) -> None:
        self._if_absent = if_absent
        self._ids = ids
        self._names = names or ()
        self._properties = properties
        self._groups: dict[str, list[int]] = {}

    @cached_property
    def _by_id(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self._ids)}

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for row, name in enumerate(self._names):
            if name is not None:
                found.setdefault(name, []).append(row)
        return found

    def knows(self, bank: str) -> bool:
        """Whether this is a bank's id, or the name of one bank alone."""
        return bank in self._by_id or len(self._by_name.get(bank, ())) == 1

    def is_group(self, name: str) -> bool:
        return name not in self._by_id and name not in self._by_name and any(as_group(str(name), self._properties))

    def _group(self, name: str) -> list[int]:
        for key, value in as_group(name, self._properties):
            wanted, cells = readings(value), self._properties[key]
            if rows := [row for row, cell in enumerate(cells) if matches(cell, wanted)]:
                return rows
        seen = list(dict.fromkeys(str(cell) for cell in cells if cell is not None))
        raise InputError(f"No bank has the {key} {value!r}, so {name} names none. Its values are: {some(seen)}.")

    def members(self, name: str) -> list[int]:
        """The positions of the one bank, or of all the banks of the group."""
        if name in self._by_id:
            return [self._by_id[name]]
        if len(rows := self._by_name.get(name, [])) == 1:
            return rows
        if rows:
            raise InputError(f"Several banks are named {name!r}. Give an id: {some([self._ids[row] for row in rows])}.")
        if name not in self._groups and self.is_group(name):
            self._groups[name] = self._group(name)
        if name in self._groups:
            return self._groups[name]
        meant = nearest(str(name), [*self._ids, *self._by_name])
        hint = f"Ids look like {self._ids[0]!r}." if meant is None else f"Did you mean {meant!r}?"
        if ":" in str(name):
            hint += f" Nor has the bank file a column {name.partition(':')[0]!r}, for a group."
        raise InputError(f"There is no bank {name!r} in the network. {hint}{self._if_absent}")

    def position(self, bank: str) -> int:
        if len(rows := self.members(bank)) > 1:
            listed = some([self._ids[row] for row in rows])
            raise InputError(f"{bank} names {len(rows):,} banks, where one is needed. Name one of them: {listed}.")
        return rows[0]

    def by_bank(self, values: Mapping[str, float], others: Floats | float) -> Floats:
        """The value that each bank is given, or else that of the `others`. A single bank outranks its groups."""
        found = np.array(np.broadcast_to(others, len(self._ids)), float)
        groups = [name for name in values if self.is_group(name)]
        singles = {self.position(name): value for name, value in values.items() if name not in groups}
        given_by = np.full(len(found), -1)
        for at, group in enumerate(groups):
            rows = np.setdiff1d(self.members(group), list(singles)).astype(int)
            if (clashes := rows[(given_by[rows] >= 0) & (found[rows] != values[group])]).size:
                raise InputError(
                    f"{groups[given_by[clashes[0]]]} and {group} give different values to the same banks: "
                    f"{some([self._ids[row] for row in clashes])}. Give them one value, or name each of those banks."
                )
            found[rows], given_by[rows] = values[group], at
        found[list(singles)] = list(singles.values())
        return found
