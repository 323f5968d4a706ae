"""Clearing many forgiveness profiles of one network at once."""

import numpy as np

from bagehot.analytics.cascade import SETTLED, falls_short, settle, totals
from bagehot.analytics.clearing import clear
from bagehot.analytics.compiler import Array, compiled
from bagehot.analytics.network import Floats, Indices, Network

LANES = 64  # profiles iterated side by side, which the processor does in vector instructions
SWEEPS = 150


@compiled
def _iterate(claims: tuple, assets: Array, costs: tuple, amount: Array, owed: Array, state: tuple) -> None:
    """Lower every lane's rates from 1 until they rest. `moving` marks the lanes that have not."""
    first_claim, claim, borrower = claims
    alpha, beta = costs
    rate, received, moving = state
    rate[:] = 1.0
    inverse = 1.0 / np.maximum(owed, 1e-300)
    for _ in range(SWEEPS):
        moving[:] = 0.0
        for i in range(len(assets)):
            own, income, debts, scale = rate[i], received[i], owed[i], inverse[i]
            income[:] = 0.0
            for k in claim[first_claim[i] : first_claim[i + 1]]:
                size, paying = amount[k], rate[borrower[k]]
                for lane in range(LANES):
                    income[lane] += size[lane] * paying[lane]
            external = assets[i]
            for lane in range(LANES):
                means = (alpha * external + beta * income[lane]) * scale[lane]
                new = means if falls_short(external + income[lane], debts[lane]) else 1.0
                moving[lane] += 1.0 if new < own[lane] * (1.0 - SETTLED) else 0.0
                own[lane] = new
        if not moving.any():
            return


@compiled
def _clear_all(
    debts: tuple, claims: tuple, assets: Array, costs: tuple, bit: Array, codes: Array, banks: Array
) -> tuple:
    first, lender, face, outside = debts
    size = len(assets)
    utility, liquidity = np.empty((len(banks), len(codes))), np.zeros(len(codes))
    amount, owed, code = np.empty((len(face), LANES)), np.empty((size, LANES)), np.zeros(LANES, np.int64)
    state = rate, received, moving = np.empty((size, LANES)), np.empty((size, LANES)), np.empty(LANES)
    for start in range(0, len(codes), LANES):
        used = min(LANES, len(codes) - start)
        code[:used] = codes[start : start + used]
        for i in range(size):
            owed[i] = outside[i]
            for k in range(first[i], first[i + 1]):
                mask, whole = bit[k], face[k]
                for lane in range(LANES):
                    amount[k, lane] = 0.0 if code[lane] & mask else whole
                    owed[i, lane] += amount[k, lane]
        _iterate(claims, assets, costs, amount, owed, state)
        for lane in range(used):
            if moving[lane]:  # a slow leak: the general method solves it directly
                own = amount[:, lane].copy()
                alone = np.ones(size), totals(lender, own, size), np.zeros(size, np.int32)
                network = first, lender, own, owed[:, lane].copy(), outside
                if not settle(network, assets, costs[0], costs[1], alone, False, False):
                    liquidity[start + lane] = np.nan
                for i in range(size):
                    rate[i, lane], received[i, lane] = alone[0][i], max(alone[1][i, 0] + alone[1][i, 1], 0.0)
        for i in range(size):
            for lane in range(used):
                liquidity[start + lane] += rate[i, lane] * owed[i, lane]
        for a in range(len(banks)):
            for lane in range(used):
                utility[a, start + lane] = assets[banks[a]] + received[banks[a], lane]
    return utility, liquidity


def removal(network: Network, choices: Indices, code: int | np.integer) -> np.ndarray:
    """The mask of the debts that `code` removes: `choices[k]` if its bit k is set."""
    removed = np.zeros(len(network.amount), bool)
    removed[choices] = [int(code) >> k & 1 for k in range(len(choices))]
    return removed


def clear_profiles(
    network: Network, alpha: float, beta: float, choices: Indices, codes: Indices, banks: Indices
) -> tuple[Floats, Floats]:
    """The total assets of `banks`, one row each, and the liquidity, under the `removal` of each code."""
    bit = np.zeros(len(network.amount), np.int64)
    bit[choices] = 1 << np.arange(len(choices))
    claims = *network.by_lender, network.borrower
    debts = network.first_debt, network.lender, network.amount, network.external_liabilities
    utility, liquidity = _clear_all(debts, claims, network.external_assets, (alpha, beta), bit, codes, banks)
    for at in np.flatnonzero(np.isnan(liquidity)):
        state = clear(network.forgiving(removal(network, choices, codes[at])), alpha, beta)
        utility[:, at], liquidity[at] = state.assets[banks], state.liquidity
    return utility, liquidity
