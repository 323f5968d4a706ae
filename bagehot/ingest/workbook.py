"""Excel workbooks."""

import io
import re
import zipfile

import numpy as np
import polars as pl

from bagehot.errors import InputError
from bagehot.ingest.grid import Grid
from bagehot.ingest.options import MAX_DOCUMENT_BYTES, MAX_SHEET_CELLS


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
                width = max(sum((code - 64) * 26**at for at, code in enumerate(column[::-1])) for column in letters)
                height = max(map(int, re.findall(rb'row r="(\d+)"[^>]*(?<!/)>', sheet)), default=0)
                if width * height > MAX_SHEET_CELLS:
                    raise InputError(
                        f"{name} has a sheet of {height:,} rows by {width:,} columns, over the limit of "
                        f"{MAX_SHEET_CELLS:,} cells. Delete stray cells far from the table, or save it as CSV."
                    )


def read_workbook(raw: bytes, name: str) -> dict[str, Grid]:
    """Each sheet that holds anything."""
    import fastexcel

    try:
        _check_size(raw, name)
        book = fastexcel.read_excel(raw)
        grids = {}
        for sheet in book.sheet_names:
            text, numbers = (
                book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind).to_polars()
                for kind in ("string", "float")
            )
            if not text.is_empty():
                # Read as text, a number is rounded; read as a number, the id 007 loses its zeros.
                exact = [
                    numbers[column]
                    .cast(pl.String)
                    .zip_with(
                        (text[column].cast(pl.Float64, strict=False) != numbers[column]).fill_null(False), text[column]
                    )
                    for column in text.columns
                ]
                grids[sheet] = Grid(f"{name} [{sheet}]", pl.DataFrame(exact), np.arange(1, text.height + 1), unit="row")
    except (zipfile.BadZipFile, fastexcel.FastExcelError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{name} cannot be read as a workbook ({cause}). Save it again as xlsx or CSV.") from None
    if not grids:
        raise InputError(f"{name} is empty. It needs a header and at least one row.")
    return grids
