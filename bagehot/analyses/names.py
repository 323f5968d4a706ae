"""Names that people typed, of banks and of scenarios."""

import polars as pl


def lookalikes(names: pl.Series) -> pl.Series:
    """Those that differ from another only in case, spacing, width or a final stop: perhaps one name typed two ways."""
    plain = names.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s|\.$", "")
    return pl.DataFrame({"name": names, "plain": plain}).filter(plain.is_duplicated()).sort("plain")["name"]
