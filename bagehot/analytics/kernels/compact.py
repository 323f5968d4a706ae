"""A compact copy of a large network's likely defaults, which can be settled within the processor's cache."""

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.cascade import PATIENCE, Debts
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.ordering import nonzero
from bagehot.analytics.kernels.rule import rate_in_default, rule_of

LARGE = 20_000  # banks, from which the cost is waiting for memory
ROUGH = 3e-3  # the guess ignores rates that would fall by less than this
QUIET = 30  # and ends once fewer than one bank in this many moves


@compiled
def likely_defaults(debts: Debts, assets: Array, claims: Array, rules: Array) -> Array:
    """A guess at who fails, in single precision so that more of it fits the cache. No result depends on it."""
    first_debt, lender, amount, owed, _ = debts
    equity = np.empty(len(owed), np.float32)
    rate = np.ones(len(owed), np.float32)
    for i in range(len(owed)):
        total = assets[i] + claims[i]
        equity[i] = total - owed[i] - min(rule_of(rules, i).minimum, total)  # finite, even if it is declared failed
    for _ in range(PATIENCE):
        pushes = 0
        for i in range(len(owed)):
            if equity[i] < 0.0 and owed[i] > 0.0:
                rule = rule_of(rules, i)
                received = owed[i] + equity[i] - assets[i]
                if rule.minimum > 0.0:
                    received += min(rule.minimum, assets[i] + claims[i])
                fall = rate[i] - rate_in_default(rule, assets[i], received, owed[i])
                if fall > ROUGH:
                    rate[i] -= fall
                    pushes += 1
                    for k in range(first_debt[i], first_debt[i + 1]):
                        equity[lender[k]] -= amount[k] * fall
        if pushes < len(owed) / QUIET:
            break
    return nonzero(equity < 0.0, 0, len(equity))


@compiled
def among(debts: Debts, banks: Array) -> Debts:
    """The debts that `banks` owe each other, numbered by position in `banks`."""
    first_debt, lender, amount, owed, _ = debts
    member = np.zeros(len(owed), np.bool_)
    position = np.empty(len(owed), np.int32)
    most = 0
    for a in range(len(banks)):
        member[banks[a]] = True
        position[banks[a]] = a
        most += first_debt[banks[a] + 1] - first_debt[banks[a]]
    first_inner = np.zeros(len(banks) + 1, np.int64)
    inner = np.empty(most + 1, np.int64)
    outside = debts.outside[banks]
    count = 0
    for a in range(len(banks)):
        for k in range(first_debt[banks[a]], first_debt[banks[a] + 1]):  # without a branch, which would mispredict
            inner[count] = k
            count += member[lender[k]]
            outside[a] += amount[k] * (not member[lender[k]])
        first_inner[a + 1] = count
    return Debts(first_inner, position[lender[inner[:count]]], amount[inner[:count]], owed[banks], outside)
