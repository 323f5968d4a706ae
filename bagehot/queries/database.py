"""The connection to Neo4j, its schema, and its errors in plain words."""

import logging
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import neo4j
from neo4j import exceptions

from bagehot.errors import BagehotError, InputError, LaterFormat, Unavailable, WrongPassword
from bagehot.settings import Settings, redacted, unreachable
from bagehot.version import VERSION

# Format 2 has assets and holdings, which an earlier release would leave behind when it deletes. Format 3 has networks
# that are estimated in part, which an earlier release would take to be estimated whole. What an earlier format lacks
# has a default where it is read, so raising the format rewrites nothing.
FORMAT_VERSION = 3
LEAST_NEO4J = 5, 23  # the first with `CALL (b) {...}`
LOCKOUT_SECONDS = 12  # by default, Neo4j locks a user out for 5 at a time
USUAL_DATABASE = "neo4j"
_UNIQUE = {
    "Bagehot": "n.name",
    "Bank": "(n.network, n.id)",
    "Asset": "(n.network, n.id)",
    "Network": "n.name",
    "Load": "n.id",
    "Label": "(n.load, n.name)",
    "Job": "n.id",
    "Step": "n.id",
}
_INDEXED = (("Bank", "network"), ("Asset", "network"), ("Step", "job"), ("Blob", "job"), ("Label", "load"))

Row = dict[str, Any]
Outcome = TypeVar("Outcome")

logging.getLogger("neo4j").setLevel(logging.CRITICAL)  # it logs every retry, which a caller reports once


class LockedOut(Unavailable):
    """Some client has sent wrong passwords for this user, so Neo4j refuses even the right one for a while."""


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
            if "OutOfMemory" in (error.code or "") or "MemoryLimit" in (error.code or ""):  # a retry would be in vain
                raise BagehotError("Neo4j ran out of memory. Give it a larger heap (BAGEHOT_NEO4J_HEAP).") from None
            raise


class Database:
    """`patience` is how many seconds a transaction is tried again for, through deadlocks and outages.

    After `timeout` seconds the server ends a transaction, which frees the locks of a client that froze.
    """

    def __init__(self, settings: Settings, patience: float = 3.0, timeout: float | None = None) -> None:
        (uri, auth) = settings.neo4j()
        self._timeout = timeout
        self._name = settings.neo4j_database
        self.address = redacted(uri)
        self._prepared = False
        self._preparing = threading.Lock()
        self._lockout_patience = max(patience, LOCKOUT_SECONDS) if patience >= 1 else 0.0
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
        except (exceptions.DriverError, exceptions.TransientError, OSError) as error:
            raise unreachable(f"Neo4j at {self.address}", "BAGEHOT_NEO4J_URI", error) from error
        except exceptions.Neo4jError as error:
            if "AuthenticationRateLimit" in (error.code or ""):
                raise LockedOut(
                    f"Neo4j at {self.address} has locked this user out for a while, after wrong passwords. "
                    "Stop whatever keeps sending one, and try again."
                ) from None
            if re.search("TimedOut|Terminated|LockClientStopped", error.code or ""):
                raise Unavailable(f"Neo4j ended a transaction early: {error.message}") from error
            raise BagehotError(f"Neo4j refused a request: {error.message}") from error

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

    def check_format(self) -> None:
        """Refuse a format that a later release has raised since this client first connected."""
        self.prepare()
        _refuse_later(self._stored_format())

    def transact(self, work: Callable[[Transaction], Outcome]) -> Outcome:
        """Run `work` in one transaction, again after a passing fault."""
        self.prepare()
        unit = neo4j.unit_of_work(timeout=self._timeout)(lambda inner: work(Transaction(inner)))
        return self.in_session(lambda session: session.execute_write(unit))

    def run(self, cypher: str, /, **parameters: Any) -> list[Row]:
        return self.transact(lambda run: run(cypher, **parameters))
