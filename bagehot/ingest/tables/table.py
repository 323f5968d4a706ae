"""The one path from a grid to typed columns, which every table takes.

A table is located and filtered when it is opened. Its columns are then read by the kind of their roles. When it is
closed, every cell that holds something must have gone somewhere, and what is left over is said.
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property, partial

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.notation.names import some
from bagehot.errors import InputError
from bagehot.ingest.audit import LISTED, Audit, Constant, Cure, PeriodChoice, option
from bagehot.ingest.declarations import (
    BANKS,
    DEBTS,
    OF_THE_NETWORK,
    ROLES,
    SHARED_ROLES,
    Declaration,
    Kind,
    holds_figures,
)
from bagehot.ingest.formats.grid import LINES_A_FILE, Grid, filled_cells
from bagehot.ingest.formats.paths import stem_of
from bagehot.ingest.options import FILE, Addressed, InputOptions, addressed
from bagehot.ingest.tables import cells, filters, further, layout, measures, saved, second_header, stacking
from bagehot.ingest.tables.periods import rows_of_period
from bagehot.ingest.tables.roles import Given, Roles, could_be, find_column, find_columns, is_position
from bagehot.ingest.tables.saved import Layout, Use
from bagehot.ingest.units import is_percentage

_NO_LAYOUT = Layout("", {}, {})


def stated_columns(table: Declaration, grid: Grid, audit: Audit) -> dict[str, str | int]:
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


def _stated_values(table: Declaration, options: InputOptions) -> dict[str, str]:
    return {one.name: str(options.fixed[one.typed]) for one in addressed(options.fixed, table.name) if one.is_own}


def set_roles(table: Declaration, options: InputOptions) -> dict[str, str]:
    """The value of each role that is no column: by --set, or the file's name if a saved reading falls back on that."""
    by_name = [use for use in Layout.of(table.name, options).uses.get(FILE, ()) if use in table.roles]
    return dict.fromkeys(by_name, FILE) | _stated_values(table, options)


def columns_for(table: Declaration, grid: Grid, audit: Audit) -> dict[str, str | int]:
    """The header of each role that is not to be guessed. An option outranks a saved reading."""
    of_layout = Layout.of(table.name, audit.options).roles_in(grid)
    fixed = _stated_values(table, audit.options)
    of_layout = {role: header for role, header in of_layout.items() if role in table.roles and role not in fixed}
    return of_layout | stated_columns(table, grid, audit)


