"""How long computations report progress, notice cancellation and keep to a time limit."""

import copy
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from bagehot.analytics.kernels.compiler import Compiling
from bagehot.errors import InputError

FIRST_BATCH = 8
BATCH_SECONDS = 0.02
OVERTIME = 1.0  # seconds past a time limit, in all, for the steps without which there is no good answer
NEARLY = 0.8  # of its time: a search that has used so much might have done more with more


class Interrupted(Exception):
    """The watcher asked the computation to stop."""


@dataclass(frozen=True)
class Watcher:
    report: Callable[[str], None] = lambda text: None
    stopped: Callable[[], bool] = lambda: False
    silenced: "Watcher | None" = None  # who still hears of compiling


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
    current = watcher()
    return Watcher(stopped=current.stopped, silenced=current.silenced or current)


def _announce_compiling() -> None:
    (watcher().silenced or watcher()).report("compiling, once: this is not counted against the time limit")


Compiling.announce = _announce_compiling


def clock() -> float:
    """Seconds, on a clock that stands still during compiling."""
    return time.monotonic() - Compiling.seconds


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
        self._start = clock()
        self._end = self._start + seconds
        self._last_moment = self._end + OVERTIME

    @classmethod
    def of(cls, limit: "Deadline | float") -> "Deadline":
        """A deadline as it is, or one so many seconds from now."""
        return limit if isinstance(limit, Deadline) else cls(limit)

    @property
    def left(self) -> float:
        """The seconds until then, or 0."""
        checkpoint()
        return max(self._end - clock(), 0.0)

    @property
    def passed(self) -> bool:
        return self.left == 0

    def progress(self, steps: int) -> Iterator[float]:
        """How far each of so many steps has come, up to 1: by their count, or by the clock if that is ahead."""
        began = clock()
        seconds = self.left
        for step in range(steps):
            time_used = 1.0 if self.passed else (clock() - began) / seconds
            yield max((step + 1) / steps, time_used)
            if time_used >= 1:
                return

    def batches(self, count: int) -> Iterator[slice]:
        """Slices of so many items, each short enough to keep an eye on the clock. They end early at the deadline."""
        start = 0
        size = FIRST_BATCH
        while start < count and not self.passed:
            began = clock()
            yield slice(start, start + size)
            start += size
            size = 2 * size if clock() - began < BATCH_SECONDS else max(size // 2, 1)

    @property
    def used(self) -> float:
        """The seconds since it was set."""
        return clock() - self._start

    @property
    def seconds(self) -> float:
        """The seconds that it gave when it was set."""
        return self._end - self._start

    @property
    def nearly_used(self) -> bool:
        return self.used >= NEARLY * self.seconds

    def within(self, seconds: float) -> "Deadline":
        """A deadline for a part of the work, after so many seconds. Only overtime lets it be later than this one."""
        part = copy.copy(self)
        part._start = clock()
        part._end = min(part._start + max(seconds, 0.0), self._last_moment)
        return part

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, after this fraction of the time that is left."""
        return self.within(self.left * fraction)

    def at_least(self, seconds: float) -> "Deadline":
        """This deadline, or one so many seconds from now if that is later and overtime allows."""
        return self.within(max(self.left, seconds))

    @classmethod
    def never(cls) -> "Deadline":
        return cls(math.inf)

    @classmethod
    def one_of(cls, parts: int, seconds: float) -> "Deadline":
        """For one of so many parts that share a time limit, and its overtime."""
        part = cls(seconds / parts)
        part._last_moment = part._end + OVERTIME / parts
        return part
