"""The report of a series, from the jobs that hold its periods' labels."""

import os
from collections.abc import Sequence
from pathlib import Path

from bagehot import analyses
from bagehot.analyses.change import NO_COVERAGE
from bagehot.analyses.result import Result
from bagehot.analytics.notation.names import some
from bagehot.client.connections import Connections
from bagehot.client.stored_report import gather
from bagehot.crisis import crisis_of
from bagehot.errors import BagehotError, InputError
from bagehot.ingest.conventions import Conventions
from bagehot.queries import jobs, revisions
from bagehot.queries.database import Row
from bagehot.report import html, series
from bagehot.report.by_analysis.change import TITLES
from bagehot.report.focus import focus_of
from bagehot.report.wording import is_subgraph, of_kind, same_scenario
from bagehot.workers.inputs import read_revision


def _holders(client: Connections, periods: list[Row]) -> list[dict[str, Row]]:
    """For each period, the job that holds each complete label."""
    complete = [[label for label in one["labels"] if label["state"] == "complete"] for one in periods]
    kept = jobs.by_id(client.database, [label["job"] for own in complete for label in own])
    return [{label["name"]: kept[label["job"]] for label in own if label["job"] in kept} for own in complete]


def _asks_the_same(job: Row | None, last: Row) -> bool:
    """An option that a later release has added counts only if it is part of the crisis."""
    if job is None or job["stale"] or any(job[key] != last[key] for key in ("analysis", "selection")):
        return False
    shared = (job["parameters"].keys() & last["parameters"].keys()) - {"against", "time_limit"}
    has_same_crisis = crisis_of(job["parameters"]) == crisis_of(last["parameters"])
    return has_same_crisis and all(job["parameters"][key] == last["parameters"][key] for key in shared)


def _in_the_last_unit(periods: list[Row]) -> list[float | None]:
    """The factor for each period's amounts; None if it is in another currency."""
    units = [Conventions.of_report(one["report"]).unit for one in periods]
    last = units[-1]
    factors = [unit.scale / last.scale if unit.scale and last.scale else 1.0 for unit in units]
    is_other = [len({unit.currency, last.currency} - {None}) > 1 for unit in units]
    return [None if other else factor for factor, other in zip(factors, is_other, strict=True)]


def _trend(periods: list[Row], holders: list[dict[str, Row]], main: str, others: list[str]) -> list[Row]:
    """The main label's figures without any plan, and those of the `others` that a committee follows."""
    rows = []
    for stored, held, factor in zip(periods, holders, _in_the_last_unit(periods), strict=True):
        row = {"period": stored["period"], "coverage_share": stored.get("coverage")}
        for label in dict.fromkeys([main, *others]):
            if factor is None or not _asks_the_same(held.get(label), holders[-1][label]):
                continue
            summary = held[label]["summary"]
            own = {key: summary.get(f"{key}_before", summary.get(key)) for key in TITLES if label == main}
            own |= {f"{label} {key}": summary[key] for key in series.FURTHER_FIGURES if summary.get(key) is not None}
            row |= {key: factor * value if isinstance(value, float) else value for key, value in own.items()}
        rows.append(row | {"revision": stored["revision"]})
    return [{key: row.get(key) for key in rows[-1]} for row in rows]


def _last_change(client: Connections, periods: list[Row], results: dict[str, Result], main: Result) -> Result:
    """A stored one against the period before. If there is none for the main crisis, it is computed here."""
    earlier, last = periods[-2:]
    for result in of_kind(results, "change").values():
        if result.parameters["against"] == earlier["name"] and same_scenario(result, main) and not result.stale:
            return result
    if is_subgraph(main):
        raise InputError("The main results are for a subgraph.")
    change = analyses.find("change")
    parameters = change.validate(crisis_of(main.parameters) | {"against": earlier["name"]})
    against, network = (
        read_revision(client.database, revisions.get(client.database, one["name"], one["revision"]))[0]
        for one in (earlier, last)
    )
    return analyses.execute(change, network, parameters, others={"against": against})


def write_series_report(
    client: Connections,
    periods: list[Row],
    path: str | os.PathLike,
    labels: Sequence[str] | None,
    title: str | None,
    is_brief: bool,
) -> Path:
    last = periods[-1]
    results, inputs, reading, *_ = gather(client, last["name"], labels)
    holders = _holders(client, periods)
    if any(holders[-1].get(label, {}).get("id") != (one.origin or {})["job"] for label, one in results.items()):
        raise BagehotError("The results were rewritten while the report was made. Run it again.")
    main = focus_of(html.with_clearing(results)).main
    label = next(label for label, result in results.items() if result is main)
    trend, said, last_change = _trend(periods, holders, label, list(results)), [], None
    if lacking := [row["period"] for row in trend if row.get("defaults") is None]:
        said.append(
            f"The trend leaves out {some(lacking)}, for lack of a current result of the same crisis and currency."
        )
    if len({one.get("unit") for one in periods}) > 1:
        said.append("The periods state different units. Those that state one were converted to that of the last.")
    if len(periods) > 1:
        try:
            last_change = _last_change(client, periods, results, main)
        except InputError as error:
            said.append(f"The last change cannot be explained for this crisis. {error}")
        else:
            said += [text for text in last_change.warnings if text.startswith(NO_COVERAGE)]
    earlier = (
        f"{one['period']} revision {one['revision']} ({one['digest'][: revisions.SHORT_HASH]})" for one in periods[:-1]
    )
    inputs["network"] += "".join(f"; {text}" for text in earlier)
    heading = title or f"{last['series']}, {last['period']}"
    over_time = series.OverTime(trend, last_change, said)
    return html.write_report(path, heading, results, inputs, reading, (), is_brief, over_time)
