"""What a column's header says: the role that it plays."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

from bagehot.ingest.declarations import ROLES, Kind
from bagehot.ingest.units import is_percentage, without_unit

END = re.compile("(source|src|from|origin|target|dst|to|destination)(bank|node)?(id)?")
PERIOD = re.compile(r"(reporting|reference|time)?(year|quarter|period)|asof(date)?|(reporting|reference)date")
UNNAMED = re.compile(r"|Unnamed: \d+|\.\.\.\d+|X|V1|#")  # as pandas and R head a column of row names

# Words in brackets that make a figure another than its name says.
_OTHER_FIGURE = re.compile(r"(?i)\b(log|ln|growth|change|rank|rwa|risk[- ]weighted|per)\b")
_WITH_EQUITY = re.compile(r"(?i)(\b(incl\w*|with|and|plus)\b|[&+]).*\b(equity|capital|own funds)")
_WITHOUT_INTERBANK = re.compile(r"(?i)\b(excl\w*|ex|without|less|net of)\b.*interbank")

SHORTEST_CODE = 3  # characters

Roles = dict[str, int]
Given = Mapping[str, str | int]


@lru_cache(4096)
def simplify(header: str) -> str:
    """Lower case, without spacing, punctuation, or what stands in brackets, or a unit such as EUR m."""
    return re.sub(r"[\W_]", "", without_unit(re.sub(r"[(\[].*?[)\]]", "", header)).casefold())


def why_not(role: str, header: str) -> str | None:
    """Why a header that looks like a role's is not, if it is not."""
    remarks = " ".join(re.findall(r"[(\[](.*?)[)\]]", header))
    if ROLES[role].kind != Kind.AMOUNT or role == "haircut":
        return None
    if is_percentage(header):
        return "is a percentage"
    if role.endswith("liabilities") and _WITH_EQUITY.search(remarks):
        return "includes equity"
    if _OTHER_FIGURE.search(remarks) or (role.startswith("total") and _WITHOUT_INTERBANK.search(remarks)):
        return "is another figure"
    return None


class Name(str):
    """A header that is never taken for a position."""


def is_position(wanted: str | int, width: int) -> bool:
    """A number beyond the last column is a name, such as 2023. So is a code with leading zeros, such as 010."""
    text = str(wanted).strip()
    is_a_number = re.fullmatch(r"0?[1-9]|[1-9][0-9]{1,8}", text) and not isinstance(wanted, Name)
    return bool(is_a_number) and int(text) <= width


def code_of(header: str) -> int | None:
    """The number of a form's column, however it is written.

    >>> code_of("c0010"), code_of("010"), code_of("10.0"), code_of("amount")
    (10, 10, 10, None)
    """
    found = re.fullmatch(r"[cC]?([0-9]{1,6})(\.0+)?", header.strip())
    return int(found[1]) if found else None


@lru_cache(4096)
def _loosely(text: str) -> str:
    return re.sub(r"^(\d+)\.0+$| 00:00:00$|[^\w%]|_", r"\1", text.casefold())


def find_columns(header: Sequence[str], wanted: str | int) -> list[int]:
    """By position from 1, or else all that fit: by exact name, by name in any case and spacing, or by code."""
    if is_position(wanted, len(header)):
        return [int(wanted) - 1]
    name = str(wanted).strip()
    spellings: list[Callable[[str], object]] = [str, _loosely, *[code_of] * (len(name) >= SHORTEST_CODE)]
    for spelt in (spelt for spelt in spellings if spelt(name) not in ("", None)):
        if found := [at for at, one in enumerate(header) if spelt(one) == spelt(name)]:
            return found
    return []


def find_column(header: Sequence[str], wanted: str | int) -> int | None:
    """The first of `find_columns`."""
    return next(iter(find_columns(header, wanted)), None)


def matches(header: Sequence[str], roles: Sequence[str], given: Given) -> dict[str, list[int]]:
    """The columns that could play each role that any can."""
    found = {role: columns for role in roles if role in given and (columns := find_columns(header, given[role]))}
    named = {at for columns in found.values() for at in columns}
    simple = ["" if at in named else simplify(name) for at, name in enumerate(header)]
    for role in roles:
        for pattern in () if role in given else ROLES[role].usual:
            columns = [
                at for at, name in enumerate(simple) if re.fullmatch(pattern, name) and not why_not(role, header[at])
            ]
            if columns:
                found[role] = columns
                break
    return found


def could_be(role: str, header: str) -> bool:
    """Whether a header is any of a role's, be it less likely than another or only a rival."""
    patterns = filter(None, (*ROLES[role].usual, ROLES[role].rival))
    return any(re.fullmatch(pattern, simplify(header)) for pattern in patterns) and not why_not(role, header)


def near_misses(header: Sequence[str], roles: Sequence[str]) -> list[str]:
    """In words, the columns that were passed over for what their headers add."""
    return [
        f"{name!r} {reason}, so it is not the {role.replace('_', ' ')}."
        for name in header
        for role in roles
        if re.fullmatch("|".join(ROLES[role].usual), simplify(name)) and (reason := why_not(role, name))
    ]
