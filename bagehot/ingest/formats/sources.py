"""Any supported file or object, as named grids: one, or a workbook's sheets, or a graph's edges and nodes."""

import io
import json
import os
import re
from pathlib import Path, PurePosixPath
from typing import Any

import polars as pl

from bagehot.errors import InputError
from bagehot.ingest import options as limits
from bagehot.ingest.audit import Audit
from bagehot.ingest.formats import containers, graphs, records
from bagehot.ingest.formats.graphs import Grids
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.formats.text import read_text, to_utf8
from bagehot.ingest.formats.workbook import read_workbook

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def _json(text: bytes, name: str, audit: Audit) -> Grids:
    try:
        try:
            document = json.loads(text)
        except ValueError as error:
            try:
                document = [json.loads(line) for line in text.splitlines() if line.strip()]
            except ValueError:
                raise InputError(f"{name} is not valid JSON: {error}. Correct it there.") from None
    except RecursionError:
        raise InputError(f"{name} is nested too deeply. Give a flat list of records.") from None
    if not isinstance(document, dict):
        return {"": records.of_records(name, document if isinstance(document, list) else [document])}
    lists = {key: value for key, value in document.items() if isinstance(value, list)}
    if "nodes" in lists and (edges := next((key for key in ("links", "edges") if key in lists), None)):
        return graphs.of_node_link(name, lists["nodes"], lists[edges], document.get("directed", True), audit)
    if "analysis" in document:  # a result, as --json prints it
        lists.pop("warnings", None)
    if not lists:
        return {"": records.of_records(name, [document])}
    return {key: records.of_records(f"{name} [{key}]", value) for key, value in lists.items()}


def _parquet(raw: bytes, name: str) -> Grid:
    try:
        scan = pl.scan_parquet(io.BytesIO(raw))
        if scan.select(pl.len()).collect().item() * len(scan.collect_schema()) > limits.MAX_CELLS:
            raise InputError(f"{name} has over {limits.MAX_CELLS:,} cells. Save only the period and columns needed.")
        return records.of_polars(name, scan.collect())
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name} cannot be read as Parquet: {error}. Export it again.") from None


def _text_file(raw: bytes, name: str, audit: Audit) -> Grids:
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", raw)
    text = to_utf8(raw, name, audit.options.encoding or (declared[1].decode() if declared else None), audit)
    is_json = re.match(rb'\s*(\{\s*["}]|\[\s*[{\]\[])', text) or (name.lower().endswith(".json") and text.strip())
    if not is_json and not re.match(rb"\s*<(\?xml|graphml|gexf|!)", text):
        return {"": read_text(text, name)}
    containers.check_size(name, len(text), limits.MAX_DOCUMENT_BYTES)
    return _json(text, name, audit) if is_json else graphs.of_xml(text, name)


def _archive(files: dict[str, bytes], name: str, audit: Audit) -> Grids:
    """Several files are like a workbook's sheets, each under its name without the ending."""
    if len(files) == 1:
        ((path, raw),) = files.items()
        return _content(raw, f"{name} [{path}]", audit, packed=True)
    grids: Grids = {}
    errors = []
    for path, raw in files.items():
        stem = PurePosixPath(path).stem
        key = "banks" if stem.endswith(".banks") else path if stem in grids else stem
        try:
            inner = _content(raw, f"{name} [{path}]", audit, packed=True)
        except InputError as error:
            errors.append(f"Passed over: {error}")
            audit.doubt(errors[-1], accept="gaps")
            continue
        grids |= {f"{key} {sheet}".strip(): grid for sheet, grid in inner.items()}
    if not grids:
        raise InputError(" ".join([f"{name} holds no file that can be read.", *errors]))
    return grids


def _content(raw: bytes, name: str, audit: Audit, packed: bool = False) -> Grids:
    raw = raw if packed else containers.unpacked(raw, name)
    containers.refuse_foreign(raw, name.removesuffix("]"))
    if raw.startswith(_ZIP):
        files = containers.members(raw, name)
        if containers.is_workbook(files):
            return read_workbook(files, name)
        if packed:
            raise InputError(f"{name} is an archive inside an archive. Unpack it.")
        return _archive(files, name, audit)
    if raw.startswith(_OLD_OFFICE):
        return read_workbook(raw, name)
    if raw.startswith(b"PAR1"):
        return {"": _parquet(raw, name)}
    return _text_file(raw, name, audit)


def _file(path: Path, audit: Audit) -> Grids:
    name = str(path)
    try:
        containers.check_size(name, path.stat().st_size, limits.MAX_FILE_BYTES)
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}. Check the path.") from None
    return _content(raw, name, audit)


def open_source(source: Any, audit: Audit) -> Grids:
    if isinstance(source, str | os.PathLike):
        return _file(Path(source), audit)
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return {"": records.of_polars("the data frame", source.lazy().collect())}
    if hasattr(source, "is_directed"):
        return graphs.of_networkx("the graph", source)
    if hasattr(source, "reset_index") and hasattr(source, "columns"):
        return {"": records.of_pandas("the data frame", source)}
    if isinstance(source, list):
        return {"": records.of_records("the list", source)}
    raise InputError(
        f"A {type(source).__name__} cannot be read. Give a path, a pandas or polars data frame, a networkx "
        "graph or a list of records; for arrays, use Network.from_matrix."
    )
