"""How an analysis is declared. Its options, task, write-back and export all follow from this.

An analysis can import all that it needs from here.
"""

import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Generic, Literal, NamedTuple, get_args, get_origin

import numpy as np
import polars as pl
from pydantic import ValidationError

from bagehot.analyses import sweep_values
from bagehot.analyses.option_types import Amount as Amount
from bagehot.analyses.option_types import Banks as Banks
from bagehot.analyses.option_types import Share as Share
from bagehot.analyses.option_types import another_network as another_network
from bagehot.analyses.option_types import from_file as from_file
from bagehot.analyses.options import Options as Options
from bagehot.analyses.options import P
from bagehot.analyses.parameters import Parameters as Parameters
from bagehot.analyses.parameters import SearchParameters as SearchParameters
from bagehot.analytics.clearing import Clearing
from bagehot.analytics.clearing.solvency import assets_left
from bagehot.analytics.criteria import Figure
from bagehot.analytics.network import Network
from bagehot.analytics.plans import Intervention, Searched
from bagehot.analytics.progress import Deadline
from bagehot.errors import InputError
from bagehot.options import spelt

Policy = Literal["optimal", "greedy"]
Part = dict[str, np.ndarray]

BANK_COLUMNS = ("owed", "paid", "assets", "equity", "recovery_rate", "defaulted", "cause", "wave", "loss")
CHANGE_COLUMNS = ("defaulted_before", "assets_change", "equity_change")
COSTS = "--shock 8% --alpha 0.9 --beta 0.9"  # in examples


