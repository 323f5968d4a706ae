"""Which source each process of the local stack was started from, so that `up` can restart it after an upgrade."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

from bagehot.local import processes

_PACKAGE = Path(__file__).parents[1]
_SERVER_SOURCE = ("local/servers.py", "local/jars.json")


@cache
def _digest(service: str) -> str:
    """The version alone would not do, since two builds may have the same."""
    digest = hashlib.sha256()
    for pattern in ("**/*.py",) if service == "worker" else _SERVER_SOURCE:
        for file in sorted(_PACKAGE.glob(pattern)):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


def edition_of(service: str, record: dict[str, Any]) -> str:
    """It has the process id in it, since an earlier release would start a new process and leave this entry as it is."""
    return f"{record['pid']}:{_digest(service)}"


def is_outdated(service: str, record: dict[str, Any]) -> bool:
    return processes.is_running(record) and record.get("edition") != edition_of(service, record)
