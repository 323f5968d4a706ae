"""A Celery worker for one lane: `python -m bagehot.workers.lane LANE PROCESSES`, run by the supervisor."""

import os
import signal
import sys
import threading
from typing import Any

from celery import signals

from bagehot.analytics.clearing import clear
from bagehot.analytics.generate import generate
from bagehot.settings import Settings
from bagehot.workers import upkeep
from bagehot.workers.broker import TASK, celery_app, queue_name
from bagehot.workers.runner import Runner


def _end_with_supervisor() -> None:
    """Standard input closes when the supervisor goes, even by kill -9."""
    os.read(0, 1)
    os.killpg(0, signal.SIGKILL)


def serve(lane: str, processes: str) -> None:
    threading.Thread(target=_end_with_supervisor, daemon=True).start()
    settings = Settings.read()
    app = celery_app(settings.broker())
    runners = []
    clear(generate(1000))  # load the compiled code once, before the fork

    @signals.worker_process_init.connect(weak=False)
    def connect(**_: Any) -> None:  # a driver must not cross a fork
        runners.append(Runner(settings))
        upkeep.start(runners[0], lane)

    @app.task(name=TASK)
    def run_job(job: str, step: int = 0) -> None:
        runners[0].run(job, step)

    quiet = ["--without-gossip", "--without-mingle", "--without-heartbeat", "--loglevel=INFO"]
    app.worker_main(
        ["--quiet", "worker", "-Q", queue_name(lane), "-c", processes, "-n", f"{lane}-{os.getpid()}@%h", *quiet]
    )


if __name__ == "__main__":
    serve(*sys.argv[1:])
