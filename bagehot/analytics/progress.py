"""How long computations report progress, notice cancellation and keep to a time limit."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from bagehot.errors import InputError

FIRST_BATCH = 8
BATCH_SECONDS = 0.02


class Interrupted(Exception):
    """The watcher asked the computation to stop."""


@dataclass(frozen=True)
class Watcher:
    report: Callable[[str], None] = lambda text: None
    stopped: Callable[[], bool] = lambda: False


_watcher: ContextVar[Watcher] = ContextVar("watcher")
_NOBODY = Watcher()


def watcher() -> Watcher:
    return _watcher.get(_NOBODY)


@contextmanager
def watching(new: Watcher) -> Iterator[None]:
    token = _watcher.set(new)
    try:
        yield
    finally:
        _watcher.reset(token)


def silence() -> Watcher:
    """The current watcher without its reports, for searches inside a search."""
    return Watcher(stopped=watcher().stopped)


def checkpoint(progress: str | None = None) -> None:
    """Report progress, if there is any, and stop here if asked to."""
    current = watcher()
    if progress:
        current.report(progress)
    if current.stopped():
        raise Interrupted


class Deadline:
    """The moment at which a search must give its answer.

    Args:
        seconds: How long from now that is.
    """

    def __init__(self, seconds: float) -> None:
        if not seconds >= 0:
            raise InputError(f"time_limit must be 0 or more seconds, but is {seconds}.")
        self._end = time.monotonic() + seconds

    @classmethod
    def of(cls, limit: "Deadline | float") -> "Deadline":
        """A deadline as it is, or one so many seconds from now."""
        return limit if isinstance(limit, Deadline) else cls(limit)

    @property
    def left(self) -> float:
        """The seconds until then, or 0."""
        checkpoint()
        return max(self._end - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return self.left == 0

    def progress(self, steps: int) -> Iterator[float]:
        """How far each of so many steps has come, up to 1: by their count, or by the clock if that is ahead."""
        seconds = self.left
        for step in range(steps):
            time_used = 1 - self.left / seconds if seconds else 1.0
            yield max((step + 1) / steps, time_used)
            if time_used >= 1:
                return

    def batches(self, count: int) -> Iterator[slice]:
        """Slices of so many items, each short enough to keep an eye on the clock. They end early at the deadline."""
        start = 0
        size = FIRST_BATCH
        while start < count and not self.passed:
            began = time.monotonic()
            yield slice(start, start + size)
            start += size
            size = 2 * size if time.monotonic() - began < BATCH_SECONDS else max(size // 2, 1)

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, after this fraction of the time that is left."""
        return Deadline(self.left * fraction)
