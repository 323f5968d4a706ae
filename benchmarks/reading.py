"""Reading files, and starting up."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from numpy.testing import assert_allclose

import bagehot
from benchmarks.measure import at_most, peak_memory, row, timed

RETURNS, ROWS_A_RETURN = 5_000, 200
COMMAND = str(Path(sys.executable).with_name("bagehot"))


def _run(*words: str) -> None:
    subprocess.run(words, check=True, capture_output=True)


def _seconds_to_read(banks: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        _run(COMMAND, "generate", folder, "--banks", str(banks))
        files = Path(folder, "exposures.csv"), Path(folder, "banks.csv")
        seconds, loaded = timed(lambda: bagehot.load(*files).report, 5 if banks < 1e6 else 2)
        assert_allclose(loaded["interbank_total"], pl.read_csv(files[0])["amount"].sum(), rtol=1e-9)
    return seconds


def csv_rows() -> None:
    million = _seconds_to_read(100_000)
    peak_memory("reading and checking 1,000,000 CSV rows and their banks", 1)
    at_most("Reading 10,000,000 rows, against 1,000,000", _seconds_to_read(1_000_000), million, 12)


def returns() -> None:
    """Each of the banks has a file of its claims, and the one file has the same rows with a column for the lender."""
    random = np.random.default_rng(0)
    names = pl.Series([f"B{bank:04}" for bank in range(RETURNS)])
    lender = np.repeat(np.arange(RETURNS), ROWS_A_RETURN)
    further = np.concatenate([random.choice(RETURNS - 1, ROWS_A_RETURN, replace=False) for _ in names])
    ends = {"lender": names.gather(lender), "borrower": names.gather((lender + 1 + further) % RETURNS)}
    debts = pl.DataFrame(ends | {"amount": random.lognormal(3, 1, len(lender)).round(2)})
    with tempfile.TemporaryDirectory() as folder:
        pl.DataFrame({"bank": names, "total_assets": 1e5, "equity": 5e3}).write_csv(banks := Path(folder, "banks.csv"))
        debts.write_csv(whole := Path(folder, "debts.csv"))
        Path(folder, "returns").mkdir()
        for (bank,), own in debts.partition_by("lender", as_dict=True, include_key=False).items():
            own.write_csv(Path(folder, "returns", f"{bank}.csv"))
        options = bagehot.InputOptions(fixed={"debts.lender": "{file}"})
        one_file, expected = timed(lambda: bagehot.load(whole, banks).network, 3)
        many_files, network = timed(lambda: bagehot.load(f"{folder}/returns/*.csv", banks, options).network, 3)
    assert (network.matrix != expected.matrix).nnz == 0
    at_most(f"Reading {RETURNS:,} returns of {ROWS_A_RETURN} rows, against one file", many_files, one_file, 10)
    peak_memory("reading those returns", 1)


def start_up() -> None:
    baseline = timed(partial(_run, sys.executable, "-c", "import numpy, scipy.sparse"), 7)[0]
    at_most(
        "`bagehot --help`, against importing numpy and scipy.sparse",
        timed(partial(_run, COMMAND, "--help"), 7)[0],
        baseline,
        1,
    )
    with tempfile.TemporaryDirectory() as folder:
        _run(COMMAND, "generate", folder)
        words = COMMAND, "run", "clearing", f"{folder}/exposures.csv", "--banks", f"{folder}/banks.csv"
        seconds = timed(partial(_run, *words), 5)[0]
    row(
        "`bagehot run clearing` on 300 banks, start to exit, against the same import",
        f"{seconds:.3g} s against {baseline:.3g} s",
    )
