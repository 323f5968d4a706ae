"""Would any lender gain by writing off a claim, and where does it end if all think so?"""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, Self

from pydantic import Field, model_validator

from bagehot.analyses.base import (
    CHANGE_COLUMNS,
    COSTS,
    Analysis,
    Findings,
    Help,
    Policy,
    Reported,
    plan_findings,
    why_unproven,
)
from bagehot.analyses.given_plans import cost_of, plan_in
from bagehot.analyses.option_types import Amount, from_file
from bagehot.analyses.parameters import SearchParameters
from bagehot.analyses.result import Result
from bagehot.analytics.best_response import best_response
from bagehot.analytics.clearing import clear_under
from bagehot.analytics.dynamics import Ending, Move, dynamics, verify
from bagehot.analytics.equilibria import equilibria
from bagehot.analytics.game import Game, Outcome
from bagehot.analytics.network import Mask, Network
from bagehot.analytics.plans import Intervention
from bagehot.analytics.progress import Deadline


class GameParameters(SearchParameters):
    budget: Amount = Field(0.0, description="cash that a regulator injects after the banks have chosen")
    policy: Policy = Field("optimal", description="how the regulator places it")

    @model_validator(mode="after")
    def _terms_are_plain(self) -> Self:
        self.refuse_terms("A game")
        return self

    @model_validator(mode="after")
    def _a_policy_needs_a_budget(self) -> Self:
        if "budget" not in self.model_fields_set:
            self.refuse_idle("policy", "says how a regulator places cash. Add --budget AMOUNT")
        return self

    def start(self, network: Network) -> tuple[Game, Deadline]:
        return Game(network, *self.costs, self.budget, self.policy), Deadline(self.time_limit)


class ProfileParameters(GameParameters):
    removed: list[tuple[str, str]] = from_file("removed", "debts already forgiven: borrower,lender", [])

    def named_debts(self) -> list[tuple[str, str]]:
        return self.removed


class ResponseParameters(ProfileParameters):
    bank: str = Field(description="the lender that chooses")

    def single_banks(self) -> list[str]:
        return [self.bank]


def _findings(
    game: Game,
    start: Outcome,
    end: Outcome,
    summary: dict[str, Any],
    deadline: Deadline,
    doubts: list[str],
    warnings: Sequence[str] = (),
) -> Findings:
    """`doubts` are what was left unproven."""
    if not start.exact or not end.exact:
        doubts = [*doubts, "The regulator's plan was not proven the policy's own."]
    totals = {"forgiven": float(game.network.amount[end.removed].sum()), "injected": float(end.injection.sum())}
    return plan_findings(
        Intervention(start.state, end.state),
        summary | totals,
        warnings=[*(f"{doubt} {why_unproven(deadline)}" for doubt in doubts), *warnings],
        banks={"injection": end.injection},
        exposures={"forgiven": end.removed},
    )


def _best_response(network: Network, parameters: ResponseParameters) -> Findings:
    game, deadline = parameters.start(network)
    bank = network.position(parameters.bank)
    start = game.outcome(network.debt_mask(parameters.removed), deadline)
    response = best_response(game, bank, start.removed, deadline)
    end = response.outcome
    doubts = []
    if not response.proven:
        end = max(end, start, key=lambda outcome: outcome.state.assets[bank])
        doubts.append("This response was not proven best.")
    assets_before = float(start.state.assets[bank])
    assets = float(end.state.assets[bank])
    summary = {
        "bank": parameters.bank,
        "assets_before": assets_before,
        "assets": assets,
        "gain": assets - assets_before,
        "status": "optimal" if response.proven else "feasible",
        "bound": max(response.bound, assets),
        "gap": (response.bound - assets) / (response.bound - assets_before) if response.bound > assets else 0.0,
    }
    return _findings(game, start, end, summary, deadline, doubts)


def _verify(network: Network, parameters: ProfileParameters) -> Findings:
    game, deadline = parameters.start(network)
    outcome, found = verify(game, network.debt_mask(parameters.removed), deadline)
    summary = {
        "is_equilibrium": None if found is Ending.TIME_LIMIT else found is Ending.EQUILIBRIUM,
        "deviation": asdict(found) if isinstance(found, Move) else None,
    }
    doubts = []
    if found is Ending.TIME_LIMIT:
        doubts.append("Not every bank's choices were checked.")
    return _findings(game, game.outcome(game.nothing, deadline), outcome, summary, deadline, doubts)


