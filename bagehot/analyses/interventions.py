"""What the authority can do: inject cash, or have debts forgiven."""

from dataclasses import asdict
from typing import Literal, Self

from pydantic import Field, model_validator

from bagehot.analyses.base import (
    CHANGE_COLUMNS,
    Amount,
    Analysis,
    Banks,
    Findings,
    Policy,
    SearchParameters,
    from_file,
    plan_findings,
)
from bagehot.analytics.bailout import optimal_bailout
from bagehot.analytics.forgiveness import optimal_forgiveness
from bagehot.analytics.greedy import GreedyBailout, greedy_bailout
from bagehot.analytics.network import Network
from bagehot.analytics.plans import Bailout
from bagehot.analytics.rescue import least_rescue
from bagehot.analytics.whole_payments import instalments


def _all_or(network: Network, banks: list[str]) -> list[str]:
    return list(network.names) if "all" in banks else banks


def _cash_findings(plan: Bailout | GreedyBailout) -> Findings:
    summary: dict = {"injected": float(plan.injection.sum())}
    if isinstance(plan, GreedyBailout):
        summary["steps"] = [asdict(step) | {"made_solvent": list(step.made_solvent)} for step in plan.steps]
    return plan_findings(plan, summary, banks={"injection": plan.injection})


class CashParameters(SearchParameters):
    eligible: Banks | None = Field(None, description="a bank that may receive cash (default: all)")

    def named_banks(self) -> list[str]:
        return super().named_banks() + (self.eligible or [])


class BailoutParameters(CashParameters):
    budget: Amount = Field(description="the most cash to inject")
    policy: Policy = Field("optimal", description="how to place the cash")
    whole_payments: bool = Field(False, description="every payment must be a whole number")

    @model_validator(mode="after")
    def _greedy_pays_fractions(self) -> Self:
        if self.whole_payments and self.policy == "greedy":
            raise ValueError("--whole-payments needs --policy optimal: greedy is defined for fractional payments")
        return self

    @property
    def long(self) -> bool:
        return super().long and self.policy == "optimal" and (self.whole_payments or min(self.costs) < 1)

    @property
    def needs_network(self) -> bool:
        return self.whole_payments

    def check(self, network: Network) -> None:
        super().check(network)
        if self.whole_payments:
            instalments(network)


def _bailout(network: Network, given: BailoutParameters) -> Findings:
    if given.policy == "greedy":
        return _cash_findings(greedy_bailout(network, given.budget, *given.costs, eligible=given.eligible))
    options: dict = {"eligible": given.eligible, "whole_payments": given.whole_payments}
    return _cash_findings(optimal_bailout(network, given.budget, *given.costs, given.time_limit, **options))


class RescueParameters(CashParameters):
    solvent: Banks = Field(["all"], description="a bank that must end solvent, or all")

    def named_banks(self) -> list[str]:
        return super().named_banks() + [bank for bank in self.solvent if bank != "all"]


def _rescue(network: Network, given: RescueParameters) -> Findings:
    targets = _all_or(network, given.solvent)
    return _cash_findings(least_rescue(network, targets, *given.costs, given.time_limit, eligible=given.eligible))


class ForgivenessParameters(SearchParameters):
    objective: Literal["liquidity", "least-forgiven"] = Field("liquidity", description="what to optimise")
    solvent: Banks = Field([], description="a bank that must end solvent, or all")
    max_forgiven: Amount | None = Field(None, description="the most that may be forgiven in all")
    protected: list[tuple[str, str]] = from_file("debts", "debts that may not be touched: borrower,lender", [])

    @model_validator(mode="before")
    @classmethod
    def _least_needs_a_goal(cls, values: dict) -> dict:
        return ({"solvent": ["all"]} if values.get("objective") == "least-forgiven" else {}) | values

    def named_banks(self) -> list[str]:
        return super().named_banks() + [bank for bank in self.solvent if bank != "all"]

    def named_debts(self) -> list[tuple[str, str]]:
        return self.protected


def _forgiveness(network: Network, given: ForgivenessParameters) -> Findings:
    plan = optimal_forgiveness(
        network,
        *given.costs,
        given.time_limit,
        objective=given.objective,
        solvent=_all_or(network, given.solvent),
        max_forgiven=given.max_forgiven,
        protected=given.protected,
    )
    summary = {"forgiven": float(network.amount[plan.forgiven].sum()), "debts_forgiven": int(plan.forgiven.sum())}
    return plan_findings(plan, summary, exposures={"forgiven": plan.forgiven})


_CASH_COLUMNS = (*CHANGE_COLUMNS, "injection")
BAILOUT = Analysis("bailout", "where a budget of cash does most good", BailoutParameters, _bailout, _CASH_COLUMNS)
RESCUE = Analysis("rescue", "the least cash that makes given banks solvent", RescueParameters, _rescue, _CASH_COLUMNS)
FORGIVENESS = Analysis(
    "forgiveness", "which debts are better forgiven", ForgivenessParameters, _forgiveness, CHANGE_COLUMNS, ("forgiven",)
)
