"""Where the table lies in a grid, and which column plays which role."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bagehot.errors import InputError
from bagehot.ingest.audit import Audit, option
from bagehot.ingest.declarations import BANKS, DEBTS, Declaration, holds_figures
from bagehot.ingest.formats.grid import Grid, filled_cells
from bagehot.ingest.options import addressed
from bagehot.ingest.tables import second_header
from bagehot.ingest.tables.cells import MISSING, are_numeric, trimmed
from bagehot.ingest.tables.margins import extent, without_margins, without_titles
from bagehot.ingest.tables.roles import Given, Roles, find_columns, is_position, matches, near_misses, simplify
from bagehot.ingest.units import statement

HEADER_SEARCH = 50  # rows
LISTED_COLUMNS = 12
_CAPTION = re.compile(r"(?i)(year|date|period|quarter|unit|scale|version|as of|report\w*|table|page)\b|.*:$")

IsHeader = Callable[["Top", int], bool]


class Top:
    """The first rows of a grid, and which of their cells are numbers."""

    def __init__(self, grid: Grid) -> None:
        self.rows = [grid.row(row) for row in range(min(len(grid), HEADER_SEARCH))]
        self.numeric = are_numeric([cell for row in self.rows for cell in row]).reshape(len(self.rows), grid.width)
        self.filled = np.array([[bool(cell) for cell in row] for row in self.rows]).reshape(self.numeric.shape)

    def first_full_row(self) -> int:
        """The first row that is no title: it fills over half of the cells that the rows below usually do."""
        counts = self.filled.sum(axis=1).tolist()
        usual = Counter(reversed(counts)).most_common(1)[0][0]
        return next(row for row, count in enumerate(counts) if count >= min(usual, max(usual / 2 + 0.5, 2)))

    def recurs(self, at: int, columns: Sequence[int]) -> bool:
        """Whether a cell of this row stands again in these columns, in a row that is not the same throughout."""
        own = {self.rows[at][column] for column in columns} - {""}
        return any(row[column] in own for row in self.rows[at + 1 :] if row != self.rows[at] for column in columns)


def _by_name(given: Given, width: int) -> Given:
    return {role: name for role, name in given.items() if not is_position(name, width)}


def possible_headers(grid: Grid) -> list[list[str]]:
    return [grid.header] if grid.header else [grid.row(row) for row in range(min(len(grid), HEADER_SEARCH))]


def recognised(grid: Grid, roles: Sequence[str], given: Given) -> int:
    """How many of the roles the grid's likeliest header row names."""
    return max((len(matches(row, roles, given)) for row in possible_headers(grid)), default=0)


def column_option(table: Declaration, role: str, header: object = "HEADER") -> str:
    """The option that gives a role its column. Only the debts and the banks need no prefix."""
    if role in ("item", "value"):
        return "--items ITEM_COLUMN=VALUE_COLUMN"
    return option("column", f"{'' if table.name in (DEBTS.name, BANKS.name) else table.name + '.'}{role}={header}")


def _score(top: Top, at: int, roles: Sequence[str], given: Given) -> int:
    """How many roles a row names. A row of data names none, though it may hold such words as Lending and Loan."""
    width = len(top.rows[at])
    found = matches(top.rows[at], roles, _by_name(given, width))
    columns = [column for columns in found.values() for column in columns]
    if top.numeric[at].any() and found:
        positions = {int(name) - 1 for name in given.values() if is_position(name, width)}
        misplaced = any(
            role in given and is_position(given[role], width) and found[role][0] not in positions for role in found
        )
        below_data = any(
            top.numeric[row].any() and top.filled[row, columns].all() and not _CAPTION.match(top.rows[row][0])
            for row in range(at)
        )
        if misplaced or below_data or top.recurs(at, columns):
            return 0
    return len(found)


def _header_row(top: Top, roles: Sequence[str], given: Given, is_header: IsHeader) -> tuple[int, bool]:
    """The first row of the table, and whether it is a header."""
    scores = [_score(top, at, roles, given) for at in range(len(top.rows))]
    if max(scores) > 1:
        return int(np.argmax(scores)), True
    at = top.first_full_row()
    if at and scores[at - 1] and top.numeric[at].any() and extent(top.rows[at - 1]) >= max(extent(top.rows[at]) - 1, 1):
        return at - 1, True  # one that leaves the column of row names unnamed
    return at, is_header(top, at)


def below_header(grid: Grid, at: int, header: list[str], headed: bool, audit: Audit) -> Grid:
    """The rows from `at` on, less the header row if there is one, and less its repeats."""
    body = replace(without_titles(grid, at, audit), header=header)
    if not headed:
        return body
    first = body.row(0)
    last = max(extent(first) - 1, 0)
    body.account.used += filled_cells(body.cells[:1])
    suspects = body.column(last)[1:].eq_missing(body.cells[0, last]).arg_true()
    body = body.rows(1)
    return body.without([row for row in suspects if body.row(row) == first], "repeated headers")


