"""OpenDocument spreadsheets. Read here, since fastexcel takes an error for an empty cell and expands every repeat."""

import io
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from bagehot.ingest.audit import NO_VALUE
from bagehot.ingest.formats.grid import THOUSAND
from bagehot.ingest.formats.markup import Markup, Range, check_extent

LONGEST_SPACE = 100  # characters


def _attributes(element: Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def _written(element: Element) -> str:
    if element.tag.endswith("}s"):
        return " " * min(int(_attributes(element).get("c", 1)), LONGEST_SPACE)
    return (element.text or "") + "".join(_written(child) + (child.tail or "") for child in element)


def _value(cell: Element, stated: dict[str, str], column: int, markup: Markup) -> str:
    shown = "\n".join(map(_written, cell.findall("{*}p")))
    kind = stated.get("value-type")
    if kind == "error" or ("formula" in stated and shown.startswith(("#", "Err:"))):
        return shown
    if "value" in stated and (kind == "percentage" or shown.endswith("%")):
        return markup.percentage(column, stated["value"], 100 if kind == "percentage" else 1)
    for key in ("value", "date-value", "boolean-value"):
        if key in stated:
            return stated[key]
    if "formula" in stated and kind is None and cell.find("{*}p") is None:
        return NO_VALUE
    markup.has_plain_points &= not re.fullmatch(THOUSAND, shown.strip())
    return stated.get("string-value") or shown


def _row(element: Element, top: int, markup: Markup, name: str) -> list[str]:
    """Up to its last cell that holds something."""
    cells: list[str] = []
    column = 0
    for cell in element:
        stated = _attributes(cell)
        repeats = int(stated.get("number-columns-repeated", 1))
        if value := _value(cell, stated, column, markup):
            check_extent(name, top + 1, column + repeats)
            cells += [""] * (column - len(cells)) + [value] * repeats
            down, across = (int(stated.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
            markup.merges += [Range(top, column, top + down, column + across)] * (down * across > 1)
        column += repeats
    return cells


def sheets(content: bytes, name: str) -> Iterator[tuple[str, list[list[str]], Markup]]:
    """Each sheet's name, rows and markup."""
    rows: list[list[str]] = []
    markup = Markup()
    top = width = 0
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag.endswith("}table-row"):
            repeats = int(_attributes(element).get("number-rows-repeated", 1))
            if cells := _row(element, top, markup, name):
                width = max(width, len(cells))
                check_extent(name, top + repeats, width)
                rows += [[]] * (top - len(rows)) + [cells] * repeats
            top += repeats
            element.clear()
        elif element.tag.endswith("}table"):
            yield _attributes(element)["name"], rows, markup
            rows, markup, top, width = [], Markup(), 0, 0
