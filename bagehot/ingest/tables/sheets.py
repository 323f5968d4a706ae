"""Which of a workbook's sheets, or of an archive's files, holds a table."""

from bagehot.errors import InputError
from bagehot.ingest.audit import Audit, option
from bagehot.ingest.declarations import BANKS, TABLES, Declaration
from bagehot.ingest.formats.containers import short_name
from bagehot.ingest.formats.graphs import Grids
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.tables import layout
from bagehot.ingest.tables.table import columns_for

# Their names say what they hold, so they are no other version of the table that is sought.
_OF_OTHER_TABLES = {"summary", *(name for table in TABLES.values() for name in table.sheets)}


def _key(name: str) -> str:
    return name.strip().casefold()


def named_after(table: Declaration, grids: Grids) -> str | None:
    for usual in table.sheets:
        if named := [name for name in grids if _key(name) == usual]:
            return named[0]
        if len(paths := [name for name in grids if _key(short_name(name)) == usual]) > 1:
            raise _unclear(table, paths)
    return None


def _unclear(table: Declaration, sheets: list[str]) -> InputError:
    return InputError(
        f"It is unclear which sheet holds the {table.name}: {', '.join(sheets)}. "
        f"Name one, as with {option('sheet', f'{table.name}.{sheets[0]}')}, or put all their rows on one."
    )


def asked_for(table: Declaration, grids: Grids, audit: Audit) -> tuple[str | None, str | None]:
    """The sheet that is named for this table alone, as in shocks.Adverse, and the one that is named for any."""
    own = audit.options.bank_sheet if table.name == BANKS.name else None
    general = None
    entries = audit.options.sheet or ()
    for typed in [entries] if isinstance(entries, str) else entries:
        prefix = next((name for name in TABLES if typed.startswith((f"{name}.", f"{name}="))), None)
        if prefix is None or _key(typed) in map(_key, grids):
            general = typed
        elif prefix == table.name:
            own = typed[len(prefix) + 1 :]
    return own, general


def _roles_named(table: Declaration, grid: Grid, audit: Audit) -> int:
    return layout.recognised(grid, table.roles, columns_for(table, grid, audit))


def _by_option(table: Declaration, grids: Grids, audit: Audit, is_first: bool) -> str | None:
    own, general = asked_for(table, grids, audit)
    by_key = {_key(grid.name.rpartition(" [")[2][:-1]): name for name, grid in grids.items()}  # a file's whole path
    by_key |= {_key(name): name for name in grids}
    asked = own or (general if is_first else None)
    if asked is not None and "" not in grids:
        if _key(asked) not in by_key:
            raise InputError(f"There is no sheet {asked!r} that holds anything. Choose from: {', '.join(grids)}.")
        return by_key[_key(asked)]
    shared = by_key.get(_key(general)) if general else None
    if shared is None or grids[shared].name in audit.sheets_read:
        return None
    fits = _roles_named(table, grids[shared], audit) and named_after(table, grids) is None
    return shared if fits or table.name == BANKS.name else None


def _by_content(table: Declaration, grids: Grids, audit: Audit) -> str:
    if (named := named_after(table, grids)) is not None or len(grids) == 1:
        return next(iter(grids)) if named is None else named
    unread = [name for name, grid in grids.items() if grid.name not in audit.sheets_read]
    fitting = [name for name in unread if _roles_named(table, grids[name], audit) > 1]
    if len(fitting) != 1:
        raise _unclear(table, fitting or list(grids))
    return fitting[0]


def choose(table: Declaration, grids: Grids, audit: Audit, *, is_first: bool = False) -> str:
    """The sheet that is asked for, or named after the table, or the only one that can hold it.

    A `--sheet` without a prefix is for the table that `is_first`, and for any other whose file has such a sheet.
    """
    asked = _by_option(table, grids, audit, is_first)
    chosen = _by_content(table, grids, audit) if asked is None else asked
    audit.sheets_read.add(grids[chosen].name)
    for name, grid in grids.items():
        if asked is not None:
            audit.sheets_passed_over[grid.name] = None
        is_plain = _key(name) in _OF_OTHER_TABLES and (_key(name) not in table.sheets or name != chosen)
        audit.sheets_passed_over.setdefault(grid.name, None if is_plain else f"{table.name}.{chosen}")
    return chosen
