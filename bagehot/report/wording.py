"""Amounts, counts and scenarios in words, and the picking of results, which all parts of the report share."""

import math
from collections.abc import Callable

import polars as pl

from bagehot.analyses.result import Result
from bagehot.report.terminal import readable, rounded_up

Results = dict[str, Result]
PLANS = ("bailout", "rescue", "forgiveness", "evaluate")
GAMES = ("best-response", "verify", "dynamics", "equilibria")


def money(amount: float) -> str:
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(amount) >= size:
            return f"{amount / size:,.2f} {word}"
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}"


def cash(amount: float) -> str:
    """An injection in full, as somebody may copy it."""
    return readable(rounded_up(amount)).removesuffix(".00")


def percent_up(share: float) -> str:
    return f"{math.ceil(1e4 * share) / 1e4:.2%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def largest(banks: pl.DataFrame, by: pl.Expr, in_words: Callable[[float], str] = money) -> str:
    """The first three banks by a figure, each with it."""
    top = banks.select("bank", size=by).filter(pl.col("size") > 0).sort("size", descending=True, maintain_order=True)
    named = [(f"bank {bank}" if bank.isdecimal() else bank, size) for bank, size in top.head(3).rows()]
    return ", ".join(f"{bank} ({in_words(size)})" for bank, size in named)


def scenario(result: Result) -> str:
    options = result.parameters
    shocks = []
    if options["shock"]:
        shocks.append(f"a loss of {100 * options['shock']:.4g}% on external assets")
    if options["bank_shocks"]:
        shocks.append(f"{counted(len(options['bank_shocks']), 'shock')} to named banks")
    costs = f"default costs (alpha {options['alpha']:g}, beta {options['beta']:g})"
    if options["alpha"] == options["beta"] == 1:
        costs = "no default costs"
    return f"{costs} and {' and '.join(shocks) or 'no further shock'}"


def same_scenario(one: Result, other: Result) -> bool:
    alike = all(one.parameters[key] == other.parameters[key] for key in ("alpha", "beta", "shock", "bank_shocks"))
    return alike and one.banks["bank"].equals(other.banks["bank"])


def aside(result: Result, base: Result | None) -> str:
    """What sets a result's crisis apart from the report's own, if anything does."""
    if base and same_scenario(result, base):
        return ""
    return f" (on {counted(result.banks.height, 'bank')}, with {scenario(result)})"


def of_kind(results: Results, *analyses: str) -> Results:
    return {label: result for label, result in results.items() if result.analysis in analyses}


def has_plan(result: Result) -> bool:
    return result.summary.get("status") not in ("infeasible", "unknown")
