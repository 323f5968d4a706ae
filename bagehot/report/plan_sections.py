"""The report's sections on plans. Plans of one kind for one crisis stand side by side."""

from collections.abc import Callable, Iterator, Sequence

import polars as pl

from bagehot.analyses.plan_result import PlanResult
from bagehot.analytics.criteria import Figure
from bagehot.report import advice, charts, objectives
from bagehot.report.losses import bearers
from bagehot.report.sections import LISTED_ROWS, Rows, Section, by_scenario, top
from bagehot.report.wording import (
    EQUITY_HAS_CHANGED,
    PlanResults,
    Results,
    named_debts,
    plans_among,
    same_scenario,
    scenario,
)

PRINTED_STEPS = 20_000  # of a whole plan, which is some 400 pages
_AS_ASSUMED = (*(figure.key for figure in Figure), "injected", "forgiven")
_OVER_SCENARIOS = (*(f"expected_{figure.key}" for figure in Figure), "worst_liquidity")


def _objective(result: PlanResult) -> str | None:
    """The figure that the bound is about, if the summary has it by another name than the objective."""
    if result.spends_least:
        return "injected" if result.analysis == "rescue" else "forgiven"
    key = result.figure.key
    if result.is_over_scenarios:
        key = ("worst_" if result.aims_at_worst else "expected_") + key
    return key if key in result.summary and not objectives.weighting(result) else None


def _before_and_after(result: PlanResult, keys: Sequence[str]) -> Rows:
    """A column for each of these figures that the result has."""
    summary = result.summary | {"objective": result.summary.get("objective_value")}
    keys = [key for key in keys if summary.get(key) is not None]
    if not keys:
        return []
    rows = [
        {"": "without the plan"} | {key: summary.get(f"{key}_before", 0.0) for key in keys},
        {"": "with the plan"} | {key: summary[key] for key in keys},
    ]
    bounded = _objective(result) or "objective"
    if summary.get("bound") is not None and bounded in keys:
        rows.append({"": "proven bound"} | {key: summary["bound"] if key == bounded else None for key in keys})
    return rows


def steps(
    result: PlanResult, most: int = LISTED_ROWS, outcomes: Sequence[str] = ("recovery_rate", "defaulted")
) -> dict[str, Rows]:
    """Its cash and its forgiven debts."""
    tables: dict[str, Rows] = {}
    if result.injected:
        tables |= top("Cash", result.funded_banks, "injection", "bank", "injection", *outcomes, most=most)
    if result.forgiven:
        forgiven = named_debts(result).filter("forgiven")
        tables |= top("Debts forgiven", forgiven, "amount", "borrower", "lender", "amount", most=most)
    if result.debts_with_haircut.height:
        cut = named_debts(result).filter(pl.col("haircut") > 0)
        tables |= top("Haircuts", cut, "haircut", "borrower", "lender", "amount", "haircut", most=most)
    return tables


def whole_plan(label: str, result: PlanResult) -> Section:
    tables = steps(result, PRINTED_STEPS)
    text = "Each amount of cash is rounded up, so their sum can pass the budget a little. " * ("Cash" in tables)
    if any(len(rows) == PRINTED_STEPS for rows in tables.values()):
        text += "The plan is too long to print whole. Export it with --output FILE."
    else:
        text += "This is the whole plan. A part of it may gain far less than its share."
    return Section(f"Plan “{label}” in full", text, tables=tables, is_whole_plan=True)


def _tables(result: PlanResult, is_shown_in_full: bool) -> dict[str, Rows]:
    banks = result.banks
    weighted = () if _objective(result) else ("objective",)
    is_over_scenarios = result.is_over_scenarios
    tables = {
        "Before and after": _before_and_after(result, _AS_ASSUMED + (() if is_over_scenarios else weighted)),
        "Over the scenarios": _before_and_after(result, _OVER_SCENARIOS + weighted) if is_over_scenarios else [],
        "Scenarios": result.summary.get("named_scenarios", []),
    } | by_scenario(result)
    if not is_shown_in_full:
        tables |= steps(result)
    tables |= top("Toppled", result.toppled_banks, "owed", "bank", "cause", "written_off", "owed")
    tables["Who bears the losses that remain"] = bearers(result)
    change = pl.col("equity_change")
    changed = banks.filter(EQUITY_HAS_CHANGED)
    columns = "bank", "equity_change", "defaulted_before", "defaulted"
    tables |= top("Who gains", changed.filter(change > 0), "equity_change", *columns)
    return tables | top("Who loses", changed.filter(change < 0), "equity_change", *columns, descending=False)


def _groups(plans: PlanResults, kind: Callable[[PlanResult], object]) -> list[dict[str, PlanResult]]:
    """Of the plans of one `kind` for one crisis."""
    groups: list[dict[str, PlanResult]] = []
    for label, plan in plans.items():
        for group in groups:
            first = next(iter(group.values()))
            if kind(first) == kind(plan) and same_scenario(first, plan):
                group[label] = plan
                break
        else:
            groups.append({label: plan})
    return groups


def comparisons(results: Results) -> Iterator[Section]:
    found = {label: plan for label, plan in plans_among(results).items() if plan.has_plan}
    for group in _groups(found, lambda plan: None):
        if len(group) > 1:
            text = f"With {scenario(next(iter(group.values())))}, before any further scenario."
            yield Section("The plans side by side", text, tables={"Cost and outcome": objectives.side_by_side(group)})


def plan_sections(results: Results, recommended: str | None) -> Iterator[Section]:
    for group in _groups(plans_among(results), lambda plan: plan.analysis):
        found = {label: plan for label, plan in group.items() if plan.has_plan}
        alone = len(group) == 1
        charted = {
            label: plan for label, plan in found.items() if plan.sensitivity and (plan.injected or plan.forgiven)
        }
        first = next(iter(group.values()))
        section = Section(f"Plan: {', '.join(group)}", f"With {scenario(first)}.")
        for label, plan in group.items():
            section.paragraphs.append(advice.what_it_does(label, plan))
            if label in found and label != recommended:
                section.paragraphs.append(advice.how_sure(label, plans_among(results)))
        section.charts.extend(map(charts.sensitivity, _groups(charted, objectives.gain_in_words)))
        for label, plan in found.items():
            if alone:
                section.tables.update(_tables(plan, label == recommended))
            else:
                section.subsections[label] = _tables(plan, label == recommended)
        yield section
