"""A result that holds a plan, with its summary read by name. It supplies what a result of an earlier release lacks."""

from typing import Self

import polars as pl

from bagehot.analyses.result import Result
from bagehot.analytics.criteria import Figure
from bagehot.analytics.evaluate import Sensitivity
from bagehot.analytics.plans import Status

# A plan is fragile if this further loss leaves less than this share of its gain.
FRAGILE_SHOCK = 0.001
FRAGILE_SHARE = 0.5
NOISE = 1e-9  # of a total


class PlanResult(Result):
    @classmethod
    def of(cls, result: Result) -> Self:
        return cls(**vars(result))

    # What was asked.

    @property
    def figure(self) -> Figure:
        """What its gains are measured in."""
        objective = self.parameters.get("objective")
        return Figure(objective) if objective in list(Figure) else Figure.LIQUIDITY

    @property
    def spends_least(self) -> bool:
        """Whether its objective is the amount that it injects or forgives."""
        return self.analysis == "rescue" or self.parameters.get("objective") == "least-forgiven"

    @property
    def kept_solvent(self) -> list[str]:
        """The banks that the user asked to keep solvent. "all" is only the default of a plan that spends least."""
        banks = self.parameters.get("solvent") or []
        return [] if self.spends_least and "all" in banks else banks

    @property
    def has_a_goal(self) -> bool:
        """Whether it is there to keep banks solvent, so that it need not gain."""
        return self.spends_least or bool(self.kept_solvent)

    @property
    def is_given(self) -> bool:
        return self.analysis == "evaluate"

    @property
    def is_greedy(self) -> bool:
        return self.parameters.get("policy") == "greedy"

    @property
    def aims_at_worst(self) -> bool:
        return self.parameters.get("aim") == "worst"

    @property
    def is_over_scenarios(self) -> bool:
        """Of losses, of drawn networks, or of both."""
        return "expected_liquidity" in self.summary

    @property
    def is_over_draws(self) -> bool:
        return "networks" in self.summary

    @property
    def is_on_one_estimate(self) -> bool:
        return "known_share" in self.summary and not self.is_over_draws

    # What it does.

    @property
    def status(self) -> Status | None:
        """None unless it was searched for."""
        return Status(self.summary["status"]) if "status" in self.summary else None

    @property
    def has_plan(self) -> bool:
        return self.status not in (Status.INFEASIBLE, Status.UNKNOWN)

    @property
    def gap(self) -> float:
        return self.summary.get("gap") or 0.0

    @property
    def injected(self) -> float:
        return self.summary.get("injected", 0.0)

    @property
    def forgiven(self) -> float:
        return self.summary.get("forgiven", 0.0)

    @property
    def funded_banks(self) -> pl.DataFrame:
        return self.banks.filter(pl.col("injection") > 0) if self.injected else self.banks.clear()

    @property
    def forgiven_debts(self) -> pl.DataFrame:
        return self.exposures.filter("forgiven") if self.forgiven else self.exposures.clear()

    @property
    def debts_with_haircut(self) -> pl.DataFrame:
        return self.exposures.filter(pl.col("haircut") > 0) if self.summary.get("haircuts") else self.exposures.clear()

    @property
    def toppled_banks(self) -> pl.DataFrame:
        return self.banks.filter("toppled") if self.summary.get("toppled") else self.banks.clear()

    def change(self, key: str) -> float:
        """How much a figure of the summary is higher with the plan than without it."""
        return self.summary[key] - self.summary.get(f"{key}_before", self.summary[key])

    # What it gains.

    @property
    def assumed_gain(self) -> float:
        """If the crisis is exactly as assumed."""
        return self.summary.get("gain", self.change("liquidity"))

    @property
    def sensitivity(self) -> list[Sensitivity]:
        return [Sensitivity(**row) for row in self.summary.get("sensitivity", ())]

    @property
    def gain_after_further_loss(self) -> float:
        return next((row.gain for row in self.sensitivity if row.further_shock == FRAGILE_SHOCK), self.assumed_gain)

    @property
    def is_fragile(self) -> bool:
        return self.assumed_gain > 0 and self.gain_after_further_loss < FRAGILE_SHARE * self.assumed_gain

    @property
    def fresh_gain(self) -> float | None:
        return self.summary.get("fresh_gain")

    @property
    def confidence(self) -> float:
        """Of a rescue over scenarios: the share of them in which it was to hold."""
        return self.parameters.get("confidence") or 1.0

    @property
    def fresh_confidence(self) -> float | None:
        return self.summary.get("fresh_confidence")

    @property
    def gain_that_holds(self) -> float:
        """On fresh scenarios, or else over the named ones, or else after a small further loss."""
        if self.fresh_gain is not None:
            return self.fresh_gain
        if not self.is_over_scenarios:
            return min(self.assumed_gain, self.gain_after_further_loss)
        if self.spends_least or "objective_value" not in self.summary:
            return self.change("expected_liquidity")
        return self.figure.sign * (self.summary["objective_value"] - self.summary["objective_before"])

    @property
    def harm_at_worst(self) -> float:
        """By how much a plan for liquidity lowers it in the worst scenario."""
        if not self.is_over_scenarios or self.figure is not Figure.LIQUIDITY:
            return 0.0
        fall = -self.change("worst_liquidity")
        return fall if fall > NOISE * self.summary["worst_liquidity_before"] else 0.0
