"""What returns add to assembling: two parties' figures, counterparties with no balance sheet, layers and collateral."""

from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.analytics.debt_changes import lessened
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.notation.names import counted_banks
from bagehot.analytics.notation.numbers import in_figures
from bagehot.errors import InputError
from bagehot.ingest.audit import LISTED, Audit
from bagehot.ingest.typed_tables import TypedTables

AGREEMENT = 1e-9  # of the larger of two parties' figures
ESTIMATED = "estimated"  # the layer of the debts that a reconstruction adds


def report_mismatches(debts: pl.DataFrame, names: pl.Series, audit: Audit) -> None:
    """The pairs on which the two parties differ, the largest difference first."""
    if "by_borrower" not in debts.columns:
        return
    sums = debts.group_by("borrower", "lender", "by_borrower").agg(pl.col("amount").sort().sum())
    of_lenders, of_borrowers = (
        sums.filter(by_borrower=side).select("borrower", "lender", pl.col("amount").alias(key))
        for side, key in ((False, "by_lender"), (True, "by_borrower"))
    )
    both = of_lenders.join(of_borrowers, ["borrower", "lender"])
    both = both.with_columns(
        *(names.gather(both[end]).alias(end) for end in ("borrower", "lender")),
        difference=pl.col("by_lender") - pl.col("by_borrower"),
    )
    size = pl.col("difference").abs()
    differ = both.filter(size > AGREEMENT * pl.max_horizontal("by_lender", "by_borrower")).sort(
        -size, "borrower", "lender"
    )
    audit.facts["mismatches"] = differ.head(LISTED).to_dicts()
    audit.notes.append(
        f"Both parties report {both.height:,} debt(s), and the lender's figure counts. The borrower alone reports "
        f"{of_borrowers.height - both.height:,}."
    )
    if differ.height:
        borrower, lender, by_lender, by_borrower, _ = differ.row(0)
        audit.warnings.append(
            f"The two parties differ on {differ.height:,} debt(s), by {in_figures(differ.select(size.sum()).item())} "
            f"in all. The largest difference is on what {borrower} owes {lender}: {in_figures(by_lender)} by the "
            f"lender, which counts, and {in_figures(by_borrower)} by the borrower. The report's mismatches list them."
        )


def safe_balance_sheet(owes: Floats | float, holds: Floats | float) -> dict[str, Floats | float]:
    """That of a counterparty that is not meant to fail. Its external assets are twice its debts."""
    return {
        "interbank_assets": holds,
        "interbank_liabilities": owes,
        "external_assets": 2 * owes,
        "external_liabilities": 0 * owes,
        "total_assets": 2 * owes + holds,
        "total_liabilities": owes,
        "equity": owes + holds,
    }


def with_assumed_sheets(tables: TypedTables, links: Network, audit: Audit) -> TypedTables:
    """They state no interbank totals, unless a reconstruction needs those."""
    if "assumed" not in tables.banks.columns or not (assumed := tables.banks["assumed"].to_numpy()).any():
        return tables
    marked = tables.properties.get("assumed", [None] * links.size)
    if not all(cell is None or isinstance(cell, bool) for cell in marked):
        raise InputError(
            "--unknown-banks add marks its banks as assumed, and the bank file has that column. Rename it."
        )
    sheet = safe_balance_sheet(links.owed, links.claims)
    roles = [
        role for role in tables.figures if role in sheet and (audit.options.reconstruct or "interbank" not in role)
    ]
    banks = tables.banks.with_columns(**{role: np.where(assumed, sheet[role], tables.figures[role]) for role in roles})
    audit.warnings.append(
        f"There is no balance sheet for {counted_banks(links.names, assumed)}. They owe "
        f"{in_figures(links.owed[assumed].sum())} in all. Each is assumed to hold external assets of twice its debts, "
        "so that no shock of up to 50% can bring it down."
    )
    marks = [bool(own or cell) for own, cell in zip(assumed, marked, strict=True)]
    return replace(tables, banks=banks, properties={**tables.properties, "assumed": marks})


def _by_debt(network: Network, rows: pl.DataFrame, amount: pl.Expr) -> Floats:
    """The rows' sum for each of the network's debts."""
    borrower, lender, amounts = (column.to_numpy() for column in rows.select("borrower", "lender", amount))
    own = Network.from_debts(borrower, lender, amounts, np.zeros(network.size))
    sums = np.zeros(len(network.amount) + 1)  # the last is for any pair that the network has not
    sums[network.debt_places(own.borrower, own.lender)] = own.amount
    return sums[:-1]


def _parts(network: Network, rows: pl.DataFrame, amount: pl.Expr, is_fresh: Mask) -> dict[str, Floats]:
    """By layer. The rows say nothing of the debts that have been estimated afresh."""
    by_layer = rows.partition_by("layer", as_dict=True)
    parts = {str(layer): np.where(is_fresh, 0.0, _by_debt(network, own, amount)) for (layer,), own in by_layer.items()}
    return parts | {ESTIMATED: parts.get(ESTIMATED, 0.0) + network.amount * is_fresh}


def with_layers(network: Network, rows: pl.DataFrame | None, audit: Audit) -> Network:
    if rows is None or "layer" not in rows.columns:
        return network
    is_fresh = network.estimated & bool(audit.options.reconstruct)
    return network.with_layers(_parts(network, rows, pl.col("amount"), is_fresh))


def without_secured(network: Network, rows: pl.DataFrame | None, audit: Audit) -> Network:
    """The secured part of each row is a safe asset of its lender, and an external liability that ranks first."""
    if rows is None or "collateral" not in rows.columns:
        return network
    if more := rows.filter(pl.col("collateral") > pl.col("amount")).height:
        audit.notes.append(f"In {more:,} row(s) the collateral is above the debt, and counts only up to that.")
    unsecured = (pl.col("amount") - pl.col("collateral")).clip(lower_bound=0.0)
    is_fresh = network.estimated & bool(audit.options.reconstruct)
    layers = _parts(network, rows, unsecured, is_fresh) if network.layers else None
    amount = sum(layers.values()) if layers else np.where(is_fresh, network.amount, _by_debt(network, rows, unsecured))
    smaller, lent, owed = lessened(network, np.minimum(amount, network.amount), layers)
    earlier = {role: np.nan_to_num(network.stated.get(role, 0.0)) for role in ("safe_assets", "secured_liabilities")}
    secured = smaller.with_external_positions(network.external_assets + lent, network.external_liabilities + owed)
    secured = secured.stating(
        safe_assets=earlier["safe_assets"] + lent, secured_liabilities=earlier["secured_liabilities"] + owed
    )
    audit.notes.append(
        f"Collateral secures {in_figures(lent.sum())} of the debts. That part is a safe asset of its lender, and an "
        "external liability of its borrower that ranks first, as under --senior."
    )
    if (uncovered := owed > secured.external_assets + secured.claims).any():
        audit.warnings.append(
            f"The assets do not cover the secured debts of {counted_banks(network.names, uncovered)}. "
            "Their lenders are taken to be paid in full all the same."
        )
    return secured
