"""The table with a row for each named scenario and each bank."""

from dataclasses import replace

import polars as pl

from bagehot.analyses.base import Findings
from bagehot.analyses.scenario_options import ScenarioParameters
from bagehot.analytics.network import Network
from bagehot.analytics.plans import Plan
from bagehot.analytics.policies import bail_in_used
from bagehot.analytics.scenarios import NamedScenarios
from bagehot.analytics.scenarios.clearings import each_clearing

MOST_ROWS = 5_000_000
ON_THE_STORED_ESTIMATE = (
    "Note: the table by_scenario, and any capital shortfall by scenario, are for the stored estimate of the network. "
    "The scenarios' other figures are means over the draws."
)


def with_banks_by_scenario(found: Findings, network: Network, parameters: ScenarioParameters, plan: Plan) -> Findings:
    """With the plan. Each row of `named_scenarios` also gets its scenario's capital shortfall, if there is a hurdle."""
    if not (named := parameters.shock_file):
        return found
    is_kept = len(named) * network.size <= MOST_ROWS
    warnings = [ON_THE_STORED_ESTIMATE] if parameters.networks else []
    if not is_kept:
        warnings = [f"The table by_scenario was left out: it would pass {MOST_ROWS:,} rows. Give fewer scenarios."]
    if not is_kept and parameters.hurdle is None:
        return replace(found, warnings=[*found.warnings, *warnings])
    banks, capital = pl.Series(network.names, dtype=pl.String), parameters.capital
    states = each_clearing(plan.debts_left(network), parameters.terms, NamedScenarios(named), plan.injection)
    tables, rows = [], []
    for row, state in zip(found.summary["named_scenarios"], states, strict=True):
        rows.append(row | (capital.summary(state) if capital else {}))
        if (used := bail_in_used(network, state.equity)) is not None:
            rows[-1]["bailed_in"] = float(used.sum())
        if is_kept:
            columns = {key: getattr(state, key).copy() for key in ("defaulted", "equity", "loss")}
            columns |= capital.columns(state) if capital else {}
            columns |= {} if used is None else {"bailed_in": used}
            tables.append(pl.DataFrame({"scenario": row["scenario"], "bank": banks, **columns}))
    return replace(
        found,
        summary=found.summary | {"named_scenarios": rows},
        warnings=[*found.warnings, *warnings],
        by_scenario=pl.concat(tables, rechunk=True) if is_kept else None,
    )
