"""Stress tests: random scenarios, each bank failing in turn, or the user's own scenarios."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from bagehot.analyses.base import Analysis, Findings, Parameters, Part, Share, Split, from_file
from bagehot.analyses.names import lookalikes
from bagehot.analytics import stress
from bagehot.analytics.clearing import clear
from bagehot.analytics.debtrank import debtrank
from bagehot.analytics.network import Floats, Network

CHUNK_WORK = 4_000_000  # banks times scenarios
MOST_CHUNKS = 200
BINS = 40
_RISK = ("default_probability", "fundamental_probability", "contagion_probability", "expected_loss")
_HARM = ("defaults_caused", "unpaid_caused", "loss_caused", "times_victim", "debtrank")


class StressParameters(Parameters):
    scenarios: int | None = Field(None, ge=1, le=10_000_000, description="how many random scenarios to draw")
    seed: int = Field(0, ge=0, description="the same seed gives the same scenarios")
    volatility: Share = Field(0.05, description="standard deviation of the return on external assets")
    correlation: Share = Field(0.5, description="correlation of any two banks' returns")
    level: float = Field(0.99, gt=0, lt=1, description="level of value at risk and expected shortfall")
    each_bank: bool = Field(False, description="let each bank in turn lose all its external assets")
    shock_file: dict[str, dict[str, Share]] | None = from_file(
        "scenarios", "named scenarios: scenario,bank,shock", None
    )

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

    def named_banks(self) -> list[str]:
        named = {bank for shocks in (self.shock_file or {}).values() for bank in shocks}
        return super().named_banks() + sorted(named - {"all"})

    def runs(self, banks: int) -> int:
        return self.scenarios or len(self.shock_file or ()) or banks


def _count(given: StressParameters, banks: int) -> int:
    return min(given.runs(banks), MOST_CHUNKS, max(given.runs(banks) * banks // CHUNK_WORK, 4))


def _named(network: Network, scenarios: list[dict[str, float]]) -> Iterator[Floats]:
    for start in range(0, len(scenarios), size := stress.batch_size(network)):
        batch = scenarios[start : start + size]
        lost = np.tile([shocks.get("all", 0.0) for shocks in batch], (network.size, 1))
        for column, shocks in enumerate(batch):
            for bank in shocks.keys() - {"all"}:
                lost[network.position(bank), column] = shocks[bank]
        yield network.external_assets[:, None] * (1 - lost)


def _chunk(network: Network, given: StressParameters, number: int, count: int) -> Part:
    start, stop = (given.runs(network.size) * at // count for at in (number, number + 1))
    if given.each_bank:
        banks = np.arange(start, stop)
        caused, victim = stress.fail_each(clear(network, *given.costs), banks)
        return {"by_bank": victim, "by_run": np.vstack([caused, debtrank(network, banks)])}
    if given.shock_file:
        scenarios = _named(network, list(given.shock_file.values())[start:stop])
    else:
        scenarios = stress.one_factor(network, stop - start, [given.seed, number], given.volatility, given.correlation)
    by_bank, by_run = stress.run_scenarios(network, *given.costs, scenarios)
    return {"by_bank": by_bank, "by_run": by_run}


def _distribution(losses: Floats) -> list[dict[str, Any]]:
    top = losses.max()
    counts, edges = np.histogram(losses, BINS if top else 1, (0.0, top or 1.0))
    edges = edges * bool(top)
    return [
        {"from": float(edges[at]), "to": float(edges[at + 1]), "scenarios": int(count)}
        for at, count in enumerate(counts)
    ]


def _stress(network: Network, given: StressParameters, chunks: list[Part]) -> Findings:
    by_bank = np.sum([chunk["by_bank"] for chunk in chunks], axis=0)
    by_run = np.concatenate([chunk["by_run"] for chunk in chunks], axis=1)
    runs, warnings = by_run.shape[1], []
    if given.each_bank:
        defaults, losses, lost, ranks = by_run
        columns = dict(zip(_HARM, (defaults.astype(int), losses, lost, by_bank.astype(int), ranks), strict=True))
    else:
        (losses, defaults), (alone, caught, lost) = by_run, by_bank / runs
        columns = dict(zip(_RISK, ((by_bank[0] + by_bank[1]) / runs, alone, caught, lost), strict=True))
    summary: dict[str, Any] = {
        "scenarios": runs,
        "expected_loss": float(losses.mean()),
        "expected_defaults": float(defaults.mean()),
        "worst_loss": float(losses.max()),
    }
    if given.scenarios:
        summary["expected_loss_error"] = float(losses.std(ddof=1) / runs**0.5) if runs > 1 else None
        summary |= {"level": given.level} | asdict(stress.tail(losses, given.level))
        if summary["value_at_risk_error"] is None:
            warnings.append(f"{runs:,} scenarios are too few for a tail at level {given.level}. Raise --scenarios.")
    if given.shock_file:
        if twins := lookalikes(pl.Series(list(given.shock_file))).to_list():
            warnings.append(f"These names look alike, but ran as different scenarios: {', '.join(map(repr, twins))}.")
        summary["named_scenarios"] = [
            {
                "scenario": name,
                "defaults": int(failed),
                "unpaid": float(unpaid),
                "liquidity": float(network.owed.sum() - unpaid),
            }
            for name, failed, unpaid in zip(given.shock_file, defaults, losses, strict=True)
        ]
    summary["loss_distribution"] = _distribution(losses)
    return Findings(clear(network, *given.costs), summary, columns, warnings=warnings)


STRESS = Analysis(
    "stress",
    "who fails, and what is lost, over many scenarios",
    StressParameters,
    _stress,
    (*_RISK, *_HARM),
    split=Split(_count, _chunk),
)
