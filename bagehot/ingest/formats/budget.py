"""The one limit on how large a file's tables may be. Every reader asks it before it builds a table.

A file's size says little of that: a format may repeat a row, share one text among many cells, or leave cells out.
"""

import math
from dataclasses import dataclass

from bagehot.errors import InputError
from bagehot.ingest.options import InputOptions

# What any file may hold, what a large file may hold for each of its bytes, and the most by default.
LEAST_CELLS, CELLS_A_BYTE, MOST_CELLS = 30_000_000, 4, 400_000_000
LEAST_TEXT, TEXT_A_BYTE, MOST_TEXT = 2**28, 100, 2**32
CELLS_AN_OBJECT = 4  # a value that is parsed into a Python object takes the room of so many cells


class TooLarge(InputError):
    """A file is over its budget."""


@dataclass
class Budget:
    """The cells, and the bytes of text, that one file may hold over all its sheets."""

    most_cells: float = math.inf
    most_text: float = math.inf
    cells: int = 0  # that are spent
    text: int = 0

    @classmethod
    def of_file(cls, size: int, options: InputOptions) -> "Budget":
        return cls(
            int(options.max_cells or 0) or min(max(LEAST_CELLS, CELLS_A_BYTE * size), MOST_CELLS),
            int(options.max_text or 0) or min(max(LEAST_TEXT, TEXT_A_BYTE * size), MOST_TEXT),
        )

    def has_room(self, text: int) -> bool:
        return self.text + text <= self.most_text

    def check(self, name: str, *, cells: int = 0, text: int = 0) -> None:
        """Refuse the file unless so much more would fit."""
        if self.cells + cells > self.most_cells:
            raise TooLarge(
                f"{name} would take the room of {self.cells + cells:,} cells or more, over the limit of "
                f"{self.most_cells:,}. Delete stray cells far from the table, and the columns that are not needed. "
                "Or, if you trust the file and have the memory, raise the limit with --max-cells N."
            )
        if not self.has_room(text):
            raise TooLarge(
                f"{name} holds {self.text + text:,} bytes of text or more, over the limit of {self.most_text:,}. "
                "Save only the period and the columns that are needed. "
                "Or, if you trust the file and have the memory, raise the limit with --max-text BYTES."
            )

    def spend(self, name: str, *, cells: int = 0, text: int = 0) -> None:
        """For a table that is about to be built, and kept."""
        self.check(name, cells=cells, text=text)
        self.cells += cells
        self.text += text

    def check_xml(self, name: str, document: bytes) -> None:
        """For a document that is about to be parsed."""
        self.check(name, cells=CELLS_AN_OBJECT * (document.count(b"<") - document.count(b"</")))
