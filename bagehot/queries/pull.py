"""Pulling a stored network, or the part of it that a selection names, into arrays."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bagehot.analytics.names import name_column
from bagehot.analytics.network import Indices, Network
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.stated_terms import OWN_COLUMNS, find_property
from bagehot.errors import BagehotError, InputError
from bagehot.queries import assets
from bagehot.queries.batching import BY_ELEMENT, batches
from bagehot.queries.database import Database, Row
from bagehot.queries.networks import BANKS_OF, NetworkChanged, holds

DEBTS_A_PULL = 500_000
_ONE_BANK = "MATCH (s:Bank {network: $network, id: $bank}) USING INDEX s:Bank(network, id)"
DEBTS = """
UNWIND $elements AS element MATCH (b) WHERE elementId(b) = element
WITH b, b.row AS borrower MATCH (b)-[r:OWES]->(l) {}
RETURN count(*) AS count, collect(borrower * $banks + l.row) AS pair,
       collect(r.amount) AS amount, collect(r.row) AS row"""
_BOUNDARY = f"""{BY_ELEMENT}
CALL (b) {{ MATCH (b)-[r:OWES]->(l) WHERE NOT l.row IN $rows RETURN sum(r.amount) AS debts }}
CALL (b) {{ MATCH (b)<-[r:OWES]-(l) WHERE NOT l.row IN $rows RETURN sum(r.amount) AS claims }}
WITH i, debts, claims ORDER BY i RETURN collect(debts) AS debts, collect(claims) AS claims"""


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


@dataclass(frozen=True)
class Pulled:
    """A network with what a write-back needs: each bank's element id, and each debt's and holding's stored row."""

    network: Network
    elements: list[str]
    debt_rows: Indices
    warnings: list[str]
    whole: bool
    holding_rows: Indices | None = None


def _edited(name: str) -> BagehotError:
    return BagehotError(f"Network {name!r} was edited in Neo4j and is no longer whole. Load it again with --replace.")


def properties_for(stored: Row, columns: Sequence[str]) -> list[str]:
    """The properties that an analysis needs: the `columns` that its options name, and the banks' names."""
    keys = [find_property(column, stored["properties"]) for column in columns]
    keys += filter(None, [name_column(stored["properties"])])
    return [key for key in dict.fromkeys(keys) if key not in OWN_COLUMNS]


def _by_id(database: Database, stored: Row, selection: Selection) -> Selection:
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


def pull(
    database: Database,
    stored: Row,
    selection: Selection | None = None,
    properties: Sequence[str] = (),
    with_holdings: bool = False,
) -> Pulled:
    """`stored` is the network's record. Raises NetworkChanged unless that load stayed live throughout."""
    try:
        return _pull(
            database, stored, _by_id(database, stored, selection or Selection()), list(properties), with_holdings
        )
    finally:  # reads are not snapshots, so whatever was seen, or went wrong, counts only if this holds
        if not database.run("MATCH (l:Load {id: $load, state: 'live'}) RETURN 1", load=stored["load"]):
            raise NetworkChanged


def _pull(database: Database, stored: Row, selection: Selection, keys: list[str], with_holdings: bool) -> Pulled:
    name = stored["name"]
    (clauses, parameters) = selection.cypher()
    banks = database.run(
        f"""{clauses} RETURN collect(elementId(b)) AS elements, collect(b.id) AS ids, collect(b.row) AS rows,
        collect(b.external_assets) AS assets, collect(b.external_liabilities) AS liabilities
        {", collect([key IN $keys | b[key]]) AS further" if keys else ""}""",
        network=name,
        keys=keys,
        **parameters,
    )[0]
    size = len(banks["elements"])
    if selection and not size:
        known = ", ".join(stored["properties"][:12]) or "none"
        raise InputError(f"No bank of {name!r} matches the selection. Check ids and values (properties: {known}).")
    if any(len(column) != size for column in banks.values()) or (not selection and size != stored["banks"]):
        raise _edited(name)  # collect() drops nulls, which would shift one column against the others
    order = np.argsort(banks["rows"]).tolist()
    banks = {key: [column[at] for at in order] for key, column in banks.items()}

    pages = []
    inside = {"rows": banks["rows"]} if selection else {}
    cypher = DEBTS.format("WHERE l.row IN $rows" if selection else "")
    for part in batches(size, max(DEBTS_A_PULL * stored["banks"] // (stored["exposures"] + stored["banks"]), 1)):
        checkpoint()
        page = database.run(cypher, elements=banks["elements"][part], banks=stored["banks"], **inside)[0]
        if any(len(page[key]) != page["count"] for key in ("pair", "amount", "row")):
            raise _edited(name)
        pages.append(
            (np.array(page["pair"], np.int64), np.array(page["amount"], float), np.array(page["row"], np.int64))
        )
    pair, amount, debt_rows = (np.concatenate(column) for column in zip(*pages, strict=True))
    borrower, lender = np.divmod(pair, stored["banks"])
    external = np.array(banks["assets"], float)
    liabilities = np.array(banks["liabilities"], float)
    warnings = []
    owed_beyond = None
    if selection:
        borrower, lender = np.searchsorted(banks["rows"], borrower), np.searchsorted(banks["rows"], lender)
        across = database.run(_BOUNDARY, elements=banks["elements"], **inside)[0]
        owed_beyond = np.array(across["debts"], float)
        external, liabilities = external + across["claims"], liabilities + owed_beyond
        warnings.append(
            f"This is a subgraph: {size:,} of {stored['banks']:,} banks. Their debts to the others "
            f"({sum(across['debts']):,.6g}) count as external liabilities, and their claims on the others "
            f"({sum(across['claims']):,.6g}) as external assets at face value, before any shock."
        )
    network = Network.from_debts(borrower, lender, amount, external, liabilities, banks["ids"])
    if len(network.amount) != len(amount) or (not selection and len(amount) != stored["exposures"]):
        raise _edited(name)
    properties = {key: [row[at] for row in banks["further"]] for at, key in enumerate(keys)}
    network = replace(network, properties=properties, reconstructed=stored["reconstructed"], owed_beyond=owed_beyond)
    holding_rows = None
    if with_holdings and stored["holdings"]:
        if (held := assets.pull(database, stored, banks["elements"])) is None:
            raise _edited(name)
        holdings, holding_rows = held
        network = replace(network, holdings=holdings)
        if selection:
            warnings.append(
                "Any fire sales are those of the subgraph alone: sales by the banks outside it are left out."
            )
    return Pulled(network, banks["elements"], np.sort(debt_rows), warnings, size == stored["banks"], holding_rows)
