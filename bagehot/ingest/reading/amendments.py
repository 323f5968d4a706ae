"""The files of an amendment. They are read as the network's own were, but need only the ids and what has changed."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.conventions import Conventions
from bagehot.ingest.declarations import BANKS, DEBTS, NAMED_ROLES, Declaration, Kind
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.formats.sources import open_source
from bagehot.ingest.options import FILE, InputOptions, addressed, table_in
from bagehot.ingest.reading import banks, properties
from bagehot.ingest.reading.debt_list import read_list
from bagehot.ingest.reading.debts import Debts
from bagehot.ingest.tables import layout, sheets, sums, totals
from bagehot.ingest.tables.cells import is_missing, trimmed
from bagehot.ingest.tables.roles import Name, find_column, is_position, matches, simplify
from bagehot.ingest.tables.saved import Layout, Use
from bagehot.ingest.tables.table import Table, set_roles

_OF_ANY_FILE = ("decimal", "encoding", "strict", "max_cells", "max_text")


class BankRows(NamedTuple):
    """The rows of an amended bank file. `written` has the figures as the file has them, and `texts` its other cells."""

    names: pl.Series
    figures: dict[str, Floats]
    written: dict[str, Floats]
    properties: dict[str, list[Any]]
    texts: dict[str, list[str | None]]
    conventions: Conventions
    grid: Grid


class Reader:
    """`stored` are the options that the network was read under, and `headers` those of its roles, by TABLE.ROLE.

    Each of those applies to a file that has its column or its sheet. The `audit` has the amendment's own options.
    """

    def __init__(self, stored: InputOptions, headers: dict[str, str], audit: Audit) -> None:
        self._stored = stored
        self._headers = headers
        self._own = audit.options
        self._audit = audit

    def _fitted(self, table: Declaration, grid: Grid, options: InputOptions) -> InputOptions:
        """The options, with what the stored ones say of the columns that this grid has."""
        stored, rows = self._stored, layout.possible_headers(grid)

        def has(header: str | int) -> bool:
            return not is_position(header, grid.width) and any(find_column(row, header) is not None for row in rows)

        known: dict[str, str] = {
            role: Name(self._headers.get(f"{table.name}.{role}", role * (role in NAMED_ROLES))) for role in table.roles
        }
        if has_no_header := any(header.startswith("column ") for header in known.values()):
            known = {entry.name: str(stored.columns[entry.typed]) for entry in addressed(stored.columns, table.name)}
        items = stored.items if table == BANKS and stored.items and has(stored.items.rpartition("=")[0]) else None
        own_roles = {entry.name for entry in addressed(options.columns, table.name)}
        columns = {
            f"{table.name}.{role}": header
            for role, header in known.items()
            if header and role in table.roles and role not in own_roles and (has_no_header or has(header))
        }
        if items:  # its roles are cells, and not headers
            cells = {str(cell).strip() for column in grid.cells for cell in column.unique()}
            columns |= {
                f"banks.{role}": item for role, item in known.items() if item in cells and role not in own_roles
            }
        filters = {
            one.typed: stored.filters[one.typed] for one in addressed(stored.filters, table.name) if has(one.name)
        }
        ignored = [one.typed for one in addressed(stored.ignored, table.name) if has(one.name)]
        settled = (key for key, uses in Layout.of(table.name, stored).uses.items() if Use.IGNORED in uses)
        ignored += [f"{table.name}.{key}" for key in settled if has(key)]
        stated = {*own_roles, *(typed.partition(".")[2] for typed in columns)}
        fixed = {
            f"{table.name}.{role}": value
            for role, value in set_roles(table, stored).items()
            if role not in stated and not any(matches(row, [role], {}) for row in rows)
        }
        of_returns: dict[str, Any] = {
            "reversed": [entry for entry in stored.reversed if has(entry.partition("=")[0])],
            "layer": stored.layer if stored.layer and has(stored.layer) else None,
            "identities": stored.identities,
        }
        return replace(
            options,
            **(of_returns if table == DEBTS else {}),
            fixed=fixed | dict(options.fixed),
            columns=columns | dict(options.columns),
            filters=filters | dict(options.filters),
            ignored=[*ignored, *options.ignored],
            items=items,
        )

    def grid_of(self, table: Declaration, source: Any) -> Grid:
        """The audit then has the options for this table."""
        audit, stored, own = self._audit, self._stored, self._own
        either: dict[str, Any] = {name: getattr(own, name) or getattr(stored, name) for name in _OF_ANY_FILE}
        either |= {name: (*getattr(stored, name), *getattr(own, name)) for name in ("totals", "not_totals", "accept")}
        audit.options = options = replace(own, units={**stored.units, **own.units}, **either)
        grids = open_source(source, audit)
        if not own.sheet and len(grids) > 1:
            named = [stored.sheet] if isinstance(stored.sheet, str) else list(stored.sheet or ())
            kept = [name for name in named if (name.partition(".")[2] if table_in(name) else name) in grids]
            bank_sheet = stored.bank_sheet if stored.bank_sheet in grids else None
            audit.options = options = replace(options, sheet=kept or None, bank_sheet=bank_sheet)
        grid = grids[sheets.choose(table, grids, audit, is_first=table == DEBTS)]
        audit.options = self._fitted(table, grid, options)
        return grid

    def debts(self, source: Any, known: pl.Series, reporter: str | None) -> Debts:
        """The `reporter` stands for the file's name."""
        grid = self.grid_of(DEBTS, source)
        options = self._audit.options
        if reporter is not None:
            fixed = {typed: reporter if FILE in value else value for typed, value in options.fixed.items()}
            self._audit.options = replace(options, fixed=fixed)
        try:
            debts = read_list(grid, self._audit)
        except InputError as error:
            if not self._stored.rows:
                raise
            raise InputError(
                f"{grid.name} must be a list with the header borrower,lender,amount. To give the whole matrix again, "
                "use ingest --replace."
            ) from error
        sums.question([suspect for suspect in debts.suspects if suspect.name not in known], self._audit)
        for name in (name for name in debts.skipped if name in known):
            self._audit.doubt(f"Rows of {name!r} were skipped as totals, but it is a bank. {sums.choice(name)}")
        return debts

    def _keep_roles_as_stored(self, table: Table, further: list[str]) -> None:
        """A column that the network has as a mere property does not get a role now."""
        own = {entry.name for entry in addressed(self._own.columns, BANKS.name)}
        for role, at in list(table.roles.items()):
            header = self._headers.get(f"banks.{role}")
            is_another = header is not None and simplify(header) != simplify(table.header[at])
            if role not in own and role != "bank" and is_another and table.header[at] in further:
                del table.roles[role]

    def banks(self, source: Any, known: pl.Series, further: list[str]) -> BankRows:
        table = banks.opened(self.grid_of(BANKS, source), banks.Setting(), self._audit)
        table.take_shared_roles()
        self._keep_roles_as_stored(table, further)
        table.require("bank")
        names = table.ids("bank")
        written = {role: table.numbers([at]).values[0] for role, at in table.roles.items() if role != "bank"}
        figures = {role: table.converted(table.roles[role], Kind.AMOUNT, values) for role, values in written.items()}
        if figures:
            totals.among_rows(table, names, np.array(list(figures.values())), known)
        table.refuse("missing bank id", "Enter the id.", names.is_null().to_numpy())
        among_live = names.set(pl.Series(~table.live), None)
        table.refuse("a bank is repeated", "Keep one row a bank.", ~among_live.is_first_distinct().to_numpy())
        for role, values in figures.items():
            is_empty = is_missing(table.grid.column(table.roles[role]))
            table.refuse_unusable(role, np.where(is_empty, 0.0, values), may_be_negative=role in ("equity", "capital"))
        live = table.live
        further_columns, conventions = properties.further_columns(table, names.filter(live), written)
        grid = table.grid.take(live)
        texts = {header: trimmed(grid.column(at)).replace("", None).to_list() for at, header in enumerate(table.header)}
        in_roles = {table.header[at] for at in table.roles.values()}
        return BankRows(
            names.filter(live),
            {role: values[live] for role, values in figures.items()},
            {role: values[live] for role, values in written.items()},
            {key: values for key, values in further_columns.items() if key not in in_roles or key in further},
            texts,
            conventions,
            grid,
        )
