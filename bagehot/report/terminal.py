"""Values and rows as text for people."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bagehot.analytics.notation.numbers import in_figures
from bagehot.report.figures import Format, column_format, format_for, is_cash, is_number

# The facts that are floats and no amounts of money.
_NO_AMOUNT = re.compile(
    r"density|reciprocity|core_error|gap|level|progress|share_solvent|fresh_confidence|.*_share|breaking_shock.*|.*defaults.*|price_of_.*|effect_of_.*"
)
RATIOS = ("capital_ratio_before", "capital_ratio", "hurdle", "coverage_share")  # these columns are shown in per cent


class Column(NamedTuple):
    name: str
    is_number: bool


class TextTable(NamedTuple):
    columns: list[Column]
    rows: list[tuple[str, ...]]


def readable(value: Any) -> str:
    """A value for people. Control characters in users' text are shown, not obeyed."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return in_figures(value)
    if isinstance(value, list | tuple):
        return ", ".join(f"({readable(item)})" if isinstance(item, list | dict) else readable(item) for item in value)
    if isinstance(value, dict):
        return ", ".join(f"{key}: {readable(item)}" for key, item in value.items())
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in str(value))


def _cell(name: str, value: Any, format_: Format | None) -> str:
    if name in RATIOS and is_number(value):
        return f"{value:.2%}"
    return format_.text(value, up=is_cash(name)) if format_ and is_number(value) else readable(value)


def as_text(rows: Sequence[dict[str, Any]]) -> TextTable:
    """With one format for the numbers of each column."""
    columns, cells = [], []
    for name in dict.fromkeys(key for row in rows for key in row):
        values = [row.get(name) for row in rows]
        format_ = column_format(values)
        columns.append(Column(name, any(map(is_number, values))))
        cells.append([_cell(name, value, format_) for value in values])
    return TextTable(columns, list(zip(*cells, strict=True)))


def print_rows(rows: Sequence[dict[str, Any]], title: str = "", most: int | None = None) -> None:
    if title:
        print(f"\n{title}" + (f" (first {most} of {len(rows):,})" if most and len(rows) > most else ""))
    if not rows:
        print("(no rows)")
        return
    text = as_text(rows[:most])
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for column in text.columns:
        table.add_column(Text(readable(column.name)), justify="right" if column.is_number else "left", overflow="fold")
    for row in text.rows:
        table.add_row(*map(Text, row))
    Console(width=400).print(table)  # wide, so that no figure is ever cut short


def print_facts(facts: dict[str, Any]) -> None:
    """All amounts share one format, which is fine enough for the smallest."""
    amounts = {name: one for name, one in facts.items() if isinstance(one, float) and not _NO_AMOUNT.fullmatch(name)}
    format_ = format_for(amounts.values(), typical=min)
    width = max(map(len, facts), default=0)
    for name, value in facts.items():
        if value not in (None, {}, []):
            print(f"{name:<{width}}  {_cell(name, value, format_ if name in amounts else None)}")
