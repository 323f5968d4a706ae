"""Loops that numba compiles on first need, and keeps on disk.

Starting numba takes over a second, and compiling far longer. So a loop marked `compiled_if_busy`
runs as plain Python, with the same arithmetic, until the process has real work for it.
"""

import hashlib
import threading
import time
from collections.abc import Callable
from functools import cache, cached_property, partial
from importlib import resources
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

SMALL = 4_000  # array entries

Function = TypeVar("Function", bound=Callable[..., Any])


def _size(value: Any) -> int:
    return max(map(_size, value)) if isinstance(value, tuple) else getattr(value, "size", 0)


@cache
def _edition() -> str:
    """A digest of all kernels' source.

    numba keeps a loop's machine code until the loop's own file changes. That code has the rule of
    default built in, from another file, so it is stored under this digest as well.
    """
    digest = hashlib.sha256()
    for file in sorted(resources.files(__package__).iterdir(), key=lambda file: file.name):
        if file.name.endswith(".py"):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:10]


class Compiling:
    """How long this process has spent on starting numba, compiling, and loading what was compiled before."""

    seconds = 0.0
    announce: Callable[[], None] = staticmethod(lambda: None)  # is told when compiling starts


@cache
def _numba() -> ModuleType:
    started = time.monotonic()
    import numba
    from numba.core import event

    class Stopwatch(event.Listener):
        """The compiler's lock is taken again by each loop that a loop calls, so only the outermost counts."""

        thread = threading.local()

        def on_start(self, _: event.Event) -> None:
            vars(self.thread).setdefault("starts", []).append(time.monotonic())

        def on_end(self, _: event.Event) -> None:
            began = self.thread.starts.pop()
            if not self.thread.starts:
                Compiling.seconds += time.monotonic() - began

    class Herald(event.Listener):
        def on_start(self, _: event.Event) -> None:
            Compiling.announce()

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compiler_lock", Stopwatch())
    event.register("numba:compile", Herald())
    Compiling.seconds += time.monotonic() - started
    return numba


class _Loop:
    plain_seconds = 0.25  # left to spend on plain Python in this process
    thread = threading.local()

    def __init__(self, function: Callable[..., Any], may_wait: bool) -> None:
        self._function = function
        self._may_wait = may_wait
        self.__doc__ = function.__doc__

    @cached_property
    def _machine_code(self) -> Any:
        self._function.__qualname__ = f"{self._function.__name__}_{_edition()}"
        njit = partial(_numba().njit, nogil=True, error_model="numpy")
        try:
            return njit(cache=True)(self._function)
        except RuntimeError:  # there is no folder to write to, so each process compiles for itself
            return njit(self._function)

    @property
    def _numba_type_(self) -> Any:
        """Lets one compiled loop call another."""
        return self._machine_code._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        if getattr(_Loop.thread, "nested", False) and self._may_wait:
            return self._function(*arguments)
        if not self._may_wait or _Loop.plain_seconds <= 0 or _size(arguments) > SMALL:
            _Loop.plain_seconds = 0.0
            return self._machine_code(*arguments)
        started = time.perf_counter()
        _Loop.thread.nested = True
        try:
            with np.errstate(all="ignore"):
                return self._function(*arguments)
        finally:
            _Loop.thread.nested = False
            _Loop.plain_seconds -= time.perf_counter() - started


def compiled(function: Function) -> Function:
    return cast(Function, _Loop(function, may_wait=False))


def compiled_if_busy(function: Function) -> Function:
    return cast(Function, _Loop(function, may_wait=True))
