"""A study: several analyses of one network, by label, which share options. A report from files is one."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from bagehot import analyses
from bagehot.analyses import sweep_values
from bagehot.analyses.base import Analysis, Plans
from bagehot.analyses.scenario_options import SCENARIO_OPTIONS
from bagehot.errors import InputError
from bagehot.options import spelt

_OF_WORST_BANKS = ("worst", "objective", "weight")
_OF_BREAKING_SHOCK = ("until_defaults", "until_unpaid", "until_fails", "along")


class Run(NamedTuple):
    analysis: Analysis
    options: Mapping[str, Any]


def run_with(
    analysis: Analysis, shared: Mapping[str, Any], without: Collection[str] = (), *, always_sweeps: bool = False
) -> Run:
    """With the shared options that it takes. It does not take a word that only other analyses know."""
    own = {
        option: value
        for option, value in shared.items()
        if option in analysis.parameters.model_fields
        and option not in without
        and value not in analyses.choices_of_others(option, analysis)
    }
    if own.pop("vary", None) is not None:
        values = sweep_values.values_of(shared["vary"])
        values = {
            key: some for key, some in values.items() if key in analysis.parameters.model_fields and key not in without
        }
        if values and (always_sweeps or analysis.sweeps_in_report):
            own["vary"] = values
        else:
            own = sweep_values.with_values(own, next(sweep_values.combinations(values)))
    return Run(analysis, own)


def _runs_of(analysis: Analysis, shared: Mapping[str, Any], named: set[str], has_stress_test: bool) -> dict[str, Run]:
    """A plan is made without scenarios, and again over them. A reverse stress test may have two questions."""
    name, run = analysis.name, run_with(analysis, shared)
    runs = {name: run}
    if "worst" in analysis.parameters.model_fields:
        shared = shared if "networks" in named else {key: value for key, value in shared.items() if key != "seed"}
        has_shock = "worst" not in named or set(_OF_BREAKING_SHOCK) & named
        runs = {name: run_with(analysis, shared, _OF_WORST_BANKS)} if has_shock else {}
        if "worst" in named:
            runs["worst banks"] = run_with(analysis, shared, _OF_BREAKING_SHOCK)
    elif analysis.plans is Plans.BEST and has_stress_test:
        runs = {name: run_with(analysis, shared, (*SCENARIO_OPTIONS, "aim", "confidence"))}
        has_shocks = "scenarios" in named or "shock_file" in named
        is_plain = run.options.get("policy") != "greedy" and not run.options.get("whole_payments")
        if is_plain and (has_shocks or "networks" in named):
            runs[f"{name} over {'scenarios' if has_shocks else 'networks'}"] = run
    return runs


def taken_by(run: Run) -> set[str]:
    return {*run.options, *run.options.get("vary", ())}


def study_for(shared: Mapping[str, Any], also: Sequence[str] = (), optional: Collection[str] = ()) -> dict[str, Run]:
    """The runs that these options call for, and those of the analyses that are `also` wanted.

    An option that no run takes is refused, unless it is `optional`.
    """
    asked = [analyses.find(name) for name in also]
    varied = sweep_values.values_of(shared["vary"]) if shared.get("vary") is not None else {}
    named = {*shared, *varied} - {"vary"}
    wanted = {name: one for name, one in analyses.ANALYSES.items() if one in asked or one.called_for(named)}
    runs: dict[str, Run] = {}
    for analysis in wanted.values():
        runs |= _runs_of(analysis, shared, named, "stress" in wanted)
    if unused := named.difference(optional, *(taken_by(run) for run in runs.values())):
        raise InputError(
            f"None of {', '.join(wanted)} takes {spelt(unused.pop())} here. "
            "Add the analysis that does, with --analysis, or the options that it goes with."
        )
    return runs
