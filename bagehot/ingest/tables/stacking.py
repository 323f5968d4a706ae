"""Stacking the files of one table by their headers. Each file keeps its own titles, footnotes and unit."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.analytics.notation.names import EXAMPLES, some
from bagehot.errors import InputError
from bagehot.ingest import units
from bagehot.ingest.audit import LISTED, Account, Audit, Problem
from bagehot.ingest.declarations import holds_figures
from bagehot.ingest.formats.grid import LINES_A_FILE, Grid, filled_cells
from bagehot.ingest.tables import cells
from bagehot.ingest.tables.margins import may_end_a_table
from bagehot.ingest.tables.roles import SHORTEST_CODE, Roles, code_of
from bagehot.ingest.tables.saved import plainly

_UNIT = "unit"  # the header of the column that is added if the files state different units

Located = tuple[Grid, Roles]
Locate = Callable[[Grid, Audit], Located]


def _one_file(part: Grid, file: int, start: int, stop: int) -> Grid:
    """These rows of a part, under the first line that its files share."""
    rows = [0, *range(max(start, 1), stop)]
    lines = file * LINES_A_FILE + part.lines[rows] % LINES_A_FILE
    return replace(part, name=part.files[file], cells=part.cells[rows], lines=lines)


def _located(part: Grid, locate: Locate, audit: Audit) -> Iterator[Located]:
    """Of files that were parsed together, those with nothing but a header and rows are also located together."""
    file = part.lines // LINES_A_FILE
    starts = np.flatnonzero(np.diff(file, prepend=-1))
    if len(starts) <= 1:
        yield locate(part, audit)
        return
    stops = np.append(starts[1:], len(file))
    first, _ = locate(_one_file(part, file[0], 0, stops[0]), audit.scratch())
    is_bare = len(first) == stops[0] - 1 and first.header == part.row(0)[: first.width]
    are_bare = np.array([is_bare and may_end_a_table(part, stop - 1) for stop in stops])
    if are_bare.any():
        yield locate(part.take(np.repeat(are_bare, stops - starts) | (np.arange(len(part)) == 0)), audit)
    for start, stop in zip(starts[~are_bare], stops[~are_bare], strict=True):
        yield locate(_one_file(part, file[start], start, stop), audit)


def _keys(grid: Grid) -> list[tuple[object, int]]:
    """What is the same for one column in every file: its header, and how many before it have that too."""
    names = list(map(plainly, grid.header or ()))
    plain = [code_of(name) if len(name) >= SHORTEST_CODE and code_of(name) else name for name in names]
    return [(name, plain[:at].count(name)) for at, name in enumerate(plain)]


def _refuse_other_roles(parts: list[Located]) -> None:
    def headers(grid: Grid, roles: Roles) -> str:
        return f"{grid.name} has {', '.join(map(grid.heading, roles.values())) or 'none'}"

    keys = [{role: _keys(grid)[at] for role, at in roles.items()} for grid, roles in parts]
    for part in (part for part, own in zip(parts, keys, strict=True) if own != keys[0]):
        raise InputError(
            f"The files cannot be stacked, since their main columns differ: {headers(*parts[0])}, and "
            f"{headers(*part)}. Give them the same headers."
        )


def _with_numbers(grid: Grid, roles: Roles, audit: Audit) -> Grid:
    """With its figures read by its own decimal mark, since other files are in another format."""
    if not (figures := [at for role, at in roles.items() if holds_figures(role)]):
        raise InputError(f"{grid.name} is in another format than other files of its table. Save them all alike.")
    numbers = cells.as_numbers(grid, figures, audit.options.decimal).values
    read = (pl.Series(grid.column(at).name, own, nan_to_null=True) for at, own in zip(figures, numbers, strict=True))
    changed = replace(grid, cells=grid.cells.with_columns(read))
    grid.account.set_aside["refused"] += filled_cells(grid.cells) - filled_cells(changed.cells)
    return changed


def _in_one_format(parts: list[Located], audit: Audit) -> list[Grid]:
    if len({grid.delimiter for grid, _ in parts}) == 1:
        return [grid for grid, _ in parts]
    texts = [
        cells.trimmed(grid.column(at)) for grid, roles in parts for role, at in roles.items() if holds_figures(role)
    ]
    if len(currencies := cells.currencies_in(pl.concat([pl.Series(dtype=pl.String), *texts]))) > 1:
        raise InputError(f"The files mix currencies: {', '.join(sorted(currencies))}. Convert all amounts to one.")
    return [replace(_with_numbers(*part, audit), delimiter="") for part in parts]


def _stated_unit(grid: Grid) -> str:
    stated = units.in_margins(grid.titles, grid.footnotes)
    if len({unit.scale for unit in stated} - {None}) > 1:
        raise InputError(f"{grid.name} states several units: {some(list(map(str, stated)))}. Keep one.")
    return str(units.Unit(*(next(filter(None, part), None) for part in zip(*stated, strict=True)))) if stated else ""


def _with_own_units(grids: list[Grid]) -> list[Grid]:
    """If the files' titles state different units, each row gets its own in a column."""
    stated = list(map(_stated_unit, grids))
    if len(set(stated)) == 1:
        return grids
    return [
        replace(
            grid.with_column(_UNIT, pl.Series([unit or None] * len(grid), dtype=pl.String)),
            titles=tuple(line for line in grid.titles if not units.of_line(line)),
            footnotes=tuple(line for line in grid.footnotes if not units.of_line(line, is_footnote=True)),
        )
        for grid, unit in zip(grids, stated, strict=True)
    ]


