"""Locks, which refuse whatever would replace, amend, relabel, prune or delete a network or a label.

They guard against accidents only: anybody can unlock.
"""

import shlex

from bagehot.errors import InputError, Locked
from bagehot.queries.database import Database, Row, Transaction


def _locked(network: str, label: str | None) -> InputError:
    what = f"Network {network!r}" if label is None else f"Label {label!r} of network {network!r}"
    command = shlex.join(["bagehot", "unlock", network, *(["--label", label] if label else [])])
    return Locked(f"{what} is locked, so nothing was changed. If you mean to change it, run `{command}` first.")


def set_lock(database: Database, network: str, label: str | None, is_locked: bool) -> None:
    def work(run: Transaction) -> None:
        # As a job does before it writes, and a new revision before it is swapped in.
        run("MATCH (n:Network {name: $name}), (l:Load {id: n.load}) SET n.name = n.name, l.id = l.id", name=network)
        if label is None:
            run("MATCH (n:Network {name: $name}) SET n.locked = $locked", name=network, locked=is_locked or None)
            return
        cypher = """MATCH (n:Network {name: $name}), (l:Label {load: n.load, name: $label})
        WHERE l.state = 'complete' OR $locked IS NULL SET l.locked = $locked RETURN 1"""
        if not run(cypher, name=network, label=label, locked=is_locked or None):
            raise InputError(f"Network {network!r} has no complete label {label!r}. See `bagehot networks`.")

    database.transact(work)


def refuse_for_network(run: Transaction, network: str) -> None:
    """A change to a network takes its labels away, so the lock of any of them counts too."""
    cypher = """MATCH (n:Network {name: $name})
    RETURN n.locked AS locked, COLLECT { MATCH (l:Label {load: n.load, locked: true}) RETURN l.name } AS labels"""
    for found in run(cypher, name=network):
        if found["locked"] or found["labels"]:
            raise _locked(network, None if found["locked"] else found["labels"][0])


def of_label(run: Transaction, load: str, label: str) -> InputError | None:
    """The refusal, if the label is locked. A locked network locks its complete labels, and still takes new ones."""
    cypher = """MATCH (l:Label {load: $load, name: $label}), (n:Network {name: l.network})
    WHERE l.locked OR (n.locked AND l.state = 'complete') RETURN n.name AS network, n.locked AS locked"""
    found = run(cypher, load=load, label=label)
    return _locked(found[0]["network"], None if found[0]["locked"] else label) if found else None


def refuse_for_label(run: Transaction, load: str, label: str) -> None:
    if refusal := of_label(run, load, label):
        raise refusal


def of_job(run: Transaction, job: str) -> InputError | None:
    """The refusal to prune a job, if its network is locked or it holds a locked label."""
    cypher = """MATCH (j:Job {id: $job}), (n:Network {name: j.network})
    WHERE n.locked OR EXISTS { MATCH (:Label {load: n.load, job: j.id, locked: true}) }
    RETURN n.name AS network, CASE WHEN n.locked THEN null ELSE j.label END AS label"""
    found = run(cypher, job=job)
    return _locked(**found[0]) if found else None


def refuse_for_any(database: Database, stored: list[Row], label: str | None = None) -> None:
    """Before several networks are changed, or one label of each."""

    def work(run: Transaction) -> None:
        for one in stored:
            if label is None:
                refuse_for_network(run, one["name"])
            else:
                refuse_for_label(run, one["load"], label)

    database.transact(work)
