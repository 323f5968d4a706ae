"""The small files that analyses take as options: lists of debts, plans of cash, and named scenarios."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bagehot.analyses.base import Analysis
from bagehot.analyses.parameters import Parameters, Places
from bagehot.analyses.result import Result
from bagehot.analytics.holdings import is_sound
from bagehot.analytics.scenarios import ASSET
from bagehot.errors import InputError
from bagehot.ingest import layout, sums
from bagehot.ingest.audit import Audit
from bagehot.ingest.cells import as_ids, as_numbers, refuse_bad_amounts
from bagehot.ingest.grid import Grid
from bagehot.ingest.options import InputOptions
from bagehot.ingest.roles import Roles, find_column
from bagehot.ingest.sources import open_source
from bagehot.ingest.units import is_percentage, unit_of

_YES = ("true", "1", "1.0", "yes", "y", "x")
_NO = ("false", "0", "0.0", "no", "n", "")


class Contents(NamedTuple):
    value: Any
    places: Places  # where each bank or debt that it names stands


def _has(grid: Grid, column: str) -> bool:
    return find_column(grid.header or [], column) is not None


def _grid(source: Any, table: str, reading: InputOptions, audit: Audit) -> Grid:
    """The source's only table, or of an exported result the `table` of banks or of exposures."""
    if isinstance(source, Result):
        source = getattr(source, table)
    elif isinstance(source, str | os.PathLike) and Path(source).is_dir():
        source = Path(source, f"{table}.csv")
    grids = open_source(source, reading.encoding, audit)
    return grids.get(table, next(iter(grids.values())))


def _located(grid: Grid, roles: tuple[str, ...], audit: Audit) -> tuple[Grid, Roles]:
    return layout.locate(grid, roles, {}, lambda top, at: True, audit)


def _require(grid: Grid, found: Roles, roles: tuple[str, ...]) -> None:
    if not set(roles) <= set(found):
        raise InputError(f"{grid.name} needs the header {','.join(roles)}. {layout.columns_of(grid)}")


def _raise_problems(audit: Audit) -> None:
    if audit.skipped:
        raise InputError("\n".join(map(str, audit.skipped)))


def _place(grid: Grid, row: int) -> str:
    return f"{grid.name}, {grid.place(row)}"


def _debts(source: Any, reading: InputOptions, must_be_marked: bool = False) -> Contents:
    """The debts listed; in an exported result, those marked as forgiven."""
    audit = Audit()
    grid, roles = _located(_grid(source, "exposures", reading, audit), ("borrower", "lender"), audit)
    _require(grid, roles, ("borrower", "lender"))
    if (column := find_column(grid.header or [], "forgiven")) is not None:
        marks = np.array([grid.row(row)[column].casefold() for row in range(len(grid))], str)
        fix = "Enter true or false. A debt is forgiven whole, or not at all."
        audit.refuse(grid.name, "forgiven is unclear", fix, np.flatnonzero(~np.isin(marks, _YES + _NO)), grid.quote)
        grid = grid.take(np.isin(marks, _YES))
    elif must_be_marked and _has(grid, "payment"):  # the result of an analysis that forgives nothing
        grid = grid.rows(0, 0)
    borrower, lender = (as_ids(grid.cells.to_series(roles[role]), grid.name, audit) for role in ("borrower", "lender"))
    unnamed = (borrower.is_null() | lender.is_null()).arg_true().to_list()
    audit.refuse(grid.name, "missing borrower or lender", "Enter both banks.", unnamed, grid.quote)
    _raise_problems(audit)
    debts = list(zip(borrower, lender, strict=True))
    return Contents(debts, {debt: _place(grid, row) for row, debt in enumerate(debts)})


def _forgiven(source: Any, reading: InputOptions) -> Contents:
    return _debts(source, reading, must_be_marked=True)


