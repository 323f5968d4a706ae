"""The rule of default for one bank, which every compiled loop calls. `Terms` says the same for arrays."""

from typing import NamedTuple

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.compiler import compiled

SOLVENCY_TOLERANCE = 1e-12  # a bank may lack this share of what it owes, which is rounding noise
ALPHA, BETA, FIXED, SENIOR, MINIMUM = range(5)  # the columns of a table of rules


class Rule(NamedTuple):
    """One bank's terms. A table of `rules` has these columns, and a row for each bank or one for all."""

    alpha: float
    beta: float
    fixed: float  # the share of its debts that it pays in default, whatever its assets
    senior: float
    minimum: float  # of equity; infinite if it is declared failed


@compiled
def rule_of(rules: Array, bank: int) -> Rule:
    row = bank if len(rules) > 1 else 0
    return Rule(rules[row, ALPHA], rules[row, BETA], rules[row, FIXED], rules[row, SENIOR], rules[row, MINIMUM])


@compiled
def is_plain(rules: Array) -> bool:
    """Whether every defaulting bank pays out its `means`, pro rata, at the same costs."""
    return len(rules) == 1 and rules[0, FIXED] == rules[0, SENIOR] == rules[0, MINIMUM] == 0.0


@compiled
def fails(rule: Rule, external: float, received: float, owed: float) -> bool:
    """Whether a bank with these external assets, receipts and debts defaults."""
    return external + received < (owed + rule.minimum) * (1.0 - SOLVENCY_TOLERANCE)


@compiled
def lack(rule: Rule, external: float, received: float, owed: float) -> float:
    """The cash that it needs to be solvent."""
    return owed + rule.minimum - external - received


@compiled
def means(rule: Rule, external: float, received: float) -> float:
    """What default costs leave of a bank's assets."""
    return rule.alpha * external + rule.beta * received


@compiled
def payment(rule: Rule, external: float, received: float, owed: float) -> float:
    """All that a defaulting bank pays."""
    return min(rule.fixed * owed + means(rule, external, received), owed)


@compiled
def rate_in_default(rule: Rule, external: float, received: float, owed: float) -> float:
    """The share that a defaulting bank pays of each debt but the senior part, or of that if there is no other."""
    paid = payment(rule, external, received, owed)
    if owed > rule.senior:
        return max(paid - rule.senior, 0.0) / (owed - rule.senior)
    return paid / owed if owed > 0.0 else 1.0


@compiled
def passed_on(rule: Rule) -> float:
    """The share of a further unit received that a defaulting bank pays out: the slope of `means`."""
    return rule.beta
