"""Running users' Cypher so that it can only read the graph."""

import math
import re
from collections.abc import Iterator
from typing import Any

import neo4j
from neo4j import exceptions, graph

from bagehot.errors import BagehotError, InputError
from bagehot.queries.database import Database, Row

# READ access mode alone lets these through.
_FORBIDDEN = re.compile(r"LoadCSV|Terminate|Administration|ShowUsers|ShowSettings")
_HARMLESS_CALL = re.compile(r"db\.(labels|propertyKeys|relationshipTypes|info|schema\.\w+)\(|dbms\.components\(")


def _operators(plan: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield plan["operatorType"], plan.get("args", {}).get("Details", "")
    for child in plan.get("children", []):
        yield from _operators(child)


def _plain(value: Any) -> Any:
    """The value as strict JSON can hold it."""
    if isinstance(value, graph.Path):
        return [_plain(node) for node in value.nodes]
    if isinstance(value, graph.Entity | dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, bytes):
        return f"<{len(value):,} bytes>"
    return value if value is None or isinstance(value, str | int | float) else str(value)


def read(database: Database, cypher: str, parameters: Row, timeout: float) -> list[Row]:
    if not 0 < timeout < 1e9:
        raise InputError(f"--timeout must be a positive number of seconds, but is {timeout}.")
    database.prepare()
    with database.session(neo4j.READ_ACCESS) as session:
        try:
            explained = session.run(neo4j.Query("EXPLAIN " + cypher, timeout=timeout), parameters).consume()
            if (
                explained.query_type != "r"
                or not explained.plan
                or any(
                    _FORBIDDEN.match(operator)
                    or (operator.startswith("ProcedureCall") and not _HARMLESS_CALL.match(details))
                    for operator, details in _operators(explained.plan)
                )
            ):
                raise InputError("Queries are read-only, and may not load files or administer. Use MATCH ... RETURN.")
            return [
                _plain(dict(record.items())) for record in session.run(neo4j.Query(cypher, timeout=timeout), parameters)
            ]
        except exceptions.ClientError as error:
            if "TimedOut" in (error.code or ""):
                raise BagehotError(f"The query timed out after {timeout:g} s. Narrow it, or raise --timeout.") from None
            if isinstance(error, exceptions.AuthError):
                raise
            raise InputError(f"Neo4j refused the read-only query: {error.message}".replace("EXPLAIN ", "")) from None
        except exceptions.TransientError as error:
            if "Memory" in (error.code or ""):
                raise BagehotError("The query ran out of memory in Neo4j. Narrow it, or add a LIMIT.") from None
            raise
