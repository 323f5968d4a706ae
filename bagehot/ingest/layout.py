"""Where the table lies in a grid, and which column plays which role."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import polars as pl

from bagehot.analyses.names import some
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.cells import looks_numeric, trimmed
from bagehot.ingest.grid import Grid

_ID = "(bank)?(id|code|name|lei)?"
# Patterns for simplified headers, the likeliest first.
_USUAL = {
    "borrower": ["borrower", f"(borrower|debtor|obligor|borrowing){_ID}"],
    "lender": ["lender", f"(lender|creditor|lending){_ID}"],
    "amount": ["amount", "(exposure|debt|loan|liability|claim|weight|value|notional|amount)s?(amount|value|owed)?"],
    "bank": ["bank", "bank(id|code)", "id|index|lei|code", "bankname", "name|institution|node"],
    "external_assets": ["(external|ext|outside)assets?"],
    "external_liabilities": ["(external|ext|outside)liabilit(y|ies)"],
    "total_assets": ["totalassets?"],
    "total_liabilities": ["totalliabilit(y|ies)"],
    "equity": ["equity", "(total|book|shareholders)equity|networth", "capital"],
    "interbank_assets": ["(total)?interbank(assets?|lending|loans|claims)"],
    "interbank_liabilities": ["(total)?interbank(liabilit(y|ies)|borrowings?|debts?)"],
    "injection": ["injection", "(cash|capital)?injections?|cash", "amount"],
    "scenario": ["scenario(name|id)?"],
    "shock": ["shock", "loss|share"],
}
TOTAL = r"(?i)^((grand|sub)[ -]?)?(totals?|totale|sum|summe|gesamt|insgesamt|totaal)( general| général)?:?$"
_FOOTNOTE = re.compile(r"(?i)(sources?|notes?|generated|exported|printed|end of)\b|[#*©]|\(?\d+ rows|[^:]+: ")
HEADER_SEARCH = 50  # rows

Roles = dict[str, int]


@lru_cache(4096)
def simplify(header: str) -> str:
    """Lower case, without spacing, punctuation or a unit such as (EUR m)."""
    header = re.sub(r"[(\[].*?[)\]]", "", header.casefold())
    return re.sub(r"[\W_]", "", re.sub(r"[\s_,]+(in[\s_])?(eur|usd|gbp|chf|jpy|[€$£]).{0,10}$", "", header))


def find_column(header: Sequence[str], wanted: str | int) -> int | None:
    """By exact name, by position from 1, or by name in any case and spacing."""
    wanted = str(wanted).strip()
    if wanted.isdecimal():
        return int(wanted) - 1 if 0 < int(wanted) <= len(header) else None
    loose = [re.sub(r"[\W_]", "", name.casefold()) for name in (wanted, *header)]
    return header.index(wanted) if wanted in header else loose.index(loose[0], 1) - 1 if loose[0] in loose[1:] else None


def _matches(header: Sequence[str], roles: Sequence[str], given: Mapping[str, str | int]) -> dict[str, list[int]]:
    named = {role: at for role in roles if role in given and (at := find_column(header, given[role])) is not None}
    simple = ["" if at in named.values() else simplify(name) for at, name in enumerate(header)]
    found = {role: [at] for role, at in named.items()}
    for role in roles:
        for pattern in () if role in given else _USUAL[role]:
            if columns := [at for at, name in enumerate(simple) if re.fullmatch(pattern, name)]:
                found[role] = columns
                break
    return found


def recognised(grid: Grid, roles: Sequence[str], given: Mapping[str, str | int]) -> int:
    """How many of the roles the grid's likeliest header row names."""
    rows = [grid.header] if grid.header else [grid.row(row) for row in range(min(len(grid), HEADER_SEARCH))]
    return max((len(_matches(row, roles, given)) for row in rows), default=0)


def _extent(row: Sequence[str]) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def without_margins(grid: Grid, audit: Audit) -> Grid:
    """Without blank rows, empty columns at the sides, comment lines and footnotes."""
    if grid.header is not None:
        return grid
    cells = grid.cells
    if cells.to_series(-1).has_nulls() or len(grid) < 10_000:
        blank = cells.select(pl.all_horizontal(pl.all().str.strip_chars().fill_null("") == "")).to_series()
        grid = grid.take(~blank.to_numpy())
    if not len(grid):
        raise InputError(f"{grid.name} is empty. It needs a header and at least one row.")
    start, stop = 0, len(grid)
    while (
        start < stop - 1 and (row := grid.row(start))[0].startswith("# ") and not looks_numeric(row[_extent(row) - 1])
    ):
        start += 1
    while stop > start + 1 and _extent(row := grid.row(stop - 1)) == 1 and _FOOTNOTE.match(row[0]):
        stop -= 1
        audit.notes.append(f"{grid.name}: skipped a footnote, {grid.quote(stop)}")
    grid = grid.rows(start, stop)
    used = [at for at, column in enumerate(grid.cells) if column.null_count() < len(grid)]
    return replace(grid, cells=grid.cells[:, : used[-1] + 1])


