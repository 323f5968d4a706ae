"""The files that a source names: one path, several, or a pattern."""

import glob
import os
from pathlib import Path, PurePath
from typing import Any

from bagehot.errors import InputError

_PACKED = (".gz", ".bz2", ".xz", ".zip")


def as_given(source: Any) -> list[str] | None:
    """The paths and patterns; None if the source is no file."""
    given = source if isinstance(source, list | tuple) else [source]
    are_paths = len(given) > 0 and all(isinstance(one, str | os.PathLike) for one in given)
    return list(map(os.fspath, given)) if are_paths else None


def _is_pattern(path: str) -> bool:
    return any(sign in path for sign in "*?[") and not os.path.exists(path)


def _matching(pattern: str) -> list[str]:
    """Without the files that a spreadsheet program keeps beside those that are open."""
    found = glob.glob(pattern, recursive=True)
    return sorted(path for path in found if os.path.isfile(path) and not os.path.basename(path).startswith("~$"))


def names_files(words: list[str]) -> bool:
    """Or else they may name a stored network."""
    return len(words) > 1 or os.path.isfile(words[0]) or (_is_pattern(words[0]) and bool(_matching(words[0])))


def paths_of(source: Any) -> list[str] | None:
    """None if the source is no file. A path that exists is never a pattern."""
    if (given := as_given(source)) is None:
        return None
    paths: list[str] = []
    for path in given:
        if not (found := _matching(path) if _is_pattern(path) else [path]):
            raise InputError(f"No file matches {path}. Check the pattern, and the working folder.")
        paths += (str(PurePath(one)) for one in found)
    first_names: dict[tuple[int, int], int] = {}
    for at, path in enumerate(paths):
        if len(paths) > 1 and os.path.exists(path):
            status = os.stat(path)
            if (first := first_names.setdefault((status.st_dev, status.st_ino), at)) != at:
                again = "" if paths[first] == path else f", the second time as {path}"
                raise InputError(f"{paths[first]} is given twice{again}, so its rows would count twice. Give it once.")
    return paths


def name_of(source: Any) -> str:
    """What messages call several files together."""
    first, *others = as_given(source) or [""]
    return f"{first} and {len(others):,} more" if len(others) > 1 else " and ".join([first, *others])


def stem_of(path: str) -> str:
    """A file's name without its ending.

    >>> stem_of("returns/Ash.Bank.csv.gz")
    'Ash.Bank'
    """
    name = Path(path)
    return Path(name.stem).stem if name.suffix.lower() in _PACKED else name.stem
