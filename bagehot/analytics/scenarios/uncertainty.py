"""How uncertain an outcome is, because the network is known only in part."""

from typing import Any

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.network import Floats

COLUMNS = ("loss_spread", "estimated_unpaid")
QUANTILES = (0.05, 0.5, 0.95)
NOISE = 1e-9  # of a bank's claims: a smaller spread is the rounding in the draws
SLIP = 1e-12  # in a sum of probabilities


def moments(state: Clearing, stored_loss: Floats) -> Floats:
    """By bank, the rows whose means over the draws `by_bank` takes.

    A loss counts from that in the stored estimate, so that its square does not drown its variance.
    """
    network = state.network
    on_estimates = np.bincount(network.borrower, network.amount * network.estimated, network.size)
    deviation = state.loss - stored_loss
    return np.array([deviation, deviation**2, on_estimates * (1 - state.recovery_rate)])


def by_bank(mean_moments: Floats, claims: Floats) -> dict[str, Floats]:
    """The standard deviation of each bank's loss on its claims, and what it leaves unpaid of its estimated debts."""
    mean, square, unpaid = mean_moments
    spread = np.sqrt(np.maximum(square - mean**2, 0.0))
    return dict(zip(COLUMNS, (spread * (spread > NOISE * claims), unpaid), strict=True))


def quantile(values: Floats, probability: Floats, level: float) -> float:
    """The least of the values that at least this share of the probability does not pass."""
    order = np.argsort(values, kind="stable")
    place = int(np.searchsorted(np.cumsum(probability[order]), level - SLIP))
    return float(values[order[min(place, len(values) - 1)]])


def spread(defaults: Floats, unpaid: Floats, probability: Floats) -> list[dict[str, Any]]:
    """Each figure's own quantiles, so a row need not be one draw."""
    return [
        {
            "quantile": level,
            "defaults": int(quantile(defaults, probability, level)),
            "unpaid": quantile(unpaid, probability, level),
        }
        for level in QUANTILES
    ]
