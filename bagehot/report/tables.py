"""A result's tables, cut down to what a terminal should show."""

import polars as pl

from bagehot.analyses.result import Result
from bagehot.report.terminal import print_facts, print_rows
from bagehot.report.wording import EQUITY_HAS_CHANGED, named_debts, with_names

SHOWN = 15
_RANKED_BY = ("injection", "threat_index", "loss_caused", "contagion_index", "default_probability", "loss_spread")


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
        print_rows(rows, name.replace("_", " ").capitalize(), None if name == "harm_curve" else SHOWN)
    banks = result.banks
    if not result.has_clearing:
        _print_frame(banks, "Banks")
        return
    if ranked := [column for column in _RANKED_BY if column in banks.columns and banks[column].sum() > 0]:
        chosen = banks.filter(pl.col(ranked[0]) > 0).sort(ranked[0], descending=True, maintain_order=True)
        _print_frame(
            with_names(chosen, "bank", *ranked, "recovery_rate", "defaulted"), f"Banks by {ranked[0].replace('_', ' ')}"
        )
        if ranked[0] == "injection" and chosen.height > SHOWN:
            print("The plan needs all of them: export it with --output FILE.")
    if "forgiven" in result.exposures.columns:
        debts = named_debts(result).filter("forgiven").sort("amount", descending=True, maintain_order=True)
        _print_frame(with_names(debts, "borrower", "lender", "amount"), "Debts forgiven")
    if "equity_change" in banks.columns:
        moved = banks.filter(EQUITY_HAS_CHANGED)
        moved = moved.sort(pl.col("equity_change").abs(), descending=True, maintain_order=True)
        _print_frame(
            with_names(moved, "bank", "equity_change", "assets_change", "defaulted_before", "defaulted"),
            "Gains and losses",
        )
    if result.summary.get("toppled"):
        toppled = banks.filter("toppled").sort("owed", descending=True, maintain_order=True)
        _print_frame(with_names(toppled, "bank", "cause", "written_off", "owed", "equity"), "Toppled by the plan")
    if "sold_share" in banks.columns:
        sellers = banks.filter(pl.col("sold_share") > 0).sort("assets", descending=True, maintain_order=True)
        _print_frame(with_names(sellers, "bank", "sold_share", "fire_sale_loss", "defaulted"), "Sellers")
    failed = banks.filter("defaulted").sort(pl.col("paid") - pl.col("owed"), maintain_order=True)
    _print_frame(with_names(failed, "bank", "wave", "cause", "owed", "paid", "recovery_rate"), "Defaults")


def _print_frame(frame: pl.DataFrame, title: str) -> None:
    if frame.height:
        print_rows(
            frame.head(SHOWN).to_dicts(),
            title + (f" (first {SHOWN} of {frame.height:,})" if frame.height > SHOWN else ""),
        )
