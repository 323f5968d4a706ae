"""Networks and results as CSV, xlsx, Parquet and GraphML. An exported network loads back the same."""

import json
import os
import re
import reprlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from bagehot.analyses.result import Result
from bagehot.analytics.debt_changes import debt_rows
from bagehot.analytics.network import Network
from bagehot.analytics.own_columns import LAYER, STATED, estimate_columns, stated_columns
from bagehot.errors import InputError
from bagehot.ingest.assembly.holdings import PROPERTY
from bagehot.ingest.conventions import EXPORTED, Conventions
from bagehot.ingest.tables.cells import GUARDED
from bagehot.ingest.tables.roles import matches

FORMATS = (".csv", ".xlsx", ".parquet", ".graphml")
SHEET_ROWS = 1_048_575
LONGEST_CELL = 32_767  # characters, in a sheet
_NOT_XML = "[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"
_NOT_OF_THE_GRAPH = ("by_scenario", "sweep")  # GraphML has no place for these, so they go beside it

Tables = dict[str, pl.DataFrame]
Metadata = dict[str, str]


def network_tables(network: Network) -> Tables:
    names = pl.Series(network.names, dtype=pl.String)
    rows = debt_rows(network)
    exposures = {
        "borrower": names.gather(network.borrower[rows.debt]),
        "lender": names.gather(network.lender[rows.debt]),
        "amount": rows.amount,
        **({LAYER: rows.layer} if rows.layer else {}),
    }
    banks = {
        "bank": names,
        "external_assets": network.external_assets,
        "external_liabilities": network.external_liabilities,
    }
    marks = {"reconstructed": network.estimated[rows.debt]} if network.reconstructed else {}
    tables = {
        "exposures": pl.DataFrame(exposures).with_columns(**marks),
        "banks": pl.DataFrame(
            banks | {key: list(values) for key, values in network.properties.items()} | estimate_columns(network),
            strict=False,
        ),
    }
    if held := network.holdings:
        assets = pl.Series(held.assets, dtype=pl.String).gather(held.asset)
        tables["holdings"] = pl.DataFrame({"bank": names.gather(held.bank), "asset": assets, "amount": held.amount})
    return tables


def _is_plainly_stated(network: Network, role: str) -> bool:
    """Whether the further column that a reader would take for this role has the very figures."""
    keys = list(network.properties)
    columns = [network.properties[keys[at]] for at in matches(keys, [role], {}).get(role, ())[:1]]
    return columns == [stated_columns(network)[STATED[role]]]


def _to_load_back(network: Network) -> Tables:
    """Further columns are written as their file had them. So their units go with them, as do the stated totals."""
    tables = network_tables(network)
    conventions = Conventions.of_network(network)
    has_units = bool(conventions.policies or (network.properties and conventions.affect_properties))
    own: dict[str, Any] = {
        STATED[role]: pl.Series(values, nan_to_null=True)
        for role, values in network.stated.items()
        if has_units or not _is_plainly_stated(network, role)
    }
    if has_units:
        own[EXPORTED] = pl.Series([json.dumps(conventions.to_dict())]).extend_constant(None, network.size - 1)
    return tables | {"banks": tables["banks"].with_columns(**own)}


def _with_apostrophes(table: pl.DataFrame, start: str) -> pl.DataFrame:
    """Before each text and header that has this `start`."""
    guarded = [column.str.replace(start, "'$0") if column.dtype == pl.String else column for column in table]
    return pl.DataFrame(guarded).rename(lambda name: re.sub(start, r"'\g<0>", name))


def spreadsheet_safe(table: pl.DataFrame) -> pl.DataFrame:
    """With an apostrophe before text that a spreadsheet would run. Reading takes it off again."""
    return _with_apostrophes(table, r"^[=+\-@'\t\r]")


def _refuse_text(tables: Tables, path: Path, is_unfit: Callable[[pl.Series], pl.Series], fault: str) -> None:
    for table in tables.values():
        for column in (pl.Series("the header", table.columns), *table.select(pl.col(pl.String))):
            if len(unfit := column.filter(is_unfit(column))):
                raise InputError(
                    f"{path} cannot hold the text {reprlib.repr(unfit[0])} of {column.name}, which {fault}. "
                    "Export to CSV or Parquet."
                )


def as_csv(rows: Sequence[dict[str, Any]]) -> str:
    flat = [
        {key: json.dumps(value) if isinstance(value, list | dict) else value for key, value in row.items()}
        for row in rows
    ]
    return spreadsheet_safe(pl.DataFrame(flat, infer_schema_length=None, strict=False)).write_csv() if rows else ""


def _write_workbook(tables: Tables, metadata: Metadata, path: Path) -> None:
    import xlsxwriter

    literal = {"strings_to_formulas": False, "strings_to_urls": False, "constant_memory": True}
    with path.open("wb") as file, xlsxwriter.Workbook(file, literal) as book:
        for key, text in metadata.items():
            book.set_custom_property(key, text)
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))  # {=1+1} too stays text
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, table.width - 1, 18)
            sheet.write_row(0, 0, table.columns, book.add_format({"bold": True}))
            for number, row in enumerate(table.iter_rows(), 1):
                sheet.write_row(number, 0, row)


