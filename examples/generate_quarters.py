"""`python examples/generate_quarters.py FOLDER` writes four quarters of invented returns, and one bank's correction.

The banks grow a little each quarter, and their capital wears thin. In the last quarter a third of the debts go
unreported, so that losses seem to fall.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

import bagehot

FIRST_YEAR = 2026
GROWTH = 0.02, 0.03  # of a bank's size in a quarter: the mean, and the standard deviation
CAPITAL_KEPT = 0.97  # of the ratio of equity to assets, in a quarter
UNREPORTED = 1 / 3  # of the debts, in the last quarter


def quarters(banks: int, count: int = 4, seed: int = 0) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The debts and the balance sheets, as two long tables with a column `quarter`."""
    network = bagehot.generate(banks, stressed=0, seed=seed)
    random = np.random.default_rng(seed)
    names = pl.Series(network.names)
    first_total = network.external_assets + network.claims
    size = np.ones(banks)
    debts, sheets = [], []
    for step in range(count):
        quarter = f"{FIRST_YEAR + step // 4}Q{step % 4 + 1}"
        amount = (network.amount * size[network.lender]).round(2)
        pairs = {"borrower": names.gather(network.borrower), "lender": names.gather(network.lender)}
        is_reported = random.random(len(amount)) >= (UNREPORTED if step == count - 1 else 0)
        debts.append(pl.DataFrame({"quarter": quarter, **pairs, "amount": amount}).filter(is_reported))
        figures = {
            "total_assets": (first_total * size).round(2),
            "equity": (network.book_equity * size * CAPITAL_KEPT**step).round(2),
            "interbank_assets": np.bincount(network.lender, amount, banks).round(2),
        }
        sheets.append(pl.DataFrame({"quarter": quarter, "bank": names, **figures}))
        size *= 1 + random.normal(*GROWTH, banks)
    return pl.concat(debts), pl.concat(sheets)


def write(folder: Path, banks: int = 300) -> None:
    debts, sheets = quarters(banks)
    folder.mkdir(parents=True, exist_ok=True)
    debts.write_csv(folder / "debts.csv")
    sheets.write_csv(folder / "banks.csv")
    claims = debts.filter(quarter=debts["quarter"][-1], lender=sheets["bank"][0])
    claims.with_columns((pl.col("amount") * 1.25).round(2)).write_csv(folder / "resubmitted.csv")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
