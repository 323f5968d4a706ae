"""The parser of every command, which also takes options from the TOML file of `--options`."""

import argparse
import difflib
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from bagehot.cli.help import page
from bagehot.errors import InputError

_FROM_COMMAND_LINE_ONLY = ("--help", "--help-all", "--options")


def _read(path: str) -> dict[str, Any]:
    try:
        raw = Path(path).read_bytes()
        return tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}. Check the path of --options.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not Unicode text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{path} is not valid TOML: {error}. Write lines like alpha = 0.8 or shock = "8%".') from None


def _is_repeatable(action: argparse.Action) -> bool:
    return isinstance(action, argparse._AppendAction)


def _as_typed(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _entries(table: dict[str, Any], prefix: str = "") -> list[str]:
    """As NAME=VALUE. TOML reads a name such as holdings.amount as a table inside the table."""
    found = []
    for name, value in table.items():
        is_inner = isinstance(value, dict)
        found += _entries(value, f"{prefix}{name}.") if is_inner else [f"{prefix}{name}={_as_typed(value)}"]
    return found


def _converted(action: argparse.Action, value: Any) -> Any:
    """The value as the command line would give it. What a FILE holds may stand in its place."""
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise ValueError("true or false")
        return action.const if value else action.default
    if _is_repeatable(action):
        if isinstance(value, dict):
            return _entries(value)
        entries = value if isinstance(value, list) else [value]
        is_array = len(entries) > 1 and all(isinstance(entry, float) for entry in entries)
        return entries if is_array else [_one(action, entry) for entry in entries]
    if isinstance(value, list | dict) and getattr(action, "takes_contents", False):
        return value
    return _one(action, value)


def _one(action: argparse.Action, value: Any) -> Any:
    if isinstance(value, list | dict | bool):
        raise ValueError("one number, or one text")
    if action.choices is not None and value not in action.choices:
        raise ValueError(f"one of {', '.join(action.choices)}")
    try:
        return action.type(str(value)) if callable(action.type) else str(value)
    except ValueError:
        raise ValueError("a whole number" if action.type is int else "a number") from None


class _Help(argparse.Action):
    def __call__(self, parser: Any, *_: Any, **__: Any) -> None:
        print(page(parser, parser.analysis, in_full=self.const))
        parser.exit()


class Parser(argparse.ArgumentParser):
    """`all_options` gives those of every command. The arguments get `from_file`: the options that the file set."""

    all_options: Callable[[], set[str]] = staticmethod(set)
    analysis: str | None = None  # that the command line names

    def __init__(self, prog: str = "", description: str = "") -> None:
        super().__init__(prog, description=description, allow_abbrev=False, add_help=False)
        self.add_argument("-h", "--help", action=_Help, nargs=0, const=False, help="show the main options")
        self.add_argument("--help-all", action=_Help, nargs=0, const=True, help="show every option")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")

    @property
    def options(self) -> dict[str, argparse.Action]:
        return {
            option: action
            for action in self._actions
            for option in action.option_strings
            if option.startswith("--") and option not in _FROM_COMMAND_LINE_ONLY
        }

    def _refuse_unknown(self, path: str, options: Sequence[str]) -> None:
        others = [option for option in options if option not in self.options]
        known = self.all_options() if others else set()
        for option in others:
            if option not in known:
                close = difflib.get_close_matches(option, known, n=1)
                hint = f"Did you mean {close[0][2:]}?" if close else "Remove it."
                raise InputError(f"{path}: no command takes the option {option[2:]!r}. {hint}")

    def parse_args(self, words: Sequence[str] = ()) -> argparse.Namespace:  # type: ignore[override]
        arguments = super().parse_args(words)
        arguments.from_file = set()
        if (path := arguments.options) is None:
            return arguments
        stated = {"--" + key.replace("_", "-"): value for key, value in _read(path).items()}
        self._refuse_unknown(path, list(stated))
        for option, action in self.options.items():
            typed = any(word.partition("=")[0] in action.option_strings for word in words)
            if option not in stated or typed or getattr(arguments, action.dest) != action.default:
                continue
            if stated[option] in getattr(action, "others_choices", ()):
                continue
            try:
                setattr(arguments, action.dest, _converted(action, stated[option]))
            except ValueError as error:
                raise InputError(f"{path}: {option[2:]} must be {error}, but is {stated[option]!r}.") from None
            arguments.from_file.add(action.dest)
        return arguments
