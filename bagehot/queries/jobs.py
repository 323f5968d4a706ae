"""Job records: the truth about what is queued, running and done.

A job has steps: step 0 finishes it, and waits for its chunks, steps 1 and up, if it has any. A
worker claims a step with a fresh token and keeps a lease on it. Every change locks the Job node and
checks that token, so a repeated message has one effect and a worker that lost its lease has none.
Steps are deleted when their job ends.
"""

import json
import uuid
from dataclasses import dataclass

from bagehot.errors import BagehotError, InputError
from bagehot.queries import derivation, locks
from bagehot.queries.blobs import RESULTS
from bagehot.queries.database import Database, Row, Transaction

ACTIVE = ("queued", "running")
WRITES = ("all", "banks", "none")  # what a job may put on the graph
MAX_ATTEMPTS = 4
CHORE_SECONDS = 10  # work that can be left for later waits no longer for a lock, which a suspended client may hold
NETWORK_CHANGED = "The network was replaced or deleted meanwhile. Run this again on the present one."
SUMMARY = "summary_"  # how the properties start that hold a job's figures for Cypher
_JSON_FIELDS = ("parameters", "selection", "summary", "timings", "others")
_OPTIONAL = (
    "summary",
    "error",
    "started",
    "finished",
    "worker",
    "revision",
    "digest",
    "by",
    "release",
    "others",
    "load",
)


class LeaseLost(Exception):
    """The step was cancelled, or given to another worker."""


@dataclass(frozen=True)
class Claim:
    job: Row
    number: int
    token: str

    @property
    def step(self) -> str:
        return f"{self.job['id']}/{self.number}"


def _record(node: Row) -> Row:
    record: Row = dict.fromkeys(_OPTIONAL) | {"write": "all", "warnings": [], "edited": False}
    record |= {key: value for key, value in node.items() if key != "touched" and not key.startswith(SUMMARY)}
    record |= {key: json.loads(record[key]) for key in _JSON_FIELDS if record[key]}
    return record | {key: record[key].iso_format() for key in ("submitted", "started", "finished") if record[key]}


def _lock(run: Transaction, job: str) -> Row | None:
    found = run("MATCH (j:Job {id: $job}) SET j.touched = timestamp() RETURN properties(j) AS job", job=job)
    return _record(found[0]["job"]) if found else None


def create(database: Database, fields: Row, chunks: int, revisions: list[str]) -> Row:
    """`revisions` are the ids of all that the job will read."""
    fields = fields | {"id": uuid.uuid4().hex[:16], "state": "queued", "timings": {}, "chunks": chunks}

    def work(run: Transaction) -> Row:
        cypher = "MATCH (r:Revision) WHERE r.id IN $ids SET r.id = r.id RETURN count(*) AS kept"
        if run(cypher, ids=revisions) != [{"kept": len(set(revisions))}]:
            raise BagehotError(NETWORK_CHANGED)
        return run(
            """MATCH (m:Bagehot {name: 'bagehot'}) SET m.jobs = m.jobs + 1
            CREATE (j:Job) SET j = $fields, j.number = m.jobs, j.submitted = datetime(), j.attempts = 0,
                j.chunks_done = 0, j.chunks_started = 0, j.pulls = 0
            FOREACH (n IN range(0, j.chunks) | CREATE (:Step {
                id: j.id + '/' + toString(n), job: j.id, number: n, lane: j.lane, attempts: 0, sent: timestamp(),
                state: CASE WHEN n = 0 AND j.chunks > 0 THEN 'waiting' ELSE 'queued' END}))
            WITH j CALL (j) { MATCH (r:Revision) WHERE r.id IN $ids CREATE (j)-[:RAN_ON]->(r) }
            RETURN properties(j) AS job""",
            fields={key: json.dumps(value) if key in _JSON_FIELDS else value for key, value in fields.items()},
            ids=revisions,
        )[0]["job"]

    return _record(database.transact(work))


def _unknown(job: str) -> InputError:
    return InputError(f"There is no job {job!r}. List the jobs with `bagehot jobs`.")