def first_full_row(grid: Grid) -> int:
    """The first row that is no title: it fills over half of the cells that the rows below usually do."""
    filled = [sum(map(bool, grid.row(row))) for row in range(min(len(grid), HEADER_SEARCH))]
    usual = Counter(reversed(filled)).most_common(1)[0][0]
    return next(row for row, count in enumerate(filled) if count >= min(usual, max(usual / 2 + 0.5, 2)))


def below_header(grid: Grid, at: int, header: list[str], headed: bool, audit: Audit) -> Grid:
    """The rows from `at` on, less the header row if there is one, and less its repeats."""
    if at:
        audit.notes.append(f"{grid.name}: skipped {at} title row(s), from {grid.quote(0)}")
    body = replace(grid.rows(at + headed), header=header)
    if headed:
        last = grid.cells.width - 1
        suspects = body.cells.to_series(last).eq_missing(grid.cells[at, last]).arg_true() if header[last] else []
        body = body.take(~np.isin(np.arange(len(body)), [row for row in suspects if body.row(row) == header]))
    return body


def locate(
    grid: Grid,
    roles: Sequence[str],
    given: Mapping[str, str | int],
    is_header: Callable[[list[str]], bool],
    audit: Audit,
) -> tuple[Grid, Roles]:
    """The table's rows, and the column of each role that it has. `is_header` judges a row with no known name."""
    grid = without_margins(grid, audit)
    if grid.header is None:
        rows = [grid.row(row) for row in range(min(len(grid), HEADER_SEARCH))]
        by_name = {role: name for role, name in given.items() if not str(name).isdecimal()}
        scores = [len(_matches(row, roles, by_name)) for row in rows]
        at = int(np.argmax(scores)) if max(scores) > 1 else first_full_row(grid)
        headed = max(scores) > 1 or is_header(rows[at])
        width = _extent(rows[at]) if headed else Counter(map(_extent, rows[at:])).most_common(1)[0][0]
        names = rows[at] if headed else [f"column {at + 1}" if at < width else "" for at in range(grid.cells.width)]
        if headed and max(scores) < 2:
            audit.notes.append(f"{grid.name}: took as the header {grid.quote(at)}")
        grid = below_header(grid, at, names, headed, audit)
        beyond = [
            is_filled(grid, column) for column in range(width, grid.cells.width) if column not in _positions(given)
        ]
        overlong = np.any(beyond, axis=0) if beyond else np.zeros(len(grid), bool)
        fix = "Put quotes round a name or amount that holds the separator, or name the extra column."
        audit.refuse(grid.name, "more cells than the header has", fix, np.flatnonzero(overlong), grid.quote)
        grid = grid.take(~overlong)
    header = grid.header or []
    found = _matches(header, roles, given)
    for role in roles:
        if role in given and role not in found:
            raise InputError(f"{grid.name} has no column {given[role]!r} for --column {role}. {columns_of(grid)}")
        if len(found.get(role, [])) > 1:
            choices = " or ".join(f"--column {role}={at + 1} ({header[at]})" for at in found[role])
            raise InputError(f"{grid.name} has several columns that could be {role}. Choose with {choices}.")
    if len({columns[0] for columns in found.values()}) < len(found):
        raise InputError(f"--column gives one column of {grid.name} two roles. Give each role its own.")
    return grid, {role: columns[0] for role, columns in found.items()}


def _positions(given: Mapping[str, str | int]) -> set[int]:
    return {int(name) - 1 for name in given.values() if str(name).isdecimal()}


def is_filled(grid: Grid, column: int) -> np.ndarray:
    return (trimmed(grid.cells.to_series(column)).fill_null("") != "").to_numpy()


def columns_of(grid: Grid) -> str:
    names = [name for name in grid.header or [] if name]
    return f"Its columns are: {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}."


def filtered(grid: Grid, filters: Mapping[str, str], audit: Audit) -> Grid:
    """The rows that pass each filter whose column this table has."""
    for name, value in filters.items():
        if (column := find_column(grid.header or [], name)) is not None:
            cells = trimmed(grid.cells.to_series(column)).str.replace(r"^(\d+)\.0+$|^([\d-]{10}) 00:00:00$", "$1$2")
            keep = (cells == re.sub(r"^(\d+)\.0+$", r"\1", str(value).strip())).fill_null(False).to_numpy()
            if not keep.any():
                seen = some(cells.drop_nulls().unique(maintain_order=True).to_list())
                raise InputError(f"No row of {grid.name} has {name}={value}. Give --filter one of: {seen}.")
            audit.filters_used.add(name)
            audit.notes.append(f"{grid.name}: kept the {keep.sum():,} of {len(grid):,} rows with {name}={value}.")
            grid = grid.take(keep)
    return grid


def adds_up(total: np.ndarray, parts: np.ndarray) -> bool:
    """Whether each stated total is the sum of its row of `parts`, but for rounding."""
    stated = ~np.isnan(total)
    return bool(stated.any() and np.allclose(total[stated], np.nansum(parts, axis=-1)[stated], rtol=2e-3, atol=0))
