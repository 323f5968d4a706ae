"""Analyses in this process, with no services."""

from typing import Any

from bagehot import analyses, ingest
from bagehot.analyses.result import Result
from bagehot.ingest.option_files import read_parameters
from bagehot.ingest.options import InputOptions


def run(
    analysis: str, exposures: Any, banks: Any = None, *, reading: InputOptions | None = None, **options: Any
) -> Result:
    """Run an analysis on files, data frames or a Network. `options` are the command's, with _ for -.

    >>> from bagehot import Network
    >>> run("bailout", Network.from_matrix([[0, 4], [0, 0]], [3, 0]), budget=0.5).summary["liquidity"]
    3.5
    """
    declared = analyses.find(analysis)
    parameters = read_parameters(declared, options)
    loaded = ingest.load(exposures, banks, reading)
    return analyses.execute(declared, loaded.network, parameters, loaded.report["warnings"])
