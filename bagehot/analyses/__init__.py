"""Every analysis by name, and the one way to run any of them."""

import time
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import polars as pl

from bagehot.analyses import clearing, frontier, games, interventions, reverse, stress
from bagehot.analyses.base import Analysis, Findings, Part, causes
from bagehot.analyses.parameters import Parameters
from bagehot.analyses.result import Result
from bagehot.analytics.clearing import Clearing
from bagehot.analytics.network import Network
from bagehot.analytics.progress import checkpoint, clock
from bagehot.errors import InputError
from bagehot.version import VERSION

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
    reverse.REVERSE,
    frontier.FRONTIER,
]
_SUMMED = ("senior_unpaid", "funding_loss", "fire_sale_loss", "loss_on_failed", "loss_on_weakened")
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


def execute(
    analysis: Analysis,
    network: Network,
    parameters: Parameters,
    warnings: Sequence[str] = (),
    chunks: list[Part] | None = None,
) -> Result:
    """Run an analysis to its result. `chunks` are those of a split analysis, if they ran elsewhere."""
    started, on_the_clock = time.perf_counter(), clock()
    parameters.check(network)
    shocked, parameters, doubts = parameters.applied_to(network)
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
        "outside_losses": state.outside_losses,
        "bank_losses": state.bank_losses,
        "contagion_defaults": int((state.wave > 1).sum()),
        "waves": int(state.wave.max(initial=0)),
        **{key: float(values.sum()) for key, values in _term_columns(state).items() if key in _SUMMED},
        **_markets(state),
        **findings.summary,
    }
    if network.reconstructed:
        summary["known_share"] = network.known_share
    if parameters.needs_holdings:
        summary["shock_loss"] = float((network.external_assets - shocked.external_assets).sum())
        summary["shock_loss"] += summary.get("further_loss", 0.0)
    notes = [*warnings, *doubts, *findings.warnings, *parameters.overrun(clock() - on_the_clock)]
    timings = {"analysis": time.perf_counter() - started}
    options = parameters.model_dump(mode="json")
    return Result(analysis.name, options, notes, summary, banks, exposures, timings, _holdings_table(state), VERSION)


def _term_columns(state: Clearing) -> dict[str, Any]:
    """Those of the terms in use."""
    columns: dict[str, Any] = {}
    if state.terms.senior is not None:
        columns |= {"senior": state.terms.senior, "senior_unpaid": state.senior_unpaid}
    if state.terms.funding_loss is not None:
        columns["funding_loss"] = state.funding_loss
    if state.terms.market is not None:
        columns |= {"fire_sale_loss": state.fire_sale_loss, "sold_share": state.sold_share}
    if state.terms.valuation is not None:
        on_weakened = state.loss_on_weakened
        columns |= {"loss_on_failed": np.maximum(state.loss - on_weakened, 0.0), "loss_on_weakened": on_weakened}
    return columns


def _holdings_table(state: Clearing) -> pl.DataFrame | None:
    holdings = state.network.holdings
    if holdings is None or state.terms.market is None:
        return None
    return pl.DataFrame(
        {
            "bank": pl.Series(state.network.names, dtype=pl.String).gather(holdings.bank),
            "asset": pl.Series(holdings.assets, dtype=pl.String).gather(holdings.asset),
            "amount": holdings.amount,
            "sold": holdings.amount * state.sold_share[holdings.bank],
            "fire_sale_loss": holdings.amount * state.price_fall[holdings.asset],
        }
    )


def _markets(state: Clearing) -> dict[str, Any]:
    holdings = state.network.holdings
    if holdings is None or state.terms.market is None:
        return {}
    columns = {
        "asset": pl.Series(holdings.assets, dtype=pl.String),
        "sold": holdings.matrix.T @ state.sold_share,
        "price_fall": state.price_fall,
        "fire_sale_loss": holdings.matrix.sum(axis=0) * state.price_fall,
    }
    return {"markets": pl.DataFrame(columns).to_dicts()}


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
    further = _term_columns(state)
    if network.full_names is not None:
        further["name"] = pl.Series(network.full_names, dtype=pl.String)
    declared = {key: banks[key] for key in ("bank", *analysis.all_bank_columns) if key in banks}
    debts = pl.DataFrame(exposures).select(
        "borrower", "lender", "amount", *(key for key in analysis.all_debt_columns if key in exposures)
    )
    marks = {"reconstructed": network.estimated} if network.reconstructed else {}
    return pl.DataFrame(declared | further), debts.with_columns(**marks)
