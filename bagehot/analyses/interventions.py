"""What the authority can do: inject cash, or have debts forgiven."""

import math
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
from bagehot.analytics.bailout import best_bailout
from bagehot.analytics.clearing import clear_under
from bagehot.analytics.forgiveness import Mandate, best_forgiveness
from bagehot.analytics.greedy import GreedyBailout, place_greedily
from bagehot.analytics.network import Mask, Network
from bagehot.analytics.plans import Bailout
from bagehot.analytics.progress import Deadline
from bagehot.analytics.rescue import best_rescue
from bagehot.analytics.whole_payments import clear_in_parts, instalments


def _all_or(network: Network, banks: list[str]) -> Mask:
    return network.bank_mask(None if "all" in banks else banks)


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
        return super().long and self.policy == "optimal" and (self.whole_payments or self.terms.has_costs)

    @property
    def needs_network(self) -> bool:
        return self.whole_payments

    def check(self, network: Network) -> None:
        super().check(network)
        if self.whole_payments:
            instalments(network)


def _bailout(network: Network, parameters: BailoutParameters) -> Findings:
    deadline = Deadline(parameters.time_limit)
    parts = instalments(network) if parameters.whole_payments else None
    before = clear_in_parts(network, parameters.terms, parts)
    eligible = network.bank_mask(parameters.eligible)
    if parameters.policy == "greedy":
        return _cash_findings(place_greedily(before, parameters.budget, eligible))
    return _cash_findings(best_bailout(before, parameters.budget, eligible, deadline, parts=parts))


class RescueParameters(CashParameters):
    solvent: Banks = Field(["all"], description="a bank that must end solvent, or all")

    def named_banks(self) -> list[str]:
        return super().named_banks() + [bank for bank in self.solvent if bank != "all"]


def _rescue(network: Network, parameters: RescueParameters) -> Findings:
    deadline = Deadline(parameters.time_limit)
    before = clear_under(network, parameters.terms)
    targets = _all_or(network, parameters.solvent)
    return _cash_findings(best_rescue(before, targets, network.bank_mask(parameters.eligible), deadline))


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


def _forgiveness(network: Network, parameters: ForgivenessParameters) -> Findings:
    deadline = Deadline(parameters.time_limit)
    mandate = Mandate(
        allowed=~network.debt_mask(parameters.protected),
        solvent=_all_or(network, parameters.solvent),
        cap=math.inf if parameters.max_forgiven is None else parameters.max_forgiven,
        least=parameters.objective == "least-forgiven",
    )
    plan = best_forgiveness(clear_under(network, parameters.terms), mandate, deadline)
    summary = {"forgiven": float(network.amount[plan.forgiven].sum()), "debts_forgiven": int(plan.forgiven.sum())}
    return plan_findings(plan, summary, exposures={"forgiven": plan.forgiven})


_CASH_COLUMNS = (*CHANGE_COLUMNS, "injection")
BAILOUT = Analysis("bailout", "where a budget of cash does most good", BailoutParameters, _bailout, _CASH_COLUMNS)
RESCUE = Analysis("rescue", "the least cash that makes given banks solvent", RescueParameters, _rescue, _CASH_COLUMNS)
FORGIVENESS = Analysis(
    "forgiveness", "which debts are better forgiven", ForgivenessParameters, _forgiveness, CHANGE_COLUMNS, ("forgiven",)
)
