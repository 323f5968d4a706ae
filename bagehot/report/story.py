"""The answer in plain words: who fails, what it costs, and how sure that and the recommended plan are."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from bagehot.analyses.plan_result import PlanResult
from bagehot.analyses.result import Result
from bagehot.report import advice, capital, estimates, sweeps
from bagehot.report.by_analysis import change, reverse
from bagehot.report.focus import Focus
from bagehot.report.losses import NOISE, UNPAID, bearers
from bagehot.report.sections import LISTED_SCENARIOS
from bagehot.report.wording import (
    Results,
    Row,
    aside,
    counted,
    largest,
    money,
    of_kind,
    plans_among,
    same_scenario,
    scenario,
)


def _named_scenarios(results: Results) -> Iterator[tuple[Result, list[Row]]]:
    """Each set of the user's scenarios once, with their defaults and unpaid debts without a plan, the worst first."""
    seen: list[Result] = []
    for result in {**of_kind(results, "stress"), **results}.values():
        stated = result.parameters.get("shock_file")
        is_seen = any(same_scenario(result, other) and stated == other.parameters["shock_file"] for other in seen)
        if "named_scenarios" not in result.summary or is_seen:
            continue
        seen.append(result)
        rows = [
            {
                "scenario": row["scenario"],
                "defaults": row.get("defaults_before", row["defaults"]),
                "unpaid": row["unpaid"] if "unpaid" in row else _unpaid(result, row["liquidity_before"]),
            }
            for row in result.summary["named_scenarios"]
        ]
        yield result, sorted(rows, key=lambda row: (-row["unpaid"], -row["defaults"]))


def _unpaid(plan: Result, liquidity_before: float) -> float:
    """Without the plan."""
    owed = float(plan.banks["owed"].sum()) + PlanResult.of(plan).forgiven
    return owed - liquidity_before if owed - liquidity_before > NOISE * owed else 0.0


def _by_scenario(result: Result, main: Result, rows: list[Row], figure: str) -> str:
    """`figure` is "defaults" or "unpaid"."""

    def in_words(value: float) -> str:
        return _failing(value, result) if figure == "defaults" else f"{money(value)} goes unpaid"

    listed = "; ".join(f"in “{row['scenario']}”, {in_words(row[figure])}" for row in rows[:LISTED_SCENARIOS])
    which = "your scenarios"
    if len(rows) > LISTED_SCENARIOS:
        which = f"the worst {LISTED_SCENARIOS} of your {len(rows):,} scenarios"
    averaged = ", on average over the draws" if result.parameters.get("networks") else ""
    return f"Without a plan, in {which}{aside(result, main)}{averaged}: {listed}."


def _has_scenarios(results: Results) -> bool:
    return any(result.parameters.get("scenarios") or result.parameters.get("shock_file") for result in results.values())


def _failing(count: float, result: Result) -> str:
    number = f"{count:,.2f}".rstrip("0").removesuffix(".")  # a mean over scenarios need not be whole
    return f"{number} of {counted(result.banks.height, 'bank')} {'fails' if count == 1 else 'fail'}"


def _defaults_without_plan(result: Result) -> int:
    return result.summary.get("defaults_before", result.summary["defaults"])


def _who_fails(results: Results, focus: Focus) -> Iterator[str]:
    main, base = focus
    if main.analysis == "reverse":  # it shows the network after more than the crisis
        return
    for result, rows in _named_scenarios(results):
        yield _by_scenario(result, main, rows, "defaults")
    for result in of_kind(results, "stress").values():
        if count := result.parameters.get("scenarios"):
            failing = _failing(result.summary["expected_defaults"], result)
            yield f"On average over {counted(count, 'random scenario')}{aside(result, main)}, {failing}."
    failed = _defaults_without_plan(main)
    lead = "Before any scenario, with" if _has_scenarios(results) else "With"
    opening = f"{lead} {scenario(main)}, {_failing(failed, main)}"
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


def _other_crises(results: Results, main: Result) -> Iterator[str]:
    seen = [main]
    for label, result in {**of_kind(results, "clearing", "threat", "stress"), **plans_among(results)}.items():
        if not any(same_scenario(result, other) for other in seen):
            seen.append(result)
            yield (
                f"“{label}” is for another crisis, or other banks, so its figures do not compare with those above. "
                f"With {scenario(result)}, {_failing(_defaults_without_plan(result), result)} without a plan."
            )


