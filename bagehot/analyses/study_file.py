"""A study as its file states it: options at the top, and a table of options for each job."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from bagehot import analyses
from bagehot.analyses import sweep_values
from bagehot.analyses.study import Run, run_with, taken_by
from bagehot.analytics.notation.names import nearest
from bagehot.errors import InputError

_EXAMPLE = 'Write [jobs.crisis], and under it analysis = "clearing".'


class Entry(NamedTuple):
    """One job. `others` are those of its options that are not its analysis' own."""

    run: Run
    others: dict[str, Any]


def _by_name(table: Mapping[str, Any]) -> dict[str, Any]:
    named = {key.removeprefix("--").replace("-", "_"): value for key, value in table.items()}
    if len(named) < len(table):
        raise InputError("An option is given twice, with - and with _. Keep one.")
    return named


def _refuse_unknown(option: str, known: Collection[str], whose: str) -> InputError:
    meant = nearest(option, known)
    return InputError(f"{whose} the option {option!r}. " + (f"Did you mean {meant}?" if meant else "Remove it."))


def _varied(options: Mapping[str, Any]) -> dict[str, list[float]]:
    return sweep_values.values_of(options["vary"]) if options.get("vary") else {}


def _entry(table: Any, top: dict[str, Any], others: Collection[str]) -> tuple[Entry, set[str]]:
    """With the options at the top that it cannot take. Its own win, and `false` leaves one out."""
    if not isinstance(table, Mapping) or not isinstance(table.get("analysis"), str):
        raise InputError(f"It names no analysis. {_EXAMPLE}")
    own = _by_name(table)
    analysis = analyses.find(own.pop("analysis"))
    known = [*analysis.parameters.model_fields, *others]
    for option in (option for option in own if option not in known):
        raise _refuse_unknown(option, known, f"{analysis.name} does not take")
    shared = sweep_values.without_varied(top, _varied(own))
    shared.pop("vary", None)
    if "vary" not in own and (varied := {key: some for key, some in _varied(top).items() if key not in own}):
        shared["vary"] = varied
    taken = run_with(analysis, shared, always_sweeps=True)
    not_taken = {*shared, *_varied(shared)} - taken_by(taken) - {"vary", *others, *own}
    if analysis.parameters.marked("network"):
        not_taken |= top.keys() & {"where", "around", "hops", "upstream"}
    stated = {key: value for key, value in shared.items() if key in others and key not in not_taken}
    options = {key: value for key, value in (stated | dict(taken.options) | own).items() if value is not False}
    beyond = {key: options.pop(key) for key in list(options) if key in others}
    return Entry(Run(analysis, options), beyond), not_taken


def entries_of(document: Mapping[str, Any], others: Collection[str]) -> tuple[dict[str, Entry], list[str]]:
    """The jobs by label, and notes on the options that some cannot take. Every job takes the `others`."""
    top = _by_name(document)
    if not isinstance(tables := top.pop("jobs", None), Mapping) or not tables:
        raise InputError(f"It has no jobs. {_EXAMPLE}")
    entries, passed_over = {}, dict[str, list[str]]()
    for label, table in tables.items():
        try:
            entries[label], not_taken = _entry(table, top, others)
        except InputError as error:
            raise InputError(f"job {label!r}: {error}") from None
        for option in sorted(not_taken):
            passed_over.setdefault(option, []).append(label)
    for option in (option for option, labels in passed_over.items() if len(labels) == len(entries)):
        known = {key for entry in entries.values() for key in entry.run.analysis.parameters.model_fields} - {option}
        raise _refuse_unknown(option, [*known, *others], "No job takes")
    notes = [
        f"The option {option.replace('_', '-')} at the top does not reach {', '.join(labels)}, which cannot take it."
        for option, labels in passed_over.items()
    ]
    return entries, notes
