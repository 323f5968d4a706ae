"""The bank file: ids, balance-sheet figures and further properties."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from bagehot.analytics.names import some
from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.errors import InputError
from bagehot.ingest import accounting, layout, measures, reshaping, sums
from bagehot.ingest.audit import Audit
from bagehot.ingest.cells import as_ids, as_numbers, holds_numbers, is_missing, refuse_bad_amounts, trimmed
from bagehot.ingest.grid import Grid
from bagehot.ingest.measures import Measure
from bagehot.ingest.numbering import number
from bagehot.ingest.options import BALANCE_ROLES, InputOptions
from bagehot.ingest.roles import UNNAMED, Roles, near_misses
from bagehot.ingest.units import Unit, unit_of

BANK_ROLES = ("bank", *BALANCE_ROLES)
_RESERVED = ("id", "bank", "network", "row", "external_assets", "external_liabilities")
SUM_LEVELS = 3  # subtotals, their totals, and a grand total
MOST_GROUPINGS = 3  # columns of text by which rows may be summed


@dataclass(frozen=True)
class Banks:
    """`figures` has each balance-sheet role that the file gives; one that is only for checks may hold NaN.

    The banks' `names` may be mere `row_names`, as R and pandas write them. `grid` has the file's rows.
    """

    names: pl.Series
    figures: dict[str, Floats]
    properties: dict[str, list[Any]]
    row_names: bool = False
    grid: Grid | None = None
    factor: float = 1.0  # what brings the debts to the unit of the figures


@dataclass(frozen=True)
class Setting:
    """What the debts say about the bank file to come."""

    mentioned: pl.Series | None = None  # the ids in the debts
    numbered: bool = False  # the debts go by position, so need no id column
    measures: list[Measure] = field(default_factory=list)
    equity_will_do: bool = False  # without any assets
    doubted: tuple[str, ...] = ()  # further ids in the debts, which may be those of totals


def _column_advice(grid: Grid, roles: Roles, options: InputOptions, *wanted: str) -> str:
    """How to give one of these roles: only a column of numbers that has no role yet can be named."""
    header = grid.header or []
    if not options.items and (advice := reshaping.long_form_advice(grid, options.columns)):
        return advice
    if any(
        at not in roles.values() and holds_numbers(grid.column(at)) and not measures.is_percentage(header[at])
        for at in range(grid.width)
    ):
        return "Add " + " or ".join(f"--column {role}=HEADER" for role in wanted) + "."
    return f"Add a column of {' or '.join(wanted)}."


def _needed(grid: Grid, roles: Roles, options: InputOptions, setting: Setting) -> list[str]:
    """The roles from which the balance sheets will be made."""
    assets = [role for role in ("external_assets", "total_assets") if role in roles][:1]
    owed = [role for role in ("external_liabilities", "total_liabilities", "equity") if role in roles][:1]
    totals = ["interbank_assets", "interbank_liabilities"] if options.reconstruct else []
    columns = layout.columns_of(grid, BALANCE_ROLES)
    for role in totals:
        if role not in roles:
            raise InputError(
                f"--reconstruct needs each bank's {role}. {columns} {_column_advice(grid, roles, options, role)}"
            )
    if totals and not assets and not owed:
        return totals
    if not assets and setting.equity_will_do and "equity" in roles:
        return ["equity"]
    if not assets:
        advice = _column_advice(grid, roles, options, "external_assets", "total_assets")
        raise InputError(
            f"{grid.name} gives neither external_assets nor total_assets. It needs a header and one row a bank. "
            f"{columns} {advice}"
        )
    if assets == ["total_assets"] and not owed:
        advice = _column_advice(grid, roles, options, "total_liabilities", "equity")
        raise InputError(f"{grid.name} gives total assets, but nothing that the banks owe. {columns} {advice}")
    return assets + owed + totals


def _typed(column: pl.Series) -> list[Any]:
    """A property's values: numbers or truth values if all are plainly so, and otherwise text."""
    if column.dtype != pl.String:
        return (column.set(~column.is_finite().fill_null(True), None) if column.dtype.is_float() else column).to_list()
    text = trimmed(column).replace("", None).str.replace(r"^'([=+\-@'])", "$1")
    stated = text.filter(~is_missing(text))
    if len(stated) and stated.str.contains(r"^-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][+-]?[0-9][0-9]?)?$").all():
        whole = not stated.str.contains("[.eE]").any()
        return text.set(pl.Series(is_missing(text)), None).cast(pl.Int64 if whole else pl.Float64).to_list()
    if len(stated) and text.drop_nulls().is_in(["true", "false"]).all():
        return (text == "true").to_list()
    return text.to_list()


