"""Every analysis by name, and the one way to run any of them."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from bagehot.analyses import (
    change,
    clearing,
    frontier,
    games,
    interventions,
    outputs,
    reverse,
    stress,
    structure,
    sweep,
)
from bagehot.analyses.base import Analysis, Part, Plans
from bagehot.analyses.flaws import cautions
from bagehot.analyses.options import Applied, Options
from bagehot.analyses.plan_result import PlanResult
from bagehot.analyses.result import Result
from bagehot.analytics.network import Network
from bagehot.analytics.progress import checkpoint, clock
from bagehot.errors import InputError
from bagehot.version import VERSION

# In the order of --help, and of a report's sections.
_REGISTERED: list[Analysis] = [
    clearing.CLEARING,
    clearing.THREAT,
    interventions.BAILOUT,
    interventions.RESCUE,
    interventions.FORGIVENESS,
    interventions.EVALUATE,
    frontier.FRONTIER,
    stress.STRESS,
    reverse.REVERSE,
    change.CHANGE,
    structure.STRUCTURE,
    games.BEST_RESPONSE,
    games.VERIFY,
    games.DYNAMICS,
    games.EQUILIBRIA,
]
ANALYSES = {analysis.name: analysis for analysis in _REGISTERED}


def find(name: str) -> Analysis:
    if name not in ANALYSES:
        raise InputError(f"There is no analysis {name!r}. Choose from: {', '.join(ANALYSES)}.")
    return ANALYSES[name]


def choices(option: str, among: Iterable[Analysis]) -> list[str]:
    """The words that any of these analyses takes for an option."""
    return list(dict.fromkeys(choice for analysis in among for choice in analysis.choices(option)))


def choices_of_others(option: str, *these: Analysis) -> list[str]:
    """The words that only other analyses take. These ignore such a word among options that are meant for several."""
    own = choices(option, these)
    return [choice for choice in choices(option, ANALYSES.values()) if choice not in own]


def chunk_count(analysis: Analysis, parameters: Options, banks: int) -> int:
    """Into how many chunks the work is split, apart from its last step."""
    if parameters.vary:
        return sweep.chunk_count(parameters)
    return analysis.split.count(parameters, banks) if analysis.split else 0


def _subject(analysis: Analysis, network: Network, applied: Applied) -> Network:
    return network if analysis.before_shock else applied.network


def execute_chunk(
    analysis: Analysis, network: Network, parameters: Options, number: int, others: Mapping[str, Network] | None = None
) -> Part:
    count = chunk_count(analysis, parameters, network.size)
    if parameters.vary:
        return sweep.run_chunk(analysis, parameters, number, count, partial(execute, analysis, network, others=others))
    assert analysis.split is not None
    applied = parameters.applied_to(network)
    return analysis.split.chunk(_subject(analysis, network, applied), applied.parameters, number, count)


def execute(
    analysis: Analysis,
    network: Network,
    parameters: Options,
    warnings: Sequence[str] = (),
    chunks: list[Part] | None = None,
    others: Mapping[str, Network] | None = None,
) -> Result:
    """Run an analysis to its result.

    `chunks` are those of `execute_chunk`, if they ran elsewhere. `others` are the networks that its options name.
    """
    if not parameters.vary:
        return _execute_once(analysis, network, parameters, warnings, chunks, others)
    started = time.perf_counter()
    first = _execute_once(analysis, network, parameters, warnings, None, others)
    if chunks is None:
        numbers = range(sweep.chunk_count(parameters))
        chunks = [execute_chunk(analysis, network, parameters, number, others) for number in numbers]
    return replace(sweep.with_sweep(first, parameters, chunks), timings={"analysis": time.perf_counter() - started})


def _execute_once(
    analysis: Analysis,
    network: Network,
    parameters: Options,
    warnings: Sequence[str],
    chunks: list[Part] | None,
    others: Mapping[str, Network] | None,
) -> Result:
    started, on_the_clock = time.perf_counter(), clock()
    parameters.check(network)
    applied = parameters.applied_to(network)
    subject, parameters = _subject(analysis, network, applied), applied.parameters
    if analysis.split and chunks is None:
        chunks = []
        for number in range(count := analysis.split.count(parameters, network.size)):
            checkpoint(f"chunk {number + 1} of {count}")
            chunks.append(analysis.split.chunk(subject, parameters, number, count))
    findings = analysis.function(subject, parameters, *([chunks] if analysis.split else []), **(others or {}))
    state = findings.state
    summary = (outputs.summary_of(state, parameters) if state else {}) | findings.summary
    if analysis.leads_with_own:
        summary = findings.summary | summary
    if network.reconstructed:
        summary["known_share"] = network.known_share
    if parameters.needs_holdings:
        summary["shock_loss"] = float((network.external_assets - applied.network.external_assets).sum())
        summary["shock_loss"] += summary.get("further_loss", 0.0)
    warnings = [*warnings, *outputs.of_policies(network)]
    result = Result(
        analysis.name,
        parameters.model_dump(mode="json"),
        [*warnings, *applied.warnings, *findings.warnings, *(outputs.uncovered(state) if state else ())],
        summary,
        *outputs.tables_of(analysis, network, parameters, findings),
        holdings=outputs.holdings_table(state) if state else None,
        version=VERSION,
        by_scenario=findings.by_scenario,
    )
    if analysis.plans is not Plans.NONE:
        result.warnings.extend(cautions(PlanResult.of(result)))
    result.warnings.extend(parameters.overrun(clock() - on_the_clock))
    result.timings["analysis"] = time.perf_counter() - started
    return result
