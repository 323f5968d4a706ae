"""The summary and the tables that every result has, from what an analysis found."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from bagehot.analyses.base import Analysis, Findings, causes
from bagehot.analyses.capital_measures import CapitalMeasures
from bagehot.analyses.options import Options
from bagehot.analyses.parameters import Parameters
from bagehot.analyses.result import GROUP_SEPARATOR
from bagehot.analytics.clearing import Clearing
from bagehot.analytics.network import Network
from bagehot.analytics.notation.names import counted_banks
from bagehot.analytics.policies import bail_in_used
from bagehot.crisis import UNDER_A_POLICY

ROUNDING = 1e-9
_SUMMED = ("senior_unpaid", "bailed_in", "funding_loss", "fire_sale_loss", "loss_on_failed", "loss_on_weakened")
_OF_THE_STATE = ("liquidity", "interbank_payments", "defaults", "unpaid", "outside_losses", "bank_losses")


def _capital(parameters: Options) -> CapitalMeasures | None:
    return parameters.capital if isinstance(parameters, Parameters) else None


def _groups(network: Network, parameters: Options) -> dict[str, pl.Series]:
    """If options name groups: a column that says which of them each bank is in."""
    groups = list(filter(network.directory.is_group, dict.fromkeys(parameters.named_banks())))
    own: dict[int, list[str]] = {}
    for group in groups:
        for row in network.directory.members(group):
            own.setdefault(row, []).append(group)
    cells = [GROUP_SEPARATOR.join(own[row]) if row in own else None for row in range(network.size if groups else 0)]
    return {"groups": pl.Series(cells, dtype=pl.String)} if groups else {}


def summary_of(state: Clearing, parameters: Options) -> dict[str, Any]:
    capital = _capital(parameters)
    return {
        **{key: getattr(state, key) for key in _OF_THE_STATE},
        "contagion_defaults": int((state.wave > 1).sum()),
        "waves": int(state.wave.max(initial=0)),
        **{key: float(values.sum()) for key, values in _term_columns(state).items() if key in _SUMMED},
        **(capital.summary(state) if capital else {}),
        **_markets(state),
    }


def of_policies(network: Network) -> list[str]:
    """Every result says what made its network from the one that the data describe."""
    return [f"{UNDER_A_POLICY}{policy['said']}" for policy in network.policies]


def uncovered(state: Clearing) -> list[str]:
    """A warning, if some borrower cannot pay even its secured debts."""
    secured = state.network.secured_liabilities
    if secured is None or state.terms.senior is None or not (short := state.paid < secured * (1 - ROUNDING)).any():
        return []
    return [
        f"The assets do not cover the secured debts of {counted_banks(state.network.names, short)}. Their lenders were "
        "taken to be paid in full all the same, and that loss is among the outside losses."
    ]


def _term_columns(state: Clearing) -> dict[str, Any]:
    """Those of the terms in use."""
    columns: dict[str, Any] = {}
    if state.terms.senior is not None:
        columns |= {"senior": state.terms.senior, "senior_unpaid": state.senior_unpaid}
    if (used := bail_in_used(state.network, state.equity)) is not None:
        columns["bailed_in"] = used
    if state.terms.funding_loss is not None:
        columns["funding_loss"] = state.funding_loss
    if state.terms.market is not None:
        columns |= {"fire_sale_loss": state.fire_sale_loss, "sold_share": state.sold_share}
    if state.terms.valuation is not None:
        on_weakened = state.loss_on_weakened
        columns |= {"loss_on_failed": np.maximum(state.loss - on_weakened, 0.0), "loss_on_weakened": on_weakened}
    return columns


def holdings_table(state: Clearing) -> pl.DataFrame | None:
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


def _bank_columns(state: Clearing) -> dict[str, Any]:
    waves = pl.Series(np.arange(state.wave.max(initial=0) + 1)).scatter(0, None)
    columns = {key: getattr(state, key) for key in ("paid", "assets", "equity", "recovery_rate", "defaulted", "loss")}
    return columns | {"owed": state.network.owed, "cause": causes(state), "wave": waves.gather(state.wave)}


def _declared(columns: dict[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    return {key: columns[key] for key in keys if key in columns}


def tables_of(
    analysis: Analysis, network: Network, parameters: Options, findings: Findings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Of the banks and of the debts."""
    state = findings.state
    names = pl.Series(network.names, dtype=pl.String)
    by_bank = (_bank_columns(state) if state else {}) | findings.banks
    banks = {"bank": names} | _declared(by_bank, analysis.all_bank_columns) | (_term_columns(state) if state else {})
    if state and (capital := _capital(parameters)):
        banks |= capital.columns(state)
    banks |= _groups(network, parameters)
    if network.full_names is not None:
        banks["name"] = pl.Series(network.full_names, dtype=pl.String)
    by_debt = ({"payment": state.payment} if state else {}) | findings.exposures
    ends = {"borrower": names.gather(network.borrower), "lender": names.gather(network.lender)}
    debts = {**ends, "amount": network.amount, **_declared(by_debt, analysis.all_debt_columns)}
    if network.reconstructed:
        debts |= {"reconstructed": pl.Series(network.estimated)}
    return pl.DataFrame(banks), pl.DataFrame(debts)