def _impossible(figures: dict[str, Floats], needed: list[str]) -> list[tuple[str, np.ndarray]]:
    stated = {role: figures[role] for role in needed}
    if "total_assets" in stated and "equity" in stated:
        stated["total_liabilities"] = stated["total_assets"] - stated["equity"]
    pairs = (
        ("equity", "total_assets"),
        ("interbank_assets", "total_assets"),
        ("interbank_liabilities", "total_liabilities"),
    )
    return [
        (f"{part} above {whole}".replace("_", " "), stated[part] > stated[whole] + 1e-9 * abs(stated[whole]))
        for part, whole in pairs
        if part in stated and whole in stated
    ]


class _Table:
    """A bank file on its way to `Banks`. `stated` has the figures as written, and `figures` in one unit."""

    def __init__(self, grid: Grid, roles: Roles, options: InputOptions, setting: Setting, audit: Audit) -> None:
        self.grid = grid
        self.roles = roles
        self.options = options
        self.setting = setting
        self.audit = audit
        self.header = header = grid.header or []
        self.needed = _needed(grid, roles, options, setting)
        self.row_names = "bank" not in roles and bool(UNNAMED.fullmatch(header[0])) and 0 not in roles.values()
        if self.row_names:
            roles["bank"] = 0
        if "bank" not in roles and not setting.numbered:
            raise InputError(
                f"{grid.name} has no column of bank ids. {layout.columns_of(grid)} Add --column bank=HEADER."
            )
        audit.notes.append(
            f"{grid.name}: " + ", ".join(f"{role} is '{header[at]}'" for role, at in roles.items()) + "."
        )
        self.others = accounting.other_columns(grid, roles.values(), options, audit)
        cells = grid.column(roles["bank"]) if "bank" in roles else pl.Series(np.arange(1, len(grid) + 1))
        self.names = as_ids(cells, grid.name, audit)
        self.stated = self._read_figures()
        self.figures = dict(self.stated)

    def _read_figures(self) -> dict[str, Floats]:
        grid, roles, decimal = self.grid, self.roles, self.options.decimal
        values = as_numbers(grid, [roles[role] for role in self.needed], decimal, self.audit)
        figures = dict(zip(self.needed, values, strict=True))
        for role in BALANCE_ROLES:
            if role in roles and role not in figures:
                try:
                    figures[role] = as_numbers(grid, [roles[role]], decimal, Audit())[0]
                except InputError as error:
                    self.audit.warnings.append(f"The stated {role} were not checked. {error}")
        return figures

    def drop(self, rows: Mask, reason: str) -> None:
        if rows.any():
            self.grid = self.grid.without(rows, reason)
            self.names = self.names.filter(~rows)
            self.stated = {role: values[~rows] for role, values in self.stated.items()}
            self.figures = {role: values[~rows] for role, values in self.figures.items()}

    def _unit_columns(self, at: int) -> list[int]:
        if self.options.items or self.grid.unit == "column":
            prefix = reshaping.unit_column_of(self.header[at])
            return [column for column, name in enumerate(self.header) if name.startswith(prefix)]
        return measures.unit_columns(self.grid, self.others)

    def convert(self) -> float:
        """Bring the figures to one unit, and return what brings the debts to it."""
        found = [
            measures.measure(self.grid, self.roles[role], self._unit_columns(self.roles[role]), self.audit)
            for role in self.figures
        ]
        factors = measures.conversions([*self.setting.measures, *(measure for measure, _ in found)], self.audit)
        own = factors[len(self.setting.measures) :]
        for role, (_, by_row), factor in zip(list(self.figures), found, own, strict=True):
            self.figures[role] = self.figures[role] * (by_row * factor)
        self._warn_of_unconverted(found[0][0].unit, is_converted=own[0] != 1 or np.ndim(found[0][1]) > 0)
        return factors[0] if self.setting.measures else 1.0

    def _warn_of_unconverted(self, unit: Unit, is_converted: bool) -> None:
        """Further columns are kept as they are, so an option that names one in another unit would go wrong.

        `unit` is that of the file's figures.
        """
        common = unit_of(self.audit.facts.get("unit", "")).otherwise(unit._replace(scale=1.0))
        doubtful = []
        for at in self.others:
            own = unit_of(self.header[at])
            differs = own.otherwise(common) != common if any(own) else is_converted
            if differs and holds_numbers(self.grid.column(at)) and not measures.is_percentage(self.header[at]):
                doubtful.append(self.grid.heading(at))
        if doubtful and "unit" in self.audit.facts:
            self.audit.warnings.append(
                f"{self.grid.name}: {some(doubtful)} may not be in {common}, and was kept as it is. "
                "Convert any such column before an option names it as amounts."
            )

    def warn_of_liabilities(self) -> None:
        """What is nearly named as liabilities must not count as zero in silence, nor equity as liabilities."""
        name, figures = self.grid.name, self.figures
        if self.needed == ["external_assets"]:
            near = [self.header[at] for at in self.others if "liab" in self.header[at].casefold()]
            hint = f" If '{near[0]}' holds them, add --column external_liabilities=HEADER." if near else ""
            said = self.audit.warnings if near else self.audit.notes
            said.append(f"{name} gives no external liabilities, so they are 0.{hint}")
        self.audit.notes += [
            f"{name}: {text}" for text in near_misses([self.header[at] for at in self.others], BALANCE_ROLES)
        ]
        if self.needed[:2] != ["total_assets", "total_liabilities"] or not len(self.names):
            return
        if np.allclose(figures["total_assets"], figures["total_liabilities"], rtol=1e-6, atol=0, equal_nan=True):
            finding = f"{name}: every bank's total liabilities equal its total assets"
            if np.nan_to_num(figures.get("equity", 0.0)).any():
                self.audit.warnings.append(f"{finding}, so they include equity. Total assets less equity were used.")
                self.needed[1] = "equity"
                del figures["total_liabilities"]
            else:
                self.audit.warnings.append(f"{finding}. If they include equity, name that with --column equity=HEADER.")

    def _groupings(self) -> list[Indices]:
        texts = [at for at in self.others if not holds_numbers(self.grid.column(at))][:MOST_GROUPINGS]
        return [number(self.grid.column(at))[0] for at in texts]

    def _may_be_sums(self) -> Mask:
        """A bank that has debts is a bank."""
        banks = pl.Series(self.options.not_totals, dtype=pl.String)
        if self.setting.mentioned is not None:
            banks = pl.concat([banks, self.setting.mentioned])
        return ~self.names.is_in(banks.implode()).fill_null(False).to_numpy()

    def drop_totals(self) -> None:
        said = self.names.is_in(list(self.options.totals)).fill_null(False).to_numpy()
        self.audit.options_used |= {("--total", name) for name in self.names.filter(said)}
        self.drop(said, "totals")
        if "bank" not in self.roles:
            return
        for _ in range(SUM_LEVELS):
            open_to_doubt = self._may_be_sums()
            if not open_to_doubt.any():
                return
            named = (sums.like_totals(self.names) | self.names.is_null().to_numpy()) & open_to_doubt
            values = np.array([self.figures[role] for role in self.needed])
            surety = sums.summing_rows(values, named, self._groupings())
            surety[~open_to_doubt] = 0.0
            if not (totals := np.isinf(surety)).any():
                break
            self.audit.notes += [
                f"{self.grid.name}: skipped a total, {self.grid.quote(row)}" for row in np.flatnonzero(totals)[:20]
            ]
            self.drop(totals, "totals")
        else:
            return
        suspects = [
            sums.Suspect(
                self.names[row], surety[row], f"{self.grid.name}, {self.grid.quote(row)}: this is the sum of other rows"
            )
            for row in np.argsort(-surety)[:3].tolist()
        ]
        sums.question(suspects, self.audit)
        unfit = named & self.names.str.contains(sums.TOTAL + r"|(?i)\btotal$|^all\b").fill_null(False).to_numpy()
        unfit &= ~self.names.is_in(list(self.setting.doubted)).fill_null(False).to_numpy()
        fix = "Remove the row if it is a total, or add --not-total NAME if it is a bank."
        self.audit.refuse(
            self.grid.name, "a total that is not the sum of the other rows", fix, np.flatnonzero(unfit), self.grid.quote
        )
        self.drop(unfit, "refused")

    def drop_faulty(self) -> None:
        grid, names, audit = self.grid, self.names, self.audit
        fine = np.ones(len(grid), bool)
        for role in self.needed:
            what = role.replace("_", " ")
            fine &= refuse_bad_amounts(grid, self.roles[role], self.figures[role], what, audit, signed=role == "equity")
        repeated = (~names.is_first_distinct() & names.is_not_null()).to_numpy()
        faults = [
            ("missing bank id", "Enter the id.", names.is_null().to_numpy()),
            ("a bank is repeated", "Keep one row a bank, or choose one period with --filter HEADER=VALUE.", repeated),
            *(
                (f"impossible balance sheet: {fault}", "Correct the figures.", rows)
                for fault, rows in _impossible(self.figures, self.needed)
            ),
        ]
        for problem, fix, rows in faults:
            audit.refuse(grid.name, problem, fix, np.flatnonzero(rows), grid.quote, misleads=rows is repeated)
            fine &= ~rows
        self.drop(~fine, "refused")

    def properties(self) -> dict[str, list[Any]]:
        """Every further column that has a name, as the file has it. This closes the table's account."""
        taken = {self.roles.get(role) for role in ("bank", "external_assets", "external_liabilities")}
        numeric = {at: role for role, at in self.roles.items() if role in self.stated}
        kept = [
            at
            for at, name in enumerate(self.header)
            if name and at not in taken and reshaping.unit_column_of("") not in name
        ]
        properties: dict[str, list[Any]] = {}
        for at in kept:
            key = re.sub(r"[\x00-\x1f]", " ", self.header[at])
            while key in _RESERVED or key in properties:
                key = f"file_{key}"
                self.audit.notes.append(f"{self.grid.name}: column '{self.header[at]}' is kept as the property {key}.")
            column = pl.Series(self.stated[numeric[at]]) if at in numeric else self.grid.column(at)
            codes, first = number(column)
            properties[key] = np.array(_typed(column.gather(first)), dtype=object)[codes].tolist()
        units = [at for at, name in enumerate(self.header) if reshaping.unit_column_of("") in name]
        accounting.close(self.grid, self.audit, used=[*self.roles.values(), *units], kept=kept)
        return properties


