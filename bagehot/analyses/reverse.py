"""Reverse stress tests: the least shock that does a given harm, and the few banks whose failure does most."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from bagehot.analyses.base import Analysis, Findings, Help, Reported, given_any, why_unproven
from bagehot.analyses.given_plans import GivenPlan, cost_of
from bagehot.analyses.objective_options import FigureName, WeightParameters
from bagehot.analyses.option_types import Amount, Column
from bagehot.analyses.parameters import SearchParameters
from bagehot.analyses.result import Result
from bagehot.analyses.scenario_options import USUALLY, DrawParameters
from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.clearing.valuation import creeping_at_most
from bagehot.analytics.draws import DrawnNetworks
from bagehot.analytics.holdings import required
from bagehot.analytics.network import Floats, Network
from bagehot.analytics.plans import Plan
from bagehot.analytics.progress import Deadline
from bagehot.analytics.reverse import over_draws
from bagehot.analytics.reverse.breaking_shock import Breaking, Harm, Path, breaking_shock
from bagehot.analytics.reverse.worst_banks import WorstBanks
from bagehot.analytics.scenarios import ASSET
from bagehot.analytics.stated_terms import COLUMN, bank_weights, column_named
from bagehot.errors import InputError, NotConverged

QUESTIONS = ("until_defaults", "until_unpaid", "until_fails", "worst")
SEARCH_SHARE = 0.8  # of the time limit. The rest is for the harm curve.
STORED_SHARE = 0.4  # of the time limit, for the stored estimate, if networks are drawn too
CURVE_POINTS = 21
CURVE_REACH = 1.5  # times the larger breaking shock
CURVE_LEAST = 0.1  # its reach, if the harm is done without any shock
JUST_BEFORE = 1 - 1e-6  # a breaking shock, for one more point that shows the cliff


class ReverseParameters(WeightParameters, GivenPlan, DrawParameters, SearchParameters):
    by_bank: ClassVar[tuple[str, ...]] = (*WeightParameters.by_bank, "along")

    until_defaults: int | None = Field(
        None, ge=1, description="find the least further shock at which so many banks fail"
    )
    until_unpaid: Amount | None = Field(None, description="or at which so much goes unpaid")
    until_fails: str | None = Field(None, description="or at which this bank fails")
    along: Column | None = Field(None, description="scale that shock by bank, or put it on one asset")
    worst: int | None = Field(None, ge=1, description="or find so many banks whose failure together does most harm")
    objective: FigureName = Field("defaults", description="what that harm is measured in")

    @field_validator("along", mode="wrap")
    @classmethod
    def _an_asset_will_do(cls, value: Any, as_column: Any) -> Any:
        if isinstance(value, str) and not value.startswith(ASSET) and not column_named(value):
            raise ValueError(f"should be {COLUMN}NAME or {ASSET}ID")
        return value if isinstance(value, str) and value.startswith(ASSET) else as_column(value)

    @model_validator(mode="after")
    def _one_question(self) -> Self:
        if sum(getattr(self, question) is not None for question in QUESTIONS) != 1:
            raise ValueError("reverse needs exactly one of --until-defaults, --until-unpaid, --until-fails and --worst")
        if self.worst and self.along is not None:
            raise ValueError("--along shapes a shock, and --worst declares banks failed. Leave out one of them")
        if not self.worst and (self.objective != "defaults" or self.weight is not None):
            raise ValueError(
                "--objective and --weight measure the harm for --worst. Leave them out of a search for a shock"
            )
        if not self.networks:
            self.refuse_idle("seed", "chooses the drawn networks. Add --networks N")
        return self

    @property
    def asset(self) -> str | None:
        return self.along.removeprefix(ASSET) if isinstance(self.along, str) and self.along.startswith(ASSET) else None

    @property
    def needs_holdings(self) -> bool:
        return super().needs_holdings or self.asset is not None

    @property
    def needs_network(self) -> bool:
        return super().needs_network or self.worst is not None

    def single_banks(self) -> list[str]:
        return super().single_banks() + ([] if self.until_fails is None else [self.until_fails])

    def direction(self, network: Network, said: list[str]) -> Floats | str | None:
        return self.asset or bank_weights(network, self.along, said, "--along")

    def harm_in(self, network: Network) -> Harm:
        bank = None if self.until_fails is None else network.position(self.until_fails)
        return Harm(self.until_defaults, self.until_unpaid, bank)

    def check(self, network: Network) -> None:
        super().check(network)
        self.direction(network, [])
        self.refuse_estimated(network, self.named_debts())
        if self.asset is not None:
            required(network.holdings, "--along asset:ID").position(self.asset)
        if self.worst and self.worst > (standing := network.size - network.bank_mask(self.fail).sum()):
            raise InputError(
                f"--worst is {self.worst:,}, but there are only {standing:,} banks to choose from. Lower it."
            )


def _harm_curve(paths: dict[str, Path], found: list[Breaking], deadline: Deadline) -> tuple[list[dict[str, Any]], bool]:
    """`paths` are by the suffix of their keys. Also returns whether there was time for every point.

    A shock under which the network does not clear is left out.
    """
    breaking = [one.at.shock for one in found if one.at is not None]
    reach = min(CURVE_REACH * max(breaking) or CURVE_LEAST, 1.0) if len(breaking) == len(found) else 1.0
    even = np.linspace(0, reach, CURVE_POINTS).tolist()
    most_telling_first = [0.0, *breaking, *(JUST_BEFORE * shock for shock in breaking), *even[::4], *even]
    rows: dict[float, dict[str, Any]] = {}
    is_whole = True
    for shock in dict.fromkeys(most_telling_first):
        if rows and deadline.passed:
            is_whole = False
            break
        with suppress(NotConverged), creeping_at_most(deadline.left / 2 if rows else np.inf):
            states = {suffix: path.at(shock) for suffix, path in paths.items()}
            rows[shock] = {"shock": shock} | {
                key + suffix: getattr(state, key) for suffix, state in states.items() for key in ("defaults", "unpaid")
            }
    return [rows[shock] for shock in sorted(rows)], is_whole


def _doubt_about(found: Breaking, suffix: str, deadline: Deadline) -> str:
    why = "The network is on the edge of a spiral there."
    if deadline.nearly_used:
        why = "Time ran out, so raise --time-limit."
    return (
        f"A lower shock than breaking_shock{suffix} may do the harm too: the search ruled out only those below "
        f"{found.bound:.6g}. {why}"
    )


def _breaking(network: Network, parameters: ReverseParameters, plan: Plan, deadline: Deadline) -> Findings:
    warnings: list[str] = []
    along = parameters.direction(network, warnings)
    harm = parameters.harm_in(network)
    plans = {"": plan, "_before": Plan.of(network)} if parameters.has_plan else {"": plan}
    paths = {suffix: Path.of(network, parameters.terms, one, along) for suffix, one in plans.items()}
    found: dict[str, Breaking] = {}
    searching = deadline.share(SEARCH_SHARE)
    for suffix, path in paths.items():
        own = searching.share(1 / (len(paths) - len(found)))
        found[suffix] = breaking_shock(path, harm, own)
        if not found[suffix].is_exact:
            warnings.append(_doubt_about(found[suffix], suffix, own))
    summary: dict[str, Any] = {f"breaking_shock{suffix}": one.at and one.at.shock for suffix, one in found.items()}
    summary |= {f"breaking_shock_bound{suffix}": one.bound for suffix, one in found.items() if not one.is_exact}
    point = found[""].at
    if point is None:
        does = "does" if found[""].is_exact else "was found to do"
        warnings.append(f"No further shock {does} that harm, so the figures are those without one.")
    elif not point.shock:
        warnings.append("That harm is done without any further shock.")
    state = point.state if point else paths[""].at(0.0)
    summary["further_loss"] = float(
        (network.external_assets - paths[""].shocked(point.shock if point else 0.0).external_assets).sum()
    )
    summary["harm_curve"], is_whole = _harm_curve(paths, list(found.values()), deadline)
    if not is_whole:
        warnings.append("Time ran out, so the harm curve lacks some points. Raise --time-limit.")
    return Findings(state, summary, warnings=warnings)


def _worst(network: Network, parameters: ReverseParameters, plan: Plan, deadline: Deadline) -> Findings:
    criterion, terms = parameters.criterion, parameters.terms
    before: Clearing = clear_under(plan.applied_to(network), terms)
    search = WorstBanks(before, criterion, parameters.worst or 0)
    search.run(deadline)
    after = search.after(search.best)
    status, bound, gap = search.verdict_on_gain(-criterion.score(before), -criterion.sign, criterion.value(after))
    summary = {
        "worst_banks": sorted(network.names[bank] for bank in search.best),
        "objective": criterion.figure.value,
        "objective_before": criterion.value(before),
        "objective_value": criterion.value(after),
        "status": status.value,
        "bound": bound,
        "gap": gap,
    }
    warnings = []
    if gap:
        warnings.append(f"Other banks may do more harm: see bound and gap. {why_unproven(deadline)}")
    if not terms.has_costs and terms.lgd is None:
        warnings.append(
            "A bank that is declared failed still pays all that it can. For a loss, add --lgd, or --alpha and --beta."
        )
    return Findings(after, summary, {"declared": np.isin(np.arange(network.size), search.best)}, warnings=warnings)


def _over_draws(
    found: Findings, network: Network, parameters: ReverseParameters, plan: Plan, deadline: Deadline
) -> Findings:
    """Ask the same question of each drawn network."""
    draws, terms = DrawnNetworks(parameters.networks or 1, parameters.seed), parameters.terms
    summary: dict[str, Any] = {}
    banks, warnings = {}, []
    if parameters.worst:
        search = partial(over_draws.worst_banks, terms=terms, criterion=parameters.criterion, count=parameters.worst)
        answers = over_draws.answers(search, draws, network, plan, deadline)
        banks["chosen_probability"] = chosen = np.mean(answers.values, axis=0)
        if (least := chosen[found.banks["declared"]].min()) < USUALLY:
            warnings.append(
                f"One of the worst banks of the stored estimate is among them in only {least:.0%} of the drawn "
                "networks. Go by chosen_probability."
            )
    else:
        along, harm = parameters.direction(network, []), parameters.harm_in(network)
        find = partial(over_draws.least_shock, terms=terms, along=along, harm=harm)
        answers = over_draws.answers(
            find, draws, network, plan, deadline.share(1 / 2) if parameters.has_plan else deadline
        )
        summary["spread"] = over_draws.spread(answers.values)
        if parameters.has_plan:
            unplanned = over_draws.answers(find, draws, network, Plan.of(network), deadline, len(answers.values))
            answers = answers._replace(are_proven=answers.are_proven and unplanned.are_proven)
            summary["spread_before"] = over_draws.spread(unplanned.values)
    if len(answers.values) < draws.count:
        warnings.append(
            f"Time ran out after {len(answers.values):,} of {draws.count:,} --networks. Raise --time-limit."
        )
    if not answers.are_proven:
        warnings.append("In some drawn networks the answer was not proven. A longer --time-limit may help.")
    summary = found.summary | {"networks": len(answers.values)} | summary
    return Findings(found.state, summary, found.banks | banks, warnings=[*found.warnings, *warnings])


def _reverse(network: Network, parameters: ReverseParameters) -> Findings:
    deadline, plan = Deadline(parameters.time_limit), parameters.plan_for(network)
    own = deadline.share(STORED_SHARE) if parameters.networks else deadline
    found = (_worst if parameters.worst else _breaking)(network, parameters, plan, own)
    if parameters.networks:
        found = _over_draws(found, network, parameters, plan, deadline)
    if not parameters.has_plan:
        return found
    summary, banks = found.summary | cost_of(plan, network), found.banks | {"injection": plan.injection}
    return replace(found, summary=summary, banks=banks, exposures=plan.debt_columns)


def _rejudge(network: Network, parameters: ReverseParameters, stored: Result) -> Findings:
    """The network after the shock, or the failures, that the search found."""
    plan, terms = parameters.plan_for(network), parameters.terms
    if parameters.worst:
        terms = replace(terms, declared=terms.doomed | stored.banks["declared"].to_numpy())
        state = clear_under(plan.applied_to(network), terms)
        return Findings(state, {"objective_value": parameters.criterion.value(state)})
    path, shock = Path.of(network, terms, plan, parameters.direction(network, [])), stored.summary["breaking_shock"]
    state = path.at(shock or 0.0)
    lost = float((network.external_assets - path.shocked(shock or 0.0).external_assets).sum())
    does_harm = parameters.harm_in(network).is_done_in(state)
    return Findings(state, {"breaking_shock": shock if does_harm else None, "further_loss": lost})


REVERSE = Analysis(
    "reverse",
    "what shock, or which failures, it takes to do harm",
    ReverseParameters,
    _reverse,
    ("declared", "chosen_probability", "injection"),
    ("forgiven", "haircut"),
    help=Help(
        "--until-defaults 10 --lgd 0.45",
        ("until-defaults", "until-unpaid", "until-fails", "along", "worst", "objective", "inject", "plan"),
    ),
    section=Reported("What it would take", "bagehot.report.by_analysis.reverse:section"),
    called_for=given_any(*QUESTIONS),
    rejudge=_rejudge,
)
