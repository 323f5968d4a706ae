"""Writing a result onto its banks and debts, in batches that each prove their right to write."""

import json
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from bagehot.analyses.result import Result
from bagehot.analytics.network import Mask
from bagehot.analytics.progress import checkpoint
from bagehot.queries import assets, blobs, jobs, labels, loads, locks
from bagehot.queries.batching import BATCH, BY_ELEMENT, Statement, batches
from bagehot.queries.changes import NOTHING_KNOWN, changed_rows
from bagehot.queries.database import Database, Row, Transaction
from bagehot.queries.networks import NetworkChanged
from bagehot.queries.pull import Pulled
from bagehot.version import VERSION

_SUPERSEDED = "The network got a later revision while this job ran, so this result is not on the graph."
ASSET_COLUMNS = ("sold", "price_fall", "fire_sale_loss")
_NO_LABEL: Row = {"job": None, "state": None, "number": 0} | {kind: [] for kind in labels.KINDS}


def _assignments(target: str, index: str, table: pl.DataFrame) -> tuple[str, Row]:
    """The column names are checked labels joined to declared columns, so they are safe in Cypher."""
    cypher = ", ".join(f"{target}.`{key}` = $c{at}[{index}]" for at, key in enumerate(table.columns))
    return " SET " + cypher, {f"c{at}": column.to_list() for at, column in enumerate(table)}


