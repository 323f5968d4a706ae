"""The answer in plain words: who fails, what it costs, and how sure that and the recommended plan are."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from bagehot.analyses.result import Result
from bagehot.report import advice, estimates, reverse
from bagehot.report.losses import UNPAID, bearers
from bagehot.report.wording import Results, aside, counted, largest, money, of_kind, scenario


def _who_fails(results: Results, base: Result | None) -> Iterator[str]:
    first = base or next(iter(results.values()))
    if first.analysis == "reverse":  # it shows the network after more than the crisis
        return
    failed = first.summary.get("defaults_before", first.summary["defaults"])
    verb = "fails" if failed == 1 else "fail"
    opening = f"With {scenario(first)}, {failed:,} of {counted(first.banks.height, 'bank')} {verb}"
    if base and failed:
        caught = base.summary["contagion_defaults"]
        by_sales = int((base.banks["cause"] == "fire-sale").sum())
        ways = ["1 on its own" if failed - caught == 1 else f"{failed - caught:,} on their own"]
        if by_sales:
            ways.append(f"{by_sales:,} through fire sales")
        waves = counted(base.summary["waves"], "wave")
        yield f"{opening}: {', '.join(ways)} and {caught - by_sales:,} through contagion, in {waves}."
    else:
        yield opening + "."


def _who_bears(result: Result) -> Iterator[str]:
    summary = result.summary
    shares = [f"{row['borne_by']} bear {money(row['loss'])}" for row in bearers(result) if row["channel"] == UNPAID]
    if shares:
        yield f"Of that, {'; '.join(shares)}."
    if summary.get("funding_loss"):
        yield f"Banks lose a further {money(summary['funding_loss'])} in replacing their funding."


def _cost(results: Results, base: Result | None) -> Iterator[str]:
    if base and base.summary["unpaid"] and "loss_on_weakened" in base.summary:
        summary = base.summary
        yield (
            f"Debts lose {money(summary['unpaid'])} of their value, "
            f"{summary['unpaid'] / base.banks['owed'].sum():.1%} of "
            f"all that is owed. Banks lose {money(summary['loss_on_failed'])} on failed banks, and "
            f"{money(summary['loss_on_weakened'])} on weakened banks that still stand. "
            f"Outside creditors lose {money(summary['outside_losses'])}."
        )
    elif base and base.summary["unpaid"]:
        unpaid = base.summary["unpaid"]
        banks = base.banks
        yield (
            f"Debts of {money(unpaid)} go unpaid, {unpaid / banks['owed'].sum():.1%} of all that is owed. "
            f"{' '.join(_who_bears(base))} "
            f"The largest sums are left unpaid by {largest(banks, pl.col('owed') - pl.col('paid'))}."
        )
    elif base:
        yield "Every debt is paid in full."
    if base and base.summary.get("fire_sale_loss"):
        steepest = max(base.summary["markets"], key=lambda market: market["price_fall"])
        yield (
            f"Sales by {counted(int((base.banks['sold_share'] > 0).sum()), 'bank')} lower prices, most of all that of "
            f"{steepest['asset']}, by {steepest['price_fall']:.2%}. "
            f"That costs banks {money(base.summary['fire_sale_loss'])}."
        )
    for result in of_kind(results, "stress").values():
        summary = result.summary
        if result.parameters.get("scenarios"):
            yield (
                f"Over {counted(summary['scenarios'], 'random scenario')}{aside(result, base)}, "
                f"{money(summary['expected_loss'])} goes unpaid on "
                f"average, and {money(summary['expected_shortfall'])} in the worst "
                f"{100 * (1 - summary['level']):.3g}% of them."
            )
        elif "loss_caused" in result.banks.columns and result.banks["loss_caused"].sum():
            yield (
                "Other banks lose most by the failure of "
                f"{largest(result.banks, pl.col('loss_caused'))}{aside(result, base)}."
            )
    for result in of_kind(results, "reverse").values():
        yield reverse.finding(result, base)


def _confidence(results: Results, reading: dict[str, Any], recommended: str | None) -> Iterator[str]:
    yield from estimates.how_much_is_known(results, reading)
    if recommended is not None:
        yield advice.how_sure(recommended, results, is_recommended=True)
    for result in of_kind(results, "stress").values():
        if (error := result.summary.get("expected_loss_error")) is not None:
            yield f"The average over random scenarios has a standard error of {money(error)}."
    warnings = {warning for result in results.values() for warning in result.warnings}
    yield "Every figure is only as good as the data" + (
        f": see {counted(len(warnings), 'warning')} at the end." if warnings else "."
    )


def answer(
    results: Results, base: Result | None, reading: dict[str, Any], recommended: str | None
) -> dict[str, list[str]]:
    """`base` is a result that shows the network with no plan applied, if there is one."""
    parts = {
        "Who fails": _who_fails(results, base),
        "What it costs": _cost(results, base),
        "How sure": _confidence(results, reading, recommended),
    }
    return {question: said for question, sentences in parts.items() if (said := list(sentences))}


def break_even(frontier: Result) -> str:
    """For the two kinds of loss, and otherwise nothing."""
    if "break_even_budget" not in frontier.summary:
        return ""
    if (budget := frontier.summary["break_even_budget"]) is None:
        return "Up to the largest budget, further cash saves more than it costs."
    if not budget:
        return "No budget saves more than it costs."
    return f"Past {money(budget)}, further cash saves less than it costs."


def game_outcome(result: Result) -> str:
    summary = result.summary
    if result.analysis == "best-response":
        proof = "is" if summary["status"] == "optimal" else "found in the time is"
        return f"The best response of {summary['bank']} {proof} worth {money(summary['gain'])} more to it."
    if result.analysis == "verify":
        return {
            True: "This is an equilibrium: no lender gains by changing what it forgives.",
            False: "This is not an equilibrium: the move below pays.",
            None: "Time ran out before every lender was checked.",
        }[summary["is_equilibrium"]]
    if result.analysis == "dynamics":
        ending = {
            "equilibrium": "no lender can gain any more",
            "cycle": "the lenders go round in a cycle",
            "time-limit": "time ran out",
        }
        return f"After {counted(len(summary['moves']), 'move')}, {ending[summary['outcome']]}."
    found = f"The number of equilibria is {'' if summary['complete'] else 'at least '}{summary['equilibria']:,}."
    if (price := summary["price_of_anarchy"]) is None:
        return found
    least = "at least " if "price_of_anarchy" in summary["ratio_bounds"] else ""
    return f"{found} The best possible liquidity is {least}{float(price):.4g} times that of the worst."
