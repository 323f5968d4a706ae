"""Clearing many forgiveness profiles of one network side by side. Lanes differ in their debts."""

from typing import NamedTuple

import numpy as np

from bagehot.analytics.kernels import sums
from bagehot.analytics.kernels.arrays import Array
from bagehot.analytics.kernels.cascade import SETTLED, Debts, State, no_funding, settle
from bagehot.analytics.kernels.compiler import compiled
from bagehot.analytics.kernels.dust import remove_dust
from bagehot.analytics.kernels.rule import Rule, fails, means, rule_of

LANES = 64  # profiles iterated side by side, which the processor does in vector instructions
SWEEPS = 150


class Claims(NamedTuple):
    """Bank j's claims are the debts `debt[first[j] : first[j + 1]]`."""

    first: Array
    debt: Array
    borrower: Array  # by debt


class Lanes(NamedTuple):
    """Each has a column a lane."""

    amount: Array  # by debt
    owed: Array
    rate: Array
    received: Array
    moving: Array  # not 0 in the lanes that have not come to rest


class Payoffs(NamedTuple):
    """A column a profile."""

    utility: Array  # a row a bank
    liquidity: Array


@compiled
def _iterate(claims: Claims, assets: Array, rule: Rule, lanes: Lanes) -> None:
    """Lower every lane's rates from 1 until they rest."""
    first_claim, claim, borrower = claims
    amount, owed, rate, received, moving = lanes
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
                for lane in range(LANES):
                    income[lane] += face[lane] * paying[lane]
            external = assets[i]
            own_rate = rate[i]
            own_debts = owed[i]
            scale = inverse[i]
            for lane in range(LANES):
                in_default = means(rule, external, income[lane]) * scale[lane]
                new = in_default if fails(rule, external, income[lane], own_debts[lane]) else 1.0
                moving[lane] += 1.0 if new < own_rate[lane] * (1.0 - SETTLED) else 0.0
                own_rate[lane] = new
        if not moving.any():
            return


@compiled
def _settle_alone(debts: Debts, assets: Array, rules: Array, lanes: Lanes, lane: int) -> bool:
    """Clear a lane with a slow leak by the general method, and say whether that could."""
    size = len(assets)
    amount = lanes.amount[:, lane].copy()
    remaining = Debts(debts.first_debt, debts.lender, amount, lanes.owed[:, lane].copy(), debts.outside)
    state = State(np.ones(size), sums.by_bank(debts.lender, amount, size), np.zeros(size, np.int32))
    settled = settle(remaining, no_funding(), assets, rules, state, False, False)
    remove_dust(remaining, assets, rules, state)
    for i in range(size):
        lanes.rate[i, lane] = state.rate[i]
        lanes.received[i, lane] = sums.total_of(state.received, i)
    return settled


@compiled
def clear_all(
    debts: Debts, claims: Claims, assets: Array, rules: Array, bit: Array, codes: Array, banks: Array
) -> Payoffs:
    """The payoffs of `banks` when each code removes the debts whose `bit` it has. Liquidity is NaN if unsettled."""
    first_debt, _, face, _, outside = debts
    size = len(assets)
    utility = np.empty((len(banks), len(codes)))
    liquidity = np.zeros(len(codes))
    code = np.zeros(LANES, np.int64)
    amount = np.empty((len(face), LANES))
    owed = np.empty((size, LANES))
    rate = np.empty((size, LANES))
    received = np.empty((size, LANES))
    lanes = Lanes(amount, owed, rate, received, np.empty(LANES))
    for start in range(0, len(codes), LANES):
        used = min(LANES, len(codes) - start)
        code[:used] = codes[start : start + used]
        for i in range(size):
            owed[i] = outside[i]
            for k in range(first_debt[i], first_debt[i + 1]):
                mask = bit[k]
                whole = face[k]
                for lane in range(LANES):
                    amount[k, lane] = 0.0 if code[lane] & mask else whole
                    owed[i, lane] += amount[k, lane]
        _iterate(claims, assets, rule_of(rules, 0), lanes)
        for lane in range(used):
            if lanes.moving[lane] and not _settle_alone(debts, assets, rules, lanes, lane):
                liquidity[start + lane] = np.nan
        for i in range(size):
            for lane in range(used):
                liquidity[start + lane] += rate[i, lane] * owed[i, lane]
        for a in range(len(banks)):
            for lane in range(used):
                utility[a, start + lane] = assets[banks[a]] + received[banks[a], lane]
    return Payoffs(utility, liquidity)
