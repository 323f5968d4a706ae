"""Packed files, and formats that are known but not read."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import IO, Any

from bagehot.errors import InputError
from bagehot.ingest import options as limits

PIECE = 2**24  # bytes unpacked at a time
MOST_MEMBERS = 100
_PACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ\0": lzma.open}
DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)

# What each starts with, the endings that give it away otherwise, and what to export instead.
_FOREIGN = {
    "Stata": (rb"<stata_dta>", (".dta",), "CSV, with `export delimited`"),
    "R": (rb"RD[XAB][23]\n|[XAB]\n\0\0\0[\2\3]", (".rda", ".rds", ".rdata"), "CSV, with `write.csv`"),
    "MATLAB": (rb"MATLAB \d", (".mat",), "CSV, with `writematrix` or `writetable`"),
    "Pajek": (rb"(?i)(\s*%.*\n)*\s*\*(vertices|network)\s", (), "GraphML, or a CSV list of the arcs"),
    "GML": (rb"(\s*(Creator|Version|#).*\n)*\s*graph\s*\[", (), "GraphML or GEXF"),
    "DOT": (rb"\s*(strict\s+)?digraph\b[^\n,]*\s*\{", (), "GraphML, or a CSV list of the edges"),
    "SPSS": (rb"\$FL[23]", (".sav",), "CSV"),
    "SAS": (rb"HEADER RECORD\*", (".sas7bdat",), "CSV"),
    "numpy": (rb"\x93NUMPY", (), "text, with `numpy.savetxt`"),
    "Python pickle": (rb"\x80[\2-\5]", (), "CSV or Parquet"),
    "Arrow": (rb"ARROW1", (), "Parquet"),
    "HDF5": (rb"\x89HDF", (), "CSV or Parquet"),
    "SQLite": (rb"SQLite format", (), "CSV"),
    "PDF": (rb"%PDF-", (), "CSV or xlsx, from the source of its tables"),
    "HTML": (rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table)", (), "CSV or xlsx"),
}


def refuse_foreign(raw: bytes, name: str) -> None:
    start = raw[:2000]
    is_binary = b"\0" in start
    for kind, (opening, endings, instead) in _FOREIGN.items():
        if re.match(opening, start) or (is_binary and name.lower().endswith(endings)):
            raise InputError(f"{name} is in {kind} format, which Bagehot does not read. Export it as {instead}.")


def check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} has {size / 2**20:,.0f} MiB or more, over the limit of {limit // 2**20:,} MiB for its kind. "
            "Save only the period and columns needed, as Parquet or CSV."
        )


def _read_within(file: IO[bytes], name: str, taken: int = 0) -> bytes:
    """Gives up as soon as the limit is passed, whatever the file says of its own size."""
    content = io.BytesIO()
    while piece := file.read(PIECE):
        content.write(piece)
        check_size(f"{name}, unpacked,", taken + content.tell(), limits.MAX_FILE_BYTES)
    return content.getvalue()


def _damaged(name: str, error: Exception) -> InputError:
    if isinstance(error, InputError):
        return error
    return InputError(f"{name} cannot be unpacked: {error}. Fetch it again, or unpack it yourself.")


def unpacked(raw: bytes, name: str) -> bytes:
    """The content of a gzip, bzip2 or xz file; any other as it is."""
    for opening, packer in _PACKERS.items():
        if raw.startswith(opening):
            try:
                return _read_within(packer(io.BytesIO(raw)), name)
            except DAMAGE as error:
                raise _damaged(name, error) from None
    return raw


def members(raw: bytes, name: str) -> dict[str, bytes] | None:
    """The files in a zip archive; None if it is a workbook, or seems a damaged one."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
    except DAMAGE:
        return None
    if any(part.startswith("xl/") or part == "mimetype" for part in archive.namelist()):
        return None
    parts = [
        part
        for part in archive.infolist()
        if not part.is_dir() and not PurePosixPath(part.filename).name.startswith(".")
    ]
    if not 0 < len(parts) <= MOST_MEMBERS:
        raise InputError(f"{name} holds {len(parts):,} files. Pack the debts, and the banks, by themselves.")
    check_size(f"{name}, unpacked,", sum(part.file_size for part in parts), limits.MAX_FILE_BYTES)
    try:
        return {part.filename: _read_within(archive.open(part), name) for part in parts}
    except DAMAGE as error:
        raise _damaged(name, error) from None
