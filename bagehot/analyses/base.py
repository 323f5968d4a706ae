"""How an analysis is declared. Its options, task, write-back and export all follow from this."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

import numpy as np
import polars as pl
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, ValidationError, model_validator

from bagehot.analyses.names import EXAMPLES
from bagehot.analytics.clearing import Clearing
from bagehot.analytics.network import Network
from bagehot.analytics.plans import Intervention, Searched
from bagehot.analytics.progress import Deadline
from bagehot.analytics.terms import Terms
from bagehot.errors import InputError

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0)]
Banks = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Policy = Literal["optimal", "greedy"]
Part = dict[str, np.ndarray]
Places = dict[str | tuple[str, str], str]  # by bank or debt: the file and line that names it

QUICK_SECONDS = 10  # a search with a longer time limit runs in the workers' long lane
BANK_COLUMNS = ("owed", "paid", "assets", "equity", "recovery_rate", "defaulted", "cause", "wave", "loss")
CHANGE_COLUMNS = ("defaulted_before", "assets_change", "equity_change")


def from_file(kind: str, description: str, default: Any) -> Any:
    """A parameter that users may give as a file, which `bagehot.ingest.option_files` reads."""
    return Field(default, description=description, json_schema_extra={"file": kind})


class Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    alpha: Share = Field(1.0, description="share of its external assets that a defaulting bank pays out")
    beta: Share = Field(1.0, description="share of its receipts that a defaulting bank pays out")
    shock: Share = Field(0.0, description="share of external assets lost first: 0.1 for all, or BANK=0.5")
    bank_shocks: dict[str, Share] = Field({}, description="the shocks given as BANK=SHARE")
    _places: Places = PrivateAttr(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _split_shocks(cls, values: dict[str, Any]) -> dict[str, Any]:
        entries = values.get("shock", [])
        if isinstance(entries, Mapping):
            entries = [f"{bank}={share}" for bank, share in entries.items()]
        shares: dict[str | None, Any] = {}
        for entry in entries if isinstance(entries, list | tuple) else [entries]:
            bank, named, share = entry.rpartition("=") if isinstance(entry, str) else ("", "", entry)
            if shares.setdefault(bank if named else None, share) != share:
                raise ValueError(f"--shock gives two shares for {bank or 'all banks'}. Give one")
        return values | {"shock": shares.pop(None, 0.0), "bank_shocks": {**values.get("bank_shocks", {}), **shares}}

    @property
    def costs(self) -> tuple[float, float]:
        """Alpha and beta, as the public functions take them."""
        return self.alpha, self.beta

    @property
    def terms(self) -> Terms:
        return Terms(self.alpha, self.beta)

    @property
    def long(self) -> bool:
        """Whether the job may hold a worker for long."""
        return False

    @property
    def needs_network(self) -> bool:
        """Whether `check` looks at more than that the named banks and debts exist."""
        return False

    def named_banks(self) -> list[str]:
        return list(self.bank_shocks)

    def named_debts(self) -> list[tuple[str, str]]:
        return []

    def read_from(self, places: Places) -> Self:
        """Remember where files named banks and debts, for `check` to say."""
        self._places = places
        return self

    def check(self, network: Network) -> None:
        """Refuse options that do not fit this network."""
        problems = []
        for named in (*self.named_banks(), *self.named_debts()):
            try:
                network.position(named) if isinstance(named, str) else network.debt_position(*named)
            except InputError as error:
                problems.append(f"{self._places[named]}: {error}" if named in self._places else str(error))
        if len(problems) > EXAMPLES:
            problems[EXAMPLES:] = [f"And {len(problems) - EXAMPLES:,} more are unknown."]
        if problems:
            raise InputError("\n".join(problems))

    def shocked(self, network: Network) -> Network:
        lost = np.full(network.size, self.shock)
        lost[[network.position(bank) for bank in self.bank_shocks]] = list(self.bank_shocks.values())
        return network.with_assets(network.external_assets * (1 - lost))


class SearchParameters(Parameters):
    time_limit: Amount = Field(60.0, description="seconds to search before giving the best plan found")

    @property
    def long(self) -> bool:
        return self.time_limit > QUICK_SECONDS


@dataclass(frozen=True)
class Findings:
    """A cleared state, and what the analysis adds to the summary and columns of any clearing."""

    state: Clearing
    summary: dict[str, Any] = field(default_factory=dict)
    banks: dict[str, Any] = field(default_factory=dict)
    exposures: dict[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()


def causes(state: Clearing) -> pl.Series:
    """Why each bank fails; null if it does not."""
    return pl.Series([None, "fundamental", "contagion"]).gather(np.minimum(state.wave, 2))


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
    summary = {"liquidity_before": before.liquidity, "defaults_before": before.defaults, **summary}
    if isinstance(plan, Searched):
        summary |= {"status": plan.status.value, "bound": plan.bound, "gap": plan.gap}
        if plan.status in _STATUS_WARNINGS:
            notes.append(_STATUS_WARNINGS[plan.status].format(why=why_unproven(deadline)))
    changes = before.defaulted, after.assets - before.assets, after.equity - before.equity
    columns = dict(zip(CHANGE_COLUMNS, changes, strict=True)) | (banks or {})
    return Findings(after, summary, columns, exposures or {}, notes)


def why_unproven(deadline: Deadline | None) -> str:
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

P = TypeVar("P", bound=Parameters)


@dataclass(frozen=True)
class Split(Generic[P]):
    """Work in independent chunks, whose number depends only on the parameters and the count of banks."""

    count: Callable[[P, int], int]
    chunk: Callable[[Network, P, int, int], Part]  # network, parameters, this chunk's number, of how many


@dataclass(frozen=True)
class Analysis(Generic[P]):
    """`function` gets the shocked network and the parameters; with a `split`, also all chunks in order."""

    name: str
    question: str
    parameters: type[P]
    function: Callable[..., Findings]
    bank_columns: tuple[str, ...] = ()
    debt_columns: tuple[str, ...] = ()
    split: Split[P] | None = None

    @property
    def all_bank_columns(self) -> tuple[str, ...]:
        return (*BANK_COLUMNS, *self.bank_columns)

    @property
    def all_debt_columns(self) -> tuple[str, ...]:
        return ("payment", *self.debt_columns)

    def validate(self, options: Mapping[str, Any]) -> P:
        try:
            return self.parameters.model_validate({key: value for key, value in options.items() if value is not None})
        except ValidationError as error:
            raise InputError(" ".join(self._explain(problem) for problem in error.errors())) from None

    def _explain(self, problem: Any) -> str:
        if not problem["loc"]:
            return problem["msg"].removeprefix("Value error, ") + "."
        option = "--" + str(problem["loc"][0]).replace("bank_shocks", "shock").replace("_", "-")
        if problem["type"] == "missing":
            return f"{self.name} needs {option}."
        if problem["type"] == "extra_forbidden":
            return f"{self.name} has no option {option}. See: bagehot run {self.name} --help."
        if option == "--inject" and len(problem["loc"]) > 1:
            option += f" for {problem['loc'][1]!r}"
        return f"{option} {problem['msg'].removeprefix('Input ')}, but is {problem['input']!r}."
