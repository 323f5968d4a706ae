"""The connection to Neo4j, its schema, and its errors in plain words."""

import logging
import re
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import neo4j
from neo4j import exceptions

from bagehot.errors import BagehotError, Halted, InputError, LaterFormat, Unavailable, WrongPassword
from bagehot.settings import Settings, redacted, unreachable
from bagehot.version import VERSION

# Format 2 has assets and holdings, which an earlier release would leave behind when it deletes. Format 3 has networks
# that are estimated in part, which an earlier release would take to be estimated whole. Format 4 has revisions and
# locks, which an earlier release would pass over. What an earlier format lacks has a default where it is read, and a
# network gets its first revision when that is needed. So raising the format rewrites nothing.
FORMAT_VERSION = 4
LEAST_NEO4J = 5, 23  # the first with `CALL (b) {...}`
LOCKOUT_SECONDS = 12  # by default, Neo4j locks a user out for 5 at a time
TRANSACTION_SECONDS = 120
MEMORY_SECONDS = 60  # how long a client waits for others to free Neo4j's memory
TRIES_ALONE = 3  # a transaction that runs out of memory so often, while no other holds any, will never fit
LITTLE_MEMORY = 2**22  # bytes, that other transactions may hold and still not be the cause
USUAL_DATABASE = "neo4j"
WORKER_MARK = "bagehot_worker"
_MAY_HAVE_HALTED = re.compile("TransactionLogError|TransactionCommitFailed|TransactionStartFailed|DatabaseUnavailable")
_UNIQUE = {
    "Bagehot": "n.name",
    "Bank": "(n.network, n.id)",
    "Asset": "(n.network, n.id)",
    "Network": "n.name",
    "Load": "n.id",
    "Label": "(n.load, n.name)",
    "Revision": "(n.network, n.number)",
    "Job": "n.id",
    "Step": "n.id",
}
_INDEXED = (
    ("Bank", "network"),
    ("Asset", "network"),
    ("Step", "job"),
    ("Blob", "job"),
    ("Blob", "slice"),
    ("Revision", "id"),
    ("Label", "load"),
)

Row = dict[str, Any]
Outcome = TypeVar("Outcome")

logging.getLogger("neo4j").setLevel(logging.CRITICAL)  # it logs every retry, which a caller reports once


class LockedOut(Unavailable):
    """Some client has sent wrong passwords for this user, so Neo4j refuses even the right one for a while."""


class MemoryFull(Unavailable):
    """The memory that all of Neo4j's transactions share is used up."""

    def __init__(self) -> None:
        super().__init__(
            "Neo4j ran out of the memory that all its transactions share. Try again once other clients have "
            "finished, or give it a larger heap (BAGEHOT_NEO4J_HEAP)."
        )


class NeverFits(BagehotError):
    """A transaction is too large for Neo4j's memory, even alone."""

    def __init__(self) -> None:
        super().__init__("Neo4j ran out of memory. Give it a larger heap (BAGEHOT_NEO4J_HEAP).")


def _is_out_of_memory(error: exceptions.Neo4jError) -> bool:
    return bool(re.search("OutOfMemory|MemoryLimit", error.code or ""))


def _refuse_later(version: int | None) -> None:
    if version is not None and version > FORMAT_VERSION:
        raise LaterFormat(
            f"This database has format {version}, and this release ({VERSION}) reads up to {FORMAT_VERSION}. "
            "Upgrade Bagehot."
        )


class Transaction:
    def __init__(self, inner: neo4j.ManagedTransaction) -> None:
        self._inner = inner

    def __call__(self, cypher: str, /, **parameters: Any) -> list[Row]:
        try:
            return [dict(record.items()) for record in self._inner.run(cypher, parameters)]
        except exceptions.TransientError as error:
            if _is_out_of_memory(error):  # the driver would try again even if the transaction can never fit
                raise MemoryFull from None
            raise


