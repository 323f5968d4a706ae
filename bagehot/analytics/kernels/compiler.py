"""Loops that numba compiles on first need, and keeps on disk.

Starting numba takes about a second, and compiling far longer. So a loop on small arrays runs as plain Python, with
the same arithmetic, until the process has spent about as long on that as the machine code would have cost.
"""

import gc
import hashlib
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial
from importlib import resources
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np


class Patience(NamedTuple):
    """How long to run as plain Python, and on arrays of up to how many entries."""

    seconds: float
    entries: int


BEFORE_LOADING = Patience(0.25, 4_000)  # for all loops together, before numba is started
BEFORE_COMPILING = Patience(4.0, 32_000)  # for each loop that has no machine code on disk
MANY_CALLS = 400  # a loop that has been put off so often is inside a long search, so waiting longer would not pay
YOUNG_OBJECTS = 1  # the garbage collector's generations up to this one hold all that compiling has just made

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
    """How long this process has spent on starting numba, on compiling or loading, and on putting compiling off."""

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
            starts = vars(self.thread).setdefault("starts", [])
            if not starts:  # numba makes many objects and little garbage, so looking for it only costs time
                self.thread.was_collecting = gc.isenabled()
                gc.disable()
            starts.append(time.monotonic())

        def on_end(self, _: event.Event) -> None:
            began = self.thread.starts.pop()
            if not self.thread.starts:
                if self.thread.was_collecting:
                    gc.collect(YOUNG_OBJECTS)  # now, or the pause would count against a time limit
                    gc.enable()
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


class _TolerantCache:
    """numba's cache of one loop, in which a damaged file or a full disk costs only the time to compile again."""

    def __init__(self, inner: Any) -> None:
        self._inner = inner

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._inner.load_overload(*arguments)
        except Exception:  # a damaged file can make unpickling raise anything
            with suppress(OSError):
                self._inner.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # it reads the index first, which may be damaged still
            self._inner.save_overload(*arguments)


class _Loop:
    seconds_before_loading = BEFORE_LOADING.seconds  # that are left in this process
    may_wait = True

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._is_loaded = False
        self._times_put_off = 0
        self._seconds_put_off = 0.0
        self.__doc__ = function.__doc__

    def _dispatcher(self, name: str, **options: bool) -> Any:
        """numba files machine code under a function's name, so each form of the loop is a copy with its own."""
        own = self._function
        function = FunctionType(own.__code__, own.__globals__, own.__name__, own.__defaults__)
        function.__qualname__ = name
        njit = partial(_numba().njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        try:
            dispatcher = njit(cache=True)(function)
        except RuntimeError:  # there is no folder to write to, so each process compiles for itself
            return njit(function)
        dispatcher._cache = _TolerantCache(dispatcher._cache)
        return dispatcher

    @cached_property
    def _name(self) -> str:
        return f"{self._function.__name__}_{_edition()}"

    @cached_property
    def _machine_code(self) -> Any:
        return self._dispatcher(self._name)

    @cached_property
    def _inner_code(self) -> Any:
        """For other loops to call. It needs no code to unpack Python's arguments, which is slow to compile."""
        return self._dispatcher(f"inner_{self._name}", no_cpython_wrapper=True)

    @property
    def _numba_type_(self) -> Any:
        """Lets one compiled loop call another."""
        return self._inner_code._numba_type_

    @property
    def folder(self) -> Path | None:
        """Where its machine code is kept, if anywhere."""
        path = self._machine_code.stats.cache_path
        return path and Path(path)

    @cached_property
    def _is_on_disk(self) -> bool:
        return self.folder is not None and any(self.folder.glob(f"*.{self._name}-*.nbi"))

    @property
    def called(self) -> dict[str, "_Loop"]:
        """The loops that it calls, by the names that it knows them by."""
        own = self._function
        used = {name: own.__globals__.get(name) for name in own.__code__.co_names}
        return {name: loop for name, loop in used.items() if isinstance(loop, _Loop)}

    @cached_property
    def _plain(self) -> Callable[..., Any]:
        """The loop as plain Python, which calls other loops in that form without asking them."""
        own = self._function
        called = {name: loop._plain for name, loop in self.called.items()}
        return FunctionType(own.__code__, own.__globals__ | called, own.__name__, own.__defaults__)

    def _timed_in_plain_python(self, arguments: tuple) -> tuple[Any, float]:
        started = time.perf_counter()
        with np.errstate(all="ignore"):
            return self._plain(*arguments), time.perf_counter() - started

    @property
    def _is_worth_putting_off(self) -> bool:
        is_busy = self._times_put_off >= MANY_CALLS or self._seconds_put_off >= BEFORE_COMPILING.seconds
        return not is_busy and not self._is_on_disk

    def __call__(self, *arguments: Any) -> Any:
        if _Loop.may_wait and not self._is_loaded:
            entries = _size(arguments)
            if _Loop.seconds_before_loading > 0 and entries <= BEFORE_LOADING.entries:
                answer, seconds = self._timed_in_plain_python(arguments)
                _Loop.seconds_before_loading -= seconds
                return answer
            _Loop.seconds_before_loading = 0.0
            if entries > BEFORE_COMPILING.entries:  # the network is large, so its other loops will be busy too
                stop_waiting()
            elif self._is_worth_putting_off:
                answer, seconds = self._timed_in_plain_python(arguments)
                self._times_put_off += 1
                self._seconds_put_off += seconds
                Compiling.seconds += seconds
                return answer
            self._is_loaded = True
        return self._machine_code(*arguments)


def compiled(function: Function) -> Function:
    return cast(Function, _Loop(function))


def stop_waiting() -> None:
    """From now on, this process compiles every loop that it calls."""
    _Loop.may_wait = False


def mark_of_completion() -> Path | None:
    """A file beside the machine code, for whoever has compiled it all to create. None if no code can be kept."""
    folder = _Loop(_size).folder
    return folder and folder / f"complete_{_edition()}_{sys.implementation.cache_tag}_{_numba().__version__}"
