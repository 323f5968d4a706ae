"""Moving columns to and from the graph, a batch at a time."""

from collections.abc import Iterator

from bagehot.queries.database import Row

BATCH = 50_000  # values of one column in a transaction
BY_ELEMENT = "UNWIND range(0, size($elements) - 1) AS i MATCH (b) WHERE elementId(b) = $elements[i]"

Statement = tuple[str, Row]


def batches(count: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
