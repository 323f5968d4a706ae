"""Clearing many forgiveness profiles of one network side by side. They differ in their debts."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.cascade import SETTLED, Debts, State, no_funding, settle
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.dust import remove_dust
from bagehot.analytics.kernels.rule import Rule, fails, means, rule_of
from bagehot.analytics.kernels.sums import by_bank, total_of

BATCH_WIDTH = 64  # profiles iterated side by side, which the processor does in vector instructions
SWEEPS = 150


class Claims(NamedTuple):
    """Bank j's claims are the debts `debt[first[j] : first[j + 1]]`."""

    first: Array
    debt: Array
    borrower: Array  # by debt


class Batch(NamedTuple):
    """Each has a column a profile."""

    amount: Array  # by debt
    owed: Array
    rate: Array
    received: Array
    moving: Array  # not 0 in the columns that have not come to rest


class Payoffs(NamedTuple):
    """A column a profile."""

    utility: Array  # a row a bank
    liquidity: Array


@compiled
def _iterate(claims: Claims, assets: Array, rule: Rule, batch: Batch) -> None:
    """Lower every column's rates from 1 until they rest."""
    first_claim, claim, borrower = claims
    amount, owed, rate, received, moving = batch
    rate[:] = 1.0
    inverse = 1.0 / np.maximum(owed, 1e-300)
    for _ in range(SWEEPS):
        moving[:] = 0.0
        for i in range(len(assets)):
            income = received[i]
            income[:] = 0.0
            for k in claim[first_claim[i] : first_claim[i + 1]]:
                face = amount[k]
                paying = rate[borrower[k]]
                for column in range(BATCH_WIDTH):
                    income[column] += face[column] * paying[column]
            external = assets[i]
            own_rate = rate[i]
            own_debts = owed[i]
            scale = inverse[i]
            for column in range(BATCH_WIDTH):
                in_default = means(rule, external, income[column]) * scale[column]
                new = in_default if fails(rule, external, income[column], own_debts[column]) else 1.0
                moving[column] += 1.0 if new < own_rate[column] * (1.0 - SETTLED) else 0.0
                own_rate[column] = new
        if not moving.any():
            return


@compiled
def clear_each(debts: Debts, assets: Array, rules: Array, bit: Array, codes: Array, banks: Array) -> Payoffs:
    """As `clear_all`, but one at a time by the general method, which a slow leak needs."""
    first_debt, lender, face, _, outside = debts
    size = len(assets)
    utility = np.empty((len(banks), len(codes)))
    liquidity = np.zeros(len(codes))
    amount = np.empty(len(face))
    owed = np.empty(size)
    remaining = Debts(first_debt, lender, amount, owed, outside)
    for column in range(len(codes)):
        for i in range(size):
            owed[i] = outside[i]
            for k in range(first_debt[i], first_debt[i + 1]):
                amount[k] = 0.0 if codes[column] & bit[k] else face[k]
                owed[i] += amount[k]
        state = State(np.ones(size), by_bank(lender, amount, size), np.zeros(size, np.int32))
        if not settle(remaining, no_funding(), assets, rules, state, False, False):
            liquidity[column] = np.nan
        remove_dust(remaining, assets, rules, state)
        for i in range(size):
            liquidity[column] += state.rate[i] * owed[i]
        for a in range(len(banks)):
            utility[a, column] = assets[banks[a]] + total_of(state.received, banks[a])
    return Payoffs(utility, liquidity)


@compiled
def clear_all(
    debts: Debts, claims: Claims, assets: Array, rules: Array, bit: Array, codes: Array, banks: Array
) -> Payoffs:
    """The payoffs of `banks` when each code removes the debts whose `bit` it has. Liquidity is NaN if unsettled."""
    first_debt, _, face, _, outside = debts
    size = len(assets)
    utility = np.empty((len(banks), len(codes)))
    liquidity = np.zeros(len(codes))
    code = np.zeros(BATCH_WIDTH, np.int64)
    amount = np.empty((len(face), BATCH_WIDTH))
    owed = np.empty((size, BATCH_WIDTH))
    rate = np.empty((size, BATCH_WIDTH))
    received = np.empty((size, BATCH_WIDTH))
    batch = Batch(amount, owed, rate, received, np.empty(BATCH_WIDTH))
    for start in range(0, len(codes), BATCH_WIDTH):
        used = min(BATCH_WIDTH, len(codes) - start)
        for column in range(used):
            code[column] = codes[start + column]
        for i in range(size):
            owed[i] = outside[i]
            for k in range(first_debt[i], first_debt[i + 1]):
                mask = bit[k]
                whole = face[k]
                for column in range(BATCH_WIDTH):
                    amount[k, column] = 0.0 if code[column] & mask else whole
                    owed[i, column] += amount[k, column]
        _iterate(claims, assets, rule_of(rules, 0), batch)
        for column in range(used):
            if batch.moving[column]:
                liquidity[start + column] = np.nan
        for i in range(size):
            for column in range(used):
                liquidity[start + column] += rate[i, column] * owed[i, column]
        for a in range(len(banks)):
            for column in range(used):
                utility[a, start + column] = assets[banks[a]] + received[banks[a], column]
    return Payoffs(utility, liquidity)