def _dynamics(network: Network, parameters: ProfileParameters) -> Findings:
    game, deadline = parameters.start(network)
    start = game.outcome(network.debt_mask(parameters.removed), deadline)
    path = dynamics(game, start.removed, deadline)
    summary = {
        "outcome": path.ending.value,
        "cycle_start": path.cycle_start,
        "moves": [asdict(move) for move in path.moves],
    }
    doubts = []
    if path.ending is Ending.TIME_LIMIT:
        doubts.append("Neither an equilibrium nor a cycle was proven.")
    return _findings(game, start, path.outcome, summary, deadline, doubts)


def _ratio(top: float, equilibrium: Outcome | None) -> float | str | None:
    if equilibrium is None:
        return None
    if equilibrium.state.liquidity:
        return top / equilibrium.state.liquidity
    return "inf" if top else None


def _equilibria(network: Network, parameters: GameParameters) -> Findings:
    game, deadline = parameters.start(network)
    start = game.outcome(game.nothing, deadline)
    found = equilibria(game, deadline)
    bounds: dict[str, str] = {}
    if found.count and (not found.complete or found.optimum_bound > found.optimum):
        bounds |= {"price_of_anarchy": "lower", "price_of_stability": "upper"}
    if found.count and not found.complete:
        bounds |= {"effect_of_anarchy": "lower", "effect_of_stability": "upper"}

    def pairs(removed: Mask) -> list[list[str]]:
        return [
            [network.names[end] for end in ends]
            for ends in zip(network.borrower[removed], network.lender[removed], strict=True)
        ]

    summary = {
        "equilibria": found.count,
        "complete": found.complete,
        "price_of_anarchy": _ratio(found.optimum, found.worst),
        "price_of_stability": _ratio(found.optimum_bound, found.best),
        "effect_of_anarchy": _ratio(start.state.liquidity, found.worst),
        "effect_of_stability": _ratio(start.state.liquidity, found.best),
        "ratio_bounds": bounds,
        "optimal_liquidity": found.optimum,
        "worst_liquidity": found.worst.state.liquidity if found.worst else None,
        "profiles": [{"removed": pairs(removed)} for removed in found.listed],
    }
    doubts = [] if found.complete else ["Not every profile was judged, so there may be more equilibria."]
    warnings = []
    if bounds:
        sides = ", ".join(f"{ratio} ({side})" for ratio, side in bounds.items())
        warnings.append(f"These ratios are only bounds: {sides}.")
    if not found.count:
        warnings.append("With no equilibrium to show, the figures are those with nothing forgiven.")
    return _findings(game, start, found.best or start, summary, deadline, doubts, warnings)


def _rejudge(network: Network, parameters: GameParameters, stored: Result) -> Findings:
    """The outcome that was found: the debts forgiven, and the regulator's cash."""
    plan = plan_in(stored, network)
    state = clear_under(plan.applied_to(network), parameters.terms)
    return Findings(state, cost_of(plan, network), {"injection": plan.injection}, {"forgiven": plan.forgiven})


_LEADING = "bank", "removed", "budget", "policy"
_game = partial(
    Analysis,
    bank_columns=(*CHANGE_COLUMNS, "injection"),
    debt_columns=("forgiven",),
    rejudge=_rejudge,
    help=Help(COSTS, _LEADING),
    section=Reported("Lenders acting for themselves", "bagehot.report.by_analysis.games:section"),
)
BEST_RESPONSE = _game(
    "best-response",
    "which claims one lender does best to forgive",
    ResponseParameters,
    _best_response,
    help=Help(f"--bank Oak {COSTS}", _LEADING),
)
VERIFY = _game(
    "verify",
    "whether any lender would change what it forgives",
    ProfileParameters,
    _verify,
    help=Help(f"--removed forgiven.csv {COSTS}", _LEADING),
)
DYNAMICS = _game("dynamics", "where best responses in turn lead", ProfileParameters, _dynamics)
EQUILIBRIA = _game("equilibria", "every stable outcome, and what selfishness costs", GameParameters, _equilibria)
