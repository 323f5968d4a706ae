"""What a section of the report is made of."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from bagehot import analyses
from bagehot.analyses.result import Result
from bagehot.report.wording import Results, with_names

LISTED_ROWS = 10
LISTED_SCENARIOS = 5

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Section:
    title: str = ""  # that of an analysis comes from its declaration
    text: str = ""
    charts: list[str] = field(default_factory=list)
    tables: dict[str, Rows] = field(default_factory=dict)
    subsections: dict[str, dict[str, Rows]] = field(default_factory=dict)  # further tables, by heading
    paragraphs: list[str] = field(default_factory=list)  # that follow the text
    is_whole_plan: bool = False  # its tables may be long, so on screen they scroll


def top(
    caption: str, table: pl.DataFrame, by: str, *columns: str, descending: bool = True, most: int = LISTED_ROWS
) -> dict[str, Rows]:
    """The first rows of a table, under a caption that says if there are more."""
    first = table.sort(by, descending=descending, nulls_last=True, maintain_order=True).head(most)
    if table.height > most:
        caption += f" ({most:,} of {table.height:,})"
    elif table.height > LISTED_ROWS:
        caption += f" (all {table.height:,})"
    return {caption: with_names(first, *columns).to_dicts()}


def figures_and_banks(result: Result, results: Results) -> Section:
    """The section of an analysis that names no other contents."""
    tables = {"Figures": [{key: value for key, value in result.summary.items() if not isinstance(value, list | dict)}]}
    for column in analyses.find(result.analysis).bank_columns:
        if column in result.banks.columns:
            tables |= top(f"Banks by {column.replace('_', ' ')}", result.banks, column, "bank", column)
    return Section(tables=tables)


def by_scenario(result: Result) -> dict[str, Rows]:
    """For each of the hardest named scenarios, the banks that it leaves with least equity, or with the lowest ratio."""
    if (table := result.by_scenario) is None:
        return {}
    if "name" in result.banks.columns:
        table = table.join(result.banks.select("bank", "name"), "bank", maintain_order="left")
    by = "capital_ratio" if "capital_ratio" in table.columns else "equity"
    columns = "bank", "defaulted", "equity", "loss", "capital_ratio", "capital_shortfall"
    totals = table.group_by("scenario", maintain_order=True).agg(pl.col("equity").sum())
    tables: dict[str, Rows] = {}
    for name in totals.sort("equity", maintain_order=True)["scenario"][:LISTED_SCENARIOS]:
        tables |= top(f"Banks in “{name}”", table.filter(pl.col("scenario") == name), by, *columns, descending=False)
    return tables
