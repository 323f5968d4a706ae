"""A handle on a submitted job."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bagehot.analytics.progress import checkpoint
from bagehot.client.connections import Connections
from bagehot.errors import BagehotError, JobFailed, Unavailable, WrongPassword
from bagehot.queries import jobs, provenance
from bagehot.queries.blobs import RESULTS
from bagehot.settings import HOW_TO_START

if TYPE_CHECKING:
    from bagehot.analyses.result import Result

FIRST_PATIENCE = 8  # seconds to wait for a worker that has not been seen yet
PATIENCE = 45  # and for a service that was there to come back

# Seconds between two looks at a job: short at first, so that a quick job is not kept waiting.
SHORTEST_PAUSE = 0.01
LONGEST_PAUSE = 0.5
PAUSE_GROWTH = 0.1  # of the time waited so far


class Job:
    """A submitted job, as `Client.submit` and `Client.job` give it.

    Attributes:
        id: What commands and `Client` know the job by.
    """

    def __init__(self, client: Connections, id: str) -> None:
        self._client = client
        self.id = id

    def __repr__(self) -> str:
        return f"Job({self.id!r})"

    def status(self) -> dict[str, Any]:
        """The job's record: state, parameters, progress, timings, summary and error, and its revision."""
        return jobs.get(self._client.database, self.id)

    def cancel(self) -> dict[str, Any]:
        """Cancel the job, unless it has ended."""
        jobs.cancel(self._client.database, self.id)
        return self.status()

    def check_worker(self, lane: str) -> None:
        """Raise Unavailable unless a worker serves this lane."""
        if not self._client.broker.workers(lane):
            raise Unavailable(f"No worker is running. {HOW_TO_START}, or a worker with `bagehot worker`.")

    def wait(self, timeout: float | None = None) -> dict[str, Any]:
        """The record once the job has ended, in whatever state. Rides out a restart of any service.

        Raises:
            BagehotError: `timeout` seconds have passed. The job goes on.
            Unavailable: A service stayed away. The job is kept.
        """
        record = self.status()
        started = checked = time.monotonic()
        give_up = started + FIRST_PATIENCE
        while record["state"] in jobs.ACTIVE:
            checkpoint(f"job {self.id}: {record['progress'] or record['state']}")
            if timeout is not None and time.monotonic() - started >= timeout:
                raise BagehotError(
                    f"Job {self.id} is still {record['state']} after {timeout:g} s. Wait again, or cancel it."
                )
            time.sleep(min(SHORTEST_PAUSE + PAUSE_GROWTH * (time.monotonic() - started), LONGEST_PAUSE))
            try:
                record = self.status()
                if record["state"] in jobs.ACTIVE and time.monotonic() - checked > 1:
                    checked = time.monotonic()
                    self.check_worker(record["lane"])
                    give_up = checked + PATIENCE
            except WrongPassword:
                raise
            except Unavailable as error:
                if time.monotonic() > give_up:
                    raise Unavailable(f"{error} Job {self.id} is kept, and goes on then.") from None
        return record

    def result(self, wait: bool = True) -> "Result":
        """The job's own result, even if its label or network has since been replaced.

        Raises:
            JobFailed: It failed, or was cancelled.
            BagehotError: It has not ended, and `wait` is false.
        """
        from bagehot.analyses.result import Result

        record = self.wait() if wait else self.status()
        if record["state"] in jobs.ACTIVE:
            raise BagehotError(f"Job {self.id} is still {record['state']}. Wait for it with `bagehot wait {self.id}`.")
        require_success(record)
        packed = RESULTS.read(self._client.database, [self.id])[self.id]
        return replace(Result.unpack(packed, record["timings"]), origin=provenance.origin_of(record))


def require_success(record: dict[str, Any]) -> None:
    if record["state"] != "succeeded":
        raise JobFailed(
            f"Job {record['id']} " + (f"failed: {record['error']}" if record["error"] else "was cancelled.")
        )
