"""Which crisis, and which banks, the figures under a label are for."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from bagehot.crisis import crisis_of
from bagehot.errors import InputError
from bagehot.queries import jobs
from bagehot.queries.database import Database, Row

LONGEST_VALUE = 60  # characters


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
    return " ".join(f"--{flag} {_as_typed(value)}" for flag, value in zip(flags, options.values(), strict=True))


def of_label(database: Database, label: str, job: str) -> Provenance:
    try:
        record = jobs.get(database, job)
    except InputError:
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
