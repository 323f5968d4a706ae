"""What a workbook's number format says of a number: that it is a percentage, a date, scaled, or in a currency."""

import re
from typing import NamedTuple

from bagehot.ingest.units import Unit, currency_of, statement

BUILT_IN = {9: "0%", 10: "0.00%"} | dict.fromkeys((*range(14, 23), *range(45, 48)), "yyyy-mm-dd")
THOUSAND = 1000
_LITERAL = r'"[^"]*"|\\.'
_NOT_CODE = rf"{_LITERAL}|[_*].|\[.*?\]"
_SIGNS = re.compile("[$€£¥₹₩₽₺]")


class Shown(NamedTuple):
    """How a format shows an amount: divided by the `divisor`, and with the `unit` written beside it."""

    divisor: float = 1
    unit: Unit = Unit()


PLAIN = Shown()


def percent_factor(code: str) -> int | None:
    """By what a format with a percent sign multiplies: a bare sign by 100, and a quoted or escaped one by 1."""
    if "%" not in code:
        return None
    return 100 if "%" in re.sub(_NOT_CODE, "", code) else 1


def is_date(code: str) -> bool:
    return bool(re.search("(?i)[dmyhs]", re.sub(_NOT_CODE, "", code)))


def unit_beside(text: str) -> Unit:
    """Of the text that stands beside a number."""
    unit = statement(text.strip(" \xa0()-"))
    sign = _SIGNS.search(text)
    return Unit() if unit.is_share else unit.otherwise(Unit(currency_of(sign[0]) if sign else None))


def shown_by(code: str) -> Shown:
    """By the format's part for positive numbers. Each comma after its last digit divides by 1,000.

    >>> shown_by('#,##0.0,," m"'), shown_by("[$€-407]#,##0.00").unit.currency, shown_by("#,##0") == PLAIN
    (Shown(divisor=1000000, unit=Unit(currency=None, scale=1000000.0)), 'EUR', True)
    """
    section = re.findall(rf"(?:{_NOT_CODE}|[^;])*", code)[0]
    pieces = re.findall(rf"{_NOT_CODE}|{_SIGNS.pattern}", section)
    written = [re.sub(r'^\[\$([^-\]]*).*|^[\[_*].*|["\\]', r"\1", piece) for piece in pieces]
    unit = unit_beside("".join(written))
    if re.search(r"\[[<>=]", section):  # it chooses a scale for each number, and says which
        return Shown(unit=Unit(unit.currency))
    commas = re.findall(r"[0#?](,+)(?![0#?,])", re.sub(_NOT_CODE, "", section))
    return Shown(THOUSAND ** len("".join(commas)), unit)
