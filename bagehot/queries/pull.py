"""Pulling a stored network, or the part of it that a selection names, into arrays."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.notation.directory import OWN_COLUMNS, as_group, find_property
from bagehot.analytics.notation.names import name_column
from bagehot.analytics.own_columns import with_own
from bagehot.analytics.progress import checkpoint
from bagehot.queries import assets
from bagehot.queries.batching import BY_ELEMENT, batches
from bagehot.queries.changes import Written, as_column
from bagehot.queries.database import Database, Row
from bagehot.queries.loads import layer_key
from bagehot.queries.networks import NetworkChanged, NotWhole
from bagehot.queries.selection import SALES_OF_A_SUBGRAPH, Selection, nobody_selected, starts_of, subgraph_warning

DEBTS_A_PULL = 50_000
PULLS_AT_ONCE = 2  # Neo4j gives a query one core
DEBTS = (
    BY_ELEMENT
    + """ MATCH (b)-[r:OWES]->(l) {inside}
RETURN count(*) AS count, collect(i) AS borrower, collect(elementId(l)) AS lender,
       collect(r.amount) AS amount, collect(r.row) AS row {further}"""
)
_BOUNDARY = f"""{BY_ELEMENT}
CALL (b) {{ MATCH (b)-[r:OWES]->(l) WHERE NOT l.row IN $rows RETURN sum(r.amount) AS debts }}
CALL (b) {{ MATCH (b)<-[r:OWES]-(l) WHERE NOT l.row IN $rows RETURN sum(r.amount) AS claims }}
WITH i, debts, claims ORDER BY i RETURN collect(debts) AS debts, collect(claims) AS claims"""


@dataclass(frozen=True)
class Pulled:
    """A network with what a write-back needs: each bank's element id, and each debt's and holding's stored row."""

    network: Network
    elements: list[str]
    debt_rows: Indices
    warnings: list[str]
    whole: bool
    holding_rows: Indices | None = None
    written: Written | None = None

    @property
    def is_from_graph(self) -> bool:
        """Or else it is from a revision's tables, and nothing can be written back."""
        return bool(self.elements)


class _Debts(NamedTuple):
    borrower: Indices
    lender: Indices
    amount: Floats
    row: Indices
    estimated: Mask
    further: dict[str, pl.Series]  # by property


def properties_for(stored: list[str], columns: Sequence[str], banks: Sequence[str]) -> list[str]:
    """The properties that an analysis needs: the banks' names, and those that its options name as columns or groups."""
    keys = [find_property(column, stored) for column in columns]
    keys += [key for name in banks for key, _ in as_group(name, stored)]
    keys += filter(None, [name_column(stored)])
    return [key for key in dict.fromkeys(keys) if key not in OWN_COLUMNS]


def pull(
    database: Database,
    stored: Row,
    selection: Selection | None = None,
    properties: Sequence[str] = (),
    with_holdings: bool = False,
    label: Row | None = None,
    with_layers: bool = False,
) -> Pulled:
    """`stored` is the network's record. Raises NetworkChanged unless that load stayed live throughout.

    Given the record of a complete `label`, a pull of the whole network also brings what is written under it.
    """
    try:
        selection = selection or Selection()
        is_usable = label is not None and label["state"] == "complete" and not selection
        stored = stored if with_layers else stored | {"layers": []}
        return _pull(database, stored, selection, list(properties), with_holdings, label if is_usable else None)
    finally:  # reads are not snapshots, so whatever was seen, or went wrong, counts only if this holds
        if not database.run("MATCH (l:Load {id: $load, state: 'live'}) RETURN 1", load=stored["load"]):
            raise NetworkChanged


def _pull_banks(database: Database, stored: Row, selection: Selection, keys: list[str]) -> Row:
    """Columns in the order of the stored rows. `further` has a column for each of `keys`."""
    clauses, parameters = selection.cypher(starts_of(database, stored, selection))
    banks = database.run(
        f"""{clauses} RETURN collect(elementId(b)) AS elements, collect(b.id) AS ids, collect(b.row) AS rows,
        collect(b.external_assets) AS assets, collect(b.external_liabilities) AS liabilities
        {", collect([key IN $keys | b[key]]) AS further" if keys else ""}""",
        network=stored["name"],
        keys=keys,
        **parameters,
    )[0]
    size = len(banks["elements"])
    if selection and not size:
        raise nobody_selected(stored["name"], stored["properties"])
    if any(len(column) != size for column in banks.values()) or (not selection and size != stored["banks"]):
        raise NotWhole(stored["name"])  # collect() drops nulls, which would shift one column against the others
    order = np.argsort(banks["rows"]).tolist()
    banks = {key: [column[at] for at in order] for key, column in banks.items()}
    return banks | {"further": dict(zip(keys, zip(*banks.get("further", ()), strict=True), strict=True))}


