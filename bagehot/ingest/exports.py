"""Finding all the files of an exported network from the one path that it was exported to."""

import os
from pathlib import Path
from typing import Any

from bagehot.analytics.network import Network
from bagehot.errors import InputError
from bagehot.ingest.loading import load_for


def load_export(source: Any, option: str) -> Network:
    """The network that an `option` names."""
    if isinstance(source, Network):
        return source
    if not isinstance(source, str | os.PathLike) or not (path := Path(source)).exists():
        raise InputError(
            f"{option} {source} is no exported network. Write one with `bagehot export` or check --output."
        )
    beside = [path.with_suffix(f".{table}{path.suffix}") for table in ("banks", "holdings")]
    if path.is_dir() or (path.name == "exposures.csv" and not beside[0].exists()):
        folder = path if path.is_dir() else path.parent
        path, *beside = (folder / f"{table}.csv" for table in ("exposures", "banks", "holdings"))
    banks, holdings = (file if file.is_file() else None for file in beside)
    contents, _ = load_for((), path, banks, holdings, None)
    if not (contents.tables and contents.tables.figures):
        raise InputError(f"{option} {source} has no balance sheets. Export that network whole, with check --output.")
    return contents.network
