"""Units: the currency and the scale that headers, titles and cells state."""

import re
from collections.abc import Iterable
from typing import NamedTuple

CODES = (
    "EUR|USD|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|INR|BRL|MXN|ZAR|TRY|RUB|KRW|HKD|SGD|"
    "BGN|ISK|ILS|AED|SAR|CLP|COP|ARS|IDR|THB|TWD|NGN|UAH|RMB"
)
_SYMBOLS = {"€": "EUR", "$": "USD", "US$": "USD", "£": "GBP", "RMB": "CNY", "euro": "EUR", "euros": "EUR"}
_SCALES = {
    1e3: r"k|t|ths?|thous|thousands?|tsd|'?000'?s?|1[,.' ]?000s?",
    1e6: r"m|mm|mn|mln|mill?|mio|millions?|millionen",
    1e9: r"b|bn|bln|billions?|mrd|milliarden|milliards?",
    1e12: r"tn|trn|trillions?",
}
_SCALE_NAMES = {1.0: "", 1e3: "thousand", 1e6: "m", 1e9: "bn", 1e12: "tn"}
_SCALE = "|".join(_SCALES.values())
_LONG_SCALE = r"thousands?|millions?|billions?|trillions?|mn|mln|mio|bn|mrd|'000s?|000s"
# In free text a code counts only in capitals, since "try" is a word. The commonest count in any case.
_CURRENCY = rf"(?-i:{CODES})|eur(?:os?)?|usd|gbp|chf|jpy|US\$|[€$£¥]"
_EDGE = r"(?<![^\W_])(?:{})(?![^\W_])"
_PAIR = re.compile(
    _EDGE.format(rf"({_CURRENCY})[\s_,.]*({_SCALE})|({_SCALE})[\s_.]*(?:of[\s_])?({_CURRENCY})"), re.IGNORECASE
)
_ALONE = re.compile(_EDGE.format(_CURRENCY), re.IGNORECASE)
_SCALE_ALONE = re.compile(
    rf"{_EDGE.format(f'({_LONG_SCALE})')}|(?:^|[(\[_,]|\bin )\s*((?![tb]\b){_SCALE})\.?\s*(?:[)\]]|$)", re.IGNORECASE
)
_AT_END = re.compile(
    rf"[\s_,]+(in[\s_])?((({_SCALE})[\s_]*(of )?)?({_CURRENCY}).{{0,10}}|(?![tb]$)({_SCALE}))$", re.IGNORECASE
)
_PERCENTAGE = re.compile(r"%|" + _EDGE.format("per ?cent(age)?|pct|ratio|bps|basis points|share of"), re.IGNORECASE)


class Unit(NamedTuple):
    """Either part is None if it is not stated."""

    currency: str | None = None
    scale: float | None = None

    def __str__(self) -> str:
        scale = _SCALE_NAMES.get(self.scale or 1.0, f"times {self.scale or 1:g}")
        return f"{self.currency or ''} {scale}".strip() or "ones"

    def otherwise(self, other: "Unit") -> "Unit":
        return Unit(self.currency or other.currency, self.scale or other.scale)


def currency_of(sign: str) -> str:
    return _SYMBOLS.get(sign.lower(), _SYMBOLS.get(sign.upper(), sign.upper()))


def _scale_of(word: str) -> float:
    return next(scale for scale, words in _SCALES.items() if re.fullmatch(words, word, re.IGNORECASE))


def unit_of(text: str) -> Unit:
    """The unit that a header or a title states.

    >>> [str(unit_of(text)) for text in ("Amount (EUR m)", "in thousands of USD", "assets_bn", "TEUR", "Form B")]
    ['EUR m', 'USD thousand', 'bn', 'EUR thousand', 'ones']
    """
    if found := _PAIR.search(text):
        return Unit(currency_of(found[1] or found[4]), _scale_of(found[2] or found[3]))
    currency = _ALONE.search(text)
    scale = _SCALE_ALONE.search(text)
    return Unit(currency and currency_of(currency[0]), scale and _scale_of(scale[1] or scale[2]))


def without_unit(header: str) -> str:
    return _AT_END.sub("", header.strip())


def is_percentage(header: str) -> bool:
    return bool(_PERCENTAGE.search(header))


def are_currencies(texts: Iterable[str]) -> bool:
    return all(_ALONE.fullmatch(text) for text in texts)
