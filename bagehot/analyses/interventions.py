"""What the authority can do: inject cash, or have debts forgiven. And what any such plan would do."""

import math
from dataclasses import asdict
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bagehot.analyses.base import CHANGE_COLUMNS, COSTS, Analysis, Findings, Help, Plans, Policy, from_file, given_any
from bagehot.analyses.by_scenario import with_banks_by_scenario
from bagehot.analyses.given_plans import GivenPlan, cash_of, cost_of, forgiveness_of, plan_in
from bagehot.analyses.judging import JUDGED_COLUMNS, Judge
from bagehot.analyses.objective_options import FigureName, ObjectiveParameters, RecipientParameters, WeightParameters
from bagehot.analyses.option_types import Amount, Banks, Share
from bagehot.analyses.parameters import Parameters, SearchParameters
from bagehot.analyses.result import Result
from bagehot.analyses.scenario_options import OptionalScenarios
from bagehot.analyses.trial import SCENARIO_COLUMNS
from bagehot.analytics.bailout import best_bailout
from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.draws import ONLY_KNOWN_DEBTS
from bagehot.analytics.evaluate import carry_out
from bagehot.analytics.forgiveness import (
    LEAST_FORGIVEN,
    NO_SEARCH_UNDER_VALUATION,
    NO_WEIGHT_ON_AMOUNTS,
    best_forgiveness,
    check_size,
)
from bagehot.analytics.greedy import place_greedily, refuse_unless_defined
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.notation.numbers import as_amount
from bagehot.analytics.optimization.heuristics.threat_greedy import LEAST_SECONDS
from bagehot.analytics.optimization.reductions.extensive_form import Instance
from bagehot.analytics.optimization.units import Units
from bagehot.analytics.plans import Evaluation, Mandate
from bagehot.analytics.progress import Deadline
from bagehot.analytics.rescue import best_rescue
from bagehot.analytics.whole_payments import clear_in_parts, instalments


def _all_or(network: Network, banks: list[str]) -> Mask:
    return network.bank_mask(None if "all" in banks else banks)


def _judge(parameters: OptionalScenarios, before: Clearing, parts: Floats | None = None) -> Judge:
    return Judge(parameters, before, parameters.chosen_scenarios, parts)


def _least(objective: str, amount: float) -> dict[str, Any]:
    """For a plan whose objective is the amount that it spends."""
    return {"objective": objective, "objective_before": 0.0, "objective_value": amount}


class AimParameters(OptionalScenarios):
    aim: Literal["mean", "worst"] = Field(
        "mean", description="over scenarios, plan for the objective's mean or its worst"
    )

    @model_validator(mode="after")
    def _the_worst_needs_scenarios(self) -> Self:
        if self.aim == "worst" and self.chosen_scenarios is None:
            raise ValueError(
                "--aim worst needs scenarios to be the worst of. Add --scenarios N, --shock-file FILE or --networks N"
            )
        return self


class CashParameters(OptionalScenarios, RecipientParameters):
    eligible: Banks | None = Field(None, description="a bank that may receive cash (default: all)")
    round: Annotated[float, BeforeValidator(as_amount)] | None = Field(
        None, gt=0, description="each injection is a whole multiple of this"
    )

    @model_validator(mode="after")
    def _units_can_be_counted(self) -> Self:
        Units.of(self.round)
        return self

    @property
    def plain(self) -> bool:
        """Whether the plan is for one known crisis, in any amounts."""
        return self.chosen_scenarios is None and self.round is None

    def named_banks(self) -> list[str]:
        return super().named_banks() + (self.eligible or [])


class BailoutParameters(ObjectiveParameters, AimParameters, CashParameters):
    budget: Amount = Field(description="the most cash to inject")
    policy: Policy = Field("optimal", description="how to place the cash")
    whole_payments: bool = Field(False, description="every payment must be a whole number")

    @model_validator(mode="after")
    def _options_go_together(self) -> Self:
        if self.whole_payments and self.policy == "greedy":
            raise ValueError("--whole-payments needs --policy optimal: greedy is defined for fractional payments")
        if self.max_banks and self.policy == "greedy":
            raise ValueError("--max-banks needs --policy optimal: the greedy rule gives cash to any number of banks")
        if self.whole_payments:
            self.refuse_terms("--whole-payments")
        if self.policy == "greedy":
            refuse_unless_defined(self.beyond_plain)
        if self.policy == "greedy" and not self.is_for_liquidity:
            raise ValueError(
                "--policy greedy follows the threat index, which is about liquidity. "
                "Leave it out, or --objective and --weight"
            )
        if not self.plain and (self.whole_payments or self.policy == "greedy"):
            option = "--whole-payments" if self.whole_payments else "--policy greedy"
            raise ValueError(
                f"{option} plans for one known crisis, in any amounts. "
                "Leave it out, or --scenarios, --shock-file, --networks and --round"
            )
        return self

    @property
    def long(self) -> bool:
        is_hard = self.whole_payments or self.has_costs or bool(self.beyond_plain) or not self.plain
        is_hard |= self.objective == "defaults" or self.max_banks is not None
        return super().long and self.policy == "optimal" and is_hard

    @property
    def needs_network(self) -> bool:
        return super().needs_network or self.whole_payments

    def check(self, network: Network) -> None:
        super().check(network)
        if self.whole_payments:
            instalments(network)


