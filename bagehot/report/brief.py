"""The brief report: two printed pages for a committee, with no advice about options."""

import re
from collections.abc import Iterable
from dataclasses import replace

from bagehot.analyses.plan_result import PlanResult
from bagehot.report import capital, charts, sweeps
from bagehot.report.by_analysis import change
from bagehot.report.focus import Focus
from bagehot.report.plan_sections import steps
from bagehot.report.sections import Section
from bagehot.report.wording import Results, of_kind

MOST_CHARTS = 2
ANSWER_LETTERS = 3_000  # of the answers to the questions together
RESERVATION_LETTERS = 1_200
_FOR_THE_ANALYST = re.compile(
    r"(?<![\w-])--[a-z]|warnings? at the end|: see (the warnings|bound and gap)|^(Go by|Run a) "
)
_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z“-])")


def plainly(text: str) -> str:
    """Without the sentences that tell an analyst what to type or where to look."""
    return " ".join(part for part in _SENTENCE_END.split(text) if not _FOR_THE_ANALYST.search(part))


def _first_that_fit(texts: Iterable[str], letters: float) -> list[str]:
    """At least one. If any is left out, the last says so."""
    plain = list(dict.fromkeys(filter(None, map(plainly, texts))))
    kept = plain[:1]
    for text in plain[1:]:
        if sum(map(len, kept)) + len(text) > letters:
            return [*kept, f"The full report has {len(plain) - len(kept)} more point(s) on this."]
        kept.append(text)
    return kept


def answer(parts: dict[str, list[str]]) -> dict[str, list[str]]:
    """A question with a short answer leaves its room to the others."""
    found, left = {}, ANSWER_LETTERS
    for done, question in enumerate(sorted(parts, key=lambda question: sum(map(len, parts[question])))):
        found[question] = _first_that_fit(parts[question], left / (len(parts) - done))
        left -= sum(map(len, found[question]))
    return {question: found[question] for question in parts if found[question]}


def reservations(warnings: Iterable[str]) -> list[str]:
    """What is known to be wrong with the data. Each is cut to its first line."""
    return _first_that_fit((warning.partition("\n")[0] for warning in warnings), RESERVATION_LETTERS)


def sections(results: Results, focus: Focus, recommended: str | None) -> list[Section]:
    """The first steps of the plan, and the charts that say most."""
    drawn = [capital.section(results, focus.main, recommended, capital.BRIEFLY_DRAWN_BANKS)]
    for result in list(of_kind(results, "change").values())[:1]:
        drawn.insert(0, Section("Why it changed", change.LEGEND, [change.waterfalls(result.summary["changes"])]))
    drawn.append(next(sweeps.sections(results), None))
    if focus.base and focus.base.summary["waves"] > 1:
        text = "A bank in wave 1 fails by itself. Each later wave is brought down by those before it."
        drawn.append(Section("The cascade", text, [charts.cascade(focus.base)]))
    found = [replace(one, charts=one.charts[:1], tables={}) for one in drawn if one and one.charts][:MOST_CHARTS]
    return plan(results, recommended) + found


def plan(results: Results, recommended: str | None) -> list[Section]:
    if recommended is None:
        return []
    return [Section(f"Plan “{recommended}”", tables=steps(PlanResult.of(results[recommended]), outcomes=()))]
