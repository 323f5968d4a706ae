"""How an option is declared, and the TOML files that hold options. This imports nothing heavy."""

import os
import tomllib
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum, StrEnum, auto
from pathlib import Path
from typing import Any, NamedTuple

from bagehot.errors import InputError

SHIPPED = Path(__file__).with_name("readings")


class Form(Enum):
    SWITCH = auto()
    ONE = auto()
    SEVERAL = auto()  # it may be repeated
    PAIRS = auto()  # likewise, as NAME=VALUE


class Topic(StrEnum):
    """The headings of `--help-all` under which input options stand."""

    ESTIMATES = "Is the network known only in part?"
    DATA = "Where are the data?"
    POLICIES = "What would a policy have done?"
    RETURNS = "Are the debts returns, from the banks themselves?"
    TABLES = "How are the tables read?"


def spelt(name: str) -> str:
    return "--" + name.replace("_", "-")


def _entries(table: dict[str, Any], prefix: str = "") -> list[str]:
    """As NAME=VALUE. TOML reads a name such as holdings.amount as a table inside the table."""
    found = []
    for name, value in table.items():
        typed = str(value).lower() if isinstance(value, bool) else value
        found += _entries(value, f"{prefix}{name}.") if isinstance(value, dict) else [f"{prefix}{name}={typed}"]
    return found


def pairs(entries: Iterable[str] | None, flag: str, *, name_is_any_text: bool = False) -> dict[str, str]:
    found: dict[str, str] = {}
    for entry in entries or ():
        key, sign, value = entry.rpartition("=") if name_is_any_text else entry.partition("=")
        if not sign or not key:
            raise InputError(f"{flag} takes NAME=VALUE, but got {entry!r}.")
        if found.setdefault(key, value) != value:
            raise InputError(f"{flag} gives {key!r} two values. Give one.")
    return found


class Option(NamedTuple):
    """If it `takes_contents`, then in a file of options a list or a table may stand in the place of a path."""

    flag: str
    help: str = ""
    metavar: str | None = None
    form: Form = Form.ONE
    choices: Sequence[str] | None = None
    kind: Callable[[str], Any] = str
    topic: Topic = Topic.TABLES
    takes_contents: bool = False
    name_is_any_text: bool = False  # in NAME=VALUE, so that it may hold the sign itself

    def in_pairs(self, entries: Iterable[str]) -> dict[str, str]:
        return pairs(entries, self.flag, name_is_any_text=self.name_is_any_text)

    def added_up(self, earlier: Any, later: Any) -> Any:
        """What two files of options give together. Where they differ, the later one wins."""
        if self.form is Form.PAIRS:
            return [f"{name}={value}" for name, value in (self.in_pairs(earlier) | self.in_pairs(later)).items()]
        return list(dict.fromkeys([*earlier, *later])) if self.form is Form.SEVERAL else later

    def as_typed(self, value: Any, path: str | os.PathLike) -> Any:
        """A value from the file at `path`, as the command line would give it."""
        try:
            return self._converted(value)
        except ValueError as error:
            raise InputError(f"{path}: {self.flag[2:]} must be {error}, but is {value!r}.") from None

    def _converted(self, value: Any) -> Any:
        if self.form is Form.SWITCH:
            if not isinstance(value, bool):
                raise ValueError("true or false")
            return value
        if self.form is Form.ONE:
            return value if isinstance(value, list | dict) and self.takes_contents else self._one(value)
        if isinstance(value, dict):
            return _entries(value)
        entries = value if isinstance(value, list) else [value]
        is_array = len(entries) > 1 and all(isinstance(entry, float) for entry in entries)
        return entries if is_array else list(map(self._one, entries))

    def _one(self, value: Any) -> Any:
        if isinstance(value, list | dict | bool):
            raise ValueError("one number, or one text")
        if self.choices is not None and value not in self.choices:
            raise ValueError(f"one of {', '.join(self.choices)}")
        try:
            return self.kind(str(value))
        except ValueError:
            raise ValueError("a whole number" if self.kind is int else "a number") from None


def read_toml(path: str | os.PathLike) -> dict[str, Any]:
    try:
        raw = Path(path).read_bytes()
        return tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}. Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not Unicode text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{path} is not valid TOML: {error}. Write lines like alpha = 0.8 or shock = "8%".') from None


def read_file(path: str | os.PathLike) -> dict[str, Any]:
    """The options in a file, by flag. Unless a file has that name, it may be that of a reading that is shipped."""
    if not Path(path).is_file():
        path = {file.stem: file for file in SHIPPED.glob("*.toml")}.get(str(path), path)
    return {spelt(key): value for key, value in read_toml(path).items()}


def as_file(options: Mapping[str, Any]) -> str:
    """The text of a file with these options, by name or by flag. Those that are not set are left out."""
    import tomli_w

    return tomli_w.dumps(
        {
            key.removeprefix("--").replace("_", "-"): os.fspath(value) if isinstance(value, os.PathLike) else value
            for key, value in options.items()
            if value is not None and value is not False and value not in ({}, ())
        }
    )
