"""Naming a part of a stored network."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from bagehot.analytics.notation.names import name_column
from bagehot.errors import InputError
from bagehot.queries.database import Database, Row
from bagehot.queries.networks import BANKS_OF, holds

_ONE_BANK = "MATCH (s:Bank {network: $network, id: $bank}) USING INDEX s:Bank(network, id)"


@dataclass(frozen=True)
class Selection:
    """Banks with these properties, within `hops` debts of a bank, or upstream of one. All given must hold.

    With `funding` losses, which pass from lender to borrower, every bank that is linked at all is upstream.
    """

    where: Mapping[str, Any] = field(default_factory=dict)
    around: str | None = None
    hops: int | None = None
    upstream: str | None = None
    funding: bool | None = None

    def __post_init__(self) -> None:
        if self.hops is not None and (self.around is None or not isinstance(self.hops, int) or self.hops < 0):
            raise InputError("--hops must be a whole number of 0 or more, and goes with --around BANK.")
        if self.around is not None and self.upstream is not None:
            raise InputError("Give --around or --upstream, not both.")

    def __bool__(self) -> bool:
        return bool(self.where) or self.around is not None or self.upstream is not None

    def given(self, has_funding_losses: bool) -> "Selection":
        return replace(self, funding=True) if has_funding_losses and self.upstream is not None else self

    def cypher(self) -> tuple[str, Row]:
        """Clauses that bind each selected bank to `b` once, and their parameters."""
        clauses = BANKS_OF
        conditions = []
        if self.around is not None:
            clauses = (
                f"{_ONE_BANK} MATCH (s)-[:OWES*0..{1 if self.hops is None else int(self.hops)}]-(b) WITH DISTINCT b"
            )
        elif self.upstream is not None:
            clauses = f"{_ONE_BANK} MATCH (s){'' if self.funding else '<'}-[:OWES*0..]-(b) WITH DISTINCT b"
        for key, value in self.where.items():
            readings = [value, {"true": True, "false": False}.get(str(value), value)]
            with suppress(ValueError):
                readings.append(float(value))
            conditions.append({"key": key, "readings": readings})
        if conditions:
            clauses += " WITH b WHERE all(c IN $conditions WHERE b[c.key] IN c.readings)"
        return clauses, {"bank": self.upstream if self.around is None else self.around, "conditions": conditions}


def by_id(database: Database, stored: Row, selection: Selection) -> Selection:
    """With the id of a bank that the selection gives by name."""
    option = "upstream" if selection.around is None else "around"
    bank = getattr(selection, option)
    key = name_column(stored["properties"])
    if bank is None or key is None or holds(database, stored["name"], [bank], []):
        return selection
    found = database.run(
        f"{BANKS_OF} WHERE b[$key] = $bank RETURN b.id AS id", network=stored["name"], key=key, bank=bank
    )
    return replace(selection, **{option: found[0]["id"]}) if len(found) == 1 else selection
