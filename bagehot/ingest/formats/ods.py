"""OpenDocument spreadsheets. Read here, since fastexcel takes an error for an empty cell and expands every repeat."""

import io
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from bagehot.ingest.audit import NO_VALUE
from bagehot.ingest.formats.budget import Budget
from bagehot.ingest.formats.markup import Markup, Range
from bagehot.ingest.formats.number_formats import PLAIN, THOUSAND, Shown, unit_beside

LONGEST_SPACE = 100  # characters
LARGEST_POWER = 4


def _attributes(element: Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def _written(element: Element) -> str:
    if element.tag.endswith("}s"):
        return " " * min(int(_attributes(element).get("c", 1)), LONGEST_SPACE)
    return (element.text or "") + "".join(_written(child) + (child.tail or "") for child in element)


def _divisor(value: float, digits: str) -> int:
    """By what power of 1,000 a value was divided, if it is shown as these digits with either decimal mark."""
    for power in range(LARGEST_POWER + 1):
        for mark in ".,":
            whole, _, fraction = (re.sub(r"\D", "", part) for part in digits.partition(mark))
            if abs(abs(value) / THOUSAND**power - float(f"0{whole}.{fraction}")) <= 10 ** -len(fraction):
                return THOUSAND**power
    return 1


def _format_of(stated: dict[str, str], shown: str) -> Shown:
    """From the text that the cell shows, since its style may come from its column, or from another part."""
    if shown == stated["value"] or not (found := re.fullmatch(r"(\D*)(\d(?:[\d.,\s']*\d)?)(\D*)", shown)):
        return PLAIN
    unit = unit_beside(found[1] + found[3])
    return Shown(
        _divisor(float(stated["value"]), found[2]), unit._replace(currency=stated.get("currency", unit.currency))
    )


def _value(cell: Element, stated: dict[str, str], row: int, column: int, markup: Markup) -> str:
    shown = "\n".join(map(_written, cell.findall("{*}p")))
    kind = stated.get("value-type")
    if kind == "error" or ("formula" in stated and shown.startswith(("#", "Err:"))):
        return shown
    if "value" in stated and (kind == "percentage" or shown.endswith("%")):
        return markup.percentage(column, stated["value"], 100 if kind == "percentage" else 1)
    if "value" in stated and (number_format := _format_of(stated, shown)) != PLAIN:
        markup.formats[column, number_format].append(row)
    for key in ("value", "date-value", "boolean-value"):
        if key in stated:
            return stated[key]
    if "formula" in stated and kind is None and cell.find("{*}p") is None:
        return NO_VALUE
    markup.text(shown)
    return stated.get("string-value") or shown


def _row(element: Element, top: int, markup: Markup, name: str, budget: Budget) -> list[str]:
    """Up to its last cell that holds something."""
    cells: list[str] = []
    column = 0
    for cell in element:
        stated = _attributes(cell)
        repeats = int(stated.get("number-columns-repeated", 1))
        if value := _value(cell, stated, top, column, markup):
            budget.check(name, cells=(top + 1) * (column + repeats))
            cells += [""] * (column - len(cells)) + [value] * repeats
            down, across = (int(stated.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
            markup.merges += [Range(top, column, top + down, column + across)] * (down * across > 1)
        column += repeats
    return cells


def sheets(content: bytes, name: str, budget: Budget) -> Iterator[tuple[str, list[list[str]], Markup]]:
    """Each sheet's name, rows and markup."""
    budget.check_xml(name, content)
    rows: list[list[str]] = []
    markup = Markup()
    top = width = 0
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag.endswith("}table-row"):
            repeats = int(_attributes(element).get("number-rows-repeated", 1))
            if cells := _row(element, top, markup, name, budget):
                width = max(width, len(cells))
                budget.check(name, cells=(top + repeats) * width)
                rows += [[]] * (top - len(rows)) + [cells] * repeats
            top += repeats
            element.clear()
        elif element.tag.endswith("}table"):
            yield _attributes(element)["name"], rows, markup
            rows, markup, top, width = [], Markup(), 0, 0
