"""Any supported file or object, as named grids: one, or a workbook's sheets, or a graph's edges and nodes."""

import io
import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import polars as pl

from bagehot.errors import InputError
from bagehot.ingest import options as limits
from bagehot.ingest.audit import Audit
from bagehot.ingest.grid import Grid
from bagehot.ingest.text import read_text, to_utf8
from bagehot.ingest.workbook import read_workbook


def _column(values: list[Any]) -> pl.Series:
    """Numbers stay numbers if the whole column is; otherwise all is text."""
    values = [None if value != value else value for value in values]
    kinds = {type(value) for value in values if value is not None}
    if kinds <= {int, float} and float in kinds:
        return pl.Series(values, dtype=pl.Float64, strict=False)
    if kinds == {bool}:
        return pl.Series(values, dtype=pl.Boolean)
    return pl.Series([None if value is None else str(value) for value in values], dtype=pl.String)


def _records(name: str, records: Iterable[Any]) -> Grid:
    records = list(records)
    if not all(isinstance(record, Mapping) for record in records):
        raise InputError(f'{name} must be a list of records, like {{"borrower": "A", "lender": "B", "amount": 5}}.')
    keys = dict.fromkeys(key for record in records for key in record)
    frame = pl.DataFrame({str(key): _column([record.get(key) for record in records]) for key in keys})
    return Grid.of_frame(name, frame, "record")


def _graph(name: str, nodes: Iterable[Any], edges: Iterable[Any], directed: bool) -> dict[str, Grid]:
    if not directed:
        raise InputError(f"{name} is an undirected graph, which cannot say who owes whom. Give a directed one.")
    grids = {"exposures": _records(f"{name} [edges]", edges), "banks": _records(f"{name} [nodes]", nodes)}
    return grids if grids["banks"].cells.width else {"exposures": grids["exposures"]}


def _networkx(name: str, graph: Any) -> dict[str, Grid]:
    node_default, edge_default = (graph.graph.get(f"{kind}_default", {}) for kind in ("node", "edge"))
    nodes = ({**node_default, **attributes, "bank": str(node)} for node, attributes in graph.nodes(data=True))
    edges = (
        {**edge_default, **attributes, "source": str(source), "target": str(target)}
        for source, target, attributes in graph.edges(data=True)
    )
    return _graph(
        name, nodes, ({key: edge[key] for key in ("source", "target", *edge)} for edge in edges), graph.is_directed()
    )


def _graphml(text: bytes, name: str) -> dict[str, Grid]:
    import networkx
    from defusedxml import DefusedXmlException, ElementTree

    document = re.sub(r"^\s*<\?xml[^>]*\?>", "", text.decode())  # any declared encoding is already undone
    try:
        ElementTree.fromstring(document)  # refuses entities, by which a small file can expand hugely
        return _networkx(name, networkx.parse_graphml(document, force_multigraph=True))
    except (ParseError, DefusedXmlException, networkx.NetworkXError, ValueError, KeyError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{name} cannot be read as GraphML: {error}. Export it again.") from None


def _json(text: bytes, name: str) -> dict[str, Grid]:
    try:
        document = json.loads(text)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply. Give a flat list of records.") from None
    except ValueError as error:
        try:
            document = [json.loads(line) for line in text.splitlines() if line.strip()]
        except ValueError:
            raise InputError(f"{name} is not valid JSON: {error}. Correct it there.") from None
    if not isinstance(document, dict):
        return {"": _records(name, document if isinstance(document, list) else [document])}
    lists = {key: value for key, value in document.items() if isinstance(value, list)}
    if "nodes" in lists and (edges := next((key for key in ("links", "edges") if key in lists), None)):
        return _graph(name, lists["nodes"], lists[edges], document.get("directed", True))
    if not lists:
        return {"": _records(name, [document])}
    if "analysis" in document:  # a result, as --json prints it
        lists.pop("warnings", None)
    return {key: _records(f"{name} [{key}]", value) for key, value in lists.items()}


def _check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} has {size / 2**20:,.0f} MiB, over the limit of {limit // 2**20:,} MiB for its kind. "
            "Save only the period and columns needed, as Parquet or CSV."
        )


def _parquet(raw: bytes, name: str) -> Grid:
    try:
        scan = pl.scan_parquet(io.BytesIO(raw))
        if scan.select(pl.len()).collect().item() * len(scan.collect_schema()) > limits.MAX_CELLS:
            raise InputError(f"{name} has over {limits.MAX_CELLS:,} cells. Save only the period and columns needed.")
        return _frame(name, scan.collect())
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{name} cannot be read as Parquet: {error}. Export it again.") from None


def _frame(name: str, frame: pl.DataFrame) -> Grid:
    plain = [
        column.cast(pl.Float64) if column.dtype.is_decimal()
        else column if column.dtype.is_numeric() or column.dtype in (pl.String, pl.Boolean)
        else _column([None if cell is None else str(cell) for cell in column.to_list()]).alias(column.name)
        for column in frame
    ]  # fmt: skip
    return Grid.of_frame(name, pl.DataFrame(plain))


def _pandas(name: str, frame: Any) -> Grid:
    if frame.index.name is not None or frame.index.dtype.kind != "i":
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), None)
    return Grid.of_frame(name, pl.DataFrame({str(key): _column(cells[key].tolist()) for key in frame.columns}))


def _file(path: Path, encoding: str | None, audit: Audit) -> dict[str, Grid]:
    name = str(path)
    try:
        _check_size(name, path.stat().st_size, limits.MAX_FILE_BYTES)
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}. Check the path.") from None
    if raw.startswith(b"PK\x03\x04"):
        return read_workbook(raw, name)
    if raw.startswith(b"PAR1"):
        return {"": _parquet(raw, name)}
    if declared := re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", raw):
        encoding = encoding or declared[1].decode()
    text = to_utf8(raw, name, encoding, audit)
    if re.match(rb'\s*(\{\s*["}]|\[\s*[{\]\[])', text) or (path.suffix.lower() == ".json" and text.strip()):
        parse = _json
    elif re.match(rb"\s*<(\?xml|graphml|!)", text):
        parse = _graphml
    else:
        return {"": read_text(text, name)}
    _check_size(name, len(text), limits.MAX_DOCUMENT_BYTES)
    return parse(text, name)


def open_source(source: Any, encoding: str | None, audit: Audit) -> dict[str, Grid]:
    if isinstance(source, str | os.PathLike):
        return _file(Path(source), encoding, audit)
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return {"": _frame("the data frame", source.lazy().collect())}
    if hasattr(source, "is_directed"):
        return _networkx("the graph", source)
    if hasattr(source, "reset_index") and hasattr(source, "columns"):
        return {"": _pandas("the data frame", source)}
    if isinstance(source, list):
        return {"": _records("the list", source)}
    raise InputError(
        f"A {type(source).__name__} cannot be read. Give a path, a pandas or polars data frame, a networkx "
        "graph or a list of records; for arrays, use Network.from_matrix."
    )