def _bailout(network: Network, parameters: BailoutParameters) -> Findings:
    deadline = Deadline(parameters.time_limit)
    parts = instalments(network) if parameters.whole_payments else None
    before = clear_in_parts(network, parameters.terms, parts)
    eligible = network.bank_mask(parameters.eligible)
    instance = Instance(before, parameters.chosen_scenarios, parameters.aim == "worst", parts, parameters.criterion)
    instance.check_size(before.defaults)
    judge = _judge(parameters, before, parts)
    deadline = judge.leaving_time(deadline)
    if parameters.policy == "greedy":
        greedy = place_greedily(before, parameters.budget, eligible, deadline.at_least(LEAST_SECONDS))
        steps = [asdict(step) | {"made_solvent": list(step.made_solvent)} for step in greedy.steps]
        return judge.findings(greedy, cash_of(greedy.plan) | {"steps": steps})
    units = Units.of(parameters.round)
    plan = best_bailout(instance, parameters.budget, eligible, deadline, units=units, max_banks=parameters.max_banks)
    return judge.findings(plan, cash_of(plan.plan), parameters.scenario_warnings())


class RescueParameters(CashParameters):
    solvent: Banks = Field(["all"], description="a bank that must end solvent, or all")
    confidence: Share | None = Field(
        None, gt=0, description="over scenarios: they need be solvent only in this share of them"
    )

    @model_validator(mode="after")
    def _confidence_needs_scenarios(self) -> Self:
        if self.confidence is not None and self.chosen_scenarios is None:
            raise ValueError(
                "--confidence is a share of scenarios. Add --scenarios N, --shock-file FILE or --networks N"
            )
        return self

    def named_banks(self) -> list[str]:
        return super().named_banks() + [bank for bank in self.solvent if bank != "all"]


def _rescue(network: Network, parameters: RescueParameters) -> Findings:
    deadline = Deadline(parameters.time_limit)
    before = clear_under(network, parameters.terms)
    targets = _all_or(network, parameters.solvent)
    eligible = network.bank_mask(parameters.eligible)
    instance = Instance(before, parameters.chosen_scenarios)
    instance.check_size()
    judge = Judge(parameters, before, parameters.chosen_scenarios, targets=targets)
    limits = Units.of(parameters.round), parameters.confidence or 1.0, parameters.max_banks
    plan = best_rescue(instance, targets, eligible, judge.leaving_time(deadline), *limits)
    summary = cash_of(plan.plan)
    return judge.findings(plan, summary | _least("least-cash", summary["injected"]), parameters.scenario_warnings())


class ForgivenessParameters(WeightParameters, AimParameters, SearchParameters):
    objective: Literal[FigureName, "least-forgiven"] = Field("liquidity", description="what the plan is for")
    solvent: Banks = Field([], description="a bank that must end solvent, or all")
    max_forgiven: Amount | None = Field(None, description="the most that may be forgiven in all")
    protected: list[tuple[str, str]] = from_file("protected", "debts that may not be touched: borrower,lender", [])
    no_new_defaults: bool = Field(False, description="no bank fails that would not have failed without the plan")

    @model_validator(mode="before")
    @classmethod
    def _least_needs_a_goal(cls, values: dict) -> dict:
        return ({"solvent": ["all"]} if values.get("objective") == LEAST_FORGIVEN else {}) | values

    @model_validator(mode="after")
    def _an_amount_has_no_aim_or_weight(self) -> Self:
        if self.objective == LEAST_FORGIVEN and self.aim == "worst":
            raise ValueError("--aim is not about the amount. Leave it out: --solvent already holds in every scenario")
        if self.objective == LEAST_FORGIVEN and self.weight is not None:
            raise ValueError(NO_WEIGHT_ON_AMOUNTS)
        return self

    def named_banks(self) -> list[str]:
        return super().named_banks() + [bank for bank in self.solvent if bank != "all"]

    @model_validator(mode="after")
    def _debts_keep_their_face_value(self) -> Self:
        if self.valuation is not None:
            raise ValueError(NO_SEARCH_UNDER_VALUATION)
        return self

    def named_debts(self) -> list[tuple[str, str]]:
        return self.protected