def _joined(grids: list[Grid], name: str) -> Grid:
    """A column that a file lacks is empty in its rows."""
    headers = {key: header for grid in grids[::-1] for key, header in zip(_keys(grid), grid.header or (), strict=True)}
    places = {key: str(at) for at, key in enumerate(dict.fromkeys(key for grid in grids for key in _keys(grid)))}
    renamings = [dict(zip(grid.cells.columns, map(places.__getitem__, _keys(grid)), strict=True)) for grid in grids]
    each = list(zip(grids, renamings, strict=True))
    formats: dict = {}
    for grid, renamed in each:
        for column, shown, lines in (
            (key, *own) for key in grid.formats if key in renamed for own in grid.formats[key].items()
        ):
            own = formats.setdefault(renamed[column], {})
            own[shown] = np.append(own.get(shown, lines[:0]), lines)
    stack = pl.concat([grid.cells.rename(renamed) for grid, renamed in each], how="diagonal_relaxed")
    order = np.argsort(lines := np.concatenate([grid.lines for grid in grids]), kind="stable")
    accounts = [grid.account for grid in grids]
    account = Account(sum(one.filled for one in accounts), sum(one.used for one in accounts))
    for one in accounts:
        account.set_aside.update(one.set_aside)
    return replace(
        grids[0],
        name=name,
        cells=stack if len(grids) == 1 else stack[order],
        lines=lines[order],
        header=[headers[key] for key in places],
        titles=tuple(dict.fromkeys(line for grid in grids for line in grid.titles)),
        footnotes=tuple(dict.fromkeys(line for grid in grids for line in grid.footnotes)),
        percentages=frozenset(renamed[key] for grid, renamed in each for key in grid.percentages & renamed.keys()),
        merged=frozenset(renamed[key] for grid, renamed in each for key in grid.merged & renamed.keys()),
        has_plain_points=all(grid.has_plain_points for grid in grids),
        formats=formats,
        account=account,
    )


def _report(own: Audit, name: str, audit: Audit) -> None:
    """What locating the files found, without a line for each of thousands."""
    audit.notes += own.notes[:EXAMPLES]
    if more := len(own.notes[EXAMPLES:]):
        audit.notes.append(f"{name}: there are {more:,} more such notes.")
    audit.warnings += own.warnings
    audit.doubts += own.doubts
    audit.cures |= own.cures
    audit.skipping_misleads |= own.skipping_misleads
    for kind in dict.fromkeys((problem.problem, problem.fix) for problem in own.skipped):
        alike = [problem for problem in own.skipped if (problem.problem, problem.fix) == kind]
        rows = [row for problem in alike for row in problem.rows][:LISTED]
        audit.skipped.append(Problem(name, *kind, sum(problem.count for problem in alike), rows))


def stacked(grid: Grid, locate: Locate, audit: Audit) -> Located:
    """What `locate` would give if the rows of all the grid's parts stood under one header."""
    own = audit.scratch()
    parts = [located for part in grid.parts for located in _located(part, locate, own)]
    _refuse_other_roles(parts)
    stack = _joined(_with_own_units(_in_one_format(parts, audit)), grid.name)
    audit.notes.append(f"{grid.name}: stacked {len(grid.files):,} files.")
    audit.accounts.append((grid.name, stack.account))
    audit.entries[grid.name] = len(stack)
    _report(own, grid.name, audit)
    return stack, parts[0][1]