def _joined(pages: list[_Debts]) -> _Debts:
    """In the order of their stored rows, with those further properties that every debt has."""
    *columns, further = zip(*pages, strict=True)
    borrower, lender, amount, row, estimated = map(np.concatenate, columns)
    order = np.argsort(row, kind="stable")
    whole = {}
    for key in further[0]:
        parts = [page[key] for page in further if len(page[key])]
        if sum(map(len, parts)) == len(row) and len({part.dtype for part in parts}) == 1:
            whole[key] = pl.concat(parts).gather(order)
    return _Debts(borrower[order], lender[order], amount[order], row[order], estimated[order], whole)


def _pull_debts(database: Database, stored: Row, elements: list[str], inside: Row, keys: list[str]) -> _Debts:
    """Those among these banks. `inside` has the banks' `rows`, unless they are all.

    A lender comes as its element id, since reading a property of it would take Neo4j as long as all the rest.
    """
    is_mixed = 0 < stored["estimated"] < stored["exposures"]
    marks = ", collect(coalesce(r.reconstructed, false)) AS estimated" if is_mixed else ""
    cypher = DEBTS.format(
        inside="WHERE l.row IN $rows" if inside else "",
        further="".join(f", collect(r[$keys[{at}]]) AS c{at}" for at in range(len(keys))) + marks,
    )
    position = {element: at for at, element in enumerate(elements)}

    def pull_page(part: slice) -> _Debts:
        page = database.run(cypher, elements=elements[part], keys=keys, **inside)[0]
        lender = list(map(position.get, page["lender"]))
        if None in lender or any(len(page[key]) != page["count"] for key in ("amount", "row")):
            raise NotWhole(stored["name"])
        return _Debts(
            borrower=part.start + np.array(page["borrower"], np.int32),
            lender=np.array(lender, np.int32),
            amount=np.array(page["amount"], float),
            row=np.array(page["row"], np.int64),
            estimated=np.array(page["estimated"], bool)
            if is_mixed
            else np.full(page["count"], stored["estimated"] > 0),
            further={key: as_column(page[f"c{at}"]) for at, key in enumerate(keys)},
        )

    pages = []
    debts_a_page = max(DEBTS_A_PULL, len(inside.get("rows", ())))  # each page sends those rows again
    page_size = max(debts_a_page * stored["banks"] // (stored["exposures"] + stored["banks"]), 1)
    pool = ThreadPoolExecutor(PULLS_AT_ONCE)
    try:
        for page in pool.map(pull_page, batches(len(elements), page_size)):
            checkpoint()
            pages.append(page)
    finally:
        pool.shutdown(cancel_futures=True)
    return _joined(pages)


def _with_layers(network: Network, names: list[str], columns: dict[str, pl.Series]) -> Network:
    """Without them if they do not add up to the amounts, since somebody has then edited the graph."""
    parts = {name: columns[layer_key(name)].to_numpy(writable=True) for name in names if layer_key(name) in columns}
    layered = network.with_layers(parts)
    return layered if np.array_equal(layered.amount, network.amount) else network


def _pull(
    database: Database, stored: Row, selection: Selection, keys: list[str], with_holdings: bool, label: Row | None
) -> Pulled:
    name = stored["name"]
    keys = keys + stored["estimate_properties"] + stored["stated_properties"]
    banks = _pull_banks(database, stored, selection, keys + (label["bank_keys"] if label else []))
    size = len(banks["elements"])
    inside = {"rows": banks["rows"]} if selection else {}
    debt_keys = [*(label["debt_keys"] if label else ()), *map(layer_key, stored["layers"])]
    debts = _pull_debts(database, stored, banks["elements"], inside, debt_keys)
    external = np.array(banks["assets"], float)
    liabilities = np.array(banks["liabilities"], float)
    warnings = []
    owed_beyond = None
    if selection:
        across = database.run(_BOUNDARY, elements=banks["elements"], **inside)[0]
        owed_beyond = np.array(across["debts"], float)
        external, liabilities = external + across["claims"], liabilities + owed_beyond
        warnings.append(subgraph_warning(size, stored["banks"], sum(across["debts"]), sum(across["claims"])))
    network = Network.from_debts(debts.borrower, debts.lender, debts.amount, external, liabilities, banks["ids"])
    if len(network.amount) != len(debts.row) or (not selection and len(debts.row) != stored["exposures"]):
        raise NotWhole(name)
    properties = {key: list(banks["further"][key]) for key in keys}
    network = with_own(replace(network, properties=properties, owed_beyond=owed_beyond), debts.estimated)
    network = _with_layers(network, stored["layers"], debts.further)
    holding_rows = None
    if with_holdings and stored["holdings"]:
        if (held := assets.pull(database, stored, banks["elements"])) is None:
            raise NotWhole(name)
        holdings, holding_rows = held
        network = replace(network, holdings=holdings)
        if selection:
            warnings.append(SALES_OF_A_SUBGRAPH)
    written = None
    if label:
        columns = {key: as_column(banks["further"][key]) for key in label["bank_keys"]}
        written = Written(label["job"], columns, debts.further)
    return Pulled(network, banks["elements"], debts.row, warnings, size == stored["banks"], holding_rows, written)
