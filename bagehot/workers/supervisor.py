"""`bagehot worker`: one Celery worker for each lane, so that a short job never waits behind a search."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

from bagehot.errors import InputError
from bagehot.settings import Settings
from bagehot.workers.broker import LANES

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1")


def _end(lane: subprocess.Popen) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(lane.pid, signal.SIGKILL)
    lane.wait()


def supervise(settings: Settings, concurrency: int | None = None) -> None:
    """Run until interrupted, restarting a lane that dies. Unfinished jobs are taken up again by any worker."""
    processes = min(os.cpu_count() or 1, 4) if concurrency is None else concurrency
    if processes < 1:
        raise InputError(f"--concurrency must be 1 or more, but is {processes}.")
    settings.neo4j(), settings.broker()  # say at once if either is not set up
    environment = os.environ | settings.environment() | _ONE_THREAD | {"C_FORCE_ROOT": "1"}
    stop = threading.Event()
    lanes = dict[str, subprocess.Popen]()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    try:
        while not stop.is_set():
            for lane in LANES:
                if lane in lanes and lanes[lane].poll() is not None:
                    _end(lanes.pop(lane))
                if lane not in lanes:
                    command = [sys.executable, "-P", "-m", "bagehot.workers.lane", lane, str(processes)]
                    lanes[lane] = subprocess.Popen(
                        command, stdin=subprocess.PIPE, stdout=2, env=environment, process_group=0
                    )
            stop.wait(1)
    finally:
        for process in lanes.values():
            _end(process)
