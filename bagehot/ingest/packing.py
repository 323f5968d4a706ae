"""A revision's contents as bytes, and back. Every later release must read them.

Each table is Parquet, in slices of so many rows, so that revisions can share the slices that are the same. The
assembled network is kept beside the typed tables, and so does not depend on how a later release reads or assembles.
"""

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import polars as pl

from bagehot.analytics import own_columns
from bagehot.analytics.holdings import Holdings
from bagehot.analytics.network import Network
from bagehot.ingest.conventions import Conventions
from bagehot.ingest.loading import Contents, Reading
from bagehot.ingest.options import InputOptions
from bagehot.ingest.typed_tables import TypedTables, tables_of

SLICE_ROWS = 16_384
OF_THE_NETWORK = ("head", "banks", "columns", "debts", "layers", "assets", "holdings")
_OPTIONAL_TYPED = ("typed_debts", "typed_holdings", "typed_groups")
_PLAIN, _AS_JSON = "p", "j"  # how a column's name starts

Packed = dict[str, list[bytes]]  # by table, its slices


def _sliced(table: pl.DataFrame) -> list[bytes]:
    slices = []
    for part in table.iter_slices(SLICE_ROWS) if table.height else [table]:
        part.rechunk().write_parquet(buffer := io.BytesIO(), compression_level=1, statistics=False)
        slices.append(buffer.getvalue())
    return slices


def _joined(slices: list[bytes]) -> pl.DataFrame:
    return pl.concat([pl.read_parquet(io.BytesIO(one)) for one in slices], rechunk=True)


def _as_table(columns: Mapping[str, Sequence[Any]]) -> pl.DataFrame | None:
    """A column whose cells are of several types holds each as JSON."""
    table = []
    for key, values in columns.items():
        cells = list(map(own_columns.storable, values))
        is_plain = len(set(map(type, cells)) - {type(None)}) <= 1
        table.append(pl.Series(_PLAIN + key, cells) if is_plain else pl.Series(_AS_JSON + key, map(json.dumps, cells)))
    return pl.DataFrame(table) if table else None


def _as_columns(slices: list[bytes] | None) -> dict[str, list[Any]]:
    return {
        column.name[1:]: column.to_list() if column.name[0] == _PLAIN else list(map(json.loads, column))
        for column in (_joined(slices) if slices else ())
    }


def pack(contents: Contents) -> Packed:
    network, held = contents.network, contents.network.holdings
    typed = contents.tables or tables_of(network, contents.sources[0]["file"] if contents.sources else "the graph")
    banks = {key: getattr(network, key) for key in ("names", "external_assets", "external_liabilities")}
    tables = {
        "banks": pl.DataFrame(banks),
        "columns": _as_table(own_columns.all_columns(network)),
        "debts": pl.DataFrame({key: getattr(network, key) for key in ("borrower", "lender", "amount", "estimated")}),
        "layers": pl.DataFrame(dict(network.layers)) if network.layers else None,
        "assets": pl.DataFrame({"asset": list(held.assets)}) if held else None,
        "holdings": pl.DataFrame({key: getattr(held, key) for key in ("bank", "asset", "amount")}) if held else None,
        "typed_banks": typed.banks,
        "typed_columns": _as_table(typed.properties),
        "typed_debts": typed.debts,
        "typed_holdings": typed.holdings,
        "typed_groups": typed.groups,
    }
    reading = contents.reading._asdict() | {"options": asdict(contents.reading.options)}
    head = {"report": contents.report, "reading": reading, "conventions": typed.conventions.to_dict()}
    packed = {name: _sliced(table) for name, table in tables.items() if table is not None}
    return packed | {"head": [json.dumps(head, default=str).encode()]}


def report_in(packed: Packed) -> dict[str, Any]:
    return json.loads(packed["head"][0])["report"]


def network_in(packed: Packed) -> Network:
    """It needs only the tables `OF_THE_NETWORK`."""
    banks, debts = _joined(packed["banks"]), _joined(packed["debts"])
    arrays: dict[str, Any] = {
        column.name: column.to_numpy(writable=True) for column in (*banks.drop("names"), *debts.drop("estimated"))
    }
    network = Network(
        banks["names"].to_list(),
        **arrays,
        properties=_as_columns(packed.get("columns")),
        conventions=Conventions.of_report(report_in(packed)),
    )
    if "holdings" in packed:
        bank, asset, amount = (column.to_numpy(writable=True) for column in _joined(packed["holdings"]))
        first = np.searchsorted(bank, np.arange(network.size + 1))
        network = replace(
            network, holdings=Holdings(_joined(packed["assets"])["asset"].to_list(), first, asset, amount)
        )
    if "layers" in packed:
        network = network.with_layers(
            {layer.name: layer.to_numpy(writable=True) for layer in _joined(packed["layers"])}
        )
    return own_columns.with_own(network, debts["estimated"].to_numpy(writable=True))


def tables_in(packed: Packed) -> tuple[TypedTables, Reading]:
    head = json.loads(packed["head"][0])
    debts, holdings, groups = (_joined(packed[key]) if key in packed else None for key in _OPTIONAL_TYPED)
    columns, conventions = _as_columns(packed.get("typed_columns")), Conventions.of_report(head["report"] | head)
    reading = Reading(**head["reading"] | {"options": InputOptions(**head["reading"]["options"])})
    return TypedTables(_joined(packed["typed_banks"]), debts, holdings, columns, conventions, groups), reading
