"""The one store of bytes. A blob has named parts, and each part is kept in pieces that fit a transaction."""

from collections.abc import Mapping
from typing import NamedTuple

from bagehot.errors import BagehotError
from bagehot.queries.batching import batches
from bagehot.queries.database import Database, Row, Transaction

PIECE_BYTES = 4 * 2**20
PIECES_A_TRANSACTION = 3


class Blob(NamedTuple):
    """Its nodes have the indexed property `kind`, with the value `key`. That of a result is ("job", its id)."""

    kind: str
    key: str

    @property
    def _node(self) -> str:
        return f"(b:Blob {{{self.kind}: $key}})"

    def write(self, run: Transaction, pieces: list[Row]) -> None:
        run(f"UNWIND $pieces AS piece CREATE {self._node} SET b += piece", key=self.key, pieces=pieces)

    def drop(self, run: Transaction) -> None:
        run(f"MATCH {self._node} DELETE b", key=self.key)

    def read(self, database: Database) -> dict[str, bytes]:
        cypher = f"MATCH {self._node} WITH b ORDER BY b.start RETURN b.part AS part, b.bytes AS bytes"
        parts: dict[str, list[bytes]] = {}
        for piece in database.run(cypher, key=self.key):
            parts.setdefault(piece["part"], []).append(piece["bytes"])
        if not parts:
            raise BagehotError(f"What was stored for {self.kind} {self.key} has been removed. Make it again.")
        return {part: b"".join(pieces) for part, pieces in parts.items()}


def in_groups(parts: Mapping[str, bytes]) -> list[list[Row]]:
    """The pieces of these parts, in groups of which each is written by one transaction."""
    pieces = [
        {"part": part, "start": piece.start, "bytes": content[piece]}
        for part, content in parts.items()
        for piece in batches(len(content), PIECE_BYTES)
    ]
    return [pieces[group] for group in batches(len(pieces), PIECES_A_TRANSACTION)]
