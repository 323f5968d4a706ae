"""What the named queries over a series need: each period's label, and what may mislead in setting them side by side."""

import json
from collections.abc import Iterator
from typing import NamedTuple

from bagehot.analytics.notation.names import some
from bagehot.errors import InputError
from bagehot.queries import jobs, labels, networks, provenance
from bagehot.queries.database import Database, Row

COVERAGE_MOVES = 1.1  # a factor between two periods that is worth a warning


class Held(NamedTuple):
    """A period. `keys` and `job` are None unless its label is complete."""

    period: str
    load: str
    unit: str | None
    coverage: float | None
    properties: list[str]
    keys: list[str] | None
    job: str | None


def held_in(database: Database, series: str, label: str) -> list[Held]:
    cypher = """MATCH (n:Network {series: $series})
    OPTIONAL MATCH (l:Label {load: n.load, name: $label, state: 'complete'})
    RETURN n.period AS period, n.load AS load, n.unit AS unit, n.coverage AS coverage, n.properties AS properties,
        l.bank_keys AS keys, l.job AS job ORDER BY period"""
    if found := database.run(cypher, series=series, label=label):
        return [Held(**row) for row in found]
    own = networks.describe(database, series)["series"]
    raise InputError(
        f"This query is for a series, and {series!r} is a network. "
        + (f"Name {own!r}." if own else "Load periods with --period.")
    )


def require_label(database: Database, series: str, label: str, periods: list[Held]) -> None:
    if not any(one.job for one in periods):
        having = {held["name"] for one in networks.periods(database, series) for held in one["labels"]}
        raise InputError(
            f"No period of {series!r} has complete results under label {label!r}. Run the study, or add "
            f"--param label=LABEL (its labels: {', '.join(sorted(having)) or 'none'})."
        )


def compared(database: Database, bound: Row, periods: list[Held]) -> tuple[list[Held], bool]:
    """For a query of one column: the last two periods, and whether the column is one of the label's."""
    if len(last := periods[-2:]) < 2:
        raise InputError(f"The series {bound['network']!r} has only one period. Load another to compare it with.")
    label, column = bound["label"], bound["column"]
    having = [labels.key(label, column) in (one.keys or ()) for one in last]
    is_own = all(column in (*one.properties, "external_assets", "external_liabilities") for one in last)
    if all(having) or (is_own and not any(having)):
        return last, all(having)
    require_label(database, bound["network"], label, periods)
    lacking = last[having.index(False)]
    columns = ", ".join(key.removeprefix(f"{label}_") for key in lacking.keys or ()) or "none, so run the study"
    raise InputError(f"Label {label!r} has no {column} in {lacking.period}. Give --param column= one of: {columns}.")


def cautions_on_data(periods: list[Held]) -> Iterator[str]:
    if len(units := {one.unit or "none": one.period for one in periods}) > 1:
        listed = "; ".join(f"{unit} in {period}" for unit, period in units.items())
        yield f"The periods state different units, and each figure is in its own: {listed}."
    shares = [one.coverage for one in periods if one.coverage is not None]
    if shares and max(shares) > COVERAGE_MOVES * min(shares):
        yield (
            f"The debts cover between {min(shares):.1%} and {max(shares):.1%} of the stated interbank assets. So the "
            "figures move with the data, and not only with the risk. The analysis `change` tells the two apart."
        )


def sources_of(database: Database, label: str, periods: list[Held]) -> tuple[list[provenance.Provenance], list[str]]:
    """What the last period's label is for, and warnings on the others'."""
    records = jobs.by_id(database, [one.job for one in periods if one.job])
    by_source: dict[str, list[str]] = {}
    for one in (one for one in periods if one.job):
        source = provenance.of_job(label, record := records.get(str(one.job)))
        by_source.setdefault(f"{source} It is {record['analysis']}." if record else str(source), []).append(one.period)
    warnings = list(provenance.cautions([source]))
    if len(by_source) > 1:
        listed = (f"In {some(own)}: {text}" for text, own in by_source.items())
        warnings = [" ".join(["The periods' results are not all for the same question.", *listed])]
    if lacking := [one.period for one in periods if not one.job]:
        warnings.append(f"Label {label!r} has no complete results in {some(lacking)}. Run the study again.")
    if stale := [one.period for one in periods if records.get(str(one.job), {}).get("stale")]:
        warnings.append(
            f"The results of {some(stale)} are stale: data that they read have changed. Run the study again."
        )
    if any(record["parameters"].get("vary") for record in records.values()):
        warnings.append(f"Label {label!r} is a sweep, and these figures are those of its first run.")
    return [source], warnings


def spread(rows: list[Row], label: str) -> list[Row]:
    """With a column for each of a row's `figures`, which are a summary as JSON or a bank's properties as pairs."""
    figures = []
    for row in rows:
        own = row.pop("figures", None) or ()
        figures.append(
            json.loads(own) if isinstance(own, str) else {key.removeprefix(f"{label}_"): cell for key, cell in own}
        )
    empty = dict.fromkeys(key for own in figures for key in own)
    return [row | empty | own for row, own in zip(rows, figures, strict=True)]
