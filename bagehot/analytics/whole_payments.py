"""Clearing when every payment must be a whole number (theorem 4a of the paper)."""

import numpy as np

from bagehot.analytics.cascade import SOLVENCY_TOLERANCE, falls_short
from bagehot.analytics.clearing import Clearing, clear
from bagehot.analytics.network import Floats, Network
from bagehot.analytics.progress import checkpoint
from bagehot.errors import InputError


def instalments(network: Network) -> Floats:
    """Into how many equal whole schedules each bank's debts divide: their greatest common divisor."""
    for amounts, owners in ((network.amount, network.borrower), (network.external_liabilities, None)):
        if (bad := np.flatnonzero((amounts != np.floor(amounts)) | (amounts > 2**53))).size:
            bank = network.names[bad[0] if owners is None else owners[bad[0]]]
            raise InputError(
                f"Whole payments need debts that are whole numbers up to 2^53, but bank {bank!r} owes "
                f"{amounts[bad[0]]}. State the amounts in a smaller unit, or leave out --whole-payments."
            )
    divisor = network.external_liabilities.astype(np.int64)
    np.gcd.at(divisor, network.borrower, network.amount.astype(np.int64))
    return np.maximum(divisor, 1).astype(np.float64)


def clear_whole(network: Network, alpha: float, beta: float, parts: Floats) -> Clearing:
    """The greatest clearing vector in which bank i pays a multiple of 1 / parts[i] of each debt."""
    rate = clear(network, alpha, beta).recovery_rate  # an upper bound, from which rates only fall
    owed, claims = network.owed, network.matrix.T
    while True:
        checkpoint()
        received = claims @ rate
        defaulted = falls_short(network.external_assets + received, owed)
        means = (alpha * network.external_assets + beta * received) / np.where(defaulted, owed, 1.0)
        steps = np.floor(means * parts + np.minimum(SOLVENCY_TOLERANCE * means * parts, 1e-3))
        lower = np.where(defaulted, np.minimum(steps, parts - 1) / parts, 1.0)
        if (lower == rate).all():
            return Clearing(network, alpha, beta, rate, received, defaulted)
        rate = lower
