"""Every analysis by name, and the one way to run any of them."""

import time
from collections.abc import Sequence

import numpy as np
import polars as pl

from bagehot.analyses import clearing, frontier, games, interventions, stress
from bagehot.analyses.base import Analysis, Findings, Parameters, Part, causes
from bagehot.analyses.result import Result
from bagehot.analytics.network import Network
from bagehot.analytics.progress import checkpoint
from bagehot.errors import InputError

_REGISTERED: list[Analysis] = [
    clearing.CLEARING,
    clearing.THREAT,
    interventions.BAILOUT,
    interventions.RESCUE,
    interventions.FORGIVENESS,
    interventions.EVALUATE,
    games.BEST_RESPONSE,
    games.VERIFY,
    games.DYNAMICS,
    games.EQUILIBRIA,
    stress.STRESS,
    frontier.FRONTIER,
]
ANALYSES = {analysis.name: analysis for analysis in _REGISTERED}


def find(name: str) -> Analysis:
    if name not in ANALYSES:
        raise InputError(f"There is no analysis {name!r}. Choose from: {', '.join(ANALYSES)}.")
    return ANALYSES[name]


def execute(
    analysis: Analysis,
    network: Network,
    parameters: Parameters,
    warnings: Sequence[str] = (),
    chunks: list[Part] | None = None,
) -> Result:
    """Run an analysis to its result. `chunks` are those of a split analysis, if they ran elsewhere."""
    started = time.perf_counter()
    parameters.check(network)
    shocked = parameters.shocked(network)
    if analysis.split and chunks is None:
        chunks = []
        count = analysis.split.count(parameters, network.size)
        for number in range(count):
            checkpoint(f"chunk {number + 1} of {count}")
            chunks.append(analysis.split.chunk(shocked, parameters, number, count))
    if analysis.split:
        findings = analysis.function(shocked, parameters, chunks)
    else:
        findings = analysis.function(shocked, parameters)
    banks, exposures = _tables(analysis, network, findings)
    state = findings.state
    summary = {
        "liquidity": state.liquidity,
        "interbank_payments": state.interbank_payments,
        "defaults": state.defaults,
        "unpaid": state.unpaid,
        "contagion_defaults": int((state.wave > 1).sum()),
        "waves": int(state.wave.max(initial=0)),
        **findings.summary,
    }
    notes = [*warnings, *findings.warnings]
    timings = {"analysis": time.perf_counter() - started}
    return Result(analysis.name, parameters.model_dump(mode="json"), notes, summary, banks, exposures, timings)


def _tables(analysis: Analysis, network: Network, findings: Findings) -> tuple[pl.DataFrame, pl.DataFrame]:
    state = findings.state
    names = pl.Series(network.names, dtype=pl.String)
    waves = pl.Series(np.arange(state.wave.max(initial=0) + 1)).scatter(0, None)
    banks = {
        "bank": names,
        "owed": state.network.owed,
        "cause": causes(state),
        "wave": waves.gather(state.wave),
        **{key: getattr(state, key) for key in ("paid", "assets", "equity", "recovery_rate", "defaulted", "loss")},
        **findings.banks,
    }
    exposures = {
        "borrower": names.gather(network.borrower),
        "lender": names.gather(network.lender),
        "amount": network.amount,
        "payment": state.payment,
        **findings.exposures,
    }
    return (
        pl.DataFrame(banks).select("bank", *(key for key in analysis.all_bank_columns if key in banks)),
        pl.DataFrame(exposures).select("borrower", "lender", "amount", *analysis.all_debt_columns),
    )
