"""Which crisis, and which banks, the figures under a label are for."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from bagehot.analytics.notation.numbers import in_figures
from bagehot.crisis import crisis_of
from bagehot.queries import jobs
from bagehot.queries.database import Database, Row

LONGEST_VALUE = 60  # characters
MOST_FIGURES = 4
_FURTHER_LOSSES = ("scenarios", "shock_file", "networks", "each_bank")
_OUTCOMES = (
    *("status", "breaking_shock", "injected", "forgiven", "gain"),
    *("expected_defaults", "expected_loss", "defaults", "below_hurdle", "unpaid"),
    *("core_size", "breaches"),
)


class Provenance(NamedTuple):
    """`crisis` is None if the job was pruned. `selection` is empty for the whole network."""

    label: str
    crisis: Row | None
    selection: Row

    def __str__(self) -> str:
        if self.crisis is None:
            return f"Label {self.label!r} is of a pruned job, so its crisis and its banks are not known."
        banks = f"the subgraph {_as_options(self.selection)}" if self.selection else "all banks"
        return (
            f"Label {self.label!r} is for {banks}, with {_as_options(self.crisis) or 'no shock and no default costs'}."
        )


def _as_typed(value: Any) -> str:
    """In brief: what a file or an array held is only counted."""
    entries = [f"{key}={entry}" for key, entry in value.items()] if isinstance(value, Mapping) else value
    if not isinstance(entries, list):
        return str(value)
    text = ",".join(map(str, entries))
    return text if len(text) <= LONGEST_VALUE else f"({len(entries):,} values)"


def _as_options(options: Row) -> str:
    flags = (key.replace("bank_shocks", "shock").replace("_", "-") for key in options)
    typed = ("" if value is True else f" {_as_typed(value)}" for value in options.values())
    return " ".join(f"--{flag}{value}" for flag, value in zip(flags, typed, strict=True))


def of_label(database: Database, label: str, job: str) -> Provenance:
    return of_job(label, jobs.by_id(database, [job]).get(job))


def of_job(label: str, record: Row | None) -> Provenance:
    if record is None:
        return Provenance(label, None, {})
    selection = {key: value for key, value in record["selection"].items() if value not in (None, {})}
    selection.pop("funding", None)  # which follows from the crisis
    return Provenance(label, crisis_of(record["parameters"]), selection)


def cautions(sources: list[Provenance]) -> Iterator[str]:
    """What may mislead in one query's rows, which come from these labels."""
    first = sources[0]
    if any(source.crisis is None for source in sources):
        yield " ".join(map(str, sources))
    elif any((source.crisis, source.selection) != (first.crisis, first.selection) for source in sources):
        yield " ".join(
            ["These labels differ in their crisis or their banks, and not only in a plan.", *map(str, sources)]
        )
    elif first.selection:
        yield f"{first} Its figures and totals leave out the other banks."


def in_brief(job: Row) -> dict[str, str]:
    """A job's crisis as options, and its outcome as its main figures."""
    parameters, summary = job["parameters"], job["summary"] or {}
    part = {key: value for key, value in job["selection"].items() if value not in (None, {}) and key != "funding"}
    further = {key: parameters[key] for key in _FURTHER_LOSSES if parameters.get(key)}
    if "shock_file" in further:
        further["shock_file"] = list(further["shock_file"])
    varied = parameters.get("vary") or {}
    crisis = {key: value for key, value in crisis_of(parameters).items() if key not in varied}
    crisis |= further | ({"vary": list(varied)} if varied else {}) | part
    shown = [key for key in _OUTCOMES if summary.get(key) is not None]
    if "expected_defaults" in shown:
        shown = [key for key in shown if key not in ("defaults", "unpaid")]
    figures = (f"{key.replace('_', ' ')} {_figure(summary[key])}" for key in shown[:MOST_FIGURES])
    outcome = ("first run: " if varied and shown else "") + ", ".join(figures)
    return {"crisis": _as_options(crisis) or "none", "outcome": outcome or (job["error"] or "")[:LONGEST_VALUE]}


def _figure(value: Any) -> str:
    return in_figures(value) if isinstance(value, float) else str(value)


def origin_of(job: Row) -> Row:
    """What a job's result, its exports and a report say of where its figures come from."""
    keys = "network", "revision", "digest", "release", "by", "stale", "edited"
    return {"job": job["id"], **{key: job[key] for key in keys}}
