"""Any supported file or object, as named grids: one, or a workbook's sheets, or a graph's edges and nodes."""

import hashlib
import json
import os
import re
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.formats import containers, graph_xml, graphs, records
from bagehot.ingest.formats.budget import CELLS_AN_OBJECT, Budget, TooLarge
from bagehot.ingest.formats.graphs import Grids
from bagehot.ingest.formats.parquet import read_parquet
from bagehot.ingest.formats.paths import as_given, name_of, paths_of
from bagehot.ingest.formats.several import read_several
from bagehot.ingest.formats.text import read_text, to_utf8
from bagehot.ingest.formats.workbook import read_workbook

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def _json(text: bytes, name: str, audit: Audit, budget: Budget) -> Grids:
    budget.check(name, cells=CELLS_AN_OBJECT * sum(map(text.count, (b",", b"{", b"["))))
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
        return {"": records.of_records(name, document if isinstance(document, list) else [document], budget)}
    lists = {key: value for key, value in document.items() if isinstance(value, list)}
    if "nodes" in lists and (edges := next((key for key in ("links", "edges") if key in lists), None)):
        if lists.get("links") and lists.get("edges"):
            audit.doubt(f"{name} has both links and edges, and only its links were read.", accept="layout")
        return graphs.of_node_link(name, lists["nodes"], lists[edges], document.get("directed", True), audit, budget)
    if "analysis" in document:  # a result, as --json prints it
        lists.pop("warnings", None)
    if not lists:
        return {"": records.of_records(name, [document], budget)}
    return {key: records.of_records(f"{name} [{key}]", value, budget) for key, value in lists.items()}


def _text_file(raw: bytes, name: str, audit: Audit, budget: Budget) -> Grids:
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", raw)
    text = to_utf8(raw, name, audit.options.encoding or (declared[1].decode() if declared else None), audit)
    is_json = re.match(rb'\s*(\{\s*["}]|\[\s*[{\]\[])', text) or (name.lower().endswith(".json") and text.strip())
    if not is_json and not re.match(rb"\s*<(\?xml|graphml|gexf|!)", text):
        return {"": read_text(text, name, budget)}
    return (_json if is_json else graph_xml.read_graph)(text, name, audit, budget)


def _archive(files: dict[str, bytes], name: str, audit: Audit, budget: Budget) -> Grids:
    """Several files are like a workbook's sheets. Each is under its short name, or its path if others share that."""
    if len(files) == 1:
        ((path, raw),) = files.items()
        return _content(raw, f"{name} [{path}]", audit, budget, packed=True)
    grids: Grids = {}
    errors = []
    sharing = Counter(map(containers.short_name, files))
    for path, raw in files.items():
        key = path if sharing[containers.short_name(path)] > 1 else containers.short_name(path)
        try:
            inner = _content(raw, f"{name} [{path}]", audit, budget, packed=True)
        except TooLarge:
            raise
        except InputError as error:
            errors.append(f"Passed over: {error}")
            audit.doubt(errors[-1], accept="gaps")
            continue
        grids |= {f"{key} {sheet}".strip(): grid for sheet, grid in inner.items()}
    if not grids:
        raise InputError(" ".join([f"{name} holds no file that can be read.", *errors]))
    return grids


def _content(raw: bytes, name: str, audit: Audit, budget: Budget, packed: bool = False) -> Grids:
    raw = raw if packed else containers.unpacked(raw, name, budget)
    containers.refuse_foreign(raw, name.removesuffix("]"))
    if raw.startswith(_ZIP):
        files = containers.members(raw, name, budget)
        if containers.is_workbook(files):
            return read_workbook(files, name, budget)
        if packed:
            raise InputError(f"{name} is an archive inside an archive. Unpack it.")
        return _archive(files, name, audit, budget)
    if raw.startswith(_OLD_OFFICE):
        return read_workbook(raw, name, budget)
    if raw.startswith(b"PAR1"):
        return {"": read_parquet(raw, name, budget)}
    return _text_file(raw, name, audit, budget)


def _bytes_of(path: str, audit: Audit) -> bytes:
    try:
        size = os.stat(path).st_size
        Budget.of_file(size, audit.options).check(path, text=size)
        with open(path, "rb") as file:
            raw = file.read()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if audit.hashes is not None:
        audit.hashes[path] = hashlib.sha256(raw).hexdigest()
    return raw


def _files(paths: list[str], name: str, audit: Audit) -> Grids:
    def parse(raw: bytes, own_name: str) -> Grids:
        return _content(raw, own_name, audit, Budget.of_file(len(raw), audit.options))

    if len(paths) > 1:
        return read_several(paths, name, partial(_bytes_of, audit=audit), parse, audit)
    grids = parse(_bytes_of(paths[0], audit), paths[0])
    return {sheet: replace(grid, files=tuple(paths)) for sheet, grid in grids.items()}


def open_source(source: Any, audit: Audit) -> Grids:
    """If several readings share it, it is opened once."""
    if audit.opened is None:
        return _opened(source, audit)
    key = tuple(as_given(source) or [id(source)])
    if key not in audit.opened:
        own = Audit(audit.options, hashes=None if audit.hashes is None else {})
        audit.opened[key] = source, _opened(source, own), own  # an object that is kept keeps its id
    _, grids, own = audit.opened[key]
    for said in ("notes", "warnings", "doubts"):
        getattr(audit, said).extend(getattr(own, said))
    audit.cures |= own.cures
    if audit.hashes is not None:
        audit.hashes |= own.hashes or {}
    return grids


def _opened(source: Any, audit: Audit) -> Grids:
    if paths := paths_of(source):
        return _files(paths, name_of(source), audit)
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return {"": records.of_polars("the data frame", source.lazy().collect())}
    if hasattr(source, "is_directed"):
        return graphs.of_networkx("the graph", source, Budget())
    if hasattr(source, "reset_index") and hasattr(source, "columns"):
        return {"": records.of_pandas("the data frame", source)}
    if isinstance(source, list):
        return {"": records.of_records("the list", source, Budget())}
    raise InputError(
        f"A {type(source).__name__} cannot be read. Give a path, a pandas or polars data frame, a networkx "
        "graph or a list of records; for arrays, use Network.from_matrix."
    )
