"""Workbooks: xlsx, xlsb, xls and ods."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from bagehot.errors import InputError
from bagehot.ingest.formats import ods, sheet_xml
from bagehot.ingest.formats.budget import Budget
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.formats.markup import Markup, Range, Style, with_formats, with_markup

Sheets = Iterator[tuple[str, Grid]]


def _exact(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """Read as text, a number is rounded; read as a number, the id 007 loses its zeros."""
    rounded = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(rounded, text)


def _xlsx(parts: dict[str, bytes], name: str, budget: Budget) -> Sheets:
    """The reader gets only the parts that were unpacked within the limits, and inspected."""
    import fastexcel

    parts, markups = sheet_xml.inspected(parts, name, budget)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
        for part, content in parts.items():
            copy.writestr(part, content)
    book = fastexcel.read_excel(packed.getvalue())
    for sheet, markup in markups.items():
        text, numbers = (
            book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind).to_polars()
            for kind in ("string", "float")
        )
        if not text.is_empty():
            columns = [_exact(text[column], numbers[column]) for column in text.columns]
            grid = Grid.of_columns(f"{name} [{sheet}]", [], columns)
            grid = replace(grid, header=None)
            if markup.merges or markup.percentages:
                yield sheet, with_markup(grid, markup, budget)
            else:
                yield sheet, with_formats(grid, markup, markup.first_column)


def _of_rows(sheets: Iterable[tuple[str, list[list[str]], Markup]], name: str, budget: Budget) -> Sheets:
    for sheet, rows, markup in sheets:
        if any(map(any, rows)):
            text = sum(sum(map(len, row)) for row in rows)
            budget.spend(name, cells=len(rows) * max(map(len, rows)), text=text)
            grid = Grid.of_rows(f"{name} [{sheet}]", rows, np.arange(1, len(rows) + 1), counted_in="row")
            yield sheet, with_markup(grid, markup, budget)


def _xls(raw: bytes, name: str, budget: Budget) -> Iterator[tuple[str, list[list[str]], Markup]]:
    """By a reader that tells an error from an empty cell."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=raw, formatting_info=True, ragged_rows=True, on_demand=True, logfile=io.StringIO()
    )
    styles = [Style.of(book.format_map[style.format_key].format_str or "") for style in book.xf_list]

    def shown(cell: Any, row: int, column: int, markup: Markup) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return "true" if cell.value else "false"
        if cell.ctype != xlrd.XL_CELL_NUMBER:
            return markup.text(cell.value)
        return markup.number(row, column, cell.value, styles[cell.xf_index])

    for sheet in book:
        budget.check(name, cells=sheet.nrows * sheet.ncols)
        markup = Markup([Range(top, left, bottom, right) for top, bottom, left, right in sheet.merged_cells])
        rows = [[shown(cell, row, at, markup) for at, cell in enumerate(sheet.row(row))] for row in range(sheet.nrows)]
        yield sheet.name, rows, markup


def read_workbook(content: dict[str, bytes] | bytes, name: str, budget: Budget) -> dict[str, Grid]:
    """Each sheet that holds anything, from the parts of an xlsx, xlsb or ods file, or the bytes of an xls file."""
    if isinstance(content, bytes):
        sheets = _of_rows(_xls(content, name, budget), name, budget)
    elif "xl/workbook.bin" in content:
        from bagehot.ingest.formats import xlsb

        sheets = _of_rows(xlsb.sheets(content, name, budget), name, budget)
    elif "content.xml" in content:
        sheets = _of_rows(ods.sheets(content["content.xml"], name, budget), name, budget)
    else:
        sheets = _xlsx(content, name, budget)
    try:
        grids = dict(sheets)
    except InputError:
        raise
    except Exception as error:  # a damaged file can make a reader raise anything
        cause = next(iter(str(error).splitlines()), type(error).__name__)
        raise InputError(f"{name} cannot be read as a workbook ({cause}). Save it again as xlsx or CSV.") from None
    if not grids:
        raise InputError(f"{name} is empty. It needs a header and at least one row.")
    return grids
