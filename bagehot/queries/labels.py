"""Labels: which job's results the properties `<label>_<column>` hold, and whether they are whole.

A label is `incomplete` from a job's first write until its last. Of two jobs on one label, the one
submitted later has it, and the other stops writing.
"""

import re
import uuid
from collections.abc import Iterator, Sequence

from bagehot.errors import InputError
from bagehot.queries import assets, locks
from bagehot.queries.batching import BATCH, BY_ELEMENT, Statement, batches
from bagehot.queries.database import Database, Row, Transaction
from bagehot.queries.jobs import ACTIVE
from bagehot.queries.loads import lock_load
from bagehot.queries.networks import BANKS_OF, NetworkChanged, refuse_series

KINDS = ("bank_keys", "debt_keys", "asset_keys")  # the last are those of assets and of holdings
_INPUTS = ("external_assets", "external_liabilities")


def checked(label: str) -> str:
    """The label as properties spell it."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,63}", label):
        raise InputError(f"{label!r} cannot be a label. Use a letter, then up to 63 letters, digits, - or _.")
    return label.replace("-", "_")


def key(label: str, column: str) -> str:
    return column if (label, column) == ("threat", "threat_index") else f"{label}_{column}"


def of_load(run: Transaction, load: str) -> dict[str, Row]:
    found = run(
        """MATCH (l:Label {load: $load})
        RETURN l {.*, active: EXISTS { MATCH (j:Job {id: l.job}) WHERE j.state IN $active }} AS label""",
        load=load,
        active=list(ACTIVE),
    )
    return {row["label"]["name"]: {"asset_keys": [], "write": "all"} | row["label"] for row in found}


def check_free(label: str, keys: Sequence[str], stored: Row, others: dict[str, Row]) -> None:
    """Refuse a label whose properties would overwrite the input, or another label's."""
    owners = dict.fromkeys(
        (*_INPUTS, *stored["properties"], *stored["estimate_properties"], *stored["stated_properties"]),
        "the network's own data",
    )
    owners |= {
        taken: f"label {name!r}" for name, other in others.items() if name != label for taken in other["bank_keys"]
    }
    if label == "amount" and stored["layers"]:
        raise InputError("Label 'amount' would overwrite the layers of the debts. Choose another --label.")
    for wanted in keys:
        if wanted in owners:
            raise InputError(
                f"Label {label!r} would overwrite the property {wanted} of {owners[wanted]}. Choose another --label."
            )


def lock_live(run: Transaction, load: str) -> None:
    if lock_load(run, load) != "live":
        raise NetworkChanged


def owner(run: Transaction, load: str, label: str) -> str | None:
    found = run("MATCH (l:Label {load: $load, name: $name}) RETURN l.job AS job", load=load, name=label)
    return found[0]["job"] if found else None


def mark(run: Transaction, load: str, label: str, **fields: object) -> None:
    run("MERGE (l:Label {load: $load, name: $name}) SET l += $fields", load=load, name=label, fields=fields)


def wipe(
    database: Database, stored: Row, bank_keys: Sequence[str], debt_keys: Sequence[str], asset_keys: Sequence[str]
) -> Iterator[Statement]:
    """Statements that remove these properties from a whole network."""
    if not bank_keys and not debt_keys and not asset_keys:
        return
    elements = database.run(BANKS_OF + " RETURN collect(elementId(b)) AS elements", network=stored["name"])[0][
        "elements"
    ]
    if asset_keys:
        yield from assets.wipe(stored, elements, asset_keys)
    cypher = BY_ELEMENT + " SET b += $bank" + (" WITH b MATCH (b)-[r:OWES]->() SET r += $debt" if debt_keys else "")
    for part in batches(len(elements), max(BATCH * stored["banks"] // (stored["exposures"] + 5 * stored["banks"]), 1)):
        yield (cypher, {"elements": elements[part], "bank": dict.fromkeys(bank_keys), "debt": dict.fromkeys(debt_keys)})


def remove(database: Database, stored: Row, label: str) -> None:
    """Remove a label and its properties. A job that takes the label meanwhile keeps it."""
    load = stored["load"]
    token = f"removal-{uuid.uuid4().hex}"

    def take(run: Transaction) -> Row:
        lock_live(run, load)
        if label not in (labels := of_load(run, load)):
            raise InputError(
                f"Network {stored['name']!r} has no label {label!r}. It has: {', '.join(labels) or 'none'}."
            )
        locks.refuse_for_label(run, load, label)
        if labels[label]["active"]:
            raise InputError(f"Job {labels[label]['job']} is writing label {label!r}. Wait for it, or cancel it.")
        mark(run, load, label, state="incomplete", job=token)
        return labels[label]

    old = database.transact(take)
    drop: Statement = "MATCH (l:Label {load: $load, name: $name}) DELETE l", {"load": load, "name": label}
    for statement in (*wipe(database, stored, *(old[kind] for kind in KINDS)), drop):

        def work(run: Transaction, statement: Statement = statement) -> None:
            lock_live(run, load)
            if owner(run, load, label) == token:
                run(statement[0], **statement[1])

        database.transact(work)


def job_called(database: Database, name: str, network: str | None) -> str:
    """The id of the job that has this id, or else that holds this label."""
    if found := database.run("MATCH (j:Job {id: $name}) RETURN j.network AS network", name=name):
        if network not in (None, found[0]["network"]):
            raise InputError(
                f"Job {name} is on network {found[0]['network']!r}, and not {network!r}. Leave out --network."
            )
        return name
    holders = database.run(
        """MATCH (n:Network) WHERE $network IS NULL OR n.name = $network
        MATCH (l:Label {load: n.load, name: $label}) RETURN n.name AS network, l.job AS job ORDER BY network""",
        network=network,
        label=name.replace("-", "_"),
    )
    if len(holders) > 1:
        listed = ", ".join(holder["network"] for holder in holders)
        raise InputError(f"Label {name!r} is on several networks: {listed}. Choose one with --network NAME.")
    if not holders:
        refuse_series(database, network or "")
        where = "" if network is None else f" on network {network!r}"
        raise InputError(f"There is no job {name!r}, and no such label{where}. List the jobs with `bagehot jobs`.")
    return holders[0]["job"]
