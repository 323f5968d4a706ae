"""Periods as people write them, and the one frequency of a series. This imports nothing heavy."""

import calendar
import re
from collections.abc import Iterable
from datetime import date, timedelta
from enum import IntEnum
from typing import NamedTuple

from bagehot.errors import InputError

_FORMS = "Write a year, a quarter, a month or a date: 2016, 2016Q1, 2016-03 or 2016-03-31."
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_YEAR = r"(?P<year>[12]\d{3})"
_GAP = "[-/. _]"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        _YEAR,
        rf"{_YEAR}{_GAP}?q(?P<quarter>\d)",
        rf"q(?P<quarter>\d){_GAP}?{_YEAR}",
        rf"(?P<quarter>\d)q{_GAP}?{_YEAR}",
        rf"{_YEAR}(?:{_GAP}?m|[-/_])(?P<month>\d\d?)",
        rf"(?P<month>\d\d?){_GAP}{_YEAR}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)?",
        rf"{_YEAR}{_GAP}(?P<month>\d\d?){_GAP}(?P<day>\d\d?)",
        rf"(?:(?P<day>\d\d?){_GAP}+)?(?P<name>[a-z]{{3,}}){_GAP}+{_YEAR}",
        rf"(?P<name>[a-z]{{3,}}) (?P<day>\d\d?),? {_YEAR}",
        rf"(?P<first>\d\d?){_GAP}(?P<second>\d\d?){_GAP}{_YEAR}",
    )
]


class Frequency(IntEnum):
    """The months in a period."""

    DATES = 0
    MONTHS = 1
    QUARTERS = 3
    YEARS = 12


class Period(NamedTuple):
    """The names of the periods of one frequency sort as the periods do."""

    end: date
    frequency: Frequency

    def __str__(self) -> str:
        return {
            Frequency.YEARS: f"{self.end:%Y}",
            Frequency.QUARTERS: f"{self.end:%Y}Q{self.end.month // 3}",
            Frequency.MONTHS: f"{self.end:%Y-%m}",
            Frequency.DATES: self.end.isoformat(),
        }[self.frequency]

    def of_frequency(self, frequency: Frequency) -> "Period":
        """The period that this one ends. The last weekday of a month counts as its end.

        >>> str(period_of("2016-12-30").of_frequency(Frequency.QUARTERS))
        '2016Q4'
        """
        if frequency is self.frequency:
            return self
        end = _end_of_month(self.end.year, self.end.month)
        last_weekday = end - timedelta(max(end.weekday() - calendar.FRIDAY, 0))
        if frequency < self.frequency or end.month % frequency or self.end < last_weekday:
            kind = frequency.name.lower()
            raise InputError(
                f"The series has {kind}, and {self} is neither one of those nor the end of one. "
                f"Write the period as one of the {kind}, or start another series."
            )
        return Period(end, frequency)


def _end_of_month(year: int, month: int) -> date:
    return date(year, month, calendar.monthrange(year, month)[1])


def _from_parts(text: str, parts: dict[str, str]) -> Period:
    numbers = {key: int(part) for key, part in parts.items() if key != "name"}
    if "name" in parts:
        (numbers["month"],) = (at for at, month in enumerate(_MONTHS, 1) if month.startswith(parts["name"]))
    if "first" in numbers:
        numbers["month"], numbers["day"] = sorted((numbers["first"], numbers["second"]))
        if 0 < numbers["month"] < numbers["day"] <= len(_MONTHS):
            raise InputError(f"The date {text!r} is ambiguous: its day or its month may come first. {_FORMS}")
    year = numbers["year"]
    if "day" in numbers:
        return Period(date(year, numbers["month"], numbers["day"]), Frequency.DATES)
    if "month" in numbers:
        return Period(_end_of_month(year, numbers["month"]), Frequency.MONTHS)
    if "quarter" in numbers:
        return Period(_end_of_month(year, 3 * numbers["quarter"]), Frequency.QUARTERS)
    return Period(_end_of_month(year, 12), Frequency.YEARS)


def period_of(text: str) -> Period:
    """
    >>> [str(period_of(text)) for text in ("2016", "Q1 2016", "2016M3", "31.03.2016", "2016-03-31 00:00:00")]
    ['2016', '2016Q1', '2016-03', '2016-03-31', '2016-03-31']
    """
    plain = re.sub(r"^(\d+)\.0+$|[ t]00:00(:00(\.0+)?)?z?$", r"\1", text.strip().casefold())
    for found in filter(None, (spelling.fullmatch(plain) for spelling in _SPELLINGS)):
        try:
            return _from_parts(text, {key: part for key, part in found.groupdict().items() if part})
        except InputError:
            raise
        except ValueError:  # there is no such month or day
            break
    raise InputError(f"{text!r} is no period. {_FORMS}")


def periods_among(texts: Iterable[str]) -> dict[str, Period]:
    """Those of the texts that are periods."""
    found = {}
    for text in texts:
        try:
            found[text] = period_of(text)
        except InputError:
            continue
    return found
