"""The small files that analyses take as options: lists of debts, and named scenarios."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from bagehot.analyses.base import Analysis, Parameters
from bagehot.errors import InputError
from bagehot.ingest import layout
from bagehot.ingest.audit import Audit
from bagehot.ingest.cells import as_ids, as_numbers, refuse_bad_amounts
from bagehot.ingest.grid import Grid
from bagehot.ingest.sources import open_source


def _table(source: Any, roles: tuple[str, ...], audit: Audit) -> tuple[Grid, layout.Roles]:
    grids = open_source(source, None, audit)
    grid, found = layout.locate(grids.get("exposures", next(iter(grids.values()))), roles, {}, lambda row: True, audit)
    if len(found) < len(roles):
        raise InputError(f"{grid.name} needs the header {','.join(roles)}. {layout.columns_of(grid)}")
    return grid, found


def _raise_problems(audit: Audit) -> None:
    if audit.skipped:
        raise InputError("\n".join(map(str, audit.skipped)))


def _debts(source: Any) -> list[tuple[str, str]]:
    """The debts listed; in an exported result, those marked as forgiven."""
    grid, roles = _table(source, ("borrower", "lender"), audit := Audit())
    if (marked := layout.find_column(grid.header or [], "forgiven")) is not None:
        grid = grid.take(
            np.array([grid.row(row)[marked].casefold() not in ("false", "0", "") for row in range(len(grid))], bool)
        )
    borrower, lender = (as_ids(grid.cells.to_series(roles[role]), grid.name, audit) for role in ("borrower", "lender"))
    unnamed = (borrower.is_null() | lender.is_null()).arg_true().to_list()
    audit.refuse(grid.name, "missing borrower or lender", "Enter both banks.", unnamed, grid.quote)
    _raise_problems(audit)
    return list(zip(borrower, lender, strict=True))


def _scenarios(source: Any) -> dict[str, dict[str, float]]:
    grid, roles = _table(source, ("scenario", "bank", "shock"), audit := Audit())
    totals = [
        re.match(layout.TOTAL, row[roles["scenario"]]) and not row[roles["bank"]]
        for row in map(grid.row, range(len(grid)))
    ]
    grid = grid.take(np.array([not total for total in totals], bool))
    names, banks = (as_ids(grid.cells.to_series(roles[role]), grid.name, audit) for role in ("scenario", "bank"))
    shares = as_numbers(grid, [roles["shock"]], None, audit)[0]
    refuse_bad_amounts(grid, roles["shock"], shares, "shock", audit)
    audit.refuse(grid.name, "shock above 1", "Give a share: 0.1 for 10%.", np.flatnonzero(shares > 1), grid.quote)
    audit.refuse(
        grid.name, "missing scenario", "Name it on every row.", names.is_null().arg_true().to_list(), grid.quote
    )
    scenarios: dict[str, dict[str, float]] = {}
    repeated = []
    for row, (name, bank) in enumerate(zip(names, banks.fill_null("all").replace("*", "all"), strict=True)):
        if bank in scenarios.setdefault(name, {}):
            repeated.append(row)
        scenarios[name][bank] = float(shares[row])
    audit.refuse(grid.name, "a bank is repeated in a scenario", "Keep one row.", repeated, grid.quote)
    _raise_problems(audit)
    return scenarios


def file_kind(analysis: Analysis, option: str) -> str | None:
    field = analysis.parameters.model_fields.get(option)
    return field.json_schema_extra["file"] if field and field.json_schema_extra else None


def read_parameters(analysis: Analysis, options: Mapping[str, Any]) -> Parameters:
    """Validate an analysis' options, with each file that they name replaced by its contents."""
    read = {}
    for option, value in options.items():
        kind = file_kind(analysis, option := option.replace("-", "_"))
        if kind and (isinstance(value, str | os.PathLike) or hasattr(value, "columns")):
            value = _debts(value) if kind == "debts" else _scenarios(value)
        read[option] = value
    return analysis.validate(read)
