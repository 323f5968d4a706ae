"""A Celery worker for one lane: `python -m bagehot.workers.lane LANE PROCESSES`, run by the supervisor."""

import os
import signal
import sys
import threading

from bagehot.analytics.clearing import clear
from bagehot.analytics.generate import generate
from bagehot.settings import Settings
from bagehot.workers.broker import celery_app, queue_name
from bagehot.workers.task import LANE_VARIABLE

QUIET = ["--without-gossip", "--without-mingle", "--without-heartbeat", "--loglevel=INFO"]


def _end_with_supervisor() -> None:
    """Standard input closes when the supervisor goes, even by kill -9."""
    os.read(0, 1)
    os.killpg(0, signal.SIGKILL)


def serve(lane: str, processes: str) -> None:
    threading.Thread(target=_end_with_supervisor, daemon=True).start()
    os.environ[LANE_VARIABLE] = lane
    app = celery_app(Settings.read().broker())
    app.conf.imports = ["bagehot.workers.task"]
    clear(generate(1000))  # load the compiled code once, before any fork
    name = f"{lane}-{os.getpid()}@%h"
    app.worker_main(["--quiet", "worker", "-Q", queue_name(lane), "-c", processes, "-n", name, *QUIET])


if __name__ == "__main__":
    serve(*sys.argv[1:])
