"""The parser of every command, which also takes options from the TOML file of `--options`."""

import argparse
import difflib
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from bagehot.cli.help import page
from bagehot.errors import InputError
from bagehot.options import Form, Option, read_file

_FROM_COMMAND_LINE_ONLY = ("--help", "--help-all", "--options")


def _declared(flag: str, action: argparse.Action) -> Option:
    if declared := getattr(action, "declared", None):
        return declared
    form = Form.SEVERAL if isinstance(action, argparse._AppendAction) else Form.ONE
    return Option(
        flag,
        form=Form.SWITCH if action.nargs == 0 else form,
        choices=None if action.choices is None else list(action.choices),
        kind=action.type if callable(action.type) else str,
        takes_contents=getattr(action, "takes_contents", False),
    )


class _Help(argparse.Action):
    def __call__(self, parser: Any, *_: Any, **__: Any) -> None:
        print(page(parser, parser.analysis, in_full=self.const))
        parser.exit()


class Parser(argparse.ArgumentParser):
    """`all_options` gives those of every command. The arguments get `from_file`: the options that the file set."""

    all_options: Callable[[], set[str]] = staticmethod(set)
    analysis: Any = None  # the declaration of the one that the command line names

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
        stated: dict[argparse.Action, Any] = {}
        for path in arguments.options or ():
            for action, value in self._stated_in(path, words).items():
                adds_up = action in stated and hasattr(action, "declared")
                stated[action] = vars(action)["declared"].added_up(stated[action], value) if adds_up else value
        for action, value in stated.items():
            if getattr(arguments, action.dest) == action.default:
                setattr(arguments, action.dest, action.default if value is False else value)
                arguments.from_file.add(action.dest)
        return arguments

    def _stated_in(self, path: str, words: Sequence[str]) -> dict[argparse.Action, Any]:
        """The values in a file, of this command's options that were not typed."""
        stated = read_file(path)
        self._refuse_unknown(path, list(stated))
        typed = {word.partition("=")[0] for word in words}
        return {
            action: _declared(option, action).as_typed(stated[option], path)
            for option, action in self.options.items()
            if option in stated
            and typed.isdisjoint(action.option_strings)
            and stated[option] not in getattr(action, "others_choices", ())
        }
