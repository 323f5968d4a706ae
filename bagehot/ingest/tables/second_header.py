"""Rows that belong to a header and not to the data: subcolumns, labels, a form's column numbers, and later headers."""

import re
from dataclasses import replace

import numpy as np

from bagehot.analytics.network import Mask
from bagehot.errors import InputError
from bagehot.ingest.audit import LISTED, Audit
from bagehot.ingest.declarations import ROLES, Kind, holds_figures
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.tables.cells import MISSING, are_numeric, holds_numbers
from bagehot.ingest.tables.roles import Roles
from bagehot.ingest.units import of_header

LEAST_NUMBERED = 3  # columns
FAR_SMALLER = 10  # times


def _labels(grid: Grid) -> list[bool]:
    """Which cells of the first row are words over a column of numbers. None is, if the row has a number."""
    row = grid.row(0) if len(grid) > 1 else []
    if not row or are_numeric(row).any():
        return [False] * grid.width
    return [not re.match(MISSING, cell) and holds_numbers(grid.column(at)[1:]) for at, cell in enumerate(row)]


def parents_of_subcolumns(grid: Grid) -> dict[int, int]:
    """For each column that has a name only in the second row, and the one before it: the column that heads it."""
    header, parents = grid.header or [], dict[int, int]()
    if all(header):
        return parents
    is_label = _labels(grid)
    for at in range(1, grid.width):
        if not header[at] and is_label[at] and is_label[at - 1] and (header[at - 1] or at - 1 in parents):
            parents[at] = parents.setdefault(at - 1, at - 1)
    return parents


def joined(grid: Grid, parents: dict[int, int], audit: Audit) -> Grid:
    """With both rows in the header of each subcolumn."""
    header, row = list(grid.header or []), grid.row(0)
    for at, parent in parents.items():
        name = f"{grid.header_of(parent)}: {row[at]}"
        unit = of_header(grid.header_of(parent))
        header[at] = f"{name} ({unit})" if any(unit) and not any(of_header(name)) else name
    audit.notes.append(f"{grid.name}: its header has a second row, {grid.quote(0)}")
    return replace(_as_prose(grid, [cell for at, cell in enumerate(row) if at not in parents]), header=header)


def _as_prose(grid: Grid, cells: list[str]) -> Grid:
    """Without its first row, whose `cells` may yet name a unit."""
    return replace(grid.without([0], "titles"), titles=(*grid.titles, ";".join(filter(None, cells))))


def _counts_up(cells: list[str]) -> bool:
    """As 1, 2, 3 or 10, 20, 30 do; or any rising codes with leading zeros."""
    digits = [found[1] for cell in cells if (found := re.fullmatch(r"[(\[c]?(\d{1,4})(?:\.0|[)\]])?", cell))]
    if len(digits) < max(len(cells), LEAST_NUMBERED):
        return False
    numbers = list(map(int, digits))
    steps = set(np.diff(numbers).tolist())
    are_codes = digits[0].startswith("0") and len(set(map(len, digits))) == 1 and min(steps) > 0
    return are_codes or (steps in ({1}, {10}) and numbers[0] <= max(steps))


def _without_column_numbers(grid: Grid, roles: Roles, ids: list[int], audit: Audit) -> Grid:
    row, rest = grid.row(0), grid.rows(1)
    if not ids or not _counts_up(list(filter(None, row))):
        return grid
    if not any(holds_numbers(rest.column(at), share=0) for at in ids):
        audit.notes.append(f"{grid.name}: skipped the columns' numbers, {grid.quote(0)}")
        return grid.without([0], "titles")
    figures = [at for role, at in roles.items() if holds_figures(role) and row[at].isdecimal()]
    usual = [np.nanmedian([*rest.column(at).cast(float, strict=False).to_numpy(), 0]) for at in figures]
    if figures and all(size > FAR_SMALLER * int(row[at]) for at, size in zip(figures, usual, strict=True)):
        finding = f"{grid.name}, {grid.quote(0)}: this was read as data. If it only numbers the columns, remove it."
        audit.caution(finding, accept="layout")
    return grid


def without_labels_and_numbers(grid: Grid, roles: Roles, audit: Audit) -> Grid:
    """Without a first row that names no bank and only labels the columns, and without one that numbers them."""
    ids = [at for role, at in roles.items() if ROLES[role].kind is Kind.ID]
    names_nothing = len(grid) > 1 and ids and all(grid.row(0)[at] in ("", grid.header_of(at)) for at in ids)
    if names_nothing and sum(_labels(grid)) > 1:
        audit.notes.append(f"{grid.name}: skipped the columns' labels, {grid.quote(0)}")
        grid = _as_prose(grid, grid.row(0))
    return _without_column_numbers(grid, roles, ids, audit) if len(grid) > 1 else grid


def refuse_later_header(grid: Grid, unread: Mask) -> None:
    """Among the rows with a figure that is no number. Leaving such a row out would turn the rows below it round."""
    header = [name.casefold() for name in grid.header or ()]
    for row in np.flatnonzero(unread)[:LISTED].tolist():
        cells = [cell.casefold() for cell in grid.row(row)]
        if sum(cell in header and cell != name for cell, name in zip(cells, header, strict=True) if cell) > 1:
            raise InputError(
                f"{grid.name}, {grid.quote(row)}: this is a second header, with the columns in another order. "
                "Save the rows under each header as a file of their own, and give all the files."
            )