@dataclass(frozen=True)
class Findings:
    """A cleared state, and what the analysis adds to the summary and columns of any clearing.

    An analysis that does not clear gives None as its state. Its result then has only what it adds.
    """

    state: Clearing | None
    summary: dict[str, Any] = field(default_factory=dict)
    banks: dict[str, Any] = field(default_factory=dict)
    exposures: dict[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    by_scenario: pl.DataFrame | None = None


def causes(state: Clearing) -> pl.Series:
    """Why each bank fails; null if it does not. A fire sale is the cause if it would stand but for its loss on that."""
    kind = np.minimum(state.wave, 2)
    if state.terms.has_sales:
        network, terms = state.network, state.terms
        at_old_prices = assets_left(network, terms, state.defaulted)
        kind[state.defaulted & ~terms.fails(at_old_prices, state.received, network.owed)] = 3
    return pl.Series([None, "fundamental", "contagion", "fire-sale"]).gather(kind)


def plan_findings(
    plan: Intervention,
    summary: dict[str, Any],
    *,
    warnings: Iterable[str] = (),
    banks: dict[str, Any] | None = None,
    exposures: dict[str, Any] | None = None,
    deadline: Deadline | None = None,
) -> Findings:
    """The state after a plan, beside the state before it, with the proof if it was searched for by `deadline`."""
    before = plan.before
    after = plan.after
    notes = list(warnings)
    summary = {f"{figure.key}_before": getattr(before, figure.key) for figure in Figure} | summary
    if isinstance(plan, Searched):
        summary |= {"status": plan.status.value, "bound": plan.bound, "gap": plan.gap}
        if plan.status in _STATUS_WARNINGS:
            notes.append(_STATUS_WARNINGS[plan.status].format(why=why_unproven(deadline, plan.solver_crashes)))
    changes = before.defaulted, after.assets - before.assets, after.equity - before.equity
    columns = dict(zip(CHANGE_COLUMNS, changes, strict=True)) | (banks or {})
    return Findings(after, summary, columns, exposures or {}, notes)


def why_unproven(deadline: Deadline | None, solver_crashes: Sequence[str] = ()) -> str:
    if solver_crashes:
        return f"{solver_crashes[-1]} The search went on without it. If memory ran out, free some and run again."
    if deadline is None or deadline.nearly_used:
        return "Time ran out, so a longer --time-limit may help."
    return (
        "A longer --time-limit would not help: the problem is too large, or its amounts too far apart, to prove more."
    )


_STATUS_WARNINGS = {
    "feasible": "The plan is valid but not proven best: see bound and gap. {why}",
    "infeasible": "No plan meets the conditions, so the figures are those without any plan.",
    "unknown": "No plan was found that meets the conditions, so the figures are those without any plan. {why}",
}


@dataclass(frozen=True)
class Split(Generic[P]):
    """Work in independent chunks, whose number depends only on the parameters and the count of banks."""

    count: Callable[[P, int], int]
    chunk: Callable[[Network, P, int, int], Part]  # network, parameters, this chunk's number, of how many


def given_any(*names: str) -> Callable[[Collection[str]], bool]:
    """For `Analysis.called_for`."""
    return lambda options: any(name in options for name in names)


class Plans(Enum):
    """Which plans an analysis' result holds."""

    NONE = auto()
    GIVEN = auto()
    BEST = auto()  # one, which it searches for
    BY_BUDGET = auto()  # the best for each of several budgets


class Help(NamedTuple):
    example: str = ""  # what follows the command, or its files
    leading: tuple[str, ...] = ()  # the options that its --help leads with


class Reported(NamedTuple):
    """A section of the report, for each result. By default it has the summary, and the first banks by each column.

    Other `contents` come from a function of the result and all the report's results, which returns a `Section` or
    None. It is named as "module:function", so that the charts' library is loaded only when a report is written.
    """

    title: str
    contents: str = "bagehot.report.sections:figures_and_banks"


@dataclass(frozen=True)
class Analysis(Generic[P]):
    """`function` gets the network and the parameters; with a `split`, also all chunks in order.

    The network comes after its shock, unless `before_shock` is set. Each option that is declared as
    `another_network` adds a keyword argument. A report from files runs the analysis if `called_for` its options.
    """

    name: str
    question: str
    parameters: type[P]
    function: Callable[..., Findings]
    bank_columns: tuple[str, ...] = ()
    debt_columns: tuple[str, ...] = ()
    split: Split[P] | None = None
    before_shock: bool = False
    plans: Plans = Plans.NONE
    help: Help = Help()
    section: Reported | None = None
    called_for: Callable[[Collection[str]], bool] = lambda options: False
    rejudge: Callable[..., Findings] | None = None  # for a search: as `function`, but of the `stored` result's plan
    leads_with_own: bool = False  # its own figures come first, since those of the clearing are before any scenario
    sweeps_in_report: bool = True  # or else it takes the first values of --vary

    @property
    def all_bank_columns(self) -> tuple[str, ...]:
        return (*BANK_COLUMNS, *self.bank_columns)

    @property
    def all_debt_columns(self) -> tuple[str, ...]:
        return ("payment", *self.debt_columns)

    def choices(self, option: str) -> tuple[str, ...]:
        """The words that an option takes, if it takes one of a few."""
        field = self.parameters.model_fields.get(option)
        kinds = (field.annotation, *get_args(field.annotation)) if field else ()  # it may be optional
        return next((get_args(kind) for kind in kinds if get_origin(kind) is Literal), ())

    def validate(self, options: Mapping[str, Any]) -> P:
        """With `vary`, every combination is checked, and the parameters are those of the first."""
        given = {key: value for key, value in options.items() if value is not None}
        if (stated := given.pop("vary", None)) is None:
            return self._validated(given)
        values = sweep_values.values_of(stated)
        for option in values:
            if option not in self.parameters.model_fields:
                raise InputError(f"--vary needs an option of {self.name}, which has no {spelt(option)}.")
            if not sweep_values.takes_one_number(self.parameters.model_fields[option].annotation):
                raise InputError(f"--vary needs an option that takes one number, and {spelt(option)} does not.")
        sweep_values.refuse_given(values, given)
        runs = [self._validated(sweep_values.with_values(given, one)) for one in sweep_values.combinations(values)]
        taken = {option: list(dict.fromkeys(getattr(run, option) for run in runs)) for option in values}
        return runs[0].model_copy(update={"vary": taken})

    def _validated(self, options: Mapping[str, Any]) -> P:
        try:
            return self.parameters.model_validate(options)
        except ValidationError as error:
            raise InputError(" ".join(self._explain(problem) for problem in error.errors())) from None

    def _explain(self, problem: Any) -> str:
        if not problem["loc"]:
            return problem["msg"].removeprefix("Value error, ").removesuffix(".") + "."
        option = "--" + str(problem["loc"][0]).replace("bank_shocks", "shock").replace("_", "-")
        if problem["type"] == "missing":
            return f"{self.name} needs {option}."
        if problem["type"] == "extra_forbidden":
            return f"{self.name} has no option {option}. See: bagehot run {self.name} --help."
        if option == "--inject" and len(problem["loc"]) > 1:
            option += f" for {problem['loc'][1]!r}"
        fault = problem["msg"].removeprefix("Input ").removeprefix("Value error, ")
        return f"{option} {fault}, but is {reprlib.repr(problem['input'])}."