def _with_staleness(database: Database, records: list[Row]) -> list[Row]:
    """A job is `stale` unless each network that it read still has the digest that it read, and is not stale itself.

    A job of an earlier format has no digest. It is stale once its network has been laid out again.
    """
    names = {one["network"] for record in records for one in (record, *(record["others"] or ()))}
    cypher = """MATCH (n:Network) WHERE n.name IN $names
    RETURN n.name AS name, n.digest AS digest, n.load AS load, n.derived_from AS derived_from"""
    latest = {row["name"]: row for row in database.run(cypher, names=list(names))}
    if derived := [name for name, row in latest.items() if row["derived_from"]]:
        stale = derivation.changed_sources(database, derived)
        latest = {name: row for name, row in latest.items() if name not in stale}

    def is_current(read: Row) -> bool:
        key = "digest" if read["digest"] else "load"
        return read["network"] in latest and latest[read["network"]][key] == read[key]

    return [record | {"stale": not all(map(is_current, (record, *(record["others"] or ()))))} for record in records]


def get(database: Database, job: str) -> Row:
    """The job's record, with what its running step last reported as `progress`."""
    found = database.run(
        """MATCH (j:Job {id: $job}) RETURN properties(j) AS job,
        COLLECT { MATCH (s:Step {id: $job + '/0'}) RETURN s.progress }[0] AS progress""",
        job=job,
    )
    if not found:
        raise _unknown(job)
    record = _record(found[0]["job"])
    by_chunk = record["state"] == "running" and record["chunks_done"] < record["chunks"]
    progress = f"{record['chunks_done']} of {record['chunks']} chunks done" if by_chunk else found[0]["progress"]
    return _with_staleness(database, [record | {"progress": progress}])[0]


def listed(database: Database, network: str | None = None) -> list[Row]:
    cypher = (
        "MATCH (j:Job) WHERE $network IS NULL OR j.network = $network RETURN properties(j) AS job ORDER BY j.number"
    )
    return _with_staleness(database, [_record(row["job"]) for row in database.run(cypher, network=network)])


def by_id(database: Database, ids: list[str]) -> dict[str, Row]:
    """The records of those of these jobs that are kept."""
    found = database.run("MATCH (j:Job) WHERE j.id IN $ids RETURN properties(j) AS job", ids=ids)
    return {job["id"]: job for job in _with_staleness(database, [_record(row["job"]) for row in found])}


def last_unwritten(database: Database, load: str, label: str, after: int) -> str | None:
    """The last job under this label that succeeded with `--write none`, of those numbered above `after`."""
    found = database.run(
        """MATCH (j:Job {load: $load, label: $label, write: 'none', state: 'succeeded'}) WHERE j.number > $after
        RETURN j.id AS id ORDER BY j.number DESC LIMIT 1""",
        load=load,
        label=label,
        after=after,
    )
    return found[0]["id"] if found else None


def end(run: Transaction, job: str, state: str, **fields: object) -> None:
    run(
        "MATCH (j:Job {id: $job}) SET j += $fields, j.state = $state, j.finished = datetime()",
        job=job,
        state=state,
        fields=fields,
    )
    run("MATCH (s:Step {job: $job}) DELETE s", job=job)
    if state != "succeeded":
        RESULTS.drop(run, [job])


def cancel(database: Database, job: str) -> None:
    def work(run: Transaction) -> None:
        if (record := _lock(run, job)) is None:
            raise _unknown(job)
        if record["state"] in ACTIVE:
            end(run, job, "cancelled")

    database.transact(work)


def remove(database: Database, job: str) -> None:
    def work(run: Transaction) -> None:
        if (record := _lock(run, job)) is None:
            raise _unknown(job)
        if record["state"] in ACTIVE:
            raise InputError(f"Job {job} is {record['state']}. Cancel it first, with `bagehot cancel {job}`.")
        if refusal := locks.of_job(run, job):
            raise refusal
        RESULTS.drop(run, [job])
        run("MATCH (j:Job {id: $job}) DETACH DELETE j", job=job)

    database.transact(work)


