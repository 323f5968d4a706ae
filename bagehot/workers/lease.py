"""The heartbeat that keeps a claimed step, and notices when it is cancelled or given away."""

import logging
import os
import threading

from bagehot.analytics.progress import Watcher
from bagehot.errors import BagehotError
from bagehot.queries import jobs
from bagehot.queries.database import Database

BEAT_SECONDS = 0.5
GRACE_SECONDS = 3

log = logging.getLogger(__name__)


class Lease:
    def __init__(self, database: Database, claim: jobs.Claim, seconds: float) -> None:
        self._database, self._claim, self._seconds = database, claim, seconds
        self._lost, self._released, self._wake = threading.Event(), threading.Event(), threading.Event()
        self.phase = self._progress = ""
        self.watcher = Watcher(self._report, self._lost.is_set)
        threading.Thread(target=self._beat, daemon=True).start()

    def enter(self, phase: str) -> None:
        self.phase = self._progress = phase
        self._wake.set()

    def _report(self, text: str) -> None:
        self._progress = f"{self.phase}: {text}"

    def release(self) -> None:
        self._released.set()

    def _beat(self) -> None:
        while not self._released.wait(0.1):  # so a job that is over at once costs no heartbeat
            self._wake.clear()
            try:
                if jobs.renew(self._database, self._claim, self._seconds, self._progress):
                    self._wake.wait(BEAT_SECONDS)
                    continue
            except BagehotError:  # an outage: the fence on each write decides what still counts
                continue
            self._lost.set()
            if not self._released.wait(GRACE_SECONDS):
                # HiGHS cannot be interrupted inside a linear program. Celery replaces this process.
                log.warning("Step %s did not stop when asked, so its process ends.", self._claim.step)
                os._exit(1)
