"""The one path from a grid to typed columns, which every table takes.

A table is located and filtered when it is opened. Its columns are then read by the kind of their roles. When it is
closed, every cell that holds something must have gone somewhere, and what is left over is said.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.notation.names import some
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit, PeriodChoice, option
from bagehot.ingest.declarations import BANKS, DEBTS, OF_THE_NETWORK, ROLES, Declaration, Kind
from bagehot.ingest.formats.grid import Grid, filled_cells
from bagehot.ingest.options import Addressed, addressed
from bagehot.ingest.tables import cells, layout, measures
from bagehot.ingest.tables.margins import counts_rows
from bagehot.ingest.tables.periods import rows_of_period
from bagehot.ingest.tables.roles import END, PERIOD, UNNAMED, Given, Roles, could_be, find_column, is_position, simplify

_SIDES = (r"(?i)^(lend(ing)?|lent|assets?|claims?)$", r"(?i)^(borrow(ing|ed)?|liabilit(y|ies))$")
MOST_ADVISED = 10  # columns


def columns_for(table: Declaration, grid: Grid, audit: Audit) -> dict[str, str | int]:
    """The entries of --column that reach a table. One that is for any table needs its header to be there."""
    given = {}
    for typed, role, is_own in addressed(audit.options.columns, table.name):
        if role not in table.roles:
            continue
        header = audit.options.columns[typed]
        is_bound = is_own or table.name in (DEBTS.name, BANKS.name)
        rows = [] if is_bound or is_position(header, grid.width) else layout.possible_headers(grid)
        if is_bound or any(find_column(row, header) is not None for row in rows):
            given[role] = header
            audit.options_used.add(("--column", typed))
    return given


class Table:
    """`roles` has each role's column. Rows keep their places, and are `live` until they are set aside or refused."""

    def __init__(self, declared: Declaration, grid: Grid, roles: Roles, audit: Audit, *, is_raw: bool = True) -> None:
        """A grid `is_raw` unless it was made from another table, to which the options have been applied."""
        self.declared = declared
        self.grid = grid
        self.roles = roles
        self.audit = audit
        self.decimal = audit.options.decimal  # or else, once it is known, the mark that the cells prove
        self.used: set[int] = set()  # further columns than those of the roles
        self.filtered = self._named("--filter", audit.options.filters) if is_raw else {}
        self.ignored = set(self._named("--ignore-column", audit.options.ignored, must_be_there=is_raw).values())
        for entry, at in self.filtered.items():
            self._filter(entry, at)
        if is_raw and declared in OF_THE_NETWORK and audit.period:
            self._keep_period(audit.period)
        self.live = np.ones(len(self.grid), bool)

    @classmethod
    def open(
        cls,
        declared: Declaration,
        grid: Grid,
        audit: Audit,
        is_header: layout.IsHeader = lambda top, at: True,
        given: Given | None = None,
        is_raw: bool = True,
    ) -> "Table":
        """`is_header` judges a first row that has no known name. `given` stands in for --column."""
        given = columns_for(declared, grid, audit) if given is None else given
        table = cls(
            declared, *layout.locate(grid.opened(audit), declared, given, is_header, audit), audit, is_raw=is_raw
        )
        table.question_rivals(given)
        return table

    def _named(self, flag: str, entries: Collection[str], must_be_there: bool = True) -> dict[Addressed, int]:
        found = {}
        for entry in addressed(entries, self.declared.name):
            is_for_another = not entry.is_own and self.declared not in OF_THE_NETWORK and entry.name.isdecimal()
            if (at := find_column(self.header, entry.name)) is not None and not is_for_another:
                found[entry] = at
                self.audit.options_used.add((flag, entry.typed))
            elif entry.is_own and must_be_there and (flag, entry.typed) not in self.audit.options_used:
                raise InputError(f"{self.name} has no column {entry.name!r} for {flag}. {layout.columns_of(self.grid)}")
        return found

    def _filter(self, entry: Addressed, at: int) -> None:
        grid, name, value = self.grid, entry.name, self.audit.options.filters[entry.typed]
        values = cells.trimmed(grid.column(at)).str.replace(r"^(\d+)\.0+$|^([\d-]{10}) 00:00:00$", "$1$2")
        keep = (values == re.sub(r"^(\d+)\.0+$", r"\1", str(value).strip())).fill_null(False).to_numpy()
        if not keep.any():
            seen = some(values.drop_nulls().unique(maintain_order=True).to_list())
            raise InputError(
                f"No row of {grid.name} has {name}={value}. Give --filter one of: {seen}. "
                f"To filter one table alone, write its name and a point before {name}."
            )
        if (blank := np.flatnonzero(~layout.is_filled(grid, at) & ~keep)).size:
            self.audit.doubt(
                f"{grid.name}: {len(blank):,} row(s) have no {name}, so --filter left them out, from "
                f"{grid.quote(blank[0])}. If they share the value above them, fill it in.",
                accept="gaps",
            )
        self.audit.notes.append(f"{grid.name}: kept the {keep.sum():,} of {len(grid):,} rows with {name}={value}.")
        self.grid = grid.without(~keep, "filtered out")
        self.audit.entries[grid.name] = len(self.grid)

    def _keep_period(self, choice: PeriodChoice) -> None:
        """A table without the column serves every period. The column is no data, so it is not kept."""
        if (at := find_column(self.header, choice.header)) is None:
            return
        keep = rows_of_period(self.grid, at, choice)
        self.audit.notes.append(f"{self.name}: kept the {keep.sum():,} of {len(keep):,} rows of {choice.period}.")
        self.grid = self.grid.without(~keep, "other periods")
        self.audit.entries[self.name] = len(self.grid)
        self.filtered[Addressed(choice.header, choice.header, False)] = at
        self.used.add(at)

    @property
    def name(self) -> str:
        return self.grid.name

    @property
    def header(self) -> list[str]:
        return self.grid.header or []

    @property
    def others(self) -> list[int]:
        """The columns that hold something and are not used so far, less those that the user says to ignore."""
        taken = {*self.roles.values(), *self.used, *self.ignored}
        empty = [column.null_count() == len(column) for column in self.grid.cells]
        return [at for at in range(self.grid.width) if at not in taken and not empty[at]]

    def column_option(self, flag: str, at: int, value: str | None = None) -> str:
        """--filter or --ignore-column, for a column of this table alone."""
        column = f"{self.declared.name}.{self.grid.header_of(at) or at + 1}"
        return option(flag, column if value is None else f"{column}={value}")

    def require(self, *roles: str) -> None:
        if lacking := [role for role in roles if role not in self.roles]:
            advice = " ".join(layout.column_option(self.declared, role) for role in lacking)
            columns = layout.columns_of(self.grid, lacking)
            raise InputError(f"{self.name} needs the header {','.join(roles)}. {columns} Rename them, or add {advice}.")

    def question_rivals(self, given: Given) -> None:
        """Warn of a role that was picked from several candidates. Whichever id of a bank is taken, it is that bank."""
        for role, at in self.roles.items():
            if role in given or (ROLES[role].kind == Kind.ID and role != "asset"):
                continue
            if rivals := [other for other in self.others if could_be(role, self.header[other])]:
                choices = [layout.column_option(self.declared, role, self.header[one]) for one in (at, rivals[0])]
                self.audit.doubt(
                    f"{self.name}: took {self.grid.heading(at)} as the {role.replace('_', ' ')}, and not "
                    f"{some(list(map(self.grid.heading, rivals)))}. Choose with {' or '.join(choices)}."
                )

    @cached_property
    def unit_columns(self) -> list[int]:
        return [at for at in self.others if measures.holds_units(self.grid, at)]

    @cached_property
    def units(self) -> measures.Declared:
        return measures.Declared(self.declared.name, self.grid, self.unit_columns, self.audit)

    def numbers(self, columns: list[int], shares: Collection[int] = ()) -> cells.Numbers:
        """The columns as they are written, by one decimal mark."""
        numbers = cells.as_numbers(self.grid, columns, self.audit.options.decimal, self.decimal, shares)
        self.decimal = self.decimal or numbers.mark
        if numbers.mark == "comma":
            self.audit.notes.append(f"{self.name}: numbers were read with a decimal comma.")
        return numbers

    def converted(self, at: int, kind: Kind, values: Floats, in_percent: Mask | None = None) -> Floats:
        """A column's numbers as shares, or as amounts in the unit of all results."""
        heading = self.grid.header_of(at)
        where = f"{self.grid.heading(at)} in {self.name}"
        if kind == Kind.AMOUNT:
            factor = self.units.of_amounts([at], heading, where)
            return values if np.all(factor == 1) else values * factor
        scales = np.where(False if in_percent is None else in_percent, 0.01, self.units.of_shares(heading, where))
        for scale in set(np.unique(scales).tolist()) - {1.0}:
            values = np.where(scales == scale, cells.shifted(values, scale), values)
        return values

    def columns(self, kinds: Mapping[int, Kind]) -> list[Floats]:
        """Columns of amounts and of shares. NaN where a cell holds no usable number."""
        values, in_percent, _ = self.numbers(list(kinds), [at for at, kind in kinds.items() if kind == Kind.SHARE])
        return [self.converted(at, kinds[at], values[row], in_percent[row]) for row, at in enumerate(kinds)]

    def figures(self, roles: Sequence[str]) -> dict[str, Floats]:
        return dict(zip(roles, self.columns({self.roles[role]: ROLES[role].kind for role in roles}), strict=True))

    def ids(self, role: str) -> pl.Series:
        """Null where there is none, and throughout if the table lacks the role."""
        if role not in self.roles:
            return pl.Series([None] * len(self.grid), dtype=pl.String)
        return cells.as_ids(self.grid.column(self.roles[role]), self.name, self.audit)

    def flags(self, role: str) -> Mask:
        marks = cells.as_marks(self.grid.column(self.roles[role]))
        fix = "Enter true or false. A row counts whole, or not at all."
        self.refuse(f"{role} is unclear", fix, ~marks.is_in([*cells.YES, *cells.NO]).to_numpy())
        return marks.is_in(cells.YES).to_numpy()

    def set_aside(self, rows: Mask, reason: str) -> None:
        if (rows := rows & self.live).any():
            self.grid.account.set_aside[reason] += filled_cells(self.grid.cells.filter(rows))
            self.live = self.live & ~rows

    def refuse(self, problem: str, fix: str, rows: Mask, *, misleads: bool = False) -> None:
        self.audit.refuse(self.name, problem, fix, np.flatnonzero(rows & self.live), self.grid.quote, misleads=misleads)
        self.set_aside(rows, "refused")

    def refuse_unusable(self, role: str, values: Floats, *, may_be_negative: bool = False) -> None:
        """Refuse the rows whose figure is missing, no number, or out of its range."""
        what = role.replace("_", " ")
        is_share = ROLES[role].kind == Kind.SHARE
        if (unread := np.isnan(values)).any():
            fix = f"Enter a number like {'0.1 or 10%' if is_share else '1234.5'}, or 0."
            self.refuse(f"missing {what}", fix, unread & cells.is_missing(self.grid.column(self.roles[role])))
            self.refuse(f"{what} is not a number", fix, unread)
        fix = (
            "Swap borrower and lender if the debt runs the other way." if "lender" in self.roles else "Enter 0 or more."
        )
        self.refuse(f"negative {what}", fix, (values < 0) & (not may_be_negative))
        if is_share:
            in_percent = option("unit", f"{self.declared.name}=%")
            self.refuse(f"{what} above 1", f"Give a share, 0.1 for 10%, or add {in_percent}.", values > 1)

    def question_others(self) -> None:
        """Refuse a column that turns some rows round, and warn of one that holds several periods."""
        for at in self.others:
            values = cells.trimmed(self.grid.column(at).head(1))
            is_period = PERIOD.fullmatch(simplify(self.grid.header_of(at)))
            if not is_period and not values.str.contains("|".join(_SIDES)).any():
                continue
            values = cells.trimmed(self.grid.column(at)).drop_nulls().unique(maintain_order=True)
            cure = f"{self.column_option('filter', at, values[0])}, or add {self.column_option('ignore-column', at)}"
            if is_period and len(values) > 1:
                periods = some(values.head(6).to_list(), len(values))
                self.audit.doubt(f"{self.name} has several periods ({periods}), read as one. Choose one with {cure}.")
            elif "lender" in self.roles and all(values.str.contains(side).any() for side in _SIDES):
                raise InputError(
                    f"{self.name}: {self.grid.heading(at)} marks some rows as lending and others as borrowing, so they "
                    f"may not all run one way. Keep one kind with {cure}."
                )

    def _may_matter(self, at: int) -> bool:
        """Whether a column that is not used might have changed a figure. One that only names the rows cannot."""
        header, column = self.grid.header_of(at), self.grid.column(at)
        names_rows = re.fullmatch("id|key", header) or (UNNAMED.fullmatch(header) and counts_rows(column))
        if at in self.filtered.values() or names_rows or END.fullmatch(header):
            return False
        if self.declared.name not in (table.name for table in OF_THE_NETWORK):
            return True
        return self.declared.name != BANKS.name and (cells.holds_numbers(column) or cells.holds_flags(column))

    def close(self, kept: Collection[int] = (), *, is_own_export: bool = False, remark: str = "") -> None:
        """Enter the remaining cells in the table's account, check that none is missing, and say what was not used."""
        grid, account = self.grid.take(self.live), self.grid.account
        used = {*self.roles.values(), *self.used, *vars(self).get("unit_columns", ())}
        self.audit.headers |= {f"{self.declared.name}.{role}": grid.header_of(at) for role, at in self.roles.items()}
        unused = []
        for at, column in enumerate(grid.cells):
            filled = len(grid) - column.null_count()
            if at in used:
                account.used += filled
            elif at in kept:
                account.kept += filled
            elif filled:
                account.set_aside["columns with no role"] += filled
                unused.append(at)
        doubted = [at for at in unused if at not in self.ignored and not is_own_export and self._may_matter(at)]
        if doubted:
            cures = " ".join(self.column_option("ignore-column", at) for at in doubted[:MOST_ADVISED])
            listed = ", ".join(map(grid.heading, doubted[:MOST_ADVISED]))
            self.audit.doubt(f"{self.name}: did not use {listed}. {remark}If that changes no figure, add {cures}.")
        if rest := [grid.heading(at) for at in unused if at not in doubted[:MOST_ADVISED]]:
            self.audit.notes.append(f"{self.name}: did not use {some(rest)}.")
        if lost := account.filled - account.used - account.kept - account.set_aside.total():
            raise InputError(
                f"{self.name}: {lost:,} cell(s) could not be accounted for, so the table was not understood. "
                "Save it with one header row, and nothing above, beside or below it."
            )
