"""Analyses in this process, with no services."""

import hashlib
import os
from collections.abc import Collection, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bagehot import analyses
from bagehot.analyses.base import Analysis
from bagehot.analyses.result import Result
from bagehot.analyses.reverse import QUESTIONS
from bagehot.analyses.scenario_options import SCENARIO_OPTIONS
from bagehot.analytics.network import Network
from bagehot.analytics.progress import checkpoint
from bagehot.errors import InputError, TooManyScenarios
from bagehot.ingest.loading import load_for
from bagehot.ingest.options import InputOptions

_SEARCHES = ("bailout", "rescue", "forgiveness")


def run(
    analysis: str,
    exposures: Any,
    banks: Any = None,
    *,
    holdings: Any = None,
    reading: InputOptions | None = None,
    **options: Any,
) -> Result:
    """Run an analysis on files, data frames or a Network.

    Args:
        analysis: Its name, such as "bailout".
        exposures: The debts, as `load` takes them.
        banks: The balance sheets, likewise.
        holdings: What the banks hold of common assets, likewise.
        reading: How to read the input.
        **options: The analysis' options, as the command's with _ for -.

    Returns:
        The summary, and a table each of banks and debts.

    Raises:
        InputError: The input or an option is at fault.

    >>> from bagehot import Network
    >>> run("bailout", Network.from_matrix([[0, 4], [0, 0]], [3, 0]), budget=0.5).summary["liquidity"]
    3.5
    """
    return run_on_files(analysis, exposures, banks, holdings, reading, options)[0]


def run_on_files(
    analysis: str, exposures: Any, banks: Any, holdings: Any, reading: InputOptions | None, options: dict[str, Any]
) -> tuple[Result, Network]:
    """`run`, with the network that it read."""
    declared = analyses.find(analysis)
    loaded, (parameters,) = load_for([(declared, options)], exposures, banks, holdings, reading)
    return analyses.execute(declared, loaded.network, parameters, loaded.report["warnings"]), loaded.network


def _fingerprint(source: Any) -> str:
    if not isinstance(source, str | os.PathLike):
        return f"a {type(source).__name__}"
    with open(source, "rb") as file:
        return f"{source} (SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()})"


def _takes(analysis: Analysis, option: str, value: Any) -> bool:
    """Whether it has this option, and the value is not one that only other analyses take."""
    return option in analysis.parameters.model_fields and value not in analyses.choices_of_others(option, analysis)


def _reverse_runs(options: dict[str, Any]) -> dict[str, tuple[str, dict[str, Any]]]:
    """A report may ask both for a breaking shock and for the worst banks. An objective is then for the latter."""
    of_worst, of_shock = ("worst", "objective", "weight"), ("until_defaults", "until_unpaid", "until_fails", "along")
    runs = {}
    if "worst" not in options or set(of_shock) & set(options):
        runs["reverse"] = "reverse", {key: value for key, value in options.items() if key not in of_worst}
    if "worst" in options:
        runs["worst banks"] = "reverse", {key: value for key, value in options.items() if key not in of_shock}
    return runs


def _runs_for_report(
    also: Sequence[str], options: dict[str, Any], optional: Collection[str]
) -> dict[str, tuple[str, dict[str, Any]]]:
    """By label, each analysis to run and the options that it takes."""
    names = ["clearing"] if {"lgd", "markets", "valuation"} & set(options) else ["clearing", "threat"]
    if "budget" in options:
        names += ["bailout", "frontier"]
    names += also
    if "inject" in options or "forgive" in options:
        names.append("evaluate")
    has_shocks = "scenarios" in options or "shock_file" in options
    has_scenarios = has_shocks or "networks" in options
    if has_scenarios or "each_bank" in options:
        names.append("stress")
    if set(QUESTIONS) & set(options):
        names.append("reverse")
    runs: dict[str, tuple[str, dict[str, Any]]] = {}
    for name in names:
        own = {key: value for key, value in options.items() if _takes(analyses.find(name), key, value)}
        if name == "reverse":
            runs |= _reverse_runs(own)
        elif name in _SEARCHES and "stress" in names:
            runs[name] = name, {key: value for key, value in own.items() if key not in (*SCENARIO_OPTIONS, "aim")}
            if has_scenarios and own.get("policy") != "greedy" and not own.get("whole_payments"):
                runs[f"{name} over {'scenarios' if has_shocks else 'networks'}"] = name, own
        else:
            runs[name] = name, own
    if unused := set(options).difference(optional, *(own for _, own in runs.values())):
        option = unused.pop().replace("_", "-")
        raise InputError(
            f"None of {', '.join(dict.fromkeys(names))} takes --{option} here. "
            "Add the analysis that does, with --analysis, or the options that it goes with."
        )
    return runs


def write_report(
    exposures: Any,
    banks: Any = None,
    *,
    holdings: Any = None,
    path: str | os.PathLike = "report.html",
    also: Sequence[str] = (),
    reading: InputOptions | None = None,
    optional: Collection[str] = (),
    **options: Any,
) -> Path:
    """Write the HTML report from files.

    Runs clearing, threat where it has a meaning, bailout and frontier if there is a `budget`, and stress,
    evaluate and reverse if their options are given. With scenarios, each plan is made twice: without them,
    and over them.

    Args:
        exposures: The debts, as `load` takes them.
        banks: The balance sheets, likewise.
        holdings: What the banks hold of common assets, likewise.
        path: Where to write.
        also: Further analyses to run.
        reading: How to read the input.
        optional: The options to pass over if none of the analyses takes them.
        **options: Each analysis takes those that it knows.

    Returns:
        The report's path.
    """
    from bagehot.report import html, recipe

    runs = {
        label: (analyses.find(name), own_options)
        for label, (name, own_options) in _runs_for_report(also, options, optional).items()
    }
    loaded, all_parameters = load_for(list(runs.values()), exposures, banks, holdings, reading)
    results: dict[str, Result] = {}
    for (label, (analysis, _)), parameters in zip(runs.items(), all_parameters, strict=True):
        checkpoint(label)
        try:
            results[label] = analyses.execute(analysis, loaded.network, parameters, loaded.report["warnings"])
        except TooManyScenarios as error:  # the stress test can take far more than a search
            results[analysis.name].warnings.append(f"The {analysis.name} was not planned over the scenarios. {error}")
    inputs = {
        name: _fingerprint(source)
        for name, source in (("exposures", exposures), ("banks", banks), ("holdings", holdings))
        if source is not None
    }
    inputs |= {name: value for name, value in asdict(reading or InputOptions()).items() if value}
    title = Path(exposures).name if isinstance(exposures, str | os.PathLike) else "Interbank network"
    recipes = []
    if all(isinstance(source, str | os.PathLike | None) for source in (exposures, banks, holdings)):
        stated = {"banks": banks, "holdings": holdings, "analysis": tuple(also), **asdict(reading or InputOptions())}
        for result in results.values():
            stated |= recipe.options_of(result)
        recipes.append(recipe.recipe(["report", exposures], stated))
    return html.write_report(path, title, results, inputs, loaded.report, recipes)
