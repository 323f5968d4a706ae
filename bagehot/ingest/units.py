"""Units: what a header, a title or a cell declares, and what its prose only mentions."""

import re
from collections.abc import Iterable
from typing import NamedTuple

CODES = (
    "EUR|USD|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|INR|BRL|MXN|ZAR|TRY|RUB|KRW|HKD|SGD|"
    "BGN|ISK|ILS|AED|SAR|CLP|COP|ARS|IDR|THB|TWD|NGN|UAH|RMB"
)
SHARE = "share"  # stands for the currency in the unit of a share
LONGEST_STATEMENT = 300  # characters
_SPELLINGS = {"EUR": "€|euros?", "USD": r"(US)?\$|US dollars?", "GBP": "£|pounds sterling", "CNY": "RMB"}
_SCALES = {
    1.0: r"ones|units",
    1e3: r"k|t|ths?|thous|thousands?|tsd|tausend|['’]?000'?s?|1[,.' ]?000s?",
    1e6: r"m|mm|mn|mln|mill?|mio|millions?|millionen",
    1e9: r"b|bn|bln|billions?|mrd|milliarden|milliards?",
    1e12: r"tn|trn|trillions?",
}
_SCALE_NAMES = {1.0: "", 1e3: "thousand", 1e6: "m", 1e9: "bn", 1e12: "tn"}
_MULTIPLES = {"ten": 10, "hundred": 100}
_MULTIPLE = r"(?:ten|hundred)s?[\s_-](?:of[\s_])?"
_LONG_SCALE = rf"(?:{_MULTIPLE})?(?:thousands?|millions?|billions?|trillions?|mn|mln|mio|bn|mrd)|['’]000s?|000s"
_SCALE = rf"(?:{_MULTIPLE})?(?:{'|'.join(_SCALES.values())})|times 10+"
_NUMERAL = re.compile(r"(?i)(?<![\w.,'])(100?)\s+(?=[a-z])")  # before a scale, where nothing but a unit is stated
# A code counts only in capitals, since "try" is a word. The commonest count in any case.
_CURRENCY = rf"(?-i:{CODES})|eur(?:os?)?|usd|gbp|chf|jpy|US\$|US dollars?|pounds sterling|[€$£¥]"
_OTHER_MONEY = (
    r"(?-i:[A-Z]{3})|[a-z]{1,2}\$|rs|kr|(?:\w+ )?"
    r"(?:dollars?|pounds?|francs?|yen|yuan|won|kron[aoe]r?|pesos?|rupees?|r[ou]+bles?|reais|rand|currency(?: units)?)"
)
_OF = r"[\s_.]*(?:of[\s_]|d['’])?"
_CURRENCY_FIRST = rf"(?P<currency>{_CURRENCY})[\s_,.]*(?P<scale>{_SCALE})"
_UNIT = "|".join(
    [
        _CURRENCY_FIRST,
        rf"(?P<scale2>{_SCALE}){_OF}(?P<currency2>{_CURRENCY})",
        rf"(?:{_OTHER_MONEY})[\s.]+(?P<scale3>{_LONG_SCALE})",
        rf"(?P<scale4>{_LONG_SCALE}){_OF}(?:{_OTHER_MONEY})",
        rf"(?P<currency3>{_CURRENCY})",
        rf"(?P<scale5>(?![tb]\b)(?:{_SCALE}))",
        r"(?P<percent>%|per ?cent(?:ages?)?|pct|bps|basis points)(?: of [\w ]+)?",
    ]
)
_LEAD = (
    r"(?:notes?: ?)?(?:all )?(?:(?:amounts?|figures|values|data|numbers|units?|currency|scale|angaben|beträge)\s*)?"
    r"(?:(?:are|is) )?(?:(?:stated|expressed|shown|given|reported) )?:?\s*(?:(?:in|en)[\s_])?"
)
_WHOLE = re.compile(rf"(?i){_LEAD}(?:{_UNIT})\.?")
_CLOSING_CLAUSE = re.compile(rf"(?i)(?:[(\[:–—]|,(?!\d)|\s-)\s*{_LEAD}(?:{_UNIT})$")
_ENDING = re.compile(rf"(?i)[\s_/]+(?P<after_in>in[\s_])?(?:{_UNIT})$")
# What may follow a unit, and leave it the close of its title or header.
_QUALIFIERS = re.compile(
    r"(?i)(?:[\s_,.:()\[\]–—*-]|(?<![^\W_])(?:(?:\d\d?[./]){0,2}(?:19|20)\d\d(?:-\d\d){0,2}(?:Q\d)?|Q\d|as (?:of|at)"
    r"|(?:\d\d? )?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:[a-z]*(?= \d{4}))?"
    r"|at|for|end(?: of)?|year|period|(?:un)?consolidated|(?:un)?audited|provisional|unless \w+ \w+)(?![^\W_]))++$"
)
_COMPARISON = re.compile(r"(?i)\b(above|over|below|under|than|least|exceeding|to)(?![^\W_])|[<>≤≥]")
_THRESHOLD = re.compile(rf"(?i)(?:{_COMPARISON.pattern[4:]})[\s_]*$")
_INTRODUCED = re.compile(r"(?i)(?:(?:units?|scale):|(?:all )?(?:amounts?|figures|values) in )\s*(.+)")
_EITHER_SCALE = re.compile(r"(?i)\bmil\b")  # a million in English, and a thousand in Portuguese and Spanish
_MONEY = re.compile(rf"(?i)(?<!\w)(?:{_OTHER_MONEY})(?!\w)")
_FITS = {
    "currency": ".*",
    r"dollar|(?<!r)\$": "..D",
    "pound": "GBP",
    "franc": "CHF",
    "yen": "JPY",
    "yuan": "CNY",
    "won": "KRW",
    r"\bkr": ".[^Z]K",
    r"\brs|rupee": "INR",
    r"r\$|reais": "BRL",
    "peso": "MXN|CLP|COP|ARS",
    "ble": "RUB",
    "rand": "ZAR",
}
_NUMBER_BEFORE = re.compile(r"(?<![\w.,])(?!(19|20)\d\d$)\d[\d.,]*$")
SUM = re.compile(  # with commas between its thousands
    rf"(?i)(?<=\s)(?:{_CURRENCY}|above|over|below|under|than|least) ?\d{{1,3}}(?:,\d{{3}})+\b"
    rf"|(?<=\s)\d{{1,3}}(?:,\d{{3}})+ [a-z]"
)
_EDGE = r"(?i)(?<![^\W_])(?:{})(?![^\W_])"
_MENTIONS = [re.compile(_EDGE.format(pattern)) for pattern in (_CURRENCY_FIRST, _CURRENCY, _LONG_SCALE)]
_AT_END = re.compile(
    rf"(?i)[\s_,]+(in[\s_])?((({_SCALE})[\s_]*(of )?)?({_CURRENCY}).{{0,10}}|(?![tb]$|ones|units)({_SCALE}))$"
)
_PERCENT = re.compile(r"(?<![\d.,])(?<!\D\d )(?<!\D\d\d )%|" + _EDGE.format("per ?cent(ages?)?|pct")[4:], re.IGNORECASE)
_BASIS_POINTS = re.compile(_EDGE.format(r"bps|(?<=[(\[])bp|basis points"))
_RATIO = re.compile(_EDGE.format("ratio|share of"))


