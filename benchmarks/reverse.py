"""Reverse stress tests."""

import os
from functools import partial
from pathlib import Path

import numpy as np

import bagehot
from bagehot.analytics.plans import Plan
from bagehot.analytics.progress import clock
from bagehot.analytics.reverse.breaking_shock import Harm, breaking_shock
from bagehot.analytics.reverse.breaking_shock import Path as ShockPath
from benchmarks.measure import ai4risk, at_most, in_turn, row, timed

COSTS = {"alpha": 0.9, "beta": 0.9}
BY_BISECTION = {100: 0.070184935, 1000: 0.094509387}  # on AI4Risk, the shock from which so many banks fail
BY_BRUTE_FORCE = ["b28", "b55", "b77"]


def _breaking_shocks(network: bagehot.Network) -> None:
    path = ShockPath.of(network, bagehot.Terms(**COSTS), Plan.of(network), None)
    for defaults, shock in BY_BISECTION.items():
        search, one_clearing = partial(breaking_shock, path, Harm(defaults)), partial(path.at, shock)
        assert abs(search().at.shock - shock) < 2e-9
        seconds = in_turn(*(lambda work=work: timed(work, 3)[0] for work in (search, one_clearing)), 9)
        at_most(f"The shock at which {defaults:,} banks of AI4Risk fail, against one clearing there", *seconds, 20)


def _worst_five(network: bagehot.Network) -> None:
    chosen: list[str] = []
    for _ in range(5):
        others = [bank for bank in network.names if bank not in chosen]
        harm = [bagehot.clear(network, lgd=0.45, fail=[*chosen, bank]).defaults for bank in others]
        chosen.append(others[int(np.argmax(harm))])
    seconds, result = timed(partial(bagehot.run, "reverse", network, worst=5, lgd=0.45), clock=clock)
    summary = result.summary
    measured = (
        f"{summary['defaults']:,} defaults against {max(harm):,}; bound {summary['bound']:,.0f} in {seconds:.0f} s"
    )
    row(
        "The worst five of AI4Risk under `--lgd 0.45`, against a greedy choice",
        measured,
        "no milder",
        summary["defaults"] >= max(harm),
    )


def reverse() -> None:
    if folder := os.environ.get("NRM_125"):
        files = Path(folder, "exposures.csv"), Path(folder, "banks.csv")
        seconds, result = timed(partial(bagehot.run, "reverse", *files, worst=3, lgd=1), clock=clock)
        assert result.summary["worst_banks"] == BY_BRUTE_FORCE
        met = result.summary["status"] == "optimal" and seconds <= 10
        row("The worst three of 125 banks", f"{result.summary['status']} in {seconds:.1f} s", "proven within 10 s", met)
    else:
        row("The worst three of 125 banks", "not run: set NRM_125 to the folder of their exposures.csv and banks.csv")
    if (network := ai4risk("Reverse stress tests on AI4Risk")) is not None:
        _breaking_shocks(network)
        _worst_five(network)
