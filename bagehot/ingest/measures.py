"""Bringing the amounts of all files to one unit."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import polars as pl

from bagehot.analytics.names import some
from bagehot.analytics.network import Floats
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.cells import currencies_in, trimmed
from bagehot.ingest.grid import Grid
from bagehot.ingest.numbering import number
from bagehot.ingest.roles import simplify
from bagehot.ingest.units import Unit, are_currencies, currency_of, is_percentage, unit_of

_CURRENCY_COLUMN = re.compile(r"(reporting|deal|trade)?(currency|ccy|curr?|währung|devise)(code|iso)?")
_UNIT_COLUMN = re.compile(r"units?(ofmeasure|measure)?|scale|multiplier|unitmult(iplier)?|einheit")
SAMPLE = 20  # cells by which a column without such a name is seen to hold currencies
LARGEST_POWER = 15


class Measure(NamedTuple):
    """The unit of some amounts, and where that is stated."""

    where: str
    unit: Unit


def unit_columns(grid: Grid, columns: list[int]) -> list[int]:
    """Those of these columns that state the currency or the scale of each row."""
    found = []
    for at in columns:
        name = simplify((grid.header or [])[at])
        first = trimmed(grid.column(at).head(SAMPLE)).drop_nulls().to_list()
        if _CURRENCY_COLUMN.fullmatch(name) or _UNIT_COLUMN.fullmatch(name) or (first and are_currencies(first)):
            found.append(at)
    return found


def _unit_in_cell(text: str, header: str) -> Unit:
    name = simplify(header.rpartition("\n")[2])
    if _CURRENCY_COLUMN.fullmatch(name) and not unit_of(text).currency:
        return Unit(currency_of(text))
    if re.fullmatch(r"\d{1,16}(\.0*)?", text):  # a statistical office's UNIT_MULT is a power of ten
        value = float(text)
        return Unit(None, 10**value if name.startswith("unitmult") and value <= LARGEST_POWER else value or None)
    return Unit(None, 1.0) if text.casefold() in ("units", "ones") else unit_of(text)


def by_row(grid: Grid, at: int, stated: Unit, audit: Audit) -> tuple[Unit, Floats | float]:
    """The unit that a column gives the rows, and what brings each row's amounts to it."""
    codes, first = number(cells := trimmed(grid.column(at)).fill_null(""))
    texts = cells.gather(first).to_list()
    if percentages := [text for text in texts if is_percentage(text) or text == "PC"]:
        raise InputError(
            f"{grid.name}: {grid.heading(at)} marks amounts as {percentages[0]!r}, and a percentage is not an amount. "
            "Give amounts, or keep the other rows with --filter HEADER=VALUE."
        )
    units = [_unit_in_cell(text, (grid.header or [])[at]) if text else Unit() for text in texts]
    currencies: Counter[str] = Counter()
    for unit, rows in zip(units, np.bincount(codes).tolist(), strict=True):
        if unit.currency:
            currencies[unit.currency] += rows
    listed = some([f"{currency} ({rows:,} row(s))" for currency, rows in currencies.most_common()])
    if stated.currency and set(currencies) - {stated.currency}:
        audit.warnings.append(
            f"{grid.name}: the amounts were taken to be in {stated.currency}, as stated, "
            f"though {grid.heading(at)} has {listed}."
        )
    elif len(currencies) > 1:
        name = (grid.header or [])[at] or at + 1
        raise InputError(
            f"{grid.name} mixes currencies in {grid.heading(at)}: {listed}. Convert all amounts to one, "
            f"or keep one with --filter '{name}={texts[0]}'. "
            f"If they are converted already, add --ignore-column '{name}'."
        )
    currency = next(iter(currencies), None)
    if not any(unit.scale for unit in units):
        return Unit(currency), 1.0
    scales = [unit.scale or (1.0 if unit.currency else stated.scale) for unit in units]
    if None in scales:
        raise InputError(
            f"{grid.name}, {grid.place(first[scales.index(None)])}: {grid.heading(at)} gives no unit, "
            "as it does in other rows. Enter it."
        )
    factors = np.array(scales, float)
    if len(set(scales)) > 1:
        common = Unit(currency, float(factors[0]))
        audit.warnings.append(f"{grid.name}: {grid.heading(at)} has {some(texts)}, so all were converted to {common}.")
    return Unit(currency, float(factors[0])), (factors / factors[0])[codes]


def _refuse_percentage(grid: Grid, column: int) -> None:
    if is_percentage((grid.header or [])[column]) or grid.column(column).name in grid.percentages:
        raise InputError(
            f"{grid.name}: {grid.heading(column)} holds percentages, and a percentage is not an amount. "
            "Work out the amounts, or name a column of them with --column ROLE=HEADER."
        )


def in_cells(grid: Grid, columns: list[int]) -> Unit:
    """The currency whose sign stands among the first amounts."""
    signs = currencies_in(pl.concat([trimmed(grid.column(at).head(SAMPLE)) for at in columns[:SAMPLE]]))
    return Unit(next((sign for sign in signs if sign.isalpha() and sign.isupper()), None))


def measure(grid: Grid, column: int, stating: list[int], audit: Audit) -> tuple[Measure, Floats | float]:
    """The unit of a column of amounts, and what brings each row to it. The columns `stating` give units by row."""
    _refuse_percentage(grid, column)
    own = unit_of((grid.header or [])[column]).otherwise(in_cells(grid, [column]))
    unit = own.otherwise(unit_of(grid.titles))
    factor: Floats | float = 1.0
    for at in stating:
        stated, step = by_row(grid, at, unit, audit)
        unit = Unit(unit.currency or stated.currency, stated.scale or unit.scale)
        factor = factor * step
    if unit_of((grid.header or [])[column]).currency and not unit.scale:  # a header that says EUR means euros
        unit = unit._replace(scale=1.0)
    if grid.column(column).name in grid.merged:
        audit.warnings.append(f"{grid.name}: {grid.heading(column)} has merged amounts, which count once in each row.")
    return Measure(f"{grid.heading(column)} in {grid.name}", unit), factor


def conversions(measures: list[Measure], audit: Audit) -> list[float]:
    """What brings each to the first unit that is stated. Currencies are never converted."""
    by_currency = {found.unit.currency: found for found in reversed(measures) if found.unit.currency}
    if len(by_currency) > 1:
        stated = "; ".join(f"{found.where} is in {currency}" for currency, found in reversed(by_currency.items()))
        raise InputError(f"The input mixes currencies: {stated}. Convert all amounts to one.")
    scaled = [found for found in measures if found.unit.scale]
    if not scaled:
        return [1.0] * len(measures)
    common = scaled[0]
    audit.facts["unit"] = str(common.unit)
    unstated = [found.where for found in measures if not found.unit.scale]
    if unstated and any(found.unit.scale != 1 for found in scaled):
        audit.warnings.append(
            f"No unit is stated for {some(unstated)}, so it was taken to be {common.unit}, as for {common.where}."
        )
    for found in scaled:
        if found.unit.scale != common.unit.scale:
            audit.warnings.append(
                f"{found.where} was converted from {found.unit} to {common.unit}, the unit of all results."
            )
    return [(found.unit.scale or 0.0) / (common.unit.scale or 1.0) or 1.0 for found in measures]
