"""Excel workbooks."""

import io
import re
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from bagehot.errors import InputError
from bagehot.ingest import sheet_xml
from bagehot.ingest.cells import are_numeric
from bagehot.ingest.containers import DAMAGE
from bagehot.ingest.grid import Grid
from bagehot.ingest.options import MAX_DOCUMENT_BYTES, MAX_SHEET_CELLS
from bagehot.ingest.sheet_xml import Markup, Range


def _check_size(raw: bytes, name: str) -> None:
    """Refuse a small file that would unpack hugely, or whose far corner would be filled in."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if (unpacked := sum(part.file_size for part in archive.infolist())) > MAX_DOCUMENT_BYTES:
            raise InputError(
                f"{name} unpacks to {unpacked / 2**20:,.0f} MiB, over the limit of {MAX_DOCUMENT_BYTES // 2**20} MiB "
                "for a workbook. Save the data as CSV or Parquet."
            )
        for part in archive.namelist():
            if "worksheets/" in part and part.endswith(".xml"):
                sheet = archive.read(part)
                letters = set(re.findall(rb' r="([A-Z]{2,})\d+"[^>]*(?<!/)>', sheet)) or {b"Z"}
                width = max(map(sheet_xml.column_number, letters))
                height = max(map(int, re.findall(rb'row r="(\d+)"[^>]*(?<!/)>', sheet)), default=0)
                if width * height > MAX_SHEET_CELLS:
                    raise InputError(
                        f"{name} has a sheet of {height:,} rows by {width:,} columns, over the limit of "
                        f"{MAX_SHEET_CELLS:,} cells. Delete stray cells far from the table, or save it as CSV."
                    )


def _with_markup(grid: Grid, markup: Markup) -> Grid:
    """The grid with each merged cell's value in its whole range. A title that spans its row stays one cell."""
    columns = [column.to_numpy(writable=True) for column in grid.cells]
    if columns[0][0] == sheet_xml.CORNER:
        columns[0][0] = None
    filled = np.sum([np.not_equal(column, None) for column in columns], axis=0)  # type: ignore[call-overload]
    merges = [merge for merge in markup.merges if 0 <= merge.top < len(grid) and merge.left < grid.width]
    values = [columns[merge.left][merge.top] for merge in merges]
    merged = set()
    for merge, value, is_number in zip(merges, values, are_numeric([value or "" for value in values]), strict=True):
        if filled[merge.top] > 1 or merge.right == merge.left + 1:
            for at in range(merge.left, min(merge.right, grid.width)):
                columns[at][merge.top : merge.bottom] = value
                if is_number and merge.bottom > merge.top + 1:
                    merged.add(grid.cells.columns[at])
    series = [
        pl.Series(name, column.tolist(), pl.String) for name, column in zip(grid.cells.columns, columns, strict=True)
    ]
    cells = pl.DataFrame([column for column in series if column.null_count() < len(grid)] or series)
    percentages = frozenset(grid.cells.columns[at] for at in markup.percentages if at < grid.width)
    return replace(grid, cells=cells, percentages=percentages, merged=frozenset(merged))


def _exact(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """Read as text, a number is rounded; read as a number, the id 007 loses its zeros."""
    rounded = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(rounded, text)


def _unreadable(name: str, error: BaseException) -> InputError:
    if isinstance(error, InputError):
        return error
    cause = next(iter(str(error).splitlines()), type(error).__name__)
    return InputError(f"{name} cannot be read as a workbook ({cause}). Save it again as xlsx or CSV.")


def _some_sheet(grids: dict[str, Grid], name: str) -> dict[str, Grid]:
    if not grids:
        raise InputError(f"{name} is empty. It needs a header and at least one row.")
    return grids


def read_workbook(raw: bytes, name: str) -> dict[str, Grid]:
    """Each sheet that holds anything."""
    import fastexcel

    grids = {}
    try:
        _check_size(raw, name)
        raw, markups = sheet_xml.inspected(raw)
        book = fastexcel.read_excel(raw)
        for sheet in book.sheet_names:
            text, numbers = (
                book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind).to_polars()
                for kind in ("string", "float")
            )
            if not text.is_empty():
                cells = pl.DataFrame([_exact(text[column], numbers[column]) for column in text.columns])
                grid = Grid(f"{name} [{sheet}]", cells, np.arange(1, text.height + 1), unit="row")
                grids[sheet] = _with_markup(grid, markups[sheet]) if sheet in markups else grid
    except (*DAMAGE, LookupError, TypeError, SyntaxError, fastexcel.FastExcelError) as error:
        raise _unreadable(name, error) from None
    return _some_sheet(grids, name)


def _old_cell(cell: Any, date_mode: int) -> str:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    if cell.ctype == xlrd.XL_CELL_DATE:
        return str(xlrd.xldate_as_datetime(cell.value, date_mode))
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return "true" if cell.value else "false"
    return repr(cell.value).removesuffix(".0") if cell.ctype == xlrd.XL_CELL_NUMBER else cell.value


def read_old_workbook(raw: bytes, name: str) -> dict[str, Grid]:
    """An .xls file, by a reader that tells an error from an empty cell."""
    import xlrd

    grids = {}
    try:
        book = xlrd.open_workbook(file_contents=raw, formatting_info=True, logfile=io.StringIO())
        percent = {
            at for at, style in enumerate(book.xf_list) if "%" in (book.format_map[style.format_key].format_str or "")
        }
        for sheet in book.sheets():
            cells = list(sheet.get_rows())
            rows = [[_old_cell(cell, book.datemode) for cell in row] for row in cells]
            if any(map(any, rows)):
                merges = [Range(top, left, bottom, right) for top, bottom, left, right in sheet.merged_cells]
                percentages = {
                    at
                    for row in cells
                    for at, cell in enumerate(row)
                    if cell.xf_index in percent and cell.ctype == xlrd.XL_CELL_NUMBER
                }
                grid = Grid.of_rows(f"{name} [{sheet.name}]", rows, np.arange(1, len(rows) + 1), unit="row")
                grids[sheet.name] = _with_markup(grid, Markup(merges, percentages))
    except Exception as error:  # a damaged file can make xlrd raise anything
        raise _unreadable(name, error) from None
    return _some_sheet(grids, name)
