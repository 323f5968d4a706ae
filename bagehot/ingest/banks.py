"""The bank file: ids, balance-sheet figures and further properties."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats
from bagehot.errors import InputError
from bagehot.ingest import layout
from bagehot.ingest.audit import Audit
from bagehot.ingest.cells import as_ids, as_numbers, is_missing, looks_numeric, refuse_bad_amounts, trimmed
from bagehot.ingest.grid import Grid
from bagehot.ingest.numbering import number
from bagehot.ingest.options import BALANCE_ROLES, InputOptions

BANK_ROLES = ("bank", *BALANCE_ROLES)
_RESERVED = ("id", "bank", "network", "row", "external_assets", "external_liabilities")


@dataclass(frozen=True)
class Banks:
    """`figures` has each balance-sheet role that the file gives; one that is only for checks may hold NaN."""

    names: pl.Series
    figures: dict[str, Floats]
    properties: dict[str, list[Any]]


def _needed(grid: Grid, roles: layout.Roles, reconstruct: bool) -> list[str]:
    """The roles from which the balance sheets will be made."""
    needed = [next((role for role in ("external_assets", "total_assets") if role in roles), "")]
    needed.append(next((role for role in ("external_liabilities", "total_liabilities", "equity") if role in roles), ""))
    if reconstruct:
        for role in ("interbank_assets", "interbank_liabilities"):
            if role not in roles:
                raise InputError(
                    f"--reconstruct needs each bank's {role}. {layout.columns_of(grid)} Add --column {role}=HEADER."
                )
        if not any(needed):
            return ["interbank_assets", "interbank_liabilities"]
        needed += ["interbank_assets", "interbank_liabilities"]
    if not needed[0]:
        raise InputError(
            f"{grid.name} gives neither external_assets nor total_assets. It needs a header and one row a bank. "
            f"{layout.columns_of(grid)} Add --column external_assets=HEADER or --column total_assets=HEADER."
        )
    if needed[:2] == ["total_assets", ""]:
        raise InputError(
            f"{grid.name} gives total assets, but nothing that the banks owe. {layout.columns_of(grid)} "
            "Add --column total_liabilities=HEADER or --column equity=HEADER."
        )
    return [role for role in needed if role]


def _typed(column: pl.Series) -> list[Any]:
    """A property's values: numbers or truth values if all are plainly so, and otherwise text."""
    if column.dtype != pl.String:
        return (column.set(~column.is_finite().fill_null(True), None) if column.dtype.is_float() else column).to_list()
    text = trimmed(column).replace("", None).str.replace(r"^'([=+\-@'])", "$1")
    stated = text.filter(~is_missing(text))
    if len(stated) and stated.str.contains(r"^-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]?\d\d?)?$").all():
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


def read_banks(grid: Grid, options: InputOptions, mentioned: pl.Series | None, numbered: bool, audit: Audit) -> Banks:
    """`mentioned` are the ids in the exposures; `numbered` ones go by position, so need no id column."""
    grid, roles = layout.locate(
        grid, BANK_ROLES, options.columns, lambda row: not any(map(looks_numeric, row[1:] or row)), audit
    )
    grid = layout.filtered(grid, options.filters, audit)
    header = grid.header or []
    needed = _needed(grid, roles, bool(options.reconstruct))
    if "bank" not in roles and not header[0] and 0 not in roles.values():
        roles["bank"] = 0  # the unnamed index that pandas and R write
    if "bank" not in roles and not numbered:
        raise InputError(f"{grid.name} has no column of bank ids. {layout.columns_of(grid)} Add --column bank=HEADER.")
    audit.notes.append(f"{grid.name}: " + ", ".join(f"{role} is '{header[at]}'" for role, at in roles.items()) + ".")
    if needed == ["external_assets"]:  # a column that nearly names them must not count as zero in silence
        near = [name for at, name in enumerate(header) if "liab" in name.casefold() and at not in roles.values()]
        hint = f" If '{near[0]}' holds them, add --column external_liabilities=HEADER." if near else ""
        (audit.warnings if near else audit.notes).append(
            f"{grid.name} gives no external liabilities, so they are 0.{hint}"
        )

    figures = dict(zip(needed, as_numbers(grid, [roles[role] for role in needed], options.decimal, audit), strict=True))
    numbers = pl.Series(np.arange(1, len(grid) + 1))
    names = as_ids(grid.cells.to_series(roles["bank"]) if "bank" in roles else numbers, grid.name, audit)
    keep = np.ones(len(grid), bool)
    labelled = names.str.contains(layout.TOTAL).fill_null(False).to_numpy()
    for row in np.flatnonzero(labelled | (names.is_null().to_numpy() & (numbers == len(grid)).to_numpy())):
        amounts = np.array(list(figures.values()))
        if mentioned is not None and names[int(row)] is not None and names[int(row)] in mentioned:
            continue
        if layout.adds_up(amounts[:, row], np.delete(amounts, row, axis=1)):
            audit.notes.append(f"{grid.name}: skipped a total, {grid.quote(row)}")
            keep[row] = False
        elif labelled[row]:
            fix = "Remove the row if it is a total, or give the bank another id."
            audit.refuse(grid.name, "a total that is not the sum of the other rows", fix, [row], grid.quote)
            keep[row] = False
    grid = grid.take(keep)
    names = names.filter(keep)
    figures = {role: of[keep] for role, of in figures.items()}

    fine = np.ones(len(grid), bool)
    for role, values in figures.items():
        fine &= refuse_bad_amounts(grid, roles[role], values, role.replace("_", " "), audit, signed=role == "equity")
    repeated = (~names.is_first_distinct() & names.is_not_null()).to_numpy()
    faults = [
        ("missing bank id", "Enter the id.", names.is_null().to_numpy()),
        ("a bank is repeated", "Keep one row a bank, or choose one period with --filter HEADER=VALUE.", repeated),
        *(
            (f"impossible balance sheet: {fault}", "Correct the figures.", rows)
            for fault, rows in _impossible(figures, needed)
        ),
    ]
    for problem, fix, rows in faults:
        audit.refuse(grid.name, problem, fix, np.flatnonzero(rows), grid.quote)
        fine &= ~rows
    for role in BALANCE_ROLES:
        if role in roles and role not in figures:
            try:
                figures[role] = as_numbers(grid, [roles[role]], options.decimal, Audit())[0]
            except InputError as error:
                audit.warnings.append(f"The stated {role} were not checked. {error}")

    grid = grid.take(fine)
    properties = {}
    taken = {roles.get(role) for role in ("bank", "external_assets", "external_liabilities")}
    numeric = {at: role for role, at in roles.items() if role in figures}
    for at, name in enumerate(header):
        if name and at not in taken:
            key = re.sub(r"[\x00-\x1f]", " ", name)
            while key in _RESERVED or key in properties:
                key = f"file_{key}"
                audit.notes.append(f"{grid.name}: column '{name}' is kept as the property {key}.")
            column = pl.Series(figures[numeric[at]][fine]) if at in numeric else grid.cells.to_series(at)
            codes, first = number(column)
            properties[key] = np.array(_typed(column.gather(first)), dtype=object)[codes].tolist()
    return Banks(names.filter(fine), {role: values[fine] for role, values in figures.items()}, properties)
