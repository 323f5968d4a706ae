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
_HARMLESS_CALL = re.compile(r"(db\.(labels|propertyKeys|relationshipTypes|info|schema\.\w+)|dbms\.components)(\(|$)")

# A plan leaves out the subqueries that are nested in expressions, so the text is looked at too.
_ESCAPE = re.compile(r"\\\\|\\u+([0-9a-fA-F]{4})")  # Cypher undoes these before all else
_NOT_CODE = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|//[^\r\n]*|/\*.*?\*/|`([^`]*)`""", re.DOTALL)
_LOADS = re.compile(r"load[^\w.,]+csv|apoc\W+(cypher|load)\W|genai\W*\.", re.IGNORECASE)
_CALLS = re.compile(r"call[^\w{(.,:]+(\w+(?:\W*?\.\W*\w+)+)", re.IGNORECASE)
_REFUSAL = "Queries are read-only, and may not load files or administer. Use MATCH ... RETURN."


def _code_of(cypher: str) -> str:
    """The query without its strings and comments, and with each quoted name as one plain word."""
    text = _ESCAPE.sub(lambda found: chr(int(found[1], 16)) if found[1] else found[0], cypher)
    return _NOT_CODE.sub(lambda found: " " + re.sub(r"\W", "_", found[1] or "") + " ", text)


def _text_is_harmless(cypher: str) -> bool:
    code = _code_of(cypher)
    procedures = (re.sub(r"[^\w.]", "", name) for name in _CALLS.findall(code))
    return not _LOADS.search(code) and all(map(_HARMLESS_CALL.match, procedures))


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


def _plan_is_harmless(explained: neo4j.ResultSummary) -> bool:
    operators = list(_operators(explained.plan)) if explained.plan else []
    calls = [details for operator, details in operators if operator.startswith("ProcedureCall")]
    # Neo4j classes a call about the server itself with changes to the schema.
    asks_version = explained.query_type == "s" and any(call.startswith("dbms.components(") for call in calls)
    return (
        bool(operators)
        and (explained.query_type == "r" or asks_version)
        and not any(_FORBIDDEN.match(operator) for operator, _ in operators)
        and all(map(_HARMLESS_CALL.match, calls))
    )


def read(database: Database, cypher: str, parameters: Row, timeout: float) -> list[Row]:
    if not 0 < timeout < 1e9:
        raise InputError(f"--timeout must be a positive number of seconds, but is {timeout}.")
    if not _text_is_harmless(cypher):
        raise InputError(_REFUSAL)

    def work(session: neo4j.Session) -> list[Row]:
        try:
            if not _plan_is_harmless(
                session.run(neo4j.Query("EXPLAIN " + cypher, timeout=timeout), parameters).consume()
            ):
                raise InputError(_REFUSAL)
            records = session.run(neo4j.Query(cypher, timeout=timeout), parameters)
            return [_plain(dict(record.items())) for record in records]
        except exceptions.ClientError as error:
            if "TimedOut" in (error.code or ""):
                raise BagehotError(f"The query timed out after {timeout:g} s. Narrow it, or raise --timeout.") from None
            if isinstance(error, exceptions.AuthError) or "Authentication" in (error.code or ""):
                raise
            raise InputError(f"Neo4j refused the read-only query: {error.message}".replace("EXPLAIN ", "")) from None
        except exceptions.TransientError as error:
            if "Memory" in (error.code or ""):
                raise BagehotError(
                    "The query ran out of memory in Neo4j. Narrow it, or wait for other clients."
                ) from None
            raise

    database.prepare()
    return database.in_session(work, neo4j.READ_ACCESS)
