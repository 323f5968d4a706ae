"""Cells as ids and as amounts."""

import numpy as np
import polars as pl

from bagehot.analyses.names import lookalikes
from bagehot.analytics.names import EXAMPLES, some
from bagehot.analytics.network import LARGEST_AMOUNT, Floats
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.grid import Grid
from bagehot.ingest.units import CODES, currency_of

_ERROR = r"#(N/A|NV|REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|CALC!|NO VALUE!)"  # as spreadsheets show them
MISSING = rf"(?i)^(|n\.?/?a\.?|nan|null|none|nil|{_ERROR}|[-–—.:?]|--|\.\.\.?)$"
_CURRENCY = rf"(?:[A-Z]{{1,2}})?\p{{Sc}}|\b(?:{CODES})|kr\.?|zł|Kč"
NUMERIC_SAMPLE = 50  # cells
_MARKS = {"point": (r"\.", ","), "comma": (",", r"\.")}  # the decimal mark, and the thousands separator
_THOUSAND = r"^-?[1-9]\d{0,2}\.\d{3}$"
_UNSEEN = " \t\n\r\xa0\u2007\u2009\u202f\u3000\u200b\ufeff\0"


def trimmed(column: pl.Series) -> pl.Series:
    return column.cast(pl.String).str.strip_chars(_UNSEEN)


def as_ids(column: pl.Series, where: str, audit: Audit) -> pl.Series:
    """Ids as typed, less padding and what a spreadsheet added. Null where there is none."""
    ids = trimmed(column.fill_nan(None) if column.dtype.is_float() else column).replace("", None)
    if ids.str.starts_with("#").any():
        ids = ids.set(ids.str.contains(f"^{_ERROR}$").fill_null(False), None)
    if ids.str.contains(r"^'|[^\x00-\x7f]").any():
        ids = ids.str.normalize("NFC").str.replace(r"^'([=+\-@'])", "$1")  # the guard that keeps a formula text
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
        audit.warnings.append(f"These ids look alike, but were kept as different {kind}: {listed}.")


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
    text = _bare(pl.Series(cells, dtype=pl.String))
    return (_fits(text, "point") | _fits(text, "comma")).to_numpy()


def holds_numbers(column: pl.Series, share: float = 0.5) -> bool:
    """Whether more than this share of a column's first cells, of those that hold something, are numbers."""
    first = trimmed(column.head(NUMERIC_SAMPLE))
    stated = first.filter(~is_missing(first)).to_list()
    return bool(stated and are_numeric(stated).mean() > share)


def currencies_in(text: pl.Series) -> set[str]:
    return set(map(currency_of, text.str.extract(f"({_CURRENCY})").drop_nulls().unique()))


def _decimal_mark(grid: Grid, text: pl.Series) -> str:
    """The mark that the cells themselves prove; an error if they could be read either way."""
    point, comma = _fits(text, "point"), _fits(text, "comma")
    for_point, for_comma = (point & ~comma).arg_true(), (comma & ~point).arg_true()
    unclear = (point & comma & text.str.contains("[.,]" if grid.delimiter == ";" else ",")).arg_true()
    if len(for_point) and len(for_comma):
        shown = " and ".join(f"{text[at]!r} ({grid.place(at % len(grid))})" for at in (for_point[0], for_comma[0]))
        raise InputError(
            f"{grid.name} mixes decimal marks: {shown}. Use one, or name it with --decimal point or comma."
        )
    if len(unclear) and not len(for_point) and not len(for_comma):
        raise InputError(
            f"{grid.name}, {grid.place(unclear[0] % len(grid))}: {text[unclear[0]]!r} may hold a decimal mark or a "
            "thousands separator. Name the decimal mark with --decimal point or --decimal comma."
        )
    return "comma" if len(for_comma) else "point"


def as_numbers(grid: Grid, columns: list[int], decimal: str | None, audit: Audit) -> Floats:
    """One row for each of `columns`, read by one convention. NaN where a cell holds no usable number."""
    series = [grid.cells.to_series(column) for column in columns]
    plainly = grid.cells[:, columns].lazy().cast(pl.Float64, strict=False).collect(engine="streaming")
    values = np.array([column.to_numpy() for column in plainly])
    values[[column.dtype == pl.Boolean for column in series]] = np.nan
    written = [at for at, column in enumerate(series) if column.dtype == pl.String]
    in_doubt = decimal == "comma" or (grid.delimiter == ";" and decimal is None)
    if written and (in_doubt or np.isnan(values[written]).any()):
        text = trimmed(pl.concat([series[at] for at in written]))
        currencies = currencies_in(text)
        if len(currencies) > 1:
            raise InputError(
                f"{grid.name} mixes currencies: {', '.join(sorted(currencies))}. Convert all amounts to one."
            )
        text = _bare(text)
        # A workbook's numeric cells arrive with a decimal point, whatever its text cells use.
        plain = (
            text.cast(pl.Float64, strict=False)
            if not grid.delimiter
            else pl.Series([None] * len(text), dtype=pl.Float64)
        )
        mark = decimal or _decimal_mark(grid, text if grid.delimiter else text.set(plain.is_not_null(), None))
        if mark == "comma":
            audit.notes.append(f"{grid.name}: amounts were read with a decimal comma.")
            if (
                not grid.delimiter
                and not _fits(text, mark).all()
                and len(at := text.str.contains(_THOUSAND).arg_true())
            ):
                raise InputError(
                    f"{grid.name}, {grid.place(at[0] % len(grid))}: among both numbers and text with decimal commas, "
                    f"{text[at[0]]!r} could be either. Make all the amounts numbers."
                )
            plain = plain.set(text.str.contains(_THOUSAND).fill_null(False), None)
        digits = text.str.replace_all(_MARKS[mark][1], "").str.replace(",", ".")
        parsed = digits.set(~_fits(text, mark), None).cast(pl.Float64, strict=False)
        values[written] = plain.fill_null(parsed).to_numpy().reshape(len(written), -1)
    values[abs(values) > LARGEST_AMOUNT] = np.nan
    return values


def is_blank(column: pl.Series) -> np.ndarray:
    """Empty or a dash, which in a table of amounts by row and column means none."""
    return trimmed(column).fill_null("").is_in(["", "-", "–", "—"]).to_numpy()


def is_missing(column: pl.Series) -> np.ndarray:
    return trimmed(column).str.contains(MISSING).fill_null(True).to_numpy()


def refuse_bad_amounts(
    grid: Grid, column: int, values: Floats, what: str, audit: Audit, signed: bool = False
) -> np.ndarray:
    """Record the cells that are missing, not numbers or negative, and return the rows that are fine."""
    unread = np.isnan(values)
    negative = (values < 0) & (not signed)
    if unread.any():
        missing = is_missing(grid.cells.to_series(column))
        for problem, rows in ((f"missing {what}", unread & missing), (f"{what} is not a number", unread & ~missing)):
            audit.refuse(grid.name, problem, "Enter a number like 1234.5, or 0.", np.flatnonzero(rows), grid.quote)
    fix = "Swap borrower and lender if the debt runs the other way." if what == "amount" else "Enter 0 or more."
    audit.refuse(grid.name, f"negative {what}", fix, np.flatnonzero(negative), grid.quote)
    return ~(unread | negative)
