"""Banks' names in messages, and finding the bank that somebody meant."""

import difflib
import re
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

EXAMPLES = 5
MOST_COMPARED = 50_000
_NAME_COLUMN = re.compile(r"(bank|institution|entity|legal|full)?name")


def some(names: Sequence[str], count: int | None = None) -> str:
    """The first few names, and how many more there are."""
    more = (len(names) if count is None else count) - EXAMPLES
    return ", ".join(names[:EXAMPLES]) + (f" and {more:,} more" if more > 0 else "")


def counted_banks(names: Sequence[str], banks: np.ndarray) -> str:
    """How many banks a mask has, and the first few."""
    rows = np.flatnonzero(banks)
    return f"{len(rows):,} bank(s): {some([names[row] for row in rows[:EXAMPLES]], len(rows))}"


def name_column(columns: Iterable[str]) -> str | None:
    """Which of the bank file's further columns holds the banks' names.

    >>> name_column(["country", "Bank Name"])
    'Bank Name'
    """
    return next((key for key in columns if _NAME_COLUMN.fullmatch(re.sub(r"[\W_]", "", key.casefold()))), None)


def nearest(typed: str, names: Iterable[str]) -> str | None:
    """The name most like one that may be mistyped.

    >>> nearest("aldre", ["Birch", "Alder"])
    'Alder'
    """
    of_like_length = (name for name in names if len(typed) / 2 <= len(name) <= 2 * len(typed))
    by_spelling = {name.casefold(): name for name in islice(of_like_length, MOST_COMPARED)}
    close = difflib.get_close_matches(typed.casefold(), by_spelling, n=1)
    return by_spelling[close[0]] if close else None
