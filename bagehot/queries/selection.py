"""Naming a part of a stored network."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from bagehot.analytics.network import Mask, Network
from bagehot.analytics.notation.directory import as_group, matches, readings
from bagehot.analytics.notation.names import name_column
from bagehot.analytics.notation.numbers import in_figures
from bagehot.analytics.own_columns import all_columns
from bagehot.crisis import SUBGRAPH
from bagehot.errors import InputError
from bagehot.queries.database import Database, Row
from bagehot.queries.networks import BANKS_OF, holds

SALES_OF_A_SUBGRAPH = "Any fire sales are those of the subgraph alone: sales by the banks outside it are left out."
_STARTS = "UNWIND $banks AS bank MATCH (s:Bank {network: $network, id: bank}) USING INDEX s:Bank(network, id)"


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

    def banks_in(self, network: Network) -> Mask:
        """The banks that `cypher` would select, of a network in memory."""
        chosen = np.ones(network.size, bool)
        if (bank := self.upstream if self.around is None else self.around) is not None:
            try:
                starts = network.directory.members(bank)
            except InputError:
                return ~chosen
            is_directed = self.around is None and not self.funding
            limit = np.inf if self.around is None else 1 if self.hops is None else self.hops
            hops = dijkstra(network.matrix.T, is_directed, starts, unweighted=True, limit=limit, min_only=True)
            chosen = np.isfinite(hops)
        own = {key: getattr(network, key).tolist() for key in ("external_assets", "external_liabilities")}
        columns = all_columns(network) | own
        columns |= {"id": network.names, "row": range(network.size)}
        for key, value in self.where.items():
            wanted = readings(value)
            chosen &= [matches(cell, wanted) for cell in columns[key]] if key in columns else False
        return chosen

    def cypher(self, starts: list[str]) -> tuple[str, Row]:
        """Clauses that bind each selected bank to `b` once, and their parameters. `starts` are from `starts_of`."""
        clauses = BANKS_OF
        if self.around is not None:
            clauses = f"{_STARTS} MATCH (s)-[:OWES*0..{1 if self.hops is None else int(self.hops)}]-(b) WITH DISTINCT b"
        elif self.upstream is not None:
            clauses = f"{_STARTS} MATCH (s){'' if self.funding else '<'}-[:OWES*0..]-(b) WITH DISTINCT b"
        conditions = [{"key": key, "readings": readings(value)} for key, value in self.where.items()]
        if conditions:
            clauses += " WITH b WHERE all(c IN $conditions WHERE b[c.key] IN c.readings)"
        return clauses, {"banks": starts, "conditions": conditions}


def subgraph_warning(banks: int, of: int, debts: float, claims: float) -> str:
    return (
        f"{SUBGRAPH}: {banks:,} of {of:,} banks. Their debts to the others ({in_figures(debts)}) count as external "
        f"liabilities, and their claims on the others ({in_figures(claims)}) as external assets at face value, "
        "before any shock."
    )


def nobody_selected(network: str, properties: list[str]) -> InputError:
    known = ", ".join(properties[:12]) or "none"
    return InputError(f"No bank of {network!r} matches the selection. Check ids and values (properties: {known}).")


def starts_of(database: Database, stored: Row, selection: Selection) -> list[str]:
    """The ids of the banks that the selection is around, or upstream of: by id, by name, or as a group."""
    bank = selection.upstream if selection.around is None else selection.around
    if bank is None or holds(database, stored["name"], [bank], []):
        return [] if bank is None else [bank]

    def having(key: str | None, values: list[Any]) -> list[str]:
        cypher = f"{BANKS_OF} WHERE b[$key] IN $values RETURN collect(b.id) AS ids"
        return database.run(cypher, network=stored["name"], key=key, values=values)[0]["ids"] if key else []

    if named := having(name_column(stored["properties"]), [bank]):
        return named if len(named) == 1 else []
    return next(filter(None, (having(key, readings(value)) for key, value in as_group(bank, stored["properties"]))), [])
