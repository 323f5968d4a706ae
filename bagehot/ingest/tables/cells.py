"""Cells as ids, numbers and flags."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import polars as pl

from bagehot.analyses.names import lookalikes
from bagehot.analytics.network import LARGEST_AMOUNT, Floats, Mask
from bagehot.analytics.notation.names import EXAMPLES, some
from bagehot.errors import InputError
from bagehot.ingest.audit import NO_VALUE, Audit
from bagehot.ingest.formats.grid import THOUSAND, Grid
from bagehot.ingest.units import CODES, currency_of

_ERROR = rf"#(N/A|NV|REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|CALC!)|Err:\d+|{re.escape(NO_VALUE)}"
MISSING = rf"(?i)^(|n\.?/?a\.?|nan|null|none|nil|{_ERROR}|[-–—.:?]|--|\.\.\.?)$"
GUARDED = r"^'([=+\-@'])"  # text with the apostrophe that keeps a spreadsheet from running it
YES = ("true", "1", "1.0", "yes", "y", "x", "ja", "oui")
NO = ("false", "0", "0.0", "no", "n", "", "nein", "non")
_CURRENCY = rf"(?:[A-Z]{{1,2}})?\p{{Sc}}|\b(?:{CODES})|kr\.?|zł|Kč"
NUMERIC_SAMPLE = 50  # cells
_MARKS = {"point": (r"\.", ","), "comma": (",", r"\.")}  # the decimal mark, and the thousands separator
_THOUSAND = f"^{THOUSAND}$"
_PERCENT_SIGN = r"\s*%$"
_UNSEEN = " \t\n\r\xa0\u2007\u2009\u202f\u3000\u200b\ufeff\0"


def trimmed(column: pl.Series) -> pl.Series:
    return column.cast(pl.String).str.strip_chars(_UNSEEN)


def as_ids(column: pl.Series, where: str, audit: Audit) -> pl.Series:
    """Ids as typed, less padding and what a spreadsheet added. Null where there is none."""
    ids = trimmed(column.fill_nan(None) if column.dtype.is_float() else column).replace("", None)
    if not ids.str.contains(r"^([#('\d]|Err:)|[^\x00-\x7f]").any():  # then nothing below would change one
        return ids
    if ids.str.contains("^([#(]|Err:)").any():
        ids = ids.set(ids.str.contains(f"^({_ERROR})$").fill_null(False), None)
    if ids.str.contains(r"^'|[^\x00-\x7f]").any():
        ids = ids.str.normalize("NFC").str.replace(GUARDED, "$1")
        grouped = ids.str.contains(r"^\d{1,3}([\xa0\u202f]\d{3})+$").fill_null(False)
        ids = ids.str.replace_all(r"\D", "").zip_with(grouped, ids.str.replace_all(r"[\xa0\u202f]", " "))
    is_number = ids.str.contains(r"^\d[\d.,]*([eE]\+\d\d)?$").fill_null(False)
    numbers = ids.filter(is_number)
    endings = numbers.str.extract(r"^(?:\d+|\d{1,3}(?:[.,]\d{3})+)([.,]0{1,2})$", 1).unique()
    if len(endings) == 1 and endings[0] is not None:
        whole = ids.str.strip_suffix(endings[0]).str.replace_all("[.,]", "")
    elif len(numbers) and numbers.str.contains(r"^\d(\.\d+)?[eE]\+0\d$").all():
        whole = ids.cast(pl.Float64, strict=False).cast(pl.String).str.strip_suffix(".0")
    else:
        return ids
    audit.notes.append(f"{where}: ids like {numbers[0]} were read as whole numbers.")
    return whole.zip_with(is_number, ids)


def warn_of_twins(names: pl.Series, audit: Audit, kind: str = "banks") -> None:
    if len(twins := lookalikes(names)):
        listed = some([repr(name) for name in twins[:EXAMPLES]], len(twins))
        audit.doubt(f"These ids look alike, but were kept as different {kind}: {listed}.", accept="lookalikes")


def _bare(text: pl.Series) -> pl.Series:
    """Without currency, spacing of thousands or accountants' signs."""
    text = text.str.normalize("NFKC").str.replace(r"^'", "").str.replace(_CURRENCY, "").str.strip_chars()
    text = text.str.replace(r"^\(\s*(.*?)\s*\)$", "-$1").str.replace(r"^([\d.,]+)-$", "-$1")
    text = text.str.replace(r"^[−–-]\s*([\d.,])", "-$1").str.replace(r"[.,]-$", "")
    spaced = text.str.contains(r"^[+-]?\d{1,3}([ '’]\d{3})+([.,]\d*)?$").fill_null(False)
    return text.str.replace_all("[ '’]", "").zip_with(spaced, text)


def _fits(text: pl.Series, decimal: str) -> pl.Series:
    mark, group = _MARKS[decimal]
    number = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})({mark}\d*)?|{mark}\d+"
    return text.str.contains(rf"^[+-]?({number})([eE][+-]?\d+)?$").fill_null(False)


def are_numeric(cells: list[str]) -> np.ndarray:
    text = _bare(pl.Series(cells, dtype=pl.String).str.replace(_PERCENT_SIGN, ""))
    return (_fits(text, "point") | _fits(text, "comma")).to_numpy()


def holds_numbers(column: pl.Series, share: float = 0.5) -> bool:
    """Whether more than this share of a column's first cells, of those that hold something, are numbers."""
    first = trimmed(column.drop_nulls().head(NUMERIC_SAMPLE))
    stated = first.filter(~is_missing(first)).to_list()
    return bool(stated and are_numeric(stated).mean() > share)