def _lacks_corner(top: Top, at: int, roles: Sequence[str], given: Given) -> bool:
    """Whether the header has no name for a first column of row names, as R writes it, and the cells prove that."""
    names = top.rows[at]
    body = slice(at + 1, None)
    if not top.rows[body] or any(extent(row) != extent(names) + 1 for row in top.rows[body]):
        return False
    found = matches(names, roles, _by_name(given, len(names)))
    amounts = np.array([columns[0] for role, columns in found.items() if holds_figures(role)], int)
    is_numeric = top.numeric[body].mean(axis=0) > 0.5
    return bool(is_numeric[amounts + 1].all() and not is_numeric[amounts].all())


def _refuse_data_above(grid: Grid, top: Top, at: int, found: Roles, audit: Audit) -> None:
    """A title is no title if it has an amount wherever the table has."""
    amounts = [column for role, column in found.items() if holds_figures(role)]
    others = [column for column in found.values() if column not in amounts]
    rows = [
        row
        for row in range(at)
        if amounts and top.numeric[row, amounts].all() and top.filled[row, others].all()
        if (others or top.filled[row, 0]) and not _CAPTION.match(top.rows[row][0])
    ]
    fix = "Move the header to the top, or remove the row."
    audit.refuse(grid.name, "a row above the header looks like data", fix, rows, grid.quote, misleads=True)


def _without_overlong(grid: Grid, width: int, given: Given, audit: Audit) -> Grid:
    positions = {int(name) - 1 for name in given.values() if is_position(name, grid.width)}
    beyond = [is_filled(grid, column) for column in range(width, grid.width) if column not in positions]
    overlong = np.any(beyond, axis=0) if beyond else np.zeros(len(grid), bool)
    fix = "Put quotes round a name or amount that holds the separator, or name the extra column."
    if overlong.all():
        fix = "Name every column in the header. If the first holds row names, start the header with a separator."
    audit.refuse(grid.name, "more cells than the header has", fix, np.flatnonzero(overlong), grid.quote)
    return grid.without(overlong, "refused")


def one_column(grid: Grid, columns: list[int], what: str, naming: Callable[[int], str]) -> int:
    """A header that fits several columns is a question, unless they are copies. `naming` gives a position's option."""
    first, *others = columns
    if not all(grid.column(at).equals(grid.column(first)) for at in others):
        choices = " or ".join(f"{naming(at + 1)} ({grid.header_of(at)})" for at in columns)
        raise InputError(f"{grid.name} has several columns that could be {what}. Choose with {choices}.")
    return first


def _question_positions(grid: Grid, table: Declaration, given: Given, audit: Audit) -> None:
    """A number that was typed may be a position, and also the header of another column."""
    header = grid.header or []
    for role, typed in given.items():
        if typed in header and is_position(typed, grid.width) and header[int(typed) - 1] != typed:
            audit.doubt(
                f"{grid.name}: {column_option(table, role, typed)} was read as a position, which is that of "
                f"{grid.heading(int(typed) - 1)}. For the column with that header, give "
                f"{column_option(table, role, f'c{int(typed):03}')}.",
                accept="layout",
            )


def _roles_of(grid: Grid, table: Declaration, given: Given, audit: Audit) -> Roles:
    """A column that the user says to ignore gets no role by its header."""
    header = grid.header or []
    named = {at for wanted in given.values() for at in find_columns(header, wanted)}
    entries = [
        entry for entry in addressed(audit.options.ignored, table.name) if entry.is_own or not entry.name.isdecimal()
    ]
    ignored = {at for entry in entries for at in find_columns(header, entry.name)} - named
    found = matches(["" if at in ignored else name for at, name in enumerate(header)], table.roles, given)
    for role in (role for role in table.roles if role in given and role not in found):
        asked = column_option(table, role, given[role])
        raise InputError(f"{grid.name} has no column {given[role]!r} for {asked}. {columns_of(grid)}")
    roles = {role: one_column(grid, found[role], role, partial(column_option, table, role)) for role in found}
    if len(set(roles.values())) < len(roles):
        raise InputError(f"--column gives one column of {grid.name} two roles. Give each role its own.")
    _question_positions(grid, table, given, audit)
    return roles


