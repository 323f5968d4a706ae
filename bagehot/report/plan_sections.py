"""The report's sections on plans. Plans of one kind for one crisis stand side by side."""

from collections.abc import Callable, Iterator

import polars as pl

from bagehot.analyses.result import Result
from bagehot.analytics.criteria import Figure
from bagehot.report import charts, objectives
from bagehot.report.losses import bearers
from bagehot.report.sections import Rows, Section, top
from bagehot.report.terminal import shown
from bagehot.report.wording import PLANS, Results, has_plan, named_debts, of_kind, same_scenario, scenario

NOISE = 1e-12  # of a bank's assets: a smaller change of its equity is no gain or loss
_FIGURES = (*(figure.key for figure in Figure), *(f"expected_{figure.key}" for figure in Figure), "worst_liquidity")


def _objective(result: Result) -> str | None:
    """The figure that the bound is about, if the summary has it by another name than the objective."""
    if objectives.spends_least(result):
        return "injected" if result.analysis == "rescue" else "forgiven"
    key = objectives.figure_of(result).key
    if "expected_liquidity" in result.summary:
        key = ("worst_" if result.parameters.get("aim") == "worst" else "expected_") + key
    return key if key in result.summary and not objectives.weighting(result) else None


def _before_and_after(result: Result) -> Rows:
    summary = result.summary
    bounded = _objective(result)
    rows = []
    for figure in (*_FIGURES, "injected", "forgiven", *(() if bounded else ("objective",))):
        if figure in summary:
            after = summary["objective_value" if figure == "objective" else figure]
            row = {"": figure.replace("_", " "), "before": summary.get(f"{figure}_before", 0)}
            row["after"] = shown(figure, after)
            if "bound" in summary:
                row["proven bound"] = summary["bound"] if figure == (bounded or "objective") else None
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


def _groups(plans: Results, kind: Callable[[Result], object]) -> list[Results]:
    """Of the plans of one `kind` for one crisis."""
    groups: list[Results] = []
    for label, plan in plans.items():
        for group in groups:
            first = next(iter(group.values()))
            if kind(first) == kind(plan) and same_scenario(first, plan):
                group[label] = plan
                break
        else:
            groups.append({label: plan})
    return groups


def _status(result: Result) -> str:
    return result.summary.get("status", "as given" if result.analysis == "evaluate" else "greedy, with no bound")


def comparisons(results: Results) -> Iterator[Section]:
    found = {label: plan for label, plan in of_kind(results, *PLANS).items() if has_plan(plan)}
    for group in _groups(found, lambda plan: None):
        if len(group) > 1:
            text = f"With {scenario(next(iter(group.values())))}, before any further scenario."
            yield Section("The plans side by side", text, tables={"Cost and outcome": objectives.side_by_side(group)})


def plan_sections(results: Results) -> Iterator[Section]:
    for group in _groups(of_kind(results, *PLANS), lambda plan: plan.analysis):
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
        section = Section(f"Plan: {', '.join(group)}", text)
        section.charts.extend(map(charts.sensitivity, _groups(charted, objectives.gain_in_words)))
        for label, plan in found.items():
            if alone:
                section.tables.update(_tables(plan))
            else:
                section.subsections[label] = _tables(plan)
        yield section
