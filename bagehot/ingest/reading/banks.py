"""The bank file: ids, balance-sheet figures and further properties."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats
from bagehot.analytics.own_columns import DERIVED_ROLES
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit, Measure
from bagehot.ingest.balance_rules import basis_of, impossible
from bagehot.ingest.conventions import Conventions
from bagehot.ingest.declarations import BALANCE_ROLES, BANKS, NAMED_ROLES, Kind
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.reading import properties
from bagehot.ingest.tables import layout, measures, reshaping, totals
from bagehot.ingest.tables.cells import holds_numbers, is_missing, trimmed
from bagehot.ingest.tables.roles import UNNAMED, near_misses
from bagehot.ingest.tables.table import Table, columns_for
from bagehot.ingest.typed_tables import typed_table
from bagehot.ingest.units import is_percentage


@dataclass(frozen=True)
class Banks:
    """`figures` has each balance-sheet role that the file gives; one that is only for checks may hold NaN.

    The banks' `names` may be mere `row_names`, as R and pandas write them. `grid` has the file's rows.
    Without a bank file there are no figures, and the grid is that of the debts.
    """

    names: pl.Series
    grid: Grid
    figures: dict[str, Floats] = field(default_factory=dict)
    properties: dict[str, list[Any]] = field(default_factory=dict)
    conventions: Conventions = Conventions()
    row_names: bool = False
    is_own_export: bool = False
    left_out: list[str] = field(default_factory=list)  # the ids of the rows that were refused or set aside
    counterparties: list[str] = field(default_factory=list)  # that have no row, and are added

    @property
    def all_names(self) -> pl.Series:
        return pl.concat([self.names, pl.Series(self.counterparties, dtype=pl.String)])

    @property
    def typed(self) -> pl.DataFrame:
        file, lines = self.grid.sources() if self.figures else (self.grid.name, None)
        return typed_table({"bank": self.names, **self.figures}, file, lines)


@dataclass(frozen=True)
class Setting:
    """What the debts say about the bank file to come."""

    mentioned: pl.Series | tuple[str, ...] = ()  # the ids in the debts
    numbered: bool = False  # the debts go by position, so need no id column
    is_beside_matrix: bool = False
    doubted: tuple[str, ...] = ()  # further ids in the debts, which may be those of totals


def _further_amounts(table: Table) -> list[int]:
    return [at for at in table.others if holds_numbers(table.grid.column(at)) and not is_percentage(table.header[at])]


def _column_advice(table: Table, *wanted: str) -> str:
    """How to give one of these roles: only a column of numbers that has no role yet can be named."""
    grid = table.grid
    given = columns_for(BANKS, grid, table.audit)
    if not table.audit.options.items and (advice := reshaping.long_form_advice(grid, given)):
        return advice
    if _further_amounts(table):
        return "Add " + " or ".join(layout.column_option(BANKS, role) for role in wanted) + "."
    return f"Add a column of {' or '.join(wanted)}."


def _needed(table: Table, setting: Setting) -> list[str]:
    """The roles from which the balance sheets will be made."""
    roles = table.roles
    assets, owed, interbank = basis_of(roles, table.audit.options)
    columns = layout.columns_of(table.grid, BALANCE_ROLES)
    for role in interbank:
        if role not in roles:
            raise InputError(f"--reconstruct needs each bank's {role}. {columns} {_column_advice(table, role)}")
    if interbank and not assets and not owed:
        return interbank
    if not assets:
        may_be_assets = [at for at in _further_amounts(table) if at not in table.layout.columns(table.grid)]
        if "equity" in roles and (setting.is_beside_matrix or (owed == ["equity"] and not may_be_assets)):
            return ["equity", *interbank]
        ignoring = " ".join(table.column_option("ignore-column", at) for at in may_be_assets)
        raise InputError(
            f"{table.name} gives neither external_assets nor total_assets. It needs a header and one row a bank. "
            f"{columns} {_column_advice(table, 'external_assets', 'total_assets')}"
            + (f" If it has only equity, add {ignoring}." if owed == ["equity"] else "")
        )
    if assets == ["total_assets"] and not owed:
        advice = _column_advice(table, "total_liabilities", "equity")
        raise InputError(f"{table.name} gives total assets, but nothing that the banks owe. {columns} {advice}")
    return assets + owed + interbank


def as_written(table: Table, needed: list[str]) -> dict[str, Floats]:
    """The figures that are needed, and those that only serve as checks."""
    written = dict(zip(needed, table.numbers([table.roles[role] for role in needed]).values, strict=True))
    for role in (role for role in (*NAMED_ROLES, *DERIVED_ROLES) if role in table.roles):
        written[role] = table.numbers([table.roles[role]]).values[0]
    for role in (role for role in BALANCE_ROLES if role in table.roles and role not in needed):
        try:
            written[role] = table.numbers([table.roles[role]]).values[0]
        except InputError as error:
            table.audit.doubt(f"The stated {role} were not checked. {error}", accept="gaps")
    return written


def _question_liabilities(table: Table, figures: dict[str, Floats], needed: list[str]) -> None:
    """What is nearly named as liabilities must not count as zero in silence, nor equity as liabilities."""
    audit = table.audit
    if needed == ["external_assets"]:
        finding = f"{table.name} gives no external liabilities, so they are 0."
        if near := [at for at in table.others if "liab" in table.header[at].casefold()]:
            naming = layout.column_option(BANKS, "external_liabilities", table.header[near[0]])
            ignore = table.column_option("ignore-column", near[0])
            audit.doubt(
                f"{finding} If {table.grid.heading(near[0])} holds them, add {naming}; if not, {ignore}.",
                cure=table.ignoring(near),
            )
        else:
            audit.notes.append(finding)
    others = [table.header[at] for at in table.others]
    audit.notes += [f"{table.name}: {text}" for text in near_misses(others, BALANCE_ROLES)]
    if needed[:2] != ["total_assets", "total_liabilities"] or not table.live.any():
        return
    assets, liabilities = (figures[role][table.live] for role in needed[:2])
    if np.allclose(assets, liabilities, rtol=1e-6, atol=0, equal_nan=True):
        finding = f"{table.name}: every bank's total liabilities equal its total assets"
        if np.nan_to_num(figures.get("equity", 0.0)).any():
            audit.doubt(f"{finding}, so they include equity. Total assets less equity were used.", accept="layout")
            needed[1] = "equity"
            del figures["total_liabilities"]
        else:
            audit.doubt(f"{finding}. If they include equity, name that with --column equity=HEADER.", accept="layout")


def _other_ids(table: Table) -> int | None:
    """A further column that has a different id, and no fraction, in every row."""
    for at in table.others:
        ids = trimmed(table.grid.column(at)).filter(table.live)
        if not ids.has_nulls() and ids.is_unique().all() and not ids.str.contains(r"^-|\d[.,]\d*[1-9]").any():
            return at
    return None


def _refuse_faulty(table: Table, names: pl.Series, figures: dict[str, Floats], needed: list[str]) -> None:
    among_live = names.set(pl.Series(~table.live), None)
    repeated = (~among_live.is_first_distinct() & among_live.is_not_null()).to_numpy()
    fix = "Keep one row a bank, or choose one period with --filter HEADER=VALUE."
    if repeated.any() and "bank" not in table.given and (other := _other_ids(table)) is not None:
        naming = layout.column_option(BANKS, "bank", table.header[other] or other + 1)
        fix = f"If {table.grid.heading(other)} has the ids, add {naming}. Or else: {fix[0].lower()}{fix[1:]}"
    table.refuse("a bank is repeated", fix, repeated, misleads=True)
    for role in needed:
        table.refuse_unusable(role, figures[role], may_be_negative=role == "equity")
    table.refuse("missing bank id", "Enter the id.", names.is_null().to_numpy())
    for fault, rows in impossible(figures, needed):
        table.refuse(f"impossible balance sheet: {fault}", "Correct the figures.", rows)


def _is_header(top: layout.Top, at: int) -> bool:
    return not top.numeric[at, 1:].any() if top.filled[at, 1:].any() else not top.numeric[at].any()


def opened(grid: Grid, setting: Setting, audit: Audit) -> Table:
    """With a row a bank, whatever shape the file has."""
    given = {role: header for role, header in columns_for(BANKS, grid, audit).items() if role not in NAMED_ROLES}
    if setting.is_beside_matrix:
        return Table.open(BANKS, grid, audit, given=given, is_raw=False)
    if audit.options.items:
        wide, bank_column = reshaping.by_bank(grid, given, audit)
        return Table.open(BANKS, wide, audit, given=given | {"bank": bank_column + 1}, is_raw=False)
    if (side := reshaping.column_of_items(grid, given)) is not None:
        grid = reshaping.turned(grid, side, given, audit)
        given.pop("bank", None)
    try:
        return Table.open(BANKS, grid, audit, _is_header, given)
    except InputError as error:
        if grid.parts or audit.options.layout:
            raise
        headed = Table.open(BANKS._replace(roles=("bank",)), grid, Audit()).grid
        raise InputError(f"{error} {reshaping.long_form_advice(headed, given) or ''}".strip()) from None


def _refuse_faulty_named(table: Table, figures: dict[str, Floats]) -> None:
    """A bank may lack its capital and its risk-weighted assets. Its safe assets change payments, so it needs those."""
    if "capital" in figures and "risk_weighted_assets" not in figures:
        table.audit.warnings.append(
            "--column banks.capital now counts only for limits on exposures. "
            "For capital ratios, add --column banks.risk_weighted_assets=HEADER."
        )
    for role in (role for role in NAMED_ROLES if role in figures):
        is_empty = is_missing(table.grid.column(table.roles[role])) & (role != "safe_assets")
        table.refuse_unusable(role, np.where(is_empty, 0.0, figures[role]), may_be_negative=role == "capital")


def _in_an_exports_unit(table: Table, role: str, names: pl.Series, exported: Conventions) -> Floats:
    """One of its further columns, which are as the first file had them."""
    header, cells = table.header[table.roles[role]], table.grid.column(table.roles[role])
    amounts, warnings = exported.read(header, cells, names.to_list(), is_share=False)
    table.audit.warnings += warnings
    return amounts


def read_banks(grid: Grid, setting: Setting, audit: Audit) -> Banks:
    table = opened(grid, setting, audit)
    roles = table.roles
    table.take_shared_roles()
    own = properties.take_own_columns(table)
    needed = _needed(table, setting)
    has_row_names = "bank" not in roles and bool(UNNAMED.fullmatch(table.header[0])) and 0 not in roles.values()
    if has_row_names:
        roles["bank"] = 0
    if "bank" not in roles and not setting.numbered:
        raise InputError(f"{table.name} has no bank ids. {layout.columns_of(table.grid)} Add --column bank=HEADER.")
    listed = ", ".join(f"{role} is '{table.header[at]}'" for role, at in roles.items())
    audit.notes.append(f"{table.name}: {listed}.")
    names = table.ids("bank") if "bank" in roles else pl.Series(np.arange(1, len(table.grid) + 1)).cast(pl.String)

    written = as_written(table, needed)
    exported = properties.exported_conventions(table)
    if exported is None:
        figures = {role: table.converted(roles[role], Kind.AMOUNT, values) for role, values in written.items()}
    else:  # whatever its further columns say, an export's own are in the unit of its network
        factor = measures.to_common_unit(Measure(BANKS.name, table.name, exported.unit), audit)
        figures = {role: written[role] * factor for role in (*needed, *own)}
        for role in (role for role in NAMED_ROLES if role in roles and role not in own):
            figures[role] = _in_an_exports_unit(table, role, names, exported) * factor
    if "bank" in roles:
        totals.among_rows(
            table, names, np.array([figures[role] for role in needed]), setting.mentioned, setting.doubted
        )
    _question_liabilities(table, figures, needed)
    _refuse_faulty(table, names, figures, needed)
    _refuse_faulty_named(table, figures)

    live = table.live
    further, conventions = properties.further_columns(table, names.filter(live), written)
    figures = {role: values[live] for role, values in figures.items()}
    rows = table.grid.take(live)
    left_out = names.filter(~live).drop_nulls().to_list()
    conventions = exported or conventions
    return Banks(names.filter(live), rows, figures, further, conventions, has_row_names, bool(exported), left_out)