def older_than(database: Database, days: float) -> list[str]:
    cypher = "MATCH (j:Job) WHERE j.finished.epochMillis <= timestamp() - $age RETURN j.id AS id"
    return [row["id"] for row in database.run(cypher, age=days * 86_400_000)]


def claim(database: Database, job: str, number: int, worker: str, lease_seconds: float) -> Claim | None:
    """Take a queued step; None if it is taken, done or gone."""
    token = uuid.uuid4().hex

    def work(run: Transaction) -> Claim | None:
        record = _lock(run, job)
        taken = record and run(
            """MATCH (s:Step {id: $step, state: 'queued'}), (j:Job {id: $job})
            SET s.state = 'running', s.token = $token, s.attempts = s.attempts + 1, s.progress = 'pull',
                s.setback = null, s.worker = $worker,
                s.lease = timestamp() + $lease
            SET j.state = 'running', j.started = coalesce(j.started, datetime()), j.worker = $worker,
                j.attempts = CASE WHEN s.attempts > j.attempts THEN s.attempts ELSE j.attempts END,
                j.chunks_started = j.chunks_started + sign(s.number)
            RETURN 1""",
            step=f"{job}/{number}",
            job=job,
            token=token,
            worker=worker,
            lease=int(1000 * lease_seconds),
        )
        return Claim(record, number, token) if record and taken else None

    return database.transact(work)


def renew(database: Database, claim: Claim, lease_seconds: float, progress: str) -> bool:
    cypher = (
        "MATCH (s:Step {id: $step, token: $token}) SET s.lease = timestamp() + $lease, s.progress = $progress RETURN 1"
    )
    return bool(
        database.run(cypher, step=claim.step, token=claim.token, lease=int(1000 * lease_seconds), progress=progress)
    )


def fence(run: Transaction, claim: Claim) -> Row:
    """Lock the job and return its record, or raise LeaseLost."""
    record = _lock(run, claim.job["id"])
    if not record or not run("MATCH (s:Step {id: $step, token: $token}) RETURN 1", step=claim.step, token=claim.token):
        raise LeaseLost
    return record


def add_timings(record: Row, timings: dict[str, float]) -> str:
    return json.dumps(
        record["timings"] | {phase: record["timings"].get(phase, 0) + took for phase, took in timings.items()}
    )


def fail(database: Database, claim: Claim, reason: str) -> None:
    def work(run: Transaction) -> None:
        fence(run, claim)
        end(run, claim.job["id"], "failed", error=reason)

    database.transact(work)


def note_setback(database: Database, claim: Claim, reason: str) -> None:
    """Why a worker has put a step down. It becomes the job's error if this was the last attempt."""
    cypher = "MATCH (s:Step {id: $step, token: $token}) SET s.setback = $reason"
    database.run(cypher, step=claim.step, token=claim.token, reason=reason)


def note_edit(database: Database, job: str) -> None:
    database.run("MATCH (j:Job {id: $job}) SET j.edited = true", job=job)


def fail_without_network(database: Database) -> None:
    """Fail each unfinished job whose data are gone. Its worker then loses its lease, and stops."""
    orphans = """MATCH (s:Step {number: 0}) MATCH (j:Job {id: s.job})
    WHERE NOT EXISTS { MATCH (:Load {id: j.load, state: 'live'}) }
        AND NOT EXISTS { (j)-[:RAN_ON]->(:Revision {network: j.network}) }
    RETURN j.id AS id"""
    for job in database.run(orphans):

        def work(run: Transaction, job: str = job["id"]) -> None:
            if (record := _lock(run, job)) and record["state"] in ACTIVE:
                end(run, job, "failed", error=NETWORK_CHANGED)

        database.transact(work, timeout=CHORE_SECONDS)