def _cells_of(role: str, value: str, grid: Grid, audit: Audit) -> pl.Series:
    """What --set puts in each row."""
    if FILE in value and not grid.files:
        raise InputError(f"{grid.name} is no file, so it has no name for {FILE}. Give the {role} with --set.")
    values = [value.replace(FILE, stem_of(path)) for path in grid.files] or [value]
    if FILE in value and not audit.period and (same := [one for one, n in Counter(values).items() if n > 1]):
        audit.doubt(f"{grid.name}: several files have the name {some(same)}, and all were read.", accept="repeats")
    return pl.Series(values).gather(grid.lines // LINES_A_FILE)


class Table:
    """`roles` has each role's column. Rows keep their places, and are `live` until they are set aside or refused."""

    def __init__(self, declared: Declaration, grid: Grid, roles: Roles, audit: Audit, *, is_raw: bool = True) -> None:
        """A grid `is_raw` unless it was made from another table, to which the options have been applied."""
        self.declared = declared
        self.grid = grid
        self.roles = roles
        self.audit = audit
        self.decimal = audit.options.decimal  # or else, once it is known, the mark that the cells prove
        self.given: Given = {}  # the roles that were not guessed
        self.fixed: dict[str, str] = {}  # those that are no column of the file, with their values
        self.layout = _NO_LAYOUT
        self.is_listed = False  # whether a saved reading lists its columns, as it cannot those of a matrix
        self.used: set[int] = set()  # further columns than those of the roles
        self.uses: dict[int, Use] = {}  # of those that an option names
        self.questioned: set[int] = set()  # further columns of which a warning has spoken
        self.filtered = self._filtered() if is_raw else {}
        ignored = self._named("--ignore-column", addressed(audit.options.ignored, declared.name), is_raw)
        self.ignored = {at for columns in ignored.values() for at in columns}
        if is_raw and self.is_of_the_network and audit.period:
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
        given = {role: header for role, header in given.items() if role not in SHARED_ROLES}
        is_listed = "item" not in declared.roles and declared.name in (table.name for table in OF_THE_NETWORK)
        own = Layout.of(declared.name, audit.options) if is_listed else _NO_LAYOUT
        fixed = set_roles(declared, audit.options)
        if clash := next((role for role in _stated_values(declared, audit.options) if role in given and is_raw), None):
            raise InputError(f"Both --set and --column give {declared.name}.{clash}. Leave one out.")
        fixed = {role: value for role, value in fixed.items() if role in declared.roles and role not in given}
        sought = (role for role in declared.roles if role in given or own.has(role) or not own.uses)
        to_find = declared._replace(roles=tuple(role for role in sought if role not in fixed))

        def locate(part: Grid, audit: Audit) -> stacking.Located:
            own.refuse_other_table(part)
            try:
                found, roles = layout.locate(part.opened(audit), to_find, given, is_header, audit)
            except InputError as error:
                raise InputError(f"{error} {saved.SAVE_AGAIN}") if own.uses else error from None
            own.refuse_missing(found)
            return found, roles

        grid, roles = stacking.stacked(grid, locate, audit) if grid.parts else locate(grid, audit)
        table = cls(declared, grid, roles, audit, is_raw=is_raw)
        table.given, table.layout, table.is_listed = {**given, **fixed}, own, is_listed
        table._hold_to_layout()
        for role, value in fixed.items():
            table._set(role, value)
        table.question_rivals(table.given)
        return table

    def _hold_to_layout(self) -> None:
        options = self.audit.options
        typed = [options.layer or "", *(entry.partition("=")[0] for entry in options.reversed)]
        named = {at for header in (*typed, *options.columns.values()) for at in find_columns(self.header, header)}
        self.layout.refuse_new(self.grid, {*named, *self.roles.values(), *self.ignored, *self.filtered.values()})
        self.ignored |= self.layout.columns(self.grid, [Use.IGNORED]) - set(self.roles.values())

    def _set(self, role: str, value: str) -> None:
        self.fixed[role], self.roles[role] = value, self.grid.width
        self.grid = self.grid.with_column(f"--set {role}", _cells_of(role, value, self.grid, self.audit))
        self.audit.notes.append(f"{self.name}: the {role.replace('_', ' ')} of every row is {value}.")

    def take_shared_roles(self) -> None:
        """Those that are never guessed, and that a column may have beside another."""
        for role, header in columns_for(self.declared, self.grid, self.audit).items():
            if role in SHARED_ROLES:
                at = self.column_named(header, role, partial(layout.column_option, self.declared, role))
                if is_percentage(self.header[at]):
                    raise InputError(
                        f"{self.name}: {header!r} holds percentages, and {role} is an amount. Name another."
                    )
                self.roles[role] = at

    def column_named(self, header: str | int, what: str, naming: Callable[[int], str]) -> int:
        """The one column that an option names for `what`. `naming` gives that option with a position."""
        if not (columns := find_columns(self.header, header)):
            raise InputError(f"{self.name} has no column {header!r} for {what}. {layout.columns_of(self.grid)}")
        return layout.one_column(self.grid, columns, what, naming)

    def _named(self, flag: str, entries: list[Addressed], must_be_there: bool = True) -> dict[Addressed, list[int]]:
        found = {}
        for entry in entries:
            is_for_another = not entry.is_own and self.declared not in OF_THE_NETWORK and entry.name.isdecimal()
            if (columns := find_columns(self.header, entry.name)) and not is_for_another:
                found[entry] = columns
                self.audit.options_used.add((flag, entry.typed))
            elif entry.is_own and must_be_there and (flag, entry.typed) not in self.audit.options_used:
                raise InputError(f"{self.name} has no column {entry.name!r} for {flag}. {layout.columns_of(self.grid)}")
        return found

    def _filtered(self) -> dict[Addressed, int]:
        """Apply each --filter, and return its column."""
        entries = addressed(self.audit.options.filters, self.declared.name)
        found = {}
        for entry, columns in self._named("--filter", entries).items():
            value = str(self.audit.options.filters[entry.typed])
            found[entry] = at = layout.one_column(
                self.grid, columns, repr(entry.name), lambda at: option("filter", f"{self.declared.name}.{at}=VALUE")
            )
            self.grid = filters.filtered(self.grid, at, entry.name, value, self.audit)
        return found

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
    def is_of_the_network(self) -> bool:
        return self.declared.name in (table.name for table in OF_THE_NETWORK)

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
        return option(flag, self._address(at) if value is None else f"{self._address(at)}={value}")

    def _address(self, at: int) -> str:
        """A column as options name it: by its header if that is its own, and else by position."""
        header = self.grid.header_of(at)
        is_own = find_columns(self.header, header) == [at] and "=" not in header
        return f"{self.declared.name}.{header if is_own else at + 1}"

    def ignoring(self, columns: list[int]) -> Cure:
        return {"ignored": list(map(self._address, columns))}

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
        self.audit.decimal_marks.update(filter(None, [numbers.mark]))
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

    def _look_for_notes(self, rows: Mask) -> None:
        """Among these rows, for one that is bad in every figure. A lone figure that is merely missing is not that."""
        figures = [
            self.grid.column(at).filter(rows).head(LISTED) for role, at in self.roles.items() if holds_figures(role)
        ]
        are_bad = [~cells.are_numeric(cells.trimmed(one).fill_null("").to_list()) for one in figures]
        are_bad += [~cells.is_missing(figures[0])] if len(figures) == 1 else []
        self.audit.has_no_figure |= bool(np.all(are_bad, axis=0).any())

    def refuse_unusable(self, role: str, values: Floats, *, may_be_negative: bool = False) -> None:
        """Refuse the rows whose figure is missing, no number, or out of its range."""
        what = role.replace("_", " ")
        is_share = ROLES[role].kind == Kind.SHARE
        if (unread := np.isnan(values)).any():
            second_header.refuse_later_header(self.grid, unread & self.live)
            self._look_for_notes(unread & self.live)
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

    def _use_of(self, at: int, kept: Collection[int], constant: str | None) -> str:
        """What a saved reading says of a column."""
        roles = [role for role, own in self.roles.items() if own == at and role in self.declared.roles]
        if roles and not self.grid.header_of(at).startswith("bagehot_"):
            return ", ".join(roles)
        if at in self.uses or at in self.ignored:
            return self.uses.get(at, Use.IGNORED)
        if at in vars(self).get("unit_columns", ()):
            return Use.UNIT
        if at in kept or self.declared.name == BANKS.name:
            return Use.KEPT
        is_empty = self.grid.column(at).null_count() == len(self.grid)
        return Use.CONSTANT if constant or is_empty else Use.IGNORED

    def _record_layout(self, kept: Collection[int]) -> None:
        """For a reading to be saved, and for the tables to be compared."""
        audit, table = self.audit, self.declared.name
        added = [self.roles[role] for role in self.fixed]
        taken = {*self.roles.values(), *self.used, *self.ignored, *vars(self).get("unit_columns", ())}
        for at, key in saved.keys_of(self.grid).items():
            constant = None if at in taken - set(self.filtered.values()) else further.constant_in(self.grid.column(at))
            if constant and at not in self.ignored:
                audit.constants.append(Constant(table, self.name, key, constant))
            if at not in added:
                audit.layouts[f"{table}.{key}"] = self._use_of(at, kept, constant)

    def _record_units(self) -> None:
        amounts = [at for role, at in self.roles.items() if ROLES[role].kind is Kind.AMOUNT]
        self.audit.layout_units[self.declared.name] = stated = self.units.stated(amounts)
        saved.refuse_other_unit(self.declared.name, self.name, stated, self.audit.options)

    def close(
        self,
        kept: Collection[int] = (),
        *,
        entries: further.Entries | None = None,
        is_own_export: bool = False,
        remark: str = "",
    ) -> None:
        """Enter the remaining cells in the table's account, check that none is missing, and say what was not used."""
        if self.is_listed:
            self._record_layout(kept)
        if self.is_listed or self.declared == DEBTS:
            self._record_units()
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
        questioned = [] if is_own_export else further.question_unused(self, unused, entries, remark)
        if rest := [grid.heading(at) for at in unused if at not in questioned]:
            self.audit.notes.append(f"{self.name}: did not use {some(rest)}.")
        if lost := account.filled - account.used - account.kept - account.set_aside.total():
            raise InputError(
                f"{self.name}: {lost:,} cell(s) could not be accounted for, so the table was not understood. "
                "Save it with one header row, and nothing above, beside or below it."
            )