def _cash(source: Any, reading: InputOptions) -> Contents:
    """The injections listed; in an exported result, those above 0."""
    audit = Audit()
    grid, roles = _located(_grid(source, "banks", reading, audit), ("bank", "injection"), audit)
    if _has(grid, "payment") and isinstance(source, str | os.PathLike):  # an export's debts: its banks lie beside them
        path = Path(source)
        for beside in (path.with_suffix(f".banks{path.suffix}"), path.with_name("banks.csv")):
            if beside.is_file() and beside != path:
                return _cash(beside, reading)
    exported = _has(grid, "recovery_rate") and _has(grid, "equity")
    if exported and "injection" not in roles:
        return Contents({}, {})
    _require(grid, roles, ("bank", "injection"))
    heading = (grid.header or [])[roles["injection"]]
    if (unit_of(heading).scale or 1) != 1:
        raise InputError(
            f"{grid.name}: {heading!r} states a scale. Give injections in the network's own unit, "
            "and head them injection."
        )
    banks = as_ids(grid.cells.to_series(roles["bank"]), grid.name, audit)
    cash = as_numbers(grid, [roles["injection"]], reading.decimal, audit)[0]
    last = len(grid) - 1
    if last > 0 and re.match(sums.TOTAL, banks[last] or "total") and sums.adds_up(cash[last:], cash[None, :last]):
        grid, banks, cash = grid.rows(0, last), banks[:last], cash[:last]
    refuse_bad_amounts(grid, roles["injection"], cash, "injection", audit)
    audit.refuse(grid.name, "missing bank", "Enter its id.", banks.is_null().arg_true().to_list(), grid.quote)
    repeated = (~banks.is_first_distinct() & banks.is_not_null()).arg_true().to_list()
    audit.refuse(grid.name, "a bank is repeated", "Keep one row, with all its cash.", repeated, grid.quote)
    _raise_problems(audit)
    rows = np.flatnonzero((cash > 0) | (not exported)).tolist()
    return Contents({banks[row]: float(cash[row]) for row in rows}, {banks[row]: _place(grid, row) for row in rows})


def _scenarios(source: Any, reading: InputOptions) -> Contents:
    audit = Audit()
    grid, roles = _located(_grid(source, "scenarios", reading, audit), ("scenario", "bank", "asset", "shock"), audit)
    _require(grid, roles, ("scenario", "asset" if "asset" in roles else "bank", "shock"))
    targets = [roles[role] for role in ("bank", "asset") if role in roles]
    totals = [
        re.match(sums.TOTAL, row[roles["scenario"]]) and not any(row[at] for at in targets)
        for row in map(grid.row, range(len(grid)))
    ]
    grid = grid.take(np.array([not total for total in totals], bool))
    nobody = pl.Series([None] * len(grid), dtype=pl.String)
    names, banks, assets = (
        as_ids(grid.column(roles[role]), grid.name, audit) if role in roles else nobody
        for role in ("scenario", "bank", "asset")
    )
    banks = banks.replace("*", "all")
    both = (assets.is_not_null() & banks.fill_null("all").ne("all")).arg_true().to_list()
    fix = "An asset loses its value for all its holders. Give the bank and the asset a row each."
    audit.refuse(grid.name, "a row names a bank and an asset", fix, both, grid.quote)
    if "bank" not in roles:
        audit.refuse(grid.name, "missing asset", "Enter its id.", assets.is_null().arg_true().to_list(), grid.quote)
    banks = (ASSET + assets).fill_null(banks).fill_null("all")
    shares = as_numbers(grid, [roles["shock"]], reading.decimal, audit)[0]
    if is_percentage((grid.header or [])[roles["shock"]]) and grid.column(roles["shock"]).name not in grid.percentages:
        raise InputError(
            f"{grid.name}: {grid.heading(roles['shock'])} is in percent. Give shares, 0.1 for 10%, and head them shock."
        )
    refuse_bad_amounts(grid, roles["shock"], shares, "shock", audit)
    audit.refuse(grid.name, "shock above 1", "Give a share: 0.1 for 10%.", np.flatnonzero(shares > 1), grid.quote)
    unnamed = names.is_null().arg_true().to_list()
    audit.refuse(grid.name, "missing scenario", "Name it on every row.", unnamed, grid.quote)
    scenarios: dict[str, dict[str, float]] = {}
    places: Places = {}
    repeated = []
    for row, (name, bank) in enumerate(zip(names, banks, strict=True)):
        if bank in scenarios.setdefault(name, {}):
            repeated.append(row)
        scenarios[name][bank] = float(shares[row])
        places.setdefault(bank, _place(grid, row))
    audit.refuse(grid.name, "a bank or asset is repeated in a scenario", "Keep one row.", repeated, grid.quote)
    _raise_problems(audit)
    return Contents(scenarios, places)