def _write_graphml(tables: Tables, metadata: Metadata, path: Path) -> None:
    import networkx

    def stated(row: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in row.items() if value is not None}

    graph = (networkx.MultiDiGraph if LAYER in tables["exposures"].columns else networkx.DiGraph)(**metadata)
    graph.add_nodes_from((row.pop("bank"), stated(row)) for row in tables["banks"].iter_rows(named=True))
    if "holdings" in tables:
        for bank, asset, amount in tables["holdings"].select("bank", "asset", "amount").iter_rows():
            graph.nodes[bank][PROPERTY + asset] = amount
    # Each edge names its borrower and lender, since source and target do not say who owes whom.
    graph.add_edges_from(
        (row["borrower"], row["lender"], stated(row)) for row in tables["exposures"].iter_rows(named=True)
    )
    networkx.write_graphml(graph, path)


def write_whole(path: Path, write: Callable[[Path], object]) -> Path:
    """Write a file so that a failure leaves any earlier one as it was."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write(draft)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}. Choose another path.") from None
    finally:
        if draft.exists():
            draft.unlink()
    return path


def check_format(path: str | os.PathLike) -> Path:
    if (path := Path(path)).suffix.lower() not in FORMATS and path.suffix and not path.is_dir():
        raise InputError(f"{path} has no known format. End it with one of {', '.join(FORMATS)}, or name a folder.")
    return path


def _result_tables(result: Result, columns_of: Network | None) -> Tables:
    banks = result.banks
    if columns_of is not None:
        further = network_tables(columns_of)["banks"]
        if "name" in banks.columns:
            further = further.drop("name", strict=False)
        further = further.rename({key: f"file_{key}" for key in further.columns[1:] if key in banks.columns})
        banks = banks.join(further, "bank", "left", maintain_order="left")
    runs = result.summary.get("sweep")
    sweep = {"sweep": pl.DataFrame(runs, infer_schema_length=None, strict=False)} if runs else {}
    return result.tables | {"banks": banks} | sweep


def _as_metadata(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _write_origin(path: Path, origin: Mapping[str, Any]) -> None:
    """That of an earlier export must not stay beside other figures."""
    if origin:
        write_whole(path, lambda draft: draft.write_text(json.dumps({"made_by": "Bagehot", **origin}, indent=1) + "\n"))
    elif path.is_file() and path.read_bytes().startswith(b'{\n "made_by": "Bagehot"'):
        path.unlink()


def export(
    content: Network | Result,
    path: str | os.PathLike,
    *,
    columns_of: Network | None = None,
    origin: Mapping[str, Any] | None = None,
) -> list[Path]:
    """Write to the format that `path` ends in.

    CSV and Parquet hold one table, so `x.csv` has the exposures and `x.banks.csv` the banks. A folder
    gets `exposures.csv` and `banks.csv`. Any holdings go beside the banks, as do a result's `by_scenario` and `sweep`.

    Args:
        content: A network, which then loads back the same, or a result.
        path: A folder, or a file that ends in .csv, .xlsx, .parquet or .graphml.
        columns_of: For a result: the network whose balance sheets and other columns are to stand beside it.
        origin: Where the content comes from; a job's result knows that itself. It goes into the file's metadata, or
            beside a CSV file as JSON.

    Returns:
        The files with the tables.
    """
    path = check_format(path)
    suffix = "" if path.is_dir() else path.suffix.lower()
    tables = _to_load_back(content) if isinstance(content, Network) else _result_tables(content, columns_of)
    origin = origin or (content.origin if isinstance(content, Result) else None) or {}
    metadata = {f"bagehot_{key}": _as_metadata(value) for key, value in origin.items() if value is not None}
    if isinstance(content, Network) and suffix not in ("", ".csv"):  # reading takes such an apostrophe off any format
        tables = {name: _with_apostrophes(table, GUARDED) for name, table in tables.items()}
    if suffix == ".graphml":
        _refuse_text(tables, path, lambda text: text.str.contains(_NOT_XML), "has a character that XML does not allow")
        beside = [(path.with_suffix(f".{name}.csv"), tables[name]) for name in _NOT_OF_THE_GRAPH if name in tables]
        written = [write_whole(path, partial(_write_graphml, tables, metadata))]
        return written + [write_whole(file, spreadsheet_safe(table).write_csv) for file, table in beside]
    if suffix == ".xlsx":
        if (height := max(table.height for table in tables.values())) > SHEET_ROWS:
            raise InputError(
                f"{height:,} rows do not fit a sheet, which holds {SHEET_ROWS:,}. Export to CSV or Parquet."
            )
        _refuse_text(tables, path, lambda text: text.str.len_chars() > LONGEST_CELL, "is too long for a cell")
        if isinstance(content, Result):
            facts = [
                *content.summary.items(),
                *content.parameters.items(),
                *(("warning", text) for text in content.warnings),
            ]
            scalars = [(key, value) for key, value in facts if not isinstance(value, list | dict)]
            values = pl.Series("value", [value for _, value in scalars], dtype=pl.Object)
            tables["summary"] = pl.DataFrame([pl.Series("name", [key for key, _ in scalars]), values])
        return [write_whole(path, partial(_write_workbook, tables, metadata))]
    files = [path / f"{name}.csv" for name in tables]
    if suffix:
        files = [path if name == "exposures" else path.with_suffix(f".{name}{path.suffix}") for name in tables]
    for file, table in zip(files, tables.values(), strict=True):
        is_parquet = suffix == ".parquet"
        write_whole(
            file, partial(table.write_parquet, metadata=metadata) if is_parquet else spreadsheet_safe(table).write_csv
        )
    if suffix != ".parquet":
        _write_origin(path.with_suffix(".origin.json") if suffix else path / "origin.json", origin)
    return files
