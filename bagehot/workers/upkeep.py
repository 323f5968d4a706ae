"""What every worker process does on the side, so that no job depends on any one of them."""

import logging
import threading
import time
from collections.abc import Callable

from bagehot.errors import BagehotError, LaterFormat, WrongPassword
from bagehot.queries import jobs, loads
from bagehot.workers.broker import LANES
from bagehot.workers.runner import Runner
from bagehot.workers.supervisor import stop_worker

RESEND_SECONDS = 4
SILENCE_SECONDS = 5  # between looks for the transactions of silent workers
FORMAT_SECONDS = 3  # between looks at the database's format

log = logging.getLogger(__name__)


def _repeat(seconds: float, chore: Callable[[], None]) -> None:
    def loop() -> None:
        while True:
            try:
                chore()
            except (WrongPassword, LaterFormat) as error:
                log.error("%s", error)
                stop_worker(error)
                return
            except BagehotError as error:
                log.debug("Upkeep waits: %s", error)
            except Exception:
                log.exception("Upkeep failed, and will be tried again.")
            time.sleep(seconds)

    threading.Thread(target=loop, daemon=True).start()


def start(runner: Runner, lane: str) -> None:
    database = runner.brisk_database
    broker = runner.broker
    lease = runner.settings.lease_seconds

    def recover_jobs() -> None:
        if not broker.take_turn("jobs", 2):
            return
        try:
            if not broker.lately("outage"):  # after one, living workers get time to renew their leases
                jobs.requeue_expired(database)
            jobs.fail_without_network(database)
            overdue = jobs.overdue(database, RESEND_SECONDS)
        except BagehotError:
            broker.remember("outage", 3 + lease / 3)
            raise
        if overdue:
            waiting = broker.waiting_steps()
            for step in overdue:
                if step["id"] not in waiting:
                    jobs.mark_sent(database, step["id"])
                    broker.send(step["lane"], step["job"], [step["number"]])

    def free_locks() -> None:
        """Apart from the other chores, since those may be waiting for such a lock."""
        if broker.take_turn("locks", SILENCE_SECONDS) and not broker.lately("outage"):
            jobs.end_silent_transactions(database, [name for one in LANES for name in broker.workers(one)], lease)

    def clean_up_loads() -> None:
        if broker.take_turn("loads", int(lease)):
            loads.clean_up(database, lease)

    _repeat(1, lambda: broker.announce(lane, runner.name))
    _repeat(FORMAT_SECONDS, database.check_format)
    _repeat(1, recover_jobs)
    _repeat(SILENCE_SECONDS, free_locks)
    _repeat(lease, clean_up_loads)
