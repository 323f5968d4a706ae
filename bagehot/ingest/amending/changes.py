"""What an amendment changed, as rows of `table`, the ids, `column`, `before` and `after`."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from bagehot.ingest.typed_tables import REPORTER, TypedTables

Row = dict[str, Any]
_REMARKS = {"layer": " in ", "reporter": ", as reported by "}


def with_ids(tables: TypedTables) -> pl.DataFrame | None:
    """The debts, with ids in the place of rows."""
    if (debts := tables.debts) is None:
        return None
    named = debts.with_columns(tables.names.gather(debts[end]).alias(end) for end in ("borrower", "lender"))
    return named.with_columns(reporter=REPORTER) if "by_borrower" in debts.columns else named


def _of_pairs(table: str, keys: list[str], column: str, *sides: pl.DataFrame | None) -> list[Row]:
    """An amount is None where there was or is no such pair."""
    schema = dict.fromkeys(keys, pl.String) | {column: pl.Float64}
    old, new = (
        pl.concat([pl.DataFrame(schema=schema), *([] if side is None else [side])], how="diagonal") for side in sides
    )
    before, after = (
        side.filter(pl.col(column) > 0).group_by(keys).agg(pl.col(column).sort().sum().alias(name))
        for side, name in ((old, "before"), (new, "after"))
    )
    both = before.join(after, keys, how="full", coalesce=True, nulls_equal=True)
    changed = both.filter(pl.col("before").ne_missing(pl.col("after"))).sort(keys)
    return changed.select(pl.lit(table).alias("table"), *keys, "before", "after", column=pl.lit(column)).to_dicts()


def _of_debts(old: pl.DataFrame | None, new: pl.DataFrame | None) -> list[Row]:
    columns = [] if new is None else new.columns
    keys = ["borrower", "lender", *(key for key in ("layer", "reporter") if key in columns)]
    return [
        row for key in ("amount", "collateral") if key in columns for row in _of_pairs("debts", keys, key, old, new)
    ]


def _of_banks(old: TypedTables, new: TypedTables, in_roles: set[str]) -> Iterator[Row]:
    def columns(tables: TypedTables) -> dict[str, Any]:
        figures = {role: tables.banks[role].fill_nan(None).to_list() for role in tables.figures}
        return {key: values for key, values in tables.properties.items() if key not in in_roles} | figures

    rows = [{bank: row for row, bank in enumerate(tables.names)} for tables in (old, new)]
    for bank in (bank for bank in rows[0] | rows[1] if (bank in rows[0]) != (bank in rows[1])):
        before, after = (bank if bank in side else None for side in rows)
        yield {"table": "banks", "bank": bank, "before": before, "after": after, "column": "bank"}
    earlier = columns(old)
    for key, cells in columns(new).items():
        was = earlier.get(key, [None] * len(rows[0]))
        if rows[0] == rows[1] and was == cells:
            continue
        for bank, row in rows[1].items():
            if (before := was[rows[0][bank]] if bank in rows[0] else None) != cells[row]:
                yield {"table": "banks", "bank": bank, "before": before, "after": cells[row], "column": key}


def changes(old: TypedTables, new: TypedTables, headers: dict[str, str]) -> list[Row]:
    """A column that has a role is listed under that."""
    in_roles = {headers[key] for role in new.figures if (key := f"banks.{role}") in headers}
    found = list(_of_banks(old, new, in_roles))
    if old.debts is not new.debts:
        found += _of_debts(with_ids(old), with_ids(new))
    if old.holdings is not new.holdings:
        found += _of_pairs("holdings", ["bank", "asset"], "amount", old.holdings, new.holdings)
    return found


def rows_of_bank(tables: TypedTables, bank: str) -> list[Row]:
    """Each figure that is stated of a bank, with the file and the line that it comes from."""
    own = tables.banks.filter(pl.col("bank") == bank).fill_nan(None).to_dicts()
    found = [
        {"table": "banks", "what": role, "amount": row[role], "file": row["file"], "line": row["line"]}
        for row in own
        for role in tables.figures
    ]
    for table, rows, ends, joint in (
        ("debts", with_ids(tables), ("borrower", "lender"), " owes "),
        ("holdings", tables.holdings, ("bank", "asset"), " holds "),
    ):
        if rows is not None:
            is_its = pl.any_horizontal(pl.col(end) == bank for end in ends if end != "asset")
            remarks = (pl.lit(word) + pl.col(key) for key, word in _REMARKS.items() if key in rows.columns)
            what = pl.concat_str(pl.concat_str(ends, separator=joint), *remarks).alias("what")
            found += rows.filter(is_its).select(pl.lit(table).alias("table"), what, "amount", "file", "line").to_dicts()
    return found
