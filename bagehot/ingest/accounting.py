"""The last step of reading a table: every cell that holds something must have gone somewhere.

It is used in a role, kept as a property, or set aside for a stated reason. A column that is not used
is looked at first, in case it changes what the others mean.
"""

import re
from collections.abc import Collection

from bagehot.analytics.names import some
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.cells import trimmed
from bagehot.ingest.grid import Grid
from bagehot.ingest.options import InputOptions
from bagehot.ingest.roles import find_column, simplify

_PERIOD = re.compile(r"(reporting|reference|time)?(year|quarter|period)|asof(date)?|(reporting|reference)date")
_SIDES = (r"(?i)^(lend(ing)?|lent|assets?|claims?)$", r"(?i)^(borrow(ing|ed)?|liabilit(y|ies))$")


def _filled(grid: Grid, column: int) -> int:
    return len(grid) - grid.column(column).null_count()


def other_columns(grid: Grid, used: Collection[int], options: InputOptions, audit: Audit) -> list[int]:
    """The columns that hold something and have no role, less those that the user says to ignore."""
    ignored = {name: find_column(grid.header or [], name) for name in options.ignored}
    audit.options_used |= {("--ignore-column", name) for name, at in ignored.items() if at is not None}
    return [at for at in range(grid.width) if at not in used and at not in ignored.values() and _filled(grid, at)]


def question_other_columns(grid: Grid, columns: list[int], audit: Audit) -> None:
    """Of a list of debts: refuse a column that turns some of them round, and warn of one that holds several periods."""
    for at in columns:
        name = (grid.header or [])[at] or at + 1
        cells = trimmed(grid.column(at))
        if (
            _PERIOD.fullmatch(simplify(str(name)))
            and len(periods := cells.drop_nulls().unique(maintain_order=True)) > 1
        ):
            audit.warnings.append(
                f"{grid.name} holds several periods ({some(periods.head(6).to_list(), len(periods))}), which were read "
                f"as one. Choose one with --filter '{name}={periods[0]}'."
            )
        if cells.head(1).str.contains("|".join(_SIDES)).any() and all(
            cells.str.contains(side).any() for side in _SIDES
        ):
            raise InputError(
                f"{grid.name}: {grid.heading(at)} marks some rows as lending and others as borrowing, so they may not "
                f"all run one way. Keep one kind with --filter '{name}={cells[0]}', or add --ignore-column '{name}'."
            )


def close(grid: Grid, audit: Audit, used: Collection[int], kept: Collection[int] = ()) -> None:
    """Enter the table's remaining cells in its account, by column, and check that none is missing."""
    account = grid.account
    unused = []
    for at in range(grid.width):
        if at in used:
            account.used += _filled(grid, at)
        elif at in kept:
            account.kept += _filled(grid, at)
        elif _filled(grid, at):
            account.set_aside["columns with no role"] += _filled(grid, at)
            unused.append(grid.heading(at))
    if unused:
        audit.notes.append(f"{grid.name}: did not use {some(unused)}.")
    if lost := account.filled - account.used - account.kept - account.set_aside.total():
        raise InputError(
            f"{grid.name}: {lost:,} cell(s) could not be accounted for, so the table was not understood. "
            "Save it with one header row, and nothing above, beside or below it."
        )
