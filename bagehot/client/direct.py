"""Analyses in this process, with no services."""

import os
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

from bagehot import analyses
from bagehot.analyses.base import Analysis
from bagehot.analyses.options import Options
from bagehot.analyses.result import Result
from bagehot.analyses.study import Run, study_for
from bagehot.analytics.network import Network
from bagehot.analytics.progress import checkpoint
from bagehot.errors import InputError, TooManyScenarios
from bagehot.ingest.exports import load_export
from bagehot.ingest.formats.paths import as_given
from bagehot.ingest.loading import Contents, load_for
from bagehot.ingest.options import InputOptions
from bagehot.ingest.saving import saved_reading
from bagehot.options import spelt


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
    options, others = _with_other_networks(options, [declared])
    loaded, (parameters,) = load_for([Run(declared, options)], exposures, banks, holdings, reading)
    return _execute(declared, loaded, parameters, others), loaded.network


def _with_other_networks(
    options: dict[str, Any], among: Iterable[Analysis]
) -> tuple[dict[str, Any], dict[str, Network]]:
    """The options, with a name in the place of each network that they give; and those networks, by option."""
    given = [key for one in among for key in one.parameters.marked("network") if options.get(key) is not None]
    others = {option: load_export(options[option], spelt(option)) for option in given}
    return options | {option: str(options[option]) for option in given}, others


def _execute(analysis: Analysis, loaded: Contents, parameters: Options, others: dict[str, Network]) -> Result:
    own = {option: others[option] for option in parameters.named_networks()}
    return analyses.execute(analysis, loaded.network, parameters, loaded.report["warnings"], others=own)


def save_options(
    path: str | os.PathLike,
    exposures: Any,
    banks: Any = None,
    options: InputOptions | None = None,
    *,
    holdings: Any = None,
) -> list[str]:
    """Save how these tables are read, as `check --save-options` does. `InputOptions.from_file` reads that back.

    Args:
        path: The TOML file to write.
        exposures: The debts, as `load` takes them.
        banks: The balance sheets, likewise.
        options: How to read them.
        holdings: What the banks hold of common assets, likewise.

    Returns:
        The warnings that the saved reading settles, each as the tables were read now. The file lists them too.
    """
    from bagehot.report.export import write_whole

    saved = saved_reading((exposures, banks, holdings), options or InputOptions())
    write_whole(Path(path), lambda draft: draft.write_text(saved.text, encoding="utf-8"))
    return saved.settled


def write_report(
    exposures: Any = None,
    banks: Any = None,
    *,
    holdings: Any = None,
    path: str | os.PathLike = "report.html",
    also: Sequence[str] = (),
    reading: InputOptions | None = None,
    optional: Collection[str] = (),
    results: Any = None,
    title: str | None = None,
    brief: bool = False,
    **options: Any,
) -> Path:
    """Write the HTML report: from files, from results that you have, or from both.

    Runs clearing, threat where it has a meaning, bailout and frontier if there is a `budget`, and stress,
    evaluate and reverse if their options are given. With scenarios, each plan is made twice: without them,
    and over them.

    Args:
        exposures: The debts, as `load` takes them; or else the `results`, and then nothing is run.
        banks: The balance sheets, likewise.
        holdings: What the banks hold of common assets, likewise.
        path: Where to write.
        also: Further analyses to run.
        reading: How to read the input.
        optional: The options to pass over if none of the analyses takes them.
        results: A result, a list of them, or a mapping of labels to them. No analysis is run for a label among them.
        title: The heading; the file's name by default.
        brief: Write two pages for a committee.
        **options: Each analysis takes those that it knows.

    Returns:
        The report's path.
    """
    from bagehot.report import given_results, html, policies, recipe

    if results is None and given_results.are_results(exposures):
        exposures, results = None, exposures
    held = given_results.by_label(results)
    if exposures is None:
        unused = {"banks": banks, "holdings": holdings, "also": also or None, "reading": reading, **options}
        if not held or (option := next((name for name, value in unused.items() if value is not None), None)):
            raise InputError(f"write_report needs the debts{f' for {option}' if held else ', or results'}. Give them.")
        return html.write_report(
            path, title or "Interbank network", held, {}, given_results.reading_of(held), is_brief=brief
        )
    options, others = _with_other_networks(options, analyses.ANALYSES.values())
    runs = {label: run for label, run in study_for(options, also, optional).items() if label not in held}
    loaded, all_parameters = load_for(list(runs.values()), exposures, banks, holdings, reading, hashed=True)
    for label, result in held.items():
        if not given_results.is_of(result, loaded.network):
            raise InputError(
                f"The result {label!r} is for another network than these files give. Leave out one or the other."
            )
    results = {}
    for (label, (analysis, _)), parameters in zip(runs.items(), all_parameters, strict=True):
        checkpoint(label)
        try:
            results[label] = _execute(analysis, loaded, parameters, others)
        except TooManyScenarios as error:  # the stress test can take far more than a search
            said = f"The {analysis.name} was not planned over the scenarios. {error}"
            (results | held)[analysis.name].warnings.append(said)
    inputs = html.sources_in_words(loaded.sources)
    inputs |= {name: getattr(reading, name) for name in (reading or InputOptions()).given()}
    name = Path(files[0]).name if (files := as_given(exposures)) else "Interbank network"
    before = loaded.before_policies
    as_they_are = None if before is None else policies.Source("the files as they are", before)
    recipes = []
    if not held and files and all(source is None or as_given(source) for source in (banks, holdings)):
        stated: dict[str, Any] = {
            "banks": as_given(banks),
            "holdings": as_given(holdings),
            "analysis": tuple(also),
            **(reading or InputOptions()).by_flag(),
        }
        for result in results.values():
            stated |= recipe.options_of(result)
        recipes.append(recipe.recipe(["report", *files], stated | {"title": title}))
    results |= held
    return html.write_report(path, title or name, results, inputs, loaded.report, recipes, brief, source=as_they_are)
