"""Background processes, known by id and start time so that a reused id is never mistaken for ours."""

import os
import signal
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from bagehot.errors import BagehotError


def write_private(path: Path, text: str) -> None:
    """Replace a file in one step with one that only its owner can read."""
    draft = path.with_name(path.name + ".new")
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise BagehotError(f"{path} cannot be written: {error.strerror}. Correct that, and try again.") from None


def free_port(preferred: int | None) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", preferred or 0))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _age(process: psutil.Process) -> float:
    """When it started, counted from boot, so that setting the clock does not change it."""
    return process.create_time() - psutil.boot_time()


def spawn(command: list[str], log: Path, environment: dict[str, str]) -> dict[str, Any]:
    log.parent.mkdir(exist_ok=True)
    with log.open("ab") as output:
        child = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=environment,
            cwd=log.parent,
            start_new_session=True,
        )
    return {"pid": child.pid, "started": _age(psutil.Process(child.pid))}


def is_running(record: dict[str, Any]) -> bool:
    if not record.get("pid"):
        return False
    try:
        process = psutil.Process(record["pid"])
        # A killed process' first thread is a zombie while the others still hold its ports and files.
        dead = process.status() == psutil.STATUS_ZOMBIE and process.num_threads() == 1
        return abs(_age(process) - record["started"]) < 1.5 and not dead
    except psutil.Error:
        return False


def stop(record: dict[str, Any]) -> None:
    for how, patience in ((signal.SIGTERM, 60), (signal.SIGKILL, 10)):
        if is_running(record):
            with suppress(ProcessLookupError):
                os.killpg(record["pid"], how)
        limit = time.monotonic() + patience
        while is_running(record) and time.monotonic() < limit:
            time.sleep(0.05)
