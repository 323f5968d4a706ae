"""The rule of default for one bank, which every compiled loop calls. `Terms` says the same for arrays."""

from typing import NamedTuple

from bagehot.analytics.kernels.compiler import compiled_if_busy

SOLVENCY_TOLERANCE = 1e-12  # a bank may lack this share of what it owes, which is rounding noise


class Rule(NamedTuple):
    """`Terms`, as compiled loops take them."""

    alpha: float
    beta: float


@compiled_if_busy
def fails(rule: Rule, external: float, received: float, owed: float) -> bool:
    """Whether a bank with these external assets, receipts and debts defaults."""
    return external + received < owed * (1.0 - SOLVENCY_TOLERANCE)


@compiled_if_busy
def means(rule: Rule, external: float, received: float) -> float:
    """All that a defaulting bank pays out."""
    return rule.alpha * external + rule.beta * received


@compiled_if_busy
def passed_on(rule: Rule) -> float:
    """The share of a further unit received that a defaulting bank pays out: the slope of `means`."""
    return rule.beta
