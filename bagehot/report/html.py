"""The HTML report: one file that makes no network request."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import jinja2
import polars as pl

from bagehot.analyses.result import Result
from bagehot.analytics.names import some
from bagehot.report import charts, estimates, objectives, reverse, story
from bagehot.report.banks import bank_data
from bagehot.report.export import write_whole
from bagehot.report.focus import Focus, focus_of, unplanned
from bagehot.report.losses import bearers
from bagehot.report.plan_sections import comparisons, plan_sections, whole_plan
from bagehot.report.recipe import Recipe
from bagehot.report.recommendation import recommend
from bagehot.report.sections import Rows, Section, top
from bagehot.report.terminal import as_text, readable
from bagehot.report.wording import (
    GAMES,
    PLANS,
    Results,
    named_debts,
    of_kind,
    runs_in_words,
    same_scenario,
    scenario,
)
from bagehot.version import VERSION

LISTED_MOVES = 50
_RISKS = {
    "default_probability": "probability of default, of the banks solvent so far",
    "loss_caused": "other banks' loss if it fails",
    "vulnerability_index": "its mean loss when another fails, as a share of its equity",
    "debtrank": "DebtRank",
    "loss_spread": "standard deviation of its loss on claims, over the draws",
}


def _picture(results: Results, base: Result, recommended: str | None) -> Iterator[Section]:
    plans = {label: one for label, one in of_kind(results, *PLANS).items() if same_scenario(one, base)}
    cash = dict[str, float]()
    forgiven = set[tuple[str, str]]()
    marked = []
    for label, plan in sorted(plans.items(), key=lambda item: item[0] != recommended):
        if plan.summary.get("injected") and not cash:
            cash = dict(plan.banks.filter(pl.col("injection") > 0).select("bank", "injection").rows())
            marked.append(f" Rings mark the cash of plan “{label}”.")
        elif plan.summary.get("forgiven") and not forgiven:
            forgiven = set(plan.exposures.filter("forgiven").select("borrower", "lender").rows())
            marked.append(f" Dashes mark the debts that plan “{label}” forgives.")
    text = "The banks that matter most, before any plan. Arrows run from borrower to lender, thicker for a larger loss."
    if base.exposures.height:
        yield Section("The network", text + "".join(marked), [charts.network(base, cash, forgiven)])
    if base.summary["defaults"]:
        text = (
            "A bank in wave 1 fails even if all its borrowers pay. Each later wave is brought down by those before it."
        )
        yield Section("The cascade", text, [charts.cascade(base)], {"Who bears the losses": bearers(base)})
    elif base.summary.get("loss_on_weakened"):
        text = "No bank fails, but the debts of those that are nearer to default lose value."
        yield Section("Losses before default", text, tables={"Who bears the losses": bearers(base)})
    if base.summary.get("fire_sale_loss"):
        markets = pl.DataFrame(base.summary["markets"])
        sellers = base.banks.filter(pl.col("sold_share") > 0)
        tables = {} if base.summary["defaults"] else {"Who bears the losses": bearers(base)}
        tables |= top("Assets", markets, "fire_sale_loss", *markets.columns)
        tables |= top("Sellers", sellers, "assets", "bank", "sold_share", "fire_sale_loss", "defaulted")
        text = (
            "Failed banks sell all that they hold, and those over a leverage limit a part. Every holder bears the fall."
        )
        prices = charts.ranking(markets.rename({"asset": "bank"}), "price_fall", "share of the price that is lost")
        yield Section("Fire sales", text, [prices], tables)


def _stress(result: Result) -> tuple[list[str], dict[str, Rows]]:
    summary = result.summary
    banks = result.banks
    if "default_probability" in banks.columns:
        banks = banks.filter(~pl.col("defaulted"))
    drawn: list[str] = [charts.losses(result)] if summary["worst_loss"] and "named_scenarios" not in summary else []
    drawn += [
        charts.ranking(banks, key, meaning)
        for key, meaning in _RISKS.items()
        if key in banks.columns and banks[key].sum()
    ]
    measures = [
        {"measure": key.replace("_", " "), "value": summary[key], "standard error": summary.get(f"{key}_error")}
        for key in ("expected_loss", "value_at_risk", "expected_shortfall", "worst_loss", "expected_defaults")
        if key in summary
    ]
    level = f", with the tail at {summary['level']:g}" if "level" in summary else ""
    return drawn, {f"Debts unpaid{level}": measures, "Scenarios": summary.get("named_scenarios", [])}


def _sections(results: Results, focus: Focus, recommended: str | None) -> Iterator[Section]:
    if recommended is not None:
        yield whole_plan(recommended, results[recommended])
    yield from comparisons(results)
    if pictured := focus.base or next(iter(unplanned(results)), None):
        for section in _picture(results, pictured, recommended):
            yield replace(section, text=f"With {scenario(pictured)}. {section.text}")

    def each(title: str, *analyses: str) -> Iterator[tuple[str, str, Result]]:
        for label, result in of_kind(results, *analyses).items():
            named = label.replace("_", "-") != analyses[0] or len(analyses) > 1
            yield f"{title}: {label}" if named else title, f"With {scenario(result)}. ", result

    for title, text, result in each("Top threats", "threat"):
        if result.banks["threat_index"].sum():
            yield Section(
                title, text, [charts.ranking(result.banks, "threat_index", "liquidity gained per unit of cash")]
            )
    yield from plan_sections(results, recommended)
    for title, text, result in each("What a budget buys", "frontier"):
        own = dict.fromkeys((f"optimal_{objectives.figure_of(result).key}", "optimal_defaults"))
        keys = ("budget", "injected", *own, "greedy_defaults", "greedy_ratio", "status", "gap")
        frontier = result.summary["frontier"]
        filled = [key for key in keys if any(point.get(key) is not None for point in frontier)]
        points = [{key: point[key] for key in filled} for point in frontier]
        if any(plan.parameters.get("eligible") or plan.parameters.get("round") for plan in results.values()):
            text += "Here any bank may get cash, in any amount: --eligible and --round do not apply. "
        yield Section(title, text + story.break_even(result), [charts.frontier(result)], {"By budget": points})
    for title, text, result in each("Stress test", "stress"):
        yield Section(title, f"{text}On top of that: {runs_in_words(result)}.", *_stress(result))
    yield from reverse.sections(results)
    for title, text, result in each("Lenders acting for themselves", *GAMES):
        moves = result.summary.get("moves") or [move for move in [result.summary.get("deviation")] if move]
        caption = f"Moves (first {LISTED_MOVES} of {len(moves):,})" if len(moves) > LISTED_MOVES else "Moves"
        tables = {caption: moves[:LISTED_MOVES]}
        tables |= top(
            "Debts forgiven", named_debts(result).filter("forgiven"), "amount", "borrower", "lender", "amount"
        )
        yield Section(title, text + story.game_outcome(result), tables=tables)


def _brief(option: Any) -> str:
    """An option's value, without most of a long list."""
    if isinstance(option, dict):
        return some([readable({key: value}) for key, value in option.items()])
    if isinstance(option, list):
        return some([readable([item]) for item in option])
    return readable(option)


