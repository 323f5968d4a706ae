"""Stress tests: random scenarios, each bank failing in turn, or the user's own scenarios."""

from dataclasses import asdict
from typing import Any, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from bagehot.analyses.base import Analysis, Findings, Part, Split
from bagehot.analyses.scenario_options import ScenarioParameters
from bagehot.analytics import stress
from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.debtrank import debtrank
from bagehot.analytics.network import Floats, Network
from bagehot.analytics.scenarios import chunk_count, chunk_range

BINS = 40
_RISK = ("default_probability", "fundamental_probability", "contagion_probability", "expected_loss")
_HARM = ("defaults_caused", "unpaid_caused", "loss_caused", "times_victim", "debtrank")
_INDICES = ("contagion_index", "vulnerability_index")


class StressParameters(ScenarioParameters):
    level: float = Field(0.99, gt=0, lt=1, description="level of value at risk and expected shortfall")
    each_bank: bool = Field(False, description="let each bank in turn lose all its external assets, or with --lgd fail")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.scenarios is not None) + self.each_bank + bool(self.shock_file) != 1:
            raise ValueError(
                "stress needs exactly one of --scenarios N, --each-bank and --shock-file FILE with a scenario"
            )
        return self

    @property
    def long(self) -> bool:
        return True

    def runs(self, banks: int) -> int:
        return self.scenarios or len(self.shock_file or ()) or banks


def _count(parameters: StressParameters, banks: int) -> int:
    return chunk_count(parameters.runs(banks), banks)


def _chunk(network: Network, parameters: StressParameters, number: int, count: int) -> Part:
    scenarios = parameters.chosen_scenarios
    if scenarios is None:
        banks = np.array(chunk_range(network.size, number, count))
        harm = stress.fail_each(clear_under(network, parameters.terms), banks)
        by_run = np.vstack([harm.caused, debtrank(network, banks)])
        return {"by_bank": harm.times_victim, "by_run": by_run, "suffered": harm.suffered}
    if parameters.terms.has_sales:
        losses = stress.clear_each(network, parameters.terms, scenarios.chunk_networks(network, number, count))
    else:
        losses = stress.clear_scenarios(network, parameters.terms, scenarios.chunk(network, number, count))
    return {"by_bank": losses.by_bank, "by_run": losses.by_scenario}


def _distribution(losses: Floats) -> list[dict[str, Any]]:
    top = losses.max()
    counts, edges = np.histogram(losses, BINS if top else 1, (0.0, top or 1.0))
    edges = edges * bool(top)
    return [
        {"from": float(edges[at]), "to": float(edges[at + 1]), "scenarios": int(count)}
        for at, count in enumerate(counts)
    ]


def _share(losses: Floats, equity: Floats) -> pl.Series:
    """Null where there is no equity to lose."""
    return pl.Series(np.divide(losses, equity, out=np.full(len(equity), np.nan), where=equity > 0), nan_to_null=True)


def _indices(state: Clearing, caused: Floats, suffered: Floats) -> dict[str, pl.Series]:
    equity = np.maximum(state.equity, 0.0)
    others = max(len(equity) - 1, 1)
    return {
        "contagion_index": _share(caused, equity.sum() - equity),
        "vulnerability_index": _share(suffered / others, equity),
    }


def _stress(network: Network, parameters: StressParameters, chunks: list[Part]) -> Findings:
    by_bank = np.sum([chunk["by_bank"] for chunk in chunks], axis=0)
    by_run = np.concatenate([chunk["by_run"] for chunk in chunks], axis=1)
    runs = by_run.shape[1]
    warnings = parameters.scenario_warnings()
    state = clear_under(network, parameters.terms)
    columns: dict[str, Any]
    if parameters.each_bank:
        defaults, losses, lost, ranks = by_run
        columns = dict(zip(_HARM, (defaults.astype(int), losses, lost, by_bank.astype(int), ranks), strict=True))
        if parameters.lgd is not None:
            columns |= _indices(state, lost, np.sum([chunk["suffered"] for chunk in chunks], axis=0))
    else:
        losses, defaults = by_run
        alone, caught, lost = by_bank
        columns = dict(zip(_RISK, np.array([alone + caught, alone, caught, lost]) / runs, strict=True))
    summary: dict[str, Any] = {
        "scenarios": runs,
        "expected_loss": float(losses.mean()),
        "expected_defaults": float(defaults.mean()),
        "worst_loss": float(losses.max()),
    }
    if parameters.scenarios:
        summary["expected_loss_error"] = float(losses.std(ddof=1) / runs**0.5) if runs > 1 else None
        summary |= {"level": parameters.level} | asdict(stress.tail(losses, parameters.level))
        if summary["value_at_risk_error"] is None:
            warnings.append(
                f"{runs:,} scenarios are too few for a tail at level {parameters.level}. Raise --scenarios."
            )
    if parameters.shock_file:
        summary["named_scenarios"] = [
            {
                "scenario": name,
                "defaults": int(failed),
                "unpaid": float(unpaid),
                "liquidity": float(network.owed.sum() - unpaid),
            }
            for name, failed, unpaid in zip(parameters.shock_file, defaults, losses, strict=True)
        ]
    summary["loss_distribution"] = _distribution(losses)
    return Findings(state, summary, columns, warnings=warnings)


STRESS = Analysis(
    "stress",
    "who fails, and what is lost, over many scenarios",
    StressParameters,
    _stress,
    (*_RISK, *_HARM, *_INDICES),
    split=Split(_count, _chunk),
)
