"""A Celery worker for one lane: `python -m bagehot.workers.lane LANE PROCESSES`, run by the supervisor."""

import os
import sys

from bagehot.analytics.clearing import clear
from bagehot.analytics.generate import generate
from bagehot.settings import Settings
from bagehot.workers.broker import celery_app, queue_name
from bagehot.workers.supervisor import end_with_supervisor
from bagehot.workers.task import LANE_VARIABLE

QUIET = ["--without-gossip", "--without-mingle", "--without-heartbeat", "--loglevel=INFO"]


def serve(lane: str, processes: str) -> None:
    end_with_supervisor()
    os.environ[LANE_VARIABLE] = lane
    app = celery_app(Settings.read().broker())
    app.conf.imports = ["bagehot.workers.task"]
    clear(generate(1000))  # start numba once, before any fork
    name = f"{lane}-{os.getpid()}@%h"
    app.worker_main(["--quiet", "worker", "-Q", queue_name(lane), "-c", processes, "-n", name, *QUIET])


if __name__ == "__main__":
    serve(*sys.argv[1:])
