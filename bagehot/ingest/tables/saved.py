"""Holding a table to a saved reading, whose `--layout` lists each of its columns with what becomes of it."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from enum import StrEnum
from typing import NamedTuple

from bagehot.analytics.notation.names import some
from bagehot.errors import InputError
from bagehot.ingest.declarations import TABLES
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.options import FILE, InputOptions, addressed
from bagehot.ingest.tables import layout
from bagehot.ingest.tables.roles import SHORTEST_CODE, Name, code_of, find_columns

SAVE_AGAIN = "If the layout has changed, check the files without that reading, and save it again with --save-options."
_REFUSED = "refused:"  # and then the reason
_UNNAMED = re.compile(r"column (\d+)")


class Use(StrEnum):
    """What may become of a column, other than a role."""

    IGNORED = "ignored"
    CONSTANT = "constant"  # it changes no figure, as long as it holds one value
    KEPT = "kept"
    UNIT = "unit"
    LAYER = "layer"
    REVERSED = "reversed"
    HOLDING = "holding"
    OPTIONAL = "optional"  # beside another use: the column may be missing


def plainly(header: str) -> str:
    """As headers are compared from file to file: in any case and spacing."""
    return " ".join(header.casefold().split())


def keys_of(grid: Grid) -> dict[int, str]:
    """What a layout calls each column: its header as the file has it, or its position if that is not its own."""
    headers = [name.removesuffix(f" ({grid.units.get(name)})") for name in grid.header or ()]
    count = Counter(map(plainly, headers))
    return {
        at: name if name and count[plainly(name)] == 1 else f"column {at + 1}"
        for at, name in enumerate(headers)
        if name or grid.column(at).null_count() < len(grid)
    }


class Layout(NamedTuple):
    """That of one table. It is empty if there is no saved reading of that table."""

    table: str
    uses: dict[str, list[str]]  # by header
    refusals: dict[str, str]  # by a header or a title that marks another table: the reason

    @classmethod
    def of(cls, table: str, options: InputOptions) -> "Layout":
        entries = {one.name: options.layout[one.typed] for one in addressed(options.layout, table) if one.is_own}
        refusals = {
            key: text.removeprefix(_REFUSED).strip() for key, text in entries.items() if text.startswith(_REFUSED)
        }
        uses = {key: [use.strip() for use in text.split(",")] for key, text in entries.items() if key not in refusals}
        known = (*TABLES[table].roles, *Use)
        if unknown := [f"{table}.{key} as {use!r}" for key in uses for use in uses[key] if use not in known]:
            raise InputError(f"The saved layout reads {unknown[0]}. Choose from: {', '.join(known)}.")
        return cls(table, uses, refusals)

    def has(self, role: str) -> bool:
        return any(role in uses for uses in self.uses.values())

    def roles_in(self, grid: Grid) -> dict[str, str | int]:
        """The header of each role, but for an optional one that the grid lacks."""
        found: dict[str, str | int] = {}
        for key, uses in self.uses.items():
            roles = [use for use in uses if use in TABLES[self.table].roles and key != FILE]
            header = int(unnamed[1]) if (unnamed := _UNNAMED.fullmatch(key)) else Name(key)
            if roles and (
                Use.OPTIONAL not in uses or any(find_columns(row, header) for row in layout.possible_headers(grid))
            ):
                found |= dict.fromkeys(roles, header)
        return found

    def _keys_by_column(self, grid: Grid) -> dict[int, str | None]:
        """None for a column that the layout lacks."""
        by_text = {plainly(key): key for key in self.uses}
        by_code = {code_of(key): key for key in self.uses if len(key) >= SHORTEST_CODE and code_of(key) is not None}
        return {at: by_text.get(plainly(key), by_code.get(code_of(key))) for at, key in keys_of(grid).items()}

    def columns(self, grid: Grid, uses: Collection[str] | None = None) -> set[int]:
        """The grid's columns that the layout has, or that it has with one of these uses."""
        found = self._keys_by_column(grid) if self.uses else {}
        return {at for at, key in found.items() if key and (uses is None or set(self.uses[key]) & set(uses))}

    def refuse_other_table(self, grid: Grid) -> None:
        rows = layout.possible_headers(grid) if self.refusals else []
        known = [Name(key) for key in self.uses]
        header = max(rows, key=lambda row: sum(bool(find_columns(row, key)) for key in known), default=[])
        above = [cell for row in rows[: rows.index(header)] for cell in row] if rows else []
        prose = re.sub(r"[\W_]", "", " ".join([grid.name, *above]).casefold())
        for key, reason in self.refusals.items():
            is_in_prose = code_of(key) is None and re.sub(r"[\W_]", "", key.casefold()) in prose
            if is_in_prose or find_columns(header, Name(key)):
                raise InputError(f"{grid.name} has {key!r}, which the saved reading refuses. {reason}")

    def refuse_missing(self, grid: Grid) -> None:
        found = self._keys_by_column(grid) if self.uses else {}
        wanted = (key for key, uses in self.uses.items() if Use.OPTIONAL not in uses)
        if missing := [key for key in wanted if key not in found.values() and not _UNNAMED.fullmatch(key)]:
            self._refuse(grid, missing, [at for at, key in found.items() if key is None])

    def refuse_new(self, grid: Grid, named: Collection[int]) -> None:
        """Any column that is neither in the layout, nor `named` by an option."""
        found = self._keys_by_column(grid) if self.uses else {}
        if new := [at for at, key in found.items() if key is None and at not in named]:
            self._refuse(grid, [], new)

    def _refuse(self, grid: Grid, missing: list[str], new: Iterable[int]) -> None:
        drifts = {"lacks": list(map(repr, missing)), "has the new column": list(map(grid.heading, new))}
        said = ", and ".join(f"{drift} {some(names)}" for drift, names in drifts.items() if names)
        raise InputError(f"{grid.name} does not fit the saved reading: it {said}. {SAVE_AGAIN}")


def refuse_other_unit(table: str, file: str, stated: str, options: InputOptions) -> None:
    if (saved := options.layout_units.get(table, stated)) != stated:
        raise InputError(
            f"{file} does not fit the saved reading: the unit that it states is {stated}, and was {saved}. {SAVE_AGAIN}"
        )
