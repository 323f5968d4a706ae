"""`bagehot worker`: one Celery worker for each lane, so that a short job never waits behind a search."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import closing, suppress

from bagehot.errors import InputError, LaterFormat, Unavailable, WrongPassword
from bagehot.queries.database import FORMAT_VERSION, Database
from bagehot.settings import Settings, require_posix
from bagehot.workers import idleness
from bagehot.workers.broker import LANES, Broker

MOST_PROCESSES = 4  # a lane, by default
_SUPERVISOR = "BAGEHOT_WORKER_SUPERVISOR"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1")


def stop_worker(error: WrongPassword | LaterFormat) -> None:
    """From any of its processes, have the whole worker stop, since trying again is of no use."""
    if _SUPERVISOR in os.environ:
        os.kill(int(os.environ[_SUPERVISOR]), signal.SIGUSR1 if isinstance(error, WrongPassword) else signal.SIGUSR2)


def end_with_supervisor() -> None:
    """In a process that the supervisor started. Its standard input closes when that goes, even by kill -9."""

    def watch() -> None:
        os.read(0, 1)
        os.killpg(0, signal.SIGKILL)

    if _SUPERVISOR in os.environ:
        threading.Thread(target=watch, daemon=True).start()


def _start(environment: dict[str, str], module: str, *words: str) -> subprocess.Popen:
    command = [sys.executable, "-P", "-m", f"bagehot.workers.{module}", *words]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=2, env=environment, process_group=0)


def _end(process: subprocess.Popen) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def _try_services(settings: Settings) -> None:
    """The passwords and the format: once, before many processes each would. A service that is away is waited for."""
    with closing(Database(settings, patience=0)) as database, closing(Broker(settings)) as broker:
        for check in (database.check_format, broker.ping):
            try:
                check()
            except WrongPassword:
                raise
            except Unavailable:
                continue


def _environment(settings: Settings) -> dict[str, str]:
    """Without Celery's own variables, which would outrank our settings."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("CELERY_")}
    return inherited | settings.environment() | _ONE_THREAD | {"C_FORCE_ROOT": "1", _SUPERVISOR: str(os.getpid())}


def supervise(settings: Settings, concurrency: int | None = None, chore: Callable[[], None] = lambda: None) -> None:
    """Run until interrupted, restarting a lane that dies. Unfinished jobs are taken up again by any worker.

    `chore` is done every second.
    """
    require_posix("A worker")
    processes = min(os.cpu_count() or 1, MOST_PROCESSES) if concurrency is None else concurrency
    if processes < 1:
        raise InputError(f"--concurrency must be 1 or more, but is {processes}.")
    _try_services(settings)
    lock = idleness.new_lock()
    environment = _environment(settings) | {idleness.LOCK_VARIABLE: lock.name}
    stop = threading.Event()
    received: set[int] = set()

    def on_signal(number: int, _: object) -> None:
        received.add(number)
        stop.set()

    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, on_signal)
    lanes: dict[str, subprocess.Popen] = {}
    compiling = _start(environment, "ahead")
    watching = idleness.run_when_idle(compiling, lock)
    try:
        while not stop.is_set():
            for lane in LANES:
                if lane in lanes and lanes[lane].poll() is not None:
                    _end(lanes.pop(lane))
                if lane not in lanes:
                    lanes[lane] = _start(environment, "lane", lane, str(processes))
            chore()
            stop.wait(1)
    finally:
        for process in lanes.values():
            _end(process)
        if compiling.poll() is None:
            _end(compiling)
        watching.join()
    if signal.SIGUSR2 in received:
        raise LaterFormat(
            f"The worker has stopped, since a later release has raised the database above its format {FORMAT_VERSION}. "
            "Upgrade Bagehot here, and start the worker again. No job is lost."
        )
    if signal.SIGUSR1 in received:
        raise WrongPassword(
            "The worker has stopped, since its password was refused, and trying again would lock other clients out. "
            "Check BAGEHOT_NEO4J_USER, BAGEHOT_NEO4J_PASSWORD and BAGEHOT_REDIS_URL."
        )
