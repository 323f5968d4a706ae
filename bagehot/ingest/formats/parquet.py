"""Parquet files, whose size is read from their footer before any page is unpacked."""

import io
from typing import Any

import polars as pl

from bagehot.errors import InputError
from bagehot.ingest.formats import records
from bagehot.ingest.formats.budget import CELLS_AN_OBJECT, Budget
from bagehot.ingest.formats.grid import Grid

# The numbers of the footer's fields, and of the types that hold text, in the format's parquet.thrift.
_ROW_GROUPS, _COLUMNS, _METADATA = 4, 1, 3
_TYPE, _VALUES, _UNPACKED_BYTES = 1, 5, 6
_BYTE_ARRAYS = (6, 7)
# The types of Thrift's compact protocol.
_TRUE, _FALSE, _BYTE, _INTEGERS, _DOUBLE, _BINARY, _LISTS, _STRUCT = 1, 2, 3, (4, 5, 6), 7, 8, (9, 10), 12
_LONG_LIST = 15


class _Footer(io.BytesIO):
    """Enough of Thrift to read sizes, which polars does not give."""

    def _byte(self) -> int:
        return self.read(1)[0]

    def _unsigned(self) -> int:
        number = shift = 0
        while True:
            byte = self._byte()
            number |= (byte & 0x7F) << shift
            shift += 7
            if byte < 0x80:
                return number

    def _signed(self) -> int:
        number = self._unsigned()
        return (number >> 1) ^ -(number & 1)

    def _value(self, kind: int) -> Any:
        if kind in _INTEGERS:
            return self._signed()
        if kind in (_TRUE, _FALSE, _BYTE):
            return self._byte()
        if kind in (_DOUBLE, _BINARY):
            return self.read(8 if kind == _DOUBLE else self._unsigned())
        if kind in _LISTS:
            count, of_items = divmod(self._byte(), 16)
            return [self._value(of_items) for _ in range(self._unsigned() if count == _LONG_LIST else count)]
        if kind == _STRUCT:
            return self.fields()
        raise ValueError("its footer is damaged")

    def fields(self) -> dict[int, Any]:
        """Of a structure, by their numbers."""
        found = {}
        number = 0
        while header := self._byte():
            step, kind = divmod(header, 16)
            number = number + step if step else self._signed()
            found[number] = kind == _TRUE if kind in (_TRUE, _FALSE) else self._value(kind)
        return found


def _column_chunks(raw: bytes) -> list[dict[int, Any]]:
    length = int.from_bytes(raw[-8:-4], "little")
    footer = _Footer(raw[-8 - length : -8]).fields()
    return [chunk[_METADATA] for group in footer.get(_ROW_GROUPS, ()) for chunk in group[_COLUMNS]]


def _text_in(column: pl.Series) -> int:
    """Cells that have one entry of a dictionary share its bytes so far, but each will need its own."""
    if isinstance(column.dtype, pl.Struct):
        return sum(map(_text_in, column.struct.unnest()))
    if column.dtype.is_nested():
        return _text_in(column.explode())
    if column.dtype in (pl.Categorical, pl.Enum):
        entries, counts = column.drop_nulls().alias("entry").value_counts()
        return int((entries.cast(pl.String).str.len_bytes().cast(pl.Int64) * counts).sum())
    if column.dtype == pl.String:
        return int(column.str.len_bytes().cast(pl.Int64).sum())
    return int(column.bin.size().cast(pl.Int64).sum()) if column.dtype == pl.Binary else 0


def read_parquet(raw: bytes, name: str, budget: Budget) -> Grid:
    try:
        scan = pl.scan_parquet(io.BytesIO(raw))
        schema, chunks = scan.collect_schema(), _column_chunks(raw)
        cells = max(scan.select(pl.len()).collect().item() * len(schema), sum(chunk[_VALUES] for chunk in chunks))
        weight = CELLS_AN_OBJECT if any(dtype.is_nested() for dtype in schema.dtypes()) else 1
        pages = sum(chunk[_UNPACKED_BYTES] for chunk in chunks if chunk[_TYPE] in _BYTE_ARRAYS)
        budget.check(name, cells=weight * cells, text=pages)
        frame = scan.collect()
        budget.spend(name, cells=cells, text=sum(map(_text_in, frame)))
        return records.of_polars(name, frame)
    except InputError:
        raise
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, LookupError, ValueError) as error:
        raise InputError(f"{name} cannot be read as Parquet: {error}. Export it again.") from None
