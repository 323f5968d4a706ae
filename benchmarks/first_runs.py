"""What the first run of each analysis costs, when no machine code is on disk yet."""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import psutil

import bagehot
from benchmarks.measure import at_most, in_turn, own_stack, row, timed

TUTORIAL = Path(__file__).parents[1] / "examples" / "tutorial"
SCENARIOS = "--scenarios 200 --volatility 0.005"
SALES = "--holdings holdings.csv --markets markets.csv --asset-shock property=10%"
ON_SIX_BANKS = (
    "clearing",
    "threat",
    "bailout --budget 40",
    f"bailout --budget 40 --round 1 {SCENARIOS}",
    f"bailout --budget 40 {SALES}",
    "bailout --budget 40 --valuation merton --asset-volatility 0.03 --objective bank-losses --time-limit 5",
    "rescue",
    f"rescue {SCENARIOS}",
    "forgiveness",
    f"forgiveness {SCENARIOS}",
    f"forgiveness {SCENARIOS} --objective defaults",
    "frontier --budget 60",
    "evaluate --forgive loans.csv",
    "stress --scenarios 1000",
    "stress --each-bank",
    "reverse --until-defaults 6",
    "reverse --worst 2",
    "best-response --bank Oak",
    "verify",
    "dynamics",
    "equilibria",
)
MOST_CLEARINGS = 4  # by which a first run may be slower than a later one
REST_SECONDS = 0.5  # between jobs, in which a worker goes on compiling

ON_MANY_BANKS = (
    ("clearing", {}),
    ("stress", {"scenarios": 100}),
    ("rescue", {"time_limit": 2}),
    ("bailout", {"budget": 300, "time_limit": 2}),
    ("bailout", {"budget": 300, "time_limit": 2, "scenarios": 10, "volatility": 0.005}),
    ("forgiveness", {"time_limit": 2}),
    ("dynamics", {"time_limit": 2}),
)
SECONDS_OF_COMPILING = """
import json, sys, bagehot
from bagehot.analytics.kernels.compiler import Compiling
bagehot.run(sys.argv[1], bagehot.generate(5000), alpha=0.9, beta=0.9, **json.loads(sys.argv[2]))
print(Compiling.seconds)
"""


def _python(cache: str, *words: str) -> str:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    done = subprocess.run([sys.executable, *words], cwd=TUTORIAL, env=environment, check=True, capture_output=True)
    return done.stdout.decode()


def _seconds(command: str, cache: str, repeats: int = 1) -> float:
    words = shlex.split(f"-m bagehot run {command} loans.csv --banks balance_sheets.csv --options crisis.toml")
    return timed(partial(_python, cache, *words), repeats)[0]


def small() -> None:
    """A later run finds all the machine code that a worker would have compiled ahead."""
    with tempfile.TemporaryDirectory() as full:
        _python(full, "-m", "bagehot.workers.ahead")
        clearing = _seconds("clearing", full, repeats=3)
        delays = {}
        for command in ON_SIX_BANKS:
            with tempfile.TemporaryDirectory() as empty:
                first, later = _seconds(command, empty), _seconds(command, full)
            delays[command] = first - later
            row(f"`run {command}` on six banks", f"first {first:.1f} s, and later {later:.1f} s")
    worst = max(delays.values())
    row(
        f"The longest delay of a first run on six banks, of {len(delays)} commands, against a whole `run clearing`",
        f"{worst:.2f} s against {clearing:.2f} s: {worst / clearing:.1f} times as long",
        f"at most {MOST_CLEARINGS}",
        worst <= MOST_CLEARINGS * clearing,
    )


def compiling() -> None:
    for analysis, options in ON_MANY_BANKS:
        with tempfile.TemporaryDirectory() as empty:
            seconds = float(_python(empty, "-c", SECONDS_OF_COMPILING, analysis, json.dumps(options)))
        row(
            f"Compiling for `{analysis}`{' over scenarios' * ('scenarios' in options)}, 5,000 banks", f"{seconds:.1f} s"
        )


def beside_compiling() -> None:
    """A new Neo4j gets quicker for minutes. So jobs take turns: as they come, and with compiling held."""
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache), own_stack() as client:
        client.ingest("n", bagehot.generate(1000))
        worker = psutil.Process(client.settings.stack()["worker"]["pid"])
        (compiling,) = (child for child in worker.children() if "bagehot.workers.ahead" in child.cmdline())

        def seconds_of_a_job() -> float:
            return timed(lambda: client.submit("stress", "n", scenarios=2000).result())[0]

        def after(change: Callable[[], None]) -> float:
            time.sleep(REST_SECONDS)
            change()
            time.sleep(REST_SECONDS)
            return seconds_of_a_job()

        for _ in range(40):
            seconds_of_a_job()
        medians = in_turn(partial(after, compiling.resume), partial(after, compiling.suspend), 15)
    at_most("A queued stress test on a worker that is compiling ahead, against one that is not", *medians, 1.1)