def finish_chunk(database: Database, claim: Claim, output: bytes, timings: dict[str, float]) -> bool:
    """Keep a chunk's output. True if it was the last, so that step 0 is now queued."""

    def work(run: Transaction) -> bool:
        record = fence(run, claim)
        run(
            """MATCH (s:Step {id: $step}), (j:Job {id: s.job})
            SET s.state = 'done', s.token = null, s.output = $output,
                j.chunks_done = j.chunks_done + 1, j.timings = $timings, j.pulls = j.pulls + $pulls""",
            step=claim.step,
            output=output,
            timings=add_timings(record, timings),
            pulls=int("pull" in timings),
        )
        if last := record["chunks_done"] + 1 == record["chunks"]:
            run("MATCH (s:Step {id: $job + '/0'}) SET s.state = 'queued', s.sent = timestamp()", job=record["id"])
        return last

    return database.transact(work)


def chunk_outputs(database: Database, job: str) -> list[bytes]:
    cypher = "MATCH (s:Step {job: $job, state: 'done'}) WITH s ORDER BY s.number RETURN s.output AS output"
    return [row["output"] for row in database.run(cypher, job=job)]


def end_silent_transactions(database: Database, announced: list[str], lease_seconds: float) -> None:
    """A worker whose link is cut in a transaction would keep its locks until the server's own timeout.

    It is silent if it has neither `announced` itself to the broker nor kept a lease.
    """
    keeping = database.run("MATCH (s:Step {state: 'running'}) WHERE s.lease >= timestamp() RETURN s.worker AS worker")
    database.end_transactions(lease_seconds, [*announced, *(row["worker"] for row in keeping if row["worker"])])


def requeue_expired(database: Database) -> None:
    """Queue again each step whose worker has gone quiet, or fail its job after MAX_ATTEMPTS."""
    expired = "MATCH (s:Step {state: 'running'}) WHERE s.lease < timestamp()"
    for step in database.run(expired + " RETURN s.id AS id, s.job AS job"):

        def work(run: Transaction, step: Row = step) -> None:
            _lock(run, step["job"])
            reset = " AND s.id = $id SET s.state = 'queued', s.token = null, s.sent = 0"
            reset += " RETURN s.attempts AS attempts, s.setback AS setback"
            if (found := run(expired + reset, id=step["id"])) and found[0]["attempts"] >= MAX_ATTEMPTS:
                reason = (
                    f"Its worker died or fell silent in each of {MAX_ATTEMPTS} attempts, perhaps for lack of memory. "
                    "See the worker's log, and give it more memory or the job a smaller network."
                )
                if found[0]["setback"]:
                    reason = f"None of {MAX_ATTEMPTS} attempts got through. {found[0]['setback']}"
                end(run, step["job"], "failed", error=reason)

        database.transact(work)


def overdue(database: Database, seconds: float) -> list[Row]:
    """The steps that are still queued this long after their message was sent, oldest job first."""
    return database.run(
        """MATCH (s:Step {state: 'queued'}) WHERE s.sent < timestamp() - $age MATCH (j:Job {id: s.job})
        RETURN s.id AS id, s.job AS job, s.number AS number, s.lane AS lane ORDER BY j.number, s.number""",
        age=int(1000 * seconds),
    )


def mark_sent(database: Database, step: str) -> None:
    database.run("MATCH (s:Step {id: $step}) SET s.sent = timestamp()", step=step)


def deciding_labels(database: Database, networks: list[str]) -> dict[tuple[str, str, bool], Row]:
    """The job whose result each label holds whole, or will hold; and the last with `--write none` that has not failed.

    They are by network, label and whether they write nothing.
    """
    cypher = """MATCH (n:Network) WHERE n.name IN $networks MATCH (j:Job {load: n.load})
    WHERE j.state IN $active OR (j.state = 'succeeded' AND (j.write = 'none'
        OR EXISTS { MATCH (:Label {load: n.load, name: j.label, job: j.id, state: 'complete'}) }))
    RETURN properties(j) AS job ORDER BY j.number"""
    found = (_record(row["job"]) for row in database.run(cypher, networks=networks, active=list(ACTIVE)))
    return {(job["network"], job["label"], job["write"] == "none"): job for job in found}
