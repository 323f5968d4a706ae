"""Changing a few figures of a network where they stand, in one transaction, and so without laying it out again."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.network import Network
from bagehot.analytics.own_columns import all_columns, storable
from bagehot.queries import assets, labels, loads
from bagehot.queries.batching import BATCH
from bagehot.queries.database import Database, Row, Transaction
from bagehot.queries.networks import BANKS_OF

HEAP_A_DEBT = 2_500  # bytes to take labels' properties off one, with a margin: a million did not fit a heap of 2g
_ONE_BANK = "MATCH (b:Bank {network: $network, id: one.bank}) USING INDEX b:Bank(network, id)"


class NotInPlace(Exception):
    """The graph lacks a bank or a debt that is to be changed, since somebody edited it."""


class Patch(NamedTuple):
    banks: list[Row]  # each with its `bank` and its new `values`
    debts: list[Row]  # each with its borrower as `bank`, its `row` and its new `values`

    def apply(self, run: Transaction, stored: Row) -> None:
        """The labels' results go in the same transaction, since they are about the old figures."""
        name, held = stored["name"], labels.of_load(run, stored["load"]).values()
        of_banks, of_debts, of_assets = ({key: None for one in held for key in one[kind]} for kind in labels.KINDS)
        for pattern, keys in (
            ("", of_banks),
            ("MATCH (b)-[n:OWES]->()", of_debts),
            ("MATCH (b)-[n:HOLDS]->()", of_assets),
        ):
            if keys:
                run(f"{BANKS_OF} {pattern or 'WITH b AS n'} SET n += $keys", network=name, keys=keys)
        if of_assets:
            run(f"{assets.ASSETS_OF} SET a += $keys", network=name, keys=of_assets)
        for rows, change in (
            (self.banks, "SET b += one.values"),
            (self.debts, "MATCH (b)-[r:OWES {row: one.row}]->() SET r += one.values"),
        ):
            cypher = f"UNWIND $rows AS one {_ONE_BANK} {change} RETURN count(*) AS changed"
            if run(cypher, network=name, rows=rows) != [{"changed": len(rows)}]:
                raise NotInPlace


def _bank_columns(network: Network) -> dict[str, list]:
    sheets = {key: getattr(network, key).tolist() for key in ("external_assets", "external_liabilities")}
    columns = all_columns(network)
    return sheets | {key: list(map(storable, values)) for key, values in columns.items()}


def _has_the_same_shape(old: Network, new: Network) -> bool:
    """The same banks, pairs and holdings, in the same order."""
    if list(old.names) != list(new.names) or (old.holdings is None) != (new.holdings is None):
        return False
    if list(old.layers) != list(new.layers):
        return False
    sides: list[tuple[object, object, tuple[str, ...]]] = [(old, new, ("borrower", "lender", "estimated"))]
    sides += [(old.holdings, new.holdings, ("assets", "first", "asset", "amount"))] if new.holdings else []
    return all(np.array_equal(getattr(one, key), getattr(other, key)) for one, other, keys in sides for key in keys)


def _fits_the_heap(database: Database, stored: Row) -> bool:
    """Whether one transaction can take the labels' results off the graph."""
    held = database.transact(lambda run: labels.of_load(run, stored["load"])).values()
    debts = stored["exposures"] * any(label["debt_keys"] for label in held)
    holdings = stored["holdings"] * any(label["asset_keys"] for label in held)
    if not held or stored["banks"] + debts + holdings <= BATCH:
        return True
    return loads.HEAP_A_NODE * stored["banks"] + HEAP_A_DEBT * (debts + holdings) <= (database.heap() or 0)


def between(old: Network, new: Network, database: Database, stored: Row) -> Patch | None:
    """None if the new network must be laid out: it has another shape, or one transaction cannot hold the change."""
    if not _has_the_same_shape(old, new) or not _fits_the_heap(database, stored):
        return None
    before, after = _bank_columns(old), _bank_columns(new)
    if list(before) != list(after):
        return None
    banks: dict[int, Row] = {}
    for key in (key for key in after if before[key] != after[key]):
        for row, (was, now) in enumerate(zip(before[key], after[key], strict=True)):
            if was != now:
                banks.setdefault(row, {})[key] = now
    differs = [old.amount != new.amount, *(old.layers[name] != parts for name, parts in new.layers.items())]
    rows = np.flatnonzero(np.any(differs, axis=0)).tolist()
    if len(rows) + len(banks) > BATCH // 5:
        return None
    debts = [
        {"bank": new.names[new.borrower[row]], "row": row, "values": {"amount": float(new.amount[row]), **parts}}
        for row, parts in zip(rows, loads.parts_of(new, rows) or [{}] * len(rows), strict=True)
    ]
    return Patch([{"bank": new.names[row], "values": values} for row, values in banks.items()], debts)
