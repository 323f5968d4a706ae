"""What is said of every plan: whom it topples, and how much of it is left if the crisis is otherwise."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import polars as pl

from bagehot.analyses.base import Findings, causes, plan_findings
from bagehot.analyses.parameters import Parameters
from bagehot.analytics import doubt
from bagehot.analytics.clearing import Clearing
from bagehot.analytics.criteria import Criterion, Figure
from bagehot.analytics.draws import DrawnNetworks, by_shock
from bagehot.analytics.evaluate import Outlook, Prospects, carry_out, prospects, sensitivity
from bagehot.analytics.greedy import GreedyBailout
from bagehot.analytics.names import some
from bagehot.analytics.network import Floats
from bagehot.analytics.plans import Bailout, Intervention, Plan, Status
from bagehot.analytics.progress import Deadline, checkpoint, clock
from bagehot.analytics.scenarios import NamedScenarios, RandomScenarios, Scenarios
from bagehot.analytics.typed import in_figures
from bagehot.errors import NotConverged

JUDGED_COLUMNS = ("toppled", "written_off")
SCENARIO_COLUMNS = ("default_probability", "default_probability_before", *doubt.COLUMNS)

# A plan is fragile if this further loss leaves less than this share of its gain.
FRAGILE_SHOCK = 0.001
FRAGILE_SHARE = 0.5
NEARLY_ALL = 1 - 1e-9
JUDGING_MARGIN = 1.5  # a plan takes up to this many times as long to judge as no plan
CLEARINGS = 16  # and its waves, its sensitivity and the last steps of its search take as long as these
LEAST_FOR_SEARCH = 0.25  # of the time that a search would have without scenarios: it keeps this, however slow they are


def assumed_gain(summary: Mapping[str, Any]) -> float:
    """What a plan gains if the crisis is exactly as assumed. A result of an earlier release has only its liquidity."""
    return summary.get("gain", summary["liquidity"] - summary.get("liquidity_before", summary["liquidity"]))


def gain_left(summary: Mapping[str, Any]) -> float | None:
    """What FRAGILE_SHOCK leaves of the gain of a fragile plan; None for any other result."""
    gain = assumed_gain(summary)
    for row in summary.get("sensitivity", ()):
        if row["further_shock"] == FRAGILE_SHOCK and gain > 0 and row["gain"] < FRAGILE_SHARE * gain:
            return row["gain"]
    return None


def _takes_no_scenarios(analysis: str, options: Mapping[str, Any]) -> bool:
    return analysis == "frontier" or options.get("policy") == "greedy" or bool(options.get("whole_payments"))


def mend_for_fragility(analysis: str, options: Mapping[str, Any]) -> str:
    if analysis != "evaluate" and options.get("scenarios"):
        return "For one that holds, raise --volatility or --scenarios."
    if analysis != "evaluate" and options.get("shock_file"):
        return "For one that holds, add such a loss to each scenario of the --shock-file, or use --scenarios."
    if analysis != "evaluate" and options.get("networks"):
        return "The draws leave the shock as it is. For a plan that holds, add --scenarios N and --volatility V."
    search = "search" if analysis == "evaluate" else "plan"
    if _takes_no_scenarios(analysis, options):
        search = "run a plain optimal bailout"
    return f"For one that holds, {search} with --scenarios N and --volatility V, or with --shock-file FILE."


def mend_for_toppling(analysis: str) -> str:
    return f"To spare them, {'add' if analysis == 'forgiveness' else 'run forgiveness with'} --no-new-defaults."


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


def _aimed_at(side: Prospects, criterion: Criterion, worst: bool) -> float:
    """The objective over the scenarios."""
    if not worst:
        return float(side.probability @ side.objective)
    return float(criterion.sign * (criterion.sign * side.objective[side.probability > 0]).min())


class Judge:
    """Is set up before the search, so that it knows how much of the time limit its own work will take.

    `parts` are the instalments of whole payments.
    """

    def __init__(
        self,
        analysis: str,
        parameters: Parameters,
        before: Clearing,
        scenarios: Scenarios | None = None,
        parts: Floats | None = None,
    ) -> None:
        self._analysis = analysis
        self._options = dict(parameters)
        self._criterion = parameters.criterion
        self._before = before
        self._scenarios = scenarios
        self._parts = parts
        self._samples = [] if scenarios is None else [scenarios]
        if isinstance(scenarios, RandomScenarios):
            self._samples.append(scenarios.fresh())
        started = clock()
        if isinstance(scenarios, DrawnNetworks):
            self._samples.append(fresh := scenarios.fresh(before.network))
            scenarios.draw_ahead(before.network)
            fresh.draw_ahead(before.network)
        self._drawing_seconds = clock() - started
        self._without_plan = self._prospects(Plan.of(before.network))
        self._seconds = clock() - started - self._drawing_seconds
        self._deadline: Deadline | None = None
        self._is_short_of_time = False

    def _prospects(self, plan: Plan) -> list[Prospects]:
        if self._samples:
            checkpoint(f"clearing {sum(map(len, self._samples)):,} scenarios")
        network, terms = self._before.network, self._before.terms
        return [prospects(network, terms, plan, sample, self._criterion) for sample in self._samples]

    def leaving_time(self, deadline: Deadline) -> Deadline:
        """The search's share of the time, of which only one clearing and this judge have used any.

        The scenarios are cleared to the end even past the limit. If that left the search no time, the user would wait
        as long and get an empty plan. So the search keeps a share, and the run then takes longer than its limit.
        """
        one_clearing = deadline.used - self._seconds - self._drawing_seconds
        without_scenarios = deadline.seconds - (1 + CLEARINGS) * one_clearing
        left = without_scenarios - self._scenario_seconds
        least = LEAST_FOR_SEARCH * without_scenarios
        self._is_short_of_time = bool(self._samples) and left < least
        self._deadline = Deadline(max(least, 0.0)) if self._is_short_of_time else deadline.within(left)
        return self._deadline

    @property
    def _scenario_seconds(self) -> float:
        """To draw the scenarios, and to clear them without the plan and with it."""
        return self._drawing_seconds + (1 + JUDGING_MARGIN) * self._seconds

    def _over_scenarios(self, plan: Plan) -> tuple[dict[str, Any], dict[str, Any]]:
        """What scenarios add to the summary, and to the banks."""
        if self._scenarios is None:
            return {}, {}
        seen, *fresh = (
            Outlook(*sides, criterion=self._criterion)
            for sides in zip(self._without_plan, self._prospects(plan), strict=True)
        )
        summary: dict[str, Any] = {"scenarios": len(self._scenarios)}
        banks = {}
        for suffix, side in (("", seen.after), ("_before", seen.before)):
            summary |= {f"expected_{figure.key}{suffix}": side.mean(figure) for figure in Figure}
            summary["worst_liquidity" + suffix] = float(side.liquidity[side.probability > 0].min())
            summary[f"objective{suffix or '_value'}"] = _aimed_at(
                side, self._criterion, self._options.get("aim") == "worst"
            )
            banks["default_probability" + suffix] = side.default_probability
        for unseen in fresh:
            summary["fresh_gain"] = unseen.gain
            summary["fresh_gain_error"] = unseen.gain_error
            summary["fresh_defaults"] = unseen.after.mean(Figure.DEFAULTS)
        shocks: Scenarios | None = self._scenarios
        if isinstance(self._scenarios, DrawnNetworks):
            shocks = self._scenarios.shocks
            summary["networks"] = self._scenarios.count
            for suffix, side in (("", seen.after), ("_before", seen.before)):
                summary["spread" + suffix] = doubt.spread(side.defaults, side.unpaid, side.probability)
            banks |= seen.after.doubts
        if isinstance(shocks, NamedScenarios):
            summary["named_scenarios"] = _named_rows(shocks, seen, are_drawn=not self._scenarios.shares_debts)
        return summary, banks

    def _objectives_that_would_act(self) -> list[Figure]:
        """Those that are lower if every bank that may have cash gets the whole budget."""
        network = self._before.network
        budget, unit = self._options["budget"], self._options.get("round")
        cash = (budget // unit * unit if unit else budget) * network.bank_mask(self._options.get("eligible"))
        plan, figures = Plan.of(network, cash), [figure for figure in Figure if figure is not Figure.LIQUIDITY]
        if self._scenarios is None:
            after = carry_out(self._before, plan).after
            sides = [(getattr(self._before, figure.key), getattr(after, figure.key)) for figure in figures]
        else:
            seen = prospects(network, self._before.terms, plan, self._scenarios, self._criterion)
            sides = [(self._without_plan[0].mean(figure), seen.mean(figure)) for figure in figures]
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

    def _on_one_estimate(self, intervention: Intervention) -> Iterable[str]:
        network = self._before.network
        if not network.reconstructed or self._options.get("networks"):
            return
        mend = "run an optimal bailout with" if _takes_no_scenarios(self._analysis, self._options) else "add"
        yield (
            f"{1 - network.known_share:.1%} of the interbank debts is estimated. The plan's figures, and any status "
            "and bound, are about this one estimate, and the plan may do far less on the true network. To "
            f"{'judge it' if self._analysis == 'evaluate' else 'plan'} over many networks that fit the same data, "
            f"{mend} --networks N."
        )
        if (invented := intervention.plan.forgiven & network.estimated).any():
            yield (
                f"The plan forgives {invented.sum():,} estimated debt(s), worth "
                f"{in_figures(network.amount[invented].sum())}, which may not exist. "
                "With --networks N, only known debts are forgiven."
            )

    def _warnings(self, intervention: Intervention, summary: dict[str, Any]) -> Iterable[str]:
        if isinstance(intervention, Bailout) and intervention.greedy_cut_short:
            yield "Greedy was cut short, so the plan may be worse than greedy's. Raise --time-limit."
        if isinstance(intervention, GreedyBailout) and intervention.cut_short:
            yield "Greedy was cut short, and has left some of the budget unplaced. Raise --time-limit."
        if self._is_short_of_time and summary.get("status") in (Status.FEASIBLE, Status.UNKNOWN):
            yield (
                f"Judging a plan on {sum(map(len, self._samples)):,} scenarios takes about "
                f"{math.ceil(self._scenario_seconds):,} s, which left the search little of the time limit. "
                "Raise --time-limit by at least that much."
            )
        gain = intervention.gain
        if (left := gain_left(summary | {"liquidity": intervention.liquidity})) is not None:
            yield (
                f"The plan is fragile: a further loss of {FRAGILE_SHOCK:.1%} on external assets cuts its gain from "
                f"{in_figures(gain)} to {in_figures(left)}. {mend_for_fragility(self._analysis, self._options)}"
            )
        yield from self._idle_budget(intervention)
        yield from self._on_one_estimate(intervention)
        if summary["toppled"]:
            names = [self._before.network.names[bank] for bank in np.flatnonzero(intervention.toppled).tolist()]
            yield (
                f"The plan topples {len(names):,} bank(s) that would not have failed without it: {some(names)}. "
                f"{mend_for_toppling(self._analysis)}"
            )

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
        scenario_summary, scenario_banks = self._over_scenarios(plan)
        found = plan_findings(
            intervention,
            summary,
            warnings=warnings,
            banks=banks | scenario_banks,
            exposures={"forgiven": plan.forgiven},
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
