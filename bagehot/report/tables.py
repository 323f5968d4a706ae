"""A result's tables, cut down to what a terminal should show."""

from typing import Any

import polars as pl

from bagehot import analyses
from bagehot.analyses.result import Result
from bagehot.report.by_analysis import structure
from bagehot.report.sections import by_scenario
from bagehot.report.terminal import print_facts, print_rows
from bagehot.report.wording import EQUITY_HAS_CHANGED, named_debts, with_names

SHOWN = 15
_OVER_DRAWS = ("rank_low", "rank_high", "first_probability")
_RANKED_BY = (
    "chosen_probability",
    "injection",
    "threat_index",
    "loss_caused",
    "contagion_index",
    "default_probability",
    "loss_spread",
)


def _print_part(summary: dict[str, Any], result: Result) -> None:
    lists = {
        key: rows for key, rows in summary.items() if isinstance(rows, list) and rows and isinstance(rows[0], dict)
    }
    print_facts({key: value for key, value in summary.items() if key not in lists})
    if "named_scenarios" in lists:  # which say all that the bins would
        lists.pop("loss_distribution", None)
    for name, rows in lists.items():
        if name == "sweep":
            moving = [key for key in rows[0] if any(row.get(key) != rows[0][key] for row in rows)]
            shown = dict.fromkeys([*result.parameters["vary"], *moving])
            rows = [{key: row.get(key) for key in shown} for row in rows]
        if name == "changes":  # a column has one format, and counts need another than amounts
            rows = [{"": key} | {row["figure"]: row[key] for row in rows} for key in list(rows[0])[1:]]
        print_rows(rows, name.replace("_", " ").capitalize(), None if name in ("harm_curve", "sweep") else SHOWN)
        if name == "sweep":
            print("All other figures and tables are those of the first run.")


def _print_summary(result: Result) -> None:
    """A stress test's own figures come first. Those of its clearing, which start at `liquidity`, get a heading."""
    origin = {key: (result.origin or {}).get(key) for key in ("job", "network", "revision")}
    entries = list({"analysis": result.analysis, **origin, **result.summary}.items())
    start = [key for key, _ in entries].index("liquidity") if _leads_with_own(result) else len(entries)
    _print_part(dict(entries[:start]), result)
    if entries[start:]:
        print("\nBefore any scenario")
        _print_part(dict(entries[start:]), result)


def _leads_with_own(result: Result) -> bool:
    """One of an earlier release does not."""
    return analyses.find(result.analysis).leads_with_own and next(iter(result.summary)) != "liquidity"


def print_result(result: Result) -> None:
    """The summary, and the banks and debts that matter most."""
    _print_summary(result)
    for caption, rows in by_scenario(result).items():
        print_rows(rows, caption)
    banks = result.banks
    if "in_core" in banks.columns:
        for caption, rows in structure.tables(result).items():
            print_rows(rows, caption)
    elif not result.has_clearing:
        _print_frame(banks, "Banks")
    if not result.has_clearing:
        return
    if "loss_before" in banks.columns:
        moved = banks.filter(pl.col("loss") != pl.col("loss_before"))
        moved = moved.sort((pl.col("loss") - pl.col("loss_before")).abs(), descending=True, maintain_order=True)
        parts = (column for column in banks.columns if column.startswith("loss_by_"))
        _print_frame(with_names(moved, "bank", "loss_before", "loss", *parts), "Losses that moved most")
    if ranked := [column for column in _RANKED_BY if column in banks.columns and banks[column].sum() > 0]:
        chosen = banks.filter(pl.col(ranked[0]) > 0).sort(ranked[0], descending=True, maintain_order=True)
        _print_frame(
            with_names(chosen, "bank", *ranked, *_OVER_DRAWS, "recovery_rate", "defaulted"),
            f"Banks by {ranked[0].replace('_', ' ')}",
        )
        if ranked[0] == "injection" and chosen.height > SHOWN:
            print("The plan needs all of them: export it with --output FILE.")
    if "forgiven" in result.exposures.columns:
        debts = named_debts(result).filter("forgiven").sort("amount", descending=True, maintain_order=True)
        _print_frame(with_names(debts, "borrower", "lender", "amount"), "Debts forgiven")
    if "haircut" in result.exposures.columns:
        debts = named_debts(result).filter(pl.col("haircut") > 0).sort("haircut", descending=True, maintain_order=True)
        _print_frame(with_names(debts, "borrower", "lender", "amount", "haircut"), "Haircuts")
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
    when = " before any scenario" if _leads_with_own(result) else ""
    if "capital_shortfall" in banks.columns:
        short = banks.filter(pl.col("capital_shortfall") > 0).sort("capital_shortfall", descending=True)
        columns = "bank", "capital_ratio_before", "capital_ratio", "capital_shortfall"
        _print_frame(with_names(short, *columns), f"Below the hurdle{when}")
    title = f"Defaults{when}"
    failed = banks.filter("defaulted").sort(pl.col("paid") - pl.col("owed"), maintain_order=True)
    _print_frame(with_names(failed, "bank", "wave", "cause", "owed", "paid", "recovery_rate"), title)


def _print_frame(frame: pl.DataFrame, title: str) -> None:
    if frame.height:
        print_rows(
            frame.head(SHOWN).to_dicts(),
            title + (f" (first {SHOWN} of {frame.height:,})" if frame.height > SHOWN else ""),
        )
