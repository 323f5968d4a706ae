"""Values and rows as text for people."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bagehot.analytics.typed import in_figures

NOISE = 4e-13  # of an injection: well within what a solvent bank may lack, so not worth rounding up for


def rounded_up(cash: float) -> float:
    """Cash as `readable` prints it, but never less, so that a plan typed back saves the same banks."""
    exact = Decimal(cash * (1 - NOISE))
    if 100 <= cash < 1e15:
        return float(exact.quantize(Decimal("0.01"), ROUND_CEILING))
    return float(Context(prec=6, rounding=ROUND_CEILING).plus(exact))


def shown(name: str, value: Any) -> Any:
    """The value of a column or key of this name, as people are to see it."""
    is_cash = name.endswith("injection") or name == "injected"
    return rounded_up(value) if is_cash and isinstance(value, float) else value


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


def print_rows(rows: Sequence[dict[str, Any]], title: str = "", most: int | None = None) -> None:
    if title:
        print(f"\n{title}" + (f" (first {most} of {len(rows):,})" if most and len(rows) > most else ""))
    if not rows:
        print("(no rows)")
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    for column in columns:
        numeric = any(type(row.get(column)) in (int, float) for row in rows[:50])
        table.add_column(Text(readable(column)), justify="right" if numeric else "left", overflow="fold")
    for row in rows[:most]:
        table.add_row(*(Text(readable(shown(column, row.get(column)))) for column in columns))
    Console(width=400).print(table)  # wide, so that no figure is ever cut short


def print_facts(facts: dict[str, Any]) -> None:
    width = max(map(len, facts), default=0)
    for name, value in facts.items():
        if value not in (None, {}, []):
            print(f"{name:<{width}}  {readable(shown(name, value))}")