def _markets(source: Any, reading: InputOptions) -> Contents:
    audit = Audit()
    grid, roles = _located(_grid(source, "markets", reading, audit), ("asset", "depth", "volatility", "volume"), audit)
    figures = [role for role in roles if role != "asset"]
    if "asset" not in roles or not ({"depth"} <= set(figures) or {"volatility", "volume"} <= set(figures)):
        raise InputError(
            f"{grid.name} needs the header asset,depth or asset,volatility,volume. {layout.columns_of(grid)}"
        )
    for role in figures:
        heading = (grid.header or [])[roles[role]]
        if unit_of(heading).scale or (is_percentage(heading) and grid.column(roles[role]).name not in grid.percentages):
            raise InputError(
                f"{grid.name}: {heading!r} states a scale. "
                "Give amounts in the network's own unit, and volatility as a share."
            )
    assets = as_ids(grid.column(roles["asset"]), grid.name, audit)
    values = dict(
        zip(figures, as_numbers(grid, [roles[role] for role in figures], reading.decimal, audit), strict=True)
    )
    markets = [
        {role: float(column[row]) for role, column in values.items() if not np.isnan(column[row])}
        for row in range(len(grid))
    ]
    faults = [
        ("missing asset", "Enter its id.", assets.is_null().to_list()),
        ("an asset is repeated", "Keep one row.", (~assets.is_first_distinct()).to_list()),
        (
            "a market is not clear",
            "Give a depth above 0, or else a volatility of 0 or more and a volume above 0.",
            [not is_sound(market) for market in markets],
        ),
    ]
    for problem, fix, rows in faults:
        audit.refuse(grid.name, problem, fix, np.flatnonzero(rows), grid.quote)
    _raise_problems(audit)
    if not markets:
        raise InputError(f"{grid.name} lists no market. Give a row for each asset whose price can fall.")
    return Contents(dict(zip(assets, markets, strict=True)), {})


_READERS: dict[str, Callable[[Any, InputOptions], Contents]] = {
    "debts": _debts,
    "forgiven": _forgiven,
    "cash": _cash,
    "scenarios": _scenarios,
    "markets": _markets,
}


def file_kind(analysis: Analysis, option: str) -> str | None:
    field = analysis.parameters.model_fields.get(option)
    return field.json_schema_extra["file"] if field and field.json_schema_extra else None


def read_parameters(analysis: Analysis, options: Mapping[str, Any], reading: InputOptions | None = None) -> Parameters:
    """Validate an analysis' options, with each file that they name replaced by its contents.

    Of `reading`, the decimal mark and the encoding apply to those files too.
    """
    values = {}
    places: Places = {}
    for spelling, value in options.items():
        option = spelling.replace("-", "_")
        kind = file_kind(analysis, option)
        if kind and (isinstance(value, str | os.PathLike | Result) or hasattr(value, "columns")):
            contents = _READERS[kind](value, reading or InputOptions())
            value = contents.value
            places |= contents.places
        values[option] = value
    return analysis.validate(values).read_from(places)
