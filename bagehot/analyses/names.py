"""Names that people typed, of banks and of scenarios."""

from collections.abc import Sequence

import polars as pl

EXAMPLES = 5


def some(names: Sequence[str], count: int | None = None) -> str:
    """The first few names, and how many more there are."""
    more = (len(names) if count is None else count) - EXAMPLES
    return ", ".join(names[:EXAMPLES]) + (f" and {more:,} more" if more > 0 else "")


def lookalikes(names: pl.Series) -> pl.Series:
    """Those that differ from another only in case, spacing, width or a final stop: perhaps one name typed two ways."""
    plain = names.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s|\.$", "")
    return pl.DataFrame({"name": names, "plain": plain}).filter(plain.is_duplicated()).sort("plain")["name"]