def _who_bears(result: Result) -> Iterator[str]:
    summary = result.summary
    shares = [f"{row['borne_by']} bear {money(row['loss'])}" for row in bearers(result) if row["channel"] == UNPAID]
    if shares:
        yield f"Of that, {'; '.join(shares)}."
    if summary.get("funding_loss"):
        yield f"Banks lose a further {money(summary['funding_loss'])} in replacing their funding."


def _cost_of_the_crisis(focus: Focus) -> Iterator[str]:
    main, base = focus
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
    elif plans_among({"": main}):
        yield f"Without a plan, debts of {money(_unpaid(main, main.summary['liquidity_before']))} go unpaid."
    if base and base.summary.get("fire_sale_loss"):
        steepest = max(base.summary["markets"], key=lambda market: market["price_fall"])
        yield (
            f"Sales by {counted(int((base.banks['sold_share'] > 0).sum()), 'bank')} lower prices, most of all that of "
            f"{steepest['asset']}, by {steepest['price_fall']:.2%}. "
            f"That costs banks {money(base.summary['fire_sale_loss'])}."
        )


def _first_in_draws(result: Result) -> str:
    if "first_probability" not in result.banks.columns:
        return ""
    leaders = largest(result.banks, pl.col("first_probability"), lambda share: f"{share:.0%}")
    return (
        f" That is in the stored estimate. In the drawn networks, the first is most often {leaders}." if leaders else ""
    )


def _cost(results: Results, focus: Focus) -> Iterator[str]:
    main = focus.main
    for result, rows in _named_scenarios(results):
        yield _by_scenario(result, main, rows, "unpaid")
    of_the_crisis = list(_cost_of_the_crisis(focus))
    if of_the_crisis and _has_scenarios(results):
        of_the_crisis[0] = f"Before any scenario, {of_the_crisis[0][0].lower()}{of_the_crisis[0][1:]}"
    yield from of_the_crisis
    for result in of_kind(results, "stress").values():
        summary = result.summary
        if result.parameters.get("scenarios"):
            yield (
                f"Over {counted(summary['scenarios'], 'random scenario')}{aside(result, main)}, "
                f"{money(summary['expected_loss'])} goes unpaid on "
                f"average, and {money(summary['expected_shortfall'])} in the worst "
                f"{100 * (1 - summary['level']):.3g}% of them."
            )
        elif "loss_caused" in result.banks.columns and result.banks["loss_caused"].sum():
            yield (
                "Other banks lose most by the failure of "
                f"{largest(result.banks, pl.col('loss_caused'))}{aside(result, main)}.{_first_in_draws(result)}"
            )
    for result in of_kind(results, "reverse").values():
        yield reverse.finding(result, main)


def _changes(results: Results, main: Result) -> Iterator[str]:
    for result in of_kind(results, "change").values():
        yield " ".join([f"Against {result.parameters['against']}{aside(result, main)}:", *change.in_words(result)])


def _confidence(results: Results, main: Result, reading: dict[str, Any], recommended: str | None) -> Iterator[str]:
    yield from estimates.how_much_is_known(results, main, reading)
    if recommended is not None:
        yield advice.how_sure(recommended, plans_among(results), is_recommended=True)
    for result in of_kind(results, "stress").values():
        if (error := result.summary.get("expected_loss_error")) is not None:
            yield f"The average over random scenarios{aside(result, main)} has a standard error of {money(error)}."
    warnings = {warning for result in results.values() for warning in result.warnings}
    yield "Every figure is only as good as the data" + (
        f": see {counted(len(warnings), 'warning')} at the end." if warnings else "."
    )


def answer(results: Results, focus: Focus, reading: dict[str, Any], recommended: str | None) -> dict[str, list[str]]:
    parts = {
        "Who fails": _who_fails(results, focus),
        "What it costs": _cost(results, focus),
        "Capital": capital.findings(results, focus.main),
        "How it moves": map(sweeps.in_words, sweeps.swept(results).values()),
        "What changed": _changes(results, focus.main),
        "Other crises": _other_crises(results, focus.main),
        "How sure": _confidence(results, focus.main, reading, recommended),
    }
    return {question: said for question, sentences in parts.items() if (said := list(sentences))}
