"""What every worker process does on the side, so that no job depends on any one of them."""

import logging
import threading
import time
from collections.abc import Callable

from bagehot.errors import BagehotError
from bagehot.queries import jobs, networks
from bagehot.workers.runner import Runner

RESEND_SECONDS = 4

log = logging.getLogger(__name__)


def _repeat(seconds: float, chore: Callable[[], None]) -> None:
    def loop() -> None:
        while True:
            try:
                chore()
            except BagehotError as error:
                log.debug("Upkeep waits: %s", error)
            except Exception:
                log.exception("Upkeep failed, and will be tried again.")
            time.sleep(seconds)

    threading.Thread(target=loop, daemon=True).start()


def start(runner: Runner, lane: str) -> None:
    database, broker, lease = runner.brisk_database, runner.broker, runner.settings.lease_seconds
    last_outage = -float("inf")

    def recover_jobs() -> None:
        nonlocal last_outage
        try:
            database.ping()
        except BagehotError:
            last_outage = time.monotonic()
            raise
        if not broker.take_turn("jobs", 1):
            return
        if time.monotonic() - last_outage > lease / 3:  # living workers get time to renew their leases
            jobs.requeue_expired(database)
        if overdue := jobs.overdue(database, RESEND_SECONDS):
            waiting = broker.waiting_steps()
            for step in overdue:
                if step["id"] not in waiting:
                    jobs.mark_sent(database, step["id"])
                    broker.send(step["lane"], step["job"], [step["number"]])

    def clean_up_loads() -> None:
        if broker.take_turn("loads", int(lease)):
            networks.clean_up(database, lease)

    _repeat(1, lambda: broker.announce(lane, runner.name))
    _repeat(1, recover_jobs)
    _repeat(lease, clean_up_loads)
