"""The options that follow from an analysis' declaration."""

import argparse
from typing import Any

from bagehot import analyses
from bagehot.analyses import sweep_values
from bagehot.analyses.base import Analysis
from bagehot.cli.parser import Parser

_BY_BANK = dict.fromkeys(
    ("alpha", "beta", "lgd", "min_equity", "min_ratio", "hurdle", "funding_loss", "asset_volatility", "limit"), "SHARE"
) | {"senior": "all"}

_METAVARS = {
    "weight": "column:NAME",
    "along": "column:NAME|asset:ID",
    "round": "UNIT",
    "leverage_limit": "X",
    "until_fails": "BANK",
    "against": "OTHER",
    "time_limit": "SECONDS",
    **dict.fromkeys(("budget", "max_forgiven", "until_unpaid"), "AMOUNT"),
    **dict.fromkeys(("scenarios", "networks", "steps", "seed", "until_defaults", "worst", "max_banks"), "N"),
    **dict.fromkeys(("volatility", "correlation", "level", "confidence"), "SHARE"),
}
_PAIRS = {"asset_shock": "ASSET=SHARE", "probability": "SCENARIO=SHARE", "vary": "OPTION=A,B,C|A..B:N"}


def add_analysis(parser: Parser, words: list[str]) -> None:
    """Add ANALYSIS, and the options of the one that `words` name."""
    parser.add_argument("analysis", metavar="ANALYSIS", help="see below; ANALYSIS --help shows its options")
    if words and not words[0].startswith("-"):
        analyses.find(words[0])
    if (name := next((word for word in words if word in analyses.ANALYSES), None)) is None:
        parser.epilog = "Analyses:\n" + "\n".join(
            f"  {one.name:<15}{one.question}" for one in analyses.ANALYSES.values()
        )
    else:
        parser.analysis = analyses.find(name)
        parser.description = f"finds {parser.analysis.question}"
        add_parameters(parser, parser.analysis)


def add_parameters(parser: argparse.ArgumentParser, *declared: Analysis) -> None:
    add = parser.add_argument
    fields = {
        name: (analysis, field)
        for analysis in declared[::-1]
        for name, field in analysis.parameters.model_fields.items()
    }
    fields.pop("bank_shocks", None)
    for name, (analysis, field) in fields.items():
        how: dict[str, Any] = {}
        if field.annotation is bool:
            how = {"action": "store_const", "const": True}
        elif name in analysis.parameters.marked("file"):
            how = {"metavar": "FILE"}
        elif analysis.choices(name):
            how = {"choices": analyses.choices(name, declared)}
        elif name in _METAVARS:
            how = {"metavar": _METAVARS[name]}
        elif name in _PAIRS:
            how = {"action": "append", "metavar": _PAIRS[name]}
        elif name in _BY_BANK:
            how = {"metavar": f"{_BY_BANK[name]}|column:NAME"}
        elif name == "shock" or "list[str]" in str(field.annotation):
            how = {"action": "append", "metavar": "SHARE|column:NAME" if name == "shock" else "BANK"}
        text = field.description or ""
        if how.get("action") == "append":
            text += "; repeatable"
        if isinstance(field.default, str | float | int) and not isinstance(field.default, bool):
            text += f" (default: {field.default})"
        action = add("--" + name.replace("_", "-"), help=text, **how)
        vars(action)["takes_contents"] = name in (*analysis.parameters.by_bank, *analysis.parameters.marked("file"))
        if action.choices:
            vars(action)["others_choices"] = analyses.choices_of_others(name, *declared)


def parameters(analysis: Analysis, arguments: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(arguments, name, None) for name in analysis.parameters.model_fields}
    given = {name: value for name, value in given.items() if value is not None}
    if "vary" not in given:
        return given
    varied = sweep_values.values_of(given["vary"])  # the command line wins over a file, whichever of them varies
    if "vary" in arguments.from_file:
        typed = {name: value for name, value in given.items() if name not in arguments.from_file}
        kept = sweep_values.without_varied(typed, varied)
        varied = {name: values for name, values in varied.items() if kept.get(name) == typed.get(name)}
    rest = sweep_values.without_varied(given, varied.keys() & arguments.from_file)
    return rest | {"vary": varied} if varied else {name: value for name, value in rest.items() if name != "vary"}
