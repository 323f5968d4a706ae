"""Stress tests: random scenarios, each bank failing in turn, or the user's own scenarios."""

from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from bagehot.analyses.base import Analysis, Findings, Help, Part, Reported, Split, given_any
from bagehot.analyses.scenario_options import NO_SCENARIO, ScenarioParameters
from bagehot.analytics import stress
from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.debtrank import debtrank
from bagehot.analytics.draws import by_shock
from bagehot.analytics.network import Floats, Network
from bagehot.analytics.scenarios import NamedScenarios, chunk_count, chunk_range, uncertainty

BINS = 40
_RISK = ("default_probability", "fundamental_probability", "contagion_probability", "expected_loss")
_HARM = ("defaults_caused", "unpaid_caused", "loss_caused", "times_victim", "debtrank")
_INDICES = ("contagion_index", "vulnerability_index")


class StressParameters(ScenarioParameters):
    level: float = Field(0.99, gt=0, lt=1, description="level of value at risk and expected shortfall")
    each_bank: bool = Field(False, description="let each bank in turn lose all its external assets, or with --lgd fail")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = (self.scenarios is not None) + self.each_bank + bool(self.shock_file)
        if kinds > 1 or not (kinds or self.networks):
            raise ValueError(
                "stress needs exactly one of --scenarios N, --each-bank and --shock-file FILE with a scenario, "
                "or else --networks N"
            )
        if self.each_bank and self.networks:
            raise ValueError("--each-bank is about one network. Leave out --networks, or fail a bank with --fail BANK")
        if self.shock_file == {}:
            raise ValueError(NO_SCENARIO)
        self._refuse_unused_random_options()
        if not (self.scenarios or self.shock_file):
            self.refuse_idle("level", "sets the tail over scenarios. Add --scenarios N or --shock-file FILE")
        return self

    @property
    def long(self) -> bool:
        return True

    def runs(self, banks: int) -> int:
        return len(self.chosen_scenarios or ()) or banks


def _count(parameters: StressParameters, banks: int) -> int:
    return chunk_count(parameters.runs(banks), banks)


def _chunk(network: Network, parameters: StressParameters, number: int, count: int) -> Part:
    scenarios = parameters.chosen_scenarios
    if scenarios is None:
        banks = np.array(chunk_range(network.size, number, count))
        harm = stress.fail_each(clear_under(network, parameters.terms), banks)
        by_run = np.vstack([harm.caused, debtrank(network, banks)])
        return {"by_bank": harm.times_victim, "by_run": by_run, "suffered": harm.suffered}
    losses = stress.losses_over(network, parameters.terms, scenarios, (number, count))
    return {"by_bank": losses.by_bank, "by_run": losses.by_scenario}


def _distribution(losses: Floats, probability: Floats) -> list[dict[str, Any]]:
    top = losses.max()
    counts, edges = np.histogram(losses, BINS if top else 1, (0.0, top or 1.0))
    shares, _ = np.histogram(losses, edges, weights=probability)
    edges = edges * bool(top)
    return [
        {
            "from": float(edges[at]),
            "to": float(edges[at + 1]),
            "scenarios": int(count),
            "probability": float(shares[at]),
        }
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
    scenarios = parameters.chosen_scenarios
    times = np.ones(runs) if scenarios is None else scenarios.times
    probability = times / times.sum()
    if parameters.each_bank:
        defaults, losses, lost, ranks = by_run
        columns = dict(zip(_HARM, (defaults.astype(int), losses, lost, by_bank.astype(int), ranks), strict=True))
        if parameters.lgd is not None:
            columns |= _indices(state, lost, np.sum([chunk["suffered"] for chunk in chunks], axis=0))
    else:
        losses, defaults = by_run
        alone, caught, lost, *moments = by_bank
        columns = dict(zip(_RISK, np.array([alone + caught, alone, caught, lost]) / times.sum(), strict=True))
        if parameters.networks:
            columns |= uncertainty.by_bank(np.array(moments) / times.sum(), network.claims)
    summary: dict[str, Any] = {
        "scenarios": runs,
        "expected_loss": float(np.average(losses, weights=times)),
        "expected_defaults": float(np.average(defaults, weights=times)),
        "worst_loss": float(losses[times > 0].max()),
    }
    if parameters.networks:
        summary |= {"networks": parameters.networks, "spread": uncertainty.spread(defaults, losses, probability)}
    if parameters.scenarios:
        by_scenario = by_shock(losses, parameters.scenarios)  # runs that repeat a scenario are not independent
        summary["expected_loss_error"] = (
            float(by_scenario.std(ddof=1) / len(by_scenario) ** 0.5) if len(by_scenario) > 1 else None
        )
        tail = stress.tail(losses[: len(losses) - len(losses) % parameters.scenarios], parameters.level)
        if parameters.scenarios < runs:
            tail = replace(tail, value_at_risk_error=None, expected_shortfall_error=None)
        summary |= {"level": parameters.level} | asdict(tail)
        if summary["value_at_risk_error"] is None:
            warnings.append(
                f"{parameters.scenarios:,} scenarios are too few for a tail at level {parameters.level}. "
                "Raise --scenarios."
            )
    if parameters.shock_file:
        summary |= {"level": parameters.level} | stress.weighted_tail(losses, probability, parameters.level)
        summary["named_scenarios"] = [
            {
                "scenario": name,
                "defaults": float(failed) if parameters.networks else int(failed),
                "unpaid": float(unpaid),
                "liquidity": float(network.owed.sum() - unpaid),
            }
            for name, failed, unpaid in zip(
                parameters.shock_file,
                *(by_shock(values, len(parameters.shock_file)) for values in (defaults, losses)),
                strict=True,
            )
        ]
        if parameters.probability:
            for row, share in zip(
                summary["named_scenarios"],
                NamedScenarios(parameters.shock_file, parameters.probability).probabilities,
                strict=True,
            ):
                row["probability"] = float(share)
    summary["loss_distribution"] = _distribution(losses, probability)
    return Findings(state, summary, columns, warnings=warnings)


STRESS = Analysis(
    "stress",
    "who fails, and what is lost, over many scenarios",
    StressParameters,
    _stress,
    (*_RISK, *_HARM, *_INDICES, *uncertainty.COLUMNS),
    split=Split(_count, _chunk),
    help=Help("--scenarios 1000 --volatility 2%", ("scenarios", "volatility", "correlation", "level", "each-bank")),
    section=Reported("Stress test", "bagehot.report.by_analysis.stress:section"),
    called_for=given_any("scenarios", "shock_file", "networks", "each_bank"),
)
