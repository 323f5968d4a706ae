"""The values of --vary, as OPTION=A,B,C or as OPTION=A..B:N."""

import math
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from itertools import product
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from bagehot.analytics.notation.numbers import as_amount, as_share
from bagehot.errors import InputError
from bagehot.options import pairs, spelt

MOST_RUNS = 1_000
_FORMS = "Write OPTION=A,B,C, or OPTION=A..B:N for N values from A to B."

Values = dict[str, list[float]]  # by option


def _number(option: str, typed: Any) -> float:
    try:
        if not isinstance(typed, bool) and math.isfinite(number := float(as_amount(as_share(typed)))):
            return number
    except (TypeError, ValueError):
        pass
    raise InputError(f"--vary takes numbers for {spelt(option)}, but got {typed!r}. {_FORMS}")


def _listed(option: str, stated: Any) -> list[float]:
    if not isinstance(stated, str):
        return [_number(option, typed) for typed in (stated if hasattr(stated, "__iter__") else [stated])]
    if not (span := re.fullmatch(r"(.+?)\.\.(.+):\s*(\d+)\s*", stated)):
        words = [word.strip(" '\"") for word in stated.strip("[]").split(",")]  # a file of options may give a list
        if any(re.fullmatch(r"0\d+\D*", word) for word in words):
            raise InputError(f"--vary parts its values by commas, so {stated!r} is unclear. Write 1000, and not 1,000.")
        return [_number(option, word) for word in words]
    if not 2 <= (count := int(span[3])) <= MOST_RUNS:
        raise InputError(f"--vary takes 2 to {MOST_RUNS:,} values in a range, but {stated} asks for {count:,}.")
    low, high = (Decimal(repr(_number(option, end))) for end in span.group(1, 2))  # so that a step has no binary noise
    return [float(low + (high - low) * step / (count - 1)) for step in range(count)]


def values_of(stated: Any) -> Values:
    """From entries as they are typed, or from a mapping of each option to its values."""
    if not isinstance(stated, Mapping):
        stated = pairs(map(str, stated if isinstance(stated, list | tuple) else [stated]), "--vary")
    named = {str(option).removeprefix("--").replace("-", "_"): entry for option, entry in stated.items()}
    values = {option: list(dict.fromkeys(_listed(option, entry))) for option, entry in named.items()}
    if not values or not all(values.values()) or len(named) < len(stated):
        raise InputError(f"--vary needs each option once, with at least one value. {_FORMS}")
    if (runs := math.prod(map(len, values.values()))) > MOST_RUNS:
        raise InputError(f"--vary asks for {runs:,} runs, and the limit is {MOST_RUNS:,}. Give fewer values.")
    return values


def combinations(values: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """The last option changes fastest."""
    return (dict(zip(values, one, strict=True)) for one in product(*values.values()))


def _by_bank(shock: Any) -> list[str]:
    """Those entries of --shock that name a bank or a group."""
    if isinstance(shock, Mapping):
        return [f"{bank}={share}" for bank, share in shock.items()]
    return [entry for entry in (shock if isinstance(shock, list | tuple) else [shock]) if "=" in str(entry)]


def without_varied(options: Mapping[str, Any], varied: Any) -> dict[str, Any]:
    """The options, less what a sweep replaces. It leaves the shocks of single banks."""
    rest = {option: value for option, value in options.items() if option not in varied}
    return rest | ({"shock": kept} if "shock" in varied and (kept := _by_bank(options.get("shock", []))) else {})


def with_values(options: Mapping[str, Any], values: Mapping[str, float]) -> dict[str, Any]:
    rest = without_varied(options, values)
    return rest | dict(values) | ({"shock": [values["shock"], *rest.get("shock", [])]} if "shock" in values else {})


def refuse_given(values: Values, options: Mapping[str, Any]) -> None:
    """An option that is varied may be given too only with its first value, as a result's parameters have it."""
    for option in values.keys() & options.keys():
        given = options[option]
        entries = list(given) if isinstance(given, list | tuple) else [] if isinstance(given, Mapping) else [given]
        for entry in (entry for entry in entries if option != "shock" or not _by_bank(entry)):
            if str(as_amount(as_share(entry))).removesuffix(".0") != str(values[option][0]).removesuffix(".0"):
                raise InputError(f"{spelt(option)} is given, and --vary would replace it. Leave out one of them.")


def takes_one_number(annotation: Any) -> bool:
    """Whether an option of this type does, perhaps among other things."""
    is_composite = get_origin(annotation) in (Annotated, Union, UnionType)
    return any(map(takes_one_number, get_args(annotation))) if is_composite else annotation in (int, float)