def as_marks(column: pl.Series) -> pl.Series:
    """Cells as YES and NO spell them."""
    return trimmed(column).str.to_lowercase().fill_null("")


def holds_flags(column: pl.Series) -> bool:
    return bool(as_marks(column.drop_nulls().head(NUMERIC_SAMPLE)).is_in([*YES, *NO]).all())


def currencies_in(text: pl.Series) -> set[str]:
    return set(map(currency_of, text.str.extract(f"({_CURRENCY})").drop_nulls().unique()))


def _decimal_mark(grid: Grid, text: pl.Series, likely: str | None) -> str | None:
    """The mark that the cells prove, or else the `likely` one. An error if they could be read either way."""
    point, comma = _fits(text, "point"), _fits(text, "comma")
    for_point, for_comma = (point & ~comma).arg_true(), (comma & ~point).arg_true()
    unclear = (point & comma & text.str.contains("[.,]" if grid.delimiter == ";" else ",")).arg_true()
    if len(for_point) and len(for_comma):
        shown = " and ".join(f"{text[at]!r} ({grid.place(at % len(grid))})" for at in (for_point[0], for_comma[0]))
        raise InputError(f"{grid.name} mixes decimal marks: {shown}. Correct the one that is wrong.")
    if len(for_point) or len(for_comma):
        return "comma" if len(for_comma) else "point"
    if len(unclear) and likely is None:
        raise InputError(
            f"{grid.name}, {grid.place(unclear[0] % len(grid))}: {text[unclear[0]]!r} may hold a decimal mark or a "
            "thousands separator. Name the decimal mark with --decimal point or --decimal comma."
        )
    return likely


class Numbers(NamedTuple):
    """A row for each column. NaN where a cell holds no usable number."""

    values: Floats
    in_percent: Mask  # the cells that end in a percent sign
    mark: str | None  # the decimal mark, if anything tells it


def _parsed(grid: Grid, text: pl.Series, decimal: str | None, likely: str | None) -> tuple[pl.Series, str | None]:
    if len(currencies := currencies_in(text)) > 1:
        raise InputError(f"{grid.name} mixes currencies: {', '.join(sorted(currencies))}. Convert all amounts to one.")
    text = _bare(text)
    # A workbook's numeric cells arrive with a decimal point, whatever its text cells use.
    plain = pl.Series([None] * len(text), dtype=pl.Float64) if grid.delimiter else text.cast(pl.Float64, strict=False)
    mark = decimal or _decimal_mark(grid, text.set(plain.is_not_null(), None), likely)
    fits = _fits(text, mark or "point")
    if mark == "comma" and not grid.delimiter and not grid.has_plain_points:
        grouped = text.str.contains(_THOUSAND).fill_null(False)
        if grouped.any() and not fits.all():
            at = grouped.arg_true()[0]
            raise InputError(
                f"{grid.name}, {grid.place(at % len(grid))}: among both numbers and text with decimal commas, "
                f"{text[at]!r} could be either. Make all the amounts numbers."
            )
        plain = plain.set(grouped, None)
    digits = text.str.replace_all(_MARKS[mark or "point"][1], "").str.replace(",", ".")
    return plain.fill_null(digits.set(~fits, None).cast(pl.Float64, strict=False)), mark


def as_numbers(
    grid: Grid, columns: list[int], decimal: str | None, likely: str | None = None, shares: Collection[int] = ()
) -> Numbers:
    """All read by one decimal mark: `decimal` if it is given. Only the columns of `shares` may hold percent signs."""
    series = [grid.column(column) for column in columns]
    plainly = grid.cells[:, columns].lazy().cast(pl.Float64, strict=False).collect(engine="streaming")
    values = np.array([column.to_numpy() for column in plainly])
    values[[column.dtype == pl.Boolean for column in series]] = np.nan
    in_percent = np.zeros(values.shape, bool)
    written = [at for at, column in enumerate(series) if column.dtype == pl.String]
    mark = decimal or likely
    is_in_doubt = mark == "comma" or (grid.delimiter == ";" and decimal is None)
    if written and (is_in_doubt or np.isnan(values[written]).any()):
        texts = {at: trimmed(series[at]) for at in written}
        for at in (at for at in written if columns[at] in shares):
            in_percent[at] = texts[at].str.contains(_PERCENT_SIGN).fill_null(False).to_numpy()
            texts[at] = texts[at].str.replace(_PERCENT_SIGN, "")
        parsed, mark = _parsed(grid, pl.concat(texts.values()), decimal, likely)
        values[written] = parsed.to_numpy().reshape(len(written), -1)
    values[abs(values) > LARGEST_AMOUNT] = np.nan
    if mark is None and grid.delimiter and (values[:, :NUMERIC_SAMPLE] % 1 > 0).any():
        mark = "point"
    return Numbers(values, in_percent, mark)


def shifted(values: Floats, scale: float) -> Floats:
    """Times a power of ten, as if they had been written so: 0.9% is 0.009, to the last digit."""
    moved = (pl.Series(values).cast(pl.String) + f"e{round(np.log10(scale))}").cast(pl.Float64, strict=False)
    return np.where(moved.is_null().to_numpy(), values * scale, moved.to_numpy())


def is_blank(column: pl.Series) -> np.ndarray:
    """Empty or a dash, which in a table of amounts by row and column means none."""
    return trimmed(column).fill_null("").is_in(["", "-", "–", "—"]).to_numpy()


def is_missing(column: pl.Series) -> np.ndarray:
    return trimmed(column).str.contains(MISSING).fill_null(True).to_numpy()