class Unit(NamedTuple):
    """Either part is None if it is not stated."""

    currency: str | None = None
    scale: float | None = None

    def __str__(self) -> str:
        if self.is_share:
            return {0.01: "%", 1e-4: "bps"}.get(self.scale or 1.0, SHARE)
        scale = _SCALE_NAMES.get(self.scale or 1.0, f"times {self.scale or 1:.0f}")
        return f"{self.currency or ''} {scale}".strip() or "ones"

    @property
    def is_share(self) -> bool:
        return self.currency == SHARE

    def otherwise(self, other: "Unit") -> "Unit":
        return Unit(self.currency or other.currency, self.scale or other.scale)


def currency_of(sign: str) -> str:
    return next((code for code, spelt in _SPELLINGS.items() if re.fullmatch(spelt, sign, re.IGNORECASE)), sign.upper())


def _scale_of(word: str) -> float:
    if multiple := re.match(_MULTIPLE, word, re.IGNORECASE):
        factor = next(factor for name, factor in _MULTIPLES.items() if word.casefold().startswith(name))
        return factor * _scale_of(word[multiple.end() :])
    known = (scale for scale, words in _SCALES.items() if re.fullmatch(words, word, re.IGNORECASE))
    return next(known, None) or float(word.split()[-1])


def _matched(found: re.Match[str] | None) -> Unit:
    parts = {name.rstrip("2345"): text for name, text in (found.groupdict() if found else {}).items() if text}
    if "percent" in parts:
        return share_in(parts["percent"])
    currency, scale = parts.get("currency"), parts.get("scale")
    return Unit(currency_of(currency) if currency else None, _scale_of(scale) if scale else None)


