"""The one Celery task, and the setting up of each process that runs it.

On macOS such a process is spawned and not forked. So it gets all that it needs by importing this
module, and from the environment.
"""

import os
from functools import cache
from typing import Any

from celery import shared_task, signals

from bagehot.settings import Settings
from bagehot.workers import idleness, upkeep
from bagehot.workers.broker import TASK
from bagehot.workers.runner import Runner

LANE_VARIABLE = "BAGEHOT_WORKER_LANE"


@cache
def _runner() -> Runner:
    """Made in each process, since a driver must not cross a fork."""
    return Runner(Settings.read())


@signals.worker_process_init.connect
def _start_upkeep(**_: Any) -> None:
    upkeep.start(_runner(), os.environ[LANE_VARIABLE])


@shared_task(name=TASK)
def run_job(job: str, step: int = 0) -> None:
    with idleness.busy():
        _runner().run(job, step)
