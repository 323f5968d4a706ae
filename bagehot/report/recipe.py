"""The `--options` files that reproduce a report."""

import shlex
from collections.abc import Mapping
from typing import Any, NamedTuple

from bagehot import analyses
from bagehot.analyses.result import Result
from bagehot.options import as_file


class Recipe(NamedTuple):
    command: str
    options: str  # the text of options.toml


def options_of(result: Result) -> dict[str, Any]:
    """Those that differ from their defaults. What a file held stands in its place."""
    fields = analyses.find(result.analysis).parameters.model_fields
    options = {key: value for key, value in result.parameters.items() if value != fields[key].default}
    if named := options.pop("bank_shocks", None):
        common = options.get("shock", 0)
        if isinstance(common, list):  # shares by bank, in the order of the result's rows
            named = dict(zip(result.banks["bank"], common, strict=True)) | named
            common = 0
        options["shock"] = [str(common), *(f"{bank}={share}" for bank, share in named.items())]
    return options


def recipe(words: list[Any], options: Mapping[str, Any]) -> Recipe:
    return Recipe(shlex.join(["bagehot", *map(str, words), "--options", "options.toml"]), as_file(options))