class Database:
    """`patience` is how many seconds a transaction is tried again for, through deadlocks and outages.

    The transactions of a `worker` carry its name, so that others can end them if it falls silent.
    """

    def __init__(self, settings: Settings, patience: float = 3.0, worker: str | None = None) -> None:
        self._metadata = {WORKER_MARK: worker} if worker else None
        (uri, auth) = settings.neo4j()
        self._name = settings.neo4j_database
        self.address = redacted(uri)
        self._prepared = False
        self._preparing = threading.Lock()
        self._lockout_patience = max(patience, LOCKOUT_SECONDS) if patience >= 1 else 0.0
        self._memory_patience = max(patience, MEMORY_SECONDS) if patience >= 1 else 0.0
        try:
            self._driver = neo4j.GraphDatabase.driver(
                uri,
                auth=auth,
                connection_timeout=5,
                connection_acquisition_timeout=8,
                max_transaction_retry_time=patience,
                initial_retry_delay=0.2,
                retry_delay_multiplier=1.3,
                notifications_min_severity="OFF",
                telemetry_disabled=True,
            )
        except (exceptions.ConfigurationError, ValueError):
            raise InputError(
                f"BAGEHOT_NEO4J_URI is {self.address}, but must look like bolt://host:7687 or neo4j+s://host:7687, "
                "with the password in BAGEHOT_NEO4J_PASSWORD."
            ) from None

    def close(self) -> None:
        self._driver.close()

    @contextmanager
    def session(self, mode: str = neo4j.WRITE_ACCESS) -> Iterator[neo4j.Session]:
        # The driver's own bookmarks let a read on a cluster see this client's earlier writes.
        bookmarks = self._driver.execute_query_bookmark_manager
        try:
            with self._driver.session(
                database=self._name, default_access_mode=mode, bookmark_manager=bookmarks
            ) as session:
                yield session
        except exceptions.AuthError:
            raise WrongPassword(
                f"Neo4j at {self.address} refused the password. Check BAGEHOT_NEO4J_USER and BAGEHOT_NEO4J_PASSWORD."
            ) from None
        except (exceptions.DriverError, OSError) as error:
            raise self._unreachable(error) from error
        except exceptions.Neo4jError as error:
            if _is_out_of_memory(error):
                raise MemoryFull from None
            if _MAY_HAVE_HALTED.search(error.code or "") and (cause := self._cause_of_halt(error)):
                raise Halted(
                    f"Neo4j at {self.address} has halted: {cause}. If its disk is full, make room. Then restart it, "
                    "which `bagehot up` does for the local stack. Nothing that was stored is lost."
                ) from error
            if isinstance(error, exceptions.TransientError):
                raise self._unreachable(error) from error
            if "AuthenticationRateLimit" in (error.code or ""):
                raise LockedOut(
                    f"Neo4j at {self.address} has locked this user out for a while, after wrong passwords. "
                    "Stop whatever keeps sending one, and try again."
                ) from None
            if re.search("TimedOut|Terminated|LockClientStopped", error.code or ""):
                raise Unavailable(
                    f"Neo4j ended a transaction early, perhaps since this client or another was suspended: "
                    f"{error.message}"
                ) from error
            raise BagehotError(f"Neo4j refused a request: {error.message}") from error

    def _unreachable(self, error: BaseException) -> Unavailable:
        return unreachable(f"Neo4j at {self.address}", "BAGEHOT_NEO4J_URI", error)

    def _cause_of_halt(self, error: exceptions.Neo4jError) -> str | None:
        """The error itself does not name the cause, but the server's list of its databases does."""
        cypher = "SHOW DATABASES YIELD name, home, statusMessage WHERE name = $name OR ($name IS NULL AND home)"
        with suppress(exceptions.Neo4jError, exceptions.DriverError), self._driver.session(database="system") as system:
            for record in system.run(cypher, name=self._name):
                if record["statusMessage"]:
                    return record["statusMessage"].rstrip(".")
        has_halted = re.search("critical error|Could not append", error.message or "")
        return "it could not write to its transaction log" if has_halted else None

    def _others_hold_memory(self) -> bool:
        cypher = "SHOW TRANSACTIONS YIELD estimatedUsedHeapMemory RETURN sum(estimatedUsedHeapMemory)"
        try:
            with self.session() as session:
                return session.run(cypher).single(strict=True)[0] > LITTLE_MEMORY
        except BagehotError:  # not even that fits, or this user may not see it
            return True

    def end_transactions(self, seconds: float, spared: Collection[str]) -> None:
        """End those that workers, other than the `spared`, have had open for so long. That frees their locks."""
        cypher = f"""SHOW TRANSACTIONS YIELD transactionId, database, metaData, elapsedTime
        WHERE metaData.{WORKER_MARK} IS NOT NULL AND NOT metaData.{WORKER_MARK} IN $spared
            AND elapsedTime.milliseconds > $age"""
        with self.session() as session:
            own = session.run("CALL db.info() YIELD name").single(strict=True)["name"]
            found = session.run(cypher, spared=list(spared), age=1000 * seconds)
            if ids := [record["transactionId"] for record in found if record["database"] == own]:
                session.run("TERMINATE TRANSACTIONS $ids", ids=ids).consume()

    def in_session(self, work: Callable[[neo4j.Session], Outcome], mode: str = neo4j.WRITE_ACCESS) -> Outcome:
        """Do `work`, and wait out a lockout."""
        give_up = time.monotonic() + self._lockout_patience
        while True:
            try:
                with self.session(mode) as session:
                    return work(session)
            except LockedOut:
                if time.monotonic() >= give_up:
                    raise
                time.sleep(0.5)

    def ping(self) -> None:
        """Raise unless the server answers, and is recent enough."""
        agent = self.in_session(lambda session: session.run("RETURN 1").consume().server.agent)
        found = re.match(r"Neo4j/(\d+)\.(\d+)", agent)
        if found and (int(found[1]), int(found[2])) < LEAST_NEO4J:
            least = ".".join(map(str, LEAST_NEO4J))
            raise BagehotError(
                f"The server at {self.address} is {agent}, and Bagehot needs {least} or later. Upgrade it."
            )

    def heap(self) -> int | None:
        """The most bytes that the server's heap can hold; None if it will not tell this user."""
        cypher = "CALL dbms.queryJmx('java.lang:type=Memory') YIELD attributes RETURN attributes.HeapMemoryUsage"
        with self.session() as session:
            try:
                return session.run(cypher).single(strict=True)[0]["value"]["properties"]["max"]
            except (exceptions.ClientError, exceptions.ResultNotSingleError):
                return None

    def _schema_step(self, cypher: str) -> list[Row]:
        def work(session: neo4j.Session) -> list[Row]:
            try:
                return session.execute_write(lambda inner: Transaction(inner)(cypher))
            except exceptions.ClientError as error:
                if "AlreadyExists" in (error.code or ""):  # another process is preparing it too
                    return []
                raise

        return self.in_session(work)

    def _stored_format(self) -> int | None:
        found = self._schema_step("MATCH (m:Bagehot) RETURN m.format_version AS version")
        return found[0]["version"] if found else None

    def _format_in_usual_database(self) -> int | None:
        """Data in the database named neo4j stays in use, even where the user's home database is another."""
        self._name = USUAL_DATABASE
        try:
            version = self._stored_format()
        except BagehotError:  # there is none, or it is not this user's to read
            version = None
        self._name = None if version is None else USUAL_DATABASE
        return version

    def _create_schema(self) -> None:
        for label, key in _UNIQUE.items():
            self._schema_step(
                f"CREATE CONSTRAINT bagehot_{label.lower()} IF NOT EXISTS FOR (n:{label}) REQUIRE {key} IS UNIQUE"
            )
        for label, key in _INDEXED:
            self._schema_step(f"CREATE INDEX bagehot_{label.lower()}_{key} IF NOT EXISTS FOR (n:{label}) ON (n.{key})")
        self._schema_step("CALL db.awaitIndexes(300)")
        self._schema_step(
            f"MERGE (m:Bagehot {{name: 'bagehot'}}) ON CREATE SET m.jobs = 0 SET m.format_version = {FORMAT_VERSION}"
        )

    def prepare(self) -> None:
        """Create the schema in a new database, or add to an earlier release's. Refuse a later release's."""
        with self._preparing:
            if self._prepared:
                return
            version = self._stored_format()
            self.ping()
            if version is None and self._name is None:
                version = self._format_in_usual_database()
            _refuse_later(version)
            if version is None or version < FORMAT_VERSION:
                self._create_schema()
            self._prepared = True

    def refuse_later_format(self) -> None:
        """Without raising an earlier format, as `prepare` would."""
        _refuse_later(self._stored_format())

    def check_format(self) -> None:
        """Refuse a format that a later release has raised since this client first connected."""
        self.prepare()
        self.refuse_later_format()

    def transact(self, work: Callable[[Transaction], Outcome], timeout: float = TRANSACTION_SECONDS) -> Outcome:
        """Run `work` in one transaction, again after a passing fault.

        After `timeout` seconds the server ends it, which frees the locks of a client that was suspended.
        """
        unit = neo4j.unit_of_work(self._metadata, timeout)(lambda inner: work(Transaction(inner)))
        give_up = time.monotonic() + self._memory_patience
        tries_alone = 0
        while True:
            try:
                self.prepare()
                return self.in_session(lambda session: session.execute_write(unit))
            except MemoryFull:
                if time.monotonic() >= give_up:
                    raise
                tries_alone = 0 if self._others_hold_memory() else tries_alone + 1
                if tries_alone == TRIES_ALONE:
                    raise NeverFits from None
                time.sleep(0.5)

    def run(self, cypher: str, /, **parameters: Any) -> list[Row]:
        return self.transact(lambda run: run(cypher, **parameters))