def as_typed_unit(text: str) -> str:
    """With a power of ten as `statement` takes it.

    >>> as_typed_unit("JPY 1e8"), as_typed_unit("100000"), as_typed_unit("EUR 1000")
    ('JPY times 100000000', 'times 100000', 'EUR 1000')
    """
    found = re.fullmatch(r"(?i)(\S+ )?(1e\+?\d\d?|10*)", text.strip())
    return f"{found[1] or ''}times {float(found[2]):.0f}" if found and not any(statement(text)) else text


def statement(text: str) -> Unit:
    """The unit of a text that states one, and says no more.

    >>> [str(statement(text)) for text in ("Amounts in thousands of USD", "TEUR", "%", "above EUR 30 bn")]
    ['USD thousand', 'EUR thousand', '%', 'ones']
    """
    text = text.strip()[:LONGEST_STATEMENT].replace("U.S.", "US")
    text = _NUMERAL.sub(lambda found: "ten " if found[1] == "10" else "hundred ", text)
    return Unit(SHARE, 1.0) if text.casefold() == SHARE else _matched(_WHOLE.fullmatch(text))


def _closing(text: str, *, is_header: bool = False, is_footnote: bool = False) -> Unit:
    """The unit with which a text closes: in a bracket, in a clause of its own, or as its last words."""
    text = _QUALIFIERS.sub("", text[-LONGEST_STATEMENT:].replace("U.S.", "US")).lstrip("#* ([") or text
    if re.fullmatch(r"(?i)[\d,. ]+|[a-z]|units|ones|share", text):  # an id or a name, and no scale
        return Unit()
    if any(unit := statement(text)):
        return unit
    if found := _CLOSING_CLAUSE.search(text):
        is_a_sum = found[0][0] not in "([" and re.search(r"(?<!in )1[,.' ]?000$", text)  # as in "Floor: EUR 1,000"
        if is_a_sum or text.casefold().endswith("units"):
            return Unit()
        unit = _matched(found)  # a currency and a scale may each have a clause
        earlier = _closing(text[: found.start()], is_header=is_header, is_footnote=is_footnote)
        return unit if unit.is_share or earlier.is_share else unit.otherwise(earlier)
    if is_footnote or not (found := _ENDING.search(text)):
        return Unit()
    before, unit = text[: found.start()], _matched(found)
    is_a_sum = found[0][0] == " " and not found["currency"] and not found["after_in"] and _NUMBER_BEFORE.search(before)
    if is_a_sum or _THRESHOLD.search(before) or re.search(r"(?i)(?<![a-z] )1000$|units$|ones$", text):
        return Unit()
    is_abbreviation = found["currency"] and not found["scale"][0].isdigit()
    return unit if is_header or (unit.scale and (found["after_in"] or is_abbreviation)) else Unit()


def _clauses(header: str) -> list[str]:
    return [clause for bracket in re.findall(r"[(\[](.*?)[)\]]", header) for clause in re.split(r"[,;](?!\d)", bracket)]


