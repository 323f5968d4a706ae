"""Packed files, and formats that are known but not read."""

import bz2
import copy
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Collection
from pathlib import PurePosixPath
from typing import IO, Any

from bagehot.errors import InputError
from bagehot.ingest.formats.budget import Budget

PIECE = 2**24  # bytes unpacked at a time
MOST_MEMBERS = 100
_PACKERS: dict[bytes, Callable[..., Any]] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, rb"\xfd7zXZ\0": lzma.open}
_ENDS_WITH_A_MARK = 2  # the flag of an LZMA member that need not be told its size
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


def _read_within(file: IO[bytes], check: Callable[[int], None]) -> bytes:
    """Unpacks a piece at a time, so that `check` can give up on the size so far."""
    content = io.BytesIO()
    while piece := file.read(PIECE):
        content.write(piece)
        check(content.tell())
    return content.getvalue()


def _opened(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> IO[bytes]:
    """zipfile would unpack a bzip2 or LZMA member all at once, whatever size that declares."""
    if part.compress_type not in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        return archive.open(part)
    stored = copy.copy(part)
    stored.compress_type = zipfile.ZIP_STORED
    stored.file_size = part.compress_size
    del stored.CRC  # which is that of the unpacked bytes
    packed = archive.read(stored)
    if part.compress_type == zipfile.ZIP_BZIP2:
        return bz2.open(io.BytesIO(packed))
    size = b"\xff" * 8 if part.flag_bits & _ENDS_WITH_A_MARK else part.file_size.to_bytes(8, "little")
    settings, stream = packed[4:9], packed[9:]
    return lzma.open(io.BytesIO(settings + size + stream), format=lzma.FORMAT_ALONE)


def _member(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    def check(size: int) -> None:
        if size > part.file_size:
            raise ValueError(f"{part.filename} is larger than it declares")

    content = _read_within(_opened(archive, part), check)
    if zlib.crc32(content) != part.CRC:
        raise ValueError(f"{part.filename} is damaged")
    return content


def _damaged(name: str, error: Exception) -> InputError:
    if isinstance(error, InputError):
        return error
    return InputError(f"{name} cannot be unpacked: {error}. Fetch it again, or unpack it yourself.")


def unpacked(raw: bytes, name: str, budget: Budget) -> bytes:
    """The content of a gzip, bzip2 or xz file; any other as it is."""
    for opening, packer in _PACKERS.items():
        if re.match(opening, raw):
            try:
                return _read_within(packer(io.BytesIO(raw)), lambda size: budget.check(name, text=size))
            except DAMAGE as error:
                raise _damaged(name, error) from None
    return raw


def short_name(path: str) -> str:
    """That of a file in an archive, which may be an export's."""
    stem = PurePosixPath(path).stem
    return "banks" if stem.endswith(".banks") else stem


def is_workbook(paths: Collection[str]) -> bool:
    return any(path.startswith("xl/") or path == "mimetype" for path in paths)


def members(raw: bytes, name: str, budget: Budget) -> dict[str, bytes]:
    """The files in a zip archive, or the parts of a workbook."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
    except DAMAGE as error:
        raise InputError(f"{name} cannot be read as a workbook or an archive ({error}). Fetch it again.") from None
    parts = [part for part in archive.infolist() if not part.is_dir()]
    size = sum(part.file_size for part in parts)
    if not is_workbook(archive.namelist()):
        parts = [part for part in parts if not PurePosixPath(part.filename).name.startswith(".")]
        if not 0 < len(parts) <= MOST_MEMBERS:
            raise InputError(f"{name} holds {len(parts):,} files. Pack the debts, and the banks, by themselves.")
    budget.check(name, text=size)
    try:
        return {part.filename: _member(archive, part) for part in parts}
    except DAMAGE as error:
        raise _damaged(name, error) from None
