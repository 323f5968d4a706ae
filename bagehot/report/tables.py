"""Rows and results as text for a terminal."""

import json
from collections.abc import Sequence
from typing import Any

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bagehot.analyses.result import Result
from bagehot.report.export import spreadsheet_safe

SHOWN = 15
_RANKED_BY = ("injection", "threat_index", "loss_caused", "default_probability")


def readable(value: Any) -> str:
    """A value for people. Control characters in users' text are shown, not obeyed."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.2f}" if 100 <= abs(value) < 1e15 else f"{value:.6g}"
    if isinstance(value, list | tuple):
        return ", ".join(f"({readable(item)})" if isinstance(item, list | dict) else readable(item) for item in value)
    if isinstance(value, dict):
        return ", ".join(f"{key}: {readable(item)}" for key, item in value.items())
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in str(value))


def print_rows(rows: Sequence[dict[str, Any]], title: str = "", most: int | None = None) -> None:
    if title:
        print(f"\n{title}" + (f" (first {most} of {len(rows):,})" if most and len(rows) > most else ""))
    if not rows:
        print("(no rows)")
        return
    table, columns = (
        Table(box=box.SIMPLE_HEAD, show_edge=False),
        list(dict.fromkeys(key for row in rows for key in row)),
    )
    for column in columns:
        numeric = any(type(row.get(column)) in (int, float) for row in rows[:50])
        table.add_column(Text(readable(column)), justify="right" if numeric else "left", overflow="fold")
    for row in rows[:most]:
        table.add_row(*(Text(readable(row.get(column))) for column in columns))
    Console(width=400).print(table)  # wide, so that no figure is ever cut short


def print_facts(facts: dict[str, Any]) -> None:
    width = max(map(len, facts), default=0)
    for name, value in facts.items():
        if value not in (None, {}, []):
            print(f"{name:<{width}}  {readable(value)}")


def as_csv(rows: Sequence[dict[str, Any]]) -> str:
    flat = [
        {key: json.dumps(value) if isinstance(value, list | dict) else value for key, value in row.items()}
        for row in rows
    ]
    return spreadsheet_safe(pl.DataFrame(flat, infer_schema_length=None, strict=False)).write_csv() if rows else ""


def print_result(result: Result) -> None:
    """The summary, and the banks and debts that matter most."""
    lists = {
        key: value
        for key, value in result.summary.items()
        if isinstance(value, list) and value and isinstance(value[0], dict)
    }
    print_facts(
        {"analysis": result.analysis} | {key: value for key, value in result.summary.items() if key not in lists}
    )
    for name, rows in lists.items():
        print_rows(rows, name.replace("_", " ").capitalize(), SHOWN)
    banks = result.banks
    if ranked := [column for column in _RANKED_BY if column in banks.columns and banks[column].sum() > 0]:
        chosen = banks.filter(pl.col(ranked[0]) > 0).sort(ranked[0], descending=True, maintain_order=True)
        _print_frame(
            chosen.select("bank", *ranked, "recovery_rate", "defaulted"), f"Banks by {ranked[0].replace('_', ' ')}"
        )
    if "forgiven" in result.exposures.columns:
        debts = result.exposures.filter("forgiven").sort("amount", descending=True, maintain_order=True)
        _print_frame(debts.select("borrower", "lender", "amount"), "Debts forgiven")
    if "equity_change" in banks.columns:
        moved = banks.filter(pl.col("equity_change").abs() > 1e-12 * pl.col("assets"))
        moved = moved.sort(pl.col("equity_change").abs(), descending=True, maintain_order=True)
        _print_frame(
            moved.select("bank", "equity_change", "assets_change", "defaulted_before", "defaulted"), "Gains and losses"
        )
    failed = banks.filter("defaulted").sort(pl.col("paid") - pl.col("owed"), maintain_order=True)
    _print_frame(failed.select("bank", "wave", "cause", "owed", "paid", "recovery_rate"), "Defaults")


def _print_frame(frame: pl.DataFrame, title: str) -> None:
    if frame.height:
        print_rows(
            frame.head(SHOWN).to_dicts(),
            title + (f" (first {SHOWN} of {frame.height:,})" if frame.height > SHOWN else ""),
        )
