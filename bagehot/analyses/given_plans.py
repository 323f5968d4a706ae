"""The options that give a plan, which `evaluate` and `reverse` share."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from bagehot.analyses.option_types import from_file
from bagehot.analyses.parameters import Parameters
from bagehot.analyses.result import Result
from bagehot.analytics.network import LARGEST_AMOUNT, Network
from bagehot.analytics.notation.numbers import as_amount
from bagehot.analytics.plans import Plan

Injection = Annotated[float, Field(ge=0, le=LARGEST_AMOUNT), BeforeValidator(as_amount)]


class GivenPlan(Parameters):
    inject: dict[str, Injection] | None = from_file("inject", "the cash: bank,injection, or an exported result", None)
    forgive: list[tuple[str, str]] | None = from_file(
        "forgive", "the debts forgiven: borrower,lender, or an exported result", None
    )

    @property
    def has_plan(self) -> bool:
        return self.inject is not None or self.forgive is not None

    def single_banks(self) -> list[str]:
        return super().single_banks() + list(self.inject or ())

    def named_debts(self) -> list[tuple[str, str]]:
        return self.forgive or []

    def plan_for(self, network: Network) -> Plan:
        injection = np.zeros(network.size)
        for bank, cash in (self.inject or {}).items():
            injection[network.position(bank)] += cash
        return Plan(injection, network.debt_mask(self.named_debts()))


def cash_of(plan: Plan) -> dict[str, Any]:
    return {"injected": float(plan.injection.sum())}


def forgiveness_of(plan: Plan, network: Network) -> dict[str, Any]:
    return {"forgiven": float(network.amount[plan.forgiven].sum()), "debts_forgiven": int(plan.forgiven.sum())}


def cost_of(plan: Plan, network: Network) -> dict[str, Any]:
    return cash_of(plan) | forgiveness_of(plan, network)


def plan_in(result: Result, network: Network) -> Plan:
    """That of a result on this network."""
    cash, forgiven = (
        result.banks.get_column("injection", default=None),
        result.exposures.get_column("forgiven", default=None),
    )
    return Plan.of(
        network, *(None if column is None else column.to_numpy(writable=True) for column in (cash, forgiven))
    )
