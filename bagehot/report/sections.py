"""What a section of the report is made of."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from bagehot.report.wording import with_names

LISTED_ROWS = 10

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    charts: list[str] = field(default_factory=list)
    tables: dict[str, Rows] = field(default_factory=dict)
    subsections: dict[str, dict[str, Rows]] = field(default_factory=dict)  # further tables, by heading
    paragraphs: list[str] = field(default_factory=list)  # that follow the text
    is_whole_plan: bool = False  # its tables may be long, so on screen they scroll


def top(
    caption: str, table: pl.DataFrame, by: str, *columns: str, descending: bool = True, most: int = LISTED_ROWS
) -> dict[str, Rows]:
    """The first rows of a table, under a caption that says if there are more."""
    first = table.sort(by, descending=descending, maintain_order=True).head(most)
    if table.height > most:
        caption += f" ({most:,} of {table.height:,})"
    elif table.height > LISTED_ROWS:
        caption += f" (all {table.height:,})"
    return {caption: with_names(first, *columns).to_dicts()}
