"""Seeded core-periphery networks, for trying things out and for benchmarks."""

from dataclasses import replace

import numpy as np

from bagehot.analytics.network import Network
from bagehot.errors import InputError

COUNTRIES = ("DE", "FR", "IT", "ES", "NL", "BE", "AT", "IE")


def generate(banks: int, *, debts_per_bank: float = 10, stressed: float = 0.14, seed: int = 0) -> Network:
    """A network in which a tenth of the banks, the core, is at half of all debts' ends.

    Interbank positions make up at most 40% of a balance sheet, and equity is 2% to 8% of it.
    A share `stressed` of the banks has lost 10% to 40% of its external assets; at the default,
    about 15% of all banks then fail.
    """
    if banks < 2 or not 0 < debts_per_bank < np.inf or not 0 <= stressed <= 1 or seed < 0:
        raise InputError(
            "generate needs at least 2 banks, a positive number of debts a bank, "
            "a stressed share between 0 and 1, and a seed of 0 or more."
        )
    random = np.random.default_rng(seed)
    core = max(banks // 10, 1)
    wanted = max(min(round(banks * debts_per_bank), banks * (banks - 1)), 1)
    pairs = np.empty(0, dtype=np.int64)
    while len(pairs) < wanted:
        count = max(wanted - len(pairs), 100)
        ends = [random.integers(0, np.where(random.random(count) < 0.45, core, banks)) for _ in range(2)]
        pairs = np.sort(np.concatenate([pairs, (ends[0] * banks + ends[1])[ends[0] != ends[1]]]))
        pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    borrower, lender = np.divmod(np.delete(pairs, random.choice(len(pairs), len(pairs) - wanted, False)), banks)
    weight = random.lognormal(0, 0.4, banks) * np.where(np.arange(banks) < core, 3, 1)
    amount = np.round(10 * np.sqrt(weight[borrower] * weight[lender]) * random.lognormal(0, 0.8, wanted), 2) + 0.01
    debts, claims = np.bincount(borrower, amount, banks), np.bincount(lender, amount, banks)
    total = np.maximum(np.maximum(debts, claims), 10) / random.uniform(0.2, 0.4, banks)
    liabilities = total * (1 - random.uniform(0.02, 0.08, banks)) - debts
    assets = total - claims
    hit = random.choice(banks, int(np.ceil(stressed * banks)), replace=False)
    assets[hit] *= 1 - random.uniform(0.1, 0.4, len(hit))
    digits = len(str(banks))
    names = [f"B{number:0{digits}}" for number in range(1, banks + 1)]
    network = Network.from_debts(borrower, lender, amount.round(2), assets.round(2), liabilities.round(2), names)
    properties = {
        "country": [COUNTRIES[choice] for choice in random.integers(0, len(COUNTRIES), banks).tolist()],
        "tier": ["core"] * core + ["periphery"] * (banks - core),
    }
    return replace(network, properties=properties)
