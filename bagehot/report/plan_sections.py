"""The report's sections on plans. Plans of one kind for one crisis stand side by side."""

from collections.abc import Iterator

import polars as pl

from bagehot.analyses.result import Result
from bagehot.report import charts
from bagehot.report.losses import bearers
from bagehot.report.sections import Rows, Section, top
from bagehot.report.terminal import shown
from bagehot.report.wording import PLANS, Results, has_plan, named_debts, of_kind, same_scenario, scenario

NOISE = 1e-12  # of a bank's assets: a smaller change of its equity is no gain or loss
_FIGURES = ("liquidity", "defaults", "expected_liquidity", "expected_defaults", "worst_liquidity")


def _objective(result: Result) -> str:
    """The figure that the bound is about."""
    if result.analysis == "rescue":
        return "injected"
    if result.parameters.get("objective") == "least-forgiven":
        return "forgiven"
    if "expected_liquidity" not in result.summary:
        return "liquidity"
    return "worst_liquidity" if result.parameters.get("aim") == "worst" else "expected_liquidity"


def _before_and_after(result: Result) -> Rows:
    summary = result.summary
    rows = []
    for figure in (*_FIGURES, "injected", "forgiven"):
        if figure in summary:
            row = {"": figure.replace("_", " "), "before": summary.get(f"{figure}_before", 0)}
            row["after"] = shown(figure, summary[figure])
            if "bound" in summary:
                row["proven bound"] = summary["bound"] if figure == _objective(result) else None
            rows.append(row)
    return rows


def _tables(result: Result) -> dict[str, Rows]:
    banks = result.banks
    tables = {"Before and after": _before_and_after(result), "Scenarios": result.summary.get("named_scenarios", [])}
    if "injection" in banks.columns:
        funded = banks.filter(pl.col("injection") > 0)
        tables |= top("Cash", funded, "injection", "bank", "injection", "recovery_rate", "defaulted")
    if "forgiven" in result.exposures.columns:
        tables |= top(
            "Debts forgiven", named_debts(result).filter("forgiven"), "amount", "borrower", "lender", "amount"
        )
    if "toppled" in banks.columns:
        tables |= top("Toppled", banks.filter("toppled"), "owed", "bank", "cause", "written_off", "owed")
    tables["Who bears the losses that remain"] = bearers(result)
    change = pl.col("equity_change")
    noise = NOISE * pl.col("assets")
    columns = "bank", "equity_change", "defaulted_before", "defaulted"
    tables |= top("Who gains", banks.filter(change > noise), "equity_change", *columns)
    return tables | top("Who loses", banks.filter(change < -noise), "equity_change", *columns, descending=False)


def _groups(plans: Results) -> list[Results]:
    groups: list[Results] = []
    for label, plan in plans.items():
        for group in groups:
            first = next(iter(group.values()))
            if first.analysis == plan.analysis and same_scenario(first, plan):
                group[label] = plan
                break
        else:
            groups.append({label: plan})
    return groups


def _status(result: Result) -> str:
    return result.summary.get("status", "as given" if result.analysis == "evaluate" else "greedy, with no bound")


def plan_sections(results: Results) -> Iterator[Section]:
    for group in _groups(of_kind(results, *PLANS)):
        found = {label: plan for label, plan in group.items() if has_plan(plan)}
        text = f"With {scenario(next(iter(group.values())))}."
        alone = len(group) == 1
        for label, plan in group.items():
            text += f" Status: {_status(plan)}." if alone else f" Status of “{label}”: {_status(plan)}."
        charted = {
            label: plan
            for label, plan in found.items()
            if "sensitivity" in plan.summary and (plan.summary.get("injected") or plan.summary.get("forgiven"))
        }
        section = Section(f"Plan: {', '.join(group)}", text, [charts.sensitivity(charted)] if charted else [])
        for label, plan in found.items():
            if alone:
                section.tables.update(_tables(plan))
            else:
                section.subsections[label] = _tables(plan)
        yield section
