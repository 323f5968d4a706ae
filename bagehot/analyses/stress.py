"""Stress tests: random scenarios, each bank failing in turn, or the user's own scenarios."""

from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from bagehot.analyses.base import Analysis, Findings, Help, Part, Reported, Split, given_any
from bagehot.analyses.by_scenario import with_banks_by_scenario
from bagehot.analyses.scenario_options import NO_SCENARIO, USUALLY, ScenarioParameters
from bagehot.analytics import stress
from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.debtrank import debtrank
from bagehot.analytics.draws import by_shock
from bagehot.analytics.network import Floats, Network
from bagehot.analytics.plans import Plan
from bagehot.analytics.scenarios import MOST_CHUNKS, NamedScenarios, chunk_count, chunk_range, uncertainty
from bagehot.errors import InputError

BINS = 40
_RISK = ("default_probability", "fundamental_probability", "contagion_probability", "expected_loss")
_HARM = ("defaults_caused", "unpaid_caused", "loss_caused", "times_victim", "debtrank")
_INDICES = ("contagion_index", "vulnerability_index")
_RANKS = ("rank_low", "rank_high", "first_probability")
MOST_RANKS = 50_000_000  # banks times drawn networks
ONE_RANKING = (
    "This ranking is for one estimate of the network, and another that fits the same data may rank the banks "
    "otherwise. To see how much, add --networks N."
)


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
        return banks if self.each_bank else len(self.chosen_scenarios or ())

    def check(self, network: Network) -> None:
        super().check(network)
        if self.each_bank and (self.networks or 0) * network.size > MOST_RANKS:
            raise InputError(f"--each-bank can rank these banks in at most {MOST_RANKS // network.size:,} --networks.")


def _own_count(parameters: StressParameters, banks: int) -> int:
    return chunk_count(parameters.runs(banks), banks)


def _count(parameters: StressParameters, banks: int) -> int:
    """The chunks that rank the banks in drawn networks come last."""
    return _own_count(parameters, banks) + min(parameters.each_bank * (parameters.networks or 0), MOST_CHUNKS)


def _chunk(network: Network, parameters: StressParameters, number: int, count: int) -> Part:
    scenarios, terms, own = parameters.chosen_scenarios, parameters.terms, _own_count(parameters, network.size)
    if scenarios is not None and not parameters.each_bank:
        losses = stress.losses_over(network, terms, scenarios, (number, count))
        return {"by_bank": losses.by_bank, "by_run": losses.by_scenario}
    if scenarios is not None and number >= own:
        drawn = scenarios.chunk_networks(network, number - own, count - own)
        return {"ranks": np.array([stress.ranks_by_harm(clear_under(one, terms)) for one in drawn])}
    banks = np.array(chunk_range(network.size, number, own))
    harm = stress.fail_each(clear_under(network, terms), banks)
    by_run = np.vstack([harm.caused, debtrank(network, banks)])
    return {"by_bank": harm.times_victim, "by_run": by_run, "suffered": harm.suffered}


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


def _over_runs(losses: Floats, defaults: Floats, times: Floats) -> dict[str, Any]:
    return {
        "scenarios": len(losses),
        "expected_loss": float(np.average(losses, weights=times)),
        "expected_defaults": float(np.average(defaults, weights=times)),
        "worst_loss": float(losses[times > 0].max()),
        "loss_distribution": _distribution(losses, times / times.sum()),
    }


def _ranking(network: Network, ranks: np.ndarray, caused: Floats) -> tuple[dict[str, Any], list[str]]:
    """The columns from the banks' `ranks` in each draw, and a warning if the stored estimate's first is seldom so."""
    low, high = np.quantile(ranks, (0.05, 0.95), axis=0, method="inverted_cdf").astype(int)
    is_first = ranks == 1
    first = (is_first / np.maximum(is_first.sum(axis=1, keepdims=True), 1)).mean(axis=0)
    warnings = []
    if caused.any() and first[top := int(caused.argmax())] < USUALLY:
        warnings.append(
            f"{network.names[top]} does most harm in the stored estimate, but in only {first[top]:.0%} of the drawn "
            f"networks, where its rank runs from {low[top]} to {high[top]}. Go by rank_low, rank_high and "
            "first_probability."
        )
    return dict(zip(_RANKS, (low, high, first), strict=True)), warnings