def bank_statements(pulled: Pulled, table: pl.DataFrame, changed: Mask | None = None) -> Iterator[Statement]:
    """For the `changed` banks, or else all."""
    banks = np.arange(table.height) if changed is None else np.flatnonzero(changed)
    for part in batches(len(banks), BATCH // 5):
        cypher, columns = _assignments("b", "i", table[banks[part]])
        yield BY_ELEMENT + cypher, {"elements": [pulled.elements[bank] for bank in banks[part].tolist()], **columns}


def debt_statements(pulled: Pulled, table: pl.DataFrame, changed: Mask | None = None) -> Iterator[Statement]:
    """For all the debts of each borrower that has a `changed` one, or else of every borrower.

    Walk each borrower's debts, and find a debt's value in a list by its stored row number.
    A subgraph skips rows, so each borrower's stretch of rows is laid out with nulls in the gaps.
    """
    borrower = pulled.network.borrower
    debts = np.arange(table.height)
    if changed is not None:
        debts = np.flatnonzero(np.isin(borrower, borrower[debts[changed]]))
    for part in batches(len(debts), BATCH):
        rows = pulled.debt_rows[debts[part]]
        borrowers, first, which = np.unique(borrower[debts[part]], return_index=True, return_inverse=True)
        low, high = rows[first], rows[np.append(first[1:], len(rows)) - 1]
        shift = np.cumsum(high - low + 1) - high - 1
        source = np.full((high - low + 1).sum(), -1)
        source[rows + shift[which]] = debts[part]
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


class Properties(NamedTuple):
    """What a job puts on the graph, under the names that it has there."""

    banks: pl.DataFrame
    debts: pl.DataFrame
    asset_keys: list[str]

    @classmethod
    def of(cls, result: Result, label: str, write: str) -> "Properties":
        named = partial(labels.key, label)
        banks = result.banks.drop("bank", "name", strict=False).rename(named)
        if write == "banks":
            return cls(banks, pl.DataFrame(), [])
        debts = result.exposures.drop("borrower", "lender", "amount", "reconstructed", strict=False).rename(named)
        return cls(banks, debts, [] if result.holdings is None else list(map(named, ASSET_COLUMNS)))

    @property
    def keys(self) -> dict[str, list[str]]:
        return dict(zip(labels.KINDS, (self.banks.columns, self.debts.columns, self.asset_keys), strict=True))


def _write_label(
    database: Database, claim: jobs.Claim, stored: Row, pulled: Pulled, result: Result, properties: Properties
) -> bool:
    """Take the job's label, and write its properties. False if a later job has the label, or it is locked."""
    job = claim.job
    load = job["load"]
    label = job["label"]
    keys = properties.keys

    def begin(run: Transaction) -> Row | None:
        """Returns the keys that the label had; None if it cannot be taken."""
        labels.lock_live(run, load)
        jobs.fence(run, claim)
        present = labels.of_load(run, load)
        old = present.get(label, _NO_LABEL)
        if old["number"] > job["number"] and (old["state"] == "complete" or old["active"]):
            return None
        if locks.of_label(run, load, label):
            return None
        labels.check_free(label, keys["bank_keys"], stored, present)
        either = {kind: sorted({*old[kind], *new}) for kind, new in keys.items()}
        mine = {key: job[key] for key in ("number", "analysis", "network", "write")}
        labels.mark(run, load, label, state="incomplete", job=job["id"], **mine, **either)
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
        written = pulled.written
        if written is None or (old["job"], old["state"]) != (written.job, "complete"):
            written = NOTHING_KNOWN
        yield from bank_statements(pulled, properties.banks, changed_rows(properties.banks, written.banks))
        yield from debt_statements(pulled, properties.debts, changed_rows(properties.debts, written.debts))
        if properties.asset_keys:
            yield from _asset_statements(stored, pulled, result, label)

    old = database.transact(begin)
    return old is not None and all(map(write, statements(old)))


def _why_not_written(database: Database, claim: jobs.Claim, stored: Row, pulled: Pulled, result: Result) -> str | None:
    """Write the result on the graph, if the job is to."""
    job = claim.job
    if job["write"] == "none":
        return None
    if not pulled.is_from_graph:
        return _SUPERSEDED
    try:
        if _write_label(database, claim, stored, pulled, result, Properties.of(result, job["label"], job["write"])):
            return None
    except NetworkChanged:
        if job["revision"] is None:
            raise
        return _SUPERSEDED
    is_locked = database.transact(lambda run: locks.of_label(run, job["load"], job["label"]))
    why = f"Label {job['label']!r} is locked" if is_locked else f"A later job has label {job['label']!r}"
    return f"{why}, so this result is not on the graph."


def write_back(
    database: Database, claim: jobs.Claim, stored: Row, pulled: Pulled, result: Result, timings: dict[str, float]
) -> None:
    """Write the properties and the stored result, then complete the label and the job together."""
    started = time.perf_counter()
    job = claim.job
    load = job["load"]
    label = job["label"]
    if why := _why_not_written(database, claim, stored, pulled, result):
        result = replace(result, warnings=[*result.warnings, why])
    groups = blobs.in_groups({job["id"]: result.pack()})

    def keep(run: Transaction, group: int) -> Row:
        record = jobs.fence(run, claim)
        if group == 0:  # an earlier attempt may have left some
            blobs.RESULTS.drop(run, [job["id"]])
        blobs.RESULTS.write(run, groups[group])
        return record

    for group in range(len(groups) - 1):
        database.transact(partial(keep, group=group))

    def finish(run: Transaction) -> None:
        is_live = loads.lock_load(run, load) == "live"
        if not is_live and job["revision"] is None:
            raise NetworkChanged
        record = keep(run, len(groups) - 1)
        if is_live and not why and labels.owner(run, load, label) == job["id"]:
            labels.mark(run, load, label, state="complete", **Properties.of(result, label, job["write"]).keys)
        run("MATCH (j:Job {id: $job}) SET j.pulls = j.pulls + $pulls", job=job["id"], pulls=int("pull" in timings))
        brief = {key: value for key, value in result.summary.items() if not isinstance(value, list | dict)}
        figures = {jobs.SUMMARY + key: value for key, value in brief.items()}
        spent = jobs.add_timings(record, timings | {"write_back": time.perf_counter() - started})
        jobs.end(run, job["id"], "succeeded", release=VERSION, summary=json.dumps(brief), timings=spent, **figures)

    database.transact(finish)
