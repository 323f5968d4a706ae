"""Compiling ahead, which a worker does while it is idle: `python -m bagehot.workers.ahead`.

It runs each kind of analysis on a small invented network, so that jobs find the machine code on disk. It is a process
of its own, so no job ever waits for it.
"""

import os
import sys
from collections.abc import Iterator
from typing import Any

import polars as pl

from bagehot import analyses
from bagehot.analytics.generate import generate
from bagehot.analytics.kernels.compiler import mark_of_completion, stop_waiting
from bagehot.analytics.network import Network
from bagehot.ingest.loading import load
from bagehot.ingest.options import InputOptions
from bagehot.workers.supervisor import end_with_supervisor

LOWEST_PRIORITY = 19
BANKS = 3_000  # enough for every phase of a search to apply,
MANY_BANKS = 25_000  # and for clearing to use its compact copy
SECONDS = 2.0  # for each search
BUDGET = 100.0


def _estimated(network: Network) -> Network:
    totals = {
        "bank": network.names,
        "external_assets": network.external_assets,
        "external_liabilities": network.external_liabilities,
        "interbank_assets": network.claims,
        "interbank_liabilities": network.owed - network.external_liabilities,
    }
    return load(pl.DataFrame(totals), options=InputOptions(reconstruct="gravity")).network


def _examples() -> Iterator[tuple[str, Network, dict[str, Any]]]:
    """The most used come first."""
    network = generate(BANKS, assets=1)
    assert network.holdings is not None
    costs = {"alpha": 0.9, "beta": 0.9}
    search = costs | {"time_limit": SECONDS}
    scenarios = {"scenarios": 4, "volatility": 0.005}
    yield "clearing", network, costs
    yield "stress", network, costs | scenarios
    yield "bailout", network, search | {"budget": BUDGET}
    yield "forgiveness", network, search
    yield "bailout", network, search | scenarios | {"budget": BUDGET}
    yield "clearing", network, {"markets": {network.holdings.assets[0]: {"depth": 1e6}}, "leverage_limit": 33}
    yield "clearing", network, {"valuation": "merton", "lgd": 0.5, "asset_volatility": 0.01}
    yield "clearing", generate(MANY_BANKS), costs
    yield "stress", _estimated(generate(50)), {"networks": 2}
    yield "stress", generate(20), {"each_bank": True}
    yield "equilibria", generate(8, stressed=0.5, debts_per_bank=2), search


def _give_way() -> None:
    os.nice(LOWEST_PRIORITY)
    if sys.platform == "linux":
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))


def compile_ahead() -> None:
    mark = mark_of_completion()
    if mark is None or mark.exists():
        return
    stop_waiting()
    for name, network, options in _examples():
        analysis = analyses.find(name)
        analyses.execute(analysis, network, analysis.validate(options))
    mark.touch()


if __name__ == "__main__":
    _give_way()
    end_with_supervisor()
    compile_ahead()
