"""The one store of bytes. A blob has named parts, and each part is kept in pieces that fit a transaction."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bagehot.errors import BagehotError
from bagehot.queries.batching import batches
from bagehot.queries.database import Database, Row, Transaction

PIECE_BYTES = 4 * 2**20
BYTES_A_TRANSACTION = 12 * 2**20

Parts = dict[str, bytes]


class Blobs(NamedTuple):
    """Those of one kind. Their nodes have their key in the indexed property of that name."""

    kind: str

    def write(self, run: Transaction, pieces: list[Row]) -> None:
        run(
            f"UNWIND $pieces AS p CREATE (:Blob {{{self.kind}: p.key, part: p.part, start: p.start, bytes: p.bytes}})",
            pieces=pieces,
        )

    def drop(self, run: Transaction, keys: Sequence[str]) -> None:
        run(f"UNWIND $keys AS key MATCH (b:Blob {{{self.kind}: key}}) DELETE b", keys=list(keys))

    def read(self, database: Database, keys: Sequence[str]) -> dict[str, Parts]:
        cypher = f"""UNWIND $keys AS key MATCH (b:Blob {{{self.kind}: key}})
        WITH key, b ORDER BY b.start RETURN key, b.part AS part, b.bytes AS bytes"""
        found: dict[str, dict[str, list[bytes]]] = {key: {} for key in keys}
        for piece in database.run(cypher, keys=list(found)):
            found[piece["key"]].setdefault(piece["part"], []).append(piece["bytes"])
        if not all(found.values()):
            raise BagehotError("What was asked for has been pruned or deleted meanwhile.")
        return {key: {part: b"".join(pieces) for part, pieces in parts.items()} for key, parts in found.items()}


RESULTS = Blobs("job")  # by the job's id
SLICES = Blobs("slice")  # of the revisions' tables


def in_groups(blobs: Mapping[str, Mapping[str, bytes]]) -> list[list[Row]]:
    """The pieces of these blobs, in groups of which each is written by one transaction."""
    groups: list[list[Row]] = []
    room = 0
    for key, parts in blobs.items():
        for part, content in parts.items():
            for piece in batches(len(content), PIECE_BYTES):
                if (room := room - (piece.stop - piece.start)) < 0:
                    groups.append([])
                    room = BYTES_A_TRANSACTION - (piece.stop - piece.start)
                groups[-1].append({"key": key, "part": part, "start": piece.start, "bytes": content[piece]})
    return groups