def _forgiveness(network: Network, parameters: ForgivenessParameters) -> Findings:
    deadline = Deadline(parameters.time_limit)
    before = clear_under(network, parameters.terms)
    mandate = Mandate(
        allowed=~network.debt_mask(parameters.protected),
        solvent=_all_or(network, parameters.solvent),
        cap=math.inf if parameters.max_forgiven is None else parameters.max_forgiven,
        least=parameters.objective == LEAST_FORGIVEN,
        no_new_defaults=parameters.no_new_defaults,
    )
    instance = Instance(before, parameters.chosen_scenarios, parameters.aim == "worst", criterion=parameters.criterion)
    check_size(instance)
    judge = _judge(parameters, before)
    plan = best_forgiveness(instance, mandate, judge.leaving_time(deadline))
    summary = forgiveness_of(plan.plan, network)
    if mandate.least:
        summary |= _least(LEAST_FORGIVEN, summary["forgiven"])
    warnings = parameters.scenario_warnings()
    if parameters.networks and network.estimated.all():
        warnings.append(f"{ONLY_KNOWN_DEBTS} No debt is known, so there is nothing to forgive.")
    return judge.findings(plan, summary, warnings)


class EvaluateParameters(ObjectiveParameters, GivenPlan, OptionalScenarios):
    @model_validator(mode="after")
    def _has_a_plan(self) -> Self:
        if not self.has_plan:
            raise ValueError("evaluate needs a plan: --inject, --forgive or --haircut FILE, or with submit --plan JOB")
        return self

    @property
    def long(self) -> bool:
        return self.chosen_scenarios is not None

    def check(self, network: Network) -> None:
        super().check(network)
        self.refuse_estimated(network, self.named_debts())


def _evaluate(network: Network, parameters: EvaluateParameters) -> Findings:
    before = clear_under(network, parameters.terms)
    plan = parameters.plan_for(network)
    evaluation = carry_out(before, plan, parameters.criterion)
    warnings = parameters.scenario_warnings()
    if not plan.injection.any() and not plan.written_off(network).any():
        warnings.append(
            "The plan gives no cash and forgives no debt. Check the files of --inject, --forgive and --haircut."
        )
    warnings += parameters.doubts_on_haircuts(network)
    found = _judge(parameters, before).findings(evaluation, cost_of(plan, network), warnings)
    return with_banks_by_scenario(found, network, parameters, plan)


def rejudge(network: Network, parameters: Parameters, stored: Result) -> Findings:
    """The plan that a search found, judged as it was then."""
    options, plan, terms = dict(parameters), plan_in(stored, network), parameters.terms
    parts = instalments(network) if options.get("whole_payments") else None
    before = clear_in_parts(network, terms, parts)
    after = clear_in_parts(plan.applied_to(network), terms, parts)
    is_rescue = isinstance(parameters, RescueParameters)
    targets = _all_or(network, options["solvent"]) if is_rescue else None
    judge = Judge(parameters, before, getattr(parameters, "chosen_scenarios", None), parts, targets)
    summary = cost_of(plan, network)
    if is_rescue or options.get("objective") == LEAST_FORGIVEN:
        summary |= _least(stored.summary["objective"], summary["injected" if is_rescue else "forgiven"])
    return judge.findings(Evaluation(before, after, *plan, criterion=parameters.criterion), summary)


_DEBT_COLUMNS = ("forgiven",)
_CASH_COLUMNS = (*CHANGE_COLUMNS, "injection", *JUDGED_COLUMNS, *SCENARIO_COLUMNS)
BAILOUT = Analysis(
    "bailout",
    "where a budget of cash does most good",
    BailoutParameters,
    _bailout,
    _CASH_COLUMNS,
    plans=Plans.BEST,
    rejudge=rejudge,
    help=Help(f"--budget 50m {COSTS}", ("budget", "objective", "weight", "eligible", "max-banks", "round")),
    called_for=given_any("budget"),
)
RESCUE = Analysis(
    "rescue",
    "the least cash that makes given banks solvent",
    RescueParameters,
    _rescue,
    _CASH_COLUMNS,
    plans=Plans.BEST,
    rejudge=rejudge,
    help=Help(f"--solvent Alder {COSTS}", ("solvent", "eligible", "max-banks", "confidence", "round")),
)
FORGIVENESS = Analysis(
    "forgiveness",
    "which debts are better forgiven",
    ForgivenessParameters,
    _forgiveness,
    (*CHANGE_COLUMNS, *JUDGED_COLUMNS, *SCENARIO_COLUMNS),
    _DEBT_COLUMNS,
    plans=Plans.BEST,
    rejudge=rejudge,
    help=Help(f"--no-new-defaults {COSTS}", ("objective", "max-forgiven", "protected", "no-new-defaults", "solvent")),
)
EVALUATE = Analysis(
    "evaluate",
    "what a given plan would do",
    EvaluateParameters,
    _evaluate,
    _CASH_COLUMNS,
    (*_DEBT_COLUMNS, "haircut"),
    plans=Plans.GIVEN,
    help=Help(f"--inject plan.csv {COSTS}", ("inject", "forgive", "haircut", "plan", "objective", "weight")),
    called_for=given_any("inject", "forgive", "haircut"),
)
