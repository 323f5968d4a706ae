"""Analyses in this process, with no services."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bagehot import analyses
from bagehot.analyses.result import Result
from bagehot.analytics.progress import checkpoint
from bagehot.errors import InputError
from bagehot.ingest.loading import load
from bagehot.ingest.option_files import read_parameters
from bagehot.ingest.options import InputOptions


def run(
    analysis: str, exposures: Any, banks: Any = None, *, reading: InputOptions | None = None, **options: Any
) -> Result:
    """Run an analysis on files, data frames or a Network.

    Args:
        analysis: Its name, such as "bailout".
        exposures: The debts, as `load` takes them.
        banks: The balance sheets, likewise.
        reading: How to read the input.
        **options: The analysis' options, as the command's with _ for -.

    Returns:
        The summary, and a table each of banks and debts.

    Raises:
        InputError: The input or an option is at fault.

    >>> from bagehot import Network
    >>> run("bailout", Network.from_matrix([[0, 4], [0, 0]], [3, 0]), budget=0.5).summary["liquidity"]
    3.5
    """
    declared = analyses.find(analysis)
    parameters = read_parameters(declared, options)
    loaded = load(exposures, banks, reading)
    return analyses.execute(declared, loaded.network, parameters, loaded.report["warnings"])


def _fingerprint(source: Any) -> str:
    if not isinstance(source, str | os.PathLike):
        return f"a {type(source).__name__}"
    with open(source, "rb") as file:
        return f"{source} (SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()})"


def write_report(
    exposures: Any,
    banks: Any = None,
    *,
    path: str | os.PathLike = "report.html",
    also: Sequence[str] = (),
    reading: InputOptions | None = None,
    **options: Any,
) -> Path:
    """Write the HTML report from files.

    Runs clearing and threat, bailout and frontier if there is a `budget`, and stress if its options are given.

    Args:
        exposures: The debts, as `load` takes them.
        banks: The balance sheets, likewise.
        path: Where to write.
        also: Further analyses to run.
        reading: How to read the input.
        **options: Each analysis takes those that it knows.

    Returns:
        The report's path.
    """
    from bagehot.report import html

    names = ["clearing", "threat"]
    if "budget" in options:
        names += ["bailout", "frontier"]
    names += also
    if any(key in options for key in ("scenarios", "each_bank", "shock_file")):
        names.append("stress")
    known = {name: analyses.find(name).parameters.model_fields.keys() for name in names}
    if unused := set(options).difference(*known.values()):
        option = unused.pop().replace("_", "-")
        raise InputError(f"None of {', '.join(known)} takes --{option}. Add the analysis that does, with --analysis.")
    parameters = {
        name: read_parameters(analyses.find(name), {key: options[key] for key in keys & set(options)})
        for name, keys in known.items()
    }
    loaded = load(exposures, banks, reading)
    results = {}
    for name, given in parameters.items():
        checkpoint(name)
        results[name] = analyses.execute(analyses.find(name), loaded.network, given, loaded.report["warnings"])
    inputs = {
        name: _fingerprint(source)
        for name, source in (("exposures", exposures), ("banks", banks))
        if source is not None
    }
    inputs |= {name: value for name, value in asdict(reading or InputOptions()).items() if value}
    title = Path(exposures).name if isinstance(exposures, str | os.PathLike) else "Interbank network"
    return html.write_report(path, title, results, inputs, loaded.report)
