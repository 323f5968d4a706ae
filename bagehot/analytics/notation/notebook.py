"""Short tables for a notebook to show."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from bagehot.analytics.notation.numbers import in_figures

SHOWN = 8


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return in_figures(value)
    return "" if value is None else escape(str(value))


def html_table(caption: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    head = "".join(f"<th>{escape(column)}</th>" for column in columns)
    body = "".join("<tr>" + "".join(f"<td>{_cell(value)}</td>" for value in row) + "</tr>" for row in rows)
    return f"<table><caption>{escape(caption)}</caption><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
