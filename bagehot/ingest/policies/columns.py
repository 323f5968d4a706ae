"""The bank file's further columns, for banks that have become one.

Amounts add up. Shares get their mean, weighted by total assets. Any other value is the group's own bank's, or else the
one that all members share.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.notation.names import name_column
from bagehot.analytics.policies import Grouping
from bagehot.errors import InputError
from bagehot.ingest.conventions import Conventions
from bagehot.ingest.formats.records import as_column
from bagehot.ingest.tables.cells import holds_numbers, trimmed
from bagehot.ingest.tables.measures import describes_rows
from bagehot.ingest.units import is_percentage, of_header


class Merged(NamedTuple):
    properties: dict[str, list[Any]]
    conventions: Conventions
    added: list[str]
    averaged: list[str]


def _or_none(cells: np.ndarray, is_kept: Mask) -> np.ndarray:
    kept = cells.astype(object)
    kept[~is_kept] = None
    return kept


class _Members:
    def __init__(self, network: Network, grouping: Grouping) -> None:
        self.grouping = grouping
        self._assets = network.external_assets + network.claims
        self.leader: Indices = np.unique(grouping.into, return_index=True)[1]  # by new bank: its own row, or the first
        is_own = np.array(grouping.names, object)[grouping.into] == np.array(network.names, object)
        self.leader[grouping.into[is_own]] = np.flatnonzero(is_own)
        self._has_own = is_own[self.leader]
        self._are_several = np.bincount(grouping.into) > 1

    def shared(self, cells: np.ndarray, *, is_name: bool = False) -> list[Any]:
        differ = np.bincount(self.grouping.into, cells != cells[self.leader][self.grouping.into]) > 0
        return _or_none(cells[self.leader], self._has_own | ~(differ | is_name)).tolist()

    def _in_place_of(self, cells: np.ndarray, values: Floats) -> list[Any]:
        """A bank that stands alone keeps its cell."""
        kept = cells[self.leader]
        kept[self._are_several] = [None if np.isnan(value) else value for value in values[self._are_several].tolist()]
        return kept.tolist()

    def added(self, cells: np.ndarray, numbers: Floats, factor: Floats) -> list[Any]:
        """`factor` brings each bank's cell to the network's unit."""
        return self._in_place_of(cells, self.grouping.sums(numbers * factor) / factor[self.leader])

    def averaged(self, cells: np.ndarray, numbers: Floats) -> list[Any]:
        weight = np.maximum(self._assets, np.finfo(float).tiny)
        own = numbers[self.leader]  # so that equal shares stay as they are, to the last digit
        further = self.grouping.sums((numbers - own[self.grouping.into]) * weight) / self.grouping.sums(weight)
        return self._in_place_of(cells, own + further)


def _factor(conventions: Conventions, key: str, banks: list[str], is_share: bool = False) -> Floats:
    """What a cell of 1 is read as."""
    return conventions.read(key, pl.Series(np.ones(len(banks))), banks, is_share)[0]


def _numbers(conventions: Conventions, key: str, column: pl.Series, banks: list[str]) -> tuple[Floats, bool] | None:
    """The column as numbers in its own unit, and whether it holds shares. None if it holds no figures."""
    if describes_rows(key) or column.dtype == pl.Boolean or not holds_numbers(column):
        return None
    is_share = is_percentage(key) or key in (*conventions.shares, *conventions.averaged)
    if column.dtype.is_numeric():
        numbers = column.cast(pl.Float64).to_numpy()
    elif trimmed(column).str.contains(r"^0\d+$").any():  # codes
        return None
    else:
        is_share = is_share or bool(trimmed(column).str.ends_with("%").any())
        numbers = conventions.read(key, column, banks, is_share)[0] / _factor(conventions, key, banks, is_share)
    has_unit = any(of_header(key)) or key in conventions.unit_cells
    return numbers, is_share or (not has_unit and 0 <= np.nanmin(numbers) <= np.nanmax(numbers) <= 1)


def merged_columns(network: Network, grouping: Grouping, of_groups: str | None) -> Merged:
    """The column `of_groups` holds ids, even if they are numbers. One that cannot be read keeps no value."""
    members, banks = _Members(network, grouping), list(network.names)
    stated = Conventions.of_network(network)
    conventions, found = replace(stated, strict=False), Merged({}, stated, [], [])
    for key, values in network.properties.items():
        cells = np.fromiter(values, object, len(values))
        try:
            read = None if key == of_groups else _numbers(conventions, key, as_column(list(values)), banks)
            if read is None:
                found.properties[key] = members.shared(cells, is_name=key == name_column(network.properties))
                continue
            numbers, is_share = read
            if any(isinstance(cell, str) for cell in values):
                cells = _or_none(numbers, ~np.isnan(numbers))
            if is_share:
                found.properties[key] = members.averaged(cells, numbers)
            else:
                found.properties[key] = members.added(cells, numbers, _factor(conventions, key, banks))
            (found.averaged if is_share else found.added).append(key)
        except InputError:
            found.properties[key] = members.averaged(cells, np.full(len(cells), np.nan))
    leaders = dict(zip(grouping.names, (banks[row] for row in members.leader.tolist()), strict=True))
    unit_cells = {
        header: units if isinstance(units, str) else {bank: units.get(own) for bank, own in leaders.items()}
        for header, units in stated.unit_cells.items()
    }
    return found._replace(conventions=replace(stated, unit_cells=unit_cells, averaged=tuple(found.averaged)))
