"""The types of the analyses' options, which take values as people type them."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from bagehot.analytics.notation.numbers import as_amount, as_share
from bagehot.analytics.stated_terms import COLUMN, SHARE_COLUMN, column_named


def _by_bank(value: Any, *, word: str | None = None) -> Any:
    """`column:NAME`, an array, or else one share or the `word`."""
    if column_named(value):
        return value
    try:
        if np.ndim(value):
            return np.asarray(value, float).tolist()
        if word is None and 0 <= (share := float(as_share(value))) <= 1:
            return share
    except (TypeError, ValueError):
        pass
    if isinstance(value, str) and value == word:
        return value
    if word:
        raise ValueError(f"should be {word} or {COLUMN}NAME or {SHARE_COLUMN}NAME")
    raise ValueError(f"should be a share between 0 and 1, such as 0.08 or 8%, or {COLUMN}NAME")


def by_name(kind: str, entries: Any) -> Any:
    """Entries such as ASSET=SHARE, where `kind` is "asset", as a mapping."""
    if isinstance(entries, Mapping):
        return entries
    found: dict[str, str] = {}
    for entry in entries if isinstance(entries, list | tuple) else [entries]:
        name, _, share = str(entry).rpartition("=")
        if not name or found.setdefault(name, share) != share:
            raise ValueError(f"should be {kind.upper()}=SHARE, with one share for each {kind}")
    return found


Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(as_share)]
Amount = Annotated[float, Field(ge=0), BeforeValidator(as_amount)]
Shares = Annotated[float | str | list[float], BeforeValidator(_by_bank)]
AssetShocks = Annotated[dict[str, Share], BeforeValidator(partial(by_name, "asset"))]
Seniority = Annotated[str | list[float], BeforeValidator(partial(_by_bank, word="all"))]
Banks = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str | int) else value)]


def _column_or_array(value: Any) -> Any:
    try:
        return value if column_named(value) else [float(entry) for entry in np.asarray(value, float)]
    except (TypeError, ValueError):
        raise ValueError(f"should be {COLUMN}NAME") from None


Column = Annotated[str | list[float], BeforeValidator(_column_or_array)]


def from_file(kind: str, description: str, default: Any) -> Any:
    """An option that users may give as a file, which `bagehot.ingest.reading.parameters` reads."""
    return Field(default, description=description, json_schema_extra={"file": kind})


def another_network(description: str) -> Any:
    """An option that names a stored network, or for `run` a file. The analysis gets that network by the same name."""
    return Field(description=description, json_schema_extra={"network": True})
