"""The report's sections on plans. Plans of one kind for one crisis stand side by side."""

from collections.abc import Callable, Iterator, Sequence

import polars as pl

from bagehot.analyses.result import Result
from bagehot.analytics.criteria import Figure
from bagehot.report import advice, charts, objectives
from bagehot.report.losses import bearers
from bagehot.report.sections import LISTED_ROWS, Rows, Section, top
from bagehot.report.wording import (
    EQUITY_HAS_CHANGED,
    PLANS,
    Results,
    has_plan,
    named_debts,
    of_kind,
    same_scenario,
    scenario,
)

PRINTED_STEPS = 20_000  # of a whole plan, which is some 400 pages
_AS_ASSUMED = (*(figure.key for figure in Figure), "injected", "forgiven")
_OVER_SCENARIOS = (*(f"expected_{figure.key}" for figure in Figure), "worst_liquidity")


def _objective(result: Result) -> str | None:
    """The figure that the bound is about, if the summary has it by another name than the objective."""
    if objectives.spends_least(result):
        return "injected" if result.analysis == "rescue" else "forgiven"
    key = objectives.figure_of(result).key
    if "expected_liquidity" in result.summary:
        key = ("worst_" if result.parameters.get("aim") == "worst" else "expected_") + key
    return key if key in result.summary and not objectives.weighting(result) else None


def _before_and_after(result: Result, keys: Sequence[str]) -> Rows:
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


def _steps(result: Result, most: int = LISTED_ROWS) -> dict[str, Rows]:
    """Its cash and its forgiven debts."""
    tables: dict[str, Rows] = {}
    if "injection" in result.banks.columns:
        funded = result.banks.filter(pl.col("injection") > 0)
        tables |= top("Cash", funded, "injection", "bank", "injection", "recovery_rate", "defaulted", most=most)
    if "forgiven" in result.exposures.columns:
        forgiven = named_debts(result).filter("forgiven")
        tables |= top("Debts forgiven", forgiven, "amount", "borrower", "lender", "amount", most=most)
    return tables


def whole_plan(label: str, result: Result) -> Section:
    tables = _steps(result, PRINTED_STEPS)
    text = "Each amount of cash is rounded up, so their sum can pass the budget a little. " * ("Cash" in tables)
    if any(len(rows) == PRINTED_STEPS for rows in tables.values()):
        text += "The plan is too long to print whole. Export it with --output FILE."
    else:
        text += "This is the whole plan. A part of it may gain far less than its share."
    return Section(f"Plan “{label}” in full", text, tables=tables, is_whole_plan=True)


def _tables(result: Result, is_shown_in_full: bool) -> dict[str, Rows]:
    banks = result.banks
    weighted = () if _objective(result) else ("objective",)
    is_over_scenarios = "expected_liquidity" in result.summary
    tables = {
        "Before and after": _before_and_after(result, _AS_ASSUMED + (() if is_over_scenarios else weighted)),
        "Over the scenarios": _before_and_after(result, _OVER_SCENARIOS + weighted) if is_over_scenarios else [],
        "Scenarios": result.summary.get("named_scenarios", []),
    }
    if not is_shown_in_full:
        tables |= _steps(result)
    if "toppled" in banks.columns:
        tables |= top("Toppled", banks.filter("toppled"), "owed", "bank", "cause", "written_off", "owed")
    tables["Who bears the losses that remain"] = bearers(result)
    change = pl.col("equity_change")
    changed = banks.filter(EQUITY_HAS_CHANGED)
    columns = "bank", "equity_change", "defaulted_before", "defaulted"
    tables |= top("Who gains", changed.filter(change > 0), "equity_change", *columns)
    return tables | top("Who loses", changed.filter(change < 0), "equity_change", *columns, descending=False)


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


def comparisons(results: Results) -> Iterator[Section]:
    found = {label: plan for label, plan in of_kind(results, *PLANS).items() if has_plan(plan)}
    for group in _groups(found, lambda plan: None):
        if len(group) > 1:
            text = f"With {scenario(next(iter(group.values())))}, before any further scenario."
            yield Section("The plans side by side", text, tables={"Cost and outcome": objectives.side_by_side(group)})


def plan_sections(results: Results, recommended: str | None) -> Iterator[Section]:
    for group in _groups(of_kind(results, *PLANS), lambda plan: plan.analysis):
        found = {label: plan for label, plan in group.items() if has_plan(plan)}
        alone = len(group) == 1
        charted = {
            label: plan
            for label, plan in found.items()
            if "sensitivity" in plan.summary and (plan.summary.get("injected") or plan.summary.get("forgiven"))
        }
        first = next(iter(group.values()))
        section = Section(f"Plan: {', '.join(group)}", f"With {scenario(first)}.")
        for label, plan in group.items():
            section.paragraphs.append(advice.what_it_does(label, plan))
            if label in found and label != recommended:
                section.paragraphs.append(advice.how_sure(label, results))
        section.charts.extend(map(charts.sensitivity, _groups(charted, objectives.gain_in_words)))
        for label, plan in found.items():
            if alone:
                section.tables.update(_tables(plan, label == recommended))
            else:
                section.subsections[label] = _tables(plan, label == recommended)
        yield section
