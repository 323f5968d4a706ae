"""A study: several analyses of one network, by label, which share options. A report from files is one."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from bagehot import analyses
from bagehot.analyses.base import Analysis, Plans
from bagehot.analyses.scenario_options import SCENARIO_OPTIONS
from bagehot.errors import InputError
from bagehot.options import spelt

_OF_WORST_BANKS = ("worst", "objective", "weight")
_OF_BREAKING_SHOCK = ("until_defaults", "until_unpaid", "until_fails", "along")


class Run(NamedTuple):
    analysis: Analysis
    options: Mapping[str, Any]


def run_with(analysis: Analysis, shared: Mapping[str, Any], without: Collection[str] = ()) -> Run:
    """With the shared options that it takes. It does not take a word that only other analyses know."""
    own = {
        option: value
        for option, value in shared.items()
        if option in analysis.parameters.model_fields
        and option not in without
        and value not in analyses.choices_of_others(option, analysis)
    }
    return Run(analysis, own)


def _runs_of(analysis: Analysis, shared: Mapping[str, Any], has_stress_test: bool) -> dict[str, Run]:
    """A plan is made without scenarios, and again over them. A reverse stress test may have two questions."""
    name, run = analysis.name, run_with(analysis, shared)
    runs = {name: run}
    if "worst" in analysis.parameters.model_fields:
        has_shock = "worst" not in shared or set(_OF_BREAKING_SHOCK) & set(shared)
        runs = {name: run_with(analysis, shared, _OF_WORST_BANKS)} if has_shock else {}
        if "worst" in shared:
            runs["worst banks"] = run_with(analysis, shared, _OF_BREAKING_SHOCK)
    elif analysis.plans is Plans.BEST and has_stress_test:
        runs = {name: run_with(analysis, shared, (*SCENARIO_OPTIONS, "aim"))}
        has_shocks = "scenarios" in shared or "shock_file" in shared
        is_plain = run.options.get("policy") != "greedy" and not run.options.get("whole_payments")
        if is_plain and (has_shocks or "networks" in shared):
            runs[f"{name} over {'scenarios' if has_shocks else 'networks'}"] = run
    return runs


def study_for(shared: Mapping[str, Any], also: Sequence[str] = (), optional: Collection[str] = ()) -> dict[str, Run]:
    """The runs that these options call for, and those of the analyses that are `also` wanted.

    An option that no run takes is refused, unless it is `optional`.
    """
    asked = [analyses.find(name) for name in also]
    wanted = {name: one for name, one in analyses.ANALYSES.items() if one in asked or one.called_for(shared)}
    runs: dict[str, Run] = {}
    for analysis in wanted.values():
        runs |= _runs_of(analysis, shared, "stress" in wanted)
    if unused := set(shared).difference(optional, *(run.options for run in runs.values())):
        raise InputError(
            f"None of {', '.join(wanted)} takes {spelt(unused.pop())} here. "
            "Add the analysis that does, with --analysis, or the options that it goes with."
        )
    return runs
