"""The report's table of banks, and what it shows of a chosen bank, as data for `banks.js`."""

from typing import Any

import polars as pl

from bagehot.analyses.plan_result import PlanResult
from bagehot.analyses.result import Result
from bagehot.report.figures import column_format, format_for, is_cash
from bagehot.report.wording import (
    EQUITY_HAS_CHANGED,
    Results,
    plans_among,
    same_scenario,
    scenario,
    with_names,
)

LISTED_BANKS = 20_000
COUNTERPARTIES = 5  # on each side of a chosen bank
NOISE = 1e-12  # of a debt: a smaller loss on it is rounding
_RISKS = ("threat_index", "default_probability", "debtrank")
_CAPITAL = ("capital_ratio_before", "capital_ratio", "capital_shortfall")
_OTHER_LOSSES = ("fire_sale_loss", "funding_loss", "sold_share")


def _listed(results: Results, shown: Result) -> pl.DataFrame:
    unpaid = pl.col("owed") - pl.col("paid")
    table = shown.banks.sort(unpaid, "loss", descending=True, maintain_order=True).head(LISTED_BANKS)
    table = with_names(table, "bank", "cause", "wave", "owed", "paid", "recovery_rate", "loss", "equity", *_CAPITAL)
    for label, result in results.items():
        if not same_scenario(result, shown):
            continue
        for column in ("injection",) if label in plans_among(results) else _RISKS:
            if column in result.banks.columns:
                heading = f"{label}: {column}" if column == "injection" or column in table.columns else column
                figures = result.banks.select("bank", pl.col(column).alias(heading))
                table = table.join(figures, "bank", "left", maintain_order="left")
    return table


def _column(values: pl.Series) -> dict[str, Any]:
    """Its numbers are rounded already, so the page need only write them out."""
    column: dict[str, Any] = {"name": values.name.replace("_", " "), "isNumber": values.dtype.is_numeric()}
    cells = values.to_list()
    if (format_ := column_format(cells)) is None:
        return column | {"cells": cells}
    up = is_cash(values.name)
    cells = [cell and float(format_.rounded(cell, up=up)) for cell in cells]
    return column | {"cells": cells, "places": format_.places, "hasExponent": format_.has_exponent}


def _losses(shown: Result) -> pl.DataFrame:
    """The debts that are not paid in full, with the largest loss first."""
    debts = shown.exposures.with_columns(loss=pl.col("amount") - pl.col("payment"))
    if "reconstructed" not in debts.columns:
        debts = debts.with_columns(reconstructed=False)
    return debts.filter(pl.col("loss") > NOISE * pl.col("amount")).sort("loss", descending=True, maintain_order=True)


def _counterparties(losses: pl.DataFrame, own: str, other: str, listed: pl.Series) -> list[dict[str, Any]]:
    """For each bank on the side `own` of a loss: how many are on the `other`, their whole loss, and the first few."""
    grouped = losses.filter(pl.col(own).is_in(listed.implode())).group_by(
        pl.col(own).alias("bank"), maintain_order=True
    )
    rows = grouped.agg(
        count=pl.len(),
        total=pl.col("loss").sum(),
        others=pl.col(other).head(COUNTERPARTIES),
        losses=pl.col("loss").head(COUNTERPARTIES),
        estimated=pl.col("reconstructed").head(COUNTERPARTIES).arg_true(),
    ).to_dicts()
    for row in rows:
        format_ = format_for(row["losses"])
        row |= {"total": format_.text(row["total"]), "losses": list(map(format_.text, row["losses"]))}
    return rows


def _in_words(table: pl.DataFrame) -> list[dict[str, Any]]:
    """Its rows, with each amount as text, and without the cells that are 0 or false."""

    def written(key: str, cell: Any) -> Any:
        return format_for([cell]).text(cell, up=is_cash(key)) if isinstance(cell, float) else cell

    return [{key: written(key, cell) for key, cell in row.items() if cell or key == "bank"} for row in table.to_dicts()]


def _changes(plan: PlanResult, listed: pl.Series) -> pl.DataFrame:
    """What a plan does for each bank. One that has no row is not affected, and stands."""
    banks = plan.banks.filter(pl.col("bank").is_in(listed.implode()))
    for end, name in (("borrower", "let_off"), ("lender", "given_up")):
        sums = plan.forgiven_debts.group_by(pl.col(end).alias("bank")).agg(pl.col("amount").sum().alias(name))
        banks = banks.join(sums, "bank", "left", maintain_order="left").with_columns(pl.col(name).fill_null(0.0))
    if "injection" not in banks.columns:
        banks = banks.with_columns(injection=0.0)
    banks = banks.with_columns(pl.when(EQUITY_HAS_CHANGED).then("equity_change").otherwise(0.0))
    figures = "injection", "let_off", "given_up", "equity_change"
    is_affected = pl.any_horizontal(pl.col(figures) != 0) | pl.col("defaulted") | pl.col("defaulted_before")
    return banks.filter(is_affected).select("bank", *figures, "defaulted_before", "defaulted")


def bank_data(results: Results, shown: Result) -> dict[str, Any]:
    """`shown` is one of the results. Those for another crisis are left out."""
    label = next(label for label, result in results.items() if result is shown)
    table = _listed(results, shown)
    listed = table["bank"]
    losses = _losses(shown)
    plans = {name: plan for name, plan in plans_among(results).items() if plan.has_plan}
    other_losses = shown.banks.filter(pl.col("bank").is_in(listed.implode())).select(
        "bank", *((pl.col(key) if key in shown.banks.columns else pl.lit(0.0)).alias(key) for key in _OTHER_LOSSES)
    )
    other_losses = other_losses.filter(pl.any_horizontal(pl.col(_OTHER_LOSSES) > 0))
    return {
        "label": label,
        "crisis": scenario(shown) + (", after the plan" if label in plans_among(results) else ""),
        "total": shown.banks.height,
        "listed": table.height,
        "searched": 2 if "name" in table.columns else 1,
        "columns": [_column(values) for values in table.get_columns()],
        "declared": shown.banks_named(shown.parameters.get("fail") or [])["bank"].to_list(),
        "borrowers": _counterparties(losses, "lender", "borrower", listed),
        "lenders": _counterparties(losses, "borrower", "lender", listed),
        "otherLosses": _in_words(other_losses),
        "plans": [
            {"label": name, "changes": _in_words(_changes(plan, listed))}
            for name, plan in plans.items()
            if same_scenario(plan, shown)
        ],
    }
