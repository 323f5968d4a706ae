"""Seeded core-periphery networks, for trying things out and for benchmarks."""

from dataclasses import replace

import numpy as np

from bagehot.analytics.network import Floats, Indices, Network
from bagehot.errors import InputError

COUNTRIES = ("DE", "FR", "IT", "ES", "NL", "BE", "AT", "IE")
BANKS_A_CORE_BANK = 10
CORE_ENDS = 0.45  # of debts' ends are drawn from the core, the rest from all banks
CORE_WEIGHT = 3
TYPICAL_DEBT = 10
WEIGHT_SPREAD = 0.4  # standard deviations of logarithms
DEBT_SPREAD = 0.8
CENT = 0.01
HOLDINGS_A_BANK = 10
LEAST_DRAW = 100  # pairs at a time

# Each is drawn evenly from a range.
INTERBANK_SHARE = 0.2, 0.4
EQUITY_SHARE = 0.02, 0.08
STRESS_LOSS = 0.1, 0.4
HELD_SHARE = 0.1, 0.4


def _draw_pairs(random: np.random.Generator, banks: int, core: int, wanted: int) -> tuple[Indices, Indices]:
    """So many different (borrower, lender)."""

    def draw_ends(count: int) -> Indices:
        return random.integers(0, np.where(random.random(count) < CORE_ENDS, core, banks))

    pairs = np.empty(0, dtype=np.int64)
    while len(pairs) < wanted:
        count = max(wanted - len(pairs), LEAST_DRAW)
        borrower = draw_ends(count)
        lender = draw_ends(count)
        pairs = np.sort(np.concatenate([pairs, (borrower * banks + lender)[borrower != lender]]))
        pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    surplus = random.choice(len(pairs), len(pairs) - wanted, replace=False)
    return np.divmod(np.delete(pairs, surplus), banks)


def with_balance_sheets(
    banks: int, borrower: Indices, lender: Indices, amount: Floats, stressed: float, random: np.random.Generator
) -> Network:
    """The network of these debts, with balance sheets drawn to fit them, as `generate` describes."""
    debts = np.bincount(borrower, amount, banks)
    claims = np.bincount(lender, amount, banks)
    total = np.maximum(np.maximum(debts, claims), TYPICAL_DEBT) / random.uniform(*INTERBANK_SHARE, banks)
    liabilities = total * (1 - random.uniform(*EQUITY_SHARE, banks)) - debts
    external = total - claims
    hit = random.choice(banks, int(np.ceil(stressed * banks)), replace=False)
    external[hit] *= 1 - random.uniform(*STRESS_LOSS, len(hit))

    digits = len(str(banks))
    names = [f"B{number:0{digits}}" for number in range(1, banks + 1)]
    return Network.from_debts(borrower, lender, amount.round(2), external.round(2), liabilities.round(2), names)


def _with_holdings(network: Network, assets: int, random: np.random.Generator) -> Network:
    """Each bank holds a run of neighbouring assets, as in a home market."""
    each = min(HOLDINGS_A_BANK, assets)
    asset = (random.integers(0, assets, (network.size, 1)) + np.arange(each)) % assets
    weight = random.lognormal(0, DEBT_SPREAD, (network.size, each))
    held = network.external_assets * random.uniform(*HELD_SHARE, network.size)
    amount = (weight * (held / weight.sum(axis=1))[:, None]).round(2)
    ids = np.array([f"A{number:0{len(str(assets))}}" for number in range(1, assets + 1)], object)
    return network.with_holdings(np.repeat(np.arange(network.size), each), ids[asset.ravel()], amount.ravel())


def generate(
    banks: int, *, debts_per_bank: float = 10, stressed: float = 0.14, seed: int = 0, assets: int = 0
) -> Network:
    """A network in which a tenth of the banks, the core, is at half of all debts' ends.

    Interbank positions make up at most 40% of a balance sheet, and equity is 2% to 8% of it.

    Args:
        banks: How many banks, at least 2.
        debts_per_bank: How many debts a bank has on average.
        stressed: The share of banks that have lost 10% to 40% of their external assets. At the default,
            about 15% of all banks then fail.
        seed: The same seed gives the same network.
        assets: How many common assets there are. Each bank has 10% to 40% of its external assets in up to 10 of them.

    Returns:
        The network, with the properties `country` and `tier`.
    """
    if banks < 2 or not 0 < debts_per_bank < np.inf or not 0 <= stressed <= 1 or min(seed, assets) < 0:
        raise InputError(
            "generate needs at least 2 banks, a positive number of debts a bank, "
            "a stressed share between 0 and 1, and a seed and assets of 0 or more."
        )
    random = np.random.default_rng(seed)
    core = max(banks // BANKS_A_CORE_BANK, 1)
    wanted = max(min(round(banks * debts_per_bank), banks * (banks - 1)), 1)
    borrower, lender = _draw_pairs(random, banks, core, wanted)

    weight = random.lognormal(0, WEIGHT_SPREAD, banks) * np.where(np.arange(banks) < core, CORE_WEIGHT, 1)
    typical = TYPICAL_DEBT * np.sqrt(weight[borrower] * weight[lender])
    amount = np.round(typical * random.lognormal(0, DEBT_SPREAD, wanted), 2) + CENT

    network = with_balance_sheets(banks, borrower, lender, amount, stressed, random)
    properties = {
        "country": [COUNTRIES[choice] for choice in random.integers(0, len(COUNTRIES), banks).tolist()],
        "tier": ["core"] * core + ["periphery"] * (banks - core),
    }
    network = replace(network, properties=properties)
    return _with_holdings(network, assets, random) if assets else network
