"""The options that give a plan, which `evaluate` and `reverse` share."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from bagehot.analyses.option_types import from_file
from bagehot.analyses.parameters import Parameters
from bagehot.analyses.result import Result
from bagehot.analytics.evaluate import with_haircut
from bagehot.analytics.network import LARGEST_AMOUNT, Floats, Network
from bagehot.analytics.notation.numbers import as_amount, as_share
from bagehot.analytics.plans import Plan
from bagehot.errors import InputError

Injection = Annotated[float, Field(ge=0, le=LARGEST_AMOUNT), BeforeValidator(as_amount)]


def _amount_or_percentage(value: Any) -> float | str:
    """A percentage stays text."""
    number = as_amount(as_share(value))
    is_percentage = isinstance(value, str) and value.strip().endswith("%")
    if not 0 <= float(number) <= (1 if is_percentage else LARGEST_AMOUNT):
        raise ValueError("should be an amount of 0 or more, or a percentage up to 100%")
    return value if is_percentage else float(number)


Haircut = Annotated[float | str, BeforeValidator(_amount_or_percentage)]


class GivenPlan(Parameters):
    inject: dict[str, Injection] | None = from_file("inject", "the cash: bank,injection, or an exported result", None)
    forgive: list[tuple[str, str]] | None = from_file(
        "forgive", "the debts forgiven: borrower,lender, or an exported result", None
    )
    haircut: list[tuple[str, str, Haircut]] | None = from_file(
        "haircut", "the debts written off in part: borrower,lender,haircut, as amounts or percentages", None
    )

    @property
    def has_plan(self) -> bool:
        return any(part is not None for part in (self.inject, self.forgive, self.haircut))

    def single_banks(self) -> list[str]:
        return super().single_banks() + list(self.inject or ())

    def named_debts(self) -> list[tuple[str, str]]:
        return [*(self.forgive or ()), *((borrower, lender) for borrower, lender, _ in self.haircut or ())]

    def plan_for(self, network: Network) -> Plan:
        injection = np.zeros(network.size)
        for bank, cash in (self.inject or {}).items():
            injection[network.position(bank)] += cash
        plan = Plan(injection, network.debt_mask(self.forgive or ()))
        return plan if self.haircut is None else with_haircut(plan, network, self._haircuts(network))

    def _haircuts(self, network: Network) -> Floats:
        amounts = np.full(len(network.amount), np.nan)
        for borrower, lender, haircut in self.haircut or ():
            if not np.isnan(amounts[debt := network.debt_position(borrower, lender)]):
                raise InputError(f"--haircut names the debt that {borrower} owes {lender} twice. Keep one.")
            amounts[debt] = as_share(haircut) * network.amount[debt] if isinstance(haircut, str) else haircut
        return np.nan_to_num(amounts)

    def doubts_on_haircuts(self, network: Network) -> list[str]:
        amounts = [(row[2], network.amount[network.debt_position(*row[:2])]) for row in self.haircut or ()]
        if amounts and all(isinstance(haircut, float) and haircut <= 1 < debt for haircut, debt in amounts):
            return ["Every --haircut is 1 or less, and was read as an amount. If those are shares, write 0.4 as 40%."]
        return []

    @property
    def needs_network(self) -> bool:
        return super().needs_network or self.haircut is not None

    def check(self, network: Network) -> None:
        super().check(network)
        if self.haircut is not None:
            self.plan_for(network)


def cash_of(plan: Plan) -> dict[str, Any]:
    return {"injected": float(plan.injection.sum())}


def forgiveness_of(plan: Plan, network: Network) -> dict[str, Any]:
    found = {"forgiven": float(network.amount[plan.forgiven].sum()), "debts_forgiven": int(plan.forgiven.sum())}
    if plan.haircut is None:
        return found
    return found | {
        "forgiven": found["forgiven"] + float(plan.haircut.sum()),
        "haircuts": int((plan.haircut > 0).sum()),
    }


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