def _locate(grid: Grid, options: InputOptions, audit: Audit) -> tuple[Grid, Roles]:
    def is_header(top: layout.Top, at: int) -> bool:
        return not top.numeric[at, 1:].any() if top.filled[at, 1:].any() else not top.numeric[at].any()

    grid = audit.open(grid)
    if options.items:
        wide, bank_column = reshaping.by_bank(grid, options, audit)
        return layout.locate(wide, BANK_ROLES, {**options.columns, "bank": bank_column + 1}, is_header, audit)
    grid = reshaping.turned_if_across(grid, options, audit)
    given = {role: name for role, name in options.columns.items() if role != "bank" or grid.unit != "column"}
    try:
        grid, roles = layout.locate(grid, BANK_ROLES, given, is_header, audit)
    except InputError as error:
        headed, _ = layout.locate(Audit().open(grid), ("bank",), {}, lambda top, at: True, Audit())
        raise InputError(f"{error} {reshaping.long_form_advice(headed, given) or ''}".strip()) from None
    return layout.filtered(grid, options.filters, audit), roles


def read_banks(grid: Grid, options: InputOptions, setting: Setting, audit: Audit) -> Banks:
    table = _Table(*_locate(grid, options, audit), options, setting, audit)
    factor = table.convert()
    table.drop_totals()
    table.warn_of_liabilities()
    table.drop_faulty()
    return Banks(table.names, table.figures, table.properties(), table.row_names, table.grid, factor)
