"""Names that people typed, of banks and of scenarios."""

import polars as pl


def lookalikes(names: pl.Series) -> pl.Series:
    """Those that differ from another only in case, spacing, width, a final stop or a number's leading zeros."""
    plain = names.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s|\.$", "")
    plain = plain.str.replace(r"^0+(\d+)$", "$1")
    return pl.DataFrame({"name": names, "plain": plain}).filter(plain.is_duplicated()).sort("plain")["name"]
