"""Letting a process run only while its worker has no job.

A low priority is not enough, since cores share their caches and often their circuits. So each job holds a shared lock
on one file, and the supervisor pauses the process while it cannot lock that file for itself.
"""

import os
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import IO

LOCK_VARIABLE = "BAGEHOT_WORKER_BUSY"
LOOK_SECONDS = 0.02
REST_SECONDS = 0.3  # without a job, before the process goes on: a job's next step or its result may be on the way


def new_lock() -> IO[bytes]:
    """The file, which is removed when it is closed."""
    return tempfile.NamedTemporaryFile(prefix="bagehot-busy-")


@contextmanager
def busy() -> Iterator[None]:
    """The file is gone once the process has ended, and then there is nothing to hold."""
    fcntl = import_module("fcntl")  # which Windows lacks, though it imports this module
    with ExitStack() as held:
        with suppress(KeyError, OSError):
            fcntl.flock(held.enter_context(open(os.environ[LOCK_VARIABLE], "rb")), fcntl.LOCK_SH)
        yield


def _is_free(lock: IO[bytes]) -> bool:
    fcntl = import_module("fcntl")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    fcntl.flock(lock, fcntl.LOCK_UN)
    return True


def run_when_idle(process: subprocess.Popen, lock: IO[bytes]) -> threading.Thread:
    """Pause and resume the process until it has ended, and then close the `lock`."""

    def watch() -> None:
        is_paused, idle_from = False, 0.0
        with lock:
            while process.poll() is None:
                if not _is_free(lock):
                    idle_from = time.monotonic() + REST_SECONDS
                if is_paused != (time.monotonic() < idle_from):
                    is_paused = not is_paused
                    process.send_signal(signal.SIGSTOP if is_paused else signal.SIGCONT)
                time.sleep(LOOK_SECONDS)

    (thread := threading.Thread(target=watch, daemon=True)).start()
    return thread
