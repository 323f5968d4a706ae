"""Numbers for people: all those of one column get the same format."""

import math
import statistics
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

CASH_NOISE = 4e-13  # of an injection: well within what a solvent bank may lack, so not worth rounding up for
NOISE = 1e-10  # of a column's largest number: a smaller one does not decide the format
MOST_DIGITS = 15  # that a float holds
LEAST_PLAIN = 1e-9  # smaller numbers, and those with too many digits, get an exponent
SIGNIFICANT = 6  # digits, of numbers with an exponent and of those below 0.1
PLACES = ((1e5, 0), (10.0, 2), (0.1, 4))  # from this size on, so many decimal places
FEWER_PLACES = ((1e7, 100.0, 0), (10.0, 1.0, 2))  # with a largest and a typical number of at least these, so many


def is_cash(name: str) -> bool:
    """Such a figure is rounded up, so that a plan that is typed back saves the same banks."""
    return name.endswith("injection") or name == "injected"


class Format(NamedTuple):
    places: int  # after the decimal point
    has_exponent: bool = False

    def rounded(self, value: float, *, up: bool = False) -> Decimal:
        exact = Decimal(value)
        step = Decimal(1).scaleb(-self.places + (exact.adjusted() if self.has_exponent else 0))
        nearest = exact.quantize(step)
        if up and nearest < Decimal(value * (1 - CASH_NOISE)):
            return nearest + step
        return nearest or abs(nearest)  # a 0 has no sign

    def text(self, value: float, *, up: bool = False) -> str:
        if not math.isfinite(value):
            return str(value)
        rounded = self.rounded(value, up=up)
        return f"{float(rounded):.{self.places}e}" if self.has_exponent else f"{rounded:,f}"


def format_for(values: Iterable[float], typical: Callable[[Sequence[float]], float] = statistics.median) -> Format:
    """Enough places for the `typical` one of these numbers, or fewer if none of them needs so many."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    if not sizes:
        return Format(0)
    largest = max(sizes)
    if not LEAST_PLAIN <= largest < 10.0**MOST_DIGITS:
        return Format(SIGNIFICANT - 1, has_exponent=True)
    size = typical([one for one in sizes if one >= NOISE * largest])
    places = next((places for least, places in PLACES if size >= least), None)
    if places is None:
        places = SIGNIFICANT - 1 - math.floor(math.log10(size))
    places = next((fewer for top, least, fewer in FEWER_PLACES if largest >= top and size >= least), places)
    places = min(places, MOST_DIGITS - 1 - math.floor(math.log10(largest)))
    while places > 0 and all(abs(round(one, places - 1) - one) <= NOISE * size for one in sizes):
        places -= 1
    return Format(places)


def column_format(values: Sequence[Any]) -> Format | None:
    """None unless the column has a number that is not a count."""
    if not any(isinstance(value, float) for value in values):
        return None
    return format_for(value for value in values if is_number(value))


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def cash_text(amount: float) -> str:
    """One injection, or their sum."""
    return format_for([amount]).text(amount, up=True)