def of_header(header: str) -> Unit:
    """The unit of amounts that a header declares in a bracket or by its ending.

    >>> [str(of_header(text)) for text in ("Amount (EUR m)", "assets_bn", "USD bonds", "Loans above EUR 5 bn")]
    ['EUR m', 'bn', 'ones', 'ones']
    """
    unit = Unit()
    for clause in _clauses(header):
        unit = unit.otherwise(statement(clause)).otherwise(_closing(clause, is_header=True))
    unit = unit.otherwise(_closing(re.sub(r"[(\[].*?[)\]]", "", header), is_header=True))
    return unit if any(unit) else next(filter(any, map(statement, header.splitlines()[1:])), unit)


class Remarks(NamedTuple):
    """What a header's brackets, or a line such as `Unit: ...`, hold beside a unit that is understood whole."""

    in_part: str = ""  # something that is understood only in part
    unread: str = ""  # something that is not understood at all
    money: str = ""  # a word for money, such as "dollars", that names no one currency


def remarks_on(header: str, lines: Iterable[str] = ()) -> Remarks:
    """
    >>> remarks_on("Amount (R$ mil)").in_part, remarks_on("Equity (Rs crore, 2023)").unread
    ('R$ mil', 'Rs crore')
    """
    introduced = [found[1] for line in lines if (found := _INTRODUCED.fullmatch(line.strip()))]
    in_part, unread, money = [], [], []
    for clause in (*_clauses(header), *introduced):
        if not (text := _QUALIFIERS.sub("", f" {clause}").strip()):
            continue
        if any(statement(clause)) or any(statement(text)):
            in_part += [text] if _EITHER_SCALE.search(text) else []
            money += (
                []
                if statement(text).currency
                else _MONEY.findall(re.sub(rf"(?i)^{_LEAD}|{_LONG_SCALE}|\bof\b", "", text))
            )
        elif any(_closing(text, is_header=True)) or (any(mentioned(text)) and not _COMPARISON.search(text)):
            in_part.append(text)
        else:
            unread.append(text)
    return Remarks(*(", ".join(texts) for texts in (in_part, unread, money)))


def may_be_money_of(words: str, currency: str) -> bool:
    """Whether a word for money is known to fit a currency."""
    return any(re.search(word, words, re.IGNORECASE) and re.fullmatch(codes, currency) for word, codes in _FITS.items())


def of_line(line: str, *, is_footnote: bool = False) -> list[Unit]:
    """The units that a title or a footnote declares: those with which its cells or its sentences close.

    >>> [of_line(text) for text in ("Balance sheets in EUR bn, 2023", "Lenders above EUR 30 bn", "Euro area banks")]
    [[Unit(currency='EUR', scale=1000000000.0)], [], []]
    """
    parts = re.split(r"(?<!Mio)(?<!Mrd)(?<!Tsd)(?<!U\.S)\.\s+(?=[A-Z])|[;\t|]", line)
    return [unit for part in parts if any(unit := _closing(part.strip(), is_footnote=is_footnote))]


def in_margins(titles: Iterable[str], footnotes: Iterable[str]) -> list[Unit]:
    found = [unit for line in titles for unit in of_line(line)]
    return found + [unit for line in footnotes for unit in of_line(line, is_footnote=True)]


def mentioned(text: str) -> Unit:
    """The currency and the scale that a text names anywhere, which may or may not be those of any figure."""
    pair, currency, scale = (pattern.search(text) for pattern in _MENTIONS)
    is_place = re.search(r"(?i)\beuro[ -]?(area|zone)", text)
    alone = Unit(
        currency_of(currency[0]) if currency and not is_place else None, _scale_of(scale[0]) if scale else None
    )
    return _matched(pair).otherwise(alone)


def share_in(header: str) -> Unit:
    """The unit of shares that a header declares. A percentage with a number, as in "99% VaR", is none."""
    if _BASIS_POINTS.search(header):
        return Unit(SHARE, 1e-4)
    if "‰" in header:
        return Unit(SHARE, 1e-3)
    return Unit(SHARE, 0.01) if _PERCENT.search(header) else Unit()


def is_percentage(header: str) -> bool:
    return share_in(header).is_share or bool(_RATIO.search(header))


def without_unit(header: str) -> str:
    return _AT_END.sub("", header.strip())
