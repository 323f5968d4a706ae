"""Shares and amounts as people type and read them."""

import re
from decimal import Decimal
from typing import Any

_NUMBER = r"\s*([+-]?(?:\d+\.?\d*|\.\d+))\s*"
_SCALES = {"k": 10**3, "m": 10**6, "mn": 10**6, "bn": 10**9, "tn": 10**12}


def as_share(value: Any) -> Any:
    """A percentage as a number, and anything else as it is.

    >>> as_share("8%"), as_share("0.08")
    (0.08, '0.08')
    """
    found = re.fullmatch(_NUMBER + r"%\s*", value) if isinstance(value, str) else None
    return float(Decimal(found[1]) / 100) if found else value


def as_amount(value: Any) -> Any:
    """An amount with a scale as a number, and anything else as it is.

    >>> as_amount("50m"), as_amount("1.2bn")
    (50000000.0, 1200000000.0)
    """
    found = re.fullmatch(_NUMBER + rf"({'|'.join(_SCALES)})\s*", value.lower()) if isinstance(value, str) else None
    return float(Decimal(found[1]) * _SCALES[found[2]]) if found else value


def in_figures(amount: float) -> str:
    """With no exponent, at any size that money has.

    >>> in_figures(841390026.156), in_figures(38.27781)
    ('841,390,026', '38.2778')
    """
    if not 100 <= abs(amount) < 1e15:
        return f"{amount:.6g}"
    return f"{amount:,.0f}" if abs(amount) >= 1e5 else f"{amount:,.2f}"
