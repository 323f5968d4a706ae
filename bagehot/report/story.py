"""The answer in plain words: who fails, what it costs, what to do, and how sure that is."""

import math
from collections.abc import Iterator

import polars as pl

from bagehot.analyses.result import Result

Results = dict[str, Result]
PLANS = ("bailout", "rescue", "forgiveness")
GAMES = ("best-response", "verify", "dynamics", "equilibria")


def money(amount: float) -> str:
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(amount) >= size:
            return f"{amount / size:,.2f} {word}"
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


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


def of_kind(results: Results, *analyses: str) -> Results:
    return {label: result for label, result in results.items() if result.analysis in analyses}


def has_plan(result: Result) -> bool:
    return result.summary.get("status") not in ("infeasible", "unknown")


def _named(bank: str) -> str:
    return f"bank {bank}" if bank.isdecimal() else bank


def _largest(banks: pl.DataFrame, by: pl.Expr) -> str:
    top = banks.select("bank", size=by).filter(pl.col("size") > 0).sort("size", descending=True, maintain_order=True)
    return ", ".join(f"{_named(bank)} ({money(size)})" for bank, size in top.head(3).rows())


def _who_fails(results: Results, base: Result | None) -> Iterator[str]:
    first = base or next(iter(results.values()))
    failed = first.summary.get("defaults_before", first.summary["defaults"])
    verb = "fails" if failed == 1 else "fail"
    opening = f"With {scenario(first)}, {failed:,} of {counted(first.banks.height, 'bank')} {verb}"
    if base and failed:
        caught = base.summary["contagion_defaults"]
        yield (
            f"{opening}: {failed - caught:,} on their own and {caught:,} through contagion, in "
            f"{counted(base.summary['waves'], 'wave')}."
        )
    else:
        yield opening + "."


def _cost(results: Results, base: Result | None) -> Iterator[str]:
    if base and base.summary["defaults"]:
        unpaid = base.summary["unpaid"]
        banks = base.banks
        yield (
            f"Debts of {money(unpaid)} go unpaid, {unpaid / banks['owed'].sum():.1%} of all that is owed. "
            "Other banks bear "
            f"{money(float(banks['loss'].sum()))} of it, and outside creditors the rest. "
            f"The largest sums are left unpaid by {_largest(banks, pl.col('owed') - pl.col('paid'))}."
        )
    elif base:
        yield "Every debt is paid in full."
    for result in of_kind(results, "stress").values():
        summary = result.summary
        if "value_at_risk" in summary:
            yield (
                f"Over {counted(summary['scenarios'], 'random scenario')}{_aside(result, base)}, "
                f"{money(summary['expected_loss'])} goes unpaid on "
                f"average, and {money(summary['expected_shortfall'])} in the worst "
                f"{100 * (1 - summary['level']):.3g}% of them."
            )
        elif "loss_caused" in result.banks.columns and result.banks["loss_caused"].sum():
            yield (
                "Other banks lose most by the failure of "
                f"{_largest(result.banks, pl.col('loss_caused'))}{_aside(result, base)}."
            )


def _aside(result: Result, base: Result | None) -> str:
    if base and same_scenario(result, base):
        return ""
    return f" (on {counted(result.banks.height, 'bank')}, with {scenario(result)})"


def _advice(results: Results, base: Result | None) -> Iterator[str]:
    for label, result in of_kind(results, *PLANS).items():
        summary = result.summary
        lead = f"Plan “{label}”{_aside(result, base)}: "
        if not has_plan(result):
            yield lead + (
                "no plan can meet its conditions." if summary["status"] == "infeasible" else "none was found in time."
            )
            continue
        if not summary.get("injected") and not summary.get("forgiven"):
            yield lead + (
                "doing nothing is best." if summary.get("status") == "optimal" else "nothing was found to help."
            )
            continue
        if result.analysis == "forgiveness":
            action = f"forgive {counted(summary['debts_forgiven'], 'debt')}, worth {money(summary['forgiven'])}"
        else:
            count = int((result.banks["injection"] > 0).sum())
            action = (
                f"inject {money(summary['injected'])} into {counted(count, 'bank')}, led by "
                f"{_largest(result.banks, pl.col('injection'))}"
            )
        change = summary["liquidity"] - summary["liquidity_before"]
        yield (
            f"{lead}{action}. Payments {'rise' if change >= 0 else 'fall'} by {money(abs(change))}, and "
            "defaults go from "
            f"{summary['defaults_before']:,} to {summary['defaults']:,}."
        )
    if not of_kind(results, *PLANS):
        yield "No plan was computed. Run a bailout, rescue or forgiveness analysis to get one."


def _confidence(results: Results) -> Iterator[str]:
    for label, result in of_kind(results, *PLANS).items():
        status = result.summary.get("status")
        if status == "optimal":
            yield f"Plan “{label}” is proven the best possible in the model."
        elif status == "feasible":
            yield (
                f"Plan “{label}” is valid but not proven best: it is within "
                f"{math.ceil(1e4 * result.summary['gap']) / 1e4:.2%} of a proven bound."
            )
        elif status is None:
            yield f"Plan “{label}” follows the greedy rule, which carries no proof of being best."
    for result in of_kind(results, "stress").values():
        if (error := result.summary.get("expected_loss_error")) is not None:
            yield f"The average over random scenarios has a standard error of {money(error)}."
    warnings = {warning for result in results.values() for warning in result.warnings}
    yield "Every figure is only as good as the data" + (
        f": see {counted(len(warnings), 'warning')} at the end." if warnings else "."
    )


def answer(results: Results, base: Result | None) -> dict[str, list[str]]:
    """`base` is a result that shows the network with no plan applied, if there is one."""
    parts = {
        "Who fails": _who_fails(results, base),
        "What it costs": _cost(results, base),
        "What to do": _advice(results, base),
        "How sure": _confidence(results),
    }
    return {question: said for question, sentences in parts.items() if (said := list(sentences))}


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
