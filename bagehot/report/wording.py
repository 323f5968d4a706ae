"""Amounts, counts and scenarios in words, and the picking of results, which all parts of the report share."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import polars as pl

from bagehot import analyses
from bagehot.analyses.base import Plans
from bagehot.analyses.plan_result import PlanResult
from bagehot.analyses.result import Result
from bagehot.analytics.notation.names import some
from bagehot.analytics.stated_terms import column_named, names_shares
from bagehot.crisis import SUBGRAPH, crisis_of

Results = Mapping[str, Result]
PlanResults = Mapping[str, PlanResult]
Row = dict[str, Any]
EQUITY_HAS_CHANGED = pl.col("equity_change").abs() > 1e-12 * pl.col("assets")  # by more than rounding
LEADERS = 3  # banks that a sentence names
VALUATIONS = {"debtrank": "DebtRank", "merton": "Merton's rule", "black-cox": "the rule of Black and Cox"}


def money(amount: float) -> str:
    if abs(amount) >= 1e15:
        return f"{amount:.4g}"
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(amount) >= size:
            return f"{amount / size:,.2f} {word}"
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}"


def between(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys((money(low), money(high))))


def percent_up(share: float) -> str:
    return f"{math.ceil(1e4 * share) / 1e4:.2%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def named_debts(result: Result) -> pl.DataFrame:
    """The exposures, with the names of their banks if there are any."""
    debts = result.exposures
    if "name" not in result.banks.columns:
        return debts
    ids, names = result.banks["bank"], result.banks["name"]
    return debts.with_columns(
        pl.col(end).replace_strict(ids, names).alias(f"{end}_name") for end in ("borrower", "lender")
    )


def with_names(table: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """These columns, with a column of names beside each of ids, where the table has one."""
    beside = {"bank": "name", "borrower": "borrower_name", "lender": "lender_name"}
    return table.select(key for column in columns for key in (column, beside.get(column)) if key in table.columns)


def called(bank: Row) -> str:
    if bank.get("name") not in (None, bank["bank"]):
        return f"{bank['name']} [{bank['bank']}]"
    return f"bank {bank['bank']}" if bank["bank"].isdecimal() else bank["bank"]


def largest(banks: pl.DataFrame, by: pl.Expr, in_words: Callable[[float], str] = money) -> str:
    """The first few banks by a figure, each with it."""
    top = banks.with_columns(size=by).filter(pl.col("size") > 0).sort("size", descending=True, maintain_order=True)
    return ", ".join(f"{called(bank)} ({in_words(bank['size'])})" for bank in top.head(LEADERS).to_dicts())


def _stated(value: Any, as_percentage: bool = True) -> str:
    if isinstance(value, int | float):
        return f"of {100 * value:.4g}%" if as_percentage else f"{value:g}"
    if names_shares(value):
        return f"by the shares in column {column_named(value)}"
    return f"as in column {column_named(value)}" if column_named(value) else "by bank"


def _terms(options: Row) -> list[str]:
    """A result stored by an earlier release has alpha and beta alone."""
    if options.get("lgd") is not None:
        terms = [f"a loss given default {_stated(options['lgd'])}"]
    elif options.get("valuation") == "debtrank":
        terms = ["a loss given default of 100%"]
    elif options["alpha"] == options["beta"] == 1:
        terms = ["no default costs"]
    else:
        terms = [f"default costs (alpha {_stated(options['alpha'], False)}, beta {_stated(options['beta'], False)})"]
    if rule := options.get("valuation"):
        volatility = options.get("asset_volatility")
        terms.append(
            f"debts valued by {VALUATIONS[rule]}"
            + ("" if volatility is None else f" at a volatility {_stated(volatility)}")
        )
    if senior := options.get("senior"):
        terms.append("outside creditors paid first" if senior == "all" else f"senior debt {_stated(senior)}")
    if minimum := options.get("min_equity"):
        terms.append(f"a minimum equity {_stated(minimum)}")
    if ratio := options.get("min_ratio"):
        terms.append(f"a minimum capital ratio {_stated(ratio)}")
    if funding := options.get("funding_loss"):
        terms.append(f"funding losses {_stated(funding)}")
    if options.get("markets"):
        limit = options.get("leverage_limit")
        terms.append("fire sales" + (f" at a leverage limit of {limit:g}" if limit else ""))
    if failed := options.get("fail"):
        terms.append(f"the failure of {some(failed)}")
    return terms


def scenario(result: Result) -> str:
    """Its crisis, and its banks unless those are the whole network."""
    options = result.parameters
    shocks = []
    if options["shock"]:
        shocks.append(f"a loss {_stated(options['shock'])} on external assets")
    if by_bank := options["bank_shocks"]:
        shocks.append("a loss " + some([f"{_stated(share)} at {bank}" for bank, share in by_bank.items()]))
    if by_asset := options.get("asset_shock"):
        shocks.append("a loss on " + some([f"{asset} {_stated(share)}" for asset, share in by_asset.items()]))
    part = f", in a subgraph of {counted(result.banks.height, 'bank')}" if is_subgraph(result) else ""
    return f"{', '.join(_terms(options))} and {' and '.join(shocks) or 'no further shock'}{part}"


def runs_in_words(result: Result) -> str:
    """Of a result over scenarios or drawn networks."""
    summary, options = result.summary, result.parameters
    if options.get("each_bank"):
        draws = f", and again in {counted(options['networks'], 'drawn network')}" if options.get("networks") else ""
        return f"each of {counted(summary['scenarios'], 'bank')} fails in turn{draws}"
    if not options.get("networks"):
        return counted(summary["scenarios"], "scenario") + " of further losses"
    shocks = options.get("scenarios") or len(options.get("shock_file") or ())
    return counted(options["networks"], "drawn network") + (
        f" and {counted(shocks, 'scenario')} of further losses" if shocks else ""
    )


def same_scenario(one: Result, other: Result) -> bool:
    """Whether two results are for the same crisis, and the same banks."""
    return crisis_of(one.parameters) == crisis_of(other.parameters) and one.banks["bank"].equals(other.banks["bank"])


def staleness(result: Result) -> list[str]:
    """A warning, if the result is stale."""
    if not result.origin or not result.stale:
        return []
    job, network, revision = (result.origin[key] for key in ("job", "network", "revision"))
    data = "an earlier load" if revision is None else f"revision {revision}"
    return [f"Job {job} is stale: it ran on {data} of {network}, and the data that it read have changed since."]


def aside(result: Result, main: Result) -> str:
    """What sets a result apart from the report's `main` crisis, if anything does."""
    if same_scenario(result, main):
        return ""
    return f" (with {scenario(result)})"


def is_subgraph(result: Result) -> bool:
    return any(warning.startswith(SUBGRAPH) for warning in result.warnings)


def of_kind(results: Results, *names: str) -> dict[str, Result]:
    return {label: result for label, result in results.items() if result.analysis in names}


def plans_among(results: Results, kinds: Collection[Plans] = (Plans.GIVEN, Plans.BEST)) -> PlanResults:
    """By default, those that are about one plan, whether or not any was found."""
    return {label: PlanResult.of(one) for label, one in results.items() if analyses.find(one.analysis).plans in kinds}