def _each_bank(state: Clearing, parameters: StressParameters, chunks: list[Part]) -> Findings:
    own = [chunk for chunk in chunks if "ranks" not in chunk]
    defaults, unpaid, lost, debtranks = np.concatenate([chunk["by_run"] for chunk in own], axis=1)
    victims, suffered = (np.sum([chunk[key] for chunk in own], axis=0) for key in ("by_bank", "suffered"))
    columns: dict[str, Any] = dict(
        zip(_HARM, (defaults.astype(int), unpaid, lost, victims.astype(int), debtranks), strict=True)
    )
    if parameters.lgd is not None:
        columns |= _indices(state, lost, suffered)
    summary = _over_runs(unpaid, defaults, np.ones(len(unpaid)))
    if not parameters.networks:
        return Findings(state, summary, columns, warnings=[ONE_RANKING] if state.network.reconstructed else [])
    ranking, warnings = _ranking(state.network, np.vstack([chunk["ranks"] for chunk in chunks[len(own) :]]), lost)
    return Findings(state, summary | {"networks": parameters.networks}, columns | ranking, warnings=warnings)


def _random_tail(losses: Floats, count: int, level: float) -> dict[str, Any]:
    """Of so many random scenarios, which repeat if there are more drawn networks. Such runs are not independent."""
    by_scenario = by_shock(losses, count)
    tail = stress.tail(losses[: len(losses) - len(losses) % count], level)
    if count < len(losses):
        tail = replace(tail, value_at_risk_error=None, expected_shortfall_error=None)
    error = float(by_scenario.std(ddof=1) / count**0.5) if count > 1 else None
    return {"expected_loss_error": error, "level": level} | asdict(tail)


def _named_rows(
    network: Network, parameters: StressParameters, losses: Floats, defaults: Floats
) -> list[dict[str, Any]]:
    named = NamedScenarios(parameters.shock_file or {}, parameters.probability)
    figures = by_shock(defaults, len(named)), by_shock(losses, len(named)), named.probabilities
    return [
        {
            "scenario": name,
            "defaults": float(failed) if parameters.networks else int(failed),
            "unpaid": float(unpaid),
            "liquidity": float(network.owed.sum() - unpaid),
            **({"probability": float(share)} if parameters.probability else {}),
        }
        for name, failed, unpaid, share in zip(named.shocks, *figures, strict=True)
    ]


def _stress(network: Network, parameters: StressParameters, chunks: list[Part]) -> Findings:
    state, scenarios = clear_under(network, parameters.terms), parameters.chosen_scenarios
    if parameters.each_bank or scenarios is None:
        return _each_bank(state, parameters, chunks)
    losses, defaults = np.concatenate([chunk["by_run"] for chunk in chunks], axis=1)
    alone, caught, lost, *moments = np.sum([chunk["by_bank"] for chunk in chunks], axis=0)
    times, warnings = scenarios.times, parameters.scenario_warnings()
    columns = dict(zip(_RISK, np.array([alone + caught, alone, caught, lost]) / times.sum(), strict=True))
    summary = _over_runs(losses, defaults, times)
    if parameters.networks:
        columns |= uncertainty.by_bank(np.array(moments) / times.sum(), network.claims)
        summary |= {
            "networks": parameters.networks,
            "spread": uncertainty.spread(defaults, losses, times / times.sum()),
        }
    if parameters.scenarios:
        summary |= _random_tail(losses, parameters.scenarios, parameters.level)
        if summary["value_at_risk_error"] is None:
            warnings.append(
                f"{parameters.scenarios:,} scenarios are too few for a tail at level {parameters.level}. "
                "Raise --scenarios."
            )
    if parameters.shock_file:
        summary |= {"level": parameters.level} | stress.weighted_tail(losses, times / times.sum(), parameters.level)
        summary["named_scenarios"] = _named_rows(network, parameters, losses, defaults)
    elif parameters.hurdle is not None:
        warnings.append("Note: --hurdle is measured before any scenario. For a shortfall in each, use --shock-file.")
    summary["loss_distribution"] = summary.pop("loss_distribution")  # last, since it is long
    found = Findings(state, summary, columns, warnings=warnings)
    return with_banks_by_scenario(found, network, parameters, Plan.of(network))


STRESS = Analysis(
    "stress",
    "who fails, and what is lost, over many scenarios",
    StressParameters,
    _stress,
    (*_RISK, *_HARM, *_INDICES, *_RANKS, *uncertainty.COLUMNS),
    split=Split(_count, _chunk),
    help=Help("--scenarios 1000 --volatility 2%", ("scenarios", "volatility", "correlation", "level", "each-bank")),
    section=Reported("Stress test", "bagehot.report.by_analysis.stress:section"),
    leads_with_own=True,
    called_for=given_any("scenarios", "shock_file", "networks", "each_bank"),
)
