"""The HTML report: one file that makes no network request."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import jinja2
import polars as pl

from bagehot.analyses import ANALYSES
from bagehot.analyses.plan_result import PlanResult
from bagehot.analyses.result import Result
from bagehot.analytics.notation.names import some
from bagehot.crisis import EDITED
from bagehot.errors import InputError
from bagehot.report import brief, capital, charts, estimates, objectives, policies, series, story, sweeps
from bagehot.report.banks import bank_data
from bagehot.report.export import write_whole
from bagehot.report.focus import Focus, focus_of, unplanned
from bagehot.report.losses import bearers
from bagehot.report.plan_sections import comparisons, plan_sections, whole_plan
from bagehot.report.recipe import Recipe
from bagehot.report.recommendation import recommend
from bagehot.report.sections import Section, top
from bagehot.report.terminal import as_text, readable
from bagehot.report.wording import (
    Results,
    of_kind,
    plans_among,
    same_scenario,
    scenario,
    staleness,
)
from bagehot.version import VERSION


def _picture(results: Results, base: Result, recommended: str | None) -> Iterator[Section]:
    plans = {label: one for label, one in plans_among(results).items() if same_scenario(one, base)}
    cash = dict[str, float]()
    forgiven = set[tuple[str, str]]()
    marked = []
    for label, plan in sorted(plans.items(), key=lambda item: item[0] != recommended):
        if plan.injected and not cash:
            cash = dict(plan.funded_banks.select("bank", "injection").rows())
            marked.append(f" Rings mark the cash of plan “{label}”.")
        elif plan.forgiven and not forgiven:
            forgiven = set(plan.forgiven_debts.select("borrower", "lender").rows())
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


def _declared_sections(results: Results) -> Iterator[Section]:
    titles = [analysis.section.title for analysis in ANALYSES.values() if analysis.section]
    for name, analysis in ANALYSES.items():
        for label, result in of_kind(results, name).items():
            if analysis.section and (section := resolve_name(analysis.section.contents)(result, results)):
                title = analysis.section.title
                is_plain = label.replace("_", "-") == name and titles.count(title) == 1
                crisis = f"With {scenario(result)}. " if result.has_clearing else ""
                yield replace(section, title=title if is_plain else f"{title}: {label}", text=crisis + section.text)


def _sections(results: Results, focus: Focus, recommended: str | None) -> Iterator[Section]:
    if recommended is not None:
        yield whole_plan(recommended, PlanResult.of(results[recommended]))
    yield from comparisons(results)
    yield from filter(None, [capital.section(results, focus.main, recommended)])
    if pictured := focus.base or next(iter(unplanned(results)), None):
        for section in _picture(results, pictured, recommended):
            yield replace(section, text=f"With {scenario(pictured)}. {section.text}")
    yield from plan_sections(results, recommended)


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


def sources_in_words(sources: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """By table, its file and that file's hash. Of several files, the hash is that of their hashes, in order."""
    found = {}
    for table in dict.fromkeys(one["table"] for one in sources):
        files, hashes = zip(*((one["file"], one["sha256"]) for one in sources if one["table"] == table), strict=True)
        sha256 = hashes[0] and (hashes[0] if len(files) == 1 else hashlib.sha256("".join(hashes).encode()).hexdigest())
        of_what = "" if len(files) == 1 else " of their hashes"
        found[table.replace("debts", "exposures")] = some(files) + (f" (SHA-256{of_what} {sha256})" if sha256 else "")
    return found


def with_clearing(results: Results) -> Results:
    if cleared := {label: result for label, result in results.items() if result.has_clearing}:
        return cleared
    raise InputError("A report starts from a crisis, and none of these results has one. Add a clearing.")


def write_report(
    path: str | os.PathLike,
    title: str,
    results: Results,
    inputs: dict[str, Any],
    reading: dict[str, Any],
    recipes: Sequence[Recipe] = (),
    is_brief: bool = False,
    over_time: series.OverTime | None = None,
    source: policies.Source | None = None,
) -> Path:
    """`results` are by label; `inputs` say where they came from, and `reading` is the reconciliation report.

    With `over_time`, they are those of the last period of a series, whose report is always for a committee.
    If policies have made the network, it is set beside its `source`.
    """
    cleared = with_clearing(results)
    focus = focus_of(cleared)
    recommendation = recommend(cleared, focus.main)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or "", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"readable": readable, "brief": _brief}
    environment.globals["as_text"] = as_text
    answer = story.answer(cleared, focus, reading, recommendation.label)
    if is_brief or over_time:
        edits = [EDITED for result in results.values() if result.origin and result.origin["edited"]]
        reasons = list(filter(None, map(brief.plainly, recommendation.reasons)))
        own: dict[str, Any] = {
            "recommendation": recommendation._replace(reasons=reasons),
            "answer": brief.answer(answer),
            "spread_chart": None,
            "sections": brief.sections(cleared, focus, recommendation.label),
            "reservations": brief.reservations([*edits, *reading["warnings"]]),
        }
        if over_time:
            now = {question: said for question, said in answer.items() if question in series.OF_THE_PRESENT}
            own["answer"] = series.answer(over_time) | brief.answer(now)
            own["sections"] = [*series.sections(over_time, is_brief), *brief.plan(cleared, recommendation.label)]
            own["reservations"] = [*filter(None, map(brief.plainly, over_time.reservations)), *own["reservations"]]
    else:
        sections = _sections(cleared, focus, recommendation.label)
        own = {
            "recommendation": recommendation,
            "answer": answer,
            "spread_chart": charts.spreads(spreads) if (spreads := estimates.spreads(results)) else None,
            "sections": [*sections, *sweeps.sections(results), *_declared_sections(results)],
            "banks": bank_data(cleared, focus.main),
            "recipes": recipes,
            "warnings": list(_warnings(results, reading)),
        }
    if reading.get("policies"):
        said, rows = policies.beside_source(source, focus.main) if source else ([], [])
        section = policies.section(reading, rows)
        own["answer"] = {"Policy": [*policies.in_words(reading), *said]} | own["answer"]
        plain = replace(section, paragraphs=list(map(brief.plainly, section.paragraphs)))
        own["sections"] = [plain if is_brief or over_time else section, *own["sections"]]
    page = environment.get_template("report.html.jinja").render(
        title=title,
        made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC by Bagehot {VERSION}",
        objectives=objectives.stated_objectives(results),
        crisis=scenario(focus.main),
        inputs=inputs,
        reading=reading,
        results=results,
        is_brief=is_brief or bool(over_time),
        stale=[warning for result in results.values() for warning in staleness(result)],
        **own,
    )
    return write_whole(Path(path), lambda draft: draft.write_text(page, encoding="utf-8"))
