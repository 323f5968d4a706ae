"""The named queries in `named/`.

A file's first line describes it. Each line `// $name = JSON` gives a parameter and its default, and
`// $name` one that is required. `$label + '_column'` marks a result column that the query needs.
A query over a series may return `figures`, of which each becomes a column.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Any, NamedTuple

from bagehot.errors import BagehotError, InputError
from bagehot.queries import derivation, jobs, labels, networks, over_time, provenance
from bagehot.queries.database import Database, Row
from bagehot.queries.read_only import read

_OVER_A_SERIES = "{series: $network}"
_REWRITTEN = "The results were rewritten while the query ran. Run it again."


@dataclass(frozen=True)
class NamedQuery:
    name: str
    description: str
    parameters: dict[str, Any]
    cypher: str


def named_queries() -> dict[str, NamedQuery]:
    found = {}
    for file in sorted((resources.files(__package__) / "named").iterdir(), key=lambda file: file.name):
        text = file.read_text()
        name = file.name.removesuffix(".cypher")
        declared = re.findall(r"(?m)^// \$(\w+)(?: = (.*))?$", text)
        parameters = {key: json.loads(default or "null") for key, default in declared}
        found[name] = NamedQuery(name, text.splitlines()[0].removeprefix("// "), parameters, text)
    return found


def find(name: str) -> NamedQuery:
    queries = named_queries()
    if (query := queries.get(name.replace("_", "-"))) is None:
        raise InputError(f"There is no query {name!r}. Choose from: {', '.join(queries)}.")
    return query


def _bind(query: NamedQuery, given: Mapping[str, Any]) -> Row:
    if unknown := set(given) - set(query.parameters):
        raise InputError(f"{query.name} has no parameter {unknown.pop()!r}. It has: {', '.join(query.parameters)}.")
    bound = query.parameters | dict(given)
    for name, value in bound.items():
        if value is None:
            raise InputError(
                f"{query.name} needs " + ("--network NAME." if name == "network" else f"--param {name}=VALUE.")
            )
        whole = isinstance(query.parameters[name], int)
        if whole and not str(value).isdecimal():
            raise InputError(f"--param {name} must be a whole number of 0 or more, but is {value!r}.")
        bound[name] = int(value) if whole else labels.checked(str(value)) if name in ("label", "other") else str(value)
    return bound


class _Sources(NamedTuple):
    load: str
    labels: dict[str, Row]  # those that a query reads


def _lacking(database: Database, load: str, name: str, label: Row | None) -> str:
    """Why a label may lack a column, and what to do."""
    if unwritten := jobs.last_unwritten(database, load, name, label["number"] if label else 0):
        return f"Job {unwritten} ran with --write none. See `bagehot result {unwritten}`, or submit it with --write all"
    if label and label["write"] == "banks":
        return f"Job {label['job']} ran with --write banks. Submit an analysis that gives it, with --write all"
    return "Submit that analysis first"


def _sources(database: Database, query: NamedQuery, bound: Row) -> _Sources:
    """The load and the labels whose results the query reads; an error unless those are whole."""
    load = networks.describe(database, bound["network"])["load"]
    present = database.transact(lambda run: labels.of_load(run, load))
    used = {}
    required = re.sub(r"coalesce\([^)]*\)", "", query.cypher)
    for parameter, column in re.findall(r"\$(label|other) \+ '_(\w+)'", required):
        name = bound[parameter]
        if name in present and present[name]["state"] != "complete":
            raise BagehotError(
                f"Label {name!r} is incomplete: job {present[name]['job']} has not finished writing it. "
                "Wait for that job, or submit the analysis again."
            )
        having = [
            key
            for key, label in present.items()
            if labels.key(key, column) in (held for kind in labels.KINDS for held in label[kind])
        ]
        if name not in having:
            raise InputError(
                f"Network {bound['network']!r} has no {column} under label {name!r}. "
                f"{_lacking(database, load, name, present.get(name))}, or "
                f"add --param {parameter}=LABEL (labels that have it: {', '.join(having) or 'none'})."
            )
        used[name] = {key: present[name][key] for key in ("job", "number")}
    return _Sources(load, used)


class Answer(NamedTuple):
    """`sources` say which crisis and which banks the `rows` are for, and `warnings` what may mislead."""

    rows: list[Row]
    sources: list[provenance.Provenance]
    warnings: list[str]


def _run_over_series(database: Database, query: NamedQuery, bound: Row, timeout: float) -> Answer:
    series, label = bound["network"], bound["label"]
    periods = over_time.held_in(database, series, label)
    read_periods, reads_label = over_time.compared(database, bound, periods) if "column" in bound else (periods, True)
    if reads_label:
        over_time.require_label(database, series, label, periods)
    rows = over_time.spread(read(database, query.cypher, bound, timeout), label)
    if over_time.held_in(database, series, label) != periods:
        raise BagehotError(_REWRITTEN)
    if "bank" in bound and not rows:
        raise InputError(f"No period of {series!r} has a bank {bound['bank']!r}. Check --param bank.")
    origins, warnings = over_time.sources_of(database, label, read_periods) if reads_label else ([], [])
    return Answer(rows, origins, [*warnings, *over_time.cautions_on_data(read_periods)])


def run_named(database: Database, query: NamedQuery, given: Mapping[str, Any], timeout: float) -> Answer:
    bound = _bind(query, given)
    if _OVER_A_SERIES in query.cypher:
        return _run_over_series(database, query, bound, timeout)
    sources = _sources(database, query, bound)
    if "bank" in bound and not database.run("MATCH (b:Bank {network: $network, id: $bank}) RETURN 1", **bound):
        raise InputError(f"Network {bound['network']!r} has no bank {bound['bank']!r}. Check --param bank.")
    rows = read(database, query.cypher, bound, timeout)
    if _sources(database, query, bound) != sources:
        raise BagehotError(_REWRITTEN)
    origins = [provenance.of_label(database, name, label["job"]) for name, label in sources.labels.items()]
    warnings = [*derivation.staleness(database, bound["network"]), *(provenance.cautions(origins) if origins else ())]
    for name, label in sources.labels.items():
        if later := jobs.last_unwritten(database, sources.load, name, label["number"]):
            warnings.append(
                f"Label {name!r} holds the results of job {label['job']}. The later job {later} ran with --write none: "
                f"see `bagehot result {later}`."
            )
    return Answer(rows, origins, warnings)
