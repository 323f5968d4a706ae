"""Writing a result onto its banks and debts, in batches that each prove their right to write."""

import json
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.analyses.result import Result
from bagehot.analytics.progress import checkpoint
from bagehot.queries import assets, jobs, labels
from bagehot.queries.batching import BATCH, BY_ELEMENT, Statement, batches
from bagehot.queries.database import Database, Row, Transaction
from bagehot.queries.pull import Pulled

ASSET_COLUMNS = ("sold", "price_fall", "fire_sale_loss")


def _assignments(target: str, index: str, table: pl.DataFrame) -> tuple[str, Row]:
    """The column names are checked labels joined to declared columns, so they are safe in Cypher."""
    cypher = ", ".join(f"{target}.`{key}` = $c{at}[{index}]" for at, key in enumerate(table.columns))
    return " SET " + cypher, {f"c{at}": column.to_list() for at, column in enumerate(table)}


def bank_statements(pulled: Pulled, table: pl.DataFrame) -> Iterator[Statement]:
    for part in batches(table.height, BATCH // 5):
        cypher, columns = _assignments("b", "i", table[part])
        yield BY_ELEMENT + cypher, {"elements": pulled.elements[part], **columns}


def debt_statements(pulled: Pulled, table: pl.DataFrame) -> Iterator[Statement]:
    """Walk each borrower's debts, and find a debt's value in a list by its stored row number.

    A subgraph skips rows, so each borrower's stretch of rows is laid out with nulls in the gaps.
    """
    for part in batches(table.height, BATCH):
        rows = pulled.debt_rows[part]
        borrowers, first, which = np.unique(pulled.network.borrower[part], return_index=True, return_inverse=True)
        low, high = rows[first], rows[np.append(first[1:], len(rows)) - 1]
        shift = np.cumsum(high - low + 1) - high - 1
        source = np.full((high - low + 1).sum(), -1)
        source[rows + shift[which]] = np.arange(part.start, part.stop)
        cypher, columns = _assignments("r", "at", table.select(pl.all().gather(pl.Series(source).replace(-1, None))))
        yield (
            f"""{BY_ELEMENT} WITH b, $low[i] AS low, $high[i] AS high, $shift[i] AS shift
            MATCH (b)-[r:OWES]->() WITH r, r.row AS row, low, high, shift WHERE low <= row <= high
            WITH r, row + shift AS at {cypher}""",
            {"elements": [pulled.elements[bank] for bank in borrowers.tolist()], **columns}
            | {"low": low.tolist(), "high": high.tolist(), "shift": shift.tolist()},
        )


def _asset_statements(stored: Row, pulled: Pulled, result: Result, label: str) -> Iterator[Statement]:
    holdings, rows = pulled.network.holdings, pulled.holding_rows
    if result.holdings is None or holdings is None or rows is None:
        return
    by_asset = [
        {"id": market["asset"], "values": {labels.key(label, column): market[column] for column in ASSET_COLUMNS}}
        for market in result.summary["markets"]
    ]
    by_holding = result.holdings.drop("bank", "asset", "amount").rename(lambda column: labels.key(label, column))
    yield from assets.result_statements(stored, pulled.elements, holdings.first, rows, by_asset, by_holding)


def write_back(
    database: Database, claim: jobs.Claim, stored: Row, pulled: Pulled, result: Result, timings: dict[str, float]
) -> None:
    """Write the properties and the stored result, then complete the label and the job together."""
    started = time.perf_counter()
    job = claim.job
    load = job["load"]
    label = job["label"]
    banks, debts = (
        table.rename(lambda column: labels.key(label, column))
        for table in (
            result.banks.drop("bank", "name", strict=False),
            result.exposures.drop("borrower", "lender", "amount"),
        )
    )
    keys = {"bank_keys": banks.columns, "debt_keys": debts.columns, "asset_keys": []}
    if result.holdings is not None:
        keys["asset_keys"] = [labels.key(label, column) for column in ASSET_COLUMNS]

    def begin(run: Transaction) -> Row | None:
        """Take the label, and return the keys that it had; None if a later job has it."""
        labels.lock_live(run, load)
        jobs.fence(run, claim)
        jobs.drop_blobs(run, job["id"])
        present = labels.of_load(run, load)
        old = present.get(label, {"bank_keys": [], "debt_keys": [], "asset_keys": [], "number": 0})
        if old["number"] > job["number"] and (old["state"] == "complete" or old["active"]):
            return None
        labels.check_free(label, banks.columns, stored, present)
        either = {kind: sorted({*old[kind], *new}) for kind, new in keys.items()}
        mine = {"job": job["id"], "number": job["number"], "analysis": job["analysis"], "network": job["network"]}
        labels.mark(run, load, label, state="incomplete", **mine, **either)
        return old

    def write(statement: Statement) -> bool:
        def work(run: Transaction) -> bool:
            labels.lock_live(run, load)
            jobs.fence(run, claim)
            if mine := labels.owner(run, load, label) == job["id"]:
                run(statement[0], **statement[1])
            return mine

        checkpoint()
        return database.transact(work)

    def statements(old: Row) -> Iterator[Statement]:
        stale = ([key for key in old[kind] if not pulled.whole or key not in new] for kind, new in keys.items())
        yield from labels.wipe(database, stored, *stale)
        yield from bank_statements(pulled, banks)
        yield from debt_statements(pulled, debts)
        yield from _asset_statements(stored, pulled, result, label)

    old = database.transact(begin)
    if old is None or not all(map(write, statements(old))):
        later = f"A later job has label {label!r}, so this result is not on the graph."
        result = replace(result, warnings=[*result.warnings, later])
    pieces = jobs.blob_pieces(result.pack())

    def keep_some(run: Transaction) -> Row:
        record = jobs.fence(run, claim)
        run("UNWIND $pieces AS piece CREATE (b:Blob {job: $job}) SET b += piece", job=job["id"], pieces=pieces[:3])
        return record

    while len(pieces) > 3:
        database.transact(keep_some)
        del pieces[:3]

    def finish(run: Transaction) -> None:
        labels.lock_live(run, load)
        record = keep_some(run)
        if labels.owner(run, load, label) == job["id"]:
            labels.mark(run, load, label, state="complete", **keys)
        run("MATCH (j:Job {id: $job}) SET j.pulls = j.pulls + $pulls", job=job["id"], pulls=int("pull" in timings))
        brief = {key: value for key, value in result.summary.items() if not isinstance(value, list | dict)}
        spent = jobs.add_timings(record, timings | {"write_back": time.perf_counter() - started})
        jobs.end(run, job["id"], "succeeded", summary=json.dumps(brief), timings=spent)

    database.transact(finish)