def _warnings(results: Results, reading: dict[str, Any]) -> Iterator[str]:
    """Each once, and with the results that it is about, unless it is about the input."""
    labels: dict[str, list[str]] = {}
    for label, result in results.items():
        for warning in result.warnings:
            labels.setdefault(warning, []).append(f"“{label}”")
    for warning, own in labels.items():
        yield warning if warning in reading["warnings"] else f"For {', '.join(own)}: {warning}"


def write_report(
    path: str | os.PathLike,
    title: str,
    results: Results,
    inputs: dict[str, Any],
    reading: dict[str, Any],
    recipes: Sequence[Recipe] = (),
) -> Path:
    """`results` are by label; `inputs` say where they came from, and `reading` is the reconciliation report."""
    focus = focus_of(results)
    recommendation = recommend(results, focus.main)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or "", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"readable": readable, "brief": _brief}
    environment.globals["as_text"] = as_text
    page = environment.get_template("report.html.jinja").render(
        title=title,
        made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC by Bagehot {VERSION}",
        objectives=objectives.stated_objectives(results),
        crisis=scenario(focus.main),
        recommendation=recommendation,
        answer=story.answer(results, focus, reading, recommendation.label),
        spread_chart=charts.spreads(spreads) if (spreads := estimates.spreads(results)) else None,
        sections=list(_sections(results, focus, recommendation.label)),
        banks=bank_data(results, focus.main),
        inputs=inputs,
        reading=reading,
        recipes=recipes,
        results=results,
        warnings=list(_warnings(results, reading)),
    )
    return write_whole(Path(path), lambda draft: draft.write_text(page, encoding="utf-8"))
