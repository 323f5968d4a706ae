"""Clearing when every payment must be a whole number (theorem 4a of the paper)."""

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE
from bagehot.analytics.network import Floats, Network
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.terms import Terms
from bagehot.errors import InputError

LARGEST_WHOLE_NUMBER = 2**53  # that a float holds exactly
MOST_ROUNDING = 1e-3  # of an instalment


def instalments(network: Network) -> Floats:
    """Into how many equal whole schedules each bank's debts divide: their greatest common divisor."""
    to_banks = network.amount, network.borrower
    to_others = network.external_liabilities, np.arange(network.size)
    for amounts, borrowers in (to_banks, to_others):
        bad = np.flatnonzero((amounts != np.floor(amounts)) | (amounts > LARGEST_WHOLE_NUMBER))
        if bad.size:
            bank = network.names[borrowers[bad[0]]]
            raise InputError(
                f"Whole payments need debts that are whole numbers up to 2^53, but bank {bank!r} owes "
                f"{amounts[bad[0]]}. State the amounts in a smaller unit, or leave out --whole-payments."
            )
    divisor = network.external_liabilities.astype(np.int64)
    np.gcd.at(divisor, network.borrower, network.amount.astype(np.int64))
    return np.maximum(divisor, 1).astype(np.float64)


def clear_in_parts(network: Network, terms: Terms, parts: Floats | None) -> Clearing:
    """The greatest clearing vector in which bank i pays a multiple of 1 / parts[i] of each debt, or any share."""
    fractional = clear_under(network, terms)
    if parts is None:
        return fractional
    if terms.beyond_plain:
        raise InputError(f"Whole payments are not defined under {' or '.join(terms.beyond_plain)}. Leave one out.")
    rate = fractional.recovery_rate  # an upper bound, from which rates only fall
    claims = network.matrix.T
    while True:
        checkpoint()
        received = claims @ rate
        defaulted = terms.fails(network.external_assets, received, network.owed)
        affordable = terms.recovery_rate(network.external_assets, received, network.owed) * parts
        paid_parts = np.floor(affordable + np.minimum(SOLVENCY_TOLERANCE * affordable, MOST_ROUNDING))
        lower = np.where(defaulted, np.minimum(paid_parts, parts - 1) / parts, 1.0)
        if (lower == rate).all():
            return Clearing.under(terms, network, rate, received, defaulted)
        rate = lower


def clear_whole(network: Network, alpha: float, beta: float, parts: Floats) -> Clearing:
    """Clear with whole payments, where `parts` are the network's `instalments`. Users' programs may import this."""
    return clear_in_parts(network, Terms(alpha, beta), parts)