def _units_in(cells: list[str], found: Roles) -> list[str] | None:
    """The cells of a row that holds nothing but units, and perhaps a word that says so; None for any other row."""
    units = [cell if any(statement(cell)) and not cell.isdecimal() else "" for cell in cells]
    rest = [cell for cell, unit in zip(cells, units, strict=True) if not unit and not re.match(MISSING, cell)]
    names_a_bank = any(units[at] for role, at in found.items() if not holds_figures(role))
    is_introduced = not rest or (len(rest) == 1 and re.fullmatch(r"(?i)(unit|scale|currency)s?:?", rest[0]))
    return units if any(units) and is_introduced and not names_a_bank else None


def _with_row_of_units(grid: Grid, above: list[str], found: Roles, audit: Audit) -> Grid:
    """A row of units below the header belongs to it. So does one `above` it that has several."""
    if len(grid) > 1 and (units := _units_in(grid.row(0), found)):
        grid = grid.without([0], "units")
    elif (units := _units_in(above, found) if above else None) and sum(map(bool, units)) > 1:
        grid = replace(grid, titles=grid.titles[:-1])
    else:
        return grid
    audit.notes.append(f"{grid.name}: took as the columns' units {', '.join(filter(None, units))}.")
    header = [
        f"{name} ({unit})" if unit and at in found.values() else name
        for at, (name, unit) in enumerate(zip(grid.header or [], units, strict=True))
    ]
    return replace(grid, header=header, units=dict(zip(header, units, strict=True)))


def _with_subcolumns(grid: Grid, parents: dict[int, int], table: Declaration, given: Given, audit: Audit) -> Grid:
    """With a header of two rows made one. No subcolumn is taken for what the header above it names."""
    joined = second_header.joined(grid, parents, audit)
    for role, columns in matches(grid.header or [], table.roles, _by_name(given, grid.width)).items():
        if (parts := [at for at in parents if parents[at] in columns]) and not is_position(
            given.get(role, ""), grid.width
        ):
            choices = " or ".join(column_option(table, role, joined.header_of(at)) for at in parts)
            raise InputError(
                f"{grid.name}: its header has two rows, and {grid.heading(columns[0])} stands over several "
                f"subcolumns. Choose with {choices}."
            )
    return joined


def _refuse_datapoints(grid: Grid) -> None:
    if {"datapoint", "factvalue"} <= set(map(simplify, grid.header or ())):
        raise InputError(
            f"{grid.name} is an xBRL-CSV table of datapoints, which only its taxonomy can explain. Export the template "
            "as a table instead, with a row for each counterparty and the columns' codes as its header."
        )


def locate(grid: Grid, table: Declaration, given: Given, is_header: IsHeader, audit: Audit) -> tuple[Grid, Roles]:
    """The table's rows, and the column of each role that it has. `is_header` judges a row with no known name."""
    whole = without_margins(grid, audit)
    roles = table.roles
    if whole.header is not None:
        audit.entries[whole.name] = len(whole)
        _refuse_datapoints(whole)
        return whole, _roles_of(whole, table, given, audit)
    top = Top(whole)
    at, headed = _header_row(top, roles, given, is_header)
    if not headed:
        width = Counter(map(extent, top.rows[at:])).most_common(1)[0][0]
        names = [f"column {column + 1}" if column < width else "" for column in range(whole.width)]
    else:
        names = ["", *top.rows[at][:-1]] if _lacks_corner(top, at, roles, given) else top.rows[at]
        width = extent(names)
        if len(matches(names, roles, _by_name(given, whole.width))) < 2:
            audit.notes.append(f"{whole.name}: took as the header {whole.quote(at)}")
    grid = below_header(whole, at, names, headed, audit)
    audit.entries[grid.name] = len(grid)
    _refuse_datapoints(grid)
    if headed and (parents := second_header.parents_of_subcolumns(grid)):
        grid = _with_subcolumns(grid, parents, table, given, audit)
        width = extent(grid.header or [])
    found = _roles_of(grid, table, given, audit)
    if headed:
        grid = _with_row_of_units(grid, top.rows[at - 1] if at else [], found, audit)
        grid = second_header.without_labels_and_numbers(grid, found, audit)
    _refuse_data_above(whole, top, at, found, audit)
    return _without_overlong(grid, width, given, audit), found


def is_filled(grid: Grid, column: int) -> np.ndarray:
    return (trimmed(grid.column(column)).fill_null("") != "").to_numpy()


def columns_of(grid: Grid, roles: Sequence[str] = ()) -> str:
    """The columns in words, and why any that looks like one of these roles is not."""
    names = [name for name in grid.header or [] if name]
    more = ", ..." if len(names) > LISTED_COLUMNS else ""
    cells = zip(grid.header or (), grid.row(0) if len(grid) else (), strict=False)
    nested = [f"{name!r} holds nested records: flatten them." for name, cell in cells if cell.startswith("{'")]
    listed = f"Its columns are: {', '.join(names[:LISTED_COLUMNS])}{more}."
    return " ".join([listed, *near_misses(names, roles), *nested])
