"""Who bears the losses, and by which channel."""

from typing import Any

import polars as pl

from bagehot.analyses.result import Result
from bagehot.report.wording import is_subgraph

UNPAID = "debts unpaid"
MARKED_DOWN = "debts of weakened banks marked down"
NOISE = 1e-12  # of all that is owed


def _total(banks: pl.DataFrame, column: str) -> float:
    return float(banks[column].sum()) if column in banks.columns else 0.0


def bearers(result: Result) -> list[dict[str, Any]]:
    """The rows that have a loss."""
    banks = result.banks
    senior = _total(banks, "senior_unpaid")
    on_claims = _total(banks, "loss")
    on_weakened = marked_down = 0.0
    if "loss_on_weakened" in banks.columns:
        on_weakened = _total(banks, "loss_on_weakened")
        marked_down = float((banks["owed"] - banks["paid"]).filter(~banks["defaulted"]).sum())
    outsiders = "other outside creditors" if "senior" in banks.columns else "outside creditors"
    if is_subgraph(result):
        outsiders += " and banks outside the subgraph"
    losses = [
        ("banks", "the shock", result.summary.get("shock_loss", 0.0)),
        ("senior creditors", UNPAID, senior),
        (outsiders, UNPAID, result.summary["unpaid"] - senior - on_claims - (marked_down - on_weakened)),
        ("banks", UNPAID, on_claims - on_weakened),
        (outsiders, MARKED_DOWN, marked_down - on_weakened),
        ("banks", MARKED_DOWN, on_weakened),
        ("banks", "funding replaced", _total(banks, "funding_loss")),
        ("banks", "fire sales", _total(banks, "fire_sale_loss")),
        ("banks", "debts forgiven", _total(banks, "written_off")),
    ]
    noise = NOISE * _total(banks, "owed")
    return [{"borne_by": who, "channel": channel, "loss": loss} for who, channel, loss in losses if loss > noise]
