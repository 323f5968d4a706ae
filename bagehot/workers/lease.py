"""The heartbeat that keeps a claimed step, and notices when it is cancelled or given away."""

import logging
import os
import threading

from bagehot.analytics.progress import Watcher
from bagehot.errors import BagehotError
from bagehot.queries import jobs
from bagehot.queries.database import Database

BEAT_SECONDS = 1
GRACE_SECONDS = 3

log = logging.getLogger(__name__)


class Lease:
    def __init__(self, database: Database, claim: jobs.Claim, seconds: float) -> None:
        self._database = database
        self._claim = claim
        self._seconds = seconds
        self._lost = threading.Event()
        self._released = threading.Event()
        self._wake = threading.Event()
        self.phase = self._progress = ""
        self.watcher = Watcher(self._report, self._lost.is_set)
        threading.Thread(target=self._beat, daemon=True).start()

    def enter(self, phase: str) -> None:
        self.phase = self._progress = phase
        if not self._claim.number:  # a split job shows its count of chunks, not their phases
            self._wake.set()

    def _report(self, text: str) -> None:
        self._progress = f"{self.phase}: {text}"

    def release(self) -> None:
        self._released.set()

    def _beat(self) -> None:
        while True:
            self._wake.wait(min(BEAT_SECONDS, self._seconds / 4))
            if self._released.wait(0.1):  # so a step that is over at once costs no heartbeat
                return
            self._wake.clear()
            try:
                if jobs.renew(self._database, self._claim, self._seconds, self._progress):
                    continue
            except BagehotError:  # an outage: the fence on each write decides what still counts
                self._wake.set()
                continue
            self._lost.set()
            if not self._released.wait(GRACE_SECONDS):
                # HiGHS cannot be interrupted inside a linear program. Celery replaces this process.
                log.warning("Step %s did not stop when asked, so its process ends.", self._claim.step)
                os._exit(1)
