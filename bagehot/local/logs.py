"""The logs of the local stack, which its processes hold open for appending."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from bagehot.settings import Settings

LARGEST = 10 * 2**20  # bytes
KEPT = 3  # older files, as NAME.log.1 and up


def log_folder(settings: Settings) -> Path:
    return settings.stack_file.parent / "logs"


def rotate(settings: Settings) -> None:
    """Copy each large log aside and empty it. Renaming it would leave its process writing to the old file."""
    for log in log_folder(settings).glob("*.log"):
        with suppress(OSError):  # a full disk must not stop a worker
            if log.stat().st_size < LARGEST:
                continue
            for age in range(KEPT - 1, 0, -1):
                with suppress(FileNotFoundError):
                    os.replace(f"{log}.{age}", f"{log}.{age + 1}")
            shutil.copy(log, f"{log}.1")
            os.truncate(log, 0)
