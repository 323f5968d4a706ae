"""Amending the rows of debts and of holdings."""

from typing import NamedTuple

import polars as pl

from bagehot.errors import InputError
from bagehot.ingest.typed_tables import REPORTER, UNSPECIFIED

_PAIR = ["borrower", "lender"]


class Reporter(NamedTuple):
    typed: str
    row: int


def _replaced(stored: pl.DataFrame, new: pl.DataFrame, keys: list[str], counts: pl.Expr) -> pl.DataFrame:
    """A new row that `counts` stands where the first stored row of its keys stood, so the others keep their places."""
    stored = stored.with_row_index("place")
    places = stored.join(new, keys, how="semi").group_by(keys).agg(pl.col("place").min())
    kept = stored.join(new, keys, how="anti", maintain_order="left")
    placed = new.filter(counts).join(places, keys, how="left", maintain_order="left")
    return pl.concat([kept, placed], how="diagonal").sort("place", nulls_last=True, maintain_order=True).drop("place")


def with_holding_rows(stored: pl.DataFrame | None, new: pl.DataFrame) -> pl.DataFrame:
    return _replaced(new.clear() if stored is None else stored, new, ["bank", "asset"], pl.col("amount") > 0)


def _with_stored_layer(
    new: pl.DataFrame, stored: pl.DataFrame, keys: list[str], names: pl.Series, file: str
) -> pl.DataFrame:
    """Rows that name no layer have that of their pair. One of 0 removes all of its pair's."""
    layers = stored.group_by(keys).agg(pl.col("layer").unique().sort())
    found = new.join(layers, keys, how="left", maintain_order="left")
    if (unclear := found.filter(pl.col("layer").list.len() > 1, pl.col("amount") > 0)).height:
        borrower, lender, own = unclear.select(*_PAIR, "layer").row(0)
        raise InputError(
            f"{file} names no layer, and what {names[borrower]} owes {names[lender]} has several: {', '.join(own)}. "
            "Add the column of layers."
        )
    return found.with_columns(pl.col("layer").fill_null([UNSPECIFIED])).explode("layer")


def _with_stored_collateral(new: pl.DataFrame, stored: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """It goes to the new rows of its keys in turn, and the last has what is left."""
    held = stored.group_by(keys).agg(pl.col("collateral").sort().sum())
    left = (pl.col("collateral") - (pl.col("amount").cum_sum() - pl.col("amount")).over(keys)).clip(lower_bound=0.0)
    own = pl.when(pl.struct(keys).is_last_distinct()).then(left).otherwise(pl.min_horizontal(left, "amount"))
    found = new.join(held, keys, how="left", maintain_order="left")
    return found.with_columns(pl.col("collateral").fill_null(0.0)).with_columns(collateral=own)


def _with_columns_of(table: pl.DataFrame, other: pl.DataFrame, **defaults: object) -> pl.DataFrame:
    lacking = (key for key in defaults if key in other.columns and key not in table.columns)
    return table.with_columns(pl.lit(defaults[key]).alias(key) for key in lacking)


def with_debt_rows(
    stored: pl.DataFrame | None, new: pl.DataFrame, reporter: Reporter | None, names: pl.Series, file: str
) -> pl.DataFrame:
    """A row replaces the stored rows of its pair, layer and reporting party. A column that it leaves out stays."""
    stored = new.clear() if stored is None else stored
    stored = _with_columns_of(stored, new, by_borrower=False, layer=UNSPECIFIED, collateral=0.0)
    has_sides = "by_borrower" in stored.columns
    if has_sides and "by_borrower" not in new.columns:
        is_its_debt = pl.col("borrower") == reporter.row if reporter else pl.lit(bool(stored["by_borrower"].all()))
        new = new.with_columns(by_borrower=is_its_debt)
    keys = [*_PAIR, *["by_borrower"] * has_sides]
    if "layer" in stored.columns and "layer" not in new.columns:
        new = _with_stored_layer(new, stored, keys, names, file)
    keys += ["layer"] * ("layer" in stored.columns)
    if "collateral" in stored.columns and "collateral" not in new.columns:
        new = _with_stored_collateral(new, stored, keys)
    if reporter:
        is_its = (REPORTER if has_sides else pl.col("lender")) == reporter.row
        if new.height and not new.filter(is_its).height:
            raise InputError(
                f"{reporter.typed} is the {'reporter' if has_sides else 'lender'} of no debt in {file}, so --reporter "
                "would only drop its rows. Check who owes whom. To drop them all, give a file that has only its header."
            )
        stored = stored.filter(~is_its)
    # A lender's 0 is a report too, which outranks the borrower's figure.
    return _replaced(stored, new, keys, pl.col("amount") >= 0 if has_sides else pl.col("amount") > 0)
