"""Trying a plan over its scenarios, and over fresh ones that no search has seen."""

from typing import Any

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.criteria import Criterion, Figure
from bagehot.analytics.draws import DrawnNetworks, by_shock
from bagehot.analytics.evaluate import Outlook, ScenarioOutcomes, scenario_outcomes
from bagehot.analytics.network import Mask
from bagehot.analytics.plans import Plan
from bagehot.analytics.progress import checkpoint, clock
from bagehot.analytics.scenarios import NamedScenarios, RandomScenarios, Scenarios, uncertainty

SCENARIO_COLUMNS = ("default_probability", "default_probability_before", *uncertainty.COLUMNS)
SHARE_DIGITS = 12  # so that nineteen twentieths show as 0.95
JUDGING_MARGIN = 1.5  # a plan takes up to this many times as long to judge as no plan


def _named_rows(scenarios: NamedScenarios, seen: Outlook, are_drawn: bool) -> list[dict[str, Any]]:
    """Over drawn networks, each row has the means over its draws."""
    rows: list[dict[str, Any]] = [{"scenario": name} for name in scenarios.shocks]
    if scenarios.probability:
        rows = [row | {"probability": share} for row, share in zip(rows, scenarios.probabilities.tolist(), strict=True)]
    for figure in Figure:
        kind = int if figure is Figure.DEFAULTS and not are_drawn else float
        for suffix, side in (("_before", seen.before), ("", seen.after)):
            for row, value in zip(rows, by_shock(getattr(side, figure.key), len(rows)), strict=True):
                row[figure.key + suffix] = kind(value)
    return rows


def _aimed_at(side: ScenarioOutcomes, criterion: Criterion, worst: bool) -> float:
    """The objective over the scenarios."""
    if not worst:
        return float(side.probability @ side.objective)
    return float(criterion.sign * (criterion.sign * side.objective[side.probability > 0]).min())


class Trial:
    """Clears the scenarios without any plan at once, and so knows the `seconds` that it will take in all."""

    def __init__(self, before: Clearing, scenarios: Scenarios, criterion: Criterion, targets: Mask | None) -> None:
        self._targets = targets
        self._before = before
        self._scenarios = scenarios
        self._criterion = criterion
        self._samples = [scenarios]
        started = clock()
        if isinstance(scenarios, RandomScenarios):
            self._samples.append(scenarios.fresh())
        if isinstance(scenarios, DrawnNetworks):
            self._samples.append(fresh := scenarios.fresh(before.network))
            scenarios.draw_ahead(before.network)
            fresh.draw_ahead(before.network)
        self.runs = sum(map(len, self._samples))
        drawn = clock()
        self.without_plan = self._outcomes(Plan.of(before.network))
        self.seconds_so_far = clock() - started
        self.seconds = self.seconds_so_far + JUDGING_MARGIN * (clock() - drawn)

    def outcomes(self, plan: Plan, sample: int = 0) -> ScenarioOutcomes:
        return scenario_outcomes(
            self._before.network, self._before.terms, plan, self._samples[sample], self._criterion, self._targets
        )

    def _outcomes(self, plan: Plan) -> list[ScenarioOutcomes]:
        checkpoint(f"clearing {self.runs:,} scenarios")
        return [self.outcomes(plan, sample) for sample in range(len(self._samples))]

    def findings(self, plan: Plan, aims_at_worst: bool) -> tuple[dict[str, Any], dict[str, Any]]:
        """What scenarios add to the summary, and to the banks."""
        seen, *fresh = (
            Outlook(*sides, criterion=self._criterion)
            for sides in zip(self.without_plan, self._outcomes(plan), strict=True)
        )
        summary: dict[str, Any] = {"scenarios": len(self._scenarios)}
        banks = {}
        for suffix, side in (("", seen.after), ("_before", seen.before)):
            summary |= {f"expected_{figure.key}{suffix}": side.mean(figure) for figure in Figure}
            summary["worst_liquidity" + suffix] = float(side.liquidity[side.probability > 0].min())
            summary[f"objective{suffix or '_value'}"] = _aimed_at(side, self._criterion, aims_at_worst)
            banks["default_probability" + suffix] = side.default_probability
        for unseen in fresh:
            summary["fresh_gain"] = unseen.gain
            summary["fresh_gain_error"] = unseen.gain_error
            summary["fresh_defaults"] = unseen.after.mean(Figure.DEFAULTS)
        if self._targets is not None:
            for key, tried in zip(("share_solvent", "fresh_confidence"), (seen, *fresh), strict=False):
                summary[key] = round(float(tried.after.targets_stand @ tried.after.probability), SHARE_DIGITS)
        shocks: Scenarios | None = self._scenarios
        if isinstance(self._scenarios, DrawnNetworks):
            shocks = self._scenarios.shocks
            summary["networks"] = self._scenarios.count
            for suffix, side in (("", seen.after), ("_before", seen.before)):
                summary["spread" + suffix] = uncertainty.spread(side.defaults, side.unpaid, side.probability)
            banks |= seen.after.doubts
        if isinstance(shocks, NamedScenarios):
            summary["named_scenarios"] = _named_rows(shocks, seen, are_drawn=not self._scenarios.shares_debts)
        return summary, banks
