"""The findings that every plan gets: its gain, whom it topples, and how it fares if the crisis is otherwise."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import polars as pl

from bagehot.analyses.base import Findings, causes, plan_findings
from bagehot.analyses.parameters import Parameters
from bagehot.analyses.trial import Trial
from bagehot.analytics.clearing import Clearing
from bagehot.analytics.criteria import Figure
from bagehot.analytics.evaluate import carry_out, sensitivity
from bagehot.analytics.greedy import GreedyBailout
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.plans import Bailout, Intervention, Plan, Status
from bagehot.analytics.progress import Deadline
from bagehot.analytics.scenarios import Scenarios
from bagehot.errors import NotConverged

JUDGED_COLUMNS = ("toppled", "written_off")

NEARLY_ALL = 1 - 1e-9
CLEARINGS = 16  # a plan's waves, its sensitivity and the last steps of its search take as long as these
LEAST_FOR_SEARCH = 0.25  # of the time that a search would have without scenarios: it keeps this, however slow they are


class Judge:
    """Is set up before the search, so that it knows how much of the time limit its own work will take.

    `parts` are the instalments of whole payments, and `targets` the banks that a rescue is for.
    """

    def __init__(
        self,
        parameters: Parameters,
        before: Clearing,
        scenarios: Scenarios | None = None,
        parts: Floats | None = None,
        targets: Mask | None = None,
    ) -> None:
        self._options = dict(parameters)
        self._criterion = parameters.criterion
        self._before = before
        self._parts = parts
        self._trial = None if scenarios is None else Trial(before, scenarios, self._criterion, targets)
        self._deadline: Deadline | None = None
        self._is_short_of_time = False

    def leaving_time(self, deadline: Deadline) -> Deadline:
        """The search's share of the time, of which only one clearing and this judge have used any.

        The scenarios are cleared to the end even past the limit. If that left the search no time, the user would wait
        as long and get an empty plan. So the search keeps a share, and the run then takes longer than its limit.
        """
        one_clearing = deadline.used - (self._trial.seconds_so_far if self._trial else 0.0)
        without_scenarios = deadline.seconds - (1 + CLEARINGS) * one_clearing
        left = without_scenarios - (self._trial.seconds if self._trial else 0.0)
        least = LEAST_FOR_SEARCH * without_scenarios
        self._is_short_of_time = self._trial is not None and left < least
        self._deadline = Deadline(max(least, 0.0)) if self._is_short_of_time else deadline.within(left)
        return self._deadline

    def _objectives_that_would_act(self) -> list[Figure]:
        """Those that are lower if every bank that may have cash gets the whole budget."""
        network = self._before.network
        budget, unit = self._options["budget"], self._options.get("round")
        cash = (budget // unit * unit if unit else budget) * network.bank_mask(self._options.get("eligible"))
        plan, figures = Plan.of(network, cash), [figure for figure in Figure if figure is not Figure.LIQUIDITY]
        if self._trial is None:
            after = carry_out(self._before, plan).after
            sides = [(getattr(self._before, figure.key), getattr(after, figure.key)) for figure in figures]
        else:
            seen = self._trial.outcomes(plan)
            sides = [(self._trial.without_plan[0].mean(figure), seen.mean(figure)) for figure in figures]
        return [figure for figure, (before, after) in zip(figures, sides, strict=True) if after < NEARLY_ALL * before]

    def _idle_budget(self, intervention: Intervention) -> Iterable[str]:
        is_idle = self._options.get("budget") and not intervention.plan.injection.any()
        if is_idle and (self._options.get("round") or 0) > self._options["budget"]:
            yield "The plan injects nothing, since --round is more than the whole --budget. Lower --round."
            return
        if not is_idle or self._criterion.figure is not Figure.LIQUIDITY:
            return
        with suppress(NotConverged):
            if figures := self._objectives_that_would_act():
                yield (
                    "The plan injects nothing, since it is for liquidity, and no cash was found to raise that. But "
                    f"there are {' and '.join(figure.value.replace('-', ' ') for figure in figures)} that cash can "
                    f"lower. To plan for that, add {' or '.join(f'--objective {figure}' for figure in figures)}."
                )

    def _warnings(self, intervention: Intervention, summary: dict[str, Any]) -> Iterable[str]:
        if isinstance(intervention, Bailout) and intervention.greedy_cut_short:
            yield "Greedy was cut short, so the plan may be worse than greedy's. Raise --time-limit."
        if isinstance(intervention, GreedyBailout) and intervention.cut_short:
            yield "Greedy was cut short, and has left some of the budget unplaced. Raise --time-limit."
        if self._trial and self._is_short_of_time and summary.get("status") in (Status.FEASIBLE, Status.UNKNOWN):
            yield (
                f"Judging a plan on {self._trial.runs:,} scenarios takes about "
                f"{math.ceil(self._trial.seconds):,} s, which left the search little of the time limit. "
                "Raise --time-limit by at least that much."
            )
        yield from self._idle_budget(intervention)

    def findings(self, intervention: Intervention, summary: dict[str, Any], warnings: Iterable[str] = ()) -> Findings:
        """`summary` says what the plan spends, and its objective if that is the amount spent.

        Of the columns, an analysis shows those that it declares.
        """
        plan, after, toppled = intervention.plan, intervention.after, intervention.toppled
        # A toppled bank was solvent with all its claims, so if it fails in wave 1 then the write-off sinks it.
        sunk = np.flatnonzero(toppled & (after.wave == 1))
        banks = {
            "cause": causes(after).scatter(sunk, pl.Series(["forgiveness"] * len(sunk), dtype=pl.String)),
            "injection": plan.injection,
            "toppled": toppled,
            "written_off": intervention.written_off,
        }
        aims_at_worst = self._options.get("aim") == "worst"
        scenario_summary, scenario_banks = self._trial.findings(plan, aims_at_worst) if self._trial else ({}, {})
        found = plan_findings(
            intervention,
            summary,
            warnings=warnings,
            banks=banks | scenario_banks,
            exposures=plan.debt_columns,
            deadline=self._deadline,
        )
        judged = {
            "objective": self._criterion.figure.value,
            "objective_before": intervention.objective_before,
            "objective_value": intervention.objective_value,
            "gain": intervention.gain + 0.0,
            "toppled": int(toppled.sum()),
        }
        summary = found.summary | judged | scenario_summary | summary
        if summary.get("status") == "optimal":  # the two were summed in different orders
            summary["bound"] = summary["objective_value"]
        summary["sensitivity"] = [asdict(row) for row in sensitivity(intervention, self._parts)]
        return replace(found, summary=summary, warnings=[*found.warnings, *self._warnings(intervention, summary)])
