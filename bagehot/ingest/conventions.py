"""How a network's files were written. It stays with the network, so that what options name later is read alike."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import polars as pl

from bagehot.analytics.network import Floats, Network
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit, Measure
from bagehot.ingest.declarations import BANKS, DEBTS, Kind
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.formats.records import as_column
from bagehot.ingest.options import InputOptions
from bagehot.ingest.tables import measures
from bagehot.ingest.tables.table import Table
from bagehot.ingest.units import Unit, statement

EXPORTED = "bagehot_conventions"  # the column of an exported bank file that holds them


@dataclass(frozen=True)
class Conventions:
    """`units` are those that the network's tables declare, in order. The rest is about its bank file."""

    units: Sequence[Sequence[Any]] = ()
    given: str | None = None  # by --unit
    titles: Sequence[str] = ()  # the units that they declare
    unit_cells: Mapping[str, Any] = field(default_factory=dict, hash=False)
    shares: Sequence[str] = ()  # the properties that a workbook showed as percentages
    unclear: Mapping[str, str] = field(default_factory=dict, hash=False)  # by property: why it cannot be read
    decimal: str | None = None
    delimiter: str = ""
    has_plain_points: bool = False
    strict: bool = False
    averaged: Sequence[str] = ()  # the properties that merging took for shares
    policies: Sequence[Mapping[str, Any]] = field(default=(), hash=False)  # see `Network.policies`

    @classmethod
    def of_network(cls, network: Network) -> "Conventions":
        return network.conventions if isinstance(network.conventions, cls) else cls()

    @classmethod
    def of_report(cls, report: Mapping[str, Any], strict: bool = False) -> "Conventions":
        """Of a stored network. One that an earlier release stored has at most a unit."""
        units = [statement(report["unit"]).otherwise(Unit(None, 1.0))] if "unit" in report else []
        return replace(cls(**report.get("conventions", {"units": units})), strict=strict)

    @classmethod
    def of_text(cls, text: Any, where: str) -> "Conventions":
        try:
            return cls(**json.loads(text))
        except (TypeError, ValueError):
            raise InputError(f"{where}: its column {EXPORTED} is damaged. Export it again, or remove that.") from None

    def to_dict(self) -> dict[str, Any]:
        """What differs from the defaults, as JSON has it."""
        return json.loads(json.dumps({key: value for key, value in asdict(self).items() if value and key != "strict"}))

    @property
    def unit(self) -> Unit:
        return measures.common_unit([Measure("", "", Unit(*unit)) for unit in self.units])

    @property
    def affect_properties(self) -> bool:
        """Whether a further column might be read otherwise without them."""
        return bool(self.unit.scale or self.given or self.titles or self.unit_cells or self.shares or self.unclear)

    def start(self, audit: Audit) -> None:
        """Begin a reading whose amounts are brought to this network's unit. --unit may say what it lacks."""
        given = statement(audit.options.units.get(DEBTS.name, ""))
        unit = self.unit.otherwise(given.otherwise(Unit(None, 1.0)) if any(given) else given)
        scaled = [unit, *(Unit(*other) for other in self.units if other[1])]
        audit.measures += [Measure(DEBTS.name, "the network", one) for one in scaled]

    def figures(self, network: Network, key: str, is_share: bool) -> tuple[Floats, list[str]]:
        return self.read(key, as_column(list(network.properties[key])), network.names, is_share)

    def read(self, key: str, cells: pl.Series, banks: Sequence[str], is_share: bool) -> tuple[Floats, list[str]]:
        """A further column as shares or as amounts, by the path of every table; and any warnings."""
        if key in self.unclear:
            raise InputError(self.unclear[key])
        if key in self.averaged and not is_share:
            raise InputError(
                f"The column {key!r} looked like shares, so merging took its mean, and it cannot be read as amounts. "
                "Give it in a smaller unit, so that it has values above 1."
            )
        audit = Audit(InputOptions(units={BANKS.name: self.given} if self.given else {}, strict=self.strict))
        self.start(audit)
        columns = [cells]
        for units in self.unit_cells.values():
            by_bank = [units] * len(banks) if isinstance(units, str) else list(map(units.get, banks))
            columns.append(pl.Series(by_bank, dtype=pl.String))
        grid = Grid.of_columns("the bank file", [key, *self.unit_cells], columns, titles=tuple(self.titles))
        grid = replace(grid, delimiter=self.delimiter, has_plain_points=self.has_plain_points)
        if key in self.shares:
            grid = replace(grid, percentages=frozenset(grid.cells.columns[:1]))
        table = Table(BANKS, grid, {"value": 0}, audit, is_raw=False)
        table.decimal = self.decimal
        if is_share and key in self.shares:
            return table.numbers([0]).values[0], []
        (values,) = table.columns({0: Kind.SHARE if is_share else Kind.AMOUNT})
        measures.question_units(audit, expects_none=[BANKS.name])
        audit.finish()
        return values, audit.warnings


def with_units(conventions: Conventions, audit: Audit) -> Conventions:
    """With the units of the tables that have been read so far."""
    units = tuple(dict.fromkeys(measure.unit for measure in audit.measures if any(measure.unit)))
    return replace(conventions, units=units, strict=audit.options.strict)
