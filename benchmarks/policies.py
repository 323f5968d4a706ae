"""Each policy against reading the files, on 100,000 banks and a million debts."""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import polars as pl

import bagehot
from bagehot.ingest.audit import Audit
from bagehot.ingest.policies.applying import apply_policies
from benchmarks.measure import at_most, peak_gigabytes, row, timed

BANKS, MEMBERS_A_GROUP = 100_000, 4
POLICIES: dict[str, dict[str, Any]] = {
    "--groups": {"groups": "column:parent"},
    "--merge": {},  # of the first two banks
    "--net": {"net": "mutual"},
    "--cap": {"cap": "25%"},
    "--bail-in": {"bail_in": "column:bonds"},
}


def _write(folder: Path) -> list[str]:
    bagehot.export(network := bagehot.generate(BANKS), folder)
    parent = pl.format("G{}", pl.int_range(BANKS) // MEMBERS_A_GROUP)
    banks = pl.read_csv(folder / "banks.csv").with_columns(parent=parent, bonds=pl.col("external_liabilities") / 20)
    banks.write_csv(folder / "banks.csv")
    return list(network.names[:2])


def _load(folder: Path, policy: dict[str, Any]) -> bagehot.Network:
    return bagehot.load(folder / "exposures.csv", folder / "banks.csv", bagehot.InputOptions(**policy)).network


def _peak(folder: Path, policy: dict[str, Any]) -> float:
    _load(folder, policy)
    return peak_gigabytes()


def _in_new_process(work: Any, *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def _seconds(folder: Path, policy: dict[str, Any]) -> tuple[float, float]:
    """Of the policy and of reading. Each round reads afresh, so that the policy finds nothing already worked out."""
    audit, rounds = Audit(bagehot.InputOptions(**policy)), []
    for _ in range(5):
        reading, network = timed(lambda: _load(folder, {}))
        rounds.append((timed(lambda: apply_policies(network, None, audit))[0], reading))  # noqa: B023
    own, readings = zip(*rounds, strict=True)
    return min(own), min(readings)


def policies() -> None:
    with tempfile.TemporaryDirectory() as name:
        bank, into = _in_new_process(_write, folder := Path(name))
        plain = _in_new_process(_peak, folder, {})
        for flag, policy in (POLICIES | {"--merge": {"merge": {bank: into}}}).items():
            at_most(f"`{flag}`, against reading the files", *_in_new_process(_seconds, folder, policy), 1)
            peak = _in_new_process(_peak, folder, policy)
            measured = f"{peak:.2f} GB against {plain:.2f} GB: {peak / plain:.2f} times"
            row(f"Peak memory of reading with `{flag}`", measured, "at most 1.5", peak <= 1.5 * plain)
