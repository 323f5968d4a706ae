"""Python's objects as grids: lists of records, and data frames."""

from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from bagehot.errors import InputError
from bagehot.ingest.formats.budget import Budget
from bagehot.ingest.formats.grid import Grid


def _text(value: Any) -> str:
    if isinstance(value, bytes):  # as some databases write their text
        return value.decode(errors="backslashreplace")
    return str(value).encode(errors="replace").decode()  # JSON can spell half a character


def as_column(values: list[Any]) -> pl.Series:
    """Numbers stay numbers if the whole column is; otherwise all is text."""
    values = [None if value != value else value for value in values]
    kinds = {type(value) for value in values if value is not None}
    if kinds <= {int, float} and float in kinds and all(abs(value or 0) < 1e300 for value in values):
        return pl.Series([value if value is None else float(value) for value in values], dtype=pl.Float64)
    if kinds == {bool}:
        return pl.Series(values, dtype=pl.Boolean)
    if kinds == {str} and "".join(filter(None, values)).isascii():
        return pl.Series(values, dtype=pl.String)
    return pl.Series([None if value is None else _text(value) for value in values], dtype=pl.String)


def _unwrapped(records: list[Any]) -> list[Any]:
    """Some services wrap each record in an object, beside at most one more value. That alone would be no table."""
    wrappers = [key for key, value in records[0].items() if isinstance(value, Mapping)] if records else []
    if len(wrappers) != 1 or not all(len(one) <= 2 and isinstance(one.get(wrappers[0]), Mapping) for one in records):
        return records
    return [
        {key: value for key, value in one.items() if key not in wrappers} | dict(one[wrappers[0]]) for one in records
    ]


def of_records(name: str, records: Iterable[Any], budget: Budget) -> Grid:
    records = list(records)
    if not all(isinstance(record, Mapping) for record in records):
        raise InputError(f'{name} must be a list of records, like {{"borrower": "A", "lender": "B", "amount": 5}}.')
    records = _unwrapped(records)
    keys = list(dict.fromkeys(key for record in records for key in record))
    text = sum(len(value) for record in records for value in record.values() if isinstance(value, str))
    budget.spend(name, cells=len(records) * len(keys), text=text)
    columns = [as_column([record.get(key) for record in records]) for key in keys]
    return Grid.of_columns(name, list(map(_text, keys)), columns, counted_in="record")


def _of_decimals(column: pl.Series) -> pl.Series:
    """Whole numbers may be ids, so they keep every digit. A float would hold only about 16."""
    digits = column.cast(pl.String).str.replace(r"\.0*$", "")
    if digits.str.contains(".", literal=True).any():
        return column.cast(pl.Float64)
    whole = digits.cast(pl.Int64, strict=False)
    return whole if whole.null_count() == column.null_count() else digits


def _plain(column: pl.Series) -> pl.Series:
    """As numbers, truth values or text."""
    if column.dtype.is_decimal():
        return _of_decimals(column)
    if column.dtype.is_numeric() or column.dtype in (pl.String, pl.Boolean):
        return column
    if column.dtype in (pl.Categorical, pl.Enum, pl.Date):
        return column.cast(pl.String)
    if isinstance(column.dtype, pl.Datetime):  # Python knows fewer years and time zones
        return column.dt.to_string("%Y-%m-%d %H:%M:%S%.f" + ("%:z" if column.dtype.time_zone else ""))
    return as_column([None if cell is None else _text(cell) for cell in column.to_list()])


def of_polars(name: str, frame: pl.DataFrame) -> Grid:
    header = ["" if key == "__index_level_0__" else key for key in frame.columns]  # pandas' index, in Parquet
    return Grid.of_columns(name, header, list(map(_plain, frame)))


def of_pandas(name: str, frame: Any) -> Grid:
    """An index with a name, or of anything but whole numbers, is a column too."""
    if frame.index.name is not None or frame.index.dtype.kind != "i":
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), None)
    columns = [as_column(cells.iloc[:, at].tolist()) for at in range(cells.shape[1])]
    return Grid.of_columns(name, list(map(_text, frame.columns)), columns)
